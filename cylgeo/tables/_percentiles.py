"""The table behind a percentile rose."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._util import checks
from cylgeo._util.arrays import Array, Floats
from cylgeo._util.errors import CylgeoError
from cylgeo.analysis import select_records
from cylgeo.core.sectors import checked_sectors, natural_sectors, sector_of
from cylgeo.engine import COUNT_COLUMNS, Column, Group, Row, Task
from cylgeo.prepare import DataOptions, Records
from cylgeo.tables._exceedance import Exceedance, checked_percentile
from cylgeo.tables._shared import increasing, join_variables, tabulate, with_days
from cylgeo.tables._survey import survey

USUAL_PERCENTILES = (25, 50, 75, 90, 95)


class _Percentiles(Task):
    def __init__(
        self, units: str, sectors: int, levels: Floats, min_count: int, high: Exceedance | None
    ) -> None:
        self.min_count = min_count
        self.high = high
        self.coords = {"sector": np.arange(sectors) * 360 / sectors, "percentile": levels}
        self.columns = {
            "value": Column("percentile within the sector", units, ("sector", "percentile")),
            "mean": Column("mean within the sector", units, ("sector",)),
            "count": Column("number of records", dims=("sector",), dtype=np.int64, fill=0),
            "n_days": Column("number of separate days", dims=("sector",), dtype=np.int64, fill=0),
            **COUNT_COLUMNS,
        }
        if high is not None:
            chance = Column("fraction of the sector's records that count", dims=("sector",))
            self.columns |= {"probability": chance, **high.columns(units)}

    def fit(self, group: Group, row: Row) -> None:
        if not len(group.linear):
            return
        sectors = len(self.coords["sector"])
        sector = sector_of(group.direction, sectors).astype(np.int16)
        day = group.extras.get("date")
        row["count"] = np.bincount(sector, minlength=sectors)
        parts = np.split(np.argsort(sector, kind="stable"), row["count"].cumsum()[:-1])
        for place, part in enumerate(parts):
            values = group.linear[part]
            row["n_days"][place] = len(part if day is None else np.unique(day[part]))
            if len(values) >= self.min_count:
                row["value"][place] = np.percentile(values, self.coords["percentile"])
                row["mean"][place] = values.mean()
                if self.high is not None:
                    row["probability"][place] = self.high.is_exceeded(values, row).mean()

    def problems(self, table: Array, single: bool) -> dict[str, str]:
        return {} if self.high is None else self.high.problems(table)


def sector_percentiles(
    records: Records,
    levels: Any = USUAL_PERCENTILES,
    sectors: int | None = None,
    min_count: int = 10,
    high: Exceedance | None = None,
) -> xr.Dataset:
    """Each sector's percentiles, and how often its values are `high`."""
    levels = increasing("percentiles", np.atleast_1d(levels), "rising percentiles, such as (50, 75, 90)")
    for level in levels:
        checked_percentile("percentiles", float(level))
    min_count = checks.integer("min_count", min_count)
    if sectors is None:
        sectors = natural_sectors(survey(records)["step"].max(initial=0))
    sectors = checked_sectors(sectors)
    task = _Percentiles(records.described["linear"]["units"], sectors, levels, min_count, high)
    given = None if high is None else high.thresholds(records)
    settings = {"sectors": sectors, "min_count": min_count, **({} if high is None else high.settings)}
    table = tabulate(with_days(records), task, "percentile_rose", given, **settings)
    table["sector"].attrs = {"long_name": "middle of the sector", "units": "degree"}
    return table


def percentile_rose(
    ds: xr.Dataset, options: DataOptions, *, percentiles: Any, above: Any, percentile: Any, threshold: Any,
    sectors: int | None, min_count: int,
) -> xr.Dataset:  # fmt: skip
    """See `ds.cyl.percentile_rose`."""
    if above is not None and percentile is not None:
        raise CylgeoError("above= and percentile= mean the same: give one of them.")
    high = Exceedance.of(threshold, percentile) if above is None else Exceedance.of(threshold, above, "above")
    tables = []
    for name in options.linear if options.lists_linear else [options.linear]:
        records = select_records(ds, replace(options, linear=name), allow_two_groupings=True)
        tables.append(sector_percentiles(records, percentiles, sectors, min_count, high))
        sectors = tables[0].sizes["sector"]
    return join_variables(tables) if options.lists_linear else tables[0]

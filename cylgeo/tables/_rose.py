"""The tables behind roses: records by sector, and by band of the value or by regime."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._util import checks
from cylgeo._util.arrays import Array, Floats
from cylgeo.analysis import members, select_records
from cylgeo.core.sectors import (
    checked_sectors,
    direction_step,
    overlaps,
    quarter_counts,
    round_step,
    sector_sums,
    step_of,
)
from cylgeo.engine import COUNT_COLUMNS, Column, Group, Row, Stream, add_up
from cylgeo.fit import flag_attributes, kind_of
from cylgeo.prepare import CALM, MISSING, CleaningRules, CleanRecords, DataOptions, Records
from cylgeo.tables._shared import StreamedTask, increasing, tabulate
from cylgeo.tables._survey import survey

_ROSE_DIMS = ("sector", "band")
_BANDS = 7


class _PairedRules(CleaningRules):
    """A calm with no value is missing. Otherwise gaps in the value would inflate the calm share."""

    def clean(self, given: Mapping[str, Array], shape: tuple[int, ...]) -> CleanRecords:
        clean = super().clean(given, shape)
        if not self.linear_is_speed:
            clean.exclude((clean.exclusion == CALM) & np.isnan(given["linear"]), MISSING)
        return clean


def calm_share(counts: Any, of_fit: bool) -> float:
    """Calms as a fraction of the complete records.

    A fit counts calms whether or not they have a value, so there it is of all the sampled records.
    """
    reasons = ("used", "calm", "invalid", "missing") if of_fit else ("used", "calm")
    total = sum(int(counts[f"n_{reason}"]) for reason in reasons)
    return int(counts["n_calm"]) / total if total else math.nan


class _Rose(StreamedTask):
    def __init__(self, records: Records, sectors: int, cuts: Floats) -> None:
        name, units = (records.described["linear"][key] for key in ("long_name", "units"))
        self.sectors = sectors
        self.of_fit = records.cleaner.rules is None
        # A reading of 0.7 stored as float32 is just below 0.7, but belongs to the band that starts there.
        self.cuts = cuts - np.abs(cuts) * 1e-7
        self.coords = {"sector": np.arange(sectors) * 360 / sectors, "band": np.arange(len(cuts) + 1)}
        flags = flag_attributes(["counted_whole", "shared_between_sectors"], np.int8)
        self.columns = {
            "count": Column("number of records", "1", _ROSE_DIMS, fill=0),
            "frequency": Column("share of the used and calm records", "%", _ROSE_DIMS),
            "contribution": Column(f"share of the summed {name}", "%", _ROSE_DIMS),
            "normalized": Column("share of the sector's records", "%", _ROSE_DIMS),
            "mean_linear": Column(name, units, ("sector",), attrs={"comment": "mean in the sector"}),
            "calm": Column("calms, as a share of the used and calm records", "%"),
            "direction_step": Column("step in which directions are reported; 0 for none", "degree", fill=0),
            "corrected": Column("correction for stepped directions", dtype=np.int8, fill=0, attrs=flags),
            **COUNT_COLUMNS,
        }

    def fit_stream(self, stream: Stream, row: Row) -> None:
        step = step_of(stream.reduce(lambda group: quarter_counts(group.direction), add_up))

        def sums(group: Group) -> Floats:
            band = np.searchsorted(self.cuts, group.linear, side="right")
            return sector_sums(group.direction, group.linear, band, len(self.cuts) + 1, self.sectors, step)

        count, total = stream.reduce(sums, add_up)
        row["count"] = count
        row["direction_step"] = step
        row["corrected"] = step and (overlaps(step, self.sectors) % 1).any()
        with np.errstate(divide="ignore", invalid="ignore"):
            row["calm"] = 100 * calm_share(row, self.of_fit)
            row["frequency"] = count / max(row["n_used"], 1) * (100 - row["calm"])
            row["contribution"] = 100 * total / (total.sum() or np.nan)
            row["normalized"] = 100 * count / count.sum(axis=1, keepdims=True)
            row["mean_linear"] = total.sum(axis=1) / count.sum(axis=1)


def rose(ds: xr.Dataset, options: DataOptions, *, sectors: int = 16, bins: Any = None) -> xr.Dataset:
    """See `ds.cyl.rose`."""
    sectors = checked_sectors(sectors)
    if options.linear is None and kind_of(ds) is None:
        options = replace(options, linear="speed")
    records = select_records(ds, options, allow_two_groupings=True)
    if records.cleaner.rules is not None:
        records.cleaner = replace(records.cleaner, rules=_PairedRules(**vars(records.cleaner.rules)))
    if bins is None or isinstance(bins, numbers.Integral):
        cuts = _round_cuts(records, _BANDS if bins is None else checks.integer("bins", bins, 2))
    else:
        cuts = increasing("bins", bins, "rising edges such as [0, 50, 100], or a number of bands")
        cuts = cuts[1:] if cuts[0] == 0 and len(cuts) > 1 else cuts
        cuts = cuts[np.isfinite(cuts)]
    table = tabulate(records, _Rose(records, sectors, cuts), "rose", sectors=sectors)
    units = records.described["linear"]["units"]
    return table.assign_coords(
        sector=table["sector"].assign_attrs(long_name="middle of the sector", units="degree"),
        band_lower=("band", [-np.inf, *cuts], {"long_name": "lower edge, included", "units": units}),
        band_upper=("band", [*cuts, np.inf], {"long_name": "upper edge, excluded", "units": units}),
    )


def _round_cuts(records: Records, most: int) -> Floats:
    """Round edges for at most `most` bands, which every group shares. The last takes the long tail."""
    found = survey(records)
    if not len(found["n_used"]):
        return np.empty(0)
    low, high = (float(np.average(found[name], weights=found["n_used"])) for name in ("p01", "p95"))
    if high - low <= 1e-6 * abs(high):  # nearly all one value, as rainfall is
        low = found["least"].min()
        high = found["greatest"].max()
    if high - low <= 1e-6 * abs(high):
        low = min(low, 0)
        high = max(high, 0) or 1
    if abs(low) < 0.2 * high:  # concentrations start at zero, whatever the noise does
        low = 0
    step = round_step((high - low) / most)
    first = math.floor(low / step) + 1
    last = max(first, math.floor(high / step))
    cuts = [float(f"{step * i:.12g}") for i in range(first, last + 1)]  # 0.3, not 0.30000000000000004
    return np.array(cuts[: most - 1])


def regime_rose(fit: xr.Dataset, sectors: int) -> xr.Dataset:
    """The members of a fit of one group, by sector and cluster. The percentages add up to 100."""
    records = members(fit)
    used = records["label"].values >= 0
    direction, linear, label = (records[name].values[used] for name in ("direction", "linear", "label"))
    step = direction_step(direction)
    count, total = sector_sums(direction, linear, label, fit.sizes["cluster"], sectors, step)
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = {
            "frequency": 100 * count / count.sum(),
            "contribution": 100 * total / (total.sum() or np.nan),
            "normalized": 100 * count / count.sum(axis=1, keepdims=True),
        }
    return xr.Dataset(
        {name: (("sector", "cluster"), values) for name, values in shares.items()},
        {"sector": np.arange(sectors) * 360 / sectors},
    )

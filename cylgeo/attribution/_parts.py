"""The argument `parts` of `trend` and `exceedances`: the peaks, sectors or regimes that they report."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._conventions.directions import compass_point
from cylgeo._util.arrays import RADIAN, Array, Floats, resultant_direction, to_degrees
from cylgeo._util.errors import CylgeoError, Message, message_of
from cylgeo.attribution._labels import StoredPeaks, predict
from cylgeo.attribution._peaks import is_code, peak_labels, peaks
from cylgeo.attribution._series import SeriesTask, series_records, with_durations
from cylgeo.core.sectors import sector_of
from cylgeo.core.sources.bins import DIRECTIONS
from cylgeo.engine import COUNT_COLUMNS, QUALITY_COLUMNS, Column, Group, Row, run
from cylgeo.fit import (
    TEST_STATUSES,
    TOO_FEW,
    Fit,
    Result,
    attributes,
    flag_attributes,
    in_stored_order,
    is_fit,
    quantity_attributes,
)
from cylgeo.prepare import QUALITY_WARNINGS, DataOptions, Records

PART = ("part",)
BACKGROUND = "background"


def with_peaks_adjust(settings: Mapping[str, Any]) -> Mapping[str, Any]:
    """Peaks that were found at equal weather are followed at equal weather, unless told otherwise."""
    if settings.get("adjust", ()) is None and isinstance(settings["parts"], xr.Dataset):
        return {**settings, "adjust": Result(settings["parts"]).options.get("adjust")}
    return settings


def part_records(ds: xr.Dataset, options: DataOptions, settings: Mapping[str, Any]) -> Records:
    """`series_records` that are dated, with the extra `duration`, and `label` if the parts are a fit's."""
    settings = with_peaks_adjust(settings)
    parts = settings["parts"]
    like = None
    own = Result(parts).options if isinstance(parts, xr.Dataset) else {}
    if own.get("window") or own.get("by"):
        is_one = not {"window", str(own["by"]).rpartition(".")[2]} & set(parts.dims)  # it was selected
        if not is_one and any(own[name] != getattr(options, name) for name in ("window", "step", "by")):
            cause = Message("{parts} was found by window or category, and differs in each:", parts=...)
            raise CylgeoError(cause, "group this call alike, or find them for the whole series.")
        like = None if is_one else parts
    # The search for peaks counts records, and so does a count of exceedances. Those warn if the step changes.
    weighs_time = parts is not None and settings.get("average", True) is not None
    records = series_records(
        ds, options, like, allow_stored=False, adjust=settings.get("adjust"), weighs_time=weighs_time
    )
    records.local_time("This analysis")
    if isinstance(parts, xr.Dataset) and is_fit(parts):
        records = records.with_extra("label", _regime_labels(ds, Fit(parts), records))
    return records if weighs_time else with_durations(records)


def _regime_labels(ds: xr.Dataset, fit: Fit, records: Records) -> xr.Variable:
    """The regime of each record of the input. Under a fit of daily means, that is its day's."""
    is_daily = fit.data_options.averages_days
    if records.options.averages_days and not is_daily:
        cause = Message("The regimes are of single records, and {daily} averages those:", daily=...)
        raise CylgeoError(cause, "leave it out, or give it to the fit too.")
    label = predict(ds, fit.ds, {} if is_daily else {"daily": None})
    records.warned |= set(QUALITY_WARNINGS)  # the labelling has given those
    if is_daily:
        times = {records.time: ds[str(records.time)]}
        label = label.reindex(times, method="ffill", tolerance="86399s", fill_value=-1)
    if not records.options.averages_days:
        return label.variable
    along = ds[str(records.time)].dims[-1]  # the rule for daily means has renamed this dimension
    return xr.Variable([records.time if dim == along else dim for dim in label.dims], label.data)


class PartsTask(SeriesTask):
    """A task whose results are by part. `kind` is "peaks", "sectors" or "regimes".

    With peaks, the last of the `n_parts` is the background. `further` are the names of parts after those.
    """

    def __init__(self, records: Records, settings: Mapping[str, Any], further: Sequence[str] = ()) -> None:
        self.linear_name = records.options.linear
        parts = settings["parts"]
        self.stored: StoredPeaks | None = None
        if isinstance(parts, int):
            self.kind = "sectors"
            middles = np.arange(parts) * 360 / parts
            names = [compass_point(each) if 16 % parts == 0 else f"{each:.4g}" for each in middles]
        elif parts is not None and is_fit(parts):
            self.kind = "regimes"
            names = [f"regime {name}" for name in Fit(in_stored_order(parts)).names.values()]
        else:
            self.kind = "peaks"
            if parts is None:
                usual = {"max_peaks": 4, "confidence": 0.95, "seed": 0, "records": False}
                try:
                    parts = peaks(records, {name: settings.get(name, each) for name, each in usual.items()})
                except CylgeoError as error:
                    remedy = Message("To do without peaks, give {parts}.", parts=1)
                    raise CylgeoError(message_of(error), remedy) from None
            self.stored = StoredPeaks(parts, records)
            names = [*(f"peak {number}" for number in self.stored.coords["peak"]), BACKGROUND]
        self.n_parts = len(names)
        self.coords = {"part": np.array([*names, *further]), **(self.stored.coords if self.stored else {})}
        statuses = flag_attributes(TEST_STATUSES, np.int8)
        self.columns = {
            "part_bearing": Column("direction of the part", "degree", PART),
            "part_from_speed": Column("fraction of a peak that goes at equal wind speed", "1", PART),
            **COUNT_COLUMNS,
            **QUALITY_COLUMNS,
            "status": Column("outcome of the analysis", dtype=np.int8, fill=TOO_FEW, attrs=statuses),
            **(self.stored.columns if self.stored else {}),
        }

    def divide(self, group: Group, row: Row) -> Array:
        """Each record's part, or -1 if a fit gives it none. This also stores the parts' bearings."""
        if self.kind == "sectors":
            row["part_bearing"][: self.n_parts] = np.arange(self.n_parts) * 360 / self.n_parts
            return sector_of(group.direction, self.n_parts)
        if self.kind == "peaks":
            for name in ("bearing", "from_speed"):
                row[f"part_{name}"][: self.n_parts - 1] = row[name]
            return peak_labels(group, row) % self.n_parts
        label = np.rint(group.extras["label"]).astype(np.intp)
        theta = group.direction * RADIAN
        sums = (
            np.bincount(label + 1, each, self.n_parts + 1)[1:]
            for each in (np.sin(theta), np.cos(theta), None)
        )
        row["part_bearing"][: self.n_parts] = to_degrees(resultant_direction(*sums))
        return label

    @staticmethod
    def excess(group: Group, row: Row, number: int) -> Floats:
        """A peak's fitted excess in each record, were it active."""
        excess = np.interp(group.direction, DIRECTIONS, row["excess"][number], period=360)
        return excess * ~is_code(group, row)

    def result(self, records: Records, method: str, settings: Mapping[str, Any]) -> xr.Dataset:
        """Run the task, and record how. The peaks that it was given are left out."""
        found = run(records, self, self.stored.given if self.stored else None)
        found = found.drop_dims(["peak", "direction"], errors="ignore")
        found = found.rename(part_bearing="bearing", part_from_speed="from_speed")
        if isinstance(settings["parts"], xr.Dataset):
            settings = {**settings, "parts": self.kind}
        attrs = attributes(records, method, **settings) | quantity_attributes(records)
        return found.assign_attrs(attrs, part_kind=self.kind)

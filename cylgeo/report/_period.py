"""The time that a report or one of its groups covers."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from cylgeo._util.arrays import Array
from cylgeo.fit import Result
from cylgeo.narrative import MONTHS, day, listed, local_date
from cylgeo.prepare import in_utc

_MOSTLY = 0.9
"""Records that span less of a year or a window than this cover only a part of it."""


class Coverage(NamedTuple):
    dates: str = ""
    """The first and last day, and the months of the year if some never occur."""
    part: str = ""
    """"Part year" or "Part of the window", if it is."""


def months_of_year(times: Array) -> Array:
    """The months, from 1, in which there are times: more than the few that a time zone shifts into one."""
    counts = np.bincount(xr.DataArray(times).dt.month.values, minlength=13)
    return np.flatnonzero(counts > 0.05 * counts.max())


def period_of(times: Array | None, result: Result) -> Coverage:
    """`times` are those of the records, of which only those in a selected window count."""
    ds = result.ds
    if times is None or times.dtype.kind not in "MO":
        return Coverage()
    times = times[times == times]
    has_window = "window_end" in ds.coords and not ds["window"].dims
    if has_window:
        times = times[(times >= ds["window"].values) & (times < ds["window_end"].values)]
    if not len(times):
        return Coverage()
    first, last = (local_date(end, ds) for end in (times.min(), times.max()))
    dates = " to ".join(dict.fromkeys(map(day, (first, last))))
    days = (last - first).days + 1
    if has_window:
        whole = (local_date(ds["window_end"].values[()], ds) - local_date(ds["window"].values[()], ds)).days
        return Coverage(
            dates, ("Part year" if 360 <= whole <= 366 else "Part of the window") * (days < _MOSTLY * whole)
        )
    months = months_of_year(times)
    has_other_months = len(months) < 12 and days > 31 * len(months) + 31
    if has_other_months:
        dates += f", in {listed([MONTHS[month - 1] for month in months])} only"
    if days > 366:
        ordered = np.unique(times)
        stop, restart = (local_date(end, ds) for end in ordered[np.diff(ordered).argmax() :][:2])
        dates += f", with no records between {day(stop)} and {day(restart)}" * ((restart - stop).days >= 365)
    return Coverage(dates, "Part year" * (has_other_months or days < _MOSTLY * 365))


def record_times(result: Result, data: xr.Dataset | None) -> Array | None:
    """The times of a result's records, or else those of its data."""
    for ds in (result.ds, data):
        name = result.time_name if ds is result.ds and result.time_name else "time"
        if ds is not None and name in ds.coords:
            return np.ravel(xr.DataArray(in_utc(ds.variables[name])).values)
    return None

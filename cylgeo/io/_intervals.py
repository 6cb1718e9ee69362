"""The interval that each record covers, over which `wind=` is averaged."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from cylgeo._conventions.time import parse_zone, usual_step
from cylgeo._util.errors import CylgeoError
from cylgeo._util.names import quoted_names
from cylgeo.io._notes import Notes
from cylgeo.io.cf import INTERVAL_ATTRIBUTE
from cylgeo.io.times import (
    HOUR,
    NAT,
    SHIFT_ATTRIBUTE,
    WRITTEN_ORDER_ATTRIBUTE,
    WRITTEN_ZONE_ATTRIBUTE,
    as_nanoseconds,
    clocks_from_text,
    describe_step,
    is_clock_time,
    is_date,
    is_end_name,
    timestamps_from_text,
    to_utc,
)

_ONE_SECOND = np.timedelta64(10**9, "ns")
_ONE_DAY = 24 * HOUR
_LONGEST_DELAY = 180 * _ONE_SECOND


class RecordIntervals(NamedTuple):
    """Starts and ends, the ends excluded: one row for all stations, or one for each."""

    starts: np.ndarray
    ends: np.ndarray
    described: str  # such as "hour"


def find_intervals(ds: xr.Dataset, wind_times: np.ndarray, notes: Notes) -> RecordIntervals:
    """Each record runs to its stated end, or else for the usual step or until the next record."""
    timestamps = np.atleast_2d(as_nanoseconds(ds["time"].to_numpy()))
    starts = _snap_to_wind_times(timestamps, wind_times, notes)
    step = _step_of(starts)
    if INTERVAL_ATTRIBUTE in ds["time"].attrs:
        step = ds["time"].attrs[INTERVAL_ATTRIBUTE] * _ONE_SECOND
    following = np.array([_next_times(row) for row in starts])
    is_long_day = (step >= _ONE_DAY) & (following == starts + step + HOUR)  # on which the clocks go back
    ends = np.where(is_long_day, following, np.fmin(starts + step, following))
    ends[np.isnat(starts)] = NAT
    lengths = _stated_lengths(ds, timestamps, notes)
    if lengths is None or not (starts + lengths != ends)[~np.isnat(lengths)].any():
        return RecordIntervals(starts, ends, describe_step(step).removeprefix("1 "))
    ends = np.where(np.isnat(lengths), ends, starts + lengths)
    return RecordIntervals(np.broadcast_to(starts, ends.shape), ends, "record's stated start and end")


def _step_of(starts: np.ndarray) -> np.timedelta64:
    return usual_step(starts.ravel(), np.arange(starts.size) // starts.shape[1]) or HOUR


def _next_times(times: np.ndarray) -> np.ndarray:
    ordered = np.append(np.unique(times), NAT)
    return ordered[np.minimum(np.searchsorted(ordered, times, "right"), len(ordered) - 1)]


def _snap_to_wind_times(timestamps: np.ndarray, wind_times: np.ndarray, notes: Notes) -> np.ndarray:
    """Move a timestamp that is just after one of the wind's back to it: 01:00:56 takes the wind of 01:00."""
    known = np.unique(wind_times[~np.isnat(wind_times)])
    if not known.size:
        return timestamps
    before = known[np.maximum(np.searchsorted(known, timestamps, "right") - 1, 0)]
    late = timestamps - before
    # A wind reported at 00:58 was taken then, so it counts as 01:00's only if it is under a minute early.
    is_round = before.view(np.int64) % (300 * 10**9) == 0
    slight = (late > 0 * _ONE_SECOND) & (late <= min(_step_of(timestamps) / 10, _LONGEST_DELAY))
    slight &= is_round | (late < 60 * _ONE_SECOND)
    if slight.any():
        notes.add(
            f"Some timestamps are up to {late[slight].max() / _ONE_SECOND:.3g} seconds after the wind's, and "
            "were matched as if they were the same."
        )
    return np.where(slight, before, timestamps)


def _stated_lengths(ds: xr.Dataset, timestamps: np.ndarray, notes: Notes) -> np.ndarray | None:
    """How long each record lasts by a column such as "end date", or a date and a time; None if none says."""
    dims = [dim for dim in ("station", ds["time"].dims[-1]) if dim in ds.dims] if ds["time"].ndim else []
    columns = {
        str(name): np.atleast_2d(variable.transpose(*dims).to_numpy())
        for name, variable in ds.data_vars.items()
        if variable.dtype.kind in "MO" and is_end_name(str(name)) and {*variable.dims} == {*dims}
    }
    first = {name: _first_text(cells) for name, cells in columns.items()}
    dates = [name for name, cells in columns.items() if cells.dtype.kind == "M" or is_date(first[name])]
    clocks = [name for name in columns if name not in dates and is_clock_time(first[name])]
    if not dates or SHIFT_ATTRIBUTE in ds["time"].attrs:
        return None
    try:
        ends = _read_ends(columns[dates[0]], columns[clocks[0]] if clocks else None, ds["time"].attrs)
    except CylgeoError:
        ends = np.full(timestamps.shape, NAT)
    known = ends[~np.isnat(ends)]
    if len(np.unique(known)) < known.size / len(ends) / 2:
        return None  # An end that many records share is that of a campaign or an instrument.
    lengths = ends - timestamps
    stated = lengths[~np.isnat(lengths)]
    in_whole_days = not (stated % _ONE_DAY).any() and _step_of(timestamps) >= _ONE_DAY
    if in_whole_days and (stated == 0 * _ONE_SECOND).any():
        lengths = lengths + _ONE_DAY  # A sample that starts and ends on one date counts its last day.
        stated = stated + _ONE_DAY
    if not stated.size or (stated <= 0 * _ONE_SECOND).mean() > 0.5:
        notes.warn(f"The ends in {quoted_names(dates[:1])} could not be used, so each record lasts one step.")
        return None
    return np.where(lengths > 0 * _ONE_SECOND, lengths, np.timedelta64("NaT", "ns"))


def _first_text(cells: np.ndarray) -> str:
    return next((cell.strip() for cell in cells.flat if isinstance(cell, str) and cell.strip()), "")


def _read_ends(dates: np.ndarray, clocks: np.ndarray | None, time_attrs: dict[str, Any]) -> np.ndarray:
    """Ends on the clock of the records' own times. Reading left these columns as the file wrote them."""
    quiet = Notes("")
    offset = None
    if dates.dtype.kind == "M":
        ends = as_nanoseconds(dates.ravel())
    else:
        first = time_attrs.get(WRITTEN_ORDER_ATTRIBUTE)
        timestamps = timestamps_from_text(dates.ravel(), None, first == "day" if first else None, quiet)
        ends = timestamps.wall
        offset = timestamps.offset
    if clocks is not None:
        seconds = clocks_from_text(clocks.ravel(), quiet).seconds
        seconds[clocks.ravel() == ""] = np.nan
        ends = ends.astype("M8[D]") + seconds * _ONE_SECOND
    written_zone = time_attrs.get(WRITTEN_ZONE_ATTRIBUTE)
    if offset is not None:
        ends = ends - offset * _ONE_SECOND
    elif zone := parse_zone(written_zone):
        ends = to_utc(ends, zone, np.arange(ends.size) // dates.shape[1])
    elif written_zone != "unknown":
        return np.full(dates.shape, NAT)  # The rows or the files are in several zones.
    return ends.reshape(dates.shape)

"""Time as whole microseconds, in any calendar and zone, and how much of it each record stands for."""

import datetime
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cylgeo._conventions.time import HOUR_SECONDS, YEAR_DAYS
from cylgeo._util.arrays import Array, Floats
from cylgeo._util.errors import CylgeoError, Message

HOUR_MICROSECONDS = HOUR_SECONDS * 1_000_000
DAY_MICROSECONDS = 24 * HOUR_MICROSECONDS
MISSING_TIME = np.iinfo(np.int64).min
"""A missing time: numpy's NaT."""

_EPOCH = "microseconds since 1970-01-01"


def is_time(variable: xr.Variable) -> bool:
    """Whether a variable holds dates: numpy's, Python's or cftime's. It reads no lazy data."""
    if variable.dtype.kind == "M":
        return True
    if variable.dtype != object or variable.chunks is not None or not variable.size:
        return False
    first = variable.values.flat[0]
    return isinstance(first, datetime.datetime) or hasattr(first, "calendar")


def in_utc(time: xr.Variable) -> xr.Variable:
    """Times as netCDF can hold them: naive UTC, or cftime."""
    has_numpy_type = isinstance(time.dtype, np.dtype)  # times with a zone have a type of pandas'
    if has_numpy_type and (time.dtype != object or hasattr(time.values.flat[0], "calendar")):
        return time
    timestamps = pd.to_datetime(time.to_index() if time.ndim == 1 else time.values.ravel(), utc=True)
    return xr.Variable(time.dims, timestamps.tz_localize(None).to_numpy().reshape(time.shape), time.attrs)


class Clock:
    """Converts between a dataset's time values and microseconds since 1970 on the clock of a zone.

    `time` is any of the dataset's times, for their type and calendar. `calendar` is None unless they are
    cftime's, and `zone` is None for UTC.
    """

    def __init__(self, time: Array, zone: datetime.tzinfo | None) -> None:
        self.calendar: str | None = time.flat[0].calendar if time.dtype == object else None
        self.dtype = time.dtype if time.dtype in ("M8[ns]", "M8[us]", "O") else np.dtype("M8[s]")
        self.zone = None if str(zone) == "UTC" else zone
        if self.calendar and self.zone:
            raise CylgeoError(
                Message("{tz} has no meaning in the {} calendar:", self.calendar, tz=str(zone)),
                "leave it out.",
            )

    @property
    def year_days(self) -> float:
        return {"360_day": 360, "noleap": 365, "all_leap": 366}.get(str(self.calendar), YEAR_DAYS)

    def local(self, values: Array) -> Array:
        """Microseconds on the local clock of stored time values."""
        if self.calendar:
            import cftime

            return np.asarray(cftime.date2num(values, _EPOCH, self.calendar), dtype=np.int64)
        timestamps = np.asarray(values, dtype="M8[us]")
        if self.zone:
            shifted = pd.DatetimeIndex(timestamps.ravel(), tz="UTC").tz_convert(self.zone).tz_localize(None)
            timestamps = shifted.to_numpy().reshape(timestamps.shape)
        return timestamps.view(np.int64)

    def utc(self, local: Array) -> Array:
        """Microseconds in UTC. A repeated hour means its first time, a skipped one the moment it ends."""
        if not self.zone:
            return local
        timestamps = pd.DatetimeIndex(local.view("M8[us]")).tz_localize(
            self.zone, ambiguous=np.ones(len(local), bool), nonexistent="shift_forward"
        )
        return timestamps.tz_convert(None).to_numpy().astype("M8[us]").view(np.int64)

    def dates(self, micros: Any) -> Array:
        """Microseconds as dates, with no change of zone."""
        micros = np.asarray(micros, dtype=np.int64)
        if self.calendar:
            import cftime

            return np.asarray(cftime.num2date(micros, _EPOCH, self.calendar))
        return micros.view("M8[us]")

    def stored(self, local: Array) -> Array:
        """Time values to store, for moments on the local clock."""
        dates = self.dates(self.utc(local))
        return dates if (local % 1_000_000).any() else dates.astype(self.dtype)

    def month(self, local: int) -> int:
        """Months from January 1970."""
        date = self.dates([local])[0]
        if self.calendar:
            return (date.year - 1970) * 12 + date.month - 1
        return int(date.astype("M8[M]").astype(np.int64))

    def month_start(self, month: int) -> int:
        """The microsecond at which a month, counted from January 1970, begins."""
        if self.calendar:
            import cftime

            first = cftime.datetime(1970 + month // 12, month % 12 + 1, 1, calendar=self.calendar)
            return int(cftime.date2num(first, _EPOCH, self.calendar))
        return int(np.datetime64(month, "M").astype("M8[us]").astype(np.int64))


_STRETCH = 32
"""The number of successive gaps from which a step is judged."""
_LONGEST_UNEVEN = 8
"""Where there is no step, a gap of this many median gaps is an outage. Random arrivals pass it 1 in 256."""
_SECOND = 1_000_000


def record_durations(times: Array) -> Floats:
    """The microseconds that each record stands for, at most a day. `times` are in any order.

    Where records keep to a step it is that step, so that an absent record counts as missing. Where they
    keep to none it is the time to the next record, unless that is an outage.
    """
    gaps = np.diff(times)
    place: Array | slice = slice(None)
    if (gaps <= 0).any():
        distinct, place = np.unique(times, return_inverse=True)
        gaps = np.diff(distinct)
    if not len(gaps) or (gaps == gaps[0]).all():
        return np.full(len(times), float(min(gaps[0], DAY_MICROSECONDS) if len(gaps) else DAY_MICROSECONDS))
    step, longest = _local_steps(gaps)
    gaps = np.append(gaps, np.inf)
    # A record that comes early, as when the step shortens, cuts short the one before it.
    stepped = np.where(gaps < 0.75 * step, gaps, step)
    uneven = np.where(gaps <= longest, gaps, longest / _LONGEST_UNEVEN)
    return np.minimum(np.where(longest > 0, uneven, stepped), DAY_MICROSECONDS)[place]


def _local_steps(gaps: Array) -> tuple[Floats, Floats]:
    """For each record: the step near it, and where there is none the longest ordinary gap, or else 0."""
    size = min(_STRETCH, len(gaps))
    starts = np.minimum(np.arange(0, len(gaps) + 1, size), len(gaps) - size)
    stretches = np.sort(gaps[starts[:, None] + np.arange(size)], axis=1).astype(float)
    # The step is the middle of the short gaps: absent records make long ones, and timestamps may jitter.
    n_short = (stretches < 1.5 * stretches[:, [size // 4]]).sum(axis=1)
    step = stretches[np.arange(len(starts)), n_short // 2]
    for unit in (_SECOND, 60 * _SECOND):
        step = np.where(step >= 5 * unit, np.round(step / unit) * unit, step)
    multiples = stretches / step[:, None]
    in_step = (np.abs(multiples - np.maximum(np.round(multiples), 1)) < 0.15).mean(axis=1) >= 0.75
    longest = np.where(in_step, 0, _LONGEST_UNEVEN * stretches[:, size // 2])
    # The longest step nearby holds, so that a change of step within a stretch is not taken for gaps.
    beside = np.pad(np.where(in_step, step, 0), 1, mode="edge")
    nearby = np.maximum.reduce([beside[:-2], beside[1:-1], beside[2:]])
    longest[(beside[:-2] > 0) & (beside[2:] > 0)] = 0
    of_record = np.arange(len(gaps) + 1) // size
    return nearby[of_record], longest[of_record]


def mixed_steps(times: Array) -> tuple[pd.Timedelta, pd.Timedelta] | None:
    """The shortest and longest step of datetimes that keep to one step here and another there; else None."""
    if len(times) < 4 * _STRETCH:
        return None
    starts = np.linspace(0, len(times) - _STRETCH - 1, 64).astype(int)
    gaps = np.sort(np.abs(np.diff(times[starts[:, None] + np.arange(_STRETCH + 1)])))
    steps = gaps[:, _STRETCH // 8]
    steps = np.sort(steps[(steps == gaps[:, -_STRETCH // 8]) & (steps.astype(np.int64) > 0)])
    if len(steps) < 4 or steps[-2] < 1.5 * steps[1]:
        return None
    return pd.Timedelta(steps[1]), pd.Timedelta(steps[-2])

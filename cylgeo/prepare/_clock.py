"""Time as whole microseconds, in any calendar, in UTC and on the local clock."""

import datetime
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cylgeo._util.arrays import Array
from cylgeo._util.errors import CylgeoError

HOUR_SECONDS = 3600
DAY_SECONDS = 24 * HOUR_SECONDS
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
    stamps = pd.to_datetime(time.to_index() if time.ndim == 1 else time.values.ravel(), utc=True)
    return xr.Variable(time.dims, stamps.tz_localize(None).to_numpy().reshape(time.shape), time.attrs)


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
                f"tz={str(zone)!r} has no meaning in the {self.calendar} calendar: leave it out."
            )

    def local(self, values: Array) -> Array:
        """Microseconds on the local clock of stored time values."""
        if self.calendar:
            import cftime

            return np.asarray(cftime.date2num(values, _EPOCH, self.calendar), dtype=np.int64)
        stamps = np.asarray(values, dtype="M8[us]")
        if self.zone:
            shifted = pd.DatetimeIndex(stamps.ravel(), tz="UTC").tz_convert(self.zone).tz_localize(None)
            stamps = shifted.to_numpy().reshape(stamps.shape)
        return stamps.view(np.int64)

    def utc(self, local: Array) -> Array:
        """Microseconds in UTC. A repeated hour means its first time, a skipped one the moment it ends."""
        if not self.zone:
            return local
        stamps = pd.DatetimeIndex(local.view("M8[us]")).tz_localize(
            self.zone, ambiguous=np.ones(len(local), bool), nonexistent="shift_forward"
        )
        return stamps.tz_convert(None).to_numpy().astype("M8[us]").view(np.int64)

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

"""CF's numbers, such as "hours since 2020-01-01", to times.

xarray's decoder is not used: it misreads a zone written "UTC+1" or "5:30", leaves "hours after" undecoded,
and is over 200 times slower for an origin before 1678. Model calendars go to cftime.
"""

import re
from typing import Any

import numpy as np

from cylgeo.io._notes import Notes, with_options
from cylgeo.io.times import NAT

_SINCE = re.compile(
    r"\s*(?P<unit>[a-z]+)\s+(?:since|after|from)\s+(?P<year>\d{1,4})-(?P<month>\d\d?)-(?P<day>\d\d?)"
    r"(?:[ T]+(?P<hour>\d\d?)(?:(?::|(?<=\d\d)(?=\d\d))(?P<minute>\d\d?)"
    r"(?::?(?P<second>\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?:Z|UTC|GMT)?\s*(?:(?P<sign>[-+]?)(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?)?\s*(?:UTC)?\s*",
    re.IGNORECASE,
)
_UNIT_SIZES = {  # in nanoseconds
    "nanoseconds?|ns": 1,
    "microseconds?|us": 10**3,
    "milliseconds?|msecs?|ms": 10**6,
    "seconds?|secs?|s": 10**9,
    "minutes?|mins?": 60 * 10**9,
    "hours?|hrs?|h": 3600 * 10**9,
    "days?|d": 86_400 * 10**9,
}
_ORDINARY_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_MOST_NANOSECONDS = 9.2e18  # just inside int64
# netCDF's default fills for int32 and int64, and NaT as an integer.
_INTEGER_FILLS = (-2147483647, 2 - 2**63, -(2**63))
_UNSIGNED_FILLS = {"u4": 2**32 - 1, "u8": 2**64 - 2}


def has_time_units(attrs: dict[str, Any]) -> bool:
    """Whether a variable's units count time from an origin."""
    return bool(re.search(r"(?i)\w\s+(since|after|from)\s+-?\d", str(attrs.get("units", ""))))


def states_offset(attrs: dict[str, Any]) -> bool:
    """Whether the origin in a variable's units is on a clock other than UTC."""
    found = _SINCE.fullmatch(str(attrs.get("units", "")))
    return bool(found and _zone_minutes(found))


def _zone_minutes(found: re.Match[str]) -> int:
    minutes = 60 * int(found["zone_hour"] or 0) + int(found["zone_minute"] or 0)
    return -minutes if found["sign"] == "-" else minutes


def decode_times(numbers: np.ndarray, attrs: dict[str, Any], notes: Notes) -> np.ndarray:
    """datetime64[ns] in UTC, with NaT for fill values; cftime objects where that cannot hold the dates."""
    units = str(attrs["units"])
    calendar = str(attrs.get("calendar", "standard")).lower()
    known = _not_filled(numbers, attrs)
    times = np.full(numbers.shape, NAT)
    if not known.any():
        return times
    if "scale_factor" in attrs or "add_offset" in attrs:
        numbers = numbers * np.float64(attrs.get("scale_factor", 1)) + np.float64(attrs.get("add_offset", 0))
    if (counted := _as_datetime64(numbers[known], units, calendar, notes)) is not None:
        times[known] = counted
        return times
    import cftime

    try:
        if not known.all():
            raise ValueError("some are missing")
        return np.asarray(cftime.num2date(numbers, units, calendar))
    except (ValueError, OverflowError, TypeError) as error:
        raise notes.error(
            f"times in {units!r}, calendar {calendar!r}, cannot be decoded ({error}). The file may be "
            "damaged;",
            with_options("if another variable holds the time, name it with {time}."),
        ) from None


def _not_filled(numbers: np.ndarray, attrs: dict[str, Any]) -> np.ndarray:
    known = np.isfinite(numbers) & (np.abs(numbers.astype(float)) < 1e30)
    unsigned_fill = _UNSIGNED_FILLS.get(numbers.dtype.str[1:])
    for code in (attrs.get("_FillValue"), attrs.get("missing_value"), unsigned_fill, *_INTEGER_FILLS):
        if code is not None and not isinstance(code, str):
            known &= ~np.isin(numbers, code)
    return known


def _as_datetime64(numbers: np.ndarray, units: str, calendar: str, notes: Notes) -> np.ndarray | None:
    """None unless the calendar is the ordinary one, the units are known, and the dates fit the type."""
    found = _SINCE.fullmatch(units)
    if not found or calendar not in _ORDINARY_CALENDARS:
        return None
    unit = found["unit"].lower()
    size = next((size for spellings, size in _UNIT_SIZES.items() if re.fullmatch(spellings, unit)), None)
    if size is None or (origin := _origin(found, calendar)) is None:
        return None
    return _count_from(origin, numbers, size, notes)


def _origin(found: re.Match[str], calendar: str) -> int | None:
    """Nanoseconds from 1970 to the reference time, which may be beyond numpy's reach."""
    import cftime

    try:
        date = cftime.datetime(int(found["year"]), int(found["month"]), int(found["day"]), calendar=calendar)
    except ValueError:
        return None
    zone = _zone_minutes(found)
    days = date.toordinal() - 2_440_588  # the Julian day number of 1 January 1970
    minutes = (days * 24 + int(found["hour"] or 0)) * 60 + int(found["minute"] or 0) - zone
    return minutes * 60 * 10**9 + round(float(found["second"] or 0) * 1e9)


def _count_from(origin: int, numbers: np.ndarray, size: int, notes: Notes) -> np.ndarray | None:
    """The times `origin + numbers * size`, in nanoseconds; None if datetime64[ns] cannot hold them."""
    if max(abs(origin + float(end) * size) for end in (numbers.min(), numbers.max())) > _MOST_NANOSECONDS:
        return None
    whole = (np.floor(numbers) if numbers.dtype.kind == "f" else numbers).astype(np.int64)
    base = int(whole.min())
    exact = (whole - base) * size + (origin + base * size)
    if numbers.dtype.kind != "f":
        return exact.view(NAT.dtype)
    exact += np.round((numbers.astype(float) - whole) * size).astype(np.int64)
    return _round_float_times(exact, float(np.spacing(np.abs(numbers).max())) * size, notes)


def _round_float_times(exact: np.ndarray, precision: float, notes: Notes) -> np.ndarray:
    """Times from nanoseconds that came from floats, rounded to the coarsest unit that is within their error.

    The error is the floats' `precision`, but at least a millisecond, or 0.9 s if steps are a minute or more.
    """
    error = max(precision, 1e6)
    if len(exact) > 1 and np.median(np.abs(np.diff(exact))) >= 59e9:
        error = max(error, 0.9e9)
    for grain in (3600 * 10**9, 600 * 10**9, 60 * 10**9, 10**9, 10**6):
        rounded = (exact + grain // 2) // grain * grain
        if (moved := np.abs(rounded - exact).max()) <= error:
            break
    if moved:
        notes.add("Rounded away the error of times stored as floating-point numbers.")
    return rounded.view(NAT.dtype)

"""Timestamps as a file writes them: reading them from numbers, and recognising their columns' names."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cylgeo._conventions.time import DAY_SECONDS
from cylgeo._util.names import name_key, words
from cylgeo.io._notes import Notes

NAT = np.datetime64("NaT", "ns")
_FIRST_YEAR = 1678
_LAST_YEAR = 2261  # what datetime64[ns] can hold


@dataclass
class Timestamps:
    """Times as a file writes them, before any conversion, and what their form implies."""

    wall: np.ndarray  # datetime64[ns], as the clock showed it
    offset: np.ndarray | None = None  # seconds ahead of UTC, where every timestamp gives them
    has_clock: bool = True  # False for dates alone
    ends_at_24: bool = False  # days run to 24:00 and none starts at 00:00
    dayfirst: bool | None = None  # None where the year is first
    is_serial: bool = False  # they were a spreadsheet's day numbers


@dataclass
class ClockTimes:
    """Times of day in seconds; NaN where unreadable."""

    seconds: np.ndarray
    offset: np.ndarray | None = None


def as_nanoseconds(times: "pd.Series | pd.Index | np.ndarray") -> np.ndarray:
    """Naive times as datetime64[ns], with NaT for any that it cannot hold."""
    values = np.asarray(times)
    if values.dtype == NAT.dtype:
        return values
    first, last = np.datetime64(f"{_FIRST_YEAR}-01-01"), np.datetime64(f"{_LAST_YEAR}-12-31")
    if (outside := (values < first) | (values > last)).any():
        values = np.where(outside, np.datetime64("NaT", "s"), values)
    return values.astype(NAT.dtype)


def from_days(days: np.ndarray, seconds: np.ndarray | float) -> np.ndarray:
    """Days since 1970 and seconds into each, NaN in either giving NaT."""
    days, seconds = np.broadcast_arrays(days, seconds)
    # datetime64[ns] reaches 106,751 days from 1970.
    good = (np.abs(days + seconds / DAY_SECONDS) < 106_000) & (np.abs(days) < 106_000)
    whole = np.where(good, days, 0).astype(np.int64) * (DAY_SECONDS * 10**9)
    part = np.round(np.where(good, seconds, 0) * 1e6).astype(np.int64) * 1000
    return np.where(good, (whole + part).view(NAT.dtype), NAT)


def day_numbers(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Days since 1970; NaN where there is no such date."""
    year = np.where((year >= 0) & (year < 100), year + np.where(year < 50, 2000, 1900), year)
    good = (year >= _FIRST_YEAR) & (year <= _LAST_YEAR) & (month >= 1) & (month <= 12) & (day >= 1)
    good &= (np.floor(year) == year) & (np.floor(month) == month) & (np.floor(day) == day)
    months = np.where(good, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("M8[M]")
    first, following = (
        (months + np.timedelta64(step, "M")).astype("M8[D]").astype(np.int64) for step in (0, 1)
    )
    return np.where(good & (day <= following - first), first + day - 1, np.nan)


def combine_date_and_time(days: np.ndarray, clocks: ClockTimes) -> Timestamps:
    """Timestamps from days since 1970 and the time of day on each."""
    ends_at_24 = bool((clocks.seconds == DAY_SECONDS).any() and not (clocks.seconds == 0).any())
    return Timestamps(from_days(days, clocks.seconds), clocks.offset, ends_at_24=ends_at_24)


def timestamps_from_numbers(numbers: np.ndarray, name: str, notes: Notes) -> Timestamps | None:
    """Timestamps from digits run together (2021031014), spreadsheet serial numbers, or Unix time."""
    finite = numbers[np.isfinite(numbers)]
    if not finite.size:
        return None
    middle = float(np.median(finite))
    numbers = np.where(np.isfinite(numbers), numbers, np.nan)
    if (days := _days_by_heading(numbers, name)) is not None:
        notes.add(f"Read the digits in {name!r} in the order that its name gives.")
        return Timestamps(from_days(days, 0), has_clock=False)
    # YYYYMMDD in the years 1800 to 2199, then 0, 2, 4 or 6 digits of HHMMSS.
    for places in (0, 2, 4, 6):
        if 1.8e7 <= middle / 10**places < 2.2e7:
            date, clock = np.divmod(numbers, 10**places)
            days = day_numbers(date // 10_000, date // 100 % 100, date % 100)
            clock = clock * 10 ** (6 - places)
            timestamps = combine_date_and_time(
                days, ClockTimes(seconds_of(clock // 10_000, clock // 100 % 100, clock % 100))
            )
            timestamps.has_clock = places > 0
            if (~np.isnat(timestamps.wall)).sum() > 0.9 * finite.size:
                return timestamps
    if 10_000 <= middle < 80_000:
        notes.add(f"Read {name!r} as spreadsheet serial numbers, in days from 30 December 1899.")
        days, fraction = np.divmod(numbers - 25_569, 1)  # 25,569 is 1 January 1970.
        seconds = np.round(fraction * DAY_SECONDS)
        # Serial numbers are often saved with five decimals or fewer, which blurs the seconds.
        minutes = np.round(seconds / 60) * 60
        seconds = minutes if np.nanmax(np.abs(seconds - minutes)) <= 5 else seconds
        return Timestamps(from_days(days, seconds), has_clock=bool(np.nanmax(seconds) > 0), is_serial=True)
    for per_second, unit in ((1, "seconds"), (1000, "milliseconds")):
        if 1e8 <= middle / per_second < 4.2e9:
            notes.add(f"Read {name!r} as {unit} since 1970.")
            utc = from_days(*np.divmod(numbers / per_second, DAY_SECONDS))
            return Timestamps(utc, np.zeros(len(numbers)))
    return None


def _days_by_heading(numbers: np.ndarray, name: str) -> np.ndarray | None:
    """Days since 1970 from digits under a heading such as ``Date (YYMMDD)``; None if they do not fit one."""
    found = re.search(r"(?<![a-z])(yymmdd|ddmmyy(yy)?|mmddyy(yy)?)(?![a-z])", name.lower())
    if not found:
        return None
    parts = {}
    rest = numbers
    for letters in reversed(re.findall("y+|m+|d+", found[0])):
        rest, parts[letters[0]] = np.divmod(rest, 10 ** len(letters))
    days = np.where(rest == 0, day_numbers(parts["y"], parts["m"], parts["d"]), np.nan)
    return days if np.isfinite(days).sum() > 0.9 * np.isfinite(numbers).sum() else None


def seconds_of(hour: np.ndarray, minute: np.ndarray | float, second: np.ndarray | float) -> np.ndarray:
    """Seconds into the day, up to 24:00; NaN where there is no such time."""
    seconds = hour * 3600 + minute * 60 + second
    in_range = (hour >= 0) & (minute >= 0) & (minute < 60) & (second >= 0) & (second <= 60)
    return np.where(in_range & (seconds <= DAY_SECONDS), seconds, np.nan)


def clocks_from_numbers(numbers: np.ndarray, name: str, notes: Notes) -> ClockTimes:
    """Times of day from hours, fractions of a day, HHMM or seconds, whichever the values fit."""
    finite = numbers[np.isfinite(numbers)]
    top = np.quantile(finite, 0.99, method="higher") if finite.size else 0
    whole = bool((finite == np.floor(finite)).all())
    if top <= 1 and not whole and not {"hour", "hours", "hr"} & set(words(name)):
        meaning = "fractions of a day"
        seconds = np.round(numbers * DAY_SECONDS / 10) * 10
    elif top <= 24 and "hhmm" not in words(name):
        meaning = "hours"
        seconds = np.round(numbers * 3600)
    elif top <= 2400 and (finite % 100 < 60).mean() > 0.99:
        meaning = "hours and minutes run together"
        seconds = seconds_of(numbers // 100, numbers % 100, 0)
    elif top > DAY_SECONDS:
        meaning = "hours, minutes and seconds run together"
        seconds = seconds_of(numbers // 10_000, numbers // 100 % 100, numbers % 100)
    elif top <= 1440 and (finite % 60 == 0).all():
        meaning = "minutes from midnight"
        seconds = numbers * 60
    else:
        meaning = "seconds from midnight"
        seconds = numbers
    if meaning != "hours":
        notes.add(f"Read {name!r} as {meaning}.")
    return ClockTimes(np.where((seconds >= 0) & (seconds <= DAY_SECONDS), seconds, np.nan))


# Searched for in the key of a name.
DATE_NAME = re.compile(
    r"date|time|datum|fecha|tarih|日期|日付|日時|^data(hora)?(utc)?$|^valid(utc)?$|yymmdd|"
    r"^(dt|ts|utc|epoch|day|start|zeit)$"
)
# Patterns of the key of a column that holds one part. "ordinal" is the day of the year.
PART_PATTERNS = {
    "year": "year|yr|yy|yyyy|ano|anno|annee|jahr|jaar|年",
    "month": "month|mon|mo|mm|mes|mois|monat|maand|月",
    "day": "day|dy|dd|dia|jour|tag|dag|日",
    "hour": "(hour|hr|hh|hora|heure|stunde|uur)(of ?day|ending|beginning)?|h|he|时|時",
    "minute": "minutes?|min|mn|mi|mm|minuto",
    "second": "seconds?|sec|ss",
    "ordinal": "doy|dayofyear|jday|julianday",
}
_END_NAMES = {"end", "ending", "stop", "to", "until", "fin", "ende", "enddate", "endtime", "enddatetime"}


def is_time_name(name: str) -> bool:
    """Whether a column's or variable's name says that it holds a date, a time or a year."""
    return bool(DATE_NAME.search(name_key(name)) or re.fullmatch(PART_PATTERNS["year"], name_key(name)))


def is_end_name(name: str) -> bool:
    """Whether a column is named as if it held the time at which each record ends."""
    return not _END_NAMES.isdisjoint(words(name))

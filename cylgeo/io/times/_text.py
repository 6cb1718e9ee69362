"""Dates and times of day, written as text, to timestamps."""

import datetime
import functools
import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cylgeo._conventions.time import DAY_SECONDS
from cylgeo._util.errors import Alternatives, Message
from cylgeo._util.names import words
from cylgeo.io._notes import Notes, with_options
from cylgeo.io._options import file_zone
from cylgeo.io.times._timestamps import (
    ClockTimes,
    Timestamps,
    as_nanoseconds,
    combine_date_and_time,
    day_numbers,
)

_MONTH_NAMES = (
    "jan|ene|gen", "feb|fev", "mar|mrt|mrz|maer", "apr|abr|avr", "may|mai|mei|mag", "jun|juin|giu",
    "jul|juil|lug", "aug|ago|aou", "sep|set", "oct|okt|out|ott", "nov", "dec|dez|dic",
)  # fmt: skip
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+", re.IGNORECASE)
_NUMERIC_DATE = re.compile(
    r"(\d{1,4})([-/.年] ?| )(\d\d?)(?:\2|月)(\d{1,4})[.日]?(?:[ T_](\d\d?|\d{4}|\d\d?(?:\.\d\d){1,2})h?)?"
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[ T_]?(\d\d(?:\d\d){0,2}))?")
_CLOCK = re.compile(
    r"(?<!\d)(\d\d?)[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?(?!\d)\s*(?:([AaPp])\.?[Mm]\b\.?)?\s*"
    r"((?:UTC|GMT)?\s*[-+]\d\d?(?::?\d\d)?(?!\d)|[A-Z]{1,4}\b)?"
)
_BARE_CLOCK = re.compile(r"(\d\d?)\.?(\d\d)\s*(UTC|GMT|Z)")
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:([ T])\d\d:\d\d(:\d\d)?(Z|\+00:00)?)?")
# Abbreviations that mean one thing wherever they are used.
_ABBREVIATIONS = {
    "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3,
    "EDT": -4, "EST": -5, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8, "AEST": 10, "AEDT": 11, "JST": 9,
}  # fmt: skip
_UTC_OFFSET = re.compile(r"(?i)(UTC|GMT) ?(?P<sign>[-+]) ?(?P<clock>\d\d?(:?\d\d)?)(?P<fraction>\.\d+)?")
# Other ways to write an offset, and how each becomes the usual one.
_OFFSETS_IN_WORDS = (
    (r"(?i)(UTC|GMT)[ _]?plus[ _]?", "UTC+"),
    (r"(?i)(UTC|GMT)[ _]?(minus|−)[ _]?", "UTC-"),
    (r"(?i)([\d.]+) ?h(ours?|rs?)? (ahead|east) of (UTC|GMT)", r"UTC+\1"),
    (r"(?i)([\d.]+) ?h(ours?|rs?)? (behind|west of) (UTC|GMT)", r"UTC-\1"),
)
# Words that mention UTC only to say that the clock is another.
_RELATIVE_TO_UTC = re.compile(
    r"(?i)\b(ahead|behind|add|subtract|offset)\b|\bnot (in )?(utc|gmt)|(utc|gmt) ?=|"
    r"\d ?h(ours?|rs?)? (from|to|for) (utc|gmt)"
)

# A date's form, by the number of digits in its first and last numbers.
_FORM_BY_DIGITS = {(4, 1): "ymd", (4, 2): "ymd", (1, 4): "??y", (2, 4): "??y", (1, 2): "???", (2, 2): "???"}


class _WrittenDate(NamedTuple):
    """A date's three numbers, before it is known which is the day."""

    # "ymd" when the order is evident, "??y" when the year is last, "???" when it has two digits.
    form: str = ""
    first: float = np.nan
    second: float = np.nan
    third: float = np.nan
    seconds: float = np.nan  # of a time of day that is written with the date and has no colon


def is_date(text: str) -> bool:
    """Whether a cell is written like a date, with or without a time of day. Bare numbers are not."""
    if not 6 <= len(text) <= 48 or text.isdigit():
        return False
    return _date_fields(_split(text)[0]) is not None


def zone_in(text: str) -> datetime.tzinfo | None:
    """The zone in a heading or a remark, such as ``Time (UTC+1)``, ``Date EST`` or ``Europe/Paris``.

    None if it gives no zone or several: "EST/EDT" is a clock that changes, and does not say when.
    """
    for name in re.findall(r"\bEtc/GMT[-+]\d+|\b[A-Z][a-z]+/[A-Z][A-Za-z_/]+", text):
        if zone := file_zone(name):
            return zone
    for pattern, offset in _OFFSETS_IN_WORDS:
        text = re.sub(pattern, offset, text)
    zones = {_zone_of_offset(found) for found in _UTC_OFFSET.finditer(text)}
    if not zones and {"utc", "gmt"} & set(words(text)):
        zones = {None if _RELATIVE_TO_UTC.search(text) else datetime.UTC}
    abbreviations = _ABBREVIATIONS.keys() & re.findall("[A-Za-z]+", text)
    zones |= {zone_of_hours(_ABBREVIATIONS[word]) for word in abbreviations}
    return zones.pop() if len(zones) == 1 else None


def _zone_of_offset(found: re.Match[str]) -> datetime.tzinfo | None:
    if found["fraction"]:
        return zone_of_hours(float(found["sign"] + found["clock"].partition(":")[0] + found["fraction"]))
    return file_zone("UTC" + found["sign"] + found["clock"])


def zone_of_hours(hours: float) -> datetime.tzinfo | None:
    """The zone that is so many hours ahead of UTC; None if no clock is."""
    return datetime.timezone(datetime.timedelta(hours=hours)) if abs(hours) <= 14 else None


def is_clock_time(text: str) -> bool:
    """Whether a cell is a time of day and nothing else."""
    return len(text) < 24 and not np.isnan(_lone_clock(text)[0])


def clocks_from_text(cells: np.ndarray, notes: Notes) -> ClockTimes:
    """Times of day from a column of text such as ``23:00``, ``11 PM`` or ``2300 UTC``."""
    codes, distinct = pd.factorize(cells)
    parsed = np.array([*(_lone_clock(str(cell).strip()) for cell in distinct), (np.nan, np.nan)])[codes]
    return ClockTimes(parsed[:, 0], _offsets(parsed[:, 1], ~np.isnan(parsed[:, 0]), notes))


def timestamps_from_text(
    cells: np.ndarray, dayfirst: bool | None, hint: bool | None, notes: Notes
) -> Timestamps:
    """Timestamps from text. `dayfirst` is the user's choice; `hint` applies only if both orders fit."""
    if (timestamps := _from_uniform_iso(cells)) is not None:
        return timestamps
    # Each distinct date and time of day is parsed once. The empty pair is for missing cells, coded -1.
    codes, distinct = pd.factorize(cells)
    halves = [_split(str(cell)) for cell in distinct] + [("", "")]
    date_codes, dates = pd.factorize(np.array([date for date, _ in halves], dtype=object))
    clock_codes, clocks = pd.factorize(np.array([clock for _, clock in halves], dtype=object))
    date_codes = date_codes[codes]
    clock_codes = clock_codes[codes]

    written = [_date_fields(date) or _WrittenDate() for date in dates]
    inline = np.array([date.seconds for date in written], dtype=float)
    days, dayfirst = _resolve_date_order(np.asarray(dates), written, dayfirst, hint, notes)
    days = days[date_codes]
    seconds, offset = np.array([_read_clock(clock) for clock in clocks]).T
    seconds = seconds[clock_codes] + np.nan_to_num(inline)[date_codes]
    seconds[(seconds > DAY_SECONDS) | np.isnan(days)] = np.nan
    timestamps = combine_date_and_time(
        days, ClockTimes(seconds, _offsets(offset[clock_codes], ~np.isnan(seconds), notes))
    )
    timestamps.dayfirst = dayfirst
    timestamps.has_clock = any(clocks) or not np.isnan(inline).all()
    return timestamps


def parse_with_format(texts: Any, pattern: str, notes: Notes, *, utc: bool) -> Any:
    """A Series or Index of text as datetimes, by the user's ``strptime`` pattern; NaT where it fails."""
    try:
        return pd.to_datetime(texts, format=pattern, errors="coerce", utc=utc)
    except (ValueError, re.error) as error:
        cause = Message("{time_format} is not a strptime pattern: {}", error, time_format=pattern)
        raise notes.error(cause) from None


def _from_uniform_iso(cells: np.ndarray) -> Timestamps | None:
    """ISO timestamps at the speed of pandas; None when any cell departs from the first one's form."""
    found = _ISO.fullmatch(cells[0]) if isinstance(cells[0], str) else None
    if not found:
        return None
    clock = f"{found[1]}%H:%M{':%S' if found[2] else ''}{'%z' if found[3] else ''}" if found[1] else ""
    try:
        times = pd.to_datetime(pd.Index(cells, dtype=object), format="%Y-%m-%d" + clock, utc=bool(found[3]))
    except (ValueError, TypeError):
        return None
    offset = np.zeros(len(cells)) if found[3] else None
    return Timestamps(as_nanoseconds(times.tz_localize(None)), offset, has_clock=bool(clock))


def _offsets(offset: np.ndarray, readable: np.ndarray, notes: Notes) -> np.ndarray | None:
    """Seconds ahead of UTC if all readable timestamps give them, or None if none does. A mix is an error."""
    stated = ~np.isnan(offset[readable])
    if stated.any() and not stated.all():
        raise notes.error(
            f"{stated.sum():,} timestamps give their zone and {(~stated).sum():,} do not, or give one that "
            "is not known. Write them all in one way."
        )
    return np.nan_to_num(offset) if stated.any() else None


def _split(text: str) -> tuple[str, str]:
    """A timestamp's date, and its time of day with any zone."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
    if found := _CLOCK.search(text):
        return text[: found.start()] + text[found.end() :], found[0]
    date = text.strip().removesuffix("UTC").removesuffix("Z")
    return date, "" if date == text.strip() else "00:00Z"


def _lone_clock(text: str) -> tuple[float, float]:
    """Seconds into the day and the zone's offset, from a cell that is only a time of day; else NaN."""
    if found := _BARE_CLOCK.fullmatch(text):
        return _read_clock(f"{found[1]}:{found[2]}Z")
    if found := re.fullmatch(r"(\d\d?) ?([AaPp][Mm])", text):
        return _read_clock(f"{found[1]}:00 {found[2]}")
    # Of a span such as "00:00 - 01:00", the start.
    start = re.sub(r"\s*[-–]\s+\d\d?:\d\d$", "", text)
    return _read_clock(start) if start else (np.nan, np.nan)


@functools.lru_cache(maxsize=2048)
def _read_clock(text: str) -> tuple[float, float]:
    """Seconds into the day, and the zone's offset or NaN."""
    if not text:
        return 0.0, np.nan
    found = _CLOCK.fullmatch(text)
    if not found:
        return np.nan, np.nan
    hour = int(found[1])
    minute = int(found[2])
    second = float((found[3] or "0").replace(",", "."))
    if found[4] and hour <= 12:
        hour = hour % 12 + (12 if found[4] in "Pp" else 0)
    seconds = hour * 3600 + minute * 60 + second
    if minute > 59 or second > 60 or seconds > DAY_SECONDS:
        return np.nan, np.nan
    label = (found[5] or "").strip()
    if label in _ABBREVIATIONS:
        return seconds, 3600.0 * _ABBREVIATIONS[label]
    zone = file_zone(label) if label else None
    if isinstance(zone, datetime.timezone):
        return seconds, zone.utcoffset(None).total_seconds()
    return (np.nan if re.search(r"\d", label) else seconds), np.nan


def _date_fields(text: str) -> _WrittenDate | None:
    """The numbers in a date, in any form that we know; None for other text."""
    text = _WEEKDAY.sub("", text.strip(" \tT,:_-#'"))
    if found := _COMPACT.fullmatch(text):
        return _WrittenDate("ymd", int(found[1]), int(found[2]), int(found[3]), _inline_seconds(found[4]))
    if found := _NUMERIC_DATE.fullmatch(text):
        form = _FORM_BY_DIGITS.get((len(found[1]), len(found[4])))
        if form is None:
            return None
        return _WrittenDate(form, int(found[1]), int(found[3]), int(found[4]), _inline_seconds(found[5]))
    return _date_with_month_name(text)


def _date_with_month_name(text: str) -> _WrittenDate | None:
    parts = [word for word in words(text) if word not in ("de", "of", "st", "nd", "rd", "th")]
    digits = [word for word in parts if word.isdecimal() and len(word) in (1, 2, 4)]
    if len(parts) != 3 or len(digits) != 2:
        return None
    name = next(word for word in parts if word not in digits)
    month = next((n for n, pattern in enumerate(_MONTH_NAMES, 1) if re.match(pattern, name)), None)
    day, year = digits[::-1] if len(digits[0]) == 4 else digits
    return _WrittenDate("ymd", int(year), month, int(day)) if month else None


def _inline_seconds(digits: str | None) -> float:
    """Seconds into the day from HH, HHMM, HHMMSS or H.MM. NaN for no digits, and infinity for wrong ones."""
    if not digits:
        return np.nan
    clock = "".join(part.zfill(2) for part in digits.split(".")).ljust(6, "0")
    return int(clock[:2]) * 3600 + int(clock[2:4]) * 60 + int(clock[4:]) if clock[2] < "6" else np.inf


def _resolve_date_order(
    texts: np.ndarray, written: list[_WrittenDate], dayfirst: bool | None, hint: bool | None, notes: Notes
) -> tuple[np.ndarray, bool | None]:
    """Day numbers of the distinct dates, in the one order that fits all, and whether the day is first."""
    forms = np.array([date.form for date in written])
    first, second, third = np.array([(date.first, date.second, date.third) for date in written], float).T
    ymd = day_numbers(first, second, third)
    dmy = day_numbers(third, second, first)
    mdy = day_numbers(third, first, second)
    evident = forms == "ymd"
    is_ambiguous = (forms != "") & ~evident
    if not is_ambiguous.any():
        return ymd, None
    has_short_years = (forms[is_ambiguous] == "???").all()
    if dayfirst is None and has_short_years and _is_year_first(is_ambiguous, ymd, dmy, mdy):
        notes.add("Read dates as year, month, day, with two-digit years.")
        return ymd, None
    if evident.any() and (third[evident] <= 12).all() and (second[evident] != third[evident]).any():
        raise notes.error(
            f"dates are written in two ways, such as {texts[evident][0].strip()!r} and "
            f"{texts[is_ambiguous][0].strip()!r}. A spreadsheet that expects the other order of day and "
            "month converts only the first 12 days of each month, and swaps them. Export the original again."
        )
    dayfirst = _day_is_first(texts[is_ambiguous], dmy[is_ambiguous], mdy[is_ambiguous], dayfirst, hint, notes)
    notes.add(f"Read dates with the {'day' if dayfirst else 'month'} first.")
    return np.where(is_ambiguous, dmy if dayfirst else mdy, ymd), dayfirst


def _day_is_first(
    texts: np.ndarray, dmy: np.ndarray, mdy: np.ndarray, given: bool | None, hint: bool | None, notes: Notes
) -> bool:
    """Choose between two readings of some dates, each NaN where it is no date. Raises if both fit."""
    only_dmy = ~np.isnan(dmy) & np.isnan(mdy)
    only_mdy = ~np.isnan(mdy) & np.isnan(dmy)
    if only_dmy.any() and only_mdy.any():
        raise notes.error(
            f"some dates have the day first ({texts[only_dmy][0].strip()!r}) and others the month "
            f"({texts[only_mdy][0].strip()!r}). Write them all in one order."
        )
    if given is not None:
        against = only_mdy if given else only_dmy
        if against.any():
            option = Alternatives(f"dayfirst={given}", "--dayfirst" if given else "--monthfirst")
            raise notes.error(
                Message("{} does not fit the date {!r}.", option, texts[against][0].strip()), "Leave it out."
            )
        return given
    if only_dmy.any() or only_mdy.any():
        return bool(only_dmy.any())
    if hint is not None:
        return hint
    differ = (dmy != mdy) & ~np.isnan(dmy)
    if differ.any():
        options = Alternatives("dayfirst=True or dayfirst=False", "--dayfirst or --monthfirst")
        raise notes.error(
            f"every date, such as {texts[differ][0].strip()!r}, fits both day-first and month-first order.",
            with_options("Say which with {}, or give {time_format}.", options),
        )
    return True


def _is_year_first(is_ambiguous: np.ndarray, ymd: np.ndarray, *others: np.ndarray) -> bool:
    """Whether dates like 21-03-10 start with the year: a wrong order fails, or scatters days over decades."""

    def span(days: np.ndarray) -> float:
        return float(np.nan_to_num(np.ptp(days[is_ambiguous]), nan=np.inf))

    return 10 * span(ymd) < min(map(span, others))

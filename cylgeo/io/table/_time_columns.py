"""A table's time: detecting which columns hold it, from their names and cells, and reading them."""

import datetime
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from cylgeo._util.errors import CylgeoError
from cylgeo._util.names import match_name, name_key, quoted_names, words
from cylgeo.io._networks import NetworkRules
from cylgeo.io._notes import Notes, with_options
from cylgeo.io._options import Options
from cylgeo.io.times import (
    DATE_NAME,
    PART_PATTERNS,
    ClockTimes,
    Timestamps,
    as_nanoseconds,
    clocks_from_numbers,
    clocks_from_text,
    combine_date_and_time,
    day_numbers,
    from_days,
    is_clock_time,
    is_date,
    is_time_name,
    parse_with_format,
    seconds_of,
    timestamps_from_numbers,
    timestamps_from_text,
    zone_in,
)

_CLOCK_NAME = re.compile(
    rf"{PART_PATTERNS['hour']}|time|hhmm|hrmn|hourminute|zeit|uhrzeit|tijd|(start|end)time|timeofday"
)
_ZONE_WORDS = {"utc", "gmt", "local", "lst", "standard"}
_START_WORDS = {"start", "begin", "beginning", "from"}
END_WORDS = {"end", "ending", "to", "stop", "fin", "ende", "he"}
# Words in the names of columns that hold some other time than the record's.
_OTHER_DATE = {
    "change", "modified", "updated", "created", "peak", "max", "min", "exported", "sunrise", "sunset", "gust",
}  # fmt: skip
# Words in the names of columns that say when a record reached a computer.
_RECEIPT = re.compile(
    r"recei\w+|rx|(upload|ingest|insert|import|transmi|process|publish|retriev|download)\w*|server"
)
_ODD_SECONDS = re.compile(r"(?<![-+\d])\d\d?:\d\d:(?!00)\d\d")
_DAY_NAME = re.compile(r"date|datum|fecha|tarih|data|day|^dt$|日")


def guess_time_columns(frame: pd.DataFrame, *, has_format: bool) -> list[str]:
    """The columns that together give each row's time, coarsest first; none if there is no time.

    With `has_format`, the user has described the dates, so they need not look like any that we know.
    """
    clocks = [name for name in frame if _holds_clocks(frame[name], name)]
    parts = _plausible_parts(frame, clocks)
    dates = _date_columns(frame, clocks)
    if has_format and not dates:
        dates = [name for name in frame if DATE_NAME.search(name_key(name))][:1]
    if not dates:
        if from_parts := _columns_of_parts(parts, clocks):
            return from_parts
        dates = [name for name in frame if _holds_compact_dates(frame[name])][:1]
    if not dates:
        return []
    clocks = [
        name for name in clocks if name not in dates and (_OTHER_DATE - {"min"}).isdisjoint(words(name))
    ]
    choices = [[date, *_clock_for(date, frame, clocks, parts)] for date in dates]
    # In a table of days, a time under another name that wanders is that of the day's maximum or the like.
    days = [[date] for date in dates if not has_time_of_day(frame[date]) and _is_regular(frame, [date])]
    if days and not any(
        _is_named_time(each[-1]) or _is_regular(frame, each) for each in choices if each not in days
    ):
        choices = days
    return max(_without_ends(frame, choices), key=lambda columns: _score_time(frame, columns))


def _is_named_time(name: str) -> bool:
    return is_time_name(name) or bool(_CLOCK_NAME.fullmatch(_without_zone(name)))


def _is_regular(frame: pd.DataFrame, columns: list[str]) -> bool:
    """Whether the first rows' times mostly advance by one step."""
    try:
        times = _read_timestamps(frame.head(60), columns, True, Options(), Notes("")).wall
    except CylgeoError:
        return False
    gaps = pd.Series(np.diff(times))
    return len(gaps) > 3 and bool(gaps[gaps != pd.Timedelta(0)].value_counts().max() > 0.7 * len(gaps))


def _holds_compact_dates(column: pd.Series) -> bool:
    """Whether numbers under any name are dates run together, as 201801020000 is: each one valid, and many."""
    sample = as_numbers(column.iloc[:: max(1, len(column) // 40)]) if is_numeric(column) else np.zeros(1)
    is_compact = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])(\d\d){0,3}").fullmatch
    return len(np.unique(sample)) > len(sample) / 2 > 1 and all(is_compact(f"{each:.0f}") for each in sample)


def _without_ends(frame: pd.DataFrame, choices: list[list[str]]) -> list[list[str]]:
    """Leave out each record's end where it has a start, even if every start is at midnight."""

    def n_times(columns: list[str]) -> int:
        return len(frame[columns].head(1000).drop_duplicates())

    starts = [columns for columns in choices if _START_WORDS & set(words(columns[0]))]
    ends = [columns for columns in choices if END_WORDS & set(words(columns[0])) and columns not in starts]
    if starts and ends and max(map(n_times, starts)) >= max(map(n_times, ends)):
        return [columns for columns in choices if columns not in ends]
    return choices


def _plausible_parts(frame: pd.DataFrame, clocks: list[str]) -> dict[str, str]:
    """The columns that name a part of a time, less those whose short names mean something else here."""
    names = list(frame.columns)
    not_hours = {name for name in names if re.fullmatch(PART_PATTERNS["hour"], name_key(name))} - set(clocks)
    parts = time_parts([name for name in names if name not in not_hours])
    if "year" in parts and not {"month", "day", "ordinal"} & parts.keys():
        after = names[names.index(parts["year"]) + 1 :][:2]
        if [name_key(name) for name in after] == ["m", "d"] and _are_whole(frame[after[0]], 12):
            parts |= {"month": after[0], "day": after[1]}
    for coarse, fine in (("hour", "minute"), ("minute", "second")):
        if fine not in parts or len(name_key(parts[fine])) > 3:
            continue
        # Elsewhere in the table, "mm" is rainfall and "min" a minimum.
        adjacent = coarse in parts and abs(names.index(parts[fine]) - names.index(parts[coarse])) == 1
        if not (adjacent and _are_whole(frame[parts[fine]], 59)):
            del parts[fine]
    return parts


def _date_columns(frame: pd.DataFrame, clocks: list[str]) -> list[str]:
    dates = [name for name in frame if not _OTHER_DATE & set(words(name)) and holds_dates(frame[name], name)]
    # Seconds from midnight look like spreadsheet dates, but are whole and stand beside a real date.
    return [name for name in dates if name not in clocks or has_time_of_day(frame[name])] or dates


def _clock_for(date: str, frame: pd.DataFrame, clocks: list[str], parts: dict[str, str]) -> list[str]:
    """The columns that give the time of day to a column of dates; none if it has its own."""
    if not clocks or has_time_of_day(frame[date]):
        return []
    names = list(frame.columns)

    def qualifiers(name: str) -> set[str]:
        return (_ZONE_WORDS | END_WORDS) & set(words(name))

    def mismatch(name: str) -> tuple[bool, bool, int]:
        # "Date GMT" goes with "Time GMT"; then text comes before numbers, and near before far.
        distance = abs(names.index(name) - names.index(date))
        return qualifiers(name) != qualifiers(date), is_numeric(frame[name]), distance

    clock = min(clocks, key=mismatch)
    if clock == parts.get("hour") and "minute" in parts:
        return [clock, *(parts[part] for part in ("minute", "second") if part in parts)]
    return [clock]


class _TimeScore(NamedTuple):
    """What makes one set of time columns better than another, most important first."""

    has_time_of_day: bool
    is_not_a_receipt: bool
    is_on_the_minute: bool  # a logger records on the minute, whereas times of transmission have any seconds
    is_start: bool
    is_utc: bool
    is_named_as_time: bool


def _score_time(frame: pd.DataFrame, columns: list[str]) -> _TimeScore:
    keywords = set(words(" ".join(columns)))
    return _TimeScore(
        has_time_of_day=len(columns) > 1 or has_time_of_day(frame[columns[0]]),
        is_not_a_receipt=not any(map(_RECEIPT.fullmatch, keywords)),
        is_on_the_minute=not _mostly(
            [bool(_ODD_SECONDS.search(text)) for text in _sample(frame[columns[-1]])]
        ),
        is_start=bool(keywords & _START_WORDS),
        is_utc=bool(keywords & {"utc", "gmt"}),
        is_named_as_time=is_time_name(columns[0]),
    )


def _columns_of_parts(parts: dict[str, str], clocks: list[str]) -> list[str]:
    """Year, month and day, or year and day of the year; then hour, minute and second as far as they go."""
    date_parts = ("year", "month", "day") if "day" in parts else ("year", "ordinal")
    if not all(part in parts for part in date_parts):
        return []
    columns = [parts[part] for part in date_parts]
    hour = parts.get("hour") or next(iter(clocks), None)
    for name in (hour, parts.get("minute"), parts.get("second")):
        if name is None:
            break
        columns.append(name)
    return columns


def time_parts(names: list[str]) -> dict[str, str]:
    """Columns by the part of a time that they name. The first "mm" is the month, the next the minute."""
    parts: dict[str, str] = {}
    for name in names:
        bare = _without_zone(name)
        matching = (part for part, pattern in PART_PATTERNS.items() if re.fullmatch(pattern, bare))
        if part := next((part for part in matching if part not in parts), None):
            parts[part] = name
    return parts


def _without_zone(name: str) -> str:
    """A name's key without any zone or remark: ``Hour UTC (end)`` is hour."""
    return "".join(word for word in words(re.sub(r"\(.*", "", name)) if word not in _ZONE_WORDS)


def holds_dates(column: pd.Series, name: str) -> bool:
    """Whether a column holds dates. Numbers count only under a name that says so."""
    if column.dtype.kind == "M":
        return bool(column.notna().any())
    if is_numeric(column):
        if not DATE_NAME.search(name_key(name)):
            return False
        sample = as_numbers(column.iloc[:: max(1, len(column) // 40)])
        # Whole numbers under "UTC" or "Time" are as likely seconds from midnight as a spreadsheet's days.
        may_be_seconds = not ((sample % 1 > 0) | (sample > 2 * 86_400)).any()
        if may_be_seconds and not _DAY_NAME.search(name_key(name)) and "yymmdd" not in name_key(name):
            return False
        return timestamps_from_numbers(sample, name, Notes("")) is not None
    return _mostly([is_date(text) for text in _sample(column)])


def has_time_of_day(column: pd.Series) -> bool:
    """Whether a column of dates also tells the time of day."""
    head = pd.concat([column.iloc[:50], column.iloc[:: max(1, len(column) // 40)]]).dropna()
    if column.dtype.kind == "M":
        return bool((head != head.dt.normalize()).any())
    if is_numeric(column):
        numbers = as_numbers(head)
        return bool(((numbers % 1 > 0) | (numbers > 1e8)).any())
    return any(re.search(r"\d[:h]\d\d", re.sub(r"(?<![\d:])0?0:00(:00)?", "", str(cell))) for cell in head)


def _holds_clocks(column: pd.Series, name: str) -> bool:
    """Whether a column holds times of day. Numbers count only under a name that says so."""
    if column.dtype.kind == "M":
        return False
    if column.dtype.kind == "m" or is_numeric(column):
        vague = name in ("h", "H", "He", "HR")  # also a height, helium, and humidity in French or Spanish
        return bool(_CLOCK_NAME.fullmatch(_without_zone(name))) and (not vague or _are_whole(column, 24))
    if _OTHER_DATE & set(words(name)):
        return False
    return _mostly([is_clock_time(text) for text in _sample(column)])


def is_numeric(column: pd.Series) -> bool:
    """Whether a column is mostly numbers, even if they are still text."""
    return column.dtype.kind in "iuf" or _mostly(
        [bool(re.fullmatch(r"\d++([.,]\d*+)?([eE][-+]?\d+)?", text)) for text in _sample(column)]
    )


def as_numbers(column: pd.Series) -> np.ndarray:
    """A column as floats, with either decimal mark; NaN where a cell is no number."""
    if column.dtype.kind in "iuf":
        return column.to_numpy(float, na_value=np.nan)
    codes, distinct = pd.factorize(column.to_numpy(object))
    texts = pd.Series([str(cell).strip().replace(",", ".") for cell in distinct], dtype=object)
    numbers = np.append(pd.to_numeric(texts, errors="coerce").to_numpy(float), np.nan)[codes]
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _are_whole(column: pd.Series, most: int) -> bool:
    """Whether nearly all of a column's numbers are whole, from 0 to `most`."""
    numbers = as_numbers(column)
    return bool(np.isin(numbers, np.arange(most + 1)).sum() > 0.95 * np.isfinite(numbers).sum())


def _sample(column: pd.Series) -> list[str]:
    """About 40 cells from all down a column, as text, less the empty ones."""
    cells = column.iloc[:: max(1, len(column) // 40)].dropna()
    return [text for cell in cells if (text := str(cell).strip())]


def _mostly(checks: list[bool]) -> bool:
    return 2 * sum(checks) > len(checks)


@dataclass
class TimeColumns:
    """A table's timestamps, the columns that they came from, and what those columns' names imply."""

    timestamps: Timestamps
    columns: list[str]
    zone: datetime.tzinfo | None = None
    named_end: bool = False  # a name such as "end time" says that timestamps mark the ends of intervals


def read_time_columns(
    frame: pd.DataFrame, units: dict[str, str], network: NetworkRules, options: Options, notes: Notes
) -> TimeColumns | None:
    """Read the time of every row; None when no column holds one."""
    if options.time:
        columns = [
            match_name(frame.columns, name, "time", f"column in {notes.name}") for name in options.time
        ]
    else:
        columns = guess_time_columns(frame, has_format=bool(options.time_format))
    if not columns:
        return None
    titles = [f"{name} {units.get(name, '')}" for name in columns]
    usual_order = _order_in(titles[0], network.dayfirst)
    timestamps = _read_timestamps(frame, columns, usual_order, options, notes)
    notes.add(f"Took the time from {quoted_names(columns)}.")
    named_end = bool(END_WORDS & set(words(" ".join(columns))))
    return TimeColumns(timestamps, columns, zone_in(" ".join(titles)), named_end)


def _read_timestamps(
    frame: pd.DataFrame, columns: list[str], usual_order: bool | None, options: Options, notes: Notes
) -> Timestamps:
    """Timestamps from the time's `columns`, coarsest first. `usual_order` is for ambiguous dates."""
    if pattern := options.time_format:  # it describes the cells of each row, joined by spaces
        rows = frame[columns].to_numpy(object)
        texts = pd.Series([" ".join(str(cell).strip().removesuffix(".0") for cell in row) for row in rows])
        return _from_datetimes(parse_with_format(texts, pattern, notes, utc="%z" in pattern))
    parts = time_parts(columns)
    if "year" in parts and "ordinal" in parts:
        return _from_parts(frame, parts, columns[2:], notes)
    first, *others = columns
    if len(columns) >= 3 and not holds_dates(frame[first], first):
        parts = dict(zip(("year", "month", "day"), columns, strict=False))
        return _from_parts(frame, parts, columns[3:], notes)
    timestamps = _read_dates(frame[first], first, options.dayfirst, usual_order, notes)
    if not others:
        return timestamps
    dates = timestamps.wall.astype("M8[D]")
    days = np.where(np.isnat(dates), np.nan, dates.astype(np.int64))
    timed = combine_date_and_time(days, _read_clocks(frame, others, notes))
    timed.dayfirst, timed.is_serial = timestamps.dayfirst, timestamps.is_serial
    return timed


def _order_in(label: str, otherwise: bool | None) -> bool | None:
    """Whether a heading such as ``Date (dd/mm/yyyy)`` puts the day first."""
    found = re.search(r"(?i)\b(dd?\Wmm?|mm?\Wdd?)\Wyy", label)
    return found[1][0] in "dD" if found else otherwise


def _from_parts(frame: pd.DataFrame, parts: dict[str, str], clock: list[str], notes: Notes) -> Timestamps:
    """Timestamps from the columns in `parts`, which give the date, and those in `clock`, the time of day."""
    year = as_numbers(frame[parts["year"]])
    if "ordinal" in parts:
        ordinal = as_numbers(frame[parts["ordinal"]])
        one = np.ones(len(frame))
        days = day_numbers(year, one, one) + np.where((ordinal >= 1) & (ordinal < 367), ordinal - 1, np.nan)
        if not clock:
            seconds = np.round(days % 1 * 1440) * 60
            return Timestamps(from_days(np.floor(days), seconds), has_clock=bool((seconds > 0).any()))
        days = np.floor(days)
    else:
        days = day_numbers(year, as_numbers(frame[parts["month"]]), as_numbers(frame[parts["day"]]))
    if not clock:
        return Timestamps(from_days(days, 0), has_clock=False)
    return combine_date_and_time(days, _read_clocks(frame, clock, notes))


def _read_clocks(frame: pd.DataFrame, names: list[str], notes: Notes) -> ClockTimes:
    """Times of day from one column, or from columns of hours, minutes and perhaps seconds."""
    column = frame[names[0]]
    if column.dtype.kind == "m":
        return ClockTimes(column.dt.total_seconds().to_numpy(float))
    if not is_numeric(column):
        return clocks_from_text(column.to_numpy(object), notes)
    if len(names) == 1:
        return clocks_from_numbers(as_numbers(column), names[0], notes)
    second = as_numbers(frame[names[2]]) if names[2:] else 0
    return ClockTimes(seconds_of(as_numbers(column), as_numbers(frame[names[1]]), second))


def _from_datetimes(column: pd.Series) -> Timestamps:
    if column.dt.tz is None:
        wall = as_nanoseconds(column)
        return Timestamps(wall, has_clock=has_time_of_day(column))
    if str(column.dt.tz) == "UTC":
        return Timestamps(as_nanoseconds(column.dt.tz_convert(None)), np.zeros(len(column)))
    wall, utc = (as_nanoseconds(times) for times in (column.dt.tz_localize(None), column.dt.tz_convert(None)))
    return Timestamps(wall, np.nan_to_num((wall - utc) / np.timedelta64(1, "s")))


def _read_dates(
    column: pd.Series, name: str, dayfirst: bool | None, hint: bool | None, notes: Notes
) -> Timestamps:
    """Timestamps from one column of datetimes, text or numbers."""
    if column.dtype.kind == "M":
        return _from_datetimes(column)
    if not is_numeric(column):
        return timestamps_from_text(column.to_numpy(object), dayfirst, hint, notes)
    if (timestamps := timestamps_from_numbers(as_numbers(column), name, notes)) is None:
        raise notes.error(
            f"the numbers in {name!r} are not dates.",
            with_options("Name other columns with {time}, or describe these with {time_format}."),
        )
    return timestamps

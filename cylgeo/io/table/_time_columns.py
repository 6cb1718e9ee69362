"""Reading a table's time, from one column or several."""

import datetime
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cylgeo._util.names import match_name, quoted_names, words
from cylgeo.io._networks import NetworkRules
from cylgeo.io._notes import Notes, with_options
from cylgeo.io._options import Options
from cylgeo.io.table._time_search import (
    END_WORDS,
    as_numbers,
    guess_time_columns,
    has_time_of_day,
    holds_dates,
    is_numeric,
    time_parts,
)
from cylgeo.io.times import (
    ClockTimes,
    Timestamps,
    as_nanoseconds,
    clocks_from_numbers,
    clocks_from_text,
    combine_date_and_time,
    day_numbers,
    from_days,
    parse_with_format,
    seconds_of,
    timestamps_from_numbers,
    timestamps_from_text,
    zone_in,
)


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
    if options.time_format:
        return _from_format(frame[columns], options.time_format, notes)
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
    timed.dayfirst = timestamps.dayfirst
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


def _from_format(columns: pd.DataFrame, pattern: str, notes: Notes) -> Timestamps:
    """Timestamps by the user's ``strptime`` pattern, from the cells of each row joined by spaces."""
    rows = columns.to_numpy(object)
    texts = pd.Series([" ".join(str(cell).strip().removesuffix(".0") for cell in row) for row in rows])
    return _from_datetimes(parse_with_format(texts, pattern, notes, utc="%z" in pattern))

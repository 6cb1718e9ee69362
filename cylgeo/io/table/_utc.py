"""A table's timestamps as written to times at the start of each interval, in UTC where the zone is known."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from cylgeo._conventions.time import usual_step, zone_name
from cylgeo._util.names import name_key, quoted_names
from cylgeo.io._labels import is_unit, labels
from cylgeo.io._notes import Notes, with_options
from cylgeo.io._options import file_zone
from cylgeo.io.table._cells import blank_cells
from cylgeo.io.table._context import TableContext
from cylgeo.io.table._raw import RawTable
from cylgeo.io.table._time_columns import TimeColumns
from cylgeo.io.times import (
    HOUR,
    WRITTEN_ORDER_ATTRIBUTE,
    WRITTEN_ZONE_ATTRIBUTE,
    ZONE_ATTRIBUTE,
    check_times_exist,
    is_end_name,
    record_shift,
    to_utc,
    zone_in,
    zone_of_hours,
)

# "Period ending 31 March" is the span of a report, and says nothing of its timestamps.
_END_IN_PREAMBLE = re.compile(
    r"(?i)\bhour[- ]ending\b|\bend of (the )?(averaging|hour|interval)|"
    r"\b(time|period|interval)[- ]ending\b(?![ :=,]*([a-z]+\.?,? ){0,3}\d)"
)


def convert_times(
    table: TableContext, time_columns: TimeColumns, series: np.ndarray
) -> tuple[np.ndarray, dict[str, Any]]:
    """Each row's time, and the attributes of the time coordinate that record its zone and any shift.

    `series` has one number for all the rows of one station and parameter, whose times follow each other.
    """
    attrs: dict[str, Any] = {}
    shift = _shift_from_end(table, time_columns, series)
    if shift:
        record_shift(shift, attrs, table.notes)
    times, written_zone = _in_utc(table, time_columns, shift, series)
    attrs[ZONE_ATTRIBUTE] = "unknown" if written_zone == "unknown" else "UTC"
    if any(map(is_end_name, table.frame)):
        attrs[WRITTEN_ZONE_ATTRIBUTE] = written_zone
        if (dayfirst := time_columns.timestamps.dayfirst) is not None:
            attrs[WRITTEN_ORDER_ATTRIBUTE] = "day" if dayfirst else "month"
    return times, attrs


def _in_utc(
    table: TableContext, time_columns: TimeColumns, shift: np.timedelta64, series: np.ndarray
) -> tuple[np.ndarray, str]:
    """The timestamps less `shift`, and the zone that they were converted from, or "several" or "unknown"."""
    timestamps = time_columns.timestamps
    options = table.options
    notes = table.notes
    if timestamps.offset is not None:
        notes.add("Converted times to UTC by the offsets that they carry.")
        if options.tz:
            notes.add(f"Did not use tz={str(options.tz)!r}, since the times carry their own offsets.")
        return timestamps.wall - (timestamps.offset.astype(np.int64) * 10**9).view("m8[ns]") - shift, "UTC"
    zone = options.tz or _stated_zone(table, time_columns)
    if zone is None and timestamps.has_clock and (zones := zones_in_column(table)):
        times = np.empty_like(timestamps.wall)
        for own, rows in zones:
            times[rows] = _from_zone(
                table.frame[rows], timestamps.wall[rows], own, shift, series[rows], notes
            )
        return times, zone_name(zones[0][0]) if len(zones) == 1 else "several"
    zone = zone or options.default_tz
    if zone is None:
        notes.add(with_options("No time zone is known, so times are as written; {tz} converts them to UTC."))
        return timestamps.wall - shift, "unknown"
    if zone is datetime.UTC:
        notes.add("Times are UTC.")
        return _in_later_zone(table, timestamps.wall, series) - shift, "UTC"
    notes.add(f"Converted times from {zone} to UTC.")
    return _from_zone(table.frame, timestamps.wall, zone, shift, series, notes), zone_name(zone)


def _shift_from_end(table: TableContext, time_columns: TimeColumns, series: np.ndarray) -> np.timedelta64:
    """How far back the timestamps must move: one step if they mark the ends of intervals, otherwise zero."""
    timestamps = time_columns.timestamps
    if table.options.stamp == "end":
        return usual_step(timestamps.wall, series) or HOUR
    says_end = (
        table.network.stamp == "end"
        or time_columns.named_end
        or _END_IN_PREAMBLE.search(table.preamble)
        or timestamps.ends_at_24
    )
    has_clock = timestamps.has_clock or table.network.midnight_ends_day
    if table.options.stamp == "start" or not (says_end and has_clock):
        return np.timedelta64(0, "ns")
    step = usual_step(timestamps.wall, series) or (HOUR if timestamps.has_clock else 24 * HOUR)
    if not timestamps.has_clock:
        return step
    # A logger's first line names its program and table, which say nothing of the step.
    if table.network.tz or ("hour" in table.preamble.lower() and not table.network.midnight_ends_day):
        return min(step, HOUR)  # A selection of hours is still of hourly values.
    return step


def _stated_zone(table: TableContext, time_columns: TimeColumns) -> datetime.tzinfo | None:
    """The zone that the file gives: in the time's heading, above the table, or by its network or format."""
    if time_columns.zone:
        return time_columns.zone
    if zone := zone_above(table):
        return zone
    network = table.network
    if network.tz and (time_columns.timestamps.has_clock or not network.days_are_local):
        return file_zone(network.tz)
    return datetime.UTC if _holds_instants(table.raw, time_columns.columns[0]) else None


def _in_later_zone(table: TableContext, wall: np.ndarray, series: np.ndarray) -> np.ndarray:
    """The timestamps, with those from before a network changed its zone moved into the later one."""
    if table.network.earlier_zone is None or table.options.tz:
        return wall
    day, hours_ahead = table.network.earlier_zone
    earlier = wall < np.datetime64(day)
    if not earlier.any() or (usual_step(wall, series) or HOUR) > HOUR / 6:
        return wall
    table.notes.add(
        f"Read the timestamps before {day} as UTC{hours_ahead:+}, as the network then wrote them."
    )
    return np.where(earlier, wall - hours_ahead * HOUR, wall)


def _holds_instants(raw: RawTable, name: str) -> bool:
    """Whether a column holds datetimes in a format that stores them as UTC, as R does."""
    position = next((index for index, each in enumerate(raw.names) if name_key(each) == name_key(name)), 0)
    return raw.utc and raw.frame.dtypes.iloc[position].kind == "M"


def _from_zone(
    frame: pd.DataFrame,
    wall: np.ndarray,
    zone: datetime.tzinfo,
    shift: np.timedelta64,
    series: np.ndarray,
    notes: Notes,
) -> np.ndarray:
    """Wall-clock times in UTC, less `shift`. A time that the clocks skipped is NaT if its row is empty."""

    def row_hashes(rows: np.ndarray) -> np.ndarray:
        return pd.util.hash_pandas_object(frame.iloc[rows].astype(str), index=False).to_numpy()

    times = to_utc(wall, zone, series, row_hashes) - shift
    if shift and np.isnat(times).any():
        # Some clocks label the last hour of winter with the time that it would have been.
        times = to_utc(wall - shift, zone, series, row_hashes)
    skipped = np.isnat(times)
    empty = np.logical_and.reduce([blank_cells(frame.loc[skipped, name]) for name in frame])
    check_times_exist(wall[skipped][~empty], zone, notes)
    return times


# Keys of the names under which a zone is given, best first.
_ZONE_KEYS = (
    "utcoffsetseconds", "utcoffset", "utcoffsethours", "gmtoffset", "timezone", "tz", "tzcd", "zeitzone",
    "zonahoraria", "fuseauhoraire",
)  # fmt: skip
_ZONE_STATEMENT = re.compile(
    r"(?i:\b(?:all data|times?|time ?stamps?|dates?|hours?|time ?zone)(?: (?:are|is|given|reported|in))*):? "
    r"\(?((?i:UTC|GMT)|[A-Z]{3,4}\b)[^;\n]{0,60}"
)
_SUMMER_TIME = re.compile(r"(?i)\b(summer|daylight|dst)\b")
_DENIAL = re.compile(r"(?i)\b(no|not|never|without)\b")
# Windows names a zone by its offset in winter, as in "(UTC+01:00) Amsterdam, Berlin".
_WINDOWS_ZONE = re.compile(r"\((UTC|GMT)[-+]\d\d:\d\d\) \w")


def zone_above(table: TableContext) -> datetime.tzinfo | None:
    """The zone that is stated above a table. A statement that is not understood is reported."""
    statements = _statements_above(table)
    for key, text in statements:
        if zone := _read_zone(text, key):
            table.notes.add("Took the time zone from the lines above the table.")
            if _WINDOWS_ZONE.match(text) and isinstance(zone, datetime.timezone):
                table.notes.warn(
                    f"Read the zone {text!r} as {zone} all year.",
                    with_options("If the clock follows summer time, name the zone with {tz}."),
                )
            return zone
    if statements and not table.network.tz:
        _report_unused(table, repr(statements[0][1][:60]))
    return None


def zones_in_column(table: TableContext) -> list[tuple[datetime.tzinfo, np.ndarray]]:
    """Each zone that a column such as "timezone" gives, with a mask of its rows; or none."""
    by_key = {name_key(name): name for name in table.frame}
    unread = []
    for key in filter(by_key.__contains__, _ZONE_KEYS):
        codes, texts = labels(table.frame[by_key[key]])
        if not any(texts):
            continue
        zones = [_read_zone(text, key) for text in texts]
        if all(zones):
            table.notes.add(
                with_options("Converted times to UTC by the zone in {!r}; {tz} overrides it.", by_key[key])
            )
            return [(zone, codes == code) for code, zone in enumerate(zones) if zone]
        unread.append(f"{quoted_names(texts, 3)} in the column {by_key[key]!r}")
    if unread:
        _report_unused(table, unread[0])
    return []


def _report_unused(table: TableContext, stated: str) -> None:
    report = table.notes.add if table.options.default_tz else table.notes.warn
    report(with_options("The time zone is given as {}, which does not settle it. Give it with {tz}.", stated))


def _statements_above(table: TableContext) -> list[tuple[str, str]]:
    """What the lines above say of the zone, best first: the key of each statement's name, and its text."""
    stated = {key: table.facts.get(key) or _under_heading(table, key) for key in _ZONE_KEYS}
    sentences = [found for found in _ZONE_STATEMENT.finditer(table.preamble) if zone_in(found[1])]
    named = [(key, text) for key, text in stated.items() if text]
    return named + [("", found[0]) for found in sentences]


def _under_heading(table: TableContext, key: str) -> str:
    """The distinct cells under a heading, in a small table of stations that stands above the data."""
    rows = table.raw.above
    for number, row in enumerate(rows):
        keys = [name_key(cell) for cell in row if len(cell) < 40]
        if len(keys) == len(row) > 2 and key in keys:
            place = keys.index(key)
            cells = ["".join(below[place : place + 1]) for below in rows[number + 1 :]]
            zones = [cell for cell in cells if cell and (_read_zone(cell, key) or not is_unit(cell))]
            return " or ".join(dict.fromkeys(zones))
    return ""


def _read_zone(text: str, key: str) -> datetime.tzinfo | None:
    """The one zone that `text` gives, under a name with this `key`; None if it is ambiguous."""
    if " or " in text:
        return None
    if key.endswith("seconds"):
        digits = re.sub(r"[,. '](?=\d{3}\b)", "", text)  # without marks of thousands
        is_number = re.fullmatch(r"[-+]?\d+(\.0+)?", digits)
        return zone_of_hours(float(digits) / 3600) if is_number else None
    if re.fullmatch(r"[-+]?\d\d?([.,]\d+)?", text):
        return zone_of_hours(float(text.replace(",", ".")))
    if re.fullmatch(r"[-+]?\d{3}", text):
        return None  # -300 may be minutes, or hours and minutes
    zone = zone_in(text) or file_zone(text)
    may_change = _SUMMER_TIME.search(text) and not _DENIAL.search(text)
    return None if may_change and isinstance(zone, datetime.timezone) else zone

"""The time zone that a table states: above its rows, or in a column of them."""

import datetime
import re

import numpy as np

from cylgeo._util.names import name_key, quoted_names
from cylgeo.io._labels import is_unit, labels
from cylgeo.io._notes import with_options
from cylgeo.io._options import file_zone
from cylgeo.io.table._context import TableContext
from cylgeo.io.times import zone_in, zone_of_hours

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

"""NASA Ames and ICARTT files of format index 1001: a header of stated length, then a record for each time.

The two formats differ mainly in that ICARTT puts commas between the values. The header gives, in order,
its own length, who and what, the date, the independent variable, then for the other variables their number,
scale factors, codes for a missing value and descriptions, and last the comments.
"""

import io
import itertools
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cylgeo._util.names import words
from cylgeo.io import _limits
from cylgeo.io._labels import unique_names, unit_in_name
from cylgeo.io._notes import Notes, count, with_options
from cylgeo.io.formats._encoding import to_utf8
from cylgeo.io.formats._reader import RawFile, Reader
from cylgeo.io.table import RawTable
from cylgeo.io.times import day_numbers, from_days

_AMES_SIGNATURE = (
    rb"(\xef\xbb\xbf)? *\d{1,5}[ ,\t]+(1001|10[12]0|2[01]10|2160|2310|[34]010)"
    rb"([ ,\t]+[Vv][\w.]+)?[ ,\t]*[\r\n]"
)
_END_TIME_WORDS = {"end", "stop", "endtime", "time", "utc", "ut", "of", "measurement"}
_KIND = "NASA Ames or ICARTT file"
_SECONDS_IN = {r"s|secs?|seconds?": 1, r"min|minutes?": 60, r"h|hrs?|hours?": 3600, r"days?|doy": 86_400}


@dataclass
class _AmesHeader:
    """What the header says. The lists have one item for each variable after the independent one."""

    date: list[float]  # year, month and day
    independent: str
    scales: list[float]
    missing: list[float]
    descriptions: list[str]  # empty if the header leaves them out
    comments: list[str]


def read_ames(file: RawFile) -> RawTable:
    """The records, scaled and without their missing values, at the times that the header defines."""
    notes = file.notes
    stream = io.BytesIO(to_utf8(file.data, file.options.encoding, notes))
    first = stream.readline().decode()
    is_icartt = "," in first
    notes.format = "ICARTT" if is_icartt else "NASA Ames"
    n_lines, index = map(int, re.findall(r"\d+", first)[:2])
    if index != 1001:
        raise notes.error(
            f"this {notes.format} file has the format index {index}. Only 1001, a time series, is read."
        )
    lines = [line.decode().strip() for line in itertools.islice(stream, max(n_lines - 1, 0))]
    header = _parse_header(lines, notes)
    names, units = _names_and_units(header, lines[-1])
    records = _records(stream.read(), len(names), n_lines, notes)

    columns = {names[0]: pd.Series(records[:, 0])}
    for place, name in enumerate(names[1:]):
        columns[name] = _variable(records[:, place + 1], place, name, header, notes)
    file.note("Applied the scale factors and the codes for a missing value that the header gives.")
    if not file.options.time:
        columns[names[0]] = pd.Series(_times(records[:, 0], header, is_icartt, notes))
        if _is_end_time(names[1]):
            columns[names[1]] = pd.Series(_times(columns[names[1]].to_numpy(float), header, is_icartt, notes))
    table = RawTable.of(pd.DataFrame(columns))
    table.units = units
    table.time = names[0]
    table.network = "none"
    table.above = [[line] for line in header.comments if re.match(r"(?i)station \w+:|time ?zone:", line)]
    if "local" not in header.independent.lower():
        table.above.append(["Time zone", "UTC"])
    return table


def _is_end_time(name: str) -> bool:
    """Whether a variable, such as end_time or Stop_UTC, is each record's end, counted as its start is."""
    keywords = set(words(name))
    return bool(keywords & {"end", "stop", "endtime"}) and keywords <= _END_TIME_WORDS


def _numbers(line: str) -> list[float]:
    """The numbers that a line consists of, before any remark after a semicolon or in braces; else none."""
    try:
        return [float(word) for word in re.split("[;{!]", line)[0].replace(",", " ").split()]
    except ValueError:
        return []


def _parse_header(lines: list[str], notes: Notes) -> _AmesHeader:
    """Find each part by its form, from the line of dates on, as writers leave out or wrap some lines."""
    numbers = [_numbers(line) for line in lines]
    dated = next((at for at, own in enumerate(numbers) if len(own) == 6 and 1678 < own[0] < 2261), len(lines))
    worded = [at for at in range(dated, len(lines)) if not numbers[at]]
    if len(worded) < 2:
        raise notes.damaged(_KIND, "its header lacks the date or the variables")
    listed = [number for own in numbers[worded[0] + 1 : worded[1]] for number in own]
    n_variables, has_count = divmod(len(listed), 2)
    if not n_variables or (has_count and listed[0] != n_variables):
        raise notes.damaged(_KIND, "its header lacks a scale factor and a missing value for each variable")
    if n_variables >= _limits.COLUMNS:
        raise notes.error(f"there are {n_variables + 1:,} columns and the limit is {_limits.COLUMNS:,}.")
    rest = lines[worded[1] :]
    descriptions = rest[:n_variables] if len(rest) > n_variables else []
    return _AmesHeader(
        date=numbers[dated][:3],
        independent=lines[worded[0]],
        scales=listed[has_count : has_count + n_variables],
        missing=listed[has_count + n_variables :],
        descriptions=descriptions,
        comments=rest[len(descriptions) :],
    )


def _names_and_units(header: _AmesHeader, last_line: str) -> tuple[list[str], list[str]]:
    """Short names from the header's last line if it lists them, or else the start of each description."""
    described = [header.independent, *(header.descriptions or [""] * len(header.scales))]
    parts = [[part.strip() for part in text.split(",")] for text in described]
    units = [unit_in_name(own[0]) or "".join(own[1:2]) for own in parts]
    units = ["" if unit.lower() in ("none", "no unit", "n/a") else unit for unit in units]
    names = [name.strip() for name in last_line.strip(", ").split("," if "," in last_line else None)]
    # A comment may have as many words by chance. A list of names starts with the time's.
    lists_names = len(names) == len(parts) and (
        names[0].lower() in header.independent.lower().split(",")[:1]
        or re.search(r"(?i)time|ut|sec|day|doy|start", names[0])
    )
    return unique_names(names if lists_names else [own[0] for own in parts]), ["", *units[1:]]


def _records(data: bytes, width: int, n_header_lines: int, notes: Notes) -> np.ndarray:
    """The numbers, a record to a row. A long record may run over several lines, always in the same way."""
    data = data.replace(b",", b" ")
    lengths = np.array([len(line.split()) for line in io.BytesIO(data)], dtype=np.int64)
    filled = np.flatnonzero(lengths)
    if not filled.size:
        raise notes.damaged(_KIND, "no records follow its header")
    n_lines = int(np.searchsorted(np.cumsum(lengths[filled]), width)) + 1
    usual = lengths[filled[:n_lines]]
    odd = filled[lengths[filled] != np.resize(usual, len(filled))]
    if usual.sum() != width or odd.size or len(filled) % n_lines:
        first_bad = filled[0] if usual.sum() != width else odd[0] if odd.size else filled[-1]
        line = n_header_lines + 1 + first_bad
        raise notes.damaged(_KIND, f"the record at line {line:,} does not have {width} values")
    cells = itertools.chain.from_iterable(map(bytes.split, io.BytesIO(data)))
    try:
        return np.fromiter(map(float, cells), float, int(lengths.sum())).reshape(-1, width)
    except ValueError as error:
        raise notes.damaged(_KIND, error) from None


def _stated(header: _AmesHeader, keyword: str, place: int) -> float:
    """The number that a comment such as ``LLOD_FLAG: -8888`` gives, for all variables or for each; or NaN."""
    line = next((line for line in header.comments if line.upper().startswith(keyword)), "")
    items = re.split("[,;]", line.partition(":")[2])
    if len(items) == len(header.scales) + 1:  # the first is the independent variable's
        items = items[1:]
    item = items[place] if len(items) == len(header.scales) else items[0] if len(items) == 1 else ""
    return numbers[0] if len(numbers := _numbers(item)) == 1 else np.nan


def _variable(stored: np.ndarray, place: int, name: str, header: _AmesHeader, notes: Notes) -> pd.Series:
    """One variable's values. Those below detection become cells such as ``<0.5``, for `below_detection`."""
    above = stored == _stated(header, "ULOD_FLAG", place)
    below = (stored == _stated(header, "LLOD_FLAG", place)) & (stored != header.missing[place])
    values = pd.Series(stored).mask(above | (stored == header.missing[place])) * header.scales[place]
    if above.any():
        notes.add(
            f"Left out {count(int(above.sum()), 'value')} of {name!r} above the upper limit of detection."
        )
    if not below.any():
        return values
    limit = _stated(header, "LLOD_VALUE", place)
    return values.astype(object).mask(below, "<LOD" if np.isnan(limit) else f"<{limit:e}")


def _times(elapsed: np.ndarray, header: _AmesHeader, is_icartt: bool, notes: Notes) -> np.ndarray:
    """The independent variable as times, counted from the header's date unless it names another."""
    text = header.independent.lower()
    keywords = re.findall("[a-z]+", text)
    units = (size for word in keywords for name, size in _SECONDS_IN.items() if re.fullmatch(name, word))
    unit = 1 if is_icartt else next(units, None)  # ICARTT allows only seconds.
    if unit is None or re.search(r"julian|hhmm|m[ /]s\b", text):
        raise notes.error(
            f"the independent variable, {header.independent[:60]!r}, is not a time in seconds, minutes, "
            "hours or days.",
            with_options("Name the time's columns with {time}, or give {time=none}."),
        )
    year, month, day = header.date
    start = 0
    if found := re.search(r"(?:since|from) (\d{4})-(\d\d?)-(\d\d?)(?:[ t](\d\d?):(\d\d))?", text):
        year, month, day = map(float, found.groups()[:3])
        start = int(found[4] or 0) * 3600 + int(found[5] or 0) * 60
    elif unit == 86_400 and re.search(r"day of (the )?year|\bdoy\b", text):
        month = day = 1
        start = -86_400  # 1 January is day 1.
    origin = day_numbers(np.array([year]), np.array([month]), np.array([day]))
    if np.isnan(origin).any():
        raise notes.damaged(_KIND, "the date in its header does not exist")
    notes.add(f"Counted {header.independent[:60]!r} from {year:.0f}-{month:02.0f}-{day:02.0f}.")
    # Days with six decimals blur the seconds.
    seconds = np.where(np.abs(elapsed) < 1e12, elapsed, np.nan) * unit + start
    return from_days(origin, seconds if unit == 1 else np.round(seconds))


AMES_READER = Reader("ames", _AMES_SIGNATURE, read_ames, (".ict", ".nas", ".na"))

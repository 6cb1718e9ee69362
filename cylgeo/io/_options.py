"""The overrides that every way of opening a file shares, checked in one place."""

import codecs
import dataclasses
import datetime
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from cylgeo._conventions.time import parse_zone
from cylgeo._util.errors import Argument, CylgeoError, Message
from cylgeo._util.names import match_name, normalize_name

StampEnd = Literal["start", "end"]
DecimalMark = Literal[".", ","]
JoinAlong = Literal["time", "station"]
BelowDetection = Literal["half", "limit", "zero", "missing"]
DirectionUnits = Literal["degrees", "tens", "radians", "points"]
Marks = str | float | Iterable[str | float]
MissingMarks = Marks | Mapping[str, Marks]

# What `time` or `station` holds when the user says that the file has none.
NONE = ("none",)
# What `station` holds when each column is a station.
STATION_COLUMNS = ("columns",)
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "\\s+": " ", "comma": ",", "semicolon": ";"}
_CHOICES = {
    "direction_units": get_args(DirectionUnits),
    "stamp": get_args(StampEnd),
    "decimal": get_args(DecimalMark),
    "join": get_args(JoinAlong),
    "below_detection": get_args(BelowDetection),
}
_BOOLEANS = {"true": True, "yes": True, "false": False, "no": False}
_TEXT_FORMATS = {"text", "html", "ames", "epw", "isd-lite"}
_TABLE_FORMATS = {*_TEXT_FORMATS, "workbook", "parquet", "r", "dataframe"}
_GRID_FORMATS = {"netcdf", "zarr", "grib"}
_OWN_FORMATS = {*_TABLE_FORMATS, *_GRID_FORMATS, "zip", "simulated"}
# The formats on which an option has any effect, for those that do not suit all.
_APPLIES_TO = {
    "sep": {"text"},
    "sheet": {"workbook"},
    "table": {"r", "zip"},
    "header": {"text", "html", "workbook"},
    "names": _TABLE_FORMATS - {"dataframe"},
    "encoding": {*_TEXT_FORMATS, "r"},
    "group": {"netcdf", "zarr"},
    **dict.fromkeys(("decimal", "below_detection", "parameter", "value"), _TABLE_FORMATS),
}


@dataclass(frozen=True)
class Options:
    """The one list of reading options. None means "work it out".

    Each is also an argument of `open_dataset`, which documents it, and a flag. A test compares them.
    """

    time: tuple[str, ...] | None = None
    time_format: str | None = None
    dayfirst: bool | None = None
    tz: datetime.tzinfo | None = None
    default_tz: datetime.tzinfo | None = None
    stamp: StampEnd | None = None
    station: tuple[str, ...] | None = None
    parameter: str | None = None
    value: str | None = None
    na_values: tuple[tuple[str | None, str], ...] = ()  # (folded column or None for all, marker)
    encoding: str | None = None
    sep: str | None = None
    decimal: DecimalMark | None = None
    header: int | None = None
    sheet: str | None = None
    table: str | None = None
    network: str | None = None
    valid_range: bool = True
    quality_flags: bool = True
    join: JoinAlong | None = None
    wind_station: str | None = None
    below_detection: BelowDetection | None = None
    names: tuple[str, ...] | None = None
    group: str | None = None
    turn_directions: bool = True
    direction_units: DirectionUnits | None = None

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> "Options":
        """Options from what a user or a catalog gave, with names matched regardless of case."""
        checked = {}
        for key, value in given.items():
            name = match_name(OPTION_NAMES, key, "option", "reading option")
            if value is not None:
                checked[name] = _PARSERS.get(name, _text)(name, value)
        return cls(**checked)

    def markers(self, column: str) -> list[str]:
        """The user's marks of a missing value in one column."""
        return [marker for where, marker in self.na_values if where in (None, normalize_name(column))]

    def codes(self, column: str) -> list[float]:
        """The user's marks of a missing value in one column that are numbers."""
        texts = (marker.replace(",", ".") for marker in self.markers(column))
        return [float(text) for text in texts if re.fullmatch(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?", text)]


OPTION_NAMES = tuple(each.name for each in dataclasses.fields(Options))


def unused_options(given: Iterable[str], formats: Collection[str]) -> list[str]:
    """Those of the `given` options that apply to none of these formats. Another package's may use any."""
    if not set(formats) <= _OWN_FORMATS:
        return []
    return [name for name in given if name in _APPLIES_TO and not _APPLIES_TO[name] & set(formats)]


def file_zone(zone: object) -> datetime.tzinfo | None:
    """The zone of a file's clock, or None. No clock is over 14 hours from UTC, so more is a misreading."""
    return parse_zone(zone, max_hours=14)


def _not_understood(name: str, value: Any, wanted: str) -> CylgeoError:
    return CylgeoError(Message("{} is not understood.", Argument(name, value)), f"Give {wanted}.")


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise _not_understood(name, value, "text")
    if name in _CHOICES and value not in _CHOICES[name]:
        raise _not_understood(name, value, " or ".join(map(repr, _CHOICES[name])))
    return value


def _text_or_number(name: str, value: Any) -> str:
    return str(value) if isinstance(value, int | np.integer) else _text(name, value)


def _column_names(name: str, value: Any) -> tuple[str, ...]:
    if not (names := _texts(value)):
        raise _not_understood(name, value, "a column's name, a list of names, or 'none'")
    return names


def _all_names(name: str, value: Any) -> tuple[str, ...]:
    """A name for every column: a list, or one text with commas between them."""
    names = _texts(value)
    if len(names) == 1:
        names = tuple(part.strip() for part in names[0].split(","))
    if len(names) < 2:
        raise _not_understood(name, value, "a name for each column, as a list or with commas between them")
    return names


def _missing_marks(name: str, value: Any) -> tuple[tuple[str | None, str], ...]:
    groups = value.items() if isinstance(value, Mapping) else [(None, value)]
    pairs = [
        (column and normalize_name(column), text.strip())
        for column, marks in groups
        for text in _texts(marks)
    ]
    # "wd=0" is how a flag gives a number for one column.
    of_one_column = (re.fullmatch(r"(.+)=([-+]?\d*\.?\d+)", text) for column, text in pairs if not column)
    return (*pairs, *((normalize_name(found[1]), found[2]) for found in of_one_column if found))


def _boolean(name: str, value: Any) -> bool:
    if normalize_name(value) not in _BOOLEANS:
        raise _not_understood(name, value, "True or False")
    return _BOOLEANS[normalize_name(value)]


def _zone(name: str, value: Any) -> datetime.tzinfo:
    if (zone := file_zone(value)) is None:
        # The message says tz for default_tz too, whose flag is --tz.
        wanted = "a time zone such as 'UTC' or 'Europe/London', or an offset such as '+01:00'"
        raise _not_understood("tz", value, wanted)
    return zone


def _line_number(name: str, value: Any) -> int:
    if not re.fullmatch("[1-9][0-9]{0,8}", str(value)):
        wanted = "the number of the line that holds the column names, counting from 1"
        raise _not_understood(name, value, wanted)
    return int(value)


def _separator(name: str, value: Any) -> str:
    separator = _SEPARATOR_NAMES.get(_text(name, value).lower(), value)
    if len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0':
        raise _not_understood(name, separator, "one character, 'tab' or 'space'")
    return separator


def _encoding(name: str, value: Any) -> str:
    encoding = _text(name, value)
    try:
        "".encode(codecs.lookup(encoding).name)
    except (LookupError, ValueError):
        wanted = "the name of a text encoding, such as 'utf-8', 'cp1252' or 'gbk'"
        raise _not_understood(name, value, wanted) from None
    return encoding


def _texts(value: Any) -> tuple[str, ...]:
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return tuple(map(str, value if several else [value]))


# How the value of each option is checked and put in its one form. Those not listed are plain text.
_PARSERS: dict[str, Callable[[str, Any], Any]] = {
    "time": _column_names,
    "station": _column_names,
    "names": _all_names,
    "na_values": _missing_marks,
    "dayfirst": _boolean,
    "valid_range": _boolean,
    "quality_flags": _boolean,
    "turn_directions": _boolean,
    "tz": _zone,
    "default_tz": _zone,
    "header": _line_number,
    "sheet": _text_or_number,
    "wind_station": _text_or_number,
    "sep": _separator,
    "encoding": _encoding,
}

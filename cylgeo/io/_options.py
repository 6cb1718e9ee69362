"""The overrides that every way of opening a file shares, checked in one place."""

import codecs
import dataclasses
import datetime
import re
import zoneinfo
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cylgeo._errors import CylgeoError
from cylgeo._names import fold, match_name

NONE = ("none",)
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "\\s+": " ", "comma": ",", "semicolon": ";"}
_CHOICES = {"stamp": ("start", "end"), "decimal": (".", ","), "join": ("time", "station")}
_TRUTH = {"true": True, "yes": True, "false": False, "no": False}


@dataclass(frozen=True)
class Options:
    """`open_dataset` documents each field. None means "work it out"."""

    time: tuple[str, ...] | None = None
    time_format: str | None = None
    dayfirst: bool | None = None
    tz: datetime.tzinfo | None = None
    default_tz: datetime.tzinfo | None = None
    stamp: str | None = None
    station: tuple[str, ...] | None = None
    parameter: str | None = None
    value: str | None = None
    na_values: tuple[tuple[str | None, str], ...] = ()  # (folded column or None for all, marker)
    encoding: str | None = None
    sep: str | None = None
    decimal: str | None = None
    header: int | None = None
    sheet: str | None = None
    table: str | None = None
    network: str | None = None
    valid_range: bool = True
    quality_flags: bool = True
    join: str | None = None
    wind_station: str | None = None

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> "Options":
        known = [field.name for field in dataclasses.fields(cls)]
        checked = {}
        for key, value in given.items():
            name = match_name(known, key, "option", "reading option")
            if value is not None:
                checked[name] = _check(name, value)
        return cls(**checked)

    def markers(self, column: str) -> list[str]:
        """The user's marks of a missing value in one column."""
        return [marker for where, marker in self.na_values if where in (None, fold(column))]

    def codes(self, column: str) -> list[float]:
        """Those of the marks that are numbers."""
        texts = (marker.replace(",", ".") for marker in self.markers(column))
        return [float(text) for text in texts if re.fullmatch(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?", text)]


def parse_zone(zone: object) -> datetime.tzinfo | None:
    """A zone from its IANA name or a fixed offset such as ``+01:00`` or ``UTC-5``; None if neither."""
    if isinstance(zone, datetime.tzinfo):
        return zone
    text = str(zone).strip()
    if text.upper() in ("UTC", "GMT", "UT", "Z"):
        return datetime.UTC
    if found := re.fullmatch(r"(?i:UTC|GMT)?\s*([-+])(\d\d?)(?::?([0-5]\d))?", text):
        minutes = int(found[1] + "1") * (60 * int(found[2]) + int(found[3] or 0))
        return datetime.timezone(datetime.timedelta(minutes=minutes)) if abs(minutes) <= 14 * 60 else None
    try:
        return zoneinfo.ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        return None


def _check(name: str, value: Any) -> Any:
    def refuse(wanted: str) -> CylgeoError:
        return CylgeoError(f"{name}={value!r} is not understood. Give {wanted}.")

    if name in ("time", "station"):
        names = _texts(value)
        if not names:
            raise refuse("a column's name, a list of names, or 'none'")
        return names
    if name == "na_values":
        groups = value.items() if isinstance(value, Mapping) else [(None, value)]
        return tuple((key and fold(key), text.strip()) for key, group in groups for text in _texts(group))
    if name in ("dayfirst", "valid_range", "quality_flags"):
        if fold(value) not in _TRUTH:
            raise refuse("True or False")
        return _TRUTH[fold(value)]
    if name in ("tz", "default_tz"):
        if (zone := parse_zone(value)) is None:
            name = "tz"
            raise refuse("a time zone such as 'UTC' or 'Europe/London', or an offset such as '+01:00'")
        return zone
    if name == "header":
        if not re.fullmatch("[1-9][0-9]{0,8}", str(value)):
            raise refuse("the number of the line that holds the column names, counting from 1")
        return int(value)
    if name in ("sheet", "wind_station") and isinstance(value, int | np.integer):
        return str(value)
    if not isinstance(value, str):
        raise refuse("text")
    if name in _CHOICES and value not in _CHOICES[name]:
        raise refuse(" or ".join(map(repr, _CHOICES[name])))
    if name == "sep":
        value = _SEPARATOR_NAMES.get(value.lower(), value)
        if len(value) != 1 or not value.isascii() or value in '"\r\n\0':
            raise refuse("one character, 'tab' or 'space'")
    if name == "encoding":
        try:
            "".encode(codecs.lookup(value).name)
        except (LookupError, ValueError):
            raise refuse("the name of a text encoding, such as 'utf-8', 'cp1252' or 'gbk'") from None
    return value


def _texts(value: Any) -> tuple[str, ...]:
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return tuple(map(str, value if several else [value]))

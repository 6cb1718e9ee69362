"""Quantities, units, methods, dates and groups, as they are named in text and figures."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from cylgeo._util.names import quoted_names
from cylgeo.fit import Fit, Result, is_fit
from cylgeo.methods import Score
from cylgeo.narrative._numbers import number
from cylgeo.prepare import UNKNOWN_UNITS, time_zone
from cylgeo.registry import method_of

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SPECIES = {
    "nox": "NOₓ", "noxasno2": "NOₓ as NO₂", "noy": "NOy", "no2": "NO₂", "so2": "SO₂", "o3": "O₃",
    "co2": "CO₂", "ch4": "CH₄", "nh3": "NH₃", "h2s": "H₂S", "n2o": "N₂O", "c6h6": "C₆H₆",
    "pm10": "PM₁₀", "pm25": "PM₂.₅", "pm1": "PM₁", "pm4": "PM₄",
}  # fmt: skip
_FORMULA = re.compile(r"(?<![^\W_])(pm ?2[._,]?5|" + "|".join(_SPECIES) + r")(?![^\W_]|\.\d)", re.IGNORECASE)
_WHOLE_NAMES = {
    "nitrogen dioxide": "NO₂", "nitrogen oxides": "NOₓ", "nitric oxide": "NO", "ozone": "O₃",
    "nitrogen oxides as nitrogen dioxide": "NOₓ as NO₂", "carbon monoxide": "CO",
    "sulphur dioxide": "SO₂", "sulfur dioxide": "SO₂", "no": "NO", "co": "CO",
    "wvht": "wave height", "sig_wvht": "significant wave height",
    "swh": "significant wave height", "hs": "significant wave height",
    "dpd": "dominant wave period", "apd": "average wave period",
}  # fmt: skip
_SPELLINGS = {
    "degc": "°C", "deg_c": "°C", "celsius": "°C", "degree_celsius": "°C", "degrees_celsius": "°C",
    "degf": "°F", "percent": "%", "sec": "s", "ms-1": "m s-1", "1": "", UNKNOWN_UNITS: "",
}  # fmt: skip


def units_text(units: object) -> str:
    """`ug/m3`, `ugm-3` and `ug m**-3` all as µg m⁻³."""
    text = _SPELLINGS.get(str(units).strip().lower(), str(units).strip())
    text = re.sub(r"\bu(?=g|mol|m\b)", "µ", re.sub(r"\*\*|\^", "", text).replace("μ", "µ"))
    text = re.sub(r"gm(?=-\d)", "g m", text)
    text = re.sub(
        r"(?<=[a-zA-Z])/(c?m|s|h|kg|mol)([23²³]?)$",
        lambda found: f" {found[1]}-{ {'²': 2, '³': 3, '': 1}.get(found[2], found[2]) }",
        text,
    )
    return re.sub(r"(?<=[a-z])-?\d\b", lambda found: found[0].translate(_SUPERSCRIPTS), text)


def capital(text: str) -> str:
    """Capitalise a plain word, but not a symbol such as pH."""
    return text[:1].upper() + text[1:] if text[:3].islower() and text[:3].isalpha() else text


def _readable_name(name: str, long_name: str, units: str) -> str:
    """A short name for a variable: a formula where there is one, else its long name in lower case."""
    if _FORMULA.fullmatch(name) or name.lower() in ("no", "co") or len(long_name) > 48:
        long_name = name
    # A column called "NO2 (ug/m3)" would show its units twice.
    long_name = long_name.replace(f"({units})", "").replace(f"[{units}]", "").strip() or name
    with_formulas = _FORMULA.sub(lambda found: _SPECIES[re.sub(r"[ ._,]", "", found[0].lower())], long_name)
    text = _WHOLE_NAMES.get(long_name.lower(), with_formulas)
    text = re.sub(r"^(PM\S+) particulate matter.*", r"\1", text)
    is_plain_words = re.fullmatch(r"[A-Z][a-z]{3,}( [A-Z]?[a-z]+)*", text)
    return text.lower() if is_plain_words else text


class Quantity(NamedTuple):
    """The value that was paired with the direction: its name for the middle of a sentence, and its units."""

    name: str
    units: str
    is_wind: bool = True
    is_speed: bool = False

    @classmethod
    def of(cls, ds: xr.Dataset) -> "Quantity":
        """The value of a fit or of a table."""
        result = Fit(ds) if is_fit(ds) else Result(ds)
        name = result.linear_names[0]
        is_speed = name in (result.options["speed"], "speed")
        long_name = result.long_name
        if is_speed and result.is_wind and long_name == name:
            long_name = "wind speed"
        readable = _readable_name(name, long_name, result.units)
        return cls(readable, units_text(result.units), is_wind=result.is_wind, is_speed=is_speed)

    @classmethod
    def of_variable(cls, variable: xr.DataArray) -> "Quantity":
        """A variable of the data that was not fitted."""
        name = str(variable.name)
        units = str(variable.attrs.get("units") or UNKNOWN_UNITS)
        long_name = str(variable.attrs.get("long_name") or name)
        return cls(_readable_name(name, long_name, units), units_text(units))

    @property
    def label(self) -> str:
        """The name and units, for an axis."""
        return capital(self.with_units(self.name))

    @property
    def is_amount(self) -> bool:
        """Whether it is something that the wind brings, so that shares of its mean have a meaning."""
        is_level = self.units in ("°C", "°F", "K", "hPa", "Pa", "kPa", "mb", "mbar", "%")
        return self.is_wind and not self.is_speed and not is_level

    @property
    def direction_label(self) -> str:
        return "Wind direction" if self.is_wind else "Direction"

    def with_units(self, text: str) -> str:
        return f"{text} ({self.units})" if self.units else text

    def amount(self, value: float, spread: float | None = None) -> str:
        """A value with its units. `spread` is as in `number`."""
        return f"{number(value, spread)} {self.units}".strip()


def method_title(fit: Result) -> str:
    """The method that made a result, to begin a line: "Geodesic k-means"."""
    title = method_of(fit).title(fit.options)
    return title[:1].upper() + title[1:]


def regimes_title(quantity: Quantity) -> str:
    """What a page about a fit is called."""
    return f"Regimes of {quantity.name} by {quantity.direction_label.lower()}"


def score_extreme(score: Score) -> str:
    """Which end of a score wins: "highest" or "lowest"."""
    return "highest" if score.higher_is_better else "lowest"


MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def local_date(value: Any, ds: xr.Dataset) -> Any:
    """A stored time on the clock of the fit or table, as something with a year, month and day."""
    if hasattr(value, "calendar"):
        return value
    time = pd.Timestamp(value)
    tz = Result(ds).options["tz"]
    return time if tz is None else time.tz_localize("UTC").tz_convert(time_zone(tz)).tz_localize(None)


def day(date: Any) -> str:
    """A date as "1 Jan 2020"."""
    return f"{date.day} {MONTHS[date.month - 1]} {date.year}"


def _window_name(ds: xr.Dataset) -> str:
    """One window, as briefly as its ends allow: "2020", "Jan – Mar 2020" or two days."""
    start, end = (local_date(ds[name].values[()], ds) for name in ("window", "window_end"))
    if start.hour or start.minute or end.hour or end.minute:
        return f"{day(start)} {start.hour:02}:{start.minute:02}"
    last = end - pd.Timedelta(seconds=1).to_pytimedelta()
    if start.day != 1 or end.day != 1:
        ends = day(start), day(last)
    elif start.month == end.month == 1:
        ends = str(start.year), str(last.year)
    else:
        within_year = start.year == last.year and start.month != last.month
        first = MONTHS[start.month - 1] + ("" if within_year else f" {start.year}")
        ends = first, f"{MONTHS[last.month - 1]} {last.year}"
    return " – ".join(dict.fromkeys(ends))


def _coordinate_name(ds: xr.Dataset, name: str) -> str:
    """The value of one scalar coordinate, in words."""
    if name == "window" and "window_end" in ds.coords:
        return _window_name(ds)
    value = ds[name].values[()]
    if isinstance(value, bytes | str):
        return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    if isinstance(value, np.datetime64):
        return day(pd.Timestamp(value))
    if str(ds[name].attrs.get("by", Result(ds).options["by"])).endswith(f".{name}"):
        if name == "month":
            return MONTHS[value - 1]
        if name in ("weekday", "dayofweek"):
            return WEEKDAYS[value]
        if name in ("hour", "year"):
            return f"{value:02}:00" if name == "hour" else str(value)
    if name == "station":
        return str(value)
    text = f"{value:g}" if isinstance(value, float | np.floating) else str(value)
    units = units_text(ds[name].attrs.get("units", ""))
    return f"{name} {text}" + ("°" if units.startswith("degree") else f" {units}").rstrip()


def group_name(ds: xr.Dataset, names: Iterable[str]) -> str:
    """The scalar coordinates among `names`, in words."""
    return ", ".join(_coordinate_name(ds, name) for name in names if name in ds.coords and not ds[name].dims)


def selection_name(ds: xr.Dataset) -> str:
    """The station, category and window to which a fit or table has been narrowed."""
    by = str(Result(ds).options["by"])
    second = [str(name) for name, coord in ds.coords.items() if "by" in coord.attrs]
    return group_name(ds, dict.fromkeys(["station", by, by.rpartition(".")[2], *second, "window"]))


def columns_sentence(result: Result) -> str:
    """Which variables were used for what."""
    options = result.options
    used = {
        "the direction": options["direction"],
        "the value": options["linear"],
        "the speed": options["speed"],
    }
    named = [
        f"{quoted_names(np.atleast_1d(names).tolist())} as {role}" for role, names in used.items() if names
    ]
    if not options["direction"]:  # the stations of a batch differ in it
        named.append("each station's own direction, which its file names")
    return f"Took {', '.join(named)}. {result.turned_note}".strip()

"""The ways in which people write a direction, and how each becomes degrees from north."""

import functools
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from cylgeo._util.arrays import RADIAN
from cylgeo._util.names import words

COMPASS_POINTS = (
    "N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW",
)  # fmt: skip

LIKE_TENS = "tens of degrees?"
"""The units that a reader gives such directions. Analyses refuse them, and so does a join with degrees."""
TURNED_ATTRIBUTE = "cylgeo_turned"
"""Marks a borrowed direction that was turned as it was read."""
_BEARINGS = {point: 22.5 * index for index, point in enumerate(COMPASS_POINTS)}
_SPELT_OUT = (("NORTH", "N"), ("EAST", "E"), ("SOUTH", "S"), ("WEST", "W"), ("-", ""), (" ", ""))
_BEFORE_POINT = re.compile(r"^(WINDS? )?((BLOWING|COMING) )?FROM (THE )?")
# Japanese and Chinese, Korean, and Cyrillic. The marks for "by", "wind" and a doubtful value are dropped.
_OTHER_SCRIPTS = str.maketrans("北東东南西북동남서\u0421\u0412\u042e\u0417", "NEESWNESWNESW", "偏风風풍 -)]")
_BY_LETTERS = {"".join(sorted(point)): bearing for point, bearing in _BEARINGS.items()}
_BLANK = {"", "NAN", "NA", "N/A", "NONE", "NULL"}
_RADIANS = {"rad", "rads", "radian", "radians"}

# Set to "towards" or "from" by a reader or a user; it outranks all else that a direction says of itself.
POINTS_ATTRIBUTE = "cylgeo_points"
_STANDARD_TOWARDS = re.compile(r"(^|_)to_direction(_|$)|^direction_of_\w+_(velocity|displacement)")
# "Clockwise from north towards east" says how an angle is measured, and not which way it points.
_HOW_MEASURED = re.compile(r"\b(from|to|towards?) (the )?(true |magnetic |grid )?(north|east|n)\b")
_SAYS_TOWARDS = re.compile(
    r"\btowards?\b|\boceanographic convention|\b(blow|go|flow|head|travell?|mov)(ing|e?s) to\b|"
    r"\bto (which|dir|direction)\b|\b(wd|w?dir|direction|deg\w*) to( deg\w*)?$|"
    r"\b(wd|w?dir) to \d+ m$|\bis (go|head|travell?)ing$"
)
_SAYS_FROM = re.compile(r"\bfrom\b|\bmeteorological convention|\bnot\b")


def compass_point(degrees: float) -> str:
    """The nearest of the 16 compass points; empty for an undefined direction."""
    if not np.isfinite(degrees):
        return ""
    return COMPASS_POINTS[int(np.floor(degrees / 22.5 + 0.5)) % 16]


def compass_bearing(text: str) -> float | None:
    """Degrees of a compass point such as ``nnw``, ``wind from the north-east`` or ``北北西``; else None."""
    letters = _BEFORE_POINT.sub("", unicodedata.normalize("NFKC", text).strip().upper()).replace(".", "")
    if not letters.isascii():  # the order differs between languages: 东北 and 北東 are both north-east
        return _BY_LETTERS.get("".join(sorted(letters.translate(_OTHER_SCRIPTS))))
    for word, letter in _SPELT_OUT:
        letters = letters.replace(word, letter)
    return _BEARINGS.get(letters)


def covers_circle(values: NDArray[Any]) -> bool:
    """Whether numbers fall as degrees round a compass do: nearly all in one turn, and over half of it."""
    known = values[np.isfinite(values)]
    angles = known[(known >= -180) & (known <= 360)]
    return len(angles) > 0.8 * len(known) and np.ptp(angles) > 180 and len(np.unique(angles // 45)) >= 3


def is_like_amount(values: NDArray[Any]) -> bool:
    """Whether numbers cannot be degrees: many are beyond a turn, or they pile up above 0 and never below 360.

    A steady wind is neither, however narrow. Codes such as 999 and calms of 0 are not counted.
    """
    known = values[np.isfinite(values) & (values != 0)]
    if len(known) < 30 or is_like_tens(known):
        return False
    beyond = known[(known < -180) | (known > 360)]
    stops_at_north = (
        np.mean(np.abs(known) <= 10) > 0.02 and not ((known < -30) | (abs(known - 330) <= 30)).any()
    )
    return bool(stops_at_north or (len(beyond) > 0.2 * len(known) and len(np.unique(beyond)) > 5))


def is_like_tens(values: NDArray[Any]) -> bool:
    """Whether directions are whole numbers up to 36, as tens of degrees are, but for codes and fills."""
    known = values[(values >= 0) & (values <= 360) & (values != 99)]  # 99 is the WMO's "variable"
    low, codes = known[known <= 36], known[known > 36]
    is_filled = low % 1 > 0
    if len(codes) > 0.3 * len(known) or len(np.unique(codes)) > 2 or is_filled.sum() > 0.2 * (low > 0).sum():
        return False
    low = low[~is_filled]
    # Degrees that are all near north are mostly written in steps of 5 or 10.
    return len(np.unique(low)) >= (12 if len(codes) else 4) and bool((low % 5).any())


def parse_compass(text: ArrayLike) -> NDArray[np.float64]:
    """Degrees of compass points or of numbers written as text. Blanks give NaN, other text infinity."""
    cells = np.asarray(text, dtype=object)
    codes, distinct = pd.factorize(cells.ravel())
    # A missing cell has code -1, which picks the NaN at the end.
    degrees = np.array([*map(_parse_cell, distinct), np.nan])
    return degrees[codes].reshape(cells.shape)


def _parse_cell(cell: object) -> float:
    text = (cell.decode("latin-1") if isinstance(cell, bytes) else str(cell)).strip()
    if text.upper() in _BLANK:
        return np.nan
    if (bearing := compass_bearing(text)) is not None:
        return bearing
    try:
        return float(text.removesuffix("°"))
    except ValueError:
        return np.inf


def from_components(u: ArrayLike, v: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Where a flow with eastward `u` and northward `v` comes from, in [0, 360), and its speed.

    A zero vector has no direction, so gives NaN.
    """
    east = np.asarray(u, dtype=np.float64)
    north = np.asarray(v, dtype=np.float64)
    speed = np.hypot(east, north)
    degrees = np.degrees(np.arctan2(-east, -north))
    degrees = np.where(degrees < 0, degrees + 360, degrees + 0.0)
    # A tiny negative angle plus 360 rounds to 360.
    degrees = np.where(degrees >= 360, 0.0, degrees)
    return np.where(speed == 0, np.nan, degrees), speed


def convention(attrs: Mapping[Any, Any], name: object = "") -> tuple[bool, bool]:
    """Whether a variable says that it is in radians, and that it points where the flow goes."""
    radians = str(attrs.get("units", "")).strip().lower() in _RADIANS
    return radians, declared_sense(attrs, name) == "towards"


def declared_sense(attrs: Mapping[Any, Any], name: object = "") -> str:
    """Which way a direction says that it points: ``"towards"``, ``"from"``, or nothing if it is unclear."""
    if attrs.get(POINTS_ATTRIBUTE) in ("towards", "from"):
        return str(attrs[POINTS_ATTRIBUTE])
    standard_name = str(attrs.get("standard_name", "")).strip()
    if "from_direction" in standard_name:
        return "from"
    if _STANDARD_TOWARDS.search(standard_name):
        return "towards"
    texts = (name, *(attrs.get(key) for key in ("long_name", "description", "convention", "units")))
    senses = {sense for text in texts if isinstance(text, str) for sense in _senses_in(text)}
    return senses.pop() if len(senses) == 1 else ""


@functools.lru_cache(maxsize=4096)
def _senses_in(text: str) -> tuple[str, ...]:
    plain = _HOW_MEASURED.sub("", " ".join(words(text))).strip()
    patterns = {"towards": _SAYS_TOWARDS, "from": _SAYS_FROM}
    return tuple(sense for sense, pattern in patterns.items() if pattern.search(plain))


def clean_directions(
    direction: NDArray[np.float64],
    *,
    radians: bool = False,
    towards: bool = False,
    wrap: bool = False,
) -> NDArray[np.bool_]:
    """Turn directions, in place, into degrees that the flow comes from, and return where they are invalid.

    Valid directions end in [0, 360) and NaN stays NaN. What is left at an invalid place means nothing.

    Parameters
    ----------
    direction : contiguous array of float64
    radians, towards : bool
        The values are in radians; they point where the flow goes. `convention` reads both from attributes.
    wrap : bool
        Accept signed directions, down to -180 degrees.
    """
    if radians:
        direction /= RADIAN
        # Rounding, above all in float32, must not carry a whole or half turn out of range.
        direction[np.abs(direction - 360) < 1e-4] = 360
        direction[np.abs(direction + 180) < 1e-4] = -180
    invalid = direction > 360
    invalid |= direction < (-180 if wrap else 0)
    if towards:
        direction += 180
    if wrap:
        np.add(direction, 360, out=direction, where=direction < 0)
    flat = direction.ravel()
    flat[np.flatnonzero(flat >= 360)] -= 360
    return invalid

"""Numbers, shares and bearings as people write them. A value that is not finite becomes a dash."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from cylgeo._conventions.directions import compass_point


def number(value: float, spread: float | None = None) -> str:
    """Three significant figures; more if values that are `spread` apart would look alike."""
    if not np.isfinite(value):
        return "–"
    size = min(abs(value), 10 * spread) if spread and spread > 1e-9 * abs(value) else abs(value)
    if size and not 1e-5 <= abs(value) < 1e9:
        return f"{value:.3g}".replace("-", "−")
    decimals = max(0, 2 - math.floor(math.log10(size))) if size else 0
    return f"{value:,.{decimals}f}".replace("-", "−")


def numbers_like(values: Iterable[float]) -> Callable[[float], str]:
    """A way to write a column of values, all with the decimals that the largest needs."""
    known = [value for value in values if np.isfinite(value)] or [0.0]
    model = number(max(map(abs, known)), max(known) - min(known))
    if "e" in model:
        return number
    decimals = len(model.partition(".")[2])
    decimals += not decimals and len(model) < 4 and min(map(abs, known)) < 100
    return lambda value: f"{value:,.{decimals}f}".replace("-", "−") if np.isfinite(value) else "–"


def percent_to_tenths(fraction: float) -> str:
    return f"{fraction:.1%}".replace("-", "−") if np.isfinite(fraction) else "–"


def plain(value: float) -> str:
    """A round number, with no trailing zeros."""
    return f"{value + 0.0:,.10g}".replace("-", "−")


def percent(fraction: float) -> str:
    """A fraction as a percentage: whole from 10% to 99%, and to a tenth nearer the ends."""
    if not np.isfinite(fraction):
        return "–"
    if 0 < fraction < 0.0005:
        return "<0.1%"
    rough = fraction in (0, 1) or 0.0995 <= abs(fraction) < 0.995
    return f"{100 * fraction:.{0 if rough else 1}f}%".replace("-", "−")


def degrees(value: float) -> str:
    return f"{round(value) % 360}°" if np.isfinite(value) else "–"


def bearing(value: float) -> str:
    """A direction as its compass point and degrees: "SW (225°)"."""
    return f"{compass_point(value)} ({degrees(value)})" if np.isfinite(value) else "all directions"


def ordinal(value: float) -> str:
    """Such as "1st", "90th" or "99.9th"."""
    if value % 1 or 11 <= value <= 13:
        return f"{value:g}th"
    return f"{value:g}" + {1: "st", 2: "nd", 3: "rd"}.get(int(value) % 10, "th")


def distance(metres: float) -> str:
    """To two significant figures, in metres or kilometres."""
    rounded = float(f"{metres:.2g}")
    return f"{plain(rounded / 1000)} km" if rounded >= 1000 else f"{plain(rounded)} m"


def position(latitude: float, longitude: float, metres: float = 0) -> str:
    """Such as "51.52250° N, 0.15460° W": to about a metre, or less finely if uncertain by many `metres`."""
    decimals = 5 if metres < 30 else 4 if metres < 300 else 3
    longitude = (longitude + 180) % 360 - 180
    north, east = (f"{abs(each):.{decimals}f}°" for each in (latitude, longitude))
    return f"{north} {'SN'[latitude >= 0]}, {east} {'WE'[longitude >= 0]}"


def graticule(value: float, letters: str, gap: str = "") -> str:
    """A longitude or latitude on a map's edge: "0.5°W". `letters` are those for below and above zero."""
    if letters == "SN" and abs(value) > 90:
        return ""
    value = round((value + 180) % 360 - 180, 8)
    return f"{plain(abs(value))}°" + (gap + letters[int(value > 0)] if value % 180 else "")

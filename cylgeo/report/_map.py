"""Regimes as small fans of wedges, and their places by longitude and latitude. The template draws the SVG."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.transforms import Bbox

from cylgeo._util.arrays import Floats
from cylgeo.narrative import graticule
from cylgeo.plot.frame.axes import round_ticks
from cylgeo.report._findings import Findings

WIDTH = 720
_MOST_LABELS = 40


def wedges(found: Findings) -> dict[int, str]:
    """Each regime's SVG path, in a unit circle with north up. The longest, of the highest mean, is first."""
    regimes = found.populated
    if not regimes:
        return {}
    high = regimes[0].mean_linear
    low = regimes[-1].mean_linear
    floor = 0 if low > 0 else low - 0.3 * (high - low) - 1e-12
    paths = {}
    for regime in regimes:
        length = max(0.2, (regime.mean_linear - floor) / (high - floor))
        half = min(max(regime.spread, 6), 179.5) if math.isfinite(regime.spread) else 179.5
        ends = np.radians(np.nan_to_num(regime.mean_direction) + np.array([-half, half]))
        (x0, x1) = length * np.sin(ends)
        (y0, y1) = -length * np.cos(ends)
        arc = f"A{length:.3f} {length:.3f} 0 {int(half > 90)} 1 {x1:.3f} {y1:.3f}"
        paths[regime.cluster] = f"M0 0L{x0:.3f} {y0:.3f}{arc}Z"
    return paths


class Mark(NamedTuple):
    """One group on the map: its position among the report's groups, and its place and label in pixels."""

    group: int
    x: float
    y: float
    label: str
    label_y: float


class Map(NamedTuple):
    height: float
    radius: float
    """The size of a fan. Like every length here, it is in pixels."""
    marks: list[Mark]
    meridians: list[tuple[float, str]]
    """The x and the label of each line of longitude."""
    parallels: list[tuple[float, str]]
    unplaced: int
    """The number of fitted groups that have no position."""
    repeated: bool
    """Whether groups share a place, of which the last is shown."""


def station_map_layout(groups: Sequence[Findings]) -> Map | None:
    """None unless the groups are at two or more known places."""
    fitted = [(index, each) for index, each in enumerate(groups) if each.populated]
    known = [(index, each.place) for index, each in fitted if each.place is not None]
    at = {place: index for index, place in known}
    if len(at) < 2:
        return None
    longitude, latitude = np.array(list(at)).T
    longitude = _unwrapped(longitude)
    # A degree of longitude is shorter than one of latitude, by this factor.
    squeeze = max(math.cos(math.radians((latitude.min() + latitude.max()) / 2)), 0.1)
    radius = float(np.clip(150 / len(at) ** 0.5, 9, 42))
    margin = radius + 44
    spans = np.maximum([np.ptp(longitude) * squeeze, np.ptp(latitude)], 1e-6)
    scale = min((WIDTH - 2 * margin - 60) / spans[0], (520 - 2 * margin) / spans[1])
    height = round(max(spans[1] * scale + 2 * margin, 240))
    east, north = ((each.min() + each.max()) / 2 for each in (longitude, latitude))

    def x_of(degrees: float) -> float:
        return round(WIDTH / 2 + (degrees - east) * squeeze * scale, 1)

    def y_of(degrees: float) -> float:
        return round(height / 2 - (degrees - north) * scale, 1)

    points = [(x_of(lon), y_of(lat)) for lon, lat in zip(longitude, latitude, strict=True)]
    taken = [Bbox([point, point]).padded(0.7 * radius) for point in points]
    marks = [
        Mark(index, x, y, *_label(groups[index].name if len(at) <= _MOST_LABELS else "", x, y, radius, taken))
        for index, (x, y) in zip(at.values(), points, strict=True)
    ]
    across = (WIDTH / 2 - 50) / (squeeze * scale)
    up = (height / 2 - 26) / scale
    meridians = [(x_of(t), graticule(t, "WE")) for t in round_ticks(east - across, east + across)]
    parallels = [(y_of(t), graticule(t, "SN")) for t in round_ticks(north - up, north + up) if abs(t) <= 90]
    return Map(
        height=height,
        radius=radius,
        marks=marks,
        meridians=meridians,
        parallels=parallels,
        unplaced=len(fitted) - len(known),
        repeated=len(at) < len(known),
    )


def _unwrapped(longitude: Floats) -> Floats:
    """Longitudes that rise from the widest gap, so that a network across the date line stays whole."""
    around = np.sort(longitude % 360)
    gaps = np.diff(around, append=around[0] + 360)
    west = around[(np.argmax(gaps) + 1) % len(around)]
    return west + (longitude % 360 - west) % 360


def _label(name: str, x: float, y: float, radius: float, taken: list[Bbox]) -> tuple[str, float]:
    """The name, below or above its mark; nothing where it would cover another."""
    text = name if len(name) <= 26 else name[:25] + "…"
    half = 3.6 * len(text)
    for base in (y + radius + 14, y - radius - 5) if text else ():
        box = Bbox.from_extents(x - half, base - 11, x + half, base + 3)
        if not any(map(box.fully_overlaps, taken)):
            taken.append(box)
            return text, base
    return "", y

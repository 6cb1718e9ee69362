"""Colour scales, from `colors`, `cmap`, `vmin`, `vmax` and `levels`, and the range of an axis of values."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.colors import (
    BoundaryNorm,
    Colormap,
    LinearSegmentedColormap,
    ListedColormap,
    Normalize,
    is_color_like,
    to_rgba_array,
)
from matplotlib.ticker import MaxNLocator

from cylgeo._util import checks
from cylgeo._util.arrays import Floats
from cylgeo._util.errors import CylgeoError
from cylgeo._util.names import quoted_names
from cylgeo.narrative import Quantity, number, plain
from cylgeo.plot.frame.layout import Layout
from cylgeo.plot.frame.style import checked_colormap, peak_color, regime_color

_SMOOTH_STEPS = 32
"""Filled contours that stand for a continuous scale."""


def listed_colors(given: Any) -> Floats:
    """`colors=` as (colour, 4). One colour counts as a list of one."""
    colors = [given] if is_color_like(given) else given
    if isinstance(colors, str | Mapping) or not np.iterable(colors) or not all(map(is_color_like, colors)):
        raise checks.invalid_argument(
            "colors", given, "a list of matplotlib colours, such as ['teal', '#d55e00']"
        )
    return to_rgba_array(list(colors))


def _check_colors_or_cmap(layout: Layout, cmap: Any) -> None:
    if layout.colors is not None and cmap is not None:
        raise CylgeoError("colors= and cmap= both choose the colours: give one of them.")


def band_colors(layout: Layout, cmap: Any, usual: Colormap, count: int, top: float = 1.0) -> Floats:
    """A colour for each of `count` ordered bands, lowest first. `top` is how far along the map they reach."""
    _check_colors_or_cmap(layout, cmap)
    if layout.colors is None:
        colors = (usual if cmap is None else checked_colormap(cmap))(np.linspace(0, top, count))
    elif len(colors := listed_colors(layout.colors)) != count:
        raise CylgeoError(f"colors= has {len(colors)} colours for {count} bands: give one for each.")
    # Pure white stands for the background in `colors.py`, and the user's white must stay white.
    colors[(colors[:, :3] == 1).all(axis=1), :3] = 0.9999
    return colors


def named_colors(given: Any, names: Mapping[int, str], what: str) -> dict[str, Any]:
    """The user's list, dict or map of colours for "regimes" or "peaks", by the default that each replaces."""
    default = {"regimes": regime_color, "peaks": peak_color}[what]
    if given is None:
        return {}
    if isinstance(given, Mapping):
        numbers = {name: number for number, name in names.items()}
        if unknown := [name for name in given if str(name) not in numbers]:
            raise CylgeoError(f"colors= names {unknown[0]!r}, and the {what} are {quoted_names(numbers)}.")
        colors = listed_colors(list(given.values()))
        return {default(numbers[str(name)]): tuple(color) for name, color in zip(given, colors, strict=True)}
    count = max(names, default=-1) + 1
    if isinstance(given, Colormap) or (isinstance(given, str) and given in mpl.colormaps):
        cmap = checked_colormap(given)
        is_palette = count <= cmap.N <= 20
        given = cmap(np.arange(count) if is_palette else np.linspace(0, 1, count))
    colors = listed_colors(given)
    if len(colors) < count:
        raise CylgeoError(f"colors= has {len(colors)} colours for {count} {what}: give one for each.")
    return {default(number): tuple(colors[number]) for number in names}


class ColorScale(NamedTuple):
    """How the values of a surface become colours, in every panel of a figure."""

    cmap: Colormap
    norm: Normalize
    levels: Floats
    """The edges of the filled contours."""
    extend: Any
    """The ends of the colour bar that get an arrow, as values lie beyond them."""

    def fill(
        self, ax: Any, x: Floats, y: Floats, z: Floats, gid: str = "surface", extend: str = "both"
    ) -> Any:
        """Filled contours of `z`, which is (y, x). Values beyond an end in `extend` get its colour."""
        filled = ax.contourf(x, y, z, self.levels, cmap=self.cmap, norm=self.norm, extend=extend)
        filled.set(edgecolor="face", linewidth=0.2, gid=gid)  # no hairlines in PDF and SVG
        return filled


def level_edges(layout: Layout, low: float, high: float) -> Floats | None:
    """The edges that `levels=` asks for: its own, or about so many from `low` to `high`."""
    levels = layout.levels
    if levels is None:
        return None
    wanted = "a number of levels from 2, or two or more rising values"
    if np.ndim(levels) == 0:
        if not isinstance(levels, int | np.integer) or levels < 2:
            raise checks.invalid_argument("levels", levels, wanted)
        if layout.vmin is not None or layout.vmax is not None:
            return np.linspace(low, high, levels)
        return np.asarray(MaxNLocator(int(levels) - 1).tick_values(low, high))
    edges = np.asarray(levels)
    is_list = edges.dtype.kind in "iuf" and edges.ndim == 1 and len(edges) > 1
    if not (is_list and np.isfinite(edges).all() and (np.diff(edges) > 0).all()):
        raise checks.invalid_argument("levels", levels, wanted)
    return edges.astype(float)


def _limits(layout: Layout, low: float, high: float, centered: bool) -> tuple[float, float]:
    """The ends of the scale: the user's, else the data's. As in xarray, one end sets both if `centered`."""
    if centered:
        given = [abs(end) for end in (layout.vmin, layout.vmax) if end is not None]
        high = max(given or [abs(low), abs(high)]) or 1.0
        low = -high
    elif high - low <= 1e-9 * abs(high):
        low -= 0.5
        high += 0.5
    low = low if layout.vmin is None else layout.vmin
    high = high if layout.vmax is None else layout.vmax
    if low >= high:
        raise CylgeoError(f"The colours would run from {low:g} down to {high:g}: give both vmin= and vmax=.")
    return low, high


def color_scale(
    layout: Layout, cmap: Any, usual: Colormap, values: Sequence[Any], centered: bool = False
) -> ColorScale:
    """One scale for the `values` of all panels. `usual` serves unless the user gave `cmap` or `colors`.

    A `centered` scale has zero in its middle.
    """
    _check_colors_or_cmap(layout, cmap)
    known = np.concatenate([np.ravel(each) for each in values])
    known = known[np.isfinite(known)]
    least, greatest = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    if np.ndim(layout.levels) and (layout.vmin is not None or layout.vmax is not None):
        raise CylgeoError("A list of levels= sets the ends of the scale: leave out vmin= and vmax=.")
    low, high = _limits(layout, least, greatest, centered)
    edges = level_edges(layout, low, high)
    if edges is not None:
        colors = ListedColormap(band_colors(layout, cmap, usual, len(edges) - 1))
        scale = ColorScale(colors, BoundaryNorm(edges, colors.N), edges, "neither")
    else:
        ramp = usual if cmap is None else checked_colormap(cmap)
        if layout.colors is not None:
            if len(stops := listed_colors(layout.colors)) < 2:
                raise CylgeoError("colors= is blended into a scale here: give two or more.")
            ramp = LinearSegmentedColormap.from_list("colors", stops)
        scale = ColorScale(ramp, Normalize(low, high), np.linspace(low, high, _SMOOTH_STEPS + 1), "neither")
    below = bool(known.size) and least < scale.levels[0]
    above = bool(known.size) and greatest > scale.levels[-1]
    return scale._replace(extend=("neither", "min", "max", "both")[below + 2 * above])


class ValueRange(NamedTuple):
    """The values that a figure shows, whether it cuts some off, and whether several panels share it."""

    low: float
    high: float
    cut_below: bool = False
    cut_above: bool = False
    several: bool = False
    is_fixed: bool = False
    """Whether the user set `high`."""

    @classmethod
    def of(cls, least: Any, p01: Any, p99: Any, greatest: Any) -> "ValueRange":
        """From each group's extremes and 1st and 99th percentiles. Only long tails are cut."""
        if not np.size(least):
            return cls(0.0, 1.0)
        bulk_low = np.min(p01)
        bulk_high = np.max(p99)
        bulk = bulk_high - bulk_low
        cut_above = bulk > 0 and np.max(greatest) - bulk_high > 0.15 * bulk
        cut_below = bulk > 0 and bulk_low - np.min(least) > 0.3 * bulk
        low = bulk_low if cut_below else np.min(least)
        high = bulk_high if cut_above else np.max(greatest)
        if low == high:
            low = min(low, 0)
            high = max(high, 0) or 1.0
        pad = 0.03 * (high - low)
        if 0 <= low < 0.3 * high:  # near enough to zero to start there
            low = 0.0
            cut_below = cut_below and np.min(least) < 0
        elif not cut_below:
            low -= pad
        if not cut_above:
            high += pad
        return cls(float(low), float(high), cut_below, cut_above, several=np.size(least) > 1)

    def up_to_rmax(self, layout: Layout, greatest: float) -> "ValueRange":
        """The range that ends at the user's `rmax`, if there is one. `greatest` is the highest value."""
        if layout.rmax is None:
            return self
        high = layout.rim(self.high, self.low)
        return self._replace(high=high, cut_above=bool(greatest > high), is_fixed=True)

    def note(self, quantity: Quantity) -> str:
        """Sentences that say what was cut off; empty if nothing was."""
        sentences = []
        if self.cut_above and self.is_fixed:
            sentences.append(f"Values above {f'{plain(self.high)} {quantity.units}'.strip()} are not shown.")
        elif self.cut_above:
            which = "the highest 99th percentile of any panel" if self.several else "the 99th percentile"
            sentences.append(f"Capped at {which}, {quantity.amount(self.high, self.high - self.low)}.")
        if self.cut_below:
            low = f"{number(self.low, self.high - self.low)} {quantity.units}".strip()
            sentences.append(f"Values below {low} (at most 1%) are not shown.")
        return " ".join(sentences)


def extent(values: Any, pad: float = 0.04) -> tuple[float, float]:
    """Limits that hold every finite value, from zero if that is near."""
    known = np.asarray(values)[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    margin = pad * (high - low or abs(high) or 1)
    return 0.0 if 0 <= low < 0.4 * high else low - margin, high + margin

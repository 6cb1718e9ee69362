"""Colours, text and the two kinds of axes. Everything is set on artists, never in `rcParams`."""

import functools
import re
import textwrap
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager, patheffects
from matplotlib.colors import Colormap, ListedColormap, to_hex
from matplotlib.ticker import FuncFormatter, MaxNLocator

from cylgeo._arrays import RADIAN, Floats
from cylgeo._checks import refuse
from cylgeo._directions import COMPASS_POINTS
from cylgeo.plot._words import Quantity, number, plain

INK, MUTED, RULE = "#22272e", "#59626d", "#c9ced4"
SEAM = 45
"""Degrees that an unrolled view repeats beyond each end, so that a northerly regime is seen whole."""

# Okabe and Ito's palette for colour-blind readers, then darker and paler colours that stay apart from it.
_REGIMES = (
    "#d55e00", "#0072b2", "#009e73", "#e6b422", "#cc79a7", "#56b4e9",
    "#4d4d4d", "#882255", "#332288", "#999933", "#a6d8c8", "#b0b0b0",
)  # fmt: skip
_WIDE_FONTS = (
    "DejaVu Sans", "Noto Sans CJK SC", "Noto Sans CJK JP", "WenQuanYi Zen Hei", "Microsoft YaHei",
    "Malgun Gothic", "PingFang SC", "Hiragino Sans", "Arial Unicode MS",
)  # fmt: skip


def regime_color(cluster: int) -> str:
    if cluster < len(_REGIMES):
        return _REGIMES[cluster]
    return to_hex(mpl.colormaps["turbo"](cluster * 0.618034 % 1))


def colormap(given: Any, name: str, low: float = 0.0, high: float = 1.0) -> Colormap:
    """The user's colour map, or a stretch of the named one."""
    if given is None:
        return ListedColormap(mpl.colormaps[name](np.linspace(low, high, 256)))
    if not isinstance(given, Colormap) and not (isinstance(given, str) and given in mpl.colormaps):
        raise refuse("cmap", given, "a matplotlib colour map or its name, such as 'viridis'")
    return mpl.colormaps.get_cmap(given)


def value_colors(given: Any, quantity: Quantity) -> Colormap:
    """Pale to dark, so that it also reads in grey: cool for speeds and waves, warm for the rest."""
    if quantity.is_speed or not quantity.is_wind:
        return colormap(given, "YlGnBu", 0.14, 0.97)
    return colormap(given, "magma_r", 0.04, 0.86)


@functools.cache
def _fallback_fonts() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return [name for name in _WIDE_FONTS if name in installed]


def literal(**more: Any) -> dict[str, Any]:
    """Properties for text that may be the user's: never mathematics, and in a font that has its letters."""
    family = [*mpl.rcParams["font.family"], *_fallback_fonts()]
    return {"parse_math": False, "usetex": False, "fontfamily": family, "color": INK} | more


def halo(width: float = 2.2) -> list[Any]:
    return [patheffects.withStroke(linewidth=width, foreground="white", alpha=0.9)]


class Range(NamedTuple):
    """The values that a figure shows."""

    low: float
    high: float
    cut_below: bool = False
    cut_above: bool = False
    several: bool = False

    @classmethod
    def of(cls, least: Any, p01: Any, p99: Any, greatest: Any) -> "Range":
        """From each group's extremes and percentiles. Only long tails are cut."""
        if not np.size(least):
            return cls(0.0, 1.0)
        low, first, last, high = np.min(least), np.min(p01), np.max(p99), np.max(greatest)
        bulk = last - first
        above, below = bulk > 0 and high - last > 0.15 * bulk, bulk > 0 and first - low > 0.3 * bulk
        low, high = first if below else low, last if above else high
        if low == high:
            low, high = min(low, 0), max(high, 0) or 1.0
        pad = 0.03 * (high - low)
        if 0 <= low < 0.3 * high or (below and 0 <= first < 0.3 * high):
            low, below = 0.0, below and np.min(least) < 0
        elif not below:
            low -= pad
        return cls(float(low), float(high if above else high + pad), below, above, np.size(least) > 1)

    def note(self, quantity: Quantity) -> str:
        said = []
        if self.cut_above:
            which = "the highest 99th percentile of any panel" if self.several else "the 99th percentile"
            said.append(f"Capped at {which}, {quantity.amount(self.high, self.high - self.low)}.")
        if self.cut_below:
            low = f"{number(self.low, self.high - self.low)} {quantity.units}".strip()
            said.append(f"Values below {low} (at most 1%) are not shown.")
        return " ".join(said)


def extent(values: Any, pad: float = 0.04) -> tuple[float, float]:
    """Limits that hold every finite value, from zero if that is near."""
    known = np.asarray(values)[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    margin = pad * (high - low or abs(high) or 1)
    return 0.0 if 0 <= low < 0.4 * high else low - margin, high + margin


def _is_sideways(degrees: Any) -> Any:
    return np.abs(np.sin(degrees * RADIAN)) > 0.5


def quietest(weights: Floats, directions: Floats, avoid: Any = ()) -> float:
    """The bearing between two compass labels that has least drawn near it, for the rings' labels."""
    candidates = np.arange(22.5, 360, 45)
    near = np.exp(8 * (np.cos((candidates[:, None] - directions) * RADIAN) - 1))
    # Labels stacked upwards have more room than labels side by side.
    weights = np.nan_to_num(weights)
    load = near @ weights + 0.02 * weights.sum() * _is_sideways(candidates)
    blocked = (np.cos((candidates[:, None] - np.asarray(avoid)) * RADIAN) > 0.72).any(axis=1)
    return float(candidates[np.lexsort((load, blocked))[0]])


def round_ticks(low: float, high: float) -> Floats:
    ticks, slack = np.asarray(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high)), 1e-9 * (high - low)
    return ticks[(ticks >= low - slack) & (ticks <= high + slack)]


def rim(longest: float) -> float:
    """The radius of a rose: a round number, if one lies just beyond the longest petal."""
    ticks = round_ticks(0, 1.14 * longest)
    return float(ticks[-1] if ticks[-1] >= 1.01 * longest else 1.07 * longest)


def set_title(ax: Any, text: str, size: str | float = "medium") -> None:
    """A title at a stated height, which spares matplotlib a slow search for one at every draw."""
    pad = {"polar": 2.3, "3d": 3.6}.get(ax.name, 0.8) * mpl.rcParams["font.size"]
    ax.set_title(text, y=1.0, pad=pad, **literal(fontsize=size, fontweight="bold"))


def compass_axes(
    ax: Any, low: float, high: float, *, labels_at: float = 67.5, suffix: str = "", hole: float = 0.0
) -> None:
    """North up and clockwise, with rings from `low` to `high`. Every polar figure is set up here."""
    ax.set_theta_zero_location("N")
    set_title(ax, ax.get_title(), ax.title.get_fontsize())
    ax.set_theta_direction(-1)
    ax.tick_params(axis="x", pad=0, labelcolor=INK)
    ax.tick_params(axis="y", labelleft=False)  # drawn below, where they can sit above the data
    ax.set_xticks(np.arange(0, 360, 45) * RADIAN, COMPASS_POINTS[::2])
    for label in ax.get_xticklabels()[1::2]:
        label.set(fontsize="x-small", color=MUTED)
    ax.set_xlim(0, 2 * np.pi)
    ticks = round_ticks(low, high)
    ticks = ticks[ticks > low + 0.08 * (high - low)]
    ax.set_yticks(ticks)
    # Side by side, long labels would run together; and on a rose, many would hide a petal.
    crowded = len(ticks) > 4 and (_is_sideways(labels_at) or bool(suffix))
    text = literal(fontsize="x-small", ha="center", va="center", zorder=6, in_layout=False, gid="ring")
    box = {"boxstyle": "round,pad=0.14,rounding_size=0.4", "color": "white", "alpha": 0.8, "linewidth": 0}
    for tick in ticks[1::2] if crowded and len(plain(ticks[-1]) + suffix) > 2 else ticks:
        ax.text(labels_at * RADIAN, tick, plain(tick) + suffix, bbox=box, **text)
    ax.set_ylim(low, high)
    ax.set_rorigin(low - hole * (high - low))
    ax.set_axisbelow(False)
    ax.grid(True, color=INK, alpha=0.16, linewidth=0.6, linestyle="-")
    for spine in ax.spines.values():
        spine.set(color=RULE, linewidth=0.8)


def plain_axes(ax: Any, grid: bool = True) -> None:
    set_title(ax, ax.get_title(), ax.title.get_fontsize())
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set(color=MUTED, linewidth=0.7)
    ax.tick_params(color=MUTED, labelcolor=INK, labelsize="small", length=3, width=0.7)
    ax.set_axisbelow(True)
    ax.grid(False)
    if grid:
        ax.grid(True, axis="y", color=RULE, alpha=0.6, linewidth=0.6)


def value_ticks(axis: Any) -> None:
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: plain(value)))


def unrolled_axes(ax: Any, shown: Range, quantity: Quantity) -> None:
    """Direction along x, a little over one turn. The repeats lie beyond dashed lines."""
    plain_axes(ax, grid=False)
    ax.set_xticks(range(0, 361, 90), [f"{'NESWN'[i]}\n{90 * i}°" for i in range(5)])
    for seam in (0, 360):
        ax.axvline(seam, color=MUTED, linewidth=0.7, linestyle=(0, (4, 3)), zorder=4)
    ax.set(xlim=(-SEAM, 360 + SEAM), ylim=(shown.low, shown.high))
    value_ticks(ax.yaxis)
    ax.set_xlabel(quantity.direction_label, **literal())
    ax.set_ylabel(fitted(quantity.label), **literal())


def ring_label(ax: Any, *lines: str) -> None:
    ax.set_xlabel("\n".join(filter(None, lines)), **literal(fontsize="small", color=MUTED))


def fitted(text: str, width: int = 34, lines: int = 3) -> str:
    """Wrapped to a width in characters, and cut short if it is still too long."""
    text = re.sub(r"\([^()]{1,14}\)", lambda units: units[0].replace(" ", "\xa0"), text)  # units stay whole
    return "\n".join(textwrap.wrap(text, width, max_lines=lines, placeholder="…")).replace("\xa0", " ")


def say_empty(ax: Any, why: str = "No usable records") -> None:
    style = literal(color=MUTED, ha="center", va="center", path_effects=halo(5), zorder=7)
    ax.text(0.5, 0.5, why, transform=ax.transAxes, **style)

"""Colours and text. Everything is set on artists, never in `rcParams`."""

import functools
import re
import textwrap
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager, patheffects
from matplotlib.colors import Colormap, ListedColormap, to_hex, to_rgba
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.transforms import Bbox, BboxTransformTo

from cylgeo._util.checks import invalid_argument
from cylgeo.narrative import Quantity

FOREGROUND = "#22272e"  # text and data
MUTED = "#59626d"  # notes and axes
GRID_COLOR = "#c9ced4"  # grids and frames
BACKGROUND = "white"  # gaps and halos
RISE = "#c0392b"
FALL = "#2471a3"
LEGEND_STYLE = {"frameon": False, "fontsize": "small", "handlelength": 1.1, "handleheight": 1.1}


# Okabe and Ito's palette for colour-blind readers, then darker and paler colours that stay apart from it.
_REGIME_COLORS = (
    "#d55e00", "#0072b2", "#009e73", "#e6b422", "#cc79a7", "#56b4e9",
    "#4d4d4d", "#882255", "#332288", "#999933", "#a6d8c8", "#b0b0b0",
)  # fmt: skip
_PEAK_COLORS = ("#b2182b", "#762a83", "#1b7837", "#b8860b", "#2b8cbe", "#8c510a")
NO_PEAK_COLOR = "#9aa2ab"
ON_DARK = {
    "#4d4d4d": "#e0e0e0", "#882255": "#b8437e", "#332288": "#7f6fe0", "#b0b0b0": "#808080",
    "#b2182b": "#f4606c", "#762a83": "#c084d0", "#1b7837": "#5abf78", "#8c510a": "#c98a3c",
    RISE: "#ff7b6b", FALL: "#5db4f0",
}  # fmt: skip
"""Replacements for the colours above that cannot be seen on a dark background."""
_WIDE_FONTS = (
    "DejaVu Sans", "Noto Sans CJK SC", "Noto Sans CJK JP", "WenQuanYi Zen Hei", "Microsoft YaHei",
    "Malgun Gothic", "PingFang SC", "Hiragino Sans", "Arial Unicode MS",
)  # fmt: skip


def regime_color(cluster: int) -> str:
    """A regime's colour, the same in every figure and in the report."""
    if cluster < len(_REGIME_COLORS):
        return _REGIME_COLORS[cluster]
    return to_hex(mpl.colormaps["turbo"](cluster * 0.618034 % 1))


def peak_color(peak: int) -> str:
    """A peak's colour. Peaks are not regimes, so a page that shows both does not colour them alike."""
    return _PEAK_COLORS[peak % len(_PEAK_COLORS)]


def colormap_part(name: str, low: float, high: float) -> Colormap:
    """The part of a named colour map from `low` to `high`."""
    return ListedColormap(mpl.colormaps[name](np.linspace(low, high, 256)))


def checked_colormap(given: Any) -> Colormap:
    if not isinstance(given, Colormap) and not (isinstance(given, str) and given in mpl.colormaps):
        raise invalid_argument("cmap", given, "a matplotlib colour map or its name, such as 'viridis'")
    return mpl.colormaps.get_cmap(given)


def value_colors(quantity: Quantity, dark: bool = False) -> Colormap:
    """Cool for speeds and waves, warm for the rest. High values have most contrast, in grey too."""
    if quantity.is_speed or not quantity.is_wind:
        return colormap_part("YlGnBu", *((0.85, 0.05) if dark else (0.14, 0.97)))
    return colormap_part("magma_r", *((0.76, 0.03) if dark else (0.04, 0.86)))


@functools.cache
def _fallback_fonts() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return [name for name in _WIDE_FONTS if name in installed]


def text_style(**more: Any) -> dict[str, Any]:
    """Properties for text that may be the user's: never mathematics, and in a font that has its letters."""
    family = [*mpl.rcParams["font.family"], *_fallback_fonts()]
    return {"parse_math": False, "usetex": False, "fontfamily": family, "color": FOREGROUND} | more


class Halo(patheffects.withStroke):
    """An edge in the background's colour, so that a line or text is legible on any colour."""

    def __init__(self, width: float = 2.2, background: Any = BACKGROUND) -> None:
        super().__init__(linewidth=width, foreground=background, alpha=0.9)
        self.width = width

    def draw_path(self, renderer: Any, gc: Any, tpath: Any, affine: Any, rgbFace: Any = None) -> None:
        if rgbFace is not None:  # Snapped to pixels, the thin strokes of an E or a T can vanish.
            gc.set_snap(False)
        super().draw_path(renderer, gc, tpath, affine, rgbFace)


class TextBackground(patheffects.AbstractPathEffect):
    """A small rectangle of background colour behind text. Unlike a `bbox`, new tick labels inherit it."""

    def __init__(self, background: Any) -> None:
        super().__init__()
        self.color = to_rgba(background, 0.8)

    def draw_path(self, renderer: Any, gc: Any, tpath: Any, affine: Any, rgbFace: Any = None) -> None:
        if len(tpath.vertices):
            box = Bbox.null()
            box.update_from_data_xy(affine.transform(tpath.vertices[tpath.codes != Path.CLOSEPOLY]))
            behind = renderer.new_gc()
            behind.set_linewidth(0)
            place = BboxTransformTo(box.padded(renderer.points_to_pixels(1.3)))
            renderer.draw_path(behind, Path.unit_rectangle(), place, self.color)
            behind.restore()
        renderer.draw_path(gc, tpath, affine, rgbFace)


def swatch(color: Any, label: str, alpha: float | None = None) -> Patch:
    """An entry of a legend: a square of one colour."""
    return Patch(color=color, alpha=alpha, linewidth=0, label=label)


def wrapped(text: str, width: int = 34, lines: int = 3) -> str:
    """Wrapped to a width in characters, and cut short if it is still too long."""
    text = re.sub(r"\([^()]{1,14}\)", lambda units: units[0].replace(" ", "\xa0"), text)  # units stay whole
    return "\n".join(textwrap.wrap(text, width, max_lines=lines, placeholder="…")).replace("\xa0", " ")

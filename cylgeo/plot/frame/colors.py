"""Adapts a figure's colours to the user's style, to a dark background and to the user's own colours.

Every figure is drawn in the default colours of `style.py`, as if on white. `recolor` then replaces them,
so no figure needs to know its background.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import to_hex, to_rgb, to_rgba, to_rgba_array
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text

from cylgeo._util.arrays import Floats
from cylgeo.plot.frame.style import BACKGROUND, FOREGROUND, GRID_COLOR, MUTED, ON_DARK, Halo

Replacements = Mapping[str, Any]
"""From a default colour to the colour that is shown in its place."""


def _lightness(color: Any) -> float:
    """The luma, `0.299 R + 0.587 G + 0.114 B`: 0 for black and 1 for white."""
    return float(np.dot(to_rgb(color), (0.299, 0.587, 0.114)))


def is_dark(color: Any) -> bool:
    return _lightness(color) < 0.45


def first_opaque(*colors: Any) -> str:
    """The first opaque colour. If there is none, a background that suits the style's text."""
    for color in colors:
        if to_rgba(color)[3] >= 0.5:
            return to_hex(color)
    return "#ffffff" if is_dark(mpl.rcParams["text.color"]) else "#000000"


def outer_background(artist: Any) -> str:
    """The colour behind a figure's text, or behind the labels around axes."""
    return first_opaque(artist.figure.get_facecolor(), artist.get_figure(root=True).get_facecolor())


def inner_background(ax: Any) -> str:
    """The colour behind the data."""
    has_face = ax.axison and ax.patch.get_visible()
    return first_opaque(ax.get_facecolor() if has_face else "none", outer_background(ax))


def colors_on(background: str) -> dict[str, Any]:
    """Map the default colours to ones that are legible on this background. Keeps the style's text colour."""
    styled = mpl.rcParams["text.color"]
    foreground = "#eceff2" if is_dark(background) else FOREGROUND
    if to_hex(styled) != "#000000" and abs(_lightness(styled) - _lightness(background)) > 0.4:
        foreground = to_hex(styled)
    if foreground == FOREGROUND and background == "#ffffff":
        return {BACKGROUND: background, FOREGROUND: FOREGROUND, MUTED: MUTED, GRID_COLOR: GRID_COLOR}

    def blended(strength: float) -> str:
        return to_hex(
            tuple(strength * np.array(to_rgb(foreground)) + (1 - strength) * np.array(to_rgb(background)))
        )

    colors = {BACKGROUND: background, FOREGROUND: foreground, MUTED: blended(0.75), GRID_COLOR: blended(0.3)}
    return colors | ON_DARK if is_dark(background) else colors


def _replaced(colors: Any, replacements: Replacements) -> Floats | None:
    """The colours as (colour, 4) with the replacements made; None if none applies."""
    given = to_rgba_array(colors)
    shown = given.copy()
    for old, new in replacements.items():
        same = (np.abs(given[:, :3] - to_rgb(old)) < 1e-6).all(axis=1)
        shown[same, :3] = to_rgb(new)
        shown[same, 3] *= to_rgba(new)[3]
    return None if np.array_equal(given, shown) else shown


def _parts(artist: Any) -> Iterator[Any]:
    """An artist, or the pieces of it that have colours."""
    if isinstance(artist, Legend):
        yield from (*artist.legend_handles, *artist.get_texts(), artist.get_title())
    elif isinstance(artist, Text) and artist.get_bbox_patch() is not None:
        yield from (artist, artist.get_bbox_patch())
    else:
        yield artist


def _colors_of(artist: Any) -> dict[str, Any]:
    """The colours of an artist that may be replaced, by the name of their property."""
    if isinstance(artist, Line2D):
        return {
            "markerfacecolor": artist.get_markerfacecolor(),
            "markeredgecolor": artist.get_markeredgecolor(),
            "color": artist.get_color(),
        }
    if isinstance(artist, Text):
        return {"color": artist.get_color()}
    if isinstance(artist, Patch):
        return {"edgecolor": artist.get_edgecolor(), "facecolor": artist.get_facecolor()}
    has_scale = artist.get_gid() in ("surface", "density", "score", "region")
    if has_scale or not isinstance(artist, Collection):
        return {}
    # The base class's getters, as those of a 3-D collection sort its colours by depth.
    edges = {"edgecolor": Collection.get_edgecolor(artist)} if np.any(artist.get_linewidth()) else {}
    return edges | {"facecolor": Collection.get_facecolor(artist)}


def recolor(artists: Iterable[Any], replacements: Replacements) -> None:
    """Replace the default colours in these artists."""
    replacements = {old: new for old, new in replacements.items() if to_rgba(old) != to_rgba(new)}
    if not replacements:
        return
    for artist in (part for each in artists for part in _parts(each)):
        for name, colors in _colors_of(artist).items():
            shown = _replaced(colors, replacements)
            if shown is not None:
                artist.set(**{name: shown if isinstance(artist, Collection) else tuple(shown[0])})
        for effect in artist.get_path_effects() or ():
            if isinstance(effect, Halo) and BACKGROUND in replacements:
                artist.set_path_effects([Halo(effect.width, replacements[BACKGROUND])])


def recolor_axes(ax: Any, own: Replacements, keep: Iterable[Any] = ()) -> None:
    """Recolour everything on the axes, except the artists in `keep`. `own` holds the user's colours."""
    skipped = set(keep)
    around = [ax.title, ax.xaxis.label, ax.yaxis.label, ax.get_legend()]
    around += [text for text in ax.texts if text.get_gid() == "notes"]
    around = [each for each in around if each is not None]
    within = [each for each in ax.get_children() if each not in around and not isinstance(each, Axes)]
    recolor((each for each in around if each not in skipped), colors_on(outer_background(ax)) | dict(own))
    recolor((each for each in within if each not in skipped), colors_on(inner_background(ax)) | dict(own))

"""Fits a drawing to its surroundings: the user's style, a dark ground, and the user's own colours.

Every figure is drawn in the house colours of `_style.py`, as if on white paper. `recolor` then exchanges
those for the ones to show, so no figure needs to know what it is drawn on.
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
from cylgeo.plot.frame.style import INK, MUTED, ON_DARK, PAPER, RULE, Halo

Exchanges = Mapping[str, Any]
"""From a house colour to the colour that is shown in its place."""


def _lightness(color: Any) -> float:
    return float(np.dot(to_rgb(color), (0.299, 0.587, 0.114)))


def is_dark(color: Any) -> bool:
    return _lightness(color) < 0.45


def first_opaque(*colors: Any) -> str:
    """The first colour that hides what is behind it. If none does, a ground that suits the style's text."""
    for color in colors:
        if to_rgba(color)[3] >= 0.5:
            return to_hex(color)
    return "#ffffff" if is_dark(mpl.rcParams["text.color"]) else "#000000"


def ground_around(artist: Any) -> str:
    """The colour behind a figure's text, or behind the labels around axes."""
    return first_opaque(artist.figure.get_facecolor(), artist.get_figure(root=True).get_facecolor())


def ground_within(ax: Any) -> str:
    """The colour behind the data."""
    has_face = ax.axison and ax.patch.get_visible()
    return first_opaque(ax.get_facecolor() if has_face else "none", ground_around(ax))


def inks_on(ground: str) -> dict[str, Any]:
    """The exchanges that make the house colours read on a ground. The style's text colour is kept."""
    styled = mpl.rcParams["text.color"]
    ink = "#eceff2" if is_dark(ground) else INK
    if to_hex(styled) != "#000000" and abs(_lightness(styled) - _lightness(ground)) > 0.4:
        ink = to_hex(styled)
    if ink == INK and ground == "#ffffff":
        return {PAPER: ground, INK: INK, MUTED: MUTED, RULE: RULE}

    def diluted(strength: float) -> str:
        return to_hex(tuple(strength * np.array(to_rgb(ink)) + (1 - strength) * np.array(to_rgb(ground))))

    inks = {PAPER: ground, INK: ink, MUTED: diluted(0.75), RULE: diluted(0.3)}
    return inks | ON_DARK if is_dark(ground) else inks


def _exchanged(colors: Any, exchanges: Exchanges) -> Floats | None:
    """The colours as (colour, 4) with the exchanges made; None if none applies."""
    given = to_rgba_array(colors)
    shown = given.copy()
    for old, new in exchanges.items():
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


def recolor(artists: Iterable[Any], exchanges: Exchanges) -> None:
    """Make the exchanges in artists that were drawn in the house colours."""
    exchanges = {old: new for old, new in exchanges.items() if to_rgba(old) != to_rgba(new)}
    if not exchanges:
        return
    for artist in (part for each in artists for part in _parts(each)):
        for name, colors in _colors_of(artist).items():
            shown = _exchanged(colors, exchanges)
            if shown is not None:
                artist.set(**{name: shown if isinstance(artist, Collection) else tuple(shown[0])})
        for effect in artist.get_path_effects() or ():
            if isinstance(effect, Halo) and PAPER in exchanges:
                artist.set_path_effects([Halo(effect.width, exchanges[PAPER])])


def recolor_axes(ax: Any, own: Exchanges, spared: Iterable[Any] = ()) -> None:
    """Recolour all that is on axes but the `spared` artists. `own` holds the user's colours."""
    skipped = set(spared)
    around = [ax.title, ax.xaxis.label, ax.yaxis.label, ax.get_legend()]
    around += [text for text in ax.texts if text.get_gid() == "notes"]
    around = [each for each in around if each is not None]
    within = [each for each in ax.get_children() if each not in around and not isinstance(each, Axes)]
    recolor((each for each in around if each not in skipped), inks_on(ground_around(ax)) | dict(own))
    recolor((each for each in within if each not in skipped), inks_on(ground_within(ax)) | dict(own))

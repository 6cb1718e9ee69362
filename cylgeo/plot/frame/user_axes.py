"""On axes that the user gave: keeps the legend, colour bar and notes clear of neighbouring axes."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.transforms import Bbox, ScaledTranslation

_SMALLEST_SCALE = 0.3
"""The share of their width and height below which axes are not shrunk."""


def has_layout_engine(ax: Any) -> bool:
    """Whether a layout engine will make room for whatever surrounds these axes."""
    engine = ax.get_figure(root=True).get_layout_engine()
    is_active = engine is not None and type(engine).__name__ != "PlaceHolderLayoutEngine"
    return is_active and ax.get_subplotspec() is not None


def colorbar_axes(ax: Any) -> Any:
    """Axes for a colour bar that stays beside `ax`, wherever that is moved."""
    gap = (2.2 if ax.name == "polar" else 1.0) * mpl.rcParams["font.size"] / 72
    beside = ax.transAxes + ScaledTranslation(gap, 0, ax.figure.dpi_scale_trans)
    return ax.inset_axes((1, 0.08, 0.045, 0.84), transform=beside)


def _original_box(ax: Any) -> Bbox:
    """The pixels that the user gave to axes."""
    return ax.get_position(original=True).transformed(ax.figure.transSubfigure)


def _share_of_gap(left: Any, right: Any) -> float:
    """How much of the gap between two axes is the left one's. Rectangular axes have labels on their left."""
    return 0.05 if right.name == "rectilinear" else 0.5


def available_box(ax: Any) -> Bbox:
    """The pixels that axes may fill with labels: part way to each neighbour, or to the figure's edge."""
    own = _original_box(ax)
    left, bottom, right, top = ax.figure.bbox.extents
    for neighbour in (each for each in ax.figure.axes if each is not ax and each.get_visible()):
        other = _original_box(neighbour)
        if other.x0 >= own.x1 - 1:
            right = min(right, own.x1 + _share_of_gap(ax, neighbour) * (other.x0 - own.x1))
        elif other.x1 <= own.x0 + 1:
            left = max(left, other.x1 + _share_of_gap(neighbour, ax) * (own.x0 - other.x1))
        if other.y0 >= own.y1 - 1:
            top = min(top, (own.y1 + other.y0) / 2)
        elif other.y1 <= own.y0 + 1:
            bottom = max(bottom, (own.y0 + other.y1) / 2)
    return Bbox.from_extents(left, bottom, right, top)


class _ShrinkToFit:
    """An axes locator that shrinks axes until their labels and legend fit in their `available_box`.

    It is called at each draw, so it still holds after `tight_layout` or a change of the figure's size.
    """

    def __init__(self, ax: Any) -> None:
        self.ax = ax
        self.margins = np.zeros((2, 2))
        """The inches that labels take: (left, beneath) and (right, above)."""

    def measure(self) -> None:
        whole = self.ax.get_tightbbox()
        inner = self.ax.bbox
        self.margins = np.array([inner.min - whole.min, whole.max - inner.max]) / self.ax.figure.dpi + 0.02

    def get_subplotspec(self) -> Any:  # `tight_layout` asks a locator for this
        return self.ax.get_subplotspec()

    def __call__(self, ax: Any, renderer: Any) -> Bbox:
        allotted = _original_box(ax)
        room = available_box(ax)
        before, after = self.margins * ax.figure.dpi
        low = np.maximum(allotted.min, room.min + before)
        high = np.minimum(allotted.max, room.max - after)
        high = np.maximum(high, low + _SMALLEST_SCALE * np.array(allotted.size))
        return Bbox([low, high]).transformed(ax.figure.transSubfigure.inverted())


def shrink_to_fit(ax: Any) -> None:
    """Shrink axes, as a colour bar does, if their legend or notes would meet a neighbour or the edge."""
    if has_layout_engine(ax) or not isinstance(ax.get_axes_locator(), _ShrinkToFit | None):
        return
    locator = _ShrinkToFit(ax)
    for _ in range(3):  # labels move as the axes do
        if all(available_box(ax).contains(*corner) for corner in ax.get_tightbbox().corners()):
            return
        locator.measure()
        ax.set_axes_locator(locator)

"""Panels: one for each group and view, on the user's axes or a new figure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.transforms import ScaledTranslation

from cylgeo import _checks
from cylgeo._errors import CylgeoError
from cylgeo._names import listing, match_name
from cylgeo.plot._style import INK, MUTED, RULE, fitted, literal, set_title
from cylgeo.plot._words import group_name, selection_name

MOST_PANELS = 64
SIMULATED = "Simulated data."


@dataclass(frozen=True)
class Panels:
    """A figure of several panels.

    Attributes
    ----------
    fig
        The figure; also `figure`, as on a single Axes.
    axs
        Its axes, as a 2-D array. Spare ones are hidden.
    """

    fig: Figure
    axs: np.ndarray

    @property
    def figure(self) -> Figure:
        return self.fig

    def __repr__(self) -> str:
        return f"<Panels: {self.axs.shape[0]} x {self.axs.shape[1]}>"


Drawn = Axes | Panels


class View(NamedTuple):
    """A kind of panel, and the inches that it takes when it stands alone."""

    projection: str
    width: float
    height: float


POLAR, FLAT, SOLID = View("polar", 4.0, 4.3), View("rectilinear", 5.4, 3.9), View("3d", 4.6, 4.6)


class Groups(NamedTuple):
    each: list[xr.Dataset]
    dims: tuple[str, ...]
    columns: int
    heading: str


class _Engine(ConstrainedLayoutEngine):
    """Measures round axes as if they filled their cells.

    The plain engine counts the slack around a circle as room for its labels, then enlarges the circle,
    and so runs one row's key into the next row's titles.
    """

    def execute(self, fig: Any) -> Any:
        circles = [ax for ax in fig.axes if ax.name == "polar"]
        for ax in circles:
            ax.set_aspect("auto")
        try:
            return super().execute(fig)
        finally:
            for ax in circles:
                ax.set_aspect("equal")


@dataclass
class Layout:
    ax: Any = None
    row: str | None = None
    col: str | None = None
    col_wrap: int | None = None
    figsize: tuple[float, float] | None = None
    title: str | None = None
    add_legend: bool = True
    headless: bool = False
    """Make the figure without pyplot, which is safe in workers and needs no closing."""
    notes: list[str] | None = None
    """Collects the footnotes, for a page that prints them itself."""

    def split(self, source: xr.Dataset, dims: Sequence[str]) -> Groups:
        """One Dataset for each panel, in reading order. Dimensions that were not placed find a place."""
        row, col = (
            None if name is None else _dimension(source, dims, argument, name)
            for argument, name in (("row", self.row), ("col", self.col))
        )
        if row is not None and row == col:
            raise CylgeoError(f"row= and col= both name {row!r}: give it to one of them.")
        source = source.isel({dim: 0 for dim in dims if source.sizes[dim] == 1 and dim not in (row, col)})
        free = [dim for dim in dims if dim in source.dims and dim not in (row, col)]
        col = free.pop() if free and col is None else col
        row = free.pop() if free and row is None else row
        placed = tuple(dim for dim in (row, col) if dim is not None)
        count = math.prod(source.sizes[dim] for dim in (*placed, *free))
        if not count:
            raise CylgeoError("There is no group to draw: check the selection.")
        if free or count > MOST_PANELS:
            widest = max((*placed, *free), key=lambda dim: source.sizes[dim])
            raise CylgeoError(
                f"There are {count:,} groups along {listing((*placed, *free))}, and a figure holds up to "
                f"{MOST_PANELS} along two dimensions: select some first, as in .isel({widest}=0)."
            )
        if self.ax is not None and count > 1:
            raise CylgeoError(
                f"ax= holds one group, and there are {count}: select one, as in .isel({placed[0]}=0), "
                "or leave ax= out to get a panel for each."
            )
        columns = source.sizes[col] if col else 1
        if self.col_wrap is not None:
            if row is not None:
                raise CylgeoError("col_wrap= wraps one dimension, and here two are drawn: leave it out.")
            columns = min(count, _checks.whole("col_wrap", self.col_wrap))
        elif row is None and count > 4:
            columns = 3 if count in (5, 6, 9) else max(4, math.ceil(math.sqrt(count)))
        heading = selection_name(source) if self.title is None else str(self.title)
        source = source.assign_coords({dim: source[dim] for dim in placed}).compute()
        places = np.ndindex(*(source.sizes[dim] for dim in placed))
        return Groups(
            [source.isel(dict(zip(placed, at, strict=True))) for at in places], placed, columns, heading
        )

    def new_figure(self, width: float, height: float) -> Figure:
        options: dict[str, Any] = {
            "figsize": self.figsize or (width, height),
            "layout": _Engine(w_pad=0.08, h_pad=0.08),
        }
        options["facecolor"] = "white"  # the inks are dark, whatever the style
        if self.headless:
            return Figure(**options)
        from matplotlib import pyplot

        return pyplot.figure(**options)


def _dimension(source: xr.Dataset, dims: Sequence[str], argument: str, name: str) -> str:
    if not dims:
        raise CylgeoError(
            f"{argument}={name!r} needs groups, and there is one series here. Make them with by= or window=."
        )
    name = str(name).rpartition(".")[2] if str(name) == source.attrs.get("by") else name
    return match_name(dims, name, argument, "dimension of groups")


class Canvas:
    """`axes[group][view]`. With several views, each group has a row."""

    def __init__(
        self, layout: Layout, groups: Groups, views: Sequence[View], *, side: float = 0.0, below: float = 0.0
    ) -> None:
        """`side` and `below` are inches for a key beside the figure and beneath each panel."""
        self.layout, self.groups, self.views = layout, groups, views
        self.many, self.own = len(groups.each) > 1, layout.ax is None
        self.notes: list[str] = []
        self.side = side * layout.add_legend
        if self.own:
            self._make(self.side, below * layout.add_legend)
        else:
            self._borrow()
        self._add_titles()

    def _borrow(self) -> None:
        given = np.ravel(np.array(self.layout.ax, dtype=object))
        if len(given) != len(self.views) or not all(isinstance(ax, Axes) for ax in given):
            raise CylgeoError(f"ax= must be {len(self.views)} matplotlib Axes here, one for each view.")
        for ax, view in zip(given, self.views, strict=True):
            if ax.name != view.projection:
                raise CylgeoError(
                    f"This figure needs {view.projection} axes, and ax= is {ax.name}: make it with "
                    f"plt.subplots(subplot_kw={{'projection': {view.projection!r}}})."
                )
        self.figure, self.grid, self.axes = given[0].figure, given[None], [list(given)]

    def _make(self, side: float, below: float) -> None:
        count, views = len(self.groups.each), self.views
        across = self.groups.columns if len(views) == 1 else 1
        rows, scale = math.ceil(count / across), 0.76 if self.many else 1.0
        width = scale * across * sum(view.width for view in views) + side
        height = (
            rows * (scale * max(view.height for view in views) + below + 0.3 * len(self.groups.dims)) + 0.45
        )
        text_size = mpl.rcParams["font.size"] / 10
        self.figure = self.layout.new_figure(width * text_size, height * text_size)
        spec = self.figure.add_gridspec(
            rows, across * len(views), width_ratios=[view.width for view in views] * across
        )
        self.grid = np.empty((rows, across * len(views)), object)
        for row, column in np.ndindex(self.grid.shape):
            projection = views[column % len(views)].projection
            self.grid[row, column] = self.figure.add_subplot(
                spec[row, column], projection=projection, facecolor="white"
            )
        cells = self.grid.reshape(-1, len(views))
        self.axes = cells[:count].tolist()
        for ax in cells[count:].flat:
            ax.set_visible(False)

    def _characters(self, columns: int, size: float) -> int:
        """About how many characters of a relative size fit across a share of the figure."""
        inches = (self.figure.bbox.width / self.figure.dpi - self.side) / columns
        return max(12, int(inches * 72 / (0.6 * size * mpl.rcParams["font.size"])))

    def _add_titles(self) -> None:
        groups = self.groups
        if groups.dims:
            width = self._characters(self.grid.shape[1], 1.15)
            for group, axes in zip(groups.each, self.axes, strict=True):
                name = "\n".join(fitted(group_name(group, [dim]), width) for dim in groups.dims)
                set_title(axes[0], name)
        if groups.heading and self.grid.size == 1 and not groups.dims:
            text = fitted(groups.heading, self._characters(1, 1.25) if self.own else 36)
            set_title(self.grid[0, 0], text, 1.08 * mpl.rcParams["font.size"])
        elif groups.heading and self.own:
            text = fitted(groups.heading, self._characters(1, 1.35))
            self.figure.suptitle(text, **literal(fontsize="large", fontweight="bold"))
        elif groups.heading and not groups.dims:
            set_title(self.axes[0][0], fitted(groups.heading, 36, 2))

    def __iter__(self) -> Any:
        return iter(zip(self.groups.each, self.axes, strict=True))

    def note(self, text: str) -> None:
        if text and text not in self.notes:
            self.notes.append(text)

    def legend(self, handles: Sequence[Any], title: str = "", *, beneath: Any = None, **more: Any) -> None:
        """A key for the whole figure, or for the one panel that it is `beneath`."""
        if not self.layout.add_legend or not handles:
            return
        style: dict[str, Any] = {
            "handles": handles,
            "title": title or None,
            "frameon": False,
            "alignment": "left",
        }
        style |= {"fontsize": "small", "handlelength": 1.1, "handleheight": 1.1, "handletextpad": 0.6} | more
        if beneath is not None:
            lines = 1.2 * beneath.get_xlabel().count("\n") + (beneath.name == "rectilinear") * 1.2
            drop = (0.5 if beneath.name == "3d" else 3.0 + lines) * mpl.rcParams["font.size"] / 72
            anchor = beneath.transAxes + ScaledTranslation(0, -drop, self.figure.dpi_scale_trans)
            key = beneath.legend(loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=anchor, **style)
        elif self.own:
            key = self.figure.legend(loc="outside right center", **style)
        else:
            key = self.axes[0][-1].legend(
                loc="center left", bbox_to_anchor=(1, 0.5), borderaxespad=2.4, **style
            )
        for text in key.get_texts():
            text.set(**literal())
        key.get_title().set(**literal(fontsize="small", fontweight="bold"))

    def colorbar(self, mappable: Any, label: str, **more: Any) -> Any:
        if not self.layout.add_legend:
            return None
        rows = self.grid.shape[0]
        bar = self.figure.colorbar(
            mappable, ax=list(self.grid.flat), shrink=0.72 / rows**0.7, aspect=22, pad=0.03, **more
        )
        bar.set_label(fitted(label, 38), **literal(fontsize="small"))
        bar.outline.set(edgecolor=RULE, linewidth=0.6)
        bar.ax.tick_params(labelsize="small", labelcolor=INK, color=MUTED, length=2)
        return bar

    def finish(self) -> Drawn:
        self._drop_inner_labels()
        if self.groups.each[0].attrs.get("source") == "demo":
            self.note(SIMULATED)
        if self.layout.notes is not None:
            self.layout.notes += [note for note in self.notes if note not in self.layout.notes]
        elif self.notes and self.own:
            footnote(self.figure, self.notes)
        elif self.notes:
            ax = self.axes[0][0]
            key = ax.get_legend()
            beneath = key is not None and key.get_bbox_to_anchor().y1 < ax.bbox.y0
            style = literal(fontsize="x-small", color=MUTED, ha="center", va="top")
            text, anchor = fitted(" ".join(self.notes), 52, 6), key if beneath else ax.xaxis.label
            ax.annotate(text, (0.5, 0), (0, -4), xycoords=anchor, textcoords="offset points", **style)
        return self.grid[0, 0] if self.grid.size == 1 else Panels(self.figure, self.grid)

    def _drop_inner_labels(self) -> None:
        if len(self.views) == 1:
            for ax in self.grid[:, 1:].flat:
                if ax.name == "rectilinear":
                    ax.set_ylabel("")


def footnote(figure: Any, notes: Sequence[str]) -> None:
    width = int(figure.get_figwidth() * 72 / (0.46 * mpl.rcParams["font.size"]))
    length = len(" ".join(notes))
    width = min(width, length // (length // width + 1) + 12)  # lines of about equal length
    figure.supxlabel(
        fitted(" ".join(notes), width, 8), **literal(fontsize=0.78 * mpl.rcParams["font.size"], color=MUTED)
    )

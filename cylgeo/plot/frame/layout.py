"""Where a figure is drawn, and how the groups of a result are laid out as panels."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from cylgeo._util import checks
from cylgeo._util.errors import CylgeoError
from cylgeo._util.names import match_name, quoted_names
from cylgeo.fit import Result
from cylgeo.narrative import selection_name
from cylgeo.plot.frame.colors import first_opaque, inner_background, is_dark
from cylgeo.tables import group_positions

MOST_PANELS = 64

Colors = str | Sequence[Any] | Mapping[Any, Any] | Colormap


class Groups(NamedTuple):
    """A result divided into panels."""

    each: list[xr.Dataset]
    """One Dataset for each panel, in memory and in reading order."""
    dims: tuple[str, ...]
    """The dimensions along which they differ: that of the rows, then that of the columns."""
    columns: int
    heading: str
    """What they share, such as the station's name; or the user's title."""


class _RoundAwareLayout(ConstrainedLayoutEngine):
    """Measures round axes as if they filled their cells.

    The plain engine counts the slack around a circle as room for its labels, then enlarges the circle,
    and so runs one row's legend into the next row's titles.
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


class ParentFigure:
    """A larger figure, of which the one being drawn is a part. A figure's method takes it as its `ax`."""

    ax: Any = None
    """The axes that the part is drawn over, if they exist yet."""
    is_map = False
    """A map gives each group its axes. Any other parent gives a `new_part` for the figure to divide."""

    def heading(self, source: xr.Dataset, usual: str) -> str:
        """The part's title, in place of the `usual` one."""
        return usual

    def new_part(self, width: float, height: float) -> Any:
        """An empty subfigure of this size in inches."""
        raise NotImplementedError


@dataclass
class Layout:
    """The arguments that `PlotMethods` documents, and a few more for pages that hold several figures."""

    ax: Any = None
    row: str | None = None
    col: str | None = None
    col_wrap: int | None = None
    figsize: tuple[float, float] | None = None
    title: str | None = None
    add_legend: bool = True
    vmin: float | None = None
    vmax: float | None = None
    levels: Any = None
    rmax: float | None = None
    colors: Any = None
    bare: bool = False
    headless: bool = False
    """Make the figure without pyplot, which is safe in workers and needs no closing."""
    notes: list[str] | None = None
    """Collects the footnotes, for a page that prints them itself."""

    parent: Any = None
    """The `ParentFigure`, if that was given as `ax`."""

    def __post_init__(self) -> None:
        if isinstance(self.ax, ParentFigure):
            self.parent = self.ax
            self.ax = None
        for name, value in (("row", self.row), ("col", self.col)):
            if not isinstance(value, str | None):
                raise checks.invalid_argument(name, type(value), "a name, such as 'station' or 'time.month'")
        self.vmin, self.vmax, self.rmax = (
            None if value is None else checks.number(name, value, "a number")
            for name, value in (("vmin", self.vmin), ("vmax", self.vmax), ("rmax", self.rmax))
        )
        if self.vmin is not None and self.vmax is not None and self.vmin >= self.vmax:
            raise CylgeoError(f"vmin={self.vmin:g} must be below vmax={self.vmax:g}.")
        if checks.flag("bare", self.bare):
            self.add_legend = False

    @property
    def on_map(self) -> bool:
        return self.parent is not None and self.parent.is_map

    @property
    def has_polar_ax(self) -> bool:
        return isinstance(self.ax, Axes) and self.ax.name == "polar"

    @property
    def is_dark(self) -> bool:
        """Whether the data will be drawn on a dark background."""
        beneath = self.ax if self.parent is None else self.parent.ax
        given = [ax for ax in np.ravel(np.array(beneath, dtype=object)) if isinstance(ax, Axes)]
        if given:
            return is_dark(inner_background(given[0]))
        return is_dark(first_opaque(mpl.rcParams["axes.facecolor"], mpl.rcParams["figure.facecolor"]))

    def rim(self, usual: float, center: float = 0.0) -> float:
        """The value at the rim of round axes: `rmax`, or else the `usual` one."""
        if self.rmax is not None and self.rmax <= center:
            raise CylgeoError(f"rmax={self.rmax:g} must be above the lowest value shown, {center:g}.")
        return usual if self.rmax is None else self.rmax

    def split(self, source: xr.Dataset, dims: Sequence[str]) -> Groups:
        """Divide a result along `dims`. Any that `row` and `col` do not name become columns, then rows."""
        if self.on_map:
            return self.parent.split(source, dims)
        row = _named_dimension(source, dims, "row", self.row)
        col = _named_dimension(source, dims, "col", self.col)
        if row is not None and row == col:
            raise CylgeoError(f"row= and col= both name {row!r}: give it to one of them.")
        source = source.isel({dim: 0 for dim in dims if source.sizes[dim] == 1 and dim not in (row, col)})
        unplaced = [dim for dim in dims if dim in source.dims and dim not in (row, col)]
        if unplaced and col is None:
            col = unplaced.pop()
        if unplaced and row is None:
            row = unplaced.pop()
        placed = tuple(dim for dim in (row, col) if dim is not None)
        self._check_panel_count(source, placed, unplaced)
        columns = self._columns(source, row, col)
        heading = "" if self.bare else selection_name(source)
        if self.title is not None:
            heading = str(self.title)
        elif self.parent is not None:
            heading = self.parent.heading(source, heading)
        source = source.assign_coords({dim: source[dim] for dim in placed}).compute()
        each = [source.isel(at) for at in group_positions(source, placed)]
        return Groups(each, dims=placed, columns=columns, heading=heading)

    def _check_panel_count(self, source: xr.Dataset, placed: Sequence[str], unplaced: Sequence[str]) -> None:
        """Refuse no groups, and more than a figure or the user's axes can hold."""
        dims = (*placed, *unplaced)
        count = math.prod(source.sizes[dim] for dim in dims)
        if not count:
            raise CylgeoError("There is no group to draw: check the selection.")
        if unplaced or count > MOST_PANELS:
            widest = max(dims, key=lambda dim: source.sizes[dim])
            raise CylgeoError(
                f"There are {count:,} groups along {quoted_names(dims)}, and a figure holds up to "
                f"{MOST_PANELS} along two dimensions: select some first, as in .isel({widest}=0)."
            )
        if self.ax is not None and count > 1:
            raise CylgeoError(
                f"ax= holds one group, and there are {count}: select one, as in .isel({placed[0]}=0), "
                "or leave ax= out to get a panel for each."
            )

    def _columns(self, source: xr.Dataset, row: str | None, col: str | None) -> int:
        """The number of panels across. One long dimension wraps into a near square."""
        count = source.sizes[col] if col else 1
        if self.col_wrap is not None:
            if row is not None:
                raise CylgeoError("col_wrap= wraps one dimension, and here two are drawn: leave it out.")
            return min(count, checks.integer("col_wrap", self.col_wrap))
        if row is not None or count <= 4:
            return count
        return 3 if count in (5, 6, 9) else max(4, math.ceil(math.sqrt(count)))

    def new_figure(self, width: float, height: float) -> Figure:
        """An empty figure of this size in inches, unless the user gave `figsize`."""
        if self.parent is not None:
            return self.parent.new_part(width, height)
        engine = _RoundAwareLayout(w_pad=0.08, h_pad=0.08)
        options: dict[str, Any] = {"figsize": self.figsize or (width, height), "layout": engine}
        if self.headless:
            return Figure(**options)
        from matplotlib import pyplot

        return pyplot.figure(**options)


def _named_dimension(source: xr.Dataset, dims: Sequence[str], argument: str, name: str | None) -> str | None:
    """The dimension of groups that `row=` or `col=` names: "time.season" makes one called "season"."""
    if name is None:
        return None
    if not dims:
        raise CylgeoError(
            f"{argument}={name!r} needs groups, and there is one series here. Make them with by= or window=."
        )
    if name in (Result(source).options["by"], *(source[dim].attrs.get("by") for dim in dims)):
        name = name.rpartition(".")[2]
    return match_name(dims, name, argument, "dimension of groups")

"""Panels: one for each group and view, on the user's axes or a new figure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, get_args

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from cylgeo._util import checks
from cylgeo._util.errors import CylgeoError
from cylgeo.fit import Result
from cylgeo.narrative import group_name
from cylgeo.plot.frame.axes import set_title
from cylgeo.plot.frame.colors import colors_on, outer_background, recolor, recolor_axes
from cylgeo.plot.frame.layout import Groups, Layout
from cylgeo.plot.frame.scales import ColorScale
from cylgeo.plot.frame.style import FOREGROUND, GRID_COLOR, LEGEND_STYLE, MUTED, text_style, wrapped
from cylgeo.plot.frame.user_axes import available_box, colorbar_axes, has_layout_engine, shrink_to_fit

SIMULATED_NOTE = "Simulated data."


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


POLAR = View("polar", 4.0, 4.3)
UNROLLED = View("rectilinear", 5.4, 3.9)
THREE_D = View("3d", 4.6, 4.6)
HALF_PAGE = View("rectilinear", 4.4, 3.2)

ViewName = Literal["unrolled", "polar", "both"]


def choose_views(view: str | None, layout: Layout, groups: Groups, usual: View) -> list[View]:
    """By default both views of one group, the one that suits `ax`, or the usual one for many groups."""
    named = {"unrolled": [UNROLLED], "polar": [POLAR], "both": [UNROLLED, POLAR]}
    if checks.choice("view", view, (None, *get_args(ViewName))) is not None:
        return named[str(view)]
    if layout.ax is not None and np.ndim(layout.ax) == 0:
        return [POLAR if layout.has_polar_ax else UNROLLED]
    if layout.bare or layout.parent is not None:
        return [POLAR]
    return [usual] if len(groups.each) > 1 else named["both"]


class Canvas:
    """The panels of one figure, with their titles, legend and footnotes.

    Iterate over it for each group's Dataset and its axes, one for each view. Draw on those, call `note`,
    `legend` or `colorbar` as needed, and return `finish()`. With several views, each group has a row.
    """

    def __init__(
        self, layout: Layout, groups: Groups, views: Sequence[View], *, side: float = 0.0, below: float = 0.0
    ) -> None:
        """`side` and `below` are inches for a legend beside the figure and beneath each panel."""
        self.layout = layout
        self.groups = groups
        self.views = views
        self.many = len(groups.each) > 1
        self.owns_figure = layout.ax is None and not layout.on_map
        self.notes: list[str] = []
        self.user_colors: dict[str, Any] = {}
        """The user's colours, by the default colour that each replaces."""
        self._user_artists: list[Any] = []
        self.side = side * layout.add_legend
        if layout.on_map:
            self._use_map_glyphs()
            return
        if self.owns_figure:
            self._make_figure(below * layout.add_legend)
        else:
            self._use_given_axes()
        self._add_titles()

    def _use_map_glyphs(self) -> None:
        """Draw on a map's small polar axes. The legend goes on the map's own axes."""
        self.axes = [[glyph] for glyph in self.layout.parent.glyphs_for(self.groups)]
        self.grid = self.layout.parent.grid
        self.figure = self.layout.parent.ax.figure

    def _use_given_axes(self) -> None:
        """Check the user's axes, and note what is on them already."""
        given = np.ravel(np.array(self.layout.ax, dtype=object))
        if len(given) != len(self.views) or not all(isinstance(ax, Axes) for ax in given):
            raise CylgeoError(f"ax= must be {len(self.views)} matplotlib Axes here, one for each view.")
        for ax, view in zip(given, self.views, strict=True):
            if ax.name != view.projection:
                raise CylgeoError(
                    f"This figure needs {view.projection} axes, and ax= is {ax.name}: make it with "
                    f"plt.subplots(subplot_kw={{'projection': {view.projection!r}}})."
                )
        self.figure = given[0].figure
        self.grid = given[None]
        self.axes = [list(given)]
        for ax in given:
            self._user_artists += [*ax.collections, *ax.lines, *ax.patches, *ax.texts, ax.get_legend()]

    def _make_figure(self, below: float) -> None:
        """Make a figure that has room for every group and view."""
        count = len(self.groups.each)
        views = self.views
        across = self.groups.columns if len(views) == 1 else 1
        rows = math.ceil(count / across)
        scale = 0.76 if self.many else 1.0
        width = scale * across * sum(view.width for view in views) + self.side
        row_height = scale * max(view.height for view in views) + below + 0.3 * len(self.groups.dims)
        text_size = mpl.rcParams["font.size"] / 10
        self.figure = self.layout.new_figure(width * text_size, (rows * row_height + 0.45) * text_size)
        spec = self.figure.add_gridspec(
            rows, across * len(views), width_ratios=[view.width for view in views] * across
        )
        self.grid = np.empty((rows, across * len(views)), object)
        for row, column in np.ndindex(self.grid.shape):
            projection = views[column % len(views)].projection
            self.grid[row, column] = self.figure.add_subplot(spec[row, column], projection=projection)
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
                name = "\n".join(wrapped(group_name(group, [dim]), width) for dim in groups.dims)
                set_title(axes[0], name)
        if groups.heading and self.grid.size == 1 and not groups.dims:
            text = wrapped(groups.heading, self._characters(1, 1.25) if self.owns_figure else 36)
            set_title(self.grid[0, 0], text, 1.08 * mpl.rcParams["font.size"])
        elif groups.heading and self.owns_figure:
            text = wrapped(groups.heading, self._characters(1, 1.35))
            headline(self.figure, text)
        elif groups.heading and not groups.dims:
            set_title(self.axes[0][0], wrapped(groups.heading, 36, 2))

    def __iter__(self) -> Any:
        return iter(zip(self.groups.each, self.axes, strict=True))

    def note(self, text: str) -> None:
        """Add a sentence to the footnote, once."""
        if text and text not in self.notes:
            self.notes.append(text)

    def legend(self, handles: Sequence[Any], title: str = "", *, beneath: Any = None, **more: Any) -> None:
        """A legend for the whole figure, or for the one panel that it is `beneath`."""
        for ax in self.grid.flat if beneath is None else [beneath]:
            _add_legend_proxies(ax, handles)
        if not self.layout.add_legend or not handles:
            return
        style: dict[str, Any] = {"handles": handles, "title": title or None, "alignment": "left"}
        style |= LEGEND_STYLE | {"handletextpad": 0.6} | more
        if beneath is not None:
            lines = 1.2 * beneath.get_xlabel().count("\n") + (beneath.name == "rectilinear") * 1.2
            drop = (0.5 if beneath.name == "3d" else 3.0 + lines) * mpl.rcParams["font.size"] / 72
            anchor = beneath.transAxes + ScaledTranslation(0, -drop, self.figure.dpi_scale_trans)
            legend = beneath.legend(
                loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=anchor, **style
            )
        elif self.owns_figure:
            legend = self.figure.legend(loc="outside right center", **style)
        else:
            last = self.grid[0, -1]
            gap = 2.4 if last.name == "polar" else 1.0
            legend = last.legend(loc="center left", bbox_to_anchor=(1, 0.5), borderaxespad=gap, **style)
        for text in legend.get_texts():
            text.set(**text_style())
        legend.get_title().set(**text_style(fontsize="small", fontweight="bold"))

    def colorbar(self, scale: Any, label: str, **more: Any) -> Any:
        """The figure's colour bar, of a `ColorScale` or a mappable, unless `add_legend` is False."""
        if not self.layout.add_legend:
            return None
        if isinstance(scale, ColorScale):
            more = {"extend": scale.extend} | more
            scale = ScalarMappable(scale.norm, scale.cmap)
        bar = self.figure.colorbar(scale, **self._colorbar_position(), **more)
        colors = colors_on(outer_background(self.figure))
        bar.set_label(wrapped(label, 38), **text_style(fontsize="small", color=colors[FOREGROUND]))
        bar.outline.set(edgecolor=colors[GRID_COLOR], linewidth=0.6)
        bar.ax.tick_params(labelsize="small", labelcolor=colors[FOREGROUND], color=colors[MUTED], length=2)
        bar.ax.yaxis.get_offset_text().set_color(colors[FOREGROUND])
        return bar

    def _colorbar_position(self) -> dict[str, Any]:
        last = self.grid[0, -1]
        if not self.owns_figure and not has_layout_engine(last):
            return {"cax": colorbar_axes(last)}
        shrink = 0.72 / self.grid.shape[0] ** 0.7
        return {"ax": list(self.grid.flat), "shrink": shrink, "aspect": 22, "pad": 0.03}

    def finish(self) -> Drawn:
        """Write the footnote, and return the Axes of one panel or the `Panels` of several."""
        for ax in self.grid[:, 1:].flat:
            if len(self.views) == 1 and ax.name == "rectilinear":  # the first column names the axis
                ax.set_ylabel("")
        if Result(self.groups.each[0]).is_simulated:
            self.note(SIMULATED_NOTE)
        self.note(Result(self.groups.each[0]).turned_note)
        if self.layout.on_map:
            return self.layout.parent.finish(self)
        if not self.layout.bare:
            self._write_notes()
        for ax in (ax for axes in self.axes for ax in axes):
            if self.layout.bare:
                strip(ax)
            recolor_axes(ax, self.user_colors, self._user_artists)
            if not self.owns_figure and not self.layout.bare:
                shrink_to_fit(ax)
        if self.owns_figure:
            recolor(self.figure.legends, colors_on(outer_background(self.figure)) | self.user_colors)
        return self.grid[0, 0] if self.grid.size == 1 else Panels(self.figure, self.grid)

    def _write_notes(self) -> None:
        if self.layout.notes is not None:
            self.layout.notes += [note for note in self.notes if note not in self.layout.notes]
        elif self.notes and self.owns_figure:
            footnote(self.figure, self.notes)
        elif self.notes:
            notes_beneath(self.axes[0][0], self.notes)


def _add_legend_proxies(ax: Any, handles: Sequence[Any]) -> None:
    """Add an empty, labelled artist for each entry of a legend, so that `ax.legend()` finds it."""
    for handle in handles:
        if isinstance(handle, Line2D):
            line = Line2D([], [])
            line.update_from(handle)
            line.set(transform=ax.transData, gid="key", in_layout=False)
            ax.add_artist(line)
        else:
            patch = PolyCollection([], facecolors=[handle.get_facecolor()], linewidths=0, gid="key")
            patch.set(label=handle.get_label(), in_layout=False)
            if ax.name == "3d":  # which takes no flat collections
                ax.plot([], [], [], "s", color=handle.get_facecolor(), label=handle.get_label(), gid="key")
            else:
                ax.add_collection(patch, autolim=False)


def strip(ax: Any) -> None:
    """Leave only the data: no background, frame, rings, labels or remarks."""
    ax.set_axis_off()
    ax.set(xlabel="", ylabel="")
    for text in [text for text in ax.texts if text.get_gid() == "empty"]:
        text.remove()


def headline(figure: Any, text: str) -> None:
    """Write a title above all of a figure's panels."""
    color = colors_on(outer_background(figure))[FOREGROUND]
    figure.suptitle(text, **text_style(fontsize="large", fontweight="bold", color=color))


def notes_beneath(ax: Any, notes: Sequence[str]) -> None:
    """On the user's figure, the notes go beneath the panel's legend or its label."""
    legend = ax.get_legend()
    legend_is_beneath = legend is not None and legend.get_bbox_to_anchor().y1 < ax.bbox.y0
    anchor = legend if legend_is_beneath else ax.xaxis.label
    drop = 4
    if not legend_is_beneath and not (ax.axison and ax.xaxis.get_visible()):  # as on cartopy's, or in 3-D
        anchor = "axes fraction"
        drop = 20
    style = text_style(fontsize="x-small", color=MUTED, ha="center", va="top", gid="notes")
    points = 72 * min(available_box(ax).width, 1.7 * ax.bbox.width) / ax.figure.dpi
    width = int(np.clip(points / (0.47 * mpl.rcParams["font.size"]), 28, 90))
    text = wrapped(" ".join(notes), width, lines=14)
    ax.annotate(text, (0.5, 0), (0, -drop), xycoords=anchor, textcoords="offset points", **style)


def footnote(figure: Any, notes: Sequence[str]) -> None:
    """Write sentences in small type along the foot of a figure."""
    width = int(figure.bbox.width / figure.dpi * 72 / (0.46 * mpl.rcParams["font.size"]))
    length = len(" ".join(notes))
    width = min(width, length // (length // width + 1) + 12)  # lines of about equal length
    muted = colors_on(outer_background(figure))[MUTED]
    style = text_style(fontsize=0.78 * mpl.rcParams["font.size"], color=muted)
    figure.supxlabel(wrapped(" ".join(notes), width, 8), **style)

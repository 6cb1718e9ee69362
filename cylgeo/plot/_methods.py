"""`ds.cyl.plot`: the methods for records, fits and sources in one class, and `map`, which calls them."""

import functools
from collections.abc import Sequence
from typing import Any, Literal, get_args

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap

from cylgeo._util import checks
from cylgeo._util.errors import CylgeoError
from cylgeo._util.options import suggests_keywords
from cylgeo.analysis import unpooled, validate_and_recount
from cylgeo.fit import Result, is_fit, kind_of, one_variable
from cylgeo.plot._fit_methods import FitFigures
from cylgeo.plot._record_methods import Direction, RecordFigures
from cylgeo.plot._source_methods import SourceFigures
from cylgeo.plot.field import draw_field
from cylgeo.plot.frame.canvas import Panels
from cylgeo.plot.frame.layout import Colors, Layout
from cylgeo.plot.frame.side_by_side import side_by_side
from cylgeo.plot.maps import MOST_GLYPHS, StationMap, with_positions
from cylgeo.prepare import DataOptions
from cylgeo.registry import Request
from cylgeo.tables import given_arguments, single_variable_table

MapKind = Literal["rose", "polar", "peaks", "change", "field"]

_GLYPH_ARGUMENTS = {
    "rose": ("statistic", "sectors", "bins", "cmap", "colors", "rmax"),
    "polar": (
        "statistic", "percentile", "threshold", "radial", "cmap", "colors", "levels", "vmin", "vmax", "rmax"
    ),
    "peaks": ("colors", "rmax"),
    "change": ("rmax",),
    "field": ("cmap", "colors", "levels", "vmin", "vmax"),
}  # fmt: skip
"""The arguments that each kind of glyph on a map takes, besides those that choose the records."""


class PlotMethods(SourceFigures, RecordFigures, FitFigures):
    """The figures of a Dataset of records, or of a fit: `ds.cyl.plot`.

    Every method takes the arguments below, and returns the Axes of a single panel or the `Panels` of
    several. Both have a `figure`. Methods for records also take the data arguments of `ds.cyl.kmeans`,
    such as `daily`, `calm`, `by` and `window`. Those from `colors` on are taken where they have a meaning.

    Parameters
    ----------
    ax
        Axes to draw on, with the projection that the figure needs; a list for several views.
    row, col
        A dimension of groups to lay out as panels on one scale. Groups get panels even without it.
        For records, `"time.season"` or a variable's name also makes the groups; each may name one.
    col_wrap
        The number of columns at which to wrap.
    figsize
        Width and height in inches.
    title
        Replaces the name of the station; `""` for none.
    add_legend
        False leaves out the legend or colour bar.
    colors
        A colour for each band, level, regime or peak. For regimes, also a dict by name, or a colour map.
        For a surface without `levels`, colours to blend.
    vmin, vmax, levels
        The ends of a surface's colour scale, and its steps: a number of them, or their edges.
    rmax
        The value at the rim; in an unrolled view, at the top.
    bare
        True draws the data alone, for an inset: no background, rings, labels, legend or notes.
    """

    def __init__(self, ds: xr.Dataset) -> None:
        self._given = ds

    @functools.cached_property
    def _ds(self) -> xr.Dataset:  # type: ignore[override]
        """The Dataset to draw. A fit is checked first, as it may have been sliced, sorted, named or joined.

        A fit of listed variables shows its first; `fit.sel(variable=...)` chooses another.
        """
        return one_variable(validate_and_recount(self._given)) if is_fit(self._given) else self._given

    @suggests_keywords
    def map(
        self,
        direction: Direction = None,
        linear: str | Sequence[str] | None = None,
        *,
        kind: MapKind | None = None,
        size: float | None = None,
        labels: bool = True,
        statistic: str | None = None,
        sectors: int | None = None,
        bins: int | Sequence[float] | None = None,
        percentile: float | tuple[float, float] | None = None,
        threshold: float | None = None,
        radial: str | None = None,
        cmap: str | Colormap | None = None,
        colors: Colors | None = None,
        levels: int | Sequence[float] | None = None,
        vmin: float | None = None,
        vmax: float | None = None,
        rmax: float | None = None,
        bare: bool = False,
        ax: Axes | Sequence[Axes] | None = None,
        row: str | None = None,
        col: str | None = None,
        col_wrap: int | None = None,
        figsize: tuple[float, float] | None = None,
        title: str | None = None,
        add_legend: bool = True,
        daily: str | None = None,
        min_capture: float = 0.75,
        speed: str | None = None,
        calm: float | None = 0.0,
        dim: str | Sequence[str] | None = None,
        window: str | None = None,
        step: str | None = None,
        by: str | None = None,
        tz: str | None = None,
        wrap: bool = False,
        memory: int | str = "1GiB",
    ) -> Axes | Panels:
        """A rose, a polar plot, the peaks or a change at each station's position, all on one scale.

        It draws records, a fit, or the table of one of those figures. Each window, category and listed
        variable gets a map. Nothing is downloaded: for a base map, see `ds.cyl.explore`.

        Parameters
        ----------
        direction, linear
            As in `ds.cyl.kmeans`.
        kind
            `"rose"`, `"polar"`, `"peaks"` or `"change"`. By default a result's own kind, or a rose.
            `"field"` is for a fit of a grid, and is the default beyond 200 cells: each regime gets a panel,
            with its share shaded and its mean direction as arrows. The regimes are aligned first.
        size
            The diameter of a glyph in inches. Glyphs that would overlap are moved apart, and a line leads
            from each to its station.
        labels
            False leaves out the stations' names.
        statistic, sectors, bins, percentile, threshold, radial, cmap
            As in `rose` or `polar`. One that the `kind` does not take is refused.
        ax
            Your own map: axes in degrees of longitude and latitude, or cartopy's in any projection.
            Its limits are kept, so set them first.

        Returns
        -------
        Axes or Panels
            The map. The glyphs are its `child_axes`.
        """
        own_kind = kind_of(self._ds)
        ds = with_positions(self._ds)
        usual_kind = own_kind if own_kind in _GLYPH_ARGUMENTS else "rose"
        if is_fit(ds) and ds["latitude"].ndim == 2 and ds["latitude"].size > MOST_GLYPHS:
            usual_kind = "field"
        chosen = checks.choice("kind", kind or usual_kind, get_args(MapKind))
        options = given_arguments({
            "statistic": statistic, "sectors": sectors, "bins": bins, "cmap": cmap, "colors": colors,
            "rmax": rmax, "percentile": percentile, "threshold": threshold, "radial": radial,
            "levels": levels, "vmin": vmin, "vmax": vmax,
        })  # fmt: skip
        if unused := [name for name in options if name not in _GLYPH_ARGUMENTS[chosen]]:
            raise CylgeoError(f"{unused[0]}= does not apply to kind={chosen!r}: leave it out.")
        data = DataOptions(
            direction, linear, daily=daily, min_capture=min_capture, speed=speed, calm=calm, dim=dim,
            window=window, step=step, by=by, tz=tz, wrap=wrap, memory=memory,
        ).given()  # fmt: skip
        if data and (chosen == "field" or own_kind in ("peaks", "change")):
            raise CylgeoError(
                f"This map is of a finished result: give {next(iter(data))}= to its analysis, such as "
                "kmeans, and map that."
            )
        layout = Layout(
            ax=ax, row=row, col=col, col_wrap=col_wrap, figsize=figsize, title=title, add_legend=add_legend,
            bare=bare, vmin=vmin, vmax=vmax, levels=levels, colors=colors,
        )  # fmt: skip
        if chosen == "field":
            return draw_field(ds, layout, cmap)
        if is_fit(ds) and Result(ds).time_name not in ds["latitude"].dims:
            ds = unpooled(validate_and_recount(ds), list(map(str, ds["latitude"].dims)))
        options |= {"add_legend": add_legend, "bare": bare} | given_arguments({"row": row, "col": col})
        is_listed_table = "variable_units" in ds.coords and "variable" in ds.dims and not is_fit(ds)

        def draw(name: str | None, part: Layout) -> Axes | Panels:
            own = single_variable_table(ds.sel(variable=name)) if is_listed_table and name else ds
            given: dict[str, Any] = data | ({} if is_listed_table or name is None else {"linear": name})
            drawing: dict[str, Any] = options | {"ax": StationMap(part, size, labels)}
            if chosen == "rose":
                return PlotMethods(own).rose(**drawing, **given)
            if chosen == "polar":
                return PlotMethods(own).polar(**drawing, **given)
            if chosen == "change":
                return PlotMethods(own).change(**drawing)
            if own_kind != "peaks":
                groups = [each for each in (row, col) if each and each not in ds.dims and each != "window"]
                given = dict(zip(["by"], groups, strict=False)) | given
                own = Request.by_name("peaks", given | {"records": False}).run(own)
            return PlotMethods(own).peaks(view="polar", **drawing)

        names = ds["variable"].values.tolist() if is_listed_table and linear is None else linear
        data.pop("linear", None)
        return side_by_side(draw, names, layout)

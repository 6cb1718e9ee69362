"""The methods of `ds.cyl.plot` that draw records. Each has a table computed, and hands it on to be drawn."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap

from cylgeo import tables
from cylgeo._util.checks import PolarStatistic
from cylgeo._util.names import normalize_name
from cylgeo._util.options import suggests_keywords
from cylgeo.fit import Fit, is_fit, kind_of
from cylgeo.plot._canvas import Drawn, Panels
from cylgeo.plot._density import draw_data_density, draw_fit_density, draw_table_density
from cylgeo.plot._layout import Colors, Layout
from cylgeo.plot._percentile_rose import draw_percentile_rose
from cylgeo.plot._polar import draw_polar
from cylgeo.plot._rose import RoseStatistic, draw_band_rose, draw_fit_rose
from cylgeo.plot._scatter import ViewName
from cylgeo.plot._sheet import side_by_side
from cylgeo.prepare import DataOptions

Direction = str | tuple[str, str] | None

_TABLE_ARGUMENTS = {
    "percentile_rose": ("percentiles", "above", "percentile", "threshold", "sectors", "min_count"),
    "polar": (
        "radial", "statistic", "percentile", "threshold", "smooth", "widths", "min_count", "min_days",
        "sectors", "bins",
    ),
}  # fmt: skip


class RecordFigures:
    _ds: xr.Dataset

    def _layout_and_data(self, arguments: Mapping[str, Any]) -> tuple[Layout, dict[str, Any]]:
        """From a method's `locals()`: its panel arguments, and the data options that it was given."""
        layout = Layout.among(arguments)
        data = DataOptions.among(arguments).given()
        data.pop("direction", None)
        data.pop("linear", None)
        given = DataOptions.among(arguments).groupings
        # "season" and "time.season" are one grouping.
        known = {normalize_name(str(name).rpartition(".")[2]) for name in given}
        placed = [
            name for name in dict.fromkeys([layout.row, layout.col]) if name and self._makes_groups(name)
        ]
        if more := [name for name in placed if normalize_name(name.rpartition(".")[2]) not in known]:
            data["by"] = [*given, *more]
        return layout, data

    def _makes_groups(self, name: str) -> bool:
        """Whether `row=` or `col=` stands for `by=` too: on raw records, for a variable or a part of time."""
        if kind_of(self._ds) is not None:
            return False
        is_variable = normalize_name(name) in map(normalize_name, self._ds.variables)
        is_dimension = normalize_name(name) in map(normalize_name, self._ds.dims)
        return (is_variable and not is_dimension) or "." in str(name)

    def _is_table(self, kind: str, arguments: Mapping[str, Any]) -> bool:
        """Whether the Dataset is this kind of table already. If so, `arguments` must all be None."""
        return tables.is_table(self._ds, kind, arguments)

    def _table(self, kind: str, arguments: Mapping[str, Any], data: Mapping[str, Any]) -> xr.Dataset:
        """The table behind the figure `kind`, from the method's arguments; or the Dataset, if it is that."""
        usual = inspect.signature(getattr(RecordFigures, kind)).parameters
        chosen = ("direction", "linear", *_TABLE_ARGUMENTS[kind])
        changed = {name: True for name in chosen if not np.array_equal(arguments[name], usual[name].default)}
        if self._is_table(kind, {**changed, **data}):
            return self._ds
        return getattr(tables, kind)(self._ds, arguments["direction"], arguments["linear"], arguments, data)

    def _draw_table(self, kind: str, draw: Callable[..., Drawn], arguments: Mapping[str, Any]) -> Drawn:
        """From a method's `locals()`: its table drawn, with a part for each variable if it has several."""
        table = self._table(kind, arguments, self._layout_and_data(arguments)[1])

        def draw_one(**given: Any) -> Drawn:
            own = table.sel(variable=given["linear"]) if "variable" in table.dims else table
            return draw(tables.of_its_variable(own), Layout.among(given), given["cmap"])

        if "variable" in table.dims:
            return side_by_side(draw_one, {**arguments, "linear": table["variable"].values.tolist()})
        return draw_one(**arguments)

    @suggests_keywords
    def rose(
        self,
        direction: Direction = None,
        linear: str | Sequence[str] | None = None,
        *,
        statistic: RoseStatistic = "frequency",
        sectors: int | None = None,
        bins: int | Sequence[float] | None = None,
        cmap: str | Colormap | None = None,
        colors: Colors | None = None,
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
        by: str | Sequence[str] | None = None,
        tz: str | None = None,
        wrap: bool = False,
        memory: int | str = "1GiB",
    ) -> Axes | Panels:
        """A rose: of records by bands of the value, of a fit by regime, or of a table from `ds.cyl.rose`.

        Parameters
        ----------
        direction, linear
            As in `ds.cyl.kmeans`. A list of values draws them side by side, each on its own scale.
            Without `linear` it is a wind rose.
        statistic
            The length of a petal: `"frequency"` (share of records), `"contribution"` (share of the
            summed value) or `"normalized"` (every sector scaled to 100%).
        sectors, bins
            As in `ds.cyl.rose`; 16 sectors by default.
        cmap
            Colours of the bands.
        """
        if not isinstance(linear, str | None):
            return side_by_side(self.rose, locals())
        layout, data = self._layout_and_data(locals())
        chosen = {"direction": direction, "linear": linear, "bins": bins, **data}
        if self._is_table("rose", chosen | {"sectors": sectors}):
            return draw_band_rose(self._ds, layout, statistic, cmap)
        sectors = 16 if sectors is None else sectors
        if is_fit(self._ds):
            tables.refuse_on_fit(chosen | {"cmap": cmap})
            return draw_fit_rose(Fit(self._ds), layout, statistic, sectors)
        table = tables.rose(self._ds, direction, linear, sectors=sectors, bins=bins, data=data)
        return draw_band_rose(table, layout, statistic, cmap)

    @suggests_keywords
    def percentile_rose(
        self,
        direction: Direction = None,
        linear: str | Sequence[str] | None = None,
        *,
        percentiles: Sequence[float] = (25, 50, 75, 90, 95),
        above: float | None = None,
        percentile: float | tuple[float, float] | None = None,
        threshold: float | tuple[float, float] | None = None,
        sectors: int | None = None,
        min_count: int = 10,
        cmap: str | Colormap | None = None,
        colors: Colors | None = None,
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
        by: str | Sequence[str] | None = None,
        tz: str | None = None,
        wrap: bool = False,
        memory: int | str = "1GiB",
    ) -> Axes | Panels:
        """Percentiles and the mean of the value in each sector, or the chance of a high value.

        It draws records, those of a fit, or a table from `ds.cyl.percentile_rose`.

        Parameters
        ----------
        direction, linear, percentiles, sectors, min_count
            As in `ds.cyl.percentile_rose`. Several variables are drawn side by side, each on its own scale.
        above, percentile, threshold
            As there. With one of them, it draws the conditional probability function.
        cmap
            Colours of the percentiles.
        """
        return self._draw_table("percentile_rose", draw_percentile_rose, dict(locals()))

    @suggests_keywords
    def polar(
        self,
        direction: Direction = None,
        linear: str | Sequence[str] | None = None,
        *,
        radial: str | None = None,
        statistic: PolarStatistic | None = None,
        percentile: float | tuple[float, float] | None = None,
        threshold: float | tuple[float, float] | None = None,
        smooth: bool = True,
        widths: tuple[float, float] | None = None,
        min_count: int = 5,
        min_days: int | None = None,
        sectors: int | None = None,
        bins: int | Sequence[float] | None = None,
        cmap: str | Colormap | None = None,
        colors: Colors | None = None,
        vmin: float | None = None,
        vmax: float | None = None,
        levels: int | Sequence[float] | None = None,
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
        by: str | Sequence[str] | None = None,
        tz: str | None = None,
        wrap: bool = False,
        memory: int | str = "1GiB",
    ) -> Axes | Panels:
        """A statistic of the value by direction and speed, or by direction and another variable.

        It draws records, or a table from `ds.cyl.polar`. The footnote counts the records that it leaves out.

        Parameters
        ----------
        direction, linear, radial, statistic, percentile, threshold
            As in `ds.cyl.polar`. Several variables are drawn side by side, each on its own scale.
        smooth, widths, min_count, min_days, sectors, bins
            As there.
        cmap
            Colours of the statistic.
        """
        return self._draw_table("polar", draw_polar, dict(locals()))

    @suggests_keywords
    def kde(
        self,
        direction: Direction = None,
        linear: str | Sequence[str] | None = None,
        *,
        view: ViewName | None = None,
        concentration: float | None = None,
        bandwidth: float | None = None,
        cmap: str | Colormap | None = None,
        colors: Colors | None = None,
        levels: int | Sequence[float] | None = None,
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
        by: str | Sequence[str] | None = None,
        tz: str | None = None,
        wrap: bool = False,
        memory: int | str = "1GiB",
    ) -> Axes | Panels:
        """The density of records, of a fit with its regimes, or of a table from `ds.cyl.kde`.

        Parameters
        ----------
        direction, linear
            As in `rose`.
        view
            `"unrolled"`, `"polar"` (from above) or `"both"`. By default one group gets both.
        concentration, bandwidth
            As in `ds.cyl.kde`.
        cmap
            Colours of the density.
        levels, vmax
            The levels are fractions of the peak. `vmax` is a density to take in place of the peak, which
            puts separate figures on one scale.
        """
        if not isinstance(linear, str | None):
            return side_by_side(self.kde, locals())
        layout, data = self._layout_and_data(locals())
        kernels = tables.Kernels(concentration, bandwidth)
        chosen = {"direction": direction, "linear": linear, **data}
        if self._is_table("kde", chosen | kernels.given):
            return draw_table_density(self._ds, layout, view, cmap)
        if is_fit(self._ds):
            tables.refuse_on_fit(chosen)
            return draw_fit_density(Fit(self._ds), layout, kernels, view, cmap)
        records = tables.table_records(self._ds, direction, linear, data)
        return draw_data_density(records, layout, kernels, view, cmap)

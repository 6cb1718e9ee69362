"""The methods of `ds.cyl.plot` that draw records. Each computes a table and then draws it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap

from cylgeo import tables
from cylgeo._util.checks import PolarStatistic
from cylgeo._util.names import normalize_name
from cylgeo._util.options import suggests_keywords
from cylgeo.analysis import check_no_arguments, select_records
from cylgeo.fit import Fit, is_fit, kind_of
from cylgeo.plot.fits.rose import draw_fit_rose
from cylgeo.plot.fits.scatter import draw_fit_density
from cylgeo.plot.frame.canvas import Drawn, Panels, ViewName
from cylgeo.plot.frame.layout import Colors, Layout
from cylgeo.plot.frame.side_by_side import side_by_side
from cylgeo.plot.records.density import draw_data_density, draw_table_density
from cylgeo.plot.records.percentile_rose import draw_percentile_rose
from cylgeo.plot.records.polar import draw_polar
from cylgeo.plot.records.rose import RoseStatistic, draw_band_rose
from cylgeo.prepare import DataOptions
from cylgeo.tables import given_arguments, is_table

Direction = str | tuple[str, str] | None


def _with_panel_groupings(ds: xr.Dataset, data: DataOptions, layout: Layout) -> DataOptions:
    """The options, with `by` extended by any variable or part of the time that `row` or `col` names."""
    if kind_of(ds) is not None:  # a result has its groups already
        return data
    variables = set(map(normalize_name, ds.variables)) - set(map(normalize_name, ds.dims))
    # "season" and "time.season" are one grouping.
    known = {normalize_name(name.rpartition(".")[2]) for name in data.groupings}
    more = [
        name
        for name in dict.fromkeys([layout.row, layout.col])
        if name and (normalize_name(name) in variables or "." in name)
        if normalize_name(name.rpartition(".")[2]) not in known
    ]
    return replace(data, by=[*data.groupings, *more]) if more else data


def _draw_each_variable(
    draw: Callable[[xr.Dataset, Layout, Any], Drawn], table: xr.Dataset, layout: Layout, cmap: Any
) -> Drawn:
    """Draw a table, with a part for each variable if it has several."""

    def draw_one(name: str | None, layout: Layout) -> Drawn:
        own = table if name is None else table.sel(variable=name)
        return draw(tables.single_variable_table(own), layout, cmap)

    names = table["variable"].values.tolist() if "variable" in table.dims else None
    return side_by_side(draw_one, names, layout)


class RecordFigures:
    _ds: xr.Dataset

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
        layout = Layout(
            ax=ax, row=row, col=col, col_wrap=col_wrap, figsize=figsize, title=title, add_legend=add_legend,
            rmax=rmax, colors=colors, bare=bare,
        )  # fmt: skip
        data = DataOptions(
            direction, daily=daily, min_capture=min_capture, speed=speed, calm=calm, dim=dim, window=window,
            step=step, by=by, tz=tz, wrap=wrap, memory=memory,
        )  # fmt: skip
        data = _with_panel_groupings(self._ds, data, layout)

        def draw(name: str | None, layout: Layout) -> Drawn:
            options = replace(data, linear=name)
            if is_table(self._ds, "rose", options.given() | {"bins": bins, "sectors": sectors}):
                return draw_band_rose(self._ds, layout, statistic, cmap)
            n_sectors = 16 if sectors is None else sectors
            if is_fit(self._ds):
                check_no_arguments(options.given() | given_arguments({"bins": bins, "cmap": cmap}))
                return draw_fit_rose(Fit(self._ds), layout, statistic, n_sectors)
            table = tables.rose(self._ds, options, sectors=n_sectors, bins=bins)
            return draw_band_rose(table, layout, statistic, cmap)

        return side_by_side(draw, linear, layout)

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
        layout = Layout(
            ax=ax, row=row, col=col, col_wrap=col_wrap, figsize=figsize, title=title, add_legend=add_legend,
            rmax=rmax, colors=colors, bare=bare,
        )  # fmt: skip
        data = DataOptions(
            direction, linear, daily=daily, min_capture=min_capture, speed=speed, calm=calm, dim=dim,
            window=window, step=step, by=by, tz=tz, wrap=wrap, memory=memory,
        )  # fmt: skip
        data = _with_panel_groupings(self._ds, data, layout)
        own: dict[str, Any] = {
            "percentiles": percentiles, "above": above, "percentile": percentile, "threshold": threshold,
            "sectors": sectors, "min_count": min_count,
        }  # fmt: skip
        table = self._ds
        defaults = {"percentiles": tables.USUAL_PERCENTILES, "min_count": 10}
        if not is_table(table, "percentile_rose", data.given() | own, defaults):
            table = tables.percentile_rose(self._ds, data, **own)
        return _draw_each_variable(draw_percentile_rose, table, layout, cmap)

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
        layout = Layout(
            ax=ax, row=row, col=col, col_wrap=col_wrap, figsize=figsize, title=title, add_legend=add_legend,
            vmin=vmin, vmax=vmax, levels=levels, rmax=rmax, colors=colors, bare=bare,
        )  # fmt: skip
        data = DataOptions(
            direction, linear, daily=daily, min_capture=min_capture, speed=speed, calm=calm, dim=dim,
            window=window, step=step, by=by, tz=tz, wrap=wrap, memory=memory,
        )  # fmt: skip
        data = _with_panel_groupings(self._ds, data, layout)
        own: dict[str, Any] = {
            "radial": radial, "statistic": statistic, "percentile": percentile, "threshold": threshold,
            "smooth": smooth, "widths": widths, "min_count": min_count, "min_days": min_days,
            "sectors": sectors, "bins": bins,
        }  # fmt: skip
        table = self._ds
        if not is_table(table, "polar", data.given() | own, {"smooth": True, "min_count": 5}):
            table = tables.polar(self._ds, data, **own)
        return _draw_each_variable(draw_polar, table, layout, cmap)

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
        layout = Layout(
            ax=ax, row=row, col=col, col_wrap=col_wrap, figsize=figsize, title=title, add_legend=add_legend,
            vmax=vmax, levels=levels, rmax=rmax, colors=colors, bare=bare,
        )  # fmt: skip
        data = DataOptions(
            direction, daily=daily, min_capture=min_capture, speed=speed, calm=calm, dim=dim, window=window,
            step=step, by=by, tz=tz, wrap=wrap, memory=memory,
        )  # fmt: skip
        data = _with_panel_groupings(self._ds, data, layout)
        kernels = tables.Kernels(concentration, bandwidth)

        def draw(name: str | None, layout: Layout) -> Drawn:
            options = replace(data, linear=name)
            if is_table(self._ds, "kde", options.given() | kernels.given):
                return draw_table_density(self._ds, layout, view, cmap)
            if is_fit(self._ds):
                check_no_arguments(options.given())
                return draw_fit_density(Fit(self._ds), layout, kernels, view, cmap)
            records = select_records(self._ds, options, allow_two_groupings=True)
            return draw_data_density(records, layout, kernels, view, cmap)

        return side_by_side(draw, linear, layout)

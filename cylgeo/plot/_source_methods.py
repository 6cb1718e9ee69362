"""The methods of `ds.cyl.plot` for the results of the analyses of sources."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap

from cylgeo._util.errors import CylgeoError
from cylgeo._util.options import suggests_keywords
from cylgeo.analysis import validate_result
from cylgeo.fit import Result, kind_of
from cylgeo.plot.frame.canvas import Panels, ViewName
from cylgeo.plot.frame.layout import Colors, Layout
from cylgeo.plot.sources.change import ChangeView, draw_change
from cylgeo.plot.sources.locate import draw_location
from cylgeo.plot.sources.peaks import draw_peaks
from cylgeo.plot.sources.through_time import draw_exceedances, draw_trend


class SourceFigures:
    _ds: xr.Dataset

    def _result_of(self, method: str) -> Result:
        if kind_of(self._ds) != method:
            raise CylgeoError(
                f"This draws the result of {method}: call ds.cyl.{method}(...).cyl.plot.{method}()."
            )
        return Result(validate_result(self._ds))

    @suggests_keywords
    def peaks(
        self,
        *,
        view: ViewName | None = None,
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
    ) -> Axes | Panels:
        """The result of `ds.cyl.peaks`: the mean by direction, its background, and each peak.

        Parameters
        ----------
        view
            `"unrolled"` (the default), `"polar"` (from above) or `"both"`.
        """
        layout = Layout(
            ax=ax, row=row, col=col, col_wrap=col_wrap, figsize=figsize, title=title, add_legend=add_legend,
            rmax=rmax, colors=colors, bare=bare,
        )  # fmt: skip
        return draw_peaks(self._result_of("peaks"), layout, view)

    @suggests_keywords
    def locate(
        self,
        *,
        cmap: str | Colormap | None = None,
        colors: Colors | None = None,
        levels: int | Sequence[float] | None = None,
        vmin: float | None = None,
        vmax: float | None = None,
        ax: Axes | Sequence[Axes] | None = None,
        row: str | None = None,
        col: str | None = None,
        col_wrap: int | None = None,
        figsize: tuple[float, float] | None = None,
        title: str | None = None,
        add_legend: bool = True,
    ) -> Axes | Panels:
        """The result of `ds.cyl.locate`: a map of the stations, their bearings, the score and the place.

        Parameters
        ----------
        cmap
            Colours of the score.
        """
        layout = Layout(
            ax=ax, row=row, col=col, col_wrap=col_wrap, figsize=figsize, title=title, add_legend=add_legend,
            vmin=vmin, vmax=vmax, levels=levels, colors=colors,
        )  # fmt: skip
        return draw_location(self._result_of("locate"), layout, cmap)

    @suggests_keywords
    def change(
        self,
        *,
        view: ChangeView | Sequence[ChangeView] | None = None,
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
    ) -> Axes | Panels:
        """The result of `ds.cyl.change`. A direction is coloured where its interval excludes no change.

        Parameters
        ----------
        view
            `"parts"` (the total, level and wind), `"direction"`, `"surface"` (by direction and speed), or
            several. By default one group gets all, and several get `"direction"`.
        cmap
            Colours of the surface.
        """
        layout = Layout(
            ax=ax, row=row, col=col, col_wrap=col_wrap, figsize=figsize, title=title, add_legend=add_legend,
            vmin=vmin, vmax=vmax, levels=levels, rmax=rmax, colors=colors, bare=bare,
        )  # fmt: skip
        return draw_change(self._result_of("change"), layout, view, cmap)

    @suggests_keywords
    def trend(
        self,
        *,
        ax: Axes | Sequence[Axes] | None = None,
        row: str | None = None,
        col: str | None = None,
        col_wrap: int | None = None,
        figsize: tuple[float, float] | None = None,
        title: str | None = None,
        add_legend: bool = True,
    ) -> Axes | Panels:
        """The result of `ds.cyl.trend`: each part's levels with their intervals, and its steps or slope."""
        layout = Layout(
            ax=ax, row=row, col=col, col_wrap=col_wrap, figsize=figsize, title=title, add_legend=add_legend
        )
        return draw_trend(self._result_of("trend"), layout)

    @suggests_keywords
    def exceedances(
        self,
        *,
        ax: Axes | Sequence[Axes] | None = None,
        row: str | None = None,
        col: str | None = None,
        col_wrap: int | None = None,
        figsize: tuple[float, float] | None = None,
        title: str | None = None,
        add_legend: bool = True,
    ) -> Axes | Panels:
        """The result of `ds.cyl.exceedances`: the count of each part, and the episodes through time."""
        layout = Layout(
            ax=ax, row=row, col=col, col_wrap=col_wrap, figsize=figsize, title=title, add_legend=add_legend
        )
        return draw_exceedances(self._result_of("exceedances"), layout)

"""The methods of `ds.cyl.plot` that only a fit has."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.axes import Axes

from cylgeo._util.options import suggests_keywords
from cylgeo.attribution import labelled_records
from cylgeo.fit import Fit, kind_of
from cylgeo.plot.fits import timeline
from cylgeo.plot.fits.cylinder import draw_cylinder
from cylgeo.plot.fits.drift import draw_drift
from cylgeo.plot.fits.overview import draw_overview
from cylgeo.plot.fits.regions import draw_regions
from cylgeo.plot.fits.scatter import MOST_POINTS, draw_scatter
from cylgeo.plot.fits.selection import draw_selection
from cylgeo.plot.fits.timeline import Cycle, TimeStatistic
from cylgeo.plot.frame.canvas import Panels, ViewName
from cylgeo.plot.frame.layout import Colors, Layout
from cylgeo.tables import is_table


class FitFigures:
    _ds: xr.Dataset

    @property
    def _labelled(self) -> Fit:
        """The fit, or a result of `peaks` in the form of one."""
        return Fit(labelled_records(self._ds) if kind_of(self._ds) == "peaks" else self._ds)

    @suggests_keywords
    def scatter(
        self,
        *,
        view: ViewName | None = None,
        max_points: int = MOST_POINTS,
        jitter: bool = True,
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
        """A fit's records in their regimes' colours, with the centres and boundaries.

        Parameters
        ----------
        view
            `"unrolled"`, `"polar"` (from above) or `"both"`. By default one group gets both.
        max_points
            A group with more records shows a random sample, the same every time.
        jitter
            Spread stepped directions within their step, so that records do not hide each other.
        """
        layout = Layout(
            ax=ax, row=row, col=col, col_wrap=col_wrap, figsize=figsize, title=title, add_legend=add_legend,
            rmax=rmax, colors=colors, bare=bare,
        )  # fmt: skip
        return draw_scatter(Fit(self._ds), layout, view=view, max_points=max_points, jitter=jitter)

    @suggests_keywords
    def cylinder(
        self,
        *,
        facing: float | None = None,
        max_points: int = MOST_POINTS,
        jitter: bool = True,
        colors: Colors | None = None,
        rmax: float | None = None,
        ax: Axes | Sequence[Axes] | None = None,
        row: str | None = None,
        col: str | None = None,
        col_wrap: int | None = None,
        figsize: tuple[float, float] | None = None,
        title: str | None = None,
        add_legend: bool = True,
    ) -> Axes | Panels:
        """A fit's records on the cylinder, in three dimensions.

        Parameters
        ----------
        facing
            The direction, in degrees, that faces the reader. By default, the centres' mean direction.
        max_points, jitter
            As in `scatter`.
        """
        layout = Layout(
            ax=ax, row=row, col=col, col_wrap=col_wrap, figsize=figsize, title=title, add_legend=add_legend,
            rmax=rmax, colors=colors,
        )  # fmt: skip
        return draw_cylinder(Fit(self._ds), layout, facing=facing, max_points=max_points, jitter=jitter)

    @suggests_keywords
    def regions(
        self,
        *,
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
        """The regions of a `polar_cluster` fit, as a map of direction and speed."""
        layout = Layout(
            ax=ax, row=row, col=col, col_wrap=col_wrap, figsize=figsize, title=title, add_legend=add_legend,
            rmax=rmax, colors=colors, bare=bare,
        )  # fmt: skip
        return draw_regions(Fit(self._ds), layout)

    @suggests_keywords
    def selection(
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
        """The score of each k that a fit chose among, such as the silhouette or a mixture's BIC."""
        layout = Layout(
            ax=ax, row=row, col=col, col_wrap=col_wrap, figsize=figsize, title=title, add_legend=add_legend
        )
        return draw_selection(Fit(self._ds), layout)

    @suggests_keywords
    def timeline(
        self,
        *,
        period: str | None = None,
        statistic: TimeStatistic | None = None,
        colors: Colors | None = None,
        ax: Axes | Sequence[Axes] | None = None,
        row: str | None = None,
        col: str | None = None,
        col_wrap: int | None = None,
        figsize: tuple[float, float] | None = None,
        title: str | None = None,
        add_legend: bool = True,
    ) -> Axes | Panels:
        """Each regime of a fit over time, as stacked bars. Windows and seasons share one time axis.

        It also draws a result of `peaks`, or a table from `fit.cyl.timeline`.

        Parameters
        ----------
        period
            The length of a bar, as a pandas frequency such as `"MS"`. By default it suits the series.
        statistic
            `"contribution"` divides each period's mean by what the regimes add to it; `"share"` divides
            its records. The default is the first, unless the value is often negative.
        """
        layout = Layout(
            ax=ax, row=row, col=col, col_wrap=col_wrap, figsize=figsize, title=title, add_legend=add_legend,
            colors=colors,
        )  # fmt: skip
        if is_table(self._ds, "timeline", {"period": period}):
            return timeline.draw_timeline_table(self._ds, layout, statistic)
        return timeline.draw_timeline(self._labelled, layout, period=period, statistic=statistic)

    @suggests_keywords
    def profile(
        self,
        *,
        cycle: Cycle | Sequence[Cycle] | None = None,
        statistic: TimeStatistic | None = None,
        colors: Colors | None = None,
        ax: Axes | Sequence[Axes] | None = None,
        row: str | None = None,
        col: str | None = None,
        col_wrap: int | None = None,
        figsize: tuple[float, float] | None = None,
        title: str | None = None,
        add_legend: bool = True,
    ) -> Axes | Panels:
        """Each regime of a fit by hour, weekday and month, in the fit's time zone.

        It also draws a result of `peaks`, or a table from `fit.cyl.profile`.

        Parameters
        ----------
        cycle
            `"hour"`, `"weekday"`, `"month"`, or several. By default, those along which the records vary.
        statistic
            As in `timeline`.
        """
        layout = Layout(
            ax=ax, row=row, col=col, col_wrap=col_wrap, figsize=figsize, title=title, add_legend=add_legend,
            colors=colors,
        )  # fmt: skip
        if is_table(self._ds, "profile", {"cycle": cycle}):
            return timeline.draw_profile_table(self._ds, layout, statistic)
        return timeline.draw_profile(self._labelled, layout, cycle=cycle, statistic=statistic)

    @suggests_keywords
    def drift(
        self,
        *,
        colors: Colors | None = None,
        ax: Axes | Sequence[Axes] | None = None,
        row: str | None = None,
        col: str | None = None,
        col_wrap: int | None = None,
        figsize: tuple[float, float] | None = None,
        title: str | None = None,
        add_legend: bool = True,
    ) -> Axes | Panels:
        """The direction and value of a fit's centres across its windows.

        Each window numbers its regimes from the highest down. To keep one colour for a regime when
        that order changes, draw `fit.cyl.align("window")`.
        """
        layout = Layout(
            ax=ax, row=row, col=col, col_wrap=col_wrap, figsize=figsize, title=title, add_legend=add_legend,
            colors=colors,
        )  # fmt: skip
        return draw_drift(Fit(self._ds), layout)

    @suggests_keywords
    def overview(
        self,
        *,
        colors: Colors | None = None,
        title: str | None = None,
        figsize: tuple[float, float] | None = None,
    ) -> Panels:
        """One A4 page for a fit of one group: rose, density, records, choice of k, timeline and profiles."""
        return draw_overview(self._ds, Layout(title=title, figsize=figsize, colors=colors))

"""The accessor's methods that tabulate records."""

from collections.abc import Sequence

import xarray as xr

from cylgeo import prepare, tables
from cylgeo._util.checks import PolarStatistic, Transform
from cylgeo._util.options import suggests_keywords
from cylgeo.accessor._base import Base, Direction


class TableMethods(Base):
    @suggests_keywords
    def describe(
        self,
        direction: Direction = None,
        linear: str | None = None,
        *,
        standardize: bool = True,
        transform: Transform | None = None,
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
    ) -> xr.Dataset:
        """Whether direction matters, for each group. Arguments are those of `kmeans`; on a fit, give none.

        Returns
        -------
        xarray.Dataset
            `p_value`, the chance of so clear a pattern if the value had no link with direction, by the
            test of `peaks`; NaN if the series is too short to test. `explained`, the share of the variance
            that a smooth curve in direction predicts out of sample. `r_squared`, of the value on the cosine
            and sine of the direction, which misses opposite sources. All three are after any transform.
            `mean_direction`; `circular_variance`, from 0 (one direction) to 1 (none prevails);
            `wrap_ratio`, the plain variance of the angle over twice its circular variance, which is
            far above 1 when a cluster lies across north; `mean_linear`, `std_linear` and the counts.
        """
        data = prepare.DataOptions(
            direction, linear, standardize=standardize, transform=transform, daily=daily,
            min_capture=min_capture, speed=speed, calm=calm, dim=dim, window=window, step=step, by=by, tz=tz,
            wrap=wrap, memory=memory,
        )  # fmt: skip
        return tables.describe(self._ds, data)

    @suggests_keywords
    def prepare(
        self,
        direction: Direction = None,
        linear: str | None = None,
        *,
        standardize: bool = True,
        transform: Transform | None = None,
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
    ) -> xr.Dataset:
        """The records as a fit would see them. Takes the data arguments of `kmeans`.

        Returns `direction` (degrees), `linear` and `scaled`, which are NaN where a record is left
        out; `exclusion`, which says why; and each group's counts, `offset` and `scale`.
        """
        data = prepare.DataOptions(
            direction, linear, standardize=standardize, transform=transform, daily=daily,
            min_capture=min_capture, speed=speed, calm=calm, dim=dim, window=window, step=step, by=by, tz=tz,
            wrap=wrap, memory=memory,
        )  # fmt: skip
        return tables.prepare(self._ds, data)

    @suggests_keywords
    def rose(
        self,
        direction: Direction = None,
        linear: str | None = None,
        *,
        sectors: int = 16,
        bins: int | Sequence[float] | None = None,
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
    ) -> xr.Dataset:
        """The table of a rose: each group's records by `sector` and `band` of the value.

        A direction reported in steps is shared among the sectors that its step overlaps, so that no
        sector is favoured. Lazy input gives a lazy table when `bins` lists the edges.

        Arguments that are not listed here are those of `kmeans`.

        Parameters
        ----------
        direction, linear
            As in `kmeans`. Without `linear` it is a wind rose. On a fit, leave both out.
        sectors
            Their number. The first is centred on north.
        bins
            Edges between bands, each the start of the band above it, or the most bands to make.
            The first and last bands are open. By default up to 7 with round edges, for all groups.

        Returns
        -------
        xarray.Dataset
            `count`; `frequency`, which with `calm` adds up to 100; `contribution`, the percentage of
            the summed value; `normalized`, the percentage of each sector; each sector's `mean_linear`;
            `direction_step`, and whether the table was `corrected` for it; and the counts of records.
        """
        data = prepare.DataOptions(
            direction, linear, daily=daily, min_capture=min_capture, speed=speed, calm=calm, dim=dim,
            window=window, step=step, by=by, tz=tz, wrap=wrap, memory=memory,
        )  # fmt: skip
        return tables.rose(self._ds, data, sectors=sectors, bins=bins)

    @suggests_keywords
    def kde(
        self,
        direction: Direction = None,
        linear: str | None = None,
        *,
        concentration: float | None = None,
        bandwidth: float | None = None,
        grid: Sequence[float] | None = None,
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
    ) -> xr.Dataset:
        """Each group's density on the cylinder, with a von Mises by Gaussian kernel.

        It is periodic, and integrates to 1 over degrees and the value's units. Lazy input gives a lazy
        table when `grid` is given.

        Arguments that are not listed here are those of `kmeans`.

        Parameters
        ----------
        direction, linear
            As in `kmeans`. On a fit, leave both out.
        concentration
            Of the von Mises kernel. None chooses by Scott's rule, widened so that no step in the data shows.
        bandwidth
            The Gaussian kernel's standard deviation, in the value's units. None chooses likewise.
        grid
            Values at which to evaluate. By default 128 to 1,024 of them, which span all the groups.

        Returns
        -------
        xarray.Dataset
            `density` by `direction`, every 2 degrees, and `linear`; the `concentration` and
            `bandwidth` used; the grid's `coverage` of the records; and the counts of records.
        """
        data = prepare.DataOptions(
            direction, linear, daily=daily, min_capture=min_capture, speed=speed, calm=calm, dim=dim,
            window=window, step=step, by=by, tz=tz, wrap=wrap, memory=memory,
        )  # fmt: skip
        return tables.kde(self._ds, data, concentration=concentration, bandwidth=bandwidth, grid=grid)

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
    ) -> xr.Dataset:
        """The table of a polar plot: each group's statistic by `direction` and `radial`.

        Lazy input gives a lazy table. It is read once to choose the grid, unless `sectors` and the edges
        in `bins` are given. Arguments that are not listed here are those of `kmeans`.

        Parameters
        ----------
        direction, linear
            As in `kmeans`. A list gives a table for each along `variable`, or names a pair.
        radial
            What the rings measure: by default the speed; any variable, of either sign; or a part of the
            time, such as `"time.hour"`, `"time.weekday"` or `"time.month"`.
        statistic
            `"mean"`, `"median"`, `"percentile"`, `"max"`, `"std"` or `"probability"`. Each cell's
            `"frequency"`, or `"contribution"` to the summed value, in percent and never smoothed. Of a pair,
            Pearson's `"correlation"`, or the least-squares `"slope"` of the first on the second. By default
            the mean, or the probability if `percentile` or `threshold` is given.
        percentile
            The probability is of exceeding this percentile of all groups together, 90 by default, or of
            lying in a band such as `(50, 75)`. With `statistic="percentile"`, the one to give.
        threshold
            In its place, a value to exceed or a band of values.
        smooth
            Blend the cells, with the kernel that best predicts unseen days. False gives each cell's own.
        widths
            One kernel for all groups: its standard deviations in degrees and in the units of `radial`.
        min_count, min_days
            A place is NaN with fewer records, or fewer separate days, nearby. By default a mean needs 8
            days and a far percentile more, but never over a fifth of the group's days.
        sectors
            By default 36, or fewer if the directions come in coarser steps.
        bins
            The edges of the rings, or about how many rings to make of the usual range.

        Returns
        -------
        xarray.Dataset
            `value`, and each cell's `count` and `n_days`; `n_outside`, the used records in no ring; the
            `min_days` needed; any `threshold` and `threshold_upper`; and the counts of records. If smoothed,
            `n_days_nearby`, the flag `one_episode`, and the kernel's `width_direction` and `width_radial`.
        """
        data = prepare.DataOptions(
            direction, linear, daily=daily, min_capture=min_capture, speed=speed, calm=calm, dim=dim,
            window=window, step=step, by=by, tz=tz, wrap=wrap, memory=memory,
        )  # fmt: skip
        return tables.polar(
            self._ds, data, radial=radial, statistic=statistic, percentile=percentile, threshold=threshold,
            smooth=smooth, widths=widths, min_count=min_count, min_days=min_days, sectors=sectors, bins=bins,
        )  # fmt: skip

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
    ) -> xr.Dataset:
        """The table of a percentile rose: percentiles by `sector`, and the chance of a high value.

        Lazy input gives a lazy table. It is read once to choose the sectors, unless `sectors` is given.
        Arguments that are not listed here are those of `kmeans`.

        Parameters
        ----------
        direction, linear
            As in `kmeans`. A list gives a table for each along `variable`. On a fit, leave both out.
        percentiles
            Those to give, from 0 to 100.
        above, percentile
            Either adds the probability of exceeding this percentile of all groups together. A pair such
            as `percentile=(50, 75)` gives that of lying in the band.
        threshold
            In their place, a value to exceed or a band of values.
        sectors
            By default 36, or fewer if the directions come in coarser steps.
        min_count
            Sectors with fewer records are NaN.

        Returns
        -------
        xarray.Dataset
            `value` by `sector` and `percentile`; each sector's `mean`, `count` and `n_days`; if asked for,
            its `probability`, with the `threshold` and any `threshold_upper`; and the counts of records.
        """
        data = prepare.DataOptions(
            direction, linear, daily=daily, min_capture=min_capture, speed=speed, calm=calm, dim=dim,
            window=window, step=step, by=by, tz=tz, wrap=wrap, memory=memory,
        )  # fmt: skip
        return tables.percentile_rose(
            self._ds, data, percentiles=percentiles, above=above, percentile=percentile, threshold=threshold,
            sectors=sectors, min_count=min_count,
        )  # fmt: skip

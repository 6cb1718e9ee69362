"""The accessor's methods that fit records."""

from collections.abc import Sequence
from typing import Any, Literal

import xarray as xr

from cylgeo import analysis, methods, prepare, registry
from cylgeo._util.checks import Init, Metric, Model, Search, Transform
from cylgeo._util.options import suggests_keywords
from cylgeo.accessor._base import Base, Direction


class FittingMethods(Base):
    @suggests_keywords
    def kmeans(
        self,
        direction: Direction = None,
        linear: str | Sequence[str] | None = None,
        k: int | Sequence[int] | Literal["auto"] = "auto",
        *,
        metric: Metric = "geodesic",
        radius: float | Literal["auto"] = 1.0,
        search: Search = "exact",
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
        records: bool = True,
        n_init: int = 50,
        max_iter: int = 300,
        seed: int | None = 0,
    ) -> xr.Dataset:
        """Find regimes by exact k-means on the cylinder, one fit for each group.

        Minimises the sum of `(radius * angle)**2 + (scaled value)**2` between records and their
        centres (Pandolfo, Coraggio and D'Ambrosio). Lazy input gives a lazy fit.

        Parameters
        ----------
        direction
            A variable's name, or a pair `("u10", "v10")` of eastward and northward components.
            None finds it by CF standard name, then by the usual names.
        linear
            The quantity; required. `"speed"` is the wind speed, given or derived, unless a variable
            has that name. With a list, each variable is scaled apart and adds its squared difference,
            a record needs them all, and the fit gains a dimension `variable`.
        k
            A number of clusters, or a sequence of candidates of which the best mean silhouette
            wins in each group. `"auto"` is 2 to 6.
        metric
            `"geodesic"` (the arc), `"chordal"` (its chord) or `"euclidean"` (a baseline that cuts
            the circle at north).
        radius
            Weight of the angle, in radians, against the scaled value. `"auto"` estimates it.
        search
            `"exact"` runs every restart on the records. `"coarse"` runs them on a summary of the records,
            and only the best few on the records themselves: quicker, for grids of many cells.
        standardize
            Scale by the mean and sample standard deviation of the group's used records.
        transform
            `"log1p"` or `"sqrt"`, before scaling. Negative values are mirrored, not lost.
        daily
            `"12:00"` keeps each day's record nearest that time, within 30 minutes. `"mean"`
            averages each day's usable records, directions as unit vectors. `"vector"` averages every
            valid value, calm or not, and takes the direction of the mean wind vector.
        min_capture
            Share of a day that its records must cover, for `"mean"` or `"vector"`.
        speed
            The variable that defines calms. None finds the wind speed if the direction is a wind's.
        calm
            Speeds of zero or below this are calm, and records with no speed are missing. None turns
            the filter off.
        dim
            Dimension or dimensions clustered together; by default, time. Every other dimension
            indexes independent fits.
        window
            A pandas frequency such as `"YS"`, `"QS-DEC"` or `"30D"`, for a fit in each window.
        step
            A pandas frequency at which windows start, so that they can overlap. A record takes its
            label from the one whose middle is nearest.
        by
            One fit for each category: `"time.season"`, `"time.hour"` or a variable's name.
        tz
            Zone in which `daily`, `window` and `by` are read. Stored times stay UTC.
        wrap
            Accept directions from -180 as well.
        records
            False leaves the variables of each record out of the fit.
        n_init
            Number of k-means++ restarts.
        max_iter
            The most steps in a restart.
        seed
            Seeds the restarts.
        memory
            Budget for fitting one series, at 100 bytes a record and as much again for each of several
            variables. A longer one is read in pieces.

        Returns
        -------
        xarray.Dataset
            The fit. Clusters are numbered from the highest `center_linear` down, of the first variable.

        Examples
        --------
        >>> import cylgeo
        >>> ds = cylgeo.open_dataset("demo")  # simulated
        >>> ds.cyl.kmeans(direction="wd", linear="nox", k=3).share.dims
        ('station', 'cluster')
        """
        data = prepare.DataOptions(
            direction, linear, standardize=standardize, transform=transform, daily=daily,
            min_capture=min_capture, speed=speed, calm=calm, dim=dim, window=window, step=step, by=by, tz=tz,
            wrap=wrap, memory=memory,
        )  # fmt: skip
        return registry.Request(
            methods.KMEANS, data, metric=metric, radius=radius, search=search, k=k, n_init=n_init,
            max_iter=max_iter, seed=seed, records=records,
        ).run(self._ds)  # fmt: skip

    @suggests_keywords
    def mixture(
        self,
        direction: Direction = None,
        linear: str | None = None,
        k: int | Sequence[int] | Literal["auto"] = "auto",
        *,
        model: Model = "auto",
        init: Init = "kmeans",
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
        records: bool = True,
        n_init: int = 50,
        max_iter: int = 300,
        seed: int | None = 0,
    ) -> xr.Dataset:
        """Find regimes with a mixture of Mardia-Sutton components, fitted by EM for each group.

        In a component the direction `t` is von Mises, and the scaled value is normal about
        `intercept + slope_cos * cos(t) + slope_sin * sin(t)`. Other arguments are those of `kmeans`.

        Parameters
        ----------
        k
            A number of components, or candidates of which the lowest BIC wins. `"auto"` is 2 to 6.
        model
            `"shared"`: one concentration and one variance for all components, as in the paper.
            `"full"`: each has its own. Add `"-flat"` for no slopes, then `"-equal"` for equal
            weights, as in `"shared-flat-equal"`. `"auto"` lets BIC choose among the eight.
        init
            `"kmeans"` starts from k-means at seven radii as well as from `n_init` random points.
            `"random"` uses the random points alone, and runs each to the end.

        Returns
        -------
        xarray.Dataset
            A fit like that of `kmeans`, with `probability`, the parameters, `chosen_model`,
            `log_likelihood` and `bic`.
        """
        data = prepare.DataOptions(
            direction, linear, standardize=standardize, transform=transform, daily=daily,
            min_capture=min_capture, speed=speed, calm=calm, dim=dim, window=window, step=step, by=by, tz=tz,
            wrap=wrap, memory=memory,
        )  # fmt: skip
        return registry.Request(
            methods.MIXTURE, data, model=model, init=init, k=k, n_init=n_init, max_iter=max_iter,
            seed=seed, records=records,
        ).run(self._ds)  # fmt: skip

    @suggests_keywords
    def polar_cluster(
        self,
        direction: Direction = None,
        linear: str | None = None,
        k: int = 6,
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
        records: bool = True,
        n_init: int = 50,
        max_iter: int = 300,
        seed: int | None = 0,
    ) -> xr.Dataset:
        """Divide the plane of wind direction and speed into `k` regions, as openair's polarCluster does.

        The mean value is smoothed over that plane, and k-means groups the places of the surface by their
        two wind components and their level, each standardized. A record's label depends on its wind alone,
        so a region's mean is not raised by its own selection. The arguments are those of `kmeans`, but
        `standardize` cannot be turned off.

        Returns
        -------
        xarray.Dataset
            A fit like that of `kmeans`, with `center_speed`, each record's `speed`, and the `surface`.
            `fit.cyl.plot.regions()` draws it.
        """
        data = prepare.DataOptions(
            direction, linear, standardize=standardize, transform=transform, daily=daily,
            min_capture=min_capture, speed=speed, calm=calm, dim=dim, window=window, step=step, by=by, tz=tz,
            wrap=wrap, memory=memory,
        )  # fmt: skip
        return registry.Request(
            methods.POLAR_CLUSTER, data, k=k, n_init=n_init, max_iter=max_iter, seed=seed, records=records,
        ).run(self._ds)  # fmt: skip

    def fit(
        self,
        method: str,
        /,
        direction: Direction = None,
        linear: str | Sequence[str] | None = None,
        **arguments: Any,
    ) -> xr.Dataset:
        """Run a method by its name, as `cylgeo fit --method` does: `ds.cyl.fit("kmeans", linear="nox")`.

        Parameters
        ----------
        method
            Any that `cylgeo fit --help` lists.
        direction, linear
            As in `kmeans`.
        **arguments
            The data arguments of `kmeans`, and that method's own, by name.
        """
        arguments |= {"direction": direction, "linear": linear}
        return registry.Request.by_name(method, arguments).run(self._ds)

    @suggests_keywords
    def sweep(
        self,
        direction: Direction = None,
        linear: str | None = None,
        k: int | Sequence[int] | Literal["auto"] = "auto",
        *,
        radius: float | Sequence[float] = (0.25, 0.5, 1.0, 2.0, 4.0),
        metric: Metric | Sequence[Metric] = "geodesic",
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
        n_init: int = 50,
        max_iter: int = 300,
        seed: int | None = 0,
    ) -> xr.Dataset:
        """`silhouette` and `inertia` of k-means for every `metric`, `radius` and `k`, from one index.

        Each is scored under its own distance, so compare along `k` only. Other arguments are those
        of `kmeans`.
        """
        data = prepare.DataOptions(
            direction, linear, standardize=standardize, transform=transform, daily=daily,
            min_capture=min_capture, speed=speed, calm=calm, dim=dim, window=window, step=step, by=by, tz=tz,
            wrap=wrap, memory=memory,
        )  # fmt: skip
        search = methods.SearchOptions.among(
            {"k": k, "n_init": n_init, "max_iter": max_iter, "seed": seed, "records": False}
        )
        return analysis.sweep(self._ds, data, search, radius, metric)

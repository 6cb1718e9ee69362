"""`ds.cyl`: typed methods that only forward. Each imports its work when called, so importing is quick."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Unpack

import xarray as xr

if TYPE_CHECKING:
    import pandas as pd

    from cylgeo.prepare import DataArguments

Direction = str | tuple[str, str] | None


@xr.register_dataset_accessor("cyl")
class CylAccessor:
    """Methods on a Dataset of records, and on a fit, which is a Dataset too."""

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds

    def kmeans(
        self,
        direction: Direction = None,
        linear: str | None = None,
        k: int | Sequence[int] | str = "auto",
        *,
        metric: str = "geodesic",
        radius: float | str = 1.0,
        standardize: bool = True,
        transform: str | None = None,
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
        records: bool = True,
        n_init: int = 50,
        max_iter: int = 300,
        seed: int | None = 0,
        memory: int | str = "1GiB",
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
            has that name.
        k
            A number of clusters, or a sequence of candidates of which the best mean silhouette
            wins in each group. `"auto"` is 2 to 6.
        metric
            `"geodesic"` (the arc), `"chordal"` (its chord) or `"euclidean"` (a baseline that cuts
            the circle at north).
        radius
            Weight of the angle, in radians, against the scaled value. `"auto"` estimates it.
        standardize
            Scale by the mean and sample standard deviation of the group's used records.
        transform
            `"log1p"` or `"sqrt"`, before scaling. Negative values are mirrored, not lost.
        daily
            `"12:00"` keeps each day's record nearest that time, within 30 minutes. `"mean"`
            averages each day's usable records, directions as unit vectors.
        min_capture
            Share of a day's expected records that `daily="mean"` needs.
        speed
            The variable that defines calms. None finds the wind speed if the direction is a wind's.
        calm
            Speeds of zero or below this are calm, and records with no speed are missing. None turns
            the filter off.
        dim
            Dimension or dimensions clustered together; by default, time. Every other dimension
            indexes independent fits.
        window, step
            A pandas frequency such as `"YS"`, `"QS-DEC"` or `"30D"`, for a fit in each window.
            With `step`, windows overlap, and a record takes its label from the one whose middle is
            nearest.
        by
            One fit for each category: `"time.season"`, `"time.hour"` or a variable's name.
        tz
            Zone in which `daily`, `window` and `by` are read. Stored times stay UTC.
        wrap
            Accept directions from -180 as well.
        records
            False leaves the variables of each record out of the fit.
        n_init, max_iter, seed
            Number of k-means++ restarts, the most steps in each, and their seed.
        memory
            Budget for fitting one series, at 100 bytes a record. A longer one is read in pieces.

        Returns
        -------
        xarray.Dataset
            The fit. Clusters are numbered from the highest `center_linear` down.

        Examples
        --------
        >>> import cylgeo
        >>> ds = cylgeo.open_dataset("demo")  # simulated
        >>> ds.cyl.kmeans(direction="wd", linear="nox", k=3).share.dims
        ('station', 'cluster')
        """
        from cylgeo.analysis._kmeans import kmeans
        from cylgeo.analysis._search_options import SearchOptions
        from cylgeo.prepare import DataOptions

        options = DataOptions(
            direction, linear, standardize, transform, daily, min_capture, speed, calm,
            dim, window, step, by, tz, wrap, memory,
        )  # fmt: skip
        return kmeans(self._ds, options, SearchOptions(k, n_init, max_iter, seed, records), metric, radius)

    def prepare(
        self, direction: Direction = None, linear: str | None = None, **data: "Unpack[DataArguments]"
    ) -> xr.Dataset:
        """The records as a fit would see them. Takes the data arguments of `kmeans`.

        Returns `direction` (degrees), `linear` and `scaled`, which are NaN where a record is left
        out; `exclusion`, which says why; and each group's counts, `offset` and `scale`.
        """
        from cylgeo.analysis._prepared import prepare
        from cylgeo.prepare import DataOptions

        return prepare(self._ds, DataOptions(direction, linear, **data))

    def predict(
        self,
        fit: xr.Dataset,
        *,
        direction: Direction = None,
        linear: str | None = None,
        speed: str | None = None,
    ) -> xr.DataArray:
        """The cluster of each record under `fit`, or -1 where the record is left out.

        Records are cleaned with the fit's options and scaled as its own were. Stations are matched
        by name; a fit of one group serves all. Give `direction`, `linear` or `speed` where the
        variables are named differently here.
        """
        from cylgeo.analysis._predict import predict

        return predict(self._ds, fit, direction=direction, linear=linear, speed=speed)

    def summary(self) -> "pd.DataFrame":
        """A fit as a table, with one row for each group and cluster. Computes a lazy fit."""
        from cylgeo.analysis._summary import summary

        return summary(self._ds)

    def align(self, dim: str) -> xr.Dataset:
        """Renumber a fit's clusters so that one regime keeps one number along `dim`.

        Scaled centres are paired optimally under the fit's metric: each window with where the
        regimes were last seen, and each station with the regimes' average positions.
        """
        from cylgeo.analysis._align import align

        return align(self._ds, dim)

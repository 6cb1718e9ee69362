"""The accessor's methods that say where a value comes from, how much that adds, and whether it changed."""

from collections.abc import Sequence

import xarray as xr

from cylgeo import attribution, prepare, registry
from cylgeo._util.options import suggests_keywords
from cylgeo.accessor._base import Base, Direction


class SourceMethods(Base):
    @suggests_keywords
    def peaks(
        self,
        direction: Direction = None,
        linear: str | None = None,
        *,
        max_peaks: int = 4,
        confidence: float = 0.95,
        seed: int | None = 0,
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
    ) -> xr.Dataset:
        """Find the directions in which the value is raised beyond chance, and what each adds to the mean.

        Records are compared only with others of the same week and hour of the day, so seasons and sea
        breezes are not peaks. A peak is evidence of an emitter, not proof. Other arguments are those of
        `kmeans`. On a fit, name no variables. Lazy input gives a lazy result.

        Parameters
        ----------
        max_peaks
            The most peaks to report for a group.
        confidence
            Coverage of the intervals. A peak needs a p-value of at most one less this.
        seed
            Seeds the test and the bootstrap.
        records
            False leaves out `label`.

        Returns
        -------
        xarray.Dataset
            By `peak`, highest first and NaN where spare: `bearing` and `width` in degrees; `height`, the
            excess at the bearing; `increment`, what it adds to the mean, and `contribution`, that as a
            fraction of the mean; `p_value`; and the `speed` at which it is strongest. `X_low` and `X_high`
            bound the bearing (clockwise), height, increment and contribution. By group: `n_peaks`;
            `background`, the mean less the increments; `curve`, the mean by `direction`, with its interval;
            and `status`, which says if the series is too short to test. By record: `label`, the peak whose
            sector holds it, or -1.

        Examples
        --------
        >>> import cylgeo
        >>> ds = cylgeo.open_dataset("demo").sel(station="Brindle Docks")  # simulated, with a source at 120
        >>> round(float(ds.cyl.peaks(linear="nox").bearing[0]), -1)
        120.0
        """
        data = prepare.DataOptions(
            direction, linear, daily=daily, min_capture=min_capture, speed=speed, calm=calm, dim=dim,
            window=window, step=step, by=by, tz=tz, wrap=wrap, memory=memory,
        )  # fmt: skip
        return registry.Request(
            registry.PEAKS, data, max_peaks=max_peaks, confidence=confidence, seed=seed, records=records
        ).run(self._ds)

    @suggests_keywords
    def locate(
        self,
        direction: Direction = None,
        linear: str | None = None,
        *,
        confidence: float = 0.95,
        seed: int | None = 0,
        daily: str | None = None,
        min_capture: float = 0.75,
        speed: str | None = None,
        calm: float | None = 0.0,
        window: str | None = None,
        step: str | None = None,
        by: str | None = None,
        tz: str | None = None,
        wrap: bool = False,
        memory: int | str = "1GiB",
    ) -> xr.Dataset:
        """Find the place that the stations' raised directions point to, or say why they fix none.

        The stations need coordinates of latitude and longitude. They are taken together, once for each
        `window` or category of `by`. One source is sought, and straight winds are assumed. Other arguments
        are those of `kmeans`. On a fit, name no variables. Lazy input gives a lazy result.

        Parameters
        ----------
        confidence
            The chance that the source is within `uncertainty` of the place.
        seed
            Seeds the test and the bootstrap.

        Returns
        -------
        xarray.Dataset
            `source_latitude`, `source_longitude` and `uncertainty`, a radius in metres; all NaN unless
            `status` is 0. The other statuses are too few records, too few stations, no signal, parallel
            bearings and stations that disagree. `score` is a map by `y` and `x`, of the share of the
            stations' signal that a source there explains. Each station has its `bearing`, that bearing's
            `p_value`, and whether it `agrees` with the place.

        Examples
        --------
        >>> import cylgeo
        >>> ds = cylgeo.open_dataset("demo-source")  # simulated
        >>> round(float(ds.cyl.locate(linear="so2").source_latitude), 2)
        53.21
        """
        data = prepare.DataOptions(
            direction, linear, daily=daily, min_capture=min_capture, speed=speed, calm=calm, window=window,
            step=step, by=by, tz=tz, wrap=wrap, memory=memory,
        )  # fmt: skip
        return attribution.locate(self._ds, data, confidence=confidence, seed=seed)

    @suggests_keywords
    def change(
        self,
        direction: Direction = None,
        linear: str | None = None,
        *,
        before: slice | str,
        after: slice | str,
        confidence: float = 0.95,
        seed: int | None = 0,
        daily: str | None = None,
        min_capture: float = 0.75,
        speed: str | None = None,
        calm: float | None = 0.0,
        dim: str | Sequence[str] | None = None,
        by: str | None = None,
        tz: str | None = None,
        wrap: bool = False,
        memory: int | str = "1GiB",
    ) -> xr.Dataset:
        """Compare two periods, and split the change in the mean between the wind and the level.

        Nothing is adjusted for season, so compare like times of year. Other arguments are those of
        `kmeans`. Lazy input gives a lazy result.

        Parameters
        ----------
        before, after
            Periods that do not overlap, as in `ds.sel(time=...)`: `slice("2018-01", "2018-06")` or `"2018"`.
            Both ends are included, and are read in the zone `tz`.
        confidence
            Coverage of the intervals.
        seed
            Seeds the bootstrap.

        Returns
        -------
        xarray.Dataset
            `total`, the mean after less the mean before, with its `p_value`. It is the sum of `from_wind`,
            the part from directions and speeds coming more or less often, and `from_level`, the part from
            other values in the same winds. `difference` is the change by `direction`. All four have `_low`
            and `_high`, which are NaN if a period is too short to test: see `status`. `surface` is the
            change by `direction` and `speed`.
        """
        data = prepare.DataOptions(
            direction, linear, daily=daily, min_capture=min_capture, speed=speed, calm=calm, dim=dim, by=by,
            tz=tz, wrap=wrap, memory=memory,
        )  # fmt: skip
        return attribution.change(
            self._ds, data, before=before, after=after, confidence=confidence, seed=seed
        )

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
        adjust: str | Sequence[str] | None = None,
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
        """Find the directions in which the value is significantly raised, and what each adds to the mean.

        Records are compared only with others of the same week and hour of the day, so seasons and sea
        breezes are not peaks. Sources that are active for only some weeks are sought too. A peak is evidence
        of an emitter, not proof. Other arguments are those of
        `kmeans`. On a fit, name no variables. Lazy input gives a lazy result.

        Parameters
        ----------
        max_peaks
            The most peaks to report for a group.
        adjust
            Variables to hold equal, such as `["speed", "temp"]`. The peaks and the curve are then those of
            the values in equal weather. A record needs all of them.
        confidence
            Coverage of the intervals. A peak needs a p-value of at most one less this.
        seed
            Seeds the test and the bootstrap.
        records
            False leaves out `label` and `linear`.

        Returns
        -------
        xarray.Dataset
            By `peak`, highest first and NaN where spare: `bearing` and `width` in degrees; `height`, the
            excess at the bearing; `increment`, what it adds to the mean, and `contribution`, that as a
            fraction of the mean; `p_value`; and the `speed` at which it is strongest. `X_low` and `X_high`
            bound the bearing (clockwise), height, increment and contribution. `from_speed` is the fraction of
            the increment that disappears at equal wind speed: from 0.5, speed may explain the peak. The
            sector runs clockwise from `sector_start` to `sector_end`. A peak that `is_brief` was seen from
            `active_start` to `active_end`, with an `active_height`; a steady one has the series' ends. By
            group: `n_peaks`; `background`, the mean less the increments; `curve`, the mean by `direction`,
            with its interval; and `status`, which says if the series is too short to test. `excess` is each
            peak's fitted shape by `direction`. By record: `linear`, and `label`, the peak whose sector holds
            it, or -1.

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
            registry.PEAKS,
            data,
            max_peaks=max_peaks,
            adjust=adjust,
            confidence=confidence,
            seed=seed,
            records=records,
        ).run(self._ds)

    @suggests_keywords
    def locate(
        self,
        direction: Direction = None,
        linear: str | None = None,
        *,
        max_sources: int = 1,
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
        `window` or category of `by`. Straight winds are assumed. Other arguments
        are those of `kmeans`. On a fit, name no variables. Lazy input gives a lazy result.

        Parameters
        ----------
        max_sources
            The most sources to place, up to 5. Above 1, the result has a dimension `source`, with NaN where
            spare. Each of several sources must be seen by three stations.
        confidence
            The chance that the source is within `uncertainty` of the place.
        seed
            Seeds the test and the bootstrap.

        Returns
        -------
        xarray.Dataset
            `source_latitude`, `source_longitude` and `uncertainty`, a radius in metres; NaN where no
            place can be given. `status` then says why: too few records, too few stations, no signal, parallel
            bearings, stations that disagree, several sources, or diffuse. `n_sources` counts the places.
            `score` is a map by `y` and `x`, of the share of the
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
        max_sources = registry.MAX_SOURCES.check(max_sources)
        return attribution.locate(self._ds, data, max_sources=max_sources, confidence=confidence, seed=seed)

    @suggests_keywords
    def change(
        self,
        direction: Direction = None,
        linear: str | None = None,
        *,
        before: slice | str,
        after: slice | str,
        adjust: str | Sequence[str] | None = None,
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

        Records are weighted by the time that they cover. It warns if the periods differ in season or in
        gaps, or if the level changes as much at other dates of the series. Other arguments are those of
        `kmeans`. Lazy input gives a lazy result.

        Parameters
        ----------
        before, after
            Periods that do not overlap, as in `ds.sel(time=...)`: `slice("2018-01", "2018-06")` or `"2018"`.
            Both ends are included, and are read in the zone `tz`.
        adjust
            Variables to hold equal, such as `["temp"]`. Their effect is learnt from the whole series, and a
            record needs all of them.
        confidence
            Coverage of the intervals.
        seed
            Seeds the bootstrap.

        Returns
        -------
        xarray.Dataset
            `total`, the mean after less the mean before, with its `p_value`. It is the sum of `from_wind`,
            the part from directions and speeds coming more or less often, and `from_level`, the part from
            other values in the same winds; and with `adjust`, of `from_weather` too. `difference` is the
            change by `direction`. These have `_low` and `_high`, which are NaN if a period is too short to
            test: see `status`. `bearing` is the direction that changed most, if any stands apart. `surface`
            is the change by `direction` and `speed`. The warnings rest on `capture_before`, `capture_after`,
            `season_mismatch`, `hour_mismatch`, `n_days`, `n_placebos`, `placebo_level`, `placebo_max`,
            `previous_level` and `nearby_level`.
        """
        data = prepare.DataOptions(
            direction, linear, daily=daily, min_capture=min_capture, speed=speed, calm=calm, dim=dim, by=by,
            tz=tz, wrap=wrap, memory=memory,
        )  # fmt: skip
        adjust = registry.ADJUST.check(adjust)
        return attribution.change(
            self._ds, data, before=before, after=after, adjust=adjust, confidence=confidence, seed=seed
        )

    @suggests_keywords
    def trend(
        self,
        direction: Direction = None,
        linear: str | None = None,
        *,
        parts: int | xr.Dataset | None = None,
        period: str = "MS",
        adjust: str | Sequence[str] | None = None,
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
        """Follow each source through time: its level at fixed winds, its slope, and the dates of its steps.

        `adjust`, `confidence` and `seed` are as in `peaks`, and other arguments as in `kmeans`. Lazy input
        gives a lazy result.

        Parameters
        ----------
        parts
            None takes the data's own peaks, each as its excess, and the background. A result of `peaks`
            does so with those peaks. A number takes that many compass sectors, and a fit its regimes.
        period
            The period of each `level`, as a pandas frequency of whole days. Slopes always come from months.

        Returns
        -------
        xarray.Dataset
            By `part`, with its `bearing`, and NaN where spare. `level`, by `period`, is what the part would
            add to the mean if the winds were those of the whole series; `mean_level` is that overall.
            `slope` is its change in a year without the yearly cycle, by Theil and Sen, with a `p_value`.
            `n_steps` counts its abrupt changes, which have a `step_time` and a `step_size` by `step`, and
            start from `first_level`. Levels, slopes, times and sizes have `_low` and `_high`. `status` says
            if the series is too short to tell a trend from the seasons.

        Examples
        --------
        >>> import cylgeo
        >>> ds = cylgeo.open_dataset("demo-source").isel(station=-1)  # simulated, and cut in 2023
        >>> int(ds.cyl.trend(linear="so2").n_steps[0])
        1
        """
        data = prepare.DataOptions(
            direction, linear, daily=daily, min_capture=min_capture, speed=speed, calm=calm, dim=dim, by=by,
            tz=tz, wrap=wrap, memory=memory,
        )  # fmt: skip
        return registry.Request(
            registry.TREND, data, parts=parts, period=period, adjust=adjust, confidence=confidence, seed=seed
        ).run(self._ds)

    @suggests_keywords
    def exceedances(
        self,
        direction: Direction = None,
        linear: str | None = None,
        limit: float | None = None,
        *,
        average: str | None = None,
        parts: int | xr.Dataset | None = None,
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
        """Count the values above a limit, by the source that the wind came from.

        Every valid value counts, whatever its wind, so the parts add up to the plain count. Other arguments
        are those of `kmeans`. Lazy input gives a lazy result.

        Parameters
        ----------
        limit
            In the value's units. A value that equals it is not counted.
        average
            First take means over fixed periods from midnight in `tz`, such as `"D"` or `"8h"`. They are not
            running means. Each needs `min_capture` of its period, and goes to the part that gave most of it.
        parts
            As in `trend`, but a peak stands for the records in its sector. Calms, and values with no wind,
            are two further parts.

        Returns
        -------
        xarray.Dataset
            By `part`, with its `bearing`: `count`; and for a peak `count_without`, an estimate of the whole
            count if its sector's values were like the background's. `n_values` were compared, and the
            `highest` is given. Of the `n_episodes` runs above the limit, the 500 highest are listed by
            `episode`, in order of time: `episode_start`, `episode_end`, `episode_count`, `episode_highest`,
            and `episode_part`, a position along `part`.
        """
        data = prepare.DataOptions(
            direction, linear, min_capture=min_capture, speed=speed, calm=calm, dim=dim, window=window,
            step=step, by=by, tz=tz, wrap=wrap, memory=memory,
        )  # fmt: skip
        return registry.Request(registry.EXCEEDANCES, data, limit=limit, average=average, parts=parts).run(
            self._ds
        )

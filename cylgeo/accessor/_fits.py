"""The accessor's methods that put a fit to use."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import xarray as xr

from cylgeo import analysis, attribution, registry, tables
from cylgeo._util.options import suggests_keywords
from cylgeo.accessor._base import AS_FITTED, AsFitted, Base, Direction

if TYPE_CHECKING:
    import folium
    import pandas as pd


class FitMethods(Base):
    @suggests_keywords
    def predict(
        self,
        fit: xr.Dataset,
        *,
        direction: Direction | AsFitted = AS_FITTED,
        linear: str | Sequence[str] | AsFitted = AS_FITTED,
        speed: str | AsFitted | None = AS_FITTED,
        calm: float | AsFitted | None = AS_FITTED,
        daily: str | AsFitted | None = AS_FITTED,
        min_capture: float | AsFitted = AS_FITTED,
        wrap: bool | AsFitted = AS_FITTED,
    ) -> xr.DataArray:
        """The cluster of each record under `fit`, or -1 where the record is left out.

        `fit` may be a result of `peaks`: a record then gets the peak whose sector holds it, or -1.

        Records are cleaned with the fit's options and scaled as its own were. Stations are matched
        by name; a fit of one group serves all. `direction`, `linear`, `speed`, `calm`, `daily`,
        `min_capture` and `wrap` may be given anew: `daily=None` labels every hour with a fit of noons.
        """
        arguments = {
            "direction": direction, "linear": linear, "speed": speed, "calm": calm, "daily": daily,
            "min_capture": min_capture, "wrap": wrap,
        }  # fmt: skip
        changes = {name: value for name, value in arguments.items() if value is not AS_FITTED}
        return attribution.predict(self._ds, fit, changes)

    def summary(self, other: xr.Dataset | xr.DataArray | None = None) -> "pd.DataFrame":
        """A result as a table, with one row for each group and cluster, peak or part. Computes a lazy one.

        Counts, shares and means are those of the records that the fit now holds, so a fit that was cut to
        a period describes that period. `contribution` is NaN where values of either sign cancel. A fit of
        listed variables has `mean_`, `center_` and `contribution_` columns for each.

        Parameters
        ----------
        other
            Further variables of the same records, as in `ds[["pm10", "o3"]]`. Each adds a column such as
            `mean_pm10`: its mean over the regime's members that have it. They are matched by coordinate,
            with a warning if half the members or more have no value. For a fit of daily means, each is first
            averaged over all its hours of the day, calm ones included. Peaks also get `ratio_pm10`: the other
            variable's excess in the peak's sector over the value's own, which tells one emitter from another.
        """
        return registry.summary(self._ds, other)

    @suggests_keywords
    def timeline(self, period: str | None = None) -> xr.Dataset:
        """The table of a fit's timeline: its regimes by `period` and `cluster`. It is lazy if the fit is.

        Windows and seasons share one time axis, on which each record counts once. For a result of `peaks`
        the table is by `peak`, where -1 is the records in no peak's sector.

        Parameters
        ----------
        period
            A pandas frequency such as `"MS"`. By default it suits the length of the series.

        Returns
        -------
        xarray.Dataset
            `share`, the percentage of the period's records; `contribution`, in the value's units, which adds
            up to the period's mean; and its `count` of records. `is_signed` marks an often negative value.
        """
        return tables.fit_timeline(self._ds, period)

    @suggests_keywords
    def profile(self, cycle: Literal["hour", "weekday", "month"] | None = None) -> xr.Dataset:
        """The table of a fit's profile: as `timeline`, by `hour`, `weekday` (Monday is 0) or `month`.

        Times are in the fit's zone. The default is the hour, or the month for daily records.
        """
        return tables.fit_profile(self._ds, cycle)

    def bootstrap(
        self, n_boot: int = 200, *, confidence: float = 0.95, block: int | None = None, seed: int | None = 0
    ) -> xr.Dataset:
        """Intervals and stability for a fit's clusters, by refitting resampled blocks of its records.

        Parameters
        ----------
        n_boot
            Number of resamples.
        confidence
            Nominal coverage of the intervals.
        block
            Consecutive used time steps in a block. None chooses it from the autocorrelation.
        seed
            Seeds the resamples.

        Returns
        -------
        xarray.Dataset
            `center_direction`, `center_linear`, `mean_direction`, `mean_linear`, `share` and
            `contribution`, each with `_low` and `_high`; a direction's interval runs clockwise from
            low to high. `stability` is the mean Jaccard index of a cluster with its resampled self
            (Hennig, 2007): below 0.75 is doubtful.
        """
        return analysis.bootstrap(self._ds, n_boot, confidence, block, seed)

    def align(self, dim: str | Sequence[str]) -> xr.Dataset:
        """Renumber a fit's clusters so that one regime keeps one number along `dim`.

        Scaled centres are paired optimally under the fit's metric: each window with where the
        regimes were last seen, and each station with the regimes' average positions. For a grid, give
        both its dimensions, as in `["latitude", "longitude"]`.
        """
        return analysis.align(self._ds, dim)

    def to_geojson(self, path: str | os.PathLike[str], *, length: float | None = None) -> Path:
        """Write a result's stations, wedges and located sources as GeoJSON (RFC 7946), for a GIS.

        Each feature has a `kind`: station, regime, peak, part, bearing, source or uncertainty. A wedge
        points to where its regime or peak comes from, and has its row of `summary` as properties.

        Parameters
        ----------
        path
            The file to write.
        length
            Metres from a station to the end of its longest wedge. It is no distance to a source. By default
            it suits the spacing of the stations.
        """
        from cylgeo.gis import write_geojson

        return write_geojson(self._ds, path, length)

    def explore(self, *, tiles: Any = "OpenStreetMap", length: float | None = None) -> "folium.Map":
        """An interactive map of what `to_geojson` writes, with pop-ups. It needs `cylgeo[map]`.

        It shows in a notebook, and `.save("map.html")` writes it. The page needs a network connection.
        Each window or category has a layer.

        Parameters
        ----------
        tiles
            The base map, as in `folium.Map`; None for a blank one.
        length
            As in `to_geojson`.
        """
        from cylgeo.gis import explore

        return explore(self._ds, tiles, length)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        data: xr.Dataset | None = None,
        n_boot: int = 200,
        detail: int = 12,
        limit: float | None = None,
        average: str | None = None,
    ) -> Path:
        """Write a fit as one HTML file, which works offline and prints well. Computes a lazy fit.

        Parameters
        ----------
        path
            The file to write.
        title
            Replaces the heading.
        data
            The Dataset that was fitted. It adds the figure by wind speed, and how the file was read.
        n_boot
            Bootstrap resamples for the intervals and stability; 0 leaves them out.
        detail
            The number of groups that get figures and intervals. The rest get sentences and tables.
        limit, average
            As in `exceedances`, which they add to the report. That needs `data`.

        Returns
        -------
        pathlib.Path
            The file.
        """
        from cylgeo.report import write_report

        return write_report(
            self._ds, path, title=title, data=data, n_boot=n_boot, detail=detail, limit=limit, average=average
        )

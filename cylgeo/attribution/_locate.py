"""The place that a network's raised directions point to."""

from dataclasses import replace

import numpy as np
import xarray as xr

from cylgeo._conventions.stations import SEPARATE_STATIONS
from cylgeo._runtime.threads import one_blas_thread
from cylgeo._util import checks
from cylgeo._util.arrays import Array, Floats, wrap_angle
from cylgeo._util.errors import CylgeoError, Message
from cylgeo.attribution._plane import Plane, find_positions
from cylgeo.attribution._series import SeriesTask, in_time_order, series_records
from cylgeo.core.sources.network import match_stations
from cylgeo.core.sources.triangulation import (
    NO_RECORDS,
    STATUSES,
    TOO_FEW_STATIONS,
    Triangulation,
    map_steps,
    network_length,
)
from cylgeo.engine import COUNT_COLUMNS, Column, Group, Row, run
from cylgeo.fit import attributes, flag_attributes, quantity_attributes
from cylgeo.prepare import DataOptions, Records

_MOST_STATIONS = 200
_SOURCE = ("each_source",)
_SITE = ("each_station",)
"""These are called `source` and `station` once the engine is done with the data's own dimensions."""


class _Locate(SeriesTask):
    def __init__(
        self, latitude: Floats, longitude: Floats, max_sources: int, confidence: float, seed: int
    ) -> None:
        self.max_sources = max_sources
        self.confidence = confidence
        self.seed = seed
        self.is_placed = np.isfinite(latitude + longitude)
        self.plane = Plane.around(latitude[self.is_placed], longitude[self.is_placed])
        self.places = self.plane.project(latitude, longitude)
        self.north = self.plane.north_at(latitude, longitude)
        metres = map_steps(network_length(self.places[self.is_placed]) or 1000.0)
        self.map_places = metres[:, None] + 1j * metres
        self.coords = {"y": metres, "x": metres, "each_station": np.arange(len(latitude))}
        self.coords["each_source"] = np.arange(max_sources)
        statuses = flag_attributes(STATUSES, np.int8)
        yes_or_no = flag_attributes(["no", "yes"], np.int8)
        self.columns = {
            "source_latitude": Column("latitude of the best place", "degrees_north", _SOURCE),
            "source_longitude": Column("longitude of the best place", "degrees_east", _SOURCE),
            "uncertainty": Column(
                f"radius that holds the source with {confidence * 100:g}% confidence", "m", _SOURCE
            ),
            "n_sources": Column("number of sources that were placed", dtype=np.int32, fill=0),
            "score": Column("share of the stations' signal that a source here explains", dims=("y", "x")),
            "bearing": Column("direction in which the station's value is most raised", "degree", _SITE),
            "p_value": Column("chance of so clear a bearing with no link to direction", dims=_SITE),
            "agrees": Column(
                "whether the station points to the place", "1", (*_SITE, *_SOURCE), np.int8, 0, yes_or_no
            ),
            **COUNT_COLUMNS,
            "status": Column("outcome of the search", dtype=np.int8, fill=NO_RECORDS, attrs=statuses),
        }

    @one_blas_thread
    def fit(self, group: Group, row: Row) -> None:
        series = in_time_order(group)
        series = series.only(self.is_placed[np.rint(series.extras["station"]).astype(np.intp)])
        rng = np.random.default_rng(self.seed)
        number = np.rint(series.extras["station"]).astype(np.intp)
        evidence = match_stations(
            series.direction, series.linear, series.extras["seconds"], number, self.north, rng
        )
        if evidence is None:
            return
        stations = evidence.stations
        if not network_length(self.places[stations]):
            row["status"] = TOO_FEW_STATIONS
            return
        found = Triangulation(evidence, self.places[stations]).run(
            self.map_places, self.max_sources, self.confidence, rng
        )
        row["status"] = found.status
        row["score"] = found.score
        row["bearing"][stations] = wrap_angle(found.bearing - self.north[stations], 360.0)
        row["p_value"][stations] = found.p_value
        row["n_sources"] = n = len(found.places)
        row["agrees"][stations, :n] = found.agrees
        row["source_latitude"][:n], row["source_longitude"][:n] = self.plane.unproject(found.places)
        row["uncertainty"][:n] = found.radii

    def problems(self, table: Array, single: bool) -> dict[str, str]:
        if self.is_placed.all():
            return {}
        return {
            "position": f"{(~self.is_placed).sum():,} of {len(self.is_placed):,} stations have no position, "
            "and were not used. Give them a latitude and a longitude."
        }


def _pooled(records: Records, latitude: xr.Variable) -> Records:
    """The records with their stations taken together, and numbered in the extra `station`."""
    station_dims = tuple(map(str, latitude.dims))
    if records.is_dated and records.dims[-1] in station_dims:
        raise CylgeoError(
            f"The positions change along {records.dims[-1]!r}, and stations must stand still.",
            Message("For a long table of several stations, separate them with {}.", SEPARATE_STATIONS),
        )
    if len(station_dims) > 1 or latitude.size > _MOST_STATIONS:
        raise CylgeoError(
            f"Up to {_MOST_STATIONS} stations along one dimension can be taken together, and the positions "
            f"have sizes {dict(latitude.sizes)}: select those near the source."
        )
    if not set(station_dims) <= set(records.sizes):
        raise CylgeoError(
            f"The value does not vary along {station_dims[0]!r}: name one that each station measures."
        )
    pooled = replace(
        records,
        group_dims=tuple(dim for dim in records.group_dims if dim not in station_dims),
        dims=(*(dim for dim in station_dims if dim not in records.dims), *records.dims),
    )
    numbers = xr.Variable(station_dims, np.arange(latitude.size).reshape(latitude.shape))
    return pooled.with_extra("station", numbers)


def locate(
    ds: xr.Dataset, options: DataOptions, *, max_sources: int, confidence: float, seed: int | None
) -> xr.Dataset:
    """See `ds.cyl.locate`."""
    confidence = checks.confidence(confidence)
    seed = checks.seed(seed)
    records = series_records(ds, options)
    latitude, longitude = find_positions(ds)
    records = _pooled(records, latitude)
    latitudes, longitudes = (each.values.astype(float).ravel() for each in (latitude, longitude))
    task = _Locate(latitudes, longitudes, max_sources, confidence, seed)
    found = run(replace(records, coords=_group_coords(records)), task)
    if max_sources > 1 and "source" in found.variables:
        raise CylgeoError("The result has a 'source' of its own.", "Rename yours first.")
    found = found.rename(each_source="source") if max_sources > 1 else found.isel(each_source=0, drop=True)

    dim = str(latitude.dims[0]) if latitude.dims else "station"
    names = np.atleast_1d(ds[dim].values) if dim in ds.coords else task.coords["each_station"]
    map_latitude, map_longitude = task.plane.unproject(task.map_places)
    north = {"units": "degrees_north"}
    east = {"units": "degrees_east"}
    found = found.rename(each_station="station").assign_coords(
        station=("station", names.astype(str) if names.dtype == object else names),
        station_latitude=("station", latitudes, north),
        station_longitude=("station", longitudes, east),
        latitude=(("y", "x"), map_latitude, {"standard_name": "latitude", **north}),
        longitude=(("y", "x"), map_longitude, {"standard_name": "longitude", **east}),
    )
    found["x"].attrs = {"long_name": "distance east of the middle of the network", "units": "m"}
    found["y"].attrs = {"long_name": "distance north of the middle of the network", "units": "m"}
    attrs = attributes(
        records, "locate", max_sources=max_sources, confidence=confidence, seed=seed
    ) | quantity_attributes(records)
    return found.assign_attrs(attrs)


def _group_coords(records: Records) -> dict[str, xr.Variable]:
    """The coordinates of the groups, without the name and position of a station that stands alone."""
    return {name: coord for name, coord in records.coords.items() if coord.dims}


def placed_sources(found: xr.Dataset) -> list[xr.Dataset]:
    """The result of `locate` for one group, narrowed to each source that has a place."""
    each = (
        [found.isel(source=at) for at in range(found.sizes["source"])] if "source" in found.dims else [found]
    )
    return [source for source in each if np.isfinite(source["source_latitude"])]

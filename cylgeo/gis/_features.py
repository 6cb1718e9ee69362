"""A result's stations, wedges and located sources as GeoJSON features (RFC 7946)."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from cylgeo import analysis, registry
from cylgeo._util import checks
from cylgeo._util.arrays import RADIAN, Array, angle_difference
from cylgeo._util.errors import CylgeoError, warn
from cylgeo._util.files import atomic_write
from cylgeo.attribution import Plane, find_positions, placed_sources
from cylgeo.fit import Result, is_fit
from cylgeo.narrative import Quantity, group_name, location_sentence
from cylgeo.plot.frame.style import peak_color, regime_color
from cylgeo.tables import group_positions

Feature = dict[str, Any]
_LONE_LENGTH = 2000.0
"""Metres: the longest wedge of a station that has no neighbour."""
_NARROWEST = 3.0
"""Degrees to either side of a bearing, as a vane is no surer."""


def write_geojson(ds: xr.Dataset, path: str | os.PathLike[str], length: float | None) -> Path:
    """See `ds.cyl.to_geojson`."""
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in (".geojson", ".json"):
        raise checks.invalid_argument("path", str(path), "the name of a file that ends in .geojson")
    collection = {"type": "FeatureCollection", "features": features(ds, length)}
    path = Path(path).expanduser()
    with atomic_write(path) as partial:
        partial.write_text(json.dumps(collection, ensure_ascii=False, allow_nan=False), encoding="utf-8")
    return path


def features(ds: xr.Dataset, length: float | None) -> list[Feature]:
    """Each has the properties `kind`, `name` and `group`, which names its window or category."""
    if length is not None:
        length = checks.number("length", length, "a length in metres, up to 1,000,000", 1e-3, 1e6)
    result = Result(ds)
    found = list(_of_location(result, length) if result.method == "locate" else _of_stations(result, length))
    if not found:
        raise CylgeoError("No station has a known position: give them a latitude and a longitude.")
    shared = {"variable": result.linear_names[0], "units": Quantity.of(ds).units}
    shared |= {"note": "Simulated data. " * result.is_simulated + result.turned_note}
    for feature in found:
        feature["properties"] |= {name: text.strip() for name, text in shared.items() if text}
    return found


def _of_stations(result: Result, length: float | None) -> Iterator[Feature]:
    """A point for each station and group, and a wedge for each row of the summary that has a direction."""
    ds = result.ds
    latitude, longitude = find_positions(ds)
    along = list(map(str, latitude.dims))
    if is_fit(ds) and result.time_name not in along:
        ds = analysis.unpooled(analysis.validate_and_recount(ds), along)
    dims = list(Result(ds).group_dims)
    if not set(along) <= set(dims):
        raise CylgeoError("A map needs a result for each fixed position, and this one pools several.")
    if repeated := [dim for dim in dims if not ds.get_index(dim).is_unique]:
        raise CylgeoError(f"Some names along {repeated[0]!r} occur twice: give each its own.")
    table = registry.summary(ds, None)
    labels = Result(ds).table.assign_coords({dim: ds[dim] for dim in dims}).coords.to_dataset()
    labels.attrs = ds.attrs
    length = length or _usual_length(latitude.values.ravel(), longitude.values.ravel())
    rows_of = table.groupby(dims, sort=False, observed=True).indices if dims else {(): np.arange(len(table))}
    records = _plain_rows(table)
    unplaced = 0
    for key, rows in rows_of.items():
        at = {
            dim: labels.get_index(dim).get_loc(each)
            for dim, each in zip(dims, key if isinstance(key, tuple) else [key], strict=True)
        }
        plane = Plane(*(float(each.isel(at, missing_dims="ignore")) for each in (latitude, longitude)))
        if np.isnan(plane).any():
            unplaced += 1
            continue
        own = labels.isel(at)
        names = {
            "name": group_name(own, along or ["station"]),
            "group": group_name(own, [dim for dim in dims if dim not in along]),
        }
        own_rows = [records[row] for row in rows]
        yield from _wedges(plane, own_rows, length, names)
        shared = {name: own_rows[0][name] for name in ("n_used", "status") if name in table}
        yield _feature(
            "station", plane, np.zeros(1), (own_rows[0] if result.method == "change" else shared) | names
        )
    if unplaced:
        warn(f"Left off the map, as no position is known: {unplaced:,} of the {len(rows_of):,} groups.")


def _plain_rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows of JSON's own types: times as ISO text, and None for what is missing."""
    return json.loads(table.to_json(orient="records", date_format="iso", date_unit="s", default_handler=str))


def _usual_length(latitude: Array, longitude: Array) -> float:
    """A little under half the usual distance between neighbours, so that their wedges seldom overlap."""
    is_known = np.isfinite(latitude + longitude)
    places = np.unique(np.column_stack([latitude, longitude])[is_known], axis=0).T
    if places.shape[1] < 2:
        return _LONE_LENGTH
    on_map = Plane.around(*places).project(*places)
    points = np.column_stack([on_map.real, on_map.imag])
    return float(min(0.45 * np.median(KDTree(points).query(points, 2)[0][:, 1]), 300_000))


def _wedges(
    plane: Plane, rows: list[dict[str, Any]], length: float, names: dict[str, str]
) -> Iterator[Feature]:
    """Lengths go as the square root of a regime's share or a peak's increment. The longest is first."""
    kind = "regime" if "cluster" in rows[0] else "peak" if "peak" in rows[0] else "part"
    direction, width = ("mean_direction", "spread") if kind == "regime" else ("bearing", "width")
    measure = next((name for name in ("share", "increment", "mean_level", "count") if name in rows[0]), "")
    sizes = {
        at: max(row.get(measure) or 0, 1e-300)
        for at, row in enumerate(rows)
        if row.get(direction) is not None
    }
    for at in sorted(sizes, key=lambda at: -sizes[at]):
        row = rows[at]
        half = min(max(row.get(width) or 0, _NARROWEST), 179.0)
        angles = (row[direction] + np.linspace(half, -half, 3 + int(half / 3))) * RADIAN  # anticlockwise
        reach = length * max(np.sqrt(sizes[at] / max(sizes.values())), 0.3)
        number = next((each for each in (row.get("cluster"), row.get("peak")) if isinstance(each, int)), at)
        color = (regime_color if kind == "regime" else peak_color)(number)
        yield _feature(kind, plane, np.r_[0, reach * np.exp(1j * angles), 0], row | names | {"fill": color})


def _of_location(result: Result, length: float | None) -> Iterator[Feature]:
    """The stations, a line along each one's bearing, and each source with its circle."""
    ds = result.ds.compute()
    latitude, longitude = ds["station_latitude"].values, ds["station_longitude"].values
    length = length or 6 * _usual_length(latitude, longitude)
    for at in group_positions(ds, result.group_dims):
        group = ds.isel(at)
        common = {"group": group_name(group, result.group_dims), "verdict": location_sentence(group)}
        for place in np.flatnonzero(np.isfinite(latitude + longitude)):
            station, plane = group.isel(station=place), Plane(latitude[place], longitude[place])
            about = {
                "name": str(station["station"].values),
                "agrees": bool(station["agrees"].any()),
                **common,
            }
            if np.isfinite(bearing := float(station["bearing"])):
                about["bearing"] = bearing
                yield _feature("bearing", plane, np.array([0, length * np.exp(1j * RADIAN * bearing)]), about)
            yield _feature("station", plane, np.zeros(1), about)
        for source in placed_sources(group):
            plane = Plane(float(source["source_latitude"]), float(source["source_longitude"]))
            radius = float(source["uncertainty"])
            about = {"name": "Located source", "uncertainty": radius, "fill": peak_color(0), **common}
            yield _feature("uncertainty", plane, radius * np.exp(-1j * RADIAN * np.r_[0:360:5, 0]), about)
            yield _feature("source", plane, np.zeros(1), about)


def _feature(kind: str, plane: Plane, places: Array, properties: dict[str, Any]) -> Feature:
    """A point, a line or a closed ring of `places` on the `plane`. One that crosses 180° is cut there."""
    latitude, longitude = plane.unproject(places)
    middle = (plane.longitude + 180) % 360 - 180
    points = np.column_stack([middle + angle_difference(plane.longitude, longitude), latitude])
    shifted = (_within_world(points + np.array([turn, 0])) for turn in (-360, 0, 360))
    # A shape that only touches 180° has no part beyond it.
    parts = [
        part.round(7).tolist() for part in shifted if len(np.unique(part, axis=0)) >= min(len(points), 3)
    ]
    if len(points) == 1:
        shape, coordinates = "Point", [parts[0][0]]
    elif len(points) == 2:
        shape, coordinates = "LineString", parts
    else:
        shape, coordinates = "Polygon", [[part + part[:1] * (part[0] != part[-1])] for part in parts]
    is_cut = len(coordinates) > 1
    geometry = {"type": "Multi" * is_cut + shape, "coordinates": coordinates if is_cut else coordinates[0]}
    return {"type": "Feature", "geometry": geometry, "properties": properties | {"kind": kind}}


def _within_world(points: Array) -> Array:
    """The (longitude, latitude) points of a path that lie within 180°, with those where it crosses."""
    inside = np.abs(points[:, 0]) <= 180
    if inside.all() or not inside.any():
        return points[inside]
    kept = [points[0]] if inside[0] else []
    for at in range(1, len(points)):
        start, end = points[at - 1], points[at]
        if inside[at] != inside[at - 1]:
            kept.append(start + (end - start) * (np.copysign(180, end[0]) - start[0]) / (end[0] - start[0]))
        if inside[at]:
            kept.append(end)
    return np.array(kept)

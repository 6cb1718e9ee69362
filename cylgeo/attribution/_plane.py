"""The stations' positions, and a flat map around them in metres east and north."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from cylgeo._conventions.stations import position_name
from cylgeo._util.arrays import RADIAN, Floats
from cylgeo._util.errors import Alternatives, CylgeoError, Message
from cylgeo._util.names import quoted_names
from cylgeo.prepare import find_time

EARTH_RADIUS = 6_371_008.8
"""The mean radius, in metres."""


def find_positions(ds: xr.Dataset) -> tuple[xr.Variable, xr.Variable]:
    """The variables of latitude and longitude, by standard name or by name, on the same dimensions."""
    found: dict[Any, xr.Variable] = {}
    for name, variable in ds.variables.items():
        if variable.dtype.kind in "iuf":
            found.setdefault(position_name(str(name)), variable)
            found[variable.attrs.get("standard_name")] = variable
    if "latitude" not in found or "longitude" not in found:
        how = Alternatives(
            ", as in ds.assign_coords(latitude=('station', [...]), longitude=('station', [...]))",
            " to the file",
        )
        raise CylgeoError(
            "Stations need a latitude and a longitude, and there are none among "
            f"{quoted_names(ds.variables)}.",
            Message("Add them{}.", how),
        )
    sizes = {**found["latitude"].sizes, **found["longitude"].sizes}
    latitude, longitude = (
        found[axis].to_base_variable().set_dims(sizes).compute() for axis in ("latitude", "longitude")
    )
    latitude, longitude = _without_repeats(ds, latitude, longitude)
    if (np.abs(latitude.values) > 90).any() or (np.abs(longitude.values) > 360).any():
        raise CylgeoError("Some positions are off the globe: give latitude and longitude in degrees.")
    return latitude, longitude


def _without_repeats(ds: xr.Dataset, *positions: xr.Variable) -> tuple[xr.Variable, ...]:
    """The positions without the time dimension, if they are only repeated along it."""
    time = find_time(ds, positions[0].dims)
    along = [dim for dim in (ds.variables[time].dims[-1:] if time else ()) if dim in positions[0].dims]
    if not along or not all(each.min(along).equals(each.max(along)) for each in positions):
        return positions
    return tuple(each.max(along, keep_attrs=True) for each in positions)


class Plane(NamedTuple):
    """An azimuthal equidistant map: distances and bearings from its middle are true."""

    latitude: float
    longitude: float

    @classmethod
    def around(cls, latitude: Floats, longitude: Floats) -> "Plane":
        """Centred on some places, also across the date line."""
        if not len(latitude):
            return cls(0.0, 0.0)
        from_first = (longitude - longitude[0] + 180) % 360 - 180
        return cls(
            (latitude.min() + latitude.max()) / 2, longitude[0] + (from_first.min() + from_first.max()) / 2
        )

    def project(self, latitude: Any, longitude: Any) -> Any:
        """Places as complex numbers: metres north, plus i times metres east. Their angle is a bearing."""
        own = self.latitude * RADIAN
        other = latitude * RADIAN
        eastward = (longitude - self.longitude) * RADIAN
        north = np.cos(own) * np.sin(other) - np.sin(own) * np.cos(other) * np.cos(eastward)
        east = np.cos(other) * np.sin(eastward)
        up = np.sin(own) * np.sin(other) + np.cos(own) * np.cos(other) * np.cos(eastward)
        arc = np.arctan2(np.hypot(north, east), up)
        return (north + 1j * east) * (EARTH_RADIUS / np.sinc(arc / np.pi))

    def unproject(self, place: Any) -> tuple[Any, Any]:
        """The latitude and longitude of places on the map."""
        own = self.latitude * RADIAN
        arc = np.abs(place) / EARTH_RADIUS
        level = place / EARTH_RADIUS * np.sinc(arc / np.pi)
        latitude = np.arcsin(np.clip(np.sin(own) * np.cos(arc) + np.cos(own) * level.real, -1, 1))
        eastward = np.arctan2(level.imag, np.cos(own) * np.cos(arc) - np.sin(own) * level.real)
        longitude = self.longitude + eastward / RADIAN
        return latitude / RADIAN, longitude if self.longitude > 180 else (longitude + 180) % 360 - 180

    def north_at(self, latitude: Floats, longitude: Floats) -> Floats:
        """The bearing on the map of true north at some places, in degrees."""
        step = self.project(latitude + 1e-4, longitude) - self.project(latitude - 1e-4, longitude)
        return np.angle(step, deg=True)

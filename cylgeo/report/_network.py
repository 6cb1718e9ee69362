"""The located source of a report's stations."""

import math
from collections.abc import Sequence

import xarray as xr

from cylgeo import attribution
from cylgeo._util.errors import CylgeoError
from cylgeo._util.names import normalize_name
from cylgeo.core.sources.triangulation import network_length
from cylgeo.fit import Result
from cylgeo.narrative import suppress_warnings
from cylgeo.prepare import DataOptions

_MOST_STATIONS_TO_LOCATE = 30
_WIDEST_NETWORK = 150_000.0
"""Metres. Over more than this, a wind at the station says little of where the air has been."""


class StationNetwork:
    """Gathers the records of fits at known places, one fit at a time, to locate a source from them all."""

    def __init__(self) -> None:
        self._parts: list[xr.Dataset] | None = []
        self._first: Result | None = None

    def add(self, fit: Result) -> None:
        """A fit of several stations, or of one. Any that cannot take part ends the attempt."""
        if self._parts is None:
            return
        part = _station_records(fit)
        stations = sum(each.sizes["station"] for each in [*self._parts, *([] if part is None else [part])])
        if (
            part is None
            or stations > _MOST_STATIONS_TO_LOCATE
            or (self._first and _compatibility_key(self._first) != _compatibility_key(fit))
        ):
            self._parts = None
        else:
            self._parts.append(part)
            self._first = self._first or fit

    def locate(self) -> xr.Dataset | None:
        """The result of `locate`; None if these are not the stations of a local network."""
        parts = self._parts
        if not parts or self._first is None or sum(each.sizes["station"] for each in parts) < 2:
            return None
        if not all(part.indexes["time"].is_unique for part in parts if "time" in part.indexes):
            return None
        ds = xr.concat(parts, "station", join="outer", coords="minimal", compat="override")
        if _network_diameter(ds) > _WIDEST_NETWORK:
            return None
        options = DataOptions("direction", "linear", tz=self._first.options["tz"])
        with suppress_warnings():
            found = attribution.locate(ds, options, max_sources=1, confidence=0.95, seed=0).compute()
        attrs = self._first.ds.attrs
        return found.assign_attrs({name: attrs[name] for name in ("source", "is_simulated") if name in attrs})


def _compatibility_key(fit: Result) -> tuple[object, ...]:
    """What fits must share to be taken together: the quantity, its sampling and the calendar."""
    calendar = getattr(fit.ds[str(fit.time_name)].values.flat[0], "calendar", None)
    return normalize_name(fit.linear_names[0]), fit.units, fit.options["daily"], calendar


def _station_records(fit: Result) -> xr.Dataset | None:
    """A fit's directions and values by station and time, with the stations' positions, if it has all that."""
    if not (fit.is_wind and fit.time_name and "direction" in fit.ds.data_vars and "station" in fit.ds.coords):
        return None
    try:
        latitude, longitude = attribution.find_positions(fit.ds)
    except CylgeoError:
        return None
    dims: Sequence[object] = fit.ds["linear"].dims
    if (
        fit.time_name not in fit.ds.indexes
        or not set(dims) <= {"station", fit.time_name}
        or not set(latitude.dims) <= {"station"}
    ):
        return None
    part = fit.ds[["direction", "linear"]].reset_coords(drop=True).rename({fit.time_name: "time"})
    if "station" not in part.dims:
        part = part.expand_dims(station=[str(fit.ds["station"].values)])
    positions = {"latitude": latitude, "longitude": longitude}
    return part.assign_coords({name: ("station", each.values.ravel()) for name, each in positions.items()})


def _network_diameter(ds: xr.Dataset) -> float:
    """The greatest distance between two stations, in metres; infinite if under two have a position."""
    placed = ds[["latitude", "longitude"]].reset_coords().dropna("station")
    latitude, longitude = (placed[name].values for name in ("latitude", "longitude"))
    places = attribution.Plane.around(latitude, longitude).project(latitude, longitude)
    return network_length(places) if len(places) > 1 else math.inf

"""A model's winds and currents, which lie along the axes of its grid, turned to true east and north.

The angle of a grid is that of its y axis, anticlockwise from true north, as in WRF's SINALPHA.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

# CF's standard name table: "x" is a component along the grid's x axis.
_ALONG_GRID = re.compile(r"(\w+_)?x_(wind|velocity|sea_water_velocity)(_\w+)?|grid_eastward_wind")
_SAYS_ALONG_GRID = re.compile(
    r"(?i)(?!.*\b(earth|true|not|rotated)\b).*(grid.relative|relative to (the )?grid)"
)
_WRF_WINDS = {"U", "U10", "UU", "ua"}
_UNTURNED_MAPPINGS = {"latitude_longitude", "mercator", "lambert_cylindrical_equal_area"}
_UNTURNED_GRIB = {"regular_ll", "regular_gg", "reduced_ll", "reduced_gg", "mercator"}
_POSITION_NAMES = {
    "latitude": re.compile(r"(?i)(nav_|x)?lat(itude)?(_m|_rho)?"),
    "longitude": re.compile(r"(?i)(nav_|x)?lon(g|gitude)?(_m|_rho)?"),
    "grid_latitude": re.compile("rlat"),
    "grid_longitude": re.compile("rlon"),
}
_X_DIMENSION = re.compile(r"(?i)n?x[c\d]?|xi_\w+|rlon|west_east|grid_longitude|projection_x_coordinate")
_Y_DIMENSION = re.compile(r"(?i)n?y[c\d]?|eta_\w+|rlat|south_north|grid_latitude|projection_y_coordinate")


def is_along_grid(name: str, attrs: Mapping[Any, Any], ds_names: Any, ds_attrs: Mapping[Any, Any]) -> bool:
    """Whether the first of two components lies along a grid's x axis.

    `ds_names` holds the names of the variables beside it, and `ds_attrs` the attributes of their Dataset.
    """
    if "GRIB_gridType" in attrs:  # cfgrib calls even these eastward_wind
        return bool(grib_is_along_grid(attrs))
    standard_name = str(attrs.get("standard_name", ""))
    if "eastward" in standard_name and not standard_name.startswith("grid_"):
        return False
    if _ALONG_GRID.fullmatch(standard_name) or _ALONG_GRID.fullmatch(name):
        return True
    if any(_SAYS_ALONG_GRID.match(str(attrs.get(key))) for key in ("long_name", "description")):
        return True
    from_wrf = "COSALPHA" in ds_names or "MAP_PROJ" in ds_attrs or "MemoryOrder" in attrs
    return from_wrf and name in _WRF_WINDS


def grib_is_along_grid(attrs: Mapping[Any, Any]) -> bool | None:
    """What cfgrib's attributes say of a component; None if they do not say, as for some projections."""
    if "GRIB_gridType" not in attrs or attrs["GRIB_gridType"] in _UNTURNED_GRIB:
        return False
    if "GRIB_uvRelativeToGrid" in attrs:
        return bool(attrs["GRIB_uvRelativeToGrid"] == 1)
    flags = attrs.get("GRIB_resolutionAndComponentFlags")
    return None if flags is None else bool(flags & 8)  # the fifth bit from the left


def grid_angle(ds: xr.Dataset, u: xr.Variable) -> Any:
    """The angle of the grid that the component `u` lies on, in radians at each place.

    It is a Variable, or 0 for a grid that is not turned, or None if the Dataset does not tell.
    """
    if "COSALPHA" in ds.variables and "SINALPHA" in ds.variables:
        sine = ds.variables["SINALPHA"]
        if set(sine.dims) <= set(u.dims):
            return np.arctan2(sine, ds.variables["COSALPHA"])
    mapping = _projection(ds, u)
    if (radians := _from_projection(ds, u, mapping)) is not None:
        return radians
    return _from_positions(ds, u, has_projection=bool(mapping))


def rotate(u: xr.Variable, v: xr.Variable, radians: Any) -> tuple[xr.Variable, xr.Variable]:
    """The eastward and northward components of a flow on a grid with this angle. Lazy if they are."""
    if not isinstance(radians, xr.Variable):
        return u, v
    if u.chunks:
        radians = radians.chunk({dim: u.chunksizes[dim] for dim in radians.dims})
    cosine: Any = np.cos(radians.astype(float))
    sine: Any = np.sin(radians.astype(float))
    return u * cosine - v * sine, v * cosine + u * sine


def _projection(ds: xr.Dataset, u: xr.Variable) -> Mapping[Any, Any]:
    """The grid's projection as the attributes of a CF grid mapping, from CF's, WRF's or GRIB's own."""
    named = str(u.attrs.get("grid_mapping", u.encoding.get("grid_mapping", ""))).partition(":")[0]
    if named:
        return ds.variables[named].attrs if named in ds.variables else {"grid_mapping_name": "unknown"}
    if u.attrs.get("GRIB_gridType") == "lambert":
        parallels = [u.attrs.get(f"GRIB_Latin{n}InDegrees") for n in (1, 2)]
        return _lambert(parallels, u.attrs.get("GRIB_LoVInDegrees"))
    kind = ds.attrs.get("MAP_PROJ")
    if kind == 1:
        return _lambert([ds.attrs.get("TRUELAT1"), ds.attrs.get("TRUELAT2")], ds.attrs.get("STAND_LON"))
    if kind == 3:
        return {"grid_mapping_name": "mercator"}
    return {}


def _lambert(parallels: list[Any], meridian: Any) -> dict[str, Any]:
    return {
        "grid_mapping_name": "lambert_conformal_conic",
        "standard_parallel": parallels,
        "longitude_of_central_meridian": meridian,
    }


def _from_projection(ds: xr.Dataset, u: xr.Variable, mapping: Mapping[Any, Any]) -> Any:
    """The angle by a projection's own formula; None for another projection, or one that lacks a number."""
    kind = mapping.get("grid_mapping_name")
    if kind in _UNTURNED_MAPPINGS:
        return 0
    if kind == "rotated_latitude_longitude":
        return _from_rotated_pole(ds, u, mapping)
    if kind == "lambert_conformal_conic":
        cone = _cone_constant(_radians(mapping, "standard_parallel"))
        meridian = _radians(mapping, "longitude_of_central_meridian")[0]
    elif kind == "polar_stereographic":
        cone = np.sign(_radians(mapping, "latitude_of_projection_origin")[0])
        meridian = _radians(mapping, "straight_vertical_longitude_from_pole")[0]
    else:
        return None
    longitude = _position(ds, u, "longitude")
    if longitude is None or np.isnan(cone + meridian):
        return None
    return ((longitude - meridian + np.pi) % (2 * np.pi) - np.pi) * -cone


def _radians(mapping: Mapping[Any, Any], name: str) -> np.ndarray:
    """An attribute's angles, or NaN if it has none."""
    try:
        return np.radians(np.array(mapping.get(name), float, ndmin=1))
    except ValueError:
        return np.array([np.nan])


def _cone_constant(parallels: np.ndarray) -> float:
    """How far the meridians of a Lambert projection of the sphere turn, for each degree of longitude."""
    if np.isclose(parallels[0], parallels[-1]):
        return float(np.sin(parallels[0]))
    cosines = np.cos(parallels)
    tangents = np.tan(np.pi / 4 + parallels / 2)
    return float(np.log(cosines[0] / cosines[-1]) / np.log(tangents[-1] / tangents[0]))


def _from_rotated_pole(ds: xr.Dataset, u: xr.Variable, mapping: Mapping[Any, Any]) -> Any:
    """The y axis points at the grid's pole. In the grid's own coordinates, north points at the true pole."""
    pole_latitude = _radians(mapping, "grid_north_pole_latitude")[0]
    pole_longitude = _radians(mapping, "grid_north_pole_longitude")[0]
    if np.isnan(pole_latitude + pole_longitude):
        return None
    true_pole_longitude = np.nan_to_num(_radians(mapping, "north_pole_grid_longitude")[0])
    for prefix, target, sign in (("grid_", true_pole_longitude, 1), ("", pole_longitude, -1)):
        latitude = _position(ds, u, f"{prefix}latitude")
        longitude = _position(ds, u, f"{prefix}longitude")
        if latitude is not None and longitude is not None:
            apart = -longitude + target
            east = np.sin(apart) * np.cos(pole_latitude)
            north = np.cos(latitude) * np.sin(pole_latitude)
            north = north - np.sin(latitude) * np.cos(apart) * np.cos(pole_latitude)
            return np.arctan2(east, north) * sign
    return None


def _from_positions(ds: xr.Dataset, u: xr.Variable, *, has_projection: bool) -> Any:
    """The angle from the way that the positions change along x. It holds for any conformal projection."""
    latitude = _position(ds, u, "latitude")
    longitude = _position(ds, u, "longitude")
    if latitude is None or longitude is None:
        return None
    if latitude.ndim == longitude.ndim == 1 and latitude.dims != longitude.dims:
        return None if has_projection else 0
    x = next((dim for dim in latitude.dims if _is_axis(ds, dim, "X", _X_DIMENSION)), None)
    has_y = any(_is_axis(ds, dim, "Y", _Y_DIMENSION) for dim in latitude.dims)
    if x is None or not has_y or latitude.dims != longitude.dims or ds.sizes[x] < 2:
        return None
    index = np.arange(ds.sizes[x])
    ahead = {x: np.minimum(index + 1, index[-1])}
    behind = {x: np.maximum(index - 1, 0)}
    # The step along x, seen from each place itself. Differences of latitude and longitude fail near a pole.
    east = north = 0.0
    for sign, other in ((1, ahead), (-1, behind)):
        apart = longitude[other] - longitude
        across = np.cos(latitude[other])
        east = east + sign * across * np.sin(apart)
        north = north + sign * (
            np.cos(latitude) * np.sin(latitude[other]) - np.sin(latitude) * across * np.cos(apart)
        )
    descends = x in ds.indexes and ds.indexes[x].is_monotonic_decreasing
    backwards = descends or u.attrs.get("GRIB_iScansNegatively") == 1
    return np.arctan2(north, east) + np.pi * backwards


def _is_axis(ds: xr.Dataset, dim: Any, axis: str, names: re.Pattern[str]) -> bool:
    attrs = ds.variables[dim].attrs if dim in ds.variables else {}
    spellings = (str(dim), str(attrs.get("standard_name")))
    return attrs.get("axis") == axis or any(map(names.fullmatch, spellings))


def _position(ds: xr.Dataset, u: xr.Variable, standard_name: str) -> Any:
    """A latitude or a longitude of the places of `u`, in radians; None if there is none."""
    for name, variable in ds.variables.items():
        stated = variable.attrs.get("standard_name")
        named = stated not in _POSITION_NAMES and _POSITION_NAMES[standard_name].fullmatch(str(name))
        if (stated == standard_name or named) and set(variable.dims) <= set(u.dims):
            return np.radians(variable.to_base_variable().astype(float))
    return None

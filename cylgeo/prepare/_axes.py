"""Which dimensions hold the records of one group, and which coordinates a result keeps."""

import numbers
from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cylgeo._conventions.stations import SEPARATE_STATIONS, plainly_names_stations
from cylgeo._util.errors import Alternatives, CylgeoError, Message
from cylgeo._util.names import match_name, normalize_name, quoted_names
from cylgeo.prepare._clock import in_utc, is_time
from cylgeo.prepare._options import DataOptions

_RAGGED = ("sample_dimension", "instance_dimension", "CF:ragged_row_count", "CF:ragged_parent_index")


def find_time(ds: xr.Dataset, dims: Collection[Hashable]) -> str | None:
    """The time of the records: the one named time, else a dimension's own, else the only one."""
    found = [
        str(name)
        for name, variable in ds.variables.items()
        if variable.dims
        and set(variable.dims) <= set(dims)
        and (name in ds.coords or variable.dtype.kind == "M")
        and is_time(variable)
    ]
    called_time = [name for name in found if name == "time"]
    dimensions = [name for name in found if name in dims]
    for preferred in (called_time, dimensions, found):
        if len(preferred) == 1:
            return preferred[0]
    return None


def time_dimension(time: xr.Variable) -> str:
    """The dimension along which a time variable runs. Each station may have times of its own."""
    if time.ndim == 1:
        return str(time.dims[0])
    return str([dim for dim in time.dims if dim != "station"][-1])


def record_dims(ds: xr.Dataset, dims: list[str], time: str | None, options: DataOptions) -> tuple[str, ...]:
    """The dimensions clustered together, time last."""
    along = "time" if "time" in dims else None
    if time:
        along = time_dimension(ds.variables[time])
    if options.dim is not None:
        known = [*dims, *([time] if time and time not in dims else [])]
        named = (match_name(known, dim, "dim", "dimension") for dim in options.dim)
        chosen = dict.fromkeys(str(along) if dim == time else dim for dim in named)
        return tuple(sorted(chosen, key=lambda dim: dim == along))
    if along is None and len(dims) != 1:
        raise CylgeoError(
            f"There is no time dimension among {quoted_names(dims)}:",
            Message("name those to cluster along with {dim}.", dim=...),
        )
    along = along or dims[0]
    _check_single_station(ds, along, time, options.by)
    return (along,)


def _check_single_station(ds: xr.Dataset, dim: str, time: str | None, by: str | None) -> None:
    """Refuse records of several stations that lie end to end along `dim`, unless `by` separates them."""
    pool = Message("or pool them on purpose with {dim}.", dim=dim)
    if (ragged := _ragged_variable(ds)) is not None:
        if by is not None and normalize_name(by) == normalize_name(ragged):
            return
        opening = Alternatives("Open the file with cylgeo.open_dataset", "Give the file itself as the source")
        raise CylgeoError(
            f"This is a CF ragged array ({ragged!r} says so), with its stations end to end along {dim!r}.",
            Message("{} to separate them, {}", opening, pool),
        )
    stations = _station_variables(ds, dim)
    if by is not None and normalize_name(by) in map(normalize_name, stations):
        return
    for name in stations:
        variable = ds.variables[name]
        if name != dim and variable.chunks is None and (count := pd.Series(variable.values).nunique()) > 1:
            raise CylgeoError(
                f"{name!r} names {count:,} stations along {dim!r}.",
                Message("Fit each with {by}, separate them with {}, {}", SEPARATE_STATIONS, pool, by=name),
            )
    if time is not None and by is None and _times_often_repeat(ds, time, dim):
        raise CylgeoError(
            f"Many records along {dim!r} share their time, as in a long table of several stations.",
            Message("Fit each with {by} and the variable that tells them apart, {}", pool, by=...),
        )


def _ragged_variable(ds: xr.Dataset) -> Hashable | None:
    """The count or index variable of a CF ragged array of several stations."""
    for name, variable in ds.variables.items():
        if any(key in variable.attrs for key in _RAGGED) and variable.size > 1:
            return name
    return None


def _station_variables(ds: xr.Dataset, dim: str) -> list[Hashable]:
    """The variables that name the station of each record along `dim`."""
    return [
        name
        for name, variable in ds.variables.items()
        if variable.dims == (dim,)
        and (plainly_names_stations(name) or variable.attrs.get("cf_role") == "timeseries_id")
    ]


def _times_often_repeat(ds: xr.Dataset, time: str, dim: str) -> bool:
    """Whether over a quarter of the times repeat an earlier one. Lazy times are not read."""
    timestamps = ds.variables[time]
    if timestamps.ndim > 1 or timestamps.chunks is not None:
        return False
    index = ds.indexes[time] if time == dim and time in ds.indexes else timestamps.to_index()
    return not index.is_unique and index.dropna().duplicated().mean() > 0.25


def kept_coords(ds: xr.Dataset, dims: Collection[Hashable]) -> dict[str, xr.Variable]:
    """The coordinates on `dims`, in forms that survive netCDF unchanged."""
    kept = {}
    for name in ds.coords:
        variable = ds.variables[name]
        stacked = name in dims and isinstance(ds.indexes.get(name), pd.MultiIndex)
        if stacked or not set(variable.dims) <= set(dims):
            continue
        if is_time(variable):
            variable = in_utc(variable)
        elif not isinstance(variable.dtype, np.dtype):
            variable = xr.Variable(variable.dims, np.asarray(variable.values.tolist()), variable.attrs)
        variable = variable.copy(deep=False)
        variable.attrs = storable_attributes(variable.attrs)
        variable.encoding = {}
        kept[str(name)] = variable
    return kept


def storable_attributes(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """The attributes that netCDF returns as they were written."""
    consumed = ("bounds", "coordinates", "missing_value", "scale_factor", "add_offset", "calendar")
    return {
        str(key): value
        for key, value in attrs.items()
        if isinstance(value, str | numbers.Real) and not isinstance(value, bool)
        if key not in consumed and not str(key).startswith("_")
    }

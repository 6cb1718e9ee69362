"""Which of a store's dimensions are the stations and the records, in each of CF's layouts."""

import math
from dataclasses import dataclass, field

import numpy as np

from cylgeo._conventions.stations import (
    STATION_ATTRIBUTES,
    STATION_STANDARD_NAMES,
    is_station_dimension,
    position_name,
    station_rank,
)
from cylgeo._util.names import match_name, quoted_names
from cylgeo.io._labels import label, labels, unique_names
from cylgeo.io._notes import Notes, with_options
from cylgeo.io._options import NONE, Options
from cylgeo.io.cf._store import Store, StoredVariable
from cylgeo.io.cf._time import find_time_variable

_MOST_PLACES = 20_000  # More unnamed positions than this are a model's mesh, not stations.


@dataclass
class StoreStructure:
    """Which of a file's dimensions are the stations and the records."""

    time: str  # the variable that holds it
    used: set[str]  # the variables that give the structure, and so are not data
    record_dim: str | None = None
    station_dim: str | None = None
    stations: list[str] = field(default_factory=list)  # empty when the one station has no name
    codes: np.ndarray | None = None  # each record's place in `stations`, in a ragged file or a flat table

    @property
    def n_stations(self) -> int:
        return len(self.stations) or 1

    def main_axes(self, dims: tuple[str, ...]) -> tuple[int | None, ...]:
        """Where the stations and the records are among a variable's `dims`; None for one that it lacks."""
        return tuple(dims.index(dim) if dim in dims else None for dim in (self.station_dim, self.record_dim))


def find_structure(store: Store, options: Options, notes: Notes) -> StoreStructure:
    """Work out a store's layout from its attributes and station ids, without reading any data."""
    time = find_time_variable(store, options, notes)
    identifier = _find_identifier(store, time, options, notes)
    structure = StoreStructure(time, used={time, identifier or time})
    time_dims = store.variables[time].dims
    id_dims = store.variables[identifier].dims if identifier else ()
    if not _detect_ragged(store, structure, notes):
        if identifier and id_dims and id_dims == time_dims:
            # A flat table: all records along one dimension, each with its station's id.
            structure.codes, names = labels(store.text(identifier))
            structure.stations = [name or "unnamed" for name in names]
            structure.record_dim = time_dims[0]
            return structure
        # One station, a grid, or stations along a dimension of their own.
        if id_dims:
            structure.station_dim = id_dims[0]
        elif options.station != NONE:
            structure.station_dim = _find_station_dim(store, time_dims)
    structure.record_dim = _find_record_dim(store, structure, notes)
    structure.stations = _station_names(store, structure, identifier, options, notes)
    return structure


def _detect_ragged(store: Store, structure: StoreStructure, notes: Notes) -> bool:
    """Whether a variable counts each station's records or indexes each record. If so, fill in `structure`."""
    for name, variable in store.variables.items():
        attrs = variable.attrs
        record_dim = attrs.get("sample_dimension", attrs.get("CF:ragged_row_count"))
        station_dim = attrs.get("instance_dimension", attrs.get("CF:ragged_parent_index"))
        if len(variable.dims) != 1 or (record_dim or station_dim) not in store.sizes:
            continue
        numbers = np.nan_to_num(store.read(name, ...), nan=-1).astype(np.int64)
        contiguous = bool(record_dim)
        if contiguous:
            station_dim = variable.dims[0]
            structure.codes = _codes_from_counts(store, name, numbers, store.sizes[str(record_dim)], notes)
        else:
            record_dim = variable.dims[0]
            structure.codes = np.where(numbers < store.sizes[str(station_dim)], numbers, -1)
        if store.variables[structure.time].dims != (record_dim,):
            raise notes.error("this ragged file holds profiles, not one time series for each station.")
        structure.station_dim = station_dim
        structure.used.add(name)
        notes.format += f"; {'contiguous' if contiguous else 'indexed'} ragged time series"
        return True
    return False


def _codes_from_counts(
    store: Store, name: str, counts: np.ndarray, n_records: int, notes: Notes
) -> np.ndarray:
    """Each record's station, from the `counts` in the variable `name`. Records left over get -1."""
    counts[(counts < 0) | (counts == store.variables[name].attrs.get("_FillValue"))] = 0
    if (total := counts.sum(dtype=float)) > n_records:
        raise notes.damaged("netCDF file", f"{name!r} counts {total:,.0f} records of {n_records:,}")
    codes = np.repeat(np.arange(len(counts)), counts)
    return np.pad(codes, (0, n_records - len(codes)), constant_values=-1)


def _find_record_dim(store: Store, structure: StoreStructure, notes: Notes) -> str | None:
    """The time's one long dimension, other than the stations'. None if the time is a scalar."""
    time_dims = store.variables[structure.time].dims
    others = [dim for dim in time_dims if dim != structure.station_dim]
    if sum(store.sizes[dim] > 1 for dim in others) > 1:
        raise notes.error(
            f"{structure.time!r} has the dimensions {quoted_names(time_dims)}, and none is known to be the "
            "station.",
            with_options("Name the stations' variable with {station}, or another time with {time}."),
        )
    return max(others, key=store.sizes.__getitem__, default=None)


def _station_names(
    store: Store, structure: StoreStructure, identifier: str | None, options: Options, notes: Notes
) -> list[str]:
    """From the ids, the stations' coordinate, their numbers or an attribute: the first that is there."""
    dim = structure.station_dim
    n_stations = store.sizes[dim] if dim else 1
    if identifier is None and dim in store.variables and n_stations > 1:
        identifier = str(dim)
        structure.used.add(identifier)
    if identifier and math.prod(store.variables[identifier].shape) == n_stations:
        return _names_from_ids(store, identifier, notes)
    if n_stations > 1:
        notes.add(f"The stations along {dim!r} have no ids, so were numbered from 0.")
        return [str(index) for index in range(n_stations)]
    attribute = next((name for name in STATION_ATTRIBUTES if name in store.attrs), None)
    if options.station == NONE or attribute is None:
        return []
    notes.add(f"Took the station from the attribute {attribute!r}.")
    name = label(store.attrs[attribute])
    return [name] if name else []


def _names_from_ids(store: Store, identifier: str, notes: Notes) -> list[str]:
    ids = [label(cell) for cell in store.text(identifier).ravel()]
    if len(ids) > 1:
        ids = [name or str(index) for index, name in enumerate(ids)]
    names = unique_names(ids) if any(ids) else []
    if names and names != ids:
        notes.warn(f"Some stations in {identifier!r} have the same id, so the later ones were numbered.")
    notes.add(f"Took the station from {identifier!r}.")
    return names


def _find_identifier(store: Store, time: str, options: Options, notes: Notes) -> str | None:
    """The variable that holds the stations' ids, if there is one."""
    if options.station == NONE:
        return None
    if options.station:
        return match_name(store.variables, options.station[0], "station", f"variable in {notes.name}")
    ranks = {
        name: rank
        for name, variable in store.variables.items()
        if len(variable.dims) <= 1 and name != time and (rank := _rank_as_identifier(name, variable))
    }
    return min(ranks, key=ranks.__getitem__, default=None)


def _rank_as_identifier(name: str, variable: StoredVariable) -> tuple[int, int] | None:
    """The kind of evidence that a variable holds ids, and its rank within that kind. Lowest is best."""
    if variable.attrs.get("cf_role") == "timeseries_id":
        return 0, 0
    if name == "station" and variable.is_text:
        return 1, 0
    if variable.attrs.get("standard_name") in STATION_STANDARD_NAMES:
        return 2, STATION_STANDARD_NAMES.index(variable.attrs["standard_name"])
    if (rank := station_rank(name)) is None or variable.dtype.kind == "f":
        return None
    return (3 if variable.is_text else 4), rank


def _find_station_dim(store: Store, time_dims: tuple[str, ...]) -> str | None:
    """Without ids: a dimension named for stations, or one that latitude and longitude share."""
    placed = [variable.dims for name, variable in store.variables.items() if position_axis(name, variable)]
    shared = [dims[0] for dims in placed if len(dims) == 1 and placed.count(dims) > 1]
    shared = [dim for dim in shared if store.sizes[dim] <= _MOST_PLACES or dim in time_dims]
    named = [dim for dim in store.sizes if is_station_dimension(dim)]
    return next((dim for dim in named + shared if (dim,) != time_dims), None)


def position_axis(name: str, variable: StoredVariable) -> str | None:
    """Which of "latitude" and "longitude" a variable is, if either."""
    standard = variable.attrs.get("standard_name")
    return standard if standard in ("latitude", "longitude") else position_name(name)

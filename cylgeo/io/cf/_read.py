"""A netCDF file or Zarr store to a tile if its stations share one time axis, or else to rows."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cylgeo._conventions.directions import declared_sense
from cylgeo._util.names import quoted_names
from cylgeo.io._notes import Notes, count, with_options
from cylgeo.io._options import Options
from cylgeo.io._parts import (
    POSITION_ATTRS,
    FilePart,
    FixedVariable,
    StationRows,
    Tile,
    TimeAxis,
    TimedVariable,
    check_array_size,
)
from cylgeo.io.cf._decode_time import has_time_units
from cylgeo.io.cf._packing import DECODING_ATTRS, LazyVariable, RemovalLog, arrange, packing_of
from cylgeo.io.cf._reopen import OpenedFile
from cylgeo.io.cf._store import Store, StoredVariable
from cylgeo.io.cf._structure import StoreStructure, find_structure, position_axis
from cylgeo.io.cf._time import DecodedTimes, TimeReader

# About how many values of a lazy variable are decoded on opening, to try its valid range and flags.
_PROBE_VALUES = 500_000


@dataclass
class _StoreVariables:
    """A store's variables, sorted by what they change with."""

    timed: dict[str, TimedVariable] = field(default_factory=dict)
    station_facts: dict[str, list[Any]] = field(default_factory=dict)
    fixed: dict[str, FixedVariable] = field(default_factory=dict)
    coordinates: set[str] = field(default_factory=set)  # the names that the file lists as coordinates
    removals: RemovalLog = field(default_factory=RemovalLog)


class _FileOutline(NamedTuple):
    """What gives a file's stored numbers their meaning, to tell later whether it has only grown."""

    options: Options
    stations: list[str]
    axis: TimeAxis
    grid: dict[str, np.ndarray]
    encodings: dict[str, tuple[Any, ...]]

    @classmethod
    def of(cls, tile: Tile, options: Options) -> "_FileOutline":
        grid = {name: each.values for name, each in tile.fixed.items() if each.dims == (name,)}
        grid |= {
            name: np.array(tile.station_facts[name]) for name in POSITION_ATTRS if name in tile.station_facts
        }
        encodings = {
            name: (
                each.data.packing,
                each.data.axes,
                each.dims,
                each.shape,
                each.attrs.get("units"),
                declared_sense(each.attrs) == "towards",
            )
            for name, each in tile.values.items()
            if isinstance(each.data, LazyVariable)
        }
        return cls(options, tile.stations, tile.axis, grid, encodings)

    def begins(self, store: Store) -> bool:
        """Whether the `store` holds the same, perhaps with more times, stations or variables."""
        tile = read_store(
            store, self.options, TimeReader(self.options), Notes(""), preload=False, first=False
        )
        if not isinstance(tile, Tile):
            return False
        now = self.of(tile, self.options)
        pairs: list[tuple[Any, Any]] = [
            (self.stations, now.stations),
            (self.axis.values(), now.axis.values()),
        ]
        pairs += [(values, now.grid.get(name, ())) for name, values in self.grid.items()]
        is_packed_alike = all(
            repr(each) == repr(now.encodings.get(name)) for name, each in self.encodings.items()
        )
        return is_packed_alike and all(pd.Index(old).equals(pd.Index(new[: len(old)])) for old, new in pairs)


def read_store(
    store: Store, options: Options, time_reader: TimeReader, notes: Notes, *, preload: bool, first: bool
) -> FilePart:
    """Describe a store's data, and with `preload` read them too.

    Only the `first` of many files gives the variables that ignore time.
    """
    notes.format = {"netcdf": "netCDF", "zarr": "Zarr"}.get(store.kind, notes.format)
    file = OpenedFile(store.path, store.kind, store.group, store.version)
    structure = find_structure(store, options, notes)
    times = time_reader.read(store, structure.time, notes)
    contents = _sort_variables(store, file, structure, options, notes, preload=preload, first=first)
    if not contents.timed:
        raise notes.error(
            f"no variable changes with {structure.time!r}.", with_options("Name another time with {time}.")
        )
    part = _as_part(store, structure, times, contents, notes)
    if isinstance(part, Tile) and not preload:
        file.is_same = _FileOutline.of(part, options).begins
    if contents.removals.report(notes):
        for variable in contents.timed.values():
            if isinstance(variable.data, LazyVariable):
                variable.data = replace(variable.data, reported=True)
    return part


def _as_part(
    store: Store, structure: StoreStructure, times: DecodedTimes, contents: _StoreVariables, notes: Notes
) -> FilePart:
    time_dims = store.variables[structure.time].dims
    time_by_station = structure.n_stations > 1 and structure.station_dim in time_dims
    shares_times = structure.codes is None and not time_by_station
    if shares_times and times.axis:
        axis = times.axis
        coordinates = frozenset(contents.coordinates & contents.fixed.keys())
    elif shares_times and times.values.ndim == 1 and any(each.dims for each in contents.timed.values()):
        axis = _sort_grid(store, structure, times.values, contents, notes)
        coordinates = frozenset()
    else:
        return _to_rows(store, structure, times, contents, notes)
    return Tile(
        stations=structure.stations,
        axis=axis,
        time_attrs=times.attrs,
        values=contents.timed,
        station_facts=contents.station_facts,
        fixed=contents.fixed,
        coordinates=coordinates,
        file_name=notes.name,
    )


def _sort_variables(
    store: Store,
    file: OpenedFile,
    structure: StoreStructure,
    options: Options,
    notes: Notes,
    *,
    preload: bool,
    first: bool,
) -> _StoreVariables:
    """Classify the variables: those that change with time, those that describe stations, and the rest."""
    every_attrs = [store.attrs, *(variable.attrs for variable in store.variables.values())]
    listed = " ".join(str(attrs.get("coordinates", "")) for attrs in every_attrs)
    contents = _StoreVariables(coordinates=set(listed.replace(",", " ").split()))
    station_dim = structure.station_dim
    record_dim = structure.record_dim
    for name, variable in _data_variables(store, structure, notes).items():
        long_dims = variable.long_dims
        axis = position_axis(name, variable)
        is_index = variable.dims == (name,)
        is_coordinate = bool(axis) or name in contents.coordinates or is_index
        at_one_time = record_dim is None and bool(long_dims) and not is_coordinate
        if record_dim in variable.dims or at_one_time:
            contents.timed[name] = timed = _timed_variable(store, file, name, structure, options, notes)
            data = timed.data
            if preload:
                timed.data = _values_of(store, timed, contents.removals)
            elif first and isinstance(data, LazyVariable) and (data.packing.flags or data.packing.has_limits):
                # Decode a little now, so that a range which removes much is reported before any work is done.
                n_steps = max(1, _PROBE_VALUES // (structure.n_stations * math.prod(timed.shape)))
                data.read(store.read, (slice(None), slice(n_steps)), contents.removals)
        elif set(long_dims) <= {station_dim} and (is_coordinate or station_dim in variable.dims):
            values = _read_whole(store, name, options, contents.removals).ravel()
            contents.station_facts[axis or name] = np.broadcast_to(values, structure.n_stations).tolist()
        elif first or is_index:
            values = _read_whole(store, name, options, contents.removals)
            dims = tuple("station" if dim == station_dim else dim for dim in long_dims)
            contents.fixed[name] = FixedVariable(dims, values.squeeze(), _kept_attrs(variable))
    return contents


def _data_variables(store: Store, structure: StoreStructure, notes: Notes) -> dict[str, StoredVariable]:
    """The variables that neither give the structure nor hold other times."""
    bounds = store.variables[structure.time].attrs.get("bounds")
    unused = {name: variable for name, variable in store.variables.items() if name not in structure.used}
    other_times = [name for name in unused if name == bounds or has_time_units(unused[name].attrs)]
    other_times += [name for name in unused if unused[name].dtype.kind in "mM" and name not in other_times]
    if other_times:
        notes.add(f"Left out the other times, {quoted_names(other_times, 8)}.")
    return {name: variable for name, variable in unused.items() if name not in other_times}


def _kept_attrs(variable: StoredVariable) -> dict[str, Any]:
    return {name: value for name, value in variable.attrs.items() if name not in DECODING_ATTRS}


def _read_whole(store: Store, name: str, options: Options, removals: RemovalLog) -> np.ndarray:
    """A variable's decoded values, in the file's own shape. A plain index keeps its type."""
    variable = store.variables[name]
    if variable.is_text:
        return store.text(name)
    if variable.dims == (name,) and not DECODING_ATTRS & variable.attrs.keys():
        return store.read(name, ...).astype(variable.dtype)
    return packing_of(store, name, options).decode(store.read, name, ..., removals)


def _timed_variable(
    store: Store, file: OpenedFile, name: str, structure: StoreStructure, options: Options, notes: Notes
) -> TimedVariable:
    """A variable seen as (station, time, ...), less other dimensions of length one. Text is read at once."""
    variable = store.variables[name]
    main_axes = structure.main_axes(variable.dims)
    other_axes = [axis for axis, size in enumerate(variable.shape) if axis not in main_axes and size != 1]
    axes = (*main_axes, *other_axes)
    dims = tuple(variable.dims[axis] for axis in other_axes)
    shape = tuple(variable.shape[axis] for axis in other_axes)
    if variable.is_text:
        text = arrange(store.text(name), axes)
        return TimedVariable(text, np.dtype(object), _kept_attrs(variable), dims, shape)
    packing = packing_of(store, name, options, timed=True)
    if packing.flags:
        notes.add("Values that their quality flags call bad are missing; quality_flags=False keeps them.")
    if packing.has_limits:
        notes.add("Values outside a variable's valid range are missing; valid_range=False keeps them.")
    lazy = LazyVariable(file, name, packing, axes, variable.shape)
    chunks = None
    if variable.chunks:  # a Zarr variable's own, by the names that its dimensions will have
        renamed = {structure.station_dim: "station", structure.record_dim: "time"}
        chunks = {renamed.get(dim, dim): n for dim, n in zip(variable.dims, variable.chunks, strict=True)}
    return TimedVariable(lazy, packing.dtype, _kept_attrs(variable), dims, shape, chunks)


def _values_of(store: Store, variable: TimedVariable, removals: RemovalLog) -> np.ndarray:
    """All of a variable's values, read through the store that is already open."""
    if isinstance(variable.data, LazyVariable):
        return variable.data.read(store.read, (), removals)
    return variable.load()


def _sort_grid(
    store: Store, structure: StoreStructure, times: np.ndarray, contents: _StoreVariables, notes: Notes
) -> TimeAxis:
    """Sort a grid whose times are out of order, missing or repeated. Its variables are changed in place."""
    timed = contents.timed
    known = np.flatnonzero(times == times)  # NaT is not equal to itself.
    ordered, firsts, inverse = np.unique(times[known], return_index=True, return_inverse=True)
    n_cells = sum(math.prod(variable.shape) for variable in timed.values())
    check_array_size(structure.n_stations, len(times), n_cells, notes)
    for name, variable in timed.items():
        values = _values_of(store, variable, contents.removals)
        kept = values[:, known[firsts]]
        if not np.array_equal(kept[:, inverse], values[:, known], equal_nan=variable.dtype.kind == "f"):
            raise notes.error(
                f"some times occur twice, with different values of {name!r}. Open the file with xarray and "
                "choose between them with drop_duplicates('time')."
            )
        variable.data = kept
    notes.add("Sorted the records by time.")
    if dropped := len(times) - len(ordered):
        notes.warn(f"Dropped {count(dropped, 'time step')} that had no time or were exact duplicates.")
    return TimeAxis(ordered[0], ordered[-1], len(ordered), ordered)


def _to_rows(
    store: Store, structure: StoreStructure, times: DecodedTimes, contents: _StoreVariables, notes: Notes
) -> StationRows:
    """One row for each record, for a store whose stations have their own times, or times out of order."""
    if times.values.dtype.kind != "M":
        raise notes.error("times in a model's calendar must be one increasing series. Sort them with xarray.")
    time = arrange(times.values, structure.main_axes(store.variables[structure.time].dims))
    n_series = structure.n_stations if structure.codes is None else 1
    n_records = time.shape[1]
    check_array_size(n_series, n_records, len(contents.timed), notes)
    if wide := [name for name, variable in contents.timed.items() if variable.dims]:
        notes.warn(
            f"Left out {quoted_names(wide, 8)}: with this layout, only one value for each record is read."
        )
    timed = {name: variable for name, variable in contents.timed.items() if not variable.dims}

    def as_column(values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, (n_series, n_records)).ravel()

    rows = StationRows(
        time=as_column(time),
        codes=np.repeat(np.arange(n_series), n_records) if structure.codes is None else structure.codes,
        stations=structure.stations,
        values={
            name: as_column(_values_of(store, variable, contents.removals))
            for name, variable in timed.items()
        },
        attrs={name: variable.attrs for name, variable in timed.items()},
        station_facts=contents.station_facts,
        time_attrs=times.attrs,
    )
    if structure.codes is not None and structure.station_dim is None:
        rows.station_facts = _take_out_positions(store, rows) | rows.station_facts
    return _drop_incomplete_rows(rows, notes)


def _take_out_positions(store: Store, rows: StationRows) -> dict[str, list[Any]]:
    """From a flat table's `rows`, remove and return the positions that never change within a station."""
    _, firsts = np.unique(rows.codes, return_index=True)
    positions = {}
    for name, column in list(rows.values.items()):
        axis = position_axis(name, store.variables[name])
        if axis and (column[firsts][rows.codes] == column).all():
            positions[axis] = column[firsts].tolist()
            del rows.values[name], rows.attrs[name]
    return positions


def _drop_incomplete_rows(rows: StationRows, notes: Notes) -> StationRows:
    """Drop rows with no time or no station. Most are padding; any that hold values draw a warning."""
    incomplete = np.isnat(rows.time) | (rows.codes < 0)
    filled = [~np.isnan(column[incomplete]) for column in rows.values.values() if column.dtype.kind == "f"]
    if lost := int(np.any(filled, axis=0).sum()):
        notes.warn(f"{count(lost, 'record')} had values but no time or no station, and could not be used.")
    return rows.take(~incomplete)

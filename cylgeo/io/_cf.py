"""A netCDF file or Zarr store to a Piece, if it has one time axis, or else to Records."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cylgeo._directions import convention
from cylgeo._names import listing, match_name
from cylgeo.io._axis import Axis, counts_time
from cylgeo.io._cells import label, labels
from cylgeo.io._cf_time import TimeReader, Times, find_time
from cylgeo.io._notes import Notes, count, override
from cylgeo.io._options import NONE, Options
from cylgeo.io._packing import SPENT, Stored, arrange, packing_of
from cylgeo.io._records import Records, refuse_oversize
from cylgeo.io._shapes import unique_names
from cylgeo.io._stations import position_name, station_rank
from cylgeo.io._store import Store, Variable

_STATION_DIM = re.compile(
    r"(?i)(n_?|num_?|number_of_)?(stations?|sites?|stn|locations?|instance|timeseries)(_?id)?"
)
_ID_STANDARD_NAMES = ("station_id", "platform_id", "station_name", "platform_name")
_ID_ATTRIBUTES = (
    "station", "station_id", "station_code", "site_code", "facility_id", "station_name", "site", "site_id",
    "site_name", "platform_code",
)  # fmt: skip
_PROBE_VALUES = 500_000
_MOST_PLACES = 20_000  # More unnamed positions than this are a model's mesh, not stations.


@dataclass(slots=True)
class Field:
    """A variable that changes with time. `data` has the axes (station, time, *dims)."""

    data: Stored | np.ndarray
    dtype: np.dtype
    attrs: dict[str, Any]
    dims: tuple[str, ...] = ()
    shape: tuple[int, ...] = ()
    chunks: dict[str, int] | None = None

    def load(self) -> np.ndarray:
        return self.data[(slice(None),) * (2 + len(self.dims))]


@dataclass(slots=True)
class Piece:
    """A file whose stations, or grid, share one time axis."""

    stations: list[str]  # empty when the one station has no name
    axis: Axis
    time_attrs: dict[str, Any]
    values: dict[str, Field]
    about: dict[str, list[Any]]
    fixed: dict[str, tuple[tuple[str, ...], np.ndarray, dict[str, Any]]] = field(default_factory=dict)
    coordinates: frozenset[str] = frozenset()


@dataclass
class Layout:
    """Which of a file's dimensions are the stations and the records."""

    time: str
    record_dim: str | None
    station_dim: str | None
    stations: list[str]
    codes: np.ndarray | None = None  # each record's station, in a ragged file or a flat table
    used: set[str] = field(default_factory=set)


def find_layout(store: Store, options: Options, notes: Notes) -> Layout:
    """Work out the layout from the attributes and the station ids, without reading any data."""
    variables = store.variables
    sizes = {
        dim: size for each in variables.values() for dim, size in zip(each.dims, each.shape, strict=True)
    }
    time = find_time(store, options, notes)
    time_dims = variables[time].dims
    identifier = _find_identifier(store, time, options, notes)
    layout = Layout(time, None, None, [], used={time, identifier or time})
    ragged = _read_ragged(store, layout, sizes, notes)
    id_dims = variables[identifier].dims if identifier else ()
    if not ragged and id_dims and id_dims == time_dims:
        layout.codes, names = labels(store.text(str(identifier)))
        layout.stations, layout.record_dim = [name or "unnamed" for name in names], time_dims[0]
        return layout
    if not ragged and options.station != NONE:
        layout.station_dim = id_dims[0] if id_dims else _find_station_dim(store, sizes, time_dims)
    others = [dim for dim in time_dims if dim != layout.station_dim]
    if sum(sizes[dim] > 1 for dim in others) > 1:
        raise notes.error(
            f"{time!r} has the dimensions {listing(time_dims)}, and none is known to be the station. Name "
            f"the stations' variable with {override('station')}, or another time with {override('time')}."
        )
    layout.record_dim = max(others, key=sizes.__getitem__, default=None)
    n_stations = sizes[layout.station_dim] if layout.station_dim else 1
    if identifier is None and layout.station_dim in variables and n_stations > 1:
        identifier = layout.station_dim
        layout.used.add(str(identifier))
    if identifier and math.prod(variables[identifier].shape) == n_stations:
        names = [label(name) for name in store.text(identifier).ravel()]
        names = [name or str(index) for index, name in enumerate(names)] if n_stations > 1 else names
        layout.stations = unique_names(names) if any(names) else []
        if layout.stations and layout.stations != names:
            notes.warn(f"Some stations in {identifier!r} have the same id, so the later ones were numbered.")
        notes.add(f"Took the station from {identifier!r}.")
    elif n_stations > 1:
        layout.stations = [str(index) for index in range(n_stations)]
        notes.add(f"The stations along {layout.station_dim!r} have no ids, so were numbered from 0.")
    elif options.station != NONE and (key := next((k for k in _ID_ATTRIBUTES if k in store.attrs), None)):
        layout.stations = [name for name in [label(store.attrs[key])] if name]
        notes.add(f"Took the station from the attribute {key!r}.")
    return layout


def _find_identifier(store: Store, time: str, options: Options, notes: Notes) -> str | None:
    if options.station == NONE:
        return None
    if options.station:
        return match_name(store.variables, options.station[0], "station", f"variable in {notes.name}")
    ranks = {}
    for name, variable in store.variables.items():
        if len(variable.dims) > 1 or name == time:
            continue
        if variable.attrs.get("cf_role") == "timeseries_id":
            ranks[name] = -10
        elif name == "station" and variable.is_text:
            ranks[name] = -9
        elif variable.attrs.get("standard_name") in _ID_STANDARD_NAMES:
            ranks[name] = _ID_STANDARD_NAMES.index(variable.attrs["standard_name"]) - 8
        elif (rank := station_rank(name)) is not None and variable.dtype.kind != "f":
            ranks[name] = rank + 5 * (not variable.is_text)
    return min(ranks, key=ranks.__getitem__, default=None)


def _find_station_dim(store: Store, sizes: dict[str, int], time_dims: tuple[str, ...]) -> str | None:
    placed = [variable.dims for name, variable in store.variables.items() if _axis_of(name, variable)]
    shared = [dims[0] for dims in placed if len(dims) == 1 and placed.count(dims) > 1]
    shared = [dim for dim in shared if sizes[dim] <= _MOST_PLACES or dim in time_dims]
    named = [dim for dim in sizes if _STATION_DIM.fullmatch(dim)]
    return next((dim for dim in named + shared if (dim,) != time_dims), None)


def _axis_of(name: str, variable: Variable) -> str | None:
    standard = variable.attrs.get("standard_name")
    return standard if standard in ("latitude", "longitude") else position_name(name)


def _read_ragged(store: Store, layout: Layout, sizes: dict[str, int], notes: Notes) -> bool:
    for name, variable in store.variables.items():
        attrs = variable.attrs
        samples = attrs.get("sample_dimension", attrs.get("CF:ragged_row_count"))
        instances = attrs.get("instance_dimension", attrs.get("CF:ragged_parent_index"))
        if len(variable.dims) != 1 or (samples or instances) not in sizes:
            continue
        numbers = np.nan_to_num(store.read(name, ...), nan=-1).astype(np.int64)
        if samples:
            numbers[(numbers < 0) | (numbers == attrs.get("_FillValue"))] = 0
            if (total := numbers.sum(dtype=float)) > sizes[samples]:
                raise notes.damaged(
                    "netCDF file", f"{name!r} counts {total:,.0f} records of {sizes[samples]:,}"
                )
            codes = np.repeat(np.arange(len(numbers)), numbers)
            layout.codes = np.pad(codes, (0, sizes[samples] - len(codes)), constant_values=-1)
        else:
            layout.codes = np.where(numbers < sizes[str(instances)], numbers, -1)
        if store.variables[layout.time].dims != ((samples,) if samples else variable.dims):
            raise notes.error("this ragged file holds profiles, not one time series for each station.")
        layout.station_dim = variable.dims[0] if samples else instances
        layout.used.add(name)
        notes.format += f"; {'contiguous' if samples else 'indexed'} ragged time series"
        return True
    return False


def read_store(
    store: Store, options: Options, clock: TimeReader, notes: Notes, *, preload: bool, first: bool
) -> Piece | Records:
    """Describe a file's data. Only the `first` of many files gives the variables that ignore time."""
    notes.format = "netCDF" if store.kind == "netcdf" else "Zarr"
    layout = find_layout(store, options, notes)
    times = clock.read(store, layout.time, notes)
    variables = store.variables
    listed = (
        str(attrs.get("coordinates", "")) for attrs in (store.attrs, *(v.attrs for v in variables.values()))
    )
    coordinates = set(" ".join(listed).replace(",", " ").split())
    bounds = variables[layout.time].attrs.get("bounds")
    stamped = [name for name in variables if name == bounds or counts_time(variables[name].attrs)]
    if extra := [name for name in stamped if name not in layout.used]:
        notes.add(f"Left out the other times, {listing(extra, 8)}.")

    fields, about, fixed = {}, {}, {}
    for name, variable in variables.items():
        if name in layout.used or name in stamped:
            continue
        long = [dim for dim, size in zip(variable.dims, variable.shape, strict=True) if size != 1]
        axis = _axis_of(name, variable)
        is_coordinate = bool(axis) or name in coordinates or variable.dims == (name,)
        if layout.record_dim in variable.dims or (layout.record_dim is None and long and not is_coordinate):
            fields[name] = _field(store, name, layout, options, notes, preload=preload, probe=first)
        elif set(long) <= {layout.station_dim} and (is_coordinate or layout.station_dim in variable.dims):
            values = _load(store, name, options, notes).ravel()
            about[axis or name] = np.broadcast_to(values, len(layout.stations) or 1).tolist()
        elif first or variable.dims == (name,):
            values = _load(store, name, options, notes).squeeze()
            dims = tuple("station" if dim == layout.station_dim else dim for dim in long)
            fixed[name] = (dims, values, _kept(variable.attrs))
    if not fields:
        raise notes.error(
            f"no variable changes with {layout.time!r}. Name another time with {override('time')}."
        )
    if towards := [name for name, each in fields.items() if convention(each.attrs)[1]]:
        notes.add(
            f"The standard name of {listing(towards)} says that it points where the flow goes, so analyses "
            "turn it by 180 degrees. If the file is wrong about that, delete its standard_name attribute."
        )
    shared = layout.codes is None and (
        len(layout.stations) < 2 or layout.station_dim not in variables[layout.time].dims
    )
    if shared and times.axis:
        return Piece(
            layout.stations,
            times.axis,
            times.attrs,
            fields,
            about,
            fixed,
            frozenset(coordinates & fixed.keys()),
        )
    if shared and times.values.ndim == 1 and any(each.dims for each in fields.values()):
        return _sorted_piece(store, layout, times, fields, about, fixed, notes)
    return _to_records(store, layout, times, fields, about, notes)


def _kept(attrs: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in attrs.items() if key not in SPENT}


def _load(store: Store, name: str, options: Options, notes: Notes) -> np.ndarray:
    variable = store.variables[name]
    if variable.is_text:
        return store.text(name)
    if variable.dims == (name,) and not SPENT & variable.attrs.keys():
        return store.read(name, ...).astype(variable.dtype)
    return packing_of(store, name, options).decode(store.read, name, ..., notes.name)


def _field(
    store: Store, name: str, layout: Layout, options: Options, notes: Notes, *, preload: bool, probe: bool
) -> Field:
    variable = store.variables[name]
    main = (layout.station_dim, layout.record_dim)
    rest = [axis for axis, dim in enumerate(variable.dims) if dim not in main and variable.shape[axis] != 1]
    axes = (*(variable.dims.index(dim) if dim in variable.dims else None for dim in main), *rest)
    dims, shape = tuple(variable.dims[axis] for axis in rest), tuple(variable.shape[axis] for axis in rest)
    if variable.is_text:
        return Field(arrange(store.text(name), axes), np.dtype(object), _kept(variable.attrs), dims, shape)
    packing = packing_of(store, name, options)
    stored = Stored(store.path, store.kind, store.visit, name, packing, axes, len(variable.dims))
    chunks = None
    if variable.chunks:
        renamed = {layout.station_dim: "station", layout.record_dim: "time"}
        chunks = {
            renamed.get(dim, dim): size for dim, size in zip(variable.dims, variable.chunks, strict=True)
        }
    result = Field(stored, packing.dtype, _kept(variable.attrs), dims, shape, chunks)
    if packing.flags:
        notes.add("Values that their quality flags call bad are missing; quality_flags=False keeps them.")
    if packing.low is not None or packing.high is not None:
        notes.add("Values outside a variable's valid range are missing; valid_range=False keeps them.")
    if preload:
        result.data = stored.read(store.read, (), notes.name)
    elif probe and packing.filters:
        # Decode a little now, so that a range which removes much is reported before any work is done.
        per_step = max(1, len(layout.stations)) * math.prod(shape)
        stored.read(store.read, (slice(None), slice(max(1, _PROBE_VALUES // per_step))), notes.name)
    return result


def _loaded(store: Store, each: Field, notes: Notes) -> np.ndarray:
    return each.data.read(store.read, (), notes.name) if isinstance(each.data, Stored) else each.data


def _sorted_piece(
    store: Store,
    layout: Layout,
    times: Times,
    fields: dict[str, Field],
    about: dict[str, list[Any]],
    fixed: dict[str, Any],
    notes: Notes,
) -> Piece:
    """A grid whose times are out of order, missing or repeated, which has to be read to be mended."""
    known = np.flatnonzero(times.values == times.values)
    ordered, firsts, inverse = np.unique(times.values[known], return_index=True, return_inverse=True)
    cells = sum(math.prod(each.shape) for each in fields.values())
    refuse_oversize(len(layout.stations) or 1, len(times.values), cells, notes)
    for name, each in fields.items():
        values = _loaded(store, each, notes)
        each.data = values[:, known[firsts]]
        if not np.array_equal(each.data[:, inverse], values[:, known], equal_nan=each.dtype.kind == "f"):
            raise notes.error(
                f"some times occur twice, with different values of {name!r}. Open the file with xarray and "
                "choose between them with drop_duplicates('time')."
            )
    notes.add("Sorted the records by time.")
    if dropped := len(times.values) - len(ordered):
        notes.warn(f"Dropped {count(dropped, 'time step')} that had no time or were exact duplicates.")
    return Piece(
        layout.stations,
        Axis(ordered[0], ordered[-1], len(ordered), ordered),
        times.attrs,
        fields,
        about,
        fixed,
    )


def _to_records(
    store: Store,
    layout: Layout,
    times: Times,
    fields: dict[str, Field],
    about: dict[str, list[Any]],
    notes: Notes,
) -> Records:
    if times.values.dtype.kind != "M":
        raise notes.error("times in a model's calendar must be one increasing series. Sort them with xarray.")
    dims = store.variables[layout.time].dims
    axes = tuple(dims.index(dim) if dim in dims else None for dim in (layout.station_dim, layout.record_dim))
    time = arrange(times.values, axes)
    shape = (1 if layout.codes is not None else len(layout.stations) or 1, time.shape[1])
    refuse_oversize(*shape, len(fields), notes)
    if wide := [name for name, each in fields.items() if each.dims]:
        notes.warn(f"Left out {listing(wide, 8)}: with this layout, only one value for each record is read.")
    fields = {name: each for name, each in fields.items() if not each.dims}
    values = {
        name: np.broadcast_to(_loaded(store, each, notes), shape).ravel() for name, each in fields.items()
    }
    codes = np.repeat(np.arange(shape[0]), shape[1]) if layout.codes is None else layout.codes
    time = np.broadcast_to(time, shape).ravel()
    attrs = {name: each.attrs for name, each in fields.items()}
    if layout.codes is not None and layout.station_dim is None:
        about = _positions_by_station(store, values, attrs, codes) | about
    records = Records(time, codes, layout.stations, values, attrs, about, times.attrs)
    unplaced = np.isnat(time) | (codes < 0)
    filled = [~np.isnan(column[unplaced]) for column in values.values() if column.dtype.kind == "f"]
    if lost := int(np.any(filled, axis=0).sum()):
        notes.warn(f"{count(lost, 'record')} had values but no time or no station, and could not be used.")
    return records.take(~unplaced)


def _positions_by_station(
    store: Store, values: dict[str, np.ndarray], attrs: dict[str, Any], codes: np.ndarray
) -> dict[str, list[Any]]:
    """In a flat table, take out the positions that are the same in all of a station's rows."""
    firsts = np.unique(codes, return_index=True)[1]
    about = {}
    for name in list(values):
        axis = _axis_of(name, store.variables[name])
        if axis and (values[name][firsts][codes] == values[name]).all():
            about[axis] = values.pop(name)[firsts].tolist()
            del attrs[name]
    return about

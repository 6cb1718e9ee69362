"""Many files as one lazy Dataset: each is a tile, placed by its stations and times, never aligned."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

from cylgeo._util.names import quoted_names
from cylgeo.io import _limits
from cylgeo.io._notes import Notes
from cylgeo.io._parts import Tile, TimeAxis, TimedVariable, check_array_size
from cylgeo.io.combine._common import (
    OWN_TIMES_NOTE,
    is_too_sparse,
    merge_attrs,
    merge_time_attrs,
    number_stations,
    station_coords,
    unreserved_name,
)
from cylgeo.io.combine._tiled_array import TiledArray, TilePlace
from cylgeo.io.times import NAT

_CHUNK_BYTES = 128 * 2**20
_JOINED_VALUES = 2**21
"""Stations are joined into chunks of up to this many values, which saves dask's work for each task."""
_FEWEST_CHUNKS = 16
"""And so many chunks are left for threads or workers to share."""
_SMALL_ARCHIVE = 2**22
"""In values of one variable. Up to this size each file stays a chunk of its own."""

# One variable in each of the files that have it, with their places.
VariablePieces = list[tuple[TilePlace, TimedVariable]]


def join_tiles(tiles: list[Tile], notes: Notes) -> tuple[xr.Dataset, dict[str, Any]] | None:
    """The lazy Dataset and its natural chunks; None if files overlap, so that values must be compared."""
    if len({type(tile.axis.first) for tile in tiles}) > 1:
        raise notes.error("the files use different calendars. Open them separately.")
    stations, rows_of_tiles = number_stations(tiles)
    rows = [_as_range(each) for each in rows_of_tiles]
    n_stations = len(stations) or 1
    time, places = _own_times(tiles, rows, n_stations, notes) or _shared_times(tiles, rows, notes)
    if _overlapping(tiles, places, time):
        return None

    attrs: dict[str, dict[str, Any]] = {}
    pieces: dict[str, VariablePieces] = {}
    for tile, place in zip(tiles, places, strict=True):
        own_attrs = {name: variable.attrs for name, variable in tile.values.items()}
        merge_attrs(attrs, own_attrs, Notes(tile.file_name or notes.name))  # to name the odd file
        for name, variable in tile.values.items():
            pieces.setdefault(name, []).append((place, variable))
    _check_same_grid(tiles, notes)
    dims = ("station", "time" if time.ndim == 1 else "obs")
    variables = {
        unreserved_name(name): _whole_variable(own, dims, n_stations, time, attrs[name])
        for name, own in pieces.items()
    }
    coords = station_coords(stations, zip(rows, (tile.station_facts for tile in tiles), strict=True))
    coords["time"] = (dims[-time.ndim :], time, merge_time_attrs([tile.time_attrs for tile in tiles], notes))
    _add_fixed_variables(tiles, variables, coords)
    ds = xr.Dataset(variables, {name: coord for name, coord in coords.items() if name not in variables})
    first_pieces = [variable for (_, variable), *_ in pieces.values()]
    chunks = _natural_chunks(places, first_pieces, dims, (n_stations, time.shape[-1]))
    return ds.isel(station=0) if n_stations == 1 else ds, chunks


def _whole_variable(
    pieces: VariablePieces, dims: tuple[str, str], n_stations: int, time: np.ndarray, attrs: dict[str, Any]
) -> xr.Variable:
    """One variable over all files: an array if its pieces are in memory and it is small, otherwise lazy."""
    _, first = pieces[0]
    dtype = np.result_type(*{piece.dtype for _, piece in pieces})
    shape = (n_stations, time.shape[-1], *first.shape)
    array = TiledArray([(place, piece.data) for place, piece in pieces], time, shape, dtype)
    data: Any = indexing.LazilyIndexedArray(array)
    if all(isinstance(piece.data, np.ndarray) for _, piece in pieces) and math.prod(shape) < 2**26:
        data = array.read((slice(None),) * len(shape))
    return xr.Variable((*dims, *first.dims), data, attrs)


def _add_fixed_variables(tiles: list[Tile], variables: dict[str, Any], coords: dict[str, Any]) -> None:
    """Add the first file's variables that ignore time, each to `variables` or to `coords`."""
    for name, fixed in tiles[0].fixed.items():
        # What ignores time in one file need not hold for the others, unless it describes the grid.
        describes_grid = fixed.dims and "station" not in fixed.dims
        if len(tiles) == 1 or describes_grid:
            is_coordinate = fixed.dims == (name,) or name in tiles[0].coordinates
            target = coords if is_coordinate else variables
            target[unreserved_name(name)] = xr.Variable(fixed.dims, fixed.values, fixed.attrs)


def _shared_times(
    tiles: list[Tile], rows: list[Sequence[int]], notes: Notes
) -> tuple[np.ndarray, list[TilePlace]]:
    """One time axis for all stations, and each tile's place along it."""
    time = _union([tile.axis for tile in tiles], notes)
    return time, [_place(own, tile.axis, time) for own, tile in zip(rows, tiles, strict=True)]


def _as_range(rows: list[int]) -> Sequence[int]:
    """Rows as a range if they follow each other, which lets them be sliced."""
    run = range(rows[0], rows[0] + len(rows))
    return run if rows == list(run) else rows


def _union(axes: list[TimeAxis], notes: Notes, most: float = _limits.TIME_STEPS) -> Any:
    """Every time on any of the axes, sorted, without holding them all at once. Stops once past `most`."""
    distinct = sorted({axis.identity: axis for axis in axes}.values(), key=lambda axis: axis.first)
    union = distinct[0].values()
    waiting = []
    n_waiting = 0
    for axis in distinct[1:]:
        values = axis.values()
        at = np.searchsorted(union, axis.first)
        if not np.array_equal(union[at : at + axis.size], values):
            waiting.append(values)
            n_waiting += axis.size
        # Merging only when as many wait as are merged keeps the sorting near n log n in all.
        if waiting and (n_waiting >= len(union) or axis is distinct[-1]):
            merged = np.sort(np.concatenate([union, *waiting]), kind="stable")
            union = merged[np.append(True, merged[1:] != merged[:-1])]
            waiting = []
            n_waiting = 0
        if len(union) > _limits.TIME_STEPS:
            raise notes.error(f"the files hold more than {_limits.TIME_STEPS:,} times. Open fewer at once.")
        if len(union) > most:
            break
    return union


def _place(rows: Sequence[int], axis: TimeAxis, time: np.ndarray) -> TilePlace:
    """Where a tile with these `rows` and this `axis` falls along the whole `time`."""
    start = int(np.searchsorted(time, axis.first))
    stop = int(np.searchsorted(time, axis.last, "right"))
    return TilePlace(rows, start, stop, None if stop - start == axis.size else axis)


def _own_times(
    tiles: list[Tile], rows: list[Sequence[int]], n_stations: int, notes: Notes
) -> tuple[np.ndarray, list[TilePlace]] | None:
    """A row of times for each station and the places along it, if a shared axis would be mostly gaps."""
    one_station_each = all(len(own) == 1 for own in rows)
    if n_stations == 1 or not one_station_each or not isinstance(tiles[0].axis.first, np.datetime64):
        return None
    axes = _axes_by_station(tiles, rows, n_stations)
    lengths = [sum(axis.size for axis in own) for own in axes]
    if not _share_few_times(tiles, lengths, notes):
        return None
    if any(earlier.last >= later.first for own in axes for earlier, later in itertools.pairwise(own)):
        return None
    check_array_size(n_stations, max(lengths), 1, notes)
    time = np.full((n_stations, max(lengths)), NAT)
    for row, own in enumerate(axes):
        time[row, : lengths[row]] = np.concatenate([axis.values() for axis in own])
    notes.add(OWN_TIMES_NOTE)
    return time, [_place(own, tile.axis, time[own[0]]) for own, tile in zip(rows, tiles, strict=True)]


def _axes_by_station(tiles: list[Tile], rows: list[Sequence[int]], n_stations: int) -> list[list[TimeAxis]]:
    """Each station's distinct axes, earliest first, from tiles of one station each."""
    axes: list[dict[Any, TimeAxis]] = [{} for _ in range(n_stations)]
    for (row,), tile in zip(rows, tiles, strict=True):
        axes[row][tile.axis.identity] = tile.axis
    return [sorted(own.values(), key=lambda axis: axis.first) for own in axes]


def _share_few_times(tiles: list[Tile], lengths: list[int], notes: Notes) -> bool:
    """Whether a shared axis would be too sparse, and at least twice any of the stations' `lengths`."""
    n_stations = len(lengths)
    # Past this many times both tests are sure to pass, so the rest need not be counted.
    enough = max(4 * sum(lengths) / n_stations, 100_000 / n_stations, 2 * max(lengths))
    n_times = len(_union([tile.axis for tile in tiles], notes, enough))
    return is_too_sparse(n_stations, n_times, sum(lengths)) and n_times >= 2 * max(lengths)


def _overlapping(tiles: list[Tile], places: list[TilePlace], time: np.ndarray) -> bool:
    """Whether two files give one variable at the same station and time."""
    unfinished: dict[int, list[int]] = {}  # by station, the tiles that reach the time come to so far
    for index in sorted(range(len(tiles)), key=lambda index: places[index].start):
        place = places[index]
        candidates = set()
        for row in place.rows:
            still_going = [other for other in unfinished.get(row, ()) if places[other].stop > place.start]
            candidates.update(still_going)
            unfinished[row] = [*still_going, index]
        for other in candidates:
            shared = tiles[index].values.keys() & tiles[other].values.keys()
            if shared and np.intersect1d(place.columns(time), places[other].columns(time)).size:
                return True
    return False


def _check_same_grid(tiles: list[Tile], notes: Notes) -> None:
    grid = {name: fixed.values for name, fixed in tiles[0].fixed.items() if fixed.dims == (name,)}
    layouts: dict[str, Any] = {}
    for tile in tiles:
        own = {name: (variable.dims, variable.shape) for name, variable in tile.values.items()}
        differing = [name for name in own if layouts.setdefault(name, own[name]) != own[name]]
        shared = grid.keys() & tile.fixed.keys()
        differing += [name for name in shared if not np.array_equal(grid[name], tile.fixed[name].values)]
        if differing:
            raise notes.error(
                f"the files are on different grids or levels ({quoted_names(differing, 5)} in "
                f"{tile.file_name!r}), so cannot be joined. Open them separately."
            )


def _natural_chunks(
    places: list[TilePlace], variables: list[TimedVariable], dims: tuple[str, str], sizes: tuple[int, int]
) -> dict[str, Any]:
    """One chunk for each file, if the files form a regular pattern; more or fewer for a very large source."""
    if len(places) == 1 and variables[0].chunks:
        return dict(variables[0].chunks)
    spans = (
        {(min(place.rows), max(place.rows) + 1) for place in places},
        {(place.start, place.stop) for place in places},
    )
    chunks: dict[str, Any] = {}
    for dim, size, own in zip(dims, sizes, spans, strict=True):
        edges = sorted({0, size}.union(*own))
        tidy = own <= set(itertools.pairwise(edges))
        chunks[dim] = tuple(np.diff(edges).tolist()) if tidy else (size,)
    widest = max(variables, key=lambda each: math.prod(each.shape))
    series_bytes = 8 * max(chunks[dims[1]])
    per_station = sizes[1] * math.prod(widest.shape)
    if per_station * sizes[0] > _SMALL_ARCHIVE:
        most = min(_JOINED_VALUES // per_station, sizes[0] // _FEWEST_CHUNKS)
        chunks["station"] = _joined(chunks["station"], most)
    if series_bytes * max(chunks["station"]) * math.prod(widest.shape) > _CHUNK_BYTES:
        # Fits run along time, so that is the last dimension to be cut.
        chunks |= dict.fromkeys(widest.dims, "auto")
        if max(chunks["station"]) > 1:
            chunks["station"] = "auto"
        if series_bytes > _CHUNK_BYTES:
            chunks[dims[1]] = _CHUNK_BYTES // 8
    return chunks


def _joined(lengths: tuple[int, ...], most: int) -> tuple[int, ...]:
    """Neighbouring chunks joined, as long as they hold no more than `most`."""
    joined = [lengths[0]]
    for length in lengths[1:]:
        if joined[-1] + length <= most:
            joined[-1] += length
        else:
            joined.append(length)
    return tuple(joined)

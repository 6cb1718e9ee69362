"""Rows in any order, from any number of tables, to a Dataset of stations by times."""

import dataclasses
import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cylgeo.io._notes import Notes
from cylgeo.io._parts import StationRows, check_array_size
from cylgeo.io.combine._common import (
    OWN_TIMES_NOTE,
    fill_value,
    is_too_sparse,
    merge_attrs,
    merge_time_attrs,
    number_stations,
    station_coords,
    unreserved_name,
)
from cylgeo.io.combine._sorting import SortedRows, sort_groups


def join_rows(parts: list[StationRows], notes: Notes) -> xr.Dataset:
    """Sort rows, drop exact duplicates, and lay the rest out by station and time."""
    if parts[0].time is None:
        only = parts[0]
        return xr.Dataset({name: ("record", only.values[name], only.attrs[name]) for name in only.values})
    stations, rows_of_parts = number_stations(parts)
    placed = list(zip(rows_of_parts, parts, strict=True))
    attrs: dict[str, dict[str, Any]] = {}
    for part in parts:
        merge_attrs(attrs, part.attrs, notes)
    coords = station_coords(stations, ((rows, part.station_facts) for rows, part in placed))
    time_attrs = merge_time_attrs([part.time_attrs for part in parts], notes)

    renumbered = [dataclasses.replace(part, codes=np.array(rows)[part.codes]) for rows, part in placed]
    groups = sort_groups(_sharing_variables(renumbered), notes)
    n_stations = len(stations) or 1
    time, places = _lay_out(groups, n_stations, len(attrs), notes)
    if not time.size:
        raise notes.error("there are no records with a time.")
    dims = ("station", "time" if time.ndim == 1 else "obs")
    shape = (n_stations, time.shape[-1])
    variables = {
        unreserved_name(name): (dims, _on_grid(values, group.rows.codes, place, shape), attrs[name])
        for group, place in zip(groups, places, strict=True)
        for name, values in group.rows.values.items()
    }
    coords = {name: coord for name, coord in coords.items() if name not in variables}
    ds = xr.Dataset(variables, coords | {"time": (dims[-time.ndim :], time, time_attrs)})
    return ds.isel(station=0) if n_stations == 1 else ds


def _on_grid(
    values: np.ndarray, stations: np.ndarray, places: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    """A sorted column as an array of stations by times, given each value's station and place in time."""
    if len(values) == math.prod(shape):
        return values.reshape(shape)  # Sorted and complete, so already in place.
    grid = np.full(math.prod(shape), fill_value(values.dtype), values.dtype)
    grid[stations * shape[1] + places] = values
    return grid.reshape(shape)


def _sharing_variables(parts: list[StationRows]) -> list[list[StationRows]]:
    """Parts in groups, such that no variable is in two groups."""
    groups: list[tuple[set[str], list[StationRows]]] = []  # each group's variables, and its parts
    for part in parts:
        touching = [index for index, (names, _) in enumerate(groups) if not names.isdisjoint(part.values)]
        if not touching:
            groups.append((set(part.values), [part]))
            continue
        first, *others = touching
        names, members = groups[first]
        for other_names, other_members in (groups[index] for index in others):
            names |= other_names
            members += other_members
        for index in reversed(others):
            del groups[index]
        names.update(part.values)
        members.append(part)
    return [members for _, members in groups]


def _lay_out(
    groups: list[SortedRows], n_stations: int, n_variables: int, notes: Notes
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The time coordinate, shared or one row for each station, and where along it each group's rows go."""
    if len(groups) == 1 and (axis := _complete_axis(groups[0].rows, n_stations)) is not None:
        check_array_size(n_stations, len(axis), n_variables, notes)
        return axis, [np.empty(0, np.intp)]  # Every row is in its place already.
    time, places = _shared_axis(groups)
    lengths = [len(group.repeat) for group in groups]
    if is_too_sparse(n_stations, len(time), max(lengths)):
        stations = np.concatenate([group.rows.codes for group in groups])
        time, places = _own_axes(time, places, stations, n_stations, n_variables, notes) or (time, places)
    check_array_size(n_stations, time.shape[-1], n_variables, notes)
    return time, np.split(places, np.cumsum(lengths)[:-1])


def _complete_axis(rows: StationRows, n_stations: int) -> np.ndarray | None:
    """The times of sorted rows, if every station has just the same ones."""
    if len(rows.time) % n_stations:
        return None
    codes = rows.codes.reshape(n_stations, -1)
    ticks = rows.time.view(np.int64).reshape(n_stations, -1)
    if n_stations == 1 or ((codes == np.arange(n_stations)[:, None]).all() and (ticks == ticks[0]).all()):
        return ticks[0].astype("M8[ns]")
    return None


def _shared_axis(groups: list[SortedRows]) -> tuple[np.ndarray, np.ndarray]:
    """One axis for all stations, and each row's place on it. A time recurs as often as any station has it."""
    repeat = np.concatenate([group.repeat for group in groups])
    which, times = pd.factorize(np.concatenate([group.rows.time for group in groups]), sort=True)
    room = np.ones(len(times), np.intp)
    np.maximum.at(room, which[repeat > 0], repeat[repeat > 0] + 1)
    first_place = np.cumsum(room) - room
    return np.repeat(times, room), first_place[which] + repeat


def _own_axes(
    axis: np.ndarray,
    places: np.ndarray,
    stations: np.ndarray,
    n_stations: int,
    n_variables: int,
    notes: Notes,
) -> tuple[np.ndarray, np.ndarray] | None:
    """A row of times for each station, and the new `places`; None unless that halves the shared `axis`."""
    cells, cell_of_row = np.unique(stations * len(axis) + places, return_inverse=True)
    if not is_too_sparse(n_stations, len(axis), len(cells)):
        return None
    station, shared_place = np.divmod(cells, len(axis))
    own_place = np.arange(len(cells)) - np.searchsorted(station, station)
    longest = own_place.max() + 1
    if 2 * longest > len(axis):
        return None
    check_array_size(n_stations, longest, n_variables, notes)
    time = np.full((n_stations, longest), fill_value(axis.dtype))
    time[station, own_place] = axis[shared_place]
    notes.add(OWN_TIMES_NOTE)
    return time, own_place[cell_of_row]

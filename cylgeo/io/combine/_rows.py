"""Rows in any order, from any number of tables, to a Dataset of stations by times."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from cylgeo.io._notes import Notes, count, with_options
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
from cylgeo.io.times import show_time


class SortedRows(NamedTuple):
    """Rows in order of station and then time."""

    rows: StationRows
    repeat: np.ndarray  # for each row, how many before it have the same station and time


@dataclass
class _SortFindings:
    """What sorting found, over all groups, so that each finding is reported once."""

    unsorted: bool = False
    copies: int = 0  # rows dropped as exact duplicates
    repeats: int = 0  # rows kept with the station and time of another
    first_repeat: Any = None

    def report(self, notes: Notes) -> None:
        if self.unsorted:
            notes.add("Sorted the records by time.")
        if self.copies:
            notes.warn(f"Dropped {count(self.copies, 'exact duplicate row')}.")
        if self.repeats:
            notes.warn(
                f"{count(self.repeats, 'record')} had the same time as another and different values, first "
                f"at {show_time(self.first_repeat)}. All were kept.",
                with_options(
                    "If the clocks went back then, give the zone with {tz}; if they are of other stations, "
                    "name the column with {station}."
                ),
            )


def _sort(parts: list[StationRows], found: _SortFindings, notes: Notes) -> SortedRows:
    rows = _stack(parts, notes)
    no_repeats = np.zeros(len(rows.time), np.int8)
    if _in_order(rows.codes, rows.time):
        return SortedRows(rows, no_repeats)
    # Interleaved stations, each in order of time, need only the quick sort of small integers.
    order = np.argsort(rows.codes.astype(np.min_scalar_type(rows.codes.max())), kind="stable")
    if _in_order(rows.codes[order], rows.time[order]):
        return SortedRows(rows.take(order), no_repeats)
    order = np.lexsort((rows.time, rows.codes))
    part_of_row = np.repeat(np.arange(len(parts)), [len(part.time) for part in parts])[order]
    rows = rows.take(order)
    same_station = rows.codes[1:] == rows.codes[:-1]
    same_part = part_of_row[1:] == part_of_row[:-1]
    found.unsorted |= bool((same_station & same_part & (order[1:] < order[:-1])).any())
    again = np.append(False, same_station & (rows.time[1:] == rows.time[:-1]))
    if not again.any():
        return SortedRows(rows, no_repeats)
    return _resolve_repeats(rows, again, part_of_row if len(parts) > 1 else None, found)


def _in_order(codes: np.ndarray, time: np.ndarray) -> bool:
    """Whether rows are sorted by station and then time, with no two alike."""
    ticks = time.view(np.int64)
    return bool(((codes[1:] > codes[:-1]) | ((codes[1:] == codes[:-1]) & (ticks[1:] > ticks[:-1]))).all())


def _stack(parts: list[StationRows], notes: Notes) -> StationRows:
    """The parts' rows end to end, with gaps where a part lacks a variable."""
    if len(parts) == 1:
        return parts[0]
    names = dict.fromkeys(name for part in parts for name in part.values)
    values = {name: _stack_column(parts, name, notes) for name in names}
    time = np.concatenate([part.time for part in parts])
    codes = np.concatenate([part.codes for part in parts])
    return StationRows(time, codes, [], values, {})


def _stack_column(parts: list[StationRows], name: str, notes: Notes) -> np.ndarray:
    columns = {index: part.values[name] for index, part in enumerate(parts) if name in part.values}
    # A column with nothing in it was read as numbers, whatever it holds elsewhere.
    columns = {index: column for index, column in columns.items() if not pd.isna(column).all()}
    dtypes = {column.dtype for column in columns.values()} or {np.dtype(float)}
    if len({dtype.kind.replace("i", "f") for dtype in dtypes}) > 1:
        notes.warn(f"{name!r} holds numbers in some places and text in others, so it is kept as text.")
        for index, column in columns.items():
            columns[index] = np.where(pd.isna(column), "", column.astype(str)).astype(object)
        dtypes = {np.dtype(object)}
    dtype = np.result_type(*dtypes)
    return np.concatenate(
        [
            columns[index] if index in columns else np.full(len(part.time), fill_value(dtype), dtype)
            for index, part in enumerate(parts)
        ]
    )


def _resolve_repeats(
    rows: StationRows, again: np.ndarray, part_of_row: np.ndarray | None, found: _SortFindings
) -> SortedRows:
    """Drop exact copies among sorted rows, merge those of different parts that agree, and number the rest.

    `again` marks each row that has the station and time of the one before. Such rows share a slot.
    """
    involved = np.flatnonzero(again | np.append(again[1:], False))
    columns = list(rows.values.values())
    table = pd.DataFrame({index: column[involved] for index, column in enumerate(columns)}, index=involved)
    slot = pd.Series(np.cumsum(~again)[involved], index=involved)
    is_copy = table.assign(slot=slot).duplicated()
    # Tables of different variables may each have nothing for one time, and that is no duplicate.
    has_values = table.select_dtypes(float).notna().any(axis=1) | (part_of_row is None)
    found.copies += int((is_copy & has_values).sum())
    keep = np.ones(len(again), bool)
    keep[involved[is_copy]] = False
    slot = slot[~is_copy]
    if part_of_row is not None:
        merged = _merge_agreeing(columns, table[~is_copy], slot, part_of_row)
        keep[slot.index[merged & slot.duplicated()]] = False
        slot = slot[~merged]
    repeat = np.zeros(len(again), np.intp)
    repeat[slot.index] = slot.groupby(slot).cumcount()
    if repeat.any():
        found.repeats += int((repeat > 0).sum())
        found.first_repeat = found.first_repeat or rows.time[repeat > 0].min()
    return SortedRows(rows.take(keep), repeat[keep])


def _merge_agreeing(
    columns: list[np.ndarray], table: pd.DataFrame, slot: pd.Series, part_of_row: np.ndarray
) -> pd.Series:
    """Files that give different variables for one time make one record, unless their numbers disagree.

    `table` holds the rows of `columns` that share a slot. The merged values are written to `columns` at
    each slot's first row. Returns which rows of `table` were merged.
    """
    table = table.mask(table.isin([""]))
    measured = [index for index, column in enumerate(columns) if column.dtype.kind == "f"]
    same_numbers = (table[measured].groupby(slot).transform("nunique") <= 1).all(axis=1)
    twice_in_a_part = pd.DataFrame({"slot": slot, "part": part_of_row[slot.index]}).duplicated()
    agree = same_numbers & ~twice_in_a_part.groupby(slot).transform("any")
    merged = table[agree].groupby(slot[agree]).first()
    first_rows = slot.index[agree & ~slot.duplicated()]
    for index, column in enumerate(columns):
        column[first_rows] = merged[index].fillna(fill_value(column.dtype)).to_numpy()
    return agree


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
    found = _SortFindings()
    groups = [_sort(group, found, notes) for group in _sharing_variables(renumbered)]
    found.report(notes)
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
        touching = [group for group in groups if not group[0].isdisjoint(part.values)]
        if not touching:
            groups.append((set(part.values), [part]))
            continue
        (names, members), *others = touching
        for other_names, other_members in others:
            groups.remove((other_names, other_members))
            names |= other_names
            members += other_members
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

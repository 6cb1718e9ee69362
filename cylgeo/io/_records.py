"""Records in any order, from any number of tables, to a Dataset of stations by times."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cylgeo.io import _limits
from cylgeo.io._notes import Notes, count, override
from cylgeo.io._units import unit_key
from cylgeo.io._zones import ZONE, show_time

OWN_TIMES = "The stations share few times, so each keeps its own, along the dimension 'obs'."
_POSITION_ATTRS = {
    "latitude": {"standard_name": "latitude", "units": "degrees_north"},
    "longitude": {"standard_name": "longitude", "units": "degrees_east"},
}


@dataclass
class Records:
    """Rows that each have a station, a time and some values."""

    time: Any  # datetime64[ns], or None in a table without times
    codes: np.ndarray  # each row's place in `stations`
    stations: list[str]  # empty when the one station has no name
    values: dict[str, np.ndarray]
    attrs: dict[str, dict[str, Any]]
    about: dict[str, list[Any]] = field(default_factory=dict)  # one value for each station
    time_attrs: dict[str, Any] = field(default_factory=dict)

    def take(self, rows: np.ndarray) -> "Records":
        values = {name: column[rows] for name, column in self.values.items()}
        return dataclasses.replace(self, time=self.time[rows], codes=self.codes[rows], values=values)

    def timed(self) -> "Records":
        """Without the rows that have no time."""
        timeless = np.isnat(self.time)
        return self.take(~timeless) if timeless.any() else self


def fill_value(dtype: np.dtype) -> Any:
    return {"f": np.nan, "O": "", "M": np.datetime64("NaT", "ns")}.get(dtype.kind, 0)


def too_sparse(n_stations: int, n_times: int, n_records: int) -> bool:
    """Whether one time axis for all stations would be mostly gaps, and large enough to matter."""
    return n_stations * n_times > max(4 * n_records, 100_000)


def refuse_oversize(n_stations: int, n_times: int, n_variables: int, notes: Notes) -> None:
    if n_stations * n_times * n_variables > _limits.VALUES_IN_MEMORY:
        raise notes.error(
            f"{count(n_stations, 'station')} by {count(n_times, 'time')} by {count(n_variables, 'variable')} "
            f"is beyond the limit of {_limits.VALUES_IN_MEMORY:,} values in memory. Check the column named "
            f"by {override('station')}, or read fewer stations at once."
        )


def merge_attrs(known: dict[str, dict[str, Any]], new: Mapping[str, dict[str, Any]], notes: Notes) -> None:
    """Add one more file's variable attributes, refusing a change of units or of convention."""
    for name, attrs in new.items():
        old = known.setdefault(name, dict(attrs))
        ours, theirs = old.get("units"), attrs.get("units")
        if ours and theirs and str(ours) != str(theirs) and unit_key(ours) != unit_key(theirs):
            raise notes.error(
                f"{name!r} is in {ours!r} in one place and in {theirs!r} in another. Open them separately "
                "and convert one."
            )
        ways = {str(each.get("standard_name", "")).rpartition("_direction")[0][-3:] for each in (old, attrs)}
        if ways == {"_to", "rom"}:
            raise notes.error(f"{name!r} points with the flow in one file and against it in another.")
        old |= {key: value for key, value in attrs.items() if key not in old}


def merge_time_attrs(each: Sequence[dict[str, Any]], notes: Notes) -> dict[str, Any]:
    if len({attrs.get(ZONE) for attrs in each}) > 1:
        notes.warn(
            "Some files state their time zone and others do not, so their times may not line up. "
            "Give the zone of the others with default_tz= (--tz)."
        )
        return {ZONE: "unknown"}
    return {key: value for key, value in each[0].items() if all(attrs.get(key) == value for attrs in each)}


def station_coords(
    stations: list[str], described: Iterable[tuple[Sequence[int], Mapping[str, Sequence[Any]]]]
) -> dict[str, Any]:
    """The station coordinate and what is known of each station, from rows and the facts about them."""
    facts: dict[str, dict[int, Any]] = {}
    for rows, about in described:
        for name, values in about.items():
            known = {
                row: value for row, value in zip(rows, values, strict=True) if value == value and value != ""
            }
            facts.setdefault(name, {}).update(known)
    coords: dict[str, Any] = {}
    for name, known in facts.items():
        if not known:
            continue
        text = any(isinstance(value, str) for value in known.values())
        cells = [known.get(row, "" if text else np.nan) for row in range(len(stations) or 1)]
        # netCDF lists coordinates between spaces.
        coords["_".join(free_name(name).split())] = (
            "station",
            np.array(cells, str if text else None),
            _POSITION_ATTRS.get(name),
        )
    if stations:
        coords["station"] = ("station", np.array(stations, str), {"cf_role": "timeseries_id"})
    return coords


def free_name(name: str) -> str:
    """A variable's name, moved aside if a dimension needs it."""
    return f"{name}_column" if name in ("time", "station", "obs") else name


def assemble(parts: list[Records], notes: Notes) -> xr.Dataset:
    """Sort, drop exact duplicates, and lay the records out by station and time."""
    if parts[0].time is None:
        only = parts[0]
        return xr.Dataset({name: ("record", only.values[name], only.attrs[name]) for name in only.values})
    stations = list(dict.fromkeys(name for part in parts for name in part.stations))
    row_of = {name: row for row, name in enumerate(stations)}
    rows = [np.array([row_of[name] for name in part.stations] or [0]) for part in parts]
    attrs: dict[str, dict[str, Any]] = {}
    for part in parts:
        merge_attrs(attrs, part.attrs, notes)
    coords = station_coords(
        stations, ((own.tolist(), part.about) for own, part in zip(rows, parts, strict=True))
    )
    time_attrs = merge_time_attrs([part.time_attrs for part in parts], notes)

    renumbered = [
        dataclasses.replace(part, codes=own[part.codes]) for own, part in zip(rows, parts, strict=True)
    ]
    tally = _Tally()
    blocks = [_tidy(group, tally, notes) for group in _sharing_variables(renumbered)]
    tally.report(notes)
    n_stations = len(stations) or 1
    time, places = _lay_out(blocks, n_stations, len(attrs), notes)
    if not time.size:
        raise notes.error("there are no records with a time.")
    dims = ("station", "time" if time.ndim == 1 else "obs")
    variables = {}
    for (block, _), place in zip(blocks, places, strict=True):
        for name, values in block.values.items():
            if len(values) == n_stations * time.shape[-1]:
                grid = values  # Sorted and complete, so already in place.
            else:
                grid = np.full(n_stations * time.shape[-1], fill_value(values.dtype), values.dtype)
                grid[block.codes * time.shape[-1] + place] = values
            variables[free_name(name)] = (dims, grid.reshape(n_stations, -1), attrs[name])
    coords = {name: coord for name, coord in coords.items() if name not in variables}
    ds = xr.Dataset(variables, coords | {"time": (dims[-time.ndim :], time, time_attrs)})
    return ds.isel(station=0) if n_stations == 1 else ds


def _sharing_variables(parts: list[Records]) -> list[list[Records]]:
    """Parts in groups, such that no variable is in two groups."""
    groups: list[tuple[set[str], list[Records]]] = []
    for part in parts:
        touching = [group for group in groups if not group[0].isdisjoint(part.values)]
        if not touching:
            groups.append((set(part.values), [part]))
            continue
        names, members = touching[0]
        for other in touching[1:]:
            names |= other[0]
            members += other[1]
            groups = [group for group in groups if group is not other]
        names.update(part.values)
        members.append(part)
    return [members for _, members in groups]


@dataclass
class _Tally:
    unsorted: bool = False
    copies: int = 0
    repeats: int = 0
    first_repeat: Any = None

    def report(self, notes: Notes) -> None:
        if self.unsorted:
            notes.add("Sorted the records by time.")
        if self.copies:
            notes.warn(f"Dropped {count(self.copies, 'exact duplicate row')}.")
        if self.repeats:
            notes.warn(
                f"{count(self.repeats, 'record')} had the same time as another and different values, "
                f"first at {show_time(self.first_repeat)}. All were kept. If the clocks went back then, "
                f"give the zone with {override('tz')}; if they are of other stations, name the column "
                f"with {override('station')}."
            )


def _stack(parts: list[Records], notes: Notes) -> Records:
    if len(parts) == 1:
        return parts[0]
    values = {}
    for name in dict.fromkeys(name for part in parts for name in part.values):
        columns = [part.values.get(name) for part in parts]
        # A column with nothing in it was read as numbers, whatever it holds elsewhere.
        telling = [column for column in columns if column is not None and not pd.isna(column).all()]
        kinds = {column.dtype.kind.replace("i", "f") for column in telling}
        if len(kinds) > 1:
            notes.warn(f"{name!r} holds numbers in some places and text in others, so it is kept as text.")
            columns = [
                None if c is None else np.where(pd.isna(c), "", c.astype(str)).astype(object) for c in columns
            ]
        dtype = (
            np.dtype(object)
            if len(kinds) > 1
            else np.result_type(*{c.dtype for c in telling} or {np.dtype(float)})
        )
        values[name] = np.concatenate(
            [
                np.full(len(part.time), fill_value(dtype), dtype)
                if column is None or pd.isna(column).all()
                else column
                for part, column in zip(parts, columns, strict=True)
            ]
        )
    time, codes = (np.concatenate([getattr(part, name) for part in parts]) for name in ("time", "codes"))
    return Records(time, codes, [], values, {})


def _in_order(codes: np.ndarray, time: np.ndarray) -> bool:
    ticks = time.view(np.int64)
    return bool(((codes[1:] > codes[:-1]) | ((codes[1:] == codes[:-1]) & (ticks[1:] > ticks[:-1]))).all())


def _tidy(parts: list[Records], tally: _Tally, notes: Notes) -> tuple[Records, np.ndarray]:
    """The parts' rows by station and time, and how many rows before each have its station and time."""
    block = _stack(parts, notes)
    time, codes = block.time, block.codes
    if _in_order(codes, time):
        return block, np.zeros(len(time), np.int8)
    # Stations that take turns, each in order of time, need only the quick sort of small integers.
    order = np.argsort(codes.astype(np.min_scalar_type(codes.max())), kind="stable")
    if _in_order(codes[order], time[order]):
        return block.take(order), np.zeros(len(time), np.int8)
    order = np.lexsort((time, codes))
    origin = np.repeat(np.arange(len(parts)), [len(part.time) for part in parts])[order]
    block = block.take(order)
    same_station = block.codes[1:] == block.codes[:-1]
    tally.unsorted |= bool((same_station & (origin[1:] == origin[:-1]) & (order[1:] < order[:-1])).any())
    again = np.append(False, same_station & (block.time[1:] == block.time[:-1]))
    turn = np.zeros(len(again), np.intp)
    if not again.any():
        return block, turn

    rows = np.flatnonzero(again | np.append(again[1:], False))
    columns = list(block.values.values())
    table = pd.DataFrame({index: column[rows] for index, column in enumerate(columns)}, index=rows)
    slot = pd.Series(np.cumsum(~again)[rows], index=rows)
    copy = table.assign(slot=slot).duplicated()
    tally.copies += int(copy.sum())
    keep = np.ones(len(again), bool)
    keep[rows[copy]] = False
    table, slot = table[~copy], slot[~copy]
    if len(parts) > 1:
        # Files that give different variables for one time make one record, unless they disagree.
        table = table.mask(table.isin([""]))
        measured = [index for index, column in enumerate(columns) if column.dtype.kind == "f"]
        agree = (table[measured].groupby(slot).transform("nunique") <= 1).all(axis=1)
        agree &= ~pd.DataFrame({"slot": slot, "origin": origin[slot.index]}).duplicated().groupby(
            slot
        ).transform("any")
        merged = table[agree].groupby(slot[agree]).first()
        later = slot.duplicated()
        for index, column in enumerate(columns):
            column[slot.index[agree & ~later]] = merged[index].fillna(fill_value(column.dtype)).to_numpy()
        keep[slot.index[agree & later]] = False
        slot = slot[~agree]
    turn[slot.index] = slot.groupby(slot).cumcount()
    if turn.any():
        tally.repeats += int((turn > 0).sum())
        tally.first_repeat = tally.first_repeat or block.time[turn > 0].min()
    return block.take(keep), turn[keep]


def _lay_out(
    blocks: list[tuple[Records, np.ndarray]], n_stations: int, n_variables: int, notes: Notes
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The time coordinate, shared or one row for each station, and where along it each block's rows go."""
    if len(blocks) == 1 and len(blocks[0][1]) % n_stations == 0:
        codes, ticks = (
            each.reshape(n_stations, -1) for each in (blocks[0][0].codes, blocks[0][0].time.view(np.int64))
        )
        if n_stations == 1 or ((codes == np.arange(n_stations)[:, None]).all() and (ticks == ticks[0]).all()):
            refuse_oversize(n_stations, ticks.shape[1], n_variables, notes)
            return ticks[0].astype("M8[ns]"), [np.empty(0, np.intp)]  # Every row is in its place already.
    ends = np.cumsum([len(turn) for _, turn in blocks])[:-1]
    codes = np.concatenate([block.codes for block, _ in blocks])
    turns = np.concatenate([turn for _, turn in blocks])
    which, times = pd.factorize(np.concatenate([block.time for block, _ in blocks]), sort=True)
    room = np.ones(len(times), np.intp)
    np.maximum.at(room, which[turns > 0], turns[turns > 0] + 1)
    axis = np.repeat(times, room)
    place = (np.cumsum(room) - room)[which] + turns
    if too_sparse(n_stations, len(axis), max(len(turn) for _, turn in blocks)):
        slots, slot = np.unique(codes * len(axis) + place, return_inverse=True)
        if too_sparse(n_stations, len(axis), len(slots)):
            row, column = np.divmod(slots, len(axis))
            along = np.arange(len(slots)) - np.searchsorted(row, row)
            if 2 * (along.max() + 1) <= len(axis):
                refuse_oversize(n_stations, along.max() + 1, n_variables, notes)
                padded = np.full((n_stations, along.max() + 1), fill_value(axis.dtype))
                padded[row, along] = axis[column]
                notes.add(OWN_TIMES)
                return padded, np.split(along[slot], ends)
    refuse_oversize(n_stations, len(axis), n_variables, notes)
    return axis, np.split(place, ends)

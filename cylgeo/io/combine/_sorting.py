"""Sorting rows by station and time, and resolving rows that repeat a station and time."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cylgeo.io._notes import Notes, count, with_options
from cylgeo.io._parts import StationRows
from cylgeo.io.combine._common import fill_value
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


def sort_groups(groups: list[list[StationRows]], notes: Notes) -> list[SortedRows]:
    """Each group's parts as one set of sorted rows, without exact duplicates."""
    found = _SortFindings()
    result = [_sort(parts, found, notes) for parts in groups]
    found.report(notes)
    return result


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
        columns = {index: _as_text(column) for index, column in columns.items()}
        dtypes = {np.dtype(object)}
    dtype = np.result_type(*dtypes)
    return np.concatenate(
        [
            columns[index] if index in columns else np.full(len(part.time), fill_value(dtype), dtype)
            for index, part in enumerate(parts)
        ]
    )


def _as_text(column: np.ndarray) -> np.ndarray:
    return np.where(pd.isna(column), "", column.astype(str)).astype(object)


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

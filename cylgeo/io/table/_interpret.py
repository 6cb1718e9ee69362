"""A raw table to rows, step by step: its network, time, layout, zone, and then its values."""

import dataclasses
import re

import numpy as np
import pandas as pd

from cylgeo._conventions.time import usual_step
from cylgeo._util.errors import Message
from cylgeo._util.names import name_key, quoted_names
from cylgeo.io._notes import Notes, count, with_options
from cylgeo.io._options import NONE, Options
from cylgeo.io._parts import StationRows
from cylgeo.io.table._blocks import merge_blocks
from cylgeo.io.table._cells import blank_cells
from cylgeo.io.table._columns import ColumnConverter, unpack_fields
from cylgeo.io.table._context import TableContext, codes_above
from cylgeo.io.table._hours_across import stack_hours
from cylgeo.io.table._layouts import detect_layout
from cylgeo.io.table._missing_codes import MissingCodeDetector
from cylgeo.io.table._raw import RawTable
from cylgeo.io.table._time_columns import TimeColumns, read_time_columns
from cylgeo.io.table._utc import convert_times
from cylgeo.io.table._variables import wide_columns
from cylgeo.io.times import is_time_name

_ROW_NUMBER = re.compile(r"|No\.?|X|index|Unnamed: 0|\.\.\.1")


def interpret_table(
    raw: RawTable, options: Options, notes: Notes, *, needs_time: bool = True
) -> list[StationRows]:
    """A raw table's rows, in one part for each group of variables that share them.

    A table with no time is an error if `needs_time`, unless the user says that it has none. Otherwise it
    gives rows whose `time` is None.
    """
    if raw.blocks and options.time == NONE:
        raise notes.error("the file holds several tables, which cannot be joined without a time.")
    if raw.time and not options.time:
        options = dataclasses.replace(options, time=(raw.time,))
    parts = []
    usual_codes = MissingCodeDetector(remove=options.quality_flags)
    with notes.one_warning():
        for block in merge_blocks(raw, options, notes):
            table = TableContext.of(*stack_hours(block, options, notes), notes)
            converter = ColumnConverter(
                table.network, options, notes, codes_above(table.preamble), usual_codes
            )
            parts += _rows_of(table, converter, needs_time)
            converter.report_unreadable()
        usual_codes.report(notes)
    return parts


def _rows_of(table: TableContext, converter: ColumnConverter, needs_time: bool) -> list[StationRows]:
    """The parts of one table under one header."""
    time_columns = _find_time(table, needs_time)
    _keep_data_columns(table, time_columns)
    if time_columns is None:
        columns = wide_columns(table)
        converter.scan(list(columns.values()))
        return [StationRows(None, np.zeros(len(table.frame), np.intp), [], *converter.convert(columns))]

    layout = detect_layout(table, time_columns.timestamps.wall)
    times, time_attrs = convert_times(table, time_columns, layout.series)
    if not layout.is_long and table.options.station != NONE:
        times = _with_lost_seconds(times, layout.series, table)
    groups = layout.groups(times)
    converter.scan([column for group in groups for column in group.columns.values()])
    stations = layout.stations
    parts = []
    for group in groups:
        values, attrs = converter.convert(group.columns)
        position = layout.positions.get(group.station or "", {})
        rows = StationRows(
            time=times[group.rows],
            codes=stations.codes[group.rows],
            stations=[group.station] if group.station else stations.names,
            values=values,
            attrs=attrs,
            station_facts={axis: [value] for axis, value in position.items()} or stations.station_facts,
            time_attrs=time_attrs,
        )
        no_time = np.isnat(rows.time)
        parts.append(rows.take(~no_time) if no_time.any() else rows)
    return parts


def _with_lost_seconds(times: np.ndarray, series: np.ndarray, table: TableContext) -> np.ndarray:
    """Spread each minute's rows evenly through it, if their timestamps have lost the seconds."""
    is_repeat = (times[1:] == times[:-1]) & (series[1:] == series[:-1])
    minute = np.timedelta64(60, "s")
    if is_repeat.sum() < max(0.3 * len(times), 10) or usual_step(times, series) != minute:
        return times
    if (table.frame.duplicated().to_numpy()[1:] & is_repeat).sum() > 0.9 * is_repeat.sum():
        return times  # the rows were written twice
    run = np.append(0, np.cumsum(~is_repeat))
    share = (np.arange(len(run)) - np.searchsorted(run, run)) / np.bincount(run)[run]
    table.notes.warn(
        "Most minutes have several rows, as when timestamps lose their seconds, so they were spread evenly "
        "through each minute.",
        Message("To keep them as written, give {station}.", station="none"),
    )
    return times + (60_000 * share).astype("m8[ms]")


def _find_time(table: TableContext, needs_time: bool) -> TimeColumns | None:
    if table.options.time == NONE:
        return None
    found = read_time_columns(table.frame, table.units, table.network, table.options, table.notes)
    if found is not None and found.timestamps.is_serial and table.raw.counts_from_1904:
        found.timestamps.wall = found.timestamps.wall + np.timedelta64(1462, "D")
        table.notes.add("This workbook counts its days from 1 January 1904 instead, so they were read so.")
    if found is None and needs_time:
        raise table.notes.error(
            f"no column holds dates, among {quoted_names(table.frame.columns, 20)}.",
            with_options(
                "Name the time's columns with {time}, or give {time=none} to read the rows without a time."
            ),
        )
    return found


def _keep_data_columns(table: TableContext, time_columns: TimeColumns | None) -> None:
    """Take padding, the time's columns and rows with no time out of the frame, and unpack packed columns."""
    frame = table.frame
    spare = [name for name in frame if _is_padding(frame[name], table.heading_of(name))]
    if time_columns is not None:
        frame = _drop_rows_without_time(frame, time_columns, table.headings, table.notes)
        spare += time_columns.columns
    table.frame = unpack_fields(frame.drop(columns=spare), table.network, table.options, table.notes)
    if table.frame.columns.empty:
        raise table.notes.error("the table has a time and no other column.")


def _is_padding(column: pd.Series, name: str) -> bool:
    """Whether a column is nameless and empty, or only numbers the rows."""
    if not _ROW_NUMBER.fullmatch(name):
        return False
    if blank_cells(column).all():
        return not name
    numbers = pd.to_numeric(column, errors="coerce") if column.dtype.kind in "iufO" else None
    return numbers is not None and len(column) > 2 and bool((numbers.diff().iloc[1:] == 1).all())


def _drop_rows_without_time(
    frame: pd.DataFrame, time_columns: TimeColumns, names: list[str], notes: Notes
) -> pd.DataFrame:
    """The frame without the rows whose time is unreadable, which also leave `time_columns`.

    Empty rows and repeats of the header go quietly. A few others draw a warning, and many are an error.
    """
    timestamps = time_columns.timestamps
    no_time = np.isnat(timestamps.wall)
    if not no_time.any():
        return frame
    rows = frame[no_time]
    empty = np.logical_and.reduce([blank_cells(rows[name]) for name in rows])
    repeated_header = _repeats_header(rows, names, notes)
    lost = rows.loc[~empty & ~repeated_header, time_columns.columns]
    if len(lost) or no_time.all():
        cells = (lost if len(lost) else rows[time_columns.columns]).iloc[0]
        example = " ".join("" if pd.isna(cell) else str(cell) for cell in cells)[:60]
        where = quoted_names(time_columns.columns)
        found = f"{count(len(lost), 'row')} had no readable time in {where}, such as {example!r}"
        if len(lost) >= (~no_time).sum() or len(lost) > max(10, 0.2 * len(frame)):
            raise notes.error(
                f"{found}.",
                with_options("Name the time's columns with {time}, or their form with {time_format}."),
            )
        notes.warn(f"{found}, and could not be used.")
    if repeated_header.any():
        notes.add(f"Skipped {count(repeated_header.sum(), 'repeat')} of the header.")
    timestamps.wall = timestamps.wall[~no_time]
    timestamps.offset = None if timestamps.offset is None else timestamps.offset[~no_time]
    return frame[~no_time].reset_index(drop=True)


def _repeats_header(rows: pd.DataFrame, names: list[str], notes: Notes) -> np.ndarray:
    """Which rows are the header again, as where files were pasted together. Another header is an error."""
    keys = [name_key(name) for name in names]
    known = set(keys) - {""}
    texts = rows.astype(object).fillna("").astype(str)
    repeats = np.zeros(len(rows), bool)
    for cells in texts.drop_duplicates().head(1000).itertuples(index=False):
        own = [name_key(cell[:200]) for cell in cells]
        if own == keys:
            repeats |= (texts == list(cells)).all(axis=1).to_numpy()
        elif len(known.intersection(own)) >= max(2, len(known) / 2) or _is_other_header(own, keys):
            raise notes.error(
                f"the columns change part of the way down, to {quoted_names(filter(None, cells), 10)}. "
                "Save each table as a file of its own; they can be opened together."
            )
    return repeats


def _is_other_header(own: list[str], keys: list[str]) -> bool:
    """Whether a row names a time where the header does, and goes on with names, not numbers."""
    names_time = any(
        is_time_name(ours) and is_time_name(theirs) for ours, theirs in zip(own, keys, strict=True)
    )
    return names_time and all(key and not key.isdigit() for key in own)

"""The layouts that a table with a time can have: which rows and columns belong to which station and variable.

To add one, write a function like those below and name it in `_LAYOUTS`.
"""

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from cylgeo._conventions.variables import role_of
from cylgeo._util.names import name_key, quoted_names
from cylgeo.io._labels import labels
from cylgeo.io._notes import count, with_options
from cylgeo.io._options import NONE, STATION_COLUMNS
from cylgeo.io.table._columns import ColumnGroup
from cylgeo.io.table._context import TableContext, station_in, station_over_names
from cylgeo.io.table._flags import is_flag
from cylgeo.io.table._stations import (
    RowStations,
    describe_stations,
    find_stations,
    position_in,
    stations_across,
    stations_from_columns,
)
from cylgeo.io.table._variables import (
    INSTRUMENT_KEYS,
    UNIT_KEYS,
    LongColumns,
    find_long_columns,
    long_groups,
    wide_columns,
)
from cylgeo.io.times import HOUR


@dataclass
class TableLayout:
    """How one table is laid out."""

    stations: RowStations
    # One number for all the rows of one station and parameter, whose times follow each other.
    series: np.ndarray
    # Given each row's converted time, the table's variables in groups that share their rows.
    groups: Callable[[np.ndarray], list[ColumnGroup]]
    # The latitude and longitude of stations that columns, not rows, tell apart.
    positions: dict[str, dict[str, float]] = field(default_factory=dict)
    is_long: bool = False  # so units and instruments, too, tell its series apart


def detect_layout(table: TableContext, timestamps: np.ndarray) -> TableLayout:
    """The first layout that fits a table, whose rows have these `timestamps` as written; else it is wide."""
    fitting = filter(None, (detect(table, timestamps) for detect in _LAYOUTS))
    layout = next(fitting, None) or _wide(table, timestamps)
    if table.options.station != NONE:
        _check_single_series(table, timestamps, layout)
    return layout


def _check_single_series(table: TableContext, timestamps: np.ndarray, layout: TableLayout) -> None:
    """Raise if a table's times mostly repeat because it holds series that were not separated.

    The first station and parameter stand for all. A clock that goes back repeats an hour at most, and stamps
    that are coarser than the records repeat in runs with nothing to tell them apart: both are let through.
    """
    rows = np.flatnonzero(layout.series == layout.series[0])
    if (np.diff(timestamps[rows].view(np.int64)) > 0).all():
        return
    frame = table.frame.iloc[rows].reset_index(drop=True)
    keys = frame[[name for name in frame if name_key(name) in INSTRUMENT_KEYS + UNIT_KEYS and layout.is_long]]
    times = pd.Series(timestamps[rows], name=0)
    distinct = ~pd.concat([times, frame], axis=1).duplicated()
    repeated = pd.concat([times, keys], axis=1)[distinct].duplicated()
    times = times[distinct]
    if repeated.mean() < 0.3 or repeated.sum() < 3 or np.ptp(times[repeated].to_numpy()) <= HOUR:
        return
    starts_again = (times.diff() != pd.Timedelta(0))[repeated].mean() > 0.5
    separating = [name for name in frame if _has_one_row_for_each(frame.loc[distinct, name], times)]
    if starts_again or separating:
        hint = f" The column {quoted_names(separating, 3)} may tell them apart." if separating else ""
        raise table.notes.error(
            f"the layout was not understood: {count(int(repeated.sum()), 'row')} repeat the time of another "
            f"with other values, so the table holds several stations or parameters.{hint}",
            with_options(
                "Name the columns with {station}, or {parameter} and {value}. {station=none} keeps all the "
                "rows as one series."
            ),
        )


def _has_one_row_for_each(column: pd.Series, times: pd.Series) -> bool:
    """Whether a column has a few values, each of which comes once at each time."""
    few = column.nunique() <= min(len(column) / 2, 2 * times.value_counts().max())
    return few and not pd.DataFrame({"key": column, "time": times}).duplicated().any()


def _column_for_each_station(table: TableContext, timestamps: np.ndarray) -> TableLayout | None:
    """Each heading is a station's name, and the table is of one quantity, as the user or the network says."""
    options = table.options
    by_network = table.network.station_columns and options.station is None
    if not by_network and (options.station != STATION_COLUMNS or "columns" in table.frame):
        return None
    # Such a network puts the quantity only in the file's name, as in 2020NO2.xls.
    in_file_name = re.search(r"\d{4}([A-Z][A-Z\d]*)\.", table.notes.name) if by_network else None
    variable = options.value or (in_file_name[1] if in_file_name else "value")
    table.notes.add(
        with_options(
            "Took each column for a station, and called the values {!r}; {value} names them.", variable
        )
    )

    def groups(times: np.ndarray) -> list[ColumnGroup]:
        columns = wide_columns(table)
        return [
            ColumnGroup({variable: columns[name]}, slice(None), name) for name in columns if not is_flag(name)
        ]

    stations = RowStations(np.zeros(len(timestamps), np.intp), [])
    return TableLayout(stations, stations.codes, groups)


def _side_by_side(table: TableContext, timestamps: np.ndarray) -> TableLayout | None:
    """A row of the header names the stations, and each has columns of its own."""
    if table.options.station:
        return None
    indices = [table.positions[name] for name in table.frame if name in table.positions]
    owners, positions = stations_across(
        table.headings, table.raw.above, table.raw.below, indices, table.network
    )
    if not owners:
        return None
    table.notes.add("Took the stations from a row of the header.")

    def groups(times: np.ndarray) -> list[ColumnGroup]:
        columns_of: dict[str, list[str]] = {}
        for name in table.frame:
            columns_of.setdefault(owners[table.positions[name]], []).append(name)
        return [
            ColumnGroup(wide_columns(table, names), slice(None), station)
            for station, names in columns_of.items()
        ]

    stations = RowStations(np.zeros(len(timestamps), np.intp), [])
    return TableLayout(stations, stations.codes, groups, positions)


def _long(table: TableContext, timestamps: np.ndarray) -> TableLayout | None:
    """One column names the parameter and another holds the value, as their headings or the user say."""
    long = find_long_columns(table.frame, table.options, table.notes)
    if long is None:
        return None
    others = table.frame.drop(columns=list(long))
    stations = _named_stations(table, others)
    describe_stations(others, stations)
    return _long_layout(table, stations, long)


_LAYOUTS = (_column_for_each_station, _side_by_side, _long)


def _wide(table: TableContext, timestamps: np.ndarray) -> TableLayout:
    """A column for each variable. If times repeat, a column of names under any heading may explain why."""
    frame = table.frame
    stations = _named_stations(table, frame)
    is_unnamed = not stations.names and table.options.station is None
    if is_unnamed and (column := _find_series_column(frame, timestamps)):
        others = [name for name in frame if name != column and name_key(name) not in ("unit", "units")]
        _, names = labels(frame[column])
        if len(others) == 1 and "direction" in map(role_of, names):
            return _long_layout(table, stations, LongColumns(column, others[0]))
        if "direction" in map(role_of, names):
            raise table.notes.error(
                f"the layout was not understood: {column!r} names parameters, and their values may be in "
                f"{quoted_names(others, 5)}.",
                with_options("Name the columns with {parameter} and {value}."),
            )
        stations = stations_from_columns(frame, [column], table.notes, [0])
    describe_stations(frame, stations)
    table.frame = frame.drop(columns=stations.columns)

    return TableLayout(stations, stations.codes, lambda _: [ColumnGroup(wide_columns(table), slice(None))])


def _long_layout(table: TableContext, stations: RowStations, long: LongColumns) -> TableLayout:
    table.frame = table.frame.drop(columns=stations.columns)
    parameters, _ = labels(table.frame[long.parameter])
    series = stations.codes * (len(table.frame) + 1) + parameters
    return TableLayout(
        stations, series, functools.partial(long_groups, table, long, stations.codes), is_long=True
    )


def _named_stations(table: TableContext, frame: pd.DataFrame) -> RowStations:
    """The stations that a column of `frame` is headed as naming, or else the one named above the table."""
    stations = find_stations(frame, table.network, table.options, table.notes)
    if not stations.names and table.options.station is None:
        raw = table.raw
        name = raw.station or station_in(table.facts) or station_over_names(raw.above, table.headings)
        position = position_in(table.facts)
        stations.station_facts = {axis: [value] for axis, value in position.items()}
        if name:
            table.notes.add(f"Took the station {name!r} from the lines above the table.")
            stations.names = [name]
    return stations


def _find_series_column(frame: pd.DataFrame, times: np.ndarray) -> str | None:
    """Where most times repeat, the column of names under which they do not."""
    if (times[1:] > times[:-1]).all() or (repeats := pd.Index(times).duplicated().sum()) < 0.3 * len(times):
        return None
    for name in frame:
        if role_of(name) or not (frame[name].dtype.kind == "O" or name_key(name).endswith("id")):
            continue
        codes, names = labels(frame[name])
        worded = name_key(name).endswith("id") or all(re.search(r"[^\W\d_]", each) for each in names)
        pairs = pd.DataFrame({"name": codes, "time": times})
        if worded and len(names) <= len(times) / 2 and pairs.duplicated().sum() <= 0.01 * repeats:
            return name
    return None

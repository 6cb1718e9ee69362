"""Finding which station each row or column of a table belongs to, and where it is."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from cylgeo._conventions.stations import may_name_stations, position_name, station_rank
from cylgeo._util.names import match_name, name_key, normalize_name, quoted_names
from cylgeo.io._labels import COMPANION, label, labels
from cylgeo.io._networks import NetworkRules
from cylgeo.io._notes import Notes, count, with_options
from cylgeo.io._options import NONE, Options
from cylgeo.io.table._cells import read_number
from cylgeo.io.table._raw import TextRow

# Keys of the names of other columns that may describe a station.
_DESCRIPTIVE = re.compile(r"code|name|(site|station)type|elevation|altitude|(state|county)name|country|city")


@dataclass
class RowStations:
    """Each row's station, and facts that hold for a whole station."""

    codes: np.ndarray  # each row's place in `names`
    names: list[str]  # empty when the table names none
    columns: list[str] = field(default_factory=list)  # the table's columns that these came from
    station_facts: dict[str, list[Any]] = field(default_factory=dict)


def find_stations(frame: pd.DataFrame, network: NetworkRules, options: Options, notes: Notes) -> RowStations:
    """The stations of a table that has them in columns: the user's, the network's, or the best named."""
    if options.station == NONE:
        columns = []
    elif options.station:
        columns = [
            match_name(frame.columns, name, "station", f"column in {notes.name}") for name in options.station
        ]
    elif network.station:
        columns = [
            name for pattern, _ in network.station for name in frame if re.fullmatch(pattern, name_key(name))
        ]
        return stations_from_columns(frame, columns, notes, [width for _, width in network.station])
    else:
        columns = _best_station_column(frame)
    return stations_from_columns(frame, columns, notes, [0] * len(columns))


def _best_station_column(frame: pd.DataFrame) -> list[str]:
    """The one column whose heading best says that it names stations, or none. Empty ones come last."""
    ranks: dict[str, float] = {name: rank for name in frame if (rank := station_rank(name)) is not None}
    # openair's tables have the site's name in "site" and its id in "code".
    if "site" in map(name_key, ranks):
        ranks |= {name: 0 for name in frame if name_key(name) == "code"}
    # Values that were joined to a weather station's table name both. The monitor usually comes first.
    if len(both := [name for name in ranks if name_key(name) in ("site", "station")]) == 2:
        ranks[max(both, key=lambda name: frame[name].nunique())] = min(ranks[name] for name in both) - 0.5
    filled = [name for name in ranks if any(labels(frame[name].iloc[::97])[1])]
    return [min(filled or ranks, key=ranks.__getitem__)] if ranks else []


def stations_from_columns(
    frame: pd.DataFrame, columns: list[str], notes: Notes, widths: list[int]
) -> RowStations:
    """Stations named by the cells of `columns`, each padded with zeros to its width and joined by hyphens."""
    codes = np.zeros(len(frame), np.intp)
    names = [""]
    for name, width in zip(columns, widths, strict=False):
        part_codes, parts = labels(frame[name])
        if name != columns[0]:
            part_codes, pairs = pd.factorize(codes * len(parts) + part_codes)
            parts = [f"{names[pair // len(parts)]}-{parts[pair % len(parts)].zfill(width)}" for pair in pairs]
        codes = part_codes
        names = [part.zfill(width) for part in parts]
    if not any(names):
        return RowStations(codes, [])
    notes.add(f"Took the station from {quoted_names(columns)}.")
    if "" in names:
        blank = codes == names.index("")
        if len(names) == 2:
            codes = np.zeros_like(codes)
            names = [max(names)]
        elif not blank[0] and (~blank).sum() == len(names) - 1:  # as in merged cells, or a pivot table
            codes = codes[np.maximum.accumulate(np.where(blank, 0, np.arange(len(codes))))]
            codes = codes - (codes > names.index(""))
            names.remove("")
            notes.add("Each station is named once, so the rows under its name were taken as its own.")
        else:
            names[names.index("")] = "unnamed"
            notes.warn(
                f"{count(blank.sum(), 'row')} with no station became the station 'unnamed'.",
                with_options("Fill in {}, or choose another column with {station}.", quoted_names(columns)),
            )
    return RowStations(codes, names, columns)


def describe_stations(frame: pd.DataFrame, stations: RowStations) -> None:
    """Move positions and names that never change within a station from the rows to `stations`."""
    for name in frame.columns.difference(stations.columns, sort=False):
        axis = position_name(name)
        describes = axis or may_name_stations(name) or _DESCRIPTIVE.fullmatch(name_key(name))
        if not describes or axis in stations.station_facts:
            continue
        values = _value_by_station(frame[name], stations, is_position=bool(axis))
        if values is not None:
            stations.station_facts[axis or name] = values
            stations.columns = [*stations.columns, name]


def _value_by_station(column: pd.Series, stations: RowStations, *, is_position: bool) -> list[Any] | None:
    """A column's one value at each station, or None if it changes within a station."""
    codes, texts = labels(column)
    pairs = pd.DataFrame({"station": stations.codes, "code": codes}).drop_duplicates()
    cells = np.array([_coordinate(text) if is_position else text or None for text in texts], dtype=object)
    pairs["value"] = cells[pairs["code"]].astype(float if is_position else object)
    grouped = pairs.dropna().groupby("station")["value"]
    # A resurveyed station moves by metres; a ship's position stays with its records.
    changes = grouped.max() - grouped.min() > 0.05 if is_position else grouped.size() > 1
    if changes.any():
        return None
    values = grouped.last().reindex(range(len(stations.names) or 1))
    return (values if is_position else values.fillna("")).tolist()


def _coordinate(text: str) -> float:
    """A latitude or longitude with either decimal mark; NaN if it is no number."""
    return read_number(text.replace(",", "."))[0]


def position_in(facts: dict[str, str]) -> dict[str, float]:
    """The latitude and longitude among the statements above a table."""
    position = {
        axis: _coordinate(text)
        for fact, text in facts.items()
        if (axis := position_name(fact.removeprefix("station").removeprefix("site")))
    }
    return {axis: value for axis, value in position.items() if not np.isnan(value)}


def stations_across(
    names: list[str], above: list[TextRow], below: list[TextRow], indices: list[int], network: NetworkRules
) -> tuple[dict[int, str], dict[str, dict[str, float]]]:
    """Where a header row sets stations side by side: the station of each column, and each one's position.

    `indices` are the columns of data, and `above` and `below` the header's rows around the `names`.
    Both results are empty for any other table.
    """
    measured = {
        index: normalize_name(names[index])
        for index in indices
        if names[index] and not COMPANION.fullmatch(names[index])
    }
    names_repeat = len(set(measured.values())) < len(measured)
    if not measured or not (names_repeat or network.stations_above_names):
        return {}, {}
    # First the rows that are titled as stations, then those nearest to the names.
    titled = [row for row in above if row and station_rank(row[0]) is not None and 0 not in indices]
    nearest = [row for row in reversed(above) if any(row)]
    for row in titled + (nearest[:2] + below if names_repeat else nearest[:1]):
        owners = _fill_merged_cells(row, indices)
        if all(owners.values()) and (network.stations_above_names or _separates_stations(owners, measured)):
            return owners, _positions_across(above, owners)
    return {}, {}


def _fill_merged_cells(row: TextRow, indices: list[int]) -> dict[int, str]:
    """A row's text over each of some columns. A merged cell has its text in its first column only."""
    texts = {}
    current = ""
    for index in indices:
        if index < len(row):
            current = label(row[index]) or current
        texts[index] = current
    return texts


def _separates_stations(owners: dict[int, str], names: dict[int, str]) -> bool:
    """Whether there are several stations, and none has two columns of one name."""
    pairs = {(owners[index], name) for index, name in names.items()}
    return len(set(owners.values())) > 1 and len(pairs) == len(names)


def _positions_across(above: list[TextRow], owners: dict[int, str]) -> dict[str, dict[str, float]]:
    """Each station's position, from any rows of the header that are titled latitude or longitude."""
    positions: dict[str, dict[str, float]] = {}
    for row in above:
        if row and (axis := position_name(row[0])):
            for index, text in _fill_merged_cells(row, list(owners)).items():
                positions.setdefault(owners[index], {}).setdefault(axis, _coordinate(text))
    return positions

"""Splitting a table into variables.

In a wide table each variable has a column. In a long table one column names the parameter and another
holds its value.
"""

import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pandas as pd

from cylgeo._conventions.time import usual_step
from cylgeo._conventions.variables import role_of
from cylgeo._util.names import match_name, name_key, quoted_names
from cylgeo.io import _limits
from cylgeo.io._labels import COMPANION, bare_unit, labels, unique_names, unit_key
from cylgeo.io._notes import Notes, with_options
from cylgeo.io._options import Options
from cylgeo.io.table._columns import ColumnGroup, RawColumn
from cylgeo.io.table._context import TableContext
from cylgeo.io.table._flags import find_flagged_columns, long_flags, marked_below, rejected_rows
from cylgeo.io.times import HOUR, is_end_name

# Keys of the names of columns that give a unit.
UNIT_KEYS = ("units", "unit", "unitsofmeasure", "unitofmeasurement", "unitofmeasure", "uom")


def wide_columns(table: TableContext, names: list[str] | None = None) -> dict[str, RawColumn]:
    """A table's columns, or those in `names`, with units from any Unit or Status column after a value."""
    names = names or list(table.frame.columns)
    headings = [table.heading_of(name) or name for name in names]
    columns: dict[str, RawColumn] = {}
    flagged = find_flagged_columns(table.frame, dict(zip(names, headings, strict=True)))
    rejected: dict[str, np.ndarray] = {}  # by column, where its flags call its values bad
    for flag, owners in flagged.items():
        if (rows := rejected_rows(table, flag, owners)) is not None:
            rejected |= {name: rows | rejected.get(name, False) for name in owners}
    owner = None  # the last column of values, which those that follow it may describe
    for name, heading, variable in zip(names, headings, unique_names(headings), strict=True):
        cells = table.frame[name]
        for flag in (flag for flag, owners in flagged.items() if owners == [name]):
            cells = marked_below(cells, table.frame[flag])
        is_unit_column = name_key(heading) in UNIT_KEYS
        if not COMPANION.fullmatch(heading):
            owner = variable
            if variable != heading:
                said = f"Two columns are named {heading!r}; the later one is now {variable!r}."
                table.notes.warn_of([heading], said, gravity=-1)
        elif owner and (is_unit_column or table.network.units_in_status):
            units = _units_in(cells, after_status=not is_unit_column)
            if len(units) > 1:
                said = f"{owner!r} mixes the units {quoted_names(units)}; nothing was converted."
                table.notes.warn_of([owner], said, gravity=1)
            elif units:
                columns[owner].units = units[0]
                if is_unit_column:
                    continue
        columns[variable] = RawColumn(cells, table.units.get(name, ""), rejected.get(name))
    return columns


def _units_in(cells: pd.Series, *, after_status: bool) -> list[str]:
    """The distinct units in a column. They follow a status in cells such as ``V ugm-3``."""
    _, texts = labels(cells)
    if after_status:
        texts = [text.partition(" ")[2] for text in texts]
    return list({unit_key(text): bare_unit(text) for text in texts if text}.values())


PARAMETER_KEYS = (
    "parametername", "parameter", "species", "pollutant", "airpollutant", "pollutantname", "variable",
    "variablename", "param", "component", "element", "measurand", "parametro", "parametercode",
    "parametercd", "paramcode", "magnitud", "contaminante", "polluant", "inquinante", "komponente",
    "測項", "测项", "項目", "name",
)  # fmt: skip
_VALUE_KEYS = (
    "samplemeasurement", "value", "concentration", "measurement", "arithmeticmean", "result", "reading",
    "valor", "wert", "conc",
)  # fmt: skip

INSTRUMENT_KEYS = ("poc", "sensorsid", "sensorid", "samplingpoint", "sampleduration")


def _first_column(frame: pd.DataFrame, keys: tuple[str, ...]) -> str | None:
    """The column whose name has the earliest of `keys`, if any has one."""
    by_key = {name_key(name): name for name in reversed(frame.columns)}
    return next((by_key[each] for each in keys if each in by_key), None)


class LongColumns(NamedTuple):
    """The names of the two columns that make a table long."""

    parameter: str
    value: str


def find_long_columns(frame: pd.DataFrame, options: Options, notes: Notes) -> LongColumns | None:
    """The parameter and value columns of a long table; None for a wide one."""
    if options.parameter == "none":
        return None

    def find(given: str | None, argument: str, keys: tuple[str, ...]) -> str | None:
        if given:
            return match_name(frame.columns, given, argument, f"column in {notes.name}")
        return _first_column(frame, keys)

    parameter = find(options.parameter, "parameter", PARAMETER_KEYS)
    value = find(options.value, "value", _VALUE_KEYS)
    if not (parameter and value):
        if options.parameter or options.value:
            raise notes.error(with_options("a long table needs both {parameter} and {value}."))
        return None
    # "name" heads the parameters after R's pivot_longer, but elsewhere it is the station's.
    if name_key(parameter) == "name" and not options.parameter:
        _, names = labels(frame[parameter])
        if not any(re.fullmatch(r"(?i)no.?|o3|pm.*", name) or role_of(name) for name in names):
            return None
    return LongColumns(parameter, value)


def long_groups(
    table: TableContext, long: LongColumns, stations: np.ndarray, times: np.ndarray
) -> list[ColumnGroup]:
    """One group for each parameter, and one for the columns that describe a time rather than a value.

    `stations` and `times` give each row's. A pair of them is called a slot.
    """
    frame = table.frame
    notes = table.notes
    parameter, value = long
    notes.add(f"Read a long table: {parameter!r} names the variables and {value!r} holds their values.")
    codes, names = labels(frame[parameter])
    if len(names) > _limits.COLUMNS:
        raise notes.error(
            f"{parameter!r} names {len(names):,} variables and the limit is {_limits.COLUMNS:,}."
        )
    if coded := [name for name in names if name in table.network.parameters]:
        notes.add(f"Named the parameters {quoted_names(coded, 10)} from the network's list of codes.")
        names = [table.network.parameters.get(name, name) for name in names]
    values = frame[value]
    for flag in long_flags(list(frame.columns), value):
        values = marked_below(values, frame[flag])
        if (rejected := rejected_rows(table, flag, [value])) is not None:
            values = values.mask(rejected)
    unit = _first_column(frame, UNIT_KEYS)
    instrument = _first_column(frame, INSTRUMENT_KEYS)
    unit_codes, units = labels(frame[unit]) if unit else (np.zeros(len(frame), np.intp), [""])
    slots = pd.DataFrame({"station": stations, "time": times})
    codes = _unify_spellings(codes, names, slots, notes)

    groups = []
    for code, rows in pd.Series(codes).groupby(codes).indices.items():
        for name, unit_text, unit_rows in _by_unit(names[code] or value, rows, unit_codes, units, notes):
            for variable, own_rows in _by_instrument(name, unit_rows, slots, instrument, table):
                groups.append(ColumnGroup({variable: RawColumn(values.iloc[own_rows], unit_text)}, own_rows))
    others = [name for name in frame if name not in (parameter, value, unit, instrument)]
    return groups + _groups_by_time(table, others, names, slots)


def _groups_by_time(
    table: TableContext, others: list[str], parameters: list[str], slots: pd.DataFrame
) -> list[ColumnGroup]:
    """A group of those `others` columns that have one value for a slot, such as the wind; or no group."""
    frame = table.frame
    slots_repeat = slots.duplicated().any()

    def describes_slot(name: str) -> bool:
        if role_of(name) or _holds_sample_ends(name, frame, slots):
            return True
        return bool(slots_repeat) and _varies_only_with_time(frame[name], slots)

    shared = [name for name in others if name not in parameters and describes_slot(name)]
    if dropped := [name for name in others if name not in shared]:
        table.notes.add(f"Left out the columns {quoted_names(dropped, 20)}, which describe single values.")
    if not shared:
        return []
    rows = np.flatnonzero(~pd.concat([slots, frame[shared]], axis=1).duplicated().to_numpy())
    return [ColumnGroup({name: RawColumn(frame[name].iloc[rows]) for name in shared}, rows)]


def _unify_spellings(codes: np.ndarray, names: list[str], slots: pd.DataFrame, notes: Notes) -> np.ndarray:
    """Read "NOx" and "NOX" as one parameter, unless they occur together, as CO and Co (cobalt) may."""
    alike: dict[str, list[int]] = {}
    for code, name in enumerate(names):
        alike.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), []).append(code)
    for group in alike.values():
        if len(group) > 1 and not slots[rows := np.isin(codes, group)].duplicated().any():
            codes = np.where(rows, np.bincount(codes[rows]).argmax(), codes)
            notes.add(f"Read {quoted_names(names[code] for code in group)} as one parameter.")
    return codes


def _varies_only_with_time(column: pd.Series, slots: pd.DataFrame) -> bool:
    """Whether a column of numbers changes with time, and is the same for every parameter at one time."""
    head = pd.to_numeric(column.iloc[:1000], errors="coerce") if column.dtype.kind in "iufO" else None
    if head is None or head.nunique() < 3:
        return False
    return bool(column.groupby([slots["station"], slots["time"]]).nunique().max() <= 1)


def _holds_sample_ends(name: str, frame: pd.DataFrame, slots: pd.DataFrame) -> bool:
    """Whether a column may give the ends of samples that are days apart, which `wind=` needs."""
    if not is_end_name(name) or frame[name].dtype.kind not in "MO":
        return False
    step = usual_step(np.unique(slots["time"].dropna().to_numpy()))
    if step is None or step <= 24 * HOUR:
        return False
    return bool(frame[name].groupby([slots["station"], slots["time"]]).nunique().max() <= 1)


def _by_unit(
    name: str, rows: np.ndarray, codes: np.ndarray, units: list[str], notes: Notes
) -> list[tuple[str, str, np.ndarray]]:
    """A parameter's name, unit and rows: several of them if it comes in several units."""
    groups: dict[str, list[int]] = {}
    for code in np.unique(codes[rows]):
        if units[code] not in ("", "NA"):
            groups.setdefault(unit_key(units[code]), []).append(code)
    texts = [bare_unit(units[group[0]]) for group in groups.values()]
    if len(groups) <= 1:
        return [(name, "".join(texts), rows)]
    notes.warn(f"{name!r} comes in the units {quoted_names(texts)}, so it became one variable for each.")
    parts = [
        (f"{name} ({text})", text, rows[np.isin(codes[rows], group)])
        for text, group in zip(texts, groups.values(), strict=True)
    ]
    unitless = rows[~np.isin(codes[rows], np.concatenate(list(groups.values())))]
    if unitless.size:
        parts.append((f"{name} (no unit)", "", unitless))
    return parts


def _by_instrument(
    name: str, rows: np.ndarray, slots: pd.DataFrame, instrument: str | None, table: TableContext
) -> list[tuple[str, np.ndarray]]:
    """A parameter's name and rows: several of them where instruments at one station run at the same time."""
    if instrument is None or not (clash := slots.iloc[rows].duplicated().to_numpy()).any():
        return [(name, rows)]
    codes, instruments = labels(table.frame[instrument].iloc[rows])
    station = slots["station"].to_numpy()[rows]
    first_at_station = pd.Series(codes).groupby(station).transform("min").to_numpy()
    extra = np.isin(station, station[clash]) & (codes != first_at_station)
    others = [
        (f"{name} ({instrument} {instruments[code]})", rows[extra & (codes == code)])
        for code in np.unique(codes[extra])
    ]
    if others:
        table.notes.add(
            f"Kept further instruments for {name!r} apart, as "
            f"{quoted_names((other for other, _ in others), 5)}."
        )
    return [(name, rows[~extra]), *others]

"""Wide tables, in which each variable has a column of its own."""

import numpy as np
import pandas as pd

from cylgeo._util.names import name_key, quoted_names
from cylgeo.io._labels import COMPANION, labels, unique_names
from cylgeo.io._units import bare_unit, unit_key
from cylgeo.io.table._columns import RawColumn
from cylgeo.io.table._context import TableContext
from cylgeo.io.table._flags import flag_owners, marked_below, rejected_rows

# Keys of the names of columns that give a unit.
UNIT_KEYS = ("units", "unit", "unitsofmeasure", "unitofmeasurement", "unitofmeasure", "uom")


def wide_columns(table: TableContext, names: list[str]) -> dict[str, RawColumn]:
    """Some of a table's columns by name, with units from any Unit or Status column that follows a value."""
    headings = [table.heading_of(name) or name for name in names]
    columns: dict[str, RawColumn] = {}
    flagged = flag_owners(table.frame, dict(zip(names, headings, strict=True)))
    rejected = _rejected_by_column(table, flagged)
    owner = None  # the last column of values, which those that follow it may describe
    for name, heading, variable in zip(names, headings, unique_names(headings), strict=True):
        cells = table.frame[name]
        for flag in (flag for flag, owners in flagged.items() if owners == [name]):
            cells = marked_below(cells, table.frame[flag])
        is_unit_column = name_key(heading) in UNIT_KEYS
        if not COMPANION.fullmatch(heading):
            owner = variable
            if variable != heading:
                table.notes.warn(f"Two columns are named {heading!r}; the later one is now {variable!r}.")
        elif owner and (is_unit_column or table.network.units_in_status):
            units = _units_in(cells, after_status=not is_unit_column)
            if len(units) > 1:
                table.notes.warn(f"{owner!r} mixes the units {quoted_names(units)}; nothing was converted.")
            elif units:
                columns[owner].units = units[0]
                if is_unit_column:
                    continue
        columns[variable] = RawColumn(cells, table.units.get(name, ""), rejected.get(name))
    return columns


def _rejected_by_column(table: TableContext, flagged: dict[str, list[str]]) -> dict[str, np.ndarray]:
    """Where flags call each column's values bad. `flagged` gives the columns that each flag describes."""
    rejected: dict[str, np.ndarray] = {}
    for flag, owners in flagged.items():
        if (rows := rejected_rows(table, flag, owners)) is not None:
            rejected |= {owner: rows | rejected.get(owner, False) for owner in owners}
    return rejected


def _units_in(cells: pd.Series, *, after_status: bool) -> list[str]:
    """The distinct units in a column. They follow a status in cells such as ``V ugm-3``."""
    _, texts = labels(cells)
    if after_status:
        texts = [text.partition(" ")[2] for text in texts]
    return list({unit_key(text): bare_unit(text) for text in texts if text}.values())

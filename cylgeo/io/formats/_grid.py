"""The table in a grid of cells, such as a workbook's sheet or a web page."""

import dataclasses
import functools
import itertools
from typing import Any

import pandas as pd

from cylgeo.io import _limits
from cylgeo.io._notes import Notes
from cylgeo.io._options import Options
from cylgeo.io.table import (
    RawTable,
    RowPattern,
    TableHeader,
    TextRow,
    check_block_count,
    count_footer,
    find_header,
    key_column,
    rows_of_title,
)

# Rows of numbers, text and None, each without the empty cells at its end.
CellRows = list[list[Any]]


def table_in_grid(rows: CellRows, options: Options, notes: Notes) -> RawTable | None:
    """The table among some rows, with any further blocks under it; None if there is none."""
    found = _locate(rows, options, notes)
    if found is None:
        return None
    body, header = found
    if header.above and not options.names:
        notes.add(f"Took the column names from row {len(header.above) + 1}.")
        header.join_upper_names(header.above[-1], notes)
    starts = [] if options.names else _block_starts(rows, body, header, notes)
    if not starts:
        return _table(rows, body, header, notes)
    blocks = []
    for begin, end in itertools.pairwise([0, *starts, len(rows)]):
        own = dataclasses.replace(options, header=None) if begin else options
        found = _locate(rows[begin:end], own, notes)
        if found is None:
            raise notes.error(
                f"the table from row {begin + 1:,} is not understood. Put it in a file of its own."
            )
        blocks.append(_table(rows[begin:end], *found, notes))
    return dataclasses.replace(blocks[0], blocks=blocks[1:])


def _as_text(row: list[Any], width: int) -> TextRow:
    """A row as text, with at least `width` cells."""
    return ["" if cell is None else str(cell).strip() for cell in row] + [""] * (width - len(row))


def _locate(rows: CellRows, options: Options, notes: Notes) -> tuple[RowPattern, TableHeader] | None:
    """What the rows of data look like, and the first header above them."""
    width = max(map(len, rows), default=0)
    filled = [row for row in rows if row]
    if width > _limits.COLUMNS or width * len(filled) > _limits.SHEET_CELLS:
        raise notes.error(
            f"a sheet is beyond the limit of {_limits.COLUMNS:,} columns or {_limits.SHEET_CELLS:,} "
            "cells. Save the data as CSV."
        )
    texts = functools.partial(_as_text, width=width)
    body = RowPattern.of(map(texts, filled[:: max(1, len(filled) // 80)]))
    if body is None:
        return None
    header = find_header(map(texts, rows), body, options, notes)
    return (body, header) if header else None


def _block_starts(rows: CellRows, body: RowPattern, header: TableHeader, notes: Notes) -> list[int]:
    """The row at which each further table starts, with its title, under a header of its own."""
    texts = functools.partial(_as_text, width=body.width)
    names: TextRow = header.names
    column = key_column(names)
    key = names[column]
    first = header.start
    starts: list[int] = []
    for index in range(header.start, len(rows)):
        cell = rows[index][column] if column < len(rows[index]) else None
        if not (isinstance(cell, str) and cell.strip() == key):
            continue
        before = (texts(rows[other]) for other in reversed(range(first, index)))
        after = (texts(rows[other]) for other in range(index + 1, len(rows)))
        if (n_title := rows_of_title(texts(rows[index]), before, after, names, body)) is not None:
            starts.append(index - n_title)
            check_block_count(len(starts), notes)
            names = texts(rows[index])
            first = index + 1
    return starts


def _table(rows: CellRows, body: RowPattern, header: TableHeader, notes: Notes) -> RawTable:
    """The rows under one header, less any footer."""
    data = [row for row in rows[header.start :] if row]
    data = data[
        : len(data) - count_footer((_as_text(row, body.width) for row in reversed(data)), body, notes)
    ]
    return header.table(pd.DataFrame([row + [None] * (body.width - len(row)) for row in data], dtype=object))

"""A workbook (xlsx, xlsb, xls or ods) to a raw table."""

import contextlib
import io
import re
import zipfile
from collections.abc import Callable
from typing import Any

from cylgeo._conventions.variables import role_of
from cylgeo._runtime.processes import ChildError, ChildExited, SharedProcess
from cylgeo._util.names import match_name, quoted_names
from cylgeo.io import _limits
from cylgeo.io._notes import Notes, with_options
from cylgeo.io.formats._grid import table_in_grid
from cylgeo.io.formats._reader import RawFile, Reader
from cylgeo.io.formats._sheets import sheet_cells, sheet_titles
from cylgeo.io.table import RawTable

_XLS = rb"\xd0\xcf\x11\xe0"
# The parser ends its process when a damaged sheet asks for too much memory, so it runs in a child.
_WORKBOOK_PARSER = SharedProcess()


def read_workbook(file: RawFile) -> RawTable:
    """The table on the chosen sheet, or on the only sheet that has one with a direction."""
    notes = file.notes
    kind = "xls" if re.match(_XLS, file.data) else "ods" if b"opendocument" in file.data[:200] else "xlsx"
    notes.format = f"{kind} workbook"
    titles = _parse(sheet_titles, file)
    chosen = titles if file.options.sheet is None else [_choose_sheet(titles, file.options.sheet, notes)]
    grids = _parse(sheet_cells, file, chosen, _limits.SHEET_CELLS)
    if large := [title for title in grids if grids[title] is None]:
        raise notes.error(
            f"the sheet {large[0]!r} is beyond the limit of {_limits.SHEET_CELLS:,} cells. Save it as CSV."
        )
    # Only the notes on the sheet that is read in the end are kept.
    sheet_notes = {title: Notes(notes.name) for title in grids}
    found = {title: table_in_grid(grid, file.options, sheet_notes[title]) for title, grid in grids.items()}
    tables = {title: table for title, table in found.items() if table}
    if not tables:
        raise notes.error(
            f"no rows of data under a row of column names were found in {quoted_names(grids)}.",
            with_options("If there are some, give the names' row with {header}, or the names with {names}."),
        )
    with_direction = [title for title in tables if "direction" in map(role_of, tables[title].names)]
    best = with_direction or list(tables)
    if len(best) > 1:
        raise notes.error(
            f"the sheets {quoted_names(best)} each hold a table.", with_options("Choose one with {sheet}.")
        )
    if len(titles) > 1:
        notes.add(f"Read the sheet {best[0]!r}, of {quoted_names(titles, 10)}.")
    notes.sentences += sheet_notes[best[0]].sentences
    table = tables[best[0]]
    counts_from_1904 = _counts_from_1904(file.data)
    for block in (table, *table.blocks):
        block.counts_from_1904 = counts_from_1904
    return table


def _counts_from_1904(data: bytes) -> bool:
    """Whether a workbook says so: by `date1904` in xlsx, or by its Date1904 record in xls."""
    with contextlib.suppress(zipfile.BadZipFile, KeyError), zipfile.ZipFile(io.BytesIO(data)) as book:
        return bool(re.search(rb'date1904="(1|true)"', book.open("xl/workbook.xml").read(100_000)))
    return bool(re.match(_XLS, data)) and b"\x22\x00\x02\x00\x01\x00" in data[:8192]


def _parse(function: Callable[..., Any], file: RawFile, *arguments: Any) -> Any:
    """What a function of `_sheets` gives for the file, from the child process."""
    seconds = 60 + len(file.data) / 1e5
    try:
        return _WORKBOOK_PARSER.call(function, file.data, *arguments, seconds=seconds)
    except ChildError as error:
        if "password" in str(error).lower():
            raise file.notes.error("this workbook has a password. Save it without one.") from None
        if "limit exceeded" in str(error):
            raise file.notes.error(
                f"a sheet is beyond the limit of {_limits.SHEET_CELLS:,} cells. Save it as CSV."
            ) from None
        raise file.notes.damaged("workbook", error) from None
    except ChildExited:
        cause = f"the parser stopped on it; or a sheet is beyond the limit of {_limits.SHEET_CELLS:,} cells"
        raise file.notes.damaged("workbook", cause) from None


def _choose_sheet(titles: list[str], sheet: str, notes: Notes) -> str:
    """The title that `sheet` means: by name, or by number counting from 1."""
    if sheet not in titles and sheet.isdecimal() and 1 <= int(sheet) <= len(titles):
        return titles[int(sheet) - 1]
    return match_name(titles, sheet, "sheet", f"sheet in {notes.name} (numbers count from 1)")


# The other kinds are zip archives, which `unpack` recognises by their members.
WORKBOOK_READER = Reader("workbook", _XLS, read_workbook, (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"))

"""A table as a reader finds it, before its columns have a meaning."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from cylgeo._conventions.variables import role_of
from cylgeo._util.names import words
from cylgeo.io.times import is_date, is_time_name

TextRow = Sequence[str]

_QUANTITY = re.compile(r"(no|nox|o|so|co|pm|bc|ozone|temp|temperature|rh|value|ws|speed)")
_UNIX_TIME = re.compile(r"[12]\d{9}(000)?")  # as the keys of a JSON file


@dataclass
class RawTable:
    """Cells under numbered columns, with the rows of the header as text."""

    frame: pd.DataFrame
    names: list[str]  # one for each column; some may be empty or repeated
    units: list[str] = field(default_factory=list)
    above: list[TextRow] = field(default_factory=list)  # the rows above the names
    below: list[TextRow] = field(default_factory=list)  # header rows under the names, other than the units
    utc: bool = False  # the format stores instants, so its naive datetimes are UTC
    network: str | None = None  # where the format, not the header, tells it
    time: str | None = None  # the time's column, where the format defines it
    counts_from_1904: bool = False  # a workbook's day numbers do, where most count from 1900
    station: str = ""  # where the title of a block tells it
    blocks: list["RawTable"] = field(default_factory=list)  # further tables, each under its own header

    @classmethod
    def of(cls, frame: pd.DataFrame, *, utc: bool = False) -> "RawTable":
        """From a frame that has its own column names. An index that means something becomes columns."""
        if isinstance(frame.index, pd.PeriodIndex):
            frame = frame.to_timestamp()
        levels = _meaningful_levels(frame)
        names, other_rows = _header_rows(frame.columns, n_before=len(levels))
        columns = [*map(pd.Series, levels.values()), *(column for _, column in frame.items())]
        numbered = {
            index: _plain_column(column.reset_index(drop=True)) for index, column in enumerate(columns)
        }
        return cls(pd.DataFrame(numbered, copy=False), [*levels, *names], above=other_rows, utc=utc)


def _plain_column(column: pd.Series) -> pd.Series:
    """A column in numpy's types rather than Arrow's, with any lists and mappings as text."""
    if isinstance(column.dtype, pd.ArrowDtype):
        import pyarrow

        column = pyarrow.array(column).to_pandas(date_as_object=False)
    if column.dtype == object and len(column):
        first = column.iloc[int(column.notna().argmax())]
        if pd.api.types.is_list_like(first):
            return column.map(str, na_action="ignore")
    return column


def is_quantity_name(text: str) -> bool:
    """Whether a name starts with that of a pollutant, or of another thing that is often measured."""
    return any(_QUANTITY.fullmatch(word) for word in words(text)[:1])


def _meaningful_levels(frame: pd.DataFrame) -> dict[str, pd.Index]:
    """The levels of a frame's index, by name, other than a plain numbering of the rows."""
    levels = {}
    for number in range(frame.index.nlevels):
        level = frame.index.get_level_values(number)
        dated = len(level) > 0 and (is_date(str(level[0])) or bool(_UNIX_TIME.fullmatch(str(level[0]))))
        if (dated or level.name or frame.index.nlevels > 1) and level.name not in frame.columns:
            levels[str(level.name or ("time" if dated else f"level {number}"))] = level
    return levels


def _header_rows(columns: pd.Index, n_before: int) -> tuple[list[str], list[TextRow]]:
    """The level of `columns` that best names them, and the others as rows after `n_before` empty cells."""
    heads = [name if isinstance(name, tuple) else (name,) for name in columns]
    rows: list[TextRow] = [[""] * n_before + [str(cell) for cell in row] for row in zip(*heads, strict=True)]
    if not rows:
        return [], []
    best = max(range(len(rows)), key=lambda index: (score_as_names(rows[index]), index))
    names = rows.pop(best)
    return list(names[n_before:]), rows


class _NamesScore(NamedTuple):
    """What makes one row likelier than another to hold the column names, most important first."""

    names_a_direction: bool
    is_quantity_name: bool
    names_a_time: bool
    n_cells: int


def score_as_names(row: TextRow) -> _NamesScore:
    """A score by which rows of a header compare: the highest holds the column names."""
    cells = [cell for cell in row if cell and len(cell) < 80]
    # "Wind direction: degrees" in a legend names a direction too, but is not a row of names.
    if len(cells) <= 2 and any(":" in cell or "=" in cell for cell in cells):
        return _NamesScore(False, False, False, len(cells))
    return _NamesScore(
        names_a_direction="direction" in map(role_of, cells),
        is_quantity_name=any(map(is_quantity_name, cells)),
        names_a_time=any(map(is_time_name, cells)) and len(set(cells)) == len(cells),
        n_cells=len(cells),
    )

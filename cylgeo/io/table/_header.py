"""Finding the table in a grid of cells: titles above, names, units, and where the data start and end."""

import dataclasses
import functools
import itertools
import operator
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cylgeo._conventions.stations import position_name
from cylgeo._conventions.variables import role_of
from cylgeo._util.names import quoted_names
from cylgeo.io import _limits
from cylgeo.io._labels import is_unit
from cylgeo.io._notes import Notes, count, with_options
from cylgeo.io._options import Options
from cylgeo.io.table._cells import is_missing, read_limit, read_number
from cylgeo.io.table._hours_across import hour_columns
from cylgeo.io.table._raw import RawTable, TextRow, is_quantity_name, score_as_names
from cylgeo.io.times import is_clock_time, is_date, is_time_name

HEADER_ROWS = 6  # the most rows between the column names and the data
_RUN_ROWS = 3  # this many rows of data together are taken for the table

_STATISTIC_HEADING = re.compile(r"(?i)avg|smp|tot|min|max|std|wvc|tmx|tmn|mean|average|sample")
_HEIGHT_OR_STATISTIC = re.compile(rf"{_STATISTIC_HEADING.pattern}|gusts?|[\d.]+ ?(m|ft)")
_REPEATED_ANYWAY = re.compile(r"(?i)flags?|status|units?|q[ac]?|f")
_SUMMARY = re.compile(
    r"(?i)#|(grand |sub)?(totals?|sum(me|mary)?|mean|median|average|avg|min(imum)?|max(imum)?|count|num|std|"
    r"st\w*dev|end|data capture)\b|data ?\["
)


@functools.lru_cache(maxsize=8192)
def cell_kind(cell: str) -> str:
    """What a cell holds: "blank", "number", "date", "clock" or "text"."""
    if len(cell) > 80:
        return "text"
    if is_missing(cell):
        return "blank"
    if not np.isnan(read_number(cell) + read_limit(cell)).all():
        return "number"
    return "date" if is_date(cell) else "clock" if is_clock_time(cell) else "text"


@dataclass(frozen=True)
class RowPattern:
    """What the rows of data look like."""

    width: int
    kinds: tuple[str, ...]  # each column's usual kind
    anchors: tuple[int, ...]  # columns that every row of data fills: its date, or else its first numbers

    @classmethod
    def of(cls, sample: Iterable[TextRow]) -> "RowPattern | None":
        """The pattern of the rows of data in a sample of a file's rows; None if it has none."""
        rows = [[cell_kind(cell) for cell in row] for row in sample if len(row) > 1]
        rows = [row for row in rows if "number" in row or "date" in row]
        dated = [row for row in rows if "date" in row and ("number" in row or len(row) > 2)]
        if 4 * len(dated) >= len(rows):  # where a quarter or more are dated, only those are data
            rows = dated
        if not rows:
            return None
        width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
        full_rows = [row for row in rows if len(row) == width]
        columns = [Counter(column) for column in zip(*full_rows, strict=True)]
        kinds = tuple(max(seen, key=lambda kind: (kind != "blank", seen[kind])) for seen in columns)
        dates = [index for index, seen in enumerate(columns) if 2 * seen["date"] > len(full_rows)]
        full = [index for index, seen in enumerate(columns) if seen["number"] > 0.7 * len(full_rows)]
        sparse = [index for index, kind in enumerate(kinds) if kind == "number"]
        anchors = tuple(dates[:1] or full[:3] or sparse[:1])
        return cls(width, kinds, anchors) if anchors else None

    def holds(self, row: TextRow) -> bool:
        """Whether a row has the usual kind of cell in each anchor column."""
        return all(index < len(row) and cell_kind(row[index]) == self.kinds[index] for index in self.anchors)

    def resembles(self, row: TextRow) -> bool:
        """Whether a row is data, even if with a damaged or missing time, rather than a title or a summary."""
        if self.holds(row):
            return True
        numbers = [cell_kind(cell) for cell, kind in zip(row, self.kinds, strict=False) if kind == "number"]
        fits = len(row) >= self.width and numbers.count("number") > numbers.count("text")
        fits = fits and not hour_columns(row)
        return fits and not any(_SUMMARY.match(cell) for cell in row[: self.anchors[0] + 2])


@dataclass
class TableHeader:
    """Where the data start, and what stands above them."""

    start: int
    names: list[str]
    units: list[str]
    above: list[TextRow]
    below: list[TextRow]

    def join_upper_names(self, upper: TextRow, notes: Notes) -> None:
        """Names that take two rows, as ``Wind`` over ``Dir``. `upper` has a cell for each column."""
        named = [name for name in self.names if name and not _REPEATED_ANYWAY.fullmatch(name)]
        upper = self._spread_over_merged(upper)
        joined = [
            " ".join(filter(None, dict.fromkeys(pair))) for pair in zip(upper, self.names, strict=False)
        ]
        says_what = any(is_quantity_name(cell) or cell.lower() == "wind" for cell in upper)
        # Heights or statistics could be taken for stations, but a later column under none is shared.
        cells = list(itertools.dropwhile(operator.not_, itertools.compress(upper, self.names)))
        says_what |= "" in cells and all(map(_HEIGHT_OR_STATISTIC.fullmatch, filter(None, cells)))
        is_clearer = len(set(named)) < len(named) and len(set(joined) - {""}) > len(set(named))
        # A bare "Direction" may be the sun's.
        is_clearer |= any(
            top and name.lower() == "direction" for top, name in zip(upper, self.names, strict=False)
        )
        if says_what and is_clearer and len(joined) == len(self.names):
            self.names = joined
            self.above = self.above[:-1]
            notes.add("Joined the two rows of the column names.")

    def _spread_over_merged(self, upper: TextRow) -> TextRow:
        """A merged cell has its text in its first column only. Give it to the repeated names that follow."""
        repeated = {name for name in self.names if name and self.names.count(name) > 1}
        # Not a name that has a heading of its own anywhere, or that comes before the first heading.
        first = next((at for at, top in enumerate(upper) if top), 0)
        apart = {name for top, name in zip(upper, self.names, strict=False) if top} | {*self.names[:first]}
        spread = list(upper)
        for at, (previous, name) in enumerate(itertools.pairwise(self.names[: len(upper)]), 1):
            if previous in repeated and name in repeated - apart and not _REPEATED_ANYWAY.fullmatch(name):
                spread[at] = spread[at - 1]
        return spread

    def table(self, frame: pd.DataFrame) -> RawTable:
        """The raw table of these names over a frame of the data."""

        def padded(row: list[str]) -> list[str]:
            return (row + [""] * frame.shape[1])[: frame.shape[1]]

        return RawTable(frame, padded(self.names), padded(self.units), self.above, self.below)


def find_header(
    rows: Iterable[TextRow], body: RowPattern, options: Options, notes: Notes
) -> TableHeader | None:
    """The header above the first run of data, or the one that the user's `header` and `names` describe."""
    if options.names:
        return _header_with_names(rows, body, options.header, options.names, notes)
    seen: list[TextRow] = []
    for start in _likely_starts(rows, body, options.header or 0, seen):
        if header := _header_above(seen, start, body, options.header):
            return header
    return None


def _header_with_names(
    rows: Iterable[TextRow], body: RowPattern, line: int | None, names: TextRow, notes: Notes
) -> TableHeader | None:
    """A header with the user's `names`. They replace those on `line`, if the table has names of its own."""
    seen: list[TextRow] = []
    start = next(_likely_starts(rows, body, line or 0, seen), None)
    if start is None:
        return None
    header = _header_above(seen, start, body, line) if line else None
    while not header and start > 0 and body.resembles(seen[start - 1]):
        start -= 1
    n_filled = max(index for index, kind in enumerate(body.kinds, 1) if kind != "blank")
    if not n_filled <= len(names) <= body.width:
        raise notes.error(
            with_options(
                "{names} gives {} and the table has {} columns.", count(len(names), "name"), body.width
            )
        )
    notes.add(f"Named the columns {quoted_names(names, 12)}.")
    return dataclasses.replace(header or TableHeader(start, [], [], seen[:start], []), names=list(names))


def _likely_starts(
    rows: Iterable[TextRow], body: RowPattern, first: int, seen: list[TextRow]
) -> Iterator[int]:
    """Where the data may start, from row `first` on, likeliest first. Rows are added to `seen` as read."""
    run: list[int] = []
    for index, row in enumerate(rows):
        if index > _limits.LINES_ABOVE_TABLE + first:
            break
        seen.append(row)
        if not any(row) or index < first:
            continue
        run = [*run, index] if body.holds(row) else []
        if len(run) == _RUN_ROWS:
            yield run[0]
    if 0 < len(run) < _RUN_ROWS:
        yield run[0]
    # Too few rows for a run, and a footer under them.
    yield from [index for index in range(first, len(seen)) if body.holds(seen[index])][:10]


def _header_above(rows: list[TextRow], start: int, body: RowPattern, line: int | None) -> TableHeader | None:
    """The header of data that start at row `start` or a little before; None if no row can be the names."""
    filled = [index for index in range(start) if any(rows[index])]
    if line is None:
        # Rows of data may come before the first clean run of them.
        while filled and body.resembles(rows[filled[-1]]) and not any(map(is_time_name, rows[filled[-1]])):
            start = filled.pop()
        at = _row_of_names(rows, filled[-HEADER_ROWS:], body)
        if at is None:
            return None
    else:
        at = line - 1
    start = next((index for index in filled if index > at and body.resembles(rows[index])), start)
    below = [rows[index] for index in filled if at < index < start]
    units = _row_of_units(rows[at], below)
    names = _column_names(rows[at], [*rows[max(at - 2, 0) : at], *below])
    return TableHeader(start, names, list(units), rows[:at], [row for row in below if row is not units])


def _row_of_names(rows: list[TextRow], among: list[int], body: RowPattern) -> int | None:
    n_used = sum(kind != "blank" for kind in body.kinds)
    candidates = [index for index in among if _may_be_names(rows[index], n_used)]
    if not candidates:
        return None
    *earlier, last = candidates
    candidates = [*(index for index in earlier if not _starts_position_table(rows[index:last])), last]
    best = max(candidates, key=lambda index: (score_as_names(rows[index]), index))
    return rows.index(rows[best])  # Loggers write the header again when they restart.


def _starts_position_table(rows: list[TextRow]) -> bool:
    """Whether these rows start with a small table of positions, which some files put above the data."""
    axes = [position_name(cell) for cell in rows[0]]
    if not {"latitude", "longitude"} <= set(axes):
        return False
    place = axes.index("latitude")
    return any(cell_kind("".join(row[place : place + 1])) == "number" for row in rows[1:3])


def _row_of_units(names: TextRow, below: list[TextRow]) -> TextRow:
    """The row under the names that gives units; empty if none does."""
    for row in below:
        if _is_units(row):
            return row
    # Under names that start with "#", as in NDBC's files, the next row is the units, known to us or not.
    if names and names[0].startswith("#") and below and len(below[0]) == len(names):
        return below[0]
    return []


def _column_names(row: TextRow, neighbours: list[TextRow]) -> list[str]:
    """The names without markup. The time's name may stand in another row of a header that has several."""
    names = [re.sub(r"^#+\s*|</?su[bp]>", "", name) for name in row]
    for other in neighbours:
        for index, cell in enumerate(other[: len(names)]):
            if not names[index] and is_time_name(cell) and len(cell) < 30:
                names[index] = cell
    return names


def _may_be_names(row: TextRow, used: int) -> bool:
    """Whether a row has enough text to name the `used` columns, and is not of units or statistics."""
    if hour_columns(row):
        return True
    if all(re.fullmatch(r"[-=_+]*", cell) for cell in row):  # a rule under the names
        return False
    texts = [cell for cell in row if 0 < len(cell) < 1000 and cell_kind(cell) in ("text", "blank")]
    enough = len(texts) >= max(min(2, used - 1), 1, used / 2) and len(row) > 1
    return enough and not _is_units(row) and not all(map(_STATISTIC_HEADING.fullmatch, texts))


def _is_units(row: TextRow) -> bool:
    """Whether a row of the header gives units."""
    cells = [cell for cell in row if cell]
    bare = [cell for cell in cells if cell[0] + cell[-1] != "[]"]
    starts_with_time = bool(bare) and is_time_name(bare[0]) and len(bare[0]) < 10
    if starts_with_time or "direction" in map(role_of, bare):
        # This looks like the names, so only plain units in every other cell outweigh that.
        return len(cells) > 1 and all(map(is_unit, cells[1:])) and max(map(len, cells[1:])) > 2
    return bool(cells) and 2 * sum(not is_unit(cell) for cell in bare) <= len(cells)


def count_footer(last_rows: Iterable[TextRow], body: RowPattern, notes: Notes) -> int:
    """How many rows at the foot are not data, given the rows from the last one up."""
    footer: list[TextRow] = []
    worded: list[str] = []
    for row in last_rows:
        if body.resembles(row) or len(worded) > _limits.LINES_BELOW_TABLE:
            break
        footer.append(row)
        if any(row):
            worded.append(next(cell for cell in row if cell))
    if len(worded) > _limits.LINES_BELOW_TABLE:
        return 0
    if worded:
        notes.add(
            f"Skipped {count(len(worded), 'row')} without a time below the table, from {worded[-1][:40]!r}."
        )
    return len(footer)

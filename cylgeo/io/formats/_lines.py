"""Lines of delimited text to a frame, with a check that every value fell under its own name."""

import csv
import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from cylgeo._util.errors import CylgeoError
from cylgeo.io import _limits
from cylgeo.io._notes import Notes, count
from cylgeo.io.formats._encoding import line_at
from cylgeo.io.table import BLANKS, RowPattern, TextRow


def split_line(line: bytes, sep: str) -> TextRow:
    """The cells of one line, stripped. A `sep` of " " stands for any run of spaces and tabs."""
    text = line.decode(errors="replace").rstrip("\n")
    if sep == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|[^ \t]+', re.sub(r"^#\s+", "#", text))]
    try:
        cells = (
            next(csv.reader([text], delimiter=sep, skipinitialspace=True)) if '"' in text else text.split(sep)
        )
    except csv.Error:
        cells = [text]
    return [cell.strip() for cell in cells]


class DataLines:
    """The lines of data, between the header and the footer: bytes `start` to `end`, in `width` columns."""

    def __init__(self, data: bytes, start: int, end: int, sep: str, width: int, notes: Notes) -> None:
        self.first_line = line_at(data, start)
        self.data = data[:end]
        self.start = start
        self.sep = sep
        self.width = width
        self.notes = notes

    def _stream(self) -> io.BytesIO:
        stream = io.BytesIO(self.data)
        stream.seek(self.start)
        return stream

    def parse(self, types: dict[int, str]) -> pd.DataFrame:
        """Try the columns as `types`. If that fails, every cell is left as text, to be parsed singly."""
        try:
            return self._parse(types)
        except pd.errors.ParserError as error:
            widest = max((len(row) for _, row in self._records()), default=0)
            if widest <= self.width:
                raise self.notes.damaged("table", f"a quotation mark is never closed: {error}") from None
            if widest > _limits.COLUMNS:
                line, row = next((line, row) for line, row in self._records() if len(row) > self.width)
                raise self._field_count_error(line, row, self.width) from None
            self.width = widest
            return self.parse(types)
        except (ValueError, OverflowError) as error:
            if types:
                return self.parse({})
            raise self.notes.damaged("table", error) from None

    def _parse(self, types: dict[int, str]) -> pd.DataFrame:
        if len(split_line(self._stream().readline(), self.sep)) > self.width:
            # pandas would take the surplus of a first row for an index, and say nothing.
            raise pd.errors.ParserError
        dates = [index for index in types if types[index] == "date"]
        dtype: Any = {index: types.get(index, object) for index in range(self.width) if index not in dates}
        return pd.read_csv(
            self._stream(),
            sep=r"\s+" if self.sep == " " else self.sep,
            header=None,
            names=range(self.width),
            dtype=dtype,
            parse_dates=dates,
            na_values={index: list(BLANKS) for index in types if types[index] == "float64"},
            keep_default_na=False,
            skipinitialspace=self._is_padded(),
        )

    def _is_padded(self) -> bool:
        """Whether spaces follow the separators. Skipping them slows pandas by nearly half."""
        gap = f"{self.sep} ".encode()
        head = self.data[self.start : self.start + 2**16]
        return head.startswith(b" ") or gap in head or (b'"' in self.data and gap + b'"' in self.data)

    def _records(self) -> Iterator[tuple[int, TextRow]]:
        """Each record with the number of its last line."""
        if self.sep == " ":
            yield from enumerate((split_line(line, " ") for line in self._stream()), self.first_line)
            return
        lines = io.TextIOWrapper(self._stream(), "utf-8", "replace", newline="\n")
        reader = csv.reader(lines, delimiter=self.sep, skipinitialspace=True)
        try:
            for row in reader:
                yield reader.line_num + self.first_line - 1, row
        except csv.Error:
            raise self.notes.damaged("table", "a quotation mark is never closed") from None

    def _field_count_error(self, line: int, row: TextRow, expected: int) -> CylgeoError:
        return self.notes.error(
            f"line {line:,} has {count(len(row), 'field')} where {expected} are expected: "
            f"{self.sep.join(row)[:80]!r}. Mend that line; a separator inside a value needs quotation marks "
            "around the value, and between spaces a missing value needs a mark such as NA."
        )

    def check_widths(self, n_rows: int, body: RowPattern, ragged: bool, named: int) -> None:
        """Raise for rows whose values cannot be matched to the names, and warn of those that stop early.

        `named` columns have a name, and `ragged` says that a row may leave out its last values.
        """
        all_named = self.width <= named or (self.width == named + 1 and body.kinds[named:] == ("blank",))
        if all_named and self._has_even_rows(n_rows):
            return
        short = [line for line, row in self._records() if self._stops_early(line, row, body, ragged, named)]
        if short and self.sep != " ":
            self.notes.warn(
                f"{count(len(short), 'line')} had fewer fields than the header, the first being line "
                f"{short[0]:,}. The last columns were taken to be the missing ones."
            )

    def _stops_early(self, line: int, row: TextRow, body: RowPattern, ragged: bool, named: int) -> bool:
        """Whether a row of data ends before a column of numbers. Raises if it cannot be read at all."""
        if self.sep == " " and len(row) == body.width == named:
            return False
        if any("\n" in cell and cell.count(self.sep) >= body.width - 1 for cell in row):
            raise self.notes.damaged("table", f"a stray quotation mark joins the lines up to {line:,}")
        surplus = any(cell.strip() for cell in row[named:])
        fits = not surplus and len(row) >= min(body.width, named)
        if fits or not body.holds([cell.strip() for cell in row]):
            return False
        if surplus or not ragged:
            raise self._field_count_error(line, row, named)
        return "number" in body.kinds[len(row) :]

    def _has_even_rows(self, n_rows: int) -> bool:
        """A quick proof that every row is full: none is too long, and the separators add up."""
        raw = np.frombuffer(self.data, np.uint8)[self.start :]
        if self.sep == " ":
            printable = raw > 32
            return int(printable[:1].sum() + (printable[1:] > printable[:-1]).sum()) == n_rows * self.width
        blocks = np.array_split(raw, 1 + len(raw) // 2**18)
        return sum(np.count_nonzero(block == ord(self.sep)) for block in blocks) == n_rows * (self.width - 1)

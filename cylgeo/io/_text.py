"""Delimited text to a Table."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from cylgeo._errors import CylgeoError
from cylgeo._names import fold
from cylgeo.io import _limits
from cylgeo.io._cells import BLANKS
from cylgeo.io._encoding import line_at, to_utf8
from cylgeo.io._header import Body, Header, Row, Table, count_footer, find_header
from cylgeo.io._networks import identify
from cylgeo.io._notes import Notes, count, override
from cylgeo.io._options import Options
from cylgeo.io._stations import names_a_station

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SAMPLE_LINES = 80


def read_text(data: bytes, options: Options, notes: Notes) -> Table:
    """Find the table in a text file and parse it."""
    data = to_utf8(data, options.encoding, notes)
    sample = _sample_lines(data)
    sep, body, header = _find_table(data, sample, options, notes)
    notes.format = f"text, separated by {_SEPARATORS.get(sep, repr(sep))}"
    if header.above:
        notes.add(f"Took the column names from line {len(header.above) + 1}.")
    start = sum(map(len, itertools.islice(io.BytesIO(data), header.start)))
    _refuse_cut_line(data, start, sep, notes)
    end = len(data)
    for line in itertools.islice(
        _lines_backwards(data, start),
        count_footer((_split(x, sep) for x in _lines_backwards(data, start)), body, notes),
    ):
        end -= len(line)

    ragged = sep != " " or identify(header.names, "", options.network).short_rows
    _align_names(header, body, sep, ragged, notes)
    width = max(body.width, len(header.names))
    identifiers = {fold(name) for name in options.station or ()}
    commas = options.decimal == "," or any(
        "," in cell
        for line in sample
        for cell, kind in zip(_split(line, sep), body.kinds, strict=False)
        if kind == "number"
    )
    numeric = [
        index
        for index, (kind, name) in enumerate(itertools.zip_longest(body.kinds, header.names, fillvalue=""))
        if kind == "number" and not commas and not names_a_station(name) and fold(name) not in identifiers
    ]
    rows = _Rows(data, start, end, sep, width, notes)
    frame = rows.parse(numeric)
    rows.check_widths(len(frame), body, ragged, named=len(header.names))
    return header.table(frame)


def _split(line: bytes, sep: str) -> Row:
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


def _lines_backwards(data: bytes, start: int) -> Iterator[bytes]:
    end = len(data)
    while end > start:
        begin = max(data.rfind(b"\n", start, end - 1) + 1, start)
        yield data[begin:end]
        end = begin


def _sample_lines(data: bytes) -> list[bytes]:
    """Lines from the second half of the file, which are data however long the preamble is."""
    stream = io.BytesIO(data)
    if len(lines := list(itertools.islice(stream, 2 * _SAMPLE_LINES))) < 2 * _SAMPLE_LINES:
        return lines
    lines = []
    for eighth in range(4, 8):
        stream.seek(len(data) * eighth // 8)
        lines += itertools.islice(stream, 1, 1 + _SAMPLE_LINES // 4)
    return lines + list(itertools.islice(io.BytesIO(data), 2 * _SAMPLE_LINES)) * (
        not b"".join(lines).strip(b",;\t \n")
    )


def _find_table(data: bytes, sample: list[bytes], options: Options, notes: Notes) -> tuple[str, Body, Header]:
    has_rows = False
    for sep in [options.sep] if options.sep else _SEPARATORS:
        rows = [_split(line, sep) for line in sample if sep.encode() in line or sep == " "]
        if (widest := max(map(len, rows), default=0)) > _limits.COLUMNS:
            raise notes.error(
                f"a line has {widest:,} columns and the limit is {_limits.COLUMNS:,}. "
                "Put records in rows, and stations in a column."
            )
        if 4 * len(rows) < sum(bool(line.strip()) for line in sample) and len(sample) > 40:
            continue
        if body := Body.of(rows):
            has_rows = True
            if header := find_header((_split(line, sep) for line in io.BytesIO(data)), body, options.header):
                return sep, body, header
    if has_rows:
        raise notes.error(
            "no line of column names was found above the data. Add one, or point to it with "
            f"{override('header')} and give the separator with {override('sep')}."
        )
    raise notes.error(
        "no rows of data were found. A table needs a line of column names and, under it, rows with a time "
        f"and numbers. If it has them, give the separator with {override('sep')}."
    )


def _refuse_cut_line(data: bytes, start: int, sep: str, notes: Notes) -> None:
    """A last line with no line end and too few fields is what an interrupted download leaves."""
    lines = list(itertools.islice(_lines_backwards(data, start), 4))
    if data.endswith(b"\n") or len(lines) < 2 or not lines[0].strip():
        return
    last, *before = (_split(line, sep) for line in lines)
    shape, usual = (re.sub(rb"\d", b"0", line.strip())[:3] for line in lines[:2])
    short = len(last) < min(map(len, before)) or lines[0].count(b'"') % 2
    if short and usual.startswith(shape):
        raise notes.error(
            f"the file is truncated: its last line ({line_at(data, len(data)):,}) stops part of the way "
            "through a record. Download or export it again, or delete that line."
        )


def _align_names(header: Header, body: Body, sep: str, ragged: bool, notes: Notes) -> None:
    """Give each column its name when there is one name fewer than columns."""
    names = header.names
    if len(names) == body.width - 1 and body.kinds[-1] != "blank":
        pairs = list(itertools.pairwise(body.kinds))
        if sep == " " and ("date", "clock") in pairs:
            at, name = pairs.index(("date", "clock")) + 1, "time of day"
        elif body.kinds[:2] == ("number", "date") and re.search("(?i)date|time", names[0]):
            at, name = 0, ""  # R writes row names without a heading.
        else:
            return
        names.insert(at, name)
        header.units.insert(at, "")
    if len(names) > body.width and not ragged:
        raise notes.error(
            f"the header has {len(names)} words and the rows have {body.width} values, so names cannot be "
            "matched to columns. Take the spaces out of the names, or separate the columns with commas."
        )


class _Rows:
    """The lines of data, between the header and the footer."""

    def __init__(self, data: bytes, start: int, end: int, sep: str, width: int, notes: Notes) -> None:
        self.first_line = line_at(data, start)
        self.data, self.sep, self.width, self.notes = data[start:end], sep, width, notes

    def parse(self, numeric: list[int]) -> pd.DataFrame:
        """Columns that look numeric are tried as floats. Any surprise sends every cell the careful way."""
        try:
            return self._parse(numeric)
        except pd.errors.ParserError as error:
            widths = self._widths()
            if widths.max() <= self.width:
                raise self.notes.damaged("table", f"a quotation mark is never closed: {error}") from None
            if widths.max() > _limits.COLUMNS:
                raise self._too_many_fields(widths, self.width) from None
            self.width = int(widths.max())
            return self.parse(numeric)
        except (ValueError, OverflowError) as error:
            if numeric:
                return self.parse([])
            raise self.notes.damaged("table", error) from None

    def _parse(self, numeric: list[int]) -> pd.DataFrame:
        if len(_split(self.data[: self.data.find(b"\n") + 1 or None], self.sep)) > self.width:
            # pandas would take the surplus of a first row for an index, and say nothing.
            raise pd.errors.ParserError
        types: dict[Any, Any] = dict.fromkeys(range(self.width), object) | dict.fromkeys(numeric, np.float64)
        return pd.read_csv(
            io.BytesIO(self.data),
            sep=r"\s+" if self.sep == " " else self.sep,
            header=None,
            names=range(self.width),
            dtype=types,
            na_values={index: list(BLANKS) for index in numeric},
            keep_default_na=False,
            skipinitialspace=True,
        )

    def _records(self) -> Iterator[tuple[int, Row]]:
        """Each record with the number of its last line."""
        if self.sep == " ":
            yield from enumerate((_split(line, " ") for line in io.BytesIO(self.data)), self.first_line)
            return
        lines = io.TextIOWrapper(io.BytesIO(self.data), "utf-8", "replace", newline="\n")
        reader = csv.reader(lines, delimiter=self.sep, skipinitialspace=True)
        try:
            for row in reader:
                yield reader.line_num + self.first_line - 1, row
        except csv.Error:
            raise self.notes.damaged("table", "a quotation mark is never closed") from None

    def _widths(self) -> np.ndarray:
        return np.array([0, *(len(row) for _, row in self._records())])

    def _too_many_fields(self, widths: np.ndarray, most: int) -> CylgeoError:
        line, row = next((line, row) for line, row in self._records() if len(row) > most)
        return self._misfit(line, row, most)

    def _misfit(self, line: int, row: Row, expected: int) -> CylgeoError:
        return self.notes.error(
            f"line {line:,} has {count(len(row), 'field')} where {expected} are expected: "
            f"{self.sep.join(row)[:80]!r}. Mend that line; a separator inside a value needs quotation marks "
            "around the value, and between spaces a missing value needs a mark such as NA."
        )

    def check_widths(self, n_rows: int, body: Body, ragged: bool, named: int) -> None:
        """Refuse rows whose values cannot be matched to the names, and report those that stop early."""
        all_named = self.width <= named or (self.width == named + 1 and body.kinds[named:] == ("blank",))
        if all_named and self._has_even_rows(n_rows):
            return
        short: list[int] = []
        usual = min(body.width, named)
        for line, row in self._records():
            if self.sep == " " and len(row) == body.width == named:
                continue
            if any("\n" in cell and cell.count(self.sep) >= body.width - 1 for cell in row):
                raise self.notes.damaged("table", f"a stray quotation mark joins the lines up to {line:,}")
            surplus = any(cell.strip() for cell in row[named:])
            if (surplus or len(row) < usual) and body.holds([cell.strip() for cell in row]):
                if surplus or not ragged:
                    raise self._misfit(line, row, named)
                short += [line] * ("number" in body.kinds[len(row) :])
        if short and self.sep != " ":
            self.notes.warn(
                f"{count(len(short), 'line')} had fewer fields than the header, the first being line "
                f"{short[0]:,}. The last columns were taken to be the missing ones."
            )

    def _has_even_rows(self, n_rows: int) -> bool:
        """A quick proof that every row is full: none is too long, and the separators add up."""
        if self.sep == " ":
            raw = np.frombuffer(self.data, np.uint8) > 32
            return int(raw[:1].sum() + (raw[1:] > raw[:-1]).sum()) == n_rows * self.width
        return self.data.count(self.sep.encode()) == n_rows * (self.width - 1)

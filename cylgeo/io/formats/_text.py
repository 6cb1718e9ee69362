"""Reading delimited text, and NOAA's ISD-Lite, as a raw table."""

import dataclasses
import datetime
import io
import itertools
import re
from collections.abc import Iterable, Iterator

from cylgeo._conventions.stations import may_name_stations
from cylgeo._util.names import normalize_name
from cylgeo.io import _limits
from cylgeo.io._networks import identify_network
from cylgeo.io._notes import Notes, with_options
from cylgeo.io._options import Options
from cylgeo.io.formats._encoding import line_at, to_utf8
from cylgeo.io.formats._lines import DataLines, split_line
from cylgeo.io.formats._reader import RawFile, Reader
from cylgeo.io.table import (
    RawTable,
    RowPattern,
    TableHeader,
    TextRow,
    ambiguous_decimal_error,
    check_block_count,
    count_footer,
    find_header,
    key_column,
    rows_of_title,
)

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SAMPLE_LINES = 80
# All that an empty row holds.
_EMPTY_ROW_BYTES = b",;|\t \n"
# A whole line in quotation marks.
_ONE_CELL = re.compile(rb'"(?:[^"\n]|"")*+"\n?')
# A record whose quoted cells may run over line ends.
_WRAPPED = re.compile(rb'(?:[^"\n]*+(?<![^,;|\t\n ])"(?:[^"]|""){0,200}+"(?![^,;|\t\n]))++[^"\n]*+\n')
_ISO_FORM = re.compile(r"0000-00-00([ T]00:00(:00(Z|[-+]\d\d:\d\d)?)?)?")
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def read_text(file: RawFile) -> RawTable:
    """Find the table in a text file and parse it."""
    options = file.options
    notes = file.notes
    data = _strip_spreadsheet_padding(to_utf8(file.data, options.encoding, notes), notes)
    sep, body, header = _find_table(data, options, notes)
    notes.format = f"text, separated by {_SEPARATORS.get(sep, repr(sep))}"
    if header.above and not options.names:
        notes.add(f"Took the column names from line {len(header.above) + 1}.")
    starts = [] if options.names else _block_starts(data, sep, body, header, notes)
    if not starts:
        return _parse_table(data, sep, body, header, options, notes)
    blocks = []
    for begin, end in itertools.pairwise([0, *starts, len(data)]):
        block = data[begin:end]
        own = dataclasses.replace(options, sep=sep, header=None if begin else options.header)
        block_notes = Notes(f"{notes.name}: in the block from line {line_at(data, begin):,}")
        blocks.append(_parse_table(block, *_find_table(block, own, block_notes), own, block_notes))
    return dataclasses.replace(blocks[0], blocks=blocks[1:])


def _start_of_data(data: bytes, header: TableHeader) -> int:
    return sum(map(len, itertools.islice(_whole_lines(data), header.start)))


def _block_starts(data: bytes, sep: str, body: RowPattern, header: TableHeader, notes: Notes) -> list[int]:
    """The byte at which each further table starts, with its title, under a header of its own."""
    names: TextRow = header.names
    column = key_column(names)
    key = names[column]
    first = at = _start_of_data(data, header)
    # One byte is found many times faster than a word, and rows of numbers lack the letters of a name.
    if not all(data.find(byte, at) >= 0 for byte in set(key.encode())):
        return []
    starts: list[int] = []
    n_misses = 0  # A name that is also part of a value would be met on every line.
    while key and n_misses < 100 and (found := data.find(key.encode(), at)) >= 0:
        begin = data.rfind(b"\n", 0, found) + 1
        at = data.find(b"\n", found) + 1 or len(data)
        row = [cell.lstrip("# ") for cell in split_line(data[begin:at], sep)]
        if row[column : column + 1] != [key]:
            n_misses += 1
            continue
        n_misses = 0
        before = (split_line(line, sep) for line in _lines_backwards(data, first, begin))
        after = (split_line(line, sep) for line in _whole_lines(data, at))
        if (n_title := rows_of_title(row, before, after, names, body)) is not None:
            starts.append(
                begin - sum(map(len, itertools.islice(_lines_backwards(data, first, begin), n_title)))
            )
            check_block_count(len(starts), notes)
            names = row
            first = at
    return starts


def _parse_table(
    data: bytes, sep: str, body: RowPattern, header: TableHeader, options: Options, notes: Notes
) -> RawTable:
    """The rows under one header, less any footer."""
    start = _start_of_data(data, header)
    _check_last_line(data, start, sep, notes)
    n_footer = count_footer((split_line(line, sep) for line in _lines_backwards(data, start)), body, notes)
    end = len(data) - sum(map(len, itertools.islice(_lines_backwards(data, start), n_footer)))

    ragged = sep != " " or identify_network(header.names, "", options.network).short_rows
    if sep == " " and 0 < len(header.units) < len(header.names) and not options.names:
        header.units = _aligned_units(data, header, notes)
    if header.above and not options.names:
        upper = _aligned(data, header, len(header.above) - 1) if sep == " " else header.above[-1]
        header.join_upper_names(upper, notes)
    _align_names(header, body, sep, ragged, notes)
    first = next(_whole_lines(data, start), b"")
    seen = [
        split_line(first, sep),
        *filter(body.holds, (split_line(line, sep) for line in _sample_lines(data))),
    ]
    rows = DataLines(data, start, end, sep, max(body.width, len(header.names)), notes)
    frame = rows.parse(_column_types(seen, body, header.names, sep, options, notes))
    rows.check_widths(len(frame), body, ragged, named=len(header.names))
    return header.table(frame)


def _aligned(data: bytes, header: TableHeader, index: int) -> list[str]:
    """In a table that is laid out with spaces, the words of one line of the header, by column."""
    lines = [line.decode(errors="replace") for line in itertools.islice(_whole_lines(data), header.start)]
    words, names = (list(re.finditer(r"\S+", lines[at].expandtabs())) for at in (index, len(header.above)))
    cells = [""] * len(names)
    for word in words if names else ():
        overlaps = [min(name.end(), word.end()) - max(name.start(), word.start()) for name in names]
        column = max(reversed(range(len(names))), key=overlaps.__getitem__)  # most tables align to the right
        cells[column] += f" {word[0]}"
    return [cell.strip() for cell in cells]


def _aligned_units(data: bytes, header: TableHeader, notes: Notes) -> list[str]:
    """The units by column, where spaces separate and some columns have none."""
    lines = list(itertools.islice(_whole_lines(data), header.start))
    index = [split_line(line, " ") for line in lines].index(header.units, len(header.above))
    units = _aligned(data, header, index)
    is_padded = re.search(rb"^ |  |\t", lines[index].rstrip())  # or they could line up only by chance
    if is_padded and len(units) == len(header.names) and list(filter(None, units)) == header.units:
        return units
    notes.warn(
        "The row of units was left out, as it does not line up with the names.", "Put - in its blanks."
    )
    return []


def _strip_spreadsheet_padding(data: bytes, notes: Notes) -> bytes:
    """Drop the empty rows that a spreadsheet leaves at the end, and the quotes it puts round whole lines."""
    if not data[-200:].strip(_EMPTY_ROW_BYTES):
        data = data[: data.find(b"\n", len(data.rstrip(_EMPTY_ROW_BYTES))) + 1 or None]
    head = list(itertools.islice(io.BytesIO(data), 5))
    if len(head) > 1 and all(len(line) < 10_000 and _ONE_CELL.fullmatch(line) for line in head):
        if not all(map(_ONE_CELL.fullmatch, filter(bytes.strip, io.BytesIO(data)))):
            return data
        notes.add("Took the quotation marks from around each whole line.")
        return re.sub(rb'(?m)^"|"$', b"", data).replace(b'""', b'"')
    return data


def _column_types(
    seen: list[TextRow], body: RowPattern, names: list[str], sep: str, options: Options, notes: Notes
) -> dict[int, str]:
    """The columns that pandas can convert as it parses, judging by the rows `seen`."""
    columns = list(itertools.zip_longest(*seen, fillvalue=""))
    identifiers = {normalize_name(name) for name in options.station or ()}
    dates = {}
    numbers = {}
    for index, (kind, name, cells) in enumerate(zip(body.kinds, names, columns, strict=False)):
        if may_name_stations(name) or normalize_name(name) in identifiers:
            continue  # Ids keep their leading zeros.
        if kind == "number":
            numbers[index] = cells
        elif kind == "date" and not options.time_format and _are_plain_iso(cells):
            dates[index] = "date"
    if options.decimal == "," or any("," in cell for cell in itertools.chain(*numbers.values())):
        return dates
    if sep == ";" and not options.decimal:
        _check_decimal_points(numbers, names, notes)
    return dates | dict.fromkeys(numbers, "float64")


def _check_decimal_points(numbers: dict[int, tuple[str, ...]], names: list[str], notes: Notes) -> None:
    """Where semicolons separate, a point often marks thousands: 987 and 1.234 in one column."""
    dotted = {index: [cell for cell in cells if "." in cell] for index, cells in numbers.items()}
    if not all(map(_THOUSANDS.fullmatch, itertools.chain(*dotted.values()))):
        return
    for index, cells in numbers.items():
        if dotted[index] and any(re.fullmatch(r"[1-9]\d\d", cell) for cell in cells):
            raise ambiguous_decimal_error(dotted[index][0], names[index], notes)


def _are_plain_iso(cells: tuple[str, ...]) -> bool:
    """Whether all cells are ISO times of one form, which pandas parses fast. Otherwise it guesses each."""
    forms = {re.sub(r"\d", "0", cell[:19]) + cell[19:] for cell in cells}
    try:
        modern = 1700 < datetime.datetime.fromisoformat(cells[0]).year < 2200
    except ValueError:
        return False
    return modern and len(forms) == 1 and bool(_ISO_FORM.fullmatch(forms.pop()))


def _whole_lines(data: bytes, start: int = 0) -> Iterator[bytes]:
    """Lines, with those that a quoted cell runs over joined. A lone quotation mark joins nothing."""
    while start < len(data):
        end = data.find(b"\n", start) + 1 or len(data)
        if data.count(b'"', start, end) % 2 and (found := _WRAPPED.match(data, start, start + 100_000)):
            end = found.end()
        yield data[start:end]
        start = end


def _lines_backwards(data: bytes, start: int, end: int | None = None) -> Iterator[bytes]:
    """The lines from the last one, or the one before the byte `end`, up to the byte `start`."""
    end = len(data) if end is None else end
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
    if not b"".join(lines).strip(_EMPTY_ROW_BYTES):  # Only empty rows are there, so the data are at the top.
        lines += itertools.islice(io.BytesIO(data), 2 * _SAMPLE_LINES)
    return lines


def _cells_of(lines: Iterable[bytes], sep: str, notes: Notes) -> Iterator[TextRow]:
    """Each line's cells. Raises for a line with more than the limit."""
    for line in lines:
        if len(row := split_line(line, sep)) > _limits.COLUMNS:
            raise notes.error(
                f"a line has {len(row):,} columns and the limit is {_limits.COLUMNS:,}. "
                "Put records in rows, and stations in a column."
            )
        yield row


def _find_table(data: bytes, options: Options, notes: Notes) -> tuple[str, RowPattern, TableHeader]:
    """The first separator that gives rows of data under a header, with their pattern and that header."""
    sample = _sample_lines(data)
    has_rows = False
    for sep in [options.sep] if options.sep else _SEPARATORS:
        rows = list(_cells_of((line for line in sample if sep.encode() in line or sep == " "), sep, notes))
        if 4 * len(rows) < sum(bool(line.strip()) for line in sample) and len(sample) > 40:
            continue
        if body := RowPattern.of(rows):
            has_rows = True
            if header := find_header(_cells_of(_whole_lines(data), sep, notes), body, options, notes):
                return sep, body, header
    if has_rows:
        raise notes.error(
            "no line of column names was found above the data.",
            with_options(
                "Give them with {names}, or point to their line with {header} and give the separator with "
                "{sep}."
            ),
        )
    raise notes.error(
        "no rows of data were found. A table needs a line of column names and, under it, rows with a time "
        "and numbers.",
        with_options("If it has them, give the separator with {sep}."),
    )


def _check_last_line(data: bytes, start: int, sep: str, notes: Notes) -> None:
    """Raise for a last line with no line end and too few fields, which an interrupted download leaves."""
    lines = list(itertools.islice(_lines_backwards(data, start), 4))
    if data.endswith(b"\n") or len(lines) < 2 or not lines[0].strip():
        return
    last, *before = (split_line(line, sep) for line in lines)
    shape, usual = (re.sub(rb"\d", b"0", line.strip())[:3] for line in lines[:2])
    short = len(last) < min(map(len, before)) or lines[0].count(b'"') % 2
    if short and usual.startswith(shape):
        raise notes.error(
            f"the file is truncated: its last line ({line_at(data, len(data)):,}) stops part of the way "
            "through a record. Download or export it again, or delete that line."
        )


def _align_names(header: TableHeader, body: RowPattern, sep: str, ragged: bool, notes: Notes) -> None:
    """Give each column its name when there is one name fewer than columns."""
    names = header.names
    if len(names) == body.width - 1 and body.kinds[-1] != "blank":
        pairs = list(itertools.pairwise(body.kinds))
        if sep == " " and ("date", "clock") in pairs:
            at = pairs.index(("date", "clock")) + 1
            name = "time of day"
        elif body.kinds[:2] == ("number", "date") and re.search("(?i)date|time", names[0]):
            at = 0
            name = ""  # R writes row names without a heading.
        else:
            return
        names.insert(at, name)
        header.units.insert(at, "")
    if len(names) > body.width and not ragged:
        raise notes.error(
            f"the header has {len(names)} words and the rows have {body.width} values, so names cannot be "
            "matched to columns. Take the spaces out of the names, or separate the columns with commas."
        )


# Text has no signature: it is the format of a file that matches no other.
TEXT_READER = Reader("text", None, read_text, (".csv", ".tsv", ".tab", ".txt", ".dat"))


_ISD_LITE_RECORD = rb"\d{4} \d\d \d\d \d\d(?: [ \d-]{4}\d){8} *"
_ISD_LITE_NAMES = (
    "year", "month", "day", "hour", "air_temperature", "dew_point", "sea_level_pressure", "wind_direction",
    "wind_speed", "sky_cover", "precipitation_1h", "precipitation_6h",
)  # fmt: skip


def read_isd_lite(file: RawFile) -> RawTable:
    """The records, under the format's names. Under the user's own names they are plain text, unscaled."""
    if file.options.names:
        return read_text(file)
    for number, line in enumerate(to_utf8(file.data, file.options.encoding, file.notes).splitlines(), 1):
        if line.strip() and not re.fullmatch(_ISD_LITE_RECORD, line):
            raise file.notes.damaged(
                "ISD-Lite file", f"line {number:,} is not twelve numbers in their places"
            )
    options = dataclasses.replace(file.options, names=_ISD_LITE_NAMES, sep=" ", header=None)
    table = read_text(dataclasses.replace(file, options=options))
    file.notes.format = "text"
    file.note("The names are those that the ISD-Lite format gives its columns.")
    table.network = "isd-lite"
    # Only the file's name, as in 725755-24101-2014, tells the station.
    if found := re.match(r"(\w{6}-\d{5})-\d{4}\b", file.name):
        table.above = [["Station", found[1]]]
    return table


ISD_LITE_READER = Reader("isd-lite", rb"(\xef\xbb\xbf)?" + _ISD_LITE_RECORD + rb"[\r\n]", read_isd_lite)

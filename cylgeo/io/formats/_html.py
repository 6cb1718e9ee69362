"""A table in HTML, which many portals send under the name of a workbook."""

from html.parser import HTMLParser

from cylgeo.io import _limits
from cylgeo.io._notes import Notes, with_options
from cylgeo.io.formats._encoding import decode
from cylgeo.io.formats._grid import CellRows, table_in_grid
from cylgeo.io.formats._reader import RawFile, Reader
from cylgeo.io.table import RawTable

_HTML_SIGNATURE = (
    rb"(?i)(\xef\xbb\xbf)?\s*(<\?xml[^>]*>\s*)?"
    rb"<(!doctype html|!--|(html|head|meta|style|body|div|table|h\d|p)[\s>])"
)


class _TableCells(HTMLParser):
    """Collects the rows of all of a page's tables. A merged cell has its text in its first column only."""

    def __init__(self, notes: Notes) -> None:
        super().__init__()
        self.notes = notes
        self.rows: CellRows = []
        self.n_open_tables = 0
        self._n_cells = 0
        self._is_in_cell = False
        self._is_in_code = False
        self._column = 0  # of the cell that is being read
        self._from_above: dict[int, tuple[int, int]] = {}  # by column, a tall cell's first and last row

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "table":
            self.n_open_tables += 1
            self._from_above = {}
        elif tag == "tr":
            self.rows.append([])
            self._is_in_cell = False
        elif tag in ("td", "th") and self.rows:
            self._start_cell(dict(attrs))
        elif tag == "br":
            self.handle_data(" ")
        elif tag == "sup" and self._is_in_cell and self.rows[-1][self._column][-1:].isdigit():
            self.handle_data("^")  # A footnote or a power is not one more digit.
        self._is_in_code = tag in ("script", "style")

    def _start_cell(self, attrs: dict[str, str | None]) -> None:
        row = self.rows[-1]
        number = len(self.rows) - 1
        before = len(row)
        while (span := self._from_above.get(len(row))) and number <= span[1]:
            row.append(self.rows[span[0]][len(row)])
        self._column = len(row)
        for _ in range(_span(attrs.get("colspan"))):
            self._from_above[len(row)] = (number, number + _span(attrs.get("rowspan")) - 1)
            row.append("")
        self._is_in_cell = True
        self._n_cells += len(row) - before
        if len(row) > _limits.COLUMNS or self._n_cells > _limits.SHEET_CELLS:
            raise self.notes.error(
                f"the HTML table is beyond the limit of {_limits.COLUMNS:,} columns or "
                f"{_limits.SHEET_CELLS:,} cells. Save the data as CSV."
            )

    def handle_endtag(self, tag: str) -> None:
        self._is_in_code = False
        if tag in ("td", "th", "tr", "table"):
            self._is_in_cell = False
        if tag == "table":
            self.n_open_tables -= 1

    def handle_data(self, data: str) -> None:
        if self._is_in_cell and not self._is_in_code:
            self.rows[-1][self._column] += data


def _span(text: str | None) -> int:
    """The number of rows or columns that a cell covers."""
    return max(1, int(text)) if text and text.isdecimal() and len(text) < 5 else 1


def read_html(file: RawFile) -> RawTable:
    """The table of data in a page."""
    notes = file.notes
    notes.format = "HTML table"
    page = _TableCells(notes)
    try:
        page.feed(decode(file.data, file.options.encoding, notes).decode())
    except AssertionError as error:  # how the parser refuses a malformed declaration
        raise notes.damaged("HTML page", error) from None
    if page.n_open_tables > 0:
        raise notes.damaged("HTML page", "its table is never closed")
    rows = [[" ".join(cell.split()) or None for cell in row] for row in page.rows]
    table = table_in_grid([row if any(row) else [] for row in rows], file.options, notes)
    if table is None:
        advice = with_options(" If a table lacks column names, give {names}.") if any(rows) else ""
        raise notes.error(
            "this is a web page (HTML) with no table of data.", "Download the data file itself." + advice
        )
    return table


HTML_READER = Reader("html", _HTML_SIGNATURE, read_html)

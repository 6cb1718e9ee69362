"""What a table's header states: its column names, network, station, position and missing-value codes."""

import itertools
import re
import unicodedata
from dataclasses import dataclass

import pandas as pd

from cylgeo._conventions.directions import declared_sense
from cylgeo._conventions.stations import position_name, station_rank
from cylgeo._conventions.variables import role_of
from cylgeo._util.names import name_key
from cylgeo.io import _limits
from cylgeo.io._labels import is_unit, label, unique_names
from cylgeo.io._networks import UNKNOWN_NETWORK, NetworkRules, identify_network
from cylgeo.io._notes import Notes
from cylgeo.io._options import Options
from cylgeo.io.table._raw import RawTable, TextRow, is_quantity_name
from cylgeo.io.times import is_time_name, zone_in


@dataclass
class TableContext:
    """A raw table with its columns named and its network known.

    `frame` loses the columns and rows that each step uses up. Its columns have unique names, and
    `positions` and `units` are by those names.
    """

    raw: RawTable
    frame: pd.DataFrame
    headings: list[str]  # as the file has them, so some may be empty or repeated
    positions: dict[str, int]  # in `headings`
    units: dict[str, str]
    preamble: str  # the text above the headings
    facts: dict[str, str]  # what that text states, by the key of each statement's name
    network: NetworkRules
    options: Options
    notes: Notes

    @classmethod
    def of(cls, raw: RawTable, options: Options, notes: Notes) -> "TableContext":
        """Check a raw table's size, tidy its headings, and identify its network from them."""
        if raw.frame.shape[1] > _limits.COLUMNS:
            raise notes.error(
                f"there are {raw.frame.shape[1]:,} columns and the limit is {_limits.COLUMNS:,}."
            )
        if raw.frame.empty:
            raise notes.error("the table has no rows of data.")
        headings = [_on_one_line(name) for name in raw.names]
        preamble = "\n".join(" ".join(row) for row in raw.above)
        network = identify_network(headings, preamble, options.network or raw.network)
        if network is not UNKNOWN_NETWORK:
            layout = f"; {network.title} layout"
            notes.format = notes.format.removesuffix(layout) + layout
            notes.add(f"Followed the format rules of {network.title} files; network='none' turns them off.")
        names = unique_names(headings)
        if network is UNKNOWN_NETWORK:  # a network's rules may scale what its legend describes
            notes.legend |= _channel_descriptions(names, notes) | _legend(raw.above, names)
        return cls(
            raw=raw,
            frame=raw.frame.set_axis(names, axis=1),
            headings=headings,
            positions={name: index for index, name in enumerate(names)},
            units=dict(zip(names, raw.units, strict=False)),
            preamble=preamble,
            facts=facts_above(raw.above, network),
            network=network,
            options=options,
            notes=notes,
        )

    def heading_of(self, name: str) -> str:
        """A column's heading in the file; empty if it has none, or was unpacked from another column."""
        return self.headings[self.positions[name]] if name in self.positions else ""


def _legend(above: list[TextRow], names: list[str]) -> dict[str, str]:
    """Columns' descriptions from lines above the table, such as ``ddhm: - Wind direction (deg)``."""
    legend = {}
    for line in (" ".join(filter(None, row)).lstrip("# ") for row in above):
        for name in (name for name in names if name and line.lower().startswith(name.lower())):
            found = re.fullmatch(r"[-:=\s]+(.{4,120}?)\s*", line[len(name) :])
            is_header = found and len(set(found[1].split()) & set(names)) > 1
            if found and not is_header and re.search(r"[^\W\d]{3}", found[1]):
                legend[name] = found[1]
    # One such line alone is more often a title, unless it says which way a direction points.
    of_directions = [
        text for name, text in legend.items() if role_of(name) == "direction" and "direction" in text.lower()
    ]
    says_sense = any(declared_sense({}, text) == "towards" for text in of_directions)
    return legend if len(legend) > 1 or says_sense else {}


def _channel_descriptions(names: list[str], notes: Notes) -> dict[str, str]:
    """Such as "SO2 (ppm)" for ``feed_28.SO2_PPM``, if several columns begin with one logger's name."""
    found = [each for name in names if (each := _CHANNEL.fullmatch(name))]
    if len(found) < 2 or len({each["logger"] for each in found}) > 1:
        return {}
    notes.add(
        f"Took {found[0]['logger']!r} for the logger's name, and the end of each column's for its units."
    )
    return {each[0]: f"{each['name']} ({each['units'].lower()})" for each in found}


def _on_one_line(heading: str) -> str:
    return re.sub(r"\s*[^\S ]\s*", " ", unicodedata.normalize("NFC", heading).strip())


_CHANNEL = re.compile(
    r"(?i)(?P<logger>.+)\.(?!(mean|av|max|min|std|sd|raw|corr))(?P<name>[^\W\d]\w*)_(?P<units>pp[mbt]|deg|mph)"
)
_NOT_A_STATION = re.compile(
    r"(?i).*\b(values?|concentrations?|data|measurements?|parameters?|results?|averages?|means?)\b"
)
_MISSING_WORDS = r"(?:missing|no[ _]?data|fill[ _]?value|invalid|fehlwert|ontbrekend|manquant|faltante)"
# Only numbers that look like codes, as "Missing values: 12" is a count.
_CODE = r"(?<![\w.-])(-[1-9]\d+(?:\.\d+)?|-9(?:\.9+)?|9{2,}(?:\.\d+)?|[78]{3,})(?![\d%]|\.\d)"
_MISSING_STATEMENT = re.compile(
    rf"(?i){_MISSING_WORDS}[^\d\n;]{{0,40}}?{_CODE}|{_CODE}[^\d\n,;]{{0,24}}{_MISSING_WORDS}"
)
# Where the value ends in "Station: Reed Bay  Period: March".
_NEXT_FACT = re.compile(r"\s{2,}(?=[^\W\d][\w ]{0,30}:)|\s(?=[^\W\d]\w{2,30}:\s)")


def facts_above(rows: list[TextRow], network: NetworkRules = UNKNOWN_NETWORK) -> dict[str, str]:
    """What the rows above a table state, by the key of each statement's name.

    A statement is "name: value", two cells, a column of a small table with one row, or a cell of the line by
    which the `network` is known.
    """
    known_by = (row for row in rows if re.search(network.preamble or "", " ".join(row), re.IGNORECASE))
    facts = dict(zip(network.first_line, next(known_by, ()), strict=False))
    filled = [[cell for cell in row if 0 < len(cell) < 300] for row in rows]
    for cells in filled:
        if len(cells) == 1:
            facts = _facts_in_line(cells[0]) | facts
        elif len(cells) == 2:
            facts.setdefault(name_key(cells[0]), cells[1])
    rows = [row for row in rows if not _is_row_of_units(row)]
    for names, values, after in itertools.zip_longest(rows, rows[1:], rows[2:], fillvalue=()):
        has_one_row = len(names) == len(values) > 2 and sum(map(bool, after)) < sum(map(bool, values))
        if has_one_row and {"latitude", "longitude"} <= set(map(position_name, names)):
            facts = dict(zip(map(name_key, names), values, strict=True)) | facts
    return {name: value for name, value in facts.items() if name and value}


def _is_row_of_units(row: TextRow) -> bool:
    cells = [cell for cell in row if cell]
    return bool(cells) and 2 * sum(is_unit(cell) and not cell.isdigit() for cell in cells) > len(cells)


def _facts_in_line(line: str) -> dict[str, str]:
    """The statements in one line, such as ``Station: Reed Bay  Period: March``."""
    facts: dict[str, str] = {}
    while len(parts := re.split("[:=]", line, maxsplit=1)) == 2:
        value, *rest = _NEXT_FACT.split(parts[1].strip(), maxsplit=1)
        facts.setdefault(name_key(parts[0]), value)
        line = "".join(rest)
    return facts


def station_in(facts: dict[str, str]) -> str:
    """The station that the statements above a table name; empty if they name none."""
    # Above a table, "Location" is more often a description than a name.
    ranks = {name: rank for name in facts if (rank := station_rank(name)) is not None and name != "location"}
    return label(facts[min(ranks, key=ranks.__getitem__)]) if ranks else ""


def station_over_names(above: list[TextRow], names: TextRow) -> str:
    """The station in a header of two rows, whose first has only the time's name and then the station's."""
    cells = [cell for cell in above[-1] if cell] if above else []
    if len(cells) != 2 or not is_time_name(cells[0]) or above[-1][0] != names[0]:
        return ""
    worded = sum(map(str.isalpha, cells[1])) > sum(map(str.isdigit, cells[1]))
    is_other = is_time_name(cells[1]) or is_quantity_name(cells[1]) or zone_in(cells[1])
    return label(cells[1]) if worded and not is_other and not _NOT_A_STATION.match(cells[1]) else ""


def codes_above(preamble: str) -> tuple[float, ...]:
    """The codes in statements such as "Missing value: -999" and "9999 = no data"."""
    return tuple({float(after or before): None for after, before in _MISSING_STATEMENT.findall(preamble)})

"""Tables that stand one under another in a file, each under its own header."""

import dataclasses
import itertools
import re
from collections import Counter
from collections.abc import Iterable

import pandas as pd

from cylgeo._conventions.stations import may_name_stations
from cylgeo._conventions.variables import role_of
from cylgeo._util.names import quoted_names
from cylgeo.io import _limits
from cylgeo.io._labels import COMPANION, label
from cylgeo.io._notes import Notes, with_options
from cylgeo.io._options import NONE, Options
from cylgeo.io.table._context import facts_above, station_in
from cylgeo.io.table._header import HEADER_ROWS, RowPattern, cell_kind
from cylgeo.io.table._raw import RawTable, TextRow, is_quantity_name
from cylgeo.io.table._stations import position_in
from cylgeo.io.table._time_columns import time_parts
from cylgeo.io.table._variables import PARAMETER_KEYS
from cylgeo.io.times import is_time_name

# A title that gives a period or a page, and so is not a station.
_NOT_A_PLACE = re.compile(
    r"(?i).*[:=]|.*\b(19|20)\d\d\b|#|(page|week|day|month|part|table|block|run)\b|\W*$|[\d\W]{1,3}$|"
    r"(jan|feb)(r?uary)?$|mar(ch)?$|apr(il)?$|may$|june?$|july?$|aug(ust)?$|(sept?|oct|nov|dec)([eo]m?ber)?$"
)


def key_column(names: TextRow) -> int:
    """The column whose name is likeliest to be the same in every block's header: the time's."""
    named = [index for index, name in enumerate(names) if name] or [0]
    return next((index for index in named if is_time_name(names[index])), named[0])


def rows_of_title(
    row: TextRow, before: Iterable[TextRow], after: Iterable[TextRow], names: TextRow, body: RowPattern
) -> int | None:
    """How many rows above a later header belong to its block; None if `row` starts no block.

    `before` runs upwards from `row` and `after` downwards. `names` are those of the block above. With the
    same names, no title and no units, the row only repeats the header, as a logger does when it restarts.
    """
    following = list(itertools.islice(filter(any, after), HEADER_ROWS))
    if not any(map(body.holds, following)):
        return None
    nearby = itertools.islice(before, _limits.LINES_BELOW_TABLE)
    title = list(itertools.takewhile(lambda each: not body.resembles(each), nearby))
    if set(row) - {""} == set(names) - {""} and not any(map(any, title)) and body.resembles(following[0]):
        return None
    return len(title)


def check_block_count(n_blocks: int, notes: Notes) -> None:
    if n_blocks > _limits.BLOCKS:
        raise notes.error(
            f"there are over {_limits.BLOCKS:,} tables under headers of their own. Split the file."
        )


def merge_blocks(raw: RawTable, options: Options, notes: Notes) -> list[RawTable]:
    """One table for each station and set of column names. Titles that differ name stations or parameters."""
    if not raw.blocks:
        return [raw]
    blocks = _named_after_parameters([raw, *raw.blocks], notes)
    notes.add(f"Read {len(blocks):,} blocks, each under its own header.")
    titles = [] if options.station == NONE else _titles(blocks)
    are_quantities = all(is_quantity_name(title) or role_of(title) for title in titles)
    heading = "parameter" if are_quantities else "station"
    if titles:
        sentence = f"Took each block's {heading} from its title: {quoted_names(dict.fromkeys(titles), 5)}."
        if heading == "station" and _share_no_time(blocks):
            notes.warn(
                f"{sentence} They share no time;",
                with_options("if they are one series, give {station=none}."),
            )
        else:
            notes.add(sentence)
    alike: dict[tuple[str, ...], list[RawTable]] = {}
    for block, title in itertools.zip_longest(blocks, titles):
        if title and are_quantities:
            frame = block.frame.copy()
            frame[frame.shape[1]] = title
            block = dataclasses.replace(block, frame=frame, names=[*block.names, heading])
        elif title:
            block = dataclasses.replace(block, station=title)
        alike.setdefault((block.station, *block.names, *block.units), []).append(block)
    return [_concat_blocks(group, raw) for group in alike.values()]


def _named_after_parameters(blocks: list[RawTable], notes: Notes) -> list[RawTable]:
    """Where titles such as "Parameter: NO2" differ, the blocks with their columns of values so named."""
    facts = [facts_above(block.above) for block in blocks]
    keys = [key for key in PARAMETER_KEYS if key != "name"]
    stated = [next((own[key] for key in keys if key in own), "") for own in facts]
    parameters = _fill_forward(stated)
    if len(set(parameters)) < 2:
        return blocks
    notes.add(f"Took each block's parameter from its title: {quoted_names(dict.fromkeys(parameters), 5)}.")
    uses = {(name, own) for block, own in zip(blocks, parameters, strict=True) for name in block.names}
    n_parameters = Counter(name for name, _ in uses)
    renamed = []
    for block, parameter in zip(blocks, parameters, strict=True):
        shared = [name for name in block.names if n_parameters[name] > 1 and _may_head_values(name)]
        new = {name: parameter if len(shared) == 1 else f"{parameter} {name}" for name in shared if parameter}
        renamed.append(dataclasses.replace(block, names=[new.get(name, name) for name in block.names]))
    return renamed


def _may_head_values(name: str) -> bool:
    return bool(name) and not (
        _is_of_time(name) or role_of(name) or COMPANION.fullmatch(name) or may_name_stations(name)
    )


def _concat_blocks(blocks: list[RawTable], top: RawTable) -> RawTable:
    """Blocks with the same columns, end to end. They inherit the lines above the file's `top` block."""
    first = blocks[0]
    above = top.above
    if first.frame is not top.frame and first.station:
        above = [*first.above, *(row for row in top.above if not position_in(facts_above([row])))]
    frame = pd.concat([block.frame for block in blocks], ignore_index=True)
    return dataclasses.replace(first, frame=frame, above=above, blocks=[])


def _titles(blocks: list[RawTable]) -> list[str]:
    """The title that distinguishes each block, or none. A block with no title continues the one above."""
    stated = [station_in(facts_above(block.above)) or _logger_name(block.above) for block in blocks]
    if len(set(stated) - {""}) < 2 and _share_a_variable(blocks):
        lines = [_single_cell_rows(block.above) for block in blocks]
        everywhere = set.intersection(*map(set, lines))
        stated = [next((text for text in reversed(own) if text not in everywhere), "") for own in lines]
    if len(set(stated) - {""}) < 2:
        return []
    return [title or "unnamed" for title in _fill_forward(stated)]


def _fill_forward(titles: list[str]) -> list[str]:
    """The titles, with each empty one replaced by the one above it."""
    filled: Iterable[str] = itertools.accumulate(titles, lambda above, title: title or above)
    return list(filled)


def _share_a_variable(blocks: list[RawTable]) -> bool:
    """Whether two blocks have a column of one name, other than the time's."""
    names = [name for block in blocks for name in set(block.names) if name and not _is_of_time(name)]
    return len(set(names)) < len(names)


def _is_of_time(name: str) -> bool:
    return is_time_name(name) or bool(time_parts([name]))


def _share_no_time(blocks: list[RawTable]) -> bool:
    """Whether no two blocks have the same cell in the time's column."""
    times = pd.concat([block.frame.iloc[:, key_column(block.names)].drop_duplicates() for block in blocks])
    return not times.duplicated().any()


def _logger_name(above: list[TextRow]) -> str:
    """The station in the first line of a Campbell logger's header."""
    return next((row[1] for row in above if len(row) > 1 and row[0] == "TOA5"), "")


def _single_cell_rows(rows: list[TextRow]) -> list[str]:
    """The text of the rows that have one cell, which could be the name of a station or a parameter."""
    filled = ([cell for cell in row if cell] for row in rows)
    texts = (label(cells[0]) for cells in filled if len(cells) == 1)
    return [text for text in texts if cell_kind(text) in ("text", "number") and not _NOT_A_PLACE.match(text)]

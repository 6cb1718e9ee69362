"""Tables with a row for each day and a column for each hour, turned into a row for each hour."""

import dataclasses
import re

import numpy as np
import pandas as pd

from cylgeo._conventions.variables import role_of
from cylgeo.io._labels import COMPANION
from cylgeo.io._notes import Notes, with_options
from cylgeo.io._options import NONE, Options
from cylgeo.io._parts import check_array_size
from cylgeo.io.table._raw import RawTable, TextRow
from cylgeo.io.table._time_columns import has_time_of_day, holds_dates

_HOUR_NAME = re.compile(
    r"(?i)(?:h|hr|he|hour|hora|uur|x)?[ _.]?(\d\d?)(?::?00(?::00)?|\.0|h|時|时|시)?"
    r"(?: ?([ap])m)?(?: ?- ?\d\d?(?::00|h)?)?"
)
_FLAG_NAME = re.compile(r"(?i)(?:v|f|q|qc|flag|valid|status)[ _.]?(\d\d?)")


def hour_columns(names: TextRow) -> dict[int, int]:
    """The hour that each column holds, by its place, if `names` has the 24 of a day; else empty."""
    if len(names) < 25:
        return {}
    hours = {
        index: _hour_of(found) for index, name in enumerate(names) if (found := _HOUR_NAME.fullmatch(name))
    }
    if list(hours.values()) == [*range(1, 24), 0]:  # The last is the midnight that ends the day.
        hours[max(hours)] = 24
    return hours if sorted(hours.values()) in (list(range(24)), list(range(1, 25))) else {}


def _hour_of(heading: re.Match[str]) -> int:
    """The hour in a heading that matches `_HOUR_NAME`; of a span such as 00-01, the start."""
    hour = int(heading[1])
    return hour % 12 + 12 * (heading[2] in "pP") if heading[2] else hour


def _flag_columns(names: TextRow, hours: dict[int, int]) -> list[int]:
    """The place of each hour's flag: the one with its number, or the one after it. Empty if any has none."""
    numbered = {
        int(found[1]): index for index, name in enumerate(names) if (found := _FLAG_NAME.fullmatch(name))
    }
    if numbered.keys() == set(hours.values()):
        return [numbered[hour] for hour in hours.values()]
    following = [index + 1 for index in hours if COMPANION.fullmatch("".join(names[index + 1 : index + 2]))]
    return following if len(following) == len(hours) else []


def _is_instantaneous(column: pd.Series, name: str) -> bool:
    """Whether a column shows that rows are not whole days, so that the 24 are, say, a counter's channels."""
    return role_of(name) == "direction" or (holds_dates(column, name) and has_time_of_day(column))


def stack_hours(raw: RawTable, options: Options, notes: Notes) -> tuple[RawTable, Options]:
    """A table with hours across as one with the columns "hour" and "value", and the options that fit it.

    Any other table is returned as it is.
    """
    hours = hour_columns([name.strip() for name in raw.names])
    if not hours or options.time == NONE:
        return raw, options
    flags = _flag_columns(raw.names, hours)
    others = [index for index in range(len(raw.names)) if index not in hours and index not in flags]
    if any(_is_instantaneous(raw.frame.iloc[:, index], raw.names[index]) for index in others):
        return raw, options
    check_array_size(1, 24 * len(raw.frame), len(others) + 3, notes)
    added = {
        "hour": np.tile(list(hours.values()), len(raw.frame)),
        "value": raw.frame.iloc[:, list(hours)].to_numpy().ravel(),
    }
    if flags:
        name = "validity" if raw.names[flags[0]][0] in "vV" else "flag"
        added[name] = raw.frame.iloc[:, flags].to_numpy().ravel()
    repeated = raw.frame.iloc[np.repeat(np.arange(len(raw.frame)), 24), others].reset_index(drop=True)
    frame = pd.concat([repeated, pd.DataFrame(added)], axis=1, ignore_index=True)
    notes.add(
        f"Read the columns {raw.names[min(hours)]!r} to {raw.names[max(hours)]!r} as the hours of each day."
    )
    if options.time and "hour" not in options.time:
        options = dataclasses.replace(options, time=(*options.time, "hour"))
    if options.time_format and "%H" not in options.time_format:
        raise notes.error(
            with_options("{time_format} does not apply to a table with hours across."),
            with_options("Give {dayfirst} instead."),
        )
    names = [*(raw.names[index] for index in others), *added]
    return dataclasses.replace(raw, frame=frame, names=names, units=[], below=[]), options

"""From what each input holds to the stations, and the inputs that each is read from. Reads no data."""

import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from cylgeo._util.errors import CylgeoError, Message
from cylgeo._util.names import quoted_names
from cylgeo.batch._inputs import Input
from cylgeo.io import file_labels

_MOST_READINGS = 3
"""How many times over a set of files may be read so that each station meets only its own."""

_Indexes = tuple[int, ...]
"""Some of the inputs, by their places in the list of all."""


@dataclass(slots=True)
class InputContents:
    """What an input holds."""

    input: Input
    stations: list[str] = field(default_factory=list)
    """Empty if it names none. For one that cannot be read: those that it held when it last could."""
    content: str = ""
    """The digest from `Input.content`."""
    lazy: bool = False
    """Whether some of its stations can be read without the rest."""
    error: str = ""


@dataclass(slots=True)
class InputBundle:
    """Inputs that are opened together, and the stations that are taken from them."""

    inputs: list[InputContents]
    stations: list[str]


def plan(inputs: Sequence[InputContents], join: str | None) -> tuple[list[InputBundle], dict[str, str]]:
    """The bundles, and the reason for each station that cannot be read. `join` is `open_dataset`'s."""
    holders: dict[str, list[int]] = defaultdict(list)
    for index, names in enumerate(_stations_of(inputs, join)):
        for name in names:
            holders[name].append(index)
    failures: dict[str, str] = {}
    sharing: dict[_Indexes, list[str]] = defaultdict(list)
    for name, indexes in holders.items():
        if reason := _why_unreadable([inputs[index] for index in indexes]):
            failures[name] = reason
        else:
            sharing[tuple(indexes)].append(name)
    merged = _without_rereading(sharing, inputs)
    return [InputBundle([inputs[index] for index in indexes], names) for indexes, names in merged], failures


def _why_unreadable(holders: Sequence[InputContents]) -> str:
    """Why a station cannot be read from the inputs that hold it; empty if it can."""
    errors = [each.error for each in holders if each.error]
    if len(errors) > 1:
        return errors[0] + f" {len(errors) - 1:,} more of its files failed too."
    if errors:
        return errors[0]
    entries = [each.input.source for each in holders if each.input.entry]
    if entries and len(holders) > 1:
        return (
            f"It is in the catalog entry {entries[0]!r} and in another source, and an entry "
            "cannot be joined. Give the entry's files instead, or leave one source out."
        )
    return ""


def _stations_of(inputs: Sequence[InputContents], join: str | None) -> list[list[str]]:
    """Each input's stations, with a name made for those that state none."""
    files = [each for each in inputs if not each.input.entry]
    paths = [each.input.source for each in files]
    labels = dict(zip(paths, file_labels([Path(path) for path in paths]), strict=True))
    joined_name = _joined_name(files) if join == "time" else None
    stated = {name for each in inputs for name in each.stations}
    series = _stations_by_pattern(inputs)

    def made_name(unnamed: InputContents) -> str:
        source = unnamed.input.source
        if joined_name is not None and not unnamed.input.entry:
            return joined_name
        label = _storable(labels.get(source, source))
        if unnamed.error:
            return _likely_owner(source, series) or label
        # Two series are not pooled just because their names match.
        return _storable(source) if label in stated else label

    return [each.stations or [made_name(each)] for each in inputs]


def _joined_name(files: Sequence[InputContents]) -> str | None:
    """Under join="time", the station of the files that name none; None if there is no one such station."""
    unnamed = [each for each in files if not each.stations]
    stated = sorted({name for each in files for name in each.stations})
    if not unnamed:
        return None
    if len(stated) > 1:
        if any(not each.error for each in unnamed):
            cause = "{join} needs one station, and the files name {}."
            raise CylgeoError(Message(cause, quoted_names(stated, 5), join="time"))
        return None
    if stated:
        return stated[0]
    common = Path(os.path.commonpath([each.input.source for each in files]))
    return _storable(common.stem if len(files) == 1 else common.name)


def _storable(name: str) -> str:
    """A file's name as a station's: valid UTF-8, and not empty."""
    return name.encode(errors="replace").decode() or "station"


def _pattern(path: str) -> str:
    """A key that is equal for paths that differ only in their numbers."""
    return re.sub(r"\d+", "0", path)


def _stations_by_pattern(inputs: Iterable[InputContents]) -> dict[str, set[str]]:
    """For each pattern of path, the stations whose files have that pattern and are named after them."""
    series: dict[str, set[str]] = defaultdict(set)
    for each in inputs:
        if len(each.stations) == 1 and _mentions(each.input.source, each.stations[0]):
            series[_pattern(each.input.source)].add(each.stations[0])
    return series


def _mentions(path: str, station: str) -> bool:
    """Whether the station's name is in the file's or its folder's, with no letter or digit beside it."""
    tail = "/".join(path.split(os.sep)[-2:])
    return station in tail and bool(re.search(rf"(?<![^\W_]){re.escape(station)}(?![^\W_])", tail))


def _likely_owner(path: str, series: dict[str, set[str]]) -> str | None:
    """The station that an unreadable file's name shows, if it shows one.

    An unreadable MY1_2020.nc beside MY1_2019.nc is MY1's, which must not be fitted a year short.
    """
    owners = [station for station in series.get(_pattern(path), ()) if _mentions(path, station)]
    return owners[0] if len(owners) == 1 else None


def _without_rereading(
    sharing: dict[_Indexes, list[str]], inputs: Sequence[InputContents]
) -> list[tuple[_Indexes, list[str]]]:
    """Merge sets of inputs that overlap much, as yearly files do when stations open and close.

    `sharing` gives the stations that each set of inputs holds, and so does the result.
    """
    merged = []
    for sets in _linked(sharing, len(inputs)):
        if len(sets) > _MOST_READINGS:
            sizes = {index: inputs[index].input.size() for index in sorted(set().union(*sets))}
            bytes_read = sum(sizes[index] for each in sets for index in each)
            if bytes_read > _MOST_READINGS * sum(sizes.values()):
                merged.append((tuple(sizes), [name for each in sets for name in sharing[each]]))
                continue
        merged += [(each, sharing[each]) for each in sets]
    return merged


def _linked(sets: Collection[_Indexes], n_inputs: int) -> list[list[_Indexes]]:
    """The sets, gathered wherever they have an input in common, directly or through others (union-find)."""
    leader = list(range(n_inputs))

    def root(index: int) -> int:
        while leader[index] != index:
            leader[index] = leader[leader[index]]
            index = leader[index]
        return index

    for indexes in sets:
        for index in indexes[1:]:
            leader[root(index)] = root(indexes[0])
    linked: dict[int, list[_Indexes]] = defaultdict(list)
    for indexes in sets:
        linked[root(indexes[0])].append(indexes)
    return list(linked.values())

"""Putting the files of one source together, along time or as stations."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._util.names import quoted_names
from cylgeo.io._notes import Notes, with_options
from cylgeo.io._options import Options
from cylgeo.io._parts import FilePart, StationRows, Tile, check_array_size
from cylgeo.io.combine._rows import join_rows
from cylgeo.io.combine._tiles import join_tiles

_APART_DEGREES = 0.1  # Positions further apart than this are different stations.


@dataclass
class FileContents:
    """What one file held. `label` names its station if nothing else does."""

    label: str
    parts: list[FilePart]

    @property
    def variables(self) -> set[str]:
        return {name for part in self.parts for name in part.values}

    def span(self) -> tuple[Any, Any]:
        """The file's first and last time."""
        ends = [
            (part.axis.first, part.axis.last)
            if isinstance(part, Tile)
            else (part.time.min(), part.time.max())
            for part in self.parts
            if isinstance(part, Tile) or part.time.size
        ]
        return min(first for first, _ in ends), max(last for _, last in ends)


def join_files(
    files: list[FileContents], options: Options, notes: Notes
) -> tuple[xr.Dataset, dict[str, Any]]:
    """One Dataset, and its natural chunks. Tiles that do not overlap stay lazy; all else becomes rows."""
    parts = [part for file in files for part in file.parts]
    if len(files) > 1:
        if any(isinstance(part, StationRows) and part.time is None for part in parts):
            raise notes.error("files without a time cannot be joined. Open them one by one.")
        _name_stations(files, options, notes)
    tiles = [part for part in parts if isinstance(part, Tile)]
    if len(tiles) == len(parts) and (joined := join_tiles(tiles, notes)):
        return joined
    n_values = sum(tile.axis.size * max(1, len(tile.stations)) * len(tile.values) for tile in tiles)
    check_array_size(1, n_values, 1, notes)
    ds = join_rows([_as_rows(part, notes) for part in parts], notes)
    return ds, {"station": 1} if len(files) > 1 else {}


def _as_rows(part: FilePart, notes: Notes) -> StationRows:
    """A part as rows, which reads a tile into memory."""
    if isinstance(part, StationRows):
        return part
    gridded = [name for name, each in part.values.items() if each.dims]
    if gridded or not isinstance(part.axis.first, np.datetime64):
        raise notes.error(
            f"the files overlap in time or differ in layout, which cannot be mended for a grid or a model's "
            f"calendar ({quoted_names(gridded or part.values, 5)}). Open them separately."
        )
    shape = (len(part.stations) or 1, part.axis.size)
    return StationRows(
        np.tile(part.axis.values(), shape[0]),
        np.repeat(np.arange(shape[0]), shape[1]),
        part.stations,
        {name: np.broadcast_to(each.load(), shape).ravel() for name, each in part.values.items()},
        {name: each.attrs for name, each in part.values.items()},
        part.station_facts,
        part.time_attrs,
    )


def _name_stations(files: list[FileContents], options: Options, notes: Notes) -> None:
    """Decide whether files that name no station are one station or one each."""
    unnamed = [file for file in files if not any(part.stations for part in file.parts)]
    if not unnamed:
        return
    named = {name for file in files for part in file.parts for name in part.stations}
    if options.join == "time" and len(named) > 1:
        raise notes.error(
            with_options(
                "{join=time} needs one station, and the files name {}.", quoted_names(sorted(named), 5)
            )
        )
    separate = options.join == "station"
    if options.join is None:
        separate = bool(named) or _are_apart(unnamed, notes)
        how = "is a station, named after the file" if separate else "continues one series in time"
        notes.add(with_options("Each file that names no station {}; {join} overrides.", how))
    for file in unnamed:
        for part in file.parts:
            part.stations = [file.label] if separate else list(named)


def _are_apart(files: list[FileContents], notes: Notes) -> bool:
    """Whether files are from different places: they say so, or they disagree about the same period."""
    for axis in ("latitude", "longitude"):
        positions = [
            part.station_facts[axis][0] for file in files for part in file.parts if axis in part.station_facts
        ]
        if np.fmax.reduce([*positions, -np.inf]) - np.fmin.reduce([*positions, np.inf]) > _APART_DEGREES:
            return True
    return _disagree_in_overlap(files, notes)


def _disagree_in_overlap(files: list[FileContents], notes: Notes) -> bool:
    """Whether two files that share half of the shorter one's period give different values for it."""
    if len({type(file.span()[0]) for file in files}) > 1:
        return False
    spans = sorted(((*file.span(), file) for file in files), key=lambda entry: entry[0])
    for index, (start, end, file) in enumerate(spans):
        for later_start, later_end, other in itertools.islice(spans, index + 1, index + 20):
            common = min(end, later_end) - later_start
            shortest = min(end - start, later_end - later_start)
            overlap = later_start <= end and 2 * common >= shortest and file.variables & other.variables
            if overlap and not _agree(file, other, notes):
                return True
    return False


def _agree(one: FileContents, other: FileContents, notes: Notes) -> bool:
    """Whether two files are downloads of the same data, as far as they overlap."""
    for ours, theirs in itertools.product(one.parts, other.parts):
        if not (names := ours.values.keys() & theirs.values.keys()):
            continue
        if isinstance(ours, Tile) and any(each.dims for each in ours.values.values()):
            return False
        our_rows = _as_rows(ours, notes)
        their_rows = _as_rows(theirs, notes)
        _, here, there = np.intersect1d(our_rows.time, their_rows.time, return_indices=True)
        if not here.size:
            return False
        if any(_differ(our_rows.values[name][here], their_rows.values[name][there]) for name in names):
            return False
    return True


def _differ(ours: np.ndarray, theirs: np.ndarray) -> bool:
    """Whether over a tenth of two series' numbers differ, which is more than a revision would change."""
    return ours.dtype.kind == theirs.dtype.kind == "f" and bool((np.abs(ours - theirs) > 0).mean() > 0.1)

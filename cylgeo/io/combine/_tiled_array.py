"""One variable that is spread over many files, as an array that reads only what is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from cylgeo.io._parts import Sliceable, TimeAxis
from cylgeo.io.combine._common import fill_value


@dataclass(frozen=True, slots=True)
class TilePlace:
    """Where a file's stations and times fall in the whole."""

    rows: Sequence[int]
    start: int  # along the whole time axis
    stop: int
    axis: TimeAxis | None  # set when other files' times fall between this one's

    def columns(self, times: np.ndarray) -> np.ndarray:
        """The places of the file's times among all `times`."""
        return (
            np.arange(self.start, self.stop)
            if self.axis is None
            else np.searchsorted(times, self.axis.values())
        )


class TiledArray(BackendArray):
    """One variable over all files, with the axes (station, time, ...). It reads only the tiles asked for."""

    def __init__(
        self,
        tiles: list[tuple[TilePlace, Sliceable]],
        times: np.ndarray,
        shape: tuple[int, ...],
        dtype: np.dtype,
    ) -> None:
        self.tiles = tiles
        self.shape = shape
        self.dtype = dtype
        # The times may be many, so are kept only if some tile needs them.
        self.times = times if any(place.axis for place, _ in tiles) else times[:0].copy()
        # The first and last row and column of each tile, to pass over most of them at once.
        self.extents = np.array([(min(p.rows), max(p.rows), p.start, p.stop - 1) for p, _ in tiles]).T

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self.read)

    def read(self, key: tuple[int | slice, ...]) -> np.ndarray:
        """The values at `key`, with fill values where no tile has any."""
        wanted = [range(size)[part] for part, size in zip(key, self.shape, strict=True)]
        spans = [part if isinstance(part, range) else range(part, part + 1) for part in wanted]
        block = np.full([len(span) for span in spans], fill_value(self.dtype), self.dtype)
        if block.size:
            rows, columns = spans[:2]
            top, bottom, left, right = self.extents
            near = (top <= rows[-1]) & (bottom >= rows[0]) & (left <= columns[-1]) & (right >= columns[0])
            rest = [slice(span.start, span.stop, span.step) for span in spans[2:]]
            for index in np.flatnonzero(near):
                self._paste(block, *self.tiles[index], rows, columns, rest)
        return block.reshape([len(part) for part in wanted if isinstance(part, range)])

    def _paste(
        self,
        block: np.ndarray,
        place: TilePlace,
        data: Sliceable,
        rows: range,
        columns: range,
        rest: list[slice],
    ) -> None:
        """Copy into `block`, which holds these `rows` and `columns`, whatever one tile has of them."""
        along = range(place.start, place.stop) if place.axis is None else place.columns(self.times)
        down = _overlap(place.rows, rows)
        across = _overlap(along, columns)
        if down is None or across is None:
            return
        if isinstance(data, np.ndarray):
            data = np.broadcast_to(data, (len(place.rows), *data.shape[1:]))
        values = data[down.span, across.span, *rest]
        # A variable that a file gives once holds for all of its stations.
        values = np.broadcast_to(values, (down.span.stop - down.span.start, *values.shape[1:]))
        both_arrays = not isinstance(down.target, slice) and not isinstance(across.target, slice)
        target_rows = down.target[:, None] if both_arrays else down.target
        block[target_rows, across.target] = values[down.picks][:, across.picks]


class _TileOverlap(NamedTuple):
    """How a tile meets what is wanted, along one axis."""

    span: slice  # the part of the tile to read
    picks: Any  # what to take from that part: a slice or an array of indices
    target: Any  # where those go in the result, likewise


def _overlap(places: Any, wanted: range) -> _TileOverlap | None:
    """How a tile whose items lie at `places` meets the `wanted` places; None if it does not."""
    if isinstance(places, range) and wanted.step == 1:
        low = max(places.start, wanted.start)
        high = min(places.stop, wanted.stop)
        if low >= high:
            return None
        span = slice(low - places.start, high - places.start)
        return _TileOverlap(span, slice(None), slice(low - wanted.start, high - wanted.start))
    steps, remainder = np.divmod(np.asarray(places) - wanted.start, wanted.step)
    inside = np.flatnonzero((remainder == 0) & (steps >= 0) & (steps < len(wanted)))
    if not inside.size:
        return None
    return _TileOverlap(slice(int(inside[0]), int(inside[-1]) + 1), inside - inside[0], steps[inside])

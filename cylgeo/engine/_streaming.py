"""Series beyond the memory budget: fitted in passes over their pieces, then labelled piece by piece.

How many passes a fit needs is known only as it runs, so the lazy result holds one driving task that
launches each pass on the scheduler in use.
"""

import contextlib
import functools
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import dask
import dask.array as da
import dask.threaded
import numpy as np
from dask.core import flatten
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.optimization import cull

from cylgeo._runtime import progress
from cylgeo._runtime.threads import serial, slices, thread_count
from cylgeo._util.arrays import Array, is_on_cluster
from cylgeo.engine._block import Block, BlockRunner, count_reasons
from cylgeo.engine._graph import (
    ChunkGrid,
    Chunks,
    fresh_name,
    input_chunks,
    record_arrays,
    split_chunks,
    table_arrays,
)
from cylgeo.engine._layout import BLOCK_RECORDS
from cylgeo.engine._progress import ProgressToken
from cylgeo.engine._task import COUNTS, Group, Row
from cylgeo.prepare import (
    CLEAN_VARIABLES,
    EVIDENCE_SHAPE,
    USED,
    CleanRecords,
    DailyMeans,
    Records,
    merge_evidence,
)

T = TypeVar("T")

_FROM_TIME = ("day", "rank", "local", "span")
"""Inputs that are worked out from the time, and so are in memory."""

_FAN_IN = 4
"""The number of results that one task of a pass merges."""


def in_pieces(records: Records) -> Records:
    """The records as dask arrays, in pieces of one series each."""
    lengths = {records.dims[-1]: BLOCK_RECORDS} | dict.fromkeys(records.group_dims, 1)
    inputs = dict(records.inputs)
    for role, variable in records.inputs.items():
        if role not in _FROM_TIME:
            chunks = {dim: lengths.get(str(dim), -1) for dim in variable.dims}
            inputs[role] = variable.chunk(chunks, name=fresh_name(role))
    return replace(records, inputs=inputs)


def streamed(records: Records, runner: BlockRunner, block: Block) -> dict[str, da.Array]:
    """Every variable of the result as a lazy array. One task fits all series, then each piece is labelled."""
    n_group_dims = len(records.group_dims)
    chunks, clean_chunks = _piece_chunks(records, block)
    all_groups = tuple((records.sizes[dim],) for dim in records.group_dims)
    origin = (0,) * n_group_dims

    pieces = ChunkGrid(block._replace(given={}), chunks, clean_chunks, n_group_dims)
    passes = _Passes(runner, pieces, key=block.key, chunks=clean_chunks, capacity=records.options.capacity)
    known = ChunkGrid(Block({}, None, block.given), all_groups, all_groups, n_group_dims)
    driver = fresh_name("driver")
    driver_key = (driver, *origin)
    runner_key = fresh_name("runner")
    token = fresh_name("token")
    n_cells = len(runner.ranges)
    n_groups = math.prod(size for (size,) in all_groups) * n_cells
    driving = {
        runner_key: runner,
        token: ProgressToken(runner.task.activity, n_groups, "groups"),
        driver_key: (ProgressToken.run, token, passes.drive, known.block(origin)),
    }
    fitting = known.graph(driver, driving)

    # Unless they wait for the fit, the scheduler reads every piece while the driver works, and keeps them.
    fitted = Delayed(driver_key, fitting, layer=driver)
    inputs = dict(block.inputs)
    for role, array in block.inputs.items():
        if isinstance(array, da.Array) and runner.task.fits:
            inputs[role] = read_after(array, fitted)
    grid = ChunkGrid(Block(inputs, block.key, {}), chunks, clean_chunks, n_group_dims)
    grid.dependencies.append(fitted)
    name = fresh_name("label")
    layer: dict[Any, Any] = {}
    for at in grid.indices():
        labelling = (_label_piece, runner_key, grid.block(at), driver_key, list(at[:n_group_dims]))
        layer[f"{token}-label", *at] = ProgressToken("Labelling records", n_cells)
        layer[name, *at] = (ProgressToken.run, (f"{token}-label", *at), *labelling)
    graph = grid.graph(name, layer)
    of_records = record_arrays(records, runner, graph, name, runner_key, clean_chunks)
    return of_records | table_arrays(records, runner, fitting, driver, runner_key, all_groups, tail=())


def _label_piece(
    runner: BlockRunner, block: Block, fitted: dict[str, Array], series: list[int]
) -> dict[str, Array]:
    table = fitted["table"][tuple(slice(i, i + 1) for i in series)].copy()
    results = runner.run(block, alone=False, table=table.copy())
    # Where the series was fitted, warnings are about the whole of it and not about this piece.
    return results | {"table": table} if runner.task.fits else results


def _piece_chunks(records: Records, block: Block) -> tuple[Chunks, Chunks]:
    """Chunks of the inputs and of the clean records: one series each, and whole days where days matter."""
    n_group_dims = len(records.group_dims)
    chunks = [(1,) * records.sizes[dim] for dim in records.group_dims]
    time = split_chunks(input_chunks(block, -1), BLOCK_RECORDS)
    room = max(1, BLOCK_RECORDS // max(time))
    for axis in range(n_group_dims, n_group_dims + len(records.dims) - 1):
        chunks.append(split_chunks(input_chunks(block, axis), room))
        room = max(1, room // max(chunks[-1]))
    clean_time = time
    if records.cleaner.daily is not None:
        time, clean_time = _whole_days(records, block.inputs["day"].ravel(), time)
    return (*chunks, time), (*chunks, clean_time)


def _whole_days(
    records: Records, day: Array, time: tuple[int, ...]
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The chunks of `time` moved back to the starts of days, for the inputs and for the clean records."""
    own_times = len(day) != sum(time)
    unsorted = (day[1:] < day[:-1]).any()
    partly_undated = day[0] < 0 <= day[-1]
    if own_times or unsorted or partly_undated:  # a day's records could be anywhere, so nothing is cut
        return (sum(time),), (records.sizes[records.dims[-1]],)
    days_at_cuts = day[np.cumsum(time)[:-1]]
    edges = np.unique([0, *np.searchsorted(day, days_at_cuts)])
    time = tuple(np.diff([*edges, len(day)]).tolist())
    if isinstance(records.cleaner.daily, DailyMeans):
        return time, tuple(np.diff([*day[edges], day[-1] + 1]).tolist())
    return time, time


def _piece_starts(chunks: Chunks, at: Sequence[int]) -> list[int]:
    """The index at which a piece begins along each axis."""
    return [sum(lengths[:i]) for lengths, i in zip(chunks, at, strict=True)]


class _Passes:
    """Holds the pieces out of the scheduler's sight, so that it can read them as often as it needs."""

    def __init__(
        self, runner: BlockRunner, grid: ChunkGrid, key: Array | None, chunks: Chunks, capacity: int
    ) -> None:
        self.runner = runner
        self.grid = grid
        self.key = key
        self.chunks = chunks
        self.capacity = capacity

    def drive(self, known: Block) -> dict[str, Array]:
        """Fit every series in turn. `known` holds only the columns that are given."""
        runner = self.runner
        table = runner.new_table(tuple(map(len, self.chunks[: runner.n_group_dims])), known.given)
        if runner.task.fits:
            with _scheduler() as scheduler:
                for series in np.ndindex(table.shape[:-1]):
                    self._fit_series(scheduler, series, table[series])
        else:
            progress.advance(table.size)
        return {"table": table}

    def _fit_series(self, scheduler: Any, series: tuple[int, ...], rows: Array) -> None:
        """Fill the `rows` of one series, one for each cell. Only cells beyond the budget are streamed."""
        ranges = self.runner.ranges
        places = [(*series, *at) for at in np.ndindex(*map(len, self.chunks[len(series) :]))]
        below = np.array([self._records_below(at) for at in places])
        sizes = (below[:, :, 1] - below[:, :, 0]).sum(axis=0)

        def stream(cells: list[int]) -> _PieceStream:
            first = min(cells, key=lambda cell: ranges[cell, 0])
            last = max(cells, key=lambda cell: ranges[cell, 1])
            inside = below[:, last, 1] - below[:, first, 0]
            pieces = [at for at, size in zip(places, inside, strict=True) if size] or places[:1]
            keys = (ranges[first, 0], ranges[last, 1])
            return _PieceStream(
                self, scheduler, pieces=pieces, keys=keys, size=int(inside.sum()), row=rows[first]
            )

        # Small cells are read in batches, so that many short windows do not each read a piece again.
        batches: list[list[int]] = [[]]
        for cell in np.argsort(ranges[:, 0], kind="stable").tolist():
            if sizes[cell] > self.capacity:
                self.runner.task.fit_stream(stream([cell]), rows[cell])
                self.runner.finish(rows[cell : cell + 1])
                progress.advance()
                batches.append([])
            elif batches[-1] and stream([batches[-1][0], cell]).size > self.capacity:
                batches.append([cell])
            else:
                batches[-1].append(cell)
        for batch in filter(None, batches):
            clean = stream(batch).gather()
            part = rows[batch]
            part["evidence"] = clean.evidence
            key = clean.extras.pop("key", None)
            self.runner.visit(clean, key=key, ranges=ranges[batch], table=part, results={}, fits=True)
            rows[batch] = part

    def _records_below(self, at: tuple[int, ...]) -> Array:
        """For each cell, the records of a piece whose key is before the cell's first, and before its end."""
        size = math.prod(lengths[i] for lengths, i in zip(self.chunks, at, strict=True))
        if self.key is None:
            return np.array([[0, size]])
        starts = _piece_starts(self.chunks, at)
        where = tuple(
            slice(start, start + lengths[i]) if extent > 1 else slice(None)
            for start, lengths, i, extent in zip(starts, self.chunks, at, self.key.shape, strict=True)
        )
        keys = np.sort(self.key[where], axis=None)
        return np.searchsorted(keys, self.runner.ranges[:, :2]) * (size // len(keys))


@dataclass
class _PieceStream:
    """The `Stream` of the records of one series that lie in a range of keys."""

    passes: _Passes
    scheduler: Any
    pieces: list[tuple[int, ...]]
    """The places in the grid of the pieces that hold any of the records."""
    keys: tuple[int, int]
    """The first key, and the one past the last."""
    size: int
    row: Row
    """Each pass writes the counts of records here."""

    def reduce(self, leaf: Callable[[Group], T], combine: Callable[[list[T]], T]) -> T:
        visit = functools.partial(_visit_used, leaf)
        counts, evidence, result = self._map(visit, functools.partial(_combine_counted, combine))
        for name, number in zip(COUNTS, counts, strict=True):
            self.row[name] = number
        self.row["evidence"] = evidence
        return result

    def gather(self) -> CleanRecords:
        """Every record, in the order in which a fit in memory would meet it."""
        clean = self._map(_identity, _concatenate)
        order = np.lexsort((clean.extras.pop("position"), clean.extras.pop("series")))
        extras = {name: values[order] for name, values in clean.extras.items()}
        return CleanRecords(
            clean.direction[order], clean.linear[order], clean.exclusion[order], extras, clean.evidence
        )

    @progress.step("Reading", noun="pieces")
    def _map(self, visit: Callable[[CleanRecords], T], combine: Callable[[list[T]], T]) -> T:
        """One pass: `visit` each piece's clean records, and `combine` the results in a tree."""
        passes = self.passes
        name = fresh_name("pass")
        grid = passes.grid
        reader = _PieceReader(passes.runner, passes.chunks, self.keys, visit)
        progress.expect(len(self.pieces))
        token = ProgressToken("", 1, step=progress.current())
        layer: dict[Any, Any] = {
            (name, 0, i): (token.run, reader, grid.block(at), list(at)) for i, at in enumerate(self.pieces)
        }
        level = list(layer)
        depth = 0
        while len(level) > 1:
            depth += 1
            merges = {
                (name, depth, part.start): (combine, level[part]) for part in slices(len(level), _FAN_IN)
            }
            layer = layer | merges
            level = list(merges)
        # As an array of one chunk, so that dask fuses each slice with the read of the file beneath it.
        result = fresh_name("result")
        graph = grid.graph(result, layer | {(result,): (_box, level[0])})
        return (
            da.Array(graph, result, (), meta=np.empty((), object)).compute(scheduler=self.scheduler)[()].value
        )


class _Boxed:
    """Hides a result from numpy and dask, which would look inside a tuple or an array."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _box(value: Any) -> Array:
    return np.array(_Boxed(value))


class _PieceReader:
    """Cleans a piece, flattens it to the records in a range of keys, and hands them on."""

    def __init__(
        self, runner: BlockRunner, chunks: Chunks, keys: tuple[int, int], visit: Callable[[CleanRecords], Any]
    ) -> None:
        self.cleaner = runner.cleaner
        self.chunks = chunks
        self.keys = keys
        self.visit = visit

    def __call__(self, block: Block, at: list[int]) -> Any:
        clean = self.cleaner(block.inputs, block.key)
        shape = clean.exclusion.shape
        starts = _piece_starts(self.chunks, at)
        places = np.ix_(*(np.arange(start, start + size) for start, size in zip(starts, shape, strict=True)))
        series = np.ravel_multi_index(places[:-1], [sum(c) for c in self.chunks[:-1]]) if len(at) > 1 else 0
        extras = clean.extras | {"position": places[-1], "series": np.asarray(series)}
        inside: Any = slice(None)
        if block.key is not None:
            extras["key"] = block.key
            inside = np.broadcast_to((block.key >= self.keys[0]) & (block.key < self.keys[1]), shape).ravel()

        def flat(array: Array) -> Array:
            return np.broadcast_to(array, shape).reshape(-1)[inside]

        extras = {name: flat(values) for name, values in extras.items()}
        evidence = (
            np.full(EVIDENCE_SHAPE, np.nan) if clean.evidence is None else merge_evidence(clean.evidence)
        )
        chosen = CleanRecords(
            flat(clean.direction), flat(clean.linear), flat(clean.exclusion), extras, evidence
        )
        with serial():
            result = self.visit(chosen)
        progress.advance()
        return result


def _visit_used(leaf: Callable[[Group], T], clean: CleanRecords) -> tuple[Array, Any, T]:
    """A piece's counts by reason, its evidence for quality warnings, and `leaf` of its used records."""
    counts: dict[str, int] = {}
    count_reasons(clean.exclusion, counts)
    used = clean.exclusion == USED
    extras = {name: values[used] for name, values in clean.extras.items() if name not in ("series", "key")}
    result = leaf(Group(clean.direction[used], clean.linear[used], extras))
    return np.array(list(counts.values())), clean.evidence, result


def _combine_counted(
    combine: Callable[[list[T]], T], parts: list[tuple[Array, Any, T]]
) -> tuple[Array, Any, T]:
    counts, evidence, results = zip(*parts, strict=True)
    with serial():
        return np.sum(counts, axis=0), merge_evidence(np.array(evidence)), combine(list(results))


def _identity(clean: CleanRecords) -> CleanRecords:
    return clean


def _concatenate(parts: list[CleanRecords]) -> CleanRecords:
    direction, linear, exclusion = (
        np.concatenate([getattr(part, name) for part in parts]) for name in CLEAN_VARIABLES
    )
    extras = {name: np.concatenate([part.extras[name] for part in parts]) for name in parts[0].extras}
    return CleanRecords(
        direction, linear, exclusion, extras, merge_evidence(np.array([part.evidence for part in parts]))
    )


@contextlib.contextmanager
def _scheduler() -> Iterator[Any]:
    """Where a task's own passes run: on the cluster if it is on a worker, else as dask is configured."""
    worker = None
    if "distributed" in sys.modules:
        with contextlib.suppress(ValueError):
            worker = sys.modules["distributed"].get_worker()
    if worker is None:
        chosen = dask.config.get("scheduler", None)
        if chosen in ("sync", "synchronous", "single-threaded"):
            yield chosen
        else:  # off the main thread, dask would start four more threads than cores, each with a piece
            yield functools.partial(dask.threaded.get, num_workers=thread_count())
    else:
        with sys.modules["distributed"].worker_client() as client:
            yield client


class _DeferredArray:
    """An array's tasks, out of the scheduler's sight. Each chunk is computed inside the task that asks."""

    def __init__(self, array: da.Array) -> None:
        keys = list(flatten(array.__dask_keys__()))
        self.tasks = dict(array.__dask_optimize__(array.dask, keys))
        self.keys = keys

    def chunk(self, number: int, _waited_for: Any) -> Any:
        key = self.keys[number]
        return dask.get(cull(self.tasks, [key])[0], key)


def read_after(array: da.Array, first: Delayed) -> da.Array:
    """The same values, each chunk of which waits for `first`.

    dask's own `bind` is for this, but loses the tasks beneath a slice or a rechunk (seen in 2026.11).
    Work that chunks share, as in `x - x.mean()`, is repeated for each: save such an array to a file first.
    """
    if is_on_cluster(array):
        return array  # a cluster holds it already, so there is no reading to put off
    name = fresh_name("after")
    holder = fresh_name("hidden")
    hidden = _DeferredArray(array)
    layer: dict[Any, Any] = {
        (name, *key[1:]): (_DeferredArray.chunk, holder, number, first.key)
        for number, key in enumerate(hidden.keys)
    }
    graph = HighLevelGraph.from_collections(name, layer | {holder: hidden}, [first])  # type: ignore[list-item]
    return da.Array(graph, name, array.chunks, dtype=array.dtype)

"""The dask graph for groups that fit in memory: one task per chunk, which reads it once."""

import itertools
import math
import operator
import uuid
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph

from cylgeo._util.arrays import Array
from cylgeo.engine._block import Block, BlockRunner
from cylgeo.engine._layout import BLOCK_RECORDS, LAYER_PREFIX, record_columns, series_length
from cylgeo.engine._progress import ProgressToken
from cylgeo.prepare import Records

Chunks = tuple[tuple[int, ...], ...]

_GATHERED = 4
_TABLE_CHUNKS = 16
"""The table is small, and each of its chunks costs a task per column, so blocks are gathered:
`_GATHERED` to a chunk, if that leaves from `_GATHERED` to `_TABLE_CHUNKS` chunks."""


def fresh_name(what: str) -> str:
    """A name for a layer of a dask graph that no other layer has."""
    return f"{LAYER_PREFIX}{what}-{uuid.uuid4().hex}"


class ChunkGrid:
    """A block's arrays cut along a grid of chunks, as arguments for tasks."""

    def __init__(self, block: Block, chunks: Chunks, key_chunks: Chunks, n_group_dims: int) -> None:
        self.chunks = chunks
        self.names = (list(block.inputs), list(block.given))
        self.layer: dict[Any, Any] = {}
        self.dependencies: list[Any] = []
        self.parts = [self._cut(array, chunks) for array in block.inputs.values()]
        self.parts += [self._cut(array, chunks[:n_group_dims]) for array in block.given.values()]
        if block.key is not None:
            self.parts.append(self._cut(block.key, key_chunks))

    def _cut(self, array: Any, chunks: Chunks) -> tuple[str, tuple[int, ...]]:
        """Cut one array into chunks. Returns the name of their tasks, and their number along each axis.

        Axes of length 1, and those beyond `chunks`, stay whole.
        """
        own = tuple(
            chunks[axis] if axis < len(chunks) and size > 1 else (size,)
            for axis, size in enumerate(array.shape)
        )
        counts = tuple(map(len, own))
        if isinstance(array, da.Array):
            self.dependencies.append(array.rechunk(own))
            return self.dependencies[-1].name, counts
        name = fresh_name("values")
        for at, part in zip(np.ndindex(counts), da.core.slices_from_chunks(own), strict=True):
            self.layer[name, *at] = array[part]
        return name, counts

    def indices(self) -> Iterable[tuple[int, ...]]:
        """The place of every block in the grid."""
        return np.ndindex(*map(len, self.chunks))

    def block(self, at: tuple[int, ...]) -> tuple[Any, ...]:
        """The task that makes the `Block` at this place."""
        keys = [
            (name, *(at[axis] if count > 1 else 0 for axis, count in enumerate(counts)))
            for name, counts in self.parts
        ]
        return (partial(_make_block, *self.names), *keys)

    def graph(self, name: str, layer: Mapping[Any, Any]) -> HighLevelGraph:
        """A graph of the tasks in `layer`, with those that supply their blocks."""
        return HighLevelGraph.from_collections(name, self.layer | dict(layer), self.dependencies)


def _make_block(roles: list[str], columns: list[str], *arrays: Array) -> Block:
    """A `Block` from its arrays in a row: the inputs, the given columns, then the key if any."""
    remaining = map(np.asarray, arrays)
    inputs = {role: next(remaining) for role in roles}
    given = {name: next(remaining) for name in columns}
    return Block(inputs, key=next(remaining, None), given=given)


def input_chunks(block: Block, axis: int) -> tuple[int, ...]:
    """Chunks along one axis that cross no boundary of any input."""
    size = max(array.shape[axis] for array in block.inputs.values())
    edges = {size}
    for array in block.inputs.values():
        if isinstance(array, da.Array) and array.shape[axis] == size:
            edges.update(itertools.accumulate(array.chunks[axis]))
    return tuple(np.diff(sorted(edges | {0})).tolist())


def split_chunks(chunks: Sequence[int], most: int) -> tuple[int, ...]:
    """Split evenly the chunks that are longer than `most`."""
    counts = ((size, -(-size // most)) for size in chunks)
    return tuple((size + i) // count for size, count in counts for i in range(count))


def chunked(records: Records, runner: BlockRunner, block: Block) -> dict[str, da.Array]:
    """Every variable of the result as a lazy array. Each task runs a block of whole series."""
    n_group_dims = len(records.group_dims)
    groups = _group_chunks(records, block)
    whole_series = [(sum(input_chunks(block, n_group_dims + axis)),) for axis in range(len(records.dims))]
    # Daily means are fewer than their inputs, so the clean records have chunks of their own.
    clean_chunks = (*groups, *((records.sizes[dim],) for dim in records.dims))
    grid = ChunkGrid(block, (*groups, *whole_series), clean_chunks, n_group_dims)

    name = fresh_name("fit")
    runner_key = fresh_name("runner")
    alone = math.prod(map(len, groups)) == 1
    token = fresh_name("token")
    layer: dict[Any, Any] = {}
    for at in grid.indices():
        n_series = math.prod(lengths[i] for lengths, i in zip(groups, at, strict=False))
        layer[token, *at] = ProgressToken(runner.task.activity, n_series * len(runner.ranges), "groups")
        layer[name, *at] = (
            ProgressToken.run,
            (token, *at),
            BlockRunner.run,
            runner_key,
            grid.block(at),
            alone,
        )
    graph = grid.graph(name, layer | {runner_key: runner})
    of_records = record_arrays(records, runner, graph, name, runner_key, clean_chunks)
    return of_records | table_arrays(
        records, runner, graph, name, runner_key, groups, (0,) * len(records.dims)
    )


def _group_chunks(records: Records, block: Block) -> Chunks:
    """The input's chunks along the dimensions of groups, split until a block is small enough."""
    room = max(1, min(records.options.capacity, BLOCK_RECORDS) // series_length(records))
    groups: Chunks = ()
    for axis in reversed(range(len(records.group_dims))):
        chunks = split_chunks(input_chunks(block, axis), room)
        groups = (chunks, *groups)
        room = max(1, room // max(chunks))
    return groups


def _with_layer(graph: HighLevelGraph, parent: str, name: str, layer: dict[Any, Any]) -> HighLevelGraph:
    return HighLevelGraph({**graph.layers, name: layer}, {**graph.dependencies, name: {parent}})


def record_arrays(
    records: Records, runner: BlockRunner, graph: HighLevelGraph, source: str, runner_key: str, chunks: Chunks
) -> dict[str, da.Array]:
    """The variables of each record, from the tasks `source` that ran the blocks."""
    arrays = {}
    for variable, column in record_columns(records, runner.task).items():
        name = fresh_name(variable)
        own = runner.task.shape(column)
        take = partial(_take_records, variable)
        layer = {
            (name, *at, *(0,) * len(own)): (take, runner_key, (source, *at))
            for at in np.ndindex(*map(len, chunks))
        }
        shape = (*chunks, *((size,) for size in own))
        meta = np.empty((0,) * len(shape), column.dtype)
        arrays[variable] = da.Array(_with_layer(graph, source, name, layer), name, shape, meta=meta)
    return arrays


def table_arrays(
    records: Records,
    runner: BlockRunner,
    graph: HighLevelGraph,
    source: str,
    runner_key: str,
    groups: Chunks,
    tail: tuple[int, ...],
) -> dict[str, da.Array]:
    """The columns of the table. `tail` completes a group's index to a key of `source`."""
    rows = fresh_name("rows")
    gathered = fresh_name("table")
    take_table = operator.itemgetter("table")
    layer: dict[Any, Any] = {
        (rows, *at): (take_table, (source, *at, *tail)) for at in np.ndindex(*map(len, groups))
    }
    cells = tuple(records.cells.sizes.values())
    chunks, members = _gathered_chunks(groups, rows)
    layer |= {(gathered, *at): (_join_tables, runner_key, keys, list(cells)) for at, keys in members.items()}
    graph = _with_layer(graph, source, gathered, layer)

    arrays = {}
    for variable, column in runner.task.columns.items():
        name = fresh_name(variable)
        rest = (*cells, *runner.task.shape(column))
        take = partial(_take_column, variable)
        layer = {(name, *at, *(0,) * len(rest)): (take, (gathered, *at)) for at in members}
        shape = (*chunks, *((size,) for size in rest))
        meta = np.empty((0,) * len(shape), column.dtype)
        arrays[variable] = da.Array(_with_layer(graph, gathered, name, layer), name, shape, meta=meta)
    return arrays


def _gathered_chunks(groups: Chunks, name: str) -> tuple[Chunks, dict[tuple[int, ...], list[Any]]]:
    """Fewer chunks along the first axis, and for each the keys of the tasks `name` that it joins."""
    if not groups:
        return (), {(): [(name,)]}
    first = groups[0]
    n_batches = min(max(len(first) // _GATHERED, _GATHERED), _TABLE_CHUNKS, len(first))
    batches = np.array_split(np.arange(len(first)), n_batches)
    lengths = tuple(sum(first[i] for i in batch) for batch in batches)
    chunks = (lengths, *groups[1:])
    members = {at: [(name, int(i), *at[1:]) for i in batches[at[0]]] for at in np.ndindex(*map(len, chunks))}
    return chunks, members


def _join_tables(runner: BlockRunner, tables: list[Array], cells: list[int]) -> Array:
    """Join the tables of blocks, warn about them, and unfold their cells into windows and categories."""
    table = runner.warn_about(np.concatenate(tables, dtype=runner.blank.dtype))
    return table.reshape((*table.shape[:-1], *cells))


def _take_records(name: str, runner: BlockRunner, results: Mapping[str, Array]) -> Array:
    """Take one variable from a block's results, and warn: the table may never be asked for."""
    runner.warn_about(results["table"])
    return results[name]


def _take_column(name: str, table: Array) -> Array:
    """Copy one column out of a table, so that the rest can be freed."""
    return table[name].copy()

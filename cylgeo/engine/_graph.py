"""The dask graph for groups that fit in memory: one task per chunk, which reads it once."""

import itertools
import math
import operator
import uuid
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph

from cylgeo._arrays import Array
from cylgeo.engine._block import Block, Job
from cylgeo.engine._layout import record_columns, series_length
from cylgeo.prepare import Records

Chunks = tuple[tuple[int, ...], ...]

_TABLE_CHUNKS = 16
"""The table is small, and each of its chunks costs a task per column, so blocks are gathered."""


def fresh_name(what: str) -> str:
    return f"cylgeo-{what}-{uuid.uuid4().hex}"


class Grid:
    """A block's arrays cut along a grid of chunks, as arguments for tasks."""

    def __init__(self, block: Block, chunks: Chunks, key_chunks: Chunks, n_group_dims: int) -> None:
        self.chunks, self.names = chunks, (list(block.inputs), list(block.given))
        self.layer: dict[Any, Any] = {}
        self.dependencies: list[Any] = []
        self.parts = [self._cut(array, chunks) for array in block.inputs.values()]
        self.parts += [self._cut(array, chunks[:n_group_dims]) for array in block.given.values()]
        if block.key is not None:
            self.parts.append(self._cut(block.key, key_chunks))

    def _cut(self, array: Any, chunks: Chunks) -> tuple[str, tuple[int, ...]]:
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
        return np.ndindex(*map(len, self.chunks))

    def block(self, at: tuple[int, ...]) -> tuple[Any, ...]:
        """The task that makes the `Block` at this place."""
        keys = [
            (name, *(at[axis] if count > 1 else 0 for axis, count in enumerate(counts)))
            for name, counts in self.parts
        ]
        return (_Maker(*self.names), *keys)

    def graph(self, name: str, layer: Mapping[Any, Any]) -> HighLevelGraph:
        return HighLevelGraph.from_collections(name, self.layer | dict(layer), self.dependencies)


class _Maker:
    def __init__(self, inputs: list[str], given: list[str]) -> None:
        self.inputs, self.given = inputs, given

    def __call__(self, *arrays: Array) -> Block:
        rest = iter(map(np.asarray, arrays))
        inputs, given = (dict(zip(names, rest, strict=False)) for names in (self.inputs, self.given))
        return Block(inputs, next(rest, None), given)


def input_chunks(block: Block, axis: int) -> tuple[int, ...]:
    """Chunks along one axis that cross no boundary of any input."""
    size = max(array.shape[axis] for array in block.inputs.values())
    edges = {size}
    for array in block.inputs.values():
        if isinstance(array, da.Array) and array.shape[axis] == size:
            edges.update(itertools.accumulate(array.chunks[axis]))
    return tuple(np.diff(sorted(edges | {0})).tolist())


def limited(chunks: Sequence[int], most: int) -> tuple[int, ...]:
    """Split evenly the chunks that are longer than `most`."""
    counts = ((size, -(-size // most)) for size in chunks)
    return tuple((size + i) // count for size, count in counts for i in range(count))


def chunked(records: Records, job: Job, block: Block) -> dict[str, da.Array]:
    n = len(records.group_dims)
    room = max(1, min(records.options.capacity, 1 << 21) // series_length(records))
    groups: Chunks = ()
    for axis in reversed(range(n)):
        groups = (limited(input_chunks(block, axis), room), *groups)
        room = max(1, room // max(groups[0]))
    whole = tuple((sum(input_chunks(block, n + axis)),) for axis in range(len(records.dims)))
    clean = (*groups, *((records.sizes[dim],) for dim in records.dims))
    grid = Grid(block, (*groups, *whole), clean, n)

    name, job_key, alone = fresh_name("fit"), fresh_name("job"), math.prod(map(len, groups)) == 1
    layer: dict[Any, Any] = {(name, *at): (Job.run, job_key, grid.block(at), alone) for at in grid.indices()}
    graph = grid.graph(name, layer | {job_key: job})
    return record_arrays(records, job, graph, name, clean) | table_arrays(
        records, job, graph, name, job_key, groups, (0,) * len(records.dims)
    )


def _extend(graph: HighLevelGraph, parent: str, name: str, layer: dict[Any, Any]) -> HighLevelGraph:
    return HighLevelGraph({**graph.layers, name: layer}, {**graph.dependencies, name: {parent}})


def record_arrays(
    records: Records, job: Job, graph: HighLevelGraph, source: str, chunks: Chunks
) -> dict[str, da.Array]:
    """The variables of each record, from the tasks `source` that ran the blocks."""
    arrays = {}
    for variable, column in record_columns(records, job.task).items():
        name, own = fresh_name(variable), job.task.shape(column)
        take = operator.itemgetter(variable)
        layer = {(name, *at, *(0,) * len(own)): (take, (source, *at)) for at in np.ndindex(*map(len, chunks))}
        shape = (*chunks, *((size,) for size in own))
        meta = np.empty((0,) * len(shape), column.dtype)
        arrays[variable] = da.Array(_extend(graph, source, name, layer), name, shape, meta=meta)
    return arrays


def table_arrays(
    records: Records,
    job: Job,
    graph: HighLevelGraph,
    source: str,
    job_key: str,
    groups: Chunks,
    tail: tuple[int, ...],
) -> dict[str, da.Array]:
    """The columns of the table. `tail` completes a group's index to a key of `source`."""
    rows, gathered = fresh_name("rows"), fresh_name("table")
    take = operator.itemgetter("table")
    layer: dict[Any, Any] = {
        (rows, *at): (take, (source, *at, *tail)) for at in np.ndindex(*map(len, groups))
    }
    cells = tuple(records.cells.sizes.values())
    if groups:
        batches = np.array_split(np.arange(len(groups[0])), min(_TABLE_CHUNKS, len(groups[0])))
        chunks: Chunks = (tuple(sum(groups[0][i] for i in batch) for batch in batches), *groups[1:])
        members = {
            at: [(rows, int(i), *at[1:]) for i in batches[at[0]]] for at in np.ndindex(*map(len, chunks))
        }
    else:
        chunks, members = (), {(): [(rows,)]}
    layer |= {(gathered, *at): (_gather, job_key, keys, list(cells)) for at, keys in members.items()}
    graph = _extend(graph, source, gathered, layer)

    arrays = {}
    for variable, column in job.task.columns.items():
        name, rest = fresh_name(variable), (*cells, *job.task.shape(column))
        layer = {(name, *at, *(0,) * len(rest)): (_Field(variable), (gathered, *at)) for at in members}
        shape = (*chunks, *((size,) for size in rest))
        meta = np.empty((0,) * len(shape), column.dtype)
        arrays[variable] = da.Array(_extend(graph, gathered, name, layer), name, shape, meta=meta)
    return arrays


def _gather(job: Job, tables: list[Array], cells: list[int]) -> Array:
    table = job.review(np.concatenate(tables, dtype=job.blank.dtype))
    return table.reshape((*table.shape[:-1], *cells))


class _Field:
    def __init__(self, name: str) -> None:
        self.name = name

    def __call__(self, table: Array) -> Array:
        return table[self.name].copy()

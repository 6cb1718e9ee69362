"""The engine's door: in memory for numpy, a graph for dask, streamed beyond the memory budget."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from cylgeo._arrays import Array
from cylgeo._threads import slices
from cylgeo.engine._block import Block, Job
from cylgeo.engine._layout import assemble, record_columns, series_length, whole_block
from cylgeo.engine._task import Task
from cylgeo.prepare import Records

_BATCH = 1 << 21
"""Records of many groups that are cleaned at once, so that temporary arrays stay small."""


def run(records: Records, task: Task, given: Mapping[str, xr.Variable] | None = None) -> xr.Dataset:
    """Run `task` on every group. `given` holds columns of its table that are known beforehand.

    Lazy input gives a lazy result, and nothing is computed.
    """
    given = given or {}
    job, length = Job(records, task), series_length(records)
    lazy = any(variable.chunks is not None for variable in (*records.inputs.values(), *given.values()))
    large = length > records.options.capacity
    if not (lazy or large):
        return assemble(records, task, _in_memory(records, job, whole_block(records, task, given), length))

    from cylgeo.engine import _graph, _streaming

    if not lazy:  # the same path as for dask, and so the same answer; a file is read piece by piece
        pieces = {records.dims[-1]: _streaming.PIECE} | dict.fromkeys(records.group_dims, 1)
        inputs = {
            role: variable
            if role in _streaming.TIMING
            else variable.chunk(
                {dim: pieces.get(str(dim), -1) for dim in variable.dims}, name=_graph.fresh_name(role)
            )
            for role, variable in records.inputs.items()
        }
        records = replace(records, inputs=inputs)
    build = _streaming.streamed if large else _graph.chunked
    result = assemble(records, task, build(records, job, whole_block(records, task, given)))
    return result if lazy else result.compute()


def _in_memory(records: Records, job: Job, block: Block, length: int) -> dict[str, Array]:
    groups = tuple(records.sizes[dim] for dim in records.group_dims)
    batch = max(2, _BATCH // (length * int(np.prod(groups[1:]))))
    if not groups or groups[0] <= batch:
        results = job.run(block, alone=True)
    else:
        results = {}
        for part in slices(groups[0], batch):
            for name, values in job.run(_rows(block, part), alone=True).items():
                if name not in results:
                    results[name] = np.empty((groups[0], *values.shape[1:]), values.dtype)
                results[name][part] = values
    table = job.review(results["table"]).reshape((*groups, *records.cells.sizes.values()))
    arrays = {name: results[name] for name in record_columns(records, job.task)}
    return arrays | {name: table[name].copy() for name in job.task.columns}


def _rows(block: Block, part: slice) -> Block:
    def cut(array: Array) -> Array:
        return array if len(array) == 1 else array[part]

    inputs, given = (
        {name: cut(array) for name, array in each.items()} for each in (block.inputs, block.given)
    )
    return Block(inputs, None if block.key is None else cut(block.key), given)

"""Running a task: in memory for numpy, as a graph for dask, or piece by piece beyond the memory budget."""

import math
from collections.abc import Mapping

import numpy as np
import xarray as xr

from cylgeo._runtime import progress
from cylgeo._runtime.threads import slices
from cylgeo._util.arrays import Array
from cylgeo.engine._block import Block, BlockRunner
from cylgeo.engine._layout import BLOCK_RECORDS, assemble, record_columns, series_length, whole_block
from cylgeo.engine._task import Task
from cylgeo.prepare import Records


def run(
    records: Records,
    task: Task,
    given: Mapping[str, xr.Variable] | None = None,
    constants: Mapping[str, xr.Variable] | None = None,
) -> xr.Dataset:
    """Run `task` on every group of `records`, and return its columns and its values for each record.

    `given` holds columns of the task's table that are known beforehand, such as a fit's centres.
    `constants` are further variables of the result, which are the same in every group.
    Lazy input gives a lazy result, and nothing is computed.
    """
    given = given or {}
    constants = constants or {}
    runner = BlockRunner(records, task)
    length = series_length(records)
    lazy = any(variable.chunks is not None for variable in (*records.inputs.values(), *given.values()))
    beyond_memory = length > records.options.capacity
    if not (lazy or beyond_memory):
        block = whole_block(records, task, given)
        n_groups = math.prod(records.sizes[dim] for dim in records.group_dims) * len(runner.ranges)
        with progress.step(task.activity, n_groups, "groups"):
            return assemble(records, task, _in_memory(records, runner, block, length), constants)

    from cylgeo.engine import _graph, _streaming  # these load dask

    if not lazy:  # the same path as for dask, and so the same answer; a file is read piece by piece
        records = _streaming.in_pieces(records)
    build = _streaming.streamed if beyond_memory else _graph.chunked
    arrays = build(records, runner, whole_block(records, task, given))
    result = assemble(records, task, arrays, constants)
    return result if lazy else result.compute()


def _in_memory(records: Records, runner: BlockRunner, block: Block, length: int) -> dict[str, Array]:
    """Every variable of the result as a numpy array. `length` is the number of records in a series."""
    groups = tuple(records.sizes[dim] for dim in records.group_dims)
    batch = max(2, BLOCK_RECORDS // (length * int(np.prod(groups[1:]))))
    if not groups or groups[0] <= batch:
        results = runner.run(block, alone=True)
    else:
        results = {}
        for part in slices(groups[0], batch):
            for name, values in runner.run(_some_groups(block, part), alone=True).items():
                if name not in results:
                    results[name] = np.empty((groups[0], *values.shape[1:]), values.dtype)
                results[name][part] = values
    table = runner.warn_about(results["table"]).reshape((*groups, *records.cells.sizes.values()))
    arrays = {name: results[name] for name in record_columns(records, runner.task)}
    return arrays | {name: table[name].copy() for name in runner.task.columns}


def _some_groups(block: Block, part: slice) -> Block:
    """A part of a block along its first dimension of groups."""

    def cut(array: Array) -> Array:
        return array if len(array) == 1 else array[part]

    inputs = {role: cut(array) for role, array in block.inputs.items()}
    given = {name: cut(array) for name, array in block.given.items()}
    return Block(inputs, None if block.key is None else cut(block.key), given)

"""Between labelled variables and the engine's plain arrays."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._util.errors import Alternatives, CylgeoError, Message
from cylgeo.engine._block import Block
from cylgeo.engine._task import Column, Task
from cylgeo.prepare import REASONS, Records, with_stacked

LAYER_PREFIX = "cylgeo-"
"""Starts the name of each layer that the engine adds to a dask graph."""
BLOCK_RECORDS = 1 << 21
"""The most records that are cleaned at once, where there is a choice, so that temporary arrays stay small."""


def _with_axes(variable: xr.Variable, dims: tuple[str, ...]) -> Any:
    """A variable's data, perhaps lazy, with an axis for each of `dims`: of length 1 where it lacks one."""
    data = variable.transpose(*(dim for dim in dims if dim in variable.dims)).data
    data = data if variable.chunks is not None else np.asarray(data)
    if variable.ndim == len(dims):
        return data
    return data[tuple(slice(None) if dim in variable.dims else None for dim in dims)]


def whole_block(records: Records, task: Task, given: Mapping[str, xr.Variable]) -> Block:
    """All the data as one block, whose arrays may be lazy."""
    dims = (*records.group_dims, *records.dims)
    cells = records.cells
    groups = [records.sizes[dim] for dim in records.group_dims]
    known = {"series": np.arange(math.prod(groups)).reshape(*groups, 1)}  # to name it in a warning
    for name, variable in given.items():
        own = task.columns[name].dims
        data = _with_axes(variable, (*records.group_dims, *cells.sizes, *own))
        rest = data.shape[data.ndim - len(own) :]
        known[name] = data.reshape(*data.shape[: len(groups)], -1, *rest)
    return Block(
        {role: _with_axes(variable, dims) for role, variable in records.inputs.items()},
        None if cells.key is None else _with_axes(cells.key, dims),
        known,
    )


def series_length(records: Records) -> int:
    """The number of input records behind one series."""
    sizes = {dim: size for variable in records.inputs.values() for dim, size in variable.sizes.items()}
    return math.prod(sizes[dim] for dim in records.dims)


def record_columns(records: Records, task: Task) -> dict[str, Column]:
    """The variables that the result has for each record."""
    columns = dict(task.per_record)
    if task.keeps_records:
        flags = {"flag_values": np.arange(len(REASONS), dtype=np.int8), "flag_meanings": " ".join(REASONS)}
        linear = records.described["linear"]
        columns["exclusion"] = Column("why the record was left out", dtype=np.int8, attrs=flags)
        columns["direction"] = Column("direction of origin, clockwise from north", "degree")
        columns["linear"] = Column(linear["long_name"], linear["units"])
    return columns


def assemble(
    records: Records, task: Task, arrays: Mapping[str, Any], constants: Mapping[str, xr.Variable]
) -> xr.Dataset:
    """Label the results. Their axes are the groups', then the cells' or the records', then their own."""
    cells = records.cells
    variables = {}
    for name, column in (record_columns(records, task) | dict(task.columns)).items():
        middle = cells.sizes if name in task.columns else records.dims
        attrs = {"long_name": column.long_name, "units": column.units, **column.attrs}
        variable = xr.Variable(
            (*records.group_dims, *middle, *column.dims), arrays[name], attrs, fastpath=True
        )
        in_order = name in task.columns or variable.dims == tuple(records.sizes)
        variables[name] = variable if in_order else variable.transpose(*records.sizes, ...)
    if "linear" in variables and cells.category is not None:
        attrs = {"long_name": f"{records.options.by} of the record", "units": "1"}
        variables["category"] = xr.Variable(cells.category.dims, cells.category.data, attrs)

    groups = {dim: records.sizes[dim] for dim in records.group_dims} | cells.sizes
    is_lazy = not all(isinstance(array, np.ndarray) for array in arrays.values())
    for name, variable in constants.items():
        repeated = variable.set_dims(groups | dict(variable.sizes)).copy()
        variables[name] = repeated.chunk() if is_lazy else repeated
    return with_stacked(xr.Dataset(variables, _result_coords(records, task, variables)), records.stacked)


def _result_coords(records: Records, task: Task, variables: Mapping[str, xr.Variable]) -> dict[str, Any]:
    """The coordinates of the input, the cells and the task that lie along the result's dimensions."""
    cells = records.cells
    added = [*cells.sizes, *task.coords, *variables]
    if clash := [name for name in added if name in records.sizes or added.count(name) > 1]:
        how = Alternatives(f", as in ds.rename({{{clash[0]!r}: 'my_{clash[0]}'}})", " in the file")
        raise CylgeoError(f"The result has a {clash[0]!r} of its own.", Message("Rename yours first{}.", how))
    used = {dim for variable in variables.values() for dim in variable.dims}
    coords: dict[str, Any] = {name: coord for name, coord in records.coords.items() if name not in added}
    coords |= cells.coords | {dim: xr.Variable(dim, values) for dim, values in task.coords.items()}
    return {name: _described(name, coord) for name, coord in coords.items() if used >= set(coord.dims)}


def _described(name: str, coord: xr.Variable) -> xr.Variable:
    """A coordinate as CF wants it: with a name, and no fill value if it is a dimension's own."""
    coord = coord.copy(deep=False)
    if "long_name" not in coord.attrs and "standard_name" not in coord.attrs:
        coord.attrs = coord.attrs | {"long_name": name}
    if coord.dims == (name,) and coord.dtype.kind == "f":
        coord.encoding = {"_FillValue": None}
    return coord


def is_unmodified_lazy(variable: xr.Variable) -> bool:
    """Whether a variable is lazy and exactly as `run` gave it, so that nothing in it can be masked."""
    return variable.chunks is not None and str(variable.data.name).startswith(LAYER_PREFIX)

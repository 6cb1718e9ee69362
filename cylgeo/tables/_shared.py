"""What the tables share: checks of arguments, the records' days, attributes, and the dimension `variable`."""

import dataclasses
import itertools
import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from cylgeo._util.arrays import Floats
from cylgeo._util.checks import invalid_argument
from cylgeo._util.errors import CylgeoError
from cylgeo.engine import Group, Row, Task, run
from cylgeo.fit import Result, attributes, kind_of, quantity_attributes
from cylgeo.prepare import DAY_MICROSECONDS, MISSING_TIME, Records

T = TypeVar("T")


def given_arguments(
    arguments: Mapping[str, Any], defaults: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """The arguments that differ from their default, which is None unless `defaults` has another."""
    usual: dict[str, Any] = dict.fromkeys(arguments) | dict(defaults or {})
    return {name: value for name, value in arguments.items() if not np.array_equal(value, usual[name])}


def is_table(
    ds: xr.Dataset, kind: str, arguments: Mapping[str, Any], defaults: Mapping[str, Any] | None = None
) -> bool:
    """Whether the Dataset is this kind of table already. If so, any of the `given_arguments` is refused."""
    if kind_of(ds) != kind:
        return False
    for name in given_arguments(arguments, defaults):
        raise CylgeoError(f"This table is computed already: give {name}= to ds.cyl.{kind} instead.")
    return True


def group_positions(ds: xr.Dataset, dims: Sequence[str], most: int | None = None) -> list[dict[str, int]]:
    """The positions along `dims`, or the first `most` of them, as arguments of `isel`."""
    positions = itertools.islice(np.ndindex(*(ds.sizes[dim] for dim in dims)), most)
    return [dict(zip(dims, at, strict=True)) for at in positions]


def tabulate(
    records: Records, task: Task, method: str, given: Mapping[str, xr.Variable] | None = None, **settings: Any
) -> xr.Dataset:
    """Run the task, and record what was tabulated and how. `given` is as in `run`."""
    attrs = attributes(records, method, **settings) | quantity_attributes(records)
    return run(records, task, given).assign_attrs(attrs)


@dataclasses.dataclass
class _OnePiece:
    """A group in memory, as a stream of one piece."""

    group: Group
    size: int

    def reduce(self, leaf: Callable[[Group], T], combine: Callable[[list[T]], T]) -> T:
        return leaf(self.group)


class StreamedTask(Task):
    """A task that defines only `fit_stream`, so that one code serves a series of any length."""

    def fit(self, group: Group, row: Row) -> None:
        self.fit_stream(_OnePiece(group, len(group.linear)), row)


def with_days(records: Records) -> Records:
    """The records, with their day on the local clock as the extra "date". Undated, each counts as a day."""
    time = records.coords.get(str(records.time))
    if time is None or records.dims[-1] not in time.dims:
        return records
    # Daily means are fewer than their inputs, whose own times the rule has kept.
    local = records.inputs.get("local")
    if local is None:
        local = xr.Variable(time.dims, records.clock.local(time.values))
    if (local.values == MISSING_TIME).all():
        return records
    return records.with_extra("date", local // DAY_MICROSECONDS)


def increasing(name: str, given: Any, wanted: str) -> Floats:
    """An argument as an array of strictly rising numbers, or an error that says what is `wanted`."""
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise invalid_argument(name, given, wanted) from None
    if values.ndim != 1 or not len(values) or np.isnan(values).any() or not (np.diff(values) > 0).all():
        raise invalid_argument(name, given, wanted)
    return values


def with_variable_attributes(table: xr.Dataset, name: Any, long_name: str, units: str) -> xr.Dataset:
    """The table, with this variable's name, long name and units in its attributes."""
    options = Result(table).options | {"linear": name}
    return table.assign_attrs(
        linear=name if isinstance(name, str) else ", ".join(name),
        linear_long_name=long_name,
        linear_units=units,
        cylgeo_options=json.dumps(options, ensure_ascii=False),
    )


def join_variables(tables: Sequence[xr.Dataset]) -> xr.Dataset:
    """Join the tables of single variables. Units that differ are left to `variable_units`."""
    each = [Result(table) for table in tables]
    names = [result.linear_names[0] for result in each]
    joined = xr.concat(
        tables, "variable", data_vars="all", coords="minimal", compat="override", join="outer",
        combine_attrs="drop_conflicts",
    )  # fmt: skip
    joined = joined.assign_coords(
        variable=("variable", names, {"long_name": "name of the variable"}),
        variable_long_name=("variable", [result.long_name for result in each], {"long_name": "long name"}),
        variable_units=("variable", [result.units for result in each], {"long_name": "units"}),
    )
    return with_variable_attributes(joined.assign_attrs(tables[0].attrs), names, "", "")


def single_variable_table(table: xr.Dataset) -> xr.Dataset:
    """A selection of one variable from `join_variables`, as that variable's own table."""
    if "variable_units" not in table.coords:
        return table
    labels = ["variable", "variable_long_name", "variable_units"]
    return with_variable_attributes(table.drop_vars(labels), *(str(table[label].item()) for label in labels))

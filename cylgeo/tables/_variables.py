"""Tables of several variables, each from its own records, along a dimension `variable`."""

import json
from collections.abc import Sequence
from typing import Any

import xarray as xr

from cylgeo.fit import Result


def about(table: xr.Dataset, name: Any, long_name: str, units: str) -> xr.Dataset:
    """The table, with attributes that say that it is about this variable."""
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
    return about(joined.assign_attrs(tables[0].attrs), names, "", "")


def single_variable_table(table: xr.Dataset) -> xr.Dataset:
    """A selection of one variable from `join_variables`, as that variable's own table."""
    if "variable_units" not in table.coords:
        return table
    labels = ["variable", "variable_long_name", "variable_units"]
    return about(table.drop_vars(labels), *(str(table[label].item()) for label in labels))

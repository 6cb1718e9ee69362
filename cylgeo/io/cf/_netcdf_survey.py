"""What the netCDF library says of a file, as plain values.

A child process imports this file on its own. It must not import cylgeo, or the child would start too late.
"""

import contextlib
import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

Description = tuple[tuple[str, ...], tuple[int, ...], np.dtype, dict[str, Any]]
"""A variable's dimensions, shape, type and attributes."""
Survey = tuple[dict[str, Description], dict[str, Any], dict[str, np.ndarray]]
"""A file's variables, its attributes, and the stored values of some variables."""

_MOST_VALUES = 2**18
"""Of a variable in a survey. Many surveys wait in memory."""


def descriptions(variables: Mapping[str, Any]) -> dict[str, Description]:
    """Those of netCDF4's variables that hold numbers or text."""
    return {
        name: (each.dimensions, each.shape, np.dtype(each.dtype), each.__dict__)
        for name, each in variables.items()
        if each.dtype is str or isinstance(each.datatype, np.dtype) or hasattr(each.datatype, "enum_dict")
    }


def survey_files(paths: list[str], wanted: Collection[str]) -> dict[str, Survey]:
    """Surveys by path, with the values of the `wanted` variables.

    A file with groups is left out, as is one of which the library complains: the parent reports that.
    """
    import netCDF4

    surveys = {}
    last: dict[str, np.ndarray] = {}
    for path in paths:
        with (
            contextlib.suppress(Exception),
            warnings.catch_warnings(action="error"),
            netCDF4.Dataset(path) as file,
        ):
            if file.groups:
                continue
            file.set_auto_maskandscale(False)
            file.set_auto_chartostring(False)
            values = {
                name: np.asarray(each[...])
                for name, each in file.variables.items()
                if name in wanted and _is_simple(each)
            }
            # Stations often share their times, and one object is sent only once.
            last = values | {name: old for name, old in last.items() if _is_same(old, values.get(name))}
            surveys[path] = (descriptions(file.variables), file.__dict__, last)
    return surveys


def _is_simple(variable: Any) -> bool:
    """Whether a variable is small, and has no later unlimited dimension, which needs care to read."""
    return variable.size <= _MOST_VALUES and not any(dim.isunlimited() for dim in variable.get_dims()[1:])


def _is_same(old: np.ndarray, new: np.ndarray | None) -> bool:
    return new is not None and new.dtype == old.dtype and np.array_equal(old, new)

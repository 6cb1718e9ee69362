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

_MOST_VALUES = 2**19
"""In one survey."""


def descriptions(variables: Mapping[str, Any]) -> dict[str, Description]:
    """Those of netCDF4's variables that hold numbers or text."""
    return {
        name: (each.dimensions, each.shape, np.dtype(each.dtype), each.__dict__)
        for name, each in variables.items()
        if each.dtype is str or isinstance(each.datatype, np.dtype) or hasattr(each.datatype, "enum_dict")
    }


def survey_files(paths: list[str], wanted: Collection[str]) -> dict[str, Survey]:
    """Surveys by path, with the values of the `wanted` variables.

    A file that needs care is left out, as is one of which the library complains: the parent reports that.
    """
    import netCDF4

    surveys = {}
    earlier: dict[str, np.ndarray] = {}
    for path in paths:
        with (
            contextlib.suppress(Exception),
            warnings.catch_warnings(action="error"),
            netCDF4.Dataset(path) as file,
        ):
            to_read = {name: each for name, each in file.variables.items() if name in wanted}
            if file.groups or not _are_simple(to_read.values()):
                continue
            file.set_auto_maskandscale(False)
            file.set_auto_chartostring(False)
            values = {name: np.asarray(each[...]) for name, each in to_read.items()}
            for name in values.keys() & earlier.keys():
                if _are_same(values[name], earlier[name]):
                    values[name] = earlier[name]  # stations often share their times, which are then sent once
            surveys[path] = (descriptions(file.variables), file.__dict__, values)
            earlier = values
    return surveys


def _are_simple(variables: Collection[Any]) -> bool:
    """Whether they are small, with no unlimited dimension after the first: the library misreads those."""
    later_dims = [dim for each in variables for dim in each.get_dims()[1:]]
    is_small = sum(each.size for each in variables) <= _MOST_VALUES
    return is_small and not any(dim.isunlimited() for dim in later_dims)


def _are_same(one: np.ndarray, other: np.ndarray) -> bool:
    is_alike = (one.dtype, one.shape) == (other.dtype, other.shape) and not one.dtype.hasobject
    return is_alike and one.tobytes() == other.tobytes()

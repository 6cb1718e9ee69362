"""The overrides `direction_units` and `turn_directions`."""

from typing import Any

import numpy as np
import xarray as xr

from cylgeo._conventions.directions import POINTS_ATTRIBUTE, convention, is_like_tens
from cylgeo._conventions.variables import direction_candidates, is_gust_direction, measured_variables
from cylgeo.io._notes import Notes, with_options
from cylgeo.io._options import Options

IS_CONVERTED = "cylgeo_converted"
"""Marks a table's column until the files are joined. Each file's is converted alone, as they may differ."""
_STEPS = {"tens": (10.0, 36), "points": (22.5, 16), "radians": (1.0, 7), "degrees": (1.0, 360)}
"""For each of the units: the degrees in one, where they are converted, and the greatest reading."""


def in_given_units(
    name: str, values: np.ndarray, attrs: dict[Any, Any], units: str, notes: Notes
) -> tuple[np.ndarray, dict[Any, Any]]:
    """The values and attributes of a direction in these `units`. One that can only be degrees is left so."""
    size, greatest = _STEPS[units]
    if ((values > greatest) & (values <= 360) & (values != 99)).sum() > 0.3 * np.isfinite(values).sum():
        notes.add(f"{name!r} is in degrees already, and was left so.")
        return values, attrs | {"units": "degree"}
    if size > 1:
        values = np.where(values <= greatest, values * size, np.nan)  # the rest are codes, such as 99
        attrs = {key: value for key, value in attrs.items() if not key.startswith("valid_")}
        notes.add(f"Multiplied {name!r} by {size:g}, to give degrees.")
    return values, attrs | {"units": "radian" if units == "radians" else "degree"}


def with_direction_overrides(ds: xr.Dataset, options: Options, notes: Notes) -> xr.Dataset:
    if not options.turn_directions:
        for name, attrs in measured_variables(ds).items():
            if convention(attrs, name)[1]:
                ds = ds.assign({name: ds[name].assign_attrs({POINTS_ATTRIBUTE: "from"})})
                notes.add(f"Took {name!r} as the direction that the flow comes from, against its label.")
    return ds if options.direction_units is None else _in_units(ds, options.direction_units, notes)


def _in_units(ds: xr.Dataset, units: str, notes: Notes) -> xr.Dataset:
    """Apply them to each direction; or, if none is named as one, to the one variable that looks like tens."""
    ds = ds.copy()
    done = [name for name, each in ds.variables.items() if each.attrs.pop(IS_CONVERTED, 0)]
    numeric = [name for name in measured_variables(ds) if ds[name].dtype.kind in "iuf"]
    candidates = direction_candidates(ds)
    # A gust's direction is no candidate, but the user may name it.
    gusts = [name for name in numeric if is_gust_direction(name) and is_like_tens(ds[name].values.ravel())]
    names = [name for name in numeric if name in candidates or name in gusts]
    if not names and not done:
        names = [name for name in numeric if is_like_tens(ds[name].values.ravel())]
        if len(names) != 1:
            cause = with_options("{direction_units} applies to a direction, and no column is named as one.")
            raise notes.error(cause, "Rename it, as to wind_direction.")
    for name in (name for name in names if name not in done):
        variable = ds.variables[name]
        ds[name] = (variable.dims, *in_given_units(str(name), variable.values, variable.attrs, units, notes))
    return ds

"""Saving a fit so that xarray reads it back as it was.

`to_netcdf` takes longer over a fit's two dozen variables than k-means takes over ten years of hours, and
imports dask.distributed to choose a lock. So the usual kinds of array are written here directly.
"""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

_NANOSECONDS = {"days": 86_400 * 10**9, "hours": 3_600 * 10**9, "minutes": 60 * 10**9, "seconds": 10**9}


def save(fit: xr.Dataset, path: Path) -> None:
    """Only for a process of one thread: it does not take xarray's lock."""
    import netCDF4

    encoded = {str(name): _encoded(variable) for name, variable in fit.variables.items()}
    others = [str(name) for name in fit.coords if name not in fit.dims]
    plain = {name: each for name, each in encoded.items() if each is not None}
    if len(plain) < len(encoded) or any(len(name.split()) != 1 or "/" in name for name in plain):
        fit.to_netcdf(path, engine="netcdf4")
        return
    with netCDF4.Dataset(path, "w") as file:
        file.set_fill_off()
        file.setncatts(fit.attrs)
        for dim, size in fit.sizes.items():
            file.createDimension(str(dim), size)
        # Everything is defined before anything is written: each switch between the two costs a flush.
        made = []
        for name, (values, attrs) in plain.items():
            dims, kind = fit.variables[name].dims, values.dtype.kind
            datatype, fill = str if kind == "O" else values.dtype, np.nan if kind == "f" else None
            variable = file.createVariable(name, datatype, tuple(map(str, dims)), fill_value=fill)
            on = [other for other in others if set(fit.variables[other].dims) <= set(dims)]
            variable.setncatts(
                attrs | ({"coordinates": " ".join(on)} if on and name not in fit.coords else {})
            )
            variable.set_auto_maskandscale(False)
            made.append((variable, values))
        for variable, values in made:
            variable[...] = values


def _encoded(variable: xr.Variable) -> tuple[np.ndarray, dict[str, Any]] | None:
    """The values and attributes to store; None for what is left to xarray."""
    values, attrs = variable.values, dict(variable.attrs)
    if values.dtype.kind in "iuf" and values.dtype.isnative and values.dtype != np.float16:
        return values, attrs
    if values.dtype.kind == "U" or (values.dtype.kind == "O" and all(type(v) is str for v in values.flat)):
        return values.astype(object), attrs
    if values.dtype == "M8[ns]" and values.size and not np.isnat(values).any():
        stamps = values.view(np.int64)
        for unit, length in _NANOSECONDS.items():
            if stamps.flat[-1] % length == 0 and np.array_equal((steps := stamps // length) * length, stamps):
                return steps, attrs | {"units": f"{unit} since 1970-01-01", "calendar": "proleptic_gregorian"}
    return None

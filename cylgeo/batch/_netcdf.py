"""Saving a fit so that xarray reads it back as it was.

`to_netcdf` takes three times as long over a fit's two dozen variables, which is longer than opening and
fitting ten years of hours. So the usual kinds of array are written through netCDF4 directly, and any other
kind leaves the whole file to xarray.
"""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._util.files import is_unsafe_netcdf_path

_TIME_UNITS = {"days": 86_400 * 10**9, "hours": 3_600 * 10**9, "minutes": 60 * 10**9, "seconds": 10**9}


def save(ds: xr.Dataset, path: Path) -> None:
    """Write `ds` to a new file. Only for a process of one thread: it does not take xarray's lock."""
    if is_unsafe_netcdf_path(path):
        path.write_bytes(ds.to_netcdf(engine="netcdf4"))
        return
    encoded = {}
    for name, each in ds.variables.items():
        is_plain_name = len(str(name).split()) == 1 and "/" not in str(name)
        stored = _encoded(each) if is_plain_name else None
        if stored is None:
            ds.to_netcdf(path, engine="netcdf4")
            return
        encoded[str(name)] = stored

    import netCDF4

    auxiliary = {str(name): set(ds.variables[name].dims) for name in ds.coords if name not in ds.dims}
    with netCDF4.Dataset(path, "w") as file:
        file.set_fill_off()
        file.setncatts(ds.attrs)
        for dim, size in ds.sizes.items():
            file.createDimension(str(dim), size)
        # Everything is defined before anything is written: each switch between the two costs a flush.
        defined = []
        for name, (values, attrs) in encoded.items():
            dims = tuple(map(str, ds.variables[name].dims))
            datatype = str if values.dtype.kind == "O" else values.dtype
            fill = np.nan if values.dtype.kind == "f" and dims != (name,) else None
            variable = file.createVariable(name, datatype, dims, fill_value=fill)
            coordinates = [other for other, its_dims in auxiliary.items() if its_dims <= set(dims)]
            if coordinates and name not in ds.coords:
                attrs = attrs | {"coordinates": " ".join(coordinates)}
            variable.setncatts(attrs)
            variable.set_auto_maskandscale(False)
            defined.append((variable, values))
        for variable, values in defined:
            variable[...] = values


def _encoded(variable: xr.Variable) -> tuple[np.ndarray, dict[str, Any]] | None:
    """The stored values and attributes of numbers, text, or times in whole seconds; else None."""
    values = variable.values
    attrs = dict(variable.attrs)
    if values.dtype.kind in "iuf" and values.dtype.isnative and values.dtype != np.float16:
        return values, attrs
    if values.dtype.kind == "U" or (values.dtype.kind == "O" and all(type(v) is str for v in values.flat)):
        return values.astype(object), attrs
    if values.dtype == "M8[ns]" and values.size and not np.isnat(values).any():
        nanoseconds = values.view(np.int64)
        for unit, length in _TIME_UNITS.items():
            if nanoseconds.flat[-1] % length:  # one time rules most units out, without a pass over all
                continue
            steps = nanoseconds // length
            if np.array_equal(steps * length, nanoseconds):
                return steps, attrs | {"units": f"{unit} since 1970-01-01", "calendar": "proleptic_gregorian"}
    return None

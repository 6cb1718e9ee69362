"""An opened Dataset's variables as dask arrays."""

import os
from collections.abc import Mapping
from typing import Any

import xarray as xr

from cylgeo._util.errors import CylgeoError

Chunks = Mapping[str, Any] | int | str | None


def apply_chunks(ds: xr.Dataset, chunks: Chunks, natural: dict[str, Any]) -> xr.Dataset:
    """Data variables as dask arrays, in the user's `chunks` where given and otherwise the `natural` ones.

    Coordinates stay in memory, so that planning a fit computes nothing.
    """
    if chunks is None:
        return ds
    wanted = natural | _by_dimension(ds, chunks)
    token = os.urandom(12).hex()
    chunked = {}
    for name in ds.data_vars:
        variable = ds.variables[name]
        if variable.chunks is None and variable.ndim:
            own = {dim: wanted.get(str(dim), -1) for dim in variable.dims}
            if variable.dtype.kind == "O":
                own = {dim: -1 if size == "auto" else size for dim, size in own.items()}
            try:
                # A name of our own saves dask from hashing the data, or the list of files.
                chunked[name] = variable.chunk(own, name=f"open-{name}-{token}")
            except (ValueError, TypeError) as error:
                raise CylgeoError(f"chunks={chunks!r} is not understood: {error}") from None
    return ds.assign(chunked)


def _by_dimension(ds: xr.Dataset, chunks: Chunks) -> dict[str, Any]:
    """The user's chunks for each dimension. "time" also means "obs", and one station may be a scalar."""
    given: dict[str, Any]
    given = dict(chunks) if isinstance(chunks, Mapping) else dict.fromkeys(map(str, ds.dims), chunks)
    if "obs" in ds.dims and "time" in given:
        given["obs"] = given.pop("time")
    if unknown := [dim for dim in given if dim not in ds.dims and dim != "station"]:
        raise CylgeoError(
            f"chunks names {unknown[0]!r}, and the dimensions are {', '.join(map(str, ds.dims))}."
        )
    return given

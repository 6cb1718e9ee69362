"""A variable that was not fitted, put on a fit's own stations, days and records."""

import numpy as np
import pandas as pd
import xarray as xr

from cylgeo._util.errors import CylgeoError, warn
from cylgeo.analysis._select import select_records
from cylgeo.engine import Task, run
from cylgeo.prepare import QUALITY_WARNINGS, DataOptions


def at_own_place(values: xr.DataArray, label: xr.DataArray) -> xr.DataArray:
    """The values at the one station or grid point to which a fit, with this `label`, was narrowed."""
    ours, theirs = (each.coords.get("station") for each in (label, values))
    if ours is not None and theirs is not None and ours.ndim == theirs.ndim == 0 and ours != theirs:
        warn(
            f"{values.name!r} is of station {theirs.item()!r}, and the fit is of {ours.item()!r}. "
            "If that is meant, take its name off with .drop_vars('station')."
        )
    chosen = {dim: label[dim] for dim in values.dims if dim not in label.dims and dim in label.coords}
    try:
        return values.sel(chosen, drop=True)
    except (KeyError, ValueError):
        raise _misaligned(values, label) from None


def daily_means(values: xr.DataArray, fitted: DataOptions) -> xr.DataArray:
    """The mean of each day that has enough values, calm hours included, on the clock of the fit."""
    options = DataOptions(
        "north", "value", daily="mean", min_capture=fitted.min_capture, calm=None, tz=fitted.tz
    )
    records = select_records(
        xr.Dataset({"north": xr.zeros_like(values).drop_attrs(), "value": values}), options
    )
    records.warned |= set(QUALITY_WARNINGS)  # a vane that was made up is stuck
    task = Task()
    task.keeps_records = True
    return run(records, task)["linear"].rename(values.name)


def on_records(values: xr.DataArray, label: xr.DataArray) -> xr.Variable:
    """The values at the records of a fit's `label`, matched by coordinate."""
    for dim in map(str, values.dims):
        if dim in label.indexes and dim in values.indexes:
            values = _reindexed(values, dim, label)
        if values.sizes[dim] != label.sizes.get(dim):
            raise _misaligned(values, label)
    return values.variable.to_base_variable()


def _reindexed(values: xr.DataArray, dim: str, label: xr.DataArray) -> xr.DataArray:
    wanted = label.indexes[dim]
    index = values.indexes[dim]
    if getattr(index, "tz", None):  # a fit's times are in UTC
        index = index.tz_convert(None)
        values = values.assign_coords({dim: index})
    if index.equals(wanted):
        return values
    if not (index.is_unique and wanted.isin(index).any()):
        raise _misaligned(values, label)
    if 2 * _usual_step(index) <= _usual_step(wanted):
        warn(
            f"{values.name!r} is recorded more often than the fit's records, and only its values at their "
            f"times count. To use them all, average it to the fit's step first, with .resample({dim}=...)."
        )
    return values.reindex({dim: wanted})


def _usual_step(index: pd.Index) -> float:
    """The median seconds between times; NaN if the index does not hold several."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
        return np.nan
    return float(np.median(np.diff(index.sort_values().values) / np.timedelta64(1, "s")))


def _misaligned(values: xr.DataArray, label: xr.DataArray) -> CylgeoError:
    return CylgeoError(
        f"{values.name!r} does not line up with the fit's records, along {dict(label.sizes)}. Give "
        "variables of the Dataset that was fitted, or of one with the same times and stations."
    )

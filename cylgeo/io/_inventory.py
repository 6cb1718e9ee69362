"""The span, step and data capture of an opened source, as `cylgeo inspect` shows them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._conventions.time import usual_step
from cylgeo.io.times import ZONE_ATTRIBUTE, describe_step, show_time

# Up to this size, each station's own records decide the step, not the axis that all stations share.
_MOST_VALUES_SCANNED = 20_000_000


@dataclass
class VariableInventory:
    """What one variable holds. Capture is against every step from the first time to the last."""

    units: str
    n_values: int
    capture: float
    limits: tuple[float, float] | None


@dataclass
class Inventory:
    """A source's span and step in words, and what each of its variables holds."""

    span: str
    step: str
    variables: dict[str, VariableInventory]


def take_inventory(ds: xr.Dataset) -> Inventory:
    """What a Dataset holds. The data are read once, a chunk at a time if they are lazy."""
    import dask

    along = ds["time"].dims[-1] if "time" in ds.coords and ds["time"].ndim else None
    shown = {
        str(name): ds.variables[name] for name in ds.data_vars if along is None or along in ds[name].dims
    }
    span, step, n_steps = ("", "", 0.0) if along is None else _describe_times(ds, list(shown.values()))
    (summaries,) = dask.compute({name: _count_and_range(variable) for name, variable in shown.items()})
    # Some stations report more often than the usual step, and no variable can be more than complete.
    filled_steps = [n * ds.sizes[along] / shown[name].size for name, (n, *_) in summaries.items() if along]
    complete = {along: max(n_steps, 1, *filled_steps)}  # the length with no step left out
    variables = {}
    for name, variable in shown.items():
        n_values, *limits = summaries[name]
        units = "text" if variable.dtype.kind in "OUS" else str(variable.attrs.get("units", ""))
        extremes = (float(limits[0]), float(limits[1])) if limits and n_values else None
        n_possible = math.prod({**variable.sizes, **complete}.values())
        variables[name] = VariableInventory(units, int(n_values), n_values / n_possible, extremes)
    return Inventory(span, step, variables)


def _count_and_range(variable: xr.Variable) -> list[Any]:
    """How many values a variable has and, if they are numbers, their least and greatest. Lazy if it is."""
    if variable.dtype.kind not in "iuf":
        present = variable != "" if variable.dtype.kind in "OU" else variable.notnull()
        return [present.data.sum()]
    low, high = (variable.astype(float).fillna(end).data for end in (np.inf, -np.inf))
    return [variable.notnull().data.sum(), low.min(), high.max()]


def _describe_times(ds: xr.Dataset, variables: list[xr.Variable]) -> tuple[str, str, float]:
    """The span and step in words, and how many steps a complete station would have."""
    time = ds.variables["time"]
    if time.dtype.kind != "M":
        ends = time.to_numpy()[[0, -1]]
        return f"{ends[0]} to {ends[1]}, calendar {getattr(ends[0], 'calendar', '?')}", "", time.size
    times = np.atleast_2d(time.to_numpy())
    first = np.nanmin(times)
    last = np.nanmax(times)
    series = [each for each in variables if each.dims == ("station", "time") and each.dtype.kind == "f"]
    if series and sum(each.size for each in series) <= _MOST_VALUES_SCANNED:
        reported = np.logical_or.reduce([each.notnull().to_numpy() for each in series])
        times = np.where(reported, times, np.datetime64("NaT", "ns")) if reported.any() else times
    step = usual_step(times.ravel(), np.arange(times.size) // times.shape[1])
    zone = "UTC" if time.attrs.get(ZONE_ATTRIBUTE) == "UTC" else "as written (zone unknown)"
    span = f"{show_time(first)} to {show_time(last)} {zone}"
    if step is None:
        return span, "one time only", 1
    lengths = last - first if time.ndim == 1 else np.fmax.reduce(times, 1) - np.fmin.reduce(times, 1)
    return span, describe_step(step), float(np.nanmean(lengths / step)) + 1

"""The span, step and data capture of an opened source."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._conventions.time import usual_step
from cylgeo.io.times import ZONE_ATTRIBUTE, describe_step, show_time

# Up to this size, each station's own records decide the step, not the axis that all stations share.
_SMALL = 20_000_000


@dataclass
class VariableHolding:
    """What one variable holds. Capture is against every step from the first time to the last."""

    units: str
    n_values: int
    capture: float
    limits: tuple[float, float] | None


@dataclass
class Holdings:
    """A source's span and step in words, and what each of its variables holds."""

    span: str
    step: str
    variables: dict[str, VariableHolding]


def find_holdings(ds: xr.Dataset) -> Holdings:
    """What a Dataset holds. The data are read once, a chunk at a time if they are lazy."""
    import dask

    along = ds["time"].dims[-1] if "time" in ds.coords and ds["time"].ndim else None
    shown = {
        str(name): ds.variables[name] for name in ds.data_vars if along is None or along in ds[name].dims
    }
    span, step, n_steps = ("", "", 0.0) if along is None else _timing(ds, list(shown.values()))
    (tallies,) = dask.compute({name: _tally(variable) for name, variable in shown.items()})
    # Some stations report more often than the usual step, and no variable can be more than complete.
    filled_steps = [n * ds.sizes[along] / shown[name].size for name, (n, *_) in tallies.items() if along]
    complete = {along: max(n_steps, 1, *filled_steps)}
    return Holdings(span, step, {name: _holding(shown[name], tallies[name], complete) for name in shown})


def _holding(variable: xr.Variable, tally: list[Any], complete: dict[Any, float]) -> VariableHolding:
    """`complete` gives the length that the time's dimension would have with no step left out."""
    n_values, *limits = tally
    units = "text" if variable.dtype.kind in "OUS" else str(variable.attrs.get("units", ""))
    extremes = (float(limits[0]), float(limits[1])) if limits and n_values else None
    n_possible = math.prod({**variable.sizes, **complete}.values())
    return VariableHolding(units, int(n_values), n_values / n_possible, extremes)


def _tally(variable: xr.Variable) -> list[Any]:
    """How many values a variable has and, if they are numbers, their least and greatest. Lazy if it is."""
    if variable.dtype.kind not in "iuf":
        present = variable != "" if variable.dtype.kind in "OU" else variable.notnull()
        return [present.data.sum()]
    low, high = (variable.astype(float).fillna(end).data for end in (np.inf, -np.inf))
    return [variable.notnull().data.sum(), low.min(), high.max()]


def _timing(ds: xr.Dataset, variables: list[xr.Variable]) -> tuple[str, str, float]:
    """The span and step in words, and how many steps a complete station would have."""
    time = ds.variables["time"]
    if time.dtype.kind != "M":
        ends = time.to_numpy()[[0, -1]]
        return f"{ends[0]} to {ends[1]}, calendar {getattr(ends[0], 'calendar', '?')}", "", time.size
    times = np.atleast_2d(time.to_numpy())
    first = np.nanmin(times)
    last = np.nanmax(times)
    series = [each for each in variables if each.dims == ("station", "time") and each.dtype.kind == "f"]
    if series and sum(each.size for each in series) <= _SMALL:
        reported = np.logical_or.reduce([each.notnull().to_numpy() for each in series])
        times = np.where(reported, times, np.datetime64("NaT", "ns")) if reported.any() else times
    step = usual_step(times.ravel(), np.arange(times.size) // times.shape[1])
    zone = "UTC" if time.attrs.get(ZONE_ATTRIBUTE) == "UTC" else "as written (zone unknown)"
    span = f"{show_time(first)} to {show_time(last)} {zone}"
    if step is None:
        return span, "one time only", 1
    lengths = last - first if time.ndim == 1 else np.fmax.reduce(times, 1) - np.fmin.reduce(times, 1)
    return span, describe_step(step), float(np.nanmean(lengths / step)) + 1

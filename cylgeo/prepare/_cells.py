"""Cells: the windows and categories into which the records of one series fall.

Every record gets an integer key, such that each cell is one range of keys. A cell is fitted to its
members and labels the records that it owns. The two differ only where windows overlap.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from cylgeo._arrays import Array
from cylgeo._errors import CylgeoError
from cylgeo._names import resolve
from cylgeo.prepare._clock import NEVER, Clock

NO_WINDOW, NO_CATEGORY = -1, -2
SEASONS = ("DJF", "MAM", "JJA", "SON")
TIME_FIELDS = ("season", "year", "quarter", "month", "day", "dayofyear", "dayofweek", "weekday", "hour")

Members = slice | Array


@dataclass
class Cells:
    coords: dict[str, xr.Variable] = field(default_factory=dict)
    sizes: dict[str, int] = field(default_factory=dict)
    key: xr.Variable | None = None
    """None when one cell holds every record."""
    ranges: Array = field(default_factory=lambda: np.zeros((1, 4), np.int64))
    """For each cell: first and past-the-last key of its members, then of the records that it owns."""
    category: xr.Variable | None = None
    """Each record's category, where it cannot be worked out from its time."""


def split(key: Array | None, ranges: Array) -> list[tuple[Members, Members]]:
    """Each cell's members and owned records, as positions in `key`."""
    if key is None:
        return [(slice(None), slice(None))]
    order = None if (key[1:] >= key[:-1]).all() else np.argsort(key, kind="stable")
    bounds = np.searchsorted(key if order is None else key[order], ranges).tolist()
    if order is None:
        return [(slice(a, b), slice(c, d)) for a, b, c, d in bounds]
    return [(order[a:b], order[c:d]) for a, b, c, d in bounds]


@dataclass
class Categories:
    name: str
    labels: Array
    codes: xr.Variable
    values: xr.Variable | None = None


def time_field(by: str, time_name: str | None) -> str | None:
    prefix, dot, part = by.rpartition(".")
    if not dot or prefix not in ("time", time_name):
        return None
    if part not in TIME_FIELDS:
        known = ", ".join(f"'time.{each}'" for each in TIME_FIELDS)
        raise CylgeoError(f"by={by!r} is not a part of the time: give one of {known}.")
    return part


def time_categories(part: str, local: xr.Variable, clock: Clock, labels: Array | None = None) -> Categories:
    known = local.values != NEVER
    dates = xr.DataArray(clock.dates(local.values[known]))
    values = getattr(dates.dt, "month" if part == "season" else part).values
    if part == "season":
        values = values % 12 // 3
        labels = None if labels is None else np.array([SEASONS.index(label) for label in labels])
    labels = np.unique(values) if labels is None else labels
    codes = np.full(local.shape, -1)
    codes[known] = pd.Index(labels).get_indexer(values)
    labels = np.array(SEASONS)[labels] if part == "season" else labels
    return Categories(part, labels, xr.Variable(local.dims, codes))


def variable_categories(ds: xr.Dataset, by: str, labels: Array | None = None) -> Categories:
    name = resolve(ds, by, "by")
    variable = ds.variables[name]
    values = np.asarray(variable.values)  # even if lazy: its categories set the shape of the result
    if values.dtype.kind in "OSTU":
        text = values.astype(object)
        values = np.where(pd.isna(text), "", np.char.decode(values) if values.dtype.kind == "S" else text)
        values = values.astype(str)
    if labels is None:
        labels = np.unique(values[~pd.isna(values) & (values != "")])
        if values.dtype.kind == "f" and len(labels) > 100 and (labels % 1).any():
            raise CylgeoError(f"by={name!r} has {len(labels):,} different values: put them in bands first.")
    if not len(labels):
        raise CylgeoError(f"by={name!r} is missing in every record: choose another variable.")
    codes = pd.Index(labels).get_indexer(values.ravel()).reshape(values.shape)
    return Categories(name, labels, xr.Variable(variable.dims, codes), xr.Variable(variable.dims, values))


def cells_of(
    local: xr.Variable | None, bounds: tuple[Array, Array] | None, categories: Categories | None
) -> Cells:
    """Cells for windows with these starts and ends on the local clock, crossed with categories."""
    cells, slots = Cells(), 1
    ranges = np.array([[0, 1, 0, 1]])
    if bounds is not None and local is not None:
        starts, ends = bounds
        middles = starts + (ends - starts) // 2
        handovers = middles[:-1] + (middles[1:] - middles[:-1] + 1) // 2
        handovers = np.clip(handovers, np.minimum(starts[1:], ends[:-1]), np.maximum(starts[1:], ends[:-1]))
        owned = np.maximum(starts, [starts[0], *handovers]), np.minimum(ends, [*handovers, ends[-1]])
        edges = np.unique([starts, ends, *owned])
        ranges = np.searchsorted(edges, np.column_stack([starts, ends, *owned])) + 1
        slots = len(edges) + 1
        depth = np.bincount(ranges[:, 0], minlength=slots) - np.bincount(ranges[:, 1], minlength=slots)
        keys = np.where(depth.cumsum() > 0, np.arange(slots), NO_WINDOW).astype(np.int32)
        cells.key = xr.Variable(local.dims, keys[np.searchsorted(edges, local.values, side="right")])
        cells.sizes["window"] = len(starts)
    if categories is not None:
        slot = 0 if cells.key is None else cells.key
        key = (categories.codes * slots + slot).where(categories.codes >= 0, NO_CATEGORY)
        cells.key = key if cells.key is None else key.where(cells.key >= 0, NO_WINDOW)
        ranges = (ranges[:, None] + slots * np.arange(len(categories.labels))[:, None]).reshape(-1, 4)
        cells.sizes[categories.name] = len(categories.labels)
        cells.coords[categories.name] = xr.Variable(categories.name, categories.labels)
        cells.category = categories.values
    cells.ranges = ranges
    return cells

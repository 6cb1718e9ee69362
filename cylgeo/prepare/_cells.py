"""The partition of a series into cells: a cell is one window of time crossed with one category.

Every record gets an integer key, such that each cell is one range of keys. A cell is fitted to its
members and labels the records that it owns. The two differ only where windows overlap.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cylgeo._util.arrays import Array
from cylgeo._util.errors import CylgeoError, Message
from cylgeo._util.names import find_variable
from cylgeo.prepare._clock import MISSING_TIME, Clock

# The keys of records that lie in no cell.
NO_WINDOW = -1
NO_CATEGORY = -2

SEASONS = ("DJF", "MAM", "JJA", "SON")
_NAMED_PARTS = {"season": SEASONS, "weekend": ("weekday", "weekend")}
"""The parts of the time whose categories have names, in their order."""
TIME_FIELDS = (
    "season", "year", "quarter", "month", "day", "dayofyear", "dayofweek", "weekday", "weekend", "hour",
)  # fmt: skip

Members = slice | Array
"""Some records of a series: a slice where they are consecutive, else their positions."""


@dataclass
class Partition:
    """The windows and categories of a series. By default there is one cell, which holds every record."""

    coords: dict[str, xr.Variable] = field(default_factory=dict)
    """The result's coordinates along the dimensions in `sizes`."""
    sizes: dict[str, int] = field(default_factory=dict)
    """The dimensions that cells add to a result: `window`, then the category's."""
    key: xr.Variable | None = None
    """Each record's integer key; None when one cell holds every record."""
    ranges: Array = field(default_factory=lambda: np.zeros((1, 4), np.int64))
    """For each cell: first and past-the-last key of its members, then of the records that it owns."""
    category: xr.Variable | None = None
    """Each record's category, where it cannot be worked out from its time."""


def split_records(key: Array | None, ranges: Array) -> list[tuple[Members, Members]]:
    """Each cell's members and owned records, as positions in `key`. See `Partition` for the arguments."""
    if key is None:
        return [(slice(None), slice(None))]
    order = None if (key[1:] >= key[:-1]).all() else np.argsort(key, kind="stable")
    bounds = np.searchsorted(key if order is None else key[order], ranges).tolist()
    cells: list[Any] = [
        (slice(first, end), slice(first_owned, end_owned)) for first, end, first_owned, end_owned in bounds
    ]
    if order is None:
        return cells
    return [(order[members], order[owned]) for members, owned in cells]


@dataclass
class Categories:
    """What `by=` divides the records into."""

    name: str
    """The dimension that the result gains."""
    labels: Array
    """The distinct categories, in the result's order."""
    codes: xr.Variable
    """Each record's position in `labels`, or -1."""
    values: xr.Variable | None = None
    """Each record's category, unless it follows from the time."""


def time_field(by: str, time_name: str | None) -> str | None:
    """The part of the time that `by` names, such as "month" for "time.month"; None if it names a variable."""
    prefix, dot, part = by.rpartition(".")
    if not dot or prefix not in ("time", time_name):
        return None
    if part not in TIME_FIELDS:
        known = ", ".join(f"'time.{each}'" for each in TIME_FIELDS)
        raise CylgeoError(Message("{by} is not a part of the time:", by=by), f"give one of {known}.")
    return part


def time_categories(part: str, local: xr.Variable, clock: Clock, labels: Array | None = None) -> Categories:
    """Categories from a `part` of the `local` times. `labels` fixes them, as those of a fit."""
    known = local.values != MISSING_TIME
    dates = xr.DataArray(clock.dates(local.values[known]))
    if part == "season":
        values = dates.dt.month.values % 12 // 3  # December joins the January after it
    elif part == "weekend":
        values = (dates.dt.dayofweek.values >= 5).astype(int)
    else:
        values = getattr(dates.dt, part).values
    names = _NAMED_PARTS.get(part)
    if names and labels is not None:
        labels = np.array([names.index(label) for label in labels])
    labels = np.unique(values) if labels is None else labels
    codes = np.full(local.shape, -1)
    codes[known] = pd.Index(labels).get_indexer(values)
    labels = np.array(names)[labels] if names else labels
    return Categories(part, labels, xr.Variable(local.dims, codes))


def variable_categories(ds: xr.Dataset, by: str, labels: Array | None = None) -> Categories:
    """Categories from the values of the variable `by`. `labels` fixes them, as those of a fit."""
    name = find_variable(ds, by, "by")
    variable = ds.variables[name]
    values = np.asarray(variable.values)  # even if lazy: its categories set the shape of the result
    order = getattr(variable.dtype, "categories", None)
    if isinstance(order, pd.IntervalIndex):  # as from `pandas.cut`, whose bands are named by their text
        order = order.astype(str)
        codes = pd.Categorical(variable.data).codes
        values = np.append(order.to_numpy(object), "")[codes]
    if values.dtype.kind in "OSTU":
        text = values.astype(object)
        values = np.where(pd.isna(text), "", np.char.decode(values) if values.dtype.kind == "S" else text)
        values = values.astype(str)
    if labels is None:
        labels = np.unique(values[~pd.isna(values) & (values != "")])
        if values.dtype.kind == "f" and len(labels) > 100 and (labels % 1).any():
            raise CylgeoError(
                Message("{by} has {:,} different values:", len(labels), by=name), "put them in bands first."
            )
        if order is not None:  # a pandas categorical has an order of its own
            ordered = np.asarray(order).astype(str if values.dtype.kind == "U" else values.dtype)
            labels = ordered[np.isin(ordered, labels)]
    if not len(labels):
        raise CylgeoError(Message("{by} is missing in every record:", by=name), "choose another variable.")
    codes = pd.Index(labels).get_indexer(values.ravel()).reshape(values.shape)
    return Categories(name, labels, xr.Variable(variable.dims, codes), xr.Variable(variable.dims, values))


def make_partition(
    local: xr.Variable | None, bounds: tuple[Array, Array] | None, categories: Categories | None
) -> Partition:
    """Cells for windows with these starts and ends on the local clock, crossed with categories."""
    cells = Partition(ranges=np.array([[0, 1, 0, 1]]))
    n_keys = 1
    if bounds is not None and local is not None:
        keys, cells.ranges, n_keys = _window_keys(local.values, *bounds)
        cells.key = xr.Variable(local.dims, keys)
        cells.sizes["window"] = len(cells.ranges)
    if categories is not None:
        cross_with_categories(cells, categories, n_keys)
    return cells


def _owned_spans(starts: Array, ends: Array) -> tuple[Array, Array]:
    """The starts and ends of what each window labels: of those that overlap, the nearest middle wins."""
    middles = starts + (ends - starts) // 2
    handovers = middles[:-1] + (middles[1:] - middles[:-1] + 1) // 2
    # A handover must lie in the overlap of its two windows, or in the gap between them.
    handovers = np.clip(handovers, np.minimum(starts[1:], ends[:-1]), np.maximum(starts[1:], ends[:-1]))
    return np.maximum(starts, [starts[0], *handovers]), np.minimum(ends, [*handovers, ends[-1]])


def _window_keys(local: Array, starts: Array, ends: Array) -> tuple[Array, Array, int]:
    """Each record's key, each window's `Partition.ranges`, and the number of keys.

    Time is cut wherever a window or its owned span begins or ends, and the stretches are numbered.
    """
    owned = _owned_spans(starts, ends)
    cuts = np.unique([starts, ends, *owned])
    n_keys = len(cuts) + 1
    ranges = np.searchsorted(cuts, np.column_stack([starts, ends, *owned])) + 1
    opened = np.bincount(ranges[:, 0], minlength=n_keys)
    closed = np.bincount(ranges[:, 1], minlength=n_keys)
    in_a_window = (opened - closed).cumsum() > 0
    keys = np.where(in_a_window, np.arange(n_keys), NO_WINDOW).astype(np.int32)
    return keys[np.searchsorted(cuts, local, side="right")], ranges, n_keys


def cross_with_categories(cells: Partition, categories: Categories, n_keys: int) -> None:
    """Divide each cell by category, in place. Each category gets its own run of `n_keys` keys."""
    window_key = 0 if cells.key is None else cells.key
    key = (categories.codes * n_keys + window_key).where(categories.codes >= 0, NO_CATEGORY)
    cells.key = key if cells.key is None else key.where(cells.key >= 0, cells.key)
    first_keys = n_keys * np.arange(len(categories.labels))
    cells.ranges = (cells.ranges[:, None] + first_keys[:, None]).reshape(-1, 4)
    cells.sizes[categories.name] = len(categories.labels)
    cells.coords[categories.name] = xr.Variable(categories.name, categories.labels)
    cells.category = categories.values

"""A group's records with their times, in order: what every analysis here starts from."""

import contextlib
import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._util.errors import CylgeoError
from cylgeo.analysis import select_records
from cylgeo.engine import Group, Row, Stream, Task, join_groups
from cylgeo.prepare import DataOptions, Records

_MOST_GATHERED = 10_000_000


def series_records(
    ds: xr.Dataset, options: DataOptions, like: xr.Dataset | None = None, *, allow_stored: bool = True
) -> Records:
    """`select_records`, with the extras that the analyses of sources use.

    `seconds` is on the local clock. `speed` and `written_as_zero` are there if the data has them.
    """
    records = select_records(ds, options, like=like, allow_stored=allow_stored)
    if records.cleaner.rules is None:  # a fit stored them
        return records.with_times()
    if options.calm is None:  # nothing has looked for a speed yet
        with contextlib.suppress(CylgeoError):
            records = select_records(ds, options, need_speed=True, like=like)
            records.cleaner = replace(records.cleaner, extras=(), needs_speed=False)
    rules = records.cleaner.rules
    assert rules is not None
    if "speed" in records.described and not rules.linear_is_speed:
        records = records.with_extra("speed")
    given = records.inputs.get("direction")
    if given is not None and given.dtype.kind in "iuf" and not rules.towards and options.daily != "mean":
        records = records.with_extra("written_as_zero")
    return records.with_times()


def in_time_order(group: Group) -> Group:
    """The records that have a time, sorted by it, with `seconds` as whole numbers."""
    seconds = group.extras["seconds"]
    where: Any = slice(None)
    if not (seconds[1:] >= seconds[:-1]).all() or np.isnan(seconds[:1]).any():
        where = np.argsort(seconds, kind="stable")[: np.isfinite(seconds).sum()]
    ordered = group.only(where)
    return ordered._replace(extras={**ordered.extras, "seconds": np.rint(seconds[where]).astype(np.int64)})


def gather_series(stream: Stream) -> Group:
    """A series beyond the memory budget, whole, or as an even sample if it has over ten million records."""
    stride = math.ceil(stream.size / _MOST_GATHERED)
    while math.gcd(stride, 2 * 3 * 5 * 7) > 1:  # a stride of 24 would see one hour of the day
        stride += 1
    return stream.reduce(lambda group: group.only(group.extras["position"] % stride == 0), join_groups)


class SeriesTask(Task):
    """A task that needs each group's records together."""

    def fit_stream(self, stream: Stream, row: Row) -> None:
        self.fit(gather_series(stream), row)

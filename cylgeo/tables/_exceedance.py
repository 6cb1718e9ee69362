"""The probability of a high value: which values count as high, by one threshold for all groups."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._util import checks
from cylgeo._util.arrays import Array, Floats, is_above
from cylgeo._util.errors import CylgeoError
from cylgeo.engine import Column, Group, Row, Stream, Task, run
from cylgeo.prepare import Partition, Records
from cylgeo.tables._survey import sampling_stride

_THRESHOLD_NAMES = ("threshold", "threshold_upper")
_MOST_POOLED = 10_000_000
"""Beyond this many records, a percentile is that of an even sample."""


def checked_percentile(name: str, value: Any) -> float:
    return checks.number(name, value, "a percentile from 0 to 100", 0, 100)


class _PooledPercentiles(Task):
    def __init__(self, levels: tuple[float, ...]) -> None:
        self.levels = levels
        self.columns = {name: Column(name) for name in _THRESHOLD_NAMES[: len(levels)]}

    def fit(self, group: Group, row: Row) -> None:
        self._store(group.linear, row)

    def fit_stream(self, stream: Stream, row: Row) -> None:
        stride = sampling_stride(stream.size, _MOST_POOLED)
        sample = stream.reduce(lambda piece: piece.linear[piece.extras["position"] % stride == 0], np.hstack)
        self._store(sample, row)

    def _store(self, values: Floats, row: Row) -> None:
        if len(values):
            for name, level in zip(self.columns, self.levels, strict=True):
                row[name] = np.percentile(values, level)


def _as_one_group(records: Records) -> Records:
    """The records of all stations, windows and categories together."""
    key = records.cells.key
    cells = Partition(key=None if key is None else key.clip(max=0), ranges=np.array([[0, 1, 0, 1]]))
    return replace(records, group_dims=(), dims=(*records.group_dims, *records.dims), cells=cells)


@dataclass(frozen=True)
class Exceedance:
    """Values above one end, and up to a second end if there is one."""

    ends: tuple[float, ...]
    in_percentiles: bool
    """Whether the ends are percentiles of all the records, and not values."""

    @classmethod
    def of(cls, threshold: Any, percentile: Any, name: str = "percentile") -> "Exceedance | None":
        """From the user's arguments; None if neither was given. `name` is that of the second."""
        if threshold is not None and percentile is not None:
            raise CylgeoError(f"threshold= and {name}= both say which values count: give one of them.")
        given = percentile if threshold is None else threshold
        if given is None:
            return None
        name = name if threshold is None else "threshold"
        listed = list(given) if isinstance(given, list | tuple) else np.atleast_1d(given).tolist()
        if threshold is None:
            ends = tuple(checked_percentile(name, end) for end in listed)
        else:
            ends = tuple(checks.number(name, end, "a number in the value's units") for end in listed)
        if not (len(ends) == 1 or (len(ends) == 2 and ends[0] < ends[1])):
            raise checks.invalid_argument(
                name, given, "one number, or the rising ends of a band such as (50, 75)"
            )
        return cls(ends, in_percentiles=threshold is None)

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments, for a result's attributes."""
        given = self.ends[0] if len(self.ends) == 1 else self.ends
        return {"percentile" if self.in_percentiles else "threshold": given}

    def columns(self, units: str) -> dict[str, Column]:
        meanings = ("values above this count", "values above this do not count")
        return {
            name: Column(meaning, units)
            for name, meaning, _ in zip(_THRESHOLD_NAMES, meanings, self.ends, strict=False)
        }

    def thresholds(self, records: Records) -> dict[str, xr.Variable]:
        """The `columns`, which every group shares. They are lazy if the records are."""
        if not self.in_percentiles:
            return {
                name: xr.Variable((), end) for name, end in zip(_THRESHOLD_NAMES, self.ends, strict=False)
            }
        found = run(_as_one_group(records), _PooledPercentiles(self.ends))
        return {str(name): column.variable for name, column in found.items()}

    def problems(self, table: Array) -> dict[str, str]:
        """A task's warning, if the ends of a band of percentiles are one value and so nothing lies in it."""
        if len(self.ends) == 1 or self.ends[0] == 0:
            return {}
        tied = table["threshold"][table["threshold"] == table["threshold_upper"]]
        if not tied.size:
            return {}
        return {
            "band": f"Percentiles {self.ends[0]:g} and {self.ends[1]:g} are both {tied[0]:g}, so no value "
            "lies between them and the probability is 0 everywhere. Give a wider band."
        }

    def is_exceeded(self, values: Floats, row: Row) -> Array:
        """Which values count, by the thresholds in a group's row."""
        above = [is_above(values, row[name]) for name in _THRESHOLD_NAMES[: len(self.ends)]]
        if len(above) == 1:
            return above[0]
        starts_at_least = self.in_percentiles and self.ends[0] == 0
        return (above[0] | starts_at_least) & ~above[1]

"""What reading one file gives, ready to be combined: rows in any order, or a tile of stations by times."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from cylgeo.io import _limits
from cylgeo.io._notes import Notes, count, with_options

POSITION_ATTRS = {
    "latitude": {"standard_name": "latitude", "units": "degrees_north"},
    "longitude": {"standard_name": "longitude", "units": "degrees_east"},
}
# Attributes of the variable that is 1 where a direction column marks a calm.
CALM_ATTRS = {
    "long_name": "calm, as the file marks it",
    "flag_values": np.array([0, 1], np.int8),
    "flag_meanings": "not_calm calm",
}


@dataclass
class StationRows:
    """Rows that each have a station, a time and some values."""

    time: Any  # datetime64[ns], or None in a table without times
    codes: np.ndarray  # each row's place in `stations`
    stations: list[str]  # empty when the one station has no name
    values: dict[str, np.ndarray]
    attrs: dict[str, dict[str, Any]]
    station_facts: dict[str, list[Any]] = field(default_factory=dict)  # one value for each station
    time_attrs: dict[str, Any] = field(default_factory=dict)

    def take(self, rows: np.ndarray) -> "StationRows":
        """Some of the rows, by their indices or a mask."""
        values = {name: column[rows] for name, column in self.values.items()}
        return dataclasses.replace(self, time=self.time[rows], codes=self.codes[rows], values=values)


class Sliceable(Protocol):
    """An array, or a variable in a file that is read when it is sliced."""

    def __getitem__(self, key: tuple[slice, ...], /) -> np.ndarray: ...


@dataclass(slots=True)
class TimedVariable:
    """A variable that changes with time. `data` has the axes (station, time, *dims)."""

    data: Sliceable
    dtype: np.dtype
    attrs: dict[str, Any]
    dims: tuple[str, ...] = ()  # those after station and time, as on a grid
    shape: tuple[int, ...] = ()  # of `dims`
    chunks: dict[str, int] | None = None  # a Zarr store's own

    def load(self) -> np.ndarray:
        return self.data[(slice(None),) * (2 + len(self.dims))]


class FixedVariable(NamedTuple):
    """A variable that does not change with time, such as a grid's latitudes."""

    dims: tuple[str, ...]
    values: np.ndarray
    attrs: dict[str, Any]


@dataclass(frozen=True, eq=False, slots=True)
class TimeAxis:
    """Increasing times. Evenly spaced ones are not stored, so that thousands of files take little memory."""

    first: Any
    last: Any
    size: int
    uneven: np.ndarray | None = None

    @classmethod
    def of(cls, times: np.ndarray) -> "TimeAxis | None":
        """The axis of some times, or None unless they increase strictly."""
        if times.dtype.kind == "M" and np.isnat(times).any():
            return None
        if not (times[1:] > times[:-1]).all():
            return None
        even = times.dtype.kind == "M" and (len(times) < 3 or not np.diff(times.view(np.int64), 2).any())
        return cls(times[0], times[-1], len(times), None if even else times)

    @property
    def identity(self) -> tuple[Any, ...]:
        """A key that is equal for axes known to be the same, without comparing all their times."""
        return self.first, self.last, self.size, id(self.uneven)

    def values(self) -> np.ndarray:
        if self.uneven is not None:
            return self.uneven
        return self.first + np.arange(self.size) * ((self.last - self.first) // max(self.size - 1, 1))


@dataclass(slots=True)
class Tile:
    """A file whose stations, or grid, share one time axis."""

    stations: list[str]  # empty when the one station has no name
    axis: TimeAxis
    time_attrs: dict[str, Any]
    values: dict[str, TimedVariable]
    station_facts: dict[str, list[Any]]  # one value for each station
    fixed: dict[str, FixedVariable] = field(default_factory=dict)
    coordinates: frozenset[str] = frozenset()  # which of `fixed` are coordinates
    file_name: str = ""


FilePart = Tile | StationRows


def check_array_size(n_stations: int, n_times: int, n_variables: int, notes: Notes) -> None:
    """Raise before an array of stations by times by variables is made that would exhaust the memory."""
    if n_stations * n_times * n_variables > _limits.VALUES_IN_MEMORY:
        raise notes.error(
            f"{count(n_stations, 'station')} by {count(n_times, 'time')} by {count(n_variables, 'variable')} "
            f"is beyond the limit of {_limits.VALUES_IN_MEMORY:,} values in memory.",
            with_options("Check the column named by {station}, or read fewer stations at once."),
        )

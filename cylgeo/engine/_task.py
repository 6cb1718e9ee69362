"""What the engine asks of an analysis."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from cylgeo._util.arrays import Array, Floats
from cylgeo.prepare import EVIDENCE_SHAPE, QUALITY_WARNINGS, REASONS

T = TypeVar("T")

Row = Any
"""One element of a structured array, with a field for each column. Writing to it fills the table."""

COUNTS = tuple(f"n_{reason}" for reason in REASONS)


@dataclass(frozen=True)
class Column:
    """The description of one variable of a result.

    `dims` are its own dimensions, which follow those of the groups or of the records; `Task.coords` gives
    their values. `fill` is what it holds where the task writes nothing.
    """

    long_name: str
    units: str = "1"
    dims: tuple[str, ...] = ()
    dtype: Any = np.float64
    fill: Any = np.nan
    attrs: Mapping[str, Any] = field(default_factory=dict)


COUNT_COLUMNS = {
    name: Column(f"number of records {meaning}", dtype=np.int64, fill=0)
    for name, meaning in zip(COUNTS, ("used", "not sampled", "calm", "invalid", "missing"), strict=True)
}
"""The engine fills these for any task that lists them among its columns."""

QUALITY_COLUMNS = {
    "doubts": Column(
        "what is suspected of the series",
        dtype=np.int16,
        fill=0,
        attrs={
            "flag_masks": 1 << np.arange(len(QUALITY_WARNINGS), dtype=np.int16),
            "flag_meanings": " ".join(QUALITY_WARNINGS),
        },
    ),
    "doubted_direction": Column("reading of a suspected stuck vane, or else of a code at north, as written"),
    "doubted_value": Column("suspected missing code, or else absurd value, as written"),
}
"""The engine fills these too, for a task whose result should keep the warnings about its records."""


class Group(NamedTuple):
    """The records of one group, as flat arrays of one length.

    `direction` is in degrees from north, and `linear` in the source's units. `extras` holds further values
    of each record by name, such as the speed.
    """

    direction: Floats
    linear: Floats
    extras: Mapping[str, Array]

    def only(self, where: Array | slice) -> "Group":
        """Some of the records, by a mask, a slice or their places."""
        extras = {name: values[where] for name, values in self.extras.items()}
        return Group(self.direction[where], self.linear[where], extras)


class Stream(Protocol):
    """A group too large to hold. Each call of `reduce` is one pass over its used records."""

    size: int
    """An upper bound on the number of records."""

    def reduce(self, leaf: Callable[[Group], T], combine: Callable[[list[T]], T]) -> T:
        """Apply `leaf` to each piece and merge in a tree. `extras["position"]` is the time index."""


class Task:
    """A computation that `run` repeats for each group of records: each station, window and category.

    The engine keeps a table with one row for each group. It calls `fit` to fill a group's row, and then
    `label` for the values of each of its records. A subclass describes its results in the attributes
    below, and overrides the methods that it needs. The engine does the cleaning, grouping and chunking.

    A task is shared by threads and sent to other processes, so it must be picklable and must not change
    itself as it runs. A group may have no records.

    Attributes
    ----------
    columns
        The variables that the result has for each group, by name. Each is a field of the `row`.
        Include `COUNT_COLUMNS` to report how many records were used, and why the others were not.
    per_record
        The variables that the result has for each record, by name. `label` returns their values.
    scratch_fields
        The type and shape of further fields of the row, by name. They carry values from `fit` to
        `finish`, `label` or `problems`, and the result leaves them out.
    coords
        The values along each dimension that a column adds, such as `cluster`.
    fits
        False when the table is given to `run`, and records are only labelled.
    keeps_records
        Whether the result also holds each record's `direction`, `linear` and `exclusion`.
    activity
        What the line of progress calls the work.
    takes_turns
        True if `fit` runs all its long kernels in `run_unlocked`. Threads then take turns at the Python
        between those kernels, which is quicker for many small groups.
    skips_unused
        True if `fit` skips NaN itself. It then gets the unused records too, which saves a copy.

    Examples
    --------
    The highest value of each group, and each record's fraction of it:

    >>> import xarray as xr
    >>> from cylgeo.analysis import select_records
    >>> from cylgeo.prepare import DataOptions
    >>> class Highest(Task):
    ...     columns = {"highest": Column("highest value"), **COUNT_COLUMNS}
    ...     per_record = {"fraction": Column("fraction of the highest value")}
    ...
    ...     def fit(self, group, row):
    ...         if len(group.linear):
    ...             row["highest"] = group.linear.max()
    ...
    ...     def label(self, group, row):
    ...         return {"fraction": group.linear / row["highest"]}
    >>> from cylgeo.engine import run
    >>> ds = xr.Dataset({"wd": ("time", [10, 200, None]), "so2": ("time", [2.0, 8.0, 9.0])})
    >>> result = run(select_records(ds, DataOptions("wd", "so2")), Highest())
    >>> float(result["highest"]), int(result["n_missing"]), result["fraction"].values.tolist()
    (8.0, 1, [0.25, 1.0, nan])
    """

    columns: Mapping[str, Column] = {}
    per_record: Mapping[str, Column] = {}
    scratch_fields: Mapping[str, tuple[Any, tuple[int, ...]]] = {}
    coords: Mapping[str, Array] = {}
    fits = True
    keeps_records = False
    activity = "Computing"
    takes_turns = False
    skips_unused = False

    def shape(self, column: Column) -> tuple[int, ...]:
        """The sizes of a column's own dimensions."""
        return tuple(len(self.coords[dim]) for dim in column.dims)

    def blank(self) -> Array:
        """A row before anything is known, as an array of no dimensions."""
        fields: list[Any] = [(name, np.int64) for name in (*COUNTS, "series")]
        fields += [("evidence", np.float64, EVIDENCE_SHAPE)]
        fields += [(name, *kind) for name, kind in self.scratch_fields.items()]
        fields += [
            (name, column.dtype, self.shape(column))
            for name, column in self.columns.items()
            if name not in COUNTS
        ]
        row = np.zeros((), np.dtype(fields, align=True))
        row["evidence"] = np.nan
        for name, column in self.columns.items():
            row[name] = column.fill
        return row

    def fit(self, group: Group, row: Row) -> None:
        """Write the row from the group's used records. Its counts are there already."""

    def fit_stream(self, stream: Stream, row: Row) -> None:
        """Write the row of a group that is beyond the memory budget, in passes over its pieces.

        By default the used records are gathered for `fit`. Override this to keep within the budget.
        """
        self.fit(stream.reduce(lambda group: group, join_groups), row)

    def finish(self, table: Array) -> None:
        """Complete many fitted rows at once, where that is quicker than one by one."""

    def label(self, group: Group, row: Row) -> Mapping[str, Array]:
        """The `per_record` values of records that the row owns. Unused ones are NaN in `group`."""
        return {}

    def problems(self, table: Array, single: bool) -> dict[str, str]:
        """Warnings about finished rows, as a message for each kind. Each kind is shown once in a run.

        `single` says that the run has only one group, in which case this may raise an error instead.
        """
        return {}


def add_up(parts: list[Any]) -> Any:
    """Add arrays of one shape: the `combine` of `Stream.reduce` for sums and counts."""
    return np.sum(parts, axis=0)


def join_groups(groups: list[Group]) -> Group:
    """The records of several groups, end to end."""
    direction, linear, extras = zip(*groups, strict=True)
    joined = {name: np.concatenate([each[name] for each in extras]) for name in extras[0]}
    return Group(np.concatenate(direction), np.concatenate(linear), joined)


def with_interval_columns(columns: dict[str, Column], confidence: float) -> dict[str, Column]:
    """Each column, followed by its `_low` and `_high`."""
    extended = {}
    for name, column in columns.items():
        extended[name] = column
        for end in ("low", "high"):
            long_name = f"{end} end of the {confidence * 100:g}% interval: {column.long_name}"
            extended[f"{name}_{end}"] = replace(column, long_name=long_name)
    return extended


def describe_left_out(row: Row) -> str:
    """How many of a group's records were left out for each reason, such as "0 not sampled, 12 calm, ..."."""
    return ", ".join(f"{row[f'n_{reason}']:,} {reason.replace('_', ' ')}" for reason in REASONS[1:])

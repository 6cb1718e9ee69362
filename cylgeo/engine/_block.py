"""The work on one block of groups, in plain numpy."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from cylgeo._runtime import progress, threads
from cylgeo._util.arrays import Array
from cylgeo._util.errors import Message, warn
from cylgeo.engine._task import COUNTS, Group, Row, Task
from cylgeo.prepare import (
    CLEAN_VARIABLES,
    GRAVEST_FIRST,
    NORTH,
    QUALITY_WARNINGS,
    SUSPECT_READINGS,
    USED,
    CleanRecords,
    Members,
    Records,
    further_role,
    mark_as_missing,
    merge_evidence,
    split_records,
    warning_bits,
    warning_message,
)

_SMALL_GROUP = 10_000
"""Records in a group below which threads would mostly wait for each other's Python."""
_MANY_INVALID = 0.01
"""The share of invalid records above which the user is warned."""


class Block(NamedTuple):
    """Arrays with an axis for every dimension, of length 1 where they lack it: groups first, time last."""

    inputs: Mapping[str, Array]
    """The raw variables by role, as in `Records.inputs`."""
    key: Array | None
    """Each record's `Partition.key`; None when a series is not divided into windows or categories."""
    given: Mapping[str, Array]
    """Columns that are known beforehand: (groups..., cell, own dimensions...)."""


class BlockRunner:
    """Runs a task on blocks. It holds no data, and is sent to each worker once."""

    def __init__(self, records: Records, task: Task) -> None:
        self.task = task
        self.cleaner = records.cleaner
        self.ranges = records.cells.ranges
        self.n_group_dims = len(records.group_dims)
        self.single = not records.group_dims and not records.cells.sizes
        self.warned = records.warned
        self.places = {
            dim: records.coords[dim].values if dim in records.coords else np.arange(records.sizes[dim])
            for dim in records.group_dims
        }
        self.blank = task.blank()

    def new_table(self, groups: tuple[int, ...], given: Mapping[str, Array]) -> Array:
        """Blank rows of shape (groups..., cell), with the `given` columns filled in."""
        table = np.empty((*groups, len(self.ranges)), self.blank.dtype)
        table[...] = self.blank
        for name, values in given.items():
            table[name] = values
        return table

    def run(self, block: Block, alone: bool, table: Array | None = None) -> dict[str, Array]:
        """Clean, fit and label a block. Returns its `"table"`, and each variable of its records by name.

        `alone` says that no other block runs at the same time, so that this one may use threads. Given a
        finished `table`, the records are only labelled.
        """
        with threads.serial(not alone):
            clean = self.cleaner(block.inputs, block.key)
            shape = clean.exclusion.shape
            fits = table is None and self.task.fits
            if table is None:
                table = self.new_table(shape[: self.n_group_dims], block.given)
            if clean.evidence is not None:
                table["evidence"] = merge_evidence(clean.evidence, self.n_group_dims)[..., None, :, :]
            results = {
                name: np.full((*shape, *self.task.shape(column)), column.fill, column.dtype)
                for name, column in self.task.per_record.items()
            }
            self.visit(clean, key=block.key, ranges=self.ranges, table=table, results=results, fits=fits)
        kept = {name: getattr(clean, name) for name in CLEAN_VARIABLES if self.task.keeps_records}
        return {"table": table, **results, **kept}

    def visit(
        self,
        clean: CleanRecords,
        *,
        key: Array | None,
        ranges: Array,
        table: Array,
        results: dict[str, Array],
        fits: bool,
    ) -> None:
        """Count, fit and label every cell of every series, writing into `table` and `results`.

        `table` is (groups..., cell), with a cell for each row of `ranges`. Each array of `results` has the
        shape of the clean records, followed by its own dimensions.
        """
        task = self.task
        shape = clean.exclusion.shape
        n_series = math.prod(table.shape[:-1])

        # From here on, arrays of records are (series, record).
        direction = _by_series(clean.direction, shape, n_series)
        linear = _by_series(clean.linear, shape, n_series)
        exclusion = _by_series(clean.exclusion, shape, n_series)
        extras = {name: _by_series(values, shape, n_series) for name, values in clean.extras.items()}
        outputs = {name: out.reshape(n_series, -1, *out.shape[len(shape) :]) for name, out in results.items()}
        cells = list(_each_cell(table, key, ranges, shape))

        def pick(series: int, where: Members) -> Group:
            picked = {name: values[series][where] for name, values in extras.items()}
            return Group(direction[series][where], linear[series][where], picked)

        def label(series: int, row: Row, owned: Members) -> None:
            def label_part(part: Members) -> None:
                for name, values in task.label(pick(series, part), row).items():
                    outputs[name][series][part] = values

            threads.map_threads(label_part, _cache_sized(owned, direction.shape[1]))

        def visit_cells(part: slice) -> None:
            for series, row, members, owned in cells[part]:
                reasons = exclusion[series][members]
                count_reasons(reasons, row)
                if fits:
                    group = pick(series, members)
                    task.fit(group if task.skips_unused else group.only(reasons == USED), row)
                if outputs:
                    label(series, row, owned)
                progress.advance()

        take_turns = task.takes_turns and direction.size < _SMALL_GROUP * len(cells)
        batches = threads.slices(len(cells), max(1, len(cells) // 64))
        threads.map_threads(visit_cells, batches, take_turns=take_turns)
        if fits:
            self.finish(table)

    def finish(self, table: Array) -> None:
        """Complete fitted rows, and store their quality warnings if the task keeps those."""
        self.task.finish(table)
        if "n_set_aside" in self.task.columns:  # the task finds such a code itself, and leaves it out
            table["evidence"][..., NORTH, :] = np.nan
        if "doubts" not in self.task.columns:
            return
        table["doubts"] = warning_bits(table["evidence"])
        readings = table["evidence"][..., 0]
        for name, kinds in SUSPECT_READINGS.items():
            for kind in reversed(kinds):
                np.copyto(table[name], readings[..., kind], where=~np.isnan(readings[..., kind]))

    def warn_about(self, table: Array) -> Array:
        """Warn about finished rows: once per kind for the whole call, however many blocks it has."""
        problems = {} if self.cleaner.rules is None else self._quality_warnings(table, self.cleaner.names)
        sampled = sum(table[name] for name in COUNTS) - table["n_not_sampled"]
        bad = table["n_invalid"] > _MANY_INVALID * sampled
        if self.cleaner.rules is not None and bad.any():
            worst = (table["n_invalid"][bad] / sampled[bad]).max()
            share = (
                f"{worst:.1%} of the"
                if self.single
                else f"{self._where(table, bad)}Up to {worst:.1%} of a group's"
            )
            problems["invalid"] = Message(
                "{} records are invalid and were left out: directions outside 0 to 360, infinities or "
                "negative speeds. If directions run from -180, pass {wrap}; if a code such as 999 means "
                "missing, {}.",
                share, mark_as_missing(999), wrap=True,
            )  # fmt: skip
        for kind, message in (problems | self.task.problems(table, self.single)).items():
            if kind not in self.warned:
                self.warned.add(kind)
                warn(message)
        return table

    def _quality_warnings(self, table: Array, names: Mapping[str, str]) -> dict[str, str]:
        """Each kind of quality warning, gravest first, with the readings of the first series to have it."""
        evidence = merge_evidence(table["evidence"])
        problems = {}
        for kind in (kind for kind in GRAVEST_FIRST if not math.isnan(evidence[kind, 0])):
            reading, amount, place = evidence[kind].tolist()
            role = "linear" if math.isnan(place) else further_role(int(place))
            where = self._where(table, ~np.isnan(table["evidence"][..., kind, 0]))
            problems[QUALITY_WARNINGS[kind]] = where + warning_message(kind, reading, amount, names, role)
        return problems

    def _where(self, table: Array, is_affected: Array) -> str:
        """Such as "At station 'Elm Road': ", for the first of some rows; empty if there is one series."""
        if not self.places:
            return ""
        series = np.unique(table["series"][is_affected])
        at = np.unravel_index(series[0], [len(each) for each in self.places.values()])
        names = [
            f"{dim} {str(labels[i]).removesuffix('.000000000')!r}"
            for (dim, labels), i in zip(self.places.items(), at, strict=True)
        ]
        return f"At {', '.join(names)}{' and elsewhere' * (len(series) > 1)}: "


def _by_series(array: Array, shape: tuple[int, ...], n_series: int) -> Array:
    """An array that broadcasts to `shape`, as (series, record)."""
    if array.shape != shape:
        array = np.broadcast_to(array, shape)
    return array.reshape(n_series, -1)


def _each_cell(
    table: Array, key: Array | None, ranges: Array, shape: tuple[int, ...]
) -> Iterator[tuple[int, Row, Members, Members]]:
    """For every cell: the number of its series, its row, its members, and the records that it owns."""
    n_group_dims = table.ndim - 1
    n_series = math.prod(table.shape[:-1])
    splits: Iterable[list[tuple[Members, Members]]]
    if key is None:
        splits = [split_records(None, ranges)] * n_series
    elif math.prod(key.shape[:n_group_dims]) == 1:  # all series share their keys, so sort them once
        shared = np.broadcast_to(key, shape)[(0,) * n_group_dims].ravel()
        splits = [split_records(shared, ranges)] * n_series
    else:
        splits = (split_records(own, ranges) for own in _by_series(key, shape, n_series))
    rows = table.reshape(n_series, -1)
    for series, cells in enumerate(splits):
        for cell, (members, owned) in enumerate(cells):
            yield series, rows[series, cell], members, owned


def _cache_sized(members: Members, size: int) -> list[Members]:
    """Some records of a series of `size`, in parts that fit the processor's cache."""
    if size <= 2 * threads.CACHE_RECORDS:
        return [members]
    if isinstance(members, slice):
        first, end, _ = members.indices(size)
        return [
            slice(first + part.start, first + part.stop)
            for part in threads.slices(end - first, threads.CACHE_RECORDS)
        ]
    return [members[part] for part in threads.slices(len(members), threads.CACHE_RECORDS)]


def count_reasons(reasons: Array, row: Row) -> None:
    """Write into the row how many records have each reason: `n_used`, `n_calm` and so on."""
    if len(reasons) < 4096:  # bincount widens its input first, which only pays for short arrays
        found = np.bincount(reasons, minlength=len(COUNTS)).tolist()
    else:
        found = [np.count_nonzero(reasons == code) for code in range(len(COUNTS))]
    for name, number in zip(COUNTS, found, strict=True):
        row[name] = number

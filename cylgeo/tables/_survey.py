"""A first look at each group's values, from which a table chooses its bands, grid or kernels."""

import math
from collections.abc import Callable

import numpy as np

from cylgeo._util.arrays import Floats
from cylgeo.core.sectors import direction_step
from cylgeo.engine import COUNT_COLUMNS, Column, Group, Row, Stream, run
from cylgeo.prepare import Records
from cylgeo.tables._shared import StreamedTask

PERCENTILES = {"p01": 1, "p05": 5, "p95": 95, "p99": 99}
SURVEYED = ("least", "greatest", "step", *PERCENTILES)
"""The columns of a survey. `step` is that in which directions are reported."""


def sampling_stride(size: int, most: int) -> int:
    """The step between the records of an even sample of at most `most`."""
    stride = math.ceil(size / most) or 1
    while math.gcd(stride, 2 * 3 * 5 * 7) > 1:  # a stride of 24 would see one hour of the day
        stride += 1
    return stride


def _sample_with_extremes(stream: Stream, values_of: Callable[[Group], Floats], most: int) -> Group:
    """The least and the greatest value, then about `most` evenly spaced records, whatever the chunks."""
    stride = sampling_stride(stream.size, most)

    def of_piece(group: Group) -> Group:
        if not len(group.linear):
            return Group(group.direction, group.linear, {})
        if "position" in group.extras:
            chosen = np.flatnonzero(group.extras["position"] % stride == 0)
        else:
            chosen = np.arange(0, len(group.linear), stride)
        values = values_of(group)
        where = np.concatenate([[values.argmin(), values.argmax()], chosen])
        return Group(group.direction[where], values[where].astype(float), {})

    def combine(parts: list[Group]) -> Group:
        parts = [part for part in parts if len(part.linear)] or parts[:1]
        if len(parts) == 1:
            return parts[0]
        extremes = [min(part.linear[0] for part in parts), max(part.linear[1] for part in parts)]
        direction = np.concatenate([parts[0].direction[:2], *(part.direction[2:] for part in parts)])
        return Group(direction, np.concatenate([extremes, *(part.linear[2:] for part in parts)]), {})

    return stream.reduce(of_piece, combine)


class Survey(StreamedTask):
    """Where each group's values lie, and the step of its directions."""

    sample_size = 100_000

    def __init__(self) -> None:
        self.columns = {name: Column(name) for name in SURVEYED}
        self.columns |= COUNT_COLUMNS

    def values(self, group: Group) -> Floats:
        """What is surveyed."""
        return group.linear

    def fit_stream(self, stream: Stream, row: Row) -> None:
        sample = _sample_with_extremes(stream, self.values, self.sample_size)
        if not len(sample.linear):
            return
        row["least"] = sample.linear[0]
        row["greatest"] = sample.linear[1]
        if len(sample.linear) > 2:
            sample = Group(sample.direction[2:], sample.linear[2:], {})
        self.describe_sample(sample, row)

    def describe_sample(self, sample: Group, row: Row) -> None:
        """Fill the row's columns from an evenly spaced sample of the group."""
        row["step"] = direction_step(sample.direction)
        found = np.percentile(np.sort(sample.linear), list(PERCENTILES.values()))
        for name, value in zip(PERCENTILES, found, strict=True):
            row[name] = value


def survey(records: Records, task: Survey | None = None) -> dict[str, Floats]:
    """Each column of the survey, as a flat array over the groups that have records. Computes lazy data."""
    table = run(records, task or Survey()).compute()
    has_records = table["n_used"].values.ravel() > 0
    return {str(name): column.values.ravel()[has_records] for name, column in table.items()}

"""Sampling and reading a series that is too long to hold in memory, piece by piece."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from cylgeo._util.arrays import RADIAN, Array, Floats
from cylgeo.core import geometry
from cylgeo.engine import Group, Stream, join_groups
from cylgeo.prepare import DataOptions, Scaling, moments_of, pool_moments, transformed

T = TypeVar("T")

# The multipliers of the SplitMix64 generator, which scatter consecutive integers evenly.
_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_MIXERS = (np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB))


def most_points(options: DataOptions) -> int:
    """Distinct points that an overview may hold. Several overviews are alive while they merge."""
    return max(options.capacity // 8, 200_000)


def is_sampled(group: Group, rate: float, seed: int) -> Array:
    """Which records of a piece are in a sample at this `rate`. It does not depend on the chunks."""
    salt = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    bits: Array = (group.extras["position"].astype(np.uint64) + salt) * _STRIDE
    bits ^= group.linear.view(np.uint64)
    for mixer in _MIXERS:
        bits ^= bits >> np.uint64(31)
        bits *= mixer
    return bits < rate * 2.0**64


class SeriesOverview(NamedTuple):
    """What one pass finds in a series, or in a piece of one."""

    sample: Group
    """A random sample of the used records, which fits in memory."""
    moments: Floats
    """(variable, 3): the count, mean and sum of squared deviations of all the transformed values."""
    points: geometry.Points | None
    """The index of all the records. None if it was not asked for, or if too many of them are distinct."""

    @property
    def n_used(self) -> float:
        return self.moments[0, 0]


def first_pass(
    stream: Stream, options: DataOptions, seed: int, values: Callable[[Group], Floats], *, index: bool = False
) -> SeriesOverview:
    """Read a series once, or twice if so few of its records are usable that the sample is too small.

    `values` gives a piece's values. With `index`, which is for one variable, the records are also indexed.
    """
    most = most_points(options)
    size = most / 2
    reader = _OverviewReader(values, options.transform, most, size / stream.size, seed, index)
    overview = stream.reduce(reader.read, reader.combine)
    if overview.points is None and len(overview.sample.linear) < min(size / 2, overview.n_used):
        reader.rate = size / overview.n_used
        overview = stream.reduce(reader.read, reader.combine)
    return overview


@dataclass(eq=False)
class _OverviewReader:
    """Makes the overview of each piece, sampling records at `rate`, and merges overviews."""

    values: Callable[[Group], Floats]
    transform: str | None
    most: int
    rate: float
    seed: int
    is_indexing: bool
    """Turned off once any piece has more than `most` distinct points, so that the others need not sort."""

    def read(self, group: Group) -> SeriesOverview:
        rows = np.atleast_2d(transformed(self.values(group), self.transform).T)
        points = geometry.index_points(group.direction * RADIAN, group.linear) if self.is_indexing else None
        sample = group.only(is_sampled(group, self.rate, self.seed))
        return SeriesOverview(sample, np.array([moments_of(row) for row in rows]), self._if_few(points))

    def combine(self, parts: list[SeriesOverview]) -> SeriesOverview:
        samples, moments, indexes = zip(*parts, strict=True)
        is_whole = self.is_indexing and all(each is not None for each in indexes)
        points = geometry.merge(indexes) if is_whole else None
        pooled = np.array([pool_moments(each) for each in zip(*moments, strict=True)])
        return SeriesOverview(join_groups(list(samples)), pooled, self._if_few(points))

    def _if_few(self, points: geometry.Points | None) -> geometry.Points | None:
        if points is not None and points.size > self.most:
            self.is_indexing = False
        return points if self.is_indexing else None


@dataclass
class LongSeries:
    """A series with too many distinct points to hold."""

    stream: Stream
    values: Callable[[Group], Floats]
    scaling: Scaling
    sample: Any
    """The index of a random sample, scaled: `Points` for one variable, and a `PointCloud` for several."""
    count: float
    """The number of used records."""

    def reduce(self, of_piece: Callable[[Floats, Floats], T], combine: Callable[[list[T]], T]) -> T:
        """One pass over all the records. `of_piece` takes angles, and scaled values shaped as in `sample`."""
        values, scaling = self.values, self.scaling  # not `self`, which would send the sample to each worker
        return self.stream.reduce(
            lambda group: of_piece(group.direction * RADIAN, scaling.apply(values(group)).T), combine
        )

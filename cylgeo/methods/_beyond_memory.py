"""What a clustering knows of a series that is too long to hold, and is read piece by piece."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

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


def sample_of(
    stream: Stream, options: DataOptions, seed: int, values: Callable[[Group], Floats]
) -> tuple[Group, Floats]:
    """A sample that fits in memory, and the moments of all the transformed `values`, as (variable, 3)."""

    def read(group: Group, rate: float) -> tuple[Group, Floats]:
        rows = np.atleast_2d(transformed(values(group), options.transform).T)
        return group.only(is_sampled(group, rate, seed)), np.array([moments_of(row) for row in rows])

    def combine(parts: list[tuple[Group, Floats]]) -> tuple[Group, Floats]:
        samples, moments = zip(*parts, strict=True)
        return join_groups(list(samples)), np.array(
            [pool_moments(each) for each in zip(*moments, strict=True)]
        )

    size = most_points(options) / 2
    sample, moments = stream.reduce(functools.partial(read, rate=size / stream.size), combine)
    if len(sample.linear) < min(size / 2, moments[0, 0]):  # few records are usable
        return stream.reduce(functools.partial(read, rate=size / moments[0, 0]), combine)
    return sample, moments


@dataclass
class Overview:
    """What one pass learns of a series, or of a piece of one."""

    points: geometry.Points | None
    """All the records, or None if too many of them are distinct."""
    sample_theta: Floats
    sample_values: Floats
    moments: Floats
    """Count, mean and sum of squared deviations of the transformed values."""


def first_pass(stream: Stream, options: DataOptions, seed: int) -> Overview:
    """Read a series once, or twice if so few of its records are usable that the sample came out thin."""
    most = most_points(options)
    reader = _OverviewReader(options.transform, most, rate=most / 2 / stream.size, seed=seed)
    overview = stream.reduce(reader.read, reader.combine)
    if overview.points is None and len(overview.sample_theta) < most / 4:
        reader.rate = most / 2 / overview.moments[0]
        overview = stream.reduce(reader.read, reader.combine)
    return overview


class _OverviewReader:
    """Makes the overview of each piece, sampling records at `rate`, and merges overviews."""

    def __init__(self, transform: str | None, most: int, rate: float, seed: int) -> None:
        self.transform = transform
        self.most = most
        self.rate = rate
        self.seed = seed
        self.too_many = False  # once any piece finds too many distinct points, the others need not sort

    def read(self, group: Group) -> Overview:
        theta = group.direction * RADIAN
        values = group.linear
        sampled = is_sampled(group, self.rate, self.seed)
        points = None if self.too_many else self._if_few(geometry.index_points(theta, values))
        moments = moments_of(transformed(values, self.transform))
        return Overview(points, theta[sampled], values[sampled], moments)

    def combine(self, parts: list[Overview]) -> Overview:
        indexed = [part.points for part in parts if part.points is not None]
        is_whole = len(indexed) == len(parts) and not self.too_many
        return Overview(
            points=self._if_few(geometry.merge(indexed)) if is_whole else None,
            sample_theta=np.concatenate([part.sample_theta for part in parts]),
            sample_values=np.concatenate([part.sample_values for part in parts]),
            moments=pool_moments([part.moments for part in parts]),
        )

    def _if_few(self, points: geometry.Points) -> geometry.Points | None:
        self.too_many |= points.size > self.most
        return None if self.too_many else points


class LongSeries:
    """A series with too many distinct points to hold.

    Attributes
    ----------
    sample
        A random sample of it, scaled.
    count
        Its used records.
    room
        How many points a stand-in for it may hold.
    """

    def __init__(self, stream: Stream, overview: Overview, scaling: Scaling, options: DataOptions) -> None:
        self._stream = stream
        self._scaling = scaling
        self.sample = geometry.index_points(overview.sample_theta, scaling.apply(overview.sample_values))
        self.count = overview.moments[0]
        self.room = most_points(options)

    def reduce(self, of_piece: Callable[[Floats, Floats], T], combine: Callable[[list[T]], T]) -> T:
        """One pass over all the records. `of_piece` takes a piece's angles and scaled values."""
        scaling = self._scaling  # the function goes to workers, and must not carry the sample with it
        return self._stream.reduce(
            lambda group: of_piece(group.direction * RADIAN, scaling.apply(group.linear)), combine
        )

"""The index behind every fit: distinct points, in strips of angle, each strip sorted by value.

The index depends only on which points occur and how often, never on their order or on how they were
chunked. Everything computed from it inherits that.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cylgeo._runtime.threads import map_threads, thread_slices
from cylgeo._util.arrays import Array, Floats
from cylgeo.core._jit import kernel, writable
from cylgeo.core.geometry._sorting import BUCKETS, SHORT_RANGE, collect, distribute, sort_strips

_UNWEIGHTED = np.empty(0)


class Points(NamedTuple):
    """Weighted distinct points, strip by strip. Within a strip they are sorted by value, then angle.

    Directions reported in steps get a strip each. Continuous ones share about sqrt(n) / 2 strips, which
    balances the work for each strip against the points that lie near a cluster's boundary.
    """

    theta: Floats
    """(point,): radians, in [0, 2 pi]."""
    z: Floats
    """(point,): the value."""
    weight: Floats
    """(point,): how many records the point stands for."""
    start: Array
    """(strip + 1,): strip `s` holds the points `start[s]:start[s + 1]`."""
    low: Floats
    """(strip,): its smallest angle. Strips do not overlap, and come in order of angle."""
    high: Floats
    """(strip,): its largest angle."""

    @property
    def size(self) -> int:
        return len(self.theta)


def index_points(theta: Floats, z: Floats, weight: Floats | None = None, factor: float = 1.0) -> Points:
    """Index the records whose angle is not NaN. `theta * factor` must be radians in [0, 2 pi]."""
    weight = _UNWEIGHTED if weight is None else writable(weight)
    points = _in_strips(*_collected(writable(theta), writable(z), weight, factor))
    repeated = (points.z[1:] == points.z[:-1]) & (points.theta[1:] == points.theta[:-1])
    if not repeated.any():
        return points
    # Strips must be cut from the distinct points, or the index would depend on the repeats.
    first = np.flatnonzero(np.append(True, ~repeated))
    theta = points.theta[first]
    z = points.z[first]
    weight = np.add.reduceat(points.weight, first)
    del points  # to free its memory for the second index
    return _in_strips(theta, z, weight)


def _collected(theta: Floats, z: Floats, weight: Floats, factor: float) -> Floats:
    """The usable records as rows of angle, value and weight, with many of their repeats merged."""
    rows = np.empty((3, len(theta)))
    bits = min(max(len(theta).bit_length(), 13), 18)  # at most a megabyte, to stay in the cache
    table = np.zeros(1 << bits, np.uint32)
    count = collect(theta, z, weight, factor, table, rows)
    return rows[:, :count]


def _in_strips(theta: Floats, z: Floats, weight: Floats) -> Points:
    """Cut points into strips, and sort each. Repeats end up side by side."""
    n = len(theta)
    if not n:
        return Points(theta, z, weight, np.zeros(1, np.int64), theta, theta)
    least = theta.min()
    bins = np.zeros(int(24 * n**0.5) + 64, np.int64)  # about 48 for each strip of continuous angles
    start = np.empty(44 + int(3 * n**0.5), np.int64)  # more than the most strips that `distribute` makes
    rows = np.empty((3, n))
    n_strips = distribute(theta, z, weight, least, theta.max() - least, bins, start, rows)
    theta, z, weight = rows
    start = start[: n_strips + 1]
    longest = int((start[1:] - start[:-1]).max())

    def sort(part: slice) -> None:
        spare = np.empty((longest, 3))
        count = np.empty(BUCKETS + 1, np.int64)
        # Two ends for each range that waits. Those do not overlap, and each is longer than SHORT_RANGE.
        stack = np.empty(2 * (longest // SHORT_RANGE + 2), np.int64)
        sort_strips(z, theta, weight, start[part.start : part.stop + 1], spare, count, stack)

    map_threads(sort, thread_slices(n_strips, n))
    low = np.minimum.reduceat(theta, start[:-1])
    high = np.maximum.reduceat(theta, start[:-1])
    return Points(theta, z, weight, start, low, high)


def merge(parts: Sequence[Sequence[Floats]]) -> Points:
    """The index of all the points of several indexes, or of several (angle, value, weight)."""
    theta, z, weight = (np.concatenate([part[column] for part in parts]) for column in range(3))
    return index_points(theta, z, weight)


def sample(points: Points, size: int, seed: int) -> Points:
    """A seeded sample of `size` records, evenly spaced through the index, or all of a smaller index."""
    if points.size <= size:
        return points
    chosen = stratified_draw(points.weight, size, seed)
    return index_points(points.theta[chosen], points.z[chosen])


def stratified_draw(weight: Floats, size: int, seed: int) -> Array:
    """The positions of `size` points, drawn in proportion to their `weight`.

    One comes from each of `size` equal parts of the total: less noisy than independent draws, and unbiased.
    """
    total = np.cumsum(weight)
    marks = (np.arange(size) + np.random.default_rng(seed).random(size)) * (total[-1] / size)
    return np.minimum(np.searchsorted(total, marks, side="right"), len(weight) - 1)


@kernel
def moments(z: Floats, weight: Floats) -> tuple[float, float, float]:
    """The total weight, weighted mean and weighted sum of squared deviations of at least one value."""
    total = shift = squares = 0.0
    for i in range(len(z)):
        total += weight[i]
        shift += weight[i] * (z[i] - z[0])  # from the first value, so that a constant's mean is exact
    mean = z[0] + shift / total
    for i in range(len(z)):
        squares += weight[i] * (z[i] - mean) * (z[i] - mean)
    return total, mean, squares

"""Mean silhouette width under the cylinder's metrics.

A point's width is `(b - a) / max(a, b)`, where `a` is its mean distance to the other members of its cluster,
and `b` is its least mean distance to the members of another cluster.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from cylgeo._runtime.threads import map_threads
from cylgeo._util.arrays import TURN, Array, Floats
from cylgeo.core._jit import kernel, summing_helper
from cylgeo.core.geometry import Points, assign, sample

MOST_EXACT = 5000
"""Records up to which the silhouette is exact; above, it is that of a seeded sample of this size."""


@summing_helper
def _add_range(
    place: Floats, weight: Floats, period: float, j: int, lo: int, hi: int, rest: Floats, row: Floats
) -> float:
    """Add point `j`'s weighted distances to `row[lo:hi]`. Returns the sum of those points' to it."""
    x = place[0, j]
    y = place[1, j]
    z = place[2, j]
    w = weight[j]
    total = 0.0
    for i in range(np.uint64(lo), np.uint64(hi)):
        dx = abs(place[0, i] - x)
        dy = place[1, i] - y
        dz = place[2, i] - z
        dx = period - dx if dx > period - dx else dx
        distance = math.sqrt(dx * dx + dy * dy + dz * dz + rest[i])
        row[i] += w * distance
        total += weight[i] * distance
    return total


@kernel
def _distance_sums(
    place: Floats,
    weight: Floats,
    start: Array,
    period: float,
    first: int,
    stride: int,
    rest: Floats,
    sums: Floats,
) -> None:
    """Add to `sums[c, i]` the weighted distances from point `i` to the points of cell `c`.

    Each pair is taken once, by its earlier point. This call takes every `stride`-th point from `first`.

    place : (3 or more, point), coordinates in which the distance is the ordinary one, but for x, which wraps
        round after `period`. The points are in order of cell.
    start : (cell + 1,), where each cell's points begin.
    rest : (point,), zeros. It holds the squares of coordinates beyond the third.
    """
    own = 0
    for j in range(first, len(weight), stride):
        while start[own + 1] <= j:
            own += 1
        for axis in range(3, len(place)):
            others = place[axis]
            kept = 0.0 if axis == 3 else 1.0
            for i in range(np.uint64(j), np.uint64(len(rest))):
                rest[i] = kept * rest[i] + (others[i] - others[j]) * (others[i] - others[j])
        for cell in range(own, len(sums)):
            lo = j + 1 if cell == own else start[cell]
            sums[cell, j] += _add_range(place, weight, period, j, lo, start[cell + 1], rest, sums[own])


def silhouettes(points: Points, solutions: Sequence[Floats], metric: str, radius: float, seed: int) -> Floats:
    """Mean silhouette of the partition by each set of centres, all on one sample."""
    theta, z, weight = sample(points, MOST_EXACT, seed)[:3]
    labelings = [assign(theta, z, centers, metric, radius)[0] for centers in solutions]
    return mean_widths(theta, z, weight, labelings, metric, radius)


def mean_widths(
    theta: Floats, z: Floats, weight: Floats, labelings: Sequence[Array], metric: str, radius: float
) -> Floats:
    """Mean silhouette of each labeling of the same points; NaN for one with a single cluster.

    Points on which all labelings agree form a cell, so each distance is computed once for all.
    Weights count as repeats. `z` is (point,), or (variable, point).
    """
    cell = np.zeros(len(theta), np.int64)
    for labels in labelings:
        pairs = cell * (labels.max() + 1) + labels
        _, example, cell = np.unique(pairs, return_index=True, return_inverse=True)  # a point of each cell
    if metric == "chordal":
        place = np.vstack([radius * np.cos(theta), radius * np.sin(theta), z])
    else:
        place = np.vstack([radius * theta, np.zeros_like(theta), z])
    period = radius * TURN if metric == "geodesic" else np.inf

    order = np.argsort(cell, kind="stable")
    place = place.take(order, axis=1)
    weight = weight[order]
    start = np.append(0, np.cumsum(np.bincount(cell)))
    # The shares do not depend on the threads at hand, so neither does the rounding.
    n_shares = 1 if len(theta) <= 1000 else 2 if len(theta) <= MOST_EXACT else 8

    def share(first: int) -> Floats:
        sums = np.zeros((len(example), len(theta)))
        _distance_sums(place, weight, start, period, first, n_shares, np.zeros(len(theta)), sums)
        return sums

    by_cell = functools.reduce(np.add, map_threads(share, range(n_shares)))
    return np.array([_mean_width(by_cell, labels[example], labels[order], weight) for labels in labelings])


def _mean_width(by_cell: Floats, cell_labels: Array, labels: Array, weight: Floats) -> float:
    """The mean silhouette of one labeling, from the sums of distances `by_cell`, which is (cell, point)."""
    size = np.bincount(labels, weight)
    if np.count_nonzero(size) < 2:
        return np.nan
    sums = np.zeros((len(size), len(labels)))
    for row, label in zip(by_cell, cell_labels, strict=True):
        sums[label] += row
    own = labels, np.arange(len(labels))
    with np.errstate(divide="ignore", invalid="ignore"):
        within = sums[own] / (size[labels] - 1)
        between = np.where(size[:, None] > 0, sums / size[:, None], np.inf)
        between[own] = np.inf
        apart = between.min(axis=0)
        width = (apart - within) / np.maximum(apart, within)
    # Rousseeuw's convention: a cluster of one record has width 0.
    return float(np.average(np.where((size[labels] > 1) & np.isfinite(width), width, 0), weights=weight))

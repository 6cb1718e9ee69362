"""Sums over points in one pass: for each cluster, and for each cell of a density's grid."""

from collections.abc import Callable

import numpy as np

from cylgeo._runtime.threads import CACHE_RECORDS, map_threads, slices
from cylgeo._util.arrays import TURN, Array, Floats
from cylgeo.core._jit import kernel, writable
from cylgeo.core.geometry._distance import unit_vector

COUNT, TOTAL, COS, SIN, COST = range(5)
"""Columns of a tally: the weight, and the weighted sums of value, cosine, sine and squared distance."""


@kernel
def _add(theta: Floats, value: Floats, weight: Floats, label: Array, cost: Floats, sums: Floats) -> None:
    """Add each point to the row `label[i]` of `sums`, (cluster, 5). No label may be -1."""
    angle = np.nan
    cos = sin = 0.0
    for i in range(len(theta)):
        if theta[i] != angle:  # stepped directions come in long runs
            angle = theta[i]
            cos, sin = unit_vector(angle)
        row = sums[np.uint32(label[i])]
        w = weight[i]
        row[COUNT] += w
        row[TOTAL] += w * value[i]
        row[COS] += w * cos
        row[SIN] += w * sin
        row[COST] += w * cost[i]


def tally(
    theta: Floats, value: Floats, weight: Floats, classify: Callable[[slice], tuple[Array, Floats]], k: int
) -> Floats:
    """The sums over each cluster, as (k, 5), with the columns COUNT to COST. They add across chunks.

    `classify` gives the labels and squared distances of a slice of the points.
    """

    def add(part: slice) -> Floats:
        sums = np.zeros((k, 5))
        _add(theta[part], value[part], weight[part], *classify(part), sums)
        return sums

    return sum(map_threads(add, slices(len(theta), CACHE_RECORDS)), np.zeros((k, 5)))


@kernel
def _add_moments(theta: Floats, z: Floats, origin: float, height: float, sums: Floats) -> None:
    """Add each point to the nearest cell of `sums`, which is (value, angle, 6). See `cell_moments`."""
    n_values = sums.shape[0]
    n_angles = sums.shape[1]
    for i in range(len(z)):
        a = theta[i] * (n_angles / TURN)
        b = (z[i] - origin) * (1 / height)
        # Far values land in the end cells, which the caller keeps out of the density's reach.
        b = 0.0 if b < 0 else b if b < n_values - 1 else n_values - 1.0
        column = np.uint32(a + 0.5)
        row = np.uint32(b + 0.5)
        a = a - column
        b = b - row
        cell = sums[row, column if column < n_angles else np.uint32(0)]  # the last half cell wraps round
        cell[0] += 1
        cell[1] += a
        cell[2] += a * a
        cell[3] += b
        cell[4] += a * b
        cell[5] += b * b


def cell_moments(
    theta: Floats, z: Floats, n_angles: int, n_values: int, origin: float, height: float
) -> Floats:
    """The sums of 1, a, a², b, ab and b² over the points of each cell, as (6, n_values, n_angles).

    Cell (row, column) has its middle at the value `origin + row * height` and the angle
    `2 pi * column / n_angles`. A point is `a` cells from there in angle, and `b` in value.
    """
    sums = np.zeros((n_values, n_angles, 6))
    _add_moments(writable(theta), writable(z), float(origin), float(height), sums)
    return sums.transpose(2, 0, 1).copy()

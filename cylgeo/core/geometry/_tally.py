"""Sums over the members of each cluster."""

from collections.abc import Callable

import numpy as np

from cylgeo._runtime.threads import CACHE_RECORDS, map_threads, slices
from cylgeo._util.arrays import Array, Floats
from cylgeo.core._jit import kernel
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

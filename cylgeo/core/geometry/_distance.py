"""Distances on the cylinder, and the rule that gives a point to a centre."""

import math

import numpy as np

from cylgeo._runtime.threads import map_threads, thread_slices
from cylgeo._util.arrays import TURN, Array, Floats
from cylgeo._util.checks import METRICS
from cylgeo.core._jit import helper, kernel, writable

GEODESIC, CHORDAL, EUCLIDEAN = range(3)
"""A metric as kernels take it: its place in `METRICS`."""

TIE = 1e-11
"""Squared distances this close, relatively, are a tie, and the lower-numbered centre takes the point.

Without the margin, rounding in the centres would decide ties, and so would the order of the sums.
"""

BLOCK = 512
"""Points that a kernel handles at once: they stay in the first-level cache."""

_SERIES = np.array([(-1) ** i / math.factorial(2 * i + 1) for i in range(11)])
"""The Taylor series of the sine. At pi / 2, the first term left out is about 1e-18."""


@helper
def sine(x: float) -> float:
    """sin(x) for |x| <= pi / 2, to rounding. Unlike the C library's, it runs in vector lanes."""
    c = _SERIES
    u = x * x
    tail = c[5] + u * (c[6] + u * (c[7] + u * (c[8] + u * (c[9] + u * c[10]))))
    return x * (c[0] + u * (c[1] + u * (c[2] + u * (c[3] + u * (c[4] + u * tail)))))


@helper
def unit_vector(theta: float) -> tuple[float, float]:
    """(cos, sin) of an angle in [0, 2 pi], each reflected into the range of `sine`."""
    x = theta - np.pi
    cos = sine(abs(x) - np.pi / 2)
    sin = sine(np.pi / 2 - abs(abs(x) - np.pi / 2))
    return cos, sin if x < 0 else -sin


@helper
def angular_cost(difference: float, metric: int) -> float:
    """Squared angular distance, on the unit circle, between angles that differ by at most a turn."""
    gap = abs(difference)
    if metric != EUCLIDEAN and gap > np.pi:
        gap = TURN - gap
    if metric == CHORDAL:
        gap = 2 * sine(gap / 2)
    return gap * gap


@kernel
def nearest(
    theta: Floats, z: Floats, centers: Floats, metric: int, radius: float, label: Array, cost: Floats
) -> None:
    """Fill `label` with each point's nearest centre, or -1 for NaN, and `cost` with its squared distance.

    theta, z : (point,). Angles are radians in [0, 2 pi].
    centers : (cluster, 2), of angle and value. A centre that is NaN takes no point.
    label, cost : at least as long as the points.
    """
    radius2 = radius * radius
    for first in range(0, len(theta), BLOCK):
        last = first + BLOCK
        angles = theta[first:last]
        values = z[first:last]
        owner = label[first:last]
        best = cost[first:last]
        for i in range(len(angles)):
            owner[i] = -1
            best[i] = np.inf
        for j in range(len(centers)):
            angle = centers[j, 0]
            value = centers[j, 1]
            for i in range(len(angles)):
                rise = values[i] - value
                d = radius2 * angular_cost(angles[i] - angle, metric) + rise * rise
                closer = d < best[i] * (1 - TIE)
                owner[i] = j if closer else owner[i]
                best[i] = d if closer else best[i]


def assign(theta: Floats, z: Floats, centers: Floats, metric: str, radius: float) -> tuple[Array, Floats]:
    """Each point's nearest centre and its squared distance to it."""
    theta = writable(theta)
    z = writable(z)
    code = METRICS.index(metric)
    label = np.empty(len(theta), np.int32)
    cost = np.empty(len(theta))
    map_threads(
        lambda part: nearest(theta[part], z[part], centers, code, radius, label[part], cost[part]),
        thread_slices(len(theta), len(theta)),
    )
    return label, cost


def squared_distance(difference: Floats, rise: Floats, metric: str, radius: float) -> Floats:
    """The squared distance for a `difference` in angle, of at most a turn, and a `rise` in value.

    This is plain numpy, for arrays of any shape.
    """
    gap = np.abs(difference)
    if metric == "geodesic":
        gap = np.minimum(gap, TURN - gap)
    elif metric == "chordal":
        gap = 2 * np.sin(gap / 2)
    return (radius * gap) ** 2 + rise**2

"""Lloyd's algorithm on the index."""

import math

import numpy as np

from cylgeo._arrays import TURN, Floats
from cylgeo.core._frechet import LEVEL, arc_mean
from cylgeo.core._geometry import BLOCK, CHORDAL, GEODESIC, TIE, nearest
from cylgeo.core._jit import helper, kernel
from cylgeo.core._points import Points
from cylgeo.core._strips import FIRST, SECOND, VALUE, WEIGHT, Work, sum_clusters

SCORE, STEPS, CONVERGED = range(3)

_STILL = 1e-13
"""A smaller move of a centre is rounding: the same partition, summed in another order."""


@helper
def _move_to_farthest(
    points: Points, centers: Floats, j: int, metric: int, radius: float, work: Work
) -> bool:
    """Move centre `j` to the point worst served; among equals, the lowest angle and then value."""
    cost, label = work.batch[2], work.tags[0]
    worst, angle, value = 0.0, 0.0, 0.0
    for first in range(0, len(points.theta), BLOCK):
        theta, z = points.theta[first : first + BLOCK], points.z[first : first + BLOCK]
        nearest(theta, z, centers, metric, radius, label, cost)
        for i in range(len(theta)):
            lower = theta[i] < angle or (theta[i] == angle and z[i] < value)
            if cost[i] > worst * (1 + TIE) or (lower and cost[i] > worst * (1 - TIE)):
                worst, angle, value = cost[i], theta[i], z[i]
    if worst > 0:
        centers[j, 0], centers[j, 1] = angle, value
    return worst > 0


@kernel
def lloyd(
    points: Points,
    prefix: Floats,
    starts: Floats,
    metric: int,
    radius: float,
    reach: float,
    max_iter: int,
    work: Work,
    totals: Floats,
    outcome: Floats,
) -> None:
    """Take each set of centres in `starts` to its fixed point, in place.

    A restart's score is its objective less a term that is the same for every partition.
    """
    k = starts.shape[1]
    for restart in range(len(starts)):
        centers = starts[restart]
        steps, repairs, score, moved = 0, 0, 0.0, True
        while moved and steps < max_iter:
            sum_clusters(points, prefix, centers, metric, radius, reach, work)
            empty = -1
            for j in range(k - 1, -1, -1):
                weight = value = first = second = 0.0
                sums = work.sums[j]
                for s in range(len(sums)):
                    weight += sums[s, WEIGHT]
                    value += sums[s, VALUE]
                    first += sums[s, FIRST]
                    second += sums[s, SECOND]
                totals[j, WEIGHT], totals[j, VALUE] = weight, value
                totals[j, FIRST], totals[j, SECOND] = first, second
                if weight <= 0:
                    empty = j
            # A repaired centre keeps its point, so k repairs are enough for one step.
            if empty >= 0 and repairs < k and _move_to_farthest(points, centers, empty, metric, radius, work):
                repairs += 1
                continue

            steps, repairs, score, moved = steps + 1, 0, 0.0, False
            for j in range(k):
                weight, first, second = totals[j, WEIGHT], totals[j, FIRST], totals[j, SECOND]
                if weight <= 0:
                    continue
                if metric == GEODESIC:
                    angle, cost = arc_mean(points, centers, metric, radius, j, weight, first, work)
                elif metric == CHORDAL:
                    length = math.sqrt(first * first + second * second)
                    angle = math.atan2(second, first) if length > LEVEL * weight else 0.0
                    angle = angle + TURN if angle < -LEVEL else angle if angle > 0 else 0.0
                    cost = -2 * length
                else:
                    angle, cost = first / weight, -first * first / weight
                score += radius * radius * cost - totals[j, VALUE] * totals[j, VALUE] / weight
                totals[j, FIRST] = angle
            for j in range(k):
                if totals[j, WEIGHT] > 0:
                    angle, value = totals[j, FIRST], totals[j, VALUE] / totals[j, WEIGHT]
                    moved |= (
                        abs(angle - centers[j, 0]) > _STILL or abs(value - centers[j, 1]) > _STILL * reach
                    )
                    centers[j, 0], centers[j, 1] = angle, value
        outcome[restart, SCORE], outcome[restart, STEPS] = score, np.float64(steps)
        outcome[restart, CONVERGED] = 0.0 if moved else 1.0

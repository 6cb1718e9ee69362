"""Lloyd's algorithm on the index: give each point to its nearest centre, move the centres, and repeat."""

import math
from typing import NamedTuple

import numpy as np

from cylgeo._util.arrays import TURN, Array, Floats
from cylgeo.core._jit import kernel
from cylgeo.core.geometry import CHORDAL, GEODESIC, Points
from cylgeo.core.lloyd._frechet import NEGLIGIBLE, arc_mean
from cylgeo.core.lloyd._strips import SUM_ANGLE, SUM_SINE, SUM_VALUE, SUM_WEIGHT, StripScratch, sum_clusters

SCORE, N_STEPS, CONVERGED, MAY_TIE, EMPTY = range(5)
"""Columns of a restart's outcome.

SCORE is the objective, less a term that is the same for every partition. MAY_TIE is 0 if no point can be
tied between two centres. EMPTY is the cluster that lost all its points, or -1.
"""
N_OUTCOMES = 5

_NO_MOVE = 1e-13
"""A smaller move of a centre, in radians or as a share of the largest |z|, is rounding: it comes from the
same partition, summed in another order."""


_SLOTS = 4093
_MIN_POINTS_TO_SKIP = 1000
"""Among fewer points, ties are likely enough for the order of the centres to matter."""


class VisitedCenters(NamedTuple):
    """Centres that restarts have passed through. Each slot keeps the last that fell in it."""

    restart: Array
    """(slot,): which restart it was, or -1."""
    centers: Floats
    """(slot, cluster, 2)."""

    @classmethod
    def blank(cls, n_points: int, n_restarts: int, k: int) -> "VisitedCenters":
        slots = _SLOTS if n_points >= _MIN_POINTS_TO_SKIP and n_restarts > 1 else 0
        return cls(np.full(slots, -1, np.int32), np.empty((slots, k, 2)))


@kernel
def lloyd(
    points: Points,
    prefix: Floats,
    max_z: float,
    starts: Floats,
    metric: int,
    radius: float,
    max_iter: int,
    work: StripScratch,
    visited: VisitedCenters,
    outcome: Floats,
) -> None:
    """Take each set of centres in `starts` to its fixed point, in place, in at most `max_iter` steps.

    A restart stops at an empty cluster, which is rare, for the caller to repair. One that comes to centres
    which an earlier restart passed on its way to a fixed point would end there too, and lose the tie.
    So it stops, with an infinite score.

    prefix, max_z : from `prefix_sums`, under the same metric.
    starts : (restart, cluster, 2), of angle and value.
    outcome : (restart, N_OUTCOMES), which is filled.
    """
    k = starts.shape[1]
    totals = work.totals
    for restart in range(len(starts)):
        centers = starts[restart]
        steps = 0
        empty = -1
        score = np.inf
        moved = may_tie = True
        while moved and steps < max_iter:
            may_tie = sum_clusters(points, prefix, centers, metric, radius, max_z, work)
            for j in range(k - 1, -1, -1):  # downwards, so that the first empty cluster is reported
                weight = value = x = y = 0.0
                sums = work.sums[j]
                for s in range(len(sums)):
                    weight += sums[s, SUM_WEIGHT]
                    value += sums[s, SUM_VALUE]
                    x += sums[s, SUM_ANGLE]
                    y += sums[s, SUM_SINE]
                totals[j, SUM_WEIGHT] = weight
                totals[j, SUM_VALUE] = value
                totals[j, SUM_ANGLE] = x
                totals[j, SUM_SINE] = y
                if weight <= 0:
                    empty = j
            if empty >= 0:
                break

            # Each cluster's new angle waits in `totals`, because `arc_mean` needs all the old centres.
            steps += 1
            score = 0.0
            for j in range(k):
                weight = totals[j, SUM_WEIGHT]
                x = totals[j, SUM_ANGLE]
                y = totals[j, SUM_SINE]
                if metric == GEODESIC:
                    angle, cost = arc_mean(points, centers, metric, radius, j, weight, x, work)
                elif metric == CHORDAL:
                    length = math.sqrt(x * x + y * y)
                    angle = math.atan2(y, x) if length > NEGLIGIBLE * weight else 0.0
                    angle = angle + TURN if angle < -NEGLIGIBLE else angle if angle > 0 else 0.0
                    cost = -2 * length  # the squared chords sum to 2 weight - 2 length
                else:
                    angle = x / weight
                    cost = -x * x / weight
                score += radius * radius * cost - totals[j, SUM_VALUE] * totals[j, SUM_VALUE] / weight
                totals[j, SUM_ANGLE] = angle

            moved = False
            for j in range(k):
                angle = totals[j, SUM_ANGLE]
                value = totals[j, SUM_VALUE] / totals[j, SUM_WEIGHT]
                moved |= (
                    abs(angle - centers[j, 0]) > _NO_MOVE or abs(value - centers[j, 1]) > _NO_MOVE * max_z
                )
                centers[j, 0] = angle
                centers[j, 1] = value

            if moved and steps > 1 and len(visited.restart):
                # Sizes choose the slot, as rounding and the order of the clusters leave those alone.
                mixed = 0.0
                for j in range(k):
                    mixed += totals[j, SUM_WEIGHT] * totals[j, SUM_WEIGHT] * (totals[j, SUM_WEIGHT] + 7)
                slot = np.uint64(mixed % len(visited.restart))
                earlier = visited.restart[slot]
                passed = visited.centers[slot]
                matches = 0
                for j in range(k if 0 <= earlier < restart and outcome[earlier, CONVERGED] else 0):
                    for i in range(k):
                        is_same_angle = abs(passed[i, 0] - centers[j, 0]) <= _NO_MOVE
                        matches += is_same_angle & (abs(passed[i, 1] - centers[j, 1]) <= _NO_MOVE * max_z)
                if matches == k:
                    score = np.inf
                    moved = False
                visited.restart[slot] = restart
                for j in range(k):
                    passed[j, 0] = centers[j, 0]
                    passed[j, 1] = centers[j, 1]
        row = outcome[restart]
        row[SCORE] = score
        row[N_STEPS] = steps
        row[CONVERGED] = not moved
        row[MAY_TIE] = may_tie
        row[EMPTY] = empty

"""The exact circular Frechet mean of a cluster, from its sums in each strip.

Cut the circle somewhere, and add a turn to the angles before the cut. The sum of squares about the plain
mean of the result is never below the Frechet mean's sum of squared arcs, and equals it for the cut at
that mean's antipode. So the best cut gives the global minimum. Cuts between strips need only the sums.
A strip is opened when a bound says that a cut inside it might win.

Throughout, `weight` is the cluster's total weight and `moment` its weighted sum of angles, in radians.
`moved` and `moved_moment` are the same two sums over the members before a cut.
"""

import numpy as np

from cylgeo._util.arrays import TURN, Floats
from cylgeo.core._jit import helper
from cylgeo.core.geometry import Points, nearest
from cylgeo.core.lloyd._strips import SUM_ANGLE, SUM_WEIGHT, StripScratch

NEGLIGIBLE = 1e-12
"""An angle, or a cost or vector length for each unit of weight, that is no more than rounding."""
ANGLE_SAFETY = 1e-9
"""Radians by which the range of the cuts worth trying is widened, against rounding in the sums."""


@helper
def _cut_cost(weight: float, moment: float, moved: float, moved_moment: float) -> float:
    """The sum of squared deviations after a cut, less the sum of squared angles, which no cut changes."""
    shifted = moment + TURN * moved
    return TURN * (2 * moved_moment + TURN * moved) - shifted * shifted * (1 / weight)


@helper
def try_cut(
    weight: float, moment: float, moved: float, moved_moment: float, mean: float, best: float
) -> tuple[float, float]:
    """The mean and cost of a cut if it beats `mean` and `best`, or else those. A smaller angle wins ties."""
    cost = _cut_cost(weight, moment, moved, moved_moment)
    if cost > best + NEGLIGIBLE * weight:
        return mean, best
    angle = (moment + TURN * moved) * (1 / weight)
    if angle > TURN - NEGLIGIBLE:
        angle = angle - TURN if angle > TURN else 0.0
    if cost < best - NEGLIGIBLE * weight or angle < mean:
        return angle, cost
    return mean, best


@helper
def _shell_sort(angles: Floats, weights: Floats) -> None:
    """Sort `angles` in place, and move `weights` along with them."""
    gap = len(angles)
    while gap > 1:
        gap = (2 * gap + 2) // 5 if gap > 5 else 1
        for i in range(gap, len(angles)):
            angle = angles[i]
            weight = weights[i]
            j = i
            while j >= gap and angles[j - gap] > angle:
                angles[j] = angles[j - gap]
                weights[j] = weights[j - gap]
                j -= gap
            angles[j] = angle
            weights[j] = weight


@helper
def arc_mean(
    points: Points,
    centers: Floats,
    metric: int,
    radius: float,
    j: int,
    weight: float,
    moment: float,
    work: StripScratch,
) -> tuple[float, float]:
    """The Frechet mean of the points nearest to centre `j`, and its cost less their squared angles.

    `work.sums` must be those of `centers`, which is (cluster, 2).
    """
    sums = work.sums[j]
    low = points.low
    high = points.high
    mean = 0.0
    best = np.inf

    # The cut before each strip. If no strip has two angles, those are all the cuts.
    moved = moved_moment = 0.0
    any_wide = False
    for s in range(len(low)):
        if sums[s, SUM_WEIGHT] > 0:
            any_wide |= high[s] > low[s]
            mean, best = try_cut(weight, moment, moved, moved_moment, mean, best)
            moved += sums[s, SUM_WEIGHT]
            moved_moment += sums[s, SUM_ANGLE]

    # The cuts inside strips.
    moved = moved_moment = 0.0
    for s in range(len(low) if any_wide else 0):
        inside = sums[s, SUM_WEIGHT]
        inside_moment = sums[s, SUM_ANGLE]
        before = moved
        before_moment = moved_moment
        moved += inside
        moved_moment += inside_moment

        # The winning cut lies opposite its own mean. That mean grows as the cut passes members, so the
        # means for the strip's two ends put the cut between these angles.
        first = (moment + TURN * before) * (1 / weight) - np.pi - ANGLE_SAFETY
        last = (moment + TURN * moved) * (1 / weight) - np.pi + ANGLE_SAFETY
        if inside <= 0 or high[s] == low[s] or last < low[s] or first > high[s]:
            continue
        # For any weight moved, the cost is least if the members sit on the strip's two edges, shared so
        # as to keep their sums. It is then concave on either side of the cut between the edges, so only
        # that cut can beat the strip's ends, which were tried above.
        on_low = (inside * high[s] - inside_moment) / (high[s] - low[s])
        least_cost = _cut_cost(weight, moment, before + on_low, before_moment + on_low * low[s])
        if least_cost > best + NEGLIGIBLE * weight:
            continue

        # Open the strip: find its members from `first` to `last`, and try the cut beside each.
        lo = points.start[s]
        hi = points.start[s + 1]
        theta = points.theta[lo:hi]
        mass = points.weight[lo:hi]
        angles = work.tried[0]
        weights = work.tried[3]
        label = work.tags[0]
        nearest(theta, points.z[lo:hi], centers, metric, radius, label, work.tried[2])
        n = 0
        for i in range(len(theta)):
            if label[i] == j and theta[i] < first:
                before += mass[i]
                before_moment += mass[i] * theta[i]
            elif label[i] == j and theta[i] <= last:
                angles[n] = theta[i]
                weights[n] = mass[i]
                n += 1
        _shell_sort(angles[:n], weights)
        for i in range(n + 1):
            mean, best = try_cut(weight, moment, before, before_moment, mean, best)
            if i < n:
                before += weights[i]
                before_moment += weights[i] * angles[i]
    return mean, best

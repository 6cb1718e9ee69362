"""Lloyd's algorithm for several values, which looks again only at points near a boundary.

A point's *gap* is the distance to its second-nearest centre less that to its nearest. All three metrics obey
the triangle inequality, so the point keeps its cluster until two centres have together moved by its gap.
While a level of points is assigned, those with a gap below some margin are copied to a *band*, the next
level. Later steps assign only the innermost band whose margin, and whose parents' margins, still hold. The
clusters' sums change only when a point does, so each step is that of the plain algorithm.

Points are screened in single precision, which doubles the vector lanes. One whose gap is within the error
of that is decided in double precision, in which all the sums are kept.
"""

import math
from typing import NamedTuple

import numpy as np

from cylgeo._util.arrays import TURN, Array, Floats
from cylgeo.core._jit import helper, kernel
from cylgeo.core.geometry import BLOCK, CHORDAL, GEODESIC
from cylgeo.core.lloyd._cloud import ANGLE_WEIGHT, ORDER_ERROR, PERIOD, SECOND_WEIGHT, nearest_two
from cylgeo.core.lloyd._frechet import ANGLE_SAFETY, NEGLIGIBLE, try_cut
from cylgeo.core.lloyd._iterate import CONVERGED, EMPTY, MAY_TIE, N_STEPS, SCORE

_BAND_SHARES = (0.5, 0.2, 0.08, 0.03)
"""Of each band, as a share of the points. A band that would overflow is not made."""
_LEAST_STEPS = 3.0
"""A band is made only if it would last this many steps like the last."""
_MOST_SHARE = 0.45
"""A band whose margin is more than this share of its parent's would save too little."""
_GAP_ERROR = 4e-6
"""Bounds the error of a gap in single precision, as a share of the largest distance of a point from 0.

Rounding a point and a centre moves their distance by 2**-24 of each one's length, and the arithmetic adds
about 2**-24 of the distance for every two coordinates. A gap is two distances, and this allows for 20
coordinates; more widen it in proportion. It also covers a tie, which is a relative 1e-11.
"""
_FUSED = 5
"""Coordinates that the screen takes in one loop. Fewer are padded with zeros."""
_MOST_STRIPS = 128
_UNSURE = -2


class ScreenedPoints(NamedTuple):
    """The points in both precisions, which all threads share."""

    exact: Floats
    """(point, coordinate), in the order of a `PointCloud`."""
    rough: Array
    """(coordinate, point), in single precision and units of `length`, with the metric's weights applied."""
    weight: Floats
    scales: Floats
    """(coordinate,): what takes an exact coordinate to a rough one."""
    length: float
    """The largest distance of a point from 0, with a turn added for the wrapping of angles."""

    @classmethod
    def of(cls, exact: Floats, weight: Floats, form: Floats, largest_value: float) -> "ScreenedPoints":
        """`largest_value` is the greatest length of a point's values, without its angle."""
        length = largest_value + TURN * math.sqrt(form[ANGLE_WEIGHT])
        scales = np.sqrt([form[ANGLE_WEIGHT], form[SECOND_WEIGHT], *[1.0] * (exact.shape[1] - 2)]) / length
        rough = np.zeros((max(len(scales), _FUSED), len(exact)), np.float32)
        for row, scale in enumerate(scales):
            np.multiply(exact[:, row], scale, out=rough[row], casting="unsafe")
        return cls(exact, rough, weight, scales, length)


class BandScratch(NamedTuple):
    """One thread's scratch arrays. Level 0 is all the points, and the others are bands.

    A *slot* is a place in any level. The first slots are the points themselves.
    """

    rough: Array
    """(coordinate, slot - points): the bands' points, one band after another."""
    parent: Array
    """(slot - points,): the slot that each was copied from."""
    label: Array
    """(slot,)."""
    edges: Array
    """(level + 1,): a level has room from slot `edges[level]` up to `edges[level + 1]`."""
    filled: Array
    """(level,): the end of each level's used slots."""
    margin: Floats
    """(level,): the gap below which a point of the parent is in the band."""
    made_at: Floats
    """(level, cluster, coordinate): the centres when each band was made. Row 0 is the last step's."""
    totals: Floats
    """(cluster, coordinate + 1): weighted sums of the coordinates, then the weight."""
    strips: Floats
    """(cluster, strip, 2): the weight and the weighted angle, in runs of `2**strip_bits` points."""
    strip_bits: int
    centers: Array
    """(cluster, coordinate), as the rough points are."""
    best: Array
    """(BLOCK,), as are the rest. As rows of one array, the compiler could not prove them apart."""
    gap: Array
    beyond: Array
    owner: Array
    chosen: Array


def band_scratch(points: ScreenedPoints, k: int) -> BandScratch:
    n_points, n_coordinates = points.exact.shape
    edges = np.cumsum([0, n_points, *(int(share * n_points) + BLOCK for share in _BAND_SHARES)])
    strip_bits = max((n_points // _MOST_STRIPS).bit_length(), 5)
    return BandScratch(
        rough=np.empty((len(points.rough), edges[-1] - n_points), np.float32),
        parent=np.empty(edges[-1] - n_points, np.uint32),
        label=np.empty(edges[-1], np.int32),
        edges=edges,
        filled=edges[1:].copy(),
        margin=np.zeros(len(edges) - 1),
        made_at=np.zeros((len(edges) - 1, k, n_coordinates)),
        totals=np.empty((k, n_coordinates + 1)),
        strips=np.empty((k, (n_points >> strip_bits) + 1, 2)),
        strip_bits=strip_bits,
        centers=np.zeros((k, len(points.rough)), np.float32),
        best=np.empty(BLOCK, np.float32),
        gap=np.empty(BLOCK, np.float32),
        beyond=np.empty(BLOCK, np.float32),
        owner=np.empty(BLOCK, np.int32),
        chosen=np.empty(BLOCK, np.uint32),
    )


@helper
def _largest_moves(centers: Floats, before: Floats, form: Floats) -> float:
    """The sum of the two longest distances that any centres have moved."""
    longest = next_longest = 0.0
    for j in range(len(centers)):
        turn = abs(centers[j, 0] - before[j, 0])
        turn = form[PERIOD] - turn if turn > form[PERIOD] - turn else turn
        squared = form[ANGLE_WEIGHT] * turn * turn
        for row in range(1, centers.shape[1]):
            move = centers[j, row] - before[j, row]
            squared += (form[SECOND_WEIGHT] if row == 1 else 1.0) * move * move
        length = math.sqrt(squared)
        shorter = length if length < longest else longest
        next_longest = shorter if shorter > next_longest else next_longest
        longest = length if length > longest else longest
    return longest + next_longest


@helper
def _screen(
    rough: Array, first: int, n: int, period: np.float32, error: np.float32, work: BandScratch
) -> None:
    """For n columns of `rough`, fill `work.gap`, and `work.owner`: the nearest centre, or `_UNSURE`."""
    x0 = rough[0, first : first + n]
    x1 = rough[1, first : first + n]
    x2 = rough[2, first : first + n]
    x3 = rough[3, first : first + n]
    x4 = rough[4, first : first + n]
    best = work.best
    second = work.gap
    beyond = work.beyond
    owner = work.owner
    for i in range(n):
        best[i] = second[i] = np.inf
        beyond[i] = 0
    for j in range(len(work.centers)):
        c0 = work.centers[j, 0]
        c1 = work.centers[j, 1]
        c2 = work.centers[j, 2]
        c3 = work.centers[j, 3]
        c4 = work.centers[j, 4]
        for row in range(_FUSED, len(rough)):
            x = rough[row, first : first + n]
            c = work.centers[j, row]
            kept = np.float32(row > _FUSED)
            for i in range(n):
                beyond[i] = kept * beyond[i] + (x[i] - c) * (x[i] - c)
        number = np.int32(j)
        for i in range(n):
            d0 = abs(x0[i] - c0)
            d0 = period - d0 if d0 > period - d0 else d0
            d1 = x1[i] - c1
            d2 = x2[i] - c2
            d3 = x3[i] - c3
            d4 = x4[i] - c4
            d = beyond[i] + d0 * d0 + d1 * d1 + d2 * d2 + d3 * d3 + d4 * d4
            old = best[i]
            loser = old if d < old else d
            second[i] = loser if loser < second[i] else second[i]
            owner[i] = number if d < old else owner[i]
            best[i] = d if d < old else old
    for i in range(n):
        second[i] = np.sqrt(second[i]) - np.sqrt(best[i])
        owner[i] = owner[i] if second[i] > error else _UNSURE


@helper
def _move_changed(
    points: ScreenedPoints, centers: Floats, form: Floats, level: int, first: int, n: int, work: BandScratch
) -> int:
    """Relabel those of the n slots from `first` that `_screen` gave to another centre, and count them."""
    n_points, n_rows = points.exact.shape
    label = work.label[first : first + n]
    candidates = work.chosen
    changes = count = 0
    # Without branches: every place is written, and kept only if its point may have changed.
    for i in range(n):
        candidates[np.uint64(count)] = i
        count += work.owner[i] != label[i]
    for at in range(count):
        i = int(candidates[at])
        point = np.uint64(first + i)
        for _ in range(level):
            point = np.uint64(work.parent[point - np.uint64(n_points)])
        place = points.exact[point]
        old = label[i]
        new = work.owner[i]
        if new == _UNSURE:
            new = np.int32(nearest_two(place, centers, form)[0])
        if new == old:
            continue
        changes += 1
        slot = np.uint64(first + i)
        for _ in range(level):
            work.label[slot] = new
            slot = np.uint64(work.parent[slot - np.uint64(n_points)])
        work.label[point] = new
        for cluster, w in ((new, points.weight[point]), (old, -points.weight[point])):
            if cluster >= 0:
                totals = work.totals[np.uint32(cluster)]
                for row in range(n_rows):
                    totals[row] += w * place[row]
                totals[n_rows] += w
                strip = work.strips[np.uint32(cluster), point >> np.uint64(work.strip_bits)]
                strip[0] += w
                strip[1] += w * place[0]
    return changes


@helper
def _copy_to_band(
    source: Array, offset: int, first: int, n: int, limit: np.float32, free: int, work: BandScratch
) -> int:
    """Copy to the slots from `free` those of the n from `first` whose gap is below `limit`, and count them.

    Slot `offset` is the first column of `source`.
    """
    n_points = work.edges[1]
    near = work.chosen
    count = 0
    for i in range(n):
        near[np.uint64(count)] = i
        count += work.gap[i] < limit
    for row in range(len(source)):
        values = source[row, first - offset :]
        copies = work.rough[row, free - n_points :]
        for at in range(count):
            copies[at] = values[near[at]]
    own_labels = work.label[first:]
    parents = work.parent[free - n_points :]
    labels = work.label[free:]
    for at in range(count):
        parents[at] = first + near[at]
        labels[at] = own_labels[near[at]]
    return count


@helper
def _assign_level(
    points: ScreenedPoints, centers: Floats, form: Floats, level: int, margin: float, work: BandScratch
) -> int:
    """Assign a level's points, and update the sums. Returns the number that changed cluster.

    With a `margin` above 0 it also makes the next band, and sets that band's margin: to 0 if it overflows.
    """
    n_points, n_rows = points.exact.shape
    source = points.rough if level == 0 else work.rough
    offset = 0 if level == 0 else n_points
    for j in range(len(centers)):
        for row in range(n_rows):
            work.centers[j, row] = centers[j, row] * points.scales[row]
    period = np.float32(form[PERIOD] * points.scales[0])
    error = _GAP_ERROR * (1 + n_rows // 20)
    limit = np.float32(margin / points.length + error)
    making = margin > 0
    free = work.edges[level + 1]
    changes = 0
    for first in range(work.edges[level], work.filled[level], BLOCK):
        n = BLOCK if first + BLOCK < work.filled[level] else work.filled[level] - first
        _screen(source, first - offset, n, period, np.float32(error), work)
        changes += _move_changed(points, centers, form, level, first, n, work)
        making = making and free + n <= work.edges[level + 2]
        if making:
            free += _copy_to_band(source, offset, first, n, limit, free, work)
    if margin > 0:
        work.filled[level + 1] = free
        work.margin[level + 1] = margin if making else 0.0
    return changes


@helper
def _arc_mean(theta: Floats, weight: Floats, j: int, work: BandScratch) -> tuple[float, float]:
    """The Frechet mean of cluster `j`, and its cost less its squared angles. See `_frechet.py`."""
    strips = work.strips[j]
    total = work.totals[j, -1]
    moment = work.totals[j, 0]
    strip_length = 1 << work.strip_bits
    mean = moved = moved_moment = 0.0
    best = np.inf
    for s in range(len(strips)):
        if strips[s, 0] <= 0:
            continue
        mean, best = try_cut(total, moment, moved, moved_moment, mean, best)
        # The winning cut lies opposite its own mean, which puts it between these angles.
        earliest = (moment + TURN * moved) / total - np.pi - ANGLE_SAFETY
        latest = earliest + TURN * strips[s, 0] / total + 2 * ANGLE_SAFETY
        low = s * strip_length
        high = low + strip_length if low + strip_length < len(weight) else len(weight)
        if theta[low] - ORDER_ERROR <= latest and earliest <= theta[high - 1] + ORDER_ERROR:
            before = moved
            before_moment = moved_moment
            for i in range(low, high):
                if work.label[i] == j:
                    if theta[i] >= earliest:
                        mean, best = try_cut(total, moment, before, before_moment, mean, best)
                    if theta[i] > latest + ORDER_ERROR:
                        break
                    before += weight[i]
                    before_moment += weight[i] * theta[i]
        moved += strips[s, 0]
        moved_moment += strips[s, 1]
    return mean, best


@helper
def _move_centers(
    placed: Floats, weight: Floats, centers: Floats, metric: int, form: Floats, work: BandScratch
) -> float:
    """Move each centre to its members' mean. Returns the objective, less a term that no partition changes."""
    score = 0.0
    for j in range(len(centers)):
        totals = work.totals[j]
        mass = totals[-1]
        n_angular = 2 if metric == CHORDAL else 1
        for row in range(n_angular, placed.shape[1]):
            centers[j, row] = totals[row] / mass
            score -= totals[row] * totals[row] / mass
        if metric == GEODESIC:
            centers[j, 0], cost = _arc_mean(placed[:, 0], weight, j, work)
        elif metric == CHORDAL:
            length = math.sqrt(totals[0] * totals[0] + totals[1] * totals[1])
            cancels = length <= NEGLIGIBLE * mass
            centers[j, 0] = 1.0 if cancels else totals[0] / length
            centers[j, 1] = 0.0 if cancels else totals[1] / length
            cost = -2 * length
        else:
            centers[j, 0] = totals[0] / mass
            cost = -totals[0] * totals[0] / mass
        score += form[ANGLE_WEIGHT] * cost
    return score


@helper
def _copy(source: Floats, target: Floats) -> None:
    for j in range(len(source)):
        for row in range(source.shape[1]):
            target[j, row] = source[j, row]


@kernel
def banded_lloyd(
    points: ScreenedPoints,
    centers: Floats,
    metric: int,
    form: Floats,
    typical: float,
    max_iter: int,
    work: BandScratch,
    outcome: Floats,
) -> None:
    """Take `centers` to their fixed point, in place, in at most `max_iter` steps.

    It stops at an empty cluster, for the caller to repair.

    centers : (cluster, coordinate).
    typical : a usual distance between points, from which the margins are scaled. It affects only the speed.
    work : from `band_scratch`, with `label` at -1 and `totals` and `strips` at 0.
    outcome : (N_OUTCOMES,), which is filled.
    """
    steps = 0
    empty = -1
    score = last_step = np.inf
    deepest = 0
    converged = False
    work.margin[0] = typical
    while steps < max_iter and not converged:
        level = 0
        while level < deepest:
            if _largest_moves(centers, work.made_at[level + 1], form) >= work.margin[level + 1]:
                break
            level += 1
        # Halfway, on a log scale, between the parent's margin and the least that would save time.
        margin = math.sqrt(work.margin[level] * _LEAST_STEPS * last_step)
        if level + 1 == len(work.margin) or margin > _MOST_SHARE * work.margin[level]:
            margin = 0.0
        changes = _assign_level(points, centers, form, level, margin, work)
        deepest = level
        if margin > 0:
            deepest += 1
            _copy(centers, work.made_at[deepest])
        for j in range(len(centers) - 1, -1, -1):  # downwards, so that the first empty cluster is reported
            if work.totals[j, -1] <= 0:
                empty = j
        if empty >= 0:
            break
        steps += 1
        if changes:
            _copy(centers, work.made_at[0])
            score = _move_centers(points.exact, points.weight, centers, metric, form, work)
            last_step = _largest_moves(centers, work.made_at[0], form)
        converged = not changes or last_step <= 1e-13 * typical
    outcome[SCORE] = score
    outcome[N_STEPS] = steps
    outcome[CONVERGED] = converged
    outcome[MAY_TIE] = True
    outcome[EMPTY] = empty

"""Lloyd's assignment step, a strip at a time.

At one angle, the squared distance to centre j is `A_j + (z - m_j)**2`, where `m_j` is the centre's value
and `A_j` the angular part. For two centres with `m_i < m_j`, i is therefore the nearer below the value

    (m_i + m_j) / 2 + (A_j - A_i) / (2 (m_j - m_i)),

and each cluster holds one interval of values. Across a strip `A_j` varies a little. That leaves an *inner
interval*, all j's whatever the angle, which is summed from prefix sums. Between inner intervals lie thin
*bands*, whose points are tried one by one. The result is that of trying every point.
"""

from typing import NamedTuple

import numpy as np

from cylgeo._util.arrays import TURN, Array, Floats
from cylgeo.core._jit import helper, kernel, summing_helper
from cylgeo.core.geometry import BLOCK, CHORDAL, GEODESIC, TIE, Points, angular_cost, nearest, unit_vector

SUM_WEIGHT, SUM_VALUE, SUM_ANGLE, SUM_SINE = range(4)
"""Columns of all sums: the weight, and the weighted value, angle and 0.

Under the chordal metric, the last two hold the weighted cosine and sine.
"""
N_COLUMNS = 4

MOST_ANGULAR_COST = 40
"""No squared angular distance on the unit circle is larger: the Euclidean one reaches (2 pi)**2 = 39.5."""
_TIE_SAFETY = 10
"""How many times the widest tie an inner interval keeps clear, so that rounding cannot bring a tie inside."""
_LONG_BAND = 12
"""Points in a band from which it saves time to ask which centres can reach it."""

_AT_LOW, _AT_HIGH, _DEVIATION, _LOWER, _UPPER, _LEAST, _MOST = range(7)  # rows of `StripScratch.bounds`


class StripScratch(NamedTuple):
    """The scratch arrays of one thread."""

    sums: Floats
    """(cluster, strip, column): the sums of each cluster's points in each strip."""
    totals: Floats
    """(cluster, column): those, added over the strips."""
    bounds: Floats
    """(7, cluster, strip): `A_j` at the strip's low and high edges, how far `A_j` can stray from the
    straight line between those, the lower and upper values of the inner interval, and the least and the
    most value at which the centre can be nearest at all."""
    hint: Array
    """(strip, cluster, 2): the points at which the inner interval began and ended in the last step."""
    bands: Array
    """(band, 3): a strip, a first point and an end. k intervals leave at most k + 1 bands in a strip."""
    order: Array
    """(cluster,): the clusters from the lowest value up."""
    tried: Floats
    """(4, point): the angle, value, squared distance and weight of the points that are tried one by one."""
    tags: Array
    """(3, point): the cluster, strip and row in the prefix sums of those points."""


def strip_scratch(points: Points, k: int, longest_strip: int) -> StripScratch:
    n_strips = len(points.low)
    room = max(longest_strip, BLOCK)  # bands are tried a block at a time, and `arc_mean` tries whole strips
    return StripScratch(
        sums=np.empty((k, n_strips, N_COLUMNS)),
        totals=np.empty((k, N_COLUMNS)),
        bounds=np.empty((7, k, n_strips)),
        hint=np.zeros((n_strips, k, 2), np.int64),
        bands=np.empty((n_strips * (k + 1), 3), np.int64),
        order=np.empty(k, np.int64),
        tried=np.empty((4, room)),
        tags=np.empty((3, room), np.int32),
    )


@kernel
def prefix_sums(
    theta: Floats, z: Floats, weight: Floats, start: Array, metric: int, first: int, last: int, prefix: Floats
) -> float:
    """Fill `prefix` for the strips `first:last` of an index. Returns the largest |z| in them.

    `prefix` is (points + strips, column), since a strip has one row more than it has points. Row `i + s`
    sums the points of strip `s` before point `i`, so the points `lo:hi` sum to row `hi + s` less `lo + s`.
    """
    max_z = 0.0
    angle = np.nan
    x = y = 0.0  # what `angle` adds to the columns SUM_ANGLE and SUM_SINE
    for s in range(first, last):
        sum_weight = sum_value = sum_x = sum_y = 0.0
        for i in range(start[s], start[s + 1] + 1):
            at = np.uint64(i)
            row = np.uint64(i + s)
            prefix[row, SUM_WEIGHT] = sum_weight
            prefix[row, SUM_VALUE] = sum_value
            prefix[row, SUM_ANGLE] = sum_x
            prefix[row, SUM_SINE] = sum_y
            if i < start[s + 1]:
                if theta[at] != angle:
                    angle = theta[at]
                    x, y = unit_vector(angle) if metric == CHORDAL else (angle, 0.0)
                w = weight[at]
                sum_weight += w
                sum_value += w * z[at]
                sum_x += w * x
                sum_y += w * y
                max_z = abs(z[at]) if abs(z[at]) > max_z else max_z
    return max_z


@helper
def _find(z: Floats, lo: int, hi: int, guess: int, value: float) -> int:
    """The first position in the sorted `z[lo:hi]` that holds at least `value`, or else `hi`.

    Steps of doubling length from `guess` bracket it, and bisection finishes.
    """
    guess = lo if guess < lo else hi if guess > hi else guess
    step = 1
    if guess < hi and z[np.uint64(guess)] < value:
        lo = guess + 1
        while lo + step <= hi and z[np.uint64(lo + step - 1)] < value:
            lo += step
            step *= 2
        hi = lo + step - 1 if lo + step <= hi else hi
    else:
        hi = guess
        while hi - step >= lo and z[np.uint64(hi - step)] >= value:
            hi -= step
            step *= 2
        lo = hi - step + 1 if hi - step >= lo else lo
    while lo < hi:
        middle = (lo + hi) >> 1
        if z[np.uint64(middle)] < value:
            lo = middle + 1
        else:
            hi = middle
    return lo


@helper
def _inner_intervals(
    low: Floats, high: Floats, centers: Floats, metric: int, radius: float, max_z: float, work: StripScratch
) -> None:
    """Fill `work.order` and `work.bounds`: for each centre and strip, where no other can win or tie.

    `A_j` is worked out at a strip's two edges only. Between them, on the unit circle and for a strip of
    width w, it strays from a straight line by at most:

    - w**2 / 4, since its second derivative is within 2 under every metric, and a curve leaves its chord
      by at most that derivative times w**2 / 8;
    - pi w more if the strip holds the geodesic centre's antipode. The slope there jumps by 4 pi, from
      2 pi to -2 pi, and a kink leaves the chord by at most the jump times w / 4.

    The difference of two straight lines is extreme at an edge. So the edges, give or take the deviation of
    both centres, bound `A_j - A_i`, and with it the value at which j takes over from i.
    """
    k = len(centers)
    order = work.order
    at_low = work.bounds[_AT_LOW]
    at_high = work.bounds[_AT_HIGH]
    deviation = work.bounds[_DEVIATION]
    lower = work.bounds[_LOWER]
    upper = work.bounds[_UPPER]
    least = work.bounds[_LEAST]
    most = work.bounds[_MOST]
    radius2 = radius * radius
    # Ties are relative to the squared distance. Points and their means lie within `max_z` of 0, so their
    # values differ by at most 2 max_z.
    farthest = MOST_ANGULAR_COST * radius2 + 4 * max_z * max_z
    tie_margin = _TIE_SAFETY * TIE * farthest

    for j in range(k):
        place = j  # an insertion sort by value
        while place > 0 and centers[order[place - 1], 1] > centers[j, 1]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = j
        angle = centers[j, 0]
        antipode = angle - np.pi if angle >= np.pi else angle + np.pi
        for s in range(len(low)):
            at_low[j, s] = radius2 * angular_cost(low[s] - angle, metric)
            at_high[j, s] = radius2 * angular_cost(high[s] - angle, metric)
            width = high[s] - low[s]
            has_kink = (metric == GEODESIC) & (low[s] < antipode) & (antipode < high[s])
            kink = np.pi * width if has_kink else 0.0
            deviation[j, s] = radius2 * (width * width / 4 + kink) + tie_margin
            lower[j, s] = -np.inf
            upper[j, s] = np.inf
            least[j, s] = -np.inf
            most[j, s] = np.inf

    for a in range(k):
        for b in range(a + 1, k):
            i = order[a]
            j = order[b]
            middle = (centers[i, 1] + centers[j, 1]) / 2
            # For equal values the slope is huge but finite: the angle alone then decides.
            slope = 0.5 / (centers[j, 1] - centers[i, 1] + 1e-200)
            for s in range(len(low)):
                x = at_low[j, s] - at_low[i, s]
                y = at_high[j, s] - at_high[i, s]
                give = deviation[i, s] + deviation[j, s]
                i_wins_below = middle + ((x if x < y else y) - give) * slope
                j_wins_above = middle + ((y if x < y else x) + give) * slope
                upper[i, s] = i_wins_below if i_wins_below < upper[i, s] else upper[i, s]
                lower[j, s] = j_wins_above if j_wins_above > lower[j, s] else lower[j, s]
                least[j, s] = i_wins_below if i_wins_below > least[j, s] else least[j, s]
                most[i, s] = j_wins_above if j_wins_above < most[i, s] else most[i, s]


@summing_helper
def _share_between_two(
    points: Points,
    lo: int,
    hi: int,
    centers: Floats,
    i: int,
    j: int,
    period: float,
    radius2: float,
    sums: Floats,
    s: int,
) -> None:
    """Add each point `lo:hi` of strip `s` to the nearer of centres `i < j`, as `nearest` would."""
    angle_i = centers[i, 0]
    angle_j = centers[j, 0]
    value_i = centers[i, 1]
    value_j = centers[j, 1]
    weight_i = sum_i = moment_i = weight_j = sum_j = moment_j = 0.0
    for at in range(np.uint64(lo), np.uint64(hi)):
        theta = points.theta[at]
        z = points.z[at]
        turn_i = abs(theta - angle_i)
        turn_j = abs(theta - angle_j)
        turn_i = period - turn_i if turn_i > period - turn_i else turn_i
        turn_j = period - turn_j if turn_j > period - turn_j else turn_j
        cost_i = radius2 * turn_i * turn_i + (z - value_i) * (z - value_i)
        cost_j = radius2 * turn_j * turn_j + (z - value_j) * (z - value_j)
        weight = points.weight[at]
        to_j = weight if cost_j < cost_i * (1 - TIE) else 0.0
        to_i = 0.0 if cost_j < cost_i * (1 - TIE) else weight
        weight_i += to_i
        sum_i += to_i * z
        moment_i += to_i * theta
        weight_j += to_j
        sum_j += to_j * z
        moment_j += to_j * theta
    sums[i, s, SUM_WEIGHT] += weight_i
    sums[i, s, SUM_VALUE] += sum_i
    sums[i, s, SUM_ANGLE] += moment_i
    sums[j, s, SUM_WEIGHT] += weight_j
    sums[j, s, SUM_VALUE] += sum_j
    sums[j, s, SUM_ANGLE] += moment_j


@helper
def sum_clusters(
    points: Points,
    prefix: Floats,
    centers: Floats,
    metric: int,
    radius: float,
    max_z: float,
    work: StripScratch,
) -> bool:
    """Fill `work.sums` for the partition by nearest centre. Returns False if no point can be tied.

    `centers` is (cluster, 2), of angle and value. `prefix` and `max_z` come from `prefix_sums`.
    """
    theta = points.theta
    z = points.z
    start = points.start
    sums = work.sums
    hint = work.hint
    bands = work.bands
    lower = work.bounds[_LOWER]
    upper = work.bounds[_UPPER]
    _inner_intervals(points.low, points.high, centers, metric, radius, max_z, work)
    for j in range(len(centers)):
        for s in range(len(start) - 1):
            for column in range(N_COLUMNS):
                sums[j, s, column] = 0.0

    # Walk up each strip. Sum the inner intervals, and note the bands that they leave.
    n_bands = 0
    for s in range(len(start) - 1):
        done = start[s]
        end = start[s + 1]
        for j in work.order:
            if lower[j, s] >= upper[j, s] or done == end:
                continue
            lo = done if z[done] >= lower[j, s] else _find(z, done, end, hint[s, j, 0], lower[j, s])
            hi = end if z[end - 1] < upper[j, s] else _find(z, lo, end, hint[s, j, 1], upper[j, s])
            hint[s, j, 0] = lo
            hint[s, j, 1] = hi
            if lo > done:
                bands[n_bands, 0] = s
                bands[n_bands, 1] = done
                bands[n_bands, 2] = lo
                n_bands += 1
            for column in range(N_COLUMNS):
                sums[j, s, column] = prefix[hi + s, column] - prefix[lo + s, column]
            done = hi
        if done < end:
            bands[n_bands, 0] = s
            bands[n_bands, 1] = done
            bands[n_bands, 2] = end
            n_bands += 1
    may_tie = n_bands > 0

    # Most long bands lie between just two centres, and are shared out in vector lanes.
    least = work.bounds[_LEAST]
    most = work.bounds[_MOST]
    period = TURN if metric == GEODESIC else np.inf
    for band in range(n_bands - 1 if metric != CHORDAL else -1, -1, -1):
        s = bands[band, 0]
        lo = bands[band, 1]
        hi = bands[band, 2]
        if hi - lo < _LONG_BAND:
            continue
        n_near = 0
        one = other = len(centers)  # with a constant here, numba would compile the helper three times
        for j in range(len(centers)):
            is_near = (least[j, s] <= most[j, s]) & (least[j, s] <= z[hi - 1]) & (most[j, s] >= z[lo])
            one = other if is_near else one
            other = j if is_near else other
            n_near += is_near
        if n_near == 2:
            _share_between_two(points, lo, hi, centers, one, other, period, radius * radius, sums, s)
            n_bands -= 1
            for column in range(3):
                bands[band, column] = bands[n_bands, column]

    # Try the bands' points. Bands are short, so they are gathered into blocks that fill the vector lanes.
    angles = work.tried[0]
    values = work.tried[1]
    cost = work.tried[2]
    label = work.tags[0]
    strip = work.tags[1]
    prefix_row = work.tags[2]
    while n_bands:
        n = 0
        while n_bands and n < BLOCK:
            s = bands[n_bands - 1, 0]
            lo = bands[n_bands - 1, 1]
            hi = bands[n_bands - 1, 2]
            if hi - lo > BLOCK - n:  # the rest of this band waits for the next block
                hi = lo + BLOCK - n
                bands[n_bands - 1, 1] = hi
            else:
                n_bands -= 1
            for i in range(lo, hi):
                at = np.uint64(i)
                to = np.uint64(n)
                angles[to] = theta[at]
                values[to] = z[at]
                strip[to] = s
                prefix_row[to] = i + s
                n += 1
        nearest(angles[:n], values[:n], centers, metric, radius, label, cost)
        for i in range(n):
            # A point's own terms are the difference of two rows. All are read before any is written,
            # so that the four columns go as one vector.
            rows = prefix[np.uint32(prefix_row[i]) :]
            target = sums[np.uint32(label[i]), np.uint32(strip[i])]
            weight = rows[1, SUM_WEIGHT] - rows[0, SUM_WEIGHT]
            value = rows[1, SUM_VALUE] - rows[0, SUM_VALUE]
            angle = rows[1, SUM_ANGLE] - rows[0, SUM_ANGLE]
            sine = rows[1, SUM_SINE] - rows[0, SUM_SINE]
            target[SUM_WEIGHT] += weight
            target[SUM_VALUE] += value
            target[SUM_ANGLE] += angle
            target[SUM_SINE] += sine
    return may_tie

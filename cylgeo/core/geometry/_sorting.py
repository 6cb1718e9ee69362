"""Kernels that turn records into sorted points: `collect`, then `distribute`, then `sort_strips`."""

import numpy as np

from cylgeo._util.arrays import Array, Floats
from cylgeo.core._jit import kernel

SHORT_RANGE = 24
"""Ranges of up to this many points are left to the insertion sort."""
BUCKETS = 4096
"""The most buckets that one range is split into."""

_ONE = np.uint64(1)
_MIX = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio: multiplying by it scatters bits
_TRIAL_POINTS = 4096
_MOSTLY_NEW = 0.98
"""Hashing stops saving time when, past the trial points, this share of the records has been new."""


@kernel
def collect(angle: Floats, z: Floats, weight: Floats, factor: float, table: Array, out: Floats) -> int:
    """Copy the records whose angle is not NaN to `out`. Returns how many points were written.

    While records repeat often, as rounded readings do, a hash table merges them. That only saves
    sorting: repeats that it misses are merged after the sort.

    angle, z, weight : (record,). Angles are multiplied by `factor`. An empty `weight` means all 1.
    table : zeros, a power of two long. A slot holds a point's position in `out`, plus 1. Hashing stops
        when it is half full, so the search for a free slot always ends.
    out : (3, record), for angle, value and weight.
    """
    angles = out[0]
    values = out[1]
    weights = out[2]
    mask = np.uint64(len(table) - 1)
    n_points = n_hashed = 0
    hashing = True
    for i in range(len(angle)):
        a = angle[i] * factor
        x = z[i]
        w = weight[i] if len(weight) else 1.0
        if a != a:  # NaN
            continue
        if hashing:
            bits = (np.float64(a).view(np.uint64) * _MIX) ^ np.float64(x).view(np.uint64)
            bits = (bits ^ (bits >> np.uint64(32))) * _MIX
            slot = (bits >> np.uint64(40)) & mask
            while table[slot] and (angles[table[slot] - _ONE] != a or values[table[slot] - _ONE] != x):
                slot = (slot + _ONE) & mask
            n_hashed += 1
            if table[slot]:
                weights[table[slot] - _ONE] += w
                continue
            table[slot] = n_points + 1
            has_room = 2 * n_points < len(table) - 2
            hashing = has_room and (n_points < _TRIAL_POINTS or n_points < _MOSTLY_NEW * n_hashed)
        angles[n_points] = a
        values[n_points] = x
        weights[n_points] = w
        n_points += 1
    return n_points


@kernel
def distribute(
    theta: Floats,
    z: Floats,
    weight: Floats,
    least: float,
    span: float,
    bins: Array,
    start: Array,
    out: Floats,
) -> int:
    """Cut the angles into strips, and copy the n points to `out` strip by strip. Returns how many strips.

    The angles are counted in fine bins. If at most 40 + 1.5 sqrt(n) bins are occupied, as with stepped
    directions, each is a strip. Otherwise a strip ends once it has 2 sqrt(n) points or covers
    3 / sqrt(n) of the span, which makes at most sqrt(n) / 2 + sqrt(n) / 3 + 1 strips.

    theta, z, weight : (point,). The angles run from `least` to `least + span`.
    bins : zeros. It holds each bin's count, and later its strip, numbered from 1.
    start : gets the position in `out` of each strip's first point, and then n.
    out : (3, point), for angle, value and weight.
    """
    last = len(bins) - 1
    root = np.sqrt(len(theta))
    scale = last / (span + 1e-300)  # the span is 0 if there is one angle
    for i in range(len(theta)):
        bins[np.uint32((theta[i] - least) * scale)] += 1
    occupied = 0
    for b in range(last + 1):
        occupied += bins[b] > 0
    widest = 0.0 if occupied <= 40 + 1.5 * root else 3 * last / root

    n_strips = total = first_bin = 0
    for b in range(last + 1):
        if bins[b]:
            if n_strips == 0 or total - start[n_strips] >= 2 * root or b - first_bin > widest:
                n_strips += 1
                first_bin = b
                start[n_strips] = total
            total += bins[b]
            bins[b] = n_strips

    # Each strip's start is stored one place late. Filling the strip moves it on to the next strip's start.
    start[0] = 0
    for i in range(len(theta)):
        s = bins[np.uint32((theta[i] - least) * scale)]
        to = np.uint64(start[s])
        start[s] += 1
        out[0, to] = theta[i]
        out[1, to] = z[i]
        out[2, to] = weight[i]
    return n_strips


@kernel
def sort_strips(
    z: Floats, theta: Floats, weight: Floats, start: Array, spare: Floats, count: Array, stack: Array
) -> None:
    """Sort the points of each strip `start[s]:start[s + 1]` in place, by value and then angle.

    A range is split into buckets of equal width, and so is each bucket that gets over SHORT_RANGE points. The
    lowest and highest keys go to different buckets, so ranges shrink. An insertion sort then finishes.

    spare : (longest strip, 3), scratch.
    count : (BUCKETS + 1,), scratch.
    stack : scratch, for both ends of each range that waits to be split.
    """
    for s in range(len(start) - 1):
        stack[0] = start[s]
        stack[1] = start[s + 1]
        top = 2
        while top:
            top -= 2
            lo = stack[top]
            hi = stack[top + 1]
            n = hi - lo
            if n <= SHORT_RANGE:
                continue
            values = z[lo:hi]
            angles = theta[lo:hi]
            weights = weight[lo:hi]

            # The key is the value or, where all values are equal, the angle.
            key = values
            least = most = 0.0
            for _ in range(2):
                least = most = key[0]
                for i in range(n):
                    least = key[i] if key[i] < least else least
                    most = key[i] if key[i] > most else most
                if least < most:
                    break
                key = angles
            if least == most:
                continue

            # Count each bucket, and turn the counts into the buckets' first positions.
            last = n if n < BUCKETS else BUCKETS // 4
            span = most - least
            for bucket in range(last + 1):
                count[bucket] = 0
            for i in range(n):
                count[np.uint32((key[i] - least) / span * last)] += 1
            total = 0
            for bucket in range(last + 1):
                size = count[bucket]
                if size > SHORT_RANGE:
                    stack[top] = lo + total
                    stack[top + 1] = lo + total + size
                    top += 2
                count[bucket] = total
                total += size

            # Move the points to their buckets, and copy them back.
            for i in range(n):
                slot = np.uint32((key[i] - least) / span * last)
                to = np.uint64(count[slot])
                count[slot] += 1
                spare[to, 0] = values[i]
                spare[to, 1] = angles[i]
                spare[to, 2] = weights[i]
            for i in range(n):
                values[i] = spare[i, 0]
                angles[i] = spare[i, 1]
                weights[i] = spare[i, 2]

        # No point is now more than SHORT_RANGE places from its own, so insertion is quick.
        values = z[start[s] : start[s + 1]]
        angles = theta[start[s] : start[s + 1]]
        weights = weight[start[s] : start[s + 1]]
        for i in range(1, len(values)):
            x = values[i]
            a = angles[i]
            w = weights[i]
            j = i
            while j > 0 and (values[j - 1] > x or (values[j - 1] == x and angles[j - 1] > a)):
                values[j] = values[j - 1]
                angles[j] = angles[j - 1]
                weights[j] = weights[j - 1]
                j -= 1
            values[j] = x
            angles[j] = a
            weights[j] = w

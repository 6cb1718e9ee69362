"""The index behind the fast path: distinct points, in strips of angle, sorted by value.

It depends only on which points occur and how often, never on their order or on how they were
chunked. Everything computed from it inherits that.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cylgeo._arrays import TURN, Array, Floats
from cylgeo._threads import slices, spread
from cylgeo.core._jit import kernel

_SMALL = 24
_BUCKETS = 4096


class Points(NamedTuple):
    """Weighted distinct points. Strip `s` is `start[s]:start[s + 1]`, from angle `low[s]` to `high[s]`.

    Stepped directions get a strip each. Continuous ones share about sqrt(n) / 2 strips, which
    balances the work per strip against the points that lie near a boundary.
    """

    theta: Floats
    z: Floats
    weight: Floats
    start: Array
    low: Floats
    high: Floats

    @property
    def size(self) -> int:
        return len(self.theta)


@kernel
def _sort(a: Floats, b: Floats, w: Floats, edges: Array, spare: Floats, count: Array, stack: Array) -> None:
    """Sort each range `edges[i]:edges[i + 1]` by (a, b): buckets by interpolation, then insertion."""
    for part in range(len(edges) - 1):
        stack[0], stack[1], top = edges[part], edges[part + 1], 2
        while top:
            top -= 2
            lo, hi = stack[top], stack[top + 1]
            first, second, third = a[lo:hi], b[lo:hi], w[lo:hi]
            n = hi - lo
            if n <= _SMALL:
                continue
            key, least, most = first, 0.0, 0.0
            for _ in range(2):
                least = most = key[0]
                for i in range(n):
                    least = key[i] if key[i] < least else least
                    most = key[i] if key[i] > most else most
                if least < most:
                    break
                key = second
            if least == most:
                continue
            last = n if n < _BUCKETS else _BUCKETS // 4
            span = most - least
            for bucket in range(last + 1):
                count[bucket] = 0
            for i in range(n):
                count[np.uint32((key[i] - least) / span * last)] += 1
            total = 0
            for bucket in range(last + 1):
                size = count[bucket]
                if size > _SMALL:
                    stack[top], stack[top + 1] = lo + total, lo + total + size
                    top += 2
                count[bucket] = total
                total += size
            for i in range(n):
                slot = np.uint32((key[i] - least) / span * last)
                to = np.uint64(count[slot])
                count[slot] += 1
                spare[to, 0], spare[to, 1], spare[to, 2] = first[i], second[i], third[i]
            for i in range(n):
                first[i], second[i], third[i] = spare[i, 0], spare[i, 1], spare[i, 2]
        first = a[edges[part] : edges[part + 1]]
        second, third = b[edges[part] : edges[part + 1]], w[edges[part] : edges[part + 1]]
        for i in range(1, len(first)):
            x, y, weight, j = first[i], second[i], third[i], i
            while j > 0 and (first[j - 1] > x or (first[j - 1] == x and second[j - 1] > y)):
                first[j], second[j], third[j] = first[j - 1], second[j - 1], third[j - 1]
                j -= 1
            first[j], second[j], third[j] = x, y, weight


def _sort_ranges(a: Floats, b: Floats, w: Floats, edges: Array, longest: int) -> None:
    stack = np.empty(2 * (longest // _SMALL + 2), np.int64)
    _sort(a, b, w, edges, np.empty((longest, 3)), np.empty(_BUCKETS + 1, np.int64), stack)


@kernel
def _cut(theta: Floats, z: Floats, w: Floats, start: Array, low: Floats, high: Floats) -> tuple[int, int]:
    """Merge the repeats among sorted points, and cut strips. Returns the numbers of both."""
    m = directions = 0
    for i in range(len(theta)):
        same_angle = m > 0 and theta[i] == theta[m - 1]
        if same_angle and z[i] == z[m - 1]:
            w[m - 1] += w[i]
        else:
            theta[m], z[m], w[m] = theta[i], z[i], w[i]
            m += 1
            directions += 0 if same_angle else 1
    root = np.sqrt(m)
    widest = 0.0 if directions <= 40 + 1.5 * root else 3 * TURN / root
    strips = 0
    for i in range(m):
        if i == 0 or (
            theta[i] > theta[i - 1]
            and (i - start[strips - 1] >= 2 * root or theta[i] - low[strips - 1] > widest)
        ):
            start[strips], low[strips] = i, theta[i]
            strips += 1
        high[strips - 1] = theta[i]
    start[strips] = m
    return m, strips


def index(theta: Floats, z: Floats, weight: Floats | None = None) -> Points:
    """Index finite points with angles in [0, 2 pi]. The arrays are used up: pass copies."""
    n = len(theta)
    weight = np.ones(n) if weight is None else weight
    _sort_ranges(theta, z, weight, np.array([0, n]), n)
    room = 44 + int(1.5 * n**0.5)
    start, low, high = np.empty(room, np.int64), np.empty(room), np.empty(room)
    m, strips = _cut(theta, z, weight, start, low, high)
    theta, z, weight = (column[:m].copy() if 2 * m < n else column[:m] for column in (theta, z, weight))
    start, low, high = start[: strips + 1], low[:strips], high[:strips]
    if (high > low).any():
        longest = int((start[1:] - start[:-1]).max())
        spread(
            lambda part: _sort_ranges(z, theta, weight, start[part.start : part.stop + 1], longest),
            slices(strips, 128),
        )
    return Points(theta, z, weight, start, low, high)


def merge(parts: Sequence[Points]) -> Points:
    """The index of all the points of several indexes."""
    return index(*(np.concatenate([part[column] for part in parts]) for column in range(3)))


def sample(points: Points, size: int, seed: int) -> Points:
    """A seeded sample of `size` records, evenly spaced through the index; all of a smaller one."""
    if points.size <= size:
        return points
    total = np.cumsum(points.weight)
    # One draw from each of `size` equal stretches: less noisy than free draws, and still unbiased.
    marks = (np.arange(size) + np.random.default_rng(seed).random(size)) * (total[-1] / size)
    chosen = np.minimum(np.searchsorted(total, marks, side="right"), points.size - 1)
    return index(points.theta[chosen], points.z[chosen])


@kernel
def moments(z: Floats, weight: Floats) -> tuple[float, float, float]:
    """Total weight, mean, and sum of squared deviations."""
    total = shift = squares = 0.0
    for i in range(len(z)):
        total += weight[i]
        shift += weight[i] * (z[i] - z[0])
    mean = z[0] + shift / total
    for i in range(len(z)):
        squares += weight[i] * (z[i] - mean) * (z[i] - mean)
    return total, mean, squares

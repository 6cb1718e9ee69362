"""k-means++ under the metric in use, without a pass over the points for each centre.

k-means++ draws each centre with probability proportional to `weight * D`, where D is a point's squared
distance to the nearest centre so far. Here that is done by rejection. For any centre of value c,

    D <= widest + (z - c)**2 <= widest + 2 c**2 + 2 z**2 <= bound * (1 + z**2 / variance),

where `widest` is the largest angular part, and `bound = max(widest + 2 c**2, 2 variance)`. A point is
proposed with probability proportional to `weight * (1 + z**2 / variance)`, which never changes, and is
accepted with the ratio of D to its bound. That is exactly the k-means++ law. Where acceptance is rare, a
plain pass takes over.
"""

import functools

import numpy as np

from cylgeo._util.arrays import Array, Floats
from cylgeo.core._jit import helper, kernel
from cylgeo.core.geometry import CHORDAL, GEODESIC, angular_cost

# The largest squared angular distance on the unit circle under each metric, rounded up.
_WIDEST_CHORDAL = 4.0  # the diameter, squared
_WIDEST_GEODESIC = 9.87  # pi**2
_WIDEST_EUCLIDEAN = 39.48  # (2 pi)**2


@functools.lru_cache(maxsize=32)
def restart_keys(seed: int, n_init: int) -> Array:
    """A random stream for each restart, so that neither threads nor `n_init` change any of them."""
    return np.random.SeedSequence(seed).generate_state(n_init, np.uint64)


@helper
def _uniform(key: np.uint64, draw: int) -> float:
    """Draw number `draw` of the SplitMix64 stream `key`, in [0, 1)."""
    x = key + np.uint64(draw) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((x ^ (x >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


@helper
def _cost(theta: float, z: float, centers: Floats, metric: int, radius: float) -> float:
    """Squared distance to the nearest centre; with no centre yet, every point costs the same."""
    best = np.inf if len(centers) else 1.0
    for j in range(len(centers)):
        rise = z - centers[j, 1]
        d = radius * radius * angular_cost(theta - centers[j, 0], metric) + rise * rise
        best = d if d < best else best
    return best


@kernel
def seed_centers(
    theta: Floats,
    z: Floats,
    weight: Floats,
    proposal: Floats,
    variance: float,
    metric: int,
    radius: float,
    keys: Array,
    starts: Floats,
) -> None:
    """Fill `starts`, which is (restart, cluster, 2), with the angle and value of each centre.

    theta, z, weight : (point,). The bound holds for any z, and is tight for z about 0 with this `variance`.
    proposal : (point,), scratch for the running total of the chances of being proposed.
    keys : (restart,), from `restart_keys`.
    """
    n_points = len(theta)
    total = 0.0
    for i in range(n_points):
        total += weight[i] * (1 + z[i] * z[i] * (1 / variance))
        proposal[i] = total
    on_unit_circle = (
        _WIDEST_CHORDAL
        if metric == CHORDAL
        else _WIDEST_GEODESIC
        if metric == GEODESIC
        else _WIDEST_EUCLIDEAN
    )
    widest = radius * radius * on_unit_circle

    for restart in range(len(starts)):
        key = keys[restart]
        draw = 0
        least_square = np.inf  # c**2 for the centre so far that gives the tightest bound
        for j in range(starts.shape[1]):
            centers = starts[restart, :j]
            bound = widest + 2 * least_square
            bound = 1.0 if j == 0 else bound if bound > 2 * variance else 2 * variance
            chosen = -1
            for _ in range(n_points // 4):  # any more proposals would cost more than the plain pass
                draw += 2
                mark = _uniform(key, draw) * proposal[n_points - 1]
                # Bisect, without branches, for the first point whose running total passes the mark.
                i = 0
                n = n_points
                while n > 1:
                    half = n >> 1
                    i += half * (proposal[np.uint64(i + half - 1)] <= mark)
                    n -= half
                ceiling = bound * (1 + z[i] * z[i] / variance)
                if _uniform(key, draw + 1) * ceiling < _cost(theta[i], z[i], centers, metric, radius):
                    chosen = i
                    break
            if chosen < 0:
                # The plain pass: each point replaces the choice with its share of the total so far.
                total = 0.0
                chosen = 0
                for i in range(n_points):
                    share = weight[i] * _cost(theta[i], z[i], centers, metric, radius)
                    total += share
                    draw += 2
                    if _uniform(key, draw) * total < share:
                        chosen = i
            starts[restart, j, 0] = theta[chosen]
            starts[restart, j, 1] = z[chosen]
            square = z[chosen] * z[chosen]
            least_square = square if square < least_square else least_square

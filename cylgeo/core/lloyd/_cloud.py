"""Points with several values each, and the rule that gives one to a centre."""

from typing import NamedTuple

import numpy as np

from cylgeo._runtime.threads import CACHE_RECORDS, map_threads, slices
from cylgeo._util.arrays import TURN, Array, Floats
from cylgeo.core._jit import helper, kernel, writable
from cylgeo.core.geometry import TIE, stratified_draw

ANGLE_WEIGHT, SECOND_WEIGHT, PERIOD = range(3)
"""The entries of `metric_weights`, which kernels take as `form`."""
ORDER_ERROR = 1e-6
"""Radians by which the angles of a `PointCloud` can be out of order."""
_HASH_BITS = np.uint64(40)


class PointCloud(NamedTuple):
    """Weighted distinct points, in an order that depends only on the points: by angle, then by a hash.

    Angles are ordered to 24 bits. The cut of a Frechet mean has no point within `pi / weight` of it, so
    that is fine enough to find it exactly among eight million records, and to a part in 1e13 among more.
    """

    theta: Floats
    """(point,): radians, in [0, 2 pi]."""
    z: Floats
    """(variable, point): the values."""
    weight: Floats

    @property
    def size(self) -> int:
        return len(self.theta)


@kernel
def _sort_keys(theta: Floats, angle_bits: Array, value_bits: Array, keys: Array) -> None:
    """Fill `keys` from (point,) angles, the same as integers, and (variable, point) values as integers."""
    for i in range(len(keys)):
        mixed = angle_bits[i]
        for row in range(len(value_bits)):
            mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9) + value_bits[row, i]
        mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0x94D049BB133111EB)
        mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
        place = np.uint64(theta[i] * ((2**24 - 1) / TURN))
        keys[i] = (place << _HASH_BITS) | (mixed >> (np.uint64(64) - _HASH_BITS))


def index_cloud(theta: Floats, z: Floats, weight: Floats | None = None) -> PointCloud:
    """The distinct points among records with no NaN. `z` is (variable, record)."""
    theta = theta + 0.0  # a copy, in which -0 is 0
    z = np.add(z, 0.0, order="C", dtype=np.float64)
    keys = np.empty(len(theta), np.uint64)
    _sort_keys(theta, theta.view(np.uint64), z.view(np.uint64), keys)
    order = np.argsort(keys)
    theta, *rows = map_threads(lambda row: row.take(order), [theta, *z], worthwhile=len(theta) > 100_000)
    z = np.array(rows).reshape(z.shape)
    weight = np.ones(len(theta)) if weight is None else weight[order].astype(np.float64)
    repeated = (theta[1:] == theta[:-1]) & (z[:, 1:] == z[:, :-1]).all(axis=0)
    if not repeated.any():
        return PointCloud(theta, z, weight)
    first = np.flatnonzero(np.append(True, ~repeated))
    return PointCloud(theta[first], z.take(first, axis=1), np.add.reduceat(weight, first))


def sample_cloud(cloud: PointCloud, size: int, seed: int) -> PointCloud:
    """A seeded sample of `size` records, evenly spaced through the cloud, or all of a smaller cloud."""
    if cloud.size <= size:
        return cloud
    chosen = stratified_draw(cloud.weight, size, seed)
    return index_cloud(cloud.theta[chosen], cloud.z[:, chosen])


def coordinates(theta: Floats, z: Floats, metric: str) -> Floats:
    """(point, coordinate): the angle, or its cosine and sine under the chordal metric; then the values."""
    angular = [np.cos(theta), np.sin(theta)] if metric == "chordal" else [theta]
    return writable(np.stack([*angular, *z], axis=1))


def center_coordinates(centers: Floats, metric: str) -> Floats:
    """(cluster, coordinate), from (cluster, 1 + variable) of the angle and the values."""
    return coordinates(centers[:, 0], centers[:, 1:].T, metric)


def metric_weights(metric: str, radius: float) -> Floats:
    """The metric as kernels take it: the weights of the first two coordinates, and the first one's period."""
    return np.array(
        [radius**2, radius**2 if metric == "chordal" else 1.0, TURN if metric == "geodesic" else np.inf]
    )


@helper
def nearest_two(place: Floats, centers: Floats, form: Floats) -> tuple[int, float, float]:
    """One point's nearest centre, and its squared distances to that and to the next nearest.

    `place` is (coordinate,) and `centers` (cluster, coordinate). A centre that is NaN takes no point,
    and a point that is NaN gets -1.
    """
    owner = -1
    best = second = np.inf
    for j in range(len(centers)):
        turn = abs(place[0] - centers[j, 0])
        turn = form[PERIOD] - turn if turn > form[PERIOD] - turn else turn
        rise = place[1] - centers[j, 1]
        d = form[ANGLE_WEIGHT] * turn * turn + form[SECOND_WEIGHT] * rise * rise
        for row in range(2, len(place)):
            rise = place[row] - centers[j, row]
            d += rise * rise
        closer = d < best * (1 - TIE)
        loser = best if closer else d
        second = loser if loser < second else second
        owner = j if closer else owner
        best = d if closer else best
    return owner, best, second


@kernel
def _assign(
    placed: Floats, centers: Floats, form: Floats, label: Array, best: Floats, second: Floats
) -> None:
    """Fill the last three, which are (point,), from `nearest_two`."""
    for i in range(len(placed)):
        label[i], best[i], second[i] = nearest_two(placed[i], centers, form)


def nearest_in_cloud(
    theta: Floats, z: Floats, centers: Floats, metric: str, radius: float
) -> tuple[Array, Floats, Floats]:
    """Each point's nearest centre, or -1 for NaN, and its squared distances to that and to the next nearest.

    `z` is (variable, point), and `centers` (cluster, 1 + variable).
    """
    placed_centers = center_coordinates(centers, metric)
    form = metric_weights(metric, radius)
    label = np.empty(len(theta), np.int32)
    best = np.empty(len(theta))
    second = np.empty(len(theta))

    def fill(part: slice) -> None:
        placed = coordinates(theta[part], z[:, part], metric)
        _assign(placed, placed_centers, form, label[part], best[part], second[part])

    map_threads(fill, slices(len(theta), CACHE_RECORDS // 2))
    return label, best, second


def assign_cloud(
    theta: Floats, z: Floats, centers: Floats, metric: str, radius: float
) -> tuple[Array, Floats]:
    """Each point's nearest centre, or -1 for NaN, and its squared distance to it."""
    return nearest_in_cloud(theta, z, centers, metric, radius)[:2]

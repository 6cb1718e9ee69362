"""A bounded stand-in for points beyond memory, on which Lloyd's algorithm is exact near given centres.

By the triangle inequality, a point whose nearest centre wins by more than twice a margin keeps that centre
while no centre moves further than the margin. Such *safe* points are summed on a grid, and each cell
becomes a weighted point. The rest, near a boundary or a centre's antipode, are kept as they are.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cylgeo._util.arrays import LARGEST, TURN, Array, Floats, wrap_angle
from cylgeo._util.checks import METRICS
from cylgeo.core._jit import kernel
from cylgeo.core.geometry import (
    GEODESIC,
    Points,
    angular_cost,
    assign,
    index_points,
    merge,
    squared_distance,
    unit_vector,
)
from cylgeo.core.lloyd._strips import ANGLE, N_COLUMNS, SINE, VALUE, WEIGHT

_N_ANGLES = 1024
_N_VALUES = 64
"""The cells of each cluster's grid."""
_SAFETY = 1e-9
"""What a point's leeway must exceed the margin by, against rounding."""


@kernel
def _leeway(
    theta: Floats, z: Floats, centers: Floats, label: Array, metric: int, radius: float, leeway: Floats
) -> None:
    """Fill `leeway`, (point,): how far all centres can move while the point keeps its centre, `label`.

    Under the geodesic metric the point must also stay on its side of that centre's antipode.
    """
    for i in range(len(theta)):
        own = other = np.inf
        for j in range(len(centers)):
            rise = z[i] - centers[j, 1]
            d = radius * radius * angular_cost(theta[i] - centers[j, 0], metric) + rise * rise
            own = d if j == label[i] else own
            other = d if j != label[i] and d < other else other
        to_boundary = (math.sqrt(other) - math.sqrt(own)) / 2
        to_antipode = radius * abs(np.pi - abs(theta[i] - centers[label[i], 0]))
        leeway[i] = to_antipode if metric == GEODESIC and to_antipode < to_boundary else to_boundary


@kernel
def _add_to_grid(
    theta: Floats,
    z: Floats,
    label: Array,
    safe: Array,
    cuts: Floats,
    chordal: bool,
    low: float,
    height: float,
    sums: Floats,
) -> None:
    """Add the safe points to `sums`, which is (cluster, angle, value, column).

    theta, z, label, safe : (point,).
    cuts : (cluster,), the angle from which the cluster's angles are counted, so that no cell wraps round.
    low, height : the values that the grid covers. Others go to its end cells, whose sums stay exact.
    """
    for i in range(len(theta)):
        if safe[i]:
            angle = theta[i] - cuts[label[i]]
            angle = angle + TURN if angle < 0 else angle
            across = angle * (_N_ANGLES / TURN)
            across = across if across < _N_ANGLES - 1 else _N_ANGLES - 1.0
            up = (z[i] - low) * (_N_VALUES / height)
            up = 0.0 if up < 0 else up if up < _N_VALUES - 1 else _N_VALUES - 1.0
            cell = sums[label[i], int(across), int(up)]
            x, y = unit_vector(angle) if chordal else (angle, 0.0)
            cell[WEIGHT] += 1
            cell[VALUE] += z[i]
            cell[ANGLE] += x
            cell[SINE] += y


class Condensed(NamedTuple):
    """Records in bounded memory: the grid's sums of the safe ones, and an index of the rest."""

    sums: Floats
    kept: Points


class Condenser:
    """Condenses records around `centers`: `condense` each chunk, `combine` those, then fit on `points`.

    The margin is chosen so that about `share` of points like those of `sample` are kept as they are.
    """

    def __init__(self, sample: Points, centers: Floats, metric: str, radius: float, share: float) -> None:
        self.centers = centers
        self.metric = metric
        self.radius = radius
        self.cuts = wrap_angle(centers[:, 0] + np.pi) if metric == "geodesic" else np.zeros(len(centers))
        leeway = self._labels_and_leeway(sample.theta, sample.z)[1]
        self.margin = float(np.quantile(leeway.clip(max=LARGEST), min(share, 1)))  # infinite for one centre
        low, high = np.quantile(sample.z, [0.001, 0.999])
        self.low = float(low)
        self.height = float(high - low) or 1.0

    def condense(self, theta: Floats, z: Floats) -> Condensed:
        label, leeway = self._labels_and_leeway(theta, z)
        safe = leeway > self.margin + _SAFETY
        sums = np.zeros((len(self.centers), _N_ANGLES, _N_VALUES, N_COLUMNS))
        _add_to_grid(theta, z, label, safe, self.cuts, self.metric == "chordal", self.low, self.height, sums)
        return Condensed(sums, index_points(theta[~safe], z[~safe]))

    @staticmethod
    def combine(parts: Sequence[Condensed]) -> Condensed:
        sums = sum(part.sums for part in parts)
        return Condensed(np.asarray(sums), merge([part.kept for part in parts]))

    def points(self, condensed: Condensed) -> Points:
        """The index that stands in for all the records."""
        return merge([self._stand_ins(condensed), condensed.kept])

    def is_exact_at(self, condensed: Condensed, centers: Floats) -> bool:
        """Whether a Lloyd step from `centers` gives the same on the stand-in as on all the records."""
        moves = centers - self.centers
        if squared_distance(moves[:, 0], moves[:, 1], self.metric, self.radius).max() > self.margin**2:
            return False
        # A cell's mean need not be safe though all its points are.
        theta, z, _, label = self._stand_ins(condensed)
        return bool((assign(theta, z, centers, self.metric, self.radius)[0] == label).all())

    def _labels_and_leeway(self, theta: Floats, z: Floats) -> tuple[Array, Floats]:
        label, leeway = assign(theta, z, self.centers, self.metric, self.radius)  # its costs are overwritten
        _leeway(theta, z, self.centers, label, METRICS.index(self.metric), self.radius, leeway)
        return label, leeway

    def _stand_ins(self, condensed: Condensed) -> tuple[Floats, Floats, Floats, Array]:
        """The angle, value, weight and cluster of points that carry exactly the sums of the cells."""
        occupied = np.nonzero(condensed.sums[..., WEIGHT])
        label = occupied[0]
        weight, z, x, y = condensed.sums[occupied].T
        if self.metric != "chordal":
            return wrap_angle(self.cuts[label] + x / weight), z / weight, weight, label
        # A mean vector is shorter than 1; two points, either side of its direction, give it exactly.
        middle = np.arctan2(y, x)
        half = np.arccos(np.minimum(np.hypot(x, y) / weight, 1))
        theta = wrap_angle(np.concatenate([middle - half, middle + half]))
        return theta, np.tile(z / weight, 2), np.tile(weight / 2, 2), np.tile(label, 2)

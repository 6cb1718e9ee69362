"""A small set of weighted points that replaces a series beyond memory, exactly so near given centres.

A point's *leeway* is `(d2 - d1) / 2`, for its distances d1 and d2 to the nearest and the next centre. By the
triangle inequality it keeps its centre while no centre moves further than that. *Safe* points, whose leeway
exceeds a margin, are summed in the cells of a grid, and each cell becomes a weighted point. The rest, near a
boundary or a centre's antipode, are kept as they are.
"""

import abc
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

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
    squared_distance,
    unit_vector,
)
from cylgeo.core.lloyd._cloud import PointCloud, assign_cloud, index_cloud, nearest_in_cloud
from cylgeo.core.lloyd._cloud_search import CloudSearch
from cylgeo.core.lloyd._search import PointsSearch, RestartSearch
from cylgeo.core.lloyd._strips import N_COLUMNS, SUM_ANGLE, SUM_SINE, SUM_VALUE, SUM_WEIGHT

_N_ANGLES = 1024
_N_VALUES = 64
"""The cells of each cluster's grid."""
_LEEWAY_TOLERANCE = 1e-9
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
            cell[SUM_WEIGHT] += 1
            cell[SUM_VALUE] += z[i]
            cell[SUM_ANGLE] += x
            cell[SUM_SINE] += y


class Condensed(NamedTuple):
    """Records in bounded memory: the sums in each cell of the safe ones, and an index of the rest."""

    sums: Floats
    kept: Points | PointCloud


class Condenser(abc.ABC):
    """Condenses records around `centers`: `condense` each chunk, `combine` those, then fit with `search`.

    The margin is chosen so that about `share` of points like those of `sample` are kept as they are.
    Values `z` are (point,) for one variable, and (variable, point) for several.
    """

    _index: Callable[..., Any]
    _assign: Callable[..., tuple[Array, Floats]]
    _search: Callable[..., RestartSearch]

    def __init__(self, sample: Any, centers: Floats, metric: str, radius: float, share: float) -> None:
        self.centers = centers
        self.metric = metric
        self.radius = radius
        self.cuts = wrap_angle(centers[:, 0] + np.pi) if metric == "geodesic" else np.zeros(len(centers))
        leeway = self._labels_and_leeway(sample.theta, sample.z)[1]
        self.margin = float(np.quantile(leeway.clip(max=LARGEST), min(share, 1)))  # infinite for one centre

    @abc.abstractmethod
    def _labels_and_leeway(self, theta: Floats, z: Floats) -> tuple[Array, Floats]:
        """Each point's nearest centre, and how far all centres can move before that changes."""

    @abc.abstractmethod
    def _sum_in_cells(self, theta: Floats, z: Floats, label: Array, safe: Array) -> Floats:
        """The sums of the `safe` points in each cell. Angles are counted from their cluster's cut."""

    @abc.abstractmethod
    def _occupied_cells(self, sums: Floats) -> tuple[Array, Floats, Floats, Floats, Floats]:
        """For each cell with points: its cluster, weight, summed values and two summed angular terms.

        Those are the angle and 0, or the cosine and sine under the chordal metric.
        """

    def condense(self, theta: Floats, z: Floats) -> Condensed:
        label, leeway = self._labels_and_leeway(theta, z)
        safe = leeway > self.margin + _LEEWAY_TOLERANCE
        return Condensed(self._sum_in_cells(theta, z, label, safe), self._index(theta[~safe], z[..., ~safe]))

    def combine(self, parts: Sequence[Condensed]) -> Condensed:
        sums = sum(part.sums for part in parts)
        return Condensed(np.asarray(sums), self._merge([part.kept for part in parts]))

    def search(self, condensed: Condensed) -> RestartSearch:
        """k-means on the points that replace all the records."""
        return self._search(self._merge([self._cell_points(condensed), condensed.kept]), self.metric)

    def is_exact_at(self, condensed: Condensed, centers: Floats) -> bool:
        """Whether a Lloyd step from `centers` gives the same on the condensed points as on all records."""
        moves = centers - self.centers
        rise = np.linalg.norm(moves[:, 1:], axis=1)
        if squared_distance(moves[:, 0], rise, self.metric, self.radius).max() > self.margin**2:
            return False
        # A cell's mean need not be safe though all its points are.
        theta, z, _, label = self._cell_points(condensed)
        return bool((self._assign(theta, z, centers, self.metric, self.radius)[0] == label).all())

    def _merge(self, parts: Sequence[Sequence[Floats]]) -> Any:
        """One index of several sets of points, each given as angle, value and weight."""
        return self._index(*(np.concatenate([part[i] for part in parts], axis=-1) for i in range(3)))

    def _cell_points(self, condensed: Condensed) -> tuple[Floats, Floats, Floats, Array]:
        """The angle, value, weight and cluster of points that have exactly the sums of the cells."""
        label, weight, z, x, y = self._occupied_cells(condensed.sums)
        if self.metric != "chordal":
            return wrap_angle(self.cuts[label] + x / weight), z / weight, weight, label
        # A mean vector is shorter than 1; two points, either side of its direction, give it exactly.
        middle = np.arctan2(y, x)
        half = np.arccos(np.minimum(np.hypot(x, y) / weight, 1))
        theta = wrap_angle(np.concatenate([middle - half, middle + half]))
        return theta, np.tile(z / weight, 2), np.tile(weight / 2, 2), np.tile(label, 2)


class PointsCondenser(Condenser):
    """For one variable. Each cluster has a grid of angle by value."""

    _index = staticmethod(index_points)
    _assign = staticmethod(assign)
    _search = PointsSearch

    def __init__(self, sample: Points, centers: Floats, metric: str, radius: float, share: float) -> None:
        super().__init__(sample, centers, metric, radius, share)
        low, high = np.quantile(sample.z, [0.001, 0.999])
        self.low = float(low)
        self.height = float(high - low) or 1.0

    def _labels_and_leeway(self, theta: Floats, z: Floats) -> tuple[Array, Floats]:
        label, leeway = assign(theta, z, self.centers, self.metric, self.radius)  # its costs are overwritten
        _leeway(theta, z, self.centers, label, METRICS.index(self.metric), self.radius, leeway)
        return label, leeway

    def _sum_in_cells(self, theta: Floats, z: Floats, label: Array, safe: Array) -> Floats:
        sums = np.zeros((len(self.centers), _N_ANGLES, _N_VALUES, N_COLUMNS))
        _add_to_grid(theta, z, label, safe, self.cuts, self.metric == "chordal", self.low, self.height, sums)
        return sums

    def _occupied_cells(self, sums: Floats) -> tuple[Array, Floats, Floats, Floats, Floats]:
        occupied = np.nonzero(sums[..., SUM_WEIGHT])
        weight, z, x, y = sums[occupied].T
        return occupied[0], weight, z, x, y


class CloudCondenser(Condenser):
    """For several variables. Cells divide only the angle, and the sums are (3 + variable, cell)."""

    _index = staticmethod(index_cloud)
    _assign = staticmethod(assign_cloud)
    _search = CloudSearch

    def _labels_and_leeway(self, theta: Floats, z: Floats) -> tuple[Array, Floats]:
        label, own, other = nearest_in_cloud(theta, z, self.centers, self.metric, self.radius)
        leeway = (np.sqrt(other) - np.sqrt(own)) / 2
        if self.metric == "geodesic":
            leeway = np.minimum(leeway, self.radius * np.abs(np.pi - np.abs(theta - self.centers[label, 0])))
        return label, leeway

    def _sum_in_cells(self, theta: Floats, z: Floats, label: Array, safe: Array) -> Floats:
        angle = (theta[safe] - self.cuts[label[safe]]) % TURN
        cell = label[safe] * _N_ANGLES + np.minimum(angle * (_N_ANGLES / TURN), _N_ANGLES - 1).astype(int)
        x, y = (np.cos(angle), np.sin(angle)) if self.metric == "chordal" else (angle, np.zeros_like(angle))
        size = len(self.centers) * _N_ANGLES
        return np.array([np.bincount(cell, each, size) for each in (None, x, y, *z[:, safe])], float)

    def _occupied_cells(self, sums: Floats) -> tuple[Array, Floats, Floats, Floats, Floats]:
        occupied = np.flatnonzero(sums[0])
        weight, x, y = sums[:3, occupied]
        return occupied // _N_ANGLES, weight, sums[3:, occupied], x, y

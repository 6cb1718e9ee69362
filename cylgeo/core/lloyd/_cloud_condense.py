"""A bounded stand-in for a cloud beyond memory. `_condense.py` gives the argument, for one value."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cylgeo._util.arrays import LARGEST, TURN, Array, Floats, wrap_angle
from cylgeo.core.geometry import squared_distance
from cylgeo.core.lloyd._cloud import Cloud, assign_cloud, index_cloud, nearest_in_cloud

_N_ANGLES = 1024
"""The cells of each cluster, round the circle."""
_SAFETY = 1e-9


class CondensedCloud(NamedTuple):
    """Records in bounded memory: the sums of those that keep their centre, and the rest as they are."""

    sums: Floats
    """(3 + variable, cell): the weight, two angular coordinates, and the values."""
    kept: Cloud


def _joined(clouds: Sequence[Cloud]) -> Cloud:
    return index_cloud(*(np.concatenate(parts, axis=-1) for parts in zip(*clouds, strict=True)))


class CloudCondenser:
    """As `Condenser`, for points with several values. `z` is (variable, point) throughout."""

    def __init__(self, sample: Cloud, centers: Floats, metric: str, radius: float, share: float) -> None:
        self.centers = centers
        self.metric = metric
        self.radius = radius
        self.cuts = wrap_angle(centers[:, 0] + np.pi) if metric == "geodesic" else np.zeros(len(centers))
        leeway = self._labels_and_leeway(sample.theta, sample.z)[1]
        self.margin = float(np.quantile(leeway.clip(max=LARGEST), min(share, 1)))

    def _labels_and_leeway(self, theta: Floats, z: Floats) -> tuple[Array, Floats]:
        label, own, other = nearest_in_cloud(theta, z, self.centers, self.metric, self.radius)
        leeway = (np.sqrt(other) - np.sqrt(own)) / 2
        if self.metric == "geodesic":
            leeway = np.minimum(leeway, self.radius * np.abs(np.pi - np.abs(theta - self.centers[label, 0])))
        return label, leeway

    def condense(self, theta: Floats, z: Floats) -> CondensedCloud:
        label, leeway = self._labels_and_leeway(theta, z)
        safe = leeway > self.margin + _SAFETY
        angle = (theta[safe] - self.cuts[label[safe]]) % TURN
        cell = label[safe] * _N_ANGLES + np.minimum(angle * (_N_ANGLES / TURN), _N_ANGLES - 1).astype(int)
        angular = (
            (np.cos(angle), np.sin(angle)) if self.metric == "chordal" else (angle, np.zeros_like(angle))
        )
        size = len(self.centers) * _N_ANGLES
        sums = np.array([np.bincount(cell, each, size) for each in (None, *angular, *z[:, safe])], float)
        return CondensedCloud(sums, index_cloud(theta[~safe], z[:, ~safe]))

    @staticmethod
    def combine(parts: Sequence[CondensedCloud]) -> CondensedCloud:
        return CondensedCloud(
            np.sum([part.sums for part in parts], axis=0), _joined([part.kept for part in parts])
        )

    def points(self, condensed: CondensedCloud) -> Cloud:
        """The cloud that stands in for all the records."""
        return _joined([self._stand_ins(condensed)[0], condensed.kept])

    def is_exact_at(self, condensed: CondensedCloud, centers: Floats) -> bool:
        """Whether a Lloyd step from `centers` gives the same on the stand-in as on all the records."""
        moves = centers - self.centers
        rise = np.linalg.norm(moves[:, 1:], axis=1)
        if squared_distance(moves[:, 0], rise, self.metric, self.radius).max() > self.margin**2:
            return False
        cloud, label = self._stand_ins(condensed)
        return bool((assign_cloud(cloud.theta, cloud.z, centers, self.metric, self.radius)[0] == label).all())

    def _stand_ins(self, condensed: CondensedCloud) -> tuple[Cloud, Array]:
        """Points that carry exactly the sums of the cells, and their clusters."""
        occupied = np.flatnonzero(condensed.sums[0])
        label = occupied // _N_ANGLES
        weight, x, y = condensed.sums[:3, occupied]
        z = condensed.sums[3:, occupied] / weight
        if self.metric != "chordal":
            return Cloud(wrap_angle(self.cuts[label] + x / weight), z, weight), label
        # A mean vector is shorter than 1; two points, either side of its direction, give it exactly.
        middle = np.arctan2(y, x)
        half = np.arccos(np.minimum(np.hypot(x, y) / weight, 1))
        theta = wrap_angle(np.concatenate([middle - half, middle + half]))
        return Cloud(theta, np.tile(z, 2), np.tile(weight / 2, 2)), np.tile(label, 2)

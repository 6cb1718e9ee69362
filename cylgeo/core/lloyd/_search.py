"""The best of several restarts of Lloyd's algorithm, on one index."""

import abc
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cylgeo._runtime.threads import map_threads, run_unlocked, slices, thread_count, thread_slices
from cylgeo._util.arrays import TURN, Array, Floats
from cylgeo._util.checks import METRICS
from cylgeo.core._jit import compile_ahead
from cylgeo.core.geometry import TIE, Points, assign, index_points, moments
from cylgeo.core.lloyd._iterate import (
    CONVERGED,
    EMPTY,
    MAY_TIE,
    N_OUTCOMES,
    N_STEPS,
    SCORE,
    VisitedCenters,
    lloyd,
)
from cylgeo.core.lloyd._seeding import restart_keys, seed_centers
from cylgeo.core.lloyd._silhouette import silhouettes
from cylgeo.core.lloyd._strips import MOST_ANGULAR_COST, N_COLUMNS, prefix_sums, strip_scratch

_SAME_SCORE = 1e-13
"""Restarts tie if their scores differ by this share of the size of the sums behind them."""
_MIN_THREAD_WORK = 8000
"""The least work worth giving to a thread, in restarts times pairs of centres times sqrt(points)."""

_FEW_POINTS = 1000
"""So few distinct points are searched as quickly as their summary would be."""
_SECTORS = 24
"""Of a summary, at a radius of up to one standard deviation. A larger radius gets more in proportion."""
_MOST_SECTORS = 1440
_CELL_HEIGHT = 0.3
"""Of a summary's cell, in standard deviations of the value."""
_POINTS_PER_CLUSTER = 10
"""A summary with fewer points for each cluster says too little, and is not used."""
_MOST_FINALISTS = 4
"""A finalist is a restart on the summary that goes on to be run on the points themselves."""
_FINALIST_MARGIN = 0.02
"""A restart is no finalist if its objective on the summary is this much above the best."""
_SAME_PARTITION = 0.95
"""A restart is no finalist if it groups this share of the records as a better finalist does."""


class Solution(NamedTuple):
    """Where a run of Lloyd's algorithm ended."""

    centers: Floats
    """(cluster, 2): the angle in radians, and the value."""
    n_iter: int
    converged: bool
    may_tie: bool = True
    """False if it is known that no point is tied between two centres."""


class RestartSearch(abc.ABC):
    """What the searches for one value and for several share. A centre is its angle, then its values."""

    points: Any

    @abc.abstractmethod
    def seeds(self, k: int, radius: float, n_init: int, seed: int) -> Floats:
        """k-means++ centres, as (restart, cluster, coordinate)."""

    @abc.abstractmethod
    def run_restarts(self, starts: Floats, radius: float, max_iter: int) -> tuple[Floats, Floats, float]:
        """The fixed point that each of `starts` leads to, its outcome, and the rounding error of a score."""

    @abc.abstractmethod
    def labels(self, centers: Floats, radius: float) -> tuple[Array, Floats]:
        """Each point's nearest centre, and its squared distance to that."""

    @abc.abstractmethod
    def silhouettes(self, solutions: Sequence[Floats], radius: float, seed: int) -> Floats:
        """The mean silhouette of the partition by each set of centres."""

    def coarse_search(self, radius: float) -> "RestartSearch | None":
        """A search on a summary of the points, if `best` is to run its restarts there."""
        return None

    def descend(self, starts: Floats, radius: float, max_iter: int) -> Solution:
        """The best fixed point that any of the `starts` leads to. The first of equal ones wins."""
        centers, outcomes, rounding = self.run_restarts(starts, radius, max_iter)
        winner = int(np.argmax(outcomes[:, SCORE] <= outcomes[:, SCORE].min() + rounding))
        row = outcomes[winner].tolist()
        return Solution(centers[winner], int(row[N_STEPS]), bool(row[CONVERGED]), bool(row[MAY_TIE]))

    def _finalists(self, k: int, radius: float, n_init: int, max_iter: int, seed: int) -> Floats:
        """The restarts' best few fixed points, unlike each other, as starts for another search."""
        centers, outcomes, _ = self.run_restarts(self.seeds(k, radius, n_init, seed), radius, max_iter)
        order = np.argsort(outcomes[:, SCORE], kind="stable")
        labels, cost = self.labels(centers[order[0]], radius)
        weight = self.points.weight
        worst = outcomes[order[0], SCORE] + _FINALIST_MARGIN * (weight @ cost)
        chosen = {order[0]: labels}
        close = order[outcomes[order, SCORE] <= worst]
        differs = np.diff(outcomes[close, SCORE]) > 1e-9 * weight.sum()
        for restart in close[1:][differs]:
            if len(chosen) == _MOST_FINALISTS:
                break
            labels = self.labels(centers[restart], radius)[0]
            if all(_agreement(labels, other, weight, k) < _SAME_PARTITION for other in chosen.values()):
                chosen[restart] = labels
        return centers[list(chosen)]

    def best(self, k: int, radius: float, n_init: int, max_iter: int, seed: int) -> Solution:
        """The best of `n_init` restarts, its clusters numbered from the highest value down."""
        coarse = self.coarse_search(radius)
        if coarse is not None and 1 < k <= coarse.points.size / _POINTS_PER_CLUSTER:
            starts = coarse._finalists(k, radius, n_init, max_iter, seed)
        else:
            starts = self.seeds(k, radius, n_init if k > 1 else 1, seed)
        found = self.descend(starts, radius, max_iter)
        for _ in range(max_iter):
            order = ranking(found.centers)
            if order == sorted(order):
                break
            if not (found.converged and found.may_tie):
                return found._replace(centers=found.centers[order])
            # A tie goes to the lower number, so new numbers may move a point.
            again = self.descend(found.centers[None, order], radius, max_iter)
            found = again._replace(n_iter=found.n_iter + again.n_iter - 1)
        return found

    def inertia(self, centers: Floats, radius: float) -> float:
        """The objective: the weighted sum of squared distances to the nearest centre."""
        return float((self.points.weight * self.labels(centers, radius)[1]).sum())


class PointsSearch(RestartSearch):
    """k-means on one set of points under one metric, for any k and radius.

    Centres are given and returned in the units of `points`. Inside, values are counted from their mean.
    """

    def __init__(self, points: Points, metric: str, *, coarse: bool = False) -> None:
        self.points = points
        self._is_coarse = coarse and points.size > _FEW_POINTS
        self._coarse_by_sectors: dict[int, PointsSearch] = {}
        self.metric = metric
        self._metric_code = METRICS.index(metric)
        self._total, mean, squares = moments(points.z, points.weight)
        self.variance = squares / self._total or 1.0
        # Values far from zero would lose their digits in the prefix sums. Centred ones are not copied.
        self._shift = mean if mean * mean > 1e-6 * self.variance or squares == 0 else 0.0
        self._centered = centered = points._replace(z=points.z - self._shift) if self._shift else points
        self._longest_strip = int((points.start[1:] - points.start[:-1]).max())
        self._prefix = prefix = np.empty((points.size + len(points.low), N_COLUMNS))

        def fill(strips: slice) -> float:
            theta, z, weight, start = centered[:4]
            return prefix_sums(theta, z, weight, start, self._metric_code, strips.start, strips.stop, prefix)

        self._max_z = max(map_threads(fill, thread_slices(len(points.low), points.size)))

    def seeds(self, k: int, radius: float, n_init: int, seed: int) -> Floats:
        """k-means++ centres for each restart, as (restart, cluster, 2)."""
        theta, z, weight = self._centered[:3]
        starts = np.empty((n_init, k, 2))
        scratch = np.empty(len(theta))
        keys = restart_keys(seed, n_init)
        seed_centers(theta, z, weight, scratch, self.variance, self._metric_code, radius, keys, starts)
        return starts + np.array([0.0, self._shift]) if self._shift else starts

    def coarse_search(self, radius: float) -> "PointsSearch | None":
        if not self._is_coarse:
            return None
        n_sectors = min(round(_SECTORS * max(1, radius / self.variance**0.5)), _MOST_SECTORS)
        if n_sectors not in self._coarse_by_sectors:
            self._coarse_by_sectors[n_sectors] = PointsSearch(self._summarize(n_sectors), self.metric)
        return self._coarse_by_sectors[n_sectors]

    def _summarize(self, n_sectors: int) -> Points:
        """Cells of equal angle and height. The cells of one sector share an angle, and so make one strip."""
        theta, z, weight = self._centered[:3]
        sector = ((theta - theta.min()) * (n_sectors / (TURN * (1 + 1e-9)))).astype(np.intp)
        level = np.floor(z / (_CELL_HEIGHT * self.variance**0.5)).astype(np.intp)
        cell = (level - level.min()) * n_sectors + sector
        count = np.bincount(cell, weight).astype(np.float64)
        used = np.flatnonzero(count)
        its_sector = used % n_sectors
        angle = np.bincount(sector, weight * theta)[its_sector] / np.bincount(sector, weight)[its_sector]
        value = np.bincount(cell, weight * z)[used] / count[used] + self._shift
        return index_points(np.minimum(angle, theta.max()), value, count[used])

    def run_restarts(self, starts: Floats, radius: float, max_iter: int) -> tuple[Floats, Floats, float]:
        n_init, k = starts.shape[:2]
        shift = np.array([0.0, self._shift])
        centers = starts - shift
        outcome = np.empty((n_init, N_OUTCOMES))
        map_threads(
            lambda part: self._run(centers[part], radius, max_iter, outcome[part]),
            self._split_restarts(n_init, k),
        )
        for i in np.flatnonzero(outcome[:, EMPTY] >= 0):
            outcome[i] = self._repair(centers[i], radius, max_iter, outcome[i].tolist())
        rounding = _SAME_SCORE * self._total * (MOST_ANGULAR_COST * radius**2 + self.variance)
        return centers + shift, outcome, rounding

    def labels(self, centers: Floats, radius: float) -> tuple[Array, Floats]:
        """Each point's nearest centre, and its squared distance to that."""
        return assign(self.points.theta, self.points.z, centers, self.metric, radius)

    def silhouettes(self, solutions: Sequence[Floats], radius: float, seed: int) -> Floats:
        return silhouettes(self.points, solutions, self.metric, radius, seed)

    def _split_restarts(self, n_init: int, k: int) -> list[slice]:
        """The restarts, cut for threads: several shares for each, since some restarts take longer."""
        effort = n_init * k * k * self.points.size**0.5
        if effort <= 2 * _MIN_THREAD_WORK or thread_count() <= 1:
            return [slice(0, n_init)]
        count = min(8 * thread_count(), int(effort / _MIN_THREAD_WORK))
        return slices(n_init, -(-n_init // count))

    def _run(self, starts: Floats, radius: float, max_iter: int, outcome: Floats) -> None:
        work = strip_scratch(self._centered, starts.shape[1], self._longest_strip)
        visited = VisitedCenters.blank(self.points.size, *starts.shape[:2])
        index = self._centered, self._prefix, self._max_z
        run_unlocked(lloyd, *index, starts, self._metric_code, radius, max_iter, work, visited, outcome)

    def _repair(self, centers: Floats, radius: float, max_iter: int, row: list[float]) -> list[float]:
        """Finish, in place, a restart whose outcome `row` names an empty cluster. Returns its new outcome.

        The empty cluster's centre moves to the point that is farthest from its own centre. Among equals,
        that is the point with the lowest angle and then value.
        """
        theta, z = self._centered[:2]
        outcome = np.empty((1, N_OUTCOMES))
        steps = row[N_STEPS]
        repairs = 0
        # A repaired centre keeps its point, so k repairs are enough for one step.
        while row[EMPTY] >= 0 and repairs < len(centers):
            cost = assign(theta, z, centers, self.metric, radius)[1]
            worst = np.flatnonzero(cost >= cost.max() * (1 - TIE))
            centers[int(row[EMPTY])] = min(zip(theta[worst], z[worst], strict=True))
            self._run(centers[None], radius, max_iter - int(steps), outcome)
            row = outcome[0].tolist()
            repairs = 0 if row[N_STEPS] else repairs + 1
            steps += row[N_STEPS]
            row[N_STEPS] = steps
        return row


def _agreement(labels: Array, other: Array, weight: Floats, k: int) -> float:
    """The share of the weight that two partitions group alike, whatever their clusters' numbers."""
    return np.bincount(labels * k + other, weight, k * k).reshape(k, k).max(axis=1).sum() / weight.sum()


@functools.cache
def start_compiling() -> None:
    """On first use, begin on the kernel that takes longest to compile. It is needed last."""
    compile_ahead(lloyd, _run_no_restart)


def _run_no_restart() -> None:
    one = np.ones(1)
    points = Points(one, one, one, np.arange(2), one, one)
    index = points, np.zeros((2, N_COLUMNS)), 1.0
    work = strip_scratch(points, 1, 1), VisitedCenters.blank(1, 0, 1)
    lloyd(*index, np.empty((0, 1, 2)), 0, 1.0, 1, *work, np.empty((0, N_OUTCOMES)))


def ranking(centers: Floats) -> list[int]:
    """The order of clusters: by first value, highest first, and for values equal to rounding, by angle."""
    angles, values = centers.T[:2].tolist()
    top = max(values)
    resolution = 1e-10 * (top - min(values) + 1e-3)  # the second term is for values that are all equal
    return sorted(range(len(values)), key=lambda j: (round((top - values[j]) / resolution), angles[j]))

"""The best of several restarts, on one index."""

from typing import NamedTuple

import numpy as np

from cylgeo._arrays import Array, Floats
from cylgeo._checks import METRICS
from cylgeo._threads import available, slices, spread
from cylgeo.core._geometry import assign
from cylgeo.core._lloyd import CONVERGED, SCORE, STEPS, lloyd
from cylgeo.core._points import Points, moments
from cylgeo.core._seeding import restart_keys, seed_centers
from cylgeo.core._strips import prefix_sums, workspace


class Solution(NamedTuple):
    centers: Floats
    n_iter: int
    converged: bool


class Search:
    """k-means on one set of points under one metric, for any k and radius."""

    def __init__(self, points: Points, metric: str) -> None:
        self.given, self.name, self.metric = points, metric, METRICS.index(metric)
        self.total, mean, squares = moments(points.z, points.weight)
        self.variance = squares / self.total or 1.0
        # Values far from zero would lose their digits in the prefix sums.
        self.shift = mean if mean * mean > 1e-6 * self.variance or squares == 0 else 0.0
        self.points = points = points._replace(z=points.z - self.shift) if self.shift else points
        self.reach = float(max(-points.z.min(), points.z.max()))
        self.prefix = np.empty((points.size + len(points.low), 4))
        prefix_sums(points.theta, points.z, points.weight, points.start, self.metric, self.prefix)

    def seeds(self, k: int, radius: float, n_init: int, seed: int) -> Floats:
        """k-means++ centres for each restart, as (restart, cluster, 2)."""
        theta, z, weight = self.points[:3]
        proposal = z * z
        proposal *= 1 / self.variance
        proposal += 1
        proposal *= weight
        proposal.cumsum(out=proposal)
        starts = np.empty((n_init, k, 2))
        keys = restart_keys(seed, n_init)
        seed_centers(theta, z, weight, proposal, self.variance, self.metric, radius, keys, starts)
        starts[:, :, 1] += self.shift
        return starts

    def descend(self, starts: Floats, radius: float, max_iter: int) -> Solution:
        """Run Lloyd's algorithm from each start; keep the first that reaches the lowest objective."""
        n_init, k = starts.shape[:2]
        starts = starts - (0.0, self.shift)
        outcome = np.empty((n_init, 3))
        reach = max(self.reach, float(np.abs(starts[:, :, 1]).max()))

        def run(part: slice) -> None:
            work, totals = workspace(self.points, k), np.empty((k, 4))
            settings = self.metric, radius, reach, max_iter
            lloyd(self.points, self.prefix, starts[part], *settings, work, totals, outcome[part])

        effort = n_init * k * k * self.points.size**0.5
        shares = min(8 * available(), int(effort / 10_000)) if effort > 20_000 and available() > 1 else 1
        spread(run, slices(n_init, -(-n_init // shares)))
        score = outcome[:, SCORE]
        best = (score <= score.min() + 1e-13 * self.total * (40 * radius**2 + self.variance)).argmax()
        centers = starts[best] + (0.0, self.shift)
        return Solution(centers, int(outcome[best, STEPS]), bool(outcome[best, CONVERGED]))

    def best(self, k: int, radius: float, n_init: int, max_iter: int, seed: int) -> Solution:
        """The best of `n_init` restarts, its clusters numbered from the highest value down."""
        found = self.descend(self.seeds(k, radius, n_init if k > 1 else 1, seed), radius, max_iter)
        return self.numbered(found, radius, max_iter)

    def labels(self, centers: Floats, radius: float) -> tuple[Array, Floats]:
        return assign(self.given.theta, self.given.z, centers, self.name, radius)

    def inertia(self, centers: Floats, radius: float) -> float:
        return float((self.given.weight * self.labels(centers, radius)[1]).sum())

    def numbered(self, found: Solution, radius: float, max_iter: int) -> Solution:
        """Renumber from the highest value down. Ties follow the numbers, so settle again after that."""
        for _ in range(max_iter):
            order = ranking(found.centers)
            if (order[1:] > order[:-1]).all():
                break
            if not found.converged:
                return found._replace(centers=found.centers[order])
            again = self.descend(found.centers[None, order], radius, max_iter)
            found = again._replace(n_iter=found.n_iter + again.n_iter - 1)
        return found


def ranking(centers: Floats) -> Array:
    """The order of clusters: highest value first; for equal values, lowest angle first."""
    level = centers[:, 1] - centers[0, 1]
    return np.lexsort((centers[:, 0], -np.rint(level * (1e10 / (np.abs(level).max() + 1e-3)))))

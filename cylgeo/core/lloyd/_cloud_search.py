"""The best of several restarts of Lloyd's algorithm, for points with several values."""

import math
from collections.abc import Sequence

import numpy as np

from cylgeo._runtime.threads import map_threads, run_unlocked, slices, thread_count
from cylgeo._util.arrays import TURN, Array, Floats, wrap_angle
from cylgeo._util.checks import METRICS
from cylgeo.core.geometry import TIE, squared_distance
from cylgeo.core.lloyd._bands import BandScratch, ScreenedPoints, band_scratch, banded_lloyd
from cylgeo.core.lloyd._cloud import (
    PointCloud,
    assign_cloud,
    center_coordinates,
    coordinates,
    metric_weights,
    sample_cloud,
)
from cylgeo.core.lloyd._iterate import EMPTY, MAY_TIE, N_OUTCOMES, N_STEPS
from cylgeo.core.lloyd._search import RestartSearch
from cylgeo.core.lloyd._silhouette import MOST_EXACT, mean_widths

_PROPOSALS = 96
"""For each centre of each restart. About one in twenty is accepted, so few restarts need a plain pass."""
_MAX_COST = {"chordal": 4.0, "geodesic": np.pi**2, "euclidean": TURN**2}


class CloudSearch(RestartSearch):
    """k-means on one cloud under one metric. A centre is its angle and then its values, as in the cloud."""

    def __init__(self, points: PointCloud, metric: str) -> None:
        self.points = points
        self.metric = metric
        self._total = points.weight.sum()
        # Values far from zero would lose their digits in the sums, so they are counted from their means.
        mean = np.array([np.einsum("i,i", row, points.weight) for row in points.z]) / self._total
        self._shift = np.append(0.0, mean)
        self._z = points.z - mean[:, None]
        self._placed = coordinates(points.theta, self._z, metric)
        self._squares = np.einsum("vi,vi->i", self._z, self._z)
        self._variance = float(np.einsum("i,i", self._squares, points.weight) / self._total) or 1.0
        self._proposal = np.cumsum(points.weight * (1 + self._squares / self._variance))

    def seeds(self, k: int, radius: float, n_init: int, seed: int) -> Floats:
        """k-means++ centres, as (restart, cluster, 1 + variable), drawn by rejection as in `_seeding.py`."""
        theta = self.points.theta
        draws = np.random.default_rng(seed).random((n_init, k, 2, _PROPOSALS + 1))
        chosen = np.empty((n_init, k), np.intp)
        for j in range(k):
            marks, tests = draws[:, j, :, 1:].swapaxes(0, 1)
            proposed = np.searchsorted(self._proposal, marks * self._proposal[-1]).clip(max=len(theta) - 1)
            bound: Floats | float = 1.0
            if j:
                nearest = self._squares[chosen[:, :j]].min(axis=1, keepdims=True)
                bound = np.maximum(radius**2 * _MAX_COST[self.metric] + 2 * nearest, 2 * self._variance)
            ceiling = bound * (1 + self._squares[proposed] / self._variance)
            is_accepted = tests * ceiling < self._cost(proposed, chosen[:, :j], radius)
            chosen[:, j] = proposed[np.arange(n_init), is_accepted.argmax(axis=1)]
            for restart in np.flatnonzero(~is_accepted.any(axis=1)):
                chosen[restart, j] = self._draw_directly(chosen[restart, :j], radius, draws[restart, j, 0, 0])
        return np.concatenate([theta[chosen, None], self.points.z.T[chosen]], axis=2)

    def _cost(self, proposed: Array, chosen: Array, radius: float) -> Floats:
        """Each (restart, proposal) point's squared distance to its nearest `chosen` centre; 1 if none."""
        if not chosen.shape[1]:
            return np.ones(proposed.shape)
        one = proposed[:, :, None]
        other = chosen[:, None]
        rise = np.sqrt(sum((row[one] - row[other]) ** 2 for row in self._z))
        return squared_distance(
            self.points.theta[one] - self.points.theta[other], rise, self.metric, radius
        ).min(axis=2)

    def _draw_directly(self, chosen: Array, radius: float, draw: float) -> int:
        """One k-means++ draw by a pass over all the points."""
        theta, z, weight = self.points
        if len(chosen):
            weight = weight * self.labels(np.column_stack([theta[chosen], z.T[chosen]]), radius)[1]
        running = np.cumsum(weight)
        return min(int(np.searchsorted(running, draw * running[-1], side="right")), len(theta) - 1)

    def labels(self, centers: Floats, radius: float) -> tuple[Array, Floats]:
        return assign_cloud(self.points.theta, self.points.z, centers, self.metric, radius)

    def silhouettes(self, solutions: Sequence[Floats], radius: float, seed: int) -> Floats:
        theta, z, weight = sample_cloud(self.points, MOST_EXACT, seed)
        labelings = [assign_cloud(theta, z, centers, self.metric, radius)[0] for centers in solutions]
        return mean_widths(theta, z, weight, labelings, self.metric, radius)

    def run_restarts(self, starts: Floats, radius: float, max_iter: int) -> tuple[Floats, Floats, float]:
        n_init, k = starts.shape[:2]
        centers = starts.copy()
        outcomes = np.empty((n_init, N_OUTCOMES))
        form = metric_weights(self.metric, radius)
        # A start may lie beyond the points, and the screen's error is bounded from the farthest of all.
        farthest = max(self._squares.max(), ((starts - self._shift)[..., 1:] ** 2).sum(axis=2).max())
        screened = ScreenedPoints.of(self._placed, self.points.weight, form, math.sqrt(farthest))

        def run_some(part: slice) -> None:
            work = band_scratch(screened, k)
            for restart in range(part.start, part.stop):
                outcomes[restart] = self._run(screened, centers[restart], radius, max_iter, work)

        is_large = self.points.size * k > 10_000
        length = (
            1 if self.points.size > 200_000 else -(-n_init // (5 * thread_count())) if is_large else n_init
        )
        map_threads(run_some, slices(n_init, length))
        outcomes[:, MAY_TIE] = True  # the kernel does not look for ties
        return centers, outcomes, 1e-12 * self._total * (TURN**2 * radius**2 + self._variance)

    def _run(
        self, screened: ScreenedPoints, centers: Floats, radius: float, max_iter: int, work: BandScratch
    ) -> Floats:
        """One restart, in place.

        An empty cluster's centre moves to the point farthest from its own centre.
        """
        outcome = np.empty(N_OUTCOMES)
        form = metric_weights(self.metric, radius)
        # Roughly the radius of a cluster, which shrinks as there are more. Only the speed depends on it.
        typical = (0.5 * (self._variance + radius**2) / len(centers) ** 0.5) ** 0.5
        code = METRICS.index(self.metric)
        steps = repairs = 0
        while True:
            placed = center_coordinates(centers - self._shift, self.metric)
            work.label[: self.points.size] = -1
            work.totals.fill(0)
            work.strips.fill(0)
            arguments = (screened, placed, code, form, typical, max_iter - steps)
            run_unlocked(banded_lloyd, *arguments, work, outcome)
            if outcome[N_STEPS]:
                centers[:] = self._centers_of(placed)
                repairs = 0
            steps += int(outcome[N_STEPS])
            # A repaired centre keeps its point, so k repairs are enough for one step.
            if outcome[EMPTY] < 0 or repairs == len(centers):
                outcome[N_STEPS] = steps
                return outcome
            cost = self.labels(centers, radius)[1]
            worst = np.flatnonzero(cost >= cost.max() * (1 - TIE))
            centers[int(outcome[EMPTY])] = min(
                zip(self.points.theta[worst], *self.points.z[:, worst], strict=True)
            )
            repairs += 1

    def _centers_of(self, placed: Floats) -> Floats:
        angle = placed[:, 0]
        if self.metric == "chordal":
            angle = np.arctan2(placed[:, 1], placed[:, 0])
            angle = wrap_angle(np.where(np.abs(angle) < 1e-12, 0, angle))
        return np.column_stack([angle, placed[:, -len(self._z) :]]) + self._shift

"""Exact k-means on the cylinder."""

from __future__ import annotations

from typing import Any

import numpy as np

from cylgeo._util.arrays import Floats
from cylgeo.core import em, geometry, lloyd
from cylgeo.engine import Column, Row
from cylgeo.methods._beyond_memory import LongSeries, most_points
from cylgeo.methods._clustering import Clustering
from cylgeo.methods._search_options import Settings
from cylgeo.prepare import Records

_MOST_PASSES = 30
"""Over a series beyond memory. Two or three are usual."""
_FRESH_STARTS = 5
"""In each bootstrap resample. They let another partition win, which is what makes a cluster unstable."""


class KMeans(Clustering):
    def __init__(self, records: Records, settings: Settings) -> None:
        super().__init__(records, settings)
        self.chooses_radius = settings["radius"] == "auto"
        self.takes_turns = not (self.search.chooses_k or self.chooses_radius)
        if self.search.chooses_k:
            silhouette = Column("mean silhouette width", dims=("candidate",))
            self.columns = {**self.columns, "silhouette": silhouette}

    def warm_up(self) -> None:
        lloyd.start_compiling()

    def search_in(self, points: Any) -> Any:
        """The `lloyd.RestartSearch` that suits the points."""
        return lloyd.PointsSearch(points, self.metric, coarse=self.settings.get("search") == "coarse")

    def solve(self, points: geometry.Points, row: Row) -> None:
        search = self.search_in(points)
        # Silhouettes under different radii cannot be compared, so k is chosen first, at a radius of 1.
        radius = 1.0 if self.chooses_radius else self.settings["radius"]
        k = self.search.candidates[0]
        if self.search.chooses_k:
            best = self._best_by_silhouette(search, radius, row)
            k = len(best.centers)
        if self.chooses_radius:
            radius, best = em.choose_radius(search, k, *self.search.budget)
        elif not self.search.chooses_k:
            best = search.best(k, radius, *self.search.budget)
        self.store(row, best.centers, radius, best.n_iter, best.converged, keep_order=True)

    def _best_by_silhouette(self, search: lloyd.RestartSearch, radius: float, row: Row) -> lloyd.Solution:
        """Fit each candidate k, write its silhouette into the row, and return the fit with the highest."""
        feasible = [k for k in self.search.candidates if k <= search.points.size]
        found = [search.best(k, radius, *self.search.budget) for k in feasible]
        centers = [each.centers for each in found]
        widths = search.silhouettes(centers, radius, self.search.seed)
        row["silhouette"][: len(found)] = widths
        return found[np.nan_to_num(widths, nan=-2).argmax()]  # k=1 has none, and loses to any other

    def refine(self, series: LongSeries, row: Row) -> None:
        """Each pass condenses the records into points that are exact near the centres, and fits those."""
        radius = float(row["radius"])
        centers = self.centers(row)[: row["k"]]
        steps = int(row["n_iter"])
        kept_share = most_points(self.options) / series.count
        is_one_variable = series.sample.z.ndim == 1
        condenser_type = lloyd.PointsCondenser if is_one_variable else lloyd.CloudCondenser
        for number in range(_MOST_PASSES):
            condenser = condenser_type(series.sample, centers, self.metric, radius, kept_share)
            condensed = series.reduce(condenser.condense, condenser.combine)
            search = condenser.search(condensed)
            found = search.descend(centers[None], radius, self.search.max_iter)
            if number == 0 and is_one_variable:
                found = self._better_optimum(search, found, radius)
            centers = found.centers
            steps += found.n_iter
            if is_exact := found.converged and condenser.is_exact_at(condensed, centers):
                break
        self.store(row, centers[lloyd.ranking(centers)], radius, steps, is_exact, keep_order=True)

    def _better_optimum(
        self, search: lloyd.RestartSearch, found: lloyd.Solution, radius: float
    ) -> lloyd.Solution:
        """Search from new starts, since a sample can put two close optima in the wrong order."""
        other = search.best(len(found.centers), radius, *self.search.budget)
        to_beat = search.inertia(found.centers, radius) * (1 - 1e-4)
        return other if search.inertia(other.centers, radius) < to_beat else found

    def refit(self, points: geometry.Points, start: Floats, original: Row, row: Row, seed: int) -> None:
        search = self.search_in(points)
        radius = float(original["radius"])
        starts = np.concatenate([start[None], search.seeds(len(start), radius, _FRESH_STARTS, seed)])
        found = search.descend(starts, radius, self.search.max_iter)
        self.store(row, found.centers, radius, found.n_iter, found.converged, keep_order=True)

"""Regions of the plane of wind direction and speed, by k-means on a smooth surface of the value."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cylgeo._conventions.time import DAY_SECONDS
from cylgeo._util.arrays import RADIAN, Array, Floats, to_degrees
from cylgeo._util.errors import CylgeoError, Message
from cylgeo.core import geometry, lloyd
from cylgeo.core.surface import mean_surface
from cylgeo.engine import Column, Group, Row, Stream
from cylgeo.fit import MAP_DIMS, NOT_CONVERGED, OK, TOO_FEW
from cylgeo.methods._beyond_memory import first_pass
from cylgeo.methods._clustering import CLUSTER, Clustering
from cylgeo.methods._kmeans_of_several import VectorPoints
from cylgeo.methods._method import clustering_method
from cylgeo.methods._search_options import Settings
from cylgeo.prepare import Records, Scaling, transformed

NODES = np.linspace(-1, 1, 101)
"""Where the surface is held along each axis, as a fraction of `top_speed`."""
_Z_VALUE, _Z_SPEED, _Z_DAY = range(3)
"""The columns of a point's `z`."""
_EAST_ROW, _NORTH_ROW, _LEVEL_ROW = range(3)
"""The rows of `_standardized`."""


class PolarCluster(Clustering):
    """A point's `z` is its value, speed and day, unscaled. Only the surface is standardized."""

    model_columns = (
        *Clustering.model_columns,
        "center_speed",
        "surface",
        "top_speed",
        "scale_east",
        "scale_north",
    )
    stored_format = 2
    needs_speed = True

    def __init__(self, records: Records, settings: Settings) -> None:
        super().__init__(records, settings)
        if not self.options.standardize:
            raise CylgeoError(
                "polar_cluster always standardizes its surface:",
                Message("leave out {standardize}.", standardize=False),
            )
        value = records.described["linear"]
        speed = records.described["speed"]
        self.coords = {**self.coords, **dict.fromkeys(MAP_DIMS, NODES)}
        self.columns = {
            **self.columns,
            "center_speed": Column(f"{speed['long_name']} at the centre", speed["units"], CLUSTER),
            "surface": Column(f"smoothed mean {value['long_name']}", value["units"], MAP_DIMS, np.float32),
            "top_speed": Column("speed at the ends of the surface's axes", speed["units"]),
            "scale_east": Column("divides the component of the wind from the east", speed["units"]),
            "scale_north": Column("divides the component of the wind from the north", speed["units"]),
        }
        if self.keeps_records:
            self.per_record = {**self.per_record, "speed": Column(speed["long_name"], speed["units"])}

    @staticmethod
    def with_extras(records: Records) -> Records:
        return records.with_times()

    def values(self, group: Group) -> Floats:
        speed = np.where(np.isnan(group.direction), np.nan, group.extras["speed"])
        day = np.nan_to_num(group.extras.get("seconds", np.zeros(len(group.linear))) // DAY_SECONDS)
        return np.array([group.linear, speed, day], np.float64).T

    def index(self, group: Group, weight: Floats | None = None) -> VectorPoints:
        used = ~np.isnan(group.direction)
        weight = np.ones(len(used)) if weight is None else weight.astype(np.float64)
        return VectorPoints(group.direction[used] * RADIAN, self.values(group.only(used)), weight[used])

    def scaling(self, row: Row) -> Scaling:
        return Scaling(None)

    def scale(self, points: Any, row: Row) -> Any:
        return points

    def solve(self, points: Any, row: Row) -> None:
        self._store_surface(points, row)
        known = np.isfinite(row["surface"])
        k = self.search.candidates[0]
        if known.sum() < max(k, 2):
            return
        east, north = (each[known] for each in _node_winds(row))
        level = transformed(row["surface"][known].astype(np.float64), self.options.transform)
        row["scale_east"] = east.std() or 1.0
        row["scale_north"] = north.std() or 1.0
        row["offset"] = level.mean()
        # A surface that is flat but for rounding must not have its rounding magnified.
        row["scale"] = level.std() if level.std() > 1e-6 * np.abs(level).max() else 1.0
        places = _standardized(east, north, row["surface"][known], row, self.options.transform)
        # The search takes an angle first, which under the euclidean metric is any coordinate.
        # The level comes next, since the first value numbers the clusters.
        nodes = lloyd.PointCloud(places[_EAST_ROW], places[[_LEVEL_ROW, _NORTH_ROW]], np.ones(len(east)))
        found = lloyd.CloudSearch(nodes, "euclidean").best(k, 1.0, *self.search.budget)
        east = found.centers[:, 0] * row["scale_east"]
        level = found.centers[:, 1]
        north = found.centers[:, 2] * row["scale_north"]
        row["k"] = k
        row["center_direction"][:k] = to_degrees(np.arctan2(east, north))
        row["center_speed"][:k] = np.hypot(east, north)
        row["center_linear"][:k] = _level_scaling(row, self.options.transform).undo(level)
        row["radius"] = 1.0
        row["n_iter"] = found.n_iter
        row["status"] = OK if found.converged else NOT_CONVERGED

    def _store_surface(self, points: VectorPoints, row: Row) -> None:
        each = np.repeat(np.arange(points.size), points.weight.astype(int))
        value, speed, day = points.z[each].T
        smooth = mean_surface(to_degrees(points.theta[each]), speed, value, day)
        if (shown := np.flatnonzero(np.isfinite(smooth.value).any(axis=0))).size:
            row["top_speed"] = smooth.grid.edges[shown[-1] + 1]
            east, north = _node_winds(row)
            row["surface"] = smooth.at(to_degrees(np.arctan2(east, north)), np.hypot(east, north))

    def classify(self, theta: Floats, z: Floats, row: Row) -> tuple[Array, Floats]:
        known = np.isfinite(theta + z[:, _Z_SPEED])
        at = _nearest_nodes(np.where(known, theta, 0), np.where(known, z[:, _Z_SPEED] / row["top_speed"], 0))
        labels, cost = regions_at_nodes(row, self.options.transform)
        return np.where(known, labels[at], -1).astype(np.int32), cost[at]

    def tally(self, points: Sequence[Floats], values: Floats, row: Row) -> Floats:
        if not row["k"]:
            return np.zeros(row["sums"].shape)
        theta, z, weight = points[:3]
        labels, cost = self.classify(theta, z, row)
        value = np.ascontiguousarray(values[:, _Z_VALUE])
        return geometry.tally(theta, value, weight, lambda part: (labels[part], cost[part]), len(row["sums"]))

    def fit_stream(self, stream: Stream, row: Row) -> None:
        """The regions are those of a sample, and their members are counted in all the records."""
        points = self.index(first_pass(stream, self.options, self.search.seed, self.values).sample)
        row["n_distinct"] = points.size
        if points.size:
            self.solve(points, row)
            self.tally_stream(stream, row)

    def label(self, group: Group, row: Row) -> Mapping[str, Array]:
        found = dict(super().label(group, row))
        if "speed" in self.per_record:
            found["speed"] = self.values(group)[:, _Z_SPEED]
        return found

    def _flag_outlying_clusters(self, table: Array) -> None:
        """A region of few records is a rare wind, and says nothing of their values."""

    def problems(self, table: Array, single: bool) -> dict[str, str]:
        used = int(table["n_used"].sum())
        if self.fits and single and used and (table["status"] == TOO_FEW).all():
            cause = "{:,} usable records are too few for {k} regions: each part of the surface needs records"
            raise CylgeoError(
                Message(cause + " on several days.", used, k=self.search.candidates[0]),
                "Give a longer series, or use kmeans.",
            )
        return super().problems(table, single)


def _nearest_nodes(theta: Floats, relative_speed: Floats) -> tuple[Array, Array]:
    """The (north, east) node of each wind. `relative_speed` is speed over `top_speed`, capped at 1."""
    middle = len(NODES) // 2
    steps = np.minimum(relative_speed, 1) * middle
    north = middle + np.rint(steps * np.cos(theta)).astype(int)
    east = middle + np.rint(steps * np.sin(theta)).astype(int)
    return north, east


def _node_winds(row: Row) -> tuple[Floats, Floats]:
    """The components of the wind from the east and from the north, at each (north, east) node."""
    east, north = np.meshgrid(NODES * row["top_speed"], NODES * row["top_speed"])
    return east, north


def _level_scaling(row: Row, transform: str | None) -> Scaling:
    return Scaling(transform, float(row["offset"]), float(row["scale"]))


def _standardized(east: Floats, north: Floats, level: Floats, row: Row, transform: str | None) -> Floats:
    """(3, place): the standardized coordinates in which regions are found."""
    z = _level_scaling(row, transform).apply(level.astype(np.float64))
    return np.array([east / row["scale_east"], north / row["scale_north"], z])


def regions_at_nodes(row: Row, transform: str | None) -> tuple[Array, Floats]:
    """Each node's region, and its squared distance to the centre.

    A node with no surface takes those of the nearest node that has one.
    """
    from scipy.ndimage import distance_transform_edt

    is_blank = np.isnan(row["surface"])
    nearest = tuple(distance_transform_edt(is_blank, return_distances=False, return_indices=True))
    east, north = _node_winds(row)
    level = row["surface"][nearest].ravel()
    places = _standardized(east[nearest].ravel(), north[nearest].ravel(), level, row, transform)
    theta = row["center_direction"] * RADIAN
    speed = row["center_speed"]
    centers = _standardized(
        speed * np.sin(theta), speed * np.cos(theta), row["center_linear"], row, transform
    )
    labels, cost = lloyd.assign_cloud(places[0], places[1:], centers.T, "euclidean", 1.0)
    return labels.reshape(east.shape), cost.reshape(east.shape)


POLAR_CLUSTER = clustering_method(
    "polar_cluster", PolarCluster, title="k-means of the polar surface", default_k=6
)

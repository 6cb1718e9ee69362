"""Exact k-means on a direction and a list of variables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from cylgeo._util.arrays import RADIAN, Array, Floats
from cylgeo._util.errors import CylgeoError, Message
from cylgeo._util.names import quoted_names
from cylgeo.core import geometry, lloyd
from cylgeo.engine import Column, Group, Row, Stream
from cylgeo.methods._beyond_memory import LongSeries, first_pass
from cylgeo.methods._clustering import N_SUMS
from cylgeo.methods._kmeans import KMeans
from cylgeo.methods._search_options import Settings
from cylgeo.prepare import Records, Scaling, further_role, transformed

_VARIABLE_DIMS = ("variable",)
_BY_VARIABLE = {
    "center_linear": "value at the centre",
    "mean_linear": "mean value of the members",
    "contribution": "fraction of the summed value",
    "offset": "subtracted from the transformed value",
    "scale": "divides the transformed value, after the offset",
}
_OWN_UNITS = {"comment": "units are those of each variable: see variable_units"}


class VectorPoints(NamedTuple):
    """Distinct weighted points, as `Clustering` reads them. `z` is (point, variable)."""

    theta: Floats
    z: Floats
    weight: Floats

    @classmethod
    def of(cls, direction: Floats, values: Floats, weight: Floats | None) -> VectorPoints:
        """From records in degrees, of which the unused have no direction."""
        used = ~np.isnan(direction)
        rows = values.T
        if not used.all():
            direction = direction[used]
            rows = rows.compress(used, axis=1)
            weight = None if weight is None else weight[used]
        theta, z, weight = lloyd.index_cloud(direction * RADIAN, rows, weight)
        return cls(theta, z.T, weight)

    @property
    def size(self) -> int:
        return len(self.theta)

    @property
    def cloud(self) -> lloyd.PointCloud:
        return lloyd.PointCloud(self.theta, np.ascontiguousarray(self.z.T), self.weight)


def _is_known_to_be_empty(values: xr.Variable | None) -> bool:
    """Whether a variable that is not lazy holds only NaN. The first values usually settle it quickly."""
    if values is None or values.chunks is not None or not values.ndim:
        return False
    return bool(values[..., :1000].isnull().all() and values.isnull().all())


class KMeansOfSeveral(KMeans):
    """Values are (record, variable), and a centre is its angle and then its scaled values."""

    stored_format = 2
    _of_values = slice(1, None)

    def __init__(self, records: Records, settings: Settings) -> None:
        super().__init__(records, settings)
        names = records.options.linear
        if self.chooses_radius and len(names) > 1:
            raise CylgeoError(
                Message("{radius} is estimated for one variable:", radius="auto"),
                "give a number, or one name for linear.",
            )
        self.takes_turns = False
        self.further = [further_role(place) for place in range(1, len(names))]
        roles = ("linear", *self.further)
        self.described = [records.described[role] for role in roles]
        self.empty = [
            name
            for name, role in zip(names, roles, strict=True)
            if self.n_groups == 1 and _is_known_to_be_empty(records.inputs.get(role))
        ]
        self.coords = {**self.coords, "variable": np.array(names)}
        self.columns = dict(self.columns)
        for name, long_name in _BY_VARIABLE.items():
            column = self.columns[name]
            self.columns[name] = replace(
                column, long_name=long_name, units="1", dims=(*column.dims, *_VARIABLE_DIMS)
            )
        self.scratch_fields = {
            **self.scratch_fields,
            "sums": (np.float64, (len(self.coords["cluster"]), N_SUMS + len(names))),
        }
        if self.keeps_records:
            self.per_record = {**self.per_record, "all_values": Column("value", dims=_VARIABLE_DIMS)}

    def remedy_for_missing(self) -> str:
        if self.empty:
            return (
                f"There are no values of {quoted_names(self.empty)}, which each record needs: fit the rest."
            )
        return "A record needs every variable: check that all are recorded at the same times as the wind."

    def warm_up(self) -> None:
        """Nothing: the kernel that `KMeans` starts to compile is not used for several variables."""

    def values(self, group: Group) -> Floats:
        return np.array([group.linear, *(group.extras[role] for role in self.further)], np.float64).T

    def index(self, group: Group, weight: Floats | None = None) -> VectorPoints:
        return VectorPoints.of(group.direction, self.values(group), weight)

    def search_in(self, points: VectorPoints) -> lloyd.CloudSearch:
        return lloyd.CloudSearch(points.cloud, self.metric)

    def scaling(self, row: Row) -> Scaling:
        return Scaling(self.options.transform, np.array(row["offset"]), np.array(row["scale"]))

    def scale(self, points: Any, row: Row) -> Any:
        rows = np.ascontiguousarray(transformed(points.z.T, self.options.transform))
        self._store_scaling([geometry.moments(each, points.weight) for each in rows], row)
        return points._replace(z=self.scaling(row).apply(points.z))

    def _store_scaling(self, moments: Any, row: Row) -> None:
        """`moments` has the count, mean and squared deviations of each transformed variable."""
        each = [Scaling.of(self.options.transform, self.options.standardize, *own) for own in moments]
        row["offset"] = [scaling.offset for scaling in each]
        row["scale"] = [scaling.scale for scaling in each]

    def classify(self, theta: Floats, z: Floats, row: Row) -> tuple[Array, Floats]:
        return lloyd.assign_cloud(theta, z.T, self.centers(row), self.metric, float(row["radius"]))

    def tally(self, points: Sequence[Floats], values: Floats, row: Row) -> Floats:
        theta, z, weight = points[:3]
        k = len(row["sums"])
        labels, cost = self.classify(theta, z, row)
        first = np.ascontiguousarray(values[:, 0])
        sums = geometry.tally(theta, first, weight, lambda part: (labels[part], cost[part]), k)
        return np.column_stack([sums, *(np.bincount(labels, weight * each, k) for each in values.T)])

    def label(self, group: Group, row: Row) -> Mapping[str, Array]:
        found = dict(super().label(group, row))
        if "all_values" in self.per_record:
            found["all_values"] = np.where(np.isnan(group.direction)[:, None], np.nan, self.values(group))
        return found

    def fit_stream(self, stream: Stream, row: Row) -> None:
        overview = first_pass(stream, self.options, self.search.seed, self.values)
        points = self.index(overview.sample)
        row["n_distinct"] = points.size
        if len(overview.sample.linear) == overview.n_used:
            self._fit_points(points, row)  # type: ignore[arg-type]
        elif points.size >= min(self.search.candidates):
            self._store_scaling(overview.moments, row)
            scaling = self.scaling(row)
            scaled = points._replace(z=scaling.apply(points.z))
            self.solve(scaled, row)  # type: ignore[arg-type]
            self.refine(LongSeries(stream, self.values, scaling, scaled.cloud, overview.n_used), row)
            self.tally_stream(stream, row)

    def completed(self, fit: xr.Dataset) -> xr.Dataset:
        """Values move to `linear`, and since variables differ in units, those go into a coordinate."""
        if "all_values" in fit:
            fit = fit.assign(linear=fit["all_values"]).drop_vars("all_values")
        for name, long_name in (_BY_VARIABLE | {"linear": "value"}).items():
            if name not in fit:
                continue
            each = fit[name]
            if "variable" not in each.dims:  # a list of one name was fitted as that name
                each = each.expand_dims(_VARIABLE_DIMS, axis=-1)
            units = {"units": "1"} if name == "contribution" else _OWN_UNITS
            fit[name] = xr.Variable(each.dims, each.data, {"long_name": long_name, **units})
        about = {
            f"variable_{key}": (_VARIABLE_DIMS, [each[key] for each in self.described], {"long_name": title})
            for key, title in (("long_name", "name of the variable"), ("units", "units of the variable"))
        }
        names = (_VARIABLE_DIMS, self.coords["variable"], {"long_name": "variable"})
        return fit.assign_coords({"variable": names, **about})

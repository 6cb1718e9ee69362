"""Silhouette and inertia for every combination of k, radius and metric."""

from collections.abc import Callable, Iterable
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._util import checks
from cylgeo._util.arrays import RADIAN, Array
from cylgeo.analysis._select import select_records
from cylgeo.core.geometry import index_points
from cylgeo.core.lloyd import PointsSearch, silhouettes
from cylgeo.engine import COUNT_COLUMNS, Column, Group, Row, Task, run
from cylgeo.fit import attributes
from cylgeo.methods import SearchOptions, scaled_points
from cylgeo.prepare import DataOptions


class _Sweep(Task):
    def __init__(
        self, options: DataOptions, search: SearchOptions, radii: list[float], metrics: list[str]
    ) -> None:
        self.options = options
        self.search = search
        self.radii = radii
        self.metrics = metrics
        self.coords = {
            "metric": np.array(metrics),
            "radius": np.array(radii),
            "k": np.array(search.candidates),
        }
        self.columns = {
            "silhouette": Column("mean silhouette width", dims=tuple(self.coords)),
            "inertia": Column(
                "sum of squared distances to the centres, in scaled units", dims=tuple(self.coords)
            ),
            **COUNT_COLUMNS,
        }

    def fit(self, group: Group, row: Row) -> None:
        points = index_points(group.direction, group.linear, factor=RADIAN)
        if not (feasible := [k for k in self.search.candidates if k <= points.size]):
            return
        points = scaled_points(points, self.options)[0]
        for i, metric in enumerate(self.metrics):
            search = PointsSearch(points, metric)
            for j, radius in enumerate(self.radii):
                found = [search.best(k, radius, *self.search.budget).centers for k in feasible]
                row["inertia"][i, j, : len(found)] = [search.inertia(centers, radius) for centers in found]
                row["silhouette"][i, j, : len(found)] = silhouettes(
                    points, found, metric, radius, self.search.seed
                )

    def problems(self, table: Array, single: bool) -> dict[str, str]:
        if failed := int(np.isnan(table["inertia"]).reshape(table.size, -1).all(axis=1).sum()):
            return {
                "status": f"{failed:,} of {table.size:,} groups have too few records for any k, and are NaN."
            }
        return {}


def sweep(
    ds: xr.Dataset, options: DataOptions, search: SearchOptions, radius: Any, metric: Any
) -> xr.Dataset:
    """See `ds.cyl.sweep`."""
    radii = _listed(
        "radius", radius, lambda each: checks.number("radius", each, "numbers above 0", 1e-50, 1e50)
    )
    metrics = _listed("metric", metric, checks.metric)
    records = select_records(ds, options, allow_stored=False)
    result = run(records, _Sweep(options, search, radii, metrics))
    return result.assign_attrs(attributes(records, "sweep", radius=radii, metric=metrics, **asdict(search)))


def _listed(name: str, given: Any, check: Callable[[Any], Any]) -> list[Any]:
    """One value or several, each checked, as a list without repeats."""
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not values:
        raise checks.invalid_argument(name, given, "at least one value")
    return list(dict.fromkeys(map(check, values)))

"""A look at the records before a fit: whether direction matters (`describe`), and their clean form."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from cylgeo._util.arrays import RADIAN, Array, Floats, resultant_direction, to_degrees
from cylgeo.analysis import select_records
from cylgeo.attribution import direction_test, gather_series, series_records
from cylgeo.engine import COUNT_COLUMNS, Column, Group, Row, Stream, Task, run
from cylgeo.fit import attributes
from cylgeo.prepare import (
    DataOptions,
    Records,
    Scaling,
    moments_of,
    pool_moments,
    scaling_columns,
    transformed,
)
from cylgeo.tables._shared import StreamedTask

_COS, _SIN, _ANGLE, _VALUE, _RESPONSE = range(5)
"""The quantities whose moments are taken. The response is the value after its transform."""


class _Moments(NamedTuple):
    n: int
    mean: Floats
    products: Floats
    """Sums of products of deviations."""


def _pooled(parts: list[_Moments]) -> _Moments:
    """Join the parts: `products = sum(P + n d d')`, with `d` a part's mean less the whole's."""
    n = sum(part.n for part in parts)
    mean = np.sum([part.n * part.mean for part in parts], axis=0) / max(n, 1)
    products = [part.products + part.n * np.outer(part.mean - mean, part.mean - mean) for part in parts]
    return _Moments(n, mean, np.sum(products, axis=0))


class _Describe(Task):
    def __init__(self, records: Records, tests: bool = True) -> None:
        self.tests = tests
        self.transform = records.options.transform
        name, units = (records.described["linear"][key] for key in ("long_name", "units"))
        self.columns = {
            "mean_direction": Column("mean direction", "degree"),
            "circular_variance": Column("one less the mean resultant length"),
            "wrap_ratio": Column("variance of the angle over twice its circular variance"),
            "r_squared": Column(f"share of the variance of {name} explained by cos and sin of the direction"),
            "explained": Column(f"share of the variance of {name} that direction predicts out of sample"),
            "p_value": Column("chance of so clear a pattern with no link to direction"),
            "mean_linear": Column(f"mean {name}", units),
            "std_linear": Column(f"standard deviation of {name}", units),
            **COUNT_COLUMNS,
        }

    def _moments(self, group: Group) -> _Moments:
        if not len(group.linear):
            return _Moments(0, np.zeros(5), np.zeros((5, 5)))
        theta = group.direction * RADIAN
        columns = np.stack(
            [np.cos(theta), np.sin(theta), theta, group.linear, transformed(group.linear, self.transform)]
        )
        mean = columns.mean(axis=1)
        columns -= mean[:, None]
        return _Moments(len(theta), mean, np.einsum("in,jn->ij", columns, columns))

    def fit(self, group: Group, row: Row) -> None:
        self._store(self._moments(group), row)
        if self.tests:
            self._test(group, row)

    def fit_stream(self, stream: Stream, row: Row) -> None:
        self._store(stream.reduce(self._moments, _pooled), row)
        if self.tests:
            self._test(gather_series(stream), row)

    def _test(self, group: Group, row: Row) -> None:
        response = group._replace(linear=transformed(group.linear, self.transform))
        row["explained"], row["p_value"] = direction_test(response)

    @staticmethod
    def _store(moments: _Moments, row: Row) -> None:
        """With `R` the mean resultant length, `circular_variance = 1 - R`.

        `r_squared = c' inv(C) c / var(response)`, where `C` is the covariance matrix of the cosine and
        sine, and `c` holds their covariances with the response.
        """
        n, mean, products = moments
        if n == 0:
            return
        length = np.hypot(mean[_COS], mean[_SIN])
        row["mean_direction"] = to_degrees(resultant_direction(mean[_SIN], mean[_COS], 1))
        row["circular_variance"] = max(1 - length, 0)
        row["mean_linear"] = mean[_VALUE]
        if n == 1:
            return
        covariance = products / (n - 1)
        row["std_linear"] = covariance[_VALUE, _VALUE] ** 0.5
        varies = 1 - length > 1e-12
        row["wrap_ratio"] = covariance[_ANGLE, _ANGLE] / (2 * (1 - length)) if varies else np.nan
        if covariance[_RESPONSE, _RESPONSE] > (1e-12 * mean[_RESPONSE]) ** 2:
            with_value = covariance[:2, _RESPONSE]
            explained = with_value @ np.linalg.pinv(covariance[:2, :2], 1e-10) @ with_value if varies else 0
            row["r_squared"] = min(explained / covariance[_RESPONSE, _RESPONSE], 1)


def r_squared(records: Records) -> xr.DataArray:
    """The `r_squared` of `describe` alone, without its slower test."""
    return run(records, _Describe(records, tests=False))["r_squared"]


def describe(ds: xr.Dataset, options: DataOptions) -> xr.Dataset:
    """See `ds.cyl.describe`."""
    records = series_records(ds, options)
    names = {"direction": str(records.options.direction), "linear": str(records.options.linear)}
    return run(records, _Describe(records)).assign_attrs(names)


class _Prepare(StreamedTask):
    keeps_records = True

    def __init__(self, records: Records) -> None:
        self.options = records.options
        units = records.described["linear"]["units"]
        self.columns = {
            name: Column(*about) for name, about in scaling_columns(self.options.transform, units).items()
        }
        self.columns |= COUNT_COLUMNS
        plain = self.options.transform is None and not self.options.standardize
        self.per_record = {"scaled": Column("value after transform and scaling", units if plain else "1")}

    def fit_stream(self, stream: Stream, row: Row) -> None:
        transform = self.options.transform
        moments = stream.reduce(lambda group: moments_of(transformed(group.linear, transform)), pool_moments)
        if moments[0]:
            scaling = Scaling.of(transform, self.options.standardize, *moments)
            row["offset"] = scaling.offset
            row["scale"] = scaling.scale

    def label(self, group: Group, row: Row) -> Mapping[str, Array]:
        return {"scaled": Scaling(self.options.transform, row["offset"], row["scale"]).apply(group.linear)}


def prepare(ds: xr.Dataset, options: DataOptions) -> xr.Dataset:
    """See `ds.cyl.prepare`."""
    records = select_records(ds, options, allow_stored=False)
    return run(records, _Prepare(records)).assign_attrs(attributes(records, "prepare"))

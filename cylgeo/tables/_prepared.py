"""The cleaned records, without a fit."""

from collections.abc import Mapping

import xarray as xr

from cylgeo._util.arrays import Array, Floats
from cylgeo.analysis import select_records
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


class _Prepare(Task):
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

    def _moments(self, group: Group) -> Floats:
        return moments_of(transformed(group.linear, self.options.transform))

    def _store(self, moments: Floats, row: Row) -> None:
        if moments[0]:
            scaling = Scaling.of(self.options.transform, self.options.standardize, *moments)
            row["offset"] = scaling.offset
            row["scale"] = scaling.scale

    def fit(self, group: Group, row: Row) -> None:
        self._store(self._moments(group), row)

    def fit_stream(self, stream: Stream, row: Row) -> None:
        self._store(stream.reduce(self._moments, pool_moments), row)

    def label(self, group: Group, row: Row) -> Mapping[str, Array]:
        return {"scaled": Scaling(self.options.transform, row["offset"], row["scale"]).apply(group.linear)}


def prepare(ds: xr.Dataset, options: DataOptions) -> xr.Dataset:
    records = select_records(ds, options, allow_stored=False)
    return run(records, _Prepare(records)).assign_attrs(attributes(records, "prepare"))

"""The `data=` of a report: cleaned once, for its check against the fit, the peaks and the polar plot."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from cylgeo._util.arrays import Array
from cylgeo._util.errors import CylgeoError
from cylgeo.analysis import select_records
from cylgeo.engine import COUNT_COLUMNS, Column, Row, Stream, add_up, run
from cylgeo.fit import Fit, one_variable
from cylgeo.narrative import fitted_records, select_fitted_places, suppress_warnings
from cylgeo.prepare import Cleaner, Partition, Records
from cylgeo.registry import method_of
from cylgeo.tables import StreamedTask


class _Totals(StreamedTask):
    """The number of a group's records, and the sum of their values."""

    def __init__(self) -> None:
        self.columns = {"total": Column("sum of the values"), **COUNT_COLUMNS}

    def fit_stream(self, stream: Stream, row: Row) -> None:
        row["total"] = stream.reduce(lambda group: group.linear.sum(), add_up)


class FittedData:
    """The Dataset that was fitted, and its clean `records` of the fit's first variable, if it gives any."""

    def __init__(self, fit: Fit, ds: xr.Dataset) -> None:
        self.ds = ds
        self.records = None
        if (selected := fitted_records(fit, ds)) is not None:
            with contextlib.suppress(CylgeoError):  # such as text in place of numbers
                self.records = _cleaned(selected)

    @property
    def _has_speeds(self) -> bool:
        """Whether every used record has a speed. The filter for calms leaves out those that have none."""
        records = self.records
        return records is not None and records.options.calm is not None and "speed" in records.cleaner.extras

    def differs_from(self, fit: Fit) -> bool:
        """Whether the data has the fit's variables, but gives any of its groups another count or mean."""
        with suppress_warnings(), contextlib.suppress(CylgeoError):
            fit.require_all_variables()
            need_speed = method_of(fit).needs_speed
            records = self.records
            if records is None or len(fit.linear_names) > 1 or (need_speed and not self._has_speeds):
                # The fit needed more of each record than the first variable, and so used other records.
                own = select_fitted_places(self.ds, fit)
                records = select_records(
                    own, fit.data_options, need_speed=need_speed, like=fit.ds, allow_list=True
                )
            found = run(records, _Totals()).compute()
            table = one_variable(fit.ds)
            if found["n_used"].size != table["n_used"].size:
                return True
            totals = table["mean_linear"] * table["n_members"]
            gap = abs(totals.sum("cluster").variable - found["total"].variable)
            differs = gap > 1e-5 * abs(totals).sum("cluster").variable + 1e-9 * found["n_used"].variable
            differs |= found["n_used"].variable != table["n_used"].variable
            return bool((differs & (table["k"].variable > 0)).any())
        return False

    def records_at(self, at: Mapping[str, int]) -> Records | None:
        """The clean records of the group at this position among the fit's, if they can be told."""
        records = self.records
        if records is not None and all(dim in at or records.sizes[dim] == 1 for dim in records.group_dims):
            return _one_group(records, at)
        return None

    def records_with_speed(self, group: Fit, at: Mapping[str, int]) -> Records:
        """The records that have a speed, of the `group` at this position among the fit's groups."""
        if self._has_speeds and (records := self.records_at(at)) is not None:
            return records
        coords = group.ds.coords
        own = {name: each.values for name, each in coords.items() if name in self.ds.dims and not each.dims}
        return select_records(self.ds.sel(own), group.first_options, need_speed=True, like=group.ds)


def _cleaned(records: Records) -> Records:
    """The same records, cleaned now and held in memory. Beyond the memory budget they are left as a plan."""
    if max(variable.size for variable in records.inputs.values()) > records.options.capacity:
        return records
    dims = (*records.group_dims, *records.dims)

    def with_all_axes(variable: xr.Variable) -> Array:
        return variable.compute().set_dims(dims).values

    key = None if records.cells.key is None else with_all_axes(records.cells.key)
    clean = records.cleaner({role: with_all_axes(each) for role, each in records.inputs.items()}, key)
    arrays = {"direction": clean.direction, "linear": clean.linear, "exclusion": clean.exclusion}
    inputs = {
        role: xr.Variable(dims, np.broadcast_to(array, clean.exclusion.shape))
        for role, array in (arrays | clean.extras).items()
    }
    return replace(records, inputs=inputs, cleaner=Cleaner(None, extras=tuple(clean.extras)))


def _one_group(records: Records, at: Mapping[str, int]) -> Records:
    """The records of one station, window and category. `at` is its position along each dimension."""
    place = {dim: at.get(dim, 0) for dim in (*records.group_dims, *records.cells.sizes)}

    def select(variable: xr.Variable) -> xr.Variable:
        return variable.isel({dim: place[dim] for dim in records.group_dims if dim in variable.dims})

    cells = records.cells
    ranges = cells.ranges.reshape(*cells.sizes.values(), 4)[tuple(place[dim] for dim in cells.sizes)]
    return replace(
        records,
        inputs={role: select(each) for role, each in records.inputs.items()},
        coords={name: select(each) for name, each in records.coords.items()},
        group_dims=(),
        sizes={dim: records.sizes[dim] for dim in records.dims},
        cells=Partition(key=None if cells.key is None else select(cells.key), ranges=ranges[None]),
    )

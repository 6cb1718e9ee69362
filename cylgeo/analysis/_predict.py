"""Labels for new data, from a fit's stored scaling and centres."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cylgeo._util.errors import CylgeoError, warn
from cylgeo._util.names import normalize_name, quoted_names
from cylgeo.analysis._select import select_records
from cylgeo.analysis._stored import OTHER_LABELS, gives_other_labels
from cylgeo.engine import run
from cylgeo.fit import Fit, Result, in_stored_order, is_renumbered
from cylgeo.methods import clustering_of, task_of
from cylgeo.prepare import UNKNOWN_UNITS, DataOptions, Records, further_role

Labeller = Callable[[xr.Dataset, DataOptions, Result], tuple[xr.DataArray, Records]]
"""Gives the labels of a Dataset under a result, and the records that it selected."""


def predict(
    ds: xr.Dataset, fitted: xr.Dataset, changes: dict[str, Any], labeller: Labeller | None = None
) -> xr.DataArray:
    """See `ds.cyl.predict`. `changes` are the data options that were given anew.

    A result that is no clustering brings its own `labeller`.
    """
    if "time" in ds.coords and not ds["time"].dims:  # one moment
        return predict(ds.expand_dims("time"), fitted, changes, labeller).isel(time=0)
    fit = Result(fitted) if labeller else Fit(in_stored_order(fitted))
    options = replace(_options_for(ds, fit), **changes)
    for dim, index in ds.indexes.items():
        is_stacked = dim in ds.dims and isinstance(index, pd.MultiIndex)
        hides_axes = is_stacked and set(index.names) & {"time", *fit.group_dims}
        if (
            hides_axes
            and index.is_unique
            and dim not in (options.dim or ())
            and options.by not in index.names
        ):
            label = predict(ds.unstack(dim), fitted, changes, labeller)
            return label if options.averages_days else _stacked_like(label, ds, str(dim))
    if "min_capture" in changes:
        options.check_min_capture_applies()
    fit.variables(["window", "window_end"] if options.window else [])
    label, records = (labeller or _regime_labels)(ds, options, fit)
    if not labeller and is_renumbered(fitted):
        warn(
            f"The labels are the fit's own numbers, not your {quoted_names(fitted['cluster'].values)}. Match "
            "them to the summary's cluster_label column, or name the clusters with words."
        )
    return _on_own_index(label, ds, records)


def _regime_labels(ds: xr.Dataset, options: DataOptions, result: Result) -> tuple[xr.DataArray, Records]:
    fit = Fit(result.ds)
    fit.require_all_variables()
    if not _has_same_form(options.linear, fit.options["linear"]):
        raise CylgeoError(
            f"The fit is of {fit.options['linear']!r}: give linear= in the same form and order."
        )
    records = select_records(
        ds,
        options,
        need_speed=clustering_of(fit).needs_speed,
        like=fit.ds,
        allow_list=True,
        allow_stored=False,
    )
    warn_of_differences(records, fit)
    if gives_other_labels(fit):
        warn(OTHER_LABELS)
    model = Fit(matching_groups(fit, records))
    task = task_of(fit, records)
    task.fits = False
    task.keeps_records = False
    task.per_record = {"label": task.per_record["label"]}
    task.columns = {name: task.columns[name] for name in task.model_columns}
    records.stacked = {}  # the labels get the data's own index below
    label = run(records, task, model.variables(task.model_columns))["label"]
    if "cluster_name" in fit.ds.coords:
        words = (re.sub(r"[^\w.+@-]+", "_", name) for name in fit.names.values())
        label.attrs["flag_meanings"] = " ".join(["unused", *words])
    return label, records


def _has_same_form(given: Any, fitted: Any) -> bool:
    """Whether names for `linear` can stand for the fit's: as many, and none of its own in another's place."""
    if np.shape(given) != np.shape(fitted):
        return False
    own = [normalize_name(name) for name in np.atleast_1d(fitted).tolist()]
    new = [normalize_name(name) for name in np.atleast_1d(given).tolist()]
    return all(name == expected or name not in own for name, expected in zip(new, own, strict=True))


def _stacked_like(label: xr.DataArray, ds: xr.Dataset, dim: str) -> xr.DataArray:
    """The labels of `ds.unstack(dim)`, along `dim` again."""
    index = ds.indexes[dim]
    places = {
        level: xr.Variable(dim, label.indexes[level].get_indexer(index.get_level_values(level)))
        for level in index.names
    }
    picked = label.isel(places)
    along = [name for name, coord in picked.coords.items() if dim in coord.dims]
    return picked.drop_vars(along).assign_coords(ds[dim].coords)


def _on_own_index(label: xr.DataArray, ds: xr.Dataset, records: Records) -> xr.DataArray:
    """The labels with the data's own coordinates, where a result has forms that netCDF can hold."""
    own = ds.coords.to_dataset()
    if records.options.averages_days:  # days have an axis of their own
        time = str(records.time)
        if zone := getattr(ds[time].dtype, "tz", None):
            label = label.assign_coords({time: label.indexes[time].tz_localize("UTC").tz_convert(zone)})
        own = own.drop_dims(set(ds[time].dims) - set(records.group_dims) - set(records.dims[:-1]))
    own = own.drop_dims(set(own.dims) - set(label.dims)).drop_vars("label", errors="ignore")
    if all(name in label.coords and label[name].dtype == coord.dtype for name, coord in own.coords.items()):
        return label
    return label.drop_vars(list(own.coords), errors="ignore").assign_coords(own.coords)


def _options_for(ds: xr.Dataset, fit: Result) -> DataOptions:
    """The fit's data options, without those that do not apply to this Dataset or to a narrowed fit."""
    options = fit.data_options
    if options.speed is None and isinstance(options.direction, str) and options.calm:
        options.calm = 0.0  # version 0.1.0 stored a limit that it had no speed to apply to
    if options.speed is not None and normalize_name(options.speed) not in map(normalize_name, ds.variables):
        options.speed = None
    if fit.has_regions and normalize_name(options.linear) not in map(normalize_name, ds.variables):
        options.linear = "speed"  # a region depends on the wind alone, so any value will do
    # A fit narrowed to one window or category serves every record.
    if "window" not in fit.group_dims:
        options.window = None
        options.step = None
    if options.by is not None and not {options.by, options.by.rpartition(".")[2]} & set(fit.group_dims):
        options.by = None
    if options.dim is not None:
        options.dim = [dim for dim in options.dim if dim in ds.dims] or None
    return options


def matching_groups(fit: Result, records: Records) -> xr.Dataset:
    """The fit's table with its groups in the order of the data's, matched by coordinate."""
    table = fit.table
    for dim in fit.group_dims:
        if dim in records.cells.sizes:
            continue
        if dim in records.dims:
            raise CylgeoError(f"The fit has a group for each {dim}: give the data a time dimension too.")
        if dim in records.coords and dim in table.coords and records.coords[dim].dims in ((), (dim,)):
            table = _select_by_name(table, dim, records.coords[dim])
        elif dim not in records.group_dims or records.sizes[dim] != table.sizes[dim]:
            raise CylgeoError(
                f"The fit has {table.sizes[dim]} groups along {dim!r}, and nothing in the data says which is "
                f"meant: choose one with fit.isel({dim}=...)."
            )
    return table


def _select_by_name(table: xr.Dataset, dim: str, wanted: xr.Variable) -> xr.Dataset:
    known = pd.Index(table[dim].values)
    asked = np.atleast_1d(wanted.values)
    if wanted.dims and known.equals(pd.Index(asked)):
        return table
    if not known.is_unique:
        raise CylgeoError(f"The fit repeats a {dim}, so it cannot be matched: select one of each.")
    places = known.get_indexer(asked)
    if (places < 0).any():
        raise CylgeoError(
            f"The fit has no {dim} {quoted_names(asked[places < 0], 5)}; it has {quoted_names(known, 10)}. "
            f"Select the ones that it has, or apply one of them to all with fit.sel({dim}=...)."
        )
    return table.isel({dim: places.reshape(wanted.shape)})


def warn_of_differences(records: Records, fit: Result) -> None:
    """Warn of other units than the fit's, and of records in none of its windows or categories."""
    deciding = [] if fit.has_regions else np.atleast_1d(records.options.linear).tolist()
    for place, name in enumerate(deciding):
        units = records.described[further_role(place) if place else "linear"]["units"]
        fitted = Fit(fit.ds.isel(variable=place)).units if fit.lists_variables else fit.units
        if units != fitted and UNKNOWN_UNITS not in (units, fitted):
            warn(f"{name!r} is in {units} and the fit is in {fitted}. Convert it, if they differ.")
    if "speed" in records.described and (records.options.calm or fit.has_regions):
        units = records.described["speed"]["units"]
        if units != fit.speed_units and UNKNOWN_UNITS not in (units, fit.speed_units):
            warn(
                f"The speed is in {units} and the fit's is in {fit.speed_units}. Convert it, if they differ."
            )
    cells = records.cells
    if cells.key is not None and records.time is not None:
        outside = (cells.key < 0) & records.coords[records.time].notnull()
        if count := int(outside.sum()):
            warn(
                f"{count:,} records fall in none of the fit's {' or '.join(cells.sizes)} groups, and get the "
                f"label -1. To apply one group to all records, pass fit.isel({next(iter(cells.sizes))}=-1)."
            )

"""The records behind one group of a fit, for figures and reports."""

import numpy as np
import xarray as xr

from cylgeo._util.arrays import Array, Floats
from cylgeo._util.errors import CylgeoError
from cylgeo.analysis._stored import stored_records
from cylgeo.engine import Group
from cylgeo.fit import Fit, all_variables, one_variable
from cylgeo.methods import regions_at_nodes, task_of
from cylgeo.prepare import Records


def members(ds: xr.Dataset) -> xr.Dataset:
    """A fit's `direction`, `linear`, `label` and `exclusion` along `record`, with `time` where known.

    The fit must be narrowed to one group. Selecting a window or category leaves all the records in a
    fit; this keeps that group's alone, labelled by its own centres even where windows overlap.
    """
    fit = Fit(ds := one_variable(ds))
    records = _records_of_one_group(fit)
    wanted = xr.Dataset(fit.variables(["direction", "linear", "exclusion", "label"]))
    if records.time is not None:
        wanted["time"] = records.coords[records.time].to_base_variable()

    def flattened(variable: xr.Variable) -> Array:
        return variable.set_dims(records.sizes).transpose(*records.dims).values.ravel()

    flat = {str(name): flattened(variable) for name, variable in wanted.compute().variables.items()}
    if records.options.step is not None:
        flat["label"] = _own_labels(Fit(all_variables(ds)))
    if records.cells.key is not None:
        keys = flattened(records.cells.key)
        first, end = records.cells.ranges[0, :2]
        in_group = (keys >= first) & (keys < end)
        flat = {name: values[in_group] for name, values in flat.items()}
    variables = {name: ("record", values, wanted[name].attrs) for name, values in flat.items()}
    return xr.Dataset(variables, attrs=ds.attrs).set_coords(["time"] if "time" in flat else [])


def _own_labels(fit: Fit) -> Array:
    """The cluster of every record that a fit of one group holds, by that group's own centres."""
    records = stored_records(fit)
    flat = {
        role: each.set_dims(records.sizes).transpose(*records.dims).values.ravel()
        for role, each in records.inputs.items()
    }
    return _labels(fit, Group(flat.pop("direction"), flat.pop("linear"), flat))


def _labels(fit: Fit, group: Group) -> Array:
    task = task_of(fit, _records_of_one_group(fit))
    task.per_record = {"label": task.per_record["label"]}
    return task.label(group, _row_of(fit)).get("label", np.full(len(group.linear), -1))


def _row_of(fit: Fit) -> dict[str, Array]:
    """A fit of one group, as its task reads it."""
    return {str(name): variable.values for name, variable in fit.table.compute().items()}


def classify(ds: xr.Dataset, direction: Floats, linear: Floats) -> Array:
    """The cluster of any points, in degrees and the data's units, under a fit of one group that
    `is_plane`.
    """
    direction, linear = np.broadcast_arrays(np.asarray(direction, float) % 360, np.asarray(linear, float))
    points = Group(direction.ravel(), linear.ravel(), {})
    return _labels(Fit(all_variables(ds)), points).reshape(direction.shape)


def region_map(ds: xr.Dataset) -> Array:
    """The region at each (north, east) node of the surface of a fit of one group; -1 where it has none."""
    fit = Fit(ds)
    row = _row_of(fit)
    regions, _ = regions_at_nodes(row, fit.options["transform"])
    return np.where(np.isnan(row["surface"]), -1, regions)


def _records_of_one_group(fit: Fit) -> Records:
    if fit.group_dims:
        raise CylgeoError(
            f"One group is needed here, and the fit has several: choose with fit.isel({fit.group_dims[0]}=0)."
        )
    return stored_records(fit)

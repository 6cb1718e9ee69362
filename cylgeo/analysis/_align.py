"""Renumbering clusters, so that one regime keeps one number along a dimension."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from cylgeo._util.arrays import RADIAN, Array, Floats, resultant_direction, wrap_angle
from cylgeo._util.errors import CylgeoError, warn
from cylgeo._util.names import match_name
from cylgeo.analysis._recount import unpooled
from cylgeo.analysis._stored import OTHER_LABELS, gives_other_labels, stored_records
from cylgeo.core.geometry import squared_distance
from cylgeo.engine import Column, Group, Row, Task, run
from cylgeo.fit import Fit, in_stored_order
from cylgeo.methods import CLUSTER, label_column
from cylgeo.prepare import Scaling, stacked_indexes, with_stacked

_MOST_ROUNDS = 10


def align(ds: xr.Dataset, dim: str | Sequence[str]) -> xr.Dataset:
    """See `ds.cyl.align`."""
    stacked = stacked_indexes(ds)
    ds = in_stored_order(ds)
    if "cluster_name" in ds.coords:
        raise CylgeoError("Aligning changes which regime has which name: align first, and then name them.")
    fit = Fit(ds)
    given = dim if isinstance(dim, list | tuple) and dim else [dim]
    dims = list(
        dict.fromkeys(match_name(fit.group_dims, each, "dim", "dimension of groups") for each in given)
    )
    if gives_other_labels(fit):
        warn(OTHER_LABELS)
    order = _old_numbers(fit, dims)
    aligned = ds.copy()
    for name, variable in ds.data_vars.variables.items():
        if "cluster" in variable.dims and name not in ("probability", "cluster_label"):
            aligned[name] = _reordered(variable, order)
    if "label" in ds:
        for name, variable in _renumber_records(fit, order).data_vars.variables.items():
            if name in ds:
                aligned[name] = ds.variables[name].copy(data=variable.transpose(*ds[name].dims).data)
    return with_stacked(aligned, stacked).assign_attrs(aligned_along=", ".join(dims))


def comparable_places(ds: xr.Dataset, dims: Sequence[str]) -> xr.Dataset:
    """A fit with a group for each place along `dims`, in all of which a regime has the same number."""
    ds = unpooled(ds, dims)
    dims = Fit(ds).group_dims  # windows and categories are compared too
    if set(dims) <= set(ds.attrs.get("aligned_along", "").split(", ")):
        return ds
    if "cluster_name" not in ds.coords:
        return align(ds, list(dims))
    warn(
        "These regimes were named without aligning them, so a name may mean another in each cell:",
        "align first.",
    )
    return ds


def _old_numbers(fit: Fit, dims: list[str]) -> xr.Variable:
    """For each group and new cluster number, the number that the cluster has now."""
    ds = fit.ds
    z = xr.apply_ufunc(
        lambda values, offset, scale: Scaling(fit.options["transform"], offset, scale).apply(values),
        ds["center_linear"],
        ds["offset"],
        ds["scale"],
        dask="allowed",
    )
    if fit.lists_variables and "variable" in z.dims:
        z = z.rename(variable="fitted")
    else:
        z = z.expand_dims("fitted", axis=-1)
    if fit.has_regions:  # regions of the wind differ by speed too
        z = xr.concat([z, (ds["center_speed"] / ds["scale_east"]).expand_dims("fitted", axis=-1)], "fitted")
    return xr.apply_ufunc(
        _orders,
        ds["center_direction"] * RADIAN,
        z,
        ds["radius"],
        kwargs={"metric": fit.options.get("metric", "geodesic"), "in_sequence": dims == ["window"]},
        input_core_dims=[[*dims, "cluster"], [*dims, "cluster", "fitted"], dims],
        output_core_dims=[[*dims, "cluster"]],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[np.int64],
        dask_gufunc_kwargs={"allow_rechunk": True},
    ).variable


def _reordered(variable: xr.Variable, order: xr.Variable) -> xr.Variable:
    moved = xr.apply_ufunc(
        _take,
        variable,
        order,
        input_core_dims=[CLUSTER, CLUSTER],
        output_core_dims=[CLUSTER],
        dask="parallelized",
        output_dtypes=[variable.dtype],
    )
    return variable.copy(data=moved.transpose(*variable.dims).data)


def _take(values: Array, order: Array) -> Array:
    values, order = np.broadcast_arrays(values, order)
    return np.take_along_axis(values, order, axis=-1)


def match(reference: Floats, centers: Floats, metric: str, radius: float) -> Array:
    """For each reference centre, the one of `centers` that it gets in the cheapest pairing. NaN is spare."""
    gaps = reference[:, None] - centers[None]
    cost = squared_distance(gaps[..., 0], np.linalg.norm(gaps[..., 1:], axis=-1), metric, radius)
    # A spare costs more than any real pair, so as many real pairs as possible are made.
    spare_cost = 1 + len(cost) * np.nanmax(cost, initial=0)
    return cheapest_pairing(np.nan_to_num(cost, nan=spare_cost))


def cheapest_pairing(cost: Array) -> Array:
    """For each row of a square matrix, its column in the pairing of least total cost."""
    cheapest = cost.argmin(axis=1)
    if len(set(cheapest.tolist())) == len(cost) and (
        (cost == cost.min(axis=1, keepdims=True)).sum() == len(cost)
    ):
        return cheapest  # the usual case, which spares a slow import
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(cost)[1]


def _orders(theta: Floats, z: Floats, radius: Floats, metric: str, in_sequence: bool) -> Array:
    """For each group, the old number of each new cluster.

    `theta` is (groups..., cluster), and `z` adds the variables.
    """
    centers = np.concatenate([theta[..., None], z], axis=-1).reshape(-1, z.shape[-2], 1 + z.shape[-1])
    radius = radius.ravel()
    orders = np.tile(np.arange(z.shape[-2]), (len(centers), 1))
    counts = np.isfinite(centers[..., 0]).sum(axis=1)
    fitted = np.flatnonzero(counts)
    if not len(fitted):
        return orders.reshape(theta.shape)
    if in_sequence:  # each regime is compared with where it was last seen, so it may drift
        reference = centers[fitted[0]].copy()
        for i in fitted[1:]:
            orders[i] = match(reference, centers[i], metric, radius[i])
            np.copyto(reference, centers[i, orders[i]], where=np.isfinite(centers[i, orders[i]]))
        return orders.reshape(theta.shape)
    # Stations have no order: match each to the regimes' average positions, until those settle.
    reference = centers[counts.argmax()]
    for round_number in range(_MOST_ROUNDS):
        before = orders.copy()
        for i in fitted:
            orders[i] = match(reference, centers[i], metric, radius[i])
        reference = _average(np.take_along_axis(centers, orders[..., None], axis=1), metric)
        if round_number > 0 and (orders == before).all():
            break
    return orders[:, np.argsort(-reference[:, 1], kind="stable")].reshape(theta.shape)


def _average(centers: Floats, metric: str) -> Floats:
    """Each cluster's mean position over the groups that have it."""
    with np.errstate(invalid="ignore"):
        mean = np.nansum(centers, axis=0) / np.isfinite(centers).sum(axis=0)
    if metric != "euclidean":
        east, north = (np.nansum(part(centers[..., 0]), axis=0) for part in (np.sin, np.cos))
        mean[:, 0] = wrap_angle(np.nan_to_num(resultant_direction(east, north, len(centers))))
    return mean


class _Renumber(Task):
    """Gives each record the new number of its cluster."""

    fits = False

    def __init__(self, k: int, with_probability: bool) -> None:
        self.coords = {"cluster": np.arange(k)}
        self.columns = {"order": Column("old number", dims=CLUSTER, dtype=np.int64, fill=0)}
        self.per_record = {"label": label_column(k)}
        if with_probability:
            self.per_record |= {"probability": Column("probability", dims=CLUSTER)}

    def label(self, group: Group, row: Row) -> Mapping[str, Array]:
        order = row["order"]
        extras = group.extras
        new_number = np.append(np.argsort(order), -1)  # a label of -1 picks the last, and so stays -1
        renumbered = {"label": new_number[extras["label"]]}
        if "probability" in self.per_record:
            renumbered["probability"] = np.stack([extras[f"probability_{j}"] for j in order], axis=-1)
        return renumbered


def _renumber_records(fit: Fit, order: xr.Variable) -> xr.Dataset:
    has_probability = "probability" in fit.ds and "cluster" in fit.ds["probability"].dims
    columns = {}
    if has_probability:  # the engine carries one value for each record, so each cluster's goes apart
        probability = fit.ds["probability"].variable
        columns = {f"probability_{j}": probability.isel(cluster=j) for j in range(fit.size)}
    records = stored_records(Fit(fit.ds.assign(columns)), ["label", *columns])
    return run(records, _Renumber(fit.size, has_probability), {"order": order})

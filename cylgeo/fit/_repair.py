"""A fit after its user's xarray operations: put back in the stored form, or refused with the reason."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cylgeo._util.arrays import Array, is_on_cluster
from cylgeo._util.errors import CylgeoError
from cylgeo.fit._format import PADDING
from cylgeo.fit._view import MAP_DIMS, MAP_SIZE, Fit, Result
from cylgeo.prepare import NOT_SAMPLED, REASONS, stacked_indexes, without_stacked

_COUNTED = ("members", "peaks", "unlisted", "set_aside", "before", "after", "steps", "values", "episodes")
_WHOLE_NUMBERS: dict[str, tuple[Any, int]] = {
    "label": (np.int16, -1),
    "exclusion": (np.int8, NOT_SAMPLED),
    "status": (np.int8, PADDING["status"]),
    "chosen_model": (np.int8, PADDING["chosen_model"]),
    "doubts": (np.int16, 0),
    **dict.fromkeys(("k", "n_iter"), (np.int32, 0)),
    **dict.fromkeys((f"n_{counted}" for counted in (*REASONS, *_COUNTED)), (np.int64, 0)),
}
"""The type of each variable that joining or masking turns into floats, and what NaN then stands for."""
_COMBINED = (
    "This result's numbers were averaged, added or otherwise computed with, and no longer describe any "
    "records. Use the result as it was made, or combine the records and fit those."
)


def restore_form(ds: xr.Dataset) -> xr.Dataset:
    """Any result with its groups unstacked, its windows in order and its counts as integers."""
    Result(ds)
    ds = without_stacked(ds)  # dimensions that were stacked before the fit stay as they are
    if stacked := list(stacked_indexes(ds)):
        ds = ds.unstack(stacked)
    _check_dimensions(Result(ds))
    if "window" in ds.dims and "window" in ds.indexes and not ds.indexes["window"].is_monotonic_increasing:
        ds = ds.sortby("window")
    restored = {
        name: _whole(variable, *_WHOLE_NUMBERS[str(name)])
        for name, variable in ds.data_vars.variables.items()
        if variable.dtype.kind == "f" and name in _WHOLE_NUMBERS
    }
    return ds.assign(restored) if restored else ds


def _whole(variable: xr.Variable, dtype: Any, fill: int) -> xr.Variable:
    filled = variable.fillna(fill)
    if filled.chunks is None and (filled.values % 1).any():
        raise CylgeoError(_COMBINED)
    return variable.copy(data=filled.astype(dtype).data)


def _own_dims(result: Result) -> set[str]:
    """The dimensions that the method added.

    Records may have a `variable` of their own, which makes groups.
    """
    listed = () if isinstance(result.options.get("linear"), str | None) else ("variable",)
    return {"cluster", "peak", "part", "candidate", *MAP_DIMS, *listed}


def _check_dimensions(result: Result) -> None:
    """Refuse a result whose table and records were spread along each other's dimensions, or that is empty."""
    ds = result.ds
    if empty := [dim for dim, size in ds.sizes.items() if not size]:
        raise CylgeoError(f"There is no group or record left along {empty[0]!r}: check the selection.")
    groups = set(result.group_dims)
    if item := groups & _own_dims(result):
        raise CylgeoError(
            f"This result was masked or joined along {item.pop()!r}, which spread every variable along it. "
            "Select rows from its summary instead."
        )
    if "label" not in ds and "exclusion" not in ds:
        return
    of_records = set(ds["label" if "label" in ds else "exclusion"].dims)
    if of_records <= groups and "time" in ds.coords and not ds["time"].dims:
        raise CylgeoError(
            "This result was cut to one moment, and has no dimension of records left. Select with a list, as "
            "in fit.isel(time=[5])."
        )
    if of_records <= groups:
        raise CylgeoError(
            "This result's records can no longer be told from its groups, as after where, a reduction, or "
            "concat along time. Select records with fit.sel(time=slice(...)) or fit.isel(time=mask), and "
            "join fits along a new dimension."
        )
    by = str(result.options.get("by")).rpartition(".")[2]
    if "window" in of_records or (by in of_records & groups):
        raise CylgeoError(
            "This result was stacked, masked or joined along its windows or categories, which repeated its "
            "records. Select them with sel or isel instead."
        )


def cluster_numbers(fit: Fit) -> Array:
    """The `label` of each cluster's members, in the order in which the Dataset now lists the clusters."""
    ds = fit.ds
    if not pd.Index(ds["cluster"].values).is_unique:
        raise CylgeoError("The fit repeats a cluster, or gives two the same name: list and name each once.")
    if "cluster_label" not in ds:
        return _guessed_numbers(fit)
    # It is lazy in a lazy fit, but rests on no records, so the user's scheduler is not troubled.
    stored = ds["cluster_label"].variable
    stored = stored.compute(scheduler=None if is_on_cluster(stored.data) else "synchronous")
    numbers = stored.fillna(-1).transpose(..., "cluster").values.reshape(-1, fit.size)
    highest = numbers.max(axis=0)
    if (highest % 1).any():
        raise CylgeoError(_COMBINED)
    if ((numbers != highest) & (numbers >= 0)).any() or len(set(highest)) < fit.size or highest.min() < 0:
        raise CylgeoError(
            "The fit repeats a cluster, or joins fits whose clusters were named or ordered differently. "
            "Join the fits as they were made, align them, and then name the clusters."
        )
    names = ds["cluster"].values
    if not np.array_equal(names, highest) and _is_relabelled(fit) and not _counts_agree(fit, highest):
        return names
    return highest.astype(int)


def is_renumbered(ds: xr.Dataset) -> bool:
    """Whether the user has named a fit's clusters with numbers that are not those in `label`."""
    names = ds["cluster"].values
    return names.dtype.kind in "iuf" and not np.array_equal(names, cluster_numbers(Fit(restore_form(ds))))


def _is_relabelled(fit: Fit) -> bool:
    """Whether the user has reordered the clusters, numbered them afresh, and changed `label` to match."""
    names = fit.ds["cluster"].values
    return names.dtype.kind in "iu" and set(names) == set(range(fit.size)) and _counts_agree(fit, names)


def _counts_agree(fit: Fit, numbers: Array) -> bool:
    """Whether each cluster has as many members as there are labels of its number. False for a lazy fit."""
    if not {"label", "n_members"} <= set(fit.ds.variables) or fit.ds["label"].chunks is not None:
        return False
    members = fit.ds["n_members"].fillna(0).transpose(..., "cluster").values.reshape(-1, fit.size).sum(axis=0)
    return all(
        (fit.ds["label"].values == number).sum() == count
        for number, count in zip(numbers, members, strict=True)
    )


def _guessed_numbers(fit: Fit) -> Array:
    """For a fit of version 0.1.0, which has only the coordinate and the order of its centres to go by."""
    names = fit.ds["cluster"].values
    in_order = np.arange(fit.size)
    if names.dtype.kind in "iu" and np.array_equal(np.sort(names), in_order):
        return names
    is_whole = fit.ds["k"].max() <= fit.size
    if is_whole and not (fit.ds["center_linear"].diff("cluster") > 0).any():
        return in_order
    if names.dtype.kind in "iu" and not is_whole:
        return names
    raise CylgeoError("The fit's clusters were both renamed and reordered, and no longer match its labels.")


def in_stored_order(ds: xr.Dataset, *, allow_some: bool = False) -> xr.Dataset:
    """A fit in its stored form, whose `cluster` holds the labels, in order. Any names go to `cluster_name`.

    Unless `allow_some`, a fit that lacks one of its clusters is refused.
    """
    Fit(ds)
    fit = Fit(ds := restore_form(ds))
    numbers = cluster_numbers(fit)
    names = ds["cluster"].values
    if not np.array_equal(names, numbers):
        ds = ds.assign_coords(cluster=numbers, cluster_name=("cluster", [str(name) for name in names]))
    if "cluster_label" in ds and ds["cluster_label"].chunks is None:
        stored = ds["cluster_label"].variable.transpose(..., "cluster")
        ds = ds.assign(cluster_label=stored.copy(data=np.full(stored.shape, numbers, np.int16)))
    if (np.diff(numbers) < 0).any():
        ds = ds.sortby("cluster")
    if ds["center_direction"].dims[-1] != "cluster":
        ds = ds.transpose(..., "cluster")
    if fit.lists_variables and "variable" in ds.dims:
        ds = _variables_in_order(ds, fit.options["linear"])
    if fit.has_regions and ("surface" in ds or not allow_some):
        ds = _surface_in_order(ds)
    fit = Fit(ds)
    _check_counts(fit)
    if not allow_some:
        fit.require_all_clusters()
    return ds


def _variables_in_order(ds: xr.Dataset, fitted: list[str]) -> xr.Dataset:
    """The fit with `variable` last, and in the order of fitting if none was dropped or renamed."""
    names = list(Fit(ds).linear_names)
    if names != fitted and sorted(names) == sorted(fitted):
        ds = ds.sel(variable=fitted)
    return ds if ds["center_linear"].dims[-1] == "variable" else ds.transpose(..., "variable")


def _surface_in_order(ds: xr.Dataset) -> xr.Dataset:
    """A fit of regions whose surface runs as it was made. One that was cropped or thinned is refused."""
    Fit(ds).variables(["surface"])
    for dim in MAP_DIMS:
        nodes = ds.indexes.get(dim)
        if nodes is None or len(nodes) != MAP_SIZE or not nodes.is_unique:
            raise CylgeoError(
                f"The fit's surface was cut along {dim!r}, and all of it is needed to tell the regions: use "
                "the whole fit, and select from fit.surface."
            )
        if not nodes.is_monotonic_increasing:
            ds = ds.sortby(dim)
    return ds if ds["surface"].dims[-2:] == MAP_DIMS else ds.transpose(..., *MAP_DIMS, "cluster")


def _check_counts(fit: Fit) -> None:
    """Refuse a table whose shares no longer follow from its counts. A lazy one is not computed for this."""
    names = ("n_members", "share", "n_used")
    if not all(name in fit.ds and fit.ds[name].chunks is None for name in names):
        return
    members, share, used = fit.variables(names).values()
    if (abs(share * used - members) > 1e-6 * used + 1e-6).any() or (members.sum("cluster") > used).any():
        raise CylgeoError(_COMBINED)


def in_user_order(result: xr.Dataset, original: xr.Dataset) -> xr.Dataset:
    """A result by cluster in stored order, with the names and order of the user's `original` fit."""
    numbers = cluster_numbers(Fit(original))
    listed = result.drop_vars("cluster_name", errors="ignore").sel(cluster=numbers)
    return listed.assign_coords(cluster=original["cluster"].variable)

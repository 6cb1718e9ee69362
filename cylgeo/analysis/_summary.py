"""A fit as a flat table, which describes the records that it now holds."""

import numpy as np
import pandas as pd
import xarray as xr

from cylgeo.analysis._other_variables import OtherVariables
from cylgeo.analysis._recount import validate_and_recount
from cylgeo.fit import TOO_FEW, Fit, Result, cluster_numbers, in_user_order, is_renumbered, restore_form
from cylgeo.methods import MEMBER_COLUMNS, clustering_of, free_column
from cylgeo.prepare import without_stacked


def fit_summary(ds: xr.Dataset, other: xr.Dataset | xr.DataArray | None) -> pd.DataFrame:
    """A fit with a row for each group and cluster, and a column for the mean of each `other` variable."""
    ds = _with_cluster_dim(without_stacked(ds))
    whole = validate_and_recount(ds, allow_some=True)
    group_dims = Result(whole).group_dims
    listed = in_user_order(whole, ds)
    frame = clustering_of(Result(ds)).summary(Result(listed))
    if is_renumbered(ds):
        numbers = dict(zip(ds["cluster"].values, cluster_numbers(Fit(restore_form(ds))), strict=True))
        frame.insert(list(frame).index("cluster") + 1, "cluster_label", frame["cluster"].map(numbers))
    if ds["status"].dtype.kind == "f" or "is_cut" in whole:
        # A group that was masked, or whose records were all cut away, did not fail.
        was_fitted = ds["status"].unstack().fillna(-1) != TOO_FEW
        is_gone = (was_fitted & (listed["k"] == 0)).broadcast_like(listed["cluster"])
        rows = by_row(frame, is_gone.to_dataset(name="is_gone"), group_dims)
        frame.loc[rows["is_gone"].to_numpy(bool), "status"] = "no records"
    if other is None:
        return frame
    return _with_means(frame, in_user_order(OtherVariables(whole, other).means(), ds), group_dims)


def _with_cluster_dim(ds: xr.Dataset) -> xr.Dataset:
    """A fit of which one cluster was selected, as if that had been done with a list."""
    if "cluster" in ds.dims or "cluster" not in ds.coords:
        return ds
    of_cluster = (*MEMBER_COLUMNS, "center_direction", "center_linear", "center_speed", "cluster_label")
    expanded = ds[[name for name in of_cluster if name in ds]].expand_dims("cluster", axis=-1)
    return ds.drop_vars("cluster").assign(expanded.data_vars)


def by_row(
    frame: pd.DataFrame, values: xr.Dataset, group_dims: tuple[str, ...], item: str = "cluster"
) -> pd.DataFrame:
    """Variables that are by group and `item`, with a row for each row of a result's table."""
    keys = [*group_dims, item]
    listed = values.reset_coords(drop=True).compute().to_dataframe(keys)
    rows = pd.MultiIndex.from_frame(frame[keys]) if group_dims else pd.Index(frame[item])
    return listed[~listed.index.duplicated()].reindex(rows)


def _with_means(frame: pd.DataFrame, means: xr.Dataset, group_dims: tuple[str, ...]) -> pd.DataFrame:
    """A fit's table with a column for each of `means`, which are by group and cluster."""
    listed = by_row(frame, means, group_dims)
    for name in means.data_vars:
        column = f"mean_{name}"
        if column not in frame or not np.allclose(frame[column], listed[name], equal_nan=True):
            frame[free_column(frame, column)] = listed[name].to_numpy()
    return frame

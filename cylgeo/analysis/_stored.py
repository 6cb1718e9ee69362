"""The records that a fit stores, and whether its centres still give them the labels that it holds."""

import contextlib
import itertools
from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from cylgeo._util.arrays import RADIAN, Array
from cylgeo._util.errors import CylgeoError
from cylgeo.engine import Column, Group, Row, Task, is_unmodified_lazy, run
from cylgeo.fit import Fit, Result, restore_form
from cylgeo.methods import Clustering, task_of
from cylgeo.prepare import NOT_SAMPLED, USED, Records, records_in_result

OTHER_LABELS = (
    "The fit's centres and options do not give its own records their labels. Either fits with different "
    "options were joined, which keeps only the first one's, or its records or centres were edited. Use each "
    "fit as it was made."
)
_MOST_RECORDS = 2000
_MOST_GROUPS = 20
"""About as many places as are sampled along a dimension of records, and along one of groups."""
_BOUNDARY_TOLERANCE = 1e-4
"""A record this near a boundary, in radians or scaled units, may be on either side of it."""


def stored_records(result: Result, extras: Sequence[str] = ()) -> Records:
    """The records that a result holds, in its own groups, without those that its user has masked.

    `extras` are further variables of each record. A fit that comes from a user must first pass
    `validate_and_recount`, which `select_records` does.
    """
    ds = restore_form(result.ds)
    return records_in_result(with_masks_shared(ds) if result.has_records else ds, result.data_options, extras)


def with_masks_shared(ds: xr.Dataset) -> xr.Dataset:
    """The result with each record that lost its label, direction or value left out of all three."""
    result = Result(ds)
    fills = {"exclusion": NOT_SAMPLED, "direction": np.nan, "linear": np.nan}
    if "label" in ds:
        fills["label"] = -1
    if "center_speed" in ds:
        fills["speed"] = np.nan
    stored = result.variables(fills)
    listed = set() if isinstance(result.options["linear"], str) else {"variable"}
    if len({frozenset(each.dims) - listed for each in stored.values()}) > 1:
        raise CylgeoError(
            "The fit's label, direction and linear no longer match:", "use the fit as it was made."
        )
    if all(map(is_unmodified_lazy, stored.values())):
        return ds
    masked = stored["direction"].isnull() | stored["linear"].isnull().any(listed & set(stored["linear"].dims))
    if "label" in ds:  # the records of a group that was not fitted never had labels
        k = result.variables(["k"])["k"]
        masked = masked | (stored["label"] < 0) & (k.min(set(k.dims) - set(stored["label"].dims)) > 0)
    if "speed" in stored:
        masked = masked | stored["speed"].isnull()
    is_used = stored["exclusion"] == USED
    if masked.chunks is None and not (masked & is_used).any():
        return ds
    along = result.time_name and ds[result.time_name].dims[-1]
    masked = masked & is_used if along is None else _with_gaps_between(masked, is_used, along)
    return ds.assign({name: stored[name].where(~masked, fill) for name, fill in fills.items()})


def _with_gaps_between(masked: xr.Variable, is_used: xr.Variable, dim: Hashable) -> xr.Variable:
    """A mask leaves no mark on a calm or a gap, which is NaN. So that follows the used record before it."""

    def follow(masked: Array, is_used: Array) -> Array:
        first_used = is_used.argmax(axis=-1, keepdims=True)
        last_used = np.maximum.accumulate(
            np.where(is_used, np.arange(is_used.shape[-1]), first_used), axis=-1
        )
        return np.take_along_axis(masked & is_used, last_used, axis=-1)

    followed = xr.apply_ufunc(
        follow, masked, is_used, input_core_dims=[[dim], [dim]], output_core_dims=[[dim]],
        dask="parallelized", output_dtypes=[bool], dask_gufunc_kwargs={"allow_rechunk": True},
    )  # fmt: skip
    return followed.transpose(*is_used.dims)


class _CountMislabelled(Task):
    """Counts the records whose label is not the one that the model gives."""

    def __init__(self, model: Clustering) -> None:
        self.model = model
        self.coords = model.coords
        self.columns = {name: model.columns[name] for name in model.model_columns}
        self.columns["n_mislabelled"] = Column("records with another label", dtype=int, fill=0)

    def fit(self, group: Group, row: Row) -> None:
        label = group.extras["label"]
        if not (row["k"] and len(label)):
            return
        theta = group.direction * RADIAN
        z = self.model.scaling(row).apply(self.model.values(group))
        mislabelled = np.flatnonzero(label >= 0)
        for turn, rise in itertools.product((0, -_BOUNDARY_TOLERANCE, _BOUNDARY_TOLERANCE), repeat=2):
            if len(mislabelled):
                found = self.model.classify(
                    (theta[mislabelled] + turn) % (2 * np.pi), z[mislabelled] + rise, row
                )[0]
                mislabelled = mislabelled[found != label[mislabelled]]
        row["n_mislabelled"] = len(mislabelled)


def gives_other_labels(fit: Fit) -> bool:
    """Judge a whole fit in stored order by a sample of its records.

    False where that cannot be told: without records, on dask, or where windows overlap, as a record then has
    the label of just one of them.
    """
    ds = fit.ds
    if "label" not in ds or ds["label"].chunks is not None or fit.options.get("step"):
        return False
    most = dict.fromkeys(ds["label"].dims, _MOST_RECORDS) | dict.fromkeys(fit.group_dims, _MOST_GROUPS)
    sample = Fit(ds.isel({dim: slice(None, None, ds.sizes[dim] // size or 1) for dim, size in most.items()}))
    with contextlib.suppress(CylgeoError):  # it has lost a variable that the caller may not need
        sample.require_all_clusters()
        sample.require_all_variables()
        records = stored_records(sample, ["label"])
        model = task_of(sample, records)
        return bool(
            run(records, _CountMislabelled(model), sample.variables(model.model_columns))[
                "n_mislabelled"
            ].any()
        )
    return False

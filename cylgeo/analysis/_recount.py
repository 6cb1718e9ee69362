"""A fit's table, made to describe the records that the fit still holds after slicing or masking."""

import json
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from cylgeo._util.arrays import RADIAN, Array, Floats
from cylgeo._util.errors import CylgeoError, warn
from cylgeo.analysis._stored import OTHER_LABELS, gives_other_labels, stored_records, with_masks_shared
from cylgeo.core import geometry
from cylgeo.engine import COUNT_COLUMNS, Column, Group, Row, Stream, Task, add_up, run
from cylgeo.fit import MAP_DIMS, TOO_FEW, Fit, Result, in_stored_order, is_fit, restore_form
from cylgeo.methods import MEMBER_COLUMNS, N_SUMS, Clustering, describe_members, task_of
from cylgeo.prepare import MISSING, REASONS, USED, further_role

_OF_RECORDS = ("exclusion", "direction", "linear", "label")
_OF_EMPTY = ("k", "status", "center_direction", "center_linear")
"""What is blanked in a group that has no records left."""


def _own_dims(stored: xr.Variable, coords: Mapping[str, Array]) -> tuple[str, ...]:
    """The dimensions that a variable of the table has beside those of its groups, in their stored order."""
    return tuple(dim for dim in ("cluster", "variable", *MAP_DIMS) if dim in stored.dims and dim in coords)


class _Recount(Task):
    """Each row starts as the fit's own, and changes only if its records have."""

    def __init__(self, fit: Fit, model: Clustering | None) -> None:
        self.model = model
        self.numbers = fit.ds["cluster"].values
        self.n_listed = fit.ds.sizes.get("variable", 0) if fit.lists_variables else 0
        own_dims = [dim for dim in fit.table.dims if dim not in fit.group_dims and dim != "candidate"]
        self.coords = {str(dim): fit.ds[dim].values for dim in own_dims}
        self.given = [*MEMBER_COLUMNS, *_OF_EMPTY, "scale", *(model.model_columns if model else ())]
        self.columns = {
            name: Column(name, dims=_own_dims(stored, self.coords), dtype=stored.dtype, fill=0)
            for name, stored in fit.variables(self.given).items()
        }
        self.columns |= COUNT_COLUMNS
        self.columns["n_fitted"] = Column(
            "number of records that the centres were fitted to", dtype=int, fill=0
        )
        self.columns["is_cut"] = Column("whether the records differ from those", dtype=np.int8, fill=0)

    def _labels(self, group: Group, row: Row) -> Array:
        if self.model is None:
            return group.extras["label"]
        return self.model.labels(group.direction * RADIAN, self.model.values(group), row)

    def _sums(self, group: Group, row: Row) -> Floats:
        """`geometry.tally`'s sums for each cluster, and last for those that the fit no longer lists."""
        labels = self._labels(group, row)
        place = np.full(max(self.numbers.max(), labels.max(initial=0)) + 1, len(self.numbers))
        place[self.numbers] = np.arange(len(self.numbers))
        weights = {
            geometry.COUNT: None,
            geometry.TOTAL: group.linear,
            geometry.COS: np.cos(group.direction * RADIAN),
            geometry.SIN: np.sin(group.direction * RADIAN),
        }
        for place_in_list in range(self.n_listed):
            weights[N_SUMS + place_in_list] = (
                group.extras[further_role(place_in_list)] if place_in_list else group.linear
            )
        sums = np.zeros((len(self.numbers) + 1, N_SUMS + self.n_listed))
        places = place[labels]
        for column, weight in weights.items():
            sums[:, column] = np.bincount(places, weight, len(sums))
        return sums

    def fit(self, group: Group, row: Row) -> None:
        if row["k"]:
            self._update(self._sums(group, row), row)

    def fit_stream(self, stream: Stream, row: Row) -> None:
        model = row.copy()  # each pass writes its counts into the row itself
        sums = stream.reduce(lambda group: self._sums(group, model), add_up)
        if row["k"]:
            self._update(sums, row)

    def _update(self, sums: Floats, row: Row) -> None:
        count = sums[:, geometry.COUNT]
        if (count[:-1] > row["n_members"]).any() or count[-1] > row["n_fitted"] - row["n_members"].sum():
            raise CylgeoError(
                "The fit's labels were changed, or its records repeated, so they do not match its clusters. "
                "To rename the clusters, leave `label` as it is and use fit.assign_coords(cluster=[...])."
            )
        if count.sum() != row["n_fitted"]:
            self._store(sums, row)
        elif self._means_differ(sums[:-1], row):
            raise CylgeoError(
                "The fit's records were edited, and no longer give its means and centres. To change units or "
                "correct a vane, change the data and fit again."
            )

    @staticmethod
    def _means_differ(sums: Floats, row: Row) -> bool:
        """Whether the members' values or directions add up otherwise than the row says, beyond rounding."""
        members = row["n_members"]
        stored = np.nan_to_num(row["mean_linear"].T * members)
        totals = sums[:, N_SUMS:].T if sums.shape[1] > N_SUMS else sums[:, geometry.TOTAL]
        size = np.abs(stored) + np.nan_to_num(np.abs(row["scale"])[..., None] * members)
        resultant = sums[:, geometry.COS] + 1j * sums[:, geometry.SIN]
        across = (resultant * np.exp(-1j * RADIAN * row["mean_direction"])) - np.abs(resultant)
        values_differ = np.abs(totals - stored) > 1e-6 * size.sum(axis=-1, keepdims=True)
        return bool(values_differ.any() or (np.abs(across) > 1e-4 * members).any())

    def _store(self, sums: Floats, row: Row) -> None:
        row["is_cut"] = 1
        is_spare = np.append(np.isnan(row["center_direction"]), False)
        for name, values in describe_members(sums, is_spare).items():
            row[name] = values[:-1]
        if not sums[:, geometry.COUNT].any():
            row["k"] = 0
            row["status"] = TOO_FEW
            row["center_direction"] = np.nan
            row["center_linear"] = np.nan


def validate_and_recount(ds: xr.Dataset, *, allow_some: bool = False) -> xr.Dataset:
    """A fit in its stored form, whose members' counts and means are those of the records that it now holds.

    The centres stay as fitted. `is_cut` marks the groups whose records have changed. A lazy fit stays lazy,
    and any other Dataset is returned as it is. `allow_some` accepts a fit that lists only some clusters.
    """
    if not (isinstance(ds, xr.Dataset) and is_fit(ds)):
        return ds
    ds = in_stored_order(ds, allow_some=allow_some)
    if not _can_be_recounted(Fit(ds)):
        _refuse_if_cut(Fit(ds))
        return ds
    ds = recount(ds)
    # The table of whole fits holds whatever their options were, so they may be joined to be compared.
    if (not allow_some or "is_cut" in ds) and gives_other_labels(Fit(ds)):
        warn(OTHER_LABELS)
    return ds


def _can_be_recounted(fit: Fit) -> bool:
    """Whether it has all its records' variables, and all of its model if overlapping windows need that."""
    if not set(_OF_RECORDS) <= set(fit.ds.variables):
        return False
    try:
        if fit.options.get("step"):
            fit.require_all_clusters()
            fit.require_all_variables()
    except CylgeoError:
        return False
    return True


def _refuse_if_cut(fit: Fit) -> None:
    """Refuse a fit that cannot be recounted, if what is left of its records shows that some are gone."""
    ds = fit.ds
    name = next((name for name in _OF_RECORDS if name in ds), None)
    if name is None:
        return
    kept = ds[name].isel(variable=0, missing_dims="ignore") if fit.lists_variables else ds[name]
    is_used = {"exclusion": kept == USED, "label": kept >= 0}.get(name, kept.notnull()).variable
    zero = xr.zeros_like(is_used, float)
    exclusion = xr.where(is_used, USED, MISSING).astype(np.int8)
    counting = Task()
    counting.columns = COUNT_COLUMNS
    held = run(stored_records(Fit(ds.assign(exclusion=exclusion, direction=zero, linear=zero))), counting)
    if ((held["n_used"].variable != ds["n_used"].variable) & (ds["k"].variable > 0)).any():
        raise CylgeoError(
            "The fit was cut to some of its records, and lacks variables or clusters that are needed to "
            "count them again. Select the records from the whole fit, and then select from the result."
        )


def recount(ds: xr.Dataset) -> xr.Dataset:
    """A fit in stored order that has its records, with the table of those. Edited records are refused."""
    ds = with_masks_shared(ds)
    fit = Fit(ds)
    records = stored_records(fit, ["label"])
    # Where windows overlap, a record's label is that of just one of its windows.
    task = _Recount(fit, task_of(fit, records) if records.options.step else None)
    fitted = fit.variables(["n_used"])["n_used"]
    table = run(records, task, fit.variables(task.given) | {"n_fitted": fitted})
    if table["is_cut"].chunks is None and not table["is_cut"].any():
        return ds
    changed = {}
    for name in (*MEMBER_COLUMNS, *_OF_EMPTY, *COUNT_COLUMNS):
        stored = fit.variables([name])[name]
        new = xr.where(table["is_cut"].variable, table[name].variable, stored)
        changed[name] = stored.copy(data=new.transpose(*stored.dims).data)
    was_cut = ds["is_cut"].variable if "is_cut" in ds else 0
    return ds.assign(changed | {"is_cut": table["is_cut"].variable | was_cut})


def validate_result(ds: xr.Dataset) -> xr.Dataset:
    """A result that is no fit, repaired. It is refused if it has lost records, as it cannot be recounted."""
    result = Result(ds := restore_form(ds))
    if "label" not in ds or ds["n_used"].chunks is not None:
        return ds
    counted = ds[[f"n_{reason}" for reason in REASONS]].to_dataarray().sum("variable")
    cells = [dim for dim in result.group_dims if dim not in ds["label"].dims]
    counted = counted.max(cells) if result.options.get("step") else counted.sum(cells)
    held = np.prod([size for dim, size in ds["label"].sizes.items() if dim not in result.group_dims])
    if (counted > held).any():
        raise CylgeoError(
            f"This result of {result.method} was cut to some of its records, and its numbers are still those "
            "of all. Select the records first, and run it again on those."
        )
    return ds


def unpooled(ds: xr.Dataset, dims: Sequence[str]) -> xr.Dataset:
    """A fit that pooled its places along `dims`, with each place's own counts and means of those regimes."""
    fit = Fit(ds)
    sizes = {dim: ds.sizes[dim] for dim in dims if dim not in fit.group_dims}
    if not sizes:
        return ds
    if not fit.has_records:
        raise CylgeoError("A pooled fit needs its records to tell its places apart: fit with records=True.")
    table = {
        name: each.set_dims({**sizes, **each.sizes}).copy()
        for name, each in fit.table.data_vars.variables.items()
    }
    options = fit.options | {"dim": [dim for dim in fit.options["dim"] if dim not in sizes]}
    return recount(
        ds.assign(table).assign_attrs(cylgeo_options=json.dumps(options), aligned_along=", ".join(dims))
    )

"""The means of variables that were not fitted, over the members of each regime."""

import numpy as np
import pandas as pd
import xarray as xr

from cylgeo._conventions.variables import direction_candidates
from cylgeo._util.arrays import RADIAN, Array, Floats
from cylgeo._util.checks import invalid_argument
from cylgeo._util.errors import CylgeoError, warn
from cylgeo.analysis._select import select_records
from cylgeo.analysis._stored import stored_records
from cylgeo.engine import Column, Group, Row, Stream, Task, add_up, run
from cylgeo.fit import Fit
from cylgeo.methods import CLUSTER, Clustering, task_of
from cylgeo.prepare import QUALITY_WARNINGS, DataOptions, find_suspect_value, valid_values, warning_message

_DEGREES = ("degree", "degrees", "deg", "degt", "degrees_true")
_SPARSE = 0.5
"""The share of the members with a value, at or below which the user is told."""
_MEMBERS, _KNOWN, _TOTAL = range(3)


class _RegimeMeans(Task):
    """For the extra in each of `roles`: its mean in each cluster, and the share of members that have it."""

    def __init__(self, fit: Fit, roles: list[str], model: Clustering | None) -> None:
        """With a `model`, records are labelled afresh by each group's own centres."""
        self.model = model
        self.numbers = fit.ds["cluster"].values
        self.roles = roles
        self.coords = dict(model.coords if model else {}) | {"cluster": self.numbers}
        self.given = model.model_columns if model else ()
        self.columns = {f"mean_{role}": Column(role, dims=CLUSTER) for role in roles}
        self.columns |= {f"coverage_{role}": Column(role) for role in roles}
        self.columns |= {name: model.columns[name] for name in self.given if model}

    def _by_cluster(self, labels: Array, weights: Floats | None = None) -> Array:
        return np.bincount(labels, weights, self.numbers.max() + 1)[self.numbers]

    def _sums(self, group: Group, row: Row) -> Floats:
        """(role, 3, cluster): the members, those that have a value, and their total."""
        if self.model is None or not row["k"]:
            labels = group.extras["label"]
        else:
            labels = self.model.labels(group.direction * RADIAN, self.model.values(group), row)
        sums = np.zeros((len(self.roles), 3, len(self.numbers)))
        sums[:, _MEMBERS] = self._by_cluster(labels[labels >= 0])
        for own, role in zip(sums, self.roles, strict=True):
            values = group.extras[role]
            known = np.isfinite(values) & (labels >= 0)
            own[_KNOWN] = self._by_cluster(labels[known])
            own[_TOTAL] = self._by_cluster(labels[known], values[known])
        return sums

    def _store(self, sums: Floats, row: Row) -> None:
        for role, (members, known, total) in zip(self.roles, sums, strict=True):
            row[f"mean_{role}"] = total / np.where(known > 0, known, np.nan)
            if known.any():
                row[f"coverage_{role}"] = known.sum() / members.sum()

    def fit(self, group: Group, row: Row) -> None:
        self._store(self._sums(group, row), row)

    def fit_stream(self, stream: Stream, row: Row) -> None:
        model = row.copy()
        self._store(stream.reduce(lambda group: self._sums(group, model), add_up), row)


class OtherVariables:
    """Further variables, as extras of the `records` of a fit in stored order. `roles` names the extras."""

    def __init__(self, ds: xr.Dataset, other: xr.Dataset | xr.DataArray) -> None:
        if isinstance(other, xr.DataArray):
            other = other.to_dataset(name=other.name or "other")
        if not isinstance(other, xr.Dataset):
            wanted = "a Dataset of further variables, as in ds[['pm10', 'o3']]"
            raise invalid_argument("other", type(other), wanted)
        self.fit = Fit(ds)
        self.records = stored_records(self.fit, ["label"])
        self.roles = {name: f"other_{place}" for place, name in enumerate(_names_to_average(other, self.fit))}
        self.cautions: dict[str, dict[str, float]] = {name: {} for name in self.roles}
        for name, role in self.roles.items():
            values = at_own_place(valid_values(other, name), ds["label"])
            if suspect := find_suspect_value(values):
                warn(warning_message(suspect.kind, suspect.reading, suspect.amount, {"linear": name}))
                self.cautions[name]["doubted_value"] = suspect.reading
            if self.records.options.averages_days:
                values = daily_means(values, self.records.options)
            self.records = self.records.with_extra(role, on_records(values, ds["label"]))

    def means(self) -> xr.Dataset:
        """Each variable, averaged by group and cluster, in memory.

        A variable of which the user was warned says why in its attributes: `doubted_value` is a reading that
        looks like a code or an error, and `coverage` is the small share of members that have a value.
        """
        # Where windows overlap, a record's label is that of just one of its windows.
        model = task_of(self.fit, self.records) if self.records.options.step else None
        task = _RegimeMeans(self.fit, list(self.roles.values()), model)
        table = run(self.records, task, self.fit.variables(task.given)).compute()
        means = xr.Dataset(coords={"cluster": task.numbers})
        for name, role in self.roles.items():
            coverage = float(table[f"coverage_{role}"].mean())
            if coverage <= _SPARSE:
                warn(_sparse_warning(name, coverage))
                self.cautions[name]["coverage"] = coverage
            means[name] = table[f"mean_{role}"].assign_attrs(self.cautions[name])
        return means


def _sparse_warning(name: str, coverage: float) -> str:
    return (
        f"Only {coverage:.1%} of the regimes' members have a value of {name!r}, and its means are of those. "
        "If each value stands for a whole day, fit with daily='mean', or give it to every record of its day."
    )


def _names_to_average(other: xr.Dataset, fit: Fit) -> list[str]:
    """Flags and the fit's own direction are passed over. Anything else with no plain mean is refused."""
    names = averageable(other)
    for name in other.data_vars:
        if name not in names and name != fit.options["direction"] and not _is_flag(other, name):
            raise CylgeoError(
                f"{name!r} has no plain mean, as it is a direction or is not a number: leave it out of the "
                "other variables, as in ds[['pm10', 'o3']]."
            )
    return names


def averageable(ds: xr.Dataset) -> list[str]:
    """The variables that have a plain mean: numbers, but neither directions nor flags."""
    directions = direction_candidates(ds)
    names = []
    for name, each in ds.data_vars.items():
        is_direction = name in directions or str(each.attrs.get("units", "")).lower() in _DEGREES
        if each.dtype.kind in "iufb" and not is_direction and not _is_flag(ds, name):
            names.append(str(name))
    return names


def _is_flag(ds: xr.Dataset, name: object) -> bool:
    return "flag_meanings" in ds[name].attrs


def at_own_place(values: xr.DataArray, label: xr.DataArray) -> xr.DataArray:
    """The values at the one station or grid point to which a fit, with this `label`, was narrowed."""
    ours, theirs = (each.coords.get("station") for each in (label, values))
    if ours is not None and theirs is not None and ours.ndim == theirs.ndim == 0 and ours != theirs:
        warn(
            f"{values.name!r} is of station {theirs.item()!r}, and the fit is of {ours.item()!r}. "
            "If that is meant, take its name off with .drop_vars('station')."
        )
    chosen = {dim: label[dim] for dim in values.dims if dim not in label.dims and dim in label.coords}
    try:
        return values.sel(chosen, drop=True)
    except (KeyError, ValueError):
        raise _misaligned(values, label) from None


def daily_means(values: xr.DataArray, fitted: DataOptions) -> xr.DataArray:
    """The mean of each day that has enough values, calm hours included, on the clock of the fit."""
    options = DataOptions(
        "north", "value", daily="mean", min_capture=fitted.min_capture, calm=None, tz=fitted.tz
    )
    records = select_records(
        xr.Dataset({"north": xr.zeros_like(values).drop_attrs(), "value": values}), options
    )
    records.warned |= set(QUALITY_WARNINGS)  # a vane that was made up is stuck
    task = Task()
    task.keeps_records = True
    return run(records, task)["linear"].rename(values.name)


def on_records(values: xr.DataArray, label: xr.DataArray) -> xr.Variable:
    """The values at the records of a fit's `label`, matched by coordinate."""
    for dim in map(str, values.dims):
        if dim in label.indexes and dim in values.indexes:
            values = _reindexed(values, dim, label)
        if values.sizes[dim] != label.sizes.get(dim):
            raise _misaligned(values, label)
    return values.variable.to_base_variable()


def _reindexed(values: xr.DataArray, dim: str, label: xr.DataArray) -> xr.DataArray:
    wanted = label.indexes[dim]
    index = values.indexes[dim]
    if getattr(index, "tz", None):  # a fit's times are in UTC
        index = index.tz_convert(None)
        values = values.assign_coords({dim: index})
    if index.equals(wanted):
        return values
    if not (index.is_unique and wanted.isin(index).any()):
        raise _misaligned(values, label)
    if 2 * _median_step(index) <= _median_step(wanted):
        warn(
            f"{values.name!r} is recorded more often than the fit's records, and only its values at their "
            f"times count. To use them all, average it to the fit's step first, with .resample({dim}=...)."
        )
    return values.reindex({dim: wanted})


def _median_step(index: pd.Index) -> float:
    """The median seconds between times; NaN if the index does not hold several."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
        return np.nan
    return float(np.median(np.diff(index.sort_values().values) / np.timedelta64(1, "s")))


def _misaligned(values: xr.DataArray, label: xr.DataArray) -> CylgeoError:
    return CylgeoError(
        f"{values.name!r} does not line up with the fit's records, along {dict(label.sizes)}. Give "
        "variables of the Dataset that was fitted, or of one with the same times and stations."
    )

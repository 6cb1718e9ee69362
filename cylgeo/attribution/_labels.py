"""A result of `peaks` as labels of records, so that it serves wherever a fit's regimes do."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from cylgeo import analysis
from cylgeo._util.arrays import Array
from cylgeo._util.errors import CylgeoError, Message
from cylgeo.attribution._peaks import complete_peaks, label_column, peak_columns, peak_labels
from cylgeo.attribution._series import SeriesTask, as_seconds, in_time_order, members_of, series_records
from cylgeo.core.sources.bins import DIRECTIONS
from cylgeo.core.sources.strata import find_strata, fit_terms
from cylgeo.engine import Column, Group, Row, Task, run
from cylgeo.fit import Result, kind_of, restore_form
from cylgeo.prepare import MISSING, USED, DataOptions, Records

_MODEL = (
    "bearing", "sector_start", "sector_end", "is_brief", "active_start", "active_end", "is_code", "excess",
    "is_ongoing", "from_speed", "p_direction", "n_set_aside",
)  # fmt: skip


class StoredPeaks:
    """A result of `peaks` as the `given` columns of another task, whose rows then hold the peaks."""

    def __init__(self, found: xr.Dataset, records: Records) -> None:
        table = analysis.matching_groups(Result(_whole(found)), records)
        for dim in set(records.cells.sizes) & set(table.dims):
            if not np.array_equal(table[dim], records.cells.coords[dim]):
                raise CylgeoError(f"The peaks were found for other {dim} groups:", "group both alike.")
        self.coords = {"peak": table["peak"].values, "direction": DIRECTIONS}
        self.columns = {name: each for name, each in peak_columns(records, 0.95).items() if name in _MODEL}
        self.given = {name: table.variables[name] for name in _MODEL}
        for name in ("active_start", "active_end"):
            is_dated = records.is_dated and (table[name].dtype == object) == bool(records.clock.calendar)
            self.given[name] = (
                as_seconds(self.given[name], records.clock) if is_dated else xr.Variable((), np.nan)
            )


def _whole(found: xr.Dataset) -> xr.Dataset:
    found = complete_peaks(restore_form(found))
    Result(found).variables(_MODEL)
    is_whole = found["peak"].shape == (Result(found).options["max_peaks"],)
    is_in_order = is_whole and (found["peak"].dtype.kind != "i" or (np.diff(found["peak"]) > 0).all())
    if not (is_in_order and np.array_equal(found["direction"], DIRECTIONS)):
        raise CylgeoError(
            "All the peaks are needed here, in their order:", "use the whole result, and select afterwards."
        )
    return found


def predict(ds: xr.Dataset, fitted: xr.Dataset, changes: dict[str, Any]) -> xr.DataArray:
    """See `ds.cyl.predict`. `fitted` is a fit or a result of `peaks`."""
    is_peaks = isinstance(fitted, xr.Dataset) and kind_of(fitted) == "peaks"
    return analysis.predict(ds, fitted, changes, _labels_under_peaks if is_peaks else None)


class _Label(Task):
    fits = False

    def __init__(self, peaks: StoredPeaks) -> None:
        self.coords, self.columns = peaks.coords, peaks.columns
        self.per_record = {"label": label_column(len(peaks.coords["peak"]))}

    def label(self, group: Group, row: Row) -> Mapping[str, Array]:
        return {"label": peak_labels(group, row)}


def _labels_under_peaks(ds: xr.Dataset, options: DataOptions, found: Result) -> tuple[xr.DataArray, Records]:
    records = series_records(ds, options, like=found.ds, allow_stored=False)
    analysis.warn_of_differences(records, found)
    records.stacked = {}  # the labels get the data's own index
    peaks = StoredPeaks(found.ds, records)
    return run(records, _Label(peaks), peaks.given)["label"], records


def labelled_records(ds: xr.Dataset) -> xr.Dataset:
    """A checked fit; or a result of `peaks` in the form of one, whose last cluster is the background."""
    if kind_of(ds) != "peaks":
        return analysis.validate_and_recount(ds)
    ds = _whole(ds)
    if not {"label", "linear"} <= set(ds):
        remedy = Message("find the peaks again with {records}.", records=True)
        raise CylgeoError("These peaks hold no records, which are needed here:", remedy)
    size = ds.sizes["peak"]
    is_used = ds["linear"].notnull() & ds["label"].notnull()
    blank = xr.DataArray(np.zeros(size + 1), dims="cluster")
    return ds.drop_dims(["peak", "direction"]).assign(
        label=ds["label"].where(ds["label"] >= 0, size).where(is_used, -1).astype(np.int16),
        direction=xr.where(is_used, 0.0, np.nan),
        exclusion=xr.where(is_used, USED, MISSING).astype(np.int8),
        center_direction=blank,
        center_linear=blank.assign_attrs(ds["linear"].attrs),
        cluster=np.arange(size + 1),
        k=xr.full_like(ds["n_peaks"], size + 1),
    )


class _Ratios(SeriesTask):
    """Each other variable's excess in a peak's sector, over that of the value, in records that have both."""

    def __init__(self, roles: list[str], n_peaks: int) -> None:
        self.coords = {"peak": np.arange(n_peaks)}
        self.columns = {role: Column(role, dims=("peak",)) for role in roles}

    def fit(self, group: Group, row: Row) -> None:
        for role in self.columns:
            both = in_time_order(group.only(np.isfinite(group.extras[role])))
            if len(both.linear):
                sectors = [both.extras["label"] == number for number in self.coords["peak"]]
                strata = find_strata(both.extras["seconds"], members_of(both))
                other, own = fit_terms(sectors, np.array([both.extras[role], both.linear]), strata)
                row[role] = other / np.where(own > 1e-9 * both.linear.std(), own, np.nan)


def other_variables_by_peak(found: xr.Dataset, other: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """`mean_X` and `ratio_X` by group and peak, for each variable X of `other`."""
    if Result(found).options["step"]:
        cause = Message("With {step}, a record has the label of only one of its windows:", step=...)
        raise CylgeoError(cause, "find the peaks in windows that do not overlap.")
    joined = analysis.OtherVariables(labelled_records(found), other)
    means = joined.means().isel(cluster=slice(-1)).rename(cluster="peak")
    records = replace(joined.records, stacked={}).with_times()
    ratios = run(records, _Ratios(list(joined.roles.values()), found.sizes["peak"])).compute()
    return xr.Dataset({
        column: values
        for name, role in joined.roles.items()
        for column, values in ((f"mean_{name}", means[name]), (f"ratio_{name}", ratios[role]))
    })  # fmt: skip

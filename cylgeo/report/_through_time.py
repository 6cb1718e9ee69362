"""A group's trends and exceedances, for the report."""

import contextlib
from dataclasses import replace
from typing import Any

import xarray as xr

from cylgeo import attribution, narrative
from cylgeo._util.errors import CylgeoError
from cylgeo.fit import OK, Result, one_variable
from cylgeo.prepare import DataOptions, Records
from cylgeo.registry import EXCEEDANCES, TREND, Request


def trend_of(group: Result, peaks: xr.Dataset, source: Records | xr.Dataset | None) -> xr.Dataset | None:
    """The trends of a group's `peaks`, if its records are at hand and are long enough to tell.

    `source` is its clean records, or the data that they came from.
    """
    if group.options["window"] or not (source is not None or group.time_name):
        return None
    request = Request(TREND, group.first_options, parts=peaks, adjust=Result(peaks).options.get("adjust"))
    with narrative.suppress_warnings(), contextlib.suppress(CylgeoError):  # such as records with no dates
        if isinstance(source, xr.Dataset):
            source = request.select(narrative.select_fitted_places(source, group))
        records = source or attribution.series_records(one_variable(group.ds), DataOptions())
        found = _one_group(attribution.trend(records, request.settings))
        return found if found["status"] == OK else None
    return None


def exceedances_of(group: Result, peaks: xr.Dataset | int, data: xr.Dataset, **settings: Any) -> xr.Dataset:
    """The exceedances of a group, by its `peaks`. `settings` are the limit and the average."""
    options = replace(group.first_options, daily=None, min_capture=DataOptions.min_capture)
    with narrative.suppress_warnings():
        request = Request(EXCEEDANCES, options, parts=peaks, **settings)
        found = request.run(narrative.select_fitted_places(data, group))
        return _one_group(
            found.sel(
                {
                    dim: [group.ds[dim].values[()]]
                    for dim in Result(found).group_dims
                    if dim in group.ds.coords
                }
            )
        )


def higher_unused(group: Result, data: xr.Dataset, maximum: float, quantity: narrative.Quantity) -> str:
    """That the true maximum came in a calm or with no direction; empty if it did not."""
    with contextlib.suppress(CylgeoError):  # such as records with no dates
        own = narrative.select_fitted_places(data, group)
        if (
            group.options["window"]
            and "time" in own.indexes
            and own.indexes["time"].dtype == group.ds["window"].dtype
        ):
            own = own.isel(
                time=(own["time"] >= group.ds["window"].values)
                & (own["time"] < group.ds["window_end"].values)
            )
        written = own.get(group.linear_names[0])
        if written is None or written.dtype.kind not in "iuf" or not written.max() > maximum:
            return ""
        over = exceedances_of(group, 1, data, limit=maximum + 1e-6 * abs(maximum))
        if over["count"].sum():
            began = over["episode_start"].values[int(over["episode_highest"].argmax("episode"))]
            return (
                " A record that was not used, such as a calm, was higher: "
                f"{quantity.amount(float(over['highest']))}, "
                f"in a spell from {narrative.day(narrative.local_date(began, over))}."
            )
    return ""


def _one_group(found: xr.Dataset) -> xr.Dataset:
    return found.isel(dict.fromkeys(Result(found).group_dims, 0)).compute()

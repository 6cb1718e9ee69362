"""A group's trends and exceedances, for the report."""

from dataclasses import replace
from typing import Any

import xarray as xr

from cylgeo import attribution, narrative
from cylgeo._util.errors import CylgeoError, Message
from cylgeo.fit import OK, Fit, Result, is_fit, one_variable
from cylgeo.prepare import DataOptions
from cylgeo.registry import EXCEEDANCES, TREND, Request


def trend_of(group: Result, peaks: xr.Dataset, data: xr.Dataset | None) -> xr.Dataset | None:
    """The trends of a group's `peaks`, if its records are at hand and are long enough to tell."""
    if group.options["window"]:
        return None
    request = Request(TREND, group.first_options, parts=peaks, adjust=Result(peaks).options.get("adjust"))
    try:
        with narrative.suppress_warnings():
            if data is not None:
                found = request.run(narrative.select_fitted_places(data, group))
            elif is_fit(group.ds) and Fit(group.ds).time_name:
                records = attribution.series_records(one_variable(group.ds), DataOptions())
                found = attribution.trend(records, request.settings)
            else:
                return None
            found = _one_group(found)
    except CylgeoError:  # such as records with no dates
        return None
    return found if found["status"] == OK else None


def exceedances_of(group: Result, peaks: xr.Dataset, data: xr.Dataset | None, **settings: Any) -> xr.Dataset:
    """The exceedances of a group, by its `peaks`. `settings` are the limit and the average."""
    if data is None:
        cause = Message("{limit} needs the data that was fitted, as a fit has no calms or gaps:", limit=...)
        raise CylgeoError(cause, "report on that data.")
    options = replace(group.first_options, daily=None, min_capture=DataOptions.min_capture)
    with narrative.suppress_warnings():
        request = Request(EXCEEDANCES, options, parts=peaks, **settings)
        return _one_group(request.run(narrative.select_fitted_places(data, group)))


def _one_group(found: xr.Dataset) -> xr.Dataset:
    return found.isel(dict.fromkeys(Result(found).group_dims, 0)).compute()

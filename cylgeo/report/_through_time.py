"""A group's trends and exceedances, for the report."""

import contextlib
from dataclasses import replace
from typing import Any

import xarray as xr

from cylgeo import attribution, narrative
from cylgeo._util.errors import CylgeoError, Message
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

"""The public tables of a fit's timeline and profile, for all its groups at once."""

import json
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._util import checks
from cylgeo._util.arrays import Floats
from cylgeo.analysis import validate_and_recount
from cylgeo.fit import Fit, flag_attributes
from cylgeo.prepare import MISSING_TIME
from cylgeo.tables._timeline import (
    CYCLES,
    Series,
    dated_records,
    is_signed,
    periods,
    profile,
    series_of,
    stated_zone,
    time_dims,
    timeline,
    usual_period,
)

_KEPT = ("Conventions", "cylgeo_format", "cylgeo_version", "source", "is_wind", "is_simulated", "references")


def _packed(make: Callable[[Series], xr.Dataset], group: xr.Dataset) -> Floats:
    """One group's table as (place, column): the shares, the contributions, the count, and `is_signed`."""
    series = series_of(group)
    table = make(series)
    signed = np.full(len(table["count"]), is_signed(series))
    return np.column_stack([table["share"], table["contribution"], table["count"], signed])


def _of_each_group(fit: Fit, dims: list[str], make: Callable[[Series], xr.Dataset], places: int) -> Any:
    """`_packed` for each group along `dims`, which come first. It is lazy if the fit is."""
    sizes = [fit.ds.sizes[dim] for dim in dims]
    groups = [fit.ds.isel(dict(zip(dims, at, strict=True))) for at in np.ndindex(*sizes)]
    shape = (places, 2 * fit.size + 2)
    if fit.ds["label"].chunks is None:
        return np.reshape([_packed(make, group) for group in groups], (*sizes, *shape))
    import dask
    import dask.array as da

    later = dask.delayed(partial(_packed, make))
    return da.stack([da.from_delayed(later(group), shape, float) for group in groups]).reshape(*sizes, *shape)


def _table(
    fit: Fit, method: str, make: Callable[[Series], xr.Dataset], along: xr.Variable, own: Mapping[str, Any]
) -> xr.Dataset:
    """`along` is the coordinate of the periods or of the cycle, and `own` the arguments to record."""
    dims = [dim for dim in fit.group_dims if dim not in time_dims(fit.ds)]
    packed = _of_each_group(fit, dims, make, along.size)
    place = (*dims, *along.dims)
    count = packed[..., -2].astype(np.int64)
    signs = flag_attributes(["seldom_negative", "often_negative"], np.int8)
    columns = {
        "share": ((*place, "cluster"), packed[..., : fit.size], "share of the records", "%"),
        "contribution": (
            (*place, "cluster"), packed[..., fit.size : -2], f"part of the mean {fit.long_name}", fit.units
        ),
        "count": (place, count, "number of records", "1"),
        "n_used": (dims, count.sum(axis=-1), "number of records used", "1"),
        "is_signed": (dims, packed[..., 0, -1].astype(np.int8), "sign of the value", "1"),
    }  # fmt: skip
    table = xr.Dataset(
        {
            name: (on, data, {"long_name": what, "units": units})
            for name, (on, data, what, units) in columns.items()
        },
        {
            name: coord.variable
            for name, coord in fit.ds.coords.items()
            if set(coord.dims) <= {*dims, "cluster"}
        },
    )
    table["is_signed"].attrs |= signs
    attrs = {name: fit.ds.attrs[name] for name in _KEPT if name in fit.ds.attrs}
    attrs |= {"method": method, "linear_long_name": fit.long_name, "linear_units": fit.units, **own}
    options = {**fit.options, **own, "pooled": time_dims(fit.ds), "zone": stated_zone(fit)}
    attrs["cylgeo_options"] = json.dumps(options, ensure_ascii=False)
    return table.assign_coords({along.dims[0]: along}).assign_attrs(attrs)


def fit_timeline(ds: xr.Dataset, period: str | None) -> xr.Dataset:
    """See `fit.cyl.timeline`."""
    fit = Fit(validate_and_recount(ds))
    records = dated_records(fit)
    clock = records.clock
    local = clock.local(records.coords[str(records.time)].values).ravel()
    local = local[local != MISSING_TIME]
    if "window_end" in fit.ds.coords:  # a fit that was narrowed to some windows still holds every record
        start, end = (clock.local(np.ravel(fit.ds[name].values)) for name in ("window", "window_end"))
        local = local[(local >= start.min()) & (local < end.max())]
    first, last = (int(local.min()), int(local.max())) if len(local) else (0, 0)
    period = period or usual_period(first, last, fit.options["daily"] is not None)
    starts, ends = map(clock.stored, periods(period, first, last, clock))
    along = xr.Variable("period", starts, {"standard_name": "time", "long_name": "start of the period"})
    make = partial(timeline, period=period, first=first, last=last)
    table = _table(fit, "timeline", make, along, {"period": period})
    return table.assign_coords(period_end=("period", ends, {"long_name": "end of the period, excluded"}))


def fit_profile(ds: xr.Dataset, cycle: str | None) -> xr.Dataset:
    """See `fit.cyl.profile`."""
    fit = Fit(validate_and_recount(ds))
    dated_records(fit)
    usual = "hour" if fit.options["daily"] is None else "month"
    cycle = str(checks.choice("cycle", cycle, (*CYCLES, None)) or usual)
    long_name = {"hour": "hour of the day", "weekday": "day of the week, from Monday", "month": "month"}[
        cycle
    ]
    along = xr.Variable(cycle, np.arange(CYCLES[cycle]) + (cycle == "month"), {"long_name": long_name})
    return _table(fit, "profile", partial(profile, cycle=cycle), along, {"cycle": cycle})

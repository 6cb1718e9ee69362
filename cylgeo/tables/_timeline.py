"""A fit's regimes through time: by period, and by hour, weekday and month."""

import json
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from cylgeo._util import checks
from cylgeo._util.arrays import Array, Floats
from cylgeo._util.errors import CylgeoError
from cylgeo.analysis import members, stored_records
from cylgeo.attribution import labelled_records
from cylgeo.fit import Fit, flag_attributes
from cylgeo.prepare import (
    DAY_MICROSECONDS,
    HOUR_MICROSECONDS,
    MISSING_TIME,
    Clock,
    Records,
    Span,
    period_coordinates,
    windows,
)
from cylgeo.tables._shared import group_positions

CYCLES = {"hour": 24, "weekday": 7, "month": 12}
_PERIODS = (("h", 4), ("D", 130), ("W", 540), ("MS", 3700), ("QS", 11000), ("YS", np.inf))
"""Each period serves series of up to this many days."""


class LabelledSeries(NamedTuple):
    """Labelled records, with their times in microseconds on the local clock."""

    local: Array
    linear: Floats
    label: Array
    clock: Clock
    clusters: int


def time_dims(ds: xr.Dataset) -> list[str]:
    """The dimensions of a fit's groups that only divide time, and so belong on one time axis."""
    fit = Fit(ds)
    dividing = ["window"] if fit.options["window"] else []
    if fit.options["by"] and "category" not in ds:  # a part of the time, such as time.season
        dividing.append(fit.options["by"].rpartition(".")[2])
    return [dim for dim in fit.group_dims if dim in dividing]


def dated_records(fit: Fit) -> Records:
    """A fit's records, which must have times."""
    records = stored_records(fit)
    if records.time is None:
        raise CylgeoError("This needs the time of each record, and the fit has none: fit dated records.")
    return records


def known_time_zone(fit: Fit) -> str | None:
    """The zone of the fit's hours: the one that it was given, or UTC if its file said so."""
    stated = {coord.attrs.get("time_zone") for coord in fit.ds.coords.values()}
    return fit.options["tz"] or ("UTC" if stated - {None, "unknown"} else None)


def is_signed(series: LabelledSeries) -> bool:
    """Whether the value is so often negative that its mean has no parts."""
    return bool(series.linear[series.linear < 0].sum() < -0.01 * np.abs(series.linear).sum())


def labelled_series(ds: xr.Dataset) -> LabelledSeries:
    """The records of a fit that has no groups but those of `time_dims`, each with its own label."""
    fit = Fit(ds)
    records = dated_records(fit)
    label, linear, times = map(np.concatenate, zip(*_parts(fit, str(records.time)), strict=True))
    local = records.clock.local(times) if len(times) else np.empty(0, np.int64)
    used = (label >= 0) & (local != MISSING_TIME)
    return LabelledSeries(local[used], linear[used], label[used], records.clock, fit.size)


def _parts(fit: Fit, time: str) -> list[list[Array]]:
    """Labels, values and times, in parts that hold each record once."""
    ds = fit.ds
    if fit.group_dims and fit.options["step"] is not None:
        # Overlapping windows would count a record twice, so each keeps the label that the fit gave it.
        label = ds["label"]
        if "category" in ds:
            label = label.where(ds["category"] == ds[fit.options["by"]], -1)
        return [[each.values.ravel() for each in xr.broadcast(label, ds["linear"], ds[time])]]
    groups = (members(ds.isel(at)) for at in group_positions(ds, fit.group_dims))
    return [[records[name].values for name in ("label", "linear", "time")] for records in groups]


def _shares(series: LabelledSeries, place: Array, places: int, dim: str) -> xr.Dataset:
    """Each regime's share and contribution at each of `places` along `dim`. `place` is each record's."""
    cell = place * series.clusters + series.label
    size = places * series.clusters
    count = np.bincount(cell, minlength=size).reshape(places, series.clusters)
    total = np.bincount(cell, series.linear, size).reshape(places, series.clusters)
    n = count.sum(axis=1)
    each = np.where(n > 0, n, np.nan)[:, None]
    by_regime = {"share": 100 * count / each, "contribution": total / each}  # the second adds up to the mean
    table = xr.Dataset({name: ((dim, "cluster"), values) for name, values in by_regime.items()})
    return table.assign(count=(dim, n))


def usual_period(first: int, last: int, daily: bool) -> str:
    """A period that gives a readable number of bars, and several records in each."""
    periods = _PERIODS[2:] if daily and last - first > 60 * DAY_MICROSECONDS else _PERIODS[daily:]
    return next(period for period, days in periods if last - first <= days * DAY_MICROSECONDS)


def periods(period: str, first: int, last: int, clock: Clock) -> tuple[Array, Array]:
    """The starts and ends of the periods from `first` to `last`, on the local clock."""
    Span.parse("period", period)
    return windows(first, last, period, None, clock)


def timeline(series: LabelledSeries, period: str, first: int, last: int) -> xr.Dataset:
    """Each regime's share of the records and part of the mean, in the periods from `first` to `last`."""
    starts, ends = periods(period, first, last, series.clock)
    table = _shares(series, np.searchsorted(starts, series.local, side="right") - 1, len(starts), "period")
    return table.assign_coords(start=("period", starts), end=("period", ends))


def profile(series: LabelledSeries, cycle: str) -> xr.Dataset:
    """Each regime's share and part of the mean by hour of the day, weekday from Monday, or month."""
    days = series.local // DAY_MICROSECONDS
    if cycle == "hour":
        place = series.local // HOUR_MICROSECONDS % 24
    elif cycle == "weekday":
        place = (days + 3) % 7  # day 0 was a Thursday
    else:
        distinct, inverse = np.unique(days, return_inverse=True)
        months = [series.clock.month(day * DAY_MICROSECONDS) % 12 for day in distinct.tolist()]
        place = np.array(months, int)[inverse]
    return _shares(series, place, CYCLES[cycle], cycle)


_MakeTable = Callable[[LabelledSeries], xr.Dataset]
_COPIED_ATTRIBUTES = (
    "Conventions",
    "cylgeo_format",
    "cylgeo_version",
    "source",
    "is_wind",
    "is_simulated",
    "is_turned",
    "references",
)


def _packed(make: _MakeTable, group: xr.Dataset) -> Floats:
    """One group's table as (place, column): the shares, the contributions, the count, and `is_signed`."""
    series = labelled_series(group)
    table = make(series)
    signed = np.full(len(table["count"]), is_signed(series))
    return np.column_stack([table["share"], table["contribution"], table["count"], signed])


def _of_each_group(fit: Fit, dims: list[str], make: _MakeTable, places: int) -> Any:
    """`_packed` for each group along `dims`, which come first. It is lazy if the fit is."""
    sizes = [fit.ds.sizes[dim] for dim in dims]
    groups = [fit.ds.isel(at) for at in group_positions(fit.ds, dims)]
    shape = (places, 2 * fit.size + 2)
    if fit.ds["label"].chunks is None:
        return np.reshape([_packed(make, group) for group in groups], (*sizes, *shape))
    import dask
    import dask.array as da

    later = dask.delayed(partial(_packed, make))
    return da.stack([da.from_delayed(later(group), shape, float) for group in groups]).reshape(*sizes, *shape)


def _table(fit: Fit, method: str, make: _MakeTable, along: xr.Variable, own: Mapping[str, Any]) -> xr.Dataset:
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
    variables = {
        name: (on, data, {"long_name": what, "units": units})
        for name, (on, data, what, units) in columns.items()
    }
    kept = {*dims, "cluster"}
    coords = {name: coord.variable for name, coord in fit.ds.coords.items() if set(coord.dims) <= kept}
    table = xr.Dataset(variables, coords)
    table["is_signed"].attrs |= signs
    attrs = {name: fit.ds.attrs[name] for name in _COPIED_ATTRIBUTES if name in fit.ds.attrs}
    attrs |= {"method": method, "linear_long_name": fit.long_name, "linear_units": fit.units, **own}
    options = {**fit.options, **own, "pooled": time_dims(fit.ds), "zone": known_time_zone(fit)}
    attrs["cylgeo_options"] = json.dumps(options, ensure_ascii=False)
    if fit.method == "peaks":  # the last cluster is the background
        table = table.rename(cluster="peak").assign_coords(peak=[*range(fit.size - 1), -1])
    return table.assign_coords({along.dims[0]: along}).assign_attrs(attrs)


def fit_timeline(ds: xr.Dataset, period: str | None) -> xr.Dataset:
    """See `fit.cyl.timeline`."""
    fit = Fit(labelled_records(ds))
    records = dated_records(fit)
    clock = records.clock
    local = clock.local(records.coords[str(records.time)].values).ravel()
    local = local[local != MISSING_TIME]
    if "window_end" in fit.ds.coords:  # a fit that was narrowed to some windows still holds every record
        start, end = (clock.local(np.ravel(fit.ds[name].values)) for name in ("window", "window_end"))
        local = local[(local >= start.min()) & (local < end.max())]
    first, last = (int(local.min()), int(local.max())) if len(local) else (0, 0)
    period = period or usual_period(first, last, fit.options["daily"] is not None)
    coords = period_coordinates(*periods(period, first, last, clock), clock)
    make = partial(timeline, period=period, first=first, last=last)
    return _table(fit, "timeline", make, coords["period"], {"period": period}).assign_coords(coords)


def fit_profile(ds: xr.Dataset, cycle: str | None) -> xr.Dataset:
    """See `fit.cyl.profile`."""
    fit = Fit(labelled_records(ds))
    dated_records(fit)
    usual = "hour" if fit.options["daily"] is None else "month"
    cycle = str(checks.choice("cycle", cycle, (*CYCLES, None)) or usual)
    long_names = {"hour": "hour of the day", "weekday": "day of the week, from Monday", "month": "month"}
    along = xr.Variable(
        cycle, np.arange(CYCLES[cycle]) + (cycle == "month"), {"long_name": long_names[cycle]}
    )
    return _table(fit, "profile", partial(profile, cycle=cycle), along, {"cycle": cycle})

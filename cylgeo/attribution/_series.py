"""A group's records with their times, in order: what every analysis here starts from."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._conventions.time import DAY_SECONDS, HOUR_SECONDS
from cylgeo._conventions.variables import follows_speed
from cylgeo._util.arrays import Array, Floats
from cylgeo._util.errors import Argument, CylgeoError, Message
from cylgeo._util.names import find_variable, normalize_name
from cylgeo.analysis import averageable, select_records
from cylgeo.core.sources.bins import find_bins
from cylgeo.core.sources.strata import Series, find_strata
from cylgeo.core.sources.weather import WeatherModel, recent_means
from cylgeo.engine import Group, Row, Stream, Task, join_groups
from cylgeo.prepare import MISSING_TIME, Clock, DataOptions, Records, further_role, record_durations

_MOST_GATHERED = 10_000_000


def series_records(
    ds: xr.Dataset,
    options: DataOptions,
    like: xr.Dataset | None = None,
    *,
    allow_stored: bool = True,
    adjust: Sequence[str] | None = None,
    weighs_time: bool = False,
) -> Records:
    """`select_records`, with the extras that the analyses of sources use.

    `seconds` is on the local clock. `speed` and `written_as_zero` are there if the data has them. The
    variables to `adjust` for are cleaned as the value is, and a record needs them all. An analysis that
    `weighs_time` also gets `duration`, for `durations`.
    """
    options.check_one_variable("This")
    if adjust and options.linear is not None:
        options = replace(options, linear=_with_weather(ds, options, adjust))
    records = select_records(
        ds,
        options,
        like=like,
        allow_list=True,
        allow_stored=allow_stored and not adjust,
        weighs_time=weighs_time,
    )
    if records.cleaner.rules is None:  # a fit stored them
        return records.with_times()
    if options.calm is None:  # nothing has looked for a speed yet
        with contextlib.suppress(CylgeoError):
            records = select_records(
                ds, options, need_speed=True, like=like, allow_list=True, weighs_time=True
            )  # any warning of mixed steps has been given
            records.cleaner = replace(records.cleaner, extras=(), needs_speed=False)
    rules = records.cleaner.rules
    assert rules is not None
    name = rules.names.get("linear", records.options.speed or "speed")
    records.options = replace(records.options, linear=name)
    records.attrs["follows_speed"] = rules.linear_is_speed or follows_speed(name, ds.variables[name].attrs)
    if "speed" in records.described and not rules.linear_is_speed:
        records = records.with_extra("speed")
    given = records.inputs.get("direction")
    if given is not None and given.dtype.kind in "iuf" and not rules.towards and options.daily != "mean":
        records = records.with_extra("written_as_zero")
    return (with_durations(records) if weighs_time else records).with_times()


def _with_weather(ds: xr.Dataset, options: DataOptions, adjust: Sequence[str]) -> tuple[str, ...]:
    """The value's name, and then those of the variables to hold equal."""
    names = [str(options.linear)]
    for given in adjust:
        name = given if given == "speed" else find_variable(ds, given, "adjust")
        if given == "speed":  # an error then names the argument that gives a speed
            speed = select_records(
                ds, options, need_speed=True, allow_stored=False, weighs_time=True
            ).options.speed
            name = speed or given
        if name in ds.variables and ds[name].chunks is None and ds[name].isnull().all():
            cause = Message("{} names {!r}, which has no values:", Argument("adjust"), given)
            raise CylgeoError(cause, "leave it out.")
        if normalize_name(name) in map(normalize_name, names):
            cause = Message("{} names {!r}, which is the value or is there twice:", Argument("adjust"), given)
            raise CylgeoError(cause, "give other variables, each once.")
        if name in ds.data_vars and name not in averageable(ds):
            cause = Message("{} names {!r}, which is a direction, a flag or text:", Argument("adjust"), given)
            raise CylgeoError(cause, "give amounts, such as the speed or a temperature.")
        names.append(name)
    return tuple(names)


def with_durations(records: Records) -> Records:
    """The records with the extra `duration`: the seconds that each stands for on the time axis."""
    local = records.inputs["local"] if "local" in records.inputs else records.local_time("This analysis")
    seconds = np.full(local.shape, float(DAY_SECONDS))
    for at in np.ndindex(local.shape[:-1]) if records.options.daily is None else ():
        known = local.values[at] != MISSING_TIME
        seconds[at][known] = record_durations(local.values[at][known]) / 1e6
    return records.with_extra("duration", xr.Variable(local.dims, seconds))


def durations(series: Group, longest_step: int = 6 * HOUR_SECONDS) -> Floats:
    """The seconds that each record stands for.

    On an axis that it shares with faster ones, a series may keep a step of its own, up to `longest_step`.
    """
    seconds = np.array(series.extras["duration"], float)
    member = members_of(series)
    for own in [slice(None)] if member is None else [member == each for each in np.unique(member)]:
        if len(times := series.extras["seconds"][own]) > 1:
            step = record_durations(times * 10**6) / 1e6
            seconds[own] = np.maximum(seconds[own], np.where(step <= longest_step, step, 0))
    return seconds


def members_of(series: Group) -> Array | None:
    """The number of each record's station, if several are pooled."""
    return np.rint(series.extras["member"]).astype(np.int64) if "member" in series.extras else None


def in_time_order(group: Group) -> Group:
    """The records that have a time, sorted by it, with `seconds` as whole numbers."""
    seconds = group.extras["seconds"]
    where: Any = slice(None)
    if not (seconds[1:] >= seconds[:-1]).all() or np.isnan(seconds[:1]).any():
        where = np.argsort(seconds, kind="stable")[: np.isfinite(seconds).sum()]
    ordered = group.only(where)
    return ordered._replace(extras={**ordered.extras, "seconds": np.rint(seconds[where]).astype(np.int64)})


def binned(series: Group, weight: Floats | None = None) -> Series:
    """Records that are in order of time, in bins of direction and strata of time."""
    bins = find_bins(series.direction, series.extras.get("written_as_zero"), weight)
    seconds = series.extras["seconds"]
    member = members_of(series)
    return Series(series.linear, seconds, member, bins, find_strata(seconds, member))


class Weather:
    """The variables that `adjust` named, as `series_records` put them among the extras."""

    def __init__(self, records: Records) -> None:
        self.is_speed = {
            further_role(place): rules.linear_is_speed
            for place, rules in enumerate(records.cleaner.further, 1)
        }

    def __bool__(self) -> bool:
        return bool(self.is_speed)

    @property
    def has_speed(self) -> bool:
        return any(self.is_speed.values())

    def model(self, group: Group, series: Series, weight: Floats, stage: Array | int = 0) -> WeatherModel:
        """Their effect on the values. In each `stage` of time, each direction has a level of its own."""
        variables: list[Floats] = []
        for role, is_speed in self.is_speed.items():
            values = group.extras[role]
            variables += recent_means(values, series, weight) if is_speed else [values]
        return WeatherModel(series, variables, weight, stage)


def as_times(seconds: xr.DataArray, clock: Clock | None) -> xr.DataArray:
    """Seconds on the local clock as stored times, lazily if they are lazy. Without a `clock` they are NaT.

    A model's calendar has no missing date that netCDF can hold, so there a missing one is 1 January 1970.
    """
    dtype = np.dtype(clock.dtype if clock else "M8[ns]")

    def convert(values: Floats) -> Array:
        if clock is None:
            return np.full(values.shape, "NaT", dtype)
        local = np.nan_to_num(values).astype(np.int64).ravel() * 10**6
        times = clock.stored(local).reshape(values.shape)
        if clock.calendar:
            return times
        return np.where(np.isnan(values), np.array("NaT", dtype), times.astype(dtype))

    times = xr.apply_ufunc(convert, seconds, dask="parallelized", output_dtypes=[dtype], keep_attrs=True)
    times.attrs = {"long_name": seconds.attrs["long_name"]}
    return times


def as_seconds(times: xr.Variable, clock: Clock) -> xr.Variable:
    """The reverse of `as_times`. A missing time is very early."""
    return xr.apply_ufunc(
        lambda each: clock.local(each) / 1e6, times, dask="parallelized", output_dtypes=[float]
    )


def gather_series(stream: Stream) -> Group:
    """A series beyond the memory budget, whole, or as an even sample if it has over ten million records."""
    stride = math.ceil(stream.size / _MOST_GATHERED)
    while math.gcd(stride, 2 * 3 * 5 * 7) > 1:  # a stride of 24 would see one hour of the day
        stride += 1
    return stream.reduce(lambda group: group.only(group.extras["position"] % stride == 0), join_groups)


class SeriesTask(Task):
    """A task that needs each group's records together."""

    def fit_stream(self, stream: Stream, row: Row) -> None:
        self.fit(gather_series(stream), row)

"""Records: a description of the clean data, from which any block can be made. Building it reads no data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._conventions.components import checked_inputs
from cylgeo._conventions.stations import SEPARATE_STATIONS
from cylgeo._conventions.time import DAY_SECONDS, parse_zone, zone_name
from cylgeo._util.arrays import Array
from cylgeo._util.errors import Argument, CylgeoError, Message, warn
from cylgeo._util.names import normalize_name
from cylgeo.prepare import _axes, _cells
from cylgeo.prepare._cells import Partition
from cylgeo.prepare._clean import CLEAN_VARIABLES, CleaningRules
from cylgeo.prepare._cleaner import Cleaner, further_role
from cylgeo.prepare._clock import MISSING_TIME, Clock, in_utc, mixed_steps
from cylgeo.prepare._daily import DailyMeans, DailyNearest
from cylgeo.prepare._declared import without_pint
from cylgeo.prepare._options import DataOptions, time_of_day, time_zone
from cylgeo.prepare._roles import find_roles, roles_of_each
from cylgeo.prepare._stacked import stacked_indexes
from cylgeo.prepare._windows import windows


@dataclass
class Records:
    """Which records to use, how to clean them and how to group them: all that `engine.run` needs."""

    inputs: dict[str, xr.Variable]
    """The raw variables, perhaps lazy, by role: "direction" or "u" and "v", "linear", "speed" and so on."""
    cleaner: Cleaner
    group_dims: tuple[str, ...]
    """The dimensions, such as `station`, along which each place has a result of its own."""
    dims: tuple[str, ...]
    """The dimensions whose records are taken together. Time is last."""
    sizes: dict[str, int]
    """The sizes of the clean records, in the input's order. Daily means are fewer than their inputs."""
    coords: dict[str, xr.Variable]
    """The coordinates that a result keeps."""
    options: DataOptions
    """The user's options, with every variable's name resolved."""
    described: dict[str, dict[str, Any]]
    """The `long_name` and `units` by role: of "linear", of any further variables, and of "speed" if any."""
    attrs: dict[str, Any]
    """At least `source` and `is_wind`, for the result's attributes."""
    time: str | None
    """The name of the time coordinate, if there is one."""
    cells: Partition = field(default_factory=Partition)
    stacked: dict[str, Any] = field(default_factory=dict)
    """The index of each dimension that was stacked, so that a result can be unstacked."""
    warned: set[str] = field(default_factory=set)
    """The kinds of warning that were given, so that each is given once however often the records are read."""

    @property
    def clock(self) -> Clock:
        """The clock of the records' calendar and zone."""
        return Clock(
            self.coords[str(self.time)].values, time_zone(self.options.tz) if self.options.tz else None
        )

    @property
    def is_dated(self) -> bool:
        """Whether each record has a time."""
        return self.time is not None and self.dims[-1] in self.coords[self.time].dims

    def periods(self, length: str, step: str | None = None) -> tuple[Array, Array]:
        """The starts and ends, on the local clock, of periods of this length that cover the records."""
        local = self.local_time("This analysis").values
        return windows(int(local[local != MISSING_TIME].min()), int(local.max()), length, step, self.clock)

    def local_time(self, needed_by: str | Argument) -> xr.Variable:
        """Microseconds on the local clock, for the analysis or argument that needs them."""
        if not self.is_dated:
            raise CylgeoError(
                Message(
                    "{} needs the time of each record, and {!r} has no dates along it.",
                    needed_by,
                    self.dims[-1],
                ),
                Message(
                    "Give the dataset a datetime coordinate, or name the column when opening it with {time}.",
                    time=...,
                ),
            )
        time = self.coords[str(self.time)].transpose(..., self.dims[-1])
        local = self.clock.local(time.values)
        if not (local != MISSING_TIME).any():
            raise CylgeoError(
                Message("{} needs the time of each record, and {!r} holds none.", needed_by, self.time)
            )
        return xr.Variable(time.dims, local)

    def with_extra(self, name: str, values: xr.Variable | None = None) -> "Records":
        """The same records with one more of `Group.extras`, given for each record of the input."""
        if name == "written_as_zero" and self.options.averages_days:  # a mean was never written
            return self
        inputs = self.inputs if values is None else self.inputs | {name: values}
        return replace(
            self, inputs=inputs, cleaner=replace(self.cleaner, extras=(*self.cleaner.extras, name))
        )

    def with_times(self) -> "Records":
        """The records with the extra `seconds`, on the local clock, which is NaN for a missing time.

        Undated records are taken as one a day, in the order given, which assumes no daily cycle. Pooled
        stations are numbered in the extra `member`.
        """
        records = self
        *pooled, along = self.dims
        if pooled:
            shape = [self.sizes[dim] for dim in pooled]
            records = self.with_extra(
                "member", xr.Variable(pooled, np.arange(math.prod(shape)).reshape(shape))
            )
        if not self.is_dated:
            days = np.arange(self.sizes[along], dtype=float)
            return records.with_extra("seconds", xr.Variable(along, days * DAY_SECONDS))
        # Daily means are fewer than their inputs, whose own times the rule has kept.
        local = self.inputs["local"] if "local" in self.inputs else self.local_time("This")
        seconds = np.where(local.values == MISSING_TIME, np.nan, local.values // 1_000_000)
        if self.options.daily is not None:
            seconds = seconds // DAY_SECONDS * DAY_SECONDS
        return records.with_extra("seconds", xr.Variable(local.dims, seconds))


def dataset_records(
    ds: xr.Dataset,
    options: DataOptions,
    *,
    need_speed: bool = False,
    like: xr.Dataset | None = None,
    weighs_time: bool = False,
) -> Records:
    """The records that `options` choose from `ds`; with `like`, in the windows and categories of that fit.

    Analyses do not call this, but `analysis.select_records`, which also takes fits.
    """
    if like is None:
        options.check_min_capture_applies()
    first_by, second_by = (*options.groupings, None, None)[:2]
    ds = without_pint(ds)
    each = (
        roles_of_each(ds, options, need_speed)
        if options.lists_linear
        else [find_roles(ds, options, need_speed)]
    )
    roles = each[0]
    cleaner = Cleaner(
        roles.rules,
        extras=("speed",) if need_speed else (),
        needs_speed=need_speed,
        further=tuple(other.rules for other in each[1:]),
    )
    inputs = checked_inputs(ds, cleaner.names, named=options.direction is not None)
    widest = sorted(inputs.values(), key=lambda variable: -variable.ndim)
    sizes = {str(dim): size for variable in widest for dim, size in variable.sizes.items()}
    if not sizes or 0 in sizes.values():
        raise CylgeoError(
            f"{roles.linear!r} holds no series of records (its sizes are {sizes}): check the selection."
        )
    time = _axes.find_time(ds, sizes)
    dims = _axes.record_dims(ds, list(sizes), time, replace(options, by=first_by))
    coords = _axes.kept_coords(ds, sizes)
    tz = options.tz
    if time is not None:
        coords.setdefault(time, in_utc(ds.variables[time]))
        coords[time] = coords[time].copy(deep=False)
        coords[time].attrs = {"standard_name": "time"} | coords[time].attrs
        tz = tz or _own_zone(ds.variables[time])
    elif tz is not None and like is None:
        raise CylgeoError(
            Message("{tz} needs the time of each record, and there is none:", tz=tz), "leave it out."
        )
    linear = options.linear if options.lists_linear else roles.linear
    options = replace(options, direction=roles.direction, linear=linear, speed=roles.speed, tz=tz)
    further = {further_role(place): other.described["linear"] for place, other in enumerate(each[1:], 1)}
    attrs = {"source": str(ds.attrs.get("source", "")), "is_wind": int(roles.wind)}
    if roles.turn is not None:
        attrs["is_turned"] = roles.turn
    if ds.attrs.get("source_format") == "simulated":
        attrs["is_simulated"] = 1
    if ds.attrs.get("references"):
        attrs["references"] = str(ds.attrs["references"])
    group_dims = tuple(dim for dim in sizes if dim not in dims)
    described = roles.described | further
    records = Records(inputs, cleaner, group_dims, dims, sizes, coords, options, described, attrs, time)
    records.stacked = stacked_indexes(ds)
    records.inputs |= _time_rank(records)
    if like is None:
        _warn_of_days_in_utc(records, ds.attrs.get("source_time_zone"))
    if like is None and options.daily is None and not weighs_time:
        _warn_of_mixed_steps(records)
    if options.daily is not None:
        _add_daily(records)
    options.by = first_by
    records.cells = _find_cells(records, ds, first_by, like)
    if second_by is not None and normalize_name(second_by) not in map(normalize_name, group_dims):
        _add_second_grouping(records, ds, second_by)
    records.warned |= _warned_in_reading(ds, roles.rules)
    return records


def _own_zone(time: xr.Variable) -> str | None:
    """The name of the zone that times carry, if they carry one."""
    if (own := getattr(time.dtype, "tz", None)) is None:
        return None
    if parse_zone(name := zone_name(own)) is None:
        warn(
            f"The times' zone, {own}, has no name, so days and hours are read in UTC.",
            Message("Name it with {tz}.", tz=...),
        )
        return None
    return name


def _warn_of_days_in_utc(records: Records, source_zone: str | None) -> None:
    """Warn if the calendar is read in UTC for want of `tz`, though the times came in another zone."""
    options = records.options
    by_time = any(_cells.time_field(by, records.time) for by in options.groupings)
    if source_zone and options.tz is None and (options.daily or options.window or by_time):
        warn(
            f"The times came in {source_zone} and are stored in UTC, so hours, days and months are those of "
            "UTC.",
            Message("Give {} for local ones, or {tz} to keep these.", Argument("tz", source_zone), tz="UTC"),
        )


def _warn_of_mixed_steps(records: Records) -> None:
    time = records.coords.get(str(records.time))
    if time is None or time.ndim != 1 or time.dtype.kind != "M" or time.chunks is not None:
        return
    if steps := mixed_steps(time.values):
        short, long = (f"{each.total_seconds() / 60:g}" for each in steps)
        warn(
            f"Some records are {short} minutes apart and others {long}. This analysis counts records, so the "
            "times that were logged faster weigh more.",
            Message("Average the data to one step first, or give {daily}.", daily="mean"),
        )


def _time_rank(records: Records) -> dict[str, xr.Variable]:
    """The input "time_rank", if one series of distinct times is out of order."""
    time = records.coords.get(str(records.time))
    if time is None or time.dims != records.dims[-1:] or time.chunks is not None:
        return {}
    index = time.to_index()
    if index.is_monotonic_increasing or not index.is_unique:
        return {}
    return {"time_rank": xr.Variable(time.dims, np.argsort(np.argsort(time.values)))}


def _warned_in_reading(ds: xr.Dataset, rules: CleaningRules) -> set[str]:
    """The kinds of quality warning that `open_dataset` has given already."""
    notes = [
        note for note in str(ds.attrs.get("cylgeo_reading", "")).splitlines() if "looks like a code" in note
    ]
    return {
        "code_in_value" if role == "linear" else "code_in_wind"
        for role, name in rules.names.items()
        if role != "direction" and any(repr(name) in note for note in notes)
    }


def records_in_result(fit: xr.Dataset, options: DataOptions, extras: Sequence[str] = ()) -> Records:
    """The records that a fit holds, in its own groups; `extras` are further variables of each record."""
    if "exclusion" not in fit:
        raise CylgeoError(
            "This fit holds no records, which are needed here:",
            Message("fit again with {records}.", records=True),
        )
    needed = [*CLEAN_VARIABLES, *extras, *(("window", "window_end") if options.window else ())]
    by_variable = options.by is not None and not _cells.time_field(options.by, _axes.find_time(fit, fit.dims))
    if options.by:
        needed += [options.by, "category"] if by_variable else [options.by.rpartition(".")[2]]
    needed += ["variable_long_name", "variable_units"] if options.lists_linear else []
    if lost := [name for name in needed if name not in fit.variables]:
        raise CylgeoError(f"The fit has lost its {lost[0]!r} variable: use the whole fit.")
    inputs = {name: fit.variables[name] for name in (*CLEAN_VARIABLES, *extras)}
    described = {"linear": dict(fit["linear"].attrs)}
    if options.lists_linear and "variable" in fit["linear"].dims:
        values = inputs["linear"]
        for place in range(fit.sizes["variable"]):
            role = further_role(place) if place else "linear"
            inputs[role] = values.isel(variable=place)
            described[role] = {
                key: str(fit[f"variable_{key}"].values[..., place].flat[0]) for key in ("long_name", "units")
            }
    elif options.lists_linear:
        described["linear"] = {
            key: str(fit[f"variable_{key}"].values.flat[0]) for key in ("long_name", "units")
        }
    if "speed" in fit.data_vars and set(fit["speed"].dims) == set(fit["exclusion"].dims):
        inputs["speed"] = fit.variables["speed"]
        described["speed"] = dict(fit["speed"].attrs)
    sizes = {str(dim): size for dim, size in fit["exclusion"].sizes.items()}
    time = _axes.find_time(fit, sizes)
    along = _axes.time_dimension(fit.variables[time]) if time else None
    group_dims = tuple(dim for dim in sizes if dim in fit["status" if "status" in fit else "n_used"].dims)
    dims = tuple(sorted((dim for dim in sizes if dim not in group_dims), key=lambda dim: dim == along))
    cleaner = Cleaner(None, extras=tuple(role for role in inputs if role not in CLEAN_VARIABLES))
    coords = _axes.kept_coords(fit, sizes)
    attrs = dict(fit.attrs)
    records = Records(inputs, cleaner, group_dims, dims, sizes, coords, options, described, attrs, time)
    records.cells = _find_cells(records, fit, "category" if by_variable else options.by, fit)
    return records


def _add_daily(records: Records) -> None:
    """Change `records`, in place, to one record a day."""
    options = records.options
    along = records.dims[-1]
    local = records.local_time(Argument("daily"))
    if options.by and local.ndim == 1 and len(np.unique(local.values)) < 0.75 * local.size:
        raise CylgeoError(
            Message("{daily} needs one series per station, and this is a long table.", daily=...),
            Message("Separate the stations with {}.", SEPARATE_STATIONS),
        )
    if not options.averages_days:
        records.inputs |= DailyNearest.inputs(local, time_of_day(options.daily))
        records.cleaner = replace(records.cleaner, daily=DailyNearest())
        return
    vector = options.daily == "vector"
    rule, inputs, midnights = DailyMeans.plan(local, records.clock, options.min_capture, vector=vector)
    days = records.clock.stored(midnights)
    records.cleaner = replace(records.cleaner, daily=rule)
    time = str(records.time)
    records.inputs = {
        role: xr.Variable([time if dim == along else dim for dim in variable.dims], variable.data)
        for role, variable in (records.inputs | inputs).items()
    }
    records.coords = {name: coord for name, coord in records.coords.items() if along not in coord.dims}
    records.coords[time] = xr.Variable(time, days, {"standard_name": "time", "long_name": "start of the day"})
    records.dims = (*records.dims[:-1], time)
    records.sizes = {time if dim == along else dim: size for dim, size in records.sizes.items()}
    records.sizes[time] = len(days)


def _find_cells(records: Records, ds: xr.Dataset, by: str | None, like: xr.Dataset | None) -> Partition:
    """The windows and categories that the options ask for; with `like`, those of that fit."""
    local = bounds = categories = None
    window_coords: dict[str, xr.Variable] = {}
    if records.options.window is not None:
        local = records.local_time(Argument("window"))
        bounds, window_coords = _find_windows(records, local, like)
    if by is not None and normalize_name(by) not in map(normalize_name, records.group_dims):
        categories = _find_categories(records, ds, by, like)
    else:  # a dimension of groups divides the records already
        records.options.by = None
    cells = _cells.make_partition(local, bounds, categories)
    cells.coords |= window_coords
    for dim in [dim for dim in cells.sizes if like is not None and dim not in like.dims]:
        del cells.sizes[dim]  # a fit narrowed to one window or category gives results narrowed alike
        cells.coords = {
            name: coord.isel({dim: 0}, missing_dims="ignore") for name, coord in cells.coords.items()
        }
    return cells


def _add_second_grouping(records: Records, ds: xr.Dataset, by: str) -> None:
    """Divide each window or category again, in place, by the categories of `by`."""
    categories = _find_categories(replace(records, options=replace(records.options, by=by)), ds, by, None)
    if categories.name in records.cells.sizes:
        raise CylgeoError(f"The records are divided by {by!r} twice:", "give two different groupings.")
    _cells.cross_with_categories(records.cells, categories, n_keys=int(records.cells.ranges.max()) + 1)
    records.cells.coords[categories.name].attrs["by"] = by


def _find_windows(
    records: Records, local: xr.Variable, like: xr.Dataset | None
) -> tuple[tuple[Array, Array], dict[str, xr.Variable]]:
    """The starts and ends of the windows on the local clock, and as the result's coordinates."""
    options = records.options
    clock = records.clock
    if like is None:
        known = local.values[local.values != MISSING_TIME]
        bounds = windows(int(known.min()), int(known.max()), str(options.window), options.step, clock)
        starts, ends = map(clock.stored, bounds)
    else:
        starts = np.atleast_1d(like["window"].values)
        # Fits that were joined may each have brought their own ends.
        ends = np.atleast_1d(like["window_end"].max(set(like["window_end"].dims) - {"window"}).values)
        bounds = (clock.local(starts), clock.local(ends))
        if (np.diff(bounds[0]) <= 0).any():
            raise CylgeoError("The fit's windows are out of order: sort them with fit.sortby('window').")
    coords = {
        "window": xr.Variable(
            "window", starts, {"standard_name": "time", "long_name": "start of the window"}
        ),
        "window_end": xr.Variable("window", ends, {"long_name": "end of the window, excluded"}),
    }
    return bounds, coords


def _find_categories(records: Records, ds: xr.Dataset, by: str, like: xr.Dataset | None) -> _cells.Categories:
    """The categories of a part of the time or of a variable, whose resolved name goes into the options."""
    options = records.options
    part = _cells.time_field(by, records.time)
    labels = None if like is None else np.atleast_1d(like[part or str(options.by)].values)
    if part:
        return _cells.time_categories(part, records.local_time(Argument("by")), records.clock, labels)
    categories = _variable_categories(records, ds, by, labels)
    if like is None:
        options.by = categories.name
    categories.name = str(options.by)
    return categories


def _variable_categories(
    records: Records, ds: xr.Dataset, by: str, labels: Array | None
) -> _cells.Categories:
    categories = _cells.variable_categories(ds, by, labels)
    along = set(categories.codes.dims)
    if categories.name in records.dims or not along & set(records.dims) or not along <= set(records.sizes):
        cause = "{by} must be a variable that varies along {} and has no dimension that the records lack."
        raise CylgeoError(
            Message(cause, " or ".join(map(repr, records.dims)), by=by),
            Message("To pool stations by kind, add {dim}.", dim=["station", "time"]),
        )
    if records.options.averages_days and records.dims[-1] in along:
        cause = "{by} can change within a day, so it does not go with {daily}:"
        raise CylgeoError(Message(cause, by=by, daily=records.options.daily), "drop one.")
    return categories

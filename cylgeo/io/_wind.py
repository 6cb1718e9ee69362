"""Taking the wind from another source, such as a nearby airport."""

import dataclasses
import math
import warnings
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from cylgeo._conventions.components import checked_inputs
from cylgeo._conventions.directions import TURNED_ATTRIBUTE, convention
from cylgeo._conventions.stations import position_name
from cylgeo._conventions.time import usual_step
from cylgeo._conventions.variables import (
    ROLE_ATTRIBUTE,
    Direction,
    direction_candidates,
    is_wind,
    speed_candidates,
)
from cylgeo._util.arrays import resultant_direction
from cylgeo._util.errors import CylgeoError, CylgeoWarning, message_of
from cylgeo._util.names import match_name, quoted_names
from cylgeo.engine import Task, run
from cylgeo.io._intervals import RecordIntervals, find_intervals
from cylgeo.io._labels import stations_of
from cylgeo.io._notes import Notes, with_options
from cylgeo.io._options import Options
from cylgeo.io._parts import CALM_ATTRS
from cylgeo.io.times import HOUR, ZONE_ATTRIBUTE, as_nanoseconds, show_time
from cylgeo.prepare import DataOptions, dataset_records, find_time, in_utc, no_evidence

_LOW_SHARE = 0.5  # A smaller share of records with a wind draws a warning.
_EARTH_RADIUS_KM = 6371
_FAR_KM = 50
_OWN_OPTIONS = "Options for the wind's file go in its own catalog entry or open_dataset call."


class _WindArrays(NamedTuple):
    """Winds at some times, in arrays of one shape. What is unknown or invalid is NaN."""

    degrees: np.ndarray
    speeds: np.ndarray
    calm: np.ndarray  # where the source marks a calm


def attach_wind(ds: xr.Dataset, wind: xr.Dataset, options: Options, notes: Notes) -> xr.Dataset:
    """`ds` with the direction and speed of `wind`, averaged over each of its own intervals."""
    source = str(wind.attrs.get("source", "the wind's dataset"))
    wind = _with_plain_time(wind)
    for which, each in (("the data", ds), (source, wind)):
        if "time" not in each.variables or each["time"].dtype.kind != "M":
            raise notes.error(
                with_options("{wind} matches records by time, and {} has no ordinary time coordinate.", which)
            )
    direction, speed = _find_wind(wind, source, notes)
    _warn_unknown_zone(ds, wind, source, notes)
    intervals = find_intervals(ds, as_nanoseconds(wind["time"].to_numpy()), notes)
    starts = intervals.starts
    dims = _place_dims(wind, direction)
    chosen = _match_wind_stations(ds, wind, dims, source, options, notes)
    series = {}
    for index in dict.fromkeys(chosen):
        at = dict(zip(dims, np.unravel_index(index, [wind.sizes[dim] for dim in dims]), strict=True))
        series[index] = _station_wind(wind, at, direction, speed, source, notes)
    # There is one wind for all stations, or one for each; and likewise one row of times.
    n_rows = max(len(chosen), len(starts))
    rows = [
        _average(*series[chosen[row % len(chosen)]], intervals, row % len(starts)) for row in range(n_rows)
    ]
    mean = _WindArrays(*(np.array(each) for each in zip(*rows, strict=True)))

    matched = ~np.isnan(mean.degrees) | mean.calm | (mean.speeds == 0)
    if not matched.any():
        raise notes.error(
            f"no record has a wind in {source}: the data run {_period(starts)} and the wind "
            f"{_period(wind['time'].to_numpy())}. Give a wind that has directions for the same period."
        )
    share = matched.sum() / (~np.isnat(np.broadcast_to(starts, matched.shape))).sum()
    report = notes.warn if share < _LOW_SHARE else notes.add
    report(
        f"Took the wind from {source}, as a vector mean over each {intervals.described}; "
        f"{share:.1%} of the records were matched."
    )
    new = _wind_variables(mean, wind, direction, speed)
    ds = _rename_own_wind(ds, list(new), notes)
    ds = ds.assign({name: _broadcast_to_stations(values, attrs, ds) for name, (values, attrs) in new.items()})
    return ds.assign_attrs(wind_source=source, wind_matched=float(share))


def _with_plain_time(wind: xr.Dataset) -> xr.Dataset:
    """The Dataset with its time under that name, and in UTC if it carries a zone."""
    name = find_time(wind, wind.dims)
    if name is None or (name != "time" and "time" in wind.dims):
        return wind
    time = in_utc(wind.variables[name])
    if time is not wind.variables[name]:
        time.attrs = time.attrs | {ZONE_ATTRIBUTE: "UTC"}
    wind = wind.assign_coords({name: time})
    return wind if name == "time" else wind.drop_vars("time", errors="ignore").rename({name: "time"})


def _warn_unknown_zone(ds: xr.Dataset, wind: xr.Dataset, source: str, notes: Notes) -> None:
    ours = ds["time"].attrs.get(ZONE_ATTRIBUTE)
    theirs = wind["time"].attrs.get(ZONE_ATTRIBUTE)
    if {ours, theirs} == {"UTC", "unknown"}:
        notes.warn(
            f"{'This file' if ours == 'unknown' else source} states no time zone and the other is in "
            "UTC, so the wind may be matched to the wrong hour.",
            with_options("Give the zone with {default_tz}."),
        )


def _wind_variables(
    mean: _WindArrays, wind: xr.Dataset, direction: Direction, speed: str | None
) -> dict[str, tuple[np.ndarray, dict[str, Any]]]:
    """The values and attributes to add, under the names that `wind` has for them if it has any."""
    direction_name, speed_name = (
        (direction, speed) if isinstance(direction, str) else ("wind_direction", "wind_speed")
    )
    direction_attrs = {"units": "degree", "standard_name": "wind_from_direction", ROLE_ATTRIBUTE: "direction"}
    new: dict[str, tuple[np.ndarray, dict[str, Any]]] = {direction_name: (mean.degrees, direction_attrs)}
    if speed_name:
        speed_attrs = {"standard_name": "wind_speed", ROLE_ATTRIBUTE: "speed"}
        if units := wind[speed or direction[0]].attrs.get("units"):
            speed_attrs["units"] = units
        new[speed_name] = (mean.speeds, speed_attrs)
    if isinstance(direction, str) and convention(wind[direction].attrs, direction)[1]:
        if convention({}, direction)[1]:  # the name is kept, so the values must still mean what it says
            direction_attrs["standard_name"] = "wind_to_direction"
            new[direction] = ((mean.degrees + 180) % 360, direction_attrs)
        else:
            direction_attrs[TURNED_ATTRIBUTE] = "by 180 degrees"
    if mean.calm.any():
        direction_attrs["calm_flag"] = "calm"
        new["calm"] = (mean.calm.astype(np.int8), dict(CALM_ATTRS))
    return new


def _period(times: np.ndarray) -> str:
    return f"from {show_time(np.nanmin(times))} to {show_time(np.nanmax(times))}"


def _find_wind(wind: xr.Dataset, source: str, notes: Notes) -> tuple[Direction, str | None]:
    """The wind's one direction, or pair of components, and its speed if it has one."""
    directions = [each for each in direction_candidates(wind) if is_wind(wind, each)]
    if len(directions) > 1:
        directions = [each for each in directions if not isinstance(each, str) or wind[each].notnull().any()]
    speeds = speed_candidates(wind, directions[0]) if len(directions) == 1 else []
    if len(directions) != 1 or len(speeds) > 1:
        found = f"could be any of {quoted_names(speeds or directions)}" if directions else "was not found"
        raise notes.error(
            f"the wind in {source} {found}; it has {quoted_names(wind.data_vars, 20)}.",
            with_options(
                "Pass as {wind} a Dataset with just the direction and speed, or a catalog entry that names "
                "them."
            ),
        )
    return directions[0], next(iter(speeds), None)


def _positions(ds: xr.Dataset) -> list[xr.Variable]:
    """The latitude and longitude, on the same dimensions; an empty list if either is unknown."""
    found = {
        position_name(str(name)): each for name, each in ds.variables.items() if each.dtype.kind in "iuf"
    }
    if not {"latitude", "longitude"} <= found.keys():
        return []
    both = xr.broadcast(*(xr.DataArray(found[axis].to_base_variable()) for axis in ("latitude", "longitude")))
    along = ds["time"].dims[-1:]
    return [each.mean(along).variable if set(along) & set(each.dims) else each.variable for each in both]


def _place_dims(wind: xr.Dataset, direction: Direction) -> tuple[Hashable, ...]:
    """The dimensions of the wind's stations, or of its grid."""
    if "station" in wind.dims:
        return ("station",)
    main = wind[direction if isinstance(direction, str) else direction[0]]
    return next((each.dims for each in _positions(wind) if set(each.dims) <= set(main.dims)), ())


def _match_wind_stations(
    ds: xr.Dataset, wind: xr.Dataset, dims: tuple[Hashable, ...], source: str, options: Options, notes: Notes
) -> list[int]:
    """The wind's station or grid point for each of the data's stations, or one for them all."""
    offered, ours = stations_of(wind), stations_of(ds)
    n_places = math.prod(wind.sizes[dim] for dim in dims)
    distances = _kilometres(ds, wind, n_places)
    if options.wind_station is not None:
        chosen = [
            offered.index(match_name(offered, options.wind_station, "wind_station", f"station in {source}"))
        ]
    elif n_places == 1:
        chosen = [0]
    elif ours and set(ours) <= set(offered):
        notes.add("Matched each station to the wind of the same name.")
        chosen = [offered.index(name) for name in ours]
    elif not np.isnan(distances).all(axis=1).any():
        chosen = np.nanargmin(distances, axis=1).tolist()
        used = (
            quoted_names(dict.fromkeys(offered[index] for index in chosen), 10) if offered else "a grid point"
        )
        notes.add(
            f"Gave each station the nearest wind, at most {np.nanmin(distances, 1).max():.0f} km "
            f"away: {used}."
        )
    elif "station" in dims:
        raise notes.error(
            f"{source} holds the stations {quoted_names(offered, 30)}.",
            with_options("Choose one with {wind_station}."),
        )
    else:
        raise notes.error(
            f"the wind in {source} has the dimensions {quoted_names(dims)}, and the data have no position.",
            with_options("Select one point with xarray's sel, and pass that Dataset as {wind}."),
        )
    apart = np.nan_to_num(distances[np.arange(len(distances)), chosen])
    if apart.max() > _FAR_KM:
        name = (
            quoted_names(np.array(ours)[apart > _FAR_KM].tolist(), 5)
            if len(ours) == len(apart)
            else "the data"
        )
        notes.warn(
            f"The wind for {name} is from as far as {apart.max():,.0f} km away, and may differ much "
            "from its own.",
            "Check the signs of the positions, or give a nearer wind.",
        )
    return chosen


def _kilometres(ds: xr.Dataset, wind: xr.Dataset, n_places: int) -> np.ndarray:
    """The great-circle distance from each of the data's stations to each of the wind's places; or NaN."""
    shape = (ds.sizes.get("station", 1), n_places)
    both = [np.radians(np.ravel(each).astype(float)) for each in (*_positions(ds), *_positions(wind))]
    if [len(each) for each in both] != [shape[0]] * 2 + [n_places] * 2:
        return np.full(shape, np.nan)
    lat, lon, wind_lat, wind_lon = both[0][:, None], both[1][:, None], both[2], both[3]
    cosines = np.sin(lat) * np.sin(wind_lat) + np.cos(lat) * np.cos(wind_lat) * np.cos(lon - wind_lon)
    return _EARTH_RADIUS_KM * np.arccos(cosines.clip(-1, 1))


def _station_wind(
    wind: xr.Dataset,
    at: dict[Hashable, Any],
    direction: Direction,
    speed: str | None,
    source: str,
    notes: Notes,
) -> tuple[np.ndarray, _WindArrays]:
    """The times and winds at one of the wind's places, with every check that an analysis of it would make."""
    one = wind.isel(at).compute()
    main = one[direction if isinstance(direction, str) else direction[0]]
    if main.ndim != 1:
        raise notes.error(
            f"the wind in {source} has the dimensions {quoted_names(main.dims)}.",
            with_options("Select one point with xarray's sel, and pass that Dataset as {wind}."),
        )
    signed = False
    if isinstance(direction, str) and main.dtype.kind in "iuf":
        degrees = np.degrees(main.values) if convention(main.attrs)[0] else main.values
        if signed := _is_signed(degrees):
            notes.add(f"The directions in {source} run from -180 to 180, and now run from 0 to 360.")
        one[direction] = main.where(~((main > 360) & (main < 360.001)), 360)  # a rounded north
    has_speed = bool(speed) or not isinstance(direction, str)
    try:
        if not isinstance(direction, str):  # a grid's turn is told from its neighbouring points
            turned = checked_inputs(wind, {"u": direction[0], "v": direction[1]}, named=False)
            for name, role, side in zip(direction, "uv", ("eastward", "northward"), strict=True):
                attrs = {key: value for key, value in wind[name].attrs.items() if not key.startswith("GRIB")}
                values = turned[role].isel(at, missing_dims="ignore").values
                one[name] = (
                    one[name].copy(data=values).drop_attrs().assign_attrs(attrs, standard_name=f"{side}_wind")
                )
        else:
            checked_inputs(one, {"direction": direction}, named=False)
        options = DataOptions(
            direction, speed or "speed", wrap=signed, dim=str(main.dims[0]), calm=0.0 if has_speed else None
        )
        records = dataset_records(
            one if has_speed else one.assign(speed=xr.ones_like(main, float).drop_attrs()),
            options,
            weighs_time=True,
        )
        place = f"{one['station'].item()!r} in " if at and "station" in one.coords else ""
        with warnings.catch_warnings(record=True, action="always", category=CylgeoWarning) as caught:
            run(records, Task())
    except CylgeoError as error:
        raise notes.error(f"in {source}, " + message_of(error), _OWN_OPTIONS) from None
    for each in caught:
        notes.warn(f"The wind from {place}{source}: " + message_of(each.message), _OWN_OPTIONS)
    rules = dataclasses.replace(records.cleaner.rules, calm=None)  # type: ignore[type-var]
    assert rules is not None
    given = rules.read({role: each.values for role, each in records.inputs.items()}, no_evidence(main.shape))
    degrees = rules.clean(given | {"linear": np.zeros(1)}, main.shape).direction
    speeds = given["linear"].astype(float) if has_speed else np.full(main.size, np.nan)
    calm = given.get("calm_flag", np.zeros(main.size)) == 1
    return as_nanoseconds(one["time"].values), _WindArrays(
        degrees, np.where((speeds >= 0) & (speeds < np.inf), speeds, np.nan), calm
    )


def _is_signed(degrees: np.ndarray) -> bool:
    """Whether directions run from -180 to 180. One negative value alone, such as -99, is a missing code."""
    angles = degrees[(degrees >= -180.001) & (degrees <= 360)]
    return len(np.unique(angles[angles < 0])) > 1 and not (angles > 180.001).any()


def _average(times: np.ndarray, wind: _WindArrays, intervals: RecordIntervals, row: int) -> _WindArrays:
    """Over each interval: the direction of the mean vector, the mean speed, and whether it was all calm.

    The direction is `atan2(sum(speed * sin(theta)), sum(speed * cos(theta)))`, in degrees, or NaN where the
    winds cancel. `wind` is given at `times`, and the intervals are those of one `row`.
    """
    order = np.argsort(times, kind="stable")[: np.count_nonzero(~np.isnat(times))]  # NaT sorts last.
    degrees, speeds, calm = (values[order] for values in wind)
    first = np.searchsorted(times[order], intervals.starts[row])
    past_last = np.searchsorted(times[order], intervals.ends[row])
    # A record that is shorter than the wind's step takes the wind whose step, of up to an hour, holds it.
    step = usual_step(times[order])
    if step is not None and step <= HOUR:
        since = intervals.starts[row] - times[order][first - 1]
        first = first - (
            (first == past_last)
            & (first > 0)
            & (since < step)
            & (intervals.ends[row] - intervals.starts[row] < step)
        )
    limits = np.column_stack([first, past_last]).ravel()

    def total(values: np.ndarray) -> np.ndarray:
        sums = np.add.reduceat(np.append(np.nan_to_num(values), 0.0), limits)[::2]
        return np.where(past_last > first, sums, 0)

    has_wind = ~np.isnan(degrees) & (speeds != 0)
    # Speeds weight the directions, unless one in the interval is unknown.
    unweighted = total(has_wind & np.isnan(speeds)) > 0

    def weighted_total(values: np.ndarray) -> np.ndarray:
        return np.where(unweighted, total(values * has_wind), total(values * has_wind * speeds))

    east = weighted_total(np.sin(np.radians(degrees)))
    north = weighted_total(np.cos(np.radians(degrees)))
    theta = resultant_direction(east, north, weighted_total(np.ones(len(degrees))))
    mean = np.round(np.degrees(theta), 9) % 360  # rounded, so that the mean of 350 and 10 is north exactly
    with np.errstate(invalid="ignore"):
        mean_speed = total(speeds) / total(~np.isnan(speeds))
    all_calm = (total(calm) > 0) & (total(has_wind) == 0)
    return _WindArrays(mean, mean_speed, all_calm)


def _rename_own_wind(ds: xr.Dataset, names: list[str], notes: Notes) -> xr.Dataset:
    """Rename the data's own wind where its names clash, and remove its role as the default wind."""
    moved = {name: f"{name}_on_site" for name in names if name in ds.variables}
    ds = ds.rename(moved).copy()
    for variable in ds.variables.values():
        variable.attrs.pop(ROLE_ATTRIBUTE, None)
        if variable.attrs.get("calm_flag") in moved:
            variable.attrs["calm_flag"] = moved[variable.attrs["calm_flag"]]
    if moved:
        notes.add(f"The data's own {quoted_names(moved)} became {quoted_names(moved.values())}.")
    return ds


def _broadcast_to_stations(values: np.ndarray, attrs: dict[str, Any], ds: xr.Dataset) -> xr.Variable:
    """One row of values for every station, without copying a row that they share."""
    along = ds["time"].dims[-1]
    if "station" not in ds.dims:
        return xr.Variable(along, values[0], attrs)
    shape = (ds.sizes["station"], values.shape[1])
    like = next((v for v in ds.variables.values() if v.chunks and v.dims == ("station", along)), None)
    if like is None:
        return xr.Variable(("station", along), np.broadcast_to(values, shape), attrs)
    import dask.array as da

    chunks: Any = like.chunks
    lazy = da.from_array(values, chunks=(chunks[0] if len(values) > 1 else 1, chunks[1]))
    return xr.Variable(("station", along), da.broadcast_to(lazy, shape, chunks=chunks), attrs)

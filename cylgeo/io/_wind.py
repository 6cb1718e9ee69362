"""Taking the wind from another source, such as a nearby airport."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from cylgeo._conventions.components import checked_inputs
from cylgeo._conventions.directions import clean_directions, convention, from_components, parse_compass
from cylgeo._conventions.variables import (
    ROLE_ATTRIBUTE,
    Direction,
    direction_candidates,
    is_wind,
    speed_candidates,
)
from cylgeo._util.arrays import resultant_direction
from cylgeo._util.errors import CylgeoError
from cylgeo._util.names import match_name, quoted_names
from cylgeo.io._intervals import RecordIntervals, find_intervals
from cylgeo.io._labels import stations_of
from cylgeo.io._notes import Notes, count, with_options
from cylgeo.io._options import Options
from cylgeo.io._parts import CALM_ATTRS
from cylgeo.io.times import ZONE_ATTRIBUTE, as_nanoseconds, show_time

_LOW_SHARE = 0.5  # A smaller share of records with a wind draws a warning.
_EARTH_RADIUS_KM = 6371


class _WindArrays(NamedTuple):
    """Winds at some times, in arrays of one shape. What is unknown or invalid is NaN."""

    degrees: np.ndarray
    speeds: np.ndarray
    calm: np.ndarray  # where the source marks a calm


def attach_wind(ds: xr.Dataset, wind: xr.Dataset, options: Options, notes: Notes) -> xr.Dataset:
    """`ds` with the direction and speed of `wind`, averaged over each of its own intervals."""
    source = str(wind.attrs.get("source", "the wind's dataset"))
    for which, each in (("the data", ds), (source, wind)):
        if "time" not in each.variables or each["time"].dtype.kind != "M":
            raise notes.error(
                with_options("{wind} matches records by time, and {} has no ordinary time coordinate.", which)
            )
    direction, speed = _find_wind(wind, source, notes)
    _warn_unknown_zone(ds, wind, source, notes)
    intervals = find_intervals(ds, as_nanoseconds(wind["time"].to_numpy()), notes)
    starts = intervals.starts
    chosen = _match_wind_stations(ds, wind, source, options, notes)
    series = {index: _station_wind(wind, index, direction, speed, source, notes) for index in set(chosen)}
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
            f"{_period(wind['time'].to_numpy())}. Give a wind file for the same period."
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
    if mean.calm.any():
        direction_attrs["calm_flag"] = "calm"
        new["calm"] = (mean.calm.astype(np.int8), dict(CALM_ATTRS))
    return new


def _period(times: np.ndarray) -> str:
    return f"from {show_time(np.nanmin(times))} to {show_time(np.nanmax(times))}"


def _find_wind(wind: xr.Dataset, source: str, notes: Notes) -> tuple[Direction, str | None]:
    """The wind's one direction, or pair of components, and its speed if it has one."""
    directions = [each for each in direction_candidates(wind) if is_wind(wind, each)]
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


def _match_wind_stations(
    ds: xr.Dataset, wind: xr.Dataset, source: str, options: Options, notes: Notes
) -> list[int]:
    """The wind's station for each of the data's stations, or one for them all."""
    offered = stations_of(wind)
    if options.wind_station is not None:
        chosen = match_name(offered, options.wind_station, "wind_station", f"station in {source}")
        return [offered.index(chosen)]
    if wind.sizes.get("station", 1) == 1:
        return [0]
    ours = stations_of(ds)
    if ours and set(ours) <= set(offered):
        notes.add("Matched each station to the wind of the same name.")
        return [offered.index(name) for name in ours]
    if offered and (cosines := _arc_cosines(ds, wind)) is not None:
        nearest = np.nanargmax(cosines, axis=1).tolist()
        furthest = _EARTH_RADIUS_KM * np.arccos(min(np.nanmax(cosines, axis=1).min(), 1))
        used = quoted_names(dict.fromkeys(offered[index] for index in nearest), 10)
        notes.add(f"Gave each station the nearest wind, at most {furthest:.0f} km away: {used}.")
        return nearest
    raise notes.error(
        f"{source} holds the stations {quoted_names(offered, 30)}.",
        with_options("Choose one with {wind_station}."),
    )


def _arc_cosines(ds: xr.Dataset, wind: xr.Dataset) -> np.ndarray | None:
    """The cosine of the great-circle arc from each of the data's stations to each of the wind's.

    It is `sin(lat1) sin(lat2) + cos(lat1) cos(lat2) cos(lon1 - lon2)`, so the nearest has the largest.
    None unless every one of the data's stations, and some of the wind's, have a position.
    """
    if not all({"latitude", "longitude"} <= set(each.coords) for each in (ds, wind)):
        return None
    lat = np.radians(np.ravel(ds["latitude"]))[:, None]
    lon = np.radians(np.ravel(ds["longitude"]))[:, None]
    if not len(lat) == len(lon) == ds.sizes.get("station", 1):
        return None
    wind_lat = np.radians(np.ravel(wind["latitude"]))
    wind_lon = np.radians(np.ravel(wind["longitude"]))
    cosines = np.sin(lat) * np.sin(wind_lat) + np.cos(lat) * np.cos(wind_lat) * np.cos(lon - wind_lon)
    return None if np.isnan(cosines).all(axis=1).any() else cosines


def _station_wind(
    wind: xr.Dataset, wind_station: int, direction: Direction, speed: str | None, source: str, notes: Notes
) -> tuple[np.ndarray, _WindArrays]:
    """The times and winds of one of the wind's stations."""
    one = wind.isel(station=wind_station) if "station" in wind.dims else wind
    main = one[direction if isinstance(direction, str) else direction[0]]
    if main.ndim != 1:
        raise notes.error(
            f"the wind in {source} has the dimensions {quoted_names(main.dims)}.",
            with_options("Select one point with xarray's sel, and pass that Dataset as {wind}."),
        )
    calm = np.zeros(main.size, bool)
    names = {"direction": direction} if isinstance(direction, str) else {"u": direction[0], "v": direction[1]}
    try:
        inputs = {role: each.to_numpy() for role, each in checked_inputs(one, names, named=False).items()}
    except CylgeoError as error:
        remedy = with_options("Pass as {wind} a Dataset with just a true wind.")
        raise notes.error(f"in {source}, " + error.cause, remedy) from None
    if isinstance(direction, str):
        degrees = main.to_numpy().astype(float) if main.dtype.kind in "iuf" else parse_compass(main)
        radians, towards = convention(main.attrs, direction)
        if signed := _is_signed(np.degrees(degrees) if radians else degrees):
            notes.add(f"The directions in {source} run from -180 to 180, and now run from 0 to 360.")
        invalid = clean_directions(degrees, radians=radians, towards=towards, wrap=signed, slack=0.001)
        if n_negative := int((invalid & (degrees < 0) & (degrees >= -180)).sum()):
            notes.add(f"Left out {count(n_negative, 'negative direction')} in {source}, as invalid.")
        degrees[invalid] = np.nan
        speeds = one[speed].to_numpy().astype(float) if speed else np.full(main.size, np.nan)
        if main.attrs.get("calm_flag") in one:
            calm = one[main.attrs["calm_flag"]].to_numpy() == 1
    else:
        degrees, speeds = from_components(inputs["u"], inputs["v"])
    speeds = np.where(np.isfinite(speeds) & (speeds >= 0), speeds, np.nan)
    return as_nanoseconds(one["time"].to_numpy()), _WindArrays(degrees, speeds, calm)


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

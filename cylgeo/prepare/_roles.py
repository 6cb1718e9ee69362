"""Which variables are the direction, the value and the speed."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._conventions.directions import LIKE_TENS, POINTS_ATTRIBUTE, TURNED_ATTRIBUTE, convention
from cylgeo._conventions.variables import (
    Direction,
    beside_value,
    direction_candidates,
    is_wind,
    speed_candidates,
    suggested_directions,
)
from cylgeo._util.errors import Alternatives, Argument, CylgeoError, Message, warn
from cylgeo._util.names import find_variable, normalize_name, quoted_names
from cylgeo.prepare._clean import CleaningRules
from cylgeo.prepare._declared import (
    Validity,
    check_components,
    check_direction,
    check_speed,
    flag_role,
    warn_of_waves_against_wind,
)
from cylgeo.prepare._options import DataOptions

UNKNOWN_UNITS = "unknown"


@dataclass
class Roles:
    """The names of the variables that play each part, and how to read them."""

    direction: Direction
    linear: str
    speed: str | None
    rules: CleaningRules
    described: dict[str, dict[str, Any]]
    """`long_name` and `units` of the value and, where there is one, of the speed."""
    wind: bool
    """Whether the direction is the wind's, and not that of waves or a current."""
    turn: int | None
    """1 if the direction is turned on the word of a label, 2 if the wind contradicts that, and 0 if the user
    overrode the label."""


def find_roles(ds: xr.Dataset, options: DataOptions, need_speed: bool = False) -> Roles:
    """Resolve the names that the user gave, and find the direction and speed where none was given."""
    if options.linear is None:
        raise CylgeoError(f"linear is required: name the quantity to use, from {quoted_names(ds.data_vars)}.")
    direction = _direction(ds, options)
    if isinstance(direction, str):
        names = {"direction": direction}
        direction_attrs = ds.variables[direction].attrs
        check_direction(direction, direction_attrs)
    else:
        names = {"u": direction[0], "v": direction[1]}
        direction_attrs = ds.variables[direction[0]].attrs
        check_components(ds, direction)

    # linear="speed" stands for the wind's speed under any name, unless a variable is called that.
    means_speed = options.linear == "speed" and "speed" not in map(normalize_name, ds.variables)
    if not means_speed:
        names["linear"] = find_variable(ds, options.linear, "linear")
    need_speed = need_speed or options.daily == "vector"
    reads_speed = options.calm is not None or means_speed or need_speed
    speed = _speed(ds, direction, given=options.speed, linear=names.get("linear"), search=reads_speed)
    lacks_speed = speed is None and isinstance(direction, str)  # Components carry their own speed.
    if lacks_speed and (means_speed or need_speed or options.calm):
        others = [name for name in ds.data_vars if name not in names.values()]
        raise _no_speed(options, str(direction), others, means_speed=means_speed, need_speed=need_speed)
    if speed is not None and reads_speed:
        names["speed"] = speed
    validity = {role: found for role, name in names.items() if (found := Validity.of(ds, name))}
    names |= {flag_role(flag): flag for each in validity.values() for flag in each.flags}
    if direction_attrs.get("calm_flag") in ds.variables:
        names["calm_flag"] = direction_attrs["calm_flag"]

    wind = is_wind(ds, direction)
    radians, towards = convention(direction_attrs, direction)
    turn = int(towards or bool(direction_attrs.get(TURNED_ATTRIBUTE))) if isinstance(direction, str) else 0
    if towards and not wind and warn_of_waves_against_wind(ds, str(direction)):
        turn = 2
    rules = CleaningRules(
        names=names,
        calm=options.calm,
        wrap=options.wrap,
        radians=radians,
        towards=towards,
        linear_is_speed=means_speed or names["linear"] == speed,
        validity=validity,
        has_units=direction_attrs.get("units") not in (None, "", LIKE_TENS),
    )
    return Roles(
        direction=direction,
        linear=names.get("linear", speed or "speed"),
        speed=speed,
        rules=rules,
        described=_describe_roles(ds, names, wind),
        wind=wind,
        turn=turn if turn or POINTS_ATTRIBUTE in direction_attrs else None,
    )


def _no_speed(
    options: DataOptions, direction: str, others: list[Any], *, means_speed: bool, need_speed: bool
) -> CylgeoError:
    """The error for a speed that is needed and was not found. `others` are the variables that could be it."""
    argument = Argument("linear" if means_speed else "speed")
    remedy = (
        Message("Name it with {}, from {}", argument, quoted_names(others))
        if others
        else "Add one to the data"
    )
    if options.daily == "vector" and not means_speed:
        cause = "No wind speed goes with {!r}, and {daily} needs one to weight the directions."
        return CylgeoError(
            Message(cause, direction, daily="vector"), remedy + Message(", or use {daily}.", daily="mean")
        )
    if means_speed or need_speed:
        return CylgeoError(f"No wind speed goes with {direction!r}.", remedy + ".")
    return CylgeoError(
        Message("{calm} needs a speed, and none was found for {!r}.", direction, calm=options.calm),
        remedy + Message(", or turn the filter off with {calm}.", calm=None),
    )


def roles_of_each(ds: xr.Dataset, options: DataOptions, need_speed: bool = False) -> list[Roles]:
    """The roles for each name of a list for `linear`, all with the same speed."""
    speeds = speed_candidates(ds, _direction(ds, options))
    listed = [find_variable(ds, name, "linear") for name in options.linear if name != "speed"]
    speed = options.speed or next((name for name in listed if name in speeds), None)
    each = [find_roles(ds, replace(options, linear=name, speed=speed), need_speed) for name in options.linear]
    names = [roles.linear for roles in each]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise CylgeoError(f"linear names {repeated[0]!r} twice: give each variable once.")
    directions = [each[0].direction, *direction_candidates(ds)]
    if cut := [name for name in names if name in directions]:
        warn(f"{cut[0]!r} is a direction, but linear takes 359 to be far from 1: leave it out.")
    return each


def _speed(
    ds: xr.Dataset, direction: Direction, *, given: str | None, linear: str | None, search: bool
) -> str | None:
    """The speed that was named, else the value if that is a speed, else with `search` the only one."""
    if given is not None:
        name = find_variable(ds, given, "speed")
        check_speed(name, ds.variables[name].attrs, direction)
        return name
    candidates = speed_candidates(ds, direction)
    if linear in candidates:
        return linear
    if not (search and candidates):
        return None
    candidates = beside_value(ds, candidates, linear)
    if len(candidates) > 1:
        raise CylgeoError(
            f"The wind speed could be any of {quoted_names(candidates)}.",
            Message("Name one with {speed}, or turn the calm filter off with {calm}.", speed=..., calm=None),
        )
    return candidates[0]


def _describe_roles(ds: xr.Dataset, names: dict[str, str], wind: bool) -> dict[str, dict[str, Any]]:
    """`Roles.described`, for the variables that `names` gives by role."""
    described: dict[str, dict[str, Any]] = {
        role: _describe(ds, names[role]) for role in ("linear", "speed") if role in names
    }
    if "u" in names and "speed" not in names:
        units = _describe(ds, names["u"])["units"]
        described["speed"] = {"long_name": "wind speed" if wind else "speed", "units": units}
    if "linear" not in names:
        described["linear"] = described["speed"]
    return described


def _direction(ds: xr.Dataset, options: DataOptions) -> Direction:
    """The direction or pair of components that was named, else the only one that goes with the value."""
    given: Any = options.direction
    if isinstance(given, str):
        return find_variable(ds, given, "direction")
    if given is not None:
        return find_variable(ds, given[0], "direction"), find_variable(ds, given[1], "direction")
    wanted = normalize_name(np.atleast_1d(options.linear)[0])
    linear = next((str(name) for name in ds.variables if normalize_name(name) == wanted), None)
    candidates = beside_value(ds, direction_candidates(ds), linear)
    if len(candidates) > 1:
        raise CylgeoError(
            f"The direction could be any of {', '.join(map(repr, candidates))}.",
            Message("Name one with {direction}.", direction=...),
        )
    if not ds.variables:
        raise CylgeoError(
            "The Dataset is empty.",
            Message("If its file has netCDF groups, open one with {group}.", group=...),
        )
    if not candidates and (suggested := [name for name in suggested_directions(ds) if name != linear]):
        raise CylgeoError(
            f"No variable is named as a direction. By its values, it could be {quoted_names(suggested, 4)}.",
            Message("If so, name it, as in {direction}.", direction=suggested[0]),
        )
    if not candidates:
        with_wind = Alternatives("open_dataset(source, wind=other)", "--wind FILE")
        raise CylgeoError(
            f"No direction was found among {quoted_names(ds.data_vars)}.",
            Message(
                "Name it with {direction}, or take the wind from another file with {}.",
                with_wind,
                direction=...,
            ),
        )
    return candidates[0]


def _describe(ds: xr.Dataset, name: str) -> dict[str, Any]:
    attrs = ds.variables[name].attrs
    return {
        "long_name": str(attrs.get("long_name") or name),
        "units": str(attrs.get("units") or UNKNOWN_UNITS),
    }

"""Which variables are the direction, the value and the speed."""

from dataclasses import dataclass
from typing import Any

import xarray as xr

from cylgeo._directions import convention
from cylgeo._errors import CylgeoError
from cylgeo._names import Direction, direction_candidates, fold, is_wind, listing, resolve, speed_candidates
from cylgeo.prepare._clean import Rules
from cylgeo.prepare._options import DataOptions

UNKNOWN_UNITS = "unknown"


@dataclass
class Roles:
    direction: Direction
    linear: str
    speed: str | None
    rules: Rules
    described: dict[str, dict[str, Any]]
    """`long_name` and `units` of the value and, where there is one, of the speed."""
    wind: bool


def find_roles(ds: xr.Dataset, options: DataOptions, need_speed: bool = False) -> Roles:
    if options.linear is None:
        raise CylgeoError(f"linear is required: name the quantity to use, from {listing(ds.data_vars)}.")
    direction = _direction(ds, options.direction)
    names = (
        {"direction": direction} if isinstance(direction, str) else dict(zip("uv", direction, strict=True))
    )
    own = ds.variables[names.get("direction") or names["u"]].attrs

    means_speed = options.linear == "speed" and "speed" not in map(fold, ds.variables)
    if not means_speed:
        names["linear"] = resolve(ds, options.linear, "linear")
    candidates = speed_candidates(ds, direction)
    speed = None if options.speed is None else resolve(ds, options.speed, "speed")
    if speed is None and names.get("linear") in candidates:
        speed = names["linear"]
    elif speed is None and (options.calm is not None or means_speed or need_speed):
        if len(candidates) > 1:
            raise CylgeoError(
                f"The wind speed could be any of {listing(candidates)}. Name one with speed=, "
                "or turn the calm filter off with calm=None."
            )
        speed = candidates[0] if candidates else None
    if speed is None and isinstance(direction, str) and (means_speed or need_speed):
        raise CylgeoError(
            f"No wind speed goes with {direction!r}. Name the variable with "
            f"{'linear' if means_speed else 'speed'}=, from {listing(ds.data_vars)}."
        )
    if speed is not None and (options.calm is not None or means_speed or need_speed):
        names["speed"] = speed
    if own.get("calm_flag") in ds.variables:
        names["calm_flag"] = own["calm_flag"]

    wind = is_wind(ds, direction)
    described: dict[str, dict[str, Any]] = {
        role: _describe(ds, names[role]) for role in ("linear", "speed") if role in names
    }
    if "u" in names:
        derived = {
            "long_name": "wind speed" if wind else "speed",
            "units": _describe(ds, names["u"])["units"],
        }
        described.setdefault("speed", derived)
    if means_speed:
        described["linear"] = described["speed"]
    is_speed = means_speed or names["linear"] == speed
    rules = Rules(names, options.calm, options.wrap, *convention(own), is_speed)
    return Roles(direction, names.get("linear", speed or "speed"), speed, rules, described, wind)


def _direction(ds: xr.Dataset, given: Any) -> Direction:
    if isinstance(given, str):
        return resolve(ds, given, "direction")
    if given is not None:
        return resolve(ds, given[0], "direction"), resolve(ds, given[1], "direction")
    candidates = direction_candidates(ds)
    if len(candidates) > 1:
        raise CylgeoError(
            f"The direction could be any of {', '.join(map(repr, candidates))}. Name one with direction=."
        )
    if not candidates:
        raise CylgeoError(
            f"No direction was found among {listing(ds.data_vars)}. Name it with direction=, "
            "or take the wind from another file with open_dataset(source, wind=other)."
        )
    return candidates[0]


def _describe(ds: xr.Dataset, name: str) -> dict[str, Any]:
    attrs = ds.variables[name].attrs
    return {
        "long_name": str(attrs.get("long_name") or name),
        "units": str(attrs.get("units") or UNKNOWN_UNITS),
    }

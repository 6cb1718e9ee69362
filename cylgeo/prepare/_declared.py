"""What a Dataset declares of its own variables: units, quality flags, valid ranges and missing codes."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from cylgeo._conventions import validity
from cylgeo._conventions.directions import convention
from cylgeo._conventions.variables import direction_candidates, flow_of, is_wind, role_of, speed_candidates
from cylgeo._util.arrays import Array, angle_difference
from cylgeo._util.errors import Alternatives, CylgeoError, Message, warn
from cylgeo._util.names import name_key
from cylgeo.prepare._quality import set_units

_ANGLE = re.compile(r"deg(rees?)?( ?(t|true|n|north))?|rad(ian)?s?|°")
_OTHER_ANGLE = re.compile(r"gons?|gradians?|mils?|turns?|rev(olutions?)?|(tens of|10s|deca) ?deg(rees?)?")
_NO_ANGLE = re.compile(
    r".*g ?[/.]? ?n?m ?(\*\*|\^)? ?[-⁻]?[3³].*|pp[bmt]v?|.*mol.*|%|percent|[hk]?pa|mb(ar)?|[mck]?m|k|kelvin|"
    r"(deg(rees?)?|°)[ _]?(c|f|celsius)|k?m ?/ ?[sh]|k?m[ .]?[sh](\*\*|\^)?-1|kno?ts?|kts?|kn|mph|w ?/? ?m.*2"
)
_POLLUTANT = re.compile(r"nox?|no2|o3|so2|co2?|ch4|nh3|h2s|pm(1|10|25)|ozone|methane|benzene")


def without_pint(ds: xr.Dataset) -> xr.Dataset:
    """The Dataset with the units of any pint quantity moved into that variable's attributes."""
    plain = {}
    for name, variable in ds.variables.items():
        data = getattr(variable, "_data", None)  # `data` would read a variable that is still on disk
        if data is not None and hasattr(data, "magnitude") and hasattr(data, "units"):
            attrs = variable.attrs | {"units": f"{data.units:~P}"}
            plain[name] = xr.Variable(variable.dims, data.magnitude, attrs)
    return ds.assign(plain) if plain else ds


def check_direction(name: str, attrs: Mapping[str, object]) -> None:
    """Refuse a variable whose units or name show that it does not hold directions in degrees or radians."""
    stated = str(attrs.get("units", "")).strip()
    units = stated.lower()
    if _ANGLE.fullmatch(units):
        return
    relabel = set_units(name, "degree")
    if _OTHER_ANGLE.fullmatch(units):
        raise CylgeoError(f"{name!r} is in {stated}:", "convert it to degrees, and " + relabel + ".")
    other_units = _NO_ANGLE.fullmatch(units)
    if role_of(name) == "direction" or str(attrs.get("standard_name")).endswith("_direction"):
        if other_units:
            warn(
                f"{name!r} says that it is in {stated}, and was read as degrees.",
                "If that is right, " + relabel + ".",
            )
    elif other_units or role_of(name) == "speed" or _POLLUTANT.fullmatch(name_key(name)):
        evidence = f"is in {stated}" if other_units else "is named like a quantity"
        remedy = (
            "The direction comes first: to show {!r} by direction, give {linear}. "
            "If it does hold directions, {}."
        )
        raise CylgeoError(
            f"{name!r} {evidence}, so it cannot be the direction.",
            Message(remedy, name, relabel, linear=name),
        )


def warn_of_waves_against_wind(ds: xr.Dataset, name: str) -> bool:
    """Warn if waves that are said to point where they go would, once turned, oppose the strongest winds.

    Returns whether they would. Data on dask are not compared.
    """
    winds = [each for each in direction_candidates(ds) if isinstance(each, str) and is_wind(ds, each)]
    speeds = speed_candidates(ds, winds[0]) if winds else []
    if not speeds or flow_of(name, ds[name].attrs) == "current":
        return False
    waves, wind, speed = variables = [ds.variables[each] for each in (name, winds[0], speeds[0])]
    if any(
        each.chunks is not None or each.dims != waves.dims or each.dtype.kind not in "iuf"
        for each in variables
    ):
        return False
    is_known = np.isfinite(waves.values + wind.values + speed.values)
    if is_known.sum() < 200 or any(convention(wind.attrs, winds[0])) or convention(waves.attrs)[0]:
        return False
    is_strong = is_known & (speed.values >= np.quantile(speed.values[is_known], 0.9))
    apart = np.median(np.abs(angle_difference(waves.values[is_strong] + 180, wind.values[is_strong])))
    if apart > 120:
        warn(
            f"{name!r} says that it points where the waves go, so it was turned by 180 degrees. In the "
            f"strongest winds the waves then come from {apart:.0f} degrees away from {winds[0]!r}, so its "
            "label is probably wrong.",
            Message(
                "To keep it as written, open the file with {}.",
                Alternatives("turn_directions=False", "--no-turn-directions"),
            ),
        )
    return bool(apart > 120)


def check_speed(name: str, attrs: Mapping[str, object], direction: object) -> None:
    """Refuse a direction that was named as the speed."""
    units = str(attrs.get("units", "")).strip().lower()
    if name == direction or (role_of(name) == "direction" and not units) or _ANGLE.fullmatch(units):
        raise CylgeoError(
            f"{name!r} is a direction, so it cannot be the speed:",
            Message("name another with {speed}.", speed=...),
        )


def check_components(ds: xr.Dataset, pair: tuple[str, str]) -> None:
    """Refuse a pair that is a direction and a speed, or whose two units differ."""
    units = [str(ds.variables[name].attrs.get("units", "")).strip().lower() for name in pair]
    for name, its_units in zip(pair, units, strict=True):
        if role_of(name) == "direction" or _ANGLE.fullmatch(its_units):
            raise CylgeoError(
                f"{name!r} is a direction, and a pair must be eastward and northward components:",
                Message("give {direction} alone.", direction=name),
            )
    letters = {re.sub(r"[^a-z]", "", each) for each in units}
    if len(letters) > 1 and all(_NO_ANGLE.fullmatch(each) for each in units):
        warn(f"{pair[0]!r} is in {units[0]} and {pair[1]!r} in {units[1]}. Convert one, if they differ.")


@dataclass(frozen=True)
class Validity:
    """The values of one variable that the Dataset calls bad. They are treated as missing."""

    codes: tuple[float, ...]
    low: float
    high: float
    flags: Mapping[str, tuple[validity.FlagState, ...]]
    """The bad states of each variable of flags, by its name."""

    @classmethod
    def of(cls, ds: xr.Dataset, name: str) -> "Validity | None":
        """What is declared of the variable `name`; None if nothing is."""
        variable = ds.variables[name]
        attrs = variable.attrs
        if attrs.get("scale_factor", 1) != 1 or attrs.get("add_offset", 0) != 0:
            raise CylgeoError(
                f"{name!r} is still packed, with a scale_factor or add_offset among its attributes: "
                "unpack it with xarray.decode_cf(ds)."
            )
        low, high = _limits(variable)
        found = cls(_in_either_precision(validity.declared_missing_codes(attrs)), low, high, _flags(ds, name))
        return found if found.codes or found.flags or (low, high) != (-np.inf, np.inf) else None

    def invalid_mask(self, values: Array, inputs: Mapping[str, Array]) -> Array:
        """Where `values` are bad. `inputs` holds each variable of flags under its `flag_role`."""
        bad = (values < self.low) | (values > self.high)
        with np.errstate(over="ignore"):  # a code may be beyond single precision
            for code in self.codes:
                bad |= values == code
        for name, states in self.flags.items():
            bad = bad | validity.is_flagged_bad(inputs[flag_role(name)], states)
        return bad


def _in_either_precision(codes: list[float]) -> tuple[float, ...]:
    """The codes, and what each is if either it or the data passed through single precision."""
    forms = list(codes)
    for code in codes:
        if abs(code) <= float(np.finfo(np.float32).max):
            single = np.float32(code)
            forms.append(float(str(single)) if float(single) == code else float(single))
    return tuple(dict.fromkeys(forms))


def flag_role(name: str) -> str:
    """The key of a variable of quality flags among a block's inputs."""
    return f"flags in {name}"


def _limits(variable: xr.Variable) -> tuple[float, float]:
    """The valid range in the units of the values. xarray unpacks the values, but leaves the range packed."""
    low, high = validity.declared_valid_range(variable.attrs)
    low = -np.inf if low is None else low
    high = np.inf if high is None else high
    encoding = variable.encoding
    stored = np.dtype(encoding.get("dtype", float))
    if str(encoding.get("_Unsigned")).lower() == "true" and high < 0:
        high += 2 ** (8 * stored.itemsize)
    scale = np.ravel(encoding.get("scale_factor", 1))[0].item()
    offset = np.ravel(encoding.get("add_offset", 0))[0].item()
    if (scale, offset) == (1, 0) or validity.limits_are_unpacked(variable.attrs, stored):
        return low, high
    slack = 0.5 if stored.kind in "iu" else 0  # so that rounding cannot carry a limit itself out of range
    ends = ((low - slack) * scale + offset, (high + slack) * scale + offset)
    return min(ends), max(ends)


def _flags(ds: xr.Dataset, name: str) -> dict[str, tuple[validity.FlagState, ...]]:
    if str(ds.attrs.get("source_format")).lower().startswith(("netcdf", "zarr")):
        return {}  # `open_dataset` has applied them, or was told not to
    variable = ds.variables[name]
    found = {}
    for other in validity.flag_names(name, variable.attrs):
        flag = ds.variables.get(other)
        if flag is None or flag.dtype.kind not in "iufb" or not set(flag.dims) <= set(variable.dims):
            continue
        if states := validity.bad_flag_states(flag.attrs, ds.attrs):
            found[other] = states
    return found


def valid_values(ds: xr.Dataset, name: str) -> xr.DataArray:
    """A variable as floats, NaN where the Dataset's codes, ranges or flags call it bad."""
    ds = without_pint(ds)
    if (validity := Validity.of(ds, name)) is None:
        return ds[name].astype(np.float64)

    def masked(values: np.ndarray, *flags: np.ndarray) -> np.ndarray:
        inputs = dict(zip(map(flag_role, validity.flags), flags, strict=True))
        return np.where(validity.invalid_mask(values, inputs), np.nan, values.astype(np.float64))

    flags = (ds[flag] for flag in validity.flags)
    valid = xr.apply_ufunc(masked, ds[name], *flags, dask="parallelized", output_dtypes=[np.float64])
    return valid.rename(name)

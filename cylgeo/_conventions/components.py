"""Checks that a direction is from true north, agrees with its components, and matches the value's records."""

import functools
from collections.abc import Hashable, Mapping
from typing import Any, Literal

import numpy as np
import xarray as xr

from cylgeo._conventions.directions import POINTS_ATTRIBUTE, clean_directions, convention, from_components
from cylgeo._conventions.true_north import grib_is_along_grid, grid_angle, is_along_grid, rotate
from cylgeo._conventions.variables import component_pairs, flow_of, measured_variables
from cylgeo._util.errors import CylgeoError, Message, warn
from cylgeo._util.names import quoted_names

Agreement = Literal["agrees", "opposite", "differs", "unknown"]

_RUN = 500  # records compared at the start, the middle and the end of a series
_PLACES = 4  # and the places compared along each other dimension
# A direction agrees with its components if half of the records are this near, in degrees. A scalar mean
# and a vector mean of one wind can be well apart.
_NEAR = 45
# It is opposite if four records in five are this near to a half turn.
_NEAR_OPPOSITE = 20
_FEWEST_OPPOSITE = 3
_FEWEST_DIFFERING = 20


def checked_inputs(ds: xr.Dataset, names: Mapping[str, str], *, named: bool) -> dict[str, xr.Variable]:
    """The variables that `names` gives by role, with components turned to true east and north.

    A suspect direction is refused, or only warned of if the user `named` it. For lazy data
    nothing is computed here, and a contradiction is raised when the result is.
    """
    inputs = {role: ds.variables[name] for role, name in names.items()}
    if "u" in inputs:
        inputs["u"], inputs["v"] = _true_components(ds, names["u"], names["v"], named)
    else:
        inputs["direction"] = _checked_against_components(ds, names["direction"], named)
    _check_same_records({names[role]: variable for role, variable in inputs.items()})
    return inputs


def _check_same_records(variables: Mapping[str, xr.Variable]) -> None:
    """One variable must have every dimension, or each record of one would meet each record of another."""
    dims = {name: [dim for dim, size in each.sizes.items() if size > 1] for name, each in variables.items()}
    widest = max(dims, key=lambda name: len(dims[name]))
    for name, own in dims.items():
        if not set(own) <= set(dims[widest]):
            raise CylgeoError(
                f"{widest!r} has the dimensions {quoted_names(dims[widest])} and {name!r} has "
                f"{quoted_names(own)}, so they are not of the same records.",
                Message(
                    "Name variables that go together with {direction}, {linear} and {speed}, or first put "
                    "them on the same dimensions with xarray's sel or interp.",
                    direction=..., linear=..., speed=...,
                ),
            )  # fmt: skip


def _true_components(ds: xr.Dataset, first: str, second: str, named: bool) -> tuple[xr.Variable, xr.Variable]:
    u = at_cell_centres(ds.variables[first], ds.variables[second])
    v = at_cell_centres(ds.variables[second], ds.variables[first])
    _check_same_records({first: u, second: v})
    if grib_is_along_grid(u.attrs) is None:
        warn(
            f"{first!r} and {second!r} were taken as east and north, but may lie along the axes of their "
            "grid. Open the GRIB file with cylgeo.open_dataset, which finds out."
        )
    if not is_along_grid(first, u.attrs, ds.variables, ds.attrs):
        return u, v
    if (radians := grid_angle(ds, u)) is not None:
        return rotate(u, v, radians)
    cause = (
        f"{first!r} and {second!r} lie along the axes of a model's grid, and nothing here says how that is "
        "turned from true north. Keep the grid mapping with the latitude and longitude, or WRF's COSALPHA "
        "and SINALPHA."
    )
    if not named:
        raise CylgeoError(
            cause, Message("To take them as east and north, give {direction}.", direction=(first, second))
        )
    warn(f"{cause} They were taken as east and north.")
    return u, v


def at_cell_centres(component: xr.Variable, partner: xr.Variable) -> xr.Variable:
    """A component that is stored on the faces of cells, as in WRF, averaged to the centres between them."""
    for dim, size in component.sizes.items():
        centres = str(dim).removesuffix("_stag")
        if centres != dim and centres not in component.dims and partner.sizes.get(centres) == size - 1:
            mean = (component[{dim: slice(None, -1)}] + component[{dim: slice(1, None)}]) / 2
            dims = [centres if each == dim else each for each in mean.dims]
            return xr.Variable(dims, mean.data, component.attrs)
    return component


def _checked_against_components(ds: xr.Dataset, name: str, named: bool) -> xr.Variable:
    """The direction `name`, once it has been compared with any components of the same flow."""
    direction = ds.variables[name]
    pairs = matching_components(ds, name)
    if not pairs or direction.attrs.get(POINTS_ATTRIBUTE) == "from":
        return direction
    stated = "eastward" in str(ds.variables[pairs[0][0]].attrs.get("standard_name"))
    judge = functools.partial(_check_agreement, name, dict(direction.attrs), pairs[0], named, stated)
    samples = sample_with_components(ds, name, pairs)
    if not any(ds.variables[each].chunks for each in (name, *pairs[0])):
        judge(samples)
        return direction
    import dask
    import dask.array as da

    verdict = da.from_delayed(dask.delayed(judge, pure=True)(samples), (), bool)
    lazy: Any = direction.data if direction.chunks else direction.chunk().data
    return direction.copy(
        data=da.map_blocks(_pass_through, lazy, verdict, meta=np.empty((0,) * lazy.ndim, lazy.dtype))
    )


def _pass_through(block: np.ndarray, verdict: np.ndarray) -> np.ndarray:
    """The block as it is. Taking the `verdict` makes dask reach that first."""
    return block


def _check_agreement(
    name: str, attrs: Mapping[Any, Any], pair: tuple[str, str], named: bool, stated: bool, samples: list[Any]
) -> np.ndarray:
    """Refuse or warn of a contradiction. Components not `stated` to be eastward may be a sensor's."""
    found = agreement(name, attrs, samples)
    both = f"{name!r} and the components {pair[0]!r} and {pair[1]!r}"
    if found == "opposite":
        cause = (
            f"{both} disagree by 180 degrees: either the direction points the other way, or the components "
            "have the wrong sign."
        )
        remedy = Message("Give {direction} to trust the components", direction=pair)
        if not named:
            raise CylgeoError(
                cause, remedy + Message(", or {direction} to trust the direction.", direction=name)
            )
        warn(cause, remedy + ". The direction was used.")
    elif found == "differs" and stated:
        warn(
            f"{both} disagree in most records.",
            Message("The direction was used; {direction} uses the components.", direction=pair),
        )
    return np.array(True)


def matching_components(ds: xr.Dataset, name: str) -> list[tuple[str, str]]:
    """The pairs of components that describe the same flow and records as the direction `name`."""
    direction = ds.variables[name]
    flow = flow_of(name, direction.attrs)
    if not flow or direction.dtype.kind not in "iuf" or not direction.size:
        return []

    def matches(component: str) -> bool:
        variable = ds.variables[component]
        return set(variable.dims) == set(direction.dims) and variable.dtype.kind in "iuf"

    return [pair for pair in component_pairs(measured_variables(ds), flow) if all(map(matches, pair))]


def sample_with_components(ds: xr.Dataset, name: str, pairs: list[tuple[str, str]]) -> list[Any]:
    """The same few records of a direction and then of each component, flattened. Lazy if they are."""
    direction = ds.variables[name]
    longest = max(direction.dims, key=direction.sizes.__getitem__)
    size = direction.sizes[longest]
    places: dict[Hashable, slice] = dict.fromkeys(direction.dims, slice(_PLACES))
    runs = [slice(None)]
    if size > 3 * _RUN:
        runs = [slice(start, start + _RUN) for start in (0, size // 2, size - _RUN)]

    def sample(variable: xr.Variable) -> Any:
        parts = [variable[places | {longest: run}].transpose(*direction.dims) for run in runs]
        return np.concatenate([part.data.ravel() for part in parts])

    return [sample(ds.variables[each]) for each in (name, *(each for pair in pairs for each in pair))]


def agreement(name: str, attrs: Mapping[Any, Any], samples: list[Any]) -> Agreement:
    """How a direction, read as it describes itself, compares with the components in `sample_with_components`.

    One pair that agrees is enough, since the others may be of other heights.
    """
    degrees = np.array(samples[0], float)
    radians, towards = convention(attrs, name)
    degrees[clean_directions(degrees, radians=radians, towards=towards, wrap=True)] = np.nan
    found: Agreement = "unknown"
    for u, v in zip(samples[1::2], samples[2::2], strict=True):
        apart = np.abs((degrees - from_components(u, v)[0] + 180) % 360 - 180)
        apart = apart[~np.isnan(apart)]
        if apart.size < _FEWEST_OPPOSITE:
            continue
        if np.mean(apart <= _NEAR) >= 0.5:
            return "agrees"
        if np.mean(apart >= 180 - _NEAR_OPPOSITE) >= 0.8:
            found = "opposite"
        elif found == "unknown" and apart.size >= _FEWEST_DIFFERING:
            found = "differs"
    return found

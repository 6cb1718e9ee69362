"""What a report says of each regime beyond its first variable: the others fitted, and those of the data."""

import contextlib
import math
from collections.abc import Mapping
from typing import NamedTuple

import xarray as xr

from cylgeo._util.arrays import Array
from cylgeo._util.errors import CylgeoError
from cylgeo.analysis import OtherVariables, averageable
from cylgeo.fit import Fit, one_variable
from cylgeo.narrative import Quantity, percent, suppress_warnings

MOST_UNFITTED = 8


class OtherVariable(NamedTuple):
    quantity: Quantity
    is_fitted: bool
    means: dict[int, float]
    """By cluster."""
    intervals: dict[int, tuple[float, float]]
    caution: str = ""
    """Why its means may mislead, as a sentence."""


def further_fitted(fit: Fit, resampled: Mapping[str, Array]) -> list[OtherVariable]:
    """The variables after the first, in a fit of one group. `resampled` is its bootstrap, or empty."""
    found = []
    for place, name in list(enumerate(fit.linear_names))[1:]:
        own = one_variable(fit.ds, name)
        intervals = {}
        if resampled:
            low = resampled["mean_linear_low"][:, place]
            high = resampled["mean_linear_high"][:, place]
            intervals = {j: (low[j], high[j]) for j in fit.clusters if math.isfinite(low[j])}
        means = {j: float(own["mean_linear"].values[j]) for j in fit.clusters}
        found.append(OtherVariable(Quantity.of(own), True, means, intervals))
    return found


def region_speeds(fit: Fit) -> OtherVariable | None:
    """The mean speed of each region's records; None for other regimes, and without records."""
    if not (fit.has_regions and fit.has_records and fit.clusters):
        return None
    return next(iter(_described(fit, fit.ds[["speed"]])), None)


def unfitted(fit: Fit, data: xr.Dataset) -> list[OtherVariable]:
    """The first variables of the data that vary with its records and were not fitted."""
    if not fit.has_records or not fit.clusters:
        return []
    taken = _names_in_use(fit)
    selected = fit.ds.coords.keys() - fit.ds.dims  # such as the fit's one station
    names = [name for name in averageable(data) if name.lower() not in taken]
    names = [name for name in names if set(data[name].dims) - selected]
    with contextlib.suppress(CylgeoError):  # it is not the data of this fit
        # Some may turn out to have no values here.
        return _described(fit, data[names[: 3 * MOST_UNFITTED]])[:MOST_UNFITTED]
    return []


def _names_in_use(fit: Fit) -> set[str]:
    """The variables that were fitted or that made the groups, in lower case."""
    direction = fit.options["direction"]
    names = [direction] if isinstance(direction, str) else list(direction)
    names += [*fit.linear_names, fit.options["by"]]
    if "speed" in names:
        names.append(fit.options["speed"])
    return {str(name).lower() for name in names}


def _described(fit: Fit, variables: xr.Dataset) -> list[OtherVariable]:
    """Those of the variables that have a value in some regime."""
    with suppress_warnings():  # the page gives the cautions, beside the means
        means = OtherVariables(fit.ds, variables).means()
    found = []
    for name, values in means.items():
        if values.notnull().any():
            quantity = Quantity.of_variable(variables[name])
            by_cluster = dict(enumerate(values.values.ravel().tolist()))
            found.append(OtherVariable(quantity, False, by_cluster, {}, _caution(quantity, values.attrs)))
    return found


def _caution(quantity: Quantity, attrs: Mapping[str, float]) -> str:
    if "doubted_value" in attrs:
        reading = attrs["doubted_value"]
        return f"The means of {quantity.name} include {reading:g}, which may be a code or an error."
    if "coverage" in attrs:
        return f"Only {percent(attrs['coverage'])} of the records have a value of {quantity.name}."
    return ""

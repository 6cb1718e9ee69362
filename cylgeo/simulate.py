"""Simulated data on the cylinder: Mardia-Sutton samples, and the ten designs of the paper."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr

from cylgeo._util import checks
from cylgeo._util.arrays import RADIAN, to_degrees
from cylgeo._util.errors import CylgeoError

__all__ = ["DESIGNS", "design", "mardia_sutton"]

Numbers = float | Sequence[float]
_Design = Literal["LL3", "LL6", "HL3", "HL6", "LH3", "LH6", "HH3", "HH6", "COR3", "COR6"]

_PLACES: dict[str, dict[str, Any]] = {
    "3": {"direction": (157.5, 112.5, 67.5), "mean": (0, 2, 4)},
    "6": {"direction": (195, 135, 75, 15, 315, 255), "mean": (0, 2, 4, 4, 2, 0)},
}

DESIGNS: dict[str, dict[str, Any]] = {
    angle + value + k: {**_PLACES[k], "concentration": kappa, "variance": variance}
    for value, variance in (("L", 0.1), ("H", 2.0))
    for angle, kappa in (("L", 10.0), ("H", 0.5))
    for k in _PLACES
}
"""The arguments of `mardia_sutton` for each design of Pandolfo, Coraggio and D'Ambrosio.

A name gives the angular dispersion (low or high), the value's variance, and the number of clusters.
`COR3` and `COR6` have long, slanted clusters.
"""
DESIGNS["COR3"] = {
    "direction": (0, 60, 330),
    "mean": (0, 0.5, 0.5),
    "concentration": 10.0,
    "variance": 0.5,
    "rho_cos": (0.60, -0.68, -0.75),
    "rho_sin": (0.75, -0.68, -0.60),
}
DESIGNS["COR6"] = {
    "direction": (0, 60, 120, 180, 240, 300),
    "mean": (0, 1) * 3,
    "concentration": 8.0,
    "variance": 0.6,
    "rho_cos": (0.60, 0.68, 0.75) * 2,
    "rho_sin": (0.75, 0.68, 0.60) * 2,
}


def mardia_sutton(
    n: int | Sequence[int],
    direction: Numbers = 0.0,
    mean: Numbers = 0.0,
    concentration: Numbers = 1.0,
    variance: Numbers = 1.0,
    rho_cos: Numbers = 0.0,
    rho_sin: Numbers = 0.0,
    *,
    seed: int | None = 0,
) -> xr.Dataset:
    """Draw from Mardia-Sutton components. Each argument is one number, or one for each component.

    The angle `t` is von Mises about `t0`. Given `t`, the value is normal with variance
    `variance * (1 - rho_cos**2 - rho_sin**2)` about
    `mean + sqrt(variance * concentration) * (rho_cos * (cos t - cos t0) + rho_sin * (sin t - sin t0))`.

    Parameters
    ----------
    n
        Records to draw from each component.
    direction
        `t0`, in degrees.

    Returns
    -------
    xarray.Dataset
        `direction` in degrees, `linear`, and the true `label`, along `record`.

    Examples
    --------
    >>> dict(mardia_sutton([100, 50], direction=[0, 180], mean=[3, 1], concentration=8).sizes)
    {'record': 150}
    """
    counts = [checks.integer("n", each) for each in np.ravel(np.array(n, dtype=object))]
    try:
        given = (
            np.asarray(each, float) for each in (direction, mean, concentration, variance, rho_cos, rho_sin)
        )
        sizes, *parameters = np.broadcast_arrays(counts, *given)
    except (TypeError, ValueError):
        raise CylgeoError("Give each parameter as one number, or as one number for each component.") from None
    label = np.repeat(np.arange(sizes.size), sizes.ravel())
    center, level, kappa, spread, rho1, rho2 = (each.ravel()[label] for each in parameters)
    unexplained = 1 - rho1**2 - rho2**2
    in_range = kappa.min() >= 0 and spread.min() > 0 and unexplained.min() > 0
    if not (np.isfinite(parameters).all() and in_range):
        raise CylgeoError(
            "Give finite numbers, with concentration >= 0, variance > 0 and rho_cos**2 + rho_sin**2 < 1."
        )
    rng = np.random.default_rng(checks.seed(seed))
    center = center * RADIAN
    theta = rng.vonmises(center, kappa)
    slant = rho1 * (np.cos(theta) - np.cos(center)) + rho2 * (np.sin(theta) - np.sin(center))
    linear = rng.normal(level + np.sqrt(spread * kappa) * slant, np.sqrt(spread * unexplained))
    degrees = to_degrees(theta)
    return xr.Dataset(
        {
            "direction": ("record", degrees, {"units": "degree", "long_name": "simulated direction"}),
            "linear": ("record", linear, {"units": "1", "long_name": "simulated value"}),
            "label": ("record", label, {"long_name": "true component"}),
        },
        attrs={"source": "simulated Mardia-Sutton sample"},
    )


def design(name: _Design, *, n: int = 100, seed: int | None = 0) -> xr.Dataset:
    """One simulated dataset from a design in `DESIGNS`, with `n` records in each cluster.

    Examples
    --------
    >>> int(design("LL6").label.max())
    5
    """
    parameters = DESIGNS[checks.choice("name", name, list(DESIGNS))]
    return mardia_sutton(n, **parameters, seed=seed).assign_attrs(source=f"simulated design {name}")

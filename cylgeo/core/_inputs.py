"""Checks of bare arrays at the public door. The routines behind it trust what they get."""

import numpy as np
from numpy.typing import ArrayLike

from cylgeo._util.arrays import LARGEST, TURN, Floats, wrap_angle
from cylgeo._util.errors import CylgeoError, Message
from cylgeo.core.geometry import Points, index_points


def column(name: str, values: ArrayLike, like: Floats | None = None) -> Floats:
    """A fresh one-dimensional array of finite numbers, as long as `like` if that is given."""
    try:
        array = np.ma.filled(np.ma.array(values, dtype=np.float64, copy=True), np.nan)
    except (TypeError, ValueError):
        raise CylgeoError(f"{name} holds something other than numbers: convert it to floats.") from None
    if array.ndim != 1 or not array.size:
        raise CylgeoError(f"{name} has shape {array.shape}: give a one-dimensional array that is not empty.")
    if like is not None and len(array) != len(like):
        raise CylgeoError(f"{name} has {len(array)} entries and theta {len(like)}: give one for each angle.")
    if bad := np.count_nonzero(~(np.abs(array) <= LARGEST)):
        raise CylgeoError(
            f"{name} has {bad} entries that are NaN, infinite or too large: drop those records."
        )
    return np.ascontiguousarray(array)


def angles(theta: ArrayLike) -> Floats:
    """Checked angles, brought into [0, 2 pi)."""
    array = column("theta", theta)
    return wrap_angle(array) if array.min() < 0 or array.max() >= TURN else array


def frequencies(weights: ArrayLike | None, theta: Floats) -> Floats:
    """A checked weight for each angle: 1 if none are given."""
    if weights is None:
        return np.ones(len(theta))
    array = column("weights", weights, theta)
    if array.min() < 0 or array.max() == 0:
        raise CylgeoError("weights are negative or all zero: give weights from 0, at least one above it.")
    if array.max() < 1 / LARGEST:
        raise CylgeoError("weights are too small to compute with: multiply them all by one number.")
    return array


def indexed(theta: Floats, z: Floats, weight: Floats, k: int) -> Points:
    """The index of the points that have any weight, which must be enough for `k` clusters."""
    counted = weight > 0
    points = index_points(theta[counted], z[counted], weight[counted])
    if points.size < k:
        cause = Message("{k} is more than the {} distinct points:", points.size, k=k)
        raise CylgeoError(cause, "choose a smaller k.")
    return points

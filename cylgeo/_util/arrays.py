"""Array types and angle arithmetic that every layer uses."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]

TURN = 2 * np.pi
RADIAN = np.pi / 180
LARGEST = 1e100
"""Values beyond this are refused: sums of their squares would overflow."""


def wrap_angle(angle: Any, period: float = TURN) -> Any:
    """Bring angles into [0, period). The remainder alone gives `period` for tiny negatives."""
    angle = angle % period
    return angle * (angle < period * (1 - 1e-14))


def to_degrees(theta: Any) -> Any:
    """Radians as degrees in [0, 360)."""
    return wrap_angle(theta / RADIAN, 360.0)


def angle_difference(start: Any, end: Any) -> Any:
    """Degrees clockwise from one direction to another by the shorter way, from -180 to 180."""
    return (end - start + 180) % 360 - 180


def resultant_direction(east: Any, north: Any, total_weight: Any) -> Any:
    """The mean of some directions, in radians from -pi to pi, from their weighted sines and cosines.

    `east` is `sum(weight * sin(theta))` and `north` is `sum(weight * cos(theta))`. The mean is
    `atan2(east, north)`, or NaN where the directions cancel and only rounding error is left.

    Examples
    --------
    >>> theta = np.radians([350, 30])
    >>> to_degrees(resultant_direction(np.sin(theta).sum(), np.cos(theta).sum(), 2)).round().item()
    10.0
    """
    cancels = ~(np.hypot(east, north) > 1e-9 * total_weight)
    return np.where(cancels, np.nan, np.arctan2(east, north))


def is_on_cluster(array: Any) -> bool:
    """Whether a dask.distributed cluster holds any part of an array, as after `persist`."""
    return "distributed" in sys.modules and bool(sys.modules["distributed"].futures_of(array))


def is_above(values: Any, limit: float) -> Any:
    """Whether values exceed a limit. A reading of 0.3 stored as float32 is just above 0.3, and does not."""
    with np.errstate(over="ignore"):
        return (values > limit) & (values != np.float32(limit))

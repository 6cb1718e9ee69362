"""The mean value as a smooth curve in direction, and how much of the value that curve predicts."""

import numpy as np

from cylgeo._util.arrays import Floats
from cylgeo.attribution._bins import Bins, bump

DIRECTIONS = np.arange(0, 360, 2.0)
_FEWEST_RECORDS = 5
_SMOOTHINGS = (3.0, 6.0, 12.0, 24.0, 48.0)
_FOLDS = 10


def smoother(bins: Bins, directions: Floats, least_width: float = 3.0) -> Floats:
    """(bin, direction): Gaussian weights that are just wide enough to bridge the bins."""
    return bump(directions, bins.direction[:, None], max(least_width, 0.42 * bins.step))


def smooth_means(count: Floats, total: Floats, weights: Floats) -> Floats:
    """Means by direction from counts and sums by bin, along the last axis. NaN where records are few."""
    nearby = count @ weights
    return total @ weights / np.where(nearby >= _FEWEST_RECORDS / 2, nearby, np.nan)


def explained_share(bins: Bins, values: Floats) -> float:
    """The share of the variance that a curve predicts in stretches of time that it was not fitted to.

    Records are in order of time. The best of several smoothings is taken, and never less than 0.
    """
    if len(values) < 2 * _FOLDS or not np.ptp(values):
        return np.nan
    values = values - values.mean()
    cell = np.arange(len(values)) * _FOLDS // len(values) * bins.size + bins.of_record
    count, total = (
        np.bincount(cell, each, _FOLDS * bins.size).reshape(_FOLDS, -1) for each in (None, values)
    )
    other_count = count.sum(axis=0) - count
    other_total = total.sum(axis=0) - total
    other_mean = (other_total.sum(axis=1) / other_count.sum(axis=1))[:, None]

    def squared_error(predicted: Floats) -> float:
        return float(values @ values + (predicted**2 * count - 2 * predicted * total).sum())

    errors = []
    for width in _SMOOTHINGS:
        curve = smooth_means(other_count, other_total, smoother(bins, bins.direction, width))
        errors.append(squared_error(np.where(np.isnan(curve), other_mean, curve)))
    return max(1 - min(errors) / squared_error(other_mean), 0.0)

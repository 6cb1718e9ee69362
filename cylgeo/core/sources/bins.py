"""Directions gathered in narrow bins, and the mean value as a smooth curve through them."""

from dataclasses import dataclass

import numpy as np

from cylgeo._util.arrays import Array, Floats, angle_difference
from cylgeo.core.sectors import direction_step, sector_of

_FINEST = 5.0


def interpolate_maximum(values: Floats) -> tuple[Floats, Floats]:
    """The place and height of the top of values round a circle, by a parabola through the highest three."""
    top = values.argmax(axis=-1)[..., None]
    before, at, after = (
        np.take_along_axis(values, (top + move) % values.shape[-1], -1)[..., 0] for move in (-1, 0, 1)
    )
    offset = np.clip(0.5 * (before - after) / np.minimum(before - 2 * at + after, -1e-30), -0.5, 0.5)
    return top[..., 0] + offset, at - 0.25 * (before - after) * offset


def bump(directions: Floats, bearing: Floats | float, width: Floats | float) -> Floats:
    """A Gaussian of height 1 about `bearing`, with standard deviation `width`. All are in degrees."""
    return np.exp(-0.5 * (angle_difference(bearing, directions) / width) ** 2)


@dataclass(frozen=True)
class Bins:
    """Equal bins from north, and a last one for directions written as 0, which may be a code and not
    north.
    """

    of_record: Array
    direction: Floats
    """The mean direction of each bin's records; its middle if it has none."""
    count: Floats
    step: float
    """The width of a bin, in degrees."""

    @property
    def size(self) -> int:
        return len(self.count)

    @property
    def narrowest(self) -> float:
        """The least width of a peak that these bins resolve."""
        return max(4.0, 0.36 * self.step)


def find_bins(direction: Floats, written_as_zero: Array | None = None, weight: Floats | None = None) -> Bins:
    """Bin directions in degrees. `written_as_zero` marks those that the data gave as 0 and not as 360."""
    step = max(direction_step(direction), _FINEST)
    n_equal = round(360 / step)
    place = sector_of(direction, n_equal)
    middle = np.append(np.arange(n_equal) * step, 0)
    offset = direction - middle[place]
    offset[offset > 180] -= 360
    if written_as_zero is not None and ((place == 0) & ~written_as_zero).any():
        place[written_as_zero] = n_equal
    count = np.bincount(place, weight, n_equal + 1).astype(float)
    offset *= 1 if weight is None else weight
    mean_offset = np.bincount(place, offset, n_equal + 1) / np.where(count > 0, count, 1)
    return Bins(place, (middle + mean_offset) % 360, count, step)


DIRECTIONS = np.arange(0, 360, 2.0)
_MIN_NEARBY_RECORDS = 5
_SMOOTHINGS = (3.0, 6.0, 12.0, 24.0, 48.0)
_FOLDS = 10


def smoother(bins: Bins, directions: Floats, least_width: float = 3.0) -> Floats:
    """(bin, direction): Gaussian weights that are just wide enough to bridge the bins."""
    return bump(directions, bins.direction[:, None], max(least_width, 0.42 * bins.step))


def smooth_means(count: Floats, total: Floats, weights: Floats) -> Floats:
    """Means by direction from counts and sums by bin, along the last axis. NaN where records are few."""
    nearby = count @ weights
    return total @ weights / np.where(nearby >= _MIN_NEARBY_RECORDS / 2, nearby, np.nan)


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

"""Readings that are no direction at all: an instrument's code for variable wind, or a stuck vane.

Turbulence spreads any plume over several degrees, so a bin whose values are unlike both its neighbours',
while those are like the next ones out, may hold something else. A very narrow plume looks the same in
coarse steps, but it does not make its direction more common, and a code does.
"""

import numpy as np

from cylgeo._util.arrays import Array, Floats
from cylgeo.attribution._bins import Bins
from cylgeo.attribution._sums import BlockSums

_COARSEST_STEP = 10.0
"""In wider steps a real plume can fall in one bin, so there a lone bin is no sign of a code."""
_STANDARD_ERRORS = 4.0
_STANDARD_ERRORS_AT_NORTH = 2.5
"""North is where codes are usually written, so less evidence is needed there."""
_LEAST_STEP = 0.2
"""In standard deviations of the value. Vanes favour some readings, which gives smaller steps than this."""
_SHARPNESS = 8.0
"""The step to the neighbours over the step beyond them, for a Gaussian that is under half a bin wide."""
_CROWDING = 1.4
"""Records in a bin against its neighbours' mean. Vanes that favour some readings stay below this."""
_FEWEST_BLOCKS = 6


def could_be_codes(bins: Bins) -> Array:
    """Whether each bin is north, where codes are usually written, or is too crowded to be only a
    direction.
    """
    count = bins.count[:-1]
    beside = (np.roll(count, 1) + np.roll(count, -1)) / 2
    is_possible = (count > _CROWDING * beside) & (count > beside + 4 * np.sqrt(beside))
    is_possible[0] |= not bins.count[-1]
    return np.append(is_possible & (bins.step <= _COARSEST_STEP), True) & (bins.count > 0)


def evident_codes(sums: BlockSums) -> list[int]:
    """The bins that stand alone beyond doubt. The values are in units of their standard deviation."""
    zero = sums.bins.size - 1
    count = sums.count.sum(axis=0)
    count = np.where((sums.count > 0).sum(axis=0) >= _FEWEST_BLOCKS, count, np.nan)
    level = sums.contrast.sum(axis=0) / count
    influence = (sums.contrast - level * sums.count) / count

    def step_from(own: Array, other: Array) -> Floats:
        """The difference in level between bins, where it is large and clear; otherwise 0."""
        step = level[own] - level[other]
        error = np.sqrt(((influence[:, own] - influence[:, other]) ** 2).sum(axis=0))
        needed = np.where(own % zero == 0, _STANDARD_ERRORS_AT_NORTH, _STANDARD_ERRORS)
        return np.where(np.abs(step) >= np.maximum(needed * error, _LEAST_STEP), step, 0)

    place = np.arange(zero)
    # Directions written as 0 lie between those written as 360 and the next bin, unless they are a code.
    from_360, from_next = step_from(np.array([zero, zero]), place[:2])
    codes = [zero] if from_360 * from_next > 0 else []
    left, right, far_left, far_right = (np.roll(place, move) for move in (1, -1, 2, -2))
    is_lone = step_from(place, left) * step_from(place, right) > 0
    neighbours = (level[left] + level[right]) / 2
    shoulder = neighbours - (level[far_left] + level[far_right]) / 2
    step = level[place] - neighbours
    is_sharp = np.abs(step) > _SHARPNESS * np.sign(step) * shoulder
    return codes + np.flatnonzero(is_lone & is_sharp & could_be_codes(sums.bins)[:-1]).tolist()

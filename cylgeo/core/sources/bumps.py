"""The excess by direction as a sum of Gaussian bumps, added one at a time while the evidence lasts.

Some readings are no direction at all: an instrument's code for variable wind, or a stuck vane. Turbulence
spreads any plume over several degrees, so a bin that is unlike both its neighbours may hold such a code. A
very narrow plume looks the same in coarse steps, but it does not make its direction more common.
"""

from dataclasses import dataclass, field

import numpy as np

from cylgeo._util.arrays import Array, Floats, angle_difference
from cylgeo.core.sources.bins import Bins, bump
from cylgeo.core.sources.refine import refine
from cylgeo.core.sources.significance import Trials, sign_flip_test, trial_bumps
from cylgeo.core.sources.strata import BlockSums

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


HEIGHT, BEARING, LOG_WIDTH = range(3)
"""The last axis of an array of bumps."""
_STRICTER = 2.5
"""Later bumps face a level this many times lower, as a false one would also distort a true peak."""
_LEAST_HEIGHT = 0.02
"""In standard deviations of the value. A very long series can prove excesses that are too small to matter."""


def shapes_of(bumps: Floats, directions: Floats) -> Floats:
    """Each bump's excess in each direction: (..., bump, 3) gives (..., bump, direction)."""
    height, bearing, log_width = (bumps[..., column, None] for column in (HEIGHT, BEARING, LOG_WIDTH))
    return height * bump(directions, bearing, np.exp(log_width))


def _slopes(bumps: Floats, directions: Floats) -> Floats:
    """The derivatives of the summed excess: (..., 3 * bump, direction)."""
    height, bearing, log_width = (bumps[..., column, None] for column in (HEIGHT, BEARING, LOG_WIDTH))
    width = np.exp(log_width)
    distance = angle_difference(bearing, directions) / width
    unit = np.exp(-0.5 * distance**2)
    slopes = np.stack([unit, height * unit * distance / width, height * unit * distance**2], axis=-2)
    return slopes.reshape(*bumps.shape[:-2], -1, len(directions))


def without_codes(sums: BlockSums, codes: list[int], weights: Floats) -> tuple[Floats, Floats]:
    """The contrast and gram of blocks added up with (problem, block) `weights`, with the codes' bins
    left free.
    """
    contrast = weights @ sums.contrast
    gram = np.tensordot(weights, sums.gram, 1)
    for code in codes:
        share = gram[:, code] / np.maximum(gram[:, code, code, None], 1e-9)
        contrast = contrast - share * contrast[:, code, None]
        gram = gram - share[:, :, None] * gram[:, None, code]
    return contrast, gram


@dataclass
class BumpSearch:
    """The bumps of one series, whose values are in units of their standard deviation."""

    sums: BlockSums
    signs: Floats
    bumps: Floats = field(default_factory=lambda: np.empty((0, 3)))
    p_values: list[float] = field(default_factory=list)
    """Of each bump when it was added."""
    codes: list[int] = field(default_factory=list)
    """Bins whose values stand alone, unlike their neighbours': an instrument's code, or a stuck vane."""
    p_value: float = 1.0
    """Of the best single bump: the test of whether direction matters at all."""

    def run(self, level: float, most: int) -> "BumpSearch":
        """Add bumps while each has a p-value of at most `level`, up to `most` of them."""
        self.codes = evident_codes(self.sums)
        trials = trial_bumps(self.sums.bins)
        while len(self.bumps) < most and self._add_one(trials, level):
            pass
        return self

    def next_level(self, level: float) -> float:
        """The level of significance that a further source must reach."""
        return max(level / _STRICTER, 2 / (1 + len(self.signs))) if len(self.bumps) else level

    def _add_one(self, trials: Trials, level: float) -> bool:
        """Add the bump, or set aside the code, that explains most of what remains. False if there is none."""
        fitted = self._fitted()
        evidence = sign_flip_test(self.sums, trials.shape, self.signs, *fitted)
        if not len(self.bumps):
            self.p_value = float(evidence.p_value.min(initial=1))
        is_real = (evidence.p_value <= self.next_level(level)) & (evidence.height >= _LEAST_HEIGHT)
        if not is_real.any():
            return False
        best = int(np.argmax(np.where(is_real, evidence.gain, -1)))
        new = np.array([evidence.height[best], trials.bearing[best], np.log(trials.width[best])])
        code = self._code_behind(new, evidence.gain[best], fitted)
        if code is None:
            self.p_values.append(float(evidence.p_value[best]))
            starts = self._starts(new)
        else:
            self.codes.append(code)
            starts = self.bumps[None]
        if starts.size:
            self.improve(starts)
        return True

    def improve(self, starts: Floats) -> None:
        """Refine each of (start, bump, 3), and keep the best."""
        contrast, gram = without_codes(self.sums, self.codes, np.ones((1, self.sums.n_blocks)))
        refined, gain = refine(starts, contrast, gram, self.sums.bins, steps=40)
        self.bumps = refined[gain.argmax()]

    def resampled(self, weights: Floats) -> Floats:
        """The bumps fitted again with (resample, block) `weights`: (resample, bump, 3)."""
        contrast, gram = without_codes(self.sums, self.codes, weights)
        starts = np.repeat(self.bumps[None], len(weights), axis=0)
        return refine(starts, contrast, gram, self.sums.bins, steps=6)[0]

    def _code_behind(self, new: Floats, gain: float, fitted: tuple[Floats, Floats]) -> int | None:
        """A bin under the top of the `new` bump that alone explains more than the bump's `gain`, if any."""
        bins = self.sums.bins
        is_suspect = could_be_codes(bins) & (
            np.abs(angle_difference(new[BEARING], bins.direction)) <= bins.step
        )
        is_suspect[self.codes] = False
        if not is_suspect.any():
            return None
        gains = sign_flip_test(self.sums, np.eye(bins.size)[is_suspect], self.signs, *fitted).gain
        return int(np.flatnonzero(is_suspect)[gains.argmax()]) if gains.max() >= gain else None

    def _fitted(self) -> tuple[Floats, Floats]:
        """The excess in each bin so far, and the ways in which it is free to change."""
        bins = self.sums.bins
        excess = shapes_of(self.bumps, bins.direction).sum(axis=0)
        free = np.eye(bins.size)[self.codes]
        if self.codes:
            gram = self.sums.gram.sum(axis=0)
            remaining = self.sums.contrast.sum(axis=0) - gram @ excess
            excess = excess + np.linalg.lstsq(free @ gram @ free.T, free @ remaining)[0] @ free
        if len(self.bumps):
            free = np.vstack([free, _slopes(self.bumps, bins.direction)])
        return excess, free

    def _starts(self, new: Floats) -> Floats:
        """Sets of bumps to refine: with the new one added, or with an old one split, as it may cover two."""
        starts = [np.vstack([self.bumps, new])]
        least = np.log(self.sums.bins.narrowest)
        for number, (height, bearing, log_width) in enumerate(self.bumps):
            apart = 0.8 * np.exp(log_width)
            narrower = max(log_width - 0.6, least)
            split = np.vstack([self.bumps, [height, bearing + apart, narrower]])
            split[number] = [height, bearing - apart, narrower]
            starts.append(split)
        return np.array(starts)

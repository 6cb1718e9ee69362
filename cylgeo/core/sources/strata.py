"""Which records are compared with which, and the sums that those comparisons need.

Winds and values both follow the season and the time of day, so each would seem to explain the other. A
record is therefore compared only with those in its *stratum*: the same hour of the day, in the same
*period* of about a week. Whatever is slow, or repeats daily, cancels within a stratum. That also leaves
the periods nearly independent of each other, so runs of them, called *blocks*, are the units of evidence.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from cylgeo._conventions.time import DAY_SECONDS, HOUR_SECONDS
from cylgeo._util.arrays import Array, Floats
from cylgeo.core.sources.bins import Bins

MIN_TEST_BLOCKS = 12
"""With fewer, a series is too short to test."""
_ENOUGH_PERIODS = 24
_MOST_BLOCKS = 104
_LONG_PERIODS = tuple(days * DAY_SECONDS for days in (7, 14, 28, 56, 91))
_SHORT_PERIODS = (
    56 * DAY_SECONDS,
    28 * DAY_SECONDS,
    14 * DAY_SECONDS,
    7 * DAY_SECONDS,
    4 * DAY_SECONDS,
    2 * DAY_SECONDS,
    DAY_SECONDS,
    12 * HOUR_SECONDS,
    6 * HOUR_SECONDS,
    2 * HOUR_SECONDS,
)
_AMPLE_STRATUM = 5.5
"""Times in a stratum. Its mean costs one of them, so a week of hours keeps six sevenths of its evidence."""
_LEAST_STRATUM = 1.7


@dataclass(frozen=True)
class Strata:
    """For records in order of time."""

    block: Array
    """Each record's block, rising from 0 with none skipped."""
    stratum: Array
    """Each record's stratum, numbered so that those of one block are near each other."""
    ramp: Floats | None
    """Each record's time within its hour, if an hour holds several. The daily cycle also moves with that."""
    weight: Floats | None = None
    """Each record's weight in least squares, if they are not equally noisy."""

    def weighted(self, values: Floats) -> Floats:
        return values if self.weight is None else self.weight * values

    def sums(self, values: Floats) -> Floats:
        """For each record, the weighted sum of the values in its stratum."""
        return np.bincount(self.stratum, self.weighted(values)).astype(float, copy=False)[self.stratum]

    @property
    def n_blocks(self) -> int:
        return int(self.block[-1]) + 1

    @cached_property
    def shapes(self) -> list[Array]:
        """A level and perhaps a slope, for each record. In a stratum they are orthogonal, of length 1."""
        size = np.bincount(self.stratum, self.weight)[self.stratum]
        shapes = [size**-0.5]
        if self.ramp is not None:
            slope = self.ramp - self.sums(self.ramp) / size
            length = np.sqrt(self.sums(slope**2))
            shapes.append(slope / np.where(length > 1e-9, length, np.inf))
        return shapes


def run_numbers(keys: Array) -> Array:
    """For sorted keys, the number of each one's run of equal keys: 0, 0, 1, 2, 2..."""
    return np.concatenate([[0], np.cumsum(keys[1:] != keys[:-1])])


def find_strata(seconds: Array, member: Array | None = None) -> Strata:
    """The strata of records at these sorted times on the local clock.

    A period is a week, or longer if the records are too sparse to fill its strata, or shorter if the
    series has too few weeks. Pooled stations differ in level and wind, so each `member` has its own strata.
    """
    seconds = seconds - seconds[0] // DAY_SECONDS * DAY_SECONDS
    times = seconds[np.append(True, seconds[1:] != seconds[:-1])]  # pooled stations share their times
    has_ramp = len(times) >= 2 * (run_numbers(times // HOUR_SECONDS)[-1] + 1)

    def count_periods(length: int) -> int:
        return int(run_numbers(times // length)[-1]) + 1

    def stratum_size(length: int) -> float:
        occupied = np.count_nonzero(np.bincount(_stratum_numbers(times, length)))
        return len(times) / occupied - has_ramp

    length = next((each for each in _LONG_PERIODS if stratum_size(each) >= _AMPLE_STRATUM), _LONG_PERIODS[-1])
    for shorter in (each for each in _SHORT_PERIODS if each < length):
        if count_periods(length) >= _ENOUGH_PERIODS or stratum_size(shorter) < _LEAST_STRATUM:
            break
        length = shorter

    period = run_numbers(seconds // length)
    periods_in_block = -(-(period[-1] + 1) // _MOST_BLOCKS)
    ramp = seconds % HOUR_SECONDS / HOUR_SECONDS if has_ramp else None
    stratum = _stratum_numbers(seconds, length)
    if member is not None:
        stratum = stratum * (member.max() + 1) + member
    return Strata(period // periods_in_block, stratum, ramp)


def _stratum_numbers(seconds: Array, length: int) -> Array:
    return run_numbers(seconds // length) * 24 + seconds // HOUR_SECONDS % 24


@dataclass(frozen=True)
class Series:
    """One group's records, in order of time."""

    values: Floats
    seconds: Array
    """On the local clock."""
    member: Array | None
    """The number of each record's station, if several are pooled."""
    bins: Bins
    strata: Strata

    def part(self, records: slice) -> "Series":
        """A run of the records, in the same bins, with strata that suit its length."""
        place = self.bins.of_record[records]
        count = np.bincount(place, minlength=self.bins.size).astype(float)
        seconds = self.seconds[records]
        member = None if self.member is None else self.member[records]
        bins = replace(self.bins, of_record=place, count=count)
        return Series(self.values[records], seconds, member, bins, find_strata(seconds, member))


@dataclass(frozen=True)
class BlockSums:
    """All that the search for peaks needs of a series: a few sums for each block and bin of direction.

    Suppose that the value is raised by `f[j]` when the wind is in bin j, on top of any level in each
    stratum. With those levels fitted by least squares, the sum of squared errors falls by
    `2 f·contrast - f·gram·f`. So `contrast` and `gram` stand in for the records, and add up over blocks.
    """

    bins: Bins
    count: Floats
    """(block, bin): records."""
    total: Floats
    """(block, bin): the sum of their values."""
    contrast: Floats
    """(block, bin): the sum of their values' departures from their own strata."""
    gram: Floats
    """(block, bin, bin): the contrast that an excess of 1 in one bin would cause in each."""

    @property
    def n_blocks(self) -> int:
        return len(self.count)

    @property
    def n_informative(self) -> int:
        """The blocks in which the wind changed, so that some direction could be compared with another."""
        return int(np.count_nonzero(np.trace(self.gram, axis1=1, axis2=2) > 1e-6))


def block_sums(values: Floats, bins: Bins, strata: Strata) -> BlockSums:
    """Sum records that are in order of time."""
    shape = (strata.n_blocks, bins.size)
    cell = strata.block * bins.size + bins.of_record

    def by_cell(weights: Floats | None) -> Floats:
        return np.bincount(cell, weights, shape[0] * shape[1]).reshape(shape).astype(float)

    count = by_cell(strata.weight)
    gram = count[:, :, None] * np.eye(bins.size)
    edges = np.searchsorted(strata.block, np.arange(strata.n_blocks + 1))
    for shape_in_stratum in map(strata.weighted, strata.shapes):
        for block, part in enumerate(slice(*ends) for ends in pairwise(edges)):
            if part.start == part.stop:  # a station of a network can miss a whole block
                continue
            overlap = _crossed(strata.stratum[part], bins.of_record[part], bins.size, shape_in_stratum[part])
            gram[block] -= overlap.T @ overlap
    total, contrast = (by_cell(strata.weighted(each)) for each in (values, departures_of(values, strata)))
    return BlockSums(bins, count, total, contrast, gram)


def departures_of(values: Floats, strata: Strata) -> Floats:
    """The values less the level, and perhaps the slope, of their own strata."""
    departures = values - values[0]  # a constant series then gives zeros exactly
    for shape in strata.shapes:
        departures = departures - shape * strata.sums(shape * departures)
    return departures


def fit_terms(terms: Sequence[Array], values: Floats, strata: Strata) -> Floats:
    """The multiple of each (term, record) that best fits (..., record) values, beyond the strata's levels."""
    departures = np.array([departures_of(term.astype(float), strata) for term in terms])
    return np.linalg.lstsq(departures @ departures.T, departures @ values.T, rcond=1e-9)[0].T


def _crossed(stratum: Array, place: Array, n_bins: int, weights: Floats) -> Array:
    """The sum of the weights in each (stratum, bin)."""
    row = stratum - stratum.min()
    return np.bincount(row * n_bins + place, weights, (row.max() + 1) * n_bins).reshape(-1, n_bins)


def resampling_weights(n_blocks: int, n_boot: int, rng: np.random.Generator) -> Floats:
    """(resample, block): how often each block is drawn in each bootstrap resample."""
    return rng.multinomial(n_blocks, np.full(n_blocks, 1 / n_blocks), n_boot).astype(float)

"""How well a plume from each bearing explains each station's values, in the records and by chance."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cylgeo._conventions.time import DAY_SECONDS, HOUR_SECONDS
from cylgeo._util.arrays import Array, Floats
from cylgeo.core.sources.bins import Bins, bump, find_bins
from cylgeo.core.sources.strata import (
    MIN_TEST_BLOCKS,
    Strata,
    block_sums,
    departures_of,
    find_strata,
    run_numbers,
)

WIDTHS = np.array([6.0, 9.0, 13.0, 19.0, 28.0, 42.0])
BEARINGS = np.arange(360.0)
FEWEST_RECORDS = 30
N_SHIFTS = 199
_HIGHEST_QUANTILE = 0.998
"""Higher values are capped, so that a few spikes do not shape a curve."""
_NEIGHBOUR_SECONDS = 6 * HOUR_SECONDS
_REWEIGHTINGS = 2
_VARIANCE_WIDTH = 10.0
"""Degrees, over which the variance is smoothed."""
_PRIOR_RECORDS = 5
"""A direction or block with few records has about the usual variance: so many of those are added to it."""
_LEAST_VARIANCE = 0.2
"""As a share of the usual. Without it, a stretch of equal values would outweigh all the rest."""
_MOST_BLOCKS = 52
_SHORT_BLOCKS = 16
_LONG_SERIES = 2 * DAY_SECONDS
"""Seconds. A shorter series has no daily cycle to take out, and needs its slow changes of wind."""


@dataclass(frozen=True)
class Matches:
    """Least squares of each station's values on a bump: the last axes are (station, width, bearing).

    The bump's height is `overlap / information`, and it lowers the squared error by `overlap` times that.
    """

    overlap: Floats
    information: Floats

    def added_up(self, weights: Array) -> "Matches":
        """Over the first axis, of blocks, with (problem, block) weights."""
        return Matches(np.tensordot(weights, self.overlap, 1), np.tensordot(weights, self.information, 1))


class StationSums(NamedTuple):
    """A station's own values, in units of their scatter, as in `BlockSums`."""

    direction: Floats
    """Of each bin, on the map."""
    contrast: Floats
    gram: Array


@dataclass(frozen=True)
class NetworkEvidence:
    stations: Array
    """The numbers of the stations that have enough records."""
    by_block: Matches
    shifted: Floats
    """(shift, station, width, bearing): the overlap with the values shifted in time against the wind."""
    squares: Floats
    """Each station's sum of squared departures."""
    sums: list[StationSums]
    is_long: bool
    """Whether the series has periods to compare within."""


def whole_bearings(steps: Array) -> Array:
    """The place in `BEARINGS` of each step on the map, given as a complex number."""
    return np.rint(np.angle(steps, deg=True)).astype(np.intp) % 360


def plume_signal(values: Floats) -> Floats:
    """The square root of the excess over the 10th percentile, so that a few puffs do not outweigh the
    rest.
    """
    return np.sqrt(np.maximum(values - np.percentile(values, 10), 0))


def match_stations(
    direction: Floats,
    values: Floats,
    seconds: Array,
    number: Array,
    map_north: Floats,
    rng: np.random.Generator,
) -> NetworkEvidence | None:
    """Match each station's records, which are in order of time and have their station's `number`.

    Bearings are on the map, where true north at each station has the bearing `map_north`. Blocks and
    shifts are the same for all stations, as they share their weather. None if no station has enough records.
    """
    stations = np.flatnonzero(np.bincount(number, minlength=1) >= FEWEST_RECORDS)
    if not len(stations):
        return None
    strata = _shared_strata(seconds)
    fractions = rng.uniform(0.1, 0.9, N_SHIFTS)
    parts = []
    sums = []
    for station in stations:
        own = np.flatnonzero(number == station)
        ramp = None if strata.ramp is None else strata.ramp[own]
        own_strata = Strata(strata.block[own], strata.stratum[own], ramp)
        bins = find_bins(direction[own])
        bins = replace(bins, direction=bins.direction + map_north[station])
        parts.append(_match(values[own], bins, own_strata, strata.n_blocks, fractions))
        sums.append(_station_sums(values[own], seconds[own], bins, own_strata, strata.n_blocks))
    overlap, information, shifted, squares = zip(*parts, strict=True)
    by_block = Matches(np.stack(overlap, axis=1), np.stack(information, axis=1))
    return NetworkEvidence(
        stations, by_block, np.stack(shifted, axis=1), np.array(squares), sums, _has_periods(strata)
    )


def _shared_strata(seconds: Array) -> Strata:
    """The usual strata for a long series; for a short one, equal blocks across one period."""
    strata = find_strata(seconds)
    if seconds[-1] - seconds[0] >= _LONG_SERIES and strata.n_blocks >= MIN_TEST_BLOCKS:
        return replace(strata, block=strata.block // -(-strata.n_blocks // _MOST_BLOCKS))
    moment = run_numbers(seconds)
    hour = seconds // HOUR_SECONDS % 24 * (seconds[-1] - seconds[0] >= _LONG_SERIES)
    return Strata(run_numbers(moment * _SHORT_BLOCKS // (moment[-1] + 1)), hour, None)


def _has_periods(strata: Strata) -> bool:
    """Whether there are more strata than one period's hours."""
    return bool(strata.stratum.max() >= 24)


def _sums(values: Floats, bins: Bins, strata: Strata, n_blocks: int) -> tuple[Floats, Floats]:
    """The contrast and gram, as in `BlockSums`, in all the network's blocks."""
    if _has_periods(strata):
        sums = block_sums(values, bins, strata)
        missing = (0, n_blocks - strata.n_blocks)
        return np.pad(sums.contrast, [missing, (0, 0)]), np.pad(sums.gram, [missing, (0, 0), (0, 0)])
    # One period spans the blocks, so each is measured from the means of the whole.
    cell = strata.block * bins.size + bins.of_record
    count, contrast = (
        np.bincount(cell, each, n_blocks * bins.size).reshape(n_blocks, -1)
        for each in (strata.weight, strata.weighted(departures_of(values, strata)))
    )
    centring = np.eye(bins.size) - count.sum(axis=0) / count.sum()
    return contrast @ centring, centring.T @ (count[:, :, None] * centring)


def _match(
    values: Floats, bins: Bins, strata: Strata, n_blocks: int, fractions: Floats
) -> tuple[Floats, Floats, Floats, float]:
    """One station's overlap and information by block, its overlap by shift, and its sum of squares."""
    signal = departures_of(plume_signal(values), strata)
    contrast, gram = _sums(signal, bins, strata, n_blocks)
    shapes = bump(bins.direction, BEARINGS[:, None], WIDTHS[:, None, None])
    by_shift = [
        np.bincount(bins.of_record, np.roll(signal, int(each * len(values))), bins.size) for each in fractions
    ]
    return (
        np.tensordot(contrast, shapes, (1, 2)).astype(np.float32),
        np.array([((shapes @ each) * shapes).sum(axis=2) for each in gram], np.float32),
        np.tensordot(by_shift, shapes, (1, 2)).astype(np.float32),
        float(signal @ signal),
    )


def _station_sums(values: Floats, seconds: Array, bins: Bins, strata: Strata, n_blocks: int) -> StationSums:
    """Telling sources apart takes precise curves. So records are compared with the hours next to them, which
    share most of their background. Noisy blocks count for less, and so do noisy directions, such as a plume's
    middle.
    """
    values = np.minimum(values, np.quantile(values, _HIGHEST_QUANTILE))
    neighbours = run_numbers(seconds // _NEIGHBOUR_SECONDS)
    if _has_periods(strata) and len(values) >= 2 * neighbours[-1] >= 48:
        values = departures_of(values, Strata(strata.block, seconds // HOUR_SECONDS % 24, None))
        strata = Strata(strata.block, neighbours, None)
    for _ in range(_REWEIGHTINGS):
        contrast, gram = _sums(values, bins, strata, n_blocks)
        curve = np.linalg.lstsq(gram.sum(axis=0), contrast.sum(axis=0), rcond=1e-6)[0]
        variance = _variances(values - curve[bins.of_record], bins, strata)
        strata = replace(strata, weight=variance.mean() / variance)
    contrast, gram = _sums(values, bins, strata, n_blocks)
    return StationSums(bins.direction, contrast / np.sqrt(variance.mean()), gram.astype(np.float32))


def _variances(residuals: Floats, bins: Bins, strata: Strata) -> Floats:
    """Each record's variance, as a factor for its direction times one for its block."""
    squares = departures_of(residuals, strata) ** 2
    freedom = 1 - strata.weighted(np.square(strata.shapes).sum(axis=0))
    if not squares.any() or freedom.sum() < 1:
        return np.ones(len(squares))
    variance = np.full(len(squares), squares.sum() / freedom.sum())
    nearby = bump(bins.direction, bins.direction[:, None], _VARIANCE_WIDTH)
    for place, kernel in ((bins.of_record, nearby), (strata.block, np.eye(strata.n_blocks))):
        total, count = (
            kernel @ np.bincount(place, each, len(kernel)) for each in (squares / variance, freedom)
        )
        factor = (total + _PRIOR_RECORDS) / (count + _PRIOR_RECORDS)
        variance *= np.maximum(factor, _LEAST_VARIANCE)[place]
    return variance

"""How well a plume from each bearing explains each station's values, in the records and by chance."""

from dataclasses import dataclass

import numpy as np

from cylgeo._conventions.time import DAY_SECONDS, HOUR_SECONDS
from cylgeo._util.arrays import Array, Floats
from cylgeo.core.sources.bins import bump, find_bins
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


@dataclass(frozen=True)
class NetworkEvidence:
    stations: Array
    """The numbers of the stations that have enough records."""
    by_block: Matches
    shifted: Floats
    """(shift, station, width, bearing): the overlap with the values shifted in time against the wind."""
    squares: Floats
    """Each station's sum of squared departures."""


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
    for station in stations:
        own = np.flatnonzero(number == station)
        ramp = None if strata.ramp is None else strata.ramp[own]
        own_strata = Strata(strata.block[own], strata.stratum[own], ramp)
        parts.append(
            _match(direction[own], values[own], own_strata, strata.n_blocks, map_north[station], fractions)
        )
    overlap, information, shifted, squares = zip(*parts, strict=True)
    by_block = Matches(np.stack(overlap, axis=1), np.stack(information, axis=1))
    return NetworkEvidence(stations, by_block, np.stack(shifted, axis=1), np.array(squares))


def _shared_strata(seconds: Array) -> Strata:
    """The usual strata for a long series; for a short one, equal blocks across one period."""
    strata = find_strata(seconds)
    if seconds[-1] - seconds[0] >= _LONG_SERIES and strata.n_blocks >= MIN_TEST_BLOCKS:
        return strata._replace(block=strata.block // -(-strata.n_blocks // _MOST_BLOCKS))
    moment = run_numbers(seconds)
    hour = seconds // HOUR_SECONDS % 24 * (seconds[-1] - seconds[0] >= _LONG_SERIES)
    return Strata(run_numbers(moment * _SHORT_BLOCKS // (moment[-1] + 1)), hour, None)


def _match(
    direction: Floats, values: Floats, strata: Strata, n_blocks: int, map_north: float, fractions: Floats
) -> tuple[Floats, Floats, Floats, float]:
    """One station's overlap and information by block, its overlap by shift, and its sum of squares."""
    values = plume_signal(values)
    bins = find_bins(direction)
    shapes = bump(bins.direction + map_north, BEARINGS[:, None], WIDTHS[:, None, None])
    departures = departures_of(values, strata)
    if strata.stratum.max() >= 24:
        sums = block_sums(values, bins, strata)
        overlap = np.tensordot(sums.contrast, shapes, (1, 2))
        information = np.array([((shapes @ gram) * shapes).sum(axis=2) for gram in sums.gram])
    else:  # one period spans the blocks, so each is measured from the means of the whole
        shapes = shapes - (shapes @ bins.count / len(values))[..., None]
        cell = strata.block * bins.size + bins.of_record
        size = strata.n_blocks * bins.size
        overlap = np.tensordot(np.bincount(cell, departures, size).reshape(-1, bins.size), shapes, (1, 2))
        information = np.tensordot(np.bincount(cell, None, size).reshape(-1, bins.size), shapes**2, (1, 2))
    by_shift = [
        np.bincount(bins.of_record, np.roll(departures, int(fraction * len(values))), bins.size)
        for fraction in fractions
    ]
    to_last_block = [(0, n_blocks - strata.n_blocks), (0, 0), (0, 0)]
    return (
        np.pad(overlap, to_last_block).astype(np.float32),
        np.pad(information, to_last_block).astype(np.float32),
        np.tensordot(by_shift, shapes, (1, 2)).astype(np.float32),
        float(departures @ departures),
    )

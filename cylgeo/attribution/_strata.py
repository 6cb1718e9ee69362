"""Which records are compared with which.

Winds and values both follow the season and the time of day, so each would seem to explain the other. A
record is therefore compared only with those in its *stratum*: the same hour of the day, in the same
*period* of about a week. Whatever is slow, or repeats daily, cancels within a stratum. That also leaves
the periods nearly independent of each other, so runs of them, called *blocks*, are the units of evidence.
"""

from typing import NamedTuple

import numpy as np

from cylgeo._util.arrays import Array, Floats
from cylgeo.prepare import DAY_SECONDS, HOUR_SECONDS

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


class Strata(NamedTuple):
    """For records in order of time."""

    block: Array
    """Each record's block, rising from 0 with none skipped."""
    stratum: Array
    """Each record's stratum, numbered so that those of one block are near each other."""
    ramp: Floats | None
    """Each record's time within its hour, if an hour holds several. The daily cycle also moves with that."""

    @property
    def n_blocks(self) -> int:
        return int(self.block[-1]) + 1


def run_numbers(keys: Array) -> Array:
    """For sorted keys, the number of each one's run of equal keys: 0, 0, 1, 2, 2..."""
    return np.concatenate([[0], np.cumsum(keys[1:] != keys[:-1])])


def find_strata(seconds: Array) -> Strata:
    """The strata of records at these sorted times on the local clock.

    A period is a week, or longer if the records are too sparse to fill its strata, or shorter if the
    series has too few weeks.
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
    return Strata(period // periods_in_block, _stratum_numbers(seconds, length), ramp)


def _stratum_numbers(seconds: Array, length: int) -> Array:
    return run_numbers(seconds // length) * 24 + seconds // HOUR_SECONDS % 24

"""The circular block bootstrap (Politis and Romano, 1992), for serially dependent records."""

import math
from collections.abc import Iterable
from statistics import NormalDist

import numpy as np
from scipy import fft, special

from cylgeo._util.arrays import Floats

MIN_BOOTSTRAP_BLOCKS = 10
_BIAS = 0.04
"""The share by which blocks may understate the variance of a mean."""


def mean_lag(values: Floats) -> float:
    """The mean of |h| weighted by a series' autocovariance at lag h: its persistence, in steps.

    Blocks of length b understate the variance of the series' mean by this over b.
    """
    n = len(values)
    size = fft.next_fast_len(2 * n, real=True)
    covariance = fft.irfft(np.abs(fft.rfft(values - values.mean(), size)) ** 2, size)[: n // 2 + 1]
    if not covariance[0] > 0:
        return 0.0
    # Beyond the first lag that cannot be told from zero, the estimates are noise.
    faded = np.append(covariance < covariance[0] / math.sqrt(n), True)
    kept = covariance[1 : faded.argmax()]
    return float(2 * (kept @ np.arange(1, len(kept) + 1)) / (covariance[0] + 2 * kept.sum()))


def block_length(series: Iterable[Floats], n: int) -> int:
    """A block long enough for the most persistent of several series of length `n`.

    It understates the variance of a mean by about 4%, unless that would leave under ten blocks.
    """
    lag = max(map(mean_lag, series), default=0.0)
    return max(1, min(math.ceil(lag / _BIAS), n // MIN_BOOTSTRAP_BLOCKS))


def draw_counts(n: int, block: int, rng: np.random.Generator) -> Floats:
    """How often each of `n` positions occurs in one resample of length `n`."""
    starts = rng.integers(n, size=-(-n // block))
    ends = starts + block
    ends[-1] -= len(starts) * block - n  # the last block is cut short
    # How many blocks cover each position. Those that run past the end wrap round to the start.
    depth = (np.bincount(starts, minlength=2 * n + 1) - np.bincount(ends, minlength=2 * n + 1)).cumsum()
    return (depth[:n] + depth[n : 2 * n]).astype(np.float64)


def widening(n: int, block: int, confidence: float) -> float:
    """The factor by which percentile intervals must widen when there are few blocks.

    The blocks vary about the sample's mean and not the true one, and their spread is itself
    estimated, with about 1.5 degrees of freedom for each block.
    """
    upper = (1 + confidence) / 2
    blocks = max(n / block, 2)
    student = special.stdtrit(1.5 * (blocks - 1), upper) / NormalDist().inv_cdf(upper)
    return float(student / math.sqrt(1 - 1 / blocks))

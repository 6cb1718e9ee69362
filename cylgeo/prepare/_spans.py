"""How much time each record stands for, when the step changes or there is none."""

import numpy as np

from cylgeo._util.arrays import Array, Floats
from cylgeo.prepare._clock import DAY_MICROSECONDS

_STRETCH = 32
"""The number of successive gaps from which a step is judged."""
_LONGEST_UNEVEN = 8
"""Where there is no step, a gap of this many median gaps is an outage. Random arrivals pass it 1 in 256."""
_SECOND = 1_000_000


def spans(times: Array) -> Floats:
    """The microseconds that each record stands for, at most a day. `times` are in any order.

    Where records keep to a step it is that step, so that an absent record counts as missing. Where they
    keep to none it is the time to the next record, unless that is an outage.
    """
    gaps = np.diff(times)
    place: Array | slice = slice(None)
    if (gaps <= 0).any():
        distinct, place = np.unique(times, return_inverse=True)
        gaps = np.diff(distinct)
    if not len(gaps) or (gaps == gaps[0]).all():
        return np.full(len(times), float(min(gaps[0], DAY_MICROSECONDS) if len(gaps) else DAY_MICROSECONDS))
    step, longest = _local_steps(gaps)
    gaps = np.append(gaps, np.inf)
    # A record that comes early, as when the step shortens, cuts short the one before it.
    stepped = np.where(gaps < 0.75 * step, gaps, step)
    uneven = np.where(gaps <= longest, gaps, longest / _LONGEST_UNEVEN)
    return np.minimum(np.where(longest > 0, uneven, stepped), DAY_MICROSECONDS)[place]


def _local_steps(gaps: Array) -> tuple[Floats, Floats]:
    """For each record: the step near it, and where there is none the longest ordinary gap, or else 0."""
    size = min(_STRETCH, len(gaps))
    starts = np.minimum(np.arange(0, len(gaps) + 1, size), len(gaps) - size)
    stretches = np.sort(gaps[starts[:, None] + np.arange(size)], axis=1).astype(float)
    # The step is the middle of the short gaps: absent records make long ones, and stamps may jitter.
    n_short = (stretches < 1.5 * stretches[:, [size // 4]]).sum(axis=1)
    step = stretches[np.arange(len(starts)), n_short // 2]
    for unit in (_SECOND, 60 * _SECOND):
        step = np.where(step >= 5 * unit, np.round(step / unit) * unit, step)
    multiples = stretches / step[:, None]
    in_step = (np.abs(multiples - np.maximum(np.round(multiples), 1)) < 0.15).mean(axis=1) >= 0.75
    longest = np.where(in_step, 0, _LONGEST_UNEVEN * stretches[:, size // 2])
    # The longest step nearby holds, so that a change of step within a stretch is not taken for gaps.
    beside = np.pad(np.where(in_step, step, 0), 1, mode="edge")
    nearby = np.maximum.reduce([beside[:-2], beside[1:-1], beside[2:]])
    longest[(beside[:-2] > 0) & (beside[2:] > 0)] = 0
    of_record = np.arange(len(gaps) + 1) // size
    return nearby[of_record], longest[of_record]

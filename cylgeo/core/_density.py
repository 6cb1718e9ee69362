"""The von Mises by Gaussian kernel density on a grid, in numpy alone."""

import math

import numpy as np

from cylgeo._arrays import TURN, Floats

_REACH = 6.0
"""Bandwidths beyond which the Gaussian kernel counts as zero: it is below 2e-8 of its peak."""
_CELLS_PER_WIDTH = 7
"""Keeps the error of the expansion below 0.05% of the peak, even if every point is in a cell's corner."""
_MOST_CELLS = 4_000_000
_BLOCK = 1 << 15


def kernel_sums(
    theta: Floats, z: Floats, angles: Floats, values: Floats, concentration: float, bandwidth: float
) -> Floats:
    """The sum of the points' kernels at `angles` x `values`. Each kernel integrates to 1.

    Many points are gathered into small cells, and each cell's kernels are expanded to second order
    about its middle, so the cost is one pass over the points whatever the grid.
    """
    n_angles = math.ceil(TURN * _CELLS_PER_WIDTH * math.sqrt(concentration + 1))
    n_values = (np.ptp(values) / bandwidth + 2 * _REACH) * _CELLS_PER_WIDTH
    if len(z) <= max(n_angles, n_values) * 4 or n_angles * n_values > _MOST_CELLS:
        sums = np.zeros((len(angles), len(values)))
        for first in range(0, len(z), 4096):
            part = slice(first, first + 4096)
            around = np.exp(concentration * (np.cos(angles[:, None] - theta[part]) - 1))
            sums += around @ np.exp(-0.5 * ((z[part, None] - values) / bandwidth) ** 2)
    else:
        origin = values.min() - _REACH * bandwidth
        moments = _moments(theta, z, n_angles, math.ceil(n_values) + 1, origin, bandwidth / _CELLS_PER_WIDTH)
        sums = _expand(moments, angles, (values - origin) / bandwidth, concentration)
    return sums / (TURN * _scaled_i0(concentration) * math.sqrt(TURN) * bandwidth)


def _moments(theta: Floats, z: Floats, n_angles: int, n_values: int, origin: float, width: float) -> Floats:
    """Sums of 1, a, b, a², ab and b² in each cell, where (a, b) is the offset from its middle, in cells."""
    sums = np.zeros((6, (n_angles + 1) * n_values))
    for first in range(0, len(z), _BLOCK):
        a = theta[first : first + _BLOCK] * (n_angles / TURN)
        # Far values land in the end cells, which are out of the kernel's reach.
        b = np.clip((z[first : first + _BLOCK] - origin) / width, 0, n_values - 1)
        row, column = np.rint(a), np.rint(b)
        a -= row
        b -= column
        cell = (row * n_values + column).astype(np.intp)
        for total, terms in zip(sums, (1.0, a, b, a * a, a * b, b * b), strict=True):
            np.add.at(total, cell, terms)
    cells = sums.reshape(6, n_angles + 1, n_values)
    cells[:, 0] += cells[:, -1]
    return cells[:, :-1]


def _expand(moments: Floats, angles: Floats, values: Floats, concentration: float) -> Floats:
    """`values` are in bandwidths from the first cell."""
    count, a, b, aa, ab, bb = moments
    step, rise = TURN / len(count), 1 / _CELLS_PER_WIDTH
    gap = angles[:, None] - step * np.arange(len(count))
    around, slope = np.exp(concentration * (np.cos(gap) - 1)), concentration * np.sin(gap)
    around_1 = around * slope * step
    around_2 = around * (slope**2 - concentration * np.cos(gap)) * step**2 / 2
    u = np.clip(values - rise * np.arange(count.shape[1])[:, None], -12, 12)  # no slow subnormal numbers
    along = np.exp(-0.5 * u**2)
    sums = (around @ count + around_1 @ a + around_2 @ aa) @ along
    sums += (around @ b + around_1 @ ab) @ (along * u * rise)
    sums += (around @ bb) @ (along * (u**2 - 1) * rise**2 / 2)
    return np.maximum(sums, 0)


def _scaled_i0(concentration: float) -> float:
    """exp(-k) I0(k), by the trapezoid rule, which is exact to rounding for a smooth periodic function."""
    angles = np.linspace(0, TURN, 32 + math.ceil(12 * math.sqrt(concentration)), endpoint=False)
    return float(np.exp(concentration * (np.cos(angles) - 1)).mean())

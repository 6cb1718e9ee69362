"""The von Mises by Gaussian kernel density on a grid."""

import math

import numpy as np

from cylgeo._util.arrays import TURN, Floats

_CUTOFF = 6.0
"""Bandwidths beyond which the Gaussian kernel counts as zero: it is below 2e-8 of its peak."""
_CELLS_PER_WIDTH = 6
"""Keeps the error of the expansion below 0.05% of the peak, even if every point is in a cell's corner."""
_MOST_GRID_CELLS = 4_000_000
_POINTS_AT_ONCE = 4096


def kernel_sums(
    theta: Floats, z: Floats, angles: Floats, values: Floats, concentration: float, bandwidth: float
) -> Floats:
    """The sum of the points' kernels on a grid, as (angle, value). Each kernel integrates to 1.

    A kernel is proportional to `exp(concentration cos(angle - theta) - ((value - z) / bandwidth)**2 / 2)`.
    `theta` and `angles` are radians in [0, 2 pi]. `bandwidth` is a standard deviation, in the units of `z`.

    Many points are gathered into small cells, and each cell's kernels are expanded to second order
    about its middle, so the cost is one pass over the points whatever the grid.
    """
    n_angles = math.ceil(TURN * _CELLS_PER_WIDTH * math.sqrt(concentration + 1))
    n_values = (np.ptp(values) / bandwidth + 2 * _CUTOFF) * _CELLS_PER_WIDTH
    if len(z) <= max(n_angles, n_values) * 4 or n_angles * n_values > _MOST_GRID_CELLS:
        sums = np.zeros((len(angles), len(values)))
        for first in range(0, len(z), _POINTS_AT_ONCE):
            part = slice(first, first + _POINTS_AT_ONCE)
            around = np.exp(concentration * (np.cos(angles[:, None] - theta[part]) - 1))
            sums += around @ np.exp(-0.5 * ((z[part, None] - values) / bandwidth) ** 2)
    else:
        from cylgeo.core.geometry import cell_moments  # few points are not worth loading numba for

        origin = values.min() - _CUTOFF * bandwidth
        height = bandwidth / _CELLS_PER_WIDTH
        moments = cell_moments(theta, z, n_angles, math.ceil(n_values) + 1, origin, height)
        sums = _expand(moments, angles, (values - origin) / bandwidth, concentration)
    return sums / (TURN * _scaled_i0(concentration) * math.sqrt(TURN) * bandwidth)


def _expand(moments: Floats, angles: Floats, values: Floats, concentration: float) -> Floats:
    """The kernels' sums, unnormalised, from `cell_moments`. `values` are in bandwidths from the first cell.

    A point that is (a, b) cells from its cell's middle has the kernel
    `(around + a around_1 + a² around_2) (along + b along_1 + b² along_2)`, less terms of third order.
    """
    n_angles = moments.shape[2]
    rise = 1 / _CELLS_PER_WIDTH
    # For each value and column of cells, what multiplies around, around_1 and around_2.
    factors = np.empty((len(values), 3, n_angles))
    for index, value in enumerate(values):
        first = max(0, round((value - _CUTOFF) / rise))
        window = moments[:, first : round((value + _CUTOFF) / rise) + 1]
        u = value - rise * np.arange(first, first + window.shape[1])
        along = np.exp(-0.5 * u**2)
        along_1 = along * u * rise
        along_2 = along * (u**2 - 1) * rise**2 / 2
        by_moment = [along, along, along, along_1, along_1, along_2]
        one, a, aa, b, ab, bb = np.einsum("mv,mva->ma", by_moment, window)
        factors[index] = one + b + bb, a + ab, aa
    step = TURN / n_angles
    gap = angles[:, None] - step * np.arange(n_angles)
    slope = concentration * np.sin(gap)
    around = np.exp(concentration * (np.cos(gap) - 1))
    around_1 = around * slope * step
    around_2 = around * ((slope**2 - concentration * np.cos(gap)) * step**2 / 2)
    kernels = np.hstack([around, around_1, around_2])
    return np.maximum(kernels @ factors.reshape(len(values), -1).T, 0)


def _scaled_i0(concentration: float) -> float:
    """exp(-k) I0(k), by the trapezoid rule, which is exact to rounding for a smooth periodic function."""
    angles = np.linspace(0, TURN, 32 + math.ceil(12 * math.sqrt(concentration)), endpoint=False)
    return float(np.exp(concentration * (np.cos(angles) - 1)).mean())

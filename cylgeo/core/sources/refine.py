"""Least squares for a sum of Gaussian bumps, by Levenberg and Marquardt's method."""

import numpy as np

from cylgeo._util.arrays import Floats
from cylgeo.core._jit import kernel, summing_helper, writable
from cylgeo.core.sources.bins import Bins
from cylgeo.core.sources.significance import WIDEST


def refine(bumps: Floats, contrast: Floats, gram: Floats, bins: Bins, steps: int) -> tuple[Floats, Floats]:
    """Improve the bumps of many problems, and give the fall in each one's sum of squared errors.

    `bumps` is (problem, bump, 3): a height, a bearing and the log of a width. `contrast` is (problem, bin)
    and `gram` (problem, bin, bin), as in `BlockSums`; one of each can serve all the problems.
    """
    best = np.array(bumps, float, order="C").reshape(len(bumps), -1)
    n = best.shape[1]
    limits = np.tile([[0, -np.inf, np.log(bins.narrowest)], [np.inf, np.inf, np.log(WIDEST)]], n // 3)
    gain = np.full(len(best), -np.inf)
    scratch = np.empty(n), np.empty((n + 3, bins.size)), np.empty((2, n, n + 1))
    _refine(best, gain, writable(contrast), writable(gram), writable(bins.direction), limits, steps, *scratch)
    return best.reshape(bumps.shape), gain


@summing_helper
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for i in range(len(one)):
        total += one[i] * other[i]
    return total


@kernel
def _refine(
    best: Floats,
    gain: Floats,
    contrast: Floats,
    gram: Floats,
    directions: Floats,
    limits: Floats,
    steps: int,
    trial: Floats,
    by_bin: Floats,
    equations: Floats,
) -> None:
    """Improve each row of `best` within the `limits`, and raise its `gain`. The last three are scratch.

    `by_bin` holds the excess's derivative by each of the n parameters, and three more rows. `equations` holds
    the normal equations at the best place, and a damped copy; their last column is the right-hand side.
    """
    n, n_bins = len(trial), len(directions)
    excess, remaining, product = by_bin[n], by_bin[n + 1], by_bin[n + 2]
    for problem in range(len(best)):
        sums = problem % len(gram)
        damping = 1e-3 / 0.3
        for i in range(n):
            trial[i] = best[problem, i]
        for step in range(steps + 1):
            for place in range(n_bins):
                excess[place] = 0
            for i in range(0, n, 3):
                width = np.exp(trial[i + 2])
                for place in range(n_bins):
                    turn = directions[place] - trial[i + 1]
                    distance = (turn - 360 * np.floor(turn / 360 + 0.5)) / width
                    unit = np.exp(-0.5 * distance * distance)
                    excess[place] += trial[i] * unit
                    by_bin[i, place] = unit
                    by_bin[i + 1, place] = trial[i] * unit * distance / width
                    by_bin[i + 2, place] = trial[i] * unit * distance * distance
            for place in range(n_bins):
                remaining[place] = contrast[sums, place] - _dot(gram[sums, place], excess)
            rise = _dot(excess, contrast[sums]) + _dot(excess, remaining) - gain[problem]
            if rise > 0:
                gain[problem] = _dot(excess, contrast[sums]) + _dot(excess, remaining)
                for i in range(n):
                    best[problem, i] = trial[i]
            if step == steps or abs(rise) <= 1e-7 * abs(gain[problem]):
                break
            damping *= 0.3 if rise > 0 else 8.0
            for i in range(n if rise > 0 else 0):
                uphill = _dot(by_bin[i], remaining)
                # A parameter that presses against its limit is held there, or it would stall the others.
                if trial[i] <= limits[0, i] if uphill < 0 else trial[i] >= limits[1, i]:
                    uphill = 0.0
                    for place in range(n_bins):
                        by_bin[i, place] = 0
                equations[0, i, n] = uphill
                for place in range(n_bins):
                    product[place] = _dot(gram[sums, place], by_bin[i])
                for j in range(i + 1):
                    equations[0, i, j] = equations[0, j, i] = _dot(by_bin[j], product)
            # Gauss and Jordan's elimination. The equations are positive definite, so need no pivoting.
            damped = equations[1]
            for i in range(n):
                for j in range(n + 1):
                    damped[i, j] = equations[0, i, j]
                damped[i, i] += damping * abs(damped[i, i]) + 1e-9
            for i in range(n):
                for row in range(n):
                    factor = damped[row, i] / damped[i, i] if row != i else 0.0
                    for j in range(i, n + 1):
                        damped[row, j] -= factor * damped[i, j]
            for i in range(n):
                moved = best[problem, i] + damped[i, n] / damped[i, i]
                trial[i] = (
                    limits[0, i] if moved < limits[0, i] else limits[1, i] if moved > limits[1, i] else moved
                )

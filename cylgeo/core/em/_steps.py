"""The kernels of EM, for mixtures of Mardia-Sutton components.

In a component the angle is von Mises, and the value is normal about
`intercept + slope_cos * cos + slope_sin * sin`. These arrays recur, for k components:

data : (4, point), the cosine, sine, value and weight of each point.
parameters : (k, N_PARAMETERS), with the columns MIXING_WEIGHT to VARIANCE. The angle is in radians.
sums : (k, N_STATISTICS), all that the M step needs to know of the points. Sums add across chunks.
constants : (k, N_CONSTANTS), the parameters in the form that the density uses.
"""

import math
from typing import NamedTuple

import numpy as np

from cylgeo._util.arrays import TURN, Floats
from cylgeo.core._jit import helper, kernel, summing_helper
from cylgeo.core.em._special import exp_negative, log_bessel, log_positive, solve_concentration
from cylgeo.core.geometry import BLOCK, unit_vector

MIXING_WEIGHT, MEAN_ANGLE, CONCENTRATION, INTERCEPT, SLOPE_COS, SLOPE_SIN, VARIANCE = range(7)
"""Columns of the parameters."""
N_PARAMETERS = 7

SUM_COUNT, _C, _S, _Z, _CC, _CS, _CZ, _SZ, _ZZ = range(9)
"""Columns of the sums: of 1, cos, sin, value and their products, each times weight times probability.

The sum of squared sines is not needed: it is SUM_COUNT less that of the squared cosines.
"""
N_STATISTICS = 9

_LOG_SCALE, _KAPPA_COS, _KAPPA_SIN, _PRECISION = range(4)
"""Columns of the constants. The log density is `level + north cos + east sin - precision residual**2`."""
N_CONSTANTS = 4

OWN_SPREADS = 4
NO_SLOPES = 2
EQUAL_WEIGHTS = 1
"""The bits of a *form*, which is a model's place in `MODELS`: each component has its own concentration
and variance; the slopes are 0; the mixing weights are equal."""

_RIDGE = 1e-11
"""Added to the variances of cos and sin. It decides the slopes of a component on one or two directions."""
_EXTRAPOLATING = 2
"""The last of the three phases of a round of `climb`."""


class EMScratch(NamedTuple):
    """The working arrays of one run of `climb`."""

    sums: Floats
    """(4, k, N_STATISTICS): two steps back, one step back, extrapolated, and under the trial."""
    trial: Floats
    """The parameters that are being tried."""
    constants: Floats
    block: Floats
    """(k + 2, BLOCK), for `posterior`."""


def em_scratch(k: int) -> EMScratch:
    return EMScratch(
        sums=np.empty((4, k, N_STATISTICS)),
        trial=np.empty((k, N_PARAMETERS)),
        constants=np.empty((k, N_CONSTANTS)),
        block=_aligned_block(k + 2),
    )


def _aligned_block(rows: int) -> Floats:
    """An empty (rows, BLOCK) that starts on a cache line. A step takes up to a fifth longer on others."""
    spare = np.empty(rows * BLOCK + 8)
    first = (-spare.ctypes.data % 64) // spare.itemsize
    return spare[first : first + rows * BLOCK].reshape(rows, BLOCK)


@kernel
def unit_vectors(theta: Floats, cos: Floats, sin: Floats) -> None:
    """Fill `cos` and `sin` for angles in [0, 2 pi]."""
    for i in range(len(theta)):
        cos[i], sin[i] = unit_vector(theta[i])


@kernel
def density_constants(parameters: Floats, constants: Floats) -> None:
    """Fill `constants` from `parameters`."""
    for j in range(len(parameters)):
        kappa = parameters[j, CONCENTRATION]
        angle = parameters[j, MEAN_ANGLE]
        variance = parameters[j, VARIANCE]
        scale = parameters[j, MIXING_WEIGHT] / (TURN * math.sqrt(TURN * variance))
        constants[j, _LOG_SCALE] = math.log(scale) - log_bessel(kappa)[0]
        constants[j, _PRECISION] = 0.5 / variance
        constants[j, _KAPPA_COS] = kappa * math.cos(angle)
        constants[j, _KAPPA_SIN] = kappa * math.sin(angle)


@kernel
def posterior(
    cos: Floats, sin: Floats, z: Floats, parameters: Floats, constants: Floats, out: Floats
) -> None:
    """Fill `out`, which is (k + 2, at least the points).

    Rows 0 to k - 1 get each component's probability, and row k the log density. The last is scratch.
    """
    k = len(parameters)
    n = len(z)
    top = out[k]
    total = out[k + 1]
    for i in range(n):
        top[i] = -np.inf
        total[i] = 0.0
    for j in range(k):
        level = constants[j, _LOG_SCALE]
        north = constants[j, _KAPPA_COS]
        east = constants[j, _KAPPA_SIN]
        precision = constants[j, _PRECISION]
        intercept = parameters[j, INTERCEPT]
        slope_cos = parameters[j, SLOPE_COS]
        slope_sin = parameters[j, SLOPE_SIN]
        row = out[j]
        for i in range(n):
            residual = z[i] - intercept - slope_cos * cos[i] - slope_sin * sin[i]
            row[i] = level + north * cos[i] + east * sin[i] - precision * residual * residual
            top[i] = row[i] if row[i] > top[i] else top[i]
    # Densities are taken relative to each point's highest, so their total lies between 1 and k.
    for j in range(k):
        row = out[j]
        for i in range(n):
            row[i] = exp_negative(row[i] - top[i])
            total[i] += row[i]
    for i in range(n):
        top[i] += log_positive(total[i])
        total[i] = 1 / total[i]
    for j in range(k):
        row = out[j]
        for i in range(n):
            row[i] *= total[i]


@summing_helper
def _add_sums(cos: Floats, sin: Floats, z: Floats, weight: Floats, block: Floats, sums: Floats) -> float:
    """Add a block of points to `sums`, given their `posterior` in `block`. Returns their log-likelihood."""
    for j in range(len(sums)):
        n = c = s = v = cc = cs = cv = sv = vv = 0.0  # v is the value
        probability = block[j]
        target = sums[j]
        for i in range(len(z)):
            w = probability[i] * weight[i]
            wc = w * cos[i]
            ws = w * sin[i]
            wv = w * z[i]
            n += w
            c += wc
            s += ws
            v += wv
            cc += wc * cos[i]
            cs += wc * sin[i]
            cv += wc * z[i]
            sv += ws * z[i]
            vv += wv * z[i]
        for column, value in enumerate((n, c, s, v, cc, cs, cv, sv, vv)):
            target[column] += value
    likelihood = 0.0
    log_density = block[len(sums)]
    for i in range(len(z)):
        likelihood += weight[i] * log_density[i]
    return likelihood


@kernel
def expect(data: Floats, parameters: Floats, constants: Floats, block: Floats, sums: Floats) -> float:
    """The E step: fill `sums`, and return the log-likelihood. `constants` and `block` are scratch."""
    density_constants(parameters, constants)
    for j in range(len(sums)):
        for column in range(N_STATISTICS):
            sums[j, column] = 0.0
    likelihood = 0.0
    for first in range(0, data.shape[1], BLOCK):
        last = first + BLOCK
        cos = data[0][first:last]
        sin = data[1][first:last]
        z = data[2][first:last]
        posterior(cos, sin, z, parameters, constants, block)
        likelihood += _add_sums(cos, sin, z, data[3][first:last], block, sums)
    return likelihood


@kernel
def maximize(sums: Floats, form: int, most_kappa: float, least_variance: float, parameters: Floats) -> None:
    """The M step: fill `parameters` with the most likely ones of this form, given `sums`.

    The limits on concentration and variance are fixed, so this is an exact maximum within them, and the
    likelihood cannot fall.
    """
    k = len(sums)
    total = total_length = total_variance = 0.0
    for j in range(k):
        n = sums[j, SUM_COUNT]
        # The means of cos, sin and the value, and then their covariances.
        c = sums[j, _C] / n
        s = sums[j, _S] / n
        z = sums[j, _Z] / n
        cc = sums[j, _CC] / n - c * c + _RIDGE
        ss = 1 - sums[j, _CC] / n - s * s + _RIDGE
        cs = sums[j, _CS] / n - c * s
        cz = sums[j, _CZ] / n - c * z
        sz = sums[j, _SZ] / n - s * z
        slope_cos = slope_sin = 0.0
        if not form & NO_SLOPES:  # least squares
            slope_sin = (sz - cs / cc * cz) / (ss - cs / cc * cs)
            slope_cos = (cz - cs * slope_sin) / cc
        row = parameters[j]
        row[MEAN_ANGLE] = math.atan2(s, c)
        row[INTERCEPT] = z - slope_cos * c - slope_sin * s
        row[SLOPE_COS] = slope_cos
        row[SLOPE_SIN] = slope_sin
        # The next loop finishes these three. Until then, the concentration is the mean vector's length.
        row[MIXING_WEIGHT] = n
        row[CONCENTRATION] = math.sqrt(c * c + s * s)
        row[VARIANCE] = sums[j, _ZZ] / n - z * z - slope_cos * cz - slope_sin * sz
        total += n
        total_length += n * row[CONCENTRATION]
        total_variance += n * row[VARIANCE]
    kappa = 0.0
    own = form & OWN_SPREADS
    for j in range(k):
        row = parameters[j]
        if own or j == 0:
            kappa = solve_concentration(row[CONCENTRATION] if own else total_length / total, most_kappa)
        variance = row[VARIANCE] if own else total_variance / total
        row[CONCENTRATION] = kappa
        row[VARIANCE] = variance if variance > least_variance else least_variance
        row[MIXING_WEIGHT] = 1 / k if form & EQUAL_WEIGHTS else row[MIXING_WEIGHT] / total


@helper
def _copy(source: Floats, target: Floats) -> None:
    for j in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[j, column] = source[j, column]


@helper
def _extrapolate(older: Floats, old: Floats, new: Floats, longest: float, out: Floats) -> float:
    """Extrapolate three successive sums into `out` (SQUAREM; Varadhan and Roland, 2008).

    Returns the stride, at most `longest`; one of 1 gives `new` itself. Returns 0, and `out` is of no use,
    if it would remove nine tenths of a component's weight.
    """
    steps = bends = 0.0
    for j in range(len(new)):
        for c in range(N_STATISTICS):
            step = old[j, c] - older[j, c]
            bend = new[j, c] - 2 * old[j, c] + older[j, c]
            steps += step * step
            bends += bend * bend
    stride = math.sqrt(steps / bends)
    stride = stride if stride < longest else longest
    for j in range(len(new)):
        for c in range(N_STATISTICS):
            step = old[j, c] - older[j, c]
            bend = new[j, c] - 2 * old[j, c] + older[j, c]
            out[j, c] = older[j, c] + 2 * stride * step + stride * stride * bend
        if not out[j, SUM_COUNT] > 0.1 * new[j, SUM_COUNT]:
            return 0.0
    return stride


@kernel
def climb(
    data: Floats,
    sums: Floats,
    form: int,
    limits: tuple[float, float],
    max_iter: int,
    tolerance: float,
    scratch: EMScratch,
    parameters: Floats,
) -> tuple[float, int, bool]:
    """Run EM from `sums`. Returns the log-likelihood, the steps taken, and whether it converged.

    A round is two plain steps and an extrapolation. A step is kept only if the likelihood rises.

    sums : the start. They end as the sums under `parameters`.
    limits : the most concentration and the least variance.
    tolerance : it has converged when a round gains less log-likelihood than this, or a plain step none.
    parameters : gets the best that were found.
    """
    most_kappa, least_variance = limits
    older = scratch.sums[0]
    old = scratch.sums[1]
    extrapolated = scratch.sums[2]
    trial_sums = scratch.sums[3]
    trial = scratch.trial
    best = best_of_last_round = -np.inf
    steps = phase = 0
    stride = 0.0
    longest = 4.0
    converged = False
    while steps < max_iter and not converged:
        extrapolating = phase == _EXTRAPOLATING
        if extrapolating:
            stride = _extrapolate(older, old, sums, longest, extrapolated)
        else:
            _copy(sums, older if phase == 0 else old)
        if not extrapolating or stride > 1:
            maximize(extrapolated if extrapolating else sums, form, most_kappa, least_variance, trial)
            likelihood = expect(data, trial, scratch.constants, scratch.block, trial_sums)
            steps += 1
            gained = likelihood > best
            if gained:
                best = likelihood
                _copy(trial, parameters)
                _copy(trial_sums, sums)
            if not extrapolating:
                converged = not gained
            elif not gained:
                longest = 1 + stride / 2
            elif stride == longest:
                longest *= 3.0
        if extrapolating:
            converged = best - best_of_last_round < tolerance
            best_of_last_round = best
        phase = (phase + 1) % 3
    return best, steps, converged

"""Special functions for the EM kernels. numba has no Bessel functions, and its exp and log are scalar."""

import math

import numpy as np

from cylgeo._util.arrays import TURN
from cylgeo.core._jit import helper

_LN2 = math.log(2)
_ROUNDER = 1.5 * 2**52 + 1023
"""Adding this to a float rounds it to a whole number, which lands in the low bits with an exponent's bias."""
_EXP = np.array([1 / math.factorial(i) for i in range(13)])
"""The Taylor series of exp(r). For |r| <= ln(2) / 2, the first term left out is below 2e-16."""
_LOG = 2 / (2 * np.arange(10) + 1)
"""The series of log((1 + t) / (1 - t)) in odd powers. For |t| < 0.172, the first left out is below 1e-17."""
_ROOT_HALF = int(np.float64(0.5**0.5).view(np.int64))
"""The bits of sqrt(1/2). The lowest 52 bits of a float are its mantissa, and the next its exponent."""


@helper
def exp_negative(x: float) -> float:
    """exp(x) for x <= 0, to rounding. It stops at exp(-200), so that no component's weight becomes 0."""
    x = -200.0 if x < -200 else x
    # With x = n ln 2 + r for a whole n, exp(x) = exp(r) 2**n, and 2**n is made from its bits.
    shifted = x * (1 / _LN2) + _ROUNDER
    r = x - (shifted - _ROUNDER) * _LN2
    c = _EXP
    tail = c[6] + r * (c[7] + r * (c[8] + r * (c[9] + r * (c[10] + r * (c[11] + r * c[12])))))
    series = c[0] + r * (c[1] + r * (c[2] + r * (c[3] + r * (c[4] + r * (c[5] + r * tail)))))
    return series * np.int64(np.float64(shifted).view(np.int64) << 52).view(np.float64)


@helper
def log_positive(x: float) -> float:
    """log(x) for a positive x that is not subnormal, to rounding."""
    # x = mantissa * 2**exponent, with the mantissa between sqrt(1/2) and sqrt(2).
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    t = (mantissa - 1) / (mantissa + 1)
    u = t * t
    c = _LOG
    tail = c[5] + u * (c[6] + u * (c[7] + u * (c[8] + u * c[9])))
    series = c[0] + u * (c[1] + u * (c[2] + u * (c[3] + u * (c[4] + u * tail))))
    return np.int32(exponent) * _LN2 + t * series


@helper
def log_bessel(kappa: float) -> tuple[float, float]:
    """log I0(kappa), and I1(kappa) / I0(kappa), which is a von Mises' mean resultant length."""
    sum_0 = sum_1 = term_0 = term_1 = 1.0  # of the series for I0 and for I1
    n = 0.0
    if kappa < 20:  # the power series
        while term_0 > 1e-17 * sum_0:
            n += 1
            term_0 *= kappa * kappa / (4 * n * n)
            sum_0 += term_0
            sum_1 += term_0 / (n + 1)
        return math.log(sum_0), kappa / 2 * sum_1 / sum_0
    # The asymptotic series, whose terms shrink until n is about 2 kappa: here, at least 40.
    while term_0 > 1e-16 and n < 30:
        n += 1
        odd_square = (2 * n - 1) * (2 * n - 1)
        scale = 1 / (8 * n * kappa)
        term_0 = term_0 * odd_square * scale
        term_1 = term_1 * (odd_square - 4) * scale
        sum_0 += term_0
        sum_1 += term_1
    return kappa + math.log(sum_0 / math.sqrt(TURN * kappa)), sum_1 / sum_0


@helper
def solve_concentration(length: float, most: float) -> float:
    """The kappa, at most `most`, whose mean resultant length is `length`, by Newton's method."""
    if not length < 1 - 0.25 / most:  # 1 - length is about 0.5 / kappa, so kappa is well past the limit
        return most
    kappa = length * (2 - length * length) / (1 - length * length)  # a first guess, right at both extremes
    for _ in range(20):
        if kappa < 1e-8:
            break
        ratio = log_bessel(kappa)[1]
        derivative = 1 - ratio * ratio - ratio / kappa
        step = (ratio - length) / derivative
        kappa -= step
        if abs(step) < 1e-6 * kappa:
            break
    return kappa if kappa < most else most

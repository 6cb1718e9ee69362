"""A set of points made ready for EM. `_steps` describes the arrays of parameters and sums."""

from typing import NamedTuple

import numpy as np

from cylgeo._runtime.threads import map_threads, slices
from cylgeo._util.arrays import RADIAN, Array, Floats, wrap_angle
from cylgeo.core.em import _steps
from cylgeo.core.em._steps import (
    EQUAL_WEIGHTS,
    INTERCEPT,
    MEAN_ANGLE,
    N_CONSTANTS,
    N_PARAMETERS,
    N_STATISTICS,
    NO_SLOPES,
    OWN_SPREADS,
    SLOPE_COS,
    SLOPE_SIN,
    VARIANCE,
)
from cylgeo.core.geometry import BLOCK, Points, moments


class Optimum(NamedTuple):
    """Where a run of EM ended, in the units of its `Frame`."""

    form: int
    parameters: Floats
    sums: Floats
    log_likelihood: float
    n_iter: int
    converged: bool


class Frame(NamedTuple):
    """EM works on `(z - shift) / unit`, within limits that stop a component from collapsing.

    A component narrower than half the step in which the data are reported would gain likelihood by
    sitting on one step, and describe nothing.
    """

    shift: float
    unit: float
    most_kappa: float
    least_variance: float

    @classmethod
    def of(cls, points: Points) -> "Frame":
        """The frame in which the points' values have mean 0 and variance 1."""
        total, mean, squares = moments(points.z, points.weight)
        unit = (squares / total) ** 0.5 or 1.0
        angle_step = np.clip(_reporting_step(points.theta, np.inf), 0.1 * RADIAN, 45 * RADIAN)
        value_step = min(_reporting_step(points.z, unit) / unit, 1)
        # Half a step as a standard deviation, which for a narrow von Mises is 1 / sqrt(kappa).
        return cls(mean, unit, float(4 / angle_step**2), float(value_step**2 / 4))

    def limits(self, form: int) -> tuple[float, float]:
        """The most concentration and the least variance that a component of this form may have."""
        # A value that many records share (zero, a detection limit) attracts a component with its own spread.
        return self.most_kappa, max(self.least_variance, 1e-4 if form & OWN_SPREADS else 1e-8)

    def to_data_units(self, parameters: Floats) -> Floats:
        """Parameters in this frame, converted to the units of the points."""
        converted = parameters.copy()
        converted[:, INTERCEPT:VARIANCE] *= self.unit
        converted[:, INTERCEPT] += self.shift
        converted[:, VARIANCE] *= self.unit**2
        converted[:, MEAN_ANGLE] = wrap_angle(converted[:, MEAN_ANGLE])
        return converted

    def from_data_units(self, parameters: Floats) -> Floats:
        """Parameters in the units of the points, converted to this frame."""
        return self._replace(shift=-self.shift / self.unit, unit=1 / self.unit).to_data_units(parameters)


def _reporting_step(values: Floats, default: float) -> float:
    """The median gap between distinct values, or `default` if there is only one."""
    gaps = np.diff(np.unique(values))
    return float(np.median(gaps)) if len(gaps) else default


def n_parameters(form: int, k: int) -> int:
    """How many parameters are free in a mixture of `k` components, for BIC."""
    centers = 2 * k
    slopes = 0 if form & NO_SLOPES else 2 * k
    spreads = 2 * k if form & OWN_SPREADS else 2
    weights = 0 if form & EQUAL_WEIGHTS else k - 1
    return centers + slopes + spreads + weights


def centers_of(parameters: Floats) -> Floats:
    """Each component's mean direction, and its mean value in that direction, as (component, 2)."""
    angle = parameters[:, MEAN_ANGLE]
    along = parameters[:, SLOPE_COS] * np.cos(angle) + parameters[:, SLOPE_SIN] * np.sin(angle)
    return np.column_stack([angle, parameters[:, INTERCEPT] + along])


class Likelihood:
    """The likelihood of mixtures for one set of points. All parameters and sums are in `frame`."""

    def __init__(self, theta: Floats, z: Floats, weight: Floats, frame: Frame) -> None:
        self.frame = frame
        self.total = float(weight.sum())
        self.data = np.empty((4, len(z)))
        _steps.unit_vectors(theta, self.data[0], self.data[1])
        self.data[2] = (z - frame.shift) / frame.unit
        self.data[3] = weight

    def expect(self, parameters: Floats) -> tuple[float, Floats]:
        """The E step: the log-likelihood of `parameters`, and the sums under them."""
        k = len(parameters)
        constants = np.empty((k, N_CONSTANTS))
        block = np.empty((k + 2, BLOCK))
        sums = np.empty((k, N_STATISTICS))
        return _steps.expect(self.data, parameters, constants, block, sums), sums

    def partition_sums(self, labels: Array, k: int) -> Floats:
        """The sums when each point belongs wholly to the component that `labels` gives it."""
        c, s, z, weight = self.data
        terms = (1, c, s, z, c * c, c * s, c * z, s * z, z * z)
        return np.column_stack([np.bincount(labels, weight * term, k) for term in terms])

    def climb(self, sums: Floats, form: int, max_iter: int, tolerance: float) -> Optimum:
        """Run EM from `sums`, until three steps gain less than `tolerance` for each record."""
        sums = sums.copy()
        parameters = np.full((len(sums), N_PARAMETERS), np.nan)
        limits = self.frame.limits(form)
        scratch = _steps.em_scratch(len(sums))
        log_likelihood, n_iter, converged = _steps.climb(
            self.data, sums, form, limits, max_iter, tolerance * self.total, scratch, parameters
        )
        return Optimum(form, parameters, sums, log_likelihood, n_iter, converged)


def probabilities(theta: Floats, z: Floats, parameters: Floats) -> Floats:
    """Each component's probability for each point, as (point, component). NaN gives NaN."""
    k = len(parameters)
    constants = np.empty((k, N_CONSTANTS))
    _steps.density_constants(parameters, constants)
    result = np.empty((len(z), k))

    def fill(part: slice) -> None:
        n = part.stop - part.start
        cos = np.empty(n)
        sin = np.empty(n)
        out = np.empty((k + 2, n))
        _steps.unit_vectors(theta[part], cos, sin)
        _steps.posterior(cos, sin, z[part], parameters, constants, out)
        result[part] = out[:k].T

    map_threads(fill, slices(len(z), 1 << 14), worthwhile=len(z) > 100_000)
    return result

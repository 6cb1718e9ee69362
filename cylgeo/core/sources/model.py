"""A given number of sources, fitted to all the curves of a network.

Places are complex numbers, as in `Plane.project`.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, special

from cylgeo._util.arrays import Array, Floats
from cylgeo.core.sources.curves import USUAL_WIDTH, Curve, CurveFit, Distortion, Plumes
from cylgeo.core.sources.significance import N_BOOT, t_multiplier
from cylgeo.core.sources.strata import resampling_weights

USUAL_VANE_ERROR = 2.0
SLIGHT = 0.02
"""A stretch or skew that is as good as none."""
_UNLIKE_WIDTHS = 0.3
_UNLIKE_TAILS = 0.1
"""Usual differences between plumes, in log width and in tails: small, as the wind makes most of both."""
_HEAVY_TAILS = 0.3
_TAIL_LIMITS = (0.001, 1.0)
_WIDTH_LIMITS = (4.0, 45.0)
_WIDEST_PLUME = 28.0
"""Degrees. Traffic, a street canyon or a whole town raises a wider sector."""
_SEEN_HEIGHT = 0.15
"""A station sees a source that has this share of the height of its highest one."""
_SEEN_GAIN = 0.02
"""And which explains this share of what the source explains at its best station."""


class Model(NamedTuple):
    """Some sources, fitted to every station."""

    curves: list[Curve]
    sources: Plumes
    usual: Distortion
    fits: list[CurveFit]
    jacobian: Floats
    """Of the stations' residuals, and then those of the widths, strengths and tails."""
    misfit: float
    """The squared error, and what the stations' freedom to distort is worth."""
    is_seen: Array
    """(station, source): whether the station's curve has a part from the source."""

    @property
    def places(self) -> Array:
        return self.sources.places

    @property
    def heights(self) -> Floats:
        """(station, source)."""
        return np.array([fit.heights for fit in self.fits])

    @property
    def is_shared(self) -> Array:
        """False for one of several sources that only one station sees, such as a boiler beside it."""
        return self.is_seen.sum(axis=0) >= min(2, len(self.places))

    @property
    def is_plume(self) -> Array:
        """Whether each source is shared, and narrow enough to be at one place."""
        return self.is_shared & (self.sources.widths < _WIDEST_PLUME)

    @property
    def is_gaussian(self) -> bool:
        """Whether the plumes are about Gaussian. If not, a further source may only draw their shape."""
        return self.usual.skew == SLIGHT and self.sources.tails[self.is_shared].max(initial=0) < _HEAVY_TAILS

    def unexplained(self, has_signal: Array) -> float:
        """The share of the curves that the shared sources leave, beyond noise, at stations with a signal.

        It is that of their sum or of the median station, whichever is less, so that no one station decides.
        """
        shared = [self.is_shared @ fit.bumps for fit in self.fits]
        left = np.array([*map(Curve.signal, self.curves, shared)])[has_signal]
        whole = np.array([curve.signal(np.zeros_like(curve.sums.direction)) for curve in self.curves])
        whole = np.maximum(whole[has_signal], 1)
        return float(min(left.sum() / whole.sum(), np.median(left / whole)))

    def radii(self, confidence: float, rng: np.random.Generator) -> Floats:
        """The distance within which each source stays, when blocks are resampled and stations distorted."""
        n = len(self.places)
        n_blocks = len(self.curves[0].sums.contrast)
        weights = resampling_weights(n_blocks, N_BOOT, rng) - 1
        # What was assumed of the heights and the distortion errs by a standard error, and a vane by no less
        # than usual.
        errors = np.concatenate([np.zeros(n), np.ones(n), [max(USUAL_VANE_ERROR / self.usual.turn, 1), 1, 1]])
        changes = []
        for curve, fit in zip(self.curves, self.fits, strict=True):
            changes.append(weights @ curve.block_residuals(fit))
            changes.append(rng.normal(0, errors, (N_BOOT, len(errors))))
        changes.append(rng.normal(size=(N_BOOT, 3 * n)))
        moves = np.linalg.lstsq(self.jacobian, np.hstack(changes).T, rcond=1e-12)[0]
        widening = t_multiplier(n_blocks, confidence) / special.ndtri((1 + confidence) / 2)
        return widening * np.quantile(
            np.hypot(moves[:n], moves[n : 2 * n]), confidence, axis=1, method="weibull"
        )


def usual_sources(places: Array) -> Plumes:
    """Usual plumes from these places, to start a fit."""
    ones = np.ones(len(places))
    return Plumes(places, USUAL_WIDTH * ones, ones, _HEAVY_TAILS / 3 * ones)


def fit_model(curves: list[Curve], start: Plumes, usual: Distortion) -> Model:
    """Fit the curves by least squares in the northings, eastings, log widths, log strengths and tails."""
    n = len(start.places)
    # Further residuals draw the plumes' shapes together, the strengths to 1 and the tails to 0.
    each, spread = np.eye(n), np.eye(n) - 1 / n
    pulls = linalg.block_diag(
        np.zeros((0, 2 * n)),
        spread / _UNLIKE_WIDTHS,
        each,
        spread / _UNLIKE_TAILS + each / (_HEAVY_TAILS * np.sqrt(n)),
    )

    @lru_cache(1)  # the residuals and their Jacobian come from the same fits
    def fitted(*flat: float) -> tuple[Plumes, list[CurveFit]]:
        north, east, log_width, log_strength, tails = np.reshape(flat, (5, n))
        sources = Plumes(north + 1j * east, np.exp(log_width), np.exp(log_strength), tails)
        return sources, [curve.fit(sources, usual) for curve in curves]

    reach = np.median(np.abs(start.places - np.array([[curve.place] for curve in curves])), axis=0)
    free = (-np.inf, np.inf)
    limits = np.repeat([free, free, np.log(_WIDTH_LIMITS), free, _TAIL_LIMITS], n, axis=0)
    logs = np.log([start.widths, start.strengths])
    solution = optimize.least_squares(
        lambda flat: np.concatenate([*(fit.residuals for fit in fitted(*flat)[1]), pulls @ flat]),
        np.concatenate([start.places.real, start.places.imag, *logs, start.tails]).clip(*limits.T),
        lambda flat: np.vstack([*(fit.jacobian for fit in fitted(*flat)[1]), pulls]),
        bounds=tuple(limits.T),
        x_scale=np.concatenate([reach, reach, np.ones(3 * n)]),
        ftol=1e-4,
        max_nfev=15,
    )
    sources, fits = fitted(*solution.x)
    misfit = 2 * solution.cost + sum(fit.complexity for fit in fits)
    return Model(curves, sources, usual, fits, solution.jac, misfit, _is_seen(curves, fits))


def _is_seen(curves: list[Curve], fits: list[CurveFit]) -> Array:
    heights = np.array([fit.heights for fit in fits])
    parts = [curve.of_excess @ fit.bumps.T for curve, fit in zip(curves, fits, strict=True)]
    gain = np.array([np.square(each).sum(axis=0) for each in parts])
    is_high = heights > _SEEN_HEIGHT * heights.max(axis=1, keepdims=True)
    return is_high & (gain > _SEEN_GAIN * gain.max(axis=0))

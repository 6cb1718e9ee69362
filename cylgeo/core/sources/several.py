"""Whether a network sees more than one source, and where each of them is.

Each station's curve of mean value by direction is fitted with a bump towards every place. Places are complex
numbers, as in `Plane.project`.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, special

from cylgeo._util.arrays import RADIAN, Array, Floats, angle_difference
from cylgeo.core.sources.curves import LARGEST_DISTORTION, USUAL_WIDTH, Curve, CurveFit, Distortion, Sources
from cylgeo.core.sources.network import NetworkEvidence
from cylgeo.core.sources.significance import N_BOOT, t_multiplier
from cylgeo.core.sources.strata import resampling_weights

USUAL_VANE_ERROR = 2.0
_SLIGHT = 0.02
_PLAIN_NETWORKS = (Distortion(2.5, _SLIGHT, _SLIGHT), Distortion(0.5, _SLIGHT, _SLIGHT))
_NETWORKS = (
    *(Distortion(turn, 0.2, skew) for turn in (2.5, 0.5) for skew in (_SLIGHT, 0.2)),
    *_PLAIN_NETWORKS,
)
"""The usual distortion in some kinds of network, of which the data choose. The search starts in the first."""
_UNLIKE_WIDTHS = 0.3
_UNLIKE_TAILS = 0.1
"""Usual differences between plumes, in log width and in tails: small, as the wind makes most of both."""
_HEAVY_TAILS = 0.3
_TAIL_LIMITS = (0.001, 1.0)
_WIDTH_LIMITS = (4.0, 45.0)
_WIDEST_PLUME = 28.0
"""Degrees. Traffic, a street canyon or a whole town raises a wider sector."""
_REMAINING_MISFIT = 0.65
_STANDARD_ERRORS = 2.7
"""A further source is proved if it cuts the misfit to this share, by so many standard errors."""
_ENOUGH_EVIDENCE = 30.0
"""Or by this much `_evidence`, if the plumes are about Gaussian. Noise alone gives about 12."""
_RIVAL_EVIDENCE = 22.0
"""Short of that, a pair with this much widens the radius of the one place, so as to hold both."""
_LEAST_STRENGTH = 0.3
"""Of the strongest source's height. A weaker one may only draw that plume's skirts."""
_SEEN_HEIGHT = 0.15
"""A station sees a source that has this share of the height of its highest one."""
_SEEN_GAIN = 0.02
"""And which explains this share of what the source explains at its best station."""
_POLISHED_STARTS = 3


class Model(NamedTuple):
    """Some sources, fitted to every station."""

    sources: Sources
    usual: Distortion
    fits: list[CurveFit]
    jacobian: Floats
    """Of the stations' residuals, and then those of the widths, strengths and tails."""
    misfit: float
    """The squared error, and what the stations' freedom to distort is worth."""

    @property
    def places(self) -> Array:
        return self.sources.places

    @property
    def heights(self) -> Floats:
        """(station, source)."""
        return np.array([fit.heights for fit in self.fits])

    @property
    def is_plume(self) -> Array:
        """Whether each source is narrow enough to be at one place."""
        return self.sources.widths < _WIDEST_PLUME

    @property
    def is_gaussian(self) -> bool:
        """Whether the plumes are about Gaussian. If not, a further source may only draw their shape."""
        return self.usual.skew == _SLIGHT and self.sources.tails.max() < _HEAVY_TAILS


def _alike(places: Array) -> Sources:
    """Usual plumes from these places, to start a fit."""
    ones = np.ones(len(places))
    return Sources(places, USUAL_WIDTH * ones, ones, _UNLIKE_TAILS * ones)


class SourceSearch:
    """Adds sources while each improves the fit clearly. New ones are sought among the `candidates`."""

    def __init__(self, evidence: NetworkEvidence, stations: Array, candidates: Array) -> None:
        self.curves = [Curve(*each) for each in zip(evidence.sums, stations, strict=True)]
        self.is_long = evidence.is_long
        """If not, the curves are too rough to show the finer shape of a plume."""
        self.stations = stations
        self.candidates = candidates
        self.rivals = np.empty(0, complex)
        """After `run`, the places of a model with one more source that fits better, but is not proved."""
        self.towards = np.rint(np.angle(candidates - stations[:, None], deg=True)).astype(np.intp) % 360

    def run(self, first: complex, most: int) -> Model:
        """The sources, from the `first` place on. It stops at one plume more than the `most` wanted."""
        model = self._best([_alike(np.array([first]))])
        while model.is_plume.sum() <= most and len(model.places) < most + 2:
            larger = self._best(self._starts(model))
            evidence = self._evidence(larger, model) if self.is_long and self._are_solid(larger) else 0
            is_likely = evidence >= _ENOUGH_EVIDENCE and larger.is_gaussian
            if not (
                (is_likely or self._is_proved(larger, model)) and self._are_distinct(larger, model.places)
            ):
                if evidence >= _RIVAL_EVIDENCE:
                    self.rivals = larger.places
                break
            model = larger
        return model

    def _best(self, starts: list[Sources]) -> Model:
        """From the most promising starts, and then in each kind of network."""
        first, *others = _NETWORKS if self.is_long else _PLAIN_NETWORKS

        def squares(start: Sources) -> float:
            return sum(np.square(curve.fit(start, first).residuals).sum() for curve in self.curves)

        polished = (self._polished(start, first) for start in sorted(starts, key=squares)[:_POLISHED_STARTS])
        best = min(polished, key=lambda each: each.misfit)
        return min(
            best, *(self._polished(best.sources, usual) for usual in others), key=lambda each: each.misfit
        )

    def _starts(self, model: Model) -> list[Sources]:
        """Sets with one more source: an old one split in two, or all of them placed again in turn."""
        n = len(model.places) + 1
        starts = []
        for number, (place, width) in enumerate(zip(model.places, model.sources.widths, strict=True)):
            reach = np.median(np.abs(place - self.stations)) * np.tan(0.7 * RADIAN * width)
            for step in reach * np.exp(1j * np.pi * np.arange(6) / 6):
                starts.append(np.append(np.delete(model.places, number), [place - step, place + step]))
        for places in (model.places, model.places[:-1], *(each[1:] for each in starts[::3])):
            for _ in range(3 * n):
                places = places[1:] if len(places) == n else places
                gains = np.array([curve.gains(places) for curve in self.curves])
                score = np.take_along_axis(gains, self.towards, axis=1).sum(axis=0)
                places = np.append(places, self.candidates[score.argmax()])
            starts.append(places)
        return [_alike(np.array(places)) for places in dict.fromkeys(tuple(np.sort(each)) for each in starts)]

    def _polished(self, start: Sources, usual: Distortion) -> Model:
        """By least squares in the northings, eastings, log widths, log strengths and tails."""
        n = len(start.places)
        # Further residuals draw the plumes' shapes together, and weakly the strengths to 1 and the tails to
        # 0.
        each, spread = np.eye(n), np.eye(n) - 1 / n
        pulls = linalg.block_diag(
            np.zeros((0, 2 * n)),
            spread / _UNLIKE_WIDTHS,
            each,
            spread / _UNLIKE_TAILS + each / (_HEAVY_TAILS * np.sqrt(n)),
        )

        @lru_cache(1)  # the residuals and their Jacobian come from the same fits
        def fitted(*flat: float) -> tuple[Sources, list[CurveFit]]:
            north, east, log_width, log_strength, tails = np.reshape(flat, (5, n))
            sources = Sources(north + 1j * east, np.exp(log_width), np.exp(log_strength), tails)
            return sources, [curve.fit(sources, usual) for curve in self.curves]

        reach = np.median(np.abs(start.places - self.stations[:, None]), axis=0)
        free = (-np.inf, np.inf)
        limits = np.repeat([free, free, np.log(_WIDTH_LIMITS), free, _TAIL_LIMITS], n, axis=0)
        logs = np.log([start.widths, start.strengths])
        solution = optimize.least_squares(
            lambda flat: np.concatenate([*(fit.residuals for fit in fitted(*flat)[1]), pulls @ flat]),
            np.concatenate([start.places.real, start.places.imag, *logs, start.tails]),
            lambda flat: np.vstack([*(fit.jacobian for fit in fitted(*flat)[1]), pulls]),
            bounds=tuple(limits.T),
            x_scale=np.concatenate([reach, reach, np.ones(3 * n)]),
            ftol=1e-4,
            max_nfev=15,
        )
        sources, fits = fitted(*solution.x)
        return Model(
            sources, usual, fits, solution.jac, 2 * solution.cost + sum(fit.complexity for fit in fits)
        )

    def _evidence(self, larger: Model, smaller: Model) -> float:
        """The cut in the misfit from a further source, less where the curves are noisier or fit worse than
        their standard errors allow.
        """
        freedom = sum(len(curve.target) for curve in self.curves)
        noise = sum(
            np.square(curve.block_residuals(fit)).sum()
            for curve, fit in zip(self.curves, larger.fits, strict=True)
        )
        return (smaller.misfit - larger.misfit) / max(noise / freedom, 1) / max(larger.misfit / freedom, 1)

    def _is_proved(self, larger: Model, smaller: Model) -> bool:
        """Whether a further source cuts much of the misfit, steadily through the blocks of time."""
        gains = np.zeros(len(self.curves[0].sums.contrast))
        for sign, model in ((1, larger), (-1, smaller)):
            for curve, fit in zip(self.curves, model.fits, strict=True):
                excess, left = curve.remainder(fit)
                gains += sign * (curve.sums.contrast + left) @ excess
        is_steady = gains.sum() > _STANDARD_ERRORS * gains.std(ddof=1) * np.sqrt(len(gains))
        return bool(is_steady and larger.misfit <= _REMAINING_MISFIT * smaller.misfit)

    def _are_solid(self, model: Model) -> bool:
        """Whether each source is a plume that is strong, near the network, and seen by three stations."""
        strength = model.heights.sum(axis=0)
        middle = self.candidates.mean()
        is_near = np.abs(model.places - middle) <= np.abs(self.candidates - middle).max()
        is_strong = strength >= _LEAST_STRENGTH * strength.max()
        return bool(np.all(model.is_plume & is_strong & is_near & (self.is_seen(model).sum(axis=0) >= 3)))

    def _are_distinct(self, model: Model, old_places: Array) -> bool:
        """Whether two stations see each source, and two see what the `old_places` cannot give.

        That is a bump well away from them all, or two that are a width apart. Closer bumps only draw the
        shape of one plume, or follow a misaligned vane.
        """
        is_seen, widths = self.is_seen(model), model.sources.widths
        new, old = (np.angle(each - self.stations[:, None], deg=True) for each in (model.places, old_places))
        from_old = np.abs(angle_difference(new[:, :, None], old[:, None])).min(axis=2)
        is_away = from_old > 1.5 * LARGEST_DISTORTION.turn
        is_apart = np.abs(angle_difference(new[:, :, None], new[:, None])) >= np.minimum.outer(widths, widths)
        sees_two = (is_apart & is_seen[:, :, None] & is_seen[:, None]).any(axis=(1, 2))
        return bool(
            (is_seen.sum(axis=0) >= 2).all() and np.sum(sees_two | (is_away & is_seen).any(axis=1)) >= 2
        )

    def unexplained(self, model: Model) -> float:
        """The share of the stations' curves that the sources' bumps leave, beyond noise."""
        left = whole = 0.0
        for curve, fit in zip(self.curves, model.fits, strict=True):
            excess = fit.bumps.sum(axis=0)
            left += curve.signal(excess)
            whole += curve.signal(np.zeros_like(excess))
        return left / whole if whole > 0 else 0.0

    def is_seen(self, model: Model) -> Array:
        """(station, source): whether the station's curve has a part from the source."""
        parts = [curve.of_excess @ fit.bumps.T for curve, fit in zip(self.curves, model.fits, strict=True)]
        gain = np.array([np.square(each).sum(axis=0) for each in parts])
        is_high = model.heights > _SEEN_HEIGHT * model.heights.max(axis=1, keepdims=True)
        return is_high & (gain > _SEEN_GAIN * gain.max(axis=0))

    def radii(self, model: Model, confidence: float, rng: np.random.Generator) -> Floats:
        """The distance within which each source stays, when blocks are resampled and stations distorted."""
        n = len(model.places)
        n_blocks = len(self.curves[0].sums.contrast)
        weights = resampling_weights(n_blocks, N_BOOT, rng) - 1
        # What was assumed of the heights and the distortion errs by a standard error, and a vane by no less
        # than usual.
        errors = np.concatenate(
            [np.zeros(n), np.ones(n), [max(USUAL_VANE_ERROR / model.usual.turn, 1), 1, 1]]
        )
        changes = []
        for curve, fit in zip(self.curves, model.fits, strict=True):
            changes.append(weights @ curve.block_residuals(fit))
            changes.append(rng.normal(0, errors, (N_BOOT, len(errors))))
        changes.append(rng.normal(size=(N_BOOT, 3 * n)))
        moves = np.linalg.lstsq(model.jacobian, np.hstack(changes).T, rcond=1e-12)[0]
        widening = t_multiplier(n_blocks, confidence) / special.ndtri((1 + confidence) / 2)
        return widening * np.quantile(
            np.hypot(moves[:n], moves[n : 2 * n]), confidence, axis=1, method="weibull"
        )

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
from cylgeo.core.sources.network import NetworkEvidence, whole_bearings
from cylgeo.core.sources.significance import N_BOOT, t_multiplier
from cylgeo.core.sources.strata import resampling_weights

USUAL_VANE_ERROR = 2.0
_SLIGHT = 0.02
"""A stretch or skew that is as good as none."""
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
_ENOUGH_EVIDENCE = 20.0
"""A second needs only this much `_evidence`, if both are solid and about Gaussian. Noise gives about 2."""
_RIVAL_EVIDENCE = 12.0
"""From this, a model with one more source widens the radii, so that they hold its solid places."""
_LEAST_STRENGTH = 0.3
"""Of the strongest source's height. A weaker one may only draw that plume's skirts."""
_SEEN_HEIGHT = 0.15
"""A station sees a source that has this share of the height of its highest one."""
_SEEN_GAIN = 0.02
"""And which explains this share of what the source explains at its best station."""
_POLISHED_STARTS = 3
_MOST_HARMONICS = 3
_HARMONICS_GAIN = 40.0
"""In squared error. Harmonics that are free for no reason would blur the plumes."""


class Model(NamedTuple):
    """Some sources, fitted to every station."""

    sources: Sources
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
        return self.usual.skew == _SLIGHT and self.sources.tails[self.is_shared].max(initial=0) < _HEAVY_TAILS


def _alike(places: Array) -> Sources:
    """Usual plumes from these places, to start a fit."""
    ones = np.ones(len(places))
    return Sources(places, USUAL_WIDTH * ones, ones, _HEAVY_TAILS / 3 * ones)


def _with_own_surroundings(curve: Curve, sources: Sources) -> Curve:
    """The curve, with more harmonics left free if it has broad rises that the sources do not explain."""
    freer = Curve(curve.sums, curve.place, _MOST_HARMONICS)
    gain = curve.fit(sources, _NETWORKS[0]).squares - freer.fit(sources, _NETWORKS[0]).squares
    return freer if gain > _HARMONICS_GAIN else curve


class SourceSearch:
    """Adds sources while each improves the fit clearly. New ones are sought among the `candidates`."""

    def __init__(self, evidence: NetworkEvidence, stations: Array, candidates: Array) -> None:
        self.curves = [Curve(*each) for each in zip(evidence.sums, stations, strict=True)]
        self.is_long = evidence.is_long
        """If not, the curves are too rough to show the finer shape of a plume."""
        self.stations = stations
        self.candidates = candidates
        self.rivals = np.empty(0, complex)
        """After `run`, the solid places of a model with one more source, which is better but not proved."""
        self.towards = whole_bearings(candidates - stations[:, None])

    def run(self, first: complex, most: int) -> Model:
        """The sources, from the `first` place on. It stops at one plume more than the `most` wanted."""
        start = _alike(np.array([first]))
        if self.is_long:
            self.curves = [_with_own_surroundings(curve, start) for curve in self.curves]
        model = self._best([start])
        while model.is_plume.sum() <= most and len(model.places) < most + 2:
            larger = self._best(self._starts(model))
            evidence, is_solid = self._evidence(larger, model), self._is_solid(larger)
            is_likely = self.is_long and evidence >= _ENOUGH_EVIDENCE
            if larger.is_shared.sum() <= model.is_shared.sum():
                is_kept = is_likely  # a station's own source would hide the others
            else:
                is_pair = is_solid.sum() == larger.is_shared.sum() == 2
                is_likely = is_likely and is_pair and larger.is_gaussian
                is_kept = (is_likely or self._is_proved(larger, model)) and self._are_distinct(
                    larger, model.places
                )
            if not is_kept:
                self.rivals = larger.places[is_solid & (evidence >= _RIVAL_EVIDENCE)]
                break
            model = larger
        return model

    def rival_distances(self, places: Array) -> Floats:
        """From each place, the distance to the farthest of the `rivals` that are nearest to it; or 0."""
        distances = np.abs(self.rivals[:, None] - places)
        is_nearest = distances == distances.min(axis=1, keepdims=True, initial=np.inf)
        return np.max(distances * is_nearest, axis=0, initial=0)

    def _best(self, starts: list[Sources]) -> Model:
        """From the most promising starts, and then in each kind of network."""
        first, *others = _NETWORKS if self.is_long else _PLAIN_NETWORKS

        def squares(start: Sources) -> float:
            return sum(curve.fit(start, first).squares for curve in self.curves)

        polished = (self._polished(start, first) for start in sorted(starts, key=squares)[:_POLISHED_STARTS])
        best = min(polished, key=lambda each: each.misfit)
        return min(
            best, *(self._polished(best.sources, usual) for usual in others), key=lambda each: each.misfit
        )

    def _starts(self, model: Model) -> list[Sources]:
        """Sets with one more source: an old one split in two, or all of them placed again in turn."""
        n = len(model.places) + 1
        splits = []
        for number, (place, width) in enumerate(zip(model.places, model.sources.widths, strict=True)):
            order = [*np.delete(np.arange(n - 1), number), number, number]
            places, widths, strengths, tails = (each[order] for each in model.sources)
            widths[-2:] = min(width, USUAL_WIDTH)
            reach = np.median(np.abs(place - self.stations)) * np.tan(0.7 * RADIAN * width)
            for step in reach * np.exp(1j * np.pi * np.arange(6) / 6):
                splits.append(
                    Sources(np.append(places[:-2], [place - step, place + step]), widths, strengths, tails)
                )
        placed = []
        for places in (model.places, model.places[:-1], *(each.places[1:] for each in splits[::3])):
            for _ in range(3 * n):
                places = places[1:] if len(places) == n else places
                gains = np.array([curve.gains(places) for curve in self.curves])
                score = np.take_along_axis(gains, self.towards, axis=1).sum(axis=0)
                places = np.append(places, self.candidates[score.argmax()])
            placed.append(tuple(np.sort(places)))
        return splits + [_alike(np.array(places)) for places in dict.fromkeys(placed)]

    def _polished(self, start: Sources, usual: Distortion) -> Model:
        """By least squares in the northings, eastings, log widths, log strengths and tails."""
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
        misfit = 2 * solution.cost + sum(fit.complexity for fit in fits)
        return Model(sources, usual, fits, solution.jac, misfit, self._is_seen(fits))

    def _evidence(self, larger: Model, smaller: Model) -> float:
        """The cut in the misfit from a further source, less 2 for each station's new height, as in the AIC.

        It counts for less if the curves are noisier, or fit worse, than their standard errors allow.
        """
        freedom = sum(len(curve.target) for curve in self.curves)
        noise = np.square(np.hstack([*map(Curve.block_residuals, self.curves, larger.fits)])).sum()
        dispersion = max(noise / freedom, 1) * max(larger.misfit / freedom, 1)
        return (smaller.misfit - larger.misfit) / dispersion - 2 * len(self.curves)

    def _is_proved(self, larger: Model, smaller: Model) -> bool:
        """Whether a further source cuts much of the misfit, steadily through the blocks of time."""
        gains = np.zeros(len(self.curves[0].sums.contrast))
        for sign, model in ((1, larger), (-1, smaller)):
            for curve, fit in zip(self.curves, model.fits, strict=True):
                excess, left = curve.remainder(fit)
                gains += sign * (curve.sums.contrast + left) @ excess
        is_steady = gains.sum() > _STANDARD_ERRORS * gains.std(ddof=1) * np.sqrt(len(gains))
        return bool(is_steady and larger.misfit <= _REMAINING_MISFIT * smaller.misfit)

    def _is_solid(self, model: Model) -> Array:
        """Whether each source is a plume that is strong, near the network, and seen by three stations."""
        strength = model.heights.sum(axis=0)
        middle = self.candidates.mean()
        is_near = np.abs(model.places - middle) <= np.abs(self.candidates - middle).max()
        is_strong = strength >= _LEAST_STRENGTH * strength[model.is_shared].max(initial=0)
        return model.is_plume & is_strong & is_near & (model.is_seen.sum(axis=0) >= 3)

    def _are_distinct(self, model: Model, old_places: Array) -> bool:
        """Whether two stations tell each pair of shared sources apart, and see what `old_places` cannot give.

        That is a bump well away from them all, or two that are a width apart. Closer bumps only draw the
        shape of one plume, or follow a misaligned vane.
        """
        is_seen, places, widths = (each[..., model.is_shared] for each in (model.is_seen, *model.sources[:2]))
        new, old = (np.angle(each - self.stations[:, None], deg=True) for each in (places, old_places))
        from_old = np.abs(angle_difference(new[:, :, None], old[:, None])).min(axis=2)
        is_away = from_old > 1.5 * LARGEST_DISTORTION.turn
        is_apart = np.abs(angle_difference(new[:, :, None], new[:, None])) >= np.minimum.outer(widths, widths)
        sees_two = (is_apart & is_seen[:, :, None] & is_seen[:, None]).any(axis=(1, 2))
        sees_new = sees_two | (is_away & is_seen).any(axis=1)
        by_pair = is_apart.sum(axis=0)[np.triu_indices(len(widths), 1)]
        return bool(min([*by_pair, sees_new.sum()]) >= 2)

    def unexplained(self, model: Model, has_signal: Array) -> float:
        """The share of the curves that the shared sources leave, beyond noise, at stations with a signal.

        It is that of their sum or of the median station, whichever is less, so that no one station decides.
        """
        pairs = list(zip(self.curves, model.fits, strict=True))
        parts = (model.is_shared, np.zeros(len(model.places)))
        left, whole = np.array([[curve.signal(part @ fit.bumps) for curve, fit in pairs] for part in parts])[
            :, has_signal
        ]
        whole = np.maximum(whole, 1)
        return float(min(left.sum() / whole.sum(), np.median(left / whole)))

    def _is_seen(self, fits: list[CurveFit]) -> Array:
        heights = np.array([fit.heights for fit in fits])
        parts = [curve.of_excess @ fit.bumps.T for curve, fit in zip(self.curves, fits, strict=True)]
        gain = np.array([np.square(each).sum(axis=0) for each in parts])
        is_high = heights > _SEEN_HEIGHT * heights.max(axis=1, keepdims=True)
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

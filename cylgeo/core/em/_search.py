"""The search for the best mixture: a few steps from many starts, and then the best of them to the top."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cylgeo._runtime.threads import map_threads
from cylgeo._util.arrays import Floats
from cylgeo._util.checks import MODELS
from cylgeo.core.em._likelihood import Frame, Likelihood, Optimum, centers_of, n_parameters
from cylgeo.core.em._steps import (
    ANGLE,
    CONCENTRATION,
    COUNT,
    EQUAL,
    FLAT,
    INTERCEPT,
    N_PARAMETERS,
    OWN_SPREADS,
    VARIANCE,
    WEIGHT,
)
from cylgeo.core.geometry import Points, sample
from cylgeo.core.lloyd import Search, ranking

_SAMPLE_SIZE = 4000
"""Starts are compared on a sample of this many records; the winners then run on all."""
_RADII = (0.5, 1.0, 0.25, 2.0, 0.1, 4.0, 10.0)
"""Of the k-means starts, in standard deviations of the value. At the first, the chord and the value have
about the same range."""

# EM steps for every start, and then for the promising ones.
_FEW_STEPS = 9
_MANY_STEPS = 90
# The gain in log-likelihood for each record at which EM stops: to compare starts, and for the answer.
_ROUGH = 1e-5
_FINE = 1e-10

_FINALISTS = 3
_SCOUTING_FORMS = (FLAT | EQUAL, FLAT, 0)
"""Forms that try every start when BIC chooses. The others do as well by starting from where these end."""
_NO_EVIDENCE = 2.0
"""A difference in log-likelihood that favours neither side."""
_FEWEST_MEMBERS = 10
"""Records that a component with its own spreads needs. It can fit fewer perfectly, which means nothing."""


class Components(NamedTuple):
    """A fitted mixture, in the units of the points, from the highest centre down."""

    form: int
    parameters: Floats
    log_likelihood: float
    bic: float
    n_iter: int
    converged: bool


def components(optimum: Optimum, frame: Frame, total: float) -> Components:
    """The mixture that `optimum` describes in `frame`, for points whose weights add up to `total`."""
    parameters = frame.outward(optimum.parameters)
    likelihood = optimum.log_likelihood - total * math.log(frame.unit)
    bic = n_parameters(optimum.form, len(parameters)) * math.log(total) - 2 * likelihood
    ordered = parameters[ranking(centers_of(parameters))]
    return Components(optimum.form, ordered, likelihood, bic, optimum.n_iter, optimum.converged)


class MixtureSearch:
    """Mixtures on one set of points, for any k and model. A *start* is the sums for a first M step."""

    def __init__(self, points: Points, seed: int) -> None:
        self._points = points
        self._seed = seed
        self._frame = Frame.of(points)
        self._sample = sample(points, _SAMPLE_SIZE, seed)
        self._on_all = Likelihood(*points[:3], self._frame)
        if self._sample is points:
            self._on_sample = self._on_all
        else:
            self._on_sample = Likelihood(*self._sample[:3], self._frame)

    def best(self, k: int, model: str, init: str, n_init: int, max_iter: int) -> Components:
        """The mixture with the lowest BIC that was found. The arguments are those of `core.mixture`."""
        forms = range(len(MODELS)) if model == "auto" else [MODELS.index(model)]
        starts = self._random_starts(k, n_init if k > 1 else 1)
        if init == "random":
            trials = [(sums, form) for form in forms for sums in starts]
            found = _climb_each(self._on_all, trials, max_iter, _FINE)
        else:
            starts = self._kmeans_starts(k, min(n_init, 5)) + starts
            found = self._finish(self._finalists(starts, forms), max_iter)
        sound = [optimum for optimum in found if self._is_sound(optimum)] or found
        return components(min(sound, key=self._bic), self._frame, self._on_all.total)

    def _kmeans_starts(self, k: int, n_init: int) -> list[Floats]:
        """The distinct partitions that chordal k-means finds at several radii."""
        if self._sample.size < k:
            return []
        search = Search(self._sample, "chordal")
        starts = {}
        for radius in (self._frame.unit * each for each in _RADII):
            centers = search.best(k, radius, n_init, max_iter=100, seed=self._seed).centers
            labels = search.labels(centers, radius)[0]
            starts[labels.tobytes()] = self._on_sample.partition_sums(labels, k)
        return [sums for sums in starts.values() if sums[:, COUNT].all()]

    def _random_starts(self, k: int, count: int) -> list[Floats]:
        """Broad components, each on a record drawn at random."""
        points = self._sample if self._sample.size >= k else self._points
        rng = np.random.default_rng(self._seed)
        starts = []
        for _ in range(count):
            # The k smallest of these are a weighted draw without replacement.
            waits = rng.exponential(size=points.size) / points.weight
            chosen = np.argpartition(waits, k - 1)[:k]
            parameters = np.zeros((k, N_PARAMETERS))
            parameters[:, WEIGHT] = 1 / k
            parameters[:, ANGLE] = points.theta[chosen]
            parameters[:, CONCENTRATION] = 2.0
            parameters[:, INTERCEPT] = (points.z[chosen] - self._frame.shift) / self._frame.unit
            parameters[:, VARIANCE] = 0.5
            starts.append(self._on_sample.expect(parameters)[1])
        return starts

    def _finalists(self, starts: list[Floats], forms: Sequence[int]) -> list[Optimum]:
        """The optima on the sample that are worth finishing: a few of a single form, or one of each."""
        if len(forms) == 1:
            return self._leading(self._scout(starts, forms[0]), _FINALISTS)
        leads = [self._preferred(self._scout(starts, form)) for form in _SCOUTING_FORMS]
        trials = [(lead.sums, form) for form in forms for lead in leads]
        optima = _climb_each(self._on_sample, trials, _MANY_STEPS // 3, _ROUGH)
        return [self._preferred([each for each in optima if each.form == form]) for form in forms]

    def _scout(self, starts: list[Floats], form: int) -> list[Optimum]:
        """A few steps from every start, then more from the first start and the most promising others."""
        first, *others = _climb_each(self._on_sample, [(sums, form) for sums in starts], _FEW_STEPS, _ROUGH)
        kept = [first, *self._leading(others, max(_FINALISTS, len(starts) // 4))]
        return _climb_on(self._on_sample, kept, _MANY_STEPS, _ROUGH)

    def _finish(self, optima: list[Optimum], max_iter: int) -> list[Optimum]:
        """Run to convergence on all the points, but only those optima that could still win."""
        if self._on_sample is not self._on_all:
            optima = _climb_on(self._on_sample, optima, _MANY_STEPS, _ROUGH / 100)
            optima = _climb_on(self._on_all, optima, 2, _FINE)
        lowest = min((self._bic(each) for each in optima if self._is_sound(each)), default=np.inf)
        still_to_gain = 10 + 0.005 * self._on_all.total  # an allowance in BIC, not a bound
        close = [each for each in optima if self._bic(each) <= lowest + still_to_gain]
        return _climb_on(self._on_all, close, max_iter, _FINE)

    def _preferred(self, optima: list[Optimum]) -> Optimum:
        """The first, unless another is clearly higher: in overlapping clusters a small lead is luck."""
        first = optima[0]
        best = self._leading(optima, 1)[0]
        level = best.log_likelihood - first.log_likelihood < _NO_EVIDENCE
        return first if level and self._is_sound(first) else best

    def _leading(self, optima: list[Optimum], count: int) -> list[Optimum]:
        """The best `count`, sound ones first, leaving out those that reached the same height as another."""
        distinct: dict[float, Optimum] = {}
        for optimum in sorted(optima, key=lambda each: (not self._is_sound(each), -each.log_likelihood)):
            distinct.setdefault(round(optimum.log_likelihood, 1), optimum)
        return list(distinct.values())[:count]

    def _bic(self, optimum: Optimum) -> float:
        free = n_parameters(optimum.form, len(optimum.sums))
        return free * math.log(self._on_all.total) - 2 * optimum.log_likelihood

    def _is_sound(self, optimum: Optimum) -> bool:
        """Whether every component has enough members, counted as if among all the records."""
        if not optimum.form & OWN_SPREADS:
            return True
        counts = optimum.sums[:, COUNT]
        return counts.min() / counts.sum() * self._on_all.total >= _FEWEST_MEMBERS


def _climb_each(
    likelihood: Likelihood, trials: list[tuple[Floats, int]], max_iter: int, tolerance: float
) -> list[Optimum]:
    """Run EM for each pair of a start and a form, on threads if the runs are long enough."""
    k = len(trials[0][0])
    effort = likelihood.data.shape[1] * k * min(max_iter, 50)
    return map_threads(
        lambda trial: likelihood.climb(*trial, max_iter, tolerance), trials, worthwhile=effort > 50_000
    )


def _climb_on(
    likelihood: Likelihood, optima: list[Optimum], max_iter: int, tolerance: float
) -> list[Optimum]:
    """Go on with EM from where each of `optima` ended."""
    return _climb_each(likelihood, [(each.sums, each.form) for each in optima], max_iter, tolerance)

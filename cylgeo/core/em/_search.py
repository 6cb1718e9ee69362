"""The search for the best mixture from many starts, and the choice of k-means' radius by likelihood."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cylgeo._runtime.threads import map_threads
from cylgeo._util.arrays import Floats
from cylgeo._util.checks import MODELS
from cylgeo.core.em._likelihood import Frame, Likelihood, Optimum, centers_of, n_parameters
from cylgeo.core.em._steps import (
    CONCENTRATION,
    EQUAL_WEIGHTS,
    INTERCEPT,
    MEAN_ANGLE,
    MIXING_WEIGHT,
    N_PARAMETERS,
    NO_SLOPES,
    OWN_SPREADS,
    SUM_COUNT,
    VARIANCE,
)
from cylgeo.core.geometry import Points, assign, sample
from cylgeo.core.lloyd import PointsSearch, Solution, ranking

_START_SAMPLE = 4000
"""Starts are compared on a sample of this many records; the winners then run on all."""
_START_RADII = (0.5, 1.0, 0.25, 2.0, 0.1, 4.0, 10.0)
"""Of the k-means starts, in standard deviations of the value. At the first, the chord and the value have
about the same range."""

# EM steps for every start, and then for the promising ones.
_FEW_STEPS = 9
_MANY_STEPS = 90
# The gain in log-likelihood for each record at which EM stops: to compare starts, and for the answer.
_ROUGH_TOLERANCE = 1e-5
_FINE_TOLERANCE = 1e-10

_FINALISTS = 3
_SCREENING_FORMS = (NO_SLOPES | EQUAL_WEIGHTS, NO_SLOPES, 0)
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
    parameters = frame.to_data_units(optimum.parameters)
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
        self._sample = sample(points, _START_SAMPLE, seed)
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
            found = _run_em(self._on_all, trials, max_iter, _FINE_TOLERANCE)
        else:
            starts = self._kmeans_starts(k, min(n_init, 5)) + starts
            found = self._finish(self._finalists(starts, forms), max_iter)
        valid = [optimum for optimum in found if self._has_enough_members(optimum)] or found
        return components(min(valid, key=self._bic), self._frame, self._on_all.total)

    def _kmeans_starts(self, k: int, n_init: int) -> list[Floats]:
        """The distinct partitions that chordal k-means finds at several radii."""
        if self._sample.size < k:
            return []
        search = PointsSearch(self._sample, "chordal")
        starts = {}
        for radius in (self._frame.unit * each for each in _START_RADII):
            centers = search.best(k, radius, n_init, max_iter=100, seed=self._seed).centers
            labels = search.labels(centers, radius)[0]
            starts[labels.tobytes()] = self._on_sample.partition_sums(labels, k)
        return [sums for sums in starts.values() if sums[:, SUM_COUNT].all()]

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
            parameters[:, MIXING_WEIGHT] = 1 / k
            parameters[:, MEAN_ANGLE] = points.theta[chosen]
            parameters[:, CONCENTRATION] = 2.0
            parameters[:, INTERCEPT] = (points.z[chosen] - self._frame.shift) / self._frame.unit
            parameters[:, VARIANCE] = 0.5
            starts.append(self._on_sample.expect(parameters)[1])
        return starts

    def _finalists(self, starts: list[Floats], forms: Sequence[int]) -> list[Optimum]:
        """The optima on the sample that are worth finishing: a few of a single form, or one of each."""
        if len(forms) == 1:
            return self._best_distinct(self._short_runs(starts, forms[0]), _FINALISTS)
        leads = [self._preferred(self._short_runs(starts, form)) for form in _SCREENING_FORMS]
        trials = [(lead.sums, form) for form in forms for lead in leads]
        optima = _run_em(self._on_sample, trials, _MANY_STEPS // 3, _ROUGH_TOLERANCE)
        return [self._preferred([each for each in optima if each.form == form]) for form in forms]

    def _short_runs(self, starts: list[Floats], form: int) -> list[Optimum]:
        """A few steps from every start, then more from the first start and the most promising others."""
        first, *others = _run_em(
            self._on_sample, [(sums, form) for sums in starts], _FEW_STEPS, _ROUGH_TOLERANCE
        )
        kept = [first, *self._best_distinct(others, max(_FINALISTS, len(starts) // 4))]
        return _continue_em(self._on_sample, kept, _MANY_STEPS, _ROUGH_TOLERANCE)

    def _finish(self, optima: list[Optimum], max_iter: int) -> list[Optimum]:
        """Run to convergence on all the points, but only those optima that could still win."""
        if self._on_sample is not self._on_all:
            optima = _continue_em(self._on_sample, optima, _MANY_STEPS, _ROUGH_TOLERANCE / 100)
            optima = _continue_em(self._on_all, optima, 2, _FINE_TOLERANCE)
        lowest = min((self._bic(each) for each in optima if self._has_enough_members(each)), default=np.inf)
        still_to_gain = 10 + 0.005 * self._on_all.total  # an allowance in BIC, not a bound
        close = [each for each in optima if self._bic(each) <= lowest + still_to_gain]
        return _continue_em(self._on_all, close, max_iter, _FINE_TOLERANCE)

    def _preferred(self, optima: list[Optimum]) -> Optimum:
        """The first, unless another is clearly higher: in overlapping clusters a small lead is chance."""
        first = optima[0]
        best = self._best_distinct(optima, 1)[0]
        is_tie = best.log_likelihood - first.log_likelihood < _NO_EVIDENCE
        return first if is_tie and self._has_enough_members(first) else best

    def _best_distinct(self, optima: list[Optimum], count: int) -> list[Optimum]:
        """The best `count` with distinct likelihoods, those with enough members first."""
        distinct: dict[float, Optimum] = {}
        for optimum in sorted(
            optima, key=lambda each: (not self._has_enough_members(each), -each.log_likelihood)
        ):
            distinct.setdefault(round(optimum.log_likelihood, 1), optimum)
        return list(distinct.values())[:count]

    def _bic(self, optimum: Optimum) -> float:
        free = n_parameters(optimum.form, len(optimum.sums))
        return free * math.log(self._on_all.total) - 2 * optimum.log_likelihood

    def _has_enough_members(self, optimum: Optimum) -> bool:
        """Whether every component has enough members, counted as if among all the records."""
        if not optimum.form & OWN_SPREADS:
            return True
        counts = optimum.sums[:, SUM_COUNT]
        return counts.min() / counts.sum() * self._on_all.total >= _FEWEST_MEMBERS


def _run_em(
    likelihood: Likelihood, trials: list[tuple[Floats, int]], max_iter: int, tolerance: float
) -> list[Optimum]:
    """Run EM for each pair of a start and a form, on threads if the runs are long enough."""
    k = len(trials[0][0])
    effort = likelihood.data.shape[1] * k * min(max_iter, 50)
    return map_threads(
        lambda trial: likelihood.climb(*trial, max_iter, tolerance), trials, worthwhile=effort > 50_000
    )


def _continue_em(
    likelihood: Likelihood, optima: list[Optimum], max_iter: int, tolerance: float
) -> list[Optimum]:
    """Go on with EM from where each of `optima` ended."""
    return _run_em(likelihood, [(each.sums, each.form) for each in optima], max_iter, tolerance)


_CANDIDATE_RADII = 2.0 ** np.arange(-4, 5)
"""For `choose_radius`, in standard deviations of the value."""

_SCORING_STEPS = 2
"""EM steps before scoring. Hard edges understate the spreads; many steps would forget the partition."""
_LEAST_GAIN = 10.0
"""Log-likelihood by which a radius must beat radius 1."""
_SCORING_FORMS = (NO_SLOPES, NO_SLOPES | OWN_SPREADS)
_SCORING_SAMPLE = 100_000
"""The most records on which a partition is scored."""


def choose_radius(
    search: PointsSearch, k: int, n_init: int, max_iter: int, seed: int
) -> tuple[float, Solution]:
    """The radius whose partition scores best, and the k-means solution at that radius.

    The k-means objective cannot choose, as it always prefers a smaller radius. So each radius's partition
    starts a von Mises by normal mixture, with shared spreads or each component's own. Their likelihoods,
    less BIC's penalty, can be compared across radii.
    """
    points = sample(search.points, _SCORING_SAMPLE, seed)
    likelihood = Likelihood(*points[:3], Frame.of(points))
    radii = [1.0]
    if k > 1:
        radii += [float(f"{radius:.3g}") for radius in search.variance**0.5 * _CANDIDATE_RADII]
    radii = list(dict.fromkeys(radii))
    found = [search.best(k, radius, n_init, max_iter, seed) for radius in radii]
    scores = np.empty(len(radii))
    for i, (radius, solution) in enumerate(zip(radii, found, strict=True)):
        labels = assign(points.theta, points.z, solution.centers, search.metric, radius)[0]
        scores[i] = _partition_score(likelihood, likelihood.partition_sums(labels, k))
    scores[0] += _LEAST_GAIN
    best = int(scores.argmax())
    return radii[best], found[best]


def _partition_score(likelihood: Likelihood, sums: Floats) -> float:
    """The log-likelihood, less half BIC's penalty, of the better mixture that starts from a partition."""
    if not sums[:, SUM_COUNT].all():
        return -np.inf
    penalty = np.log(likelihood.total) / 2
    return max(
        likelihood.climb(sums, form, _SCORING_STEPS, 0).log_likelihood
        - n_parameters(form, len(sums)) * penalty
        for form in _SCORING_FORMS
    )

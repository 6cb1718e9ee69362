"""Abrupt changes in the strength of one part of a series, and their dates.

A yearly cycle and a trend, where they help, are fitted to the weekly strengths. Steps are added while each
explains much more than persistent noise could, and more than a smooth curve does.
"""

from typing import NamedTuple

import numpy as np

from cylgeo._util.arrays import Array, Floats
from cylgeo.core.sources.course import Course, persistence_factor, yearly_cycle
from cylgeo.core.sources.significance import t_multiplier

MOST_STEPS = 6
FEWEST_WEEKS = 26
_SHORTEST_STAGE = 6
"""Weeks between one step and the next, or an end of the series."""
_PENALTY = 3.5
"""A step must lower the squared error by this many noise variances, times the log of the number of weeks."""
_RIVAL_PENALTY = 0.25
"""The share of that by which it must also beat every smooth shape."""
_TERM_COST = 3.0
_SPIKE = 3.0
"""Beyond this many times the usual strength the scale turns logarithmic, so that a spike makes no step."""
_SMALLEST_STEP = 0.15
"""Of the usual strength. A long series can prove steps that are too small to matter."""
_DATING_WEIGHT = 10.0
"""A day's weight levels off at about this many times the usual day's evidence."""
_DATING_NOISE = 1.6
"""The days' noise is taken to be this much greater, as their heavy tails make intervals too narrow."""


class Step(NamedTuple):
    day: int
    """The first day at the new strength."""
    earliest: int
    latest: int


class _Shape(NamedTuple):
    """What is fitted beside the steps: a polynomial of this degree, and perhaps a yearly cycle."""

    degree: int
    has_cycle: bool


_SHAPES = [_Shape(degree, has_cycle) for degree in range(3) for has_cycle in (False, True)]


class _Fit(NamedTuple):
    terms: Array
    error: float
    noise: float
    """The variance of the residuals, raised for their persistence."""

    def cost(self, noise: float) -> float:
        """An information criterion, by which fits with different terms compare."""
        return self.error / noise + _TERM_COST * len(self.terms)


class _Weeks:
    """The weeks that have a strength, as a problem of weighted least squares.

    `cuts` are the places among them of the first weeks after the steps.
    """

    def __init__(self, course: Course, year_days: float) -> None:
        weekly = course.weekly
        self.number = np.flatnonzero(np.isfinite(weekly.strength))
        self.scale = _SPIKE * np.abs(weekly.observed).sum() / max(weekly.expected.sum(), 1e-300) or 1.0
        self.years = (7 * self.number + 3.5) / year_days
        # A source varies from week to week however often its wind blows, so weights level off.
        expected = weekly.expected[self.number]
        self.root = np.sqrt(expected / (expected + np.median(expected))) if len(expected) else expected
        self.values = self.root * _SPIKE * np.arcsinh(weekly.strength[self.number] / self.scale)

    def design(self, cuts: list[int], shape: _Shape) -> Floats:
        """A yearly cycle, a polynomial, and last a column for each step, all weighted."""
        trend = np.vander((self.years - self.years.mean()) / np.ptp(self.years), shape.degree + 1)
        steps = np.arange(len(self.years))[:, None] >= np.array(cuts, int)
        return np.hstack([*[yearly_cycle(self.years)] * shape.has_cycle, trend, steps]) * self.root[:, None]

    def fit(self, cuts: list[int], shape: _Shape) -> _Fit:
        design = self.design(cuts, shape)
        terms = np.linalg.lstsq(design, self.values)[0]
        left = self.values - design @ terms
        noise = left @ left / (len(left) - len(terms)) * persistence_factor(left, len(terms))
        return _Fit(terms, float(left @ left), max(float(noise), 1e-12))

    def best_additions(self, cuts: list[int], shape: _Shape) -> list[list[int]]:
        """The cuts with the best further step, and with the best further pair that go out and back."""
        n = len(self.years)
        basis = np.linalg.qr(self.design(cuts, shape))[0]
        left = self.values - basis @ (self.values @ basis)
        sums = (np.column_stack([left, self.root, basis]) * self.root[:, None]).cumsum(axis=0)
        is_free = (np.abs(np.arange(1, n + 1)[:, None] - [0, *cuts, n]) >= _SHORTEST_STAGE).all(axis=1)
        places = np.flatnonzero(is_free)
        places = np.append(places[:: 1 + len(places) // 400], n - 1)  # the last place makes a single step
        if len(places) < 3:
            return []
        score, weight, basis = sums[places, 0], sums[places, 1], sums[places, 2:]
        length = np.square(basis).sum(axis=1)
        information = weight - weight[:, None] - (length + length[:, None] - 2 * basis @ basis.T)
        is_allowed = places - places[:, None] >= _SHORTEST_STAGE
        gain = is_allowed * (score - score[:, None]) ** 2 / np.maximum(information, 1e-9)
        pair = np.unravel_index(gain[:, :-1].argmax(), gain[:, :-1].shape)
        found = [places[[gain[:, -1].argmax()]], *([places[list(pair)]] if gain[pair] else [])]
        return [
            sorted([*cuts, *(each + 1).tolist()]) for each in found if len(cuts) + len(each) <= MOST_STEPS
        ]


def find_steps(course: Course, year_days: float, confidence: float) -> list[Step]:
    """The steps in a daily course, in order of time."""
    weeks = _Weeks(course, year_days)
    if len(weeks.years) < FEWEST_WEEKS:
        return []
    cuts: list[int] = []
    while more := _with_next_step(weeks, cuts):
        cuts = more
    edges = [0, *(7 * weeks.number[cuts]).tolist(), len(course.observed)]
    steps = []
    for place in range(1, len(edges) - 1):
        start, near, end = edges[place - 1 : place + 2]
        steps.append(_date(course, weeks.scale, start, near, end, confidence))
        edges[place] = steps[-1].day
    return steps


def _with_next_step(weeks: _Weeks, cuts: list[int]) -> list[int]:
    """The cuts with the best further step or pair, or an empty list if none is significant."""
    penalty = _PENALTY * np.log(len(weeks.years))
    so_far = {shape: weeks.fit(cuts, shape) for shape in _SHAPES}
    scored = []
    for shape in (each for each in _SHAPES if each.degree < 2):
        for trial in weeks.best_additions(cuts, shape):
            fit = weeks.fit(trial, shape)
            n_new = len(trial) - len(cuts)
            gain = (so_far[shape].error - fit.error) / fit.noise
            lead = min(each.cost(fit.noise) for each in so_far.values()) - fit.cost(fit.noise)
            # A pair that returns to the old level has one size between them, so costs less than two steps.
            is_significant = (
                gain > penalty * (0.25 + 0.75 * n_new) and lead > penalty * _RIVAL_PENALTY * n_new
            )
            if is_significant and np.abs(fit.terms[-len(trial) :]).min() >= _SMALLEST_STEP:
                scored.append((fit.cost(so_far[_SHAPES[-1]].noise) + penalty * _RIVAL_PENALTY * n_new, trial))
    return min(scored)[1] if scored else []


def _date(course: Course, scale: float, start: int, near: int, end: int, confidence: float) -> Step:
    """The likeliest day of a step that is `near` a day, between the steps on either side."""
    expected = course.expected[start:end].clip(0)
    usual = np.median(expected[expected > 0])
    weight = expected / (expected + _DATING_WEIGHT * usual)
    values = np.arcsinh(course.observed[start:end] / np.maximum(expected, 1e-9 * usual) / scale)
    is_after = np.arange(start, end) >= near
    # The levels are those of the half year on each side, so that a trend does not move the date.
    is_close = np.abs(np.arange(start, end) - near) < 183
    before, after = (
        np.average(values, weights=weight * each * (is_close + 1e-6) + 1e-100)
        for each in (~is_after, is_after)
    )
    left = np.sqrt(weight) * (values - np.where(is_after, after, before)) * is_close
    noise = left @ left / max(np.count_nonzero(left), 1) * persistence_factor(left, 2)
    # The squared error if the step came after each day, up to a constant.
    error = np.cumsum(weight * is_close * ((values - before) ** 2 - (values - after) ** 2))[:-1]
    chance = np.cumsum(is_close[1:] * np.exp(-(error - error.min()) / max(2 * _DATING_NOISE * noise, 1e-12)))
    tail = (1 - confidence) / 2
    return Step(*(start + 1 + np.searchsorted(chance, np.array([0.5, tail / 2, 1 - tail / 2]) * chance[-1])))


def step_sizes(course: Course, days: list[int], year_days: float, confidence: float) -> tuple[Floats, Floats]:
    """The first strength and its change on each of the `days`, less the yearly cycle; and their margins."""
    day = np.arange(len(course.observed))
    design = np.column_stack([day[:, None] >= np.array([0, *days]), yearly_cycle(day / year_days)])
    solver = np.linalg.pinv(design.T @ (design * course.expected[:, None])) @ design.T
    terms = solver @ course.observed
    influence = solver * (course.observed - design @ terms * course.expected)
    margins = []
    for each in influence[: len(days) + 1]:
        variances = np.bincount(day // 21, each) ** 2
        n_blocks = 3 * variances.sum() ** 2 / max(np.square(variances).sum(), 1e-300)  # Satterthwaite's
        margins.append(t_multiplier(n_blocks, confidence) * np.sqrt(variances.sum()))
    return terms[: len(days) + 1], np.array(margins)

"""Abrupt changes in the strength of one part of a series, and their dates.

A yearly cycle and a trend, where they help, are fitted to the weekly strengths. Steps are added while each
explains much more than persistent noise could, and more than a smooth curve does.
"""

import functools
from typing import NamedTuple

import numpy as np

from cylgeo._util.arrays import Array, Floats
from cylgeo.core.sources.course import Course, persistence_factor, yearly_cycle
from cylgeo.core.sources.significance import t_multiplier

MOST_STEPS = 6
FEWEST_WEEKS = 26
_SHORTEST_STAGE = 42
"""Days between one step and the next, or an end of the series, before they are dated finely."""
_PENALTY = 3.5
"""A step must lower the squared error by this many noise variances, times the log of the number of weeks."""
_SMOOTH_PENALTY = 0.35
"""The share of that by which it must also beat every smooth shape."""
_PAIR_COST = 1.5
"""A pair that returns to the old level has one size between them, so costs less than two steps."""
_TERM_COST = 3.0
_SPIKE = 3.0
"""Beyond this many times the usual strength the scale turns logarithmic, so that a spike makes no step."""
_WINDOW_YEARS = 3.3
"""A longer series is searched in overlapping windows, as a level that wanders hides sharp steps."""
_SMALLEST_STEP = 0.15
"""Of the usual strength. A long series can prove steps that are too small to matter."""
_DATING_WEIGHT = 10.0
"""A day's weight levels off at about this many times the usual day's evidence."""
_DATING_DAYS = 183
"""The levels beside a step are those of so many days with records, so that a trend does not move its date."""
_DATING_NOISE = 1.6
"""The days' noise has heavy tails, so it is taken to be this much greater, and the tails are halved."""


class StepDate(NamedTuple):
    day: int
    """The first day at the new strength."""
    earliest: int
    latest: int


class _Shape(NamedTuple):
    """What is fitted beside the steps: a polynomial in time, and a yearly cycle whose size is another."""

    n_trend_terms: int
    n_cycle_terms: int


_LINES = [_Shape(1, 0), _Shape(1, 1), _Shape(2, 0), _Shape(2, 1)]
_CURVES = [_Shape(2, 2), _Shape(3, 0), _Shape(3, 1), _Shape(3, 2)]
"""Steps are fitted beside the lines, and must also beat the curves."""


class _Regression(NamedTuple):
    terms: Array
    error: float
    noise: float
    """The variance of the residuals, raised for their persistence."""

    def cost(self, noise: float) -> float:
        """An information criterion, by which fits with different terms compare."""
        return self.error / noise + _TERM_COST * len(self.terms)


class _Weeks:
    """The running weeks that have a strength, as a problem of weighted least squares.

    There is one around each `day`, so each counts a seventh. `cuts` are the places among them of the steps.
    """

    def __init__(self, weekly: Course, day: Array, year_days: float) -> None:
        self.day, self.years = day, day / year_days
        strength, expected = weekly.strength[day], weekly.expected[day]
        self.scale = _SPIKE * np.abs(weekly.observed[day]).sum() / expected.sum() or 1.0
        # A source varies from week to week however often its wind blows, so weights level off.
        self.root = np.sqrt(expected / (expected + np.median(expected)) / 7)
        self.values = self.root * _SPIKE * np.arcsinh(strength / self.scale)
        self.cycle = yearly_cycle(self.years)
        self.powers = np.vander((self.years - self.years.mean()) / np.ptp(self.years), 3, increasing=True)

    def design(self, cuts: list[int], shape: _Shape) -> Floats:
        """A yearly cycle, a polynomial, and last a column for each step, all weighted."""
        cycles = [self.cycle, self.cycle[:, ::2] * self.powers[:, [1]]][: shape.n_cycle_terms]
        steps = np.arange(len(self.years))[:, None] >= np.array(cuts, int)
        return np.hstack([*cycles, self.powers[:, : shape.n_trend_terms], steps]) * self.root[:, None]

    def fit(self, cuts: list[int], shape: _Shape) -> _Regression:
        design = self.design(cuts, shape)
        terms = np.linalg.lstsq(design.T @ design, self.values @ design)[0]
        left = self.values - design @ terms
        noise = left @ left / (len(left) / 7 - len(terms)) * persistence_factor(left, len(terms), lag=7)
        return _Regression(terms, float(left @ left), max(float(noise), 1e-12))

    def best_additions(self, cuts: list[int], shape: _Shape) -> list[list[int]]:
        """The cuts with the best further step, and with the best further pair that go out and back.

        A column c that is 1 between two places lowers the squared error by (c . left)^2 / |c'|^2, where c'
        is what the design leaves of c. Running sums give both for every pair of places at once.
        """
        n = len(self.years)
        basis = np.linalg.qr(self.design(cuts, shape))[0]
        left = self.values - basis @ (self.values @ basis)
        sums = (np.column_stack([left, self.root, basis]) * self.root[:, None]).cumsum(axis=0)
        is_free = (np.abs(np.arange(1, n + 1)[:, None] - [0, *cuts, n]) >= _SHORTEST_STAGE).all(axis=1)
        places = np.flatnonzero(is_free)
        places = np.append(places[::8], n - 1)  # the last place makes a single step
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


def find_steps(course: Course, year_days: float, confidence: float) -> tuple[list[StepDate], bool]:
    """The steps in a daily course, in order of time; and whether there is a trend beside them."""
    weekly = course.weekly
    day = np.flatnonzero(np.isfinite(weekly.strength))
    if len(day) < 7 * FEWEST_WEEKS:
        return [], False
    weeks = _Weeks(weekly, day, year_days)
    length = round(_WINDOW_YEARS * year_days)
    n_windows = max(round(2 * len(day) / length) - 1, 1)
    cuts: list[int] = []
    for first in np.linspace(0, max(len(day) - length, 0), n_windows).astype(int).tolist():
        window = _Weeks(weekly, day[first : first + length], year_days) if n_windows > 1 else weeks
        own: list[int] = []
        while more := _with_next_step(window, own, _PENALTY * np.log(len(day) / 7)):
            own = more
        cuts += [
            first + cut for cut in own if all(abs(first + cut - each) >= _SHORTEST_STAGE for each in cuts)
        ]
    cuts = sorted(cuts[:MOST_STEPS])
    edges = [0, *weeks.day[cuts].tolist(), len(course.observed)]
    steps = []
    for place in range(1, len(edges) - 1):
        start, near, end = edges[place - 1 : place + 2]
        steps.append(_date(course, weeks.scale, start, near, end, confidence))
        edges[place] = steps[-1].day
    fits = {shape: weeks.fit(cuts, shape) for shape in _LINES if cuts}
    noise = min((each.noise for each in fits.values()), default=1.0)
    return steps, bool(fits) and min(fits, key=lambda shape: fits[shape].cost(noise)).n_trend_terms > 1


def _with_next_step(weeks: _Weeks, cuts: list[int], penalty: float) -> list[int]:
    """The cuts with the best further step or pair, or an empty list if none is significant."""
    so_far = functools.cache(lambda shape: weeks.fit(cuts, shape))
    scored = []
    for shape in _LINES:
        for trial in weeks.best_additions(cuts, shape):
            fit = weeks.fit(trial, shape)
            n_new = len(trial) - len(cuts)
            gain = (so_far(shape).error - fit.error) / fit.noise
            is_large = np.abs(fit.terms[-len(trial) :]).min() >= _SMALLEST_STEP
            if is_large and gain > penalty * (_PAIR_COST if n_new > 1 else 1):
                margin = penalty * _SMOOTH_PENALTY * n_new
                smooth_cost = min(so_far(each).cost(fit.noise) for each in _LINES + _CURVES)
                if fit.cost(fit.noise) + margin < smooth_cost:
                    scored.append((fit.cost(so_far(_CURVES[-1]).noise) + margin, trial))
    return min(scored)[1] if scored else []


def _date(course: Course, scale: float, start: int, near: int, end: int, confidence: float) -> StepDate:
    """The likeliest day of a step that is `near` a day, between the steps on either side."""
    expected = course.expected[start:end].clip(0)
    usual = np.median(expected[expected > 0])
    weight = expected / (expected + _DATING_WEIGHT * usual)
    values = np.arcsinh(course.observed[start:end] / np.maximum(expected, 1e-9 * usual) / scale)
    is_after = np.arange(start, end) >= near
    n_before = np.cumsum(expected > 0)  # so that a step in a gap may be anywhere in it
    is_close = np.abs(n_before - n_before[near - start]) < _DATING_DAYS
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
    return StepDate(
        *(start + 1 + np.searchsorted(chance, np.array([0.5, tail / 2, 1 - tail / 2]) * chance[-1]))
    )


def step_sizes(
    course: Course, days: list[int], has_trend: bool, year_days: float, confidence: float
) -> tuple[Floats, Floats, float]:
    """The first strength and its change on each of the `days`; their margins; and the trend in a year.

    They are fitted together, and with the yearly cycle.
    """
    day = np.arange(len(course.observed))
    cycle = yearly_cycle(day / year_days)
    cycle -= np.average(cycle, axis=0, weights=course.expected) if cycle.size else 0
    design = np.column_stack([day[:, None] >= np.array([0, *days]), cycle, day / year_days * has_trend])
    solver = np.linalg.pinv(design.T @ (design * course.expected[:, None])) @ design.T
    terms = solver @ course.observed
    influence = solver * (course.observed - design @ terms * course.expected)
    margins = []
    for each in influence[: len(days) + 1]:
        variances = np.bincount(day // 21, each) ** 2
        n_blocks = 3 * variances.sum() ** 2 / max(np.square(variances).sum(), 1e-300)  # Satterthwaite's
        margins.append(t_multiplier(n_blocks, confidence) * np.sqrt(variances.sum()))
    return terms[: len(days) + 1], np.array(margins), float(terms[-1])

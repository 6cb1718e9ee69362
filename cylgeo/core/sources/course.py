"""The level of each part of a series through time, at fixed winds, and its slope.

A part's `Course` is two sums for each day: what was `observed`, and what the day's winds would lead one to
expect of the part at its usual strength. Over any run of days their ratio is the part's strength, and the
wind's changes cancel in it. Epidemiologists call this indirect standardisation.
"""

from typing import NamedTuple

import numpy as np

from cylgeo._conventions.time import DAY_SECONDS, HOUR_SECONDS
from cylgeo._util.arrays import TURN, Array, Floats
from cylgeo.core.sources.significance import N_BOOT, standard_error
from cylgeo.core.sources.strata import Series, departures_of, find_strata

SEASONAL_YEARS = 1.5
"""In a shorter series a yearly cycle cannot be told from a trend."""
_LEAST_EXPECTED = 0.03
"""A period with under this share of the usual period's evidence gets no level."""
_MOST_PAIRS = 1000
_BACKGROUND_HOURS = 84
_SCATTER_HOURS = 2
"""To either side of a record: the hours that give its slow background, and the scatter at its time."""


class Course(NamedTuple):
    """One part. Its level over some days is `unit * observed.sum() / expected.sum()`."""

    observed: Array
    expected: Array
    unit: float = 1.0
    mean: float = np.nan
    """What it adds to the mean of the whole series. The parts' means add up to that."""

    def summed(self, period: Array, n_periods: int = 0) -> "Course":
        """By period, given each day's `period`."""
        observed, expected = (np.bincount(period, each, n_periods) for each in (self.observed, self.expected))
        return self._replace(observed=observed, expected=expected)

    @property
    def weekly(self) -> "Course":
        """By the week around each day, so that it does not matter on which day a week starts."""
        observed, expected = (np.convolve(each, np.ones(7))[3:-3] for each in (self.observed, self.expected))
        return self._replace(observed=observed, expected=expected)

    @property
    def strength(self) -> Floats:
        """NaN where the part's winds hardly blew."""
        usual = self.expected.sum() / max(np.count_nonzero(self.expected), 1)
        return self.observed / np.where(self.expected > _LEAST_EXPECTED * usual, self.expected, np.nan)


def days_of(seconds: Array) -> Array:
    """The days of a course, counted from 1970. They start on a Thursday, as that count does."""
    return np.arange(seconds[0] // DAY_SECONDS // 7 * 7, seconds[-1] // DAY_SECONDS + 1)


def course_of_members(series: Series, is_member: Array, weight: Floats, is_amount: bool) -> Course:
    """The part of a sector or a regime. An amount is expected at its own mean for each direction."""
    day, place = series.seconds // DAY_SECONDS - days_of(series.seconds)[0], series.bins.of_record
    own = weight * is_member
    total = np.bincount(place, own * series.values.clip(0) if is_amount else own)
    expected = np.bincount(day, weight * (total / np.maximum(np.bincount(place, weight), 1e-300))[place])
    observed = np.bincount(day, own * series.values)
    return Course(observed, expected, expected.sum() / weight.sum(), observed.sum() / weight.sum())


def courses_of_peaks(series: Series, excess: Floats, weight: Floats) -> tuple[list[Course], list[Course]]:
    """Each peak's course, from its (peak, record) `excess` at its usual strength; and last the background's.

    The second list is for dating steps. Its courses have less noise, but are only roughly in proportion.
    """
    # Hourly means give the same answer however often the records were logged.
    hour = series.seconds // HOUR_SECONDS - days_of(series.seconds)[0] * 24
    day = hour // 24
    n_members = 1 if series.member is None else series.member.max() + 1
    key = hour * n_members + (0 if series.member is None else series.member)
    covered = np.bincount(key, weight)
    keys = np.flatnonzero(covered)
    hourly = (
        np.array([np.bincount(key, weight * each)[keys] for each in (*excess, series.values)]) / covered[keys]
    )
    hour, member = np.divmod(keys, n_members)
    strata = find_strata(hour * HOUR_SECONDS, member)
    departures = np.array([departures_of(each, strata) for each in hourly])
    peaks, strengths, _ = _weekly_regression(departures, hour // 24, 1.0)
    added = strengths[:, day // 7] * excess
    peaks = [
        each._replace(unit=np.average(usual, weights=weight), mean=np.average(actual, weights=weight))
        for each, usual, actual in zip(peaks, excess, added, strict=True)
    ]
    left = series.values - added.sum(axis=0)
    background = Course(
        np.bincount(day, weight * left), np.bincount(day, weight), mean=np.average(left, weights=weight)
    )
    quick = _courses_from_quick_changes(hourly, strengths, hour, member)
    return [*peaks, background], [*map(_weighted_mean, peaks, quick), background]


def _weekly_regression(
    rows: Floats, day: Array, weight: Floats | float
) -> tuple[list[Course], Floats, Floats]:
    """Each week, regress the last of the (row, record) `rows` on all the others, which are the peaks' terms.

    The model is value = sum over peaks of strength[peak, week] * term[peak] + noise, with a weak ridge.
    Returns the peaks' courses, their (peak, week) strengths, and the residuals.
    """
    terms, week = rows[:-1], day // 7
    products = np.zeros((week[-1] + 1, len(terms), len(rows)))
    starts = np.flatnonzero(np.diff(week, prepend=-1))  # the records are in order of time
    for i, term in enumerate(terms):
        products[week[starts], i] = np.add.reduceat(weight * term * rows, starts, axis=1).T
    # A peak whose wind hardly blew in a week is taken at its usual strength there.
    prior = 0.01 * np.diag(products.mean(axis=0)) + 1e-100
    inverse = np.linalg.inv(products[:, :, :-1] + np.diag(prior))
    usual = np.diag(products[:, :, -1:].sum(axis=0) / (products.sum(axis=0) + 1e-100))
    strengths = np.einsum("wij,wj->iw", inverse, products[:, :, -1] + prior * usual)
    left = rows[-1] - (strengths[:, week] * terms).sum(axis=0)
    courses = []
    for peak, term in enumerate(terms):
        # The part of its term that the other peaks cannot mimic, so that a change in one leaves the others.
        own = np.einsum("rj,jr->r", (inverse[:, peak] / inverse[:, peak, peak, None])[week], terms)
        observed = np.bincount(day, weight * own * (left + strengths[peak, week] * term))
        courses.append(Course(observed, np.bincount(day, weight * own * term)))
    return courses, strengths, left


def _courses_from_quick_changes(
    hourly: Floats, strengths: Floats, hour: Array, member: Array
) -> list[Course]:
    """The peaks' courses from what each hour adds to the one before, with quiet times weighted most.

    A plume comes and goes with the wind. A background that is slower all but cancels in this.
    """
    clock = hour + member * (hour[-1] // 24 + 8) * 24 + 1  # one station after another
    hour_of_day = member * 24 + hour % 24
    count = np.bincount(hour_of_day)[hour_of_day]

    def without_cycles(values: Floats) -> Floats:
        values = values - np.bincount(hour_of_day, values)[hour_of_day] / count
        return values - _nearby_means(values, clock, _BACKGROUND_HOURS)

    def an_hour_before(values: Floats) -> Floats:
        return np.bincount(clock, values)[clock - 1]

    noise = without_cycles(hourly[-1] - (strengths[:, hour // 168] * hourly[:-1]).sum(axis=0))
    before = an_hour_before(noise)
    persistence = noise @ before / (before @ before + 1e-300)
    changes = np.array([each - persistence * an_hour_before(each) for each in map(without_cycles, hourly)])
    scatter = _nearby_means(_weekly_regression(changes, hour // 24, 1.0)[2] ** 2, clock, _SCATTER_HOURS)
    return _weekly_regression(changes, hour // 24, 1 / (scatter / (scatter.mean() or 1) + 0.1))[0]


def _nearby_means(values: Floats, hour: Array, reach: int) -> Floats:
    """The mean of the values that are within `reach` hours of each one's own `hour`."""
    size = hour.max() + 2 * reach + 2
    total, count = (np.bincount(hour + reach + 1, each, size).cumsum() for each in (values, None))
    return (total[hour + 2 * reach + 1] - total[hour]) / (count[hour + 2 * reach + 1] - count[hour])


def _weighted_mean(*courses: Course) -> Course:
    """Estimates of one course, on one scale, each weighted by how steady it is from week to week."""
    observed, expected = np.zeros((2, len(courses[0].observed)))
    for course in courses:
        weekly = course.weekly.strength
        weekly = weekly[np.isfinite(weekly)]
        if len(weekly) > 7 and (mean := weekly.mean()) > 0:
            weight = 1 / (np.square((weekly[7:] - weekly[:-7]) / mean).mean() + 1e-9) / course.expected.sum()
            observed += weight * course.observed / mean
            expected += weight * course.expected
    return Course(observed, expected)


def persistence_factor(residuals: Floats, n_fitted: float, lag: int = 1) -> float:
    """How much more the mean of a long run varies than if the residuals were independent.

    That is (1 + r) / (1 - r), for the correlation r of residuals that are `lag` apart. Fitting `n_fitted`
    parameters hides some of their persistence, which is put back.
    """
    correlation = residuals[lag:] @ residuals[:-lag] / (residuals @ residuals + 1e-300)
    correlation = np.clip(correlation + lag * n_fitted / len(residuals), 0, 0.8)
    return float((1 + correlation) / (1 - correlation))


def period_errors(course: Course, period: Array, n_periods: int) -> tuple[Floats, Floats]:
    """The standard error of the strength in each period, and the number of days that it rests on."""

    def misfits(place: Array, size: int) -> tuple[Floats, Floats]:
        """Each day's departure from its period, and each period's root sum of their squares."""
        misfit = course.observed - np.nan_to_num(course.summed(place, size).strength)[place] * course.expected
        return misfit, np.sqrt(np.bincount(place, misfit**2, size))

    month = np.arange(len(period)) // 30  # a short period shows too little of the persistence
    misfit, spread = misfits(month, 0)
    factor = persistence_factor(misfit / (spread[month] + 1e-300), 2 * len(spread))
    expected = np.bincount(period, course.expected, n_periods)
    n_days = expected**2 / (np.bincount(period, course.expected**2, n_periods) + 1e-300)
    error = np.sqrt(factor) * misfits(period, n_periods)[1] / np.where(n_days > 1.9, expected, np.nan)
    return error, n_days


def yearly_cycle(years: Floats) -> Floats:
    """(time, term): two harmonics of the year; none if the times span too little."""
    angles = TURN * years[:, None] * ([1, 2] if np.ptp(years) >= SEASONAL_YEARS else [])
    return np.hstack([np.cos(angles), np.sin(angles)])


def seasonal_slope(years: Floats, levels: Floats, rng: np.random.Generator) -> tuple[float, float, float]:
    """Theil and Sen's slope of the levels less their yearly cycle, its standard error, and its blocks.

    The error comes from flipping the signs of blocks of the levels' departures from a line. The blocks are
    longer if those persist.
    """
    n = len(years)
    cycle = yearly_cycle(years)
    design = np.column_stack([cycle, np.ones(n), years - years.mean()])
    solver = np.linalg.pinv(design)
    fitted = design @ solver @ levels
    misfit = (levels - fitted) * np.sqrt(n / max(n - design.shape[1], 1))
    length = int(np.clip(round(n ** (1 / 3) * persistence_factor(misfit, 0)), 1, n // 4))
    block = (np.arange(n) + rng.integers(length, size=(N_BOOT, 1))) // length
    signs = np.take_along_axis(rng.choice([-1.0, 1.0], (N_BOOT, n // length + 2)), block, axis=1)
    versions = np.vstack([levels, fitted + misfit * signs])
    versions -= versions @ (cycle @ solver[: cycle.shape[1]]).T
    first, second = rng.permutation(np.transpose(np.triu_indices(n, 1))).T

    def median_slopes(values: Floats, pairs: slice) -> Floats:
        rises = values[:, second[pairs]] - values[:, first[pairs]]
        slopes = np.sort(rises / (years[second[pairs]] - years[first[pairs]]))  # quicker than np.median
        return (slopes[:, (slopes.shape[1] - 1) // 2] + slopes[:, slopes.shape[1] // 2]) / 2

    errors = median_slopes(versions[1:], slice(_MOST_PAIRS)) - solver[-1] @ levels
    return float(median_slopes(versions[:1], slice(None))[0]), float(standard_error(errors)), n / length

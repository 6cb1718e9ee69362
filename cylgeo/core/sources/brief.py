"""The search for sources that were active in only part of a series.

The test for steady sources needs a source to show in many weeks. Here each trial bump is instead scored over
runs of weeks. The best runs are judged against the best that is found when the values are shifted in time
against the wind.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cylgeo._conventions.time import DAY_SECONDS, HOUR_SECONDS
from cylgeo._util.arrays import Array, Floats, angle_difference
from cylgeo.core._jit import kernel
from cylgeo.core.sources.bins import bump
from cylgeo.core.sources.bumps import BEARING, BumpSearch, shapes_of
from cylgeo.core.sources.significance import trial_bumps
from cylgeo.core.sources.strata import Series, block_sums, departures_of, run_numbers

_WIDTHS = (8.0, 18.0)
_RUN_WEEKS = (2, 3, 4, 6, 9, 13, 19, 26, 38, 52, 76, 104)
_LONGEST_SHARE = 0.6
"""Of the series. A source that is active for longer counts as steady."""
_FEWEST_WEEKS = 12
_NEARBY_SECONDS = 2 * HOUR_SECONDS
_N_SHIFTS = 199
_SHIFTS_AT_ONCE = 14
_LEAST_INFORMATION = 5.0
"""In records. Added to each run's, so that a few hours of a rare wind make no source."""
_FEWEST_RECORDS = 20
"""With its wind, between its dates."""
_MOST_CANDIDATES = 12
_MOST_REJECTED = 3
_SAME_BEARING = 30.0
_REACH_DAYS = 21
"""A source's dates are sought up to this far beyond its best run of weeks, or a third of that run."""
_EPISODE_DAYS = 2
_EPISODE_SHARE = 0.6
"""If so much of the evidence is from so few days on end, it is one episode and not a source."""
_QUIET = 0.2
"""Outside its dates, the excess at a brief source's bearing is at most this share of that within them."""
_LEAST_HEIGHT = 0.8
"""In standard deviations of the values, then and overall. Weather makes many lower spells at real sites."""
_SEASON_WEEKS = 9
"""A longer spell must be higher, as a whole season can differ from the others."""
_WIDEST = 30.0
"""Degrees. A wider spell is a type of weather, and not a plume."""
_FAR_BEYOND = 1.4
"""A score that is this many times the best of the first shifts needs no more of them."""
_EARLY_LEVEL = 0.025


class BriefSource(NamedTuple):
    records: slice
    """The run of records in which it was active."""
    search: BumpSearch
    """Its one bump, fitted to those records."""


def find_brief_sources(
    series: Series, steady: BumpSearch, level: float, rng: np.random.Generator
) -> list[BriefSource]:
    """The brief sources that have a p-value of at most `level`, beside the `steady` ones."""
    day = series.seconds // DAY_SECONDS
    week = run_numbers((day - day[0]) // 7)
    if week[-1] + 1 < _FEWEST_WEEKS:
        return []
    trials = trial_bumps(series.bins, [max(each, series.bins.narrowest) for each in _WIDTHS])
    steady_fit = _SteadyFit(series, steady)
    signal = steady_fit.signal()
    scan = _Scan(series, week, trials.shape, signal, rng)
    level = max(level, 1 / (1 + _N_SHIFTS))  # the shifts can show no less
    found: list[BriefSource] = []
    for tried, (score, weeks, trial) in enumerate(scan.candidates(trials.bearing)):
        if tried - len(found) == _MOST_REJECTED or scan.p_value(score, level, _SHIFTS_AT_ONCE) > level:
            break
        records = _active_days(series, signal, trials.shape[trial], slice(*np.searchsorted(week, weeks)))
        source = records and steady_fit.brief_source(records, trials.bearing[trial], trials.width[trial])
        if source and (p_value := scan.p_value(score, level, _N_SHIFTS)) <= level:
            source.search.p_values.append(p_value)
            found.append(source)
    return found


class _SteadyFit:
    """What the steady sources and the codes explain of a series."""

    def __init__(self, series: Series, steady: BumpSearch) -> None:
        self.series = series
        self.bumps = steady.bumps
        self.codes = steady.codes
        self.shapes = np.vstack(
            [shapes_of(self.bumps, series.bins.direction), np.eye(series.bins.size)[steady.codes]]
        )
        self.terms = np.reshape([self._term(shape) for shape in self.shapes], (-1, len(series.values)))

    def _term(self, shape: Floats, records: slice = slice(None)) -> Floats:
        """An excess by bin that is there in some `records`, as departures from the strata."""
        excess = np.zeros(len(self.series.values))
        excess[records] = shape[self.series.bins.of_record[records]]
        return departures_of(excess, self.series.strata)

    def signal(self) -> Floats:
        """The cube root of the values, less strata, steady sources and the mean of the nearby hours.

        A plume comes and goes with the wind. The background is slower, so that mean removes most of it.
        """
        values, seconds = self.series.values, self.series.seconds
        signal = departures_of(np.cbrt(np.maximum(values - np.quantile(values, 0.02), 0)), self.series.strata)
        signal -= _least_squares(self.terms, signal) @ self.terms
        first = np.searchsorted(seconds, seconds - _NEARBY_SECONDS)
        last = np.searchsorted(seconds, seconds + _NEARBY_SECONDS, "right")
        total = np.append(0, signal.cumsum())
        # One more in the count leaves something of a record that has no neighbours.
        return signal - (total[last] - total[first]) / (last - first + 1)

    def brief_source(self, records: slice, bearing: float, width: float) -> BriefSource | None:
        """A bump that is high in some `records` and all but absent in the others; None if it is not.

        The values are fitted as `height` times the bump in those records, plus a `rise` of the other steady
        sources in them, plus what is `always` there: the steady sources, the codes and the bump itself.
        `outside` is that last part's excess at the bump's bearing.
        """
        bins = self.series.bins
        own = bump(bins.direction, bearing, width)
        # The steady sources elsewhere may be stronger or weaker in that time, and that is no new source.
        is_elsewhere = np.abs(angle_difference(bearing, self.bumps[:, BEARING])) > _SAME_BEARING
        elsewhere = is_elsewhere @ self.shapes[: len(self.bumps)]
        terms = np.vstack(
            [self._term(own, records), self._term(elsewhere, records), self._term(own), self.terms]
        )
        height, rise, *heights = fitted = _least_squares(terms, self.series.values)
        always = heights @ np.vstack([own, self.shapes])
        steady = heights[: 1 + len(self.bumps)] @ np.vstack([own, self.shapes[: len(self.bumps)]])
        near = bump(bins.direction, bearing, width / 2) * bins.count
        outside = steady @ near / near.sum() - np.quantile(steady[bins.count > 0], 0.25)
        scatter = (departures_of(self.series.values, self.series.strata) - fitted[1:] @ terms[1:])[
            records
        ].std()
        weeks = np.ptp(self.series.seconds[records]) / (7 * DAY_SECONDS)
        least = _LEAST_HEIGHT * max(scatter, 1) * np.sqrt(np.clip(weeks / _SEASON_WEEKS, 1, 3))
        if height < least / 2 or outside > _QUIET * (outside + height):
            return None
        others = (always + rise * elsewhere)[bins.of_record]
        part = replace(self.series, values=self.series.values - others).part(records)
        search = BumpSearch(block_sums(part.values, part.bins, part.strata), np.empty(0), codes=self.codes)
        search.improve(np.array([[[height, bearing, np.log(width)]]]))
        height, bearing, log_width = search.bumps[0]
        is_seen = bump(bins.direction, bearing, np.exp(log_width)) @ part.bins.count >= _FEWEST_RECORDS
        is_plume = height >= least and log_width <= np.log(_WIDEST)
        return BriefSource(records, search) if is_seen and is_plume else None


def _least_squares(terms: Floats, values: Floats) -> Array:
    return np.linalg.lstsq(terms @ terms.T, terms @ values, rcond=1e-7)[0]


class _Scan:
    """Scores each of the (trial, bin) `shapes` over runs of weeks: its height over its standard error."""

    def __init__(
        self, series: Series, week: Array, shapes: Floats, signal: Floats, rng: np.random.Generator
    ) -> None:
        n_weeks = int(week[-1]) + 1
        self.signal = signal
        self.cell = week * series.bins.size + series.bins.of_record
        self.shapes = np.ascontiguousarray(shapes.T)
        self.runs = np.array([
            (start, start + length)
            for length in _RUN_WEEKS
            if length <= _LONGEST_SHARE * n_weeks
            for start in [*range(0, n_weeks - length, max(length // 3, 1)), n_weeks - length]
        ])  # fmt: skip
        self.count = np.bincount(self.cell, None, n_weeks * series.bins.size).reshape(n_weeks, -1)
        by_week = self.count @ self.shapes**2 - (self.count @ self.shapes) ** 2 / self.count.sum(
            axis=1, keepdims=True
        )
        information = np.vstack([np.zeros(len(shapes)), by_week.cumsum(axis=0)])
        self.scale = (
            information[self.runs[:, 1]] - information[self.runs[:, 0]] + _LEAST_INFORMATION
        ) ** -0.5
        self.shifts = (rng.uniform(0.05, 0.95, _N_SHIFTS) * len(signal)).astype(np.int64)
        self.by_chance = np.empty(0)

    def _scores(self, shifts: Array) -> tuple[Floats, Floats]:
        """The best score of each (shift, trial), and the last shift's running totals by (week, trial)."""
        best = np.zeros((len(shifts), self.shapes.shape[1]))
        totals = np.zeros((len(self.count) + 1, self.shapes.shape[1]))
        _best_runs(
            self.signal,
            shifts,
            self.cell,
            self.shapes,
            self.runs,
            self.scale,
            np.empty(self.count.size),
            totals,
            best,
        )
        return best, totals

    def candidates(self, bearings: Floats) -> Iterator[tuple[float, Array, int]]:
        """The best few scores that differ in bearing or in time, each with its run of weeks and its trial."""
        totals = self._scores(np.zeros(1, np.int64))[1]
        starts, ends = self.runs.T
        scores = (totals[ends] - totals[starts]) * self.scale
        for _ in range(_MOST_CANDIDATES):
            run, trial = np.unravel_index(scores.argmax(), scores.shape)
            yield scores[run, trial], self.runs[run], int(trial)
            reach = max(_REACH_DAYS / 7, (ends[run] - starts[run]) / 3)
            is_near = (starts < ends[run] + reach) & (starts[run] - reach < ends)
            scores[
                np.ix_(is_near, np.abs(angle_difference(bearings[trial], bearings)) < 1.5 * _SAME_BEARING)
            ] = 0

    def p_value(self, score: float, level: float, most: int) -> float:
        """The p-value, or a lower bound on it: the shifts stop at `most`, or once it is above the `level`."""
        while (p_value := (1 + np.sum(self.by_chance >= score)) / (1 + _N_SHIFTS)) <= level and len(
            self.by_chance
        ) < most:
            least = 1 / (1 + len(self.by_chance))
            if least <= min(level, _EARLY_LEVEL) and score > _FAR_BEYOND * self.by_chance.max():
                return least
            shifts = self.shifts[len(self.by_chance) :][:_SHIFTS_AT_ONCE]
            self.by_chance = np.append(self.by_chance, self._scores(shifts)[0].max(axis=1))
        return float(p_value)


@kernel
def _best_runs(
    signal: Floats,
    shifts: Array,
    cell: Array,
    shapes: Floats,
    runs: Array,
    scale: Floats,
    sums: Floats,
    totals: Floats,
    best: Floats,
) -> None:
    """Raise `best` to the score of each trial's best run. `sums` is scratch, for each week and bin."""
    n_bins, n_trials = shapes.shape
    for number in range(len(shifts)):
        for place in range(len(sums)):
            sums[place] = 0
        source = shifts[number]
        for record in range(len(signal)):
            sums[np.uint64(cell[record])] += signal[np.uint64(source)]
            source += 1
            if source == len(signal):
                source = 0
        for week in range(len(totals) - 1):
            total = totals[week + 1]
            for trial in range(n_trials):
                total[trial] = totals[week, trial]
            for place in range(n_bins):
                value = sums[week * n_bins + place]
                if value != 0:
                    for trial in range(n_trials):
                        total[trial] += value * shapes[place, trial]
        top = best[number]
        for run in range(len(runs)):
            before, after = totals[runs[run, 0]], totals[runs[run, 1]]
            for trial in range(n_trials):
                score = (after[trial] - before[trial]) * scale[run, trial]
                highest = top[trial]
                top[trial] = score if score > highest else highest


def _active_days(series: Series, signal: Floats, shape: Floats, weeks: slice) -> slice | None:
    """The records of the days in and around some `weeks` that show a bump; None if that is one episode."""
    exposure = shape[series.bins.of_record]
    day = run_numbers(series.seconds // DAY_SECONDS)
    score = np.bincount(day, signal * exposure)
    information = np.bincount(day, departures_of(exposure, series.strata) * exposure).clip(0)
    days = slice(day[weeks.start], day[weeks.stop - 1] + 1)
    # The most likely run is that in which the days' heights add up to most above half the source's.
    half_height = score[days].sum() / max(information[days].sum(), 1e-9) / 2
    reach = max(_REACH_DAYS, (days.stop - days.start) // 3)
    earliest = max(days.start - reach, 0)
    total = np.append(0, np.cumsum((score - half_height * information)[earliest : days.stop + reach]))
    end = earliest + int((total - np.minimum.accumulate(total)).argmax())
    start = earliest + int(total[: end - earliest + 1].argmin())
    score = score[start:end]
    if end == start or np.convolve(score, np.ones(_EPISODE_DAYS)).max() >= _EPISODE_SHARE * score.sum():
        return None
    return slice(*np.searchsorted(day, [start, end]).tolist())

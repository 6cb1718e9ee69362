"""Each part's level through time at fixed winds, its slope, and its dated steps."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from cylgeo._conventions.time import DAY_SECONDS
from cylgeo._runtime.threads import one_blas_thread
from cylgeo._util.arrays import Array
from cylgeo.attribution._parts import PART, PartsTask, with_peaks_adjust
from cylgeo.attribution._peaks import untested_groups
from cylgeo.attribution._series import Weather, as_times, binned, durations, in_time_order, with_durations
from cylgeo.core.sources import course as courses
from cylgeo.core.sources.course import SEASONAL_YEARS, Course
from cylgeo.core.sources.significance import t_multiplier
from cylgeo.core.sources.steps import MOST_STEPS, find_steps, step_sizes
from cylgeo.core.sources.weather import is_mostly_positive
from cylgeo.engine import Column, Group, Row, with_interval_columns
from cylgeo.fit import OK, TOO_SHORT
from cylgeo.prepare import DAY_MICROSECONDS, Records, period_coordinates

SHORT_TREND = f"It takes over {12 * SEASONAL_YEARS:g} months to tell a trend or a step from the yearly cycle."
_FEWEST_MONTHS = 6
_FEWEST_TESTED_MONTHS = 12


class _Trend(PartsTask):
    def __init__(self, records: Records, settings: Mapping[str, Any]) -> None:
        super().__init__(records, settings)
        self.confidence = settings["confidence"]
        self.seed = settings["seed"]
        self.weather = Weather(records)
        self.year_days = records.clock.year_days
        self.periods = records.periods(settings["period"])
        self.month_starts = records.periods("MS")[0]
        self.coords = {**self.coords, "period": self.periods[0], "step": np.arange(MOST_STEPS)}
        self.columns = {**_columns(records, self.confidence), **self.columns}

    @one_blas_thread
    def fit(self, group: Group, row: Row) -> None:
        group = in_time_order(group.only(group.extras["label"] >= 0) if self.kind == "regimes" else group)
        if not len(group.linear):
            return
        weight = durations(group)
        weight /= weight.max()
        # Directions written as 0 may belong to some years, whose change a bin of their own would hide.
        series = binned(
            group._replace(extras={**group.extras, "written_as_zero": np.zeros(len(weight), bool)}), weight
        )
        if self.weather:
            series = replace(series, values=self.weather.model(group, series, weight).adjusted())
        label = self.divide(group, row)
        if self.kind == "peaks":
            numbers = np.flatnonzero(np.isfinite(row["bearing"])).tolist()
            excess = np.reshape([self.excess(group, row, each) for each in numbers], (-1, len(weight)))
            levels, for_dating = courses.courses_of_peaks(series, excess, weight)
            numbers.append(self.n_parts - 1)
        else:
            numbers = np.unique(label).tolist()
            is_amount = is_mostly_positive(series.values)
            levels = [courses.course_of_members(series, label == each, weight, is_amount) for each in numbers]
            for_dating = levels
        days = courses.days_of(series.seconds)
        months = np.unique(_period_of_days(self.month_starts, series.seconds // DAY_SECONDS))
        row["status"] = OK if _shows_cycle(months) else TOO_SHORT
        for part, course, for_steps in zip(numbers, levels, for_dating, strict=True):
            if course.expected.sum() > 0:
                row["mean_level"][part] = course.mean
                self._store_levels(course, days, row, part)
                self._store_slope(course, days, row, part)
                self._store_steps(course, for_steps, days, row, part)

    def _store_levels(self, course: Course, days: Array, row: Row, part: int) -> None:
        period, n_periods = _period_of_days(self.periods[0], days), len(self.periods[0])
        error, n_days = courses.period_errors(course, period, n_periods)
        margin = error * [t_multiplier(each, self.confidence) for each in n_days]
        _store(
            row, "level", part, course.unit * course.summed(period, n_periods).strength, course.unit * margin
        )

    def _store_slope(self, course: Course, days: Array, row: Row, part: int) -> None:
        month = _period_of_days(self.month_starts, days)
        levels = course.unit * course.summed(month).strength
        known = np.flatnonzero(np.isfinite(levels))
        if len(known) < _FEWEST_MONTHS:
            return
        slope, error, n_blocks = courses.seasonal_slope(
            known / 12, levels[known], np.random.default_rng(self.seed)
        )
        if not _shows_cycle(known):
            error = np.nan
        _store(row, "slope", part, slope, error * t_multiplier(n_blocks, self.confidence))
        ratio = abs(slope) * np.sqrt(1 - 1 / n_blocks) / (error + 1e-9 * np.abs(levels[known]).max() + 1e-300)
        row["p_value"][part] = 2 * special.stdtr(n_blocks - 1, -ratio)

    def _store_steps(self, course: Course, for_steps: Course, days: Array, row: Row, part: int) -> None:
        steps, has_trend = find_steps(for_steps, self.year_days, self.confidence)
        if not steps:
            return
        where = (part, slice(len(steps)))
        row["n_steps"][part] = len(steps)
        for end, dates in zip(("", "_low", "_high"), np.transpose(steps), strict=True):
            row["step_time" + end][where] = days[dates] * DAY_SECONDS
        sizes, margins, drift = step_sizes(
            course, [each.day for each in steps], has_trend, self.year_days, self.confidence
        )
        years_before = (days[0] - self.periods[0][0] / DAY_MICROSECONDS) / self.year_days
        row["first_level"][part] = course.unit * (sizes[0] - drift * years_before)
        row["slope_between_steps"][part] = course.unit * drift
        _store(row, "step_size", where, course.unit * sizes[1:], course.unit * margins[1:])

    def problems(self, table: Array, single: bool) -> dict[str, str]:
        return untested_groups(table, single, self.linear_name, SHORT_TREND)


def _shows_cycle(months: Array) -> bool:
    """Whether levels in these months, by number, can tell a trend from the yearly cycle."""
    return bool(np.ptp(months) >= 12 * SEASONAL_YEARS and len(months) >= _FEWEST_TESTED_MONTHS)


def _period_of_days(starts: Array, days: Array) -> Array:
    return np.searchsorted(starts, days * DAY_MICROSECONDS, "right").clip(1) - 1


def _store(row: Row, name: str, where: Any, value: Any, margin: Any) -> None:
    row[name][where] = value
    row[f"{name}_low"][where] = value - margin
    row[f"{name}_high"][where] = value + margin


def _columns(records: Records, confidence: float) -> dict[str, Column]:
    name, units = (records.described["linear"][key] for key in ("long_name", "units"))
    per_year = f"{units} year-1".replace("unknown year-1", "unknown")
    estimates = {
        "level": Column(f"what the part adds to the mean {name}, at fixed winds", units, (*PART, "period")),
        "slope": Column("change of the level in a year", per_year, PART),
        "step_time": Column("first day at the new level", "s", (*PART, "step")),
        "step_size": Column("change of the level at the step", units, (*PART, "step")),
    }
    return {
        **with_interval_columns(estimates, confidence),
        "p_value": Column("chance of so steep a slope with no trend", "1", PART),
        "n_steps": Column("number of abrupt changes", "1", PART, np.int32, 0),
        "mean_level": Column("what the part adds to the mean of the whole series", units, PART),
        "first_level": Column("level at the start of the first period, if there are steps", units, PART),
        "slope_between_steps": Column("change of the level in a year, apart from its steps", per_year, PART),
    }


def trend(records: Records, settings: Mapping[str, Any]) -> xr.Dataset:
    """See `ds.cyl.trend`. The records are those of `part_records`, or those that a fit stores."""
    settings = with_peaks_adjust(settings)
    records = records if "duration" in records.cleaner.extras else with_durations(records)
    task = _Trend(records, settings)
    found = task.result(records, "trend", settings).drop_vars("p_direction", errors="ignore")
    times = {
        name: as_times(found[name], records.clock) for name in found if str(name).startswith("step_time")
    }
    return found.assign(times).assign_coords(period_coordinates(*task.periods, records.clock))

"""The change in the mean between two periods: its parts, their intervals, and reasons to doubt it."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from cylgeo._conventions.time import DAY_SECONDS, HOUR_SECONDS
from cylgeo._util import checks
from cylgeo._util.arrays import Array, Floats
from cylgeo._util.errors import Argument, CylgeoError, Message
from cylgeo.attribution._peaks import untested_groups
from cylgeo.attribution._periods import AFTER, BEFORE, Period, in_two_periods
from cylgeo.attribution._series import SeriesTask, Weather, binned, durations, in_time_order, series_records
from cylgeo.core.sources import comparison
from cylgeo.core.sources.bins import DIRECTIONS, find_bins, smooth_means, smoother
from cylgeo.core.sources.comparison import Days
from cylgeo.core.sources.significance import standard_error, t_multiplier
from cylgeo.core.sources.strata import run_numbers
from cylgeo.core.surface import mean_surface, speed_grid
from cylgeo.engine import COUNT_COLUMNS, Column, Group, Row, join_groups, run, with_interval_columns
from cylgeo.fit import OK, TEST_STATUSES, TOO_FEW, TOO_SHORT, attributes, flag_attributes, quantity_attributes
from cylgeo.prepare import UNKNOWN_UNITS, DataOptions, Records

FEWEST_DAYS = 28
TOO_SHORT_REASON = f"Each period needs records on {FEWEST_DAYS} days or more."
_SPEED_STEPS = ((0, 0.5, 0.025), (0.5, 2, 0.1), (2, 15, 0.5), (15, 30, 1), (30, 60, 2), (60, 151, 5))
SPEEDS = np.concatenate([np.arange(*each) for each in _SPEED_STEPS]).round(3)
"""The same for any data and units, so that a lazy result has a known shape."""
_UNEQUAL_CAPTURE = 0.1
_UNLIKE_SEASONS = 0.075
"""Of `season_mismatch`. A year without two of its months is above this, and one without one month below."""
_USUAL_CHANGES = 2.5
"""A change in level stands out from those at other dates if it is this many times `placebo_level`."""
_RARE_CHANGES = 2.0
"""A change in level is beyond a spell of odd weather if it is this many times `placebo_max`."""
_ENOUGH_PLACEBOS = 24
"""About a year of them. Fewer overlap and miss some seasons, so the change must also be large."""
_USUAL_SHARE = 0.3
"""Of the mean. A large change is this much, or twice this in one wind."""
_CLEAR_CHANGE = 1.75
"""A large change is also this many times its margin of error."""
_CLEAR_SHORT_CHANGE = 3.5
"""The same for a short period, whose mean one spell of weather can move."""
_SHORT_DAYS = 300
_AS_LARGE_NEARBY = 0.9
"""Of `from_level`. A greater `nearby_level` shows that other dates fit the change about as well."""
_REBOUND = 1 / 3
"""Of `from_level`. A greater `previous_level` the other way shows that the period before was the odd one."""
_SMOOTHING = 6.0
_WEATHER_RESAMPLES = 30
_NAMES = ("before", "after")


def change_doubts(found: Any) -> dict[str, Array]:
    """For each reason to doubt a change, the groups that it applies to. `found` is a result, or its table."""

    def column(name: str) -> Array:
        names = found.dtype.names if isinstance(found, np.ndarray) else found
        return np.asarray(found[name]) if name in names else np.array(np.nan)  # version 0.2.0 stored fewer

    def excludes_zero(name: str) -> Array:
        return (column(f"{name}_low") > 0) | (column(f"{name}_high") < 0)

    is_significant = excludes_zero("from_level") | excludes_zero("total")
    is_answered = column("status") != TOO_FEW
    level = np.abs(column("from_level"))
    is_mostly_wind = excludes_zero("from_wind") & (np.abs(column("from_wind")) > level)
    is_only_wind = is_mostly_wind & ~excludes_zero("from_level")
    is_usual = level < _USUAL_CHANGES * column("placebo_level")
    is_undated = column("nearby_level") / (column("from_level") + 1e-300) > _AS_LARGE_NEARBY
    is_other_season = (column("status") == OK) & (column("season_mismatch") > _UNLIKE_SEASONS)
    is_unexplained = is_significant & ~(is_usual | is_undated | is_other_season | is_only_wind)
    is_episode = level < _RARE_CHANGES * column("placebo_max")
    is_rebound = column("previous_level") / (column("from_level") + 1e-300) < -_REBOUND
    is_checked = is_episode | is_rebound | (column("n_placebos") >= _ENOUGH_PLACEBOS)
    return {
        "capture": is_answered
        & (np.abs(column("capture_after") - column("capture_before")) > _UNEQUAL_CAPTURE),
        "season": is_other_season,
        "hours": (column("status") == OK) & (column("hour_mismatch") > _UNLIKE_SEASONS),
        "placebo": is_significant & is_usual,
        "date": is_significant & is_undated & ~is_usual,
        "episode": is_unexplained & is_episode,
        "rebound": is_unexplained & is_rebound & ~is_episode,
        "unchecked": is_unexplained & ~is_checked & ~_is_beyond_weather(column),
    }


def _is_beyond_weather(column: Callable[[str], Array]) -> Array:
    """Whether a change is too large for weather, judged without the series' other dates."""
    level = np.abs(column("from_level"))
    usual = _USUAL_SHARE * np.abs(column("mean_before"))
    is_short = column("n_days") < _SHORT_DAYS
    # The interval shows only how the weather varies within the periods, and not between them.
    margin = column("from_level_high") - column("from_level")
    is_clear = level > np.where(is_short, _CLEAR_SHORT_CHANGE, _CLEAR_CHANGE) * margin
    is_large_in_one_wind = np.abs(column("bearing_change")) > 2 * usual
    return (is_clear & (level >= usual)) | (is_large_in_one_wind & ~is_short)


class _Change(SeriesTask):
    skips_unused = True  # to count them in each period

    def __init__(self, records: Records, periods: list[Period], confidence: float, seed: int) -> None:
        self.linear_name = records.options.linear
        self.options = records.options
        self.periods = periods
        self.n_pooled = math.prod(records.sizes[dim] for dim in records.dims[:-1])
        self.year_days = records.clock.year_days
        self.weather = Weather(records)
        self.confidence = confidence
        self.seed = seed
        self.coords = {"direction": DIRECTIONS, "speed": SPEEDS}
        self.columns = _columns(records, confidence)

    def fit(self, group: Group, row: Row) -> None:
        series = in_time_order(group.only(np.isfinite(group.direction)))
        period = np.rint(series.extras["period"]).astype(np.intp)
        owns = [np.flatnonzero(period == each) for each in (BEFORE, AFTER)]
        row["n_before"], row["n_after"] = map(len, owns)
        n_outside = round(row["n_used"] * np.mean(period < 0)) if len(period) else 0
        row["n_used"] -= n_outside
        row["n_not_sampled"] += n_outside
        seconds = durations(series)
        for number, (name, own) in enumerate(zip(_NAMES, owns, strict=True)):
            row[f"capture_{name}"] = self._capture(group, number, seconds[own].sum())
        if not min(map(len, owns)):
            return
        weight = seconds / seconds[period >= 0].max()
        for name, own in zip(_NAMES, owns, strict=True):
            row[f"mean_{name}"] = np.average(series.linear[own], weights=weight[own])
        days = (series.extras["seconds"] + seconds / 2) / DAY_SECONDS
        weights = [weight[own] for own in owns]
        row["season_mismatch"] = comparison.cycle_mismatch(
            [days[own] / self.year_days for own in owns], weights
        )
        row["hour_mismatch"] = comparison.cycle_mismatch([days[own] for own in owns], weights)
        series = self._compare(series, owns, weight, row)
        if "surface" in self.columns:
            row["surface"] = _surface_change(series, [_evenly_timed(series, own, seconds) for own in owns])

    def _capture(self, group: Group, number: int, used_seconds: float) -> float:
        """The share of the period that was asked for which the used records cover."""
        period = self.periods[number]
        if self.options.by is None:
            return min(used_seconds / (period.length * self.n_pooled), 1)
        # A category's share of the time is only known from the timestamps.
        in_period = group.extras["period"] == number
        if self.options.daily is not None or not in_period.any():
            return np.nan
        return np.isfinite(group.direction[in_period]).mean() * min(period.covered / period.length, 1)

    def _compare(self, series: Group, owns: list[Array], weight: Floats, row: Row) -> Group:
        """Store the change and its parts. Returns the series in equal weather."""
        stage = np.rint(series.extras["period"]).astype(np.intp) + 1
        bins = find_bins(series.direction, weight=weight * (stage > 0))
        fewest = min(weight[own].sum() for own in owns)
        classes, row["n_speed_bands"] = comparison.wind_classes(
            series.direction, series.extras.get("speed"), bins, weight * (stage > 0), fewest
        )
        n_classes = classes.max() + 1
        day = series.extras["seconds"] // DAY_SECONDS - series.extras["seconds"][0] // DAY_SECONDS
        model = self.weather.model(series, binned(series, weight), weight, stage) if self.weather else None
        values = series.linear if model is None else model.adjusted()

        def by_day(values: Floats, place: Array, n_places: int) -> list[Days]:
            return [
                Days.of(run_numbers(day[own]), place[own], n_places, values[own], weight[own]) for own in owns
            ]

        rng = np.random.default_rng(self.seed)
        as_measured = by_day(series.linear, classes, n_classes)
        bootstrap = comparison.DayBootstrap(as_measured, rng)
        estimates = comparison.split_change(*bootstrap.resampled(by_day(values, classes, n_classes)))
        kernel = smoother(bins, DIRECTIONS, _SMOOTHING)
        curves = [
            smooth_means(*each, kernel)
            for each in bootstrap.resampled(by_day(values, bins.of_record, bins.size))
        ]
        estimates["difference"] = curves[AFTER] - curves[BEFORE]
        if model is not None:
            before, after = bootstrap.resampled(as_measured)
            estimates["from_weather"] = after.mean - before.mean - estimates["total"]
            estimates["total"] = after.mean - before.mean
            # The weather's effect is itself uncertain, and what it does not explain is put down to the level.
            others = [_difference(each, owns, weight) for each in model.resampled(_WEATHER_RESAMPLES, rng)]
            errors = np.append(
                0, rng.choice(others, len(before.mean) - 1) - _difference(values, owns, weight)
            )
            estimates["from_weather"] -= errors
            estimates["from_level"] += errors
        for name, each in estimates.items():
            row[name] = each[0]
        row["n_days"] = min(len(each.weight) for each in as_measured)
        row["status"] = OK if row["n_days"] >= FEWEST_DAYS else TOO_SHORT
        if row["status"] == OK:
            self._store_intervals(estimates, bootstrap, row)
            spans = [slice(day[own[0]], day[own[-1]] + 1) for own in owns]
            every_day = Days.of(day, classes, n_classes, values, weight)
            placebos = comparison.placebo_changes(every_day, *spans)
            row["n_placebos"], row["placebo_level"], row["placebo_max"] = placebos
            if spans[BEFORE].start < spans[AFTER].start:
                row["previous_level"] = comparison.previous_change(every_day, spans[BEFORE], self.year_days)
            if row["season_mismatch"] <= _UNLIKE_SEASONS:
                row["nearby_level"] = comparison.nearby_change(
                    every_day, spans[0], spans[1], row["from_level"]
                )
        return series._replace(linear=values)

    def _store_intervals(
        self, estimates: dict[str, Floats], bootstrap: comparison.DayBootstrap, row: Row
    ) -> None:
        n_blocks = bootstrap.n_blocks
        factor = t_multiplier(n_blocks, self.confidence)
        errors = {
            name: bootstrap.widening * standard_error(each[1:] - each[0]) for name, each in estimates.items()
        }
        for name, error in errors.items():
            row[f"{name}_low"] = row[name] - factor * error
            row[f"{name}_high"] = row[name] + factor * error
        ratio = abs(row["total"]) * np.sqrt(1 - 1 / n_blocks) / max(float(errors["total"]), 1e-300)
        row["p_value"] = 2 * special.stdtr(n_blocks - 1, -ratio)
        widening = bootstrap.widening * factor / special.ndtri((1 + self.confidence) / 2)
        place = comparison.changed_direction(estimates["difference"], widening, self.confidence)
        if place is not None:
            row["bearing"], row["bearing_change"] = DIRECTIONS[place], row["difference"][place]

    def problems(self, table: Array, single: bool) -> dict[str, str]:
        if single and table["n_used"].any() and (table["status"] == TOO_FEW).any():
            empty = "after" if table["n_before"].any() else "before"
            raise CylgeoError(
                Message("No record of {!r} in {} can be used:", self.linear_name, Argument(empty)),
                "choose another period.",
            )
        problems = untested_groups(table, single, self.linear_name, TOO_SHORT_REASON)
        doubts = change_doubts(table)
        some = "The" if single else "In some groups, the"
        if doubts["capture"].any():
            worst = table[doubts["capture"]][0]
            problems["capture"] = Message(
                "{} records that could be used cover {:.0%} of the period before, and {:.0%} of that after, "
                "so the means may not be of like conditions. Choose periods with similar gaps; if speeds are "
                "missing or calm, try {calm}.",
                some, worst["capture_before"], worst["capture_after"], calm=None,
            )  # fmt: skip
        if doubts["season"].any():
            problems["season"] = (
                f"{some} periods cover different times of year, so the season alone can make a change. "
                "Compare the same dates in two years."
            )
        if doubts["hours"].any():
            problems["hours"] = (
                f"{some} periods' records cover different times of day (`hour_mismatch`), so the daily cycle "
                "alone can make a change. Select the hours that both have."
            )
        if doubts["unchecked"].any():
            problems["unchecked"] = (
                f"{some} change in level may be due to weather, and the series has no room to "
                "compare like periods at enough other dates, so it is no evidence of an intervention. Give a "
                "longer series, if there is one."
            )
        if doubts["episode"].any():
            problems["episode"] = (
                f"{some} change in level is unusual, but for its mean it is less than twice the greatest at "
                "other dates (`placebo_max`). A spell of odd weather can do that, so alone it does not prove "
                "an intervention. Compare a station that was not affected."
            )
        if doubts["rebound"].any():
            problems["rebound"] = (
                f"{some} change in level undoes an earlier one (`previous_level`), so the period before may "
                "have been the unusual one, with no intervention since. Compare with an earlier period."
            )
        if doubts["placebo"].any():
            problems["placebo"] = (
                f"{some} change in level does not stand out from the changes between like periods at other "
                "dates of the series (`placebo_level`), so it is no evidence of an intervention."
            )
        if doubts["date"].any():
            problems["date"] = (
                f"{some} change in level is about as great, or greater, if both periods are moved by a "
                "third of their length or more (`nearby_level`), so it may not date from the day "
                "between them."
            )
        return problems


def _columns(records: Records, confidence: float) -> dict[str, Column]:
    name = records.described["linear"]["long_name"]
    units = records.described["linear"]["units"]
    estimates = {
        "total": Column(f"change in the mean {name}, after less before", units),
        "from_wind": Column("part of the change from winds coming more or less often", units),
        "from_level": Column("part of the change from other values in the same winds", units),
        "difference": Column(f"change in the mean {name} by direction", units, ("direction",)),
    }
    if Weather(records):
        estimates["from_weather"] = Column(
            "part of the change from the variables that were held equal", units
        )
    statuses = flag_attributes(TEST_STATUSES, np.int8)
    columns = {
        **with_interval_columns(estimates, confidence),
        "p_value": Column("chance of so large a change between periods that are alike"),
        "bearing": Column("direction that changed most, if any changed unlike the others", "degree"),
        "bearing_change": Column(f"change in the mean {name} in that direction", units),
        "mean_before": Column(f"mean {name} before", units),
        "mean_after": Column(f"mean {name} after", units),
        "n_before": Column("number of records used before", dtype=np.int64, fill=0),
        "n_after": Column("number of records used after", dtype=np.int64, fill=0),
        "n_days": Column("number of days with records in the period that has fewer", dtype=np.int32, fill=0),
        "capture_before": Column("share of the period before that the used records cover"),
        "capture_after": Column("share of the period after that the used records cover"),
        "season_mismatch": Column("how unlike the periods are in time of year, from 0 to 1"),
        "hour_mismatch": Column("how unlike the periods' records are in time of day, from 0 to 1"),
        "n_speed_bands": Column("number of bands of speed in the classes of wind", dtype=np.int32, fill=0),
        "n_placebos": Column("number of other dates that were compared", dtype=np.int32, fill=0),
        "placebo_level": Column("root mean square of from_level at other dates of the series", units),
        "placebo_max": Column("greatest from_level at other dates, scaled to these periods' mean", units),
        "previous_level": Column(
            "from_level of the period before, against its dates in earlier years", units
        ),
        "nearby_level": Column("greatest from_level if both periods are moved by a third or more", units),
        **COUNT_COLUMNS,
        "status": Column("outcome of the comparison", dtype=np.int8, fill=TOO_FEW, attrs=statuses),
    }
    if "speed" in records.cleaner.extras:
        long_name = f"change in the mean {name} by direction and speed"
        columns["surface"] = Column(long_name, units, ("direction", "speed"), np.float32)
    return columns


def _difference(values: Floats, owns: list[Array], weight: Floats) -> float:
    before, after = (np.average(values[own], weights=weight[own]) for own in owns)
    return float(after - before)


def _evenly_timed(series: Group, own: Array, seconds: Floats) -> Array:
    """Some records, thinned where they were logged faster, as the surface counts records."""
    step = min(seconds[own].max(), HOUR_SECONDS)  # a longer one would keep only some hours of the day
    return own[series.extras["seconds"][own] % step < seconds[own]]


def _surface_change(series: Group, periods: list[Array]) -> Floats:
    """(direction, speed): after less before, where several days of each period lie nearby."""
    speed = series.extras["speed"]
    known = (speed >= 0) & (speed < np.inf)
    parts = [series.only(each[known[each]]) for each in periods]
    if not all(len(part.linear) for part in parts):
        return np.full((len(DIRECTIONS), len(SPEEDS)), np.nan)
    both = join_groups(parts)
    grid = speed_grid(both.direction, both.extras["speed"])
    # One kernel serves both, or a difference in smoothing would pass for a change. The shorter chooses it.
    widths = None
    smoothed = {}
    for period in sorted((BEFORE, AFTER), key=lambda each: len(parts[each].linear)):
        direction, linear, extras = parts[period]
        day = extras["seconds"] // DAY_SECONDS
        surface = mean_surface(direction, extras["speed"], linear, day, grid=grid, widths=widths)
        widths = surface.widths
        smoothed[period] = surface.at(DIRECTIONS[:, None], SPEEDS)
    return smoothed[AFTER] - smoothed[BEFORE]


def change(
    ds: xr.Dataset,
    options: DataOptions,
    *,
    before: Any,
    after: Any,
    adjust: Sequence[str] | None,
    confidence: float,
    seed: int | None,
) -> xr.Dataset:
    """See `ds.cyl.change`."""
    confidence = checks.confidence(confidence)
    seed = checks.seed(seed)
    # A fit keeps no speeds, so the wind's part of the change would come out differently from it.
    records = series_records(ds, options, allow_stored=False, adjust=adjust, weighs_time=True)
    records, periods = in_two_periods(records, before, after)
    found = run(records, _Change(records, periods, confidence, seed))

    found["direction"].attrs = {"long_name": "direction of origin, clockwise from north", "units": "degree"}
    if "speed" in found.coords:
        found["speed"].attrs = dict(records.described.get("speed", {"units": UNKNOWN_UNITS}))
    ends = {
        name: [str(date)[:16].replace("T", " ") for date in records.clock.dates([each.first, each.last])]
        for name, each in zip(_NAMES, periods, strict=True)
    }
    attrs = attributes(records, "change", **ends, adjust=adjust, confidence=confidence, seed=seed)
    return found.assign_attrs(attrs | quantity_attributes(records))

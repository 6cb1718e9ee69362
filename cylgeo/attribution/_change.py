"""The change in the mean between two periods, split between the wind and the level.

Records are put in classes of wind. With `p` a class's share of a period's records and `m` its mean value,
the change is the sum of `change in p * average m` and `average p * change in m` (Kitagawa's decomposition).
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from cylgeo._conventions.time import DAY_SECONDS
from cylgeo._util import checks
from cylgeo._util.arrays import Array, Floats
from cylgeo._util.errors import Argument, CylgeoError, Message
from cylgeo.attribution._peaks import untested_groups
from cylgeo.attribution._series import SeriesTask, in_time_order, series_records
from cylgeo.core.resampling import mean_lag
from cylgeo.core.sectors import sector_of
from cylgeo.core.sources.bins import DIRECTIONS, Bins, find_bins, smooth_means, smoother
from cylgeo.core.sources.significance import standard_error, t_multiplier
from cylgeo.core.sources.strata import run_numbers
from cylgeo.core.surface import mean_surface, speed_grid
from cylgeo.engine import COUNT_COLUMNS, Column, Group, Row, run, with_interval_columns
from cylgeo.fit import OK, TEST_STATUSES, TOO_FEW, TOO_SHORT, attributes, flag_attributes, quantity_attributes
from cylgeo.prepare import (
    MISSING_TIME,
    NOT_SAMPLED,
    UNKNOWN_UNITS,
    Cleaner,
    CleanRecords,
    DataOptions,
    Records,
)

BEFORE, AFTER = range(2)


@dataclass(frozen=True)
class _TwoPeriods(Cleaner):
    """Records in neither period are not sampled."""

    def __call__(self, inputs: Mapping[str, Array], key: Array | None) -> CleanRecords:
        clean = super().__call__(inputs, key)
        # A day with no usable record has no mean, and so no period: it keeps its own reason.
        clean.exclude(np.broadcast_to(clean.extras["period"] < 0, clean.exclusion.shape), NOT_SAMPLED)
        return clean


def _span(records: Records, local: Array, name: str, period: Any) -> tuple[int, int]:
    """The first and last of the sorted `local` times that a period holds."""
    wanted = "a period such as '2018' or slice('2018-01', '2018-06')"
    if not isinstance(period, slice | str) or getattr(period, "step", None) is not None:
        raise checks.invalid_argument(name, period, wanted)
    dates = records.clock.dates(local)
    if isinstance(period, str):  # one year, month or day; or two joined by a slash, as in ISO 8601
        first_and_last = (
            period.split("/") if re.fullmatch(r"(\d{4}[^/]*)?/(\d{4}[^/]*)?", period) else [period]
        )
        period = slice(first_and_last[0] or None, first_and_last[-1] or None)
    ends = (period.start, period.stop)
    try:
        inside = xr.DataArray(local, {"time": dates}).sel(time=slice(*map(_label, ends))).values
    except (KeyError, TypeError, ValueError):
        raise checks.invalid_argument(name, period, wanted) from None
    if not len(inside):
        first, last = (str(date)[:10] for date in dates[[0, -1]])
        raise CylgeoError(
            Message("{} holds no record:", Argument(name, period)),
            f"choose a period between {first} and {last}.",
        )
    return int(inside[0]), int(inside[-1])


def _period_of_each(records: Records, timestamps: xr.Variable, spans: list[tuple[int, int]]) -> xr.Variable:
    """For each input record: `BEFORE`, `AFTER` or -1."""
    if records.options.averages_days:  # each input takes the period of its day's midnight
        timestamps = records.inputs["local"] // (DAY_SECONDS * 10**6) * (DAY_SECONDS * 10**6)
    inside = [(first <= timestamps.values) & (timestamps.values <= last) for first, last in spans]
    return xr.Variable(timestamps.dims, np.select(inside, [BEFORE, AFTER], -1).astype(np.int8))


def _label(end: Any) -> Any:
    """An end of a period as xarray reads it. A whole number is a year, and a day is the whole of it."""
    if isinstance(end, int | np.integer) or (hasattr(end, "isoformat") and not hasattr(end, "hour")):
        return str(end)
    return end


def in_two_periods(records: Records, before: Any, after: Any) -> tuple[Records, dict[str, list[str]]]:
    """The records with the extra `period`, and the first and last time of "before" and "after" as text."""
    timestamps = records.local_time("change")
    known = np.unique(timestamps.values[timestamps.values != MISSING_TIME])
    spans = [_span(records, known, "before", before), _span(records, known, "after", after)]
    if max(first for first, _ in spans) <= min(last for _, last in spans):
        raise CylgeoError("before and after overlap: both ends of a period are included, so end one sooner.")

    records = records.with_extra("period", _period_of_each(records, timestamps, spans))
    records.cleaner = _TwoPeriods(**vars(records.cleaner))
    ends = {
        name: [str(date)[:16].replace("T", " ") for date in records.clock.dates(span)]
        for name, span in zip(("before", "after"), spans, strict=True)
    }
    return records, ends


FEWEST_DAYS = 28
TOO_SHORT_REASON = f"Each period needs records on {FEWEST_DAYS} days or more."
SPEEDS = np.concatenate(
    [np.arange(0, 15, 0.5), np.arange(15, 30), np.arange(30, 60, 2), np.arange(60, 151, 5)]
)
"""The same for any data and units, so that a lazy result has a known shape."""
_N_BOOT = 1000
_BLOCK_BIAS = 0.1
"""The share of the variance that blocks may miss. Longer ones leave too few to estimate it well."""
_RECORDS_PER_CLASS = 25
_MOST_SPEED_CLASSES = 10
_UNEQUAL_CAPTURE = 0.1
_SMOOTHING = 6.0


@dataclass(frozen=True)
class _Days:
    """One period's records and summed values, by day and by place.

    Resamples put a first axis of their own.
    """

    count: Array
    total: Array

    @classmethod
    def of(cls, day: Array, place: Array, n_places: int, values: Floats) -> "_Days":
        size = (day[-1] + 1) * n_places
        sums = (
            np.bincount(day * n_places + place, each, size).reshape(-1, n_places) for each in (None, values)
        )
        return cls(*sums)

    def weighted(self, weights: Floats) -> "_Days":
        return _Days(weights @ self.count, weights @ self.total)


def _split(before: _Days, after: _Days) -> dict[str, Floats]:
    """The change and its two parts, from (resample, class of wind) sums."""
    share = [each.count / each.count.sum(axis=1, keepdims=True) for each in (before, after)]
    mean = [each.total / np.maximum(each.count, 1) for each in (before, after)]
    total = (share[AFTER] * mean[AFTER] - share[BEFORE] * mean[BEFORE]).sum(axis=1)
    # A wind that only one period had is taken to have changed in level as the others did.
    weight = (share[BEFORE] + share[AFTER]) * ((before.count > 0) & (after.count > 0))
    with np.errstate(invalid="ignore"):
        from_level = (weight * (mean[AFTER] - mean[BEFORE])).sum(axis=1) / weight.sum(axis=1)
    return {"total": total, "from_wind": total - from_level, "from_level": from_level}


def _wind_classes(series: Group, bins: Bins, fewest_records: int) -> Array:
    """Each record's class: a sector of 10 degrees if there are records enough, then a band of speed."""
    room = fewest_records // _RECORDS_PER_CLASS
    choices = [n for n in (36, 24, 18, 16, 12, 8) if round(360 / bins.step) % n == 0 and n <= room]
    sectors = choices[0] if choices else 4
    classes = sector_of(series.direction, sectors)
    bands = min(room // sectors, _MOST_SPEED_CLASSES)
    speed = series.extras.get("speed")
    if speed is not None and bands > 1 and np.isfinite(speed).any():
        edges = np.quantile(speed[np.isfinite(speed)], np.arange(1, bands) / bands)
        band = np.searchsorted(edges, speed)
        # With no speed a record cannot join a band, and must not make a class that only one period has.
        unknown = np.flatnonzero(~np.isfinite(speed))
        band[unknown] = np.arange(len(unknown)) % bands
        classes = classes + sectors * band
    return classes


def _memory(periods: list[_Days]) -> float:
    """The mean lag, in days, of both periods' departures from their own means. One alone tells it poorly."""
    departures = []
    for days in periods:
        count = days.count.sum(axis=1)
        total = days.total.sum(axis=1)
        own = total - count * total.sum() / count.sum()
        departures.append(own / (own.std() or 1))
    return mean_lag(np.concatenate(departures))


def _day_weights(n_days: int, memory: float, rng: np.random.Generator) -> tuple[Floats, float]:
    """(resample, day) counts from a circular block bootstrap, after a row of ones; and the number of
    blocks.
    """
    # A week, for the weekly cycle and the usual spell of weather; more if needed, while six blocks are left.
    block = min(max(min(round(memory / _BLOCK_BIAS), n_days // 6), 7), n_days)
    starts = rng.integers(n_days, size=(_N_BOOT, -(-n_days // block), 1))
    drawn = (starts + np.arange(block)).reshape(_N_BOOT, -1)[:, :n_days] % n_days
    draws = np.bincount((drawn + n_days * np.arange(_N_BOOT)[:, None]).ravel(), minlength=drawn.size).reshape(
        drawn.shape
    )
    return np.vstack([np.ones(n_days), draws]), n_days / block


def _pooled_blocks(periods: list[_Days], blocks: list[float]) -> float:
    """One more than the degrees of freedom of the difference of two means, by Welch and Satterthwaite."""
    variance = np.array([(each.total.sum(axis=1) / each.count.sum(axis=1)).var() for each in periods])
    share = variance / variance.sum() if variance.any() else np.full(2, 0.5)
    return 1 + 1 / float((share**2 / (np.array(blocks) - 1)).sum())


class _Change(SeriesTask):
    skips_unused = True  # to count them in each period

    def __init__(self, records: Records, confidence: float, seed: int) -> None:
        self.linear_name = records.options.linear
        self.counts_records = records.options.daily is None
        self.confidence = confidence
        self.seed = seed
        name = records.described["linear"]["long_name"]
        units = records.described["linear"]["units"]
        self.coords = {"direction": DIRECTIONS, "speed": SPEEDS}
        estimates = {
            "total": Column(f"change in the mean {name}, after less before", units),
            "from_wind": Column("part of the change from winds coming more or less often", units),
            "from_level": Column("part of the change from other values in the same winds", units),
            "difference": Column(f"change in the mean {name} by direction", units, ("direction",)),
        }
        statuses = flag_attributes(TEST_STATUSES, np.int8)
        self.columns = {
            **with_interval_columns(estimates, confidence),
            "p_value": Column("chance of so large a change between periods that are alike"),
            "mean_before": Column(f"mean {name} before", units),
            "mean_after": Column(f"mean {name} after", units),
            "n_before": Column("number of records used before", dtype=np.int64, fill=0),
            "n_after": Column("number of records used after", dtype=np.int64, fill=0),
            "capture_before": Column("share of the records before that were used"),
            "capture_after": Column("share of the records after that were used"),
            **COUNT_COLUMNS,
            "status": Column("outcome of the comparison", dtype=np.int8, fill=TOO_FEW, attrs=statuses),
        }
        if "speed" in records.cleaner.extras:
            long_name = f"change in the mean {name} by direction and speed"
            self.columns["surface"] = Column(long_name, units, ("direction", "speed"), np.float32)

    def fit(self, group: Group, row: Row) -> None:
        is_used = np.isfinite(group.direction)
        for name, number in (("before", BEFORE), ("after", AFTER)):
            if (in_period := group.extras["period"] == number).any() and self.counts_records:
                row[f"capture_{name}"] = is_used[in_period].mean()
        series = in_time_order(group.only(is_used))
        periods = [np.flatnonzero(np.rint(series.extras["period"]) == each) for each in (BEFORE, AFTER)]
        row["n_before"], row["n_after"] = map(len, periods)
        if not min(map(len, periods)):
            return
        row["mean_before"], row["mean_after"] = (series.linear[own].mean() for own in periods)
        bins = find_bins(series.direction)
        classes = _wind_classes(series, bins, min(map(len, periods)))
        rng = np.random.default_rng(self.seed)
        days = [run_numbers(series.extras["seconds"][own] // DAY_SECONDS) for own in periods]
        is_testable = min(day[-1] + 1 for day in days) >= FEWEST_DAYS

        def by_day(place: Array, n_places: int) -> list[_Days]:
            return [
                _Days.of(day, place[own], n_places, series.linear[own])
                for day, own in zip(days, periods, strict=True)
            ]

        by_class = by_day(classes, classes.max() + 1)
        memory = _memory(by_class)
        weights, blocks = zip(*(_day_weights(day[-1] + 1, memory, rng) for day in days), strict=True)
        by_class = list(map(_Days.weighted, by_class, weights))
        by_bin = map(_Days.weighted, by_day(bins.of_record, bins.size), weights)
        # Blocks miss the part of the variance that reaches across their ends, which is put back here.
        shortest_block = min((day[-1] + 1) / n_blocks for day, n_blocks in zip(days, blocks, strict=True))
        widening = (1 - min(memory / shortest_block, 0.5)) ** -0.5

        kernel = smoother(bins, DIRECTIONS, _SMOOTHING)
        curves = [smooth_means(each.count, each.total, kernel) for each in by_bin]
        estimates = _split(*by_class) | {"difference": curves[AFTER] - curves[BEFORE]}
        row["status"] = OK if is_testable else TOO_SHORT
        for name, values in estimates.items():
            row[name] = values[0]
        if is_testable:
            self._store_intervals(estimates, _pooled_blocks(by_class, list(blocks)), widening, row)
        if "surface" in self.columns:
            row["surface"] = _surface_change(series, periods)

    def _store_intervals(
        self, estimates: Mapping[str, Floats], n_blocks: float, widening: float, row: Row
    ) -> None:
        errors = {
            name: widening * standard_error(values[1:] - values[0]) for name, values in estimates.items()
        }
        for name, error in errors.items():
            row[f"{name}_low"] = row[name] - t_multiplier(n_blocks, self.confidence) * error
            row[f"{name}_high"] = row[name] + t_multiplier(n_blocks, self.confidence) * error
        ratio = abs(row["total"]) * np.sqrt(1 - 1 / n_blocks) / max(float(errors["total"]), 1e-300)
        row["p_value"] = 2 * special.stdtr(n_blocks - 1, -ratio)

    def problems(self, table: Array, single: bool) -> dict[str, str]:
        if single and table["n_used"].any() and (table["status"] == TOO_FEW).any():
            empty = "after" if table["n_before"].any() else "before"
            raise CylgeoError(
                Message("No record of {!r} in {} can be used:", self.linear_name, Argument(empty)),
                "choose another period.",
            )
        problems = untested_groups(table, single, self.linear_name, TOO_SHORT_REASON)
        gap = np.nan_to_num(np.abs(table["capture_after"] - table["capture_before"])) * (
            table["status"] != TOO_FEW
        )
        if (gap > _UNEQUAL_CAPTURE).any():
            worst = table.ravel()[gap.argmax()]
            problems["capture"] = Message(
                "{:.0%} of the records before could be used, and {:.0%} of those after, so the means may "
                "not be of like conditions. Choose periods with similar gaps; if speeds are missing or "
                "calm, try {calm}.",
                worst["capture_before"], worst["capture_after"], calm=None,
            )  # fmt: skip
        return problems


def _surface_change(series: Group, periods: list[Array]) -> Floats:
    """(direction, speed): after less before, where several days of each period lie nearby."""
    speed = series.extras["speed"]
    known = (speed >= 0) & (speed < np.inf)
    parts = [series.only(each[known[each]]) for each in periods]
    if not all(len(part.linear) for part in parts):
        return np.full((len(DIRECTIONS), len(SPEEDS)), np.nan)
    grid = speed_grid(series.direction[known], speed[known])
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
    ds: xr.Dataset, options: DataOptions, *, before: Any, after: Any, confidence: float, seed: int | None
) -> xr.Dataset:
    """See `ds.cyl.change`."""
    confidence = checks.confidence(confidence)
    seed = checks.seed(seed)
    # A fit keeps no speeds, so the wind's part of the change would come out differently from it.
    records, ends = in_two_periods(series_records(ds, options, allow_stored=False), before, after)
    found = run(records, _Change(records, confidence, seed))

    found["direction"].attrs = {"long_name": "direction of origin, clockwise from north", "units": "degree"}
    if "speed" in found.coords:
        found["speed"].attrs = dict(records.described.get("speed", {"units": UNKNOWN_UNITS}))
    attrs = attributes(records, "change", **ends, confidence=confidence, seed=seed)
    return found.assign_attrs(attrs | quantity_attributes(records))

"""The change in the mean between two periods, split between the wind and the level.

Records are put in classes of wind. With `p` a class's share of a period's time and `m` its mean value, the
change is the sum of `change in p * average m` and `average p * change in m` (Kitagawa's decomposition).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cylgeo._util.arrays import TURN, Array, Floats
from cylgeo.core.resampling import mean_lag
from cylgeo.core.sectors import sector_of
from cylgeo.core.sources.bins import Bins
from cylgeo.core.sources.weather import weighted_quantiles

_N_BOOT = 1000
_BLOCK_BIAS = 0.1
"""The share of the variance that blocks may miss. Longer ones leave too few to estimate it well."""
_RECORDS_PER_CLASS = 25
_FEWEST_SPEED_CLASSES = 3
_MOST_SPEED_CLASSES = 10
_PLACEBO_STEP = 14
"""Days between one placebo comparison and the next."""
_PLACEBO_CAPTURE = 0.6
"""A placebo period needs this share of the real period's records."""
_FEWEST_PLACEBOS = 6
_LARGEST_SCALING = 2.0
"""Of a placebo's change. Without a limit, no rise could stand out from a spell that had tripled the level."""


class Days(NamedTuple):
    """The time that records cover, and their values summed by it: (day, class), or (resample, class)."""

    weight: Array
    total: Array

    @classmethod
    def of(cls, day: Array, place: Array, n_places: int, values: Floats, weight: Floats) -> "Days":
        """From each record's `day`, which rises from 0, and its `place` among the classes."""
        cell, size = day * n_places + place, (day[-1] + 1) * n_places
        return cls(
            *(np.bincount(cell, each, size).reshape(-1, n_places) for each in (weight, weight * values))
        )

    def resampled(self, draws: Floats) -> "Days":
        return Days(draws @ self.weight, draws @ self.total)

    @property
    def mean(self) -> Floats:
        return self.total.sum(axis=1) / self.weight.sum(axis=1)


def split_change(before: Days, after: Days) -> dict[str, Floats]:
    """The change and its two parts, from (resample, class of wind) sums."""
    weight = sum(each.weight / each.weight.sum(axis=1, keepdims=True) for each in (before, after))
    # A wind that only one period had is taken to have changed in level as the others did.
    weight = weight * ((before.weight > 0) & (after.weight > 0))
    change = after.total / np.maximum(after.weight, 1e-9) - before.total / np.maximum(before.weight, 1e-9)
    with np.errstate(invalid="ignore"):
        from_level = (weight * change).sum(axis=1) / weight.sum(axis=1)
    total = after.mean - before.mean
    return {"total": total, "from_wind": total - from_level, "from_level": from_level}


def wind_classes(
    direction: Floats, speed: Floats | None, bins: Bins, weight: Floats, n_records: float
) -> tuple[Array, int]:
    """Each record's class, by sector and then by band of speed; and the number of those bands.

    The sectors are of 10 degrees if `n_records` are enough.
    """
    room = int(n_records) // _RECORDS_PER_CLASS
    choices = [n for n in (36, 24, 18, 16, 12, 8) if round(360 / bins.step) % n == 0 and n <= room]
    sectors = choices[0] if choices else 4
    classes = sector_of(direction, sectors)
    bands = int(np.clip(room // sectors, _FEWEST_SPEED_CLASSES if choices else 1, _MOST_SPEED_CLASSES))
    if speed is None or not np.isfinite(speed[weight > 0]).any():
        return classes, 1
    if bands > 1:
        edges = weighted_quantiles(speed[weight > 0], np.arange(1, bands) / bands, weight[weight > 0])
        band = np.searchsorted(edges, speed)
        # With no speed a record cannot join a band, and must not make a class that only one period has.
        unknown = np.flatnonzero(~np.isfinite(speed))
        band[unknown] = np.arange(len(unknown)) % bands
        classes = classes + sectors * band
    return classes, bands


class DayBootstrap:
    """Circular blocks of days, drawn within each of two periods."""

    def __init__(self, periods: Sequence[Days], rng: np.random.Generator) -> None:
        memory = _memory(periods)
        n_days = np.array([len(each.weight) for each in periods])
        # A week, for the weekly cycle and a spell of weather; more if needed, while six blocks are left.
        lengths = np.minimum(np.maximum(np.minimum(round(memory / _BLOCK_BIAS), n_days // 6), 7), n_days)
        self.draws = [_draw_days(*each, rng) for each in zip(n_days, lengths, strict=True)]
        """For each period, (resample, day) counts. The first row is all ones."""
        self.widening = (1 - min(memory / lengths.min(), 0.5)) ** -0.5
        """Blocks miss the part of the variance that reaches across their ends, and this puts it back."""
        variance = np.array([each.mean.var() for each in self.resampled(periods)])
        share = variance / variance.sum() if variance.any() else np.full(2, 0.5)
        self.n_blocks = 1 + 1 / float((share**2 / np.maximum(n_days / lengths - 1, 1e-9)).sum())
        """One more than the degrees of freedom of a difference of means, by Welch and Satterthwaite."""

    def resampled(self, periods: Sequence[Days]) -> list[Days]:
        return list(map(Days.resampled, periods, self.draws))


def _memory(periods: Sequence[Days]) -> float:
    """The mean lag, in days, of both periods' departures from their own means. One alone tells it poorly."""
    departures = []
    for days in periods:
        count = days.weight.sum(axis=1)
        total = days.total.sum(axis=1)
        own = total - count * total.sum() / count.sum()
        departures.append(own / (own.std() or 1))
    return mean_lag(np.concatenate(departures))


def _draw_days(n_days: int, block: int, rng: np.random.Generator) -> Floats:
    starts = rng.integers(n_days, size=(_N_BOOT, -(-n_days // block), 1))
    drawn = (starts + np.arange(block)).reshape(_N_BOOT, -1)[:, :n_days] % n_days
    counts = np.bincount((drawn + n_days * np.arange(_N_BOOT)[:, None]).ravel(), minlength=drawn.size)
    return np.vstack([np.ones(n_days), counts.reshape(drawn.shape)])


def cycle_mismatch(years: Sequence[Floats], weights: Sequence[Floats]) -> float:
    """How unlike two periods are in time of year, from their records' times in `years`; or of day, in days.

    It is the most that a cycle with a range of 1 could add to their difference: 0 for like times, and 1 for
    opposite ones. A cycle of half the length counts half.
    """
    gaps = []
    for harmonic in (1, 2):
        first, second = (
            np.average(np.exp(1j * TURN * harmonic * time), weights=weight)
            for time, weight in zip(years, weights, strict=True)
        )
        gaps.append(abs(first - second) / 2 / harmonic)
    return float(max(gaps))


def placebo_changes(days: Days, before: slice, after: slice) -> tuple[int, float, float]:
    """With both periods moved to other dates: their number, and the usual and greatest change in level.

    The usual is the root mean square. The greatest is scaled to the real periods' mean, if means are
    positive. `days` has a row for every day. Pairs that touch or straddle `after` would show the real change,
    and are left out. So, if enough remain, are those that touch a transition: a gap between the periods of up
    to twice the length of `after`. NaN if the series has too little room.
    """
    start, stop = min(before.start, after.start), max(before.stop, after.stop)
    has_transition = 0 < after.start - before.stop <= 2 * (after.stop - after.start)
    later = np.arange(after.stop - start, len(days.weight), _PLACEBO_STEP)
    for last_day in [before.stop, after.start] if has_transition else [after.start]:
        earlier = np.arange(last_day - stop, -start - 1, -_PLACEBO_STEP)
        moved = _moved(days, before, after, np.concatenate([earlier, later]))
        sizes = np.abs(split_change(*moved)["from_level"])
        if len(sizes) >= _FEWEST_PLACEBOS:
            break
    else:
        return 0, np.nan, np.nan
    usual = float(np.sqrt(np.mean(sizes**2)))
    # Weather changes a concentration by a share, so by more in a season or year when it is high.
    real = _moved(days, before, after, np.zeros(1, int))
    if all((each.mean > 0).all() for each in (*real, *moved)):
        scaling = (real[0].mean + real[1].mean) / (moved[0].mean + moved[1].mean)
        sizes *= np.minimum(scaling, _LARGEST_SCALING)
    return len(sizes), usual, float(sizes.max())


def nearby_change(days: Days, before: slice, after: slice, sign: float) -> float:
    """The greatest change of this sign when two adjoining periods move by a third of their length or more.

    After a step between them, at most two thirds of the change then remain. NaN if they do not adjoin.
    """
    if abs(after.start - before.stop) > _PLACEBO_STEP:
        return np.nan
    # Moving back takes the step into `after`, and moving forward into `before`.
    back, forward = (
        np.arange(n // 3, n, _PLACEBO_STEP) for n in (after.stop - after.start, before.stop - before.start)
    )
    changes = split_change(*_moved(days, before, after, np.concatenate([-back, forward])))["from_level"]
    return float(changes[np.argmax(sign * changes)]) if len(changes) else np.nan


def previous_change(days: Days, period: slice, year_days: float) -> float:
    """The change in level up to a period, from its own dates a year earlier, or as many years as it lasts.

    NaN if the series lacks more than a fortnight of those dates.
    """
    years = max(np.ceil((period.stop - period.start - _PLACEBO_STEP) / year_days), 1)
    back = round(years * year_days)
    if back > period.start + _PLACEBO_STEP:
        return np.nan
    earlier, now = (
        _moved(days, period, period, np.array([shift]))[0] for shift in (-min(back, period.start), 0)
    )
    return float(split_change(earlier, now)["from_level"][0]) if len(earlier.weight) else np.nan


def _moved(days: Days, before: slice, after: slice, shifts: Array) -> list[Days]:
    """Both periods' sums as (shift, class), for each of the `shifts` that leaves them enough records."""
    shifts = shifts[shifts >= -min(before.start, after.start)]
    shifts = shifts[shifts <= len(days.weight) - max(before.stop, after.stop)]
    sums = [np.vstack([np.zeros(each.shape[1]), each.cumsum(axis=0)]) for each in days]
    is_filled = np.ones(len(shifts), bool)
    moved = []
    for own in (before, after):
        weight, total = (each[own.stop + shifts] - each[own.start + shifts] for each in sums)
        is_filled &= weight.sum(axis=1) >= _PLACEBO_CAPTURE * days.weight[own].sum()
        moved.append((weight.round(6), total))  # running sums leave rounding errors where a class is empty
    return [Days(weight[is_filled], total[is_filled]) for weight, total in moved]


def changed_direction(difference: Floats, widening: float, confidence: float) -> int | None:
    """The place of the greatest change that sets a direction apart from the others, or None.

    `difference` is (resample, direction), with the estimate first. The test allows for trying them all.
    """
    known = np.flatnonzero(np.isfinite(difference).all(axis=0))
    if len(known) < 3:
        return None
    change = difference[:, known]
    is_clear = np.ones(len(known), bool)
    for each in (change, change - np.median(change, axis=1, keepdims=True)):
        errors = each[1:] - each[0]
        spread = np.maximum(np.sqrt((errors**2).mean(axis=0)), 1e-300)
        needed = widening * np.quantile(np.abs(errors / spread).max(axis=1), confidence)
        is_clear &= each[0] * np.sign(change[0]) > needed * spread
    if not is_clear.any():
        return None
    # The top of that rise or fall can lie beside the directions in which it is clearest.
    place = int(np.argmax(np.abs(change[0]) * is_clear))
    size = change[0] * np.sign(change[0, place])
    while size[higher := max((place - 1) % len(size), (place + 1) % len(size), key=size.item)] > size[place]:
        place = higher
    return int(known[place])

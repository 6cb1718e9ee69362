"""One record a day: the one nearest a time of day, or the day's mean."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from cylgeo._util.arrays import LARGEST, RADIAN, Array, Floats, resultant_direction, to_degrees
from cylgeo.prepare._clean import CALM, INVALID, MISSING, NOT_SAMPLED, USED, CleanRecords
from cylgeo.prepare._clock import DAY_MICROSECONDS, HOUR_MICROSECONDS, MISSING_TIME, Clock, record_durations

TOLERANCE = HOUR_MICROSECONDS // 2
"""How far from the time of day a record may be, and still stand for it."""


def reported(inputs: Mapping[str, Array], shape: tuple[int, ...]) -> Array:
    """Where a series has a record at all. On a time axis that stations share, many timestamps are others'."""
    present = np.zeros(shape, bool)
    for role in ("direction", "u", "v", "linear"):
        if role in inputs:
            present |= pd.notna(inputs[role])
    return present


@dataclass(frozen=True)
class DailyNearest:
    """Keeps each day's record nearest a time of day; of two equally near, the earlier."""

    @staticmethod
    def inputs(local: xr.Variable, target: int) -> dict[str, xr.Variable]:
        """Each record's `day`, and its `rank` in that day: lower is nearer, and -1 is too far to count.

        `target` is the time of day, in microseconds after midnight.
        """
        known = local.values != MISSING_TIME
        # Days turn opposite the target, so 23:50 can stand for the next day's 00:00.
        day, offset = np.divmod(
            np.where(known, local.values, 0) - target + DAY_MICROSECONDS // 2, DAY_MICROSECONDS
        )
        offset -= DAY_MICROSECONDS // 2
        rank = np.where(known & (np.abs(offset) <= TOLERANCE), 2 * np.abs(offset) + (offset > 0), -1)
        return {"day": xr.Variable(local.dims, day), "rank": xr.Variable(local.dims, rank)}

    def apply(self, clean: CleanRecords, inputs: Mapping[str, Array]) -> CleanRecords:
        """Mark all but one record of each day as not sampled, in place."""
        shape = clean.exclusion.shape
        candidates = np.nonzero(np.broadcast_to(inputs["rank"] >= 0, shape))
        day = np.broadcast_to(inputs["day"], shape)[candidates]
        rank = np.broadcast_to(inputs["rank"], shape)[candidates]
        series = np.ravel_multi_index(candidates, shape) // max(shape[-1], 1)
        empty = ~reported(inputs, shape)[candidates]
        # Within a series and day, timestamps with a record come first, and of those the nearest.
        order = np.lexsort((rank, empty, day, series))
        first_of_day = np.ones(len(order), bool)
        first_of_day[1:] = (np.diff(day[order]) != 0) | (np.diff(series[order]) != 0)
        kept = order[first_of_day]
        dropped = np.ones(shape, bool)
        dropped[tuple(axis[kept] for axis in candidates)] = False
        clean.exclude(dropped, NOT_SAMPLED)
        return clean


@dataclass(frozen=True)
class DailyMeans:
    """Averages each day's records, each weighted by the time that it stands for."""

    lengths: Array
    """The microseconds in each day, which has 23 or 25 hours when clocks change."""
    step: float
    """The microseconds that a usual record stands for. Such a record has a weight of exactly 1."""
    min_capture: float
    """The share of a day that its records must cover for a mean."""
    shared: bool
    """Whether all series share one time axis, in which case a block may hold only some of the days."""
    vector: bool
    """Whether every valid value counts and winds are weighted by speed, or only usable records, equally."""

    @classmethod
    def plan(
        cls, local: xr.Variable, clock: Clock, min_capture: float, *, vector: bool
    ) -> tuple["DailyMeans", dict[str, xr.Variable], Array]:
        """The rule, its inputs, and the local midnight of each day that has a timestamp."""
        known = local.values != MISSING_TIME
        days, index = np.unique(local.values[known] // DAY_MICROSECONDS, return_inverse=True)
        day = np.full(local.shape, -1)
        day[known] = index
        lengths = clock.utc((days + 1) * DAY_MICROSECONDS) - clock.utc(days * DAY_MICROSECONDS)
        span = np.zeros(local.shape)
        for at in np.ndindex(local.shape[:-1]):
            span[at][known[at]] = record_durations(local.values[at][known[at]])
        rule = cls(lengths, float(np.median(span[known])), min_capture, shared=local.ndim == 1, vector=vector)
        inputs = {"day": xr.Variable(local.dims, day), "span": xr.Variable(local.dims, span), "local": local}
        return rule, inputs, days * DAY_MICROSECONDS

    def apply(
        self, clean: CleanRecords, inputs: Mapping[str, Array], given: Mapping[str, Array]
    ) -> CleanRecords:
        """New records of shape (series..., day). `given` holds the values and speeds before cleaning.

        A day that is not covered is calm if its calms would have covered it, else invalid if its invalid
        records would have too, else missing. A day is also missing if its directions cancel.
        """
        shape = clean.exclusion.shape
        day = inputs["day"]
        first, last = (day[day >= 0].min(), day.max()) if self.shared else (0, len(self.lengths) - 1)
        daily_shape = (*shape[:-1], last - first + 1)
        series = np.arange(np.prod(shape[:-1], dtype=int)).reshape(*shape[:-1], 1)
        # Each record's place in the flattened daily arrays.
        slot = series * daily_shape[-1] + (day - first)
        dated = np.broadcast_to(day >= 0, shape)
        needed = np.maximum(self.min_capture * self.lengths[first : last + 1] / self.step - 1e-6, 1e-12)

        def total(weight: Floats, where: Array, values: Array | float = 1.0) -> Array:
            weighted = weight[where] * values
            return np.bincount(slot[where], weighted, np.prod(daily_shape, dtype=int)).reshape(daily_shape)

        values = np.broadcast_to(given["linear"], shape)
        calm = dated & (clean.exclusion == CALM)
        used = dated & (clean.exclusion == USED)
        if self.vector:
            speed = np.broadcast_to(given["speed"], shape)
            used &= (speed >= 0) & (speed < np.inf)
            counted = dated & (np.abs(values.astype(float)) <= LARGEST)
            if given["linear"] is given["speed"]:
                counted &= values >= 0
            weight = self._weights(inputs, counted)
            wind_weight = self._weights(inputs, used | calm)
            strength = speed[used].astype(float)
        else:
            counted = used
            weight = self._weights(inputs, dated & (clean.exclusion != MISSING) & ~np.isnan(values))
            wind_weight = weight
            strength = np.ones(used.sum())

        covered = total(weight, counted)
        theta = clean.direction[used] * RADIAN
        north = total(wind_weight, used, strength * np.cos(theta))
        east = total(wind_weight, used, strength * np.sin(theta))
        run = total(wind_weight, used, strength)
        # Rounded, so that the mean of 350 and 10 is north exactly.
        direction = np.round(to_degrees(resultant_direction(east, north, run)), 10) % 360
        with np.errstate(invalid="ignore"):
            mean = total(weight, counted, values[counted]) / covered
            means = CleanRecords(direction, mean, np.zeros(daily_shape, np.int8), evidence=clean.evidence)
            for name, extra in clean.extras.items():
                summed = total(wind_weight, used, np.broadcast_to(extra, shape)[used])
                means.extras[name] = summed / total(wind_weight, used)
                if name != "speed":  # the others are whole numbers that hold for the whole day
                    means.extras[name] = np.round(means.extras[name])

        short = covered < needed
        means.exclude(short | np.isnan(direction), MISSING)
        calms = total(wind_weight, calm)
        if self.vector:
            means.exclude(~short & (run == 0) & (calms > 0), CALM)
        else:
            invalid = total(weight, dated & (clean.exclusion == INVALID))
            means.exclude(short & (covered + calms + invalid >= needed), INVALID)
            means.exclude(short & (covered + calms >= needed), CALM)
        return means

    def _weights(self, inputs: Mapping[str, Array], present: Array) -> Floats:
        """The time that each record stands for, in usual steps. Only those `present` are the series' own.

        A series may keep a step of its own, up to an hour: hourly waves in a 10-minute file are complete.
        """
        span = np.broadcast_to(inputs["span"], present.shape)
        weight = span / self.step
        if not ((inputs["span"] > 0) & (inputs["span"] < HOUR_MICROSECONDS)).any():
            return weight
        local = np.broadcast_to(inputs["local"], present.shape)
        for at in map(tuple, np.argwhere(~present.all(axis=-1))):
            own = present[at]
            if own.sum() > 1:
                longer = np.minimum(record_durations(local[at][own]), HOUR_MICROSECONDS)
                weight[at][own] = np.maximum(span[at][own], longer) / self.step
        return weight

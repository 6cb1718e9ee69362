"""The values above a limit: how many each part had, their episodes, and how many a peak's absence leaves."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._conventions.time import DAY_SECONDS, HOUR_SECONDS
from cylgeo._util.arrays import LARGEST, Array, Floats, is_above
from cylgeo._util.errors import CylgeoError, Message
from cylgeo.attribution._parts import PART, PartsTask, part_records
from cylgeo.attribution._peaks import is_code, untested_groups
from cylgeo.attribution._series import as_times, durations, in_time_order, members_of
from cylgeo.engine import Column, Group, Row, Stream, Task
from cylgeo.fit import OK, TOO_SHORT, flag_attributes
from cylgeo.prepare import CALM, MISSING, USED, Cleaner, CleanRecords, Clock, DataOptions, Records

MOST_EPISODES = 500
_WINDLESS_PARTS = ("calm", "no wind")
_FEWEST_BACKGROUND = 100


@dataclass(frozen=True)
class _EveryValue(Cleaner):
    """Keeps each valid value, whatever its wind. The extra `wind` holds its usual `exclusion`."""

    def __call__(self, inputs: Mapping[str, Array], key: Array | None) -> CleanRecords:
        assert self.rules is not None
        clean = super().__call__(inputs, key)
        values = self.rules.read(inputs, np.array(clean.evidence))["linear"].astype(float)
        is_valid = (values <= LARGEST) & (values >= (0 if self.rules.linear_is_speed else -LARGEST))
        is_valid = is_valid & np.isfinite(inputs["seconds"]) & (True if key is None else key >= 0)
        clean.extras["wind"] = clean.exclusion.copy()
        clean.exclude(~is_valid & np.isin(clean.exclusion, (USED, CALM)), MISSING)
        np.copyto(clean.exclusion, USED, where=is_valid)
        np.copyto(clean.linear, values, where=is_valid)
        np.copyto(clean.direction, np.nan_to_num(clean.direction), where=is_valid)
        return clean


class _Averages:
    """The values that are compared with the limit: a series' own, or their means over fixed periods."""

    def __init__(self, group: Group, periods: tuple[Floats, Floats] | None, min_capture: float) -> None:
        """`periods` are the start of each and its true length, in seconds."""
        seconds, covered = group.extras["seconds"], durations(group, longest_step=HOUR_SECONDS)
        member = members_of(group)
        member = np.zeros(len(seconds), int) if member is None else member
        self.of_record = np.argsort(np.argsort(member, kind="stable"))
        self.weight = np.ones(len(seconds))
        length = covered
        if periods is not None:
            period = np.searchsorted(periods[0], seconds, "right") - 1
            self.of_record = np.unique(member * len(periods[0]) + period, return_inverse=True)[1]
            self.weight = covered / covered.max()
            seconds, length = periods[0][period], periods[1][period]
        first = np.unique(self.of_record, return_index=True)[1]
        self.start, self.length, self.member = seconds[first], length[first], member[first]
        self.is_valid = np.bincount(self.of_record, covered) >= min_capture * self.length - 1e-6

    def means(self, values: Floats) -> Floats:
        """NaN where too little of the period was measured."""
        means = np.bincount(self.of_record, self.weight * values) / np.bincount(self.of_record, self.weight)
        return np.where(self.is_valid, means, np.nan)

    def main_parts(self, values: Floats, label: Array, which: Array, n_parts: int) -> Array:
        """For the means at the places `which`, the part whose records gave most of each."""
        place = np.full(len(self.start), len(which))
        place[which] = np.arange(len(which))
        cell = place[self.of_record] * n_parts + label
        amounts = self.weight * (values - min(values.min(), 0) + 1e-300)
        return np.bincount(cell, amounts, (len(which) + 1) * n_parts).reshape(-1, n_parts)[:-1].argmax(axis=1)


def _periods(records: Records, average: str) -> tuple[Floats, Floats]:
    """The start of each period on the local clock, and its true length, in seconds."""
    starts, ends = records.periods(average)
    options, clock = records.options, records.clock
    if (ends - starts).max() / 1e6 < np.median(records.inputs["duration"].values):
        cause = Message("{average} is shorter than the records' step:", average=average)
        raise CylgeoError(cause, "leave it out, to count the records themselves.")
    if options.window and not np.isin(records.periods(options.window, options.step)[0][1:], starts).all():
        cause = Message("{window} cuts the periods of {average}:", window=options.window, average=average)
        raise CylgeoError(cause, "give windows that hold whole periods.")
    return starts / 1e6, (clock.utc(ends) - clock.utc(starts)) / 1e6


class _Exceedances(PartsTask):
    def __init__(self, records: Records, settings: Mapping[str, Any]) -> None:
        super().__init__(records, settings, _WINDLESS_PARTS)
        self.limit = settings["limit"]
        self.min_capture = records.options.min_capture
        self.clock = records.clock
        self.periods = _periods(records, settings["average"]) if settings["average"] else None
        self.coords = {**self.coords, "episode": np.arange(MOST_EPISODES)}
        self.columns = {**_columns(records, self.coords["part"]), **self.columns}

    def fit_stream(self, stream: Stream, row: Row) -> None:
        Task.fit_stream(self, stream, row)  # a count needs every record, not a sample

    def _is_over(self, means: Floats) -> Array:
        rounding = 1e-12 * abs(self.limit) * (self.periods is not None)
        return is_above(means, self.limit) & (means > self.limit + rounding)

    def fit(self, group: Group, row: Row) -> None:
        group = in_time_order(group)
        if not len(group.linear):
            return
        label = self.divide(group, row).astype(np.intp)
        has_code = is_code(group, row) if self.kind == "peaks" else False
        label[(label < 0) | has_code | (group.extras["wind"] != USED)] = self.n_parts + 1
        label[group.extras["wind"] == CALM] = self.n_parts
        averages = _Averages(group, self.periods, self.min_capture)
        means = averages.means(group.linear)
        over = np.flatnonzero(self._is_over(means))
        parts = averages.main_parts(group.linear, label, over, len(self.coords["part"]))
        row["count"] = np.bincount(parts, minlength=len(self.coords["part"]))
        row["share"] = np.bincount(label, minlength=len(self.coords["part"])) / len(label)
        row["n_values"] = averages.is_valid.sum()
        row["value_seconds"] = np.median(averages.length)
        row["first_time"], row["last_time"] = group.extras["seconds"][[0, -1]]
        row["highest"] = np.fmax.reduce(means)
        row["status"] = TOO_SHORT if self.kind == "peaks" and np.isnan(row["p_direction"]) else OK
        _store_episodes(averages, means[over], over, parts, self.clock, row)
        for number in np.flatnonzero(np.isfinite(row["bearing"])).tolist() if self.kind == "peaks" else ():
            without = self._without(group, label, number, self.excess(group, row, number))
            row["count_without"][number] = self._is_over(averages.means(without)).sum()

    def _without(self, group: Group, label: Array, number: int, excess: Floats) -> Floats:
        """The values with those of a peak's sector lowered to the background's of the same rank.

        Taking away the mean excess would not do: the highest values hold far more than that. The background
        is weighted to the sector's own seasons and times of day.
        """
        values = group.linear.copy()
        own, others = label == number, label == self.n_parts - 1
        lowered = (values - excess)[own]
        if own.any() and others.sum() >= _FEWEST_BACKGROUND:
            seconds = group.extras["seconds"]
            season = (seconds / DAY_SECONDS / self.clock.year_days % 1 * 6).astype(int)
            kind = season * 4 + seconds // (6 * HOUR_SECONDS) % 4
            weight = (np.bincount(kind[own], minlength=24) + 1e-6) / np.bincount(
                kind[others], minlength=24
            ).clip(1)
            ranks = (np.argsort(np.argsort(lowered, kind="stable")) + 0.5) / len(lowered)
            lowered = np.quantile(values[others], ranks, weights=weight[kind[others]], method="inverted_cdf")
        values[own] = np.minimum(values[own], lowered)
        return values

    def problems(self, table: Array, single: bool) -> dict[str, str]:
        problems = untested_groups(table, single, self.linear_name, "So no peak was sought.")
        if ((table["n_values"] == 0) & (table["n_used"] > 0)).any():
            problems["capture"] = Message(
                "No period has enough values for a mean{}: give a longer {average}, or a lower "
                "{min_capture}.",
                "" if single else " in some groups", average=..., min_capture=...,
            )  # fmt: skip
        return problems


def _store_episodes(
    averages: _Averages, values: Floats, over: Array, parts: Array, clock: Clock, row: Row
) -> None:
    """Runs of the `values` that are `over` the limit, with no time between. The highest are kept, by time."""
    if not len(over):
        return
    start = averages.start[over]
    in_utc = clock.utc(start.astype(np.int64) * 10**6) / 1e6  # the clocks' change is no gap
    follows = (np.diff(over) == 1) & (np.diff([start, in_utc]).min(axis=0) < 1.5 * averages.length[over][:-1])
    follows &= np.diff(averages.member[over]) == 0
    first = np.flatnonzero(np.append(True, ~follows))
    last = np.append(first[1:], len(over)) - 1
    top = np.lexsort((values, np.append(0, np.cumsum(~follows))))[last]
    kept = np.sort(np.argsort(-values[top], kind="stable")[:MOST_EPISODES])
    row["n_episodes"] = len(first)
    columns = {"start": start[first], "end": start[last], "highest": values[top], "part": parts[top]}
    for name, column in (columns | {"count": last - first + 1}).items():
        row[f"episode_{name}"][: len(kept)] = column[kept]


def _columns(records: Records, parts: Array) -> dict[str, Column]:
    units = records.described["linear"]["units"]
    episode = ("episode",)
    names = flag_attributes(["none", *("_".join(name.split()) for name in parts)], np.int16, first=-1)
    return {
        "count": Column("number of values above the limit", "1", PART, np.int64, 0),
        "share": Column("fraction of the records that are the part's", "1", PART),
        "count_without": Column("number of all the values above the limit, without this peak", "1", PART),
        "n_values": Column(
            "number of values or means that were compared with the limit", dtype=np.int64, fill=0
        ),
        "value_seconds": Column("time that a usual value stands for, in seconds"),
        "highest": Column("highest value", units),
        "first_time": Column("time of the first record", "s"),
        "last_time": Column("time of the last record", "s"),
        "n_episodes": Column("number of runs of values above the limit", dtype=np.int64, fill=0),
        "episode_start": Column("time of the episode's first value", "s", episode),
        "episode_end": Column("time of the episode's last value", "s", episode),
        "episode_highest": Column("highest value of the episode", units, episode),
        "episode_count": Column("number of values in the episode", "1", episode, np.int32, 0),
        "episode_part": Column("position along part of the highest value", "1", episode, np.int16, -1, names),
    }


def exceedance_records(ds: xr.Dataset, options: DataOptions, settings: Mapping[str, Any]) -> Records:
    """`part_records`, for options in which `min_capture` belongs to `average`."""
    if options.daily is not None:
        cause = Message("{daily} leaves out days for their wind, and a count needs them all:", daily=...)
        raise CylgeoError(cause, Message("give {average} instead.", average="D"))
    if options.min_capture != DataOptions.min_capture and not settings["average"]:
        cause = Message("{min_capture} applies to means:", min_capture=options.min_capture)
        raise CylgeoError(cause, Message("give {average} too, or leave it out.", average="D"))
    records = part_records(ds, replace(options, min_capture=DataOptions.min_capture), settings)
    records.options = replace(records.options, min_capture=options.min_capture)
    return records


def exceedances(records: Records, settings: Mapping[str, Any]) -> xr.Dataset:
    """See `ds.cyl.exceedances`. The records are those of `exceedance_records`."""
    task = _Exceedances(records, settings)
    found = task.result(
        replace(records, cleaner=_EveryValue(**vars(records.cleaner))), "exceedances", settings
    )
    names = ("first_time", "last_time", "episode_start", "episode_end")
    found = found.drop_vars("p_direction", errors="ignore")
    return found.assign({name: as_times(found[name], records.clock) for name in names})

"""The two periods that `change` compares: reading them, and marking the records that they hold."""

import contextlib
import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from cylgeo._util import checks
from cylgeo._util.arrays import Array
from cylgeo._util.errors import Argument, CylgeoError, Message
from cylgeo.prepare import (
    DAY_MICROSECONDS,
    MISSING_TIME,
    NOT_SAMPLED,
    USED,
    Cleaner,
    CleanRecords,
    Clock,
    Records,
    record_durations,
)

BEFORE, AFTER = range(2)
_WANTED = "a period such as '2018' or slice('2018-01', '2018-06')"
_DAY_OR_MONTH_FIRST = re.compile(r"\s*(0?[1-9]|1[0-2])[-/.](0?[1-9]|1[0-2])[-/.]\d\d")
_WITH_OFFSET = re.compile(r":\d\d(\.\d+)? ?(Z|UTC|[-+]\d\d(:?\d\d)?)$")


class Period(NamedTuple):
    """Times are in microseconds on the local clock."""

    first: int
    last: int
    """The first and last timestamps that it holds."""
    length: float
    """The seconds that were asked for, of which the series may cover only a part."""
    covered: float
    """The seconds that its timestamps stand for."""


@dataclass(frozen=True)
class _TwoPeriods(Cleaner):
    """Records in neither period are not sampled. The usable ones are kept for now, to compare other times."""

    def __call__(self, inputs: Mapping[str, Array], key: Array | None) -> CleanRecords:
        clean = super().__call__(inputs, key)
        # A day with no usable record has no mean, and so no period: it keeps its own reason.
        clean.exclude((clean.extras["period"] < 0) & (clean.exclusion != USED), NOT_SAMPLED)
        return clean


def in_two_periods(records: Records, before: Any, after: Any) -> tuple[Records, list[Period]]:
    """The records with the extra `period`, which is `BEFORE`, `AFTER` or -1; and the two periods."""
    local = records.local_time("change")
    known = np.unique(local.values[local.values != MISSING_TIME])
    periods = [_read_period(records.clock, known, *each) for each in (("before", before), ("after", after))]
    if max(each.first for each in periods) <= min(each.last for each in periods):
        raise CylgeoError("before and after overlap: both ends of a period are included, so end one sooner.")
    if records.options.averages_days:  # each input takes the period of its day's midnight
        local = records.inputs["local"] // DAY_MICROSECONDS * DAY_MICROSECONDS
    inside = [(each.first <= local.values) & (local.values <= each.last) for each in periods]
    number = xr.Variable(local.dims, np.select(inside, [BEFORE, AFTER], -1).astype(np.int8))
    records = records.with_extra("period", number)
    records.cleaner = _TwoPeriods(**vars(records.cleaner))
    return records, periods


def _read_period(clock: Clock, local: Array, name: str, period: Any) -> Period:
    """The period that the argument `name` gives, among the sorted `local` times."""
    if not isinstance(period, slice | str) or getattr(period, "step", None) is not None:
        raise checks.invalid_argument(name, period, _WANTED)
    dates = clock.dates(local)
    if isinstance(period, str):  # one year, month or day; or two joined by a slash, as in ISO 8601
        ends = period.split("/") if re.fullmatch(r"(\d{4}[^/]*)?/(\d{4}[^/]*)?", period) else [period]
        period = slice(ends[0] or None, ends[-1] or None)
    for end in (period.start, period.stop):
        if (found := _DAY_OR_MONTH_FIRST.match(str(end))) and int(found[1]) != int(found[2]):
            cause = Message("In {}, {!r} may have the day or the month first:", Argument(name), end)
            raise CylgeoError(cause, "write the year first, as in '2022-02-01'.")
    try:
        start, stop = (_label(end, clock) for end in (period.start, period.stop))
        inside = xr.DataArray(np.arange(len(local)), {"time": dates}).sel(time=slice(start, stop)).values
    except (KeyError, TypeError, ValueError):
        raise checks.invalid_argument(name, period, _WANTED) from None
    if not len(inside):
        first, last = (str(date)[:10] for date in dates[[0, -1]])
        raise CylgeoError(
            Message("{} holds no record:", Argument(name, period)),
            f"choose a period between {first} and {last}.",
        )
    spans = record_durations(local)[inside]
    first, last = local[inside[[0, -1]]].tolist()
    length = max(_moment(stop, clock, "end_time"), last + spans[-1]) - min(
        _moment(start, clock, "start_time"), first
    )
    return Period(first, last, length / 1e6, spans.sum() / 1e6)


def _label(end: Any, clock: Clock) -> Any:
    """An end of a period, for xarray, on the local clock. A whole number is a year, and a day is whole."""
    if isinstance(end, int | np.integer) or (hasattr(end, "isoformat") and not hasattr(end, "hour")):
        return str(end)
    if getattr(end, "tzinfo", None) or (isinstance(end, str) and _WITH_OFFSET.search(end)):
        return pd.Timestamp(end).tz_convert(clock.zone or datetime.UTC).tz_localize(None)
    return end


def _moment(label: Any, clock: Clock, side: str) -> float:
    """The "start_time" or "end_time" of a label such as "2018", in microseconds. Infinite if it has none."""
    with contextlib.suppress(ValueError, TypeError, OverflowError):
        time = (
            getattr(pd.Period(label), side).round("s") if isinstance(label, str) else pd.Timestamp(str(label))
        )
        month = clock.month_start((time.year - 1970) * 12 + time.month - 1)
        return month + (time - time.replace(day=1).normalize()).total_seconds() * 1e6
    return np.inf if side == "start_time" else -np.inf

"""The two periods that `change` compares, and the one that each record is in."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._util import checks
from cylgeo._util.arrays import Array
from cylgeo._util.errors import CylgeoError
from cylgeo.attribution._strata import DAY_SECONDS
from cylgeo.prepare import MISSING_TIME, NOT_SAMPLED, Cleaner, CleanRecords, Records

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
        raise CylgeoError(f"{name}={period!r} holds no record: choose a period between {first} and {last}.")
    return int(inside[0]), int(inside[-1])


def _period_of_each(records: Records, stamps: xr.Variable, spans: list[tuple[int, int]]) -> xr.Variable:
    """For each input record: `BEFORE`, `AFTER` or -1."""
    if records.options.averages_days:  # each input takes the period of its day's midnight
        stamps = records.inputs["local"] // (DAY_SECONDS * 10**6) * (DAY_SECONDS * 10**6)
    inside = [(first <= stamps.values) & (stamps.values <= last) for first, last in spans]
    return xr.Variable(stamps.dims, np.select(inside, [BEFORE, AFTER], -1).astype(np.int8))


def _label(end: Any) -> Any:
    """An end of a period as xarray reads it. A whole number is a year, and a day is the whole of it."""
    if isinstance(end, int | np.integer) or (hasattr(end, "isoformat") and not hasattr(end, "hour")):
        return str(end)
    return end


def in_two_periods(records: Records, before: Any, after: Any) -> tuple[Records, dict[str, list[str]]]:
    """The records with the extra `period`, and the first and last time of "before" and "after" as text."""
    stamps = records.local_time("change")
    known = np.unique(stamps.values[stamps.values != MISSING_TIME])
    spans = [_span(records, known, "before", before), _span(records, known, "after", after)]
    if max(first for first, _ in spans) <= min(last for _, last in spans):
        raise CylgeoError("before and after overlap: both ends of a period are included, so end one sooner.")

    records = records.carrying("period", _period_of_each(records, stamps, spans))
    records.recipe = _TwoPeriods(**vars(records.recipe))
    ends = {
        name: [str(date)[:16].replace("T", " ") for date in records.clock.dates(span)]
        for name, span in zip(("before", "after"), spans, strict=True)
    }
    return records, ends

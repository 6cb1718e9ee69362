"""Where time windows begin and end, on the local clock."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from pandas import offsets
from pandas.tseries.frequencies import to_offset

from cylgeo._util.arrays import Array
from cylgeo._util.checks import invalid_argument
from cylgeo._util.errors import CylgeoError
from cylgeo.prepare._clock import DAY_MICROSECONDS, Clock

MOST_WINDOWS = 1_000_000


class Span(NamedTuple):
    """A length of time: either `months` or `micros` (microseconds), the other being 0.

    The first window may only begin in a month, or on a day, whose number from 1970 leaves the remainder
    `phase` when divided by `period`. That makes years begin in January, and weeks on Monday.
    """

    months: int = 0
    micros: int = 0
    period: int = 1
    phase: int = 0

    @classmethod
    def parse(cls, argument: str, frequency: Any) -> "Span":
        """The span of a pandas frequency. `argument` names it in an error."""
        wanted = "a pandas frequency that marks starts, such as 'YS', 'QS-DEC', 'MS', 'W', '30D' or '6h'"
        try:
            offset: Any = to_offset(frequency) if isinstance(frequency, str) else None
        except (ValueError, OverflowError):
            offset = None
        if offset is None or offset.n < 1:
            raise invalid_argument(argument, frequency, wanted)
        match offset:
            case offsets.YearBegin():
                return cls(months=12 * offset.n, period=12, phase=offset.month - 1)
            case offsets.QuarterBegin():
                return cls(months=3 * offset.n, period=3, phase=offset.startingMonth - 1)
            case offsets.MonthBegin():
                return cls(months=offset.n)
            case offsets.Week():  # pandas names a week by its last day; day 0 was a Thursday
                return cls(micros=7 * offset.n * DAY_MICROSECONDS, period=7, phase=offset.weekday + 1 - 3)
            case offsets.Day():
                return cls(micros=offset.n * DAY_MICROSECONDS)
            case offsets.Hour() | offsets.Minute() | offsets.Second():
                return cls(micros=offset.nanos // 1000)
        raise invalid_argument(argument, frequency, wanted)

    def start_before(self, moment: int, clock: Clock) -> int:
        """The last start of such a span at or before a moment on the local clock."""
        if self.months:
            month = clock.month(moment)
            return clock.month_start(month - (month - self.phase) % self.period)
        day = moment // DAY_MICROSECONDS
        midnight = (day - (day - self.phase) % self.period) * DAY_MICROSECONDS
        return midnight + (moment - midnight) // self.micros * self.micros

    def after(self, moment: int, clock: Clock) -> int:
        """The moment one span later. A day that a short month lacks becomes that month's end."""
        if not self.months:
            return moment + self.micros
        month = clock.month(moment)
        later = clock.month_start(month + self.months) + moment - clock.month_start(month)
        return min(later, clock.month_start(month + self.months + 1))


def windows(first: int, last: int, window: str, step: str | None, clock: Clock) -> tuple[Array, Array]:
    """Starts and ends of the windows from the one that holds `first` to the first that passes `last`."""
    length = Span.parse("window", window)
    stride = Span.parse("step", step or window)
    if stride.micros and (last - first) / stride.micros > MOST_WINDOWS:
        raise CylgeoError(f"{step or window!r} gives over {MOST_WINDOWS:,} windows: choose a longer one.")
    starts = [stride.start_before(first, clock)]
    ends = []
    while True:
        ends.append(length.after(starts[-1], clock))
        following = stride.after(starts[-1], clock)
        if ends[-1] > last or following > last:
            return np.array(starts), np.array(ends)
        starts.append(following)


def period_coordinates(starts: Array, ends: Array, clock: Clock) -> dict[str, xr.Variable]:
    """`period` and `period_end` of a result, from times on the local clock."""
    about = {"standard_name": "time", "long_name": "start of the period"}
    return {
        "period": xr.Variable("period", clock.stored(starts), about),
        "period_end": xr.Variable("period", clock.stored(ends), {"long_name": "end of the period, excluded"}),
    }

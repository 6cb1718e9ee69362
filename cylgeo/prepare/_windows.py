"""Where time windows begin and end, on the local clock."""

from typing import Any, NamedTuple

import numpy as np
from pandas import offsets
from pandas.tseries.frequencies import to_offset

from cylgeo._arrays import Array
from cylgeo._checks import refuse
from cylgeo._errors import CylgeoError
from cylgeo.prepare._clock import DAY, Clock

MOST_WINDOWS = 1_000_000


class Span(NamedTuple):
    """A length of time, in months or in microseconds. It may begin where `count % period == phase`."""

    months: int
    micros: int
    period: int = 1
    phase: int = 0

    @classmethod
    def parse(cls, argument: str, frequency: Any) -> "Span":
        wanted = "a pandas frequency that marks starts, such as 'YS', 'QS-DEC', 'MS', 'W', '30D' or '6h'"
        try:
            offset: Any = to_offset(frequency) if isinstance(frequency, str) else None
        except (ValueError, OverflowError):
            offset = None
        if offset is None or offset.n < 1:
            raise refuse(argument, frequency, wanted)
        match offset:
            case offsets.YearBegin():
                return cls(12 * offset.n, 0, 12, offset.month - 1)
            case offsets.QuarterBegin():
                return cls(3 * offset.n, 0, 3, offset.startingMonth - 1)
            case offsets.MonthBegin():
                return cls(offset.n, 0)
            case offsets.Week():  # pandas names a week by its last day; day 0 was a Thursday
                return cls(0, 7 * offset.n * DAY, 7, offset.weekday + 1 - 3)
            case offsets.Day():
                return cls(0, offset.n * DAY)
            case offsets.Hour() | offsets.Minute() | offsets.Second():
                return cls(0, offset.nanos // 1000)
        raise refuse(argument, frequency, wanted)

    def start_before(self, moment: int, clock: Clock) -> int:
        if self.months:
            month = clock.month(moment)
            return clock.month_start(month - (month - self.phase) % self.period)
        day = moment // DAY
        midnight = (day - (day - self.phase) % self.period) * DAY
        return midnight + (moment - midnight) // self.micros * self.micros

    def after(self, moment: int, clock: Clock) -> int:
        if not self.months:
            return moment + self.micros
        month = clock.month(moment)
        later = clock.month_start(month + self.months) + moment - clock.month_start(month)
        return min(later, clock.month_start(month + self.months + 1))


def windows(first: int, last: int, window: str, step: str | None, clock: Clock) -> tuple[Array, Array]:
    """Starts and ends of the windows from the one that holds `first` to the first that passes `last`."""
    length, stride = Span.parse("window", window), Span.parse("step", step or window)
    if stride.micros and (last - first) / stride.micros > MOST_WINDOWS:
        raise CylgeoError(f"{step or window!r} gives over {MOST_WINDOWS:,} windows: choose a longer one.")
    starts, ends = [stride.start_before(first, clock)], []
    while True:
        ends.append(length.after(starts[-1], clock))
        following = stride.after(starts[-1], clock)
        if ends[-1] > last or following > last:
            return np.array(starts), np.array(ends)
        starts.append(following)

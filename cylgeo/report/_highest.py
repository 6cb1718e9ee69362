"""Where a group's highest values came from, and when its maximum was."""

import math
from collections.abc import Mapping

import numpy as np
import xarray as xr

from cylgeo import attribution, tables
from cylgeo._conventions.time import DAY_SECONDS
from cylgeo._util.arrays import Array
from cylgeo.engine import COUNT_COLUMNS, Column, Group, Row, Stream, Task, run
from cylgeo.narrative import Quantity, compass_words, day, degrees, percent
from cylgeo.prepare import Records

PERCENTILES = (50, 90, 99, 100)
_FEWEST_HIGH = 10
"""The high values are the top 1%, or the top 5% if that would leave under twice this many."""
_NAMES = (
    "maximum",
    "bearing",
    "seconds",
    "threshold",
    "n_high",
    "n_days",
    "start",
    "end",
    "share",
    "fraction",
    "first",
    "last",
    "n_at_maximum",
)


class _Highest(Task):
    def __init__(self) -> None:
        self.columns = {name: Column(name) for name in _NAMES} | COUNT_COLUMNS

    def fit_stream(self, stream: Stream, row: Row) -> None:
        self.fit(attribution.gather_series(stream), row)

    def fit(self, group: Group, row: Row) -> None:
        if not len(values := group.linear):
            return
        top, seconds = values.argmax(), group.extras["seconds"]
        row["maximum"], row["bearing"], row["seconds"] = values[top], group.direction[top], seconds[top]
        row["threshold"] = np.percentile(values, 99 if len(values) >= 200 * _FEWEST_HIGH else 95)
        row["first"], row["last"] = np.fmin.reduce(seconds), np.fmax.reduce(seconds)
        row["n_at_maximum"] = np.count_nonzero(values == values[top])
        is_capped = values.min() < row["threshold"] == values[top]
        is_high = values >= row["threshold"] if is_capped else values > row["threshold"]
        if (n := int(is_high.sum())) < _FEWEST_HIGH:
            return
        row["threshold"] = values[is_high].min()  # as others may tie with the percentile
        # The narrowest arc that holds half of them, widened to the nearest 5 degrees.
        around = np.sort(group.direction[is_high]).astype(float)
        ends = np.append(around, around + 360)[(n - 1) // 2 :][:n]
        first = (ends - around).argmin()
        start, end = 5 * np.floor(around[first] / 5), 5 * np.ceil(ends[first] / 5)
        is_inside = (group.direction - start) % 360 <= end - start
        row["start"], row["end"] = start, end % 360
        row["share"], row["fraction"] = is_inside.mean(), is_inside[is_high].mean()
        row["n_high"], row["n_days"] = n, len(np.unique(seconds[is_high] // DAY_SECONDS))


class HighValues:
    """The high values of each group of some `series_records`. Waves and speeds also get a table by sector."""

    def __init__(self, records: Records, quantity: Quantity) -> None:
        self._clock = records.clock if records.is_dated else None
        self._is_daily = records.options.averages_days
        self._found = run(records, _Highest()).compute()
        self.n_used = np.ravel(self._found["n_used"])
        self._sectors = None
        if quantity.is_speed or not quantity.is_wind:
            self._sectors = tables.sector_percentiles(records, PERCENTILES, 16, min_count=1).compute()

    @staticmethod
    def _of_group(table: xr.Dataset, at: Mapping[str, int]) -> xr.Dataset:
        return table.isel({dim: at.get(str(dim), 0) for dim in table["n_used"].dims})

    def maximum(self, at: Mapping[str, int]) -> float:
        return float(self._of_group(self._found, at)["maximum"])

    def span(self, at: Mapping[str, int]) -> Array | None:
        """The stored times of the first and last used records, to within a second."""
        found = self._of_group(self._found, at)
        ends = np.array([found["first"] - 1, found["last"] + 1]) * 10**6
        return (
            None if self._clock is None or np.isnan(ends).any() else self._clock.stored(ends.astype(np.int64))
        )

    def sectors(self, at: Mapping[str, int]) -> list[tuple[float, int, list[float]]]:
        """The middle, the count and the `PERCENTILES` of each sector that has records."""
        if self._sectors is None:
            return []
        table = self._of_group(self._sectors, at)
        rows = zip(*(table[name].values.tolist() for name in ("sector", "count", "value")), strict=True)
        return [row for row in rows if row[1]]

    def sentences(self, at: Mapping[str, int], quantity: Quantity) -> str:
        found = {str(name): float(each) for name, each in self._of_group(self._found, at).items()}
        if math.isnan(found["maximum"]):
            return ""
        when = ""
        if self._clock is not None and math.isfinite(found["seconds"]):
            date = xr.DataArray(self._clock.dates(np.array([round(found["seconds"]) * 10**6]))).to_index()[0]
            when = f" on {day(date)}" + f" at {date.hour:02}:{date.minute:02}" * (not self._is_daily)
        wind = "with wind " * (quantity.is_wind and not quantity.is_speed)
        said = (
            f"The maximum {'daily mean ' * self._is_daily}{quantity.name} among the used records was "
            f"{quantity.amount(found['maximum'])}{when}, {wind}from the {compass_words(found['bearing'])} "
            f"({degrees(found['bearing'])})."
        )
        if found["n_at_maximum"] > 1:
            said += f" That is the first of {found['n_at_maximum']:,.0f} records with this value."
        if math.isnan(found["n_high"]):
            return said
        days = f", on {found['n_days']:,.0f} day{'s' * (found['n_days'] > 1)}" * (self._clock is not None)
        arc = " to ".join(dict.fromkeys(degrees(found[end]) for end in ("start", "end")))
        return (
            f"{said} The {found['n_high']:,.0f} highest values were at or above "
            f"{quantity.amount(found['threshold'])}"
            f"{days}. Of them, {percent(found['fraction'])} came {wind}from {arc}, against "
            f"{percent(found['share'])} of all the records."
        )

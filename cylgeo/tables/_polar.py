"""The table behind a polar plot: a statistic by direction and speed, or by direction and anything else."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, get_args

import numpy as np
import pandas as pd
import xarray as xr

from cylgeo._util import checks
from cylgeo._util.arrays import Array, Floats
from cylgeo._util.errors import CylgeoError, warn
from cylgeo.core.surface import MIN_COUNT, MIN_DAYS, PolarCells, PolarGrid, Smoother, Widths, usual_min_days
from cylgeo.engine import COUNT_COLUMNS, Column, Group, Row, Task
from cylgeo.prepare import UNKNOWN_UNITS, DataOptions, further_role
from cylgeo.tables._exceedance import Exceedance
from cylgeo.tables._radial import SEPARATE_RINGS, Radial, radial_records, shared_grid, values_of
from cylgeo.tables._shared import join_variables, tabulate, with_days

STATISTICS = get_args(checks.PolarStatistic)
PAIRS = ("correlation", "slope")
SHARES = ("frequency", "contribution")
"""These add up to 100 over the cells, so they are neither smoothed nor blanked."""
_POLAR_DIMS = ("direction", "radial")
_USUAL_PERCENTILE = 90
_HISTOGRAM_EDGES = 101
"""A smooth percentile is read from a histogram with this many even edges, and as many at percentiles."""
_CAPPED_SHARE = 0.005
"""The share of the values, at each end, that is capped while a percentile's kernel is chosen."""
_WITHIN_RING = 0.1
"""A kernel's depth, in rings, that gives the next ring a negligible weight."""


@dataclass(frozen=True)
class Statistic:
    """What to work out at each place, and how much evidence a place needs."""

    name: str = "mean"
    level: float = 50.0
    """The percentile, if the statistic is one."""
    high: Exceedance | None = None
    """The values that count, if the statistic is a probability."""
    smooth: bool = True
    min_count: int = MIN_COUNT
    min_days: int | None = None
    widths: tuple[float, float] | None = None
    """The user's kernel: in degrees, and in the units of the radial variable."""

    @classmethod
    def of(
        cls, name: Any, high: Exceedance | None, smooth: Any, widths: Any, min_count: Any, min_days: Any
    ) -> "Statistic":
        """Check the arguments of `ds.cyl.polar`. `high` is from its `threshold` or `percentile`."""
        name = checks.choice("statistic", name, (*STATISTICS, None))
        name = name or ("mean" if high is None else "probability")
        level = 50.0
        if name in ("probability", "percentile"):
            high = high or Exceedance((_USUAL_PERCENTILE,), in_percentiles=True)
        elif high is not None:
            (given,) = high.settings
            warn(f"{given}= has no effect on statistic={name!r}. For a probability, leave statistic= out.")
        if name == "percentile" and high is not None:
            if not high.in_percentiles or len(high.ends) > 1:
                raise CylgeoError("statistic='percentile' takes one percentile, as in percentile=95.")
            level = high.ends[0]
        smooth = checks.flag("smooth", smooth) and name not in SHARES
        if widths is not None and not smooth:
            raise CylgeoError("widths= sets the smoothing, and this table is not smoothed: leave it out.")
        return cls(
            name,
            level,
            high if name == "probability" else None,
            smooth=smooth,
            min_count=checks.integer("min_count", min_count),
            min_days=None if min_days is None else checks.integer("min_days", min_days),
            widths=None if widths is None else _checked_widths(widths),
        )

    @property
    def days_wanted(self) -> int:
        """The usual `min_days`. A spread needs more days than a mean, and a far percentile more still."""
        if not self.smooth:  # a cell has far fewer days than its neighbourhood
            return 3
        if self.name == "percentile":  # so that about two days lie beyond it
            return max(MIN_DAYS, round(200 / max(min(self.level, 100 - self.level), 2)))
        return 2 * MIN_DAYS if self.name in ("std", *PAIRS) else MIN_DAYS

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments, for a result's attributes."""
        settings = {"statistic": self.name, "smooth": self.smooth, "min_count": self.min_count}
        if self.name == "percentile":
            settings["percentile"] = self.level
        if self.widths is not None:
            settings["widths"] = self.widths
        return settings | ({} if self.high is None else self.high.settings)


def _checked_widths(given: Any) -> tuple[float, float]:
    wanted = "two widths above 0, in degrees and in the rings' units, such as (10, 0.5)"
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise checks.invalid_argument("widths", given, wanted)
    angle, depth = (checks.number("widths", width, wanted, 1e-9) for width in given)
    return angle, depth


def _supported_within_rings(smoother: Smoother, min_count: int) -> tuple[Array, Array]:
    """Which cells their own ring supports, and the separate days nearby in that ring."""
    cells = smoother.cells
    grid = cells.grid
    sector, ring = np.divmod(cells.of_record, grid.shape[1])
    one_ring = PolarGrid(grid.sectors, np.array([0.0, 1.0]), is_speed=False)
    shown = np.zeros(grid.shape, bool)
    days = np.zeros(grid.shape, np.int64)
    for each in np.unique(ring):
        own = ring == each
        alone = PolarCells(one_ring, grid.directions[sector[own]], np.zeros(own.sum()), cells.day[own])
        records, days[:, [each]] = alone.nearby(smoother.widths)
        shown[:, [each]] = (records >= min_count) & alone.has_neighbours(smoother.widths)
    return shown & (days >= smoother.min_days), days


def _local_means(cells: PolarCells, smoother: Smoother | None, *values: Floats) -> list[Floats]:
    """The mean of each array of the records' values, around each cell or else within it."""
    sums = np.stack([cells.sums(each) for each in values], axis=2)
    means = smoother.means(sums) if smoother else sums / np.maximum(cells.count, 1)[:, :, None]
    return list(np.moveaxis(means, 2, 0))


def _within_cells(cells: PolarCells, values: Floats, name: str, level: float = 50.0) -> Floats:
    """The "max", the "std" or else the percentile `level` of each cell's own records; NaN if it has none."""
    by_cell = pd.Series(values).groupby(cells.of_record)
    found = by_cell.agg(name) if name in ("max", "std") else by_cell.quantile(level / 100)
    return found.reindex(range(cells.size)).to_numpy().reshape(cells.grid.shape)


def _smooth_percentile(cells: PolarCells, smoother: Smoother, values: Floats, level: float) -> Floats:
    """The percentile of the records around each cell. Those of single cells would be biased where few."""
    even = np.linspace(0, 1, _HISTOGRAM_EDGES)
    edges = np.unique([np.quantile(values, even), values.min() + even * np.ptp(values)])
    bins = np.searchsorted(edges, values, side="right") - 1
    typical = np.bincount(bins, values, len(edges)) / np.maximum(np.bincount(bins, None, len(edges)), 1)
    counts = np.bincount(cells.of_record * len(edges) + bins, minlength=cells.size * len(edges))
    below = smoother.means(counts.reshape(*cells.grid.shape, -1).astype(float)).cumsum(axis=2)
    return typical[(below >= np.clip(level / 100, 1e-3, 1 - 1e-3)).argmax(axis=2)]


def _pair(cells: PolarCells, smoother: Smoother | None, first: Floats, second: Floats, name: str) -> Floats:
    """The local slope `cov(x, y) / var(x)` of the first variable y on the second x, or Pearson's r."""
    y = first - first.mean()
    x = second - second.mean()
    mean_x, mean_y, xx, yy, xy = _local_means(cells, smoother, x, y, x * x, y * y, x * y)
    # A constant's variance is only rounding error, so it is treated as missing.
    var_x = np.where(xx - mean_x**2 > 1e-10 * xx, xx - mean_x**2, np.nan)
    var_y = np.where(yy - mean_y**2 > 1e-10 * yy, yy - mean_y**2, np.nan)
    covariance = xy - mean_x * mean_y
    return covariance / var_x if name == "slope" else np.clip(covariance / np.sqrt(var_x * var_y), -1, 1)


class _Polar(Task):
    def __init__(self, radial: Radial, grid: PolarGrid, statistic: Statistic) -> None:
        self.role = radial.role
        self.grid = grid
        self.ring_width = float(np.median(np.diff(grid.edges)))
        self.is_time = radial.is_time
        self.has_separate_rings = radial.name in SEPARATE_RINGS
        self.statistic = statistic
        is_named = radial.is_speed and radial.role != "speed"
        self.named_speed = radial.records.options.speed if is_named else None
        self.coords = {"direction": grid.directions, "radial": grid.radials}
        described = radial.records.described
        units = described["linear"]["units"]
        per_cell = partial(Column, dims=_POLAR_DIMS, dtype=np.int64, fill=0)
        self.columns = {
            "value": Column(*_meaning(statistic, described), _POLAR_DIMS),
            "count": per_cell("number of records in the cell"),
            "n_days": per_cell("number of separate days in the cell"),
            "n_outside": Column("number of used records that lie in no ring", dtype=np.int64, fill=0),
            "min_days": Column("days that a place needs", dtype=np.int64, fill=0),
            **({} if statistic.high is None else statistic.high.columns(units)),
            **COUNT_COLUMNS,
        }
        if statistic.smooth:
            self.columns |= {
                "n_days_nearby": per_cell("number of separate days around the cell"),
                "one_episode": per_cell("1 if blank because one episode sets the value", dtype=np.int8),
                "width_direction": Column("standard deviation of the kernel round the circle", "degree"),
                "width_radial": Column("standard deviation of the kernel", radial.described["units"]),
            }

    def fit(self, group: Group, row: Row) -> None:
        radial = values_of(group, self.role)
        inside = self.grid.ring_of(radial) >= 0
        row["n_outside"] = (~inside).sum()
        if not inside.any():
            return
        day = group.extras["date"][inside] if "date" in group.extras else None
        cells = PolarCells(self.grid, group.direction[inside], radial[inside], day)
        row["count"] = cells.count
        row["n_days"] = cells.n_days
        statistic = self.statistic
        values = group.linear[inside]
        if statistic.name in SHARES:
            row["value"] = self._shares(cells, values, group.linear)
            return
        if statistic.high is not None:
            values = statistic.high.is_exceeded(values, row).astype(float)
        row["min_days"] = statistic.min_days or usual_min_days(cells.total_days, statistic.days_wanted)
        second = group.extras[further_role(1)][inside] if statistic.name in PAIRS else values
        smoother = None
        if statistic.smooth:
            smoother = self._smoother(cells, self._predicted(values, second), int(row["min_days"]))
            shown, row["n_days_nearby"], row["one_episode"] = smoother.support(statistic.min_count)
            if self.has_separate_rings:
                supported, row["n_days_nearby"] = _supported_within_rings(smoother, statistic.min_count)
                shown = shown & supported
            if self.is_time:  # a month or an hour that was never sampled is not its neighbours' mean
                shown = shown & cells.count.any(axis=0)
            row["width_direction"] = smoother.widths.angle
            row["width_radial"] = 0 if self.has_separate_rings else smoother.widths.depth * self.ring_width
        else:
            shown = (cells.count >= statistic.min_count) & (cells.n_days >= row["min_days"])
        if statistic.name in PAIRS:
            value = _pair(cells, smoother, values, second, statistic.name)
        else:
            value = self._of_one_variable(cells, smoother, values)
        row["value"] = np.where(shown, value, np.nan)

    def _smoother(self, cells: PolarCells, predicted: Floats, min_days: int) -> Smoother:
        """With the user's kernel, or else the one that best predicts unseen days."""
        if self.has_separate_rings:  # a category fills its ring, wherever `bins` puts the edges
            cells.ring_places = np.arange(cells.grid.shape[1]) + 0.5
        given = self.statistic.widths
        widths = None if given is None else Widths(given[0], given[1] / self.ring_width)
        smoother = Smoother(cells, predicted, min_days, widths)
        if self.has_separate_rings:
            return Smoother(cells, predicted, min_days, Widths(smoother.widths.angle, _WITHIN_RING))
        return smoother

    def _predicted(self, values: Floats, second: Floats) -> Floats:
        """What the kernel is chosen to predict: the value, or for a spread the product of two departures."""
        if self.statistic.name in ("std", *PAIRS):
            return (values - values.mean()) * (second - second.mean())
        if self.statistic.name in ("median", "percentile"):  # which one outlier must not move
            least = np.quantile(values, _CAPPED_SHARE, method="higher")
            return np.clip(values, least, max(least, np.quantile(values, 1 - _CAPPED_SHARE, method="lower")))
        return values

    def _shares(self, cells: PolarCells, values: Floats, every: Floats) -> Floats:
        """Percentages of `every` used record, or of their sum. `values` are those that lie in a ring."""
        if self.statistic.name == "frequency":
            return 100 * cells.count / len(every)
        if every[every < 0].sum() < -0.01 * np.abs(every).sum():
            raise CylgeoError("The value is often negative, so its sum has no shares: use statistic='mean'.")
        return 100 * cells.sums(values) / (every.sum() or np.nan)

    def _of_one_variable(self, cells: PolarCells, smoother: Smoother | None, values: Floats) -> Floats:
        name = self.statistic.name
        if name in ("mean", "probability"):
            return np.clip(_local_means(cells, smoother, values)[0], values.min(), values.max())
        if smoother is None:
            return _within_cells(cells, values, name, self.statistic.level)
        if name in ("median", "percentile"):
            return _smooth_percentile(cells, smoother, values, self.statistic.level)
        if name == "max":
            greatest = _within_cells(cells, values, "max").ravel()
            return _local_means(cells, smoother, greatest[cells.of_record])[0]
        centered = values - values.mean()
        mean, square = _local_means(cells, smoother, centered, centered**2)
        return np.sqrt(np.maximum(square - mean**2, 0))

    def problems(self, table: Array, single: bool) -> dict[str, str]:
        found = {} if self.statistic.high is None else self.statistic.high.problems(table)
        if self.named_speed is not None and table["n_invalid"].sum() > 0.01 * table["n_used"].sum():
            name = repr(self.named_speed)
            found["radial"] = f"A speed below zero is left out. If {name} is not a speed, give radial={name}."
        return found


def _meaning(statistic: Statistic, described: Mapping[str, Mapping[str, Any]]) -> tuple[str, str]:
    """The long name and units of the table's `value`."""
    name = described["linear"]["long_name"]
    units = described["linear"]["units"]
    if statistic.name in PAIRS:
        second = described[further_role(1)]
        if statistic.name == "correlation":
            return f"correlation of {name} with {second['long_name']}", "1"
        ratio = "1" if units == second["units"] else f"({units})/({second['units']})"
        is_known = UNKNOWN_UNITS not in (units, second["units"])
        return f"slope of {name} on {second['long_name']}", ratio if is_known else UNKNOWN_UNITS
    special = {
        "frequency": ("share of the used records", "%"),
        "contribution": (f"share of the summed {name}", "%"),
        "probability": (f"fraction of the records whose {name} counts", "1"),
        "percentile": (f"percentile {statistic.level:g} of {name}", units),
    }
    return special.get(statistic.name, (f"{statistic.name} of {name}", units))


def polar_table(
    radial: Radial, statistic: Statistic | None = None, grid: PolarGrid | None = None
) -> xr.Dataset:
    """The table of one variable, or of one pair. By default it is the smooth mean, on a grid that suits."""
    statistic = statistic or Statistic()
    grid = grid or shared_grid([radial], None, None)
    records = radial.records
    given = None if statistic.high is None else statistic.high.thresholds(records)
    settings = statistic.settings | {"radial": radial.name, "sectors": grid.sectors}
    table = tabulate(with_days(records), _Polar(radial, grid, statistic), "polar", given, **settings)
    table["direction"].attrs = {"long_name": "direction of origin, clockwise from north", "units": "degree"}
    table["radial"].attrs = dict(radial.described)
    if statistic.name in PAIRS:
        table.attrs |= {f"second_{key}": text for key, text in records.described[further_role(1)].items()}
    units = radial.described["units"]
    return table.assign_coords(
        radial_lower=("radial", grid.edges[:-1], {"long_name": "lower edge, included", "units": units}),
        radial_upper=("radial", grid.edges[1:], {"long_name": "upper edge, excluded", "units": units}),
    )


def polar(
    ds: xr.Dataset, options: DataOptions, *, radial: Any, statistic: Any, percentile: Any, threshold: Any,
    smooth: bool, widths: Any, min_count: int, min_days: int | None, sectors: int | None, bins: Any,
) -> xr.Dataset:  # fmt: skip
    """See `ds.cyl.polar`."""
    high = Exceedance.of(threshold, percentile)
    wanted = Statistic.of(statistic, high, smooth, widths, min_count, min_days)
    names = list(options.linear) if options.lists_linear else [options.linear]
    if options.linear is None and wanted.name == "frequency":
        names = ["speed"]
    is_pair = wanted.name in PAIRS
    if is_pair and len(names) != 2:
        raise CylgeoError(f"statistic={wanted.name!r} needs two variables, as in linear=['so2', 'nox'].")
    each = [names] if is_pair else [[name] for name in names]
    radials = [radial_records(ds, options, listed, radial) for listed in each]
    grid = shared_grid(radials, sectors, bins)
    tables = [polar_table(one, wanted, grid) for one in radials]
    return join_variables(tables) if options.lists_linear and not is_pair else tables[0]

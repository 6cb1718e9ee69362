"""The table of a kernel density on the cylinder, and the choice of its kernels and grid."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from cylgeo import _checks
from cylgeo._arrays import RADIAN, Floats
from cylgeo.analysis._sectors import direction_step
from cylgeo.analysis._tables import (
    Additive,
    Survey,
    added,
    increasing,
    sample_of,
    survey,
    table_records,
    tabulate,
    without_ends,
)
from cylgeo.core._density import kernel_sums
from cylgeo.engine import COUNT_COLUMNS, Column, Group, Row, Stream
from cylgeo.prepare import Records
from cylgeo.prepare._roles import UNKNOWN_UNITS

DIRECTIONS = np.arange(0, 360, 2.0)
_MOST_CONCENTRATION = 1500.0
"""The narrowest kernel that a grid of 2 degrees resolves."""
_PER_STEP = 0.7
"""A kernel this many steps wide leaves ripples of about 0.01% on stepped data."""
_MOST_INDEPENDENT = 2000
"""Scott's rule is for independent records. Weather persists, so more of them earn no narrower kernel."""
_MOST_STEPS = 2000
_FEWEST_VALUES, _MOST_VALUES = 128, 1024
_MARGIN = 4.5


def _scott(n: int) -> float:
    return min(n, _MOST_INDEPENDENT) ** (-1 / 6)


class Kernels:
    """The kernels' widths: as given, or by Scott's rule, but never so narrow that steps show."""

    def __init__(self, concentration: Any, bandwidth: Any) -> None:
        if concentration is not None:
            wanted = f"a number from 0 to {_MOST_CONCENTRATION:g}, or None"
            concentration = _checks.number("concentration", concentration, wanted, 0, _MOST_CONCENTRATION)
        if bandwidth is not None:
            bandwidth = _checks.number("bandwidth", bandwidth, "a width above 0, or None", 1e-100)
        self.given = {"concentration": concentration, "bandwidth": bandwidth}

    def concentration(self, direction: Floats, n: int) -> float:
        if self.given["concentration"] is not None:
            return self.given["concentration"]
        counts = np.bincount(np.rint(direction).astype(np.intp) % 360, minlength=360)
        # Higher harmonics see the width of opposite or three-fold modes, which the first one misses.
        lengths = np.clip(np.abs(np.fft.rfft(counts)[1:4]) / len(direction), 1e-12, 1)
        spread = (np.sqrt(-2 * np.log(lengths)) / np.arange(1, 4)).min()
        width = max(spread * _scott(n), _PER_STEP * direction_step(direction) * RADIAN, 3 * RADIAN)
        return float(width**-2)

    def bandwidth(self, linear: Floats, n: int) -> float:
        if self.given["bandwidth"] is not None:
            return self.given["bandwidth"]
        ordered = np.sort(linear)
        if ordered[0] == ordered[-1]:
            return 0.01 * abs(ordered[0]) or 1.0
        quartiles = ordered[len(ordered) * 3 // 4] - ordered[len(ordered) // 4]
        spread = min(ordered.std(ddof=1), quartiles / 1.349 or np.inf)
        # The step is the gap above a typical record, so that a few readings off the steps do not hide it.
        starts = np.flatnonzero(np.diff(ordered, prepend=-np.inf))
        gaps, repeats = np.diff(ordered[starts]), np.diff(starts)
        stepped = 3 < len(gaps) < _MOST_STEPS
        step = np.quantile(gaps, 0.5, weights=repeats, method="inverted_cdf") if stepped else 0
        return float(max(spread * _scott(n), _PER_STEP * step))


class _Survey(Survey):
    def __init__(self, kernels: Kernels) -> None:
        super().__init__()
        self.kernels, self.columns = kernels, {**self.columns, "bandwidth": Column("bandwidth")}

    def look(self, sample: Group, row: Row) -> None:
        super().look(sample, row)
        row["bandwidth"] = self.kernels.bandwidth(sample.linear, row["n_used"])


class _Density(Additive):
    def __init__(self, records: Records, kernels: Kernels, grid: Floats) -> None:
        units = records.described["linear"]["units"]
        self.kernels, self.coords = kernels, {"direction": DIRECTIONS, "linear": grid}
        per = UNKNOWN_UNITS if units == UNKNOWN_UNITS else f"degree-1 ({units})-1"
        self.columns = {
            "density": Column("probability density", per, ("direction", "linear")),
            "concentration": Column("concentration of the von Mises kernel"),
            "bandwidth": Column("standard deviation of the Gaussian kernel", units),
            "coverage": Column("fraction of the used records within the grid"),
            **COUNT_COLUMNS,
        }

    def fit_stream(self, stream: Stream, row: Row) -> None:
        sample = without_ends(sample_of(stream))
        if not (n := int(row["n_used"])):
            return
        kappa = row["concentration"] = self.kernels.concentration(sample.direction, n)
        width = row["bandwidth"] = self.kernels.bandwidth(sample.linear, n)
        grid = self.coords["linear"]

        def sums(group: Group) -> Floats:
            inside = np.count_nonzero((group.linear >= grid[0]) & (group.linear <= grid[-1]))
            found = kernel_sums(
                group.direction * RADIAN, group.linear, DIRECTIONS * RADIAN, grid, kappa, width
            )
            return np.append(found, inside)

        means = stream.reduce(sums, added) / n
        row["density"], row["coverage"] = means[:-1].reshape(-1, len(grid)) * RADIAN, means[-1]


def kde(
    ds: xr.Dataset, direction: Any, linear: str | None, kernels: Kernels, grid: Any, data: Mapping[str, Any]
) -> xr.Dataset:
    records = table_records(ds, direction, linear, data)
    if grid is None:
        return density(records, kernels, _whole_grid(survey(records, _Survey(kernels))))
    wanted = "two or more rising values, such as numpy.linspace(0, 600, 121)"
    values = increasing("grid", grid, wanted)
    if len(values) < 2 or np.isinf(values).any():
        raise _checks.refuse("grid", grid, wanted)
    return density(records, kernels, values)


def density(records: Records, kernels: Kernels, grid: Floats) -> xr.Dataset:
    table = tabulate(records, _Density(records, kernels, grid), "kde", **kernels.given)
    table["direction"].attrs = {"long_name": "direction of origin, clockwise from north", "units": "degree"}
    table["linear"].attrs = {key: records.described["linear"][key] for key in ("long_name", "units")}
    return table


def _whole_grid(found: Mapping[str, Floats]) -> Floats:
    """Values that hold every group's density and resolve the narrowest kernel, short of far outliers."""
    if not len(found["n_used"]):
        return np.linspace(0, 1, _FEWEST_VALUES)
    margin, spacing = _MARGIN * found["bandwidth"], found["bandwidth"].min()
    low, high = (found["least"] - margin).min(), (found["greatest"] + margin).max()
    first, last = (found["p01"] - margin).min(), (found["p99"] + margin).max()
    spare = max(0, spacing * (_MOST_VALUES - 1) - (last - first))
    below = min(first - low, max(spare / 2, spare - (high - last)))
    low, high = first - below, min(high, last + spare - below)
    return np.linspace(
        low, high, min(max(math.ceil((high - low) / spacing) + 1, _FEWEST_VALUES), _MOST_VALUES)
    )

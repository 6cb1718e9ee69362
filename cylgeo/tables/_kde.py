"""The table of a kernel density on the cylinder, and the choice of its kernels and grid."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._util import checks
from cylgeo._util.arrays import RADIAN, Floats
from cylgeo.analysis import select_records
from cylgeo.core.density import kernel_sums
from cylgeo.engine import Column, Group, Row, Stream, add_up
from cylgeo.prepare import UNKNOWN_UNITS, DataOptions, Records
from cylgeo.tables._shared import increasing, tabulate
from cylgeo.tables._survey import SURVEYED, Survey, survey

_GRID_DIRECTIONS = np.arange(0, 360, 2.0)
_MOST_CONCENTRATION = 1500.0
"""The narrowest kernel that a grid of 2 degrees resolves."""
_PER_STEP = 0.7
"""A kernel this many steps wide leaves ripples of about 0.01% on stepped data."""
_MOST_INDEPENDENT = 2000
"""Scott's rule is for independent records. Weather persists, so more than this do not narrow the kernel."""
_MOST_STEPS = 2000
"""With more distinct values than this, the value is taken as continuous."""
_FEWEST_VALUES = 128
_MOST_VALUES = 1024
_EMPTY_GRID = np.linspace(0, 1, _FEWEST_VALUES)
_MARGIN_BANDWIDTHS = 4.5
"""Bandwidths by which the grid reaches beyond the values, where a Gaussian has all but vanished."""


def _scott(n: int) -> float:
    """Scott's rule in two dimensions: a kernel's width is `n ** (-1/6)` times the data's spread."""
    return min(n, _MOST_INDEPENDENT) ** (-1 / 6)


class Kernels:
    """The kernels' widths: as given, or by Scott's rule, but never so narrow that steps show."""

    def __init__(self, concentration: Any, bandwidth: Any) -> None:
        if concentration is not None:
            wanted = f"a number from 0 to {_MOST_CONCENTRATION:g}, or None"
            concentration = checks.number("concentration", concentration, wanted, 0, _MOST_CONCENTRATION)
        if bandwidth is not None:
            bandwidth = checks.number("bandwidth", bandwidth, "a width above 0, or None", 1e-100)
        self.given = {"concentration": concentration, "bandwidth": bandwidth}

    def concentration(self, direction: Floats, step: float, n: int) -> float:
        """The von Mises kernel's `1 / width**2`, in radians, for n directions in steps of `step` degrees.

        The spread is the least of `sqrt(-2 log R_m) / m`, with `R_m` the resultant length of harmonic m.
        """
        if self.given["concentration"] is not None:
            return self.given["concentration"]
        counts = np.bincount(np.rint(direction).astype(np.intp) % 360, minlength=360)
        # Higher harmonics measure the width of opposite or three-fold modes, which the first one misses.
        lengths = np.clip(np.abs(np.fft.rfft(counts)[1:4]) / len(direction), 1e-12, 1)
        spread = (np.sqrt(-2 * np.log(lengths)) / np.arange(1, 4)).min()
        width = max(spread * _scott(n), _PER_STEP * step * RADIAN, 3 * RADIAN)
        return float(width**-2)

    def bandwidth(self, linear: Floats, n: int) -> float:
        """The Gaussian kernel's standard deviation, for a sample of n records, in the value's units."""
        if self.given["bandwidth"] is not None:
            return self.given["bandwidth"]
        ordered = np.sort(linear)
        if ordered[0] == ordered[-1]:
            return 0.01 * abs(ordered[0]) or 1.0
        quartiles = ordered[len(ordered) * 3 // 4] - ordered[len(ordered) // 4]
        spread = min(ordered.std(ddof=1), quartiles / 1.349 or np.inf)
        # The step is the gap above a typical record, so that a few readings off the steps do not hide it.
        starts = np.flatnonzero(np.diff(ordered, prepend=-np.inf))
        gaps = np.diff(ordered[starts])
        repeats = np.diff(starts)
        stepped = 3 < len(gaps) < _MOST_STEPS
        step = np.quantile(gaps, 0.5, weights=repeats, method="inverted_cdf") if stepped else 0
        return float(max(spread * _scott(n), _PER_STEP * step))


class _KernelSurvey(Survey):
    """Chooses each group's kernels."""

    sample_size = 20_000

    def __init__(self, kernels: Kernels, units: str = "1") -> None:
        super().__init__()
        self.kernels = kernels
        self.columns = dict(self.columns) | {
            "concentration": Column("concentration of the von Mises kernel"),
            "bandwidth": Column("standard deviation of the Gaussian kernel", units),
        }

    def describe_sample(self, sample: Group, row: Row) -> None:
        super().describe_sample(sample, row)
        row["concentration"] = self.kernels.concentration(sample.direction, row["step"], row["n_used"])
        row["bandwidth"] = self.kernels.bandwidth(sample.linear, row["n_used"])


class _Density(_KernelSurvey):
    """The density on a grid of values. With no grid a group chooses its own, which saves a first pass."""

    def __init__(self, records: Records, kernels: Kernels, grid: Floats | None) -> None:
        units = records.described["linear"]["units"]
        super().__init__(kernels, units)
        self.grid = grid
        self.coords = {
            "direction": _GRID_DIRECTIONS,
            "linear": np.arange(_MOST_VALUES if grid is None else len(grid)),
        }
        per = UNKNOWN_UNITS if units == UNKNOWN_UNITS else f"degree-1 ({units})-1"
        self.columns = {
            "density": Column("probability density", per, ("direction", "linear")),
            "coverage": Column("fraction of the used records within the grid"),
            "grid": Column("values of the grid", dims=("linear",)),
            **self.columns,
        }

    def fit_stream(self, stream: Stream, row: Row) -> None:
        super().fit_stream(stream, row)
        if not row["n_used"]:
            return
        grid = self.grid
        if grid is None:
            grid = _whole_grid({name: np.ravel(row[name]) for name in self.columns})
        widths = float(row["concentration"]), float(row["bandwidth"])

        def sums(group: Group) -> Floats:
            inside = np.count_nonzero((group.linear >= grid[0]) & (group.linear <= grid[-1]))
            found = kernel_sums(
                group.direction * RADIAN, group.linear, _GRID_DIRECTIONS * RADIAN, grid, *widths
            )
            return np.append(found, inside)

        means = stream.reduce(sums, add_up) / row["n_used"]
        row["density"][:, : len(grid)] = means[:-1].reshape(-1, len(grid)) * RADIAN
        row["grid"][: len(grid)] = grid
        row["coverage"] = means[-1]


def kde(ds: xr.Dataset, options: DataOptions, *, concentration: Any, bandwidth: Any, grid: Any) -> xr.Dataset:
    """See `ds.cyl.kde`."""
    kernels = Kernels(concentration, bandwidth)
    records = select_records(ds, options, allow_two_groupings=True)
    if grid is None:
        several = records.group_dims or records.cells.sizes
        shared = _whole_grid(survey(records, _KernelSurvey(kernels))) if several else None
        return density(records, kernels, shared)
    wanted = "two or more rising values, such as numpy.linspace(0, 600, 121)"
    values = increasing("grid", grid, wanted)
    if len(values) < 2 or np.isinf(values).any():
        raise checks.invalid_argument("grid", grid, wanted)
    return density(records, kernels, values)


def density(records: Records, kernels: Kernels, grid: Floats | None) -> xr.Dataset:
    """The table of densities at the values in `grid`, which may be None for a single series."""
    table = tabulate(records, _Density(records, kernels, grid), "kde", **kernels.given)
    if grid is None:
        table = table.compute()
        grid = table["grid"].dropna("linear").values if table["n_used"] else _EMPTY_GRID
        table = table.isel(linear=slice(len(grid)))
    described = {key: records.described["linear"][key] for key in ("long_name", "units")}
    table["direction"].attrs = {"long_name": "direction of origin, clockwise from north", "units": "degree"}
    return table.drop_vars(["grid", *SURVEYED]).assign_coords(linear=("linear", grid, described))


def _whole_grid(found: Mapping[str, Floats]) -> Floats:
    """Values that hold every group's density and resolve the narrowest kernel, short of far outliers."""
    if not len(found["n_used"]):
        return _EMPTY_GRID
    margin = _MARGIN_BANDWIDTHS * found["bandwidth"]
    spacing = found["bandwidth"].min()
    lowest = (found["least"] - margin).min()
    highest = (found["greatest"] + margin).max()
    bulk_low = (found["p01"] - margin).min()
    bulk_high = (found["p99"] + margin).max()
    # What the longest grid can span beyond the bulk goes half to each tail, or more if the other needs less.
    spare = max(0, spacing * (_MOST_VALUES - 1) - (bulk_high - bulk_low))
    below = min(bulk_low - lowest, max(spare / 2, spare - (highest - bulk_high)))
    low = bulk_low - below
    high = min(highest, bulk_high + spare - below)
    count = math.ceil((high - low) / spacing) + 1
    return np.linspace(low, high, min(max(count, _FEWEST_VALUES), _MOST_VALUES))

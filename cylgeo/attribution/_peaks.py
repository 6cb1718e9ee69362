"""Directions in which the value is raised beyond chance, and what each adds to the mean."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._util.arrays import Array, Floats, angle_difference, wrap_angle
from cylgeo._util.errors import CylgeoError, Message
from cylgeo.attribution._series import SeriesTask, in_time_order
from cylgeo.core.sources.bins import DIRECTIONS, Bins, explained_share, find_bins, smooth_means, smoother
from cylgeo.core.sources.bumps import BumpSearch, refine, without_codes
from cylgeo.core.sources.peaks import (
    leading_bumps,
    measure,
    peak_shapes,
    strongest_speeds,
    widths_and_sectors,
)
from cylgeo.core.sources.significance import N_BOOT, random_signs, standard_error, t_multiplier
from cylgeo.core.sources.strata import MIN_TEST_BLOCKS, BlockSums, block_sums, find_strata, resampling_weights
from cylgeo.engine import (
    COUNT_COLUMNS,
    QUALITY_COLUMNS,
    Column,
    Group,
    Row,
    describe_left_out,
    run,
    with_interval_columns,
)
from cylgeo.fit import (
    OK,
    SEE_STATUS,
    TEST_STATUSES,
    TOO_FEW,
    TOO_SHORT,
    attributes,
    flag_attributes,
    quantity_attributes,
)
from cylgeo.prepare import UNKNOWN_UNITS, Records

PEAK = ("peak",)
_SPARE_BUMPS = 3
"""Beyond one for each peak, for the shoulders of those that are not Gaussian."""
_MOSTLY_POSITIVE = 0.8
"""A mean has shares only if it is at least this fraction of the mean size of the values."""

SHORTEST_SERIES = "about 24 days of hourly records, 48 daily ones, or a day of minutes"


def search_series(series: Group, level: float, most: int, seed: int) -> BumpSearch:
    """Search records that are in order of time. If they are too short to test, the p-value is NaN."""
    bins = find_bins(series.direction, series.extras.get("written_as_zero"))
    strata = find_strata(series.extras["seconds"])
    if "member" in series.extras:  # pooled stations differ in level and in wind, and that is no peak
        member = np.rint(series.extras["member"]).astype(np.int64)
        strata = strata._replace(stratum=strata.stratum * (member.max() + 1) + member)
    sums = block_sums(series.linear / _spread(series), bins, strata)
    search = BumpSearch(sums, random_signs(sums.n_blocks, np.random.default_rng([seed, 0])))
    if sums.n_informative < MIN_TEST_BLOCKS:
        search.p_value = np.nan
        return search
    return search.run(level, most)


def direction_test(group: Group, seed: int = 0) -> tuple[float, float]:
    """The share of a group's variance that direction predicts, and the p-value of there being no link."""
    series = in_time_order(group)
    if not len(series.linear):
        return np.nan, np.nan
    search = search_series(series, level=0.05, most=1, seed=seed)
    return explained_share(search.sums.bins, series.linear), search.p_value


def _spread(series: Group) -> float:
    return float(series.linear.std()) or 1.0


class _Peaks(SeriesTask):
    def __init__(self, records: Records, settings: Mapping[str, Any]) -> None:
        self.linear_name = records.options.linear
        self.confidence = settings["confidence"]
        self.seed = settings["seed"]
        self.max_peaks = settings["max_peaks"]
        self.coords = {"peak": np.arange(self.max_peaks), "direction": DIRECTIONS}
        self.columns = _columns(records, self.confidence)
        self.scratch_fields = {"sectors": (np.int8, (720,)), "code_is_zero": (bool, ())}
        if settings["records"]:
            meanings = ["none", *(f"peak_{number}" for number in range(self.max_peaks))]
            flags = flag_attributes(meanings, np.int16, first=-1)
            label = Column("peak whose sector holds the record", dtype=np.int16, fill=-1, attrs=flags)
            self.per_record = {"label": label}

    def fit(self, group: Group, row: Row) -> None:
        series = in_time_order(group)
        if not len(series.linear):
            return
        search = search_series(series, 1 - self.confidence, self.max_peaks + _SPARE_BUMPS, self.seed)
        sums = search.sums
        is_testable = np.isfinite(search.p_value)
        row["status"] = OK if is_testable else TOO_SHORT
        row["p_direction"] = search.p_value
        row["explained"] = explained_share(sums.bins, series.linear)
        row["mean_linear"] = series.linear.mean()
        row["background"] = row["mean_linear"]
        weights = resampling_weights(sums.n_blocks, N_BOOT, np.random.default_rng([self.seed, 1]))
        is_genuine = np.ones(sums.bins.size, bool)
        is_genuine[search.codes] = False
        self._store_codes(search, row)
        self._store_curve(sums, is_genuine, weights if is_testable else None, _spread(series), row)
        if leaders := leading_bumps(search.bumps) if len(search.bumps) else []:
            self._store_peaks(search, leaders, is_genuine, weights, series, row)

    def _store_codes(self, search: BumpSearch, row: Row) -> None:
        bins = search.sums.bins
        row["n_set_aside"] = bins.count[search.codes].sum()
        if search.codes:
            commonest = max(search.codes, key=lambda code: bins.count[code])
            row["set_aside"] = wrap_angle(np.round(bins.direction[commonest]), 360.0)
            row["code_is_zero"] = bins.size - 1 in search.codes

    def _store_curve(
        self, sums: BlockSums, is_genuine: Array, weights: Floats | None, unit: float, row: Row
    ) -> None:
        kernel = smoother(sums.bins, DIRECTIONS) * is_genuine[:, None]
        curve = smooth_means(sums.count.sum(axis=0), sums.total.sum(axis=0), kernel)
        row["curve"] = unit * curve
        if weights is not None:
            errors = smooth_means(weights @ sums.count, weights @ sums.total, kernel) - curve
            margin = t_multiplier(sums.n_blocks, self.confidence) * standard_error(errors)
            row["curve_low"] = unit * (curve - margin)
            row["curve_high"] = unit * (curve + margin)

    def _store_peaks(
        self,
        search: BumpSearch,
        leaders: list[int],
        is_genuine: Array,
        weights: Floats,
        series: Group,
        row: Row,
    ) -> None:
        bins = search.sums.bins
        frequency = bins.count * is_genuine / bins.count.sum()
        found = measure(search.bumps[None], leaders, bins, frequency)
        resampled = measure(_refitted(search, weights), leaders, bins, frequency)
        kept = np.argsort(-found.height[0], kind="stable")[: self.max_peaks]
        n_peaks = len(kept)
        factor = t_multiplier(_effective_blocks(search, leaders), self.confidence)

        def store(name: str, estimate: Floats, errors: Floats) -> None:
            margin = factor * standard_error(errors)
            if name == "bearing":
                margin = np.minimum(margin, 179.9)
                ends = (wrap_angle(estimate + side * margin, 360.0) for side in (0, -1, 1))
            else:
                ends = (np.maximum(estimate + side * margin, 0) for side in (0, -1, 1))
            for suffix, values in zip(("", "_low", "_high"), ends, strict=True):
                row[name + suffix][:n_peaks] = values[kept]

        unit = _spread(series)
        store("bearing", found.bearing[0], angle_difference(found.bearing, resampled.bearing))
        store("height", unit * found.height[0], unit * (resampled.height - found.height))
        store("increment", unit * found.increment[0], unit * (resampled.increment - found.increment))
        if row["mean_linear"] >= _MOSTLY_POSITIVE * np.abs(series.linear).mean():
            for suffix in ("", "_low", "_high"):
                row[f"contribution{suffix}"] = np.minimum(row[f"increment{suffix}"] / row["mean_linear"], 1)

        widths, sectors = widths_and_sectors(search.bumps, leaders, bins, found.height[0])
        row["n_peaks"] = n_peaks
        row["n_unlisted"] = len(leaders) - n_peaks
        row["background"] -= row["increment"][:n_peaks].sum()
        row["width"][:n_peaks] = widths[kept]
        row["p_value"][:n_peaks] = np.array(search.p_values)[leaders][kept]
        row["sectors"] = _renumbered(sectors, kept, bins, search.codes)
        if "speed" in series.extras:
            shapes = peak_shapes(search.bumps[None], leaders, bins.direction, bins)[0]
            row["speed"][:n_peaks] = strongest_speeds(
                series.linear, series.extras["speed"], bins, shapes, is_genuine
            )[kept]

    def label(self, group: Group, row: Row) -> Mapping[str, Array]:
        if not row["n_peaks"]:
            return {}
        is_used = np.isfinite(group.direction)
        if row["code_is_zero"]:
            is_used &= ~group.extras["written_as_zero"]
        half_degrees = (2 * np.where(is_used, group.direction, 0)).astype(np.intp)
        return {"label": np.where(is_used, row["sectors"][half_degrees], -1)}

    def problems(self, table: Array, single: bool) -> dict[str, str]:
        return untested_groups(table, single, self.linear_name, f"That takes {SHORTEST_SERIES}.")


def untested_groups(table: Array, single: bool, linear: str, reason: str) -> dict[str, str]:
    """The warning about groups that have no records or are too short. One series with none is an error."""
    empty = int((table["status"] == TOO_FEW).sum())
    short = int((table["status"] == TOO_SHORT).sum())
    if single and empty:
        row = table.ravel()[0]
        left_out = describe_left_out(row)
        raise CylgeoError(
            f"{linear!r} has too few records that can be used: {row['n_used']:,}; left out: {left_out}. "
            "Check the selection, and that the direction and the value are recorded at the same times."
        )
    said = []
    if empty:
        said.append(f"{empty:,} of {table.size:,} groups have too few records.")
    if short:
        which = "The series is" if single else f"{short:,} of {table.size:,} groups are"
        said.append(f"{which} too short to test. {reason}")
    return {"status": Message.joined(said) + SEE_STATUS} if said else {}


def _refitted(search: BumpSearch, weights: Floats) -> Floats:
    """The bumps fitted again to each resample of the blocks: (resample, bump, 3)."""
    contrast, gram = without_codes(search.sums, search.codes, weights)
    starts = np.repeat(search.bumps[None], len(weights), axis=0)
    return refine(starts, contrast, gram, search.sums.bins, steps=6)[0]


def _effective_blocks(search: BumpSearch, leaders: list[int]) -> float:
    """The number of equal blocks that would say as much about the peaks.

    Some weeks have none of their wind.
    """
    shapes = peak_shapes(search.bumps[None], leaders, search.sums.bins.direction, search.sums.bins)[0]
    information = ((search.sums.gram @ shapes.T) * shapes.T).sum(axis=1)
    return float((information.sum(axis=0) ** 2 / np.maximum((information**2).sum(axis=0), 1e-300)).min())


def _renumbered(sectors: Array, kept: Array, bins: Bins, codes: list[int]) -> Array:
    """The peak of each half degree, numbered as in the result. Dropped peaks and codes have none."""
    new_number = np.full(sectors.max() + len(kept) + 2, -1)
    new_number[kept] = np.arange(len(kept))
    sectors = new_number[sectors]
    for code in (each for each in codes if each < bins.size - 1):
        sectors[np.abs(angle_difference(code * bins.step, np.arange(0.25, 360, 0.5))) < bins.step / 2] = -1
    return sectors


def _columns(records: Records, confidence: float) -> dict[str, Column]:
    name = records.described["linear"]["long_name"]
    units = records.described["linear"]["units"]
    speed_units = records.described.get("speed", {}).get("units", UNKNOWN_UNITS)
    estimates = {
        "bearing": Column("direction in which the value is most raised", "degree", PEAK),
        "height": Column(f"excess of {name} at the bearing", units, PEAK),
        "increment": Column(f"what the peak adds to the mean {name}", units, PEAK),
        "contribution": Column("increment as a fraction of the mean", "1", PEAK),
        "curve": Column(f"mean {name} by direction", units, ("direction",)),
    }
    statuses = flag_attributes(TEST_STATUSES, np.int8)
    return {
        **with_interval_columns(estimates, confidence),
        "width": Column("standard deviation of the peak", "degree", PEAK),
        "p_value": Column("chance of so clear a peak with no link to direction", "1", PEAK),
        "speed": Column("speed at which the peak is strongest", speed_units, PEAK),
        "n_peaks": Column("number of peaks", dtype=np.int32, fill=0),
        "n_unlisted": Column("number of further peaks, beyond max_peaks", dtype=np.int32, fill=0),
        "background": Column(f"mean {name} less all the increments", units),
        "mean_linear": Column(f"mean {name}", units),
        "p_direction": Column("chance of so clear a pattern in any direction, with no link to direction"),
        "explained": Column("share of the variance that direction predicts out of sample"),
        "set_aside": Column("direction that was taken for an instrument's code", "degree"),
        "n_set_aside": Column("used records that were taken for a code", dtype=np.int64, fill=0),
        **COUNT_COLUMNS,
        **QUALITY_COLUMNS,
        "status": Column("outcome of the search", dtype=np.int8, fill=TOO_FEW, attrs=statuses),
    }


def peaks(records: Records, settings: Mapping[str, Any]) -> xr.Dataset:
    """See `ds.cyl.peaks`. The records are those of `series_records`."""
    found = run(records, _Peaks(records, settings))
    found["direction"].attrs = {"long_name": "direction of origin, clockwise from north", "units": "degree"}
    return found.assign_attrs(attributes(records, "peaks", **settings) | quantity_attributes(records))

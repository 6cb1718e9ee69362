"""Directions in which the value is significantly raised, and what each adds to the mean."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._runtime.threads import one_blas_thread
from cylgeo._util.arrays import Array, Floats, angle_difference, wrap_angle
from cylgeo._util.errors import CylgeoError, Message
from cylgeo.attribution._series import SeriesTask, Weather, as_times, binned, in_time_order
from cylgeo.core.sectors import sector_of
from cylgeo.core.sources.bins import DIRECTIONS, bump, explained_share, smooth_means, smoother
from cylgeo.core.sources.peaks import HALF_DEGREES, in_sector, measure, strongest_speeds, widths_and_sectors
from cylgeo.core.sources.search import Sources, Spell, find_sources, search_steady
from cylgeo.core.sources.significance import N_BOOT, standard_error, t_multiplier
from cylgeo.core.sources.strata import BlockSums, Series, fit_terms, resampling_weights
from cylgeo.core.sources.weather import WeatherModel, is_mostly_positive, recent_means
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
MOSTLY_SPEED = 0.5
"""From this `from_speed`, every sentence, table and figure says that speed may explain the peak."""
_CODE, _CODE_IF_ZERO = 1, 2
_ENDS = ("", "_low", "_high")

SHORTEST_SERIES = "about 24 days of hourly records, 48 daily ones, or a day of minutes"


def direction_test(group: Group, seed: int = 0) -> tuple[float, float]:
    """The share of a group's variance that direction predicts, and the p-value of there being no link."""
    group = in_time_order(group)
    if not len(group.linear):
        return np.nan, np.nan
    series, _ = _standardized(binned(group))
    return explained_share(series.bins, group.linear), search_steady(series, 0.05, 1, seed).p_value


def _standardized(series: Series) -> tuple[Series, float]:
    """The series in units of its standard deviation, and that unit."""
    unit = float(series.values.std()) or 1.0
    return replace(series, values=series.values / unit), unit


class _Peaks(SeriesTask):
    def __init__(self, records: Records, settings: Mapping[str, Any]) -> None:
        self.linear_name = records.options.linear
        self.confidence = settings["confidence"]
        self.seed = settings["seed"]
        self.max_peaks = settings["max_peaks"]
        self.weather = Weather(records)
        self.tests_speed = records.attrs["is_wind"] and not records.attrs.get("follows_speed")
        self.coords = {"peak": np.arange(self.max_peaks), "direction": DIRECTIONS}
        self.columns = peak_columns(records, self.confidence)
        if settings["records"]:
            value = Column(**{key: records.described["linear"][key] for key in ("long_name", "units")})
            self.per_record = {"label": label_column(self.max_peaks), "linear": value}

    @one_blas_thread
    def fit(self, group: Group, row: Row) -> None:
        group = in_time_order(group)
        if not len(group.linear):
            return
        series = binned(group)
        if self.weather:
            adjusted = self.weather.model(group, series, np.ones(len(group.linear))).adjusted()
            series = replace(series, values=adjusted)
        row["explained"] = explained_share(series.bins, series.values)
        row["mean_linear"] = row["background"] = group.linear.mean()
        series, unit = _standardized(series)
        sources = find_sources(series, 1 - self.confidence, self.max_peaks + _SPARE_BUMPS, self.seed)
        row["p_direction"] = sources.whole.p_value
        row["status"] = OK if np.isfinite(sources.whole.p_value) else TOO_SHORT
        _store_codes(sources, series, group, row)
        self._store_curve(sources.whole.sums, sources.is_genuine, unit, row)
        if tables := [self._measure(each, sources, series, group) for each in sources.spells if each.leaders]:
            table = {name: np.concatenate([each[name] for each in tables]) for name in tables[0]}
            table["from_speed"] = self._from_speed(sources, series, group)
            self._store_peaks(table, unit, is_mostly_positive(group.linear), row)

    def _weights(self, sums: BlockSums) -> Floats:
        return resampling_weights(sums.n_blocks, N_BOOT, np.random.default_rng([self.seed, 1]))

    def _store_curve(self, sums: BlockSums, is_genuine: Array, unit: float, row: Row) -> None:
        kernel = smoother(sums.bins, DIRECTIONS) * is_genuine[:, None]
        curve = smooth_means(sums.count.sum(axis=0), sums.total.sum(axis=0), kernel)
        row["curve"] = unit * curve
        if row["status"] == OK:
            weights = self._weights(sums)
            errors = smooth_means(weights @ sums.count, weights @ sums.total, kernel) - curve
            margin = t_multiplier(sums.n_blocks, self.confidence) * standard_error(errors)
            row["curve_low"] = unit * (curve - margin)
            row["curve_high"] = unit * (curve + margin)

    def _measure(self, spell: Spell, sources: Sources, series: Series, group: Group) -> dict[str, Floats]:
        """The columns of a spell's peaks, with heights in the units of the `series`."""
        search, leaders = spell.search, spell.leaders
        bins = search.sums.bins
        frequency = bins.count * sources.is_genuine / len(series.values)
        found = measure(search.bumps[None], leaders, bins, frequency)
        resampled = measure(search.resampled(self._weights(search.sums)), leaders, bins, frequency)
        shapes = spell.shapes(bins.direction)
        factor = t_multiplier(_effective_blocks(search.sums, shapes), self.confidence)
        # A brief peak's height is spread over all the records with its wind, as the curve is.
        active_share = shapes @ bins.count / np.maximum(shapes @ series.bins.count, 1e-300)
        margin = np.minimum(
            factor * standard_error(angle_difference(found.bearing, resampled.bearing)), 179.9
        )
        table = {
            "bearing" + end: wrap_angle(found.bearing[0] + side * margin, 360.0) if side else found.bearing[0]
            for end, side in zip(_ENDS, (0, -1, 1), strict=True)
        }
        for name, share in (("height", active_share), ("increment", 1)):
            estimate = getattr(found, name)[0]
            margin = factor * standard_error(getattr(resampled, name) - estimate)
            for end, values in zip(_ENDS, (estimate, estimate - margin, estimate + margin), strict=True):
                table[name + end] = share * np.maximum(values, 0)
        table["active_height"] = found.height[0]
        table["excess"] = spell.shapes(DIRECTIONS)
        table["width"], table["sector_start"], table["sector_end"] = widths_and_sectors(
            spell.shapes(HALF_DEGREES), found.height[0]
        )
        table["p_value"] = np.array(search.p_values)[leaders]
        seconds = series.seconds[spell.records]
        for name, value in (
            ("active_start", seconds[0]),
            ("active_end", seconds[-1]),
            ("is_brief", spell.is_brief),
            ("is_ongoing", seconds[-1] == series.seconds[-1]),
        ):
            table[name] = np.full(len(leaders), value)
        if "speed" in group.extras:
            speed = group.extras["speed"][spell.records]
            table["speed"] = strongest_speeds(
                series.values[spell.records], speed, bins, shapes, sources.is_genuine
            )
        return table

    def _from_speed(self, sources: Sources, series: Series, group: Group) -> Floats:
        """The fraction of each peak that goes when the same shapes are fitted at equal wind speed."""
        exposures = sources.exposures(series)
        if self.weather.has_speed:
            return np.zeros(len(exposures))
        speed = group.extras.get("speed", np.full(1, np.nan))
        is_known = (speed >= 0) & (speed < np.inf)
        if not self.tests_speed or np.mean(is_known) < 0.5:
            return np.full(len(exposures), np.nan)
        weight = np.ones(len(speed))
        speeds = recent_means(np.where(is_known, speed, np.nan), series, weight)
        adjusted = WeatherModel(series, speeds, weight).adjusted()
        terms = [*exposures, *(series.bins.of_record == code for code in sources.whole.codes)]
        plain, at_equal_speed = fit_terms(terms, np.array([series.values, adjusted]), series.strata)
        return np.clip(1 - at_equal_speed / np.maximum(plain, 1e-9), 0, 1)[: len(exposures)]

    def _store_peaks(self, table: Mapping[str, Floats], unit: float, has_shares: bool, row: Row) -> None:
        kept = np.argsort(-table["height"], kind="stable")[: self.max_peaks]
        for name, values in table.items():
            is_amount = name.startswith(("height", "increment", "active_height", "excess"))
            row[name][: len(kept)] = values[kept] * (unit if is_amount else 1)
        for end in _ENDS if has_shares else ():
            row[f"contribution{end}"] = np.minimum(row[f"increment{end}"] / row["mean_linear"], 1)
        row["n_peaks"] = len(kept)
        row["n_unlisted"] = len(table["height"]) - len(kept)
        row["background"] -= row["increment"][: len(kept)].sum()

    def label(self, group: Group, row: Row) -> Mapping[str, Array]:
        return {"label": peak_labels(group, row), "linear": group.linear}

    def problems(self, table: Array, single: bool) -> dict[str, str]:
        problems = untested_groups(table, single, self.linear_name, f"That takes {SHORTEST_SERIES}.")
        if count := int((table["from_speed"] >= MOSTLY_SPEED).sum()):
            problems["speed"] = Message(
                "Wind speed may explain {} of {!r}: half or more of the increment disappears when speed is "
                "held equal, as `from_speed` shows. To hold it equal, find the peaks with {adjust}.",
                "a peak" if count == 1 else "some peaks", self.linear_name, adjust=["speed"],
            )  # fmt: skip
        return problems


def label_column(max_peaks: int) -> Column:
    flags = flag_attributes(["none", *(f"peak_{number}" for number in range(max_peaks))], np.int16, first=-1)
    return Column("peak whose sector holds the record", dtype=np.int16, fill=-1, attrs=flags)


def peak_labels(group: Group, peaks: Row) -> Array:
    """The peak whose sector holds each record, or -1. In its dates, a brief peak comes first."""
    labels = np.full(group.direction.shape, -1, np.int16)
    for number in np.lexsort((-np.arange(len(peaks["is_brief"])), peaks["is_brief"])):
        inside = in_sector(group.direction, peaks["sector_start"][number], peaks["sector_end"][number])
        labels[inside & is_active(group, peaks, number)] = number
    labels[is_code(group, peaks)] = -1
    return labels


def is_active(group: Group, peaks: Row, number: int) -> Array | bool:
    """Whether each record is within a peak's dates. A steady peak has none, and an ongoing one no end."""
    seconds = group.extras["seconds"]
    end = np.inf if peaks["is_ongoing"][number] else peaks["active_end"][number]
    return not peaks["is_brief"][number] or (seconds >= peaks["active_start"][number]) & (seconds <= end)


def is_code(group: Group, peaks: Row) -> Array:
    """Whether each record's direction was taken for an instrument's code."""
    code = peaks["is_code"][sector_of(np.nan_to_num(group.direction), len(DIRECTIONS))]
    return (code == _CODE) | (code == _CODE_IF_ZERO) & group.extras.get("written_as_zero", False)


def _store_codes(sources: Sources, series: Series, group: Group, row: Row) -> None:
    bins, codes = series.bins, sources.whole.codes
    row["n_set_aside"] = bins.count[codes].sum()
    if codes:
        commonest = max(codes, key=lambda code: bins.count[code])
        row["set_aside"] = wrap_angle(np.round(bins.direction[commonest]), 360.0)
    for code in sorted(codes, reverse=True):
        places = sector_of(group.direction[bins.of_record == code], len(DIRECTIONS))
        row["is_code"][places] = _CODE_IF_ZERO if code == bins.size - 1 else _CODE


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
        which = "The series is" if single else "Some groups are"
        said.append(f"{which} too short to test. {reason}")
    return {"status": Message.joined(said) + SEE_STATUS} if said else {}


def _effective_blocks(sums: BlockSums, shapes: Floats) -> float:
    """The number of equal blocks that would say as much about the peaks: some lack their wind."""
    information = ((sums.gram @ shapes.T) * shapes.T).sum(axis=1)
    return float((information.sum(axis=0) ** 2 / np.maximum((information**2).sum(axis=0), 1e-300)).min())


def peak_columns(records: Records, confidence: float) -> dict[str, Column]:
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
    codes = flag_attributes(["no", "yes", "if_written_as_zero"], np.int8)
    return {
        **with_interval_columns(estimates, confidence),
        "width": Column("standard deviation of the peak", "degree", PEAK),
        "p_value": Column("chance of so clear a peak with no link to direction", "1", PEAK),
        "speed": Column("speed at which the peak is strongest", speed_units, PEAK),
        "from_speed": Column("fraction of the increment that goes at equal wind speed", "1", PEAK),
        "sector_start": Column("start of the peak's sector, which runs clockwise", "degree", PEAK),
        "sector_end": Column("end of the peak's sector, excluded", "degree", PEAK),
        "is_ongoing": Column("whether the peak lasts to the end of the series", "1", PEAK, np.int8, 0),
        "is_brief": Column("whether the peak is seen in only part of the series", "1", PEAK, np.int8, 0),
        "active_start": Column("first time at which the peak is seen", "s", PEAK),
        "active_end": Column("last time at which the peak is seen", "s", PEAK),
        "active_height": Column(f"excess of {name} at the bearing, between those times", units, PEAK),
        "excess": Column(f"fitted excess of {name} while the peak is active", units, (*PEAK, "direction")),
        "n_peaks": Column("number of peaks", dtype=np.int32, fill=0),
        "n_unlisted": Column("number of further peaks, beyond max_peaks", dtype=np.int32, fill=0),
        "background": Column(f"mean {name} less all the increments", units),
        "mean_linear": Column(f"mean {name}", units),
        "p_direction": Column("chance of so clear a pattern in any direction, with no link to direction"),
        "explained": Column("share of the variance that direction predicts out of sample"),
        "set_aside": Column("direction that was taken for an instrument's code", "degree"),
        "is_code": Column(
            "whether the direction was taken for a code", "1", ("direction",), np.int8, 0, codes
        ),
        "n_set_aside": Column("used records that were taken for a code", dtype=np.int64, fill=0),
        **COUNT_COLUMNS,
        **QUALITY_COLUMNS,
        "status": Column("outcome of the search", dtype=np.int8, fill=TOO_FEW, attrs=statuses),
    }


def peaks(records: Records, settings: Mapping[str, Any]) -> xr.Dataset:
    """See `ds.cyl.peaks`. The records are those of `series_records`."""
    found = run(records, _Peaks(records, settings))
    for name in ("active_start", "active_end"):
        found[name] = as_times(found[name], records.clock if records.is_dated else None)
    found["direction"].attrs = {"long_name": "direction of origin, clockwise from north", "units": "degree"}
    attrs = attributes(records, "peaks", **settings) | quantity_attributes(records)
    return found.assign_attrs(attrs, is_dated=int(records.is_dated))


def complete_peaks(found: xr.Dataset) -> xr.Dataset:
    """A result of `peaks` with the variables that version 0.2.0 did not store. Its peaks were all steady."""
    if "from_speed" in found or not {"bearing", "width", "height"} <= set(found):
        return found
    unknown = found["bearing"] * np.nan
    half = np.minimum(2 * found["width"], 179.5)
    no_time = xr.full_like(unknown, np.datetime64("NaT", "ns"), "M8[ns]")
    return found.assign(
        from_speed=unknown,
        sector_start=(found["bearing"] - half) % 360,
        sector_end=(found["bearing"] + half) % 360,
        is_brief=xr.zeros_like(unknown, np.int8),
        is_ongoing=unknown.copy(data=found["bearing"].notnull()).astype(np.int8),
        active_start=no_time,
        active_end=no_time,
        active_height=found["height"],
        excess=found["height"]
        * xr.apply_ufunc(bump, found["direction"], found["bearing"], found["width"], dask="allowed"),
        is_code=(abs(angle_difference(found["direction"], found["set_aside"])) <= 1).astype(np.int8),
    )

"""What a report knows of each group: plain numbers, read from the fits one at a time."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import dask
import numpy as np
import xarray as xr

from cylgeo import narrative
from cylgeo._conventions.stations import position_name
from cylgeo._conventions.time import usual_step
from cylgeo._util.arrays import Array
from cylgeo._util.errors import CylgeoError, Message, warn
from cylgeo.analysis import bootstrap, stored_records
from cylgeo.attribution import series_records
from cylgeo.fit import Fit, Result, one_variable
from cylgeo.methods import Score
from cylgeo.narrative import Answer, Quantity
from cylgeo.prepare import USED, DataOptions
from cylgeo.registry import method_of
from cylgeo.report._data import FittedData
from cylgeo.report._highest import HighValues
from cylgeo.report._other_variables import OtherVariable, further_fitted, region_speeds, unfitted
from cylgeo.report._period import months_of_year, record_times
from cylgeo.tables import group_positions, r_squared

NUMBERS = (
    "mean_direction",
    "mean_linear",
    "share",
    "contribution",
    "center_direction",
    "center_linear",
    "spread",
)


class Regime(NamedTuple):
    """One cluster of a fit: the variables of the same names, and what the bootstrap says of them."""

    cluster: int
    mean_direction: float
    mean_linear: float
    share: float
    contribution: float
    center_direction: float
    center_linear: float
    spread: float
    n_members: int
    intervals: Mapping[str, tuple[float, float]]
    """The 95% interval of each of the numbers above that has one."""
    stability: float
    """NaN without a bootstrap."""
    name: str
    """The user's name for it, or else its number."""


class Spacing(NamedTuple):
    """What the times of a series say about how many records to expect."""

    absent: int = 0
    """The number of missing timestamps, judged by the usual spacing."""
    every: int = 1
    """The value is reported in one of this many records, as hourly waves are in a ten-minute file."""


class ReportedGroup(NamedTuple):
    """A fit of one group, in memory, with what had to be computed before its records were dropped."""

    fit: Fit
    at: dict[str, int]
    """Its position along each dimension of the whole fit's groups."""
    r_squared: float
    spacing: Spacing
    peaks: xr.Dataset | None
    """The result of `peaks` for the group, if its records or the data were available."""
    data: FittedData | None
    """What was fitted, if it was given and does hold the fit's records."""
    high: HighValues | None


@dataclass
class Findings:
    """All that the report says of one group."""

    name: str
    source: str
    quantity: Quantity
    options: Mapping[str, Any]
    status: int
    counts: dict[str, int]
    """The number of records by reason: "used", "calm" and so on."""
    place: tuple[float, float] | None
    """Longitude and latitude."""
    regimes: list[Regime] = field(default_factory=list)
    score: Score | None = None
    """How the method chooses k."""
    scores: dict[int, float] = field(default_factory=dict)
    """The score of each candidate k; empty if k was given."""
    r_squared: float = math.nan
    """The share of the value's variance that direction explains; NaN without records."""
    period: str = ""
    """The first and last day of the used records, in words."""
    part: str = ""
    """"Part year" or the like, if its records cover less than its window or the other groups' do."""
    span: Array | None = None
    """The times of its first and last used records."""
    maximum: float = math.nan
    highest: str = ""
    """The paragraph on its highest values."""
    sectors: list[tuple[float, int, list[float]]] = field(default_factory=list)
    """As `HighValues.sectors` gives them."""
    spacing: Spacing = field(default_factory=Spacing)
    block: int = 0
    """The records in a block of the bootstrap; 0 if there was none."""
    figures: list[Any] = field(default_factory=list)
    answer: Answer | None = None
    """Whether direction matters, and from where; None without records."""
    answer_figure: Any = None
    through_time: list[tuple[str, str, Any]] = field(default_factory=list)
    """The heading, paragraph and any figure of its trends and of its exceedances."""
    restates_climate: bool = False
    """Whether much the same regimes are found when the values are shifted in time."""
    is_fit: bool = True
    """False in a report of `peaks` alone, which has no regimes."""
    quality_warnings: Mapping[str, float] = field(default_factory=dict)
    """The suspected faults of the records, as `Result.doubts` gives it."""
    is_cut: bool = False
    """Whether the fit was cut to some of the records that gave its centres."""

    has_regions: bool = False
    """Whether the regimes are regions of direction and speed."""
    speeds: OtherVariable | None = None
    """The mean speed in each such region."""
    others: list[OtherVariable] = field(default_factory=list)
    """The regimes' means of further variables: any that were fitted, then some of the data's."""

    @property
    def has_result(self) -> bool:
        return bool(self.regimes if self.is_fit else self.counts["used"])

    @property
    def populated(self) -> list[Regime]:
        """The regimes that have members, from the highest mean down."""
        return sorted((each for each in self.regimes if each.n_members), key=lambda each: -each.mean_linear)

    @property
    def mean(self) -> float:
        if self.answer is not None and not self.is_fit:
            return self.answer.mean
        return sum(each.share * each.mean_linear for each in self.populated) if self.regimes else math.nan

    @property
    def gap(self) -> float:
        """The range of the regimes' means, which sets how many digits they need."""
        return self.populated[0].mean_linear - self.populated[-1].mean_linear if self.regimes else 0.0

    @property
    def capture(self) -> float:
        """The share of the expected records that were measured, calms included."""
        expected = sum(self.counts.values()) - self.counts["not_sampled"] + self.spacing.absent
        measured = self.spacing.every * self.counts["used"] + self.counts["calm"]
        return min(measured / expected, 1.0) if expected else math.nan


def reported_groups(
    ds: xr.Dataset, most: int, detailed: int, data: xr.Dataset | None = None
) -> Iterator[tuple[ReportedGroup, bool]]:
    """The first `most` groups of a fit, and whether each is one of the `detailed`, which keep records."""
    fit = Fit(ds)
    dims = fit.group_dims
    places = group_positions(ds, dims, most)
    if not places:
        raise CylgeoError("The fit has no group to report on: check the selection.")
    if dims:  # so that a lazy fit runs for no more groups than are needed
        ds = ds.isel({dims[0]: slice(places[-1][dims[0]] + 1)})
        ds = ds.assign_coords({dim: ds[dim] for dim in dims})
    # In one call, so that a lazy fit runs once.
    table, *with_records = in_memory([_with_r_squared(Fit(ds)), *(ds.isel(at) for at in places[:detailed])])
    fitted = None if data is None else FittedData(Fit(table), data)
    if fitted is not None and fitted.differs_from(Fit(table)):
        warn_of_other_data()
        fitted = None
    peaks = narrative.find_answers(Fit(ds), None if fitted is None else fitted.records)
    records = None if fitted is None or len(fit.linear_names) > 1 else fitted.records
    if records is None and fit.has_records:
        records = series_records(one_variable(ds), DataOptions())
    with narrative.suppress_warnings():
        high = None if records is None else HighValues(records, Quantity.of(ds))
    for index, at in enumerate(places):
        row = table.isel(at)
        is_detailed = index < detailed
        own = Fit(with_records[index] if is_detailed else row)
        with_times = own if is_detailed else Fit(ds.isel(at))
        group = ReportedGroup(
            fit=own,
            at=at,
            r_squared=float(row.get("r_squared", math.nan)),
            spacing=read_spacing(with_times, record_times(with_times, None if fitted is None else fitted.ds)),
            peaks=None if peaks is None else peaks.isel(at),
            data=fitted,
            high=high,
        )
        yield group, is_detailed


def warn_of_other_data() -> None:
    cause = (
        "{data} does not hold the records of this fit, so the report leaves out what it would draw "
        "from it, such as the figure by speed."
    )
    warn(Message(cause, data=...), "Give the data that was fitted, selected as the fit was.")


def in_memory(datasets: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """Copies in memory. Dask gets the arrays: given Datasets, it can lose tasks that they need."""
    copies = [ds.copy() for ds in datasets]
    lazy = [each for ds in copies for each in ds.variables.values() if each.chunks is not None]
    for variable, values in zip(lazy, dask.compute(*(each.data for each in lazy)), strict=True):
        variable.data = values
    return copies


def _with_r_squared(fit: Fit) -> xr.Dataset:
    """The fit's table, with `r_squared` for each group if the fit has records."""
    if not fit.has_records:
        return fit.table
    explained = r_squared(stored_records(fit))
    # A window or category that was selected comes back as a dimension of length 1.
    selected = {dim: 0 for dim in explained.dims if dim not in fit.group_dims}
    return fit.table.assign(r_squared=explained.isel(selected).variable)


def full_group_name(group: Result, dims: Sequence[str]) -> str:
    """The name of a group that was selected along `dims`, with any station, category and window last."""
    by = str(group.options["by"])
    others = [dim for dim in dims if dim not in ("station", "window", by, by.rpartition(".")[2])]
    place = _place(group.ds) if len(others) == 2 else None
    cell = ", ".join(map(narrative.graticule, np.round(place[::-1], 3), ["SN", "WE"])) if place else ""
    names = [cell or narrative.group_name(group.ds, others), narrative.selection_name(group.ds)]
    return ", ".join(filter(None, names))


def read_findings(group: ReportedGroup, n_boot: int) -> Findings:
    """Read a group's numbers, and resample it `n_boot` times. Intervals and dates need its records."""
    fit = group.fit
    clusters = fit.clusters
    resampled: dict[str, Array] = {}
    if n_boot and clusters and fit.has_records and not fit.ds.get("is_cut", 0):
        boot = bootstrap(fit.ds, n_boot, confidence=0.95, block=None, seed=0)
        # A window or category that was selected comes back as a dimension of length 1.
        boot = boot.isel({dim: 0 for dim in boot.dims if dim not in ("cluster", "variable")})
        resampled = {str(name): np.atleast_1d(values) for name, values in boot.items()}
    first = Fit(one_variable(fit.ds))
    of_first = {name: values[:, 0] if values.ndim > 1 else values for name, values in resampled.items()}
    found = read_result(fit, list(group.at), group.peaks)
    score = method_of(fit).score
    scores = {}
    if score is not None and score.variable in fit.ds:
        scores = dict(zip(fit.ds["candidate"].values.tolist(), fit.ds[score.variable].values, strict=True))
    return replace(
        found,
        regimes=[_regime(first, cluster, of_first) for cluster in clusters],
        score=score,
        scores=scores,
        r_squared=group.r_squared,
        spacing=group.spacing,
        block=int(np.nan_to_num(resampled["block"][0])) if resampled else 0,
        restates_climate=narrative.restates_wind_climate(fit, found.answer),
        has_regions=fit.has_regions,
        speeds=region_speeds(fit),
        others=further_fitted(fit, resampled) + ([] if group.data is None else unfitted(fit, group.data.ds)),
        is_cut=bool(fit.ds.get("is_cut", 0)),
    )


def read_result(group: Result, dims: Sequence[str], peaks: xr.Dataset | None) -> Findings:
    """What a fit and the result of `peaks` both hold, for one group that was selected along `dims`."""
    return Findings(
        name=full_group_name(group, dims),
        source=group.source,
        quantity=Quantity.of(group.ds),
        options=group.options,
        status=int(group.ds["status"]),
        counts=group.counts,
        place=_place(group.ds),
        answer=None if peaks is None else narrative.read_answer(peaks),
        is_fit=isinstance(group, Fit),
        quality_warnings=group.doubts,
    )


def _regime(fit: Fit, cluster: int, resampled: Mapping[str, Array]) -> Regime:
    """`resampled` holds the variables of the bootstrap by cluster, and is empty if there was none."""
    stored = fit.variables([*NUMBERS, "n_members"])
    intervals = {
        name: (float(resampled[f"{name}_low"][cluster]), float(resampled[f"{name}_high"][cluster]))
        for name in NUMBERS
        if f"{name}_low" in resampled and np.isfinite(resampled[f"{name}_low"][cluster])
    }
    return Regime(
        cluster,
        **{name: float(stored[name].values[cluster]) for name in NUMBERS},
        name=fit.names[cluster],
        n_members=int(stored["n_members"].values[cluster]),
        intervals=intervals,
        stability=float(resampled["stability"][cluster]) if resampled else math.nan,
    )


def _place(group: xr.Dataset) -> tuple[float, float] | None:
    """The group's longitude and latitude, if it has one of each on the globe."""
    found = {}
    for name, coord in group.coords.items():
        if not coord.dims and coord.dtype.kind in "iuf":
            found[position_name(str(name))] = float(coord)
            found[str(coord.attrs.get("standard_name"))] = float(coord)
    longitude = found.get("longitude", math.nan)
    latitude = found.get("latitude", math.nan)
    return (longitude, latitude) if abs(longitude) <= 360 and abs(latitude) <= 90 else None


def read_spacing(fit: Result, times: Array | None) -> Spacing:
    """The spacing of one group's `times`. `every` is only found from records in memory."""
    ds = fit.ds
    of_records = ds.get("exclusion", ds.get("linear"))
    if times is None or times.dtype.kind != "M" or (of_records is not None and of_records.ndim > 1):
        return Spacing()
    # Categories leave gaps on purpose, and a daily time makes most records irrelevant.
    if fit.options["by"] or fit.options["daily"] or len(fit.options["dim"] or ()) > 1:
        return Spacing()
    own = ~np.isnat(times)
    if fit.options["window"]:
        own &= (times >= ds["window"].values) & (times < ds["window_end"].values)
    step = _regular_step(times[own])
    if not step:
        return Spacing()
    every = 1
    if of_records is not None and of_records.chunks is None:
        used = own & (ds["exclusion"].values == USED if "exclusion" in ds else of_records.notnull().values)
        every = max(1, round(_regular_step(times[used]) / step))
    if ds.get("is_cut", 0):  # the gaps may be the user's, as when weekdays are selected
        return Spacing(every=every)
    skipped = np.maximum(np.rint(_gaps(times[own]) / step) - 1, 0).sum()
    # An extract of the same months in several years has no gap in the others. The page calls it a part year.
    months = np.arange(*(end.astype("M8[M]") for end in (times[own].min(), times[own].max())))
    kept = months_of_year(times[own])
    is_extract = len(np.unique(times[own].astype("M8[M]"))) >= 2 * len(kept)
    left_out = months[1:][is_extract & ~np.isin(months[1:].astype(int) % 12 + 1, kept)]
    lengths = (left_out + np.timedelta64(1, "M")).astype(times.dtype) - left_out.astype(times.dtype)
    return Spacing(absent=max(int(skipped - lengths.astype(np.int64).sum() // step), 0), every=every)


def _gaps(times: Array) -> Array:
    return np.diff(np.sort(times)).astype(np.int64)


def _regular_step(times: Array) -> float:
    """The gap that at least 80% of the gaps equal, in the times' own unit; 0 for an irregular series."""
    gaps = _gaps(times)
    step = usual_step(times.astype(np.int64), rule="median")
    regular = step is not None and len(gaps) >= 10 and (gaps == step).mean() >= 0.8
    return float(step) if regular else 0.0

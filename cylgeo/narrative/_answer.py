"""The answer for one group: whether direction matters, where the peaks are, and their increments."""

import contextlib
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from cylgeo import attribution
from cylgeo._util.arrays import angle_difference
from cylgeo._util.errors import CylgeoError, CylgeoWarning
from cylgeo.analysis import members
from cylgeo.fit import Fit, Result, one_variable
from cylgeo.narrative._names import Quantity, day, local_date
from cylgeo.narrative._numbers import number
from cylgeo.prepare import REASONS, DataOptions, Records
from cylgeo.registry import Request, method_of

BROAD_WIDTH = 40.0
"""Degrees of width from which a peak is a whole side of the compass, and not one bearing."""
PLATEAU_WIDTH = 95.0
"""The width from which it covers most of the compass, so that its gap says more than its bearing."""
_OFF_CENTRE = 22.5
"""Degrees: one compass point."""
_SAME_DIRECTION = 20.0
_SAME_SHARE = 0.12
_VANE_ERROR = 3.0
"""Degrees. No length of record shows how well a vane was aligned."""
_MOST_REFITTED = 20_000


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    @classmethod
    def of(cls, found: xr.Dataset, name: str) -> "Estimate":
        """A variable of a result that holds one value, with its interval."""
        return cls(*(float(found[name + end]) for end in ("", "_low", "_high")))

    @property
    def size(self) -> "Estimate":
        """A fall as a positive amount."""
        return self if self.value >= 0 else Estimate(-self.value, -self.high, -self.low)

    def text(self, quantity: Quantity) -> str:
        """Such as "4.20 ppb (3.10 to 5.30)"."""
        return f"{quantity.amount(self.value)} ({number(self.low)} to {number(self.high)})"


class Peak(NamedTuple):
    """One peak: the variables of the same names in the result of `peaks`."""

    number: int
    bearing: Estimate
    height: Estimate
    increment: Estimate
    contribution: Estimate
    width: float
    speed: float
    p_value: float
    from_speed: float
    dates: str
    """When a brief peak was seen, as "25 Feb 2013 to 12 Mar 2013"; empty for a steady one."""
    active_height: float
    sector: tuple[float, float]
    summit: float
    """The direction within the sector in which the plain mean, less the other peaks, is highest."""

    @property
    def is_broad(self) -> bool:
        return self.width >= BROAD_WIDTH

    @property
    def is_off_centre(self) -> bool:
        """Whether it is broad and highest away from its bearing, as when it covers two rises."""
        is_away = abs(angle_difference(self.summit, self.bearing.value)) > _OFF_CENTRE
        return bool(is_away and self.is_broad and self.width < PLATEAU_WIDTH)

    @property
    def may_be_speed(self) -> bool:
        return self.from_speed >= attribution.MOSTLY_SPEED

    @property
    def note(self) -> str:
        """What a table or a key must say of it, if anything."""
        return "; ".join(
            [f"only {self.dates}"] * bool(self.dates) + ["speed may explain it"] * self.may_be_speed
        )


@dataclass(frozen=True)
class Answer:
    """The result of `peaks` for one group, as plain numbers. `p_value` is NaN if it could not be tested."""

    peaks: list[Peak]
    p_value: float
    confidence: float
    explained: float
    mean: float
    background: float
    lowest: float
    """The direction in which the mean is lowest."""
    n_unlisted: int
    n_used: int
    set_aside: float
    n_set_aside: int
    speed_units: str
    adjusted_for: list[str]
    cycles: list[str]
    """Those of "season" and "time of day" that the records' times let it allow for."""

    @property
    def is_tested(self) -> bool:
        return math.isfinite(self.p_value)


def read_answer(found: xr.Dataset) -> Answer:
    """Read the result of `peaks` for one group, in memory."""
    found = attribution.complete_peaks(found)
    values = {str(name): variable.values for name, variable in found.variables.items()}

    def estimate(name: str, at: int) -> Estimate:
        return Estimate(*(float(values[name + end][at]) for end in ("", "_low", "_high")))

    def summit(at: int) -> float:
        mean_excess = values["excess"] * (values["height"] / values["active_height"])[:, None]
        own = values["curve"] - np.nansum(np.delete(mean_excess, at, axis=0), axis=0)
        start, end = values["sector_start"][at], values["sector_end"][at]
        is_inside = ((values["direction"] - start) % 360 <= (end - start) % 360) & np.isfinite(own)
        return float(values["direction"][np.where(is_inside, own, -np.inf).argmax()])

    is_dated = found.attrs.get("is_dated", 1)
    peaks = [
        Peak(
            number=int(values["peak"][at]),
            bearing=vane_bearing(*estimate("bearing", at)),
            height=estimate("height", at),
            increment=estimate("increment", at),
            contribution=estimate("contribution", at),
            width=float(values["width"][at]),
            speed=float(values["speed"][at]),
            p_value=float(values["p_value"][at]),
            from_speed=float(values["from_speed"][at]),
            dates=_dates(found, at) if values["is_brief"][at] else "",
            active_height=float(values["active_height"][at]),
            sector=(float(values["sector_start"][at]), float(values["sector_end"][at])),
            summit=summit(at),
        )
        for at in np.flatnonzero(np.isfinite(values["bearing"])).tolist()
    ]
    return Answer(
        peaks=peaks,
        p_value=float(values["p_direction"]),
        confidence=Result(found).options["confidence"],
        explained=float(values["explained"]),
        mean=float(values["mean_linear"]),
        background=float(values["background"]),
        lowest=float(values["direction"][np.nan_to_num(values["curve"], nan=np.inf).argmin()]),
        n_unlisted=int(values["n_unlisted"]),
        n_used=int(values["n_used"]),
        set_aside=float(values["set_aside"]),
        n_set_aside=int(values["n_set_aside"]),
        speed_units=str(found["speed"].attrs["units"]),
        adjusted_for=Result(found).options.get("adjust") or [],
        cycles=["season", *["time of day"] * (not Result(found).options["daily"])] if is_dated else [],
    )


def _dates(found: xr.Dataset, at: int) -> str:
    ends = [found[name].values[at] for name in ("active_start", "active_end")]
    if ends[0] != ends[0]:  # the records have no times
        return "some of the records"
    return " to ".join(day(local_date(end, found)) for end in ends)


def vane_bearing(value: float, low: float = math.nan, high: float = math.nan) -> Estimate:
    """A bearing to the nearest 5 degrees, in a range that also allows for a vane's usual misalignment."""
    margin = math.hypot((high - low) % 360 / 2, _VANE_ERROR)
    steps = (np.round(value / 5), np.floor((value - margin) / 5), np.ceil((value + margin) / 5))
    return Estimate(*(float(5 * each % 360) for each in steps))


@contextlib.contextmanager
def suppress_warnings() -> Iterator[None]:
    """Hide cylgeo's warnings. The fit has given them already, and the text says what could not be tested."""
    with warnings.catch_warnings(action="ignore", category=CylgeoWarning):
        yield


def fitted_records(fit: Result, data: xr.Dataset) -> Records | None:
    """The records of a fit's first variable, selected from `data`; None if it is not the fit's data."""
    with suppress_warnings(), contextlib.suppress(CylgeoError):
        return attribution.series_records(select_fitted_places(data, fit), fit.first_options, like=fit.ds)
    return None


def find_answers(fit: Fit, records: Records | None) -> xr.Dataset | None:
    """`peaks` for each of a fit's groups; None with neither its `fitted_records` nor stored ones.

    The first are preferred, as they have the speeds, and tell a direction of 0 from 360.
    """
    settings = Request.by_name("peaks", {"records": False}).settings
    with suppress_warnings():
        if records is not None and fit.ds["n_used"].chunks is None:
            with contextlib.suppress(CylgeoError):  # it is not the data of this fit
                found = attribution.peaks(records, settings).compute()
                if _has_same_records(found, fit):
                    return found
        if fit.has_records and fit.ds["n_used"].any():
            stored = attribution.series_records(one_variable(fit.ds), DataOptions())
            return attribution.peaks(stored, settings).compute()
    return None


def _has_same_records(found: xr.Dataset, fit: Fit) -> bool:
    """Whether the counts agree. A fit that needs further variables of each record uses fewer of them."""
    names = ["n_used"] if fit.is_plane else [f"n_{reason}" for reason in REASONS]
    ours, theirs = (each[names].to_dataarray("reason").sum("reason") for each in (found, fit.ds))
    return ours.variable.equals(theirs.variable)


def select_fitted_places(data: xr.Dataset, fit: Result) -> xr.Dataset:
    """The data at the fit's own stations or grid points."""
    own = {
        str(name): coord.values
        for name, coord in fit.ds.coords.items()
        if name in data.indexes and name in (*fit.group_dims, *set(fit.ds.coords) - set(fit.ds.dims))
        if not np.array_equal(coord.values, data[name].values)
    }
    try:
        return data.sel(own)
    except (KeyError, ValueError):
        raise CylgeoError("The data lacks some of the fit's groups.") from None


def restates_wind_climate(fit: Fit, answer: Answer | None = None) -> bool:
    """Whether a group's regimes only reflect how often each direction occurs.

    The values are shifted by a third of the series, which breaks any link with direction, and fitted
    again. It is so if every regime recurs, within 20 degrees in direction and 0.12 in share.
    """
    if len(fit.linear_names) > 1:  # the variables can make regimes among themselves, whatever the wind
        return False
    if answer is not None and answer.is_tested and not answer.peaks:
        return True  # there is no link for a shift to break
    clusters = fit.clusters
    if len(clusters) < 2 or not fit.has_records or fit.has_regions:
        return False
    records = members(fit.ds)
    used = records["label"].values >= 0
    direction = records["direction"].values[used]
    shifted = np.roll(records["linear"].values[used], len(direction) // 3)
    sample = np.random.default_rng(0).permutation(len(direction))[:_MOST_REFITTED]
    unlinked = xr.Dataset({"direction": ("record", direction[sample]), "linear": ("record", shifted[sample])})
    # A fit from an earlier release lacks the options that were added since.
    arguments = {each.name: fit.options.get(each.name, each.default) for each in method_of(fit).options}
    arguments |= {name: fit.options[name] for name in ("standardize", "transform")}
    arguments.update(direction="direction", linear="linear", k=len(clusters), n_init=10, records=False)
    with suppress_warnings(), contextlib.suppress(CylgeoError):  # the shift can leave too few distinct points
        again = Request.by_name(fit.method, arguments).run(unlinked)
        own = fit.table.sel(cluster=clusters)
        turn = angle_difference(own["mean_direction"].values[:, None], again["mean_direction"].values)
        gap = own["share"].values[:, None] - again["share"].values
        alike = (np.abs(turn) <= _SAME_DIRECTION) & (np.abs(gap) <= _SAME_SHARE)
        return bool(alike.any(axis=0).all() and alike.any(axis=1).all())
    return False

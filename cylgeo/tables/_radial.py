"""What lies along the radius of a polar table: the speed, another variable, or a part of the time."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from cylgeo._conventions.variables import speed_candidates
from cylgeo._util import checks
from cylgeo._util.arrays import Floats
from cylgeo._util.errors import CylgeoError
from cylgeo._util.names import find_variable, normalize_name
from cylgeo.analysis import select_records
from cylgeo.core.sectors import checked_sectors, natural_sectors
from cylgeo.core.surface import RINGS, PolarGrid, ring_edges, usual_gap
from cylgeo.engine import Column, Group, Row
from cylgeo.fit import is_fit
from cylgeo.prepare import MISSING_TIME, DataOptions, Records, further_role
from cylgeo.tables._shared import increasing
from cylgeo.tables._survey import Survey, survey

_MOST_RINGS = 200
_RINGS_OF_TIME: dict[str, tuple[str, Any]] = {
    "hour": ("hour of the day", np.arange(25) - 0.5),
    "dayofweek": ("day of the week", np.arange(8) - 0.5),
    "weekday": ("day of the week", np.arange(8) - 0.5),
    "day": ("day of the month", np.arange(32) + 0.5),
    "dayofyear": ("day of the year", np.arange(0, 367, 6) + 0.5),
    "month": ("month", np.arange(13) + 0.5),
    "quarter": ("quarter", np.arange(5) + 0.5),
    "season": ("season", np.arange(5) - 0.5),
    "year": ("year", None),
}
"""Each part's name, and the edges of its rings if it goes round in a cycle."""
SEPARATE_RINGS = ("time.dayofweek", "time.weekday", "time.quarter", "time.season", "time.year")
"""These rings are categories: none is blended with the next."""


class Radial(NamedTuple):
    """Records that carry a radial variable."""

    records: Records
    role: str
    """Its name among `Group.extras`; or "linear", if it is the value itself."""
    name: str
    """"speed", a variable's name, or a part of the time such as "time.hour"."""
    described: dict[str, Any]
    edges: Floats | None = None
    """Its own rings, if it is a part of the time."""

    @classmethod
    def speed_of(cls, records: Records) -> "Radial":
        """For records that were made with `need_speed`."""
        return cls(records, "speed", "speed", records.described["speed"])

    @property
    def is_speed(self) -> bool:
        return self.name == "speed"

    @property
    def is_time(self) -> bool:
        return self.edges is not None


def values_of(group: Group, role: str) -> Floats:
    return group.linear if role == "linear" else group.extras[role]


def radial_records(ds: xr.Dataset, data: DataOptions, names: Sequence[Any], radial: Any) -> Radial:
    """The records that have each of the variables in `names`, and the radial one."""
    if is_fit(ds) and "center_speed" in ds:
        raise CylgeoError(
            "Call this on the Dataset that was fitted, or draw the fit with cyl.plot.regions()."
        )
    if is_fit(ds):
        raise CylgeoError(
            "A fit holds no speeds or other variables: call this on the Dataset that was fitted."
        )
    if not isinstance(radial, str | None):
        raise checks.invalid_argument(
            "radial", type(radial), "a variable's name, or a part of the time: 'time.hour'"
        )
    means_speed = radial is None or (radial == "speed" and "speed" not in map(normalize_name, ds.variables))
    first = select_records(
        ds, replace(data, linear=names[0]), need_speed=means_speed, allow_two_groupings=True
    )
    options = first.options

    def records_with(further: Sequence[str]) -> Records:
        if not further:
            return first
        listed = replace(data, linear=[names[0], *further], speed=options.speed)
        return select_records(ds, listed, allow_list=True, allow_two_groupings=True)

    prefix, _, part = str(radial).rpartition(".")
    if prefix in ("time", first.time) and radial not in ds.variables:
        return _part_of_time(records_with(names[1:]), part)
    # A speed that the user named may be no speed at all. As a variable of its own, it is checked as one.
    if means_speed and len(names) == 1 and data.speed is None:
        return Radial.speed_of(first)
    name = (options.speed or "speed") if means_speed else find_variable(ds, str(radial), "radial")
    resolved = [
        options.linear,
        *(each if each == "speed" else find_variable(ds, each, "linear") for each in names[1:]),
    ]
    place = resolved.index(name) if name in resolved else len(names)
    records = records_with([*names[1:], name] if place == len(names) else names[1:])
    role = further_role(place) if place else "linear"
    is_speed = means_speed or name == options.speed or name in speed_candidates(ds, options.direction)
    return Radial(records, role, "speed" if is_speed else name, records.described[role])


def _part_of_time(records: Records, part: str) -> Radial:
    if part not in _RINGS_OF_TIME:
        raise checks.invalid_argument(
            "radial", f"time.{part}", "one of " + ", ".join(f"'time.{p}'" for p in _RINGS_OF_TIME)
        )
    if part == "hour" and records.options.daily is not None:
        raise CylgeoError("radial='time.hour' needs every hour, and daily= keeps one record a day: drop one.")
    # Daily means are fewer than their inputs, whose own times the rule has kept.
    local = records.inputs["local"] if "local" in records.inputs else records.local_time("radial")
    known = local.values != MISSING_TIME
    dates = xr.DataArray(records.clock.dates(local.values[known]))
    values = np.full(local.shape, np.nan)
    values[known] = dates.dt.month.values % 12 // 3 if part == "season" else getattr(dates.dt, part).values
    long_name, edges = _RINGS_OF_TIME[part]
    if edges is None:
        edges = np.arange(np.nanmin(values), np.nanmax(values) + 2, dtype=np.float64) - 0.5
    records = records.with_extra("radial", xr.Variable(local.dims, values))
    return Radial(records, "radial", f"time.{part}", {"long_name": long_name, "units": "1"}, edges)


class _RadialSurvey(Survey):
    def __init__(self, role: str) -> None:
        super().__init__()
        self.role = role
        self.columns = {**self.columns, "gap": Column("usual gap between distinct readings", fill=0)}

    def values(self, group: Group) -> Floats:
        return np.nan_to_num(values_of(group, self.role))

    def describe_sample(self, sample: Group, row: Row) -> None:
        super().describe_sample(sample, row)
        row["gap"] = usual_gap(sample.linear)


def shared_grid(radials: Sequence[Radial], sectors: int | None, bins: Any) -> PolarGrid:
    """One grid for all groups and variables. The data are read unless the sectors and rings are known."""
    first = radials[0]
    edges = first.edges
    rings = RINGS
    if isinstance(bins, numbers.Integral) and edges is None:
        rings = checks.integer("bins", bins, 2)
    elif bins is not None:
        wanted = "two or more rising edges of rings, such as [0, 2, 4, 6]"
        edges = increasing("bins", bins, wanted)
        if len(edges) < 2 or not np.isfinite(edges).all():
            raise checks.invalid_argument("bins", bins, wanted)
    if sectors is None or edges is None:
        each = [survey(radial.records, _RadialSurvey(radial.role)) for radial in radials]
        found = {name: np.concatenate([one[name] for one in each]) for name in each[0]}
        sectors = natural_sectors(found["step"].max(initial=0)) if sectors is None else sectors
        edges = _surveyed_edges(found, first.is_speed, rings) if edges is None else edges
    if len(edges) - 1 > _MOST_RINGS:
        raise CylgeoError(f"That makes {len(edges) - 1:,} rings: give bins= for {_MOST_RINGS} or fewer.")
    is_cyclic = first.edges is not None and first.name != "time.year" and bins is None
    return PolarGrid(checked_sectors(sectors), edges, first.is_speed and edges[0] >= 0, is_cyclic)


def _surveyed_edges(found: Mapping[str, Floats], is_speed: bool, rings: int) -> Floats:
    if not len(found["least"]):
        return np.array([0.0, 1.0])
    extremes = (0.0 if is_speed else found["least"].min(), found["greatest"].max())
    bulk = (0.0 if is_speed else found["p01"].min(), found["p99"].max())
    middle = (found["p05"].min(), found["p95"].max())
    if not is_speed and 0 < 4 * np.ptp(middle) < np.ptp(bulk):  # long tails, as an Obukhov length has
        bulk = middle
    return ring_edges(extremes, bulk, found["gap"].max(), rings)

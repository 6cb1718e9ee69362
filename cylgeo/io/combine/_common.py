"""What joining rows and joining tiles share: attributes, station coordinates, and the filling of gaps."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from cylgeo._conventions.directions import POINTS_ATTRIBUTE, declared_sense
from cylgeo._conventions.variables import flow_of, role_of
from cylgeo.io._labels import unit_key
from cylgeo.io._notes import Notes, with_options
from cylgeo.io._parts import POSITION_ATTRS, FilePart
from cylgeo.io.times import ZONE_ATTRIBUTE

OWN_TIMES_NOTE = "The stations share few times, so each keeps its own, along the dimension 'obs'."


def fill_value(dtype: np.dtype) -> Any:
    """What stands in a gap, in an array of this type."""
    return {"f": np.nan, "O": "", "M": np.datetime64("NaT", "ns")}.get(dtype.kind, 0)


def is_too_sparse(n_stations: int, n_times: int, n_records: int) -> bool:
    """Whether one time axis for all stations would be mostly gaps, and large enough to matter."""
    return n_stations * n_times > max(4 * n_records, 100_000)


def merge_attrs(known: dict[str, dict[str, Any]], new: Mapping[str, dict[str, Any]], notes: Notes) -> None:
    """Add one more file's variable attributes. Raises if the units or the direction convention differ."""
    for name, attrs in new.items():
        old = known.setdefault(name, dict(attrs))
        ours = old.get("units")
        theirs = attrs.get("units")
        if ours and theirs and str(ours) != str(theirs) and unit_key(ours) != unit_key(theirs):
            raise notes.error(
                f"{name!r} is in {ours!r} in one place and in {theirs!r} in another. Open them separately "
                "and convert one."
            )
        if _point_opposite_ways(name, old, attrs):
            raise notes.error(
                f"{name!r} points with the flow in one file and against it in another.",
                "Open them separately.",
            )
        old |= {key: value for key, value in attrs.items() if key not in old}


def _point_opposite_ways(name: str, ours: dict[str, Any], theirs: dict[str, Any]) -> bool:
    """Whether two files disagree on which way a direction points. A wind that does not say means "from"."""
    senses = {declared_sense(each, name) for each in (ours, theirs)}
    if "towards" not in senses or len(senses) == 1:
        return False
    both = ours | theirs
    described = f"{both.get('standard_name', '')} {both.get('long_name', '')}".lower()
    if "from" in senses:
        return role_of(name) == "direction" or "direction" in described
    is_wind = flow_of(name, both) == "wind" and "current" not in described and "wave" not in described
    return is_wind and POINTS_ATTRIBUTE not in both  # that is set from the first file, for all of them


def merge_time_attrs(each: Sequence[dict[str, Any]], notes: Notes) -> dict[str, Any]:
    """The attributes of the time on which all parts agree. Zones that differ become unknown."""
    if len({attrs.get(ZONE_ATTRIBUTE) for attrs in each}) > 1:
        notes.warn(
            "Some files state their time zone and others do not, so their times may not line up.",
            with_options("Give the zone of the others with {default_tz}."),
        )
        return {ZONE_ATTRIBUTE: "unknown"}
    return {key: value for key, value in each[0].items() if all(attrs.get(key) == value for attrs in each)}


def station_coords(
    stations: list[str], described: Iterable[tuple[Sequence[int], Mapping[str, Sequence[Any]]]]
) -> dict[str, Any]:
    """The station coordinate, and one for each fact about stations.

    Each item of `described` is some rows of `stations`, and facts with a value for each of them.
    """
    facts: dict[str, dict[int, Any]] = {}
    for rows, station_facts in described:
        for name, values in station_facts.items():
            pairs = zip(rows, values, strict=True)
            known = {row: value for row, value in pairs if value == value and value != ""}  # NaN != NaN
            facts.setdefault(name, {}).update(known)
    coords: dict[str, Any] = {}
    for name, known in facts.items():
        if not known:
            continue
        text = any(isinstance(value, str) for value in known.values())
        cells = [known.get(row, "" if text else np.nan) for row in range(len(stations) or 1)]
        array = np.array(cells, str if text else None)
        # netCDF lists coordinates between spaces.
        coords["_".join(unreserved_name(name).split())] = ("station", array, POSITION_ATTRS.get(name))
    if stations:
        coords["station"] = ("station", np.array(stations, str), {"cf_role": "timeseries_id"})
    return coords


def number_stations(parts: Sequence[FilePart]) -> tuple[list[str], list[list[int]]]:
    """All the stations in some parts, and for each part the rows that its stations have among them."""
    stations = list(dict.fromkeys(name for part in parts for name in part.stations))
    row_of = {name: row for row, name in enumerate(stations)}
    return stations, [[row_of[name] for name in part.stations] or [0] for part in parts]


def unreserved_name(name: str) -> str:
    """A variable's name, moved aside if a dimension needs it."""
    return f"{name}_column" if name in ("time", "station", "obs") else name

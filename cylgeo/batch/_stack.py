"""Keeping each station's result compactly, and stacking the results along a `station` dimension.

A run keeps only the variables for each group, as pickled plain arrays. A Dataset would take seven times the
memory, for each of thousands of stations.

`xarray.concat` takes six times as long to stack them, in the one process that all the workers wait for.
It would also turn counts and statuses into floats wherever a station lacks a window.
"""

import json
import math
import pickle
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from cylgeo.fit import PADDING, Fit, Result, is_fit
from cylgeo.io import unit_key
from cylgeo.prepare import SEASONS, UNKNOWN_UNITS


class PlainVariable(NamedTuple):
    dims: tuple[str, ...]
    values: np.ndarray
    attrs: dict[str, Any]


class PackedResult(NamedTuple):
    """`Result.table` as plain arrays, with what the summaries need to know of it."""

    group_dims: tuple[str, ...]
    units: str
    labels: dict[str, np.ndarray]
    """For each dimension, in order of name: its coordinate, or else 0, 1, 2 and so on."""
    coords: dict[str, PlainVariable]
    variables: dict[str, PlainVariable]
    attrs: dict[str, Any]


def view_of(ds: xr.Dataset) -> Result:
    """The view that knows most about a result."""
    return Fit(ds) if is_fit(ds) else Result(ds)


def pack(result: Result) -> bytes:
    """A result as bytes, which are the same whether it was just made or read back from its file."""
    table = result.table
    coords: dict[str, PlainVariable] = {}
    variables: dict[str, PlainVariable] = {}
    for name, variable in sorted(table.variables.items()):
        dims = tuple(map(str, variable.dims))
        plain = PlainVariable(dims, _standard_values(variable.values), _plain_attrs(variable.attrs))
        (coords if name in table.coords else variables)[str(name)] = plain
    labels = {
        dim: coords[dim].values if dim in coords else np.arange(table.sizes[dim])
        for dim in sorted(map(str, table.dims))
    }
    packed = PackedResult(
        result.group_dims, result.units, labels, coords, variables, _plain_attrs(table.attrs)
    )
    return pickle.dumps(packed)


def _standard_values(values: np.ndarray) -> np.ndarray:
    """Times in nanoseconds, and text as numpy's own."""
    if values.dtype.kind == "M":
        return values.astype("M8[ns]")
    if values.dtype.kind == "O" and all(isinstance(each, str) for each in values.flat):
        return values.astype(str)
    return values


def _plain_attrs(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    return {name: value.item() if isinstance(value, np.generic) else value for name, value in attrs.items()}


# Stations share arrays if those then have at most so many cells, or so many for each cell that is filled.
_MOST_CELLS = 2_000_000
_MOST_PADDING = 50

_Labels = tuple[tuple[str, tuple[Any, ...]], ...]
"""Each dimension of a station's result with its labels, in a form that can be a dict's key."""


class StationStack(NamedTuple):
    """The results of stations that can share arrays."""

    ds: xr.Dataset
    """One result with a `station` dimension. Where a station lacks a group, it has too few records there."""
    present: xr.Variable
    """By station and group: whether the station's own result has that group."""
    units: dict[str, str]
    """Of each station's value."""


def stacks(results: Mapping[str, bytes]) -> list[StationStack]:
    """The packed results, by station, in as few stacks as their dimensions allow. The largest is first."""
    alike = sorted(_compatible_groups(results), key=lambda each: -len(each[0]))
    return [_stack(names, labels, results) for names, labels in alike]


def _compatible_groups(results: Mapping[str, bytes]) -> Iterator[tuple[list[str], dict[str, pd.Index]]]:
    """Each set of stations that can share arrays, with all their labels along each dimension."""
    layouts: dict[Any, dict[_Labels, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name in sorted(results):
        result: PackedResult = pickle.loads(results[name])
        kinds = tuple((dim, _label_kind(values)) for dim, values in result.labels.items())
        labels = tuple((dim, tuple(pd.Index(values))) for dim, values in result.labels.items())
        # Labels that repeat cannot be aligned, so those stations go only with others that have the same.
        repeated = any(len(set(values)) < len(values) for _, values in labels)
        layout = (result.group_dims, kinds, labels if repeated else None)
        layouts[layout][labels].append(name)

    for by_labels in layouts.values():
        everyone = sorted(name for names in by_labels.values() for name in names)
        union = _union(list(by_labels))
        cells = len(everyone) * math.prod(map(len, union.values()))
        filled = sum(len(by_labels[own]) * math.prod(len(values) for _, values in own) for own in by_labels)
        if cells <= max(_MOST_CELLS, _MOST_PADDING * filled):
            yield everyone, union
        else:  # such as a different grid in each file
            for labels, names in by_labels.items():
                yield names, _union([labels])


def _label_kind(values: np.ndarray) -> str:
    """Labels of one kind can be sorted together: numbers, texts, times, or dates of one calendar."""
    if values.dtype.kind == "O":
        return type(values[0]).__name__
    return "f" if values.dtype.kind == "i" else values.dtype.kind


def _union(all_labels: Sequence[_Labels]) -> dict[str, pd.Index]:
    """Every label of each dimension: in the stations' own order if they agree, and otherwise sorted."""
    union = {}
    for axis, (dim, _) in enumerate(all_labels[0]):
        distinct = {labels[axis][1] for labels in all_labels}
        if len(distinct) == 1:
            union[dim] = pd.Index(distinct.pop())
        else:
            values = set().union(*distinct)
            union[dim] = pd.Index(sorted(values, key=SEASONS.index if values <= set(SEASONS) else None))
    return union


class _StackedVariable:
    """One variable of all the stations, filled a station at a time. `first` sets its dimensions and type."""

    def __init__(self, name: str, first: PlainVariable, shape: tuple[int, ...], is_coord: bool) -> None:
        self.dims = first.dims
        self.attrs = dict(first.attrs)
        self.is_coord = is_coord
        self.consistent = True
        """False once a station has it with other dimensions, or as text where others have a number."""
        kind = first.values.dtype.kind
        dtype: Any = first.values.dtype
        if kind in "SU":
            dtype = object  # a later station's text may be longer
        elif is_coord and kind in "biuf":
            dtype = float  # for NaN where a station lacks it
        self.values = np.full(shape, _padding(name, kind, dtype), dtype)

    def put(self, row: int, places: Mapping[str, np.ndarray], own: PlainVariable) -> None:
        """Store a station's values. `places` says where its labels lie among all, for each dimension."""
        if own.dims == self.dims and _can_hold(self.values, own.values):
            where: Any = (row, *np.ix_(*(places[dim] for dim in own.dims)))
            self.values[where] = own.values[()]
        else:
            self.consistent = False
        ours = self.attrs.get("units")
        theirs = own.attrs.get("units")
        if ours != theirs and unit_key(str(ours)) != unit_key(str(theirs)):
            self.attrs["units"] = UNKNOWN_UNITS

    def finished(self) -> xr.Variable | None:
        """The variable, or None if the stations' cannot be stored as one."""
        if not self.consistent:
            return None
        is_text = self.values.dtype.kind == "O" and isinstance(self.values.flat[0], str)
        values = self.values.astype(str) if is_text else self.values
        variable = xr.Variable(("station", *self.dims), values, self.attrs)
        return _once_if_agreed(variable) if self.is_coord and self.dims else variable


def _stack(names: list[str], labels: dict[str, pd.Index], results: Mapping[str, bytes]) -> StationStack:
    def shape(dims: Sequence[str]) -> tuple[int, ...]:
        return (len(names), *(len(labels[dim]) for dim in dims))

    first: PackedResult = pickle.loads(results[names[0]])
    about = {"cf_role": "timeseries_id", "long_name": "station"}
    coords: dict[str, Any] = {"station": ("station", np.array(names, str), about)}
    stacked: dict[str, _StackedVariable] = {}
    present = np.zeros(shape(first.group_dims), bool)
    attrs = first.attrs
    units = {}
    for row, station in enumerate(names):
        result: PackedResult = pickle.loads(results[station])
        places = {dim: _places(labels[dim], values) for dim, values in result.labels.items()}
        groups: Any = (row, *np.ix_(*(places[dim] for dim in result.group_dims)))
        present[groups] = True
        units[station] = result.units
        attrs = _agreed_attrs(attrs, result)
        for name, own in (result.coords | result.variables).items():
            if name in labels:
                coords[name] = _dimension_coord(own, labels[name])
            elif name != "station":
                if name not in stacked:
                    stacked[name] = _StackedVariable(name, own, shape(own.dims), name in result.coords)
                stacked[name].put(row, places, own)

    variables: dict[str, Any] = {}
    for name, each in stacked.items():
        if (variable := each.finished()) is not None:
            (coords if each.is_coord else variables)[name] = variable
    attrs = {name: "" if value is None else value for name, value in attrs.items()}
    attrs["source"] = attrs["source"] or f"{len(names):,} stations"
    ds = xr.Dataset(variables, coords, attrs)
    return StationStack(ds, xr.Variable(("station", *first.group_dims), present), units)


def _dimension_coord(own: PlainVariable, labels: pd.Index) -> tuple[Any, ...]:
    """A station's coordinate, with the labels of all the stations in a type that holds them."""
    dtype: Any = own.values.dtype
    if dtype.kind in "SU":
        dtype = dtype.kind  # of any length
    elif dtype.kind in "iu" or labels.dtype == np.float64:
        dtype = labels.dtype
    return own.dims, np.array(labels.to_numpy(), dtype), own.attrs


def _places(union: pd.Index, labels: np.ndarray) -> np.ndarray:
    """Where each of a station's labels lies among those of all the stations."""
    if len(labels) == len(union) and union.equals(pd.Index(labels)):
        return np.arange(len(labels))
    return union.get_indexer(pd.Index(labels))


def _padding(name: str, kind: str, dtype: Any) -> Any:
    """What a variable holds where a station has nothing. `kind` is numpy's letter for the station's type."""
    if name in PADDING:
        return PADDING[name]
    if kind in "SU":
        return ""
    return {"f": np.nan, "M": "NaT", "m": "NaT", "O": None}.get(np.dtype(dtype).kind, 0)


def _can_hold(array: np.ndarray, values: np.ndarray) -> bool:
    """False for a fact that is a number in one file and text in another."""
    kinds = {values.dtype.kind, array.dtype.kind}
    return kinds <= set("biuf") or kinds <= set("OSU") or len(kinds) == 1


def _once_if_agreed(variable: xr.Variable) -> xr.Variable | None:
    """A coordinate such as `window_end`, without the station dimension if the stations that have it agree.

    None for objects, such as cftime's dates, that differ: netCDF cannot store those with gaps.
    """
    values = variable.values
    known = ~pd.isna(values)
    if values.dtype.kind == "U":
        known &= values != ""
    first_known = np.take_along_axis(values, known.argmax(axis=0)[None], axis=0)
    if (values == first_known)[known].all():
        return xr.Variable(variable.dims[1:], first_known[0], variable.attrs)
    return variable if values.dtype.kind != "O" else None


def _agreed_attrs(so_far: dict[str, Any], result: PackedResult) -> dict[str, Any]:
    """The attributes so far, with None for any attribute or option on which this station differs.

    Stations may differ in the name of their direction, say. The value keeps the first station's name,
    since every result has one.
    """
    agreed = _agreed(so_far, result.attrs)
    if agreed["cylgeo_options"] is None:
        options = json.loads(so_far["cylgeo_options"])
        common = _agreed(options, json.loads(result.attrs["cylgeo_options"]))
        agreed["cylgeo_options"] = json.dumps(common | {"linear": options["linear"]}, ensure_ascii=False)
    if turned := max(each.get("is_turned") or 0 for each in (so_far, result.attrs)):
        agreed["is_turned"] = turned
    return agreed | {"linear": so_far["linear"], "is_wind": min(so_far["is_wind"], result.attrs["is_wind"])}


def _agreed(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value if value == theirs.get(name) else None for name, value in ours.items()}

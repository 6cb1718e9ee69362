"""Notes, made on opening a file, of how analyses will reverse or rotate its directions."""

from typing import Any

import numpy as np
import xarray as xr

from cylgeo._conventions.components import agreement, matching_components, sample_with_components
from cylgeo._conventions.directions import POINTS_ATTRIBUTE, declared_sense
from cylgeo._conventions.true_north import is_along_grid
from cylgeo._conventions.variables import AttrsByName, component_pairs, flow_of, role_of
from cylgeo._util.names import quoted_names
from cylgeo.io._notes import Notes
from cylgeo.io._parts import FilePart, Tile

_TIMES_COMPARED = 2000


def describe_directions(part: FilePart, file_attrs: dict[str, Any], notes: Notes) -> None:
    """Note what will be turned or rotated. A direction that its components show to be reversed is marked."""
    attrs = {name: each.attrs for name, each in part.values.items()} if isinstance(part, Tile) else part.attrs
    towards = [
        name
        for name, own in attrs.items()
        if declared_sense(own, name) == "towards" and (role_of(name) or "direction" in str(own).lower())
    ]
    if towards:
        notes.add(
            f"The name or description of {quoted_names(towards)} says that it points where the flow goes. "
            f"Unless its attribute {POINTS_ATTRIBUTE} is 'from', it is turned by 180° for an analysis."
        )
    pairs = component_pairs(attrs, "wind") + component_pairs(attrs, "current")
    if not pairs:
        return
    if isinstance(part, Tile):
        _note_grid(part, pairs, file_attrs, notes)
    for name in attrs:
        if flow_of(name, attrs[name]) and POINTS_ATTRIBUTE not in attrs[name]:
            _detect_reversal(part, attrs, name, pairs, notes)


def _note_grid(tile: Tile, pairs: list[tuple[str, str]], file_attrs: dict[str, Any], notes: Notes) -> None:
    for u, v in pairs:
        if any(dim.endswith("_stag") for dim in tile.values[u].dims):
            notes.add(f"{u!r} and {v!r} are on the faces of cells, so analyses average them to the centres.")
        if is_along_grid(u, tile.values[u].attrs, {*tile.values, *tile.fixed}, file_attrs):
            notes.add(
                f"{u!r} and {v!r} lie along the axes of the grid, so analyses rotate them to true north, "
                "and stop if the file does not say how the grid is turned."
            )


def _detect_reversal(
    part: FilePart, attrs: AttrsByName, name: str, pairs: list[tuple[str, str]], notes: Notes
) -> None:
    """Compare the direction `name` with the file's vector components, over the first times."""
    names = [name, *(each for pair in pairs for each in pair)]
    ds = xr.Dataset({each: _first_values(part, each, attrs) for each in names})
    matching = matching_components(ds, name)
    if not matching or agreement(name, attrs[name], sample_with_components(ds, name, matching)) != "opposite":
        return
    u, v = matching[0]
    # Components that someone added to a table often lack their minus sign, so only a store's are trusted.
    described = isinstance(part, Tile) and bool({"standard_name", "long_name"} & attrs[u].keys())
    if isinstance(part, Tile) and described and not declared_sense(attrs[name], name):
        part.values[name].attrs[POINTS_ATTRIBUTE] = "towards"
        notes.warn(
            f"{name!r} points where the flow goes, as {u!r} and {v!r} show, so analyses turn it by 180 "
            f"degrees. If the components are wrong instead, set its attribute {POINTS_ATTRIBUTE} to 'from'."
        )
    else:
        notes.add(
            f"{name!r} is opposite to {u!r} and {v!r}, so analyses need direction= to say which to trust."
        )


def _first_values(part: FilePart, name: str, attrs: AttrsByName) -> xr.Variable:
    if not isinstance(part, Tile):
        return xr.Variable("record", np.asarray(part.values[name][:_TIMES_COMPARED]), attrs[name])
    variable = part.values[name]
    values = variable.data[(slice(1), slice(_TIMES_COMPARED), *(slice(4) for _ in variable.dims))]
    if values.shape[1] == 1:  # it may be one that does not change with time
        return xr.Variable(variable.dims, values[0, 0], attrs[name])
    return xr.Variable(("record", *variable.dims), values[0], attrs[name])

"""Groups within a netCDF file or a Zarr store: which one to read, and what it takes from those above it."""

from collections.abc import Iterator
from typing import Any

from cylgeo._conventions.stations import position_name
from cylgeo._util.names import match_name, quoted_names
from cylgeo.io._notes import Notes, override
from cylgeo.io.cf._decode_time import counts_time


def choose_group(root: Any, wanted: str | None, notes: Notes) -> str:
    """The path of the group to read, which is empty for the root."""
    groups = dict(_groups_below(root, ""))
    if wanted is not None:
        path = wanted.strip("/")
        return path and match_name(groups, path, "group", f"group in {notes.name}")
    holders = [path for path, group in groups.items() if _holds_data(group)]
    if not holders:
        return ""
    if _holds_data(root):
        notes.add(f"Did not read the groups {quoted_names(holders, 10)}; {override('group')} reads one.")
        return ""
    if len(holders) > 1:
        raise notes.error(
            f"its variables are in the groups {quoted_names(holders, 20)}. Choose one with "
            f"{override('group')}."
        )
    notes.add(f"Read {holders[0]!r}, the only group that holds data.")
    return holders[0]


def _groups_below(group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    children = group.groups() if callable(group.groups) else group.groups.items()  # Zarr's, or netCDF's
    for name, child in sorted(children, key=lambda item: item[0]):
        yield prefix + name, child
        yield from _groups_below(child, f"{prefix}{name}/")


def _holds_data(group: Any) -> bool:
    """Whether a group has an array that is more than a coordinate."""
    if callable(group.groups):
        return any(array.ndim for _, array in group.arrays())
    return any(each.ndim and not _is_coordinate(name, each) for name, each in group.variables.items())


def _is_coordinate(name: str, variable: Any) -> bool:
    attrs = variable.__dict__
    places = position_name(name) or "cf_role" in attrs or "grid_mapping_name" in attrs
    return variable.dimensions == (name,) or counts_time(attrs) or bool(places)


def netcdf_members(file: Any, path: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """A group's variables and attributes, with the coordinates and attributes of the groups above it."""
    group = file[path] if path else file
    variables = dict(group.variables)
    attrs = group.__dict__
    dims = {dim.name: dim for variable in variables.values() for dim in variable.get_dims()} if path else {}
    while (group := group.parent) is not None:
        attrs = group.__dict__ | attrs
        for name, variable in group.variables.items():
            # A dimension of the same name further down is another dimension.
            applies = all(dims.get(dim.name) is dim for dim in variable.get_dims())
            if applies and _is_coordinate(name, variable):
                variables.setdefault(name, variable)
    return variables, attrs


def find_variable(file: Any, path: str, name: str) -> Any:
    """A variable of the group at `path`, or else of the nearest group above it."""
    while path:
        group = file[path]
        if name in getattr(group, "variables", group):
            return group[name]
        path = path.rpartition("/")[0]
    return file[name]

"""netCDF files and Zarr stores behind one interface: one group's undecoded variables, and their slices."""

import contextlib
import functools
import math
import os
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._conventions.stations import position_name
from cylgeo._util.errors import CylgeoError
from cylgeo._util.files import is_unsafe_netcdf_path
from cylgeo._util.names import match_name, quoted_names
from cylgeo.io._notes import Notes, with_options
from cylgeo.io.cf._damage import check_netcdf_intact
from cylgeo.io.cf._decode_time import has_time_units
from cylgeo.io.cf._hdf5 import file_version, index_ranges, library_lock
from cylgeo.io.cf._netcdf_survey import Survey, descriptions

# Takes a variable's name and an index, and gives the numbers as they are stored.
ReadSlice = Callable[[str, Any], np.ndarray]


_LARGEST_COPY = 64 * 2**20
_KINDS = {"netcdf": "netCDF file", "zarr": "Zarr store"}


@dataclass(slots=True)
class StoredVariable:
    """A variable's description. An array of characters is described as the text that it spells."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    attrs: dict[str, Any]
    chunks: tuple[int, ...] | None = None
    chars: bool = False  # stored with one more dimension, along the text

    @property
    def long_dims(self) -> list[str]:
        """The variable's dimensions, less those of length one."""
        return [dim for dim, size in zip(self.dims, self.shape, strict=True) if size != 1]

    @property
    def is_text(self) -> bool:
        return self.dtype.kind in "SUOT"


@dataclass
class Store:
    """An open file."""

    path: str
    kind: str  # "netcdf", "zarr" or "memory"
    variables: dict[str, StoredVariable]
    attrs: dict[str, Any]
    read: ReadSlice
    group: str = ""  # its path within the file; empty for the root
    version: tuple[int, ...] | None = None  # its `path_version` before it was opened

    @functools.cached_property
    def sizes(self) -> dict[str, int]:
        """The length of each dimension."""
        return {
            dim: size
            for variable in self.variables.values()
            for dim, size in zip(variable.dims, variable.shape, strict=True)
        }

    @property
    def decoded_bytes(self) -> int:
        """The most memory that all the variables could take once decoded."""
        return sum(8 * math.prod(variable.shape) for variable in self.variables.values())

    def text(self, name: str) -> np.ndarray:
        """A variable as an array of Python strings. A fill character is part of the text."""
        cells = np.asarray(self.read(name, ...))
        if self.variables[name].chars:
            cells = np.ascontiguousarray(cells).view(f"S{cells.shape[-1]}")[..., 0]
        texts = [_as_text(cell).partition("\0")[0].strip() for cell in cells.ravel().tolist()]
        return np.array(texts, dtype=object).reshape(cells.shape)


def _as_text(cell: object) -> str:
    if not isinstance(cell, bytes):
        return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
    try:
        return cell.decode()
    except UnicodeDecodeError:
        return cell.decode("latin-1")


@contextlib.contextmanager
def reading_errors(kind: str, notes: Notes) -> Iterator[None]:
    """Turn whatever is raised inside into an error that says the file is gone or damaged.

    Only calls that read the file belong inside, so that a bug in cylgeo is not reported as damage.
    """
    try:
        yield
    except (CylgeoError, Warning, MemoryError):
        raise
    except FileNotFoundError:
        raise notes.error("the file, or a part of it, is no longer there.") from None
    except Exception as error:  # netCDF, HDF5 and Zarr's codecs each fail in their own ways on damaged bytes
        cause = getattr(error, "strerror", None) or error
        if "undefined filter" in str(cause):
            raise notes.error(
                "it is compressed with a filter that the netCDF library lacks, such as LZF.",
                "Write it again with zlib, or set HDF5_PLUGIN_PATH to a folder that holds the filter.",
            ) from error
        locked = ", or another program has it open for writing" if cause == "NetCDF: HDF error" else ""
        raise notes.damaged(_KINDS[kind], f"{cause}{locked}") from error


@contextlib.contextmanager
def open_netcdf(path: str) -> Iterator[Any]:
    """Open a netCDF file undecoded."""
    import netCDF4

    with library_lock():
        try:
            file = netCDF4.Dataset(path)
        except OSError:
            # The library refuses some paths, and any file that a writer has locked, but reads a copy.
            if not is_unsafe_netcdf_path(path) and os.path.getsize(path) > _LARGEST_COPY:
                raise
            file = netCDF4.Dataset("copy", memory=Path(path).read_bytes())
        with file:
            file.set_auto_maskandscale(False)
            file.set_auto_chartostring(False)
            yield file


def path_version(path: str) -> tuple[int, ...] | None:
    """The `file_version` of a file or folder; None if it is not there."""
    try:
        return file_version(os.stat(path))
    except OSError:
        return None


def open_zarr(path: str, notes: Notes) -> Any:
    try:
        import zarr
    except ImportError:
        raise notes.needs("zarr", "Zarr") from None
    return zarr.open_group(path, mode="r")


def _read_values(variable: Any, key: Any) -> np.ndarray:
    """A slice of a netCDF or Zarr variable, where `key` is `...` or slices.

    If a variable is shorter than an unlimited dimension that is not its first, the netCDF library (4.10)
    slides its rows into each other. It reads a single row rightly.
    """
    dims = variable.get_dims() if hasattr(variable, "get_dims") else ()
    unlimited = [axis for axis, dim in enumerate(dims) if axis and dim.isunlimited()]
    if not unlimited or not variable.size:
        return np.asarray(variable[key])
    wanted = index_ranges(variable.shape, key)
    if sum(dim.isunlimited() for dim in dims) == 1 and variable.dtype is not str:
        last_step = [slice(None)] * len(dims) if key is ... else list(key)
        last_step[unlimited[0]] = slice(-1, None)
        if np.unique(variable[tuple(last_step)]).size > 1:  # where nothing was written, all is the fill value
            return np.asarray(variable[key])
    values = np.empty([len(each) for each in wanted], object if variable.dtype is str else variable.dtype)
    axis = unlimited[-1]
    rest = (...,) if key is ... else key[axis:]
    for at in np.ndindex(values.shape[:axis]):
        row = [each[index] for each, index in zip(wanted, at, strict=False)]
        values[at] = variable[(*row, *rest)]
    return values


def file_reader(file: Any, kind: str, group: str, notes: Notes) -> ReadSlice:
    """Reads from an open netCDF file or Zarr store."""

    def read(name: str, key: Any) -> np.ndarray:
        with reading_errors(kind, notes):
            return _read_values(find_variable(file, group, name), key)

    return read


def open_reader(stack: contextlib.ExitStack, path: str, kind: str, group: str, notes: Notes) -> ReadSlice:
    """Open a netCDF file or Zarr store for its values alone. The `stack` closes it."""
    with reading_errors(kind, notes):
        file = open_zarr(path, notes) if kind == "zarr" else stack.enter_context(open_netcdf(path))
    return file_reader(file, kind, group, notes)


@contextlib.contextmanager
def open_store(path: str, kind: str, notes: Notes, group: str | None = None) -> Iterator[Store]:
    """Open a file and describe the variables of one group. Nothing stays open afterwards.

    With no `group`, that is the root if it holds data, and otherwise the only group that does.
    """
    version = path_version(path)
    if kind == "zarr":
        yield replace(_zarr_store(path, group, notes), version=version)
        return
    with contextlib.ExitStack() as stack:
        with reading_errors(kind, notes):
            check_netcdf_intact(path)
            file = stack.enter_context(open_netcdf(path))
            chosen = choose_group(file, group, notes)
            members, attrs = netcdf_members(file, chosen)
            variables = {name: _describe(*each) for name, each in descriptions(members).items()}
        yield Store(path, kind, variables, attrs, file_reader(file, kind, chosen, notes), chosen, version)


@contextlib.contextmanager
def surveyed_store(path: str, version: Any, survey: Survey, notes: Notes) -> Iterator[Store]:
    """An intact netCDF file that a child has surveyed. It is opened only for values that are lacking."""
    described, attrs, values = survey
    with contextlib.ExitStack() as stack:
        by_library = functools.cache(lambda: open_reader(stack, path, "netcdf", "", notes))

        def read(name: str, key: Any) -> np.ndarray:
            # A copy, since files may share an array.
            return np.array(values[name][key]) if name in values else by_library()(name, key)

        variables = {name: _describe(*each) for name, each in described.items()}
        yield Store(path, "netcdf", variables, attrs, read, "", version)


def _zarr_store(path: str, group: str | None, notes: Notes) -> Store:
    with reading_errors("zarr", notes), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*consolidated")
        root = open_zarr(path, notes)
        chosen = choose_group(root, group, notes)
        ds = xr.open_zarr(path, group=chosen or None, decode_cf=False, chunks=None)
    variables = {
        str(name): _describe(v.dims, v.shape, v.dtype, dict(v.attrs), v.encoding.get("chunks"))
        for name, v in ds.variables.items()
    }
    read = file_reader(root, "zarr", chosen, notes)
    return Store(path, "zarr", variables, dict(ds.attrs), read, chosen)


def store_in_memory(ds: xr.Dataset) -> Store:
    """A Dataset as a store. It has no file, so nothing of it can be left to read on demand."""
    variables = {
        str(name): _describe(v.dims, v.shape, v.dtype, dict(v.attrs)) for name, v in ds.variables.items()
    }
    attrs = ds.attrs | {"coordinates": " ".join(map(str, ds.coords))}
    return Store("", "memory", variables, attrs, lambda name, key: ds.variables[name].to_numpy()[key])


def _describe(
    dims: Any, shape: Any, dtype: np.dtype, attrs: dict[str, Any], chunks: Any = None
) -> StoredVariable:
    if dtype == "S1" and dims and shape[-1]:
        return StoredVariable(dims[:-1], shape[:-1], dtype, attrs, chars=True)
    return StoredVariable(
        dims, shape, dtype.newbyteorder("=") if dtype.kind in "iuf" else dtype, attrs, chunks
    )


def choose_group(root: Any, wanted: str | None, notes: Notes) -> str:
    """The path of the group to read, which is empty for the root."""
    groups = dict(_groups_below(root, ""))
    if wanted is not None:
        path = wanted.strip("/")
        return path and match_name(groups, path, "group", f"group in {notes.name}")
    with_data = [path for path, group in groups.items() if _holds_data(group)]
    if not with_data:
        return ""
    if _holds_data(root):
        notes.add(with_options("Did not read the groups {}; {group} reads one.", quoted_names(with_data, 10)))
        return ""
    if len(with_data) > 1:
        raise notes.error(
            f"its variables are in the groups {quoted_names(with_data, 20)}.",
            with_options("Choose one with {group}."),
        )
    notes.add(f"Read {with_data[0]!r}, the only group that holds data.")
    return with_data[0]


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
    return variable.dimensions == (name,) or has_time_units(attrs) or bool(places)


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

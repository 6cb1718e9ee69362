"""Going back to a file for its values, which may be long after it was opened and described."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import deflate
import numpy as np

from cylgeo.io._notes import Notes
from cylgeo.io.cf._hdf5 import read_slice
from cylgeo.io.cf._store import (
    ReadSlice,
    Store,
    StoredVariable,
    file_reader,
    open_netcdf,
    open_store,
    open_zarr,
    reading_errors,
)

# The attributes that say what a stored number means.
_MEANING = ("units", "calendar", "scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")


@dataclass(frozen=True, slots=True)
class OpenedFile:
    """A file as it was when it was opened. It may grow afterwards, but must not become another file."""

    path: str
    kind: str
    group: str
    version: tuple[int, int] | None
    encodings: dict[str, int]
    """A checksum of how each variable is laid out and packed."""
    contents: dict[str, tuple[tuple[int, ...], int]] = field(default_factory=dict)
    """The shape and checksum of each variable that was read on opening, such as the times and stations."""

    @contextlib.contextmanager
    def reader(self, shape: tuple[int, ...], notes: Notes) -> Iterator[ReadSlice]:
        """Reads variables of this `shape`. If a library must open the file, it does so once."""
        self._check_unchanged(notes)
        with contextlib.ExitStack() as stack:
            by_library: ReadSlice | None = None

            def read(name: str, key: Any) -> np.ndarray:
                nonlocal by_library
                if by_library is None:
                    if self.kind == "netcdf":
                        values = read_slice(self.path, self.group, name, shape, key)
                        if values is not None:
                            return values
                    by_library = self._open(stack, notes)
                return by_library(name, key)

            yield read

    def _open(self, stack: contextlib.ExitStack, notes: Notes) -> ReadSlice:
        with reading_errors(self.kind, notes):
            is_zarr = self.kind == "zarr"
            file = open_zarr(self.path, notes) if is_zarr else stack.enter_context(open_netcdf(self.path))
        return file_reader(file, self.kind, self.group, notes)

    def _check_unchanged(self, notes: Notes) -> None:
        if _version(self.path) == self.version:
            return
        with open_store(self.path, self.kind, notes, self.group) as store:
            is_same = self.encodings.items() <= _encodings(store).items() and all(
                _checksum(store.read(name, tuple(map(slice, shape)) or ...)) == checksum
                for name, (shape, checksum) in self.contents.items()
            )
        if not is_same:
            raise notes.error(
                "its times, stations or packing have changed since it was opened.", "Open it again."
            )


def watch(store: Store) -> tuple[Store, OpenedFile]:
    """The store, now noting in an `OpenedFile` each variable that is read whole."""
    opened = OpenedFile(store.path, store.kind, store.group, _version(store.path), _encodings(store))

    def read(name: str, key: Any) -> np.ndarray:
        values = store.read(name, key)
        if key is ...:
            opened.contents[name] = values.shape, _checksum(values)
        return values

    return replace(store, read=read), opened


def _version(path: str) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def _encodings(store: Store) -> dict[str, int]:
    def checksum(variable: StoredVariable) -> int:
        meaning = [np.asarray(variable.attrs[key]).tolist() for key in _MEANING if key in variable.attrs]
        return deflate.crc32(repr((variable.dims, variable.dtype.str, meaning)).encode())

    return {name: checksum(variable) for name, variable in store.variables.items()}


def _checksum(values: np.ndarray) -> int:
    return deflate.crc32(repr(values.tolist()).encode() if values.dtype.hasobject else values.tobytes())

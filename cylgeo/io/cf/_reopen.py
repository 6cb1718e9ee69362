"""Going back to a file for its values, which may be long after it was opened and described."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from cylgeo.io._notes import Notes
from cylgeo.io.cf._hdf5 import read_slice
from cylgeo.io.cf._store import ReadSlice, Store, open_reader, open_store, path_version


@dataclass(slots=True)
class OpenedFile:
    """A file as it was when it was opened. It may grow afterwards, but must not become another file."""

    path: str
    kind: str
    group: str
    version: tuple[int, ...] | None
    """When it was last seen to be the same file."""
    is_same: Callable[[Store], bool] | None = None
    """Whether the file, opened again, still begins with what it held."""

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
                    by_library = open_reader(stack, self.path, self.kind, self.group, notes)
                return by_library(name, key)

            yield read
        self._check_unchanged(notes)  # it may have been replaced while this waited or read

    def _check_unchanged(self, notes: Notes) -> None:
        if (version := path_version(self.path)) == self.version or self.is_same is None:
            return
        with open_store(self.path, self.kind, notes, self.group) as store:
            if not self.is_same(store):
                raise notes.error(
                    "its times, stations or encoding have changed since it was opened.", "Open it again."
                )
        self.version = version

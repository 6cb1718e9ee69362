"""Reading each file of a source through its stages, and chunking the combined Dataset."""

import contextlib
import os
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._runtime import progress
from cylgeo._util.errors import CylgeoError, Message
from cylgeo._util.files import netcdf_source
from cylgeo.fit import is_result
from cylgeo.io._direction_notes import describe_directions
from cylgeo.io._notes import Notes
from cylgeo.io._options import NONE, Options
from cylgeo.io._parts import FilePart
from cylgeo.io._sources import file_labels
from cylgeo.io.cf import Store, StoreOpener, TimeReader, read_store, store_in_memory
from cylgeo.io.combine import FileContents
from cylgeo.io.formats import STORE_FORMATS, RawFile, format_of, read_table, unpack
from cylgeo.io.table import interpret_table

ChunkSizes = Mapping[str, Any] | int | str | None

_MOST_SENTENCES = 100


@dataclass
class SourceReader:
    """Reads the files of one source in turn, keeping only what is needed to combine them.

    Stores are read at once up to `preload_bytes` in all, and on demand beyond that or with `chunks`.
    `trusted` says that the one file has the checksum of an entry in the built-in catalog.
    """

    options: Options
    notes: Notes
    chunks: ChunkSizes
    preload_bytes: int
    trusted: bool

    def __post_init__(self) -> None:
        self.time_reader = TimeReader(self.options)
        self.files: list[FileContents] = []
        self.formats: set[str] = set()  # those of the files so far, and any zip around them
        self.attrs: dict[str, Any] = {}  # the attributes on which all stores so far agree

    @progress.step("Reading", noun="files")
    def read(self, paths: list[Path]) -> xr.Dataset | None:
        """Fill `files`; or return a Dataset that must be left as it is, such as a saved fit."""
        small = self.chunks is None and sum(path.stat().st_size for path in paths) <= self.preload_bytes
        with contextlib.closing(StoreOpener(paths, self.options.group)) as opener:
            return self._read_files(paths, opener, small)

    def _read_files(self, paths: list[Path], opener: StoreOpener, small: bool) -> xr.Dataset | None:
        formats = []
        progress.expect(len(paths))
        for path, file_label in zip(paths, file_labels(paths), strict=True):
            notes = Notes(path.name)
            parts = self._read_file(
                path, opener, notes, preload=small and (len(paths) == 1 or path.is_file())
            )
            if isinstance(parts, xr.Dataset):
                if len(paths) > 1:
                    raise notes.error(
                        "a saved fit, or a file without a time, cannot be joined. Open it alone."
                    )
                return parts
            if parts and not self.files:
                describe_directions(parts[0], self.attrs, notes)
            self.files.append(FileContents(file_label, parts))
            formats.append(notes.format)
            progress.advance()
            room = max(0, _MOST_SENTENCES - len(self.notes.sentences))
            for sentence in notes.sentences[:room]:
                self.notes.add(sentence)
        self.notes.format = " and ".join(dict.fromkeys(formats))
        return None

    def _read_file(
        self, path: Path, opener: StoreOpener, notes: Notes, *, preload: bool
    ) -> list[FilePart] | xr.Dataset:
        kind = format_of(path, notes)
        if kind in (*STORE_FORMATS, "zip"):
            self.formats.add(kind)
        if kind in STORE_FORMATS:
            return self._read_store(path, opener, kind, notes, preload=preload, temporary=False)
        data, kind = unpack(path, kind, self.options.table, notes)
        self.formats.add(kind)
        if kind in STORE_FORMATS:
            with tempfile.TemporaryDirectory() as folder:
                unpacked = Path(folder, "unpacked")
                unpacked.write_bytes(data)
                return self._read_store(unpacked, opener, kind, notes, preload=True, temporary=True)
        table = read_table(kind, RawFile(data, self.options, notes, self.trusted))
        del data  # Free the bytes before the columns are converted.
        if isinstance(table, xr.Dataset):
            if self.options.time == NONE:
                return table
            return self._read_open_store(store_in_memory(table), notes, preload=True)
        return [*interpret_table(table, self.options, notes)]

    def _read_store(
        self, path: Path, opener: StoreOpener, kind: str, notes: Notes, *, preload: bool, temporary: bool
    ) -> list[FilePart] | xr.Dataset:
        """A `temporary` file is about to be deleted, so nothing of it can be left to read on demand."""
        with opener.open(os.path.abspath(path), kind, notes) as store:
            group = store.group or None
            if not is_result(store.attrs) and self.options.time != NONE:
                preload = temporary or (preload and store.decoded_bytes <= 4 * self.preload_bytes)
                return self._read_open_store(store, notes, preload=preload)
        engine = "netcdf4" if kind == "netcdf" else "zarr"
        source: Any = netcdf_source(path) if kind == "netcdf" else path
        if self.chunks is None or temporary:
            return xr.load_dataset(source, engine=engine, group=group)
        return xr.open_dataset(source, engine=engine, group=group, chunks=self.chunks)  # type: ignore[arg-type]

    def _read_open_store(self, store: Store, notes: Notes, *, preload: bool) -> list[FilePart]:
        """Read a store by the CF conventions, and keep the attributes that it shares with earlier files."""
        part = read_store(store, self.options, self.time_reader, notes, preload=preload, first=not self.files)
        attrs = _plain_attrs(store.attrs)
        if self.files:
            attrs = {name: value for name, value in self.attrs.items() if attrs.get(name) == value}
        self.attrs = attrs
        return [part]


def _plain_attrs(attrs: dict[str, Any]) -> dict[str, Any]:
    """A file's own attributes as strings and numbers, without those that no longer hold."""
    plain = {}
    for name, value in attrs.items():
        if name == "source" and "cylgeo_reading" not in attrs:
            name = "original_source"
        if name != "coordinates" and not name.startswith("_"):
            is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
            plain[name] = value if is_number else " ".join(map(str, np.ravel(value)))
    return plain


def apply_chunks(ds: xr.Dataset, chunks: ChunkSizes, natural: dict[str, Any]) -> xr.Dataset:
    """Data variables as dask arrays, in the user's `chunks` where given and otherwise the `natural` ones.

    Coordinates stay in memory, so that planning a fit computes nothing.
    """
    if chunks is None:
        return ds
    wanted = natural | _by_dimension(ds, chunks)
    token = os.urandom(12).hex()
    chunked = {}
    for name in ds.data_vars:
        variable = ds.variables[name]
        if variable.chunks is None and variable.ndim:
            own = {dim: wanted.get(str(dim), -1) for dim in variable.dims}
            if variable.dtype.kind == "O":
                own = {dim: -1 if size == "auto" else size for dim, size in own.items()}
            try:
                # A name of our own saves dask from hashing the data, or the list of files.
                chunked[name] = variable.chunk(own, name=f"open-{name}-{token}")
            except (ValueError, TypeError) as error:
                raise CylgeoError(Message("{chunks} is not understood: {}", error, chunks=chunks)) from None
    return ds.assign(chunked)


def _by_dimension(ds: xr.Dataset, chunks: ChunkSizes) -> dict[str, Any]:
    """The user's chunks for each dimension. "time" also means "obs", and one station may be a scalar."""
    given: dict[str, Any]
    given = dict(chunks) if isinstance(chunks, Mapping) else dict.fromkeys(map(str, ds.dims), chunks)
    if "obs" in ds.dims and "time" in given:
        given["obs"] = given.pop("time")
    if unknown := [dim for dim in given if dim not in ds.dims and dim != "station"]:
        raise CylgeoError(
            f"chunks names {unknown[0]!r}, and the dimensions are {', '.join(map(str, ds.dims))}."
        )
    return given

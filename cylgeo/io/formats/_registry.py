"""The list of readers: ours, and those that other packages offer by entry point."""

import functools
import importlib.metadata
import pkgutil
from collections.abc import Iterator

import pandas as pd
import xarray as xr

from cylgeo._util.errors import CylgeoError, warn
from cylgeo.io._notes import override
from cylgeo.io.formats._reader import RawFile, Reader
from cylgeo.io.table import RawTable

# To add a format, write a module with a `Reader` and name it here.
_BUILT_IN = (
    "cylgeo.io.formats._ames:READER",
    "cylgeo.io.formats._epw:READER",
    "cylgeo.io.formats._grib:READER",
    "cylgeo.io.formats._html:READER",
    "cylgeo.io.formats._isd_lite:READER",
    "cylgeo.io.formats._parquet:READER",
    "cylgeo.io.formats._r:READER",
    "cylgeo.io.formats._text:READER",
    "cylgeo.io.formats._workbook:READER",
)
_ENTRY_POINT_GROUP = "cylgeo.readers"
# The formats that `_detect` tells without a reader.
_RESERVED_NAMES = ("netcdf", "zarr", "zip", "gzip", "bzip2", "xz")


def all_readers() -> Iterator[Reader]:
    """Ours first. Other packages are looked for only if the caller goes on past ours, and only once."""
    yield from _built_in_readers()
    yield from _plug_in_readers()


def format_names() -> list[str]:
    """The names of all formats that can be read, other than text."""
    return sorted({"netcdf", "zarr", *(reader.name for reader in all_readers())} - {"text"})


def read_table(format_name: str, file: RawFile) -> RawTable | xr.Dataset:
    """The table or the grids in a file, by the reader of that name."""
    reader = next(each for each in all_readers() if each.name == format_name)
    file.notes.format = reader.name
    try:
        table = reader.read(file)
    except (CylgeoError, Warning, MemoryError):
        raise
    except Exception as error:
        if reader in _built_in_readers():
            raise file.notes.error(
                f"cylgeo's reader {reader.name!r} failed ({type(error).__name__}: {error}). "
                "If the file is sound, the fault is ours: please report it."
            ) from error
        raise file.notes.error(
            f"the reader {reader.name!r}, from another package, failed ({type(error).__name__}: {error}). "
            "If the file is sound, report it to that package."
        ) from error
    if isinstance(table, pd.DataFrame):
        table = RawTable.of(table)
    if not isinstance(table, RawTable | xr.Dataset):
        raise file.notes.error(f"the reader {reader.name!r} gave {type(table).__name__}, not a DataFrame.")
    names = file.options.names
    if names and not (isinstance(table, RawTable) and set(names) <= set(table.names)):
        raise file.notes.error(f"this format names its own columns. Leave out {override('names')}.")
    return table


@functools.cache
def _built_in_readers() -> tuple[Reader, ...]:
    return tuple(map(pkgutil.resolve_name, _BUILT_IN))


@functools.cache
def _plug_in_readers() -> tuple[Reader, ...]:
    """The readers of other packages. One that cannot be loaded is left out, with a warning."""
    try:
        entries = sorted(importlib.metadata.entry_points(group=_ENTRY_POINT_GROUP), key=lambda e: e.name)
    except Exception as error:  # any installed package's list of entry points may be malformed
        warn(f"Readers from other packages could not be looked up ({type(error).__name__}: {error}).")
        return ()
    taken = {*_RESERVED_NAMES, *(reader.name for reader in _built_in_readers())}
    readers = []
    for entry in entries:
        try:
            reader = entry.load()
            if not isinstance(reader, Reader) or reader.signature is None:
                raise TypeError("it is not a cylgeo.io.Reader with a signature")
            if reader.name in taken:
                raise ValueError(f"there is already a format called {reader.name!r}")
        except (Exception, SystemExit) as error:  # importing a module can raise anything
            warn(
                f"The reader {entry.name!r} ({entry.value}) was left out ({type(error).__name__}: {error}). "
                "Update or uninstall its package."
            )
        else:
            taken.add(reader.name)
            readers.append(reader)
    return tuple(readers)

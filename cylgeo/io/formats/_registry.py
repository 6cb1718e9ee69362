"""The list of readers: the built-in ones, and those that other packages offer by entry point."""

import functools
import importlib.metadata
from collections.abc import Iterator

import pandas as pd
import xarray as xr

from cylgeo._util.errors import CylgeoError, warn
from cylgeo.io._notes import with_options
from cylgeo.io.formats import _ames, _dataframes, _epw, _grib, _html, _text, _workbook
from cylgeo.io.formats._encoding import NotTextError
from cylgeo.io.formats._reader import RawFile, Reader
from cylgeo.io.table import RawTable

# To add a format, write a module with a `Reader` and list it here. Import large libraries only to read.
_BUILT_IN = (
    _ames.AMES_READER,
    _epw.EPW_READER,
    _grib.GRIB_READER,
    _html.HTML_READER,
    _text.ISD_LITE_READER,
    _dataframes.PARQUET_READER,
    _dataframes.R_READER,
    _text.TEXT_READER,
    _workbook.WORKBOOK_READER,
)
_ENTRY_POINT_GROUP = "cylgeo.readers"
# The formats that `_detect` recognises without a reader.
_RESERVED_NAMES = ("netcdf", "zarr", "zip", "gzip", "bzip2", "xz")


def all_readers() -> Iterator[Reader]:
    """The built-in readers first. Other packages are searched only if the caller iterates further."""
    yield from _BUILT_IN
    yield from _plug_in_readers()


def read_table(format_name: str, file: RawFile) -> RawTable | xr.Dataset:
    """The table or the grids in a file, by the reader of that name."""
    reader = next(each for each in all_readers() if each.name == format_name)
    file.notes.format = reader.name
    try:
        table = reader.read(file)
    except NotTextError:
        others = sorted({"netcdf", "zarr", *(each.name for each in all_readers())} - {"text"})
        raise file.notes.error(
            f"this is not a text table, nor of another format that is read ({', '.join(others)}), "
            "or it is truncated or damaged."
        ) from None
    except (CylgeoError, Warning, MemoryError):
        raise
    except Exception as error:
        if reader in _BUILT_IN:
            who, remedy = f"cylgeo's reader {reader.name!r}", "the fault is ours: please report it"
        else:
            who, remedy = f"the reader {reader.name!r}, from another package,", "report it to that package"
        cause = f"{who} failed ({type(error).__name__}: {error})."
        raise file.notes.error(f"{cause} If the file is sound, {remedy}.") from error
    if isinstance(table, pd.DataFrame):
        table = RawTable.of(table)
    if not isinstance(table, RawTable | xr.Dataset):
        raise file.notes.error(f"the reader {reader.name!r} gave {type(table).__name__}, not a DataFrame.")
    names = file.options.names
    if names and not (isinstance(table, RawTable) and set(names) <= set(table.names)):
        raise file.notes.error("this format names its own columns.", with_options("Leave out {names}."))
    return table


@functools.cache
def _plug_in_readers() -> tuple[Reader, ...]:
    """The readers of other packages. One that cannot be loaded is left out, with a warning."""
    try:
        entries = sorted(importlib.metadata.entry_points(group=_ENTRY_POINT_GROUP), key=lambda e: e.name)
    except Exception as error:  # any installed package's list of entry points may be malformed
        warn(f"Readers from other packages could not be looked up ({type(error).__name__}: {error}).")
        return ()
    taken = {*_RESERVED_NAMES, *(reader.name for reader in _BUILT_IN)}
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

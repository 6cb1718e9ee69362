"""Detecting a file's format from its first bytes, and undoing its compression."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

from cylgeo._util.errors import CylgeoError
from cylgeo._util.names import match_name, quoted_names
from cylgeo.io import _limits
from cylgeo.io._notes import Notes, with_options
from cylgeo.io.formats._registry import all_readers

# Formats that are opened in place and read in slices, by `cylgeo.io.cf`. All others have a `Reader`.
STORE_FORMATS = ("netcdf", "zarr")

_HEAD_BYTES = 256
_STORE_SUFFIXES = {".nc", ".nc3", ".nc4", ".cdf", ".netcdf", ".zarr"}
_ARCHIVE_SUFFIXES = {".gz", ".bz2", ".xz", ".zip"}
_STORE_AND_ARCHIVE_SIGNATURES = (
    (rb"CDF[\x01\x02\x05]|\x89HDF", "netcdf"),
    (rb"PK\x03\x04", "zip"),
    (rb"\x1f\x8b", "gzip"),
    (rb"BZh\d1AY", "bzip2"),
    (rb"\xfd7zXZ", "xz"),
)
_AUXILIARY_FILE = re.compile(r"\.|~\$|readme|licen[cs]e", re.IGNORECASE)
_NOT_DATA = (
    (rb"%PDF", "a PDF document, not a data file"),
    (rb"\x89PNG|\xff\xd8\xff", "an image, not a data file"),
    (rb"(?i)\s*<(!doctype|html|\?xml)", "a web page or XML, not a table. Download the data file itself"),
    (
        rb'\s*(\[\s*)?\{\s*"',
        "JSON. Make a pandas frame with its times as a column or the index, and pass that to "
        "cylgeo.from_dataframe",
    ),
    (rb"version https://git-lfs", "a Git LFS pointer, not the data. Fetch the file with git lfs pull"),
)
_UNPACKERS: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_UNPACK_ERRORS = (zipfile.BadZipFile, OSError, EOFError, zlib.error, lzma.LZMAError, RuntimeError, ValueError)


def is_zarr(path: Path) -> bool:
    return os.path.isdir(path) and any((path / name).exists() for name in ("zarr.json", ".zgroup"))


def format_of(path: Path, notes: Notes) -> str:
    """The name of a file's format, by its content alone: a store's, an archive's or a reader's."""
    if is_zarr(path):
        return "zarr"
    try:
        with path.open("rb") as file:
            return _format_of_bytes(file.read(_HEAD_BYTES), notes)
    except OSError as error:
        raise notes.error(f"the file cannot be read ({error.strerror}).") from None


def _format_of_bytes(head: bytes, notes: Notes) -> str:
    if not head:
        raise notes.error("the file is empty. Download or export it again.")
    for pattern, name in _STORE_AND_ARCHIVE_SIGNATURES:
        if re.match(pattern, head):
            return name
    is_utf16 = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    as_utf8 = head.decode("utf-16", "ignore").encode() if is_utf16 else head
    for reader in all_readers():
        if reader.signature and (re.match(reader.signature, head) or re.match(reader.signature, as_utf8)):
            return reader.name
    for pattern, what in _NOT_DATA:
        if re.match(pattern, head):
            raise notes.error(f"this is {what}.")
    return "text"


def has_data_suffix(file_name: str) -> bool:
    """Whether a file in a folder or an archive is named as data. Its format is still detected by content."""
    suffix = Path(file_name).suffix.lower()
    return suffix in _STORE_SUFFIXES | _ARCHIVE_SUFFIXES or any(
        suffix in each.suffixes for each in all_readers()
    )


def is_auxiliary_file(file_name: str) -> bool:
    """Whether a file is hidden, a spreadsheet's lock, a README or a licence."""
    return bool(_AUXILIARY_FILE.match(file_name))


def unpack(path: Path, kind: str, member: str | None, notes: Notes) -> tuple[bytes, str]:
    """A file's bytes with any compression undone, and the format of those bytes."""
    size = path.stat().st_size
    if size > _limits.TABLE_BYTES:
        raise notes.error(
            f"the file holds {size:,} bytes and the limit for a table is {_limits.TABLE_BYTES:,}. "
            "Split it, or convert it to netCDF or Zarr, which are read lazily."
        )
    data = path.read_bytes()
    most = min(_limits.TABLE_BYTES, max(_limits.EXPANSION_FLOOR, _limits.EXPANSION_RATIO * size))
    for _ in range(3):
        if kind != "zip" and kind not in _UNPACKERS:
            return data, kind
        try:
            if kind in _UNPACKERS:
                data = _read_at_most(_UNPACKERS[kind](io.BytesIO(data)), most, notes)
            else:
                archive = zipfile.ZipFile(io.BytesIO(data))
                if sum(entry.file_size for entry in archive.infolist()) > most:
                    raise _too_large(most, notes)
                if {"[Content_Types].xml", "META-INF/manifest.xml"} & set(archive.namelist()):
                    return data, "workbook"
                data = _read_at_most(archive.open(_choose_member(archive, member, notes)), most, notes)
        except CylgeoError:
            raise
        except _UNPACK_ERRORS as error:
            raise notes.damaged("workbook or zip file" if kind == "zip" else f"{kind} file", error) from None
        kind = _format_of_bytes(data[:_HEAD_BYTES], notes)
    raise notes.error("the file is compressed many times over. Unpack it first.")


def _choose_member(archive: zipfile.ZipFile, member: str | None, notes: Notes) -> str:
    """The file to read from a zip archive: the one asked for, or the only data file."""
    names = [name for name in archive.namelist() if not name.endswith("/")]
    if member is not None:
        return match_name(names, member, "table", f"file in {notes.name}")
    tables = [
        name
        for name in names
        if has_data_suffix(name) and not is_auxiliary_file(Path(name).name) and "metadat" not in name.lower()
    ]
    if len(tables) != 1:
        raise notes.error(
            f"the archive holds {quoted_names(names, 10)}.",
            with_options("Unpack it, or choose one with {table}."),
        )
    notes.add(f"Read {tables[0]!r} from the archive.")
    return tables[0]


def _read_at_most(stream: IO[bytes], most: int, notes: Notes) -> bytes:
    unpacked = io.BytesIO()
    with stream:
        while block := stream.read(2**22):
            unpacked.write(block)
            if unpacked.tell() > most:
                raise _too_large(most, notes)
    return unpacked.getvalue()


def _too_large(most: int, notes: Notes) -> CylgeoError:
    return notes.error(
        f"the file unpacks to more than {most:,} bytes, the limit for its size. "
        "If it is really data, unpack it or split it first."
    )

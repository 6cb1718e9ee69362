"""From what the user typed to files, and from a file's first bytes to its format."""

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

from cylgeo._errors import CylgeoError
from cylgeo._names import listing, match_name
from cylgeo.io import _limits
from cylgeo.io._notes import Notes, override

Source = str | os.PathLike[str]

_DATA_SUFFIXES = {
    ".nc", ".nc3", ".nc4", ".cdf", ".netcdf", ".zarr", ".csv", ".tsv", ".tab", ".txt", ".dat", ".gz", ".bz2",
    ".xz", ".zip", ".rda", ".rdata", ".rds", ".xlsx", ".xlsm", ".parquet", ".pq",
}  # fmt: skip
_NOT_DATA = re.compile(r"\.|~\$|readme|licen[cs]e", re.IGNORECASE)
_SIGNATURES = (
    (rb"CDF[\x01\x02\x05]|\x89HDF", "netcdf"),
    (rb"RD[XAB][23]\n|X\n\0\0\0[\x02\x03]|A\n[23]\n\d+\n", "r"),
    (rb"PAR1", "parquet"),
    (rb"PK\x03\x04", "zip"),
    (rb"\x1f\x8b", "gzip"),
    (rb"BZh\d1AY", "bzip2"),
    (rb"\xfd7zXZ", "xz"),
)
_REFUSED = (
    (rb"\xd0\xcf\x11\xe0", "an old .xls or a password-protected workbook. Save it as .xlsx or CSV"),
    (rb"GRIB[\x00-\x1f]|GRIB...[\x01\x02]", "a GRIB file. Convert it to netCDF, or open it with cfgrib"),
    (rb"%PDF", "a PDF document, not a data file"),
    (rb"\x89PNG|\xff\xd8\xff", "an image, not a data file"),
    (rb"(?i)\s*<(!doctype|html|\?xml)", "a web page or XML, not a table. Download the data file itself"),
    (rb'\s*(\[\s*)?\{\s*"', "JSON. Load it with pandas and pass the frame to cylgeo.from_dataframe"),
    (rb"version https://git-lfs", "a Git LFS pointer, not the data. Fetch the file with git lfs pull"),
)
_UNPACKERS: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_UNPACK_ERRORS = (zipfile.BadZipFile, OSError, EOFError, zlib.error, lzma.LZMAError, RuntimeError, ValueError)


def expand_sources(sources: Source | Iterable[Source]) -> list[Path]:
    """The files that paths, globs and folders stand for: sorted, and each once.

    A folder stands for the data files directly inside it, and a Zarr store counts as one file.
    """
    if isinstance(sources, str | os.PathLike) or not isinstance(sources, Iterable):
        sources = [sources]
    found = {os.path.abspath(path): path for source in sources for path in _expand(source)}
    if not found:
        raise CylgeoError("source is an empty list. Give at least one file.")
    return sorted(found.values())


def _expand(source: Source) -> list[Path]:
    if not isinstance(source, str | os.PathLike):
        raise CylgeoError(
            f"source must be a catalog name, a path, a glob or a list of paths, not {type(source).__name__}. "
            "For a pandas DataFrame use cylgeo.from_dataframe."
        )
    text = os.path.expanduser(source)
    if re.match(r"\w\w+://", text):
        raise CylgeoError(f"{text} is a URL. Download the file, or list it in a catalog with its sha256.")
    path = Path(text)
    if os.path.isfile(text) or is_zarr(path):
        return [path]
    if os.path.isdir(text):
        inside = [each for each in path.iterdir() if each.suffix.lower() in _DATA_SUFFIXES]
        if files := _files_among(inside):
            return files
        raise CylgeoError(f"The folder {text} holds no data files. Name the files, or use a glob.")
    if re.search(r"[*?[]", text):
        if files := _files_among(map(Path, glob.glob(text, recursive=True))):
            return files
        raise CylgeoError(f"No file matches {text}. Check the folder and the pattern.")
    raise CylgeoError(f"There is no file or catalog entry {text!r}. `cylgeo catalog` lists the entries.")


def _files_among(paths: Iterable[Path]) -> list[Path]:
    return [path for path in paths if not _NOT_DATA.match(path.name) and (path.is_file() or is_zarr(path))]


def is_zarr(path: Path) -> bool:
    return os.path.isdir(path) and any((path / name).exists() for name in ("zarr.json", ".zgroup"))


def format_of(path: Path, notes: Notes) -> str:
    """What a file is, by its content alone."""
    if is_zarr(path):
        return "zarr"
    try:
        with path.open("rb") as file:
            return _format_of_bytes(file.read(256), notes)
    except OSError as error:
        raise notes.error(f"the file cannot be read ({error.strerror}).") from None


def _format_of_bytes(head: bytes, notes: Notes) -> str:
    if not head:
        raise notes.error("the file is empty. Download or export it again.")
    for pattern, what in _REFUSED:
        if re.match(pattern, head):
            raise notes.error(f"this is {what}.")
    return next((name for pattern, name in _SIGNATURES if re.match(pattern, head)), "text")


def unpack(path: Path, kind: str, member: str | None, notes: Notes) -> tuple[bytes, str]:
    """A file's bytes with any compression undone, and the format of those bytes."""
    size = path.stat().st_size
    if size > _limits.TABLE_BYTES:
        raise notes.error(
            f"the file holds {size:,} bytes and the limit for a table is {_limits.TABLE_BYTES:,}. "
            "Split it, or convert it to netCDF or Zarr, which are read lazily."
        )
    data, most = path.read_bytes(), _limits.most_expanded(size)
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
                if "[Content_Types].xml" in archive.namelist():
                    return data, "workbook"
                data = _read_at_most(archive.open(_choose_member(archive, member, notes)), most, notes)
        except CylgeoError:
            raise
        except _UNPACK_ERRORS as error:
            raise notes.damaged("workbook or zip file" if kind == "zip" else f"{kind} file", error) from None
        kind = _format_of_bytes(data[:256], notes)
    raise notes.error("the file is compressed many times over. Unpack it first.")


def _choose_member(archive: zipfile.ZipFile, member: str | None, notes: Notes) -> str:
    names = [name for name in archive.namelist() if not name.endswith("/")]
    if member is not None:
        return match_name(names, member, "table", f"file in {notes.name}")
    if "content.xml" in names:
        raise notes.error("this is an OpenDocument file. Save it as .xlsx or CSV.")
    tables = [
        name
        for name in names
        if Path(name).suffix.lower() in _DATA_SUFFIXES
        and not _NOT_DATA.match(Path(name).name)
        and "metadat" not in name.lower()
    ]
    if len(tables) != 1:
        raise notes.error(
            f"the archive holds {listing(names, 10)}. Unpack it, or choose one with {override('table')}."
        )
    notes.add(f"Read {tables[0]!r} from the archive.")
    return tables[0]


def _read_at_most(stream: IO[bytes], most: int, notes: Notes) -> bytes:
    unpacked = io.BytesIO()
    with stream:
        while block := stream.read(2**22):
            if unpacked.write(block) and unpacked.tell() > most:
                raise _too_large(most, notes)
    return unpacked.getvalue()


def _too_large(most: int, notes: Notes) -> CylgeoError:
    return notes.error(
        f"the file unpacks to more than {most:,} bytes, the limit for its size. "
        "If it is really data, unpack it or split it first."
    )

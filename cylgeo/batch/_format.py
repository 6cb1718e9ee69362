"""A batch's outputs: the folder's layout and file names, reading it, and the result of a run.

docs/batch.md describes the folder. Later releases must be able to read it.
"""

import hashlib
import json
import os
import re
import sys
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from cylgeo._util.errors import CylgeoError, Message, Part, message_of
from cylgeo._util.files import netcdf_source
from cylgeo._util.names import quoted_names

BATCH_FORMAT = 1
FORMAT_KEY = "cylgeo_batch_format"

# The files and folders in a batch folder.
INDEX_FILE = "batch.json"
SUMMARY_CSV = "summary.csv"
SUMMARY_NC = "summary.nc"
FITS_FOLDER = "stations"
FIGURES_FOLDER = "figures"
PREVIOUS_FOLDER = "previous"
PRIVATE_FOLDER = ".cylgeo"

# A station's statuses.
STATUS_OK = "ok"
STATUS_TOO_FEW = "too few records"
STATUS_FAILED = "failed"


class Batch(Mapping[str, xr.Dataset]):
    """The fits in a batch folder by station name, each read when it is asked for. See `open_batch`.

    Attributes
    ----------
    folder : pathlib.Path
    failures : dict
        The reason for each station that has no fit.
    """

    def __init__(self, folder: Path, files: dict[str, str], failures: dict[str, str]) -> None:
        self.folder = folder
        self.failures = failures
        self._files = files

    def __getitem__(self, station: str) -> xr.Dataset:
        if station in self.failures:
            raise KeyError(f"{station!r} failed, so has no fit: {self.failures[station]}")
        path = self.folder / self._files[station]
        try:
            return xr.load_dataset(netcdf_source(path), engine="netcdf4")
        except (OSError, RuntimeError, ValueError) as error:
            raise CylgeoError(
                f"The fit of {station!r}, {path}, is missing or damaged. Run the batch again to restore it."
            ) from error

    def __contains__(self, station: object) -> bool:
        return station in self._files

    def __iter__(self) -> Iterator[str]:
        return iter(self._files)

    def __len__(self) -> int:
        return len(self._files)

    def __repr__(self) -> str:
        return (
            f"<Batch {self.folder}: {quoted_names(self._files, 5) or 'no fits'}; {len(self.failures)} failed>"
        )


def is_batch(path: str | os.PathLike[str]) -> bool:
    """Whether `path` is a folder that `run_batch` wrote, or began to write."""
    return read_index(Path(path).expanduser()) is not None


def open_batch(folder: str | os.PathLike[str]) -> Batch:
    """Open the folder of a finished batch run.

    Parameters
    ----------
    folder
        The `output` of `run_batch`, or the `-o` of `cylgeo batch`.

    Returns
    -------
    Batch
        A mapping from each station's name to its fit, which has a scalar `station` coordinate.
        Stations with too few records are among them, and say so in `status`. Those that failed are
        not: `.failures` gives the reason for each.
    """
    folder = Path(folder).expanduser().absolute()
    if (index := read_index(folder)) is None:
        raise CylgeoError(
            f"{folder} is not a batch folder: it has no readable {INDEX_FILE}.",
            "Give the output of cylgeo batch.",
        )
    check_format(folder, index)
    if not index.get("complete"):
        raise CylgeoError(
            f"The batch in {folder} is still running, or was stopped. Let it end, or run it again to finish."
        )
    try:
        rows = index["stations"]
        failures = {row["name"]: row["reason"] for row in rows if row["status"] == STATUS_FAILED}
        files = {row["name"]: row["fit"] for row in rows if row["status"] != STATUS_FAILED}
        is_valid = all(re.fullmatch(rf"{FITS_FOLDER}/[^/\\]+", file) for file in files.values())
    except (KeyError, TypeError):
        is_valid = False
    if not is_valid:
        raise CylgeoError(f"{folder / INDEX_FILE} is damaged. Run the batch again to restore it.")
    return Batch(folder, files, failures)


def read_index(folder: Path) -> dict[str, Any] | None:
    """The content of a folder's batch.json; None if it has none that is ours."""
    try:
        index = json.loads((folder / INDEX_FILE).read_bytes())
    except (OSError, ValueError):
        return None
    return index if isinstance(index, dict) and isinstance(index.get(FORMAT_KEY), int) else None


def check_format(folder: Path, index: Mapping[str, Any]) -> None:
    if index[FORMAT_KEY] > BATCH_FORMAT:
        raise CylgeoError(
            f"The batch in {folder} has format {index[FORMAT_KEY]}, from cylgeo "
            f"{index.get('cylgeo_version')}, and this version knows formats up to {BATCH_FORMAT}:",
            "upgrade cylgeo.",
        )


@dataclass(frozen=True, repr=False, eq=False)
class BatchResult:
    """The outcome of `run_batch`. Each station is in one of `succeeded`, `skipped` and `failures`.

    Attributes
    ----------
    folder : pathlib.Path
    succeeded : tuple of str
        The stations that this run fitted.
    skipped : tuple of str
        Those whose stored fit was up to date.
    failures : dict
        The reason for each station that has no fit.
    too_few : dict
        Of the first two kinds, the stations with too few records for any regime, and the reason for each.
    summary : pandas.DataFrame
        The rows of `summary.csv`.
    """

    folder: Path
    succeeded: tuple[str, ...]
    skipped: tuple[str, ...]
    failures: dict[str, str]
    too_few: dict[str, str]
    summary: pd.DataFrame

    @property
    def ok(self) -> bool:
        """Whether no station failed, and at least one has regimes."""
        return not self.failures and len(self.too_few) < len(self.succeeded) + len(self.skipped)

    def __repr__(self) -> str:
        return (
            f"<BatchResult {self.folder}: {len(self.succeeded)} succeeded, {len(self.skipped)} skipped, "
            f"{len(self.failures)} failed>"
        )


_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\.|$)")  # devices on Windows
_MOST_BYTES = 100


def file_stems(names: Collection[str]) -> dict[str, str]:
    """Each station's file name, without a suffix.

    That is its own name if every file system keeps it apart, and otherwise its safe part, `~` and a digest.
    """
    name_counts = Counter(map(_caseless, names))
    stems = {}
    for name in names:
        stem = _safe(name)
        if stem != name or name_counts[_caseless(name)] > 1:
            # No name that is kept as it is holds a tilde, so the two kinds cannot meet.
            stem += "~" + hashlib.sha256(name.encode(errors="backslashreplace")).hexdigest()[:12]
        stems[name] = stem
    return stems


def _caseless(name: str) -> str:
    """A key that is equal for names that some file system takes for one."""
    return unicodedata.normalize("NFKC", name).upper().casefold()


def _safe(name: str) -> str:
    """The name, shortened, with only the characters that every file system takes."""
    encoding = sys.getfilesystemencoding()
    text = name.encode(encoding, "replace")[:_MOST_BYTES].decode(encoding, "ignore")
    text = re.sub(r"[^\w .,()+-]", "_", text).lstrip(" .+-").rstrip(" .") or "station"
    return "_" + text if _RESERVED.match(_caseless(text)) else text


def spreadsheet_safe(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    Text that starts with an apostrophe gets one too, so that removing one always gives the text back.
    """
    return "'" + value if isinstance(value, str) and re.match(r"\s*[-=+@]|['\t\r\n]", value) else value


def printable(text: str) -> Message:
    """Text that cannot move a terminal's cursor, or start a line of its own. A `Message` keeps its parts."""

    def escaped(part: Part) -> Part:
        if not isinstance(part, str) and "\\" not in repr(part):  # repr escapes all that is not printable
            return part
        return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in str(part))

    return Message.joined(map(escaped, message_of(text).parts), "")

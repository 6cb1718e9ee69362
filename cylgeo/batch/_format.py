"""The layout of a batch folder, and reading one. docs/batch.md describes it; later releases must read it."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from cylgeo._util.errors import CylgeoError
from cylgeo._util.files import netcdf_source
from cylgeo._util.names import quoted_names

FORMAT = 1
FORMAT_KEY = "cylgeo_batch_format"

# The files and folders in a batch folder.
INDEX = "batch.json"
TABLE = "summary.csv"
COMBINED = "summary.nc"
STATIONS = "stations"
FIGURES = "figures"
PREVIOUS = "previous"
PRIVATE = ".cylgeo"

# A station's statuses.
OK = "ok"
TOO_FEW = "too few records"
FAILED = "failed"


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
            f"{folder} is not a batch folder: it has no readable {INDEX}. Give the output of cylgeo batch."
        )
    refuse_newer(folder, index)
    if not index.get("complete"):
        raise CylgeoError(
            f"The batch in {folder} is still running, or was stopped. Let it end, or run it again to finish."
        )
    try:
        rows = index["stations"]
        failures = {row["name"]: row["reason"] for row in rows if row["status"] == FAILED}
        files = {row["name"]: row["fit"] for row in rows if row["status"] != FAILED}
        sound = all(re.fullmatch(rf"{STATIONS}/[^/\\]+", file) for file in files.values())
    except (KeyError, TypeError):
        sound = False
    if not sound:
        raise CylgeoError(f"{folder / INDEX} is damaged. Run the batch again to restore it.")
    return Batch(folder, files, failures)


def read_index(folder: Path) -> dict[str, Any] | None:
    """The content of a folder's batch.json; None if it has none that is ours."""
    try:
        index = json.loads((folder / INDEX).read_bytes())
    except (OSError, ValueError):
        return None
    return index if isinstance(index, dict) and isinstance(index.get(FORMAT_KEY), int) else None


def refuse_newer(folder: Path, index: Mapping[str, Any]) -> None:
    if index[FORMAT_KEY] > FORMAT:
        raise CylgeoError(
            f"The batch in {folder} has format {index[FORMAT_KEY]}, from cylgeo "
            f"{index.get('cylgeo_version')}, and this version knows formats up to {FORMAT}: upgrade cylgeo."
        )

"""Reading files that store a data frame: R workspaces and .rds files (with pyreadr), and Parquet."""

import io
import tempfile
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from cylgeo._conventions.variables import role_of
from cylgeo._runtime.processes import ChildError, ChildExited, SharedProcess
from cylgeo._util.names import match_name, quoted_names
from cylgeo.io import _limits
from cylgeo.io._notes import Notes, with_options
from cylgeo.io.formats._reader import RawFile, Reader
from cylgeo.io.table import RawTable

# pyreadr's C parser can crash or spin on a damaged file, so it runs in a child process.
_R_PARSER = SharedProcess()


def read_r(file: RawFile) -> RawTable:
    """The chosen data frame, or the one with a direction."""
    file.notes.format = "R data"
    frames = {
        str(name or "data"): frame
        for name, frame in _parse_objects(file).items()
        if isinstance(frame, pd.DataFrame) and frame.shape[1] > 1
    }
    if not frames:
        raise file.notes.error(
            "no data frame was found: the file is truncated, or holds other things. Lists are not read, so "
            "save the data frame itself with saveRDS()."
        )
    chosen = _choose_frame(frames, file.options.table, file.notes)
    if len(frames) > 1:
        file.note(f"Read the data frame {chosen!r}, of {quoted_names(frames, 10)}.")
    return RawTable.of(frames[chosen].reset_index(drop=True), utc=True)


def _parse_objects(file: RawFile) -> dict[str | None, Any]:
    """The file's objects by name. Only a trusted file is parsed in this process."""
    notes = file.notes
    if file.data.startswith((b"RDA", b"RDB", b"A\n")):
        raise notes.error("this R file was saved with ascii=TRUE or xdr=FALSE. Save it with R's defaults.")
    keywords = {"encoding": file.options.encoding} if file.options.encoding else {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "unpacked")
        path.write_bytes(file.data)
        try:
            if file.trusted:
                return _parse_here(str(path), **keywords)
            # By name, so that only the child imports pyreadr.
            return _R_PARSER.call("pyreadr:read_r", str(path), seconds=30 + len(file.data) / 1e6, **keywords)
        except ChildError as error:
            cause = str(error)
        except ChildExited:
            cause = "the R parser crashed on it, or never finished"
    if "Unicode" in cause or "encoding" in cause:
        raise notes.error("its text is not UTF-8, or it is damaged.", with_options("Give {encoding}."))
    raise notes.damaged("R file", f"{cause}; or it holds objects that pyreadr cannot read")


def _parse_here(path: str, **keywords: str) -> dict[str | None, Any]:
    """Parse without starting a child, and fail as the child would."""
    import pyreadr

    try:
        with warnings.catch_warnings(action="ignore"):
            return pyreadr.read_r(path, **keywords)
    except Exception as error:  # a wrong encoding fails anywhere in pyreadr, numpy or pandas
        raise ChildError(type(error).__name__, str(error)) from None


def _choose_frame(frames: dict[str, pd.DataFrame], wanted: str | None, notes: Notes) -> str:
    if wanted is not None:
        return match_name(frames, wanted, "table", f"data frame in {notes.name}")
    with_direction = [name for name in frames if "direction" in map(role_of, map(str, frames[name]))]
    best = with_direction or list(frames)
    # A network's workspace names its averages after the table that they were made from.
    best = [name for name in best if all(other.startswith(name) for other in best)] or best
    if len(best) > 1:
        raise notes.error(
            f"it holds the data frames {quoted_names(best)}.", with_options("Choose one with {table}.")
        )
    return best[0]


R_READER = Reader(
    "r", rb"RD[XAB][23]\n|X\n\0\0\0[\x02\x03]|A\n[23]\n\d+\n", read_r, (".rda", ".rdata", ".rds")
)


def read_parquet(file: RawFile) -> pd.DataFrame:
    """The whole table, unless it is beyond the limit of values in memory."""
    notes = file.notes
    try:
        import pyarrow.parquet
    except ImportError:
        raise notes.needs("parquet", "Parquet") from None
    notes.format = "Parquet"
    try:
        parquet = pyarrow.parquet.ParquetFile(io.BytesIO(file.data))
        n_values = parquet.metadata.num_rows * parquet.metadata.num_columns
        frame = parquet.read().to_pandas() if n_values <= _limits.VALUES_IN_MEMORY else None
    except Exception as error:  # damaged metadata fail in pyarrow, json and pandas alike
        raise notes.damaged("Parquet file", error) from None
    if frame is None:
        raise notes.error(
            f"the table holds {n_values:,} values and the limit is {_limits.VALUES_IN_MEMORY:,}. Split it."
        )
    return frame


PARQUET_READER = Reader("parquet", b"PAR1", read_parquet, (".parquet", ".pq"))

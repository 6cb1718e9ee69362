"""A run's scratch folder, the only place where workers write.

Only the process that holds the lock moves files from here into view, so a worker that outlives its run,
or repeats a call, harms nothing.
"""

import contextlib
import os
import secrets
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from cylgeo._util.errors import CylgeoError


class Stop(CylgeoError):
    """A fault that every other station would meet too, so it ends the run."""


class Written(NamedTuple):
    """A whole file, and its `checksum` when it was written."""

    path: str
    checksum: str


def cannot_write(folder: str | Path, error: OSError) -> Stop:
    return Stop(
        f"Could not write in {folder}: {error.strerror or error}. Check that the disk is not full and the "
        "folder is writable, then run the batch again: it keeps the stations that are finished."
    )


def checksum(path: str | Path) -> str:
    """A file's size and CRC, which tell it from a damaged or replaced one. Empty if it cannot be read."""
    value = 0
    try:
        with open(path, "rb") as file:
            while block := file.read(2**18):
                value = zlib.crc32(block, value)
            return f"{file.tell()}-{value:08x}"
    except OSError:
        return ""


def write(scratch: str, save: Callable[[Path], object], *, lasting: bool = True) -> Written:
    """Have `save` write a new file. One that is not `lasting` is only for another worker to read."""
    path = Path(scratch, secrets.token_hex(8))  # with no suffix, so that no search for outputs finds it
    try:
        try:
            save(path)
        except Exception:
            # Libraries hide the system's reason ("HDF error"), so ask the system whether it has one.
            with path.open("ab") as file:
                file.write(os.urandom(2**20))
                file.flush()
                os.fsync(file.fileno())
            discard(str(path))
            raise
        if lasting:
            with path.open("r+b") as file:
                os.fsync(file.fileno())
    except OSError as error:
        raise cannot_write(Path(scratch).parents[1], error) from None
    return Written(str(path), checksum(path) if lasting else "")


def discard(path: str) -> None:
    with contextlib.suppress(OSError):
        os.unlink(path)

"""An R workspace or .rds file to a Table, through pyreadr."""

import atexit
import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import Any

import pandas as pd

from cylgeo._names import listing, match_name, role_of
from cylgeo.io import _rworker
from cylgeo.io._header import Table
from cylgeo.io._notes import Notes, override
from cylgeo.io._options import Options


class _Parser:
    """pyreadr in a child process, since its C parser can crash or spin on a damaged file.

    The child is kept for the next file, and ends with this process.
    """

    def __init__(self) -> None:
        self.forget()
        atexit.register(self.stop)
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self.forget)

    def forget(self) -> None:
        self.lock = threading.Lock()
        self.child: Any = None

    def stop(self) -> None:
        if self.child is not None:
            child, self.child = self.child, None
            child.kill()
            with contextlib.suppress(OSError), child:
                pass

    def parse(self, path: str, encoding: str | None, seconds: float) -> dict[str | None, Any] | str:
        with self.lock:
            if self.child is None or self.child.poll() is not None:
                self.stop()
                self.child = subprocess.Popen(
                    [sys.executable, "-P", _rworker.__file__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                )
            watchdog = threading.Timer(seconds, self.child.kill)
            watchdog.start()
            reply = None
            try:
                pickle.dump((path, encoding), self.child.stdin)
                self.child.stdin.flush()
                reply = pickle.load(self.child.stdout)
            except (EOFError, OSError, pickle.UnpicklingError):
                return "the R parser crashed on it, or never finished"
            finally:
                watchdog.cancel()
                if reply is None:
                    self.stop()
            return reply


_PARSER = _Parser()


def read_r(data: bytes, options: Options, notes: Notes, *, trusted: bool) -> Table:
    """The chosen data frame, or the one with a direction. A `trusted` file's checksum is known to be good."""
    notes.format = "R data"
    if data.startswith((b"RDA", b"RDB", b"A\n")):
        raise notes.error("this R file was saved with ascii=TRUE or xdr=FALSE. Save it with R's defaults.")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "unpacked")
        path.write_bytes(data)
        if trusted:
            objects = _rworker.parse(str(path), options.encoding)
        else:
            objects = _PARSER.parse(str(path), options.encoding, seconds=30 + len(data) / 1e6)
    if isinstance(objects, str):
        if "Unicode" in objects or "encoding" in objects:
            raise notes.error(f"its text is not UTF-8, or it is damaged. Give {override('encoding')}.")
        raise notes.damaged("R file", f"{objects}; or it holds objects that pyreadr cannot read")
    frames = {
        str(name or "data"): frame
        for name, frame in objects.items()
        if isinstance(frame, pd.DataFrame) and frame.shape[1] > 1
    }
    if not frames:
        raise notes.error(
            "no data frame was found: the file is truncated, or holds other things. Lists are not read, so "
            "save the data frame itself with saveRDS()."
        )
    if options.table is not None:
        best = [match_name(frames, options.table, "table", f"data frame in {notes.name}")]
    else:
        best = [name for name in frames if "direction" in map(role_of, map(str, frames[name]))] or list(
            frames
        )
        # A network's workspace names its averages after the table that they were made from.
        best = [name for name in best if all(other.startswith(name) for other in best)] or best
    if len(best) > 1:
        raise notes.error(f"it holds the data frames {listing(best)}. Choose one with {override('table')}.")
    if len(frames) > 1:
        notes.add(f"Read the data frame {best[0]!r}, of {listing(frames, 10)}.")
    return Table.of(frames[best[0]].reset_index(drop=True), utc=True)

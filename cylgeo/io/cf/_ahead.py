"""Opening the netCDF files of an archive on a second core.

The netCDF library serves one thread at a time, so a child process surveys files a little ahead of their turn.
Nothing waits for the child: a file that it has not surveyed in time is opened in the usual way.
"""

import contextlib
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cylgeo._runtime.processes import ChildError, ChildExited, Process, python_path
from cylgeo._runtime.threads import thread_count
from cylgeo.io._notes import Notes
from cylgeo.io.cf._damage import check_netcdf_intact
from cylgeo.io.cf._netcdf_survey import Survey
from cylgeo.io.cf._store import Store, open_store, path_version, surveyed_store

_FEWEST_FILES = 128
"""Fewer are opened in little more time than the child takes to start."""
_BATCH = 8
"""Files in one request to the child."""
_LEAD = 2 * _BATCH
"""How many files ahead a request begins, so that its answer comes in time."""
_MOST_WAITING = 64
_MOST_WAITING_BYTES = 32 * 2**20
"""The child pauses while so many surveys, or such values, wait for their turn."""
_SURVEY_FILES = "_netcdf_survey:survey_files"
"""By its bare name, so that the child does not import cylgeo."""


class StoreOpener:
    """Opens the stores among some `paths`, which must be asked for in that order. Close it afterwards."""

    def __init__(self, paths: Sequence[os.PathLike[str]], group: str | None) -> None:
        self._group = group
        self._paths = [os.path.abspath(path) for path in paths]
        self._numbers = {path: number for number, path in enumerate(self._paths)}
        self._current = 0
        self._wanted: tuple[str, ...] = ()  # the variables that were read from the last file
        self._surveys: dict[str, tuple[Any, Survey]] = {}  # each with its file's version
        self._closing = threading.Event()
        self._child: Process | None = None
        self._asker: threading.Thread | None = None
        can_run_python = bool(sys.executable) and not hasattr(sys, "frozen")
        is_worthwhile = len(paths) >= _FEWEST_FILES and group is None and thread_count() > 1
        self._wants_child = can_run_python and is_worthwhile

    @contextlib.contextmanager
    def open(self, path: str, kind: str, notes: Notes) -> Iterator[Store]:
        """Like `open_store`."""
        if self._wants_child and self._child is None and kind == "netcdf" and path in self._numbers:
            self._start_child()
        self._current = self._numbers.get(path, self._current)
        version, survey = self._surveys.pop(path, (None, None))
        if survey and kind == "netcdf" and version == path_version(path):
            opened = surveyed_store(path, version, survey, notes)
        else:
            opened = open_store(path, kind, notes, self._group)
        names = []
        with opened as store:

            def read(name: str, key: Any) -> np.ndarray:
                names.append(name)
                return store.read(name, key)

            yield replace(store, read=read)
        self._wanted = tuple(names)

    def _start_child(self) -> None:
        environment = python_path([*filter(None, sys.path), os.path.dirname(__file__)])
        environment["OPENBLAS_NUM_THREADS"] = "1"  # its idle threads would spin
        self._child = Process(environment=environment, quiet=True)
        self._asker = threading.Thread(target=self._ask_ahead, args=[self._child], daemon=True)
        with contextlib.suppress(OSError, RuntimeError):  # no process or thread can be started
            self._child.start()
            self._asker.start()

    def _ask_ahead(self, child: Process) -> None:
        with contextlib.suppress(ChildError, ChildExited, OSError):
            child.call(_SURVEY_FILES, [], ())  # to wait for its imports
            first = 0
            while first < len(self._paths) and not self._closing.is_set():
                if not self._wanted or self._is_far_ahead():
                    self._closing.wait(0.01)
                    continue
                first = max(first, self._current + _LEAD)
                versions = _intact_versions(self._paths[first : first + _BATCH])
                for path, survey in child.call(_SURVEY_FILES, list(versions), self._wanted).items():
                    if self._numbers[path] > self._current:
                        self._surveys[path] = versions[path], survey
                first += _BATCH

    def _is_far_ahead(self) -> bool:
        surveys = [survey for _, survey in self._surveys.copy().values()]
        n_bytes = sum(each.nbytes for _, _, values in surveys for each in values.values())
        return len(surveys) > _MOST_WAITING or n_bytes > _MOST_WAITING_BYTES

    def close(self) -> None:
        """End the child, even if a damaged file holds it up."""
        self._closing.set()
        if self._child and self._asker:
            self._child.kill()
            if self._asker.is_alive():
                self._asker.join()
            self._child.close()


def _intact_versions(paths: list[str]) -> dict[str, Any]:
    """The version of each file that is safe for the library to open. Others are refused in their turn."""
    versions = {}
    for path in paths:
        version = path_version(path)
        with contextlib.suppress(OSError, EOFError, ValueError):
            check_netcdf_intact(path)
            versions[path] = version
    return versions

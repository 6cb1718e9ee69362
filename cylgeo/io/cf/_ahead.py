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

from cylgeo._runtime.processes import ChildError, ChildExited, Process
from cylgeo._runtime.threads import thread_count
from cylgeo.io._notes import Notes
from cylgeo.io.cf._netcdf_survey import Survey
from cylgeo.io.cf._store import Store, open_store, path_version, surveyed_store

_FEWEST_FILES = 128
"""Fewer are opened in little more time than the child takes to start."""
_BATCH = 8
"""Files in one request to the child."""
_LEAD = 2 * _BATCH
"""How many files ahead a request begins, so that its answer comes in time."""
_MOST_WAITING = 64
"""Surveys that may wait in memory for their turn."""
_SURVEY_FILES = "_netcdf_survey:survey_files"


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
        environment = {
            # The child imports the survey's module by its bare name.
            "PYTHONPATH": os.pathsep.join([*filter(None, sys.path), os.path.dirname(__file__)]),
            "OPENBLAS_NUM_THREADS": "1",  # its idle threads would spin
        }
        self._child = Process(environment=environment, quiet=True)
        self._asker = threading.Thread(target=self._ask_ahead, daemon=True)
        self._may_start = len(paths) >= _FEWEST_FILES and group is None and thread_count() > 1

    @contextlib.contextmanager
    def open(self, path: str, kind: str, notes: Notes) -> Iterator[Store]:
        """Like `open_store`."""
        if self._may_start and kind == "netcdf" and path in self._numbers:
            self._may_start = False
            with contextlib.suppress(OSError, RuntimeError):  # no process or thread can be started
                self._child.start()
                self._asker.start()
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

    def _ask_ahead(self) -> None:
        with contextlib.suppress(ChildError, ChildExited, OSError):
            self._child.call(_SURVEY_FILES, [], ())  # to wait for its imports
            first = 0
            while (first := max(first, self._current + _LEAD)) < len(self._paths):
                if first - self._current > _MOST_WAITING:
                    if self._closing.wait(0.01):
                        return
                    continue
                versions = {path: path_version(path) for path in self._paths[first : first + _BATCH]}
                surveys = self._child.call(_SURVEY_FILES, list(versions), self._wanted)
                for path, survey in surveys.items():
                    if self._numbers[path] > self._current:
                        self._surveys[path] = versions[path], survey
                first += _BATCH

    def close(self) -> None:
        """End the child, even if a damaged file holds it up."""
        self._closing.set()
        self._child.kill()
        if self._asker.is_alive():
            self._asker.join()
        self._child.close()

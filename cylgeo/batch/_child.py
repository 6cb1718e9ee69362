"""A process that runs tasks, one at a time, and dies with its parent.

The standard pools do not serve: they import the caller's script again, one crash in a C library fails
every task that they hold, and their workers outlive a parent that is killed.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any

from cylgeo.batch import _fork
from cylgeo.batch._scratch import Stop

_START = "from cylgeo.batch._child import serve; serve()"
# Each core has a process already, and idle BLAS threads spin.
_SETTINGS = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MPLBACKEND": "agg"}
_ENDLESS = "never finished reading it"


class Died(Exception):
    """The process ended during a task. The message says how."""


class Child:
    """Started at once, and again after each death."""

    def __init__(self) -> None:
        self._closed = False
        self._start()

    def _start(self) -> None:
        self._ready = False
        if _fork.is_safe():
            self._process: Any = _fork.Forked(serve)
            return
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _SETTINGS | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        )

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Raises `Died` only if the task kills two processes: the first may have been killed from outside."""
        message = pickle.dumps((function, arguments))
        for last in (False, True):
            if self._process.returncode is not None and not self._closed:
                self._start()
            try:
                self._ready = self._ready or pickle.load(self._process.stdout)
                pickle.dump(message, self._process.stdin)
                self._process.stdin.flush()
                raised, value = pickle.load(self._process.stdout)
            except (EOFError, OSError, ValueError, pickle.UnpicklingError):
                self._end()
                if last or self._closed or _ending(self._process.returncode) == _ENDLESS:
                    break
                continue
            if raised:
                raise Stop(value)
            return value
        how = _ending(self._process.returncode)
        if not self._ready:
            raise Stop(f"A worker could not start: it {how}. Check that {sys.executable} can import cylgeo.")
        raise Died(how)

    def _end(self) -> None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(0 if self._closed else 5)  # so that its own exit status is kept
        self._process.kill()
        with contextlib.suppress(OSError, ValueError), self._process:
            pass

    def kill(self) -> None:
        """End any call, from another thread."""
        self._closed = True
        self._process.kill()

    def close(self) -> None:
        self._closed = True
        self._end()


def _ending(status: int) -> str:
    name = next((each.name for each in signal.Signals if each == -status), f"exit status {status}")
    if name == "SIGKILL":
        return "was killed, most likely for lack of memory"
    return _ENDLESS if name == "SIGPROF" else f"crashed ({name})"


def serve() -> None:
    """The child's whole life."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What libraries print must not get among the replies.
    with open(os.devnull, "r+b") as nothing:
        os.dup2(nothing.fileno(), 0)
        os.dup2(nothing.fileno(), 1)
    waiting: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                waiting.put(pickle.load(requests))
        finally:  # the parent has gone, and the task in hand is of no use to anyone
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    reply: Any = True
    while True:
        try:
            replies.write(pickle.dumps(reply))
            replies.flush()
        except OSError:
            os._exit(0)
        try:
            function, arguments = pickle.loads(waiting.get())
            reply = False, function(*arguments)
        except Exception as error:
            reply = True, str(error) if isinstance(error, Stop) else f"A worker failed: {error!r}"

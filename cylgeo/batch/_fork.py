"""Starting a worker as a copy of this process, which spares it a second of imports."""

import contextlib
import gc
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable


def is_safe() -> bool:
    """Only on Linux, and only while no other thread could be holding a lock that the copy would inherit."""
    return sys.platform == "linux" and threading.active_count() == 1


class Forked:
    """Runs `serve` with pipes for its standard input and output. It has the parts of `Popen` that we use."""

    def __init__(self, serve: Callable[[], None]) -> None:
        (requests, to_child), (from_child, replies) = os.pipe(), os.pipe()
        # Python warns of the idle threads of BLAS and Arrow too, which look after themselves in a fork.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self.pid = os.fork()
        if self.pid == 0:
            try:
                gc.freeze()  # collecting the parent's open files would write to them
                warnings.resetwarnings()
                for number in (signal.SIGPROF, signal.SIGTERM):
                    signal.signal(number, signal.SIG_DFL)
                os.close(to_child)
                os.close(from_child)
                kept = os.dup(requests), os.dup(replies)  # a pipe may have got the number of a closed stream
                os.dup2(kept[0], 0)
                os.dup2(kept[1], 1)
                serve()
            finally:
                os._exit(1)
        os.close(requests)
        os.close(replies)
        self.stdin, self.stdout = os.fdopen(to_child, "wb"), os.fdopen(from_child, "rb")
        self.returncode: int | None = None

    def wait(self, timeout: float) -> None:
        deadline = time.monotonic() + timeout
        while self.returncode is None:
            try:
                ended, status = os.waitpid(self.pid, os.WNOHANG)
            except ChildProcessError:  # reaped already, as where SIGCHLD is ignored
                ended, status = self.pid, 0
            if ended:
                self.returncode = os.waitstatus_to_exitcode(status)
            elif time.monotonic() > deadline:
                raise subprocess.TimeoutExpired("worker", timeout)
            else:
                time.sleep(0.002)

    def kill(self) -> None:
        if self.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)

    def __enter__(self) -> "Forked":
        return self

    def __exit__(self, *_: object) -> None:
        self.wait(float("inf"))
        self.stdout.close()
        self.stdin.close()

"""Calling functions in a child process, so that a crash or an endless loop in a C library spares this one.

The standard pools do not serve: they import the caller's script again, one crash fails every task that
they hold, and their workers outlive a parent that is killed.

Parent and child exchange pickles over the child's standard input and output. The child runs this file as
a script, so the file imports the standard library only: a child loads no more than its calls need.
"""

import atexit
import contextlib
import gc
import os
import pickle
import pkgutil
import queue
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import IO, Any

Function = Callable[..., Any] | str
"""A function that can be pickled, or a name such as "pyreadr:read_r", which only the child imports."""

_inherited_streams: list[Any] = []
"""Kept by a forked child, since freeing one would flush it."""


class Raised(Exception):
    """The function raised an exception in the child. `kind` is the name of its class."""

    def __init__(self, kind: str, message: str) -> None:
        super().__init__(f"{kind}: {message}")
        self.kind = kind
        self.message = message


class Ended(Exception):
    """The child ended during a call.

    `cause` is a signal's name, such as "SIGSEGV", or "exit status 1". `started` is False if the child
    never got as far as taking calls.
    """

    def __init__(self, status: int, started: bool) -> None:
        signals = {-each.value: each.name for each in signal.Signals}
        self.cause = signals.get(status, f"exit status {status}")
        self.started = started
        super().__init__(self.cause)


class Process:
    """A child that takes one call at a time. It starts when needed, and ends when its parent does.

    With `fork` it starts as a copy of this process where that is safe, which spares it a second of imports.
    Otherwise it is a new interpreter, with `environment` added to ours, and no standard error if `quiet`.
    """

    def __init__(
        self, *, fork: bool = False, environment: Mapping[str, str] | None = None, quiet: bool = False
    ) -> None:
        self._fork = fork
        self._environment = dict(environment or {})
        self._quiet = quiet
        self._child: Any = None
        self._started = False  # whether the child has said that it takes calls
        self.closed = False

    def start(self) -> None:
        """Start the child now, unless it is running."""
        if self._child is not None:
            if self.closed or self._child.poll() is None:
                return
            self._reap()
        self._started = False
        if self._fork and can_fork():
            self._child = _Forked()
            return
        self._child = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL if self._quiet else None,
            env=os.environ | _python_path(sys.path) | self._environment,
        )

    def call(self, function: Function, /, *arguments: Any, **keywords: Any) -> Any:
        """Return `function(*arguments, **keywords)` from the child, or raise `Raised` or `Ended`."""
        # Pickled twice over, so that the child can receive a request that it then fails to import.
        request = pickle.dumps((function, arguments, keywords))
        self.start()
        try:
            if not self._started:
                self._started = pickle.load(self._child.stdout)
            pickle.dump(request, self._child.stdin)
            self._child.stdin.flush()
            failure, value = pickle.load(self._child.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self._reap(patience=0 if self.closed else 5)
            raise Ended(self._child.returncode, self._started) from None
        except BaseException:  # Ctrl-C: the reply to this call must not be taken for the next one's
            self._reap()
            raise
        if failure:
            raise Raised(*failure)
        return value

    def kill(self) -> None:
        """End the child for good. Another thread may do this, to stop a call that is under way."""
        self.closed = True
        if self._child is not None:
            self._child.kill()

    def close(self) -> None:
        """End the child for good, wait for it, and close its pipes."""
        self.closed = True
        if self._child is not None:
            self._reap()

    def _reap(self, patience: float = 0) -> None:
        """Kill the child and close its pipes. One that ends within `patience` seconds keeps its status."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._child.wait(patience)
        self._child.kill()
        with contextlib.suppress(OSError, ValueError), self._child:
            pass


class SharedProcess:
    """A silent child for a library that cannot be trusted with a damaged file. Keep one in a module.

    Threads take turns with it. It is kept from call to call, and replaced when it ends:

        _PARSER = SharedProcess()
        objects = _PARSER.call("pyreadr:read_r", path, seconds=30)
    """

    _process: Process | None

    def __init__(self) -> None:
        self._forget()
        atexit.register(self.stop)
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._forget)

    def call(self, function: Function, /, *arguments: Any, seconds: float, **keywords: Any) -> Any:
        """Like `Process.call`, but a call that takes over `seconds` is killed, and so raises `Ended`."""
        with self._lock:
            if self._process is None or self._process.closed:
                self.stop()
                # Not the working folder, which may be the one that the files came in.
                self._process = Process(environment=_python_path(filter(None, sys.path)), quiet=True)
            self._process.start()
            watchdog = threading.Timer(seconds, self._process.kill)
            watchdog.start()
            try:
                return self._process.call(function, *arguments, **keywords)
            finally:
                watchdog.cancel()

    def stop(self) -> None:
        """End the child. The next call starts another."""
        if self._process is not None:
            self._process.close()

    def _forget(self) -> None:
        self._lock = threading.Lock()
        self._process = None


def can_fork() -> bool:
    """Whether a copy of this process is safe: on Linux, while no other thread could be holding a lock."""
    return sys.platform == "linux" and hasattr(os, "fork") and threading.active_count() == 1


def _python_path(folders: Iterable[str]) -> dict[str, str]:
    return {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, folders))}


class _Forked:
    """A copy of this process that serves calls. It has the parts of `subprocess.Popen` that we use."""

    def __init__(self) -> None:
        requests, to_child = os.pipe()
        from_child, replies = os.pipe()
        # Python warns of the idle threads of BLAS and Arrow too, which look after themselves in a fork.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            try:
                self.pid = os.fork()
            except OSError:
                for end in (requests, to_child, from_child, replies):
                    os.close(end)
                raise
        if self.pid == 0:
            try:
                os.close(to_child)
                os.close(from_child)
                _start_afresh(requests, replies)
                _serve()
            finally:
                os._exit(1)
        os.close(requests)
        os.close(replies)
        self.stdin = os.fdopen(to_child, "wb")
        self.stdout = os.fdopen(from_child, "rb")
        self.returncode: int | None = None

    def poll(self) -> int | None:
        if self.returncode is None:
            try:
                ended, status = os.waitpid(self.pid, os.WNOHANG)
            except ChildProcessError:  # reaped already, as where SIGCHLD is ignored
                self.returncode = 0
            else:
                if ended:
                    self.returncode = os.waitstatus_to_exitcode(status)
        return self.returncode

    def wait(self, timeout: float) -> None:
        deadline = time.monotonic() + timeout
        while self.poll() is None:
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired("child", timeout)
            time.sleep(0.002)

    def kill(self) -> None:
        if self.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)

    def __enter__(self) -> "_Forked":
        return self

    def __exit__(self, *_: object) -> None:
        self.wait(float("inf"))
        self.stdout.close()
        self.stdin.close()


def _start_afresh(requests: int, replies: int) -> None:
    """In a forked child: drop the parent's settings, and make two pipes standard input and output."""
    gc.freeze()  # collecting the parent's open files would write to them
    warnings.resetwarnings()
    # The thread that draws progress may have held the old stream's lock at the fork.
    _inherited_streams.append(sys.stderr)
    with contextlib.suppress(OSError):
        sys.stderr = os.fdopen(2, "w", buffering=1, errors="backslashreplace", closefd=False)
    for number in (signal.SIGPROF, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)
    # Copied first, since a pipe may have got the number of a standard stream that was closed.
    requests = os.dup(requests)
    replies = os.dup(replies)
    os.dup2(requests, 0)
    os.dup2(replies, 1)


def _serve() -> None:
    """The child's whole life: say that it has started, then answer each request."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    # What libraries print must not get among the replies.
    with open(os.devnull, "r+b") as nothing:
        os.dup2(nothing.fileno(), 0)
        os.dup2(nothing.fileno(), 1)
    waiting: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                waiting.put(pickle.load(requests))
        finally:  # the parent has gone, and the call in hand is of no use to anyone
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    _reply(replies, True)
    while True:
        _reply(replies, _answer(waiting.get()))


def _answer(request: bytes) -> tuple[tuple[str, str] | None, Any]:
    """Run one request. Gives the failure, as the arguments of `Raised`, and the value: one is None."""
    try:
        function, arguments, keywords = pickle.loads(request)
        if isinstance(function, str):
            function = pkgutil.resolve_name(function)
        return None, function(*arguments, **keywords)
    except Exception as error:
        return (type(error).__name__, str(error)), None


def _reply(replies: IO[bytes], reply: Any) -> None:
    try:
        pickle.dump(reply, replies, protocol=5)
        replies.flush()
    except OSError:  # the parent has gone
        os._exit(0)


if __name__ == "__main__":
    _serve()

"""Calling functions in a child process, so that a crash or an endless loop cannot stop this one.

The child is always a new interpreter, started by `subprocess`: forking the user's process is unsafe when it
has threads. `multiprocessing` does not serve. Its spawn method runs the user's script again unless that has
a `__main__` guard, and dask's workers are daemon processes, which may not use it.

Parent and child exchange pickles over the child's standard input and output. The child runs this file as
a script, so the file imports the standard library only: a child loads no more than its calls need.
"""

import atexit
import contextlib
import os
import pickle
import pkgutil
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Mapping
from typing import IO, Any

Function = Callable[..., Any] | str
"""A function that can be pickled, or a name such as "pyreadr:read_r", which only the child imports."""


class ChildError(Exception):
    """The function raised an exception in the child. `kind` is the name of its class."""

    def __init__(self, kind: str, message: str) -> None:
        super().__init__(f"{kind}: {message}")
        self.kind = kind
        self.message = message


class ChildExited(Exception):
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

    `environment` is added to our environment variables. A `quiet` child has no standard error.
    """

    def __init__(self, *, environment: Mapping[str, str] | None = None, quiet: bool = False) -> None:
        self._environment = dict(environment or {})
        self._quiet = quiet
        self._child: Any = None
        self._started = False  # whether the child has said that it takes calls
        self.closed = False

    def start(self) -> None:
        """Start the child now, unless it is running."""
        if self.closed and self._child is None:
            raise ChildExited(0, started=False)
        if self._child is not None:
            if self._child.poll() is None or self.closed:  # in this order, as another thread may `kill` it
                return
            self._reap()
        self._started = False
        self._child = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL if self._quiet else None,
            env=os.environ | python_path(sys.path) | self._environment,
        )

    def call(self, function: Function, /, *arguments: Any, **keywords: Any) -> Any:
        """Return `function(*arguments, **keywords)` there, or raise `ChildError` or `ChildExited`."""
        # Pickled twice, so that the child can receive a request that it then fails to import.
        request = pickle.dumps((function, arguments, keywords))
        self.start()
        try:
            if not self._started:
                self._started = pickle.load(self._child.stdout)
            pickle.dump(request, self._child.stdin)
            self._child.stdin.flush()
            failure, value = pickle.load(self._child.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self._reap(timeout=0 if self.closed else 5)
            raise ChildExited(self._child.returncode, self._started) from None
        except BaseException:  # Ctrl-C: the reply to this call must not be taken for the next one's
            self._reap()
            raise
        if failure:
            raise ChildError(*failure)
        return value

    def kill(self) -> None:
        """End the child permanently. Another thread may do this, to stop a call that is under way."""
        self.closed = True
        if self._child is not None:
            self._child.kill()

    def close(self) -> None:
        """End the child permanently, wait for it, and close its pipes."""
        self.closed = True
        if self._child is not None:
            self._reap()

    def _reap(self, timeout: float = 0) -> None:
        """Kill the child and close its pipes. One that ends within `timeout` seconds keeps its status."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._child.wait(timeout)
        self._child.kill()
        with contextlib.suppress(OSError, ValueError), self._child:
            pass


class SharedProcess:
    """A silent child for a library that cannot be trusted with a damaged file. Keep one in a module.

    It serves one thread at a time. It is kept from call to call, and replaced when it ends:

        _PARSER = SharedProcess()
        objects = _PARSER.call("pyreadr:read_r", path, seconds=30)
    """

    _process: Process | None

    def __init__(self) -> None:
        self._reset()
        atexit.register(self.stop)
        if hasattr(os, "register_at_fork"):  # if the user forks, the copy must not share our child
            os.register_at_fork(after_in_child=self._reset)

    def call(self, function: Function, /, *arguments: Any, seconds: float, **keywords: Any) -> Any:
        """Like `Process.call`, but a call that takes over `seconds` is killed, and raises `ChildExited`."""
        with self._lock:
            if self._process is None or self._process.closed:
                self.stop()
                # Not the working folder, which may be the one that the files came in.
                self._process = Process(environment=python_path(filter(None, sys.path)), quiet=True)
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

    def _reset(self) -> None:
        self._lock = threading.Lock()
        self._process = None


def python_path(folders: Iterable[str]) -> dict[str, str]:
    """The environment in which a child imports from these folders."""
    return {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, folders))}


def _serve() -> None:
    """The child's main loop: report that it has started, then answer each request."""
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
        finally:  # the parent has ended, so nobody needs the current call
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    _reply(replies, True)
    while True:
        _reply(replies, _answer(waiting.get()))


def _answer(request: bytes) -> tuple[tuple[str, str] | None, Any]:
    """Run one request. Gives the failure, as the arguments of `ChildError`, and the value: one is None."""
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

"""Where calls run: on this machine's cores, or on a dask.distributed cluster."""

import contextlib
import functools
import queue
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any, NamedTuple

from cylgeo._runtime.processes import ChildError, ChildExited, Process
from cylgeo._util import checks
from cylgeo._util.errors import CylgeoError
from cylgeo._version import __version__
from cylgeo.batch._folder import FatalBatchError

# Each core has a process already, and idle BLAS threads spin.
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MPLBACKEND": "agg"}
_ENVIRONMENT["CYLGEO_PROGRESS"] = "0"  # the parent shows it
_OUT_OF_TIME = "SIGPROF"  # sent by the timer that a worker sets on itself while it reads a file


class WorkerDied(Exception):
    """A worker ended during a call. The message says how, to follow "The process working on x.nc"."""


class WorkerProcess:
    """A worker process, which starts at once, and again whenever it has ended."""

    def __init__(self) -> None:
        self._process = Process(environment=_ENVIRONMENT)
        self._process.start()

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Return `function(*arguments)` from the worker. Its exceptions become `FatalBatchError`.

        Raises `WorkerDied` if the call runs out of time or ends two workers: the first may have been killed
        from outside.
        """
        tries_left = 2
        while True:
            try:
                return self._process.call(function, *arguments)
            except ChildError as error:
                ours = error.kind == FatalBatchError.__name__
                raise FatalBatchError(error.message if ours else f"A worker failed: {error}") from None
            except ChildExited as ending:
                tries_left -= 1
                if not tries_left or self._process.closed or ending.cause == _OUT_OF_TIME:
                    raise _error_for(ending) from None

    def kill(self) -> None:
        """End any call, from another thread."""
        self._process.kill()

    def close(self) -> None:
        self._process.close()


def _error_for(ending: ChildExited) -> WorkerDied | FatalBatchError:
    if ending.cause == "SIGKILL":
        how = "was killed, most likely for lack of memory"
    elif ending.cause == _OUT_OF_TIME:
        how = "never finished reading it"
    elif ending.started and ending.cause == "exit status 1" and not hasattr(signal, "setitimer"):
        how = "crashed, or never finished reading it"  # the watchdog that replaces the timer exits with 1
    else:
        how = f"crashed ({ending.cause})"
    if ending.started:
        return WorkerDied(how)
    return FatalBatchError(
        f"A worker could not start: it {how}. Check that {sys.executable} can import cylgeo."
    )


_IDLE_SECONDS = 10


class Call(NamedTuple):
    """Work for a worker."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    then: Callable[[Any], None]
    """Called in the run's own process with the result, or with a `WorkerDied`."""


class WorkerPool:
    """Somewhere to run calls. A subclass gives `submit`, which returns a future, and `close`."""

    depth: int
    """How many calls are submitted at once."""
    waiting_for_workers = False

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        raise NotImplementedError

    def result(self, future: Any) -> Any:
        """A finished call's value, or a `WorkerDied`."""
        return future.result()

    def close(self) -> None:
        raise NotImplementedError

    def run(self, calls: deque[Call]) -> None:
        """Work through `calls` from the left. Their `then` may add more."""
        finished: queue.SimpleQueue[int] = queue.SimpleQueue()
        running: dict[int, tuple[Any, Call]] = {}

        while calls or running:
            while calls and len(running) < self.depth:
                call = calls.popleft()
                future = self.submit(call.function, *call.arguments)
                key = id(future)
                running[key] = future, call
                future.add_done_callback(lambda _, key=key: finished.put(key))
            try:
                future, call = running.pop(finished.get(timeout=1))
            except queue.Empty:
                self.check()
                continue
            call.then(self.result(future))

    def check(self) -> None:
        """Raise if the submitted calls can never finish."""


class _WorkerProcesses:
    """Worker processes for any number of threads, started as they are needed."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._all: list[WorkerProcess] = []
        self._idle: list[WorkerProcess] = []
        self.closed = False

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with self._lock:
            if self.closed:
                raise CancelledError
            if not self._idle:
                self._all.append(WorkerProcess())
                self._idle.append(self._all[-1])
            child = self._idle.pop()
        try:
            return child.call(function, *arguments)
        except WorkerDied as death:
            return death
        finally:
            self._idle.append(child)

    def kill(self) -> None:
        """End the calls that are under way, and take no more."""
        with self._lock:
            self.closed = True
        for child in self._all:
            child.kill()

    def close(self) -> None:
        """End the children, and wait for them. No call may be under way."""
        for child in self._all:
            child.close()


class LocalPool(WorkerPool):
    """Worker processes on this machine, each waited on by a thread."""

    def __init__(self, workers: int) -> None:
        self.depth = 4 * workers
        self._children = _WorkerProcesses()
        self._threads = ThreadPoolExecutor(workers)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._threads.submit(self._children.call, function, *arguments)

    def close(self) -> None:
        self._children.kill()
        self._threads.shutdown(cancel_futures=True)
        self._children.close()


class _DaskWorkerProcesses:
    """A dask worker's children, which are closed once it has had no call for a while.

    Calls run in children there too: a damaged file then cannot take the worker down, and the worker's
    threads do not share the netCDF library.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._children = _WorkerProcesses()
        self._busy = 0  # calls under way
        self._timer: threading.Timer | None = None

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with self._lock:
            self._busy += 1
            if self._timer is not None:
                self._timer.cancel()
        try:
            return self._children.call(function, *arguments)
        finally:
            with self._lock:
                self._busy -= 1
                if not self._busy:
                    self._timer = threading.Timer(_IDLE_SECONDS, self._close_if_idle)
                    self._timer.daemon = True
                    self._timer.start()

    def _close_if_idle(self) -> None:
        with self._lock:
            if not self._busy:
                self._children.close()
                self._children = _WorkerProcesses()


_ON_DASK_WORKER = _DaskWorkerProcesses()


def cylgeo_batch(version: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """A call on a dask worker. Dask shows it by this name."""
    if version != __version__:
        raise FatalBatchError(
            f"A worker has cylgeo {__version__}, and this run {version}: install the same on both."
        )
    return _ON_DASK_WORKER.call(function, *arguments)


class DaskPool(WorkerPool):
    """The workers of a dask.distributed scheduler, given as an address, a Client or a cluster."""

    depth = 2000

    def __init__(self, scheduler: Any) -> None:
        try:
            import distributed
        except ImportError:
            raise CylgeoError("scheduler needs an extra package: pip install 'cylgeo[distributed]'") from None
        self._owns_client = not isinstance(scheduler, distributed.Client)
        address = getattr(scheduler, "scheduler_address", scheduler)
        if self._owns_client and not (isinstance(address, str) and address.strip()):
            raise checks.invalid_argument("scheduler", scheduler, "an address, a dask Client or a cluster")
        self._futures: set[Any] = set()
        try:
            self._client = (
                distributed.Client(scheduler, set_as_default=False) if self._owns_client else scheduler
            )
            self.waiting_for_workers = not self._client.nthreads()
        except Exception as error:
            raise CylgeoError(
                f"Could not reach the dask scheduler {address} ({error}). Check the address, such as "
                "tcp://HOST:8786, and that the scheduler is running."
            ) from None

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        self.check()
        # In a partial, so that dask does not look for keys and calls among the arguments.
        call = functools.partial(cylgeo_batch, __version__, function, *arguments)
        future = self._client.submit(call, pure=False)
        self._futures.add(future)
        return future

    def result(self, future: Any) -> Any:
        from distributed import KilledWorker

        self._futures.discard(future)
        try:
            return future.result()
        except KilledWorker:
            return WorkerDied("was lost each time, with its dask worker")
        except FatalBatchError:
            raise
        except Exception as error:
            raise self._lost(repr(error)) from error

    def check(self) -> None:
        if self._client.status not in ("running", "connecting"):
            raise self._lost("the connection to the scheduler closed")

    @staticmethod
    def _lost(cause: str) -> FatalBatchError:
        return FatalBatchError(
            f"The dask cluster stopped working ({cause}). Check that it is running and that its workers have "
            "cylgeo, then run the batch again: it keeps the stations that are finished."
        )

    def close(self) -> None:
        with contextlib.suppress(Exception):  # a cluster that has gone has nothing to cancel
            if self._futures and self._client.status == "running":
                self._client.cancel(list(self._futures))
        if self._owns_client:
            self._client.close()

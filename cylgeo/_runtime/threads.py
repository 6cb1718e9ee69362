"""Threads for kernels, which are serial and release the GIL."""

import contextlib
import math
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from cylgeo._runtime import progress

T = TypeVar("T")
R = TypeVar("R")

CACHE_RECORDS = 1 << 16
"""Records in a slice whose temporary arrays stay in the processor's cache."""

_local = threading.local()


def thread_count() -> int:
    """Threads that the caller may start: one if it already runs beside others."""
    if getattr(_local, "serial", False):
        return 1
    config = sys.modules.get("dask.config")  # importing dask would cost more than many fits
    workers = config.get("num_workers", None) if config else os.environ.get("DASK_NUM_WORKERS")
    if workers:
        return int(workers)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def serial(active: bool = True) -> Iterator[None]:
    """Start no further threads from this one."""
    before = getattr(_local, "serial", False)
    _local.serial = before or active
    try:
        yield
    finally:
        _local.serial = before


class _OneBlasThread(contextlib.ContextDecorator):
    """Keeps matrix products on the calling thread, for as long as any thread is inside.

    On small matrices the library's own threads gain nothing, and they spin on the cores that ours need.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0
        self._libraries: Any = None

    def __enter__(self) -> None:
        from threadpoolctl import ThreadpoolController

        with self._lock:
            self._libraries = self._libraries or ThreadpoolController().select(user_api="blas")
            if not self._inside:
                self._limit = self._libraries.limit(limits=1)
            self._inside += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._limit.restore_original_limits()


one_blas_thread = _OneBlasThread()


def run_unlocked(kernel: Callable[..., None], *arguments: Any) -> None:
    """Call a long kernel, and let a thread that takes turns with this one run meanwhile."""
    if (turn := getattr(_local, "turn", None)) is None:
        return kernel(*arguments)
    turn.release()
    try:
        return kernel(*arguments)
    finally:
        turn.acquire()


def map_threads(
    function: Callable[[T], R], items: Sequence[T], *, worthwhile: bool = True, take_turns: bool = False
) -> list[R]:
    """Map `function` over `items` on the available threads, keeping their order.

    Work that is mostly many short calls should `take_turns`: only one thread then runs, except in
    `run_unlocked`. Handing over the GIL at every short call costs more than the calls.
    """

    def call(item: T) -> R:
        progress.stop_if_interrupted()
        return function(item)

    if len(items) == 1:
        return [call(items[0])]
    count = min(thread_count(), len(items)) if worthwhile and items else 1
    if count == 1:
        return [call(item) for item in items]
    results: list[Any] = [None] * len(items)
    failures: list[BaseException] = []
    waiting = iter(range(len(items)))

    step = progress.current()
    # This kind of lock knows its owner. Ctrl-C can come while a thread waits, and it must not then release.
    turn = threading.RLock() if take_turns else None

    def work() -> None:
        try:
            with serial(), progress.working_on(step):
                _local.turn = turn
                if turn:
                    turn.acquire()
                while not failures and (i := next(waiting, None)) is not None:
                    results[i] = call(items[i])
        except BaseException as failure:
            failures.append(failure)
        finally:
            _local.turn = None
            if turn:
                with contextlib.suppress(RuntimeError):
                    turn.release()

    # The caller works too, which an executor would not let it: fits last milliseconds.
    others = [threading.Thread(target=work) for _ in range(count - 1)]
    try:
        for thread in others:
            thread.start()
        work()
        for thread in others:
            thread.join()
    except BaseException as failure:  # Ctrl-C while the caller starts the others or waits for them
        failures.append(failure)
        raise
    if failures:
        raise failures[0]
    return results


def slices(size: int, length: int) -> list[slice]:
    """Cut `range(size)` into consecutive slices of at most `length`."""
    return [slice(start, min(start + length, size)) for start in range(0, size, length)]


def thread_slices(count: int, records: int) -> list[slice]:
    """Cut `range(count)` for threads, if the work covers enough records to pay for starting them."""
    n_shares = min(1 + records // 100_000, 16)
    return slices(count, math.ceil(count / n_shares) or 1)

"""Python work on a second core, in a copy of this process, where such a copy is safe."""

import collections
import contextlib
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from cylgeo._runtime.processes import Ended, Process, Raised, can_fork
from cylgeo._runtime.threads import thread_count

T = TypeVar("T")

_inherited: list[Callable[[], Any]] = []
"""The jobs at the moment of a fork. The copy has them already, so they need not be pickled."""


def _run_inherited(number: int) -> Any:
    # A job that warns fails here, and is run again in the parent, under its user's filters.
    with warnings.catch_warnings(action="error"):
        return _inherited[number]()


@contextlib.contextmanager
def beside(jobs: Sequence[Callable[[], T]]) -> Iterator[Callable[[], list[T]]]:
    """Start on the jobs. The block gets a function that shares out the rest, and returns every result.

    The jobs must have no effect but their results. Any that fails in the copy is run again here.
    """
    results: dict[int, T] = {}
    waiting = collections.deque(range(len(jobs)))
    process = Process(fork=True)

    def hand_over() -> None:
        with contextlib.suppress(IndexError, Ended, Raised):
            while True:
                number = waiting.popleft()
                results[number] = process.call(_run_inherited, number)

    def finish() -> list[T]:
        while waiting:
            try:
                number = waiting.pop()
            except IndexError:
                break
            results[number] = jobs[number]()
        if handing.is_alive():
            handing.join()
        return [results[number] if number in results else job() for number, job in enumerate(jobs)]

    handing = threading.Thread(target=hand_over, daemon=True)
    try:
        if jobs and thread_count() > 1 and can_fork():
            _inherited[:] = jobs
            with contextlib.suppress(OSError, RuntimeError):  # no process or thread is to be had
                process.start()
                handing.start()
            _inherited.clear()
        yield finish
    finally:
        process.kill()
        if handing.is_alive():
            handing.join()
        process.close()

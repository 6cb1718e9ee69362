"""Progress and Ctrl-C for a lazy result, which is computed long after the call that made it.

Each task that runs groups takes a `ProgressToken` from the graph. A dask callback could count them, but it
would have to stay registered for the rest of the session, and so run for everyone's graphs. Instead the
first task finds the local scheduler that is running it on the main thread, and reads the tokens that this
holds in its local variable `state`. Where there is none, as on a cluster, nothing is shown.
"""

import contextlib
import sys
import threading
import time
import traceback
from collections.abc import Callable
from types import FrameType
from typing import Any, TypeVar

from dask.local import get_async

from cylgeo._runtime import progress
from cylgeo._runtime.progress import Step

T = TypeVar("T")

_POLL_SECONDS = 0.01
_starting = threading.Lock()


class ProgressToken:
    """A task's `size` parts of the step that has this `title`. `step` is for one that has begun already."""

    def __init__(self, title: str, size: int, noun: str = "", step: Step | None = None) -> None:
        self.title = title
        self.size = size
        self.noun = noun
        self.step = step
        self.created = time.monotonic()
        self.computation: _Computation | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return ProgressToken, (self.title, self.size, self.noun)  # a step means nothing in another process

    def run(self, function: Callable[..., T], *arguments: Any) -> T:
        """Call a function whose progress counts towards the token's step."""
        computation = None if self.step else _computation_of(self)
        step = computation.steps[self.title] if computation else self.step
        try:
            with progress.working_on(step or Step("", parent=progress.current())):
                progress.stop_if_interrupted()
                return function(*arguments)
        finally:
            if computation:
                computation.count_finished(self)


class _Computation:
    """One run of a local scheduler, shown as a step for each title until its last token is used."""

    def __init__(self, scheduler: FrameType, tokens: list[ProgressToken]) -> None:
        self.scheduler: FrameType | None = scheduler
        self._unfinished = set(tokens)
        self._finished = threading.Event()
        self._display = contextlib.ExitStack()
        self._whole = self._display.enter_context(progress.step_of_main_thread())
        self.steps: dict[str, Step] = {}
        for token in sorted(tokens, key=lambda each: each.created):
            self.steps.setdefault(
                token.title, Step(token.title, 0, token.noun, self._whole)
            ).total += token.size
            token.computation = self
        self._whole.inner += self.steps.values()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        try:
            self._watcher.start()
        except RuntimeError:  # no thread can be started, and the work matters more
            self._display.close()

    def count_finished(self, token: ProgressToken) -> None:
        """After the last token, wait for the display to be erased."""
        self._unfinished.discard(token)
        if not self._unfinished and self._watcher.is_alive():
            self._finished.set()
            self._watcher.join()

    def _watch(self) -> None:
        with self._display:
            while not self._finished.wait(_POLL_SECONDS):
                # Asked twice, since a stack that changes while it is read can hide a frame.
                if self.scheduler not in _schedulers() and self.scheduler not in _schedulers():
                    # After Ctrl-C or an error, dask would let the tasks that have started run on.
                    self._whole.interrupted = True
                    break
        self.scheduler = None  # the frame holds the results


def _schedulers() -> list[FrameType]:
    """The frames of dask's local schedulers that are running on the main thread."""
    top = sys._current_frames().get(threading.main_thread().ident or 0)
    return (
        [frame for frame, _ in traceback.walk_stack(top) if frame.f_code is get_async.__code__] if top else []
    )


def _computation_of(token: ProgressToken) -> _Computation | None:
    """The computation that a token belongs to, which begins with its first task."""
    with _starting:
        for scheduler in _schedulers():
            if token.computation is not None and token.computation.scheduler is scheduler:
                return token.computation
            held = list(scheduler.f_locals.get("state", {}).get("cache", {}).values())
            tokens = [each for each in held if isinstance(each, ProgressToken)]
            if token in tokens:
                return _Computation(scheduler, tokens)
    return None

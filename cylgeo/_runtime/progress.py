"""Work under way: how far it has got, and whether Ctrl-C has stopped it.

Long work runs inside a `step`, and steps nest. A thread knows the step that it works on, so code far below
calls `advance` and `stop_if_interrupted` without being handed anything. Counting is all that working threads
do: one other thread draws, and only for an outermost step that began on the main thread of the main process.
"""

import contextlib
import os
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from typing import Any

from cylgeo._runtime.progress_display import Display, Status, find_display
from cylgeo._util import checks

DELAY = 2.0
"""Seconds of work before anything is shown."""
_INNER_DELAY = 0.5
"""Seconds before a step within another is named, so that quick ones do not flicker."""
_REDRAW = 0.2
"""Seconds between drawings."""


class Step:
    """A piece of work of `total` parts, which `noun` names. With no title it only holds other steps."""

    def __init__(self, title: str, total: int = 0, noun: str = "", parent: "Step | None" = None) -> None:
        self.title = title
        self.total = total
        self.noun = noun
        self.done = 0
        self.began = time.monotonic()
        self.inner: list[Step] = []
        self.outermost: Step = parent.outermost if parent else self
        self.interrupted = False
        """Read from the outermost step, for all within it."""


class _ThreadState(threading.local):
    step: Step | None = None


class _MainThreadState:
    """What other threads need to know of the main thread, whose work alone is shown."""

    step: Step | None = None
    is_hidden = False


_here = _ThreadState()
_main = _MainThreadState()
_chosen: bool | None = None


def set_progress(shown: bool | None) -> None:
    """Turn the display of progress off, or on again, for this Python session.

    Work that lasts more than two seconds shows its progress on a terminal's standard error or in a notebook,
    and never in a pipe or a file.

    Parameters
    ----------
    shown : bool or None
        None, as at the start, shows it unless the environment variable ``CYLGEO_PROGRESS`` is 0.

    Examples
    --------
    >>> import cylgeo
    >>> cylgeo.set_progress(False)
    >>> cylgeo.set_progress(None)
    """
    global _chosen
    _chosen = None if shown is None else checks.flag("shown", shown)


def _is_wanted() -> bool:
    """Whether progress is to be shown: never by a worker process."""
    multiprocessing = sys.modules.get("multiprocessing")
    if _main.is_hidden or (multiprocessing and multiprocessing.parent_process()):
        return False
    if _chosen is not None:
        return _chosen
    return os.environ.get("CYLGEO_PROGRESS", "").strip().lower() not in ("0", "false", "no", "off")


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _set_step(work: Step | None) -> None:
    _here.step = work
    if _is_main_thread():
        _main.step = work


def current() -> Step | None:
    """The step that this thread works on."""
    return _here.step


@contextlib.contextmanager
def working_on(work: Step | None) -> Iterator[None]:
    """Have this thread work on a step, which another thread may have begun."""
    before = _here.step
    _set_step(work)
    try:
        yield
    except KeyboardInterrupt:
        interrupt()
        raise
    finally:
        _set_step(before)


@contextlib.contextmanager
def _catching_lost_interrupt(work: Step) -> Iterator[None]:
    """Act on a Ctrl-C that Python would drop, having come in a callback from C, as when numba compiles."""
    report = sys.unraisablehook
    is_kept = False

    def keep(dropped: Any) -> None:
        nonlocal is_kept
        if issubclass(dropped.exc_type, KeyboardInterrupt):
            is_kept = True
            work.interrupted = True
        else:
            report(dropped)

    if _is_main_thread():
        sys.unraisablehook = keep
    try:
        yield
    finally:
        if sys.unraisablehook is keep:
            sys.unraisablehook = report
    if is_kept:
        raise KeyboardInterrupt


@contextlib.contextmanager
def step(title: str, total: int = 0, noun: str = "") -> Iterator[Step]:
    """Run a block, or a decorated function, as a step."""
    parent = _here.step
    work = Step(title, total, noun, parent)
    with contextlib.ExitStack() as stack:
        if parent is None:
            stack.enter_context(_catching_lost_interrupt(work))
        if parent is not None or _is_main_thread():
            stack.enter_context(_in_view(work, parent))
        with working_on(work):
            yield work


def step_of_main_thread() -> contextlib.AbstractContextManager[Step]:
    """An untitled step for work that the main thread is waiting for. Any thread may begin and end it."""
    return _in_view(Step("", parent=_main.step), _main.step)


@contextlib.contextmanager
def _in_view(work: Step, parent: Step | None) -> Iterator[Step]:
    """Show a step within its parent's line of progress, or else on a line of its own."""
    with contextlib.ExitStack() as stack:
        if parent is not None:
            parent.inner.append(work)
            stack.callback(parent.inner.remove, work)
        elif _is_wanted() and (display := find_display()):
            stack.enter_context(_showing(work, display))
        yield work


@contextlib.contextmanager
def hidden(active: bool) -> Iterator[None]:
    """Show none of the steps that begin in a block."""
    hides = active and _is_main_thread() and not _main.is_hidden
    _main.is_hidden |= hides
    try:
        yield
    finally:
        if hides:
            _main.is_hidden = False


def expect(total: int) -> None:
    """Say how many parts this thread's step has, where that was not known at its start."""
    if (work := _here.step) is not None:
        work.total = total


def advance(parts: int = 1) -> None:
    """Count more parts of this thread's step as done."""
    if (work := _here.step) is not None:
        work.done += parts
        stop_if_interrupted()


def interrupt() -> None:
    """Tell every thread that shares this one's work to stop: Ctrl-C itself reaches only the main thread."""
    if (work := _here.step) is not None:
        work.outermost.interrupted = True


def stop_if_interrupted() -> None:
    """Raise KeyboardInterrupt if Ctrl-C has stopped the work that this thread shares."""
    if (work := _here.step) is not None and work.outermost.interrupted:
        raise KeyboardInterrupt


def statuses(outermost: Step, now: float) -> list[Status]:
    """A step, the first unfinished one within it, and so on. Nothing until one of them is `DELAY` old."""
    chain = [outermost]
    while unfinished := [each for each in chain[-1].inner.copy() if not 0 < each.total <= each.done]:
        chain.append(unfinished[0])
    if all(now - each.began < DELAY for each in chain):
        return []
    titled = [each for each in chain if each.title]
    named = titled[:1] + [each for each in titled[1:] if now - each.began >= _INNER_DELAY]
    return [
        Status(each.title, min(each.done, each.total), each.total, each.noun, now - each.began)
        for each in named
    ]


@contextlib.contextmanager
def _showing(work: Step, display: Display) -> Iterator[None]:
    """Draw `work` until the block ends, and then erase it.

    A separate thread draws, so that the clock runs during a long kernel or a compilation.
    """
    lock = threading.RLock()
    ended = threading.Event()
    show_warning = warnings.showwarning

    def draw() -> None:
        while not ended.wait(_REDRAW):
            with lock:
                if not ended.is_set() and (shown := statuses(work, time.monotonic())):
                    display.draw(shown)

    def show_on_clear_line(*arguments: Any, **keywords: Any) -> None:
        with lock:
            display.clear_line()
            show_warning(*arguments, **keywords)

    try:
        warnings.showwarning = show_on_clear_line
        with contextlib.suppress(RuntimeError):  # no thread can be started, and the work matters more
            threading.Thread(target=draw, daemon=True).start()
        yield
    finally:
        ended.set()
        if warnings.showwarning is show_on_clear_line:
            warnings.showwarning = show_warning
        with lock:
            display.erase()

"""One line of progress, on a terminal or in a notebook.

It is drawn from a background thread, so it imports nothing there, and takes over no stream and no cursor.
"""

import contextlib
import os
import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, TextIO

_BAR_WIDTH = 16
_FEWEST_FOR_ESTIMATE = 20
"""Parts done before the time left is estimated: the first are often unlike the rest."""


class Status(NamedTuple):
    """How far one step has got, after `seconds`. A `total` of 0 is unknown. No text is a user's."""

    title: str
    done: int
    total: int
    noun: str
    seconds: float


class Display(Protocol):
    def draw(self, statuses: Sequence[Status]) -> None:
        """Show a step, followed by those within it."""

    def clear_line(self) -> None:
        """Let a warning be printed."""

    def erase(self) -> None:
        """Remove what was drawn."""


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes}:{seconds:02}"


def _counted(status: Status) -> str:
    if status.total < 2:
        return status.title
    if not status.noun:
        return f"{status.title} {status.done / status.total:.0%}"
    return f"{status.title} {status.done:,}/{status.total:,} {status.noun}"


def sentence(statuses: Sequence[Status]) -> str:
    """Such as "Fitting 50/200 groups, 0:10, about 0:30 left", and then the innermost step."""
    first, *inner = statuses
    text = f"{_counted(first)}, {_clock(first.seconds)}"
    if _FEWEST_FOR_ESTIMATE <= first.done < first.total:
        text += f", about {_clock(first.seconds * (first.total / first.done - 1))} left"
    return f"{text} | {_counted(inner[-1])}" if inner else text


class Terminal:
    """Redraws one line in place, with carriage returns alone, which every console knows."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._length = 0

    def draw(self, statuses: Sequence[Status]) -> None:
        text = sentence(statuses)
        first = statuses[0]
        room = self._room()
        if first.total > 1:
            filled = "#" * (_BAR_WIDTH * first.done // first.total)
            with_bar = f"[{filled:-<{_BAR_WIDTH}}] {text}"
            text = with_bar if len(with_bar) <= room else text
        text = text.ljust(self._length)[:room]
        self._length = len(text)
        self._write(f"\r{text}")

    def erase(self) -> None:
        if self._length:
            self._write(f"\r{' ' * (min(self._length, self._room()) + len('^C'))}\r")
            self._length = 0

    clear_line = erase

    def _room(self) -> int:
        """The longest line that does not wrap, even when the terminal echoes Ctrl-C after it."""
        columns = 0
        with contextlib.suppress(OSError, ValueError, AttributeError):
            columns = os.get_terminal_size(self._stream.fileno()).columns
        return max((columns or 80) - len("^C") - 1, 0)

    def _write(self, text: str) -> None:
        with contextlib.suppress(OSError, ValueError):  # a terminal that has gone must not end the work
            self._stream.write(text)
            self._stream.flush()


class Notebook:
    """Updates one output of the cell, and empties it at the end. It needs no widgets."""

    def __init__(self, display: Callable[..., Any]) -> None:
        self._display = display
        self._output: Any = None

    def draw(self, statuses: Sequence[Status]) -> None:
        text = sentence(statuses)
        first = statuses[0]
        amount = f' value="{first.done}" max="{first.total}"' if first.total > 1 else ""
        self._publish({"text/plain": text, "text/html": f"<progress{amount}></progress> {text}"})

    def clear_line(self) -> None:
        """A warning is an output of its own."""

    def erase(self) -> None:
        if self._output is not None:
            self._publish({"text/plain": "", "text/html": ""})

    def _publish(self, content: dict[str, str]) -> None:
        with contextlib.suppress(Exception):  # whatever fails in the kernel's messages must not end the work
            if self._output is None:
                self._output = self._display(content, raw=True, display_id=True)
            else:
                self._output.update(content, raw=True)


def find_display() -> Display | None:
    """Where progress can be shown: nowhere if standard error is a pipe or a file."""
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return Notebook(ipython.display.display)
    with contextlib.suppress(AttributeError, ValueError):  # standard error may be None, or closed
        if sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
            return Terminal(sys.stderr)
    return None

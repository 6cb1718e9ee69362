"""Progress and Ctrl-C for a lazy result, which is computed long after the call that made it.

Each task that runs groups takes a `Ticket` from the graph. When one of dask's local schedulers starts on a
graph with tickets, a callback begins a step and writes it on them. So only the part that is computed is
counted, other graphs are left alone, and on a cluster, which has no callbacks, the tickets stay blank.
"""

import contextlib
import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar

from dask.callbacks import Callback

from cylgeo._runtime import progress
from cylgeo._runtime.progress import Step

T = TypeVar("T")

_OURS = "cylgeo-progress"
"""The entry of the scheduler's state that holds a `_Computation`."""


class Ticket:
    """A task's `size` parts of the step that has this `title`."""

    def __init__(self, title: str, size: int, noun: str = "", step: Step | None = None) -> None:
        self.title = title
        self.size = size
        self.noun = noun
        self.step = step
        self.made = time.monotonic()
        self.is_used = False
        Callback.active.add(_CALLBACKS)

    def __reduce__(self) -> tuple[Any, ...]:
        return Ticket, (self.title, self.size, self.noun)  # a step means nothing in another process

    def run(self, function: Callable[..., T], *arguments: Any) -> T:
        """Call a function whose progress counts towards the ticket's step."""
        self.is_used = True
        with progress.working_on(self.step or Step("", parent=progress.current())):
            progress.stop_if_interrupted()
            return function(*arguments)


class _Computation:
    """The steps of one run of a scheduler: one for each title, in the order in which the calls were made."""

    def __init__(self, tickets: dict[Any, Ticket], dependents: dict[Any, set[Any]]) -> None:
        self.of_task = {task: ticket for key, ticket in tickets.items() for task in dependents[key]}
        self.stack = contextlib.ExitStack()
        whole = self.stack.enter_context(progress.step(""))
        steps: dict[str, Step] = {}
        for ticket in sorted(tickets.values(), key=lambda each: each.made):
            if ticket.title not in steps:
                steps[ticket.title] = Step(ticket.title, 0, ticket.noun, whole)
            ticket.step = steps[ticket.title]
            ticket.step.total += ticket.size
            ticket.is_used = False
        whole.inner += steps.values()


def _start(graph: Any, state: dict[str, Any]) -> None:
    if tickets := {key: value for key, value in state["cache"].items() if isinstance(value, Ticket)}:
        state[_OURS] = _Computation(tickets, state["dependents"])


def _after_task(key: Any, result: Any, graph: Any, state: dict[str, Any], worker: Any) -> None:
    ticket = state[_OURS].of_task.get(key) if _OURS in state else None
    if ticket is not None and ticket.step is not None and not ticket.is_used:  # it ran in another process
        ticket.step.done += ticket.size


def _finish(graph: Any, state: dict[str, Any], failed: bool) -> None:
    if (computation := state.pop(_OURS, None)) is None:
        return
    with computation.stack:
        if failed and isinstance(sys.exception(), KeyboardInterrupt):
            progress.interrupt()  # dask leaves the tasks that have started to run on
        for ticket in computation.of_task.values():
            ticket.step = None


_CALLBACKS: Any = (None, _start, None, _after_task, _finish)

"""A worker process, and what its death means for a batch."""

import signal
import sys
from collections.abc import Callable
from typing import Any

from cylgeo._runtime.processes import Ended, Process, Raised
from cylgeo.batch._scratch import Stop

# Each core has a process already, and idle BLAS threads spin.
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MPLBACKEND": "agg"}
_ENVIRONMENT["CYLGEO_PROGRESS"] = "0"  # the parent shows it
_OUT_OF_TIME = "SIGPROF"  # sent by the timer that a worker sets on itself while it reads a file


class Died(Exception):
    """A worker ended during a call. The message says how, to follow "The process working on x.nc"."""


class Child:
    """A worker process, started at once and again after each death."""

    def __init__(self) -> None:
        self._process = Process(environment=_ENVIRONMENT)
        self._process.start()

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Return `function(*arguments)` from the worker. Raises `Stop` if the function raises anything.

        Raises `Died` if the call runs out of time or ends two workers: the first may have been killed
        from outside.
        """
        tries_left = 2
        while True:
            try:
                return self._process.call(function, *arguments)
            except Raised as error:
                ours = error.kind == Stop.__name__
                raise Stop(error.message if ours else f"A worker failed: {error}") from None
            except Ended as ending:
                tries_left -= 1
                if not tries_left or self._process.closed or ending.cause == _OUT_OF_TIME:
                    raise _explain(ending) from None

    def kill(self) -> None:
        """End any call, from another thread."""
        self._process.kill()

    def close(self) -> None:
        self._process.close()


def _explain(ending: Ended) -> Died | Stop:
    if ending.cause == "SIGKILL":
        how = "was killed, most likely for lack of memory"
    elif ending.cause == _OUT_OF_TIME:
        how = "never finished reading it"
    elif ending.started and ending.cause == "exit status 1" and not hasattr(signal, "setitimer"):
        how = "crashed, or never finished reading it"  # the watchdog that stands in for the timer exits so
    else:
        how = f"crashed ({ending.cause})"
    if ending.started:
        return Died(how)
    return Stop(f"A worker could not start: it {how}. Check that {sys.executable} can import cylgeo.")

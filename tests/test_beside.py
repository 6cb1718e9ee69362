"""Work in a copy of the process gives what it would give here."""

import subprocess
import sys

import pytest

SCRIPT = """
import os, time
from cylgeo._runtime.beside import beside
from cylgeo._runtime.processes import can_fork

here = os.getpid()
def dies_in_a_copy():
    return "here" if os.getpid() == here else os._exit(1)
def slow(number):
    return lambda: (time.sleep(0.05), number, os.getpid() != here)[1:]

with beside([slow(number) for number in range(6)]) as finish:
    numbers, in_copy = zip(*finish())
assert numbers == tuple(range(6))
assert any(in_copy) == can_fork()
with beside([dies_in_a_copy, lambda: 2]) as finish:
    time.sleep(0.1)
    assert finish() == ["here", 2]
with beside([lambda: 1 / 0]) as finish:
    time.sleep(0.1)
    finish()
"""


def test_results_keep_their_order_and_failures_are_raised_here(monkeypatch):
    monkeypatch.setenv("DASK_NUM_WORKERS", "2")
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=False)
    assert done.stderr.splitlines()[-1] == "ZeroDivisionError: division by zero"


@pytest.mark.parametrize("metric", ["geodesic", "euclidean"])
def test_the_call_made_ahead_compiles_the_kernel_that_fits_use(metric):
    import made

    from cylgeo.core.lloyd import _search

    _search._run_no_restart()
    made.station().cyl.kmeans(linear="nox", k=2, metric=metric)
    assert len(_search.lloyd.signatures) == 1

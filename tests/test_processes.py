"""Calls in a child process: their values, their errors, and a child that ends."""

import os

import pytest

from cylgeo._runtime.processes import Ended, Raised, SharedProcess


@pytest.fixture
def shared():
    process = SharedProcess()
    yield process
    process.stop()


def test_one_child_serves_every_call_and_loads_only_what_they_name(shared):
    child = shared.call("os:getpid", seconds=60)
    assert child != os.getpid()
    assert shared.call(int, "ff", base=16, seconds=60) == 255
    with pytest.raises(Raised, match=r"^ZeroDivisionError: "):
        shared.call(divmod, 1, 0, seconds=60)
    assert shared.call(eval, "'cylgeo' in __import__('sys').modules", seconds=60) is False
    assert shared.call(os.getpid, seconds=60) == child


def test_a_child_that_exits_or_runs_out_of_time_is_replaced(shared):
    with pytest.raises(Ended, match="exit status 3"):
        shared.call(os._exit, 3, seconds=60)
    with pytest.raises(Ended):
        shared.call("time:sleep", 600, seconds=0.05)
    assert shared.call(abs, -1, seconds=60) == 1

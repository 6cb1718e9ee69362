"""Calls in a child process: their values, their errors, and a child that ends."""

import os
import subprocess
import sys

import pytest

from cylgeo._runtime.processes import ChildError, ChildExited, SharedProcess

pytestmark = pytest.mark.slow


@pytest.fixture
def shared():
    process = SharedProcess()
    yield process
    process.stop()


def test_one_child_serves_every_call_and_loads_only_what_they_name(shared):
    child = shared.call("os:getpid", seconds=60)
    assert child != os.getpid()
    assert shared.call(int, "ff", base=16, seconds=60) == 255
    with pytest.raises(ChildError, match=r"^ZeroDivisionError: "):
        shared.call(divmod, 1, 0, seconds=60)
    assert shared.call(eval, "'cylgeo' in __import__('sys').modules", seconds=60) is False
    assert shared.call(os.getpid, seconds=60) == child


def test_a_child_that_exits_or_runs_out_of_time_is_replaced(shared):
    with pytest.raises(ChildExited, match="exit status 3"):
        shared.call(os._exit, 3, seconds=60)
    with pytest.raises(ChildExited):
        shared.call("time:sleep", 600, seconds=0.05)
    assert shared.call(abs, -1, seconds=60) == 1


WATCH_FOR_FORKS = """
import os, sys

def watch(event, arguments):
    if event in ("os.fork", "os.forkpty", "subprocess.Popen"):
        print(event)

sys.addaudithook(watch)
os.register_at_fork(before=lambda: print("os.fork"))
import cylgeo, pandas, pyreadr
table = pandas.DataFrame({"date": ["2020-01-01 00:00", "2020-01-01 01:00"], "wd": [10.0, 20.0]})
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="nothing can fork here")
@pytest.mark.parametrize(
    ("call", "is_cache_cold"),
    [
        ("cylgeo.simulate.design('LL3').cyl.kmeans('direction', 'linear', k=2)", True),
        ("pyreadr.write_rds('a.rds', table); cylgeo.open_dataset('a.rds')", False),
        ("table.to_excel('a.xlsx', index=False); cylgeo.open_dataset('a.xlsx')", False),
        ("assert cylgeo.run_batch('demo', 'out', linear='nox', k=2, daily='12:00', workers=2).ok", False),
    ],
    ids=["first fit", "R file", "workbook", "batch"],
)
def test_work_in_a_child_process_never_forks_the_caller(tmp_path, call, is_cache_cold):
    environment = os.environ | {"DASK_NUM_WORKERS": "2"}  # with one core, no kernel is compiled ahead
    if is_cache_cold:
        environment["NUMBA_CACHE_DIR"] = str(tmp_path / "cache")
    command = [sys.executable, "-c", WATCH_FOR_FORKS + call]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert set(done.stdout.split()) == {"subprocess.Popen"}

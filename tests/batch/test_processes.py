"""Real worker processes, and what happens when they, the run or the disk give out."""

import errno
import os
import signal
import socket
import subprocess
import sys
import time

import batches
import psutil
import pytest
from batches import archive, outputs, run

from cylgeo import CylgeoError
from cylgeo.batch import _folder, _pools, _worker, open_batch
from cylgeo.batch._pools import WorkerDied, WorkerProcess

in_process = batches.in_process
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits"),
]

NAMES = tuple(f"s{number:02}" for number in range(12))

# No `if __name__` guard. With three stations in view, it says so and waits to be killed.
STALLING = """
import sys, time
import cylgeo
from cylgeo.batch._folder import Folder

def publish(self, name, written, publish=Folder.publish, published=[], **facts):
    if len(published) == 3:
        print("midway", flush=True)
        time.sleep(600)
    publish(self, name, written, **facts)
    published.append(name)

Folder.publish = publish
cylgeo.run_batch(sys.argv[1], sys.argv[2], linear="nox", k=2, n_init=3, workers=2, progress=False)
"""


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    source = archive(folder / "in", NAMES)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_pools, "WorkerProcess", batches.NoChild)
        run(source, folder / "out")
    return source, outputs(folder / "out")


def wait_until_gone(processes):
    def alive(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 120
    while any(map(alive, processes)):
        assert time.monotonic() < deadline, "a worker outlived its parent"
        time.sleep(0.05)


def test_a_killed_run_leaves_no_workers_and_is_finished_by_the_next(tmp_path, undisturbed, in_process):
    source, expected = undisturbed
    script, out = tmp_path / "script.py", tmp_path / "out"
    script.write_text(STALLING)
    with subprocess.Popen([sys.executable, script, source, out], stdout=subprocess.PIPE, text=True) as first:
        try:
            assert first.stdout.readline() == "midway\n"
            workers = psutil.Process(first.pid).children(recursive=True)
            with pytest.raises(CylgeoError, match="Another run is writing"):
                run(source, out)
        finally:
            first.kill()
    assert len(workers) == 2
    wait_until_gone(workers)
    left = outputs(out)
    del left["batch.json"]
    assert len(left) == 3 and left.items() <= expected.items()
    result = run(source, out)
    assert (len(result.skipped), len(result.succeeded)) == (3, 9)
    assert outputs(out) == expected
    assert not list((out / ".cylgeo").glob("scratch*"))


class Fragile(WorkerProcess):
    """A real process, which dies as a C library would make it when it comes to one file."""

    def call(self, function, *arguments):
        if function is _worker.list_stations and arguments[1].source.endswith("001.nc"):
            return super().call(signal.raise_signal, signal.SIGKILL)
        return super().call(function, *arguments)


def test_a_file_that_kills_its_process_fails_only_its_station(tmp_path, monkeypatch):
    monkeypatch.setattr(_pools, "WorkerProcess", Fragile)
    before = set(psutil.Process().children())
    result = run(archive(tmp_path / "in"), tmp_path / "out")
    assert result.succeeded == ("a", "c")
    assert "001.nc was killed" in result.failures["001"]
    assert set(psutil.Process().children()) <= before


ENDLESS = """
from cylgeo.batch._worker import _processor_time
with _processor_time(0.05):
    while True:
        pass
"""


def test_a_worker_killed_from_outside_costs_nothing_and_an_endless_read_is_ended():
    child = WorkerProcess()
    try:
        first = child.call(os.getpid)
        os.kill(first, signal.SIGKILL)
        assert child.call(print, "what a library prints") is None
        assert child.call(os.getpid) != first
        with pytest.raises(WorkerDied, match="never finished reading"):
            child.call(exec, ENDLESS, {})
    finally:
        child.close()
    with pytest.raises(WorkerDied):
        child.call(os.getpid)


def test_a_full_disk_gives_one_clear_error_and_no_partial_file(tmp_path, undisturbed):
    source, out = archive(tmp_path / "in", NAMES[:2]), tmp_path / "out"
    archive(tmp_path / "long", ["long"], n=20_000)
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))"
    command = [sys.executable, "-c", f"{limit}; from cylgeo.cli import main; main()", "batch", source]
    flags = ["--linear", "nox", "-k", "2", "--n-init", "3", "--workers", "1", "--no-progress", "-o", out]
    ended = subprocess.run([*command, tmp_path / "long", *flags], capture_output=True, text=True)
    assert ended.returncode == 1 and len(ended.stderr.splitlines()) == 1
    assert os.strerror(errno.EFBIG) in ended.stderr and "disk is not full" in ended.stderr
    left = outputs(out)
    del left["batch.json"]
    assert len(left) == 2 and left.items() <= undisturbed[1].items()
    assert not list((out / ".cylgeo").glob("scratch*"))


def test_a_full_disk_spares_the_last_runs_outputs(tmp_path, monkeypatch, in_process):
    source, out = archive(tmp_path / "in"), tmp_path / "out"
    run(source, out)
    before = outputs(out)

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(CylgeoError, match="No space left on device"):
        run(source, out, k=3)
    assert outputs(out) == before and len(open_batch(out)) == 3


@pytest.fixture
def distributed():
    return pytest.importorskip("distributed")


def cluster_of(distributed, **options):
    """Its dashboard is off, and what is left of its HTTP server is on a free loopback port."""
    return distributed.LocalCluster(
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address=None,
        threads_per_worker=1,
        silence_logs=50,
        **options,
    )


def test_a_cluster_that_loses_a_worker_gives_the_same_outputs(
    tmp_path, undisturbed, monkeypatch, distributed
):
    source, expected = undisturbed
    publish, lost = _folder.Folder.publish, []
    with cluster_of(distributed, n_workers=2) as cluster, distributed.Client(cluster) as client:
        victim = psutil.Process(min(client.run(os.getpid).values()))

        def kill_first(self, *arguments, **facts):
            if not lost:
                lost.extend([victim, *victim.children()])
                victim.kill()
            publish(self, *arguments, **facts)

        monkeypatch.setattr(_folder.Folder, "publish", kill_first)
        result = run(source, tmp_path, workers=None, scheduler=cluster.scheduler_address)
        assert result.succeeded == NAMES and outputs(tmp_path) == expected
        assert len(lost) == 2
        wait_until_gone(lost)
        assert distributed.default_client() is client


def test_a_lost_scheduler_ends_the_run(tmp_path, undisturbed, monkeypatch, distributed):
    import dask

    submit = _pools.DaskPool.submit
    with cluster_of(distributed, n_workers=0, processes=False) as cluster:

        def then_close(self, *arguments):
            future = submit(self, *arguments)
            cluster.close()
            return future

        monkeypatch.setattr(_pools.DaskPool, "submit", then_close)
        with (
            dask.config.set({"distributed.comm.timeouts.connect": "5s"}),
            pytest.raises(CylgeoError, match="cluster stopped working"),
        ):
            run(undisturbed[0], tmp_path, workers=None, scheduler=cluster.scheduler_address)


def test_an_unreachable_scheduler(tmp_path, distributed):
    import dask

    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "200ms"}),
        pytest.raises(CylgeoError, match=f"Could not reach the dask scheduler {address}"),
    ):
        run("demo", tmp_path / "out", workers=None, scheduler=address)
    assert not (tmp_path / "out").exists()


def test_workers_that_do_not_share_the_folder_or_the_version_say_so(tmp_path):
    with pytest.raises(CylgeoError, match="at the same paths"):
        _worker.list_stations(str(tmp_path / ".cylgeo" / "scratch-elsewhere"), None, False)
    with pytest.raises(CylgeoError, match="install the same on both"):
        _pools.cylgeo_batch("0.0.0", print)

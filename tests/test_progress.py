"""Progress and Ctrl-C. Work waits until its line has been seen, and stopping is judged by counts."""

import contextlib
import ctypes
import io
import multiprocessing
import os
import select
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import dask
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from jupyter_client.manager import start_new_kernel
from typer.testing import CliRunner

import cylgeo
from cylgeo._runtime import progress, threads
from cylgeo._runtime.progress_display import Status, Terminal, sentence
from cylgeo.analysis._bootstrap import _Bootstrap
from cylgeo.cli import app
from cylgeo.methods import Clustering

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and a pseudo-terminal")
FIT = {"direction": "wd", "linear": "nox", "k": 2, "n_init": 2}


def network(stations, hours=200):
    generator = np.random.default_rng(0)
    dims = ("station", "time")
    return xr.Dataset(
        {
            "wd": (dims, generator.uniform(0, 360, (stations, hours))),
            "nox": (dims, generator.gamma(3, 10, (stations, hours))),
        },
        {"time": xr.date_range("2020", periods=hours, freq="h")},
    )


class Screen(io.StringIO):
    def isatty(self):
        return True


def left_on_screen(written):
    """The lines that a terminal is left with, once each carriage return has been acted on."""
    lines = []
    for line in written.split("\n"):
        shown = ""
        for part in line.split("\r"):
            shown = part + shown[len(part) :]
        lines.append(shown.rstrip())
    return [line for line in lines if line]


@pytest.fixture(autouse=True)
def defaults(monkeypatch):
    monkeypatch.delenv("CYLGEO_PROGRESS", raising=False)
    monkeypatch.setenv("TERM", "xterm")
    yield
    cylgeo.set_progress(None)


@pytest.fixture
def shown(monkeypatch):
    """The outermost steps that are given to be drawn, as if there were a terminal."""
    steps = []
    monkeypatch.setattr(progress, "find_display", lambda: Terminal(Screen()))
    monkeypatch.setattr(progress, "_showing", lambda step, _: contextlib.nullcontext(steps.append(step)))
    return steps


def counts(steps):
    found = []
    for step in steps:
        found += [(step.title, step.done, step.total)] if step.title else counts(step.inner)
    return found


@pytest.mark.parametrize("scheduler", [None, "threads", "synchronous"])
def test_every_group_is_counted_once(shown, scheduler):
    ds = network(6)
    fit = (ds.chunk(station=2) if scheduler else ds).cyl.kmeans(**FIT, window="5D")
    assert bool(shown) == (scheduler is None)
    fit.compute(scheduler=scheduler)
    assert counts(shown) == [("Fitting", 12, 12)]


def test_a_lazy_fit_counts_only_the_part_that_is_computed_and_other_graphs_are_left_alone(shown):
    ds = network(6).chunk(station=2)
    fit = ds.cyl.kmeans(**FIT)
    ds.mean().compute()
    assert not shown
    fit["share"].isel(station=0).compute()
    assert counts(shown) == [("Fitting", 2, 2)]


def test_a_series_beyond_memory_is_counted(shown):
    network(2, 3000).chunk(time=1000).cyl.kmeans(**FIT, memory=100_000).compute()
    assert counts(shown) == [("Fitting", 2, 2), ("Labelling records", 6, 6)]


@pytest.mark.slow
def test_files_a_batch_and_a_report_are_each_one_line(shown, tmp_path):
    for name in "abc":
        network(1).assign_coords(station=[name]).to_netcdf(tmp_path / f"{name}.nc")
    fit = cylgeo.open_dataset(tmp_path / "*.nc").cyl.kmeans(**FIT)
    assert counts(shown) == [("Reading", 3, 3), ("Fitting", 3, 3)]
    shown.clear()
    fit.cyl.report(tmp_path / "report.html", detail=0)
    assert counts(shown) == [("Reporting", 3, 3)]
    shown.clear()
    cylgeo.run_batch(tmp_path / "*.nc", tmp_path / "out", **FIT, workers=1)
    cylgeo.run_batch(tmp_path / "*.nc", tmp_path / "out", **FIT, workers=1, progress=False)
    assert counts(shown) == [("Reading", 3, 3), ("Fitting", 3, 3)]


def test_nothing_shows_before_the_delay_and_inner_steps_share_the_line():
    with progress.step("Fitting", 200, "groups") as outer, progress.step("Refitting", 9, "resamples"):
        outer.done = 50
        assert not progress.statuses(outer, outer.began + progress.DELAY / 2)
        line = sentence(progress.statuses(outer, outer.began + 10))
    assert line == "Fitting 50/200 groups, 0:10, about 0:30 left | Refitting 0/9 resamples"


@pytest.mark.parametrize(
    ("variable", "chosen", "expected"), [("", None, 1), ("0", None, 0), ("", False, 0), ("0", True, 1)]
)
def test_the_switches(shown, monkeypatch, variable, chosen, expected):
    monkeypatch.setenv("CYLGEO_PROGRESS", variable)
    cylgeo.set_progress(chosen)
    network(2).cyl.kmeans(**FIT)
    assert len(shown) == expected


def test_the_flag_holds_for_one_command(shown):
    command = ["fit", "demo", "--linear", "nox", "-k", "2", "--daily", "12:00"]
    assert CliRunner().invoke(app, [*command, "--no-progress"]).exit_code == 0
    assert not shown
    assert CliRunner().invoke(app, command).exit_code == 0
    assert ("Fitting", 4, 4) in counts(shown)


def test_a_pipe_has_no_display(monkeypatch):
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    assert progress.find_display() is None


def test_workers_are_silent(shown):
    thread = threading.Thread(target=lambda: network(2).cyl.kmeans(**FIT))
    thread.start()
    thread.join()
    assert not shown
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert (progress._is_wanted(), pool.apply(progress._is_wanted)) == (True, False)


def test_no_callback_is_left_in_dask():
    lazy = network(4).chunk(station=1).cyl.kmeans(**FIT)
    assert not Callback.active
    lazy.compute()
    assert not Callback.active


def test_a_failed_computation_does_not_stop_the_next():
    lazy = network(4).chunk(station=1).cyl.kmeans(**FIT)
    failing = lazy["share"].data.map_blocks(lambda _: 1 / 0, meta=np.empty((0, 0)))
    with pytest.raises(ZeroDivisionError):
        failing.compute()
    xr.testing.assert_equal(lazy["share"].compute(), network(4).cyl.kmeans(**FIT)["share"])


def test_a_warning_gets_a_line_of_its_own():
    screen = Screen()
    terminal = Terminal(screen)
    with warnings.catch_warnings(action="always"):
        warnings.showwarning = before = lambda message, *_: print(message, file=screen)
        with progress._showing(progress.Step(""), terminal):
            terminal.draw([Status("Fitting", 1, 5, "groups", 3.0)])
            warnings.warn("Look.", stacklevel=1)
            terminal.draw([Status("Fitting", 2, 5, "groups", 3.0)])
        assert warnings.showwarning is before
    assert "2/5" in screen.getvalue()
    assert left_on_screen(screen.getvalue()) == ["Look."]


def press_ctrl_c_during(monkeypatch, owner, method):
    """Interrupt the main thread at the fifth call of a method. Returns the list of all its calls."""
    calls = []
    original = getattr(owner, method)
    lock = threading.Lock()

    def counted(*arguments):
        with lock:
            calls.append(progress.current())
            if len(calls) == 5:
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        threads.run_unlocked(time.sleep, 0.01)
        return original(*arguments)

    monkeypatch.setattr(owner, method, counted)
    return calls


@posix
@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
@pytest.mark.parametrize("chunks", [None, {"station": 200}, {"station": -1}])
def test_ctrl_c_stops_every_thread_of_a_fit_and_it_can_be_run_again(monkeypatch, chunks):
    ds = network(400)
    expected = ds.cyl.kmeans(**FIT)
    lazy = ds.chunk(chunks).cyl.kmeans(**FIT) if chunks else None
    calls = press_ctrl_c_during(monkeypatch, Clustering, "fit")
    # Leaving the pool waits for its threads, so every call that they make is counted.
    with ThreadPoolExecutor(2) as pool, dask.config.set(pool=pool), pytest.raises(KeyboardInterrupt):
        lazy.compute() if chunks else ds.cyl.kmeans(**FIT)
    assert len(calls) < 100
    monkeypatch.undo()
    again = lazy.compute() if chunks else ds.cyl.kmeans(**FIT)
    xr.testing.assert_equal(again["share"], expected["share"])


@posix
@pytest.mark.parametrize("in_report", [False, True])
def test_ctrl_c_stops_a_bootstrap_and_leaves_the_old_report(monkeypatch, tmp_path, in_report):
    fit = network(4).cyl.kmeans(**FIT)
    page = tmp_path / "report.html"
    page.write_text("old")
    calls = press_ctrl_c_during(monkeypatch, _Bootstrap, "_refit")
    with pytest.raises(KeyboardInterrupt):
        fit.cyl.report(page, n_boot=500) if in_report else fit.cyl.bootstrap(n_boot=500)
    assert len(calls) < 100
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("goes_on", [progress.advance, lambda: None])
def test_ctrl_c_in_a_callback_from_c_is_not_lost(goes_on):
    callback = ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))
    hook = sys.unraisablehook
    with pytest.raises(KeyboardInterrupt), progress.step("Compiling"):
        callback()
        goes_on()
    assert sys.unraisablehook is hook


# Each group's fit lasts until Ctrl-C.
ENDLESS = """
import time, cylgeo
from cylgeo._runtime import progress
from cylgeo._runtime import threads
from cylgeo.methods import Clustering
def endless(*_):
    while True:
        threads.map_threads(time.sleep, [0.01])
Clustering.fit = endless
progress.DELAY = 0
"""


@posix
def test_on_a_real_terminal(tmp_path):
    terminal, its_end = os.openpty()
    words = ["fit", "demo", "--linear", "nox", "-o", tmp_path / "fit.nc"]
    command = [sys.executable, "-c", ENDLESS + "from cylgeo.cli import main; main()", *words]
    written = b""
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=its_end) as child:
        os.close(its_end)
        try:
            while b"Fitting 0/4 groups" not in written:
                assert select.select([terminal], [], [], 120)[0], written
                written += os.read(terminal, 4096)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=120)[0] == b""
        finally:
            child.kill()
    with open(terminal, "rb", buffering=0) as rest, contextlib.suppress(OSError):  # how Linux ends a pty
        while more := rest.read(4096):
            written += more
    assert child.returncode == 130
    assert left_on_screen(written.decode()) == []
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_in_a_real_notebook():
    manager, client = start_new_kernel()
    messages = []

    def stop_at_the_line(message):
        messages.append(message)
        if message["msg_type"] == "display_data":
            manager.interrupt_kernel()

    try:
        client.execute_interactive(ENDLESS, timeout=120)
        cell = "cylgeo.open_dataset('demo', chunks={'station': 1}).cyl.kmeans(linear='nox').compute()"
        reply = client.execute_interactive(cell, output_hook=stop_at_the_line, timeout=120)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    drawn = [each["content"]["data"] for each in messages if each["msg_type"].endswith("display_data")]
    assert reply["content"]["ename"] == "KeyboardInterrupt"
    assert drawn[0]["text/html"].startswith('<progress value="0" max="4"></progress> Fitting 0/4 groups')
    assert not any(drawn[-1].values())
    assert "stream" not in [each["msg_type"] for each in messages]


def test_a_compilation_is_a_step_and_a_later_call_is_not(shown):
    from cylgeo.core._jit import kernel

    scope = {}
    exec("def double(x): return 2 * x", scope)  # it has no file, and so no cache
    double = kernel(scope["double"])
    assert [double(1), double(2)] == [2, 4]
    assert counts(shown) == [("Compiling for first use", 0, 0)]

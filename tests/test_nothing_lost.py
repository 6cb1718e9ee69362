"""Results survive a console's encoding, a file that is held open, and numba's cache."""

import os
import pickle
import signal
import subprocess
import sys

import pytest
import xarray as xr
from made import network, station

import cylgeo
from cylgeo import CylgeoError
from cylgeo._runtime.processes import ChildExited, Process
from cylgeo._util import files
from cylgeo._util.errors import Message
from cylgeo.cli._console import in_flags
from cylgeo.prepare._quality import NORTH, RADIANS, VALUE_CODE, mark_as_missing, warning_message


def python(*arguments, cwd, **environment):
    return subprocess.run(
        [sys.executable, *arguments], cwd=cwd, env=os.environ | environment, capture_output=True
    )


def test_a_console_without_the_letters_still_gets_its_fit(tmp_path):
    network(2, 100).assign_coords(station=["Łódź", "Opole"]).to_netcdf(tmp_path / "in.nc")
    command = ["-m", "cylgeo", "fit", "in.nc", "--linear", "nox", "-k", "2", "-o", "fit.nc"]
    assert python(*command, cwd=tmp_path, PYTHONIOENCODING="cp1252").returncode == 0
    assert "Łódź" in xr.load_dataset(tmp_path / "fit.nc").station


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        (Message("Name it with {direction}.", direction=...), "Name it with --direction."),
        (Message("{k}; {calm} or {wrap}", k=9, calm=None, wrap=True), "-k 9; --calm none or --wrap"),
        (mark_as_missing(-999), "give --na-values=-999"),
        (warning_message(VALUE_CODE, -999, 5, {"linear": "a"}), "leave it out with --na-values=-999."),
        (warning_message(NORTH, 360, 50, {"direction": "wd"}), "leave them out with --na-values wd=360."),
        (
            warning_message(RADIANS, 6.2, 50, {"direction": "wd"}),
            "give 'wd' the units 'radians' in the file (in a table, head its column 'wd (radians)').",
        ),
        (Message("add {dim}.", dim=["station", "time"]), "add --dim station,time."),
        (Message("give {direction}", direction="wind dir"), "give --direction 'wind dir'"),
        (Message("{other} is no flag", other=1), "other=1 is no flag"),
        (Message("{} is text, as is {}", "k=3", "{k}"), "k=3 is text, as is {k}"),
    ],
)
def test_messages_speak_in_flags(message, expected):
    error = pickle.loads(pickle.dumps(cylgeo.CylgeoError("A cause:", message)))
    assert error.remedy.parts == message.parts
    assert str(error) == f"A cause: {message}"
    assert in_flags(error, ["direction", "k", "calm", "wrap", "na_values", "dim"]).endswith(expected)


def hold_open(monkeypatch, name):
    real = os.replace

    def replace(source, target):
        if str(target).endswith(name):
            raise PermissionError(13, "Access is denied")
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)


def test_work_is_kept_beside_a_file_that_is_held_open(tmp_path, monkeypatch):
    (tmp_path / "page.html").write_text("old")
    hold_open(monkeypatch, "page.html")
    with pytest.raises(CylgeoError, match="saved as"), files.atomic_write(tmp_path / "page.html") as partial:
        partial.write_text("new")
    assert sorted(path.read_text() for path in tmp_path.iterdir()) == ["new", "old"]


@pytest.mark.slow
def test_a_batch_pads_resumes_and_names_a_file_that_is_held_open(tmp_path, monkeypatch):
    (tmp_path / "in").mkdir()
    for name, length in {"a": 700, "b": 1400}.items():
        station(length).drop_vars(["station", "wd", "ws"]).to_netcdf(tmp_path / "in" / f"{name}.nc")
    station(1400).drop_vars(["station", "nox"]).to_netcdf(tmp_path / "wind.nc")

    def run(**more):
        reading = {"wind": cylgeo.open_dataset(tmp_path / "wind.nc", chunks={})}
        options = {"method": "mixture", "model": "full", "k": 2, "n_init": 2, "window": "MS", "workers": 1}
        return cylgeo.run_batch(
            tmp_path / "in",
            tmp_path / "out",
            linear="nox",
            progress=False,
            reading=reading,
            **options,
            **more,
        )

    run()
    assert xr.load_dataset(tmp_path / "out" / "summary.nc").chosen_model[0, 1] == -1
    assert len(run(memory="500MB").skipped) == 2
    hold_open(monkeypatch, "summary.csv")
    with pytest.raises(CylgeoError, match=r"summary\.csv.*Close it"):
        run()


def test_a_fit_is_saved_and_read_where_netcdf_cannot_open_the_path(tmp_path, monkeypatch):
    from cylgeo.batch import _netcdf

    for module in (files, _netcdf):
        monkeypatch.setattr(module, "is_unsafe_netcdf_path", lambda path: True)
    fit = station(200).cyl.kmeans(linear="nox", k=2)
    _netcdf.save(fit, tmp_path / "Łódź.nc")
    xr.testing.assert_equal(xr.load_dataset(files.netcdf_source(tmp_path / "Łódź.nc"), engine="netcdf4"), fit)


def test_a_worker_that_spins_is_ended_without_posix_timers():
    spin = "from cylgeo.batch._worker import _processor_time\nwith _processor_time(0.02):\n while True: pass"
    process = Process()
    hide = "import signal; del signal.setitimer\n" if hasattr(signal, "setitimer") else ""
    with pytest.raises(ChildExited):
        process.call("builtins:exec", hide + spin, {})
    process.close()


KERNEL = "from cylgeo.core._jit import kernel\n@kernel\ndef f(x):\n    return x {} 2\n"
FAILED_WRITE = "from numba.core.caching import IndexDataCacheFile as F; F._save_data = lambda *a: 1 / 0\n"
NEW_NUMBA = "from numba.core.caching import Cache; del Cache._load_overload\n"


@pytest.mark.slow
def test_old_machine_code_never_runs_and_changed_hooks_only_cost_the_cache(tmp_path):
    def result(before=""):
        call = before + "import sample; print(sample.f(5))"
        return python("-B", "-c", call, cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache")).stdout.strip()

    (tmp_path / "sample.py").write_text(KERNEL.format("+"))
    assert result() == b"7"
    (tmp_path / "sample.py").write_text(KERNEL.format("**"))
    assert [result(FAILED_WRITE), result(), result(NEW_NUMBA)] == [b"25"] * 3


def test_weights_too_small_to_compute_with_are_refused():
    with pytest.raises(CylgeoError, match="too small"):
        cylgeo.core.mixture([1, 2], [1, 2], 2, weights=[5e-324] * 2)

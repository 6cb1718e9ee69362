"""Files that a child process surveyed give the same Dataset, notes and errors as files opened in turn."""

import os
import shutil
import sys
import threading

import netCDF4
import psutil
import pytest
import xarray as xr
from made import station

import cylgeo
from cylgeo._runtime.processes import Process
from cylgeo.io.cf import _ahead, _netcdf_survey, _store

N_FILES = 12


@pytest.fixture
def ahead(monkeypatch):
    """Like `open_dataset`, but it waits for the child. Its `opened` lists the files that the parent opens."""
    open_one, open_netcdf = _ahead.StoreOpener.open, _store.open_netcdf

    def open_files(paths, meanwhile=lambda: None, **options):
        first_is_read = threading.Event()

        def open_when_ready(self, *arguments):
            if self._wanted and not first_is_read.is_set():
                first_is_read.set()
                if self._asker.is_alive():
                    self._asker.join(60)
                meanwhile()
            return open_one(self, *arguments)

        with monkeypatch.context() as patch:
            patch.setattr(_ahead, "_FEWEST_FILES", 2)
            patch.setattr(_ahead, "_LEAD", 1)
            patch.setattr(_ahead, "thread_count", lambda: 2)
            patch.setattr(_ahead.StoreOpener, "open", open_when_ready)
            patch.setattr(_store, "open_netcdf", lambda path: opened.append(path[-5:]) or open_netcdf(path))
            return cylgeo.open_dataset(paths, **options)

    open_files.opened = opened = []
    return open_files


def write_archive(folder, change=lambda ds, number: ds, **options):
    paths = [folder / f"{number:02}.nc" for number in range(N_FILES)]
    for number, path in enumerate(paths):
        ds = station(50).assign_coords(station=f"Café {number}", latitude=50.0 + number, longitude=0.0)
        ds["nox"] = (ds.nox + number).assign_attrs(units="ppb")
        change(ds, number).to_netcdf(path, **options)
    return paths


ARCHIVES = {
    "plain": {},
    "classic": {"format": "NETCDF3_CLASSIC", "unlimited_dims": ["time"]},
    "packed": {"encoding": {"nox": {"dtype": "i4", "scale_factor": 0.1, "_FillValue": -1, "zlib": True}}},
    "unlike times": {"change": lambda ds, number: ds.isel(time=slice(number % 3, None))},
    "signed zeros": {"change": lambda ds, number: ds.assign_coords(longitude=(-1) ** number * 0.0)},
    "values that are shared": {"change": lambda ds, _: ds.assign(ws=ds.ws.assign_attrs(scale_factor=2.0))},
}


@pytest.mark.parametrize("chunks", [None, {}])
@pytest.mark.parametrize("archive", ARCHIVES)
def test_the_dataset_is_the_same(tmp_path, ahead, archive, chunks):
    paths = write_archive(tmp_path, **ARCHIVES[archive])
    found = ahead(paths, chunks=chunks)
    assert ahead.opened == ["00.nc"]
    expected = cylgeo.open_dataset(paths, chunks=chunks).compute()
    xr.testing.assert_identical(found.compute(), expected)
    assert found.longitude.values.tobytes() == expected.longitude.values.tobytes()


def test_values_that_a_survey_lacks_are_read_from_the_file(tmp_path, ahead):
    paths = write_archive(tmp_path, lambda ds, number: ds.assign_coords(height=3.5) if number == 7 else ds)
    assert ahead(paths, chunks={}).height[7] == 3.5
    assert ahead.opened == ["00.nc", "07.nc"]


def test_a_surveyed_file_gives_its_warnings(tmp_path, ahead):
    limited = {"valid_max": 1.0}
    paths = write_archive(
        tmp_path, lambda ds, n: ds.assign(nox=ds.nox.assign_attrs(limited)) if n == 7 else ds
    )
    with pytest.warns(cylgeo.CylgeoWarning, match=r"07\.nc.*valid range"):
        ahead(paths)
    assert ahead.opened == ["00.nc"]


def test_files_that_need_care_are_left_to_the_parent(tmp_path, monkeypatch):
    paths = [str(tmp_path / name) for name in ("group", "unlimited", "large", "plain")]
    ds = station(50)
    ds.to_netcdf(paths[0], group="mast")
    ds.expand_dims("height").to_netcdf(paths[1], unlimited_dims=["time"])
    station(51).to_netcdf(paths[2])
    ds.to_netcdf(paths[3])
    monkeypatch.setattr(_netcdf_survey, "_MOST_VALUES", 100)
    assert list(_netcdf_survey.survey_files(paths, ["time", "nox"])) == paths[3:]


@pytest.mark.parametrize("limit", ["_MOST_WAITING", "_MOST_WAITING_BYTES"])
def test_the_child_pauses_while_much_waits(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(_ahead, "_LEAD", 1)
    monkeypatch.setattr(_ahead, limit, 5)
    opener = _ahead.StoreOpener(write_archive(tmp_path), None)
    opener._wanted = ("time",)
    monkeypatch.setattr(opener._closing, "wait", lambda _: opener._closing.set())
    opener._start_child()
    opener._asker.join(60)
    opener.close()
    assert len(opener._surveys) == _ahead._BATCH


@pytest.mark.parametrize("file_format", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_file_that_was_cut_short_is_refused(tmp_path, ahead, file_format):
    paths = write_archive(tmp_path, format=file_format)
    os.truncate(paths[7], paths[7].stat().st_size - 100)
    children = set(psutil.Process().children())
    with pytest.raises(cylgeo.CylgeoError, match=r"07\.nc.*damaged"):
        ahead(paths, chunks={})
    assert "06.nc" not in ahead.opened and set(psutil.Process().children()) <= children


def test_a_file_that_changes_after_its_survey_is_opened_again(tmp_path, ahead):
    paths = write_archive(tmp_path)
    shutil.copy(paths[7], tmp_path / "new")
    with netCDF4.Dataset(tmp_path / "new", "a") as file:
        file["latitude"][...] = -10
    found = ahead(paths, lambda: os.replace(tmp_path / "new", paths[7]), chunks={})
    assert found.latitude[7] == -10 and ahead.opened == ["00.nc", "07.nc"]


def test_the_import_path_may_hold_path_objects(tmp_path, ahead, monkeypatch):
    monkeypatch.setattr("sys.path", [*sys.path, tmp_path])
    assert ahead(write_archive(tmp_path)).sizes["station"] == N_FILES
    assert ahead.opened == ["00.nc"]


@pytest.mark.parametrize("fault", ["cannot start", "crashes"])
def test_opening_does_not_depend_on_the_child(tmp_path, ahead, monkeypatch, fault):
    if fault == "crashes":
        call = Process.call
        monkeypatch.setattr(Process, "call", lambda self, *_: call(self, "os:_exit", 1))
    else:
        monkeypatch.setattr("sys.executable", str(tmp_path / "nothing"))
    assert ahead(write_archive(tmp_path)).sizes["station"] == len(ahead.opened) == N_FILES


def test_a_child_that_hangs_is_ended(monkeypatch):
    call, is_ready = Process.call, threading.Event()

    def hang(child, *_):
        call(child, "os:getpid")
        is_ready.set()
        call(child, "time:sleep", 600)

    monkeypatch.setattr(Process, "call", hang)
    children = set(psutil.Process().children())
    opener = _ahead.StoreOpener([], None)
    opener._start_child()
    assert is_ready.wait(60)
    opener.close()
    assert not opener._asker.is_alive() and set(psutil.Process().children()) <= children


def test_the_file_with_other_units_is_named(tmp_path):
    paths = write_archive(
        tmp_path, lambda ds, n: ds.assign(nox=ds.nox.assign_attrs(units="ppm")) if n == 7 else ds
    )
    with pytest.raises(cylgeo.CylgeoError, match=r"^07\.nc: 'nox' is in 'ppb'"):
        cylgeo.open_dataset(paths, chunks={})

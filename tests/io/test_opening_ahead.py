"""Files that a child process surveyed give the same Dataset, notes and errors as files opened in turn."""

import os
import shutil
import threading

import netCDF4
import psutil
import pytest
import xarray as xr
from made import station

import cylgeo
from cylgeo._runtime.processes import Process
from cylgeo.io.cf import _ahead

N_FILES = 12


@pytest.fixture
def ahead(monkeypatch):
    """Opens files as `open_dataset` does, but waits for the child. Also counts the files surveyed."""
    open_one, surveyed_store = _ahead.StoreOpener.open, _ahead.surveyed_store

    def open_files(paths, meanwhile=lambda: None, **options):
        surveyed = []

        def open_when_ready(self, *arguments):
            if self._wanted and self._asker.is_alive():
                self._asker.join(60)
                meanwhile()
            return open_one(self, *arguments)

        with monkeypatch.context() as patch:
            patch.setattr(_ahead, "_FEWEST_FILES", 2)
            patch.setattr(_ahead, "_LEAD", 1)
            patch.setattr(_ahead, "thread_count", lambda: 2)
            patch.setattr(_ahead.StoreOpener, "open", open_when_ready)
            patch.setattr(_ahead, "surveyed_store", lambda *args: surveyed.append(1) or surveyed_store(*args))
            return cylgeo.open_dataset(paths, **options), len(surveyed)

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
    "a variable that later files add": {"change": lambda ds, n: ds.assign(height=float(n)) if n > 5 else ds},
    "values that are shared": {"change": lambda ds, _: ds.assign(ws=ds.ws.assign_attrs(scale_factor=2.0))},
}


@pytest.mark.parametrize("chunks", [None, {}])
@pytest.mark.parametrize("archive", ARCHIVES)
def test_the_dataset_is_the_same(tmp_path, ahead, archive, chunks):
    paths = write_archive(tmp_path, **ARCHIVES[archive])
    found, n_surveyed = ahead(paths, chunks=chunks)
    assert n_surveyed == N_FILES - 1
    xr.testing.assert_identical(found.compute(), cylgeo.open_dataset(paths, chunks=chunks).compute())


def test_files_with_groups_are_left_to_the_parent(tmp_path, ahead):
    paths = write_archive(tmp_path, group="mast")
    found, n_surveyed = ahead(paths)
    assert (found.sizes["station"], n_surveyed) == (N_FILES, 0)


@pytest.mark.parametrize("file_format", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_file_that_was_cut_short_is_refused(tmp_path, ahead, file_format):
    paths = write_archive(tmp_path, format=file_format)
    os.truncate(paths[7], paths[7].stat().st_size - 100)
    children = set(psutil.Process().children())
    with pytest.raises(cylgeo.CylgeoError, match=r"07\.nc.*damaged"):
        ahead(paths, chunks={})
    assert set(psutil.Process().children()) <= children


def test_a_file_that_changes_after_its_survey_is_opened_again(tmp_path, ahead):
    paths = write_archive(tmp_path)
    shutil.copy(paths[7], tmp_path / "new")
    with netCDF4.Dataset(tmp_path / "new", "a") as file:
        file["latitude"][...] = -10
    found, n_surveyed = ahead(paths, lambda: os.replace(tmp_path / "new", paths[7]), chunks={})
    assert (found.latitude[7], n_surveyed) == (-10, N_FILES - 2)


@pytest.mark.parametrize("fault", ["cannot start", "crashes", "hangs"])
def test_opening_does_not_depend_on_the_child(tmp_path, monkeypatch, fault):
    paths = write_archive(tmp_path)
    expected = cylgeo.open_dataset(paths)
    call = Process.call
    faults = {"crashes": ("os:abort",), "hangs": ("time:sleep", 600)}
    if fault in faults:
        monkeypatch.setattr(Process, "call", lambda self, *_: call(self, *faults[fault]))
    else:
        monkeypatch.setattr("sys.executable", str(tmp_path / "nothing"))
    monkeypatch.setattr(_ahead, "_FEWEST_FILES", 2)
    monkeypatch.setattr(_ahead, "thread_count", lambda: 2)
    threads = threading.active_count()
    xr.testing.assert_identical(cylgeo.open_dataset(paths), expected)
    assert threading.active_count() <= threads

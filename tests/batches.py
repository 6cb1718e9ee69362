"""Helpers for the tests of batch runs. All the data are simulated."""

import made
import pytest
import xarray as xr

import cylgeo

FIT = {"linear": "nox", "k": 2, "n_init": 3}


class NoChild:
    """Stands in for a worker process, which takes seconds to start."""

    def call(self, function, *arguments):
        return function(*arguments)

    def kill(self):
        pass

    close = kill


@pytest.fixture
def in_process(monkeypatch):
    monkeypatch.setattr("cylgeo.batch._pools.WorkerProcess", NoChild)


def archive(folder, names=("a", "b", "c"), n=300, **options):
    """A netCDF file for each station."""
    folder.mkdir(exist_ok=True)
    for number, name in enumerate(names):
        ds = made.station(n, seed=number, **options).assign_coords(station=name)
        ds.to_netcdf(folder / f"{number:03}.nc")
    return folder


def table(ds):
    return ds.to_dataframe().reset_index()


def run(sources, output, **options):
    return cylgeo.run_batch(sources, output, **{**FIT, "workers": 1, "progress": False, **options})


def outputs(folder):
    """Every file in view, with its bytes."""
    files = (path for path in folder.rglob("*") if path.is_file() and ".cylgeo" not in path.parts)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def assert_as_accessor(folder, name, ds, method="kmeans", **options):
    expected = getattr(ds.cyl, method)(**FIT | options)
    xr.testing.assert_identical(cylgeo.batch.open_batch(folder)[name], expected)

"""A file that changes between opening and computing is never read with its old times or packing."""

import os
import subprocess
import sys
from subprocess import PIPE

import netCDF4
import pytest
from made import station
from numpy.testing import assert_array_equal

import cylgeo
from cylgeo.io.cf import _reopen

PACKED = {"dtype": "i4", "_FillValue": -1}
CHANGES = {
    "later times": lambda ds: (ds.assign_coords(time=ds.time + ds.time.diff("time")[0].values), 0.1),
    "fewer times": lambda ds: (ds.isel(time=slice(20)), 0.1),
    "another station": lambda ds: (ds.assign_coords(station="other"), 0.1),
    "another packing": lambda ds: (ds, 0.01),
    "a longer name": lambda ds: (ds.assign_coords(station="first and more"), 0.1),
    "a missing code": lambda ds: (ds.assign(wd=ds.wd.assign_attrs(valid_max=90.0)), 0.1),
    "towards": lambda ds: (ds.assign(wd=ds.wd.assign_attrs(standard_name="wind_to_direction")), 0.1),
    "a variable gone": lambda ds: (ds.drop_vars("wd"), 0.1),
}


def write(path, ds, scale):
    encoding = {"nox": PACKED | {"scale_factor": scale}, "time": {"units": "hours since 2000-01-01"}}
    if path.suffix == ".zarr":
        ds.to_zarr(path, mode="w", encoding=encoding, consolidated=False, zarr_format=2)
    else:
        ds.to_netcdf(path, encoding=encoding, unlimited_dims=["time"])


@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
@pytest.mark.parametrize("change", CHANGES)
def test_a_replaced_file_is_refused(tmp_path, name, change):
    ds = station(50).assign_coords(station="first")
    write(tmp_path / name, ds, 0.1)
    os.utime(tmp_path / name, (0, 0))
    opened = cylgeo.open_dataset(tmp_path / name, chunks={})
    write(tmp_path / name, *CHANGES[change](ds))
    with pytest.raises(cylgeo.CylgeoError, match=r"changed since it was opened\. Open it again"):
        opened.nox.compute()


def test_a_file_that_grew_gives_the_records_that_it_had(tmp_path):
    write(tmp_path / "a.nc", station(50), 0.1)
    expected = cylgeo.open_dataset(tmp_path / "a.nc").nox.values
    opened = cylgeo.open_dataset(tmp_path / "a.nc", chunks={})
    with netCDF4.Dataset(tmp_path / "a.nc", "a") as file:
        file["time"][50] = file["time"][49] + 1
        file["nox"][50] = 1
    assert_array_equal(opened.nox, expected)


def test_a_file_that_is_replaced_during_a_read_is_refused(tmp_path, monkeypatch):
    for name in "ab":
        write(tmp_path / f"{name}.nc", station(50).assign_coords(station=name), 0.1)
    opened = cylgeo.open_dataset(tmp_path / "a.nc", chunks={})
    monkeypatch.setattr(_reopen, "read_slice", lambda *_: os.replace(tmp_path / "b.nc", tmp_path / "a.nc"))
    with pytest.raises(cylgeo.CylgeoError, match="changed since it was opened"):
        opened.nox.compute()


def test_a_file_that_a_logger_has_open_is_read(tmp_path):
    write(tmp_path / "a.nc", station(50), 0.1)
    code = (
        "import netCDF4, sys; file = netCDF4.Dataset(sys.argv[1], 'a'); print(flush=True); sys.stdin.read()"
    )
    with subprocess.Popen([sys.executable, "-c", code, tmp_path / "a.nc"], stdin=PIPE, stdout=PIPE) as logger:
        logger.stdout.readline()
        assert int(cylgeo.open_dataset(tmp_path / "a.nc", chunks={}).wd.count().compute()) == 50

"""Values that are read straight from a file's bytes are those that the netCDF library gives."""

import collections
import os
import subprocess
import sys
import zlib

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from made import network, station
from numpy.testing import assert_array_equal

import cylgeo
from cylgeo.io.cf import _hdf5
from cylgeo.io.cf._hdf5 import library_lock, read_slice
from cylgeo.io.combine import _tiles

SHAPE = (5, 9000)
VALUES = np.random.default_rng(0).integers(0, 360, SHAPE)
DIRECT = {
    "contiguous": {"datatype": "f4"},
    "big_endian": {"datatype": ">i2", "endian": "big", "zlib": True},
    "shuffled": {"datatype": "f8", "zlib": True, "chunksizes": (2, 4000)},
    "deflated": {"datatype": "i4", "zlib": True, "shuffle": False, "chunksizes": (1, 5000)},
    "chunked": {"datatype": "u2", "chunksizes": (1, 5000)},
}
BY_LIBRARY = {
    "checksummed": {"datatype": "f4", "fletcher32": True},
    "small_chunks": {"datatype": "f4", "zlib": True, "chunksizes": (1, 100)},
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = str(tmp_path_factory.mktemp("hdf5") / "kinds.nc")
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("station", SHAPE[0])
        file.createDimension("time", SHAPE[1])
        for group in (file, file.createGroup("inner")):
            for name, options in (DIRECT | BY_LIBRARY).items():
                group.createVariable(name, dimensions=("station", "time"), **options)[:] = VALUES + len(
                    group.path
                )
    return path


def spans(size):
    return st.lists(st.integers(0, size), min_size=2, max_size=2, unique=True).map(
        lambda ends: slice(*sorted(ends))
    )


@given(st.sampled_from(list(DIRECT)), st.sampled_from(["", "inner"]), spans(SHAPE[0]), spans(SHAPE[1]))
def test_any_slice(path, name, group, rows, columns):
    found = read_slice(path, group, name, SHAPE, (rows, columns))
    is_scattered = name == "contiguous" and VALUES[rows].shape[0] > 1 and columns != slice(0, SHAPE[1])
    if is_scattered:
        assert found is None
    else:
        assert_array_equal(found, VALUES[rows, columns] + len(f"/{group}"))


@pytest.mark.parametrize("name", [*BY_LIBRARY, "absent"])
def test_the_rest_is_left_to_the_library(path, name):
    assert read_slice(path, "", name, SHAPE, ...) is None


@pytest.mark.parametrize("options", [{}, {"zlib": True}])
def test_values_that_were_never_written_are_missing(tmp_path, options):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("time", None)
        file.createVariable("time", "i4", "time")[:] = np.arange(15_000)
        file["time"].units = "hours since 2020-01-01"
        for name in ("short", "holed", "blank"):
            file.createVariable(name, "f4", "time", chunksizes=[5000], **options)
        file["short"][:7000] = 1
        file["holed"][10_000:] = 2
    ds = cylgeo.open_dataset(tmp_path / "a.nc", chunks={"time": 4000})
    assert [int(ds[name].count().compute()) for name in ("short", "holed", "blank")] == [7000, 5000, 0]


def test_a_damaged_chunk_is_reported(tmp_path):
    path = tmp_path / "a.nc"
    station(20_000)[["nox"]].to_netcdf(path, encoding={"nox": {"zlib": True}})
    ds = cylgeo.open_dataset(path, chunks={})
    with netCDF4.Dataset(path) as file:
        assert read_slice(str(path), "", "nox", file["nox"].shape, ...) is not None
    content = bytearray(path.read_bytes())
    at = content.index(b"x^", 2000) + 1000  # within the deflated stream
    content[at : at + 64] = bytes(64)
    path.write_bytes(content)
    with pytest.raises(cylgeo.CylgeoError, match=r"a\.nc.*damaged"):
        ds.load()


def test_a_large_archive_is_joined_into_fewer_chunks_with_the_same_fit(tmp_path, monkeypatch):
    ds = network(50, 300)
    for name in ds.station.values:
        ds.sel(station=name).to_netcdf(tmp_path / f"{name}.nc")
    monkeypatch.setattr(_tiles, "_SMALL_ARCHIVE", 1000)
    opened = cylgeo.open_dataset(tmp_path, chunks={})
    assert opened.wd.chunks == ((3,) * 16 + (2,), (300,))
    assert cylgeo.open_dataset(tmp_path, chunks={"station": 1}).wd.chunks[0] == (1,) * 50
    fits = [each.cyl.kmeans(linear="nox", k=2, n_init=2) for each in (opened, ds.sel(station=opened.station))]
    xr.testing.assert_equal(*(each.label for each in fits))


def test_files_open_if_xarray_moves_its_lock(tmp_path, monkeypatch):
    station(50).to_netcdf(tmp_path / "a.nc")
    monkeypatch.delattr("xarray.backends.netCDF4_.NETCDF4_PYTHON_LOCK")
    library_lock.cache_clear()
    try:
        assert cylgeo.open_dataset(tmp_path / "a.nc").sizes["time"] == 50
    finally:
        library_lock.cache_clear()


@pytest.mark.parametrize("n_stations", [3, None], ids=["fixed stations", "unlimited stations"])
@pytest.mark.parametrize("chunks", [None, {}, {"station": 2}])
def test_a_variable_that_ends_early_keeps_its_rows(tmp_path, chunks, n_stations):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("station", n_stations)
        file.createDimension("time", None)
        file.createVariable("station", "i4", "station")[:] = np.arange(3)
        file.createVariable("time", "i4", "time")[:] = np.arange(6)
        file["time"].units = "hours since 2020-01-01"
        file.createVariable("no2", "f4", ("station", "time"))[:, :4] = VALUES[:3, :4]
        file.createVariable("sky", str, ("station", "time"))[:, :4] = (
            VALUES[:3, :4].astype(str).astype(object)
        )
    found = cylgeo.open_dataset(tmp_path / "a.nc", chunks=chunks).transpose("station", "time")
    assert_array_equal(found.sky[:, :4], VALUES[:3, :4].astype(str))
    assert_array_equal(found.no2, np.hstack([VALUES[:3, :4], np.full((3, 2), np.nan)]))


def test_layouts_of_other_writers_are_never_misread(tmp_path):
    path, other = str(tmp_path / "a.nc"), str(tmp_path / "other.nc")
    with h5py.File(other, "w") as file:
        file["values"] = VALUES
    with h5py.File(path, "w", libver=("v110", "v110")) as file:
        file.create_dataset("unlimited", data=VALUES, chunks=(1, 5000), maxshape=(SHAPE[0], None))
        file["linked"] = h5py.ExternalLink(other, "values")
        padded = h5py.h5t.STD_I16LE.copy()
        padded.set_precision(12)
        padded.set_offset(4)
        h5py.Dataset(h5py.h5d.create(file.id, b"padded", padded, h5py.h5s.create_simple(SHAPE)))[:] = VALUES
    for name in ("unlimited", "linked", "padded"):
        found = read_slice(path, "", name, SHAPE, (slice(0, 1), slice(None)))
        assert found is None or (found == VALUES[:1]).all(), name


def write_two(path, names):
    with h5py.File(path, "w") as file:
        for name in names:
            file[name] = np.full(100, ord(name))


def test_a_file_that_was_rewritten_is_looked_at_again(tmp_path):
    path = str(tmp_path / "a.nc")
    for names in ("ab", "cba"):
        write_two(path, names)
        assert_array_equal(read_slice(path, "", "a", (100,), ...), np.full(100, ord("a")))


def test_a_file_is_opened_once_for_the_variables_that_were_read_from_the_one_before(tmp_path, monkeypatch):
    first, second = str(tmp_path / "1.nc"), str(tmp_path / "2.nc")
    write_two(first, "abc")
    write_two(second, "dca")  # in another order, and without "b"
    monkeypatch.setattr(_hdf5, "_recent_contiguous", collections.deque(maxlen=4))
    for name in "abc":
        read_slice(first, "", name, (100,), ...)
    opened = []
    open_file = h5py.h5f.open
    monkeypatch.setattr(h5py.h5f, "open", lambda *args: opened.append(args) or open_file(*args))
    for name in "ca":
        assert_array_equal(read_slice(second, "", name, (100,), ...), np.full(100, ord(name)))
    assert len(opened) == 1
    assert read_slice(second, "", "b", (100,), ...) is None
    assert_array_equal(read_slice(second, "", "d", (100,), ...), np.full(100, ord("d")))


def test_the_chunks_of_a_variable_are_not_listed_until_it_is_read(tmp_path):
    first, second = str(tmp_path / "1.nc"), str(tmp_path / "2.nc")
    write_two(first, "ab")
    with h5py.File(second, "w") as file:
        file.create_dataset("a", data=VALUES[0], chunks=(5000,))
        file["b"] = VALUES[0]
    read_slice(first, "", "a", (100,), ...)
    read_slice(second, "", "b", (9000,), ...)
    assert list(_hdf5._known_storage(second, _hdf5.file_version(os.stat(second)))) == ["b"]
    assert_array_equal(read_slice(second, "", "a", (9000,), ...), VALUES[0])


def test_a_file_that_is_replaced_during_a_read_is_left_to_the_library(tmp_path, monkeypatch):
    path, new = str(tmp_path / "a.nc"), str(tmp_path / "new.nc")
    write_two(path, "ab")
    write_two(new, "ba")
    find = _hdf5._find_storage
    monkeypatch.setattr(_hdf5, "_find_storage", lambda *args: os.replace(new, path) or find(*args))
    assert read_slice(path, "", "a", (100,), ...) is None


def test_a_variable_in_a_group_of_another_file_is_left_to_the_library(tmp_path):
    with h5py.File(tmp_path / "other.nc", "w") as other, h5py.File(tmp_path / "a.nc", "w") as file:
        other["mast/a"] = np.full(100, 5.0)
        file["padding"] = np.full(10_000, 7.0)
        file["mast"] = h5py.ExternalLink("other.nc", "/mast")
    assert read_slice(str(tmp_path / "a.nc"), "mast", "a", (100,), ...) is None


def test_a_large_compressed_chunk_is_left_to_the_library(tmp_path, monkeypatch):
    monkeypatch.setattr(_hdf5, "_LARGEST_INFLATED", 1000)
    station(5000)[["nox"]].to_netcdf(tmp_path / "a.nc", encoding={"nox": {"zlib": True}})
    assert read_slice(str(tmp_path / "a.nc"), "", "nox", (5000,), ...) is None


def test_files_are_read_if_h5py_is_broken(tmp_path, monkeypatch):
    ds = station(50)
    ds.to_netcdf(tmp_path / "a.nc")
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert_array_equal(cylgeo.open_dataset(tmp_path / "a.nc", chunks={}).nox, ds.nox)


def test_a_chunk_that_skipped_its_filter_is_left_to_the_library(tmp_path):
    path = str(tmp_path / "a.nc")
    deflated = np.frombuffer(zlib.compress(bytes(1000)).ljust(1000, b"\0"), "u1")  # values that would inflate
    with h5py.File(path, "w") as file:
        dataset = file.create_dataset("a", (1000,), "u1", chunks=(1000,), compression="gzip")
        dataset.id.write_direct_chunk((0,), deflated.tobytes(), filter_mask=1)
    assert read_slice(path, "", "a", (1000,), ...) is None


@pytest.mark.parametrize("chunks", [None, (5000,)])
def test_a_file_that_is_cut_short_after_it_was_looked_at_gives_no_values(tmp_path, monkeypatch, chunks):
    path = str(tmp_path / "a.nc")
    with h5py.File(path, "w") as file:
        file.create_dataset("a", data=VALUES[0], chunks=chunks)
    storage = _hdf5._find_storage(path, "a", None)
    monkeypatch.setattr(_hdf5, "_find_storage", lambda *_: storage)
    assert_array_equal(read_slice(path, "", "a", (9000,), ...), VALUES[0])
    os.truncate(path, os.path.getsize(path) // 2)
    assert read_slice(path, "", "a", (9000,), ...) is None


def test_a_filter_that_the_library_lacks_is_not_called_damage(tmp_path):
    station(5000)[["wd"]].to_netcdf(tmp_path / "a.nc")
    with h5py.File(tmp_path / "a.nc", "a") as file:
        file.create_dataset("nox", data=np.ones(5000), compression="lzf").dims[0].attach_scale(file["time"])
    code = "import cylgeo, sys; cylgeo.open_dataset(sys.argv[1])"  # h5py has not lent the library its filter
    run = subprocess.run([sys.executable, "-c", code, tmp_path / "a.nc"], capture_output=True, text=True)
    assert "a filter that the netCDF library lacks" in run.stderr

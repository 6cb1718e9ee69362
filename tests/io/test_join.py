import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import cylgeo
from cylgeo import CylgeoError, CylgeoWarning
from cylgeo.io import expand_sources, station_names


def station(name, hours, variables=("wd", "nox"), offset=0):
    hours = np.asarray(hours)
    time = np.datetime64("2020-01-01", "ns") + hours.astype("m8[h]")
    ds = xr.Dataset(dict.fromkeys(variables, ("time", (hours + offset) % 360.0)), {"time": time})
    return ds.assign_coords(station=name) if name else ds


@pytest.fixture(params=["nc", "csv"])
def folder(request, tmp_path):
    def save(**datasets):
        for name, ds in datasets.items():
            if request.param == "nc":
                ds.to_netcdf(tmp_path / f"{name}.nc")
            else:
                ds.to_dataframe().to_csv(tmp_path / f"{name}.csv")
        return tmp_path

    return save


def test_files_join_by_station_and_time(folder):
    path = folder(a=station("A", range(3, 6)), b=station("A", range(3)), c=station("B", [1, 4], ["wd"], 100))
    ds = cylgeo.open_dataset(path)
    assert_array_equal(ds.wd, [range(6), [np.nan, 101, np.nan, np.nan, 104, np.nan]])
    assert ds.nox.count("time").values.tolist() == [6, 0]
    assert cylgeo.open_dataset(f"{path}/*", chunks={}).equals(ds)
    assert [station_names(file) for file in expand_sources(path)] == [["A"], ["A"], ["B"]]


def test_files_with_different_variables_merge(folder):
    ds = cylgeo.open_dataset(
        folder(a=station("A", range(3), ["wd", "t"]), b=station("A", range(3), ["nox", "t"]))
    )
    assert (ds.sizes, int(ds.to_dataarray().count())) == ({"time": 3}, 9)


def test_overlapping_downloads_are_one_series(folder):
    with pytest.warns(CylgeoWarning, match="Dropped 8 exact duplicate rows"):
        ds = cylgeo.open_dataset(folder(a=station(None, range(10)), b=station(None, range(2, 12))))
    assert ds.wd.values.tolist() == list(range(12))


def test_files_that_name_no_station(folder):
    path = folder(north=station(None, range(5)), south=station(None, range(5), offset=9))
    assert cylgeo.open_dataset(path).station.values.tolist() == ["north", "south"]
    assert station_names(expand_sources(path)[0]) == []
    folder(south=station(None, range(5, 9)))
    assert cylgeo.open_dataset(path).sizes == {"time": 9}
    assert cylgeo.open_dataset(path, join="station").sizes == {"station": 2, "time": 9}


def test_a_change_of_units_is_refused(tmp_path):
    for name, units in (("a", "ug/m3"), ("b", "µg m-3"), ("c", "ppb")):
        ds = station(name, range(3))
        ds.nox.attrs["units"] = units
        ds.to_netcdf(tmp_path / f"{name}.nc")
    assert cylgeo.open_dataset(tmp_path / "[ab].nc").nox.units == "ug/m3"
    with pytest.raises(CylgeoError, match="'nox' is in 'ug/m3' in one place and in 'ppb'"):
        cylgeo.open_dataset(tmp_path)


def test_disjoint_stations_take_memory_in_line_with_their_records(tmp_path):
    for n in range(40):
        station(f"S{n:02}", range(n * 100, n * 100 + 99 + n % 2)).to_netcdf(tmp_path / f"{n:02}.nc")
    ds = cylgeo.open_dataset(tmp_path, chunks={})
    assert (ds.sizes, ds.time.dims) == ({"station": 40, "obs": 100}, ("station", "obs"))
    hours = (ds.time - ds.time[0, 0]) / np.timedelta64(1, "h")
    assert_array_equal(ds.wd, hours % 360)
    ds.load().to_netcdf(tmp_path / "all.nc")
    assert cylgeo.open_dataset(tmp_path / "all.nc").equals(ds)


def test_fifty_files_from_eight_threads(tmp_path):
    for n in range(50):
        station(f"S{n:02}", range(300), offset=n).to_netcdf(tmp_path / f"{n:02}.nc")
    ds = cylgeo.open_dataset(tmp_path, chunks={})
    assert ds.wd.chunks == ((1,) * 50, (300,))
    expected = (np.arange(50)[:, None] + np.arange(300)) % 360
    for _ in range(4):
        copy = pickle.loads(pickle.dumps(ds))
        assert_array_equal(copy.compute(scheduler="threads", num_workers=8).nox, expected)

    (tmp_path / "07.nc").unlink()
    assert ds.wd[8].sum() == expected[8].sum()
    with pytest.raises(CylgeoError, match=r"07.nc: .*no longer there"):
        ds.wd[7].compute()


@pytest.fixture(scope="module")
def patchwork(tmp_path_factory):
    """Files with their own stations, in their own order, whose times interleave: lazy, and merged."""
    folder = tmp_path_factory.mktemp("patchwork")
    rng = np.random.default_rng(1)
    parts = []
    for n, (names, hours) in enumerate(
        [("ABC", range(0, 9, 2)), ("DCA", range(1, 9, 2)), ("B", [9, 10, 15])]
    ):
        coords = {"station": list(names), "time": pd.Timestamp("2020") + pd.to_timedelta(list(hours), "h")}
        parts.append(
            xr.Dataset({"x": (("station", "time", "z"), rng.random((len(names), len(hours), 2)))}, coords)
        )
        parts[-1].transpose("z", "time", "station").to_netcdf(folder / f"{n}.nc")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cylgeo.io._open._PRELOAD_BYTES", 0)
        return cylgeo.open_dataset(folder).x, xr.merge(parts, join="outer", compat="no_conflicts").x


@settings(max_examples=40)
@given(key=st.tuples(*(st.slices(n) | st.integers(-n, n - 1) for n in (4, 12, 2))))
def test_any_slice_of_lazy_files_equals_the_merged_data(patchwork, key):
    lazy, merged = patchwork
    if merged.values[key].size:
        assert_array_equal(lazy[key], merged.values[key])


def test_sources(tmp_path):
    for name in ("b.csv", "a [1].CSV", "README.txt", ".hidden.csv", "plot.png"):
        (tmp_path / name).touch()
    expected = [tmp_path / "a [1].CSV", tmp_path / "b.csv"]
    assert expand_sources(tmp_path) == expand_sources([tmp_path / "b*", *expected]) == expected
    for source, cause in (
        (tmp_path / "*.nc", "No file matches"),
        (tmp_path / "c.csv", "no file or catalog entry"),
        ("marylebon", "Did you mean 'marylebone'"),
        ([], "empty list"),
        (3, "not int"),
    ):
        with pytest.raises(CylgeoError, match=cause):
            cylgeo.open_dataset(source)

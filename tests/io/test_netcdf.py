import gzip

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import cylgeo
from cylgeo import CylgeoError, CylgeoWarning
from cylgeo.io import station_names

NAN = np.nan
HOURS = {"units": "hours since 2020-01-01"}


@pytest.fixture
def store(tmp_path):
    """Write variables, each (dims, values, attrs), exactly as given."""

    def save(attrs=None, kind="NETCDF4", unlimited=None, **variables):
        with netCDF4.Dataset(tmp_path / "data.nc", "w", format=kind) as file:
            file.setncatts(attrs or {})
            for name, (dims, values, *rest) in variables.items():
                values, own = np.asarray(values), dict(*rest)
                values = values.astype("i4") if values.dtype == np.int64 else values
                for dim, size in zip(dims.split(), values.shape, strict=True):
                    if dim not in file.dimensions:
                        file.createDimension(dim, None if dim == unlimited else size)
                variable = file.createVariable(
                    name, values.dtype, dims.split(), fill_value=own.pop("_FillValue", None)
                )
                variable.set_auto_maskandscale(False)
                variable.setncatts(own)
                variable[...] = values
        return tmp_path / "data.nc"

    return save


def chars(*names):
    return np.array(names, "S3").view("S1").reshape(-1, 3)


STATIONS = {
    "name": ("n len", chars("A9", "B"), {"cf_role": "timeseries_id", "_FillValue": b"9"}),
    "lat": ("n", [50.0, 51.0], {"standard_name": "latitude"}),
}
FILL = {"_FillValue": -1}
LAYOUTS = {
    "orthogonal": {"t": ("t", [0, 1, 2], HOURS), "wd": ("t n", [[10, 40], [20, -1], [30, 50]], FILL)},
    "with a level": {"t": ("t", [0, 1, 2], HOURS), "wd": ("n z t", [[[10, 20, 30]], [[40, -1, 50]]], FILL)},
    "unsorted": {"t": ("t", [2, 0, 1], HOURS), "wd": ("n t", [[30, 10, 20], [50, 40, -1]], FILL)},
    "incomplete": {
        "t": ("n obs", [[0, 1, 2], [0, 2, -1]], HOURS | FILL),
        "wd": ("n obs", [[10, 20, 30], [40, 50, -1]], FILL),
    },
    "contiguous": {
        "size": ("n", [3, 2], {"sample_dimension": "obs"}),
        "t": ("obs", [0, 1, 2, 0, 2], HOURS),
        "wd": ("obs", [10, 20, 30, 40, 50]),
    },
    "indexed": {
        "which": ("obs", [1, 0, 0, 1, 0], {"instance_dimension": "n"}),
        "t": ("obs", [0, 0, 1, 2, 2], HOURS),
        "wd": ("obs", [40, 10, 20, 50, 30]),
    },
    "flat": {
        "name": ("row len", chars("B", "A9", "A9", "B", "A9"), {"cf_role": "timeseries_id"}),
        "lat": ("row", [51.0, 50, 50, 51, 50]),
        "t": ("row", [0, 0, 1, 2, 2], HOURS),
        "wd": ("row", [40, 10, 20, 50, 30]),
    },
}


@pytest.mark.parametrize("chunks", [None, {}])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_stations_by_times(store, layout, chunks):
    path = store(**STATIONS | LAYOUTS[layout])
    ds = cylgeo.open_dataset(path, chunks=chunks)
    assert (ds.wd.dims, list(ds), ds.wd.chunks is None) == (("station", "time"), ["wd"], chunks is None)
    assert ds.station.values.tolist() == station_names(path) == ["A9", "B"]
    assert_array_equal(ds.wd, [[10, 20, 30], [40, NAN, 50]])
    assert_array_equal(ds.time, pd.date_range("2020", periods=3, freq="h"))
    assert ds.latitude.values.tolist() == [50, 51]


@pytest.fixture
def series(store):
    def read(values, attrs, more=None, file_attrs=None, **options):
        time = ("time", np.arange(len(values)), HOURS)
        return cylgeo.open_dataset(
            store(file_attrs, time=time, x=("time", values, attrs), **more or {}), **options
        ).x

    return read


def test_packing_and_missing_codes(series):
    packed = {"scale_factor": 0.1, "add_offset": 5.0, "missing_value": np.int16([-99, -98])}
    assert_allclose(series(np.int16([10, -99, -98, -32767]), packed), [6, NAN, NAN, NAN])
    assert_array_equal(series(np.float32([1, 999.9, 9.96921e36]), {"missing_value": "999.9"}), [1, NAN, NAN])
    assert_array_equal(series(np.int8([-56, -1]), {"_Unsigned": "true", "_FillValue": -1}), [200, NAN])
    assert_array_equal(series([1.0, -999], {}, na_values=-999), [1, NAN])


@pytest.mark.parametrize("limits", [np.int16([0, 3600]), np.float32([0, 360])])
def test_a_valid_range_is_in_stored_units_unless_its_type_says_otherwise(series, limits):
    x = series(np.int16([3000] * 20 + [3700]), {"scale_factor": 0.1, "valid_range": limits})
    assert_allclose(x, [300] * 20 + [NAN])


@pytest.mark.parametrize("chunks", [None, {}])
def test_a_range_that_removes_much_is_reported_on_opening(series, chunks):
    with pytest.warns(CylgeoWarning, match=r"removes 50% of the values of 'x'.*valid_range=False"):
        series([1.0, 80], {"valid_max": 75.0}, chunks=chunks)
    assert series([1.0, 80], {"valid_max": 75.0}, valid_range=False).count() == 2


@pytest.mark.parametrize(
    ("attrs", "file_attrs", "kept"),
    [
        ({"flag_values": [1, 2, 4], "flag_meanings": "good suspect bad_data"}, None, 19),
        ({"flag_masks": [2, 4], "flag_meanings": "no_failure sensor_failure"}, None, 19),
        ({}, {"qc_bit_2_assessment": "Indeterminate", "qc_bit_3_assessment": "Bad"}, 19),
        ({"comment": "see the handbook"}, None, 20),
    ],
)
def test_quality_flags_apply_where_their_meaning_is_stated(series, attrs, file_attrs, kept):
    given = (np.ones(20), {"ancillary_variables": "q"}, {"q": ("time", [4, 2] + [1] * 18, attrs)}, file_attrs)
    assert series(*given).count() == series(*given)[20 - kept :].count() == kept
    assert series(*given, quality_flags=False).count() == 20


@pytest.mark.parametrize(
    ("values", "units"),
    [
        (18262 + (6 + np.arange(3)) / 24, "days since 1970-01-01"),
        (np.float32(18262 + (6 + np.arange(3)) / 24), "days since 1970-01-01"),
        ([0, 3600, 7200], "seconds since 2020-01-01 06:00:00 0:00"),
        ([0, 60, 120], "minutes since 2020-1-1T00:00:00 -06:00"),
        (17698224 + 6.0 + np.arange(3), "hours since 1-1-1 00:00:0.0"),
        ([2020010106, 2020010107, 2020010108], "YYYYMMDDHH"),
    ],
)
def test_time_units(store, values, units):
    ds = cylgeo.open_dataset(store(time=("time", values, {"units": units}), wd=("time", [1, 2, 3])))
    assert_array_equal(ds.time, pd.date_range("2020-01-01 06:00", periods=3, freq="h"))


def test_time_is_the_start_of_its_interval(store, times):
    wd = ("time", [1, 2])
    bounded = {"time": ("time", [0.5, 1.5], HOURS | {"bounds": "b"}), "b": ("time two", [[0, 1], [1, 2]])}
    assert times(cylgeo.open_dataset(store(wd=wd, **bounded))) == ["2020-01-01 00:00", "2020-01-01 01:00"]
    remark = {"averaging_interval_comment": "Stamps are at the end of the averaging interval."}
    path = store(remark, wd=wd, time=("time", [1, 2], HOURS))
    ds = cylgeo.open_dataset(path)
    assert times(ds)[0] == "2020-01-01 00:00"
    assert times(cylgeo.open_dataset(path, tz="+01:00", stamp="start"))[0] == "2020-01-01 00:00"
    ds.to_netcdf(path)
    assert cylgeo.open_dataset(path).equals(ds)


def test_a_model_calendar(store):
    time = ("time", [58, 59], {"units": "days since 2020-01-01", "calendar": "360_day"})
    assert cylgeo.open_dataset(store(time=time, wd=("time", [1, 2]))).time.dt.day.values.tolist() == [29, 30]


@pytest.fixture
def grid():
    values = np.random.default_rng(0).normal(size=(2, 6, 2, 3))
    dims = ("time", "lat", "lon")
    coords = {"time": pd.date_range("2020", periods=6, freq="h"), "lat": [50.0, 51], "lon": [1.0, 2, 3]}
    return xr.Dataset(
        {"u10": (dims, values[0]), "v10": (dims, values[1]), "land": (dims[1:], values[0, 0])}, coords
    )


def test_a_grid_keeps_its_dimensions(grid, tmp_path, write):
    grid.rename(time="valid_time").to_netcdf(tmp_path / "grid.nc")
    assert cylgeo.open_dataset(tmp_path / "grid.nc").equals(grid)
    assert cylgeo.open_dataset(tmp_path / "grid.nc", chunks={"lon": 2, "time": 4}).equals(grid)
    assert cylgeo.open_dataset(write(gzip.compress((tmp_path / "grid.nc").read_bytes())), chunks={}).equals(
        grid
    )
    grid.isel(time=[3, 4, 5, 0, 1, 2, 2]).to_netcdf(tmp_path / "muddled.nc")
    with pytest.warns(CylgeoWarning, match="Dropped 1 time step"):
        assert cylgeo.open_dataset(tmp_path / "muddled.nc").equals(grid)


def test_grids_join_in_time_unless_they_differ(grid, tmp_path):
    for step in range(6):
        grid.drop_vars("land").isel(time=step).to_netcdf(tmp_path / f"{9 - step}.nc")
    assert cylgeo.open_dataset(tmp_path, chunks={}).equals(grid.drop_vars("land"))
    grid.drop_vars("land").isel(time=0).assign_coords(lat=[60.0, 61]).to_netcdf(tmp_path / "9.nc")
    with pytest.raises(CylgeoError, match=r"different grids.*'lat' in '\w+\.nc'"):
        cylgeo.open_dataset(tmp_path)


@pytest.mark.filterwarnings("ignore:.*(Zarr|zarr|Consolidated)")
@pytest.mark.parametrize("version", [2, 3])
def test_zarr(tmp_path, version):
    demo = cylgeo.open_dataset("demo").isel(time=slice(100))
    demo.chunk(station=2, time=60).to_zarr(tmp_path / "network", zarr_format=version)
    ds = cylgeo.open_dataset(tmp_path / "network", chunks={})
    assert ds.nox.chunks == ((2, 2), (60, 40))
    assert ds.equals(demo)


def test_a_saved_fit_is_untouched(tmp_path):
    fit = xr.Dataset(
        {"label": ("time", [0, -1])}, {"time": pd.date_range("2020", periods=2)}, {"cylgeo_format": 1}
    )
    fit.to_netcdf(tmp_path / "fit.nc")
    assert cylgeo.open_dataset(tmp_path / "fit.nc").identical(fit)


@pytest.mark.parametrize("unlimited", [None, "time"])
@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_a_truncated_file_is_refused(store, write, kind, unlimited):
    variables = {"flag": ("time", np.ones(501, "i1")), "time": ("time", np.arange(501), HOURS)}
    path = store({"title": "odd"}, kind, unlimited, **variables, wd=("time", np.ones(501)))
    assert cylgeo.open_dataset(path).wd.sum() == 501
    data = path.read_bytes()
    for length in (6, 40, len(data) // 2, len(data) - 1):
        with pytest.raises(CylgeoError, match=r"cut.nc: this netCDF file is truncated"):
            cylgeo.open_dataset(write(data[:length], "cut.nc"))


def test_a_blanked_heap_is_refused_before_hdf5_can_loop_on_it(store, write):
    data = store(time=("time", [0], HOURS), wd=("time", [1])).read_bytes()
    at = data.index(b"GCOL") + 16
    with pytest.raises(CylgeoError, match="metadata is blank"):
        cylgeo.open_dataset(write(data[:at] + bytes(64) + data[at + 64 :]))


def test_a_file_without_a_time(store):
    path = store(wd=("sample", [1, 2]))
    with pytest.raises(CylgeoError, match="no variable holds times"):
        cylgeo.open_dataset(path)
    assert cylgeo.open_dataset(path, time="none").sizes == {"sample": 2}


def test_a_direction_that_points_the_other_way_is_noted(tmp_path):
    waves = ("time", [10.0, 20.0], {"standard_name": "sea_surface_wave_to_direction"})
    xr.Dataset({"mwd": waves}, {"time": pd.date_range("2020", periods=2)}).to_netcdf(tmp_path / "buoy.nc")
    assert "'mwd' says that it points where" in cylgeo.open_dataset(tmp_path / "buoy.nc").cylgeo_reading


def test_a_file_that_was_read_lazily_can_be_replaced_and_read_again(tmp_path):
    for value in (1.0, 2.0):
        ds = xr.Dataset({"wd": ("time", [value] * 2)}, {"time": pd.date_range("2020", periods=2)})
        ds.to_netcdf(tmp_path / "a.nc")
        assert_array_equal(cylgeo.open_dataset(tmp_path / "a.nc", chunks={}).wd, [value] * 2)

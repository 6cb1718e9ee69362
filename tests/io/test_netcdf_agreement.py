"""Random netCDF files read as netCDF4 and xarray read them; and groups, flags and times as text."""

import warnings

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import cylgeo
from cylgeo import CylgeoError, CylgeoWarning

N = 30
HOURS = ("f8", np.arange(N), {"units": "hours since 2020-01-01"})
TYPES = ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"]
SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}


def fill(group, variables):
    """Each variable is a type, stored values and attributes. Values that are not given stay unwritten."""
    for name, (dtype, values, attrs) in variables.items():
        attrs = dict(attrs)
        values = np.array(values, dtype)
        dims = ("time", "nv")[: values.ndim]
        variable = group.createVariable(name, dtype, dims, fill_value=attrs.pop("_FillValue", None))
        variable.setncatts(attrs)
        variable.set_auto_maskandscale(False)
        variable[: len(values)] = values


@pytest.fixture
def save(tmp_path):
    def write(groups=(), **variables):
        with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
            file.createDimension("time", N)
            file.createDimension("nv", 2)
            fill(file, {"time": HOURS} | variables)
            for path in groups:
                fill(file.createGroup(path), groups[path])
        return tmp_path / "a.nc"

    return write


def random_variable(rng, dtype):
    number = np.dtype(dtype).type
    values = rng.integers(0 if dtype[0] == "u" else -100, 100, N).astype(dtype)
    attrs = {}
    if rng.random() < 0.5:
        attrs["_FillValue"] = values[0]
    if rng.random() < 0.3:
        attrs["missing_value"] = values[1 : rng.integers(2, 4)]
    if rng.random() < 0.5:
        attrs["scale_factor"] = rng.choice([np.float32, np.float64])(rng.choice([0.1, -2, 1e-3]))
    if rng.random() < 0.4:
        attrs["add_offset"] = np.float64(273.15)
    limits = [{"valid_range": np.array([5, 90], dtype)}, {"valid_min": number(5)}, {"valid_max": number(90)}]
    if rng.random() < 0.4:
        attrs |= limits[rng.integers(3)]
    # xarray compares 64-bit unsigned fills as floats, and so masks their neighbours too.
    elif dtype in ("i1", "i2", "i4") and "missing_value" not in attrs and rng.random() < 0.4:
        return dtype, values, attrs | {"_Unsigned": "true"}
    return dtype, values if dtype[1] == "1" else values[: rng.choice([N, N - 3])], attrs


@pytest.mark.parametrize("seed", range(12))
def test_values_agree(save, seed):
    rng = np.random.default_rng(seed)
    variables = {f"v{index}": random_variable(rng, dtype) for index, dtype in enumerate(TYPES * 3)}
    path = save(**variables)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ours = cylgeo.open_dataset(path, chunks={"time": 16} if seed % 4 == 0 else None).load()
        theirs = xr.load_dataset(path)
    with netCDF4.Dataset(path) as file:
        for name, described in variables.items():
            masked = file[name][:].astype(float).filled(np.nan)
            assert_allclose(ours[name], masked, rtol=1e-6, err_msg=str(described))
            kept = ~np.isnan(masked)  # xarray knows no valid range and no default fill
            assert_allclose(ours[name][kept], theirs[name][kept], rtol=1e-6, err_msg=str(described))


def random_encoding(rng, times):
    unit = rng.choice(list(SECONDS))
    origin = rng.choice(["1970-01-01", "2019-12-31 18:00:00", "1900-1-1 0:0:0", "2020-01-01T06:00:00Z"])
    hours_ahead = rng.choice([0, 8, -5]) if origin.endswith("18:00:00") else 0
    start = pd.Timestamp(str(origin).rstrip("Z")) - pd.Timedelta(hours=hours_ahead)
    numbers = (times - start.to_datetime64()) / np.timedelta64(SECONDS[unit], "s")
    attrs = {"units": f"{unit} since {origin}" + (f" {hours_ahead:+03}:00" if hours_ahead else "")}
    if unit == "days":
        return "f8", numbers, attrs
    if rng.random() < 0.3:
        return "i4", (numbers - numbers.min()) * 2, attrs | {"scale_factor": 0.5, "add_offset": numbers.min()}
    return rng.choice(["f8", "i8"]), numbers, attrs


@pytest.mark.parametrize("seed", range(40))
def test_times_and_bounds_agree(save, seed):
    rng = np.random.default_rng(seed)
    hour = np.timedelta64(1, "h")
    starts = np.datetime64("2020-02-28T00", "ns") + np.cumsum(rng.integers(2, 30, N)) * hour
    dtype, numbers, attrs = random_encoding(rng, starts + hour)
    attrs["calendar"] = str(rng.choice(["standard", "gregorian", "proleptic_gregorian"]))
    variables = {"time": (dtype, numbers, attrs), "wd": ("f4", np.arange(N), {})}
    if seed % 2:
        attrs["bounds"] = "edges"
        variables["edges"] = random_encoding(rng, np.c_[starts, starts + 2 * hour])
    path = save(**variables)
    theirs = xr.load_dataset(path)
    expected = (theirs["edges"][:, 0] if seed % 2 else theirs["time"]).dt.round("s")
    ours = cylgeo.open_dataset(path).time
    assert_array_equal(ours, expected)
    assert_array_equal(ours, starts if seed % 2 else starts + hour)


def test_a_stated_offset_is_applied_once(save):
    path = save(
        time=("f8", np.arange(N), {"units": "hours since 2021-01-01 12:00 +08:00"}), wd=("f4", [1], {})
    )
    assert cylgeo.open_dataset(path, tz="+08:00").time[0] == np.datetime64("2021-01-01T04")


@pytest.mark.parametrize(("dtype", "bit"), [("u8", 2**63), ("i1", -128), ("i4", 4)])
def test_any_bit_of_a_flag_marks_a_bad_value_and_its_fill_does_not(save, dtype, bit):
    missing = np.iinfo(dtype).max if dtype[0] == "u" else -1
    flag = {"flag_masks": np.array([1, bit], dtype), "flag_meanings": "suspect bad", "_FillValue": missing}
    path = save(x=("f4", range(N), {"ancillary_variables": "q"}), q=(dtype, [1, bit] + [0] * 20, flag))
    assert np.flatnonzero(cylgeo.open_dataset(path).x.isnull()).tolist() == [1]


def test_a_file_gets_one_warning(save):
    limited = ("f4", range(N), {"valid_max": np.float32(9)})
    path = save(a=limited, b=limited, c=("f4", [-9999, *range(N - 1)], {}))
    with pytest.warns(CylgeoWarning, match="'a'.*'b'.*-9999 in 'c'") as caught:
        ds = cylgeo.open_dataset(path)
    assert len(caught) == 1
    assert ds.c.min() == 0
    assert cylgeo.open_dataset(path, valid_range=False).c.min() == -9999


def test_a_fault_of_ours_is_not_called_damage(save, monkeypatch):
    monkeypatch.setattr("cylgeo.io.cf._read.packing_of", lambda *args, **kwargs: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        cylgeo.open_dataset(save(wd=("f4", range(N), {})))


@pytest.mark.parametrize("chunks", [None, {}])
def test_groups_take_their_time_from_above(save, chunks):
    low = {"mast/low": {"wd": ("f4", [10] * N, {})}}
    assert cylgeo.open_dataset(save(low), chunks=chunks).wd.mean() == 10
    path = save(low | {"roof": {"wd": ("f4", [20] * N, {})}})
    with pytest.raises(CylgeoError, match=r"'mast/low', 'roof'.*group="):
        cylgeo.open_dataset(path)
    ds = cylgeo.open_dataset(path, group="/roof", chunks=chunks)
    assert ds.wd.mean() == 20
    assert ds.time[0] == np.datetime64("2020-01-01")
    with pytest.raises(CylgeoError, match="Did you mean 'roof'"):
        cylgeo.open_dataset(path, group="rof")


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_group_of_a_zarr_store(frame, tmp_path):
    pytest.importorskip("zarr")
    frame.set_index("date").to_xarray().to_zarr(tmp_path / "a.zarr", group="mast")
    assert_array_equal(cylgeo.open_dataset(tmp_path / "a.zarr", chunks={}).wd, frame.wd)


@pytest.mark.parametrize(
    ("name", "pattern", "given"),
    [
        ("Times", "%Y-%m-%d_%H:%M:%S", False),
        ("time", "%Y %m %d %H:%M UTC", False),
        ("time", "%j/%Y %HZ", True),
    ],
)
def test_times_as_characters(tmp_path, name, pattern, given):
    times = pd.date_range("2021-03-01", periods=4, freq="h")
    text = np.array(times.strftime(pattern).tolist(), "S")
    xr.Dataset({"ITIMESTEP": ("n", range(4)), name: ("n", text)}).to_netcdf(tmp_path / "a.nc")
    ds = cylgeo.open_dataset(tmp_path / "a.nc", time_format=pattern if given else None)
    assert_array_equal(ds.time, times)
    assert ds.time.attrs["time_zone"] == "UTC"

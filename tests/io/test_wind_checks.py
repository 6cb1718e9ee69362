"""A borrowed wind gets the checks that it would get alone."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import cylgeo
from cylgeo import CylgeoError, CylgeoWarning

HOURS = pd.date_range("2022-01-01", periods=600, freq="h", name="time")


@pytest.fixture
def borrow(tmp_path):
    def open_with(wind, times=HOURS, **columns):
        pd.DataFrame({"so2": 1.0 + np.arange(len(times)) % 7, **columns}, times).to_csv(tmp_path / "so2.csv")
        return cylgeo.open_dataset(tmp_path / "so2.csv", wind=wind, default_tz="UTC")

    return open_with


def made_wind(step="h"):
    times = pd.date_range(HOURS[0], HOURS[-1] + pd.Timedelta("59min"), freq=step, name="time")
    rng = np.random.default_rng(0)
    columns = {"wd": 10.0 * rng.integers(1, 37, len(times)), "ws": rng.uniform(1, 8, len(times))}
    return pd.DataFrame(columns, times)


def test_a_code_is_seen_before_averaging_hides_it(borrow):
    wind = made_wind("20min")
    wind.loc[wind.index[::7], "wd"] = 0
    with pytest.warns(CylgeoWarning, match="The wind from.*code"):
        borrow(wind.to_xarray())


def test_a_declared_range_applies_before_averaging(borrow):
    wind = made_wind("10min").to_xarray().copy(deep=True)
    wind["ws"][::100] = 999.9
    wind["ws"].attrs["valid_range"] = [0.0, 75.0]
    assert borrow(wind).ws.max() < 8


def test_tens_of_degrees_are_refused(borrow):
    with pytest.raises(CylgeoError, match="tens of degrees"):
        borrow(made_wind("20min").eval("wd = wd / 10").to_xarray())


def test_times_with_a_zone(borrow):
    wind = made_wind()
    assert_allclose(
        borrow(wind.tz_localize("UTC").tz_convert("Asia/Tokyo").to_xarray()).wd % 360, wind.wd % 360
    )


def test_a_far_wind_draws_a_warning(borrow):
    wind = made_wind().to_xarray().assign_coords(latitude=-33.9, longitude=151.2)
    with pytest.warns(CylgeoWarning, match="7,5.. km away"):
        borrow(wind, latitude=33.9, longitude=151.2)


def test_the_nearest_point_of_a_grid(borrow):
    coords = {"valid_time": HOURS.values, "latitude": [51.5, 51.25], "longitude": [359.75, 0.25]}
    east = xr.DataArray(np.full((600, 2, 2), [[1.0, 2], [3, 4]]), coords)
    grid = xr.Dataset({"u10": east, "v10": 0 * east})
    ds = borrow(grid, latitude=51.3, longitude=-0.2)
    assert_allclose(ds.wind_speed, 3)
    assert_allclose(ds.wind_direction, 270)
    with pytest.raises(CylgeoError, match="no position"):
        borrow(grid)


def test_a_faster_sensor_takes_the_wind_of_its_hour(borrow):
    wind = made_wind()
    ds = borrow(wind.to_xarray(), made_wind("10min").index)
    assert_allclose(ds.wd % 360, np.repeat(wind.wd % 360, 6), atol=1e-6)


def test_a_day_of_25_hours_takes_them_all(borrow):
    days = pd.date_range("2022-10-27", periods=7, tz="Europe/London", name="time")
    hours = pd.date_range("2022-10-26", periods=240, freq="h", name="time")
    wind = pd.DataFrame({"wd": 90.0, "ws": np.where(hours == "2022-10-30 23:00", 4.5, 2)}, hours)
    assert borrow(wind.to_xarray(), days).ws[3] == pytest.approx(2.1)


def test_a_wind_that_was_turned_says_so_in_the_answer(borrow):
    wind = made_wind()
    ds = borrow(wind.rename(columns={"wd": "wind_to_direction"}).to_xarray())
    fit = ds.cyl.kmeans(linear="so2", k=1)
    assert_allclose(fit.direction, (wind.wd + 180) % 360, atol=1e-4)
    assert fit.is_turned == 1

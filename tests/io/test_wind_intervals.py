"""Which of the wind's records go with each of the data's."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import cylgeo

HOURS = pd.date_range("2021-01-13", periods=24 * 12, freq="h")
STARTS = HOURS[24::72]


def wind_of(degrees, times=HOURS):
    return xr.Dataset({"wd": ("time", degrees), "ws": ("time", np.full(len(times), 3.0))}, {"time": times})


@pytest.fixture
def wind():
    """From 80 and 100 in turn on the days of the samples, and from 270 on the others."""
    hour = np.arange(HOURS.size)
    return wind_of(np.where(hour // 24 % 3 == 1, 80.0 + 20 * (hour % 2), 270))


@pytest.mark.parametrize("tz", [None, "+08:00"])
@pytest.mark.parametrize(
    ("heading", "pattern", "days"),
    [
        ("start date,end date", "%Y-%m-%d %H:%M", 1),
        ("Start,End", "%d/%m/%Y", 0),
        ("Start date,Start time,End date,End time", "%Y-%m-%d,%H:%M", 1),
    ],
)
def test_a_sample_takes_the_wind_between_its_start_and_end(read, wind, heading, pattern, days, tz):
    rows = [f"{start:{pattern}},{start + pd.Timedelta(days=days):{pattern}},5.5\n" for start in STARTS]
    wind["time"] = HOURS - pd.Timedelta(hours=8 if tz else 0)
    assert_allclose(read(f"{heading},pm10\n" + "".join(rows), wind=wind, tz=tz).wd, [90] * 4)


def test_ends_that_carry_a_zone(wind):
    starts = STARTS.tz_localize("UTC").tz_convert("Asia/Tokyo")
    frame = pd.DataFrame({"start date": starts, "end date": starts + pd.Timedelta(days=1), "pm10": 1.5})
    assert_allclose(cylgeo.from_dataframe(frame, wind=wind).wd, [90] * 4)


def test_the_end_of_a_campaign_is_not_that_of_a_record(wind):
    frame = pd.DataFrame({"date": HOURS[24:28], "end date": HOURS[-1], "pm10": 1.5})
    assert_allclose(cylgeo.from_dataframe(frame, time="date", wind=wind).wd, [80, 100, 80, 100])


def test_a_sample_takes_the_wind_between_its_bounds(tmp_path, wind):
    edges = np.c_[STARTS, STARTS + pd.Timedelta(days=1)]
    ds = xr.Dataset({"pm10": ("time", np.ones(4)), "edges": (("time", "nv"), edges)}, {"time": STARTS})
    ds.time.attrs["bounds"] = "edges"
    ds.time.encoding["units"] = "hours since 2021-01-01"
    ds.to_netcdf(tmp_path / "a.nc")
    assert_allclose(cylgeo.open_dataset(tmp_path / "a.nc", wind=wind).wd, [90] * 4)


@pytest.mark.parametrize(
    ("ours", "theirs"), [([56] * 4, 0), ([3, 0, 41, 120], 0), ([0] * 4, -2), ([-2] * 4, 0)]
)
def test_a_few_seconds_do_not_move_the_wind_by_an_hour(ours, theirs):
    frame = pd.DataFrame({"date": HOURS[:4] + pd.to_timedelta(ours, "s"), "pm10": 1.5})
    wind = wind_of([10.0, 20, 190, 200, 300], HOURS[:5] + pd.Timedelta(seconds=theirs))
    assert_allclose(cylgeo.from_dataframe(frame, wind=wind).wd, [10, 20, 190, 200])


@pytest.mark.filterwarnings("ignore:.*of the records are invalid")
@pytest.mark.parametrize(
    ("given", "taken"),
    [([-90.0, -80, 80, 90], [270, 280, 80, 90]), ([-99.0, 10, 80, 90], [np.nan, 10, 80, 90])],
)
def test_signed_directions_are_kept_and_a_missing_code_is_not(given, taken):
    frame = pd.DataFrame({"date": HOURS[:4], "pm10": 1.5})
    assert_allclose(cylgeo.from_dataframe(frame, wind=wind_of(given, HOURS[:4])).wd, taken)


def test_a_wind_along_a_grid_is_rotated():
    ones = ("time", np.ones(4))
    wind = xr.Dataset(
        {"U10": ones, "V10": ones, "COSALPHA": 0.75**0.5, "SINALPHA": -0.5}, {"time": HOURS[:4]}
    )
    frame = pd.DataFrame({"date": HOURS[:4], "pm10": 1.5})
    assert_allclose(cylgeo.from_dataframe(frame, wind=wind).wind_direction, 255)


def test_samples_in_a_long_table_keep_their_ends(wind):
    frame = pd.DataFrame(
        {"Start": STARTS, "End": STARTS + pd.Timedelta(days=1), "parameter": "pm10", "value": 1.5}
    )
    assert_allclose(cylgeo.from_dataframe(frame, wind=wind).wd, [90] * 4)


def test_samples_in_a_nasa_ames_file_keep_their_ends(read, wind):
    header = "15 1001\nA\nB\nC\nD\n1 1\n2021 01 13 2021 02 01\n0\ndays from file reference point\n2\n1 1\n"
    header += "999 999\nend_time\npm10\nstart_time end_time pm10\n"
    wind.time.attrs["time_zone"] = "UTC"
    assert_allclose(read(header + "1 2 5\n4 5 5\n7 8 5\n", wind=wind).wd, [90] * 3)


def test_ends_in_files_of_different_zones_are_not_guessed(write, wind):
    paths = [
        write(f"Time zone: {zone}\nStart,End,pm10\n2021-01-{day} 00:00,2021-01-{day} 12:00,1\n", f"{day}.csv")
        for zone, day in (("UTC+8", 14), ("UTC-5", 17))
    ]
    with pytest.warns(cylgeo.CylgeoWarning, match="The ends in 'End' could not be used"):
        cylgeo.open_dataset(paths, wind=wind)


def test_a_sample_that_ends_on_an_ambiguous_date(read, wind):
    text = "Start,End,pm10\n02/01/2021 00:00,03/01/2021 00:00,1\n05/01/2021 00:00,06/01/2021 00:00,1\n"
    wind["time"] = HOURS - pd.Timedelta(days=12)
    assert_allclose(read(text, wind=wind, dayfirst=True).wd, [90] * 2)

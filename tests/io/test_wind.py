import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from cylgeo import CylgeoError, CylgeoWarning
from cylgeo._conventions.variables import direction_candidates

MONITORS = "date,site,lat,lon,no2\n" + "".join(
    f"2021-01-01 0{hour}:00,{site},{lat},0,{hour}\n"
    for site, lat in (("A", 50), ("B", 55))
    for hour in range(4)
)
AIRPORT = """
    time,wind_dir,wind_speed
    2021-01-01 00:20,350,2
    2021-01-01 00:50,10,2
    2021-01-01 01:00,90,3
    2021-01-01 01:30,0,0
    2021-01-01 02:20,90,1
    2021-01-01 02:50,270,1
    2021-01-01 03:59,0,3
    2021-01-01 03:30,90,4
    2021-01-01 04:00,200,9
    """


@pytest.mark.parametrize("chunks", [None, {"station": 1}])
def test_one_wind_serves_every_station_as_a_vector_mean(read, write, chunks):
    ds = read(MONITORS, wind=write(AIRPORT, "airport.csv"), chunks=chunks)
    assert_allclose(ds.wind_dir, [[0, 90, np.nan, np.degrees(np.arctan2(4, 3))]] * 2)
    assert_array_equal(ds.wind_speed, [[2, 1.5, 1, 3.5]] * 2)
    assert ds.wind_dir.chunks == ds.no2.chunks
    assert (ds.wind_matched, ds.wind_source) == (0.75, "airport.csv")
    assert "75.0% of the records were matched" in ds.cylgeo_reading


def test_the_borrowed_wind_replaces_the_own_without_losing_it(read, write):
    ds = read("date,wd,no2\n2021-01-01 01:00,5,1\n", wind=write("date,wd\n2021-01-01 01:00,SW\n", "wind.csv"))
    assert direction_candidates(ds) == ["wd"]
    assert (ds.wd.item(), ds.wd_on_site.item()) == (225, 5)


def test_components_and_calm_marks(read, write):
    time = pd.date_range("2021", periods=4, freq="h")
    model = xr.Dataset({"u10": ("time", [3.0] * 4), "v10": ("time", [0.0] * 4)}, {"time": time})
    ds = read(MONITORS, wind=model)
    assert (ds.wind_direction == 270).all()
    assert (ds.wind_speed == 3).all()
    ds = read(MONITORS, wind=write("date,wd\n2021-01-01 00:00,Calm\n2021-01-01 01:00,N\n", "wind.csv"))
    assert ds[ds.wd.calm_flag][0].values.tolist() == [1, 0, 0, 0]


def test_among_several_winds_the_nearest_or_the_named(read, write):
    table = "date,station,lat,lon,wd\n" + "".join(
        f"2021-01-01 0{hour}:00,{name},{lat},0,{lat}\n"
        for name, lat in (("N", 56), ("S", 49))
        for hour in range(4)
    )
    path = write(table, "winds.csv")
    with pytest.warns(CylgeoWarning, match="km away"):
        assert read(MONITORS, wind=path).wd[:, 0].values.tolist() == [49, 56]
    with pytest.warns(CylgeoWarning, match="km away"):
        assert read(MONITORS, wind=path, wind_station="n").wd[:, 0].values.tolist() == [56, 56]
    with pytest.raises(CylgeoError, match=r"'N', 'S'.*wind_station="):
        read(MONITORS.replace("lat", "x"), wind=path)


def test_a_poor_match_is_never_silent(read, write):
    with pytest.raises(CylgeoError, match=r"the data run from 2021-01-01 00:00.*the wind from 2019"):
        read(MONITORS, wind=write(AIRPORT.replace("2021", "2019"), "wind.csv"))
    with pytest.warns(CylgeoWarning, match="25.0% of the records"):
        read(MONITORS, wind=write("date,wd\n2021-01-01 01:00,10\n", "wind.csv"))
    in_utc = write(AIRPORT.replace("time", "time_utc"), "wind.csv")
    with pytest.warns(CylgeoWarning, match="states no time zone"):
        read(MONITORS, wind=in_utc)
    assert read(MONITORS, wind=in_utc, default_tz="-01:00").wind_dir[0, 0] == 90
    with pytest.raises(CylgeoError, match=r"the wind in other.csv was not found"):
        read(MONITORS, wind=write(MONITORS, "other.csv"))

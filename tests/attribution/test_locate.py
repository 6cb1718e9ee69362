import numpy as np
import pandas as pd
import pytest
import xarray as xr

import cylgeo
from cylgeo import CylgeoError, CylgeoWarning
from cylgeo.attribution import Plane


def miss(found, latitude=50, longitude=10):
    east = ((found.source_longitude - longitude + 180) % 360 - 180) * np.cos(np.radians(latitude))
    return 111_195 * np.hypot(found.source_latitude - latitude, east)


def status(found):
    return found.status.flag_meanings.split()[int(found.status)]


def test_the_map_keeps_true_distances_and_bearings():
    plane = Plane(60, 179.9)
    assert plane.project(61, 179.9) == pytest.approx(111_195, rel=1e-5)
    assert plane.unproject(plane.project(59.5, -179.5)) == pytest.approx((59.5, -179.5))
    assert plane.north_at(60, -179.1) == pytest.approx(-np.sin(np.radians(60)), abs=0.01)


@pytest.mark.parametrize("sides", [(0, 100, 190, 280), (10, 70)], ids=["around", "two, to one side"])
def test_a_source_is_found(ring, sides, tmp_path):
    found = ring(sides).cyl.locate(linear="nox")
    assert status(found) == "ok" and miss(found) < 100 and found.uncertainty < 150 and found.agrees.all()
    np.testing.assert_allclose(found.bearing, (np.array(sides) + 180) % 360, atol=3)
    top = found.isel(found.score.argmax(...))
    assert (float(top.latitude), float(top.longitude)) == pytest.approx((50, 10), abs=0.001)
    found.to_netcdf(tmp_path / "where.nc")
    assert xr.load_dataset(tmp_path / "where.nc").identical(found)


@pytest.mark.slow
def test_the_radius_holds_the_source_about_as_often_as_it_claims(ring):
    found = [ring((10, 130, 250), seed=seed).cyl.locate(linear="nox", confidence=0.8) for seed in range(20)]
    assert 13 <= sum(miss(each) < each.uncertainty for each in found) <= 19


@pytest.mark.parametrize(
    ("sides", "bearings", "expected"),
    [
        ((0, 100, 190), (None, None, None), "no_signal"),
        ((0, 100, 190), (180, None, None), "too_few_stations"),
        ((0,), None, "too_few_stations"),
        ((0, 0), None, "too_few_stations"),
        ((0, 100, 190), (70, 70, 70), "parallel_bearings"),
        ((0, 100, 190, 280), (241, 236, 238, 243), "parallel_bearings"),
        ((0, 180), None, "parallel_bearings"),
        ((0, 120, 240), (0, 120, 240), "stations_disagree"),
    ],
)
def test_no_guess_where_the_stations_fix_no_place(ring, sides, bearings, expected):
    found = ring(sides, bearings).cyl.locate(linear="nox")
    assert status(found) == expected
    assert np.isnan([found.source_latitude, found.source_longitude, found.uncertainty]).all()


def test_a_station_alone_without_its_dimension(ring):
    assert status(ring().isel(station=0).cyl.locate(linear="nox")) == "too_few_stations"


def test_windows_lazily_with_one_wind_for_the_site_across_the_date_line(ring):
    ds = ring(n=2160)
    ds = ds.assign(wd=ds.wd[0].drop_vars(["station", "latitude", "longitude"]))
    ds = ds.assign_coords(longitude=(ds.longitude + 350) % 360 - 180).rename(station="site")
    lazy = ds.chunk(site=1).cyl.locate(linear="nox", window="45D")
    assert lazy.uncertainty.chunks is not None
    found = lazy.compute()
    assert found.sizes["window"] == 2 and (miss(found, longitude=180) < 60).all()
    xr.testing.assert_allclose(found, ds.cyl.locate(linear="nox", window="45D"))


def test_positions_are_needed(ring):
    ds = ring()
    with pytest.raises(CylgeoError, match="assign_coords"):
        ds.drop_vars("latitude").cyl.locate(linear="nox")
    with pytest.warns(CylgeoWarning, match="1 of 4 stations have no position"):
        found = ds.assign_coords(latitude=ds.latitude.where(ds.station != "s1")).cyl.locate(linear="nox")
    assert miss(found) < 60 and found.agrees.values.tolist() == [1, 0, 1, 1]


def test_the_simulated_entry_has_its_source_where_it_says_and_demo_has_none():
    ds = cylgeo.open_dataset("demo-source")
    found = ds.cyl.locate(linear="so2")
    assert miss(found, ds.source_latitude, ds.source_longitude) < found.uncertainty < 100
    assert status(cylgeo.open_dataset("demo").cyl.locate(linear="nox")) == "stations_disagree"


@pytest.mark.filterwarnings("ignore::cylgeo.CylgeoWarning")
def test_metec_releases(real_file):
    ds = cylgeo.open_dataset(real_file("sources/metec.nc"))
    misses = [
        miss(
            ds.sel(time=slice(each.start, each.end)).cyl.locate(linear="methane"),
            each.latitude,
            each.longitude,
        )
        for each in pd.read_csv(real_file("sources/metec_releases.csv")).itertuples()
    ]
    assert np.median(np.nan_to_num(misses, nan=np.inf)) <= 10

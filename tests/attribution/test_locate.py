import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made import plumed

import cylgeo
from cylgeo import CylgeoError, CylgeoWarning, narrative
from cylgeo.attribution import Plane
from cylgeo.core.sources.bins import bump
from cylgeo.core.sources.curves import Curve, Distortion, Plumes
from cylgeo.core.sources.network import StationSums, match_stations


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


def around(sources, stations=None, width=12):
    """Places are complex numbers: metres north, plus i times metres east, of 0 N, 0 E."""
    stations = (
        1800 * np.exp(1j * np.radians([10, 80, 150, 215, 290])) if stations is None else np.array(stations)
    )
    series = [
        plumed(
            [np.angle(each - place, deg=True) for each in sources if abs(each - place) < 5000],
            4400,
            noise_seed=i,
            width=width,
        )
        for i, place in enumerate(stations)
    ]
    return xr.concat(series, "station").assign_coords(
        latitude=("station", stations.real / 111_195), longitude=("station", stations.imag / 111_195)
    )


def places(found):
    return 111_195 * (found.source_latitude + 1j * found.source_longitude).values


@pytest.mark.parametrize("sources", [[-400j, 400j], [900, -700 + 500j, -300 - 900j]], ids=["two", "three"])
def test_several_sources_are_each_placed_or_none_is(sources, tmp_path):
    ds = around(sources)
    one = ds.cyl.locate(linear="nox")
    assert status(one) == "several_sources" and np.isnan(one.source_latitude) and "source" not in one.dims
    found = ds.cyl.locate(linear="nox", max_sources=4)
    assert status(found) == "ok" and int(found.n_sources) == len(sources) == found.uncertainty.count()
    misses = np.abs(places(found)[: len(sources), None] - sources)
    assert (misses.min(axis=0) < 60).all() and (misses.min(axis=1) < found.uncertainty[: len(sources)]).all()
    assert narrative.location_sentence(found).count("within") == len(sources)
    assert ("detection limit" in narrative.location_sentence(found)) == (len(sources) > 2)
    assert [each.get_gid() for each in found.cyl.plot.locate().lines].count("source") == len(sources)
    assert found.cyl.summary().source_latitude.count() == len(sources)
    found.to_netcdf(tmp_path / "where.nc")


def test_one_source_stays_one_through_misaligned_vanes():
    ds = around([200j])
    found = ds.assign(wd=(ds.wd + xr.DataArray([4, -3, 0, 5, -4], dims="station")) % 360).cyl.locate(
        linear="nox", max_sources=3
    )
    assert int(found.n_sources) == 1 and abs(places(found)[0] - 200j) < found.uncertainty[0]


@pytest.mark.parametrize("turns", [[5, -5, 5, -5, 0], [-6, 2, 5, -4, 3]])
def test_misaligned_vanes_do_not_widen_the_radius_for_a_second_source(turns):
    ds = around([200j], width=17)
    found = ds.assign(wd=(ds.wd + xr.DataArray(turns, dims="station")) % 360).cyl.locate(linear="nox")
    assert abs(places(found) - 200j) < found.uncertainty < 400  # to hold a second source, it is about 600


def test_a_plume_whose_width_differs_between_stations_stays_one():
    parts = [around([200j], width=width).isel(station=[i]) for i, width in enumerate([15, 9, 12, 15, 9])]
    ds = xr.concat(parts, "station")
    ds = ds.assign(
        nox=ds.nox + 3 * ds.plume, wd=(ds.wd + xr.DataArray([3, -3, 2, 4, -3], dims="station")) % 360
    )
    found = ds.cyl.locate(linear="nox", max_sources=3)
    assert int(found.n_sources) == 1 and abs(places(found)[0] - 200j) < found.uncertainty[0]


def test_two_sources_are_placed_though_each_station_has_its_own_width_and_vane():
    sources = np.array([-400j, 400j])
    parts = [around(sources, width=width).isel(station=[i]) for i, width in enumerate([15, 9, 12, 16, 8])]
    ds = xr.concat(parts, "station")
    ds["wd"] = (ds.wd + xr.DataArray([2, -3, 2, 3, -2], dims="station")) % 360
    found = ds.cyl.locate(linear="nox", max_sources=3)
    assert int(found.n_sources) == 2 and (np.abs(places(found)[:2, None] - sources).min(axis=0) < 150).all()


@pytest.mark.parametrize("skews", [[0, 0, 0, 0, 0], [0.4, -0.3, 0.3, 0.4, -0.4]], ids=["even", "skewed"])
def test_a_strong_plume_that_meanders_in_light_wind_stays_one(skews):
    ds = around([])
    bearing = np.degrees(np.arctan2(200 - 111_195 * ds.longitude, -111_195 * ds.latitude))
    off_axis = (ds.wd - bearing + 180) % 360 - 180
    spread = (3 / ds.ws.clip(1)) ** 0.7
    width = 12 * spread * np.exp(xr.DataArray(skews, dims="station") * np.sign(off_axis))
    ds["nox"] = ds.nox + 80 * spread * np.exp(-0.5 * (off_axis / width) ** 2)
    found = ds.cyl.locate(linear="nox", max_sources=3)
    assert int(found.n_sources) == 1 and abs(places(found)[0] - 200j) < found.uncertainty[0] < 400


@pytest.mark.parametrize("turn", [0, 14], ids=["free", "at its limit"])
def test_the_slopes_of_a_stations_fit_are_those_of_its_residuals(turn):
    rng = np.random.default_rng(0)
    direction = np.arange(0, 360, 5.0)
    gram = 50 * (np.eye(72) - 1 / 72)
    excess = 4 * bump(direction, 40 + turn, 10) + 3 * bump(direction, 75 + turn, 14) + rng.normal(0, 0.01, 72)
    curve = Curve(StationSums(direction, (gram @ excess)[None], gram[None]), 0j)

    def fit(flat):
        north, east, log_width, log_strength, tails = flat.reshape(5, 2)
        sources = Plumes(north + 1j * east, np.exp(log_width), np.exp(log_strength), tails)
        return curve.fit(sources, Distortion(2, 0.2, 0.02))

    flat = np.array([760, 270, 650, 960, 2.3, 2.6, 0.2, 0, 0.05, 0.1])
    steps = np.diag([0.1] * 4 + [1e-4] * 6)
    slopes = [
        np.square(fit(flat + step).residuals).sum() - np.square(fit(flat - step).residuals).sum()
        for step in steps
    ]
    assert slopes == pytest.approx(
        4 * fit(flat).residuals @ fit(flat).jacobian @ steps, abs=0.01 * max(slopes)
    )


def test_a_close_pair_is_placed_though_it_cuts_little_of_the_misfit():
    sources = np.array([-400j, 400j])
    ds = around(sources)
    ds["nox"] = ds.nox - 0.9 * ds.plume
    found = ds.cyl.locate(linear="nox", max_sources=2)
    assert (np.abs(places(found)[:, None] - sources).min(axis=1) < found.uncertainty).all()
    assert (found.uncertainty < 300).all()


@pytest.mark.parametrize("sources", [[200j], [-400j, 400j]], ids=["one", "two"])
@pytest.mark.parametrize(("height", "width"), [(10, 35), (15, 10), (60, 10)], ids=["road", "boiler", "kiln"])
def test_one_stations_own_source_gets_no_place_and_hides_none(sources, height, width):
    ds = around(sources)
    ds["nox"] = ds.nox + height * (ds.latitude == ds.latitude[0]) * xr.apply_ufunc(bump, ds.wd, 20, width)
    found = ds.cyl.locate(linear="nox", max_sources=3)
    assert status(found) == "ok" and int(found.n_sources) == len(sources)
    assert (np.abs(places(found)[: len(sources), None] - sources).min(axis=0) < 60).all()


def test_two_sources_far_apart_are_no_roads_to_a_coarse_vane():
    sources = np.array([-900j, 900j])
    ds = around(sources)
    found = ds.assign(wd=(ds.wd / 45).round() * 45 % 360).cyl.locate(linear="nox", max_sources=2)
    assert (np.abs(places(found)[:, None] - sources).min(axis=0) < 300).all()


def test_a_likely_third_source_is_not_placed_but_widens_the_radii():
    sources = np.array([-400j, 400j, 600])
    ds = around(sources)
    found = ds.assign(nox=ds.nox - 0.85 * ds.plume).cyl.locate(linear="nox", max_sources=3)
    assert int(found.n_sources) == 2
    assert (np.abs(places(found)[:2] - sources[:, None]) < found.uncertainty.values[:2]).any(axis=1).all()


def test_many_stations_do_not_add_a_source():
    rng = np.random.default_rng(0)
    stations = rng.uniform(1200, 2500, 24) * np.exp(2j * np.pi * np.arange(24) / 24)
    found = around([200j], stations).cyl.locate(linear="nox", max_sources=2)
    assert int(found.n_sources) == 1 and found.uncertainty[0] < 30


def test_noisy_weeks_and_directions_count_for_less():
    rng = np.random.default_rng(0)
    direction, seconds = rng.uniform(0, 360, 4368), 3600 * np.arange(4368)
    spread = np.where(direction < 180, 1, 2) * np.where(seconds < 91 * 86400, 1, 2)
    evidence = match_stations(
        direction, rng.normal(0, spread), seconds, np.zeros(4368, int), np.zeros(1), rng
    )
    information = np.einsum("bii->bi", evidence.sums[0].gram)
    assert information[:13].sum() > 3 * information[13:].sum()
    assert information[:, 4:32].sum() > 2.5 * information[:, 40:68].sum()


def test_two_sources_that_are_not_proved_widen_the_radius():
    sources = np.array([-250j, 250j])
    found = around(sources, width=16).cyl.locate(linear="nox")
    assert (np.abs(places(found) - sources) < float(found.uncertainty)).all()


def test_broad_sectors_get_no_place():
    assert status(around([0], width=55).cyl.locate(linear="nox")) == "diffuse"


@pytest.mark.parametrize("regional", [0, 15])
def test_a_background_station_far_away_does_no_harm(regional):
    ds = around([0], [150, -80 + 150j, -100 - 100j, 6400 - 4800j])
    ds["nox"] = ds.nox + regional * (ds.latitude > 0.05) * (1 + np.cos(np.radians(ds.wd - 140)))
    found = ds.cyl.locate(linear="nox")
    assert status(found) == "ok" and abs(places(found)) < 10 and found.agrees.values.tolist()[:3] == [1, 1, 1]
    assert regional or not found.agrees[3]


def test_a_station_whose_bearing_is_well_off_does_not_agree(ring):
    found = ring((0, 72, 144, 216, 288), (180, 252, 324, 36, 132), width=20).cyl.locate(linear="nox")
    assert found.agrees[4] == 0


@pytest.mark.filterwarnings("ignore::cylgeo.CylgeoWarning")
@pytest.mark.parametrize("name", ["nox", "no2"])
def test_londons_traffic_has_no_place(real_file, name):
    ds = cylgeo.open_dataset(real_file("openairmaps_polar_data.rda"))
    assert all(status(ds.cyl.locate(linear=name, max_sources=most)) == "diffuse" for most in (1, 3))
    assert ds.isel(time=slice(4400, None)).cyl.locate(linear=name).n_sources == 0

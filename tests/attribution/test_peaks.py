import numpy as np
import pytest
import xarray as xr
from made import plumed

from cylgeo import CylgeoError, CylgeoWarning

pytestmark = pytest.mark.filterwarnings("ignore:.*code:cylgeo.CylgeoWarning")


def turn(start, end):
    return (np.asarray(end) - start + 180) % 360 - 180


def test_a_plume_across_north_is_measured():
    ds = plumed([357])
    found = ds.cyl.peaks(linear="nox")
    top = found.isel(peak=0)
    assert int(found.n_peaks) == 1 and found.bearing[1:].isnull().all()
    assert abs(turn(357, top.bearing)) < 1.5 and turn(top.bearing_low, 357) > 0 > turn(top.bearing_high, 357)
    assert (float(top.width), float(top.height)) == pytest.approx((12, 20), rel=0.08)
    assert top.increment_low < ds.plume.mean() < top.increment_high
    assert float(top.contribution) == pytest.approx(float(top.increment / ds.nox.mean()))
    assert float(found.background + top.increment) == pytest.approx(float(ds.nox.mean()))
    away = np.abs(turn(357, ds.wd))
    assert (found.label.values[away < 20] == 0).all() and (found.label.values[away > 28] == -1).all()
    near = ds.nox.values[np.abs(turn(180, ds.wd)) < 5].mean()
    assert found.curve_low.sel(direction=180) < near < found.curve_high.sel(direction=180)


@pytest.mark.parametrize("bearings", [[40, 100], [70, 250]])
def test_two_plumes_are_two_peaks(bearings):
    found = plumed(bearings, width=16).cyl.peaks(linear="nox")
    np.testing.assert_allclose(np.sort(found.bearing.dropna("peak")), bearings, atol=3)
    first = plumed(bearings).cyl.peaks(linear="nox", max_peaks=1)
    assert (int(first.n_peaks), int(first.n_unlisted)) == (1, 1)


def test_a_skewed_plume_is_one_peak():
    ds = plumed([200])
    found = ds.assign(nox=ds.nox + plumed([175], height=6, width=30).plume).cyl.peaks(linear="nox")
    assert int(found.n_peaks) == 1 and abs(found.bearing[0] - 200) < 4


@pytest.mark.parametrize(
    ("freq", "n"), [("min", 4320), ("10min", 4320), ("h", 1000), ("6h", 1460), ("D", 1000)]
)
def test_any_step_finds_a_plume_and_seldom_one_that_is_not_there(freq, n):
    assert abs(plumed([60], n, freq=freq).cyl.peaks(linear="nox").bearing[0] - 60) < 5
    false = [plumed([], n, seed, freq=freq).cyl.peaks(linear="nox").n_peaks > 0 for seed in range(20)]
    assert sum(false) <= 3


@pytest.mark.parametrize("step", [10, 22.5, 45])
def test_stepped_directions(step):
    ds = plumed([103], width=20)
    found = ds.assign(wd=np.round(ds.wd / step) * step % 360).cyl.peaks(linear="nox")
    assert int(found.n_peaks) == 1 and abs(found.bearing[0] - 103) < 5
    assert float(found.increment[0]) == pytest.approx(float(ds.plume.mean()), rel=0.15)


@pytest.mark.parametrize("cycle", [24, 8760], ids=["sea breeze", "monsoon"])
def test_a_cycle_in_both_wind_and_value_is_no_peak(cycle):
    found = []
    for seed in range(6):
        ds = plumed([], seed=seed)
        phase = np.cos(2 * np.pi * np.arange(8760) / cycle)
        wd = np.angle(np.exp(1j * np.radians(ds.wd.values)) + 1.2j * phase, deg=True) % 360
        cyclic = ds.assign(wd=("time", wd), nox=ds.nox + 8 * (phase + 1))
        assert cyclic.cyl.describe(linear="nox").r_squared > 0.2
        found.append(int(cyclic.cyl.peaks(linear="nox").n_peaks))
    assert sum(found) <= 1


def test_one_episode_is_no_peak():
    ds = plumed([])
    ds.wd[3000:3030] = np.linspace(80, 100, 30)
    ds.nox[3000:3030] = 300
    assert int(ds.cyl.peaks(linear="nox").n_peaks) == 0


@pytest.mark.parametrize(("step", "code"), [(10, 0), (22.5, 0), (1, 0), (10, 270), (1, 273)])
def test_an_instruments_code_is_no_peak(step, code):
    ds = plumed([120])
    coded = np.random.default_rng(0).random(8760) < 0.02
    wd = np.where(coded, code, (np.round(ds.wd / step) - 1) % (360 / step) * step + step)
    found = ds.assign(wd=("time", wd), nox=ds.nox + 30 * coded).cyl.peaks(linear="nox")
    assert int(found.n_peaks) == 1 and abs(found.bearing[0] - 120) < 3
    assert abs(turn(code, found.set_aside)) < 2 and (found.label.values[coded] == -1).all()


@pytest.mark.parametrize("width", [3, 5, 7])
def test_a_narrow_plume_in_coarse_steps_is_no_code(width):
    ds = plumed([200], width=width, height=60)
    found = ds.assign(wd=np.round(ds.wd, -1)).cyl.peaks(linear="nox")
    assert np.isnan(found.set_aside) and abs(found.bearing[0] - 200) < 2
    assert float(found.increment[0]) == pytest.approx(float(ds.plume.mean()), rel=0.15)


def test_intervals_hold_the_truth_about_as_often_as_they_claim():
    held = []
    for seed in range(40):
        ds = plumed([150], 2200, seed, height=8)
        top = ds.cyl.peaks(linear="nox").isel(peak=0)
        held.append(
            [
                top.bearing_low < 150 < top.bearing_high,
                top.increment_low < ds.plume.mean() < top.increment_high,
            ]
        )
    assert (np.mean(held, axis=0) >= 0.875).all()


def test_pooled_stations_that_differ_in_level_and_wind_make_no_peak():
    other = plumed([], seed=1)
    ds = xr.concat([plumed([]), other.assign(wd=(other.wd + 140) % 360, nox=other.nox + 30)], "station")
    assert int(ds.cyl.peaks(linear="nox", dim=["station", "time"]).n_peaks) == 0


def test_one_clean_sector_is_not_several_sources():
    found = plumed([90], height=-6, width=25).cyl.peaks(linear="nox")
    assert int(found.n_peaks) == 1 and found.width[0] > 95


def test_the_speed_is_that_at_which_the_plume_is_strongest():
    ds = plumed([20])
    ds["nox"] = ds.nox - ds.plume + 2 * ds.plume * np.exp(-0.5 * (ds.ws - 5) ** 2) + 10 / (ds.ws + 0.5)
    assert float(ds.cyl.peaks(linear="nox", calm=None).speed[0]) == pytest.approx(5, abs=0.6)
    assert ds.drop_vars("ws").cyl.peaks(linear="nox").speed.isnull().all()


def test_a_short_series_says_so_and_an_empty_one_is_refused():
    ds = plumed([60], 240)
    with pytest.warns(CylgeoWarning, match="too short to test"):
        found = ds.cyl.peaks(linear="nox")
    assert found.cyl.summary().status.tolist() == ["too short to test"] and int(found.n_peaks) == 0
    assert np.isnan(ds.cyl.describe(linear="nox").p_value)
    with pytest.raises(CylgeoError, match="240 missing"):
        ds.assign(nox=ds.nox * np.nan).cyl.peaks(linear="nox")


def test_a_constant_has_no_peak_and_a_signed_value_no_contribution():
    ds = plumed([60], 2000)
    assert int(ds.assign(nox=ds.nox * 0 + 0.1).cyl.peaks(linear="nox").n_peaks) == 0
    found = ds.assign(nox=ds.nox - 12).cyl.peaks(linear="nox")
    assert found.increment[0] > 0 and found.contribution.isnull().all()


def test_one_answer_however_the_records_come(tmp_path):
    ds = xr.concat([plumed([60], 2000), plumed([], 2000, 1)], "station").assign_coords(station=["a", "b"])
    found = ds.cyl.peaks(linear="nox")
    assert found.n_peaks.values.tolist() == [1, 0]
    lazy = ds.chunk(station=1, time=300).cyl.peaks(linear="nox")
    assert lazy.bearing.chunks is not None
    shuffled = ds.isel(time=np.random.default_rng(0).permutation(2000)).cyl.peaks(linear="nox").sortby("time")
    for other in (lazy.compute(), shuffled, ds.cyl.peaks(linear="nox", memory="50kB")):
        xr.testing.assert_allclose(other, found, rtol=1e-6)
    xr.testing.assert_allclose(ds.sel(station="a").cyl.peaks(linear="nox"), found.sel(station="a"))
    np.testing.assert_allclose(ds.cyl.kmeans(linear="nox", k=2).cyl.peaks().bearing, found.bearing)
    found.to_netcdf(tmp_path / "peaks.nc")
    stored = xr.load_dataset(tmp_path / "peaks.nc")
    assert stored.identical(found)
    assert stored.cyl.summary()[["station", "compass"]].values.tolist() == [["a", "ENE"], ["b", ""]]


@pytest.mark.parametrize(
    "options", [{"window": "2QS"}, {"by": "time.season"}, {"daily": "mean"}, {"daily": "12:00"}]
)
def test_windows_categories_and_days(options):
    found = plumed([30], width=20).cyl.peaks(linear="nox", **options)
    assert (np.abs(found.bearing.isel(peak=0) - 30) < 10).all()


def test_describe_sees_opposite_sources():
    ds = plumed([70, 250])
    described = ds.cyl.describe(linear="nox")
    truth = 1 - float((ds.nox - ds.plume).var() / ds.nox.var())
    assert float(described.explained) == pytest.approx(truth, abs=0.04)
    assert described.r_squared < 0.05 and described.p_value == 0.001
    unlinked = plumed([]).cyl.describe(linear="nox")
    assert unlinked.explained < 0.01 and unlinked.p_value > 0.05


@pytest.mark.parametrize("bad", [{"max_peaks": 0}, {"confidence": 95}, {"transform": "sqrt"}])
def test_bad_options(bad):
    with pytest.raises(CylgeoError, match=next(iter(bad))):
        plumed([], 100).cyl.fit("peaks", linear="nox", **bad)


def test_liberty_points_at_the_coke_works(liberty):
    found = liberty.cyl.peaks(linear="so2")
    assert abs(found.bearing[0] - 199) < 12 and found.is_brief[: int(found.n_peaks)].values.tolist() == [0, 1]
    # The other is seen only between the fire of 24 December 2018 and the repairs.
    assert (
        np.datetime64("2018-12-24")
        < found.active_start[1]
        < found.active_end[1]
        < np.datetime64("2019-04-15")
    )


def test_marylebone_has_an_easterly_source_and_none_at_north(marylebone):
    found = marylebone.cyl.peaks(linear="so2")
    assert abs(found.bearing[0] - 90) < 10 and 3 < found.speed[0] < 7
    for each in (found, marylebone.cyl.peaks(linear="nox"), marylebone.cyl.kmeans(linear="nox").cyl.peaks()):
        assert not (np.abs(turn(0, each.bearing)) < 45).any() and each.set_aside == 0

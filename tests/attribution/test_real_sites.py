"""Peaks where sources mix with the weather, start and stop, or stand beside others."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made import plumed

import cylgeo
from cylgeo import CylgeoError, CylgeoWarning, narrative

START, END = np.datetime64("2021-05-10"), np.datetime64("2021-06-21")


def turn(start, end):
    return (np.asarray(end) - start + 180) % 360 - 180


def lead(found):
    return narrative.answer_lead(narrative.read_answer(found), narrative.Quantity.of(found))


def stagnant(bearings=(), seed=0):
    """Light winds come from the south, and raise the background."""
    ds = plumed(bearings, seed=seed)
    return ds.assign(
        nox=(ds.nox - ds.plume) * 4 / (0.5 + ds.ws.rolling(time=4, min_periods=1).mean()) + ds.plume
    )


def brief(steady=(), **options):
    ds = plumed(steady, **options)
    is_active = (ds.time >= START) & (ds.time < END)
    plume = plumed([70], height=25, **options).plume * is_active
    return ds.assign(nox=ds.nox + plume, plume=plume)


def test_stagnant_air_is_put_down_to_speed_wherever_the_answer_is_given(tmp_path):
    with pytest.warns(CylgeoWarning, match=r"speed may explain.*adjust=\['speed'\]"):
        found = stagnant().cyl.peaks(linear="nox")
    assert int(found.n_peaks) == 1 and found.from_speed[0] > 0.7
    assert lead(found).startswith("These records cannot tell a source")
    assert found.cyl.summary().caution.tolist() == ["speed may explain it"]
    assert "speed may explain it" in found.cyl.plot.peaks().figure.legends[0].get_texts()[0].get_text()
    assert "speed may explain it" in found.cyl.report(tmp_path / "a.html").read_text("utf-8")
    assert int(stagnant().cyl.peaks(linear="nox", adjust="speed").n_peaks) == 0


@pytest.mark.filterwarnings("ignore:Wind speed may explain")
@pytest.mark.parametrize("adjust", [None, ["ws"]])
def test_a_plume_in_stagnant_air_remains(adjust):
    found = stagnant([60]).cyl.peaks(linear="nox", adjust=adjust)
    real = found.from_speed < 0.5
    assert found.bearing[real].values == pytest.approx([60], abs=3)
    assert float(found.background + found.increment.sum()) == pytest.approx(float(found.mean_linear))


def test_from_speed_is_unknown_without_a_speed_and_for_what_the_speed_makes():
    ds = plumed([60], 2000)
    for data, name in (
        (ds.drop_vars("ws"), "nox"),
        (ds.rename(nox="wvht"), "wvht"),
        (ds.rename(nox="gust"), "gust"),
    ):
        found = data.cyl.peaks(linear=name)
        assert found.n_peaks == 1 and found.from_speed.isnull().all()
    assert "wind speed and other weather are not" in lead(ds.drop_vars("ws").cyl.peaks(linear="nox"))


@pytest.mark.parametrize("offset", [0, -25], ids=["positive", "signed"])
def test_a_peak_that_temperature_makes_goes_with_adjust(offset):
    ds = plumed([])
    temp = 10 + 4 * np.cos(np.radians(ds.wd - 150)) + np.random.default_rng(1).normal(0, 4, 8760)
    ds = ds.assign(temp=temp.where(np.arange(8760) >= 100), nox=ds.nox + 1.5 * temp + offset)
    assert ds.cyl.peaks(linear="nox").increment[0] > 3
    found = ds.cyl.peaks(linear="nox", adjust="temp")
    assert found.increment.sum() < 0.6 and int(found.n_missing) == 100
    xr.testing.assert_allclose(ds.chunk(time=3000).cyl.peaks(linear="nox", adjust="temp").compute(), found)


@pytest.mark.parametrize(
    ("adjust", "message"),
    [
        ("nox", "is the value"),
        ("wd", "a direction"),
        ("tmp", "adjust"),
        (3, "names of"),
        (["ws", "ws"], "twice"),
    ],
)
def test_bad_variables_to_adjust_for(adjust, message):
    with pytest.raises(CylgeoError, match=message):
        plumed([], 100).cyl.peaks(linear="nox", adjust=adjust)


@pytest.mark.parametrize("steady", [[], [250]])
def test_a_source_of_six_weeks_has_its_dates_and_increment(steady, tmp_path):
    ds = brief(steady)
    found = ds.cyl.peaks(linear="nox")
    assert found.is_brief.values[: int(found.n_peaks)].tolist() == [0] * len(steady) + [1]
    peak = found.isel(peak=len(steady))
    assert abs(peak.bearing - 70) < 4 and float(peak.active_height) == pytest.approx(25, rel=0.2)
    assert max(abs(peak.active_start - START), abs(peak.active_end - END)) < np.timedelta64(5, "D")
    assert float(peak.increment) == pytest.approx(float(ds.plume.mean()), rel=0.2)
    labelled = ds.time[found.label == len(steady)]
    assert peak.active_start <= labelled.min() and labelled.max() <= peak.active_end
    assert "May 2021 to" in lead(found)
    found.to_netcdf(tmp_path / "a.nc")
    assert xr.load_dataset(tmp_path / "a.nc").identical(found)


def test_a_steady_source_is_active_throughout_even_with_a_strong_spell():
    ds = plumed([70])
    found = ds.assign(nox=ds.nox + brief().plume).cyl.peaks(linear="nox")
    assert int(found.n_peaks) == 1
    assert (found.active_start[0], found.active_end[0]) == (ds.time[0], ds.time[-1])


def test_dates_are_in_utc_or_in_the_models_calendar(tmp_path):
    ds = brief()
    local = ds.cyl.peaks(linear="nox", tz="+09:00")
    assert pd.Timestamp(local.active_start.values[0]).hour == 15
    ds["time"] = xr.date_range("2021", periods=8760, freq="h", calendar="360_day")
    found = ds.cyl.peaks(linear="nox")
    assert found.active_start.values[0].calendar == "360_day" and "May 2021" in lead(found)
    found.to_netcdf(tmp_path / "a.nc")


@pytest.mark.parametrize("broad", [130, 165, 290])
def test_a_plume_does_not_swallow_a_broad_neighbour(broad):
    ds = plumed([230], 17520, width=15)
    found = ds.assign(nox=ds.nox + plumed([broad], 17520, height=9, width=45).plume).cyl.peaks(linear="nox")
    assert int(found.n_peaks) == 2
    assert float(found.increment[0]) == pytest.approx(float(ds.plume.mean()), rel=0.2)


def test_labels_and_the_figure_use_the_stated_sectors():
    ds = plumed([355, 60])
    found = ds.cyl.peaks(linear="nox")
    shaded = [path.vertices[:, 0] for each in found.cyl.plot.peaks().collections for path in each.get_paths()]
    for number in range(2):
        start, end = float(found.sector_start[number]), float(found.sector_end[number])
        np.testing.assert_array_equal(found.label == number, (ds.wd - start) % 360 < (end - start) % 360)
        assert any((x.min(), x.max() % 360) == pytest.approx((start, end)) for x in shaded)


def test_a_bearing_is_given_no_more_finely_than_a_vane_can():
    assert "(240°; 235° to 245°)" in lead(plumed([241], height=200).cyl.peaks(linear="nox"))
    assert narrative.vane_bearing(359, 357, 1) == (0, 355, 5)


def test_a_result_of_an_earlier_version_is_still_shown(tmp_path):
    found = plumed([60], 2000).cyl.peaks(linear="nox")
    old = found.drop_vars([name for name in found if name.startswith(("from_", "sector_", "active_", "is_"))])
    assert old.cyl.summary().sector_start[0] == pytest.approx(float(found.sector_start[0]), abs=2)
    assert "from the east-north-east" in old.cyl.report(tmp_path / "a.html").read_text("utf-8")


@pytest.mark.filterwarnings("ignore::cylgeo.CylgeoWarning")
def test_harwell_saw_the_power_station_until_it_closed(real_file):
    peak = cylgeo.open_dataset(real_file("sources/harwell.rds")).cyl.peaks(linear="so2").isel(peak=0)
    assert abs(turn(34, peak.bearing)) < 15 and peak.is_brief
    assert np.datetime64("2013-03-10") < peak.active_end < np.datetime64("2013-04-15")


@pytest.mark.filterwarnings("ignore::cylgeo.CylgeoWarning")
def test_port_talbots_steelworks_adds_alike_in_both_years_and_in_each(real_file):
    ds = cylgeo.open_dataset(real_file("sources/port_talbot.rds"))
    peak = ds.cyl.peaks(linear="pm10").isel(peak=0)
    assert 200 < peak.bearing < 250 and 0.12 < peak.contribution < 0.24


def active(ds, bearing, is_on, height=30):
    return ds.assign(nox=ds.nox + plumed([bearing], ds.sizes["time"], height=height).plume * is_on)


def test_a_source_of_a_whole_year_is_one_peak_with_its_dates():
    ds = plumed([], 4 * 8760)
    found = active(ds, 70, ds.time.dt.year == 2022).cyl.peaks(linear="nox")
    assert found.n_peaks == 1
    assert abs(found.active_start[0] - np.datetime64("2022-01-01")) < np.timedelta64(7, "D")
    assert abs(found.active_end[0] - np.datetime64("2022-12-31")) < np.timedelta64(7, "D")


def test_a_strong_brief_source_leaves_no_steady_twin_and_passes_a_strict_test():
    ds = plumed([200])
    is_on = (ds.time.dt.month >= 3) & (ds.time.dt.month <= 6)
    found = (
        active(ds, 70, is_on, 60).cyl.peaks(linear="nox", confidence=0.99).dropna("peak", subset=["bearing"])
    )
    assert sorted(zip(found.bearing.values.round(-1), found.is_brief.values, strict=True)) == [
        (70, 1),
        (200, 0),
    ]


def test_the_sentence_allows_only_for_cycles_that_the_times_show():
    ds = plumed([120])
    assert "Season and time of day are" in lead(ds.cyl.peaks(linear="nox"))
    assert "Season is allowed" in lead(ds.cyl.peaks(linear="nox", daily="12:00"))
    assert "Season" not in lead(ds.drop_vars("time").cyl.peaks(linear="nox"))


def test_errors_about_adjust_name_their_cause():
    ds = plumed([120], 2000)
    with pytest.raises(CylgeoError, match="'temp', which has no values"):
        ds.assign(temp=ds.nox * np.nan).cyl.peaks(linear="nox", adjust="temp")
    with pytest.raises(CylgeoError, match="speed="):
        ds.drop_vars("ws").cyl.peaks(linear="nox", adjust="speed")

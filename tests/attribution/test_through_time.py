"""Trends, steps and exceedances, and peaks as labels."""

import html
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made import plumed
from scipy import stats
from typer.testing import CliRunner

import cylgeo
from cylgeo import CylgeoError, CylgeoWarning, narrative
from cylgeo.cli import app

THREE_YEARS = 3 * 8760
DAY = np.timedelta64(1, "D")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def years_of(ds):
    return (ds.time - ds.time[0]) / np.timedelta64(8766, "h")


def scaled(factor, bearings=(120,), seed=1):
    """Three years in which the first plume is multiplied by `factor(years)`."""
    ds = plumed(bearings, THREE_YEARS, seed)
    first = plumed(bearings[:1], THREE_YEARS, seed).plume
    return ds.assign(nox=(ds.nox + first * (factor(years_of(ds)) - 1)).assign_attrs(units="ppb"), plume=first)


def at(found, bearing):
    return found.isel(part=int(abs((found.bearing - bearing + 180) % 360 - 180).argmin("part")))


@pytest.fixture(scope="module")
def cut():
    return scaled(lambda years: xr.where(years < 1.4, 1, 0.4), (120, 300))


@pytest.fixture(scope="module")
def cut_trend(cut):
    return cut.cyl.trend(linear="nox")


def test_a_cut_is_dated_and_sized_and_the_other_source_is_left_alone(cut, cut_trend):
    date = cut.time.values[0] + np.timedelta64(round(1.4 * 8766), "h")
    own = at(cut_trend, 120)
    step = own.isel(step=0)
    assert own.n_steps == 1
    assert step.step_time_low - DAY <= date <= step.step_time_high + DAY
    assert step.step_time_high - step.step_time_low < 28 * DAY
    assert step.step_size == pytest.approx(-0.6 * float(cut.plume.mean()), rel=0.15)
    assert own.step_time[1:].isnull().all()
    assert at(cut_trend, 300).n_steps == cut_trend.n_steps.sel(part="background") == 0
    assert cut_trend.mean_level.sum() == pytest.approx(float(cut.nox.mean()), rel=0.01)
    assert "stepped down on about" in narrative.trend_sentences(cut_trend, narrative.Quantity.of(cut_trend))


@pytest.mark.parametrize(
    "factor",
    [lambda t: 1, lambda t: 1 + 0.5 * np.cos(2 * np.pi * t), lambda t: 1.5 - t / 3, lambda t: 0.7**t],
)
def test_what_is_smooth_is_no_step(factor):
    assert not scaled(factor).cyl.trend(linear="nox").n_steps.any()


def test_the_slope_is_in_units_a_year_without_the_seasons():
    ds = scaled(lambda t: 1.5 - t / 3 + 0.4 * np.sin(2 * np.pi * t))
    own = at(ds.cyl.trend(linear="nox"), 120)
    assert own.slope_low < -float(ds.plume.mean()) / 3 < own.slope_high < 0
    assert own.p_value < 0.01
    assert own.slope.units == "ppb year-1"


@pytest.mark.parametrize("parts", [None, 8])
def test_a_change_in_the_wind_alone_leaves_the_level(parts):
    ds = plumed([], THREE_YEARS, seed=1)
    wd = (ds.wd + 110 * (years_of(ds) > 1.5)) % 360
    plume = 20 * np.exp(-0.5 * ((wd - 120) / 12) ** 2)
    own = at(ds.assign(wd=wd, nox=ds.nox + plume).cyl.trend(linear="nox", parts=parts), 120)
    assert plume[THREE_YEARS // 2 :].mean() > 1.5 * plume[: THREE_YEARS // 2].mean()
    assert own.n_steps == 0
    assert own.level[18:].mean() == pytest.approx(float(own.level[:18].mean()), rel=0.12)


def test_weather_that_is_held_equal_makes_no_trend():
    ds = plumed([], THREE_YEARS, seed=1)
    temp = np.random.default_rng(0).normal(size=THREE_YEARS) + years_of(ds)
    ds = ds.assign(temp=temp, nox=ds.nox * np.exp(0.3 * temp))
    plain, adjusted = (
        ds.cyl.trend(linear="nox", adjust=each).sel(part="background") for each in (None, "temp")
    )
    assert plain.slope_low > 3
    assert abs(adjusted.slope) < 0.15 * plain.slope


def test_levels_weigh_records_by_their_time(cut):
    times = pd.date_range(cut.time.values[0], periods=4 * 4800, freq="15min").union(cut.indexes["time"])
    faster = cut.reindex(time=times, method="ffill")
    for parts in (4, cut.cyl.peaks(linear="nox")):
        first, second = (each.cyl.trend(linear="nox", parts=parts) for each in (faster, cut))
        xr.testing.assert_allclose(
            first[["level", "slope", "step_size"]], second[["level", "slope", "step_size"]]
        )


def test_given_peaks_are_as_the_datas_own_lazily_and_from_a_file(cut, cut_trend, tmp_path):
    cut.cyl.peaks(linear="nox").to_netcdf(tmp_path / "peaks.nc")
    found = cut.chunk(time=9000).cyl.trend(linear="nox", parts=xr.load_dataset(tmp_path / "peaks.nc"))
    assert found.level.chunks
    xr.testing.assert_allclose(found.compute(), cut_trend)


@pytest.mark.parametrize("daily", [None, "mean"])
def test_a_fits_regimes_are_parts(cut, daily):
    fit = cut.cyl.kmeans(linear="nox", k=3, n_init=3, daily=daily)
    found = cut.cyl.trend(linear="nox", parts=fit, daily=daily)
    np.testing.assert_allclose(found.mean_level, fit.mean_linear * fit.share)
    np.testing.assert_allclose(found.bearing, fit.mean_direction)
    over = cut.cyl.exceedances(linear="nox", limit=15, parts=fit, average=daily and "D")
    np.testing.assert_array_equal(
        over["count"][:3], [((fit.label == j) & (fit.linear > 15)).sum() for j in range(3)]
    )


def test_a_short_series_says_so_first():
    with pytest.warns(CylgeoWarning, match="yearly cycle"):
        found = plumed([120]).cyl.trend(linear="nox")
    assert found.slope_low.isnull().all()
    assert narrative.trend_sentences(found, narrative.Quantity.of(found)).startswith("The series is short")


@pytest.fixture(scope="module")
def gappy():
    ds = plumed([120])
    ds.ws[100:400] = 0
    ds.wd[1000:1300] = np.nan
    ds.wd[1300:1310] = 999
    ds.nox[2000:2010] = np.nan
    return ds


@pytest.mark.parametrize("average", [None, "D", "8h"])
@pytest.mark.parametrize("parts", [None, 8])
def test_the_parts_add_up_to_the_plain_count(gappy, average, parts):
    values = gappy.nox.to_series()
    if average:
        means = values.resample(average)
        values = means.mean().where(means.count() >= 0.75 * means.size())
    found = gappy.cyl.exceedances(linear="nox", limit=12, average=average, parts=parts)
    is_over = values > 12
    assert found["count"].sum() == is_over.sum()
    assert found.n_values == values.count()
    assert found.n_episodes == (is_over & ~is_over.shift(fill_value=False)).sum()
    assert found.highest == pytest.approx(values.max())
    if not average:
        assert found["count"].sel(part="calm") == is_over.iloc[100:400].sum() > 0
        assert found["count"].sel(part="no wind") == is_over.iloc[1000:1310].sum() > 0


def test_episodes_and_a_value_at_the_limit():
    ds = plumed([], 800)
    ds["nox"] = ds.nox.clip(max=30).astype("float32")
    ds.nox[[10, 11, 12, 14, 500]] = [50, 70, 60, 45, 40.1]
    ds.wd[11] = 90
    found = ds.drop_isel(time=13).cyl.exceedances(linear="nox", limit=40.1, parts=4).isel(episode=slice(3))
    np.testing.assert_array_equal(found.episode_start[:2], ds.time[[10, 14]])
    np.testing.assert_array_equal(found.episode_end[:2], ds.time[[12, 14]])
    np.testing.assert_array_equal(found.episode_highest, [70, 45, np.nan])
    assert found.episode_count.values.tolist() == [3, 1, 0]
    assert found.part[found.episode_part[0]] == "E"


@pytest.mark.parametrize(("average", "limit"), [(None, 22), ("D", 15)])
def test_the_count_without_a_peak_is_near_that_of_the_background(average, limit):
    ds = plumed([120], THREE_YEARS)
    clean = (ds.nox - ds.plume).to_series()
    spiky = ds.plume * np.random.default_rng(0).lognormal(0, 1, THREE_YEARS)
    found = ds.assign(nox=ds.nox - ds.plume + spiky).cyl.exceedances(
        linear="nox", limit=limit, average=average
    )
    truth = ((clean.resample(average).mean() if average else clean) > limit).sum()
    assert found["count"].sum() > 1.5 * truth
    assert found.count_without[0] == pytest.approx(truth, rel=0.2)


def test_groups_and_a_small_memory_lose_no_record(gappy):
    plain = (gappy.nox > 12).groupby("time.season").sum()
    found = gappy.cyl.exceedances(linear="nox", limit=12, by="time.season", memory="200kB")
    np.testing.assert_array_equal(found["count"].sum("part").sel(season=plain.season), plain)


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("exceedances", {}, "limit"),
        ("exceedances", {"limit": 5, "min_capture": 0.5}, "applies to means"),
        ("exceedances", {"limit": 5, "average": "daily"}, "pandas frequency"),
        ("trend", {"period": "6h"}, "whole days"),
        ("trend", {"parts": "peaks"}, "a number of sectors"),
    ],
)
def test_bad_arguments(gappy, method, arguments, message):
    with pytest.raises(CylgeoError, match=message):
        getattr(gappy.cyl, method)(linear="nox", **arguments)


def test_peaks_serve_as_labels(gappy):
    ds = gappy.assign(co=0.3 * gappy.plume + plumed([], noise_seed=1).nox / 10)
    found = ds.cyl.peaks(linear="nox")
    xr.testing.assert_equal(ds.cyl.predict(found), found.label)
    row = found.cyl.summary(ds[["co"]]).iloc[0]
    assert row["mean_co"] == pytest.approx(float(ds.co.where(found.label == 0).mean()))
    assert row["ratio_co"] == pytest.approx(0.3, rel=0.08)
    timeline = found.cyl.timeline("MS")
    np.testing.assert_allclose(timeline.contribution.sum("peak"), found.linear.resample(time="MS").mean())
    share = (found.label == 0).where(found.linear.notnull()).groupby("time.hour").mean()
    np.testing.assert_allclose(found.cyl.profile().share.sel(peak=0), 100 * share)
    for drawn in (found.cyl.plot.timeline(), timeline.cyl.plot.timeline(), found.cyl.plot.profile()):
        assert [each.get_text() for each in drawn.figure.legends[0].texts] == [
            "Sector of peak 0",
            "Other directions",
        ]
    with pytest.raises(CylgeoError, match="hold no records"):
        ds.cyl.peaks(linear="nox", records=False).cyl.timeline()


def test_the_figures_draw_their_tables(cut, cut_trend):
    def artist(ax, gid):
        return next(each for each in ax.get_children() if each.get_gid() == gid)

    panels = cut_trend.cyl.plot.trend().axs.ravel()
    assert len(panels) == 3
    np.testing.assert_array_equal(artist(panels[1], "level").get_ydata(), cut_trend.level[1])
    over = cut.cyl.exceedances(linear="nox", limit=42)
    bars, episodes = over.cyl.plot.exceedances().axs[0]
    assert sum(each.get_width() for each in bars.patches) == (cut.nox > 42).sum()
    np.testing.assert_array_equal(
        artist(episodes, "episodes").get_offsets()[:, 1], over.episode_highest.dropna("episode")
    )


@pytest.mark.slow
def test_commands_batches_and_the_report(cut, tmp_path):
    def run(*words):
        result = CliRunner().invoke(app, [*map(str, words), "--linear", "nox"])
        assert result.exit_code == 0, result.output
        return result.stdout

    cut[["wd", "ws", "nox"]].to_netcdf(site := tmp_path / "a.nc")
    cut[["wd", "ws", "nox"]].isel(time=slice(3000, None)).to_netcdf(tmp_path / "b.nc")
    count = f"in {int((cut.nox > 35).sum()):,} of the 26,280 hours"
    assert "stepped down" in run("trend", site, "--plot", tmp_path / "trend.png")
    assert count in run("exceedances", site, "--limit", 35, "--plot", tmp_path / "over.png")
    run("report", site, "-k", 2, "--n-boot", 0, "--limit", 35, "-o", tmp_path / "page.html")
    page = html.unescape((tmp_path / "page.html").read_text("utf-8"))
    assert count in page
    assert "stepped down" in page
    for method, more, column, total in (
        ("trend", {}, "n_steps", 1),
        ("exceedances", {"limit": 35}, "count", (cut.nox > 35).sum()),
    ):
        cylgeo.run_batch(tmp_path / "*.nc", tmp_path / method, method=method, linear="nox", workers=1, **more)
        summary = pd.read_csv(tmp_path / method / "summary.csv")
        assert summary.groupby("station")[column].sum()["a"] == total


def test_liberty_dates_the_fire_and_counts_its_hours(liberty):
    steps = at(liberty.cyl.trend(linear="so2"), 205).dropna("step", subset=["step_size"])
    steps = steps.isel(step=[0, 1])  # it falls again in 2020
    assert np.sign(steps.step_size).values.tolist() == [1, -1]
    assert abs(steps.step_time[0] - np.datetime64("2018-12-24")) <= 14 * DAY
    assert str(steps.step_time.values[1]).startswith("2019-04")
    assert liberty.cyl.exceedances(linear="so2", limit=0.075)["count"].sum() == 41


@pytest.mark.filterwarnings("ignore:.*exactly 0")
def test_marylebone_days_and_sectors(marylebone):
    assert marylebone.cyl.exceedances(linear="pm10", limit=50, average="D")["count"].sum() == 235
    found = marylebone.cyl.trend(linear="nox", parts=8)
    frame = marylebone[["wd", "ws", "nox"]].reset_coords(drop=True).to_dataframe().dropna().query("ws > 0")
    for sector, own in frame.groupby((frame.wd + 22.5) // 45 % 8):
        monthly = own.nox.resample("MS").mean()
        monthly -= monthly.groupby(monthly.index.month).transform("mean")
        slope = stats.theilslopes(monthly, np.arange(len(monthly)) / 12, nan_policy="omit").slope
        part = found.isel(part=int(sector))
        assert abs(slope * len(own) / len(frame) - part.slope) < (part.slope_high - part.slope_low) / 4


def test_a_step_is_sized_apart_from_a_trend():
    ds = scaled(lambda years: 1 + 0.5 * years - 0.6 * (years > 1.4))
    part = at(ds.cyl.trend(linear="nox"), 120)
    usual = float(plumed([120], 3 * 8760, 1).plume.mean())
    assert part.n_steps == 1
    assert part.step_size[0] == pytest.approx(-0.6 * usual, rel=0.2)
    assert part.slope_between_steps == pytest.approx(0.5 * usual, rel=0.2)


def test_a_step_in_a_gap_may_be_anywhere_in_it():
    ds = scaled(lambda years: 1 - 0.6 * (years > 1.2))
    step = at(ds.where(abs(years_of(ds) - 1.5) > 0.5).cyl.trend(linear="nox"), 120).isel(step=0)
    assert step.step_time_high - step.step_time_low > np.timedelta64(330, "D")


def test_the_first_day_does_not_matter(cut, cut_trend):
    later = cut.isel(time=slice(4 * 24, None)).cyl.trend(linear="nox")
    assert abs(at(later, 120).step_time[0] - at(cut_trend, 120).step_time[0]) <= np.timedelta64(1, "D")


def test_a_shrinking_yearly_cycle_is_no_step():
    ds = plumed([], 4 * 8760, 1)
    by_day = np.random.default_rng(0).lognormal(0, 0.5, 4 * 365).repeat(24)
    nox = by_day * np.exp(np.cos(2 * np.pi * years_of(ds)) - 0.3 * years_of(ds))
    assert ds.assign(nox=nox).cyl.trend(linear="nox", parts=1).n_steps == 0


def test_the_parts_mean_levels_add_up(cut, cut_trend):
    assert cut_trend.mean_level.sum() == pytest.approx(cut.nox.mean())


def test_steps_and_slopes_are_the_same_however_the_records_are_held(cut, cut_trend):
    shuffled = cut.isel(time=np.random.default_rng(0).permutation(cut.sizes["time"])).chunk(time=9000)
    names = ["slope", "slope_low", "step_size", "step_time", "step_time_low"]
    xr.testing.assert_allclose(shuffled.cyl.trend(linear="nox")[names].compute(), cut_trend[names], rtol=1e-4)


def test_records_with_no_regime_make_no_step():
    ds = plumed([120], 3 * 8760, 1)
    ds = ds.assign(pm=2 * ds.nox, nox=ds.nox.where(years_of(ds) < 1.7))
    assert not ds.cyl.trend(linear="pm", parts=ds.cyl.kmeans(linear="nox", k=3)).n_steps.any()


def test_given_peaks_bring_their_adjustment_and_names(cut):
    peaks = cut.cyl.peaks(linear="nox", adjust="speed").assign_coords(peak=list("abcd"))
    found = cut.cyl.trend(linear="nox", parts=peaks)
    xr.testing.assert_allclose(
        found.slope.variable, cut.cyl.trend(linear="nox", adjust="speed").slope.variable
    )
    assert (found.part[0], peaks.cyl.summary()["peak"][0]) == ("peak a", "a")


def test_a_source_that_is_still_running_labels_later_records():
    ds = scaled(lambda years: 1.0 * (years > 1.7))
    peaks = ds.isel(time=slice(2 * 8760)).cyl.peaks(linear="nox")
    assert peaks.is_brief[0]
    assert (ds.isel(time=slice(2 * 8760, None)).cyl.predict(peaks) == 0).mean() > 0.05


def test_a_few_regular_hours_make_no_day(cut):
    sparse = cut.assign(nox=cut.nox.where(cut.time.dt.hour % 6 == 0))
    with pytest.warns(CylgeoWarning, match="No period has enough"):
        assert sparse.cyl.exceedances(linear="nox", limit=1, average="D", parts=1).n_values == 0


def test_the_clocks_change_breaks_no_episode(cut):
    assert cut.cyl.exceedances(linear="nox", limit=-99, tz="America/New_York", parts=1).n_episodes == 1


def test_a_code_for_the_direction_is_no_background(cut):
    is_coded = np.arange(cut.sizes["time"]) % 25 == 0
    coded = cut.assign(wd=cut.wd.where(~is_coded, 0), nox=cut.nox + 100 * is_coded)
    with warnings.catch_warnings(action="ignore"):
        count = coded.cyl.exceedances(linear="nox", limit=100)["count"]
    assert count.sel(part="no wind") >= is_coded.sum()


def test_what_cannot_be_counted_rightly_is_refused(cut, tmp_path):
    given = {"linear": "nox", "limit": 10}
    with pytest.raises(CylgeoError, match="shorter than the records' step"):
        cut.cyl.exceedances(**given, average="15min", parts=1)
    with pytest.raises(CylgeoError, match="cuts the periods"):
        cut.cyl.exceedances(**given, average="W", window="MS", parts=1)
    by_season = cut.cyl.kmeans(linear="nox", k=2, by="time.season")
    with pytest.raises(CylgeoError, match="differs in each"):
        cut.cyl.exceedances(**given, parts=by_season)
    with pytest.raises(CylgeoError, match="cannot take a result"):
        cylgeo.run_batch("demo", tmp_path, method="exceedances", **given, parts=by_season)


def test_some_of_the_parts_can_be_drawn(cut):
    found = cut.cyl.exceedances(linear="nox", limit=15).sel(part=["background", "calm"])
    bars = found.cyl.plot.exceedances().figure.axes[0].patches
    assert [each.get_width() for each in bars] == found["count"].values.tolist()

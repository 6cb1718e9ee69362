"""The public tables behind the polar plot, the percentile rose, the timeline and the profile."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from drawn import marked, words
from matplotlib import pyplot

from cylgeo import CylgeoError, CylgeoWarning

ONE_RING = {"sectors": 4, "bins": [0, 20], "smooth": False}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def ds():
    """Simulated: NOx is high in easterlies, where SO2 is a tenth of it, and halves after the first year."""
    rng = np.random.default_rng(0)
    time = pd.date_range("2021-01-01", "2022-12-31 23:00", freq="2h")
    wd = rng.uniform(0, 360, len(time))
    is_east = np.abs(wd - 90) < 45
    nox = rng.gamma(8, np.where(is_east, 20, 5)) / np.where(time.year == 2021, 1, 2)
    columns = {
        "wd": wd,
        "ws": rng.uniform(0.1, 8, len(time)),
        "nox": nox,
        "so2": np.where(is_east, nox / 10, rng.gamma(4, 1, len(time))),
        "temp": rng.uniform(-20, 5, len(time)),
    }
    return xr.Dataset({name: ("time", values) for name, values in columns.items()}, {"time": time})


def easterly(ds):
    return ds.isel(time=np.abs(ds["wd"].values - 90) < 45)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({}, lambda east, every: east.mean()),
        ({"statistic": "percentile", "percentile": 95}, lambda east, every: np.percentile(east, 95)),
        ({"statistic": "std"}, lambda east, every: east.std(ddof=1)),
        ({"statistic": "frequency"}, lambda east, every: 100 * len(east) / len(every)),
        ({"statistic": "contribution"}, lambda east, every: 100 * east.sum() / every.sum()),
        ({"threshold": 200}, lambda east, every: (east > 200).mean()),
        ({"percentile": 95}, lambda east, every: (east > np.percentile(every, 95)).mean()),
        ({"percentile": (0, 75)}, lambda east, every: (east <= np.percentile(every, 75)).mean()),
        ({"threshold": (50, 99)}, lambda east, every: ((east > 50) & (east <= 99)).mean()),
    ],
)
def test_a_cell_holds_its_records_statistic_and_the_smooth_surface_is_near_it(ds, arguments, expected):
    wanted = expected(easterly(ds)["nox"].values, ds["nox"].values)
    cell = ds.cyl.polar(linear="nox", **ONE_RING, **arguments).sel(direction=90).squeeze()
    assert float(cell["value"]) == pytest.approx(wanted)
    assert cell["n_days"] == len(np.unique(easterly(ds)["time"].dt.date))
    smooth = ds.cyl.polar(linear="nox", **arguments)["value"].sel(direction=slice(70, 110))
    if arguments.get("statistic") in ("frequency", "contribution"):
        assert float(smooth.sum()) == pytest.approx(wanted * 5 / 9, rel=0.1)
    else:
        assert float(smooth.sel(radial=slice(2, 8)).mean()) == pytest.approx(wanted, rel=0.15)


@pytest.mark.parametrize("smooth", [True, False])
def test_a_pair_gives_its_correlation_and_slope(ds, smooth):
    grid = {} if smooth else ONE_RING
    slope, correlation = (
        ds.cyl.polar(linear=["so2", "nox"], statistic=name, **grid)["value"].mean("radial")
        for name in ("slope", "correlation")
    )
    assert slope.sel(direction=[90, 270]).values == pytest.approx([0.1, 0], abs=0.01)
    assert correlation.sel(direction=[90, 270]).values == pytest.approx([1, 0], abs=0.08)


def test_every_record_is_in_a_cell_or_counted_outside(ds):
    gusty = ds.assign(ws=ds["ws"].where(np.arange(ds.sizes["time"]) > 2, 500))
    table = gusty.cyl.polar(linear="nox")
    assert (table["n_outside"], table["count"].sum()) == (3, table["n_used"] - 3)
    assert "Not shown: 3 of 8,760 records" in " ".join(words(table.cyl.plot.polar()).split())


def test_the_radius_may_be_negative_and_a_negative_speed_is_not_dropped_in_silence(ds):
    table = ds.cyl.polar(linear="nox", radial="temp")
    assert table["count"].sum() == ds.sizes["time"]
    ax = table.cyl.plot.polar()
    assert ax.get_ylim() == (-20, 5)
    assert "Rings: temp" in words(ax)
    with pytest.warns(CylgeoWarning) as caught:
        ds.cyl.polar(linear="nox", speed="temp", calm=None)
    assert any("radial='temp'" in str(each.message) for each in caught)


def test_the_annulus_is_on_the_local_clock(ds):
    rush = ds.assign(nox=ds["nox"] + 500 * (ds["time"].dt.hour == 22))
    table = rush.cyl.polar(linear="nox", radial="time.hour", tz="Etc/GMT-2")
    assert table["radial"].values.tolist() == list(range(24))
    assert table["count"].sum("direction").values.tolist() == [730, 0] * 12
    assert table["value"].mean("direction").idxmax() == 0
    assert table.cyl.plot.polar().get_rorigin() < -5


def test_daily_means_average_the_radial_variable_too(ds):
    table = ds.cyl.polar(linear="nox", radial="temp", daily="mean", bins=[-20, -7.5, 5], smooth=False)
    assert table["count"].isel(radial=0).sum() == (ds["temp"].resample(time="D").mean() < -7.5).sum()
    assert (table["count"] == table["n_days"]).all()


@pytest.mark.parametrize("grouping", [{"by": "time.year"}, {"window": "YS"}])
def test_groups_share_one_threshold(ds, grouping):
    threshold = np.percentile(ds["nox"], 90)
    rose = ds.cyl.percentile_rose(linear="nox", above=90, sectors=4, **grouping)
    polar = ds.cyl.polar(linear="nox", percentile=90, **ONE_RING, **grouping)
    expected = (easterly(ds)["nox"] > threshold).groupby("time.year").mean().values
    assert rose["probability"].sel(sector=90).values == pytest.approx(expected)
    assert polar["value"].sel(direction=90).values.ravel() == pytest.approx(expected)
    assert rose["threshold"].values == pytest.approx([threshold] * 2)


def test_two_groupings_go_with_any_radial_variable(ds):
    table = ds.cyl.polar(linear="nox", radial="temp", percentile=90, by=["time.year", "time.season"])
    assert table["n_used"].dims == ("year", "season")
    assert table["count"].sum() == ds.sizes["time"]
    assert len(np.unique(table["threshold"])) == 1
    assert table.cyl.plot.polar().axs.shape == (2, 4)


def test_each_variable_has_its_own_records_and_scale(ds):
    gappy = ds.assign(so2=ds["so2"].where(ds["time"].dt.year == 2021))
    table = gappy.cyl.polar(linear=["nox", "so2"])
    np.testing.assert_array_equal(table["value"].sel(variable="nox"), ds.cyl.polar(linear="nox")["value"])
    tops = [marked(ax, "surface")[0].get_clim()[1] for ax in table.cyl.plot.polar().axs.flat]
    assert tops == pytest.approx(table["value"].max(["direction", "radial"]).values)
    assert "Mean SO₂" in words(table.sel(variable="so2").cyl.plot.polar())
    first, second = ds.cyl.plot.percentile_rose(linear=["nox", "so2"]).axs.flat
    assert first.get_ylim()[1] > 5 * second.get_ylim()[1]


def test_the_scale_and_the_rim_can_be_fixed(ds):
    ax = ds.cyl.plot.polar(linear="nox", vmin=0, vmax=300, rmax=4)
    assert (marked(ax, "surface")[0].get_clim(), ax.get_ylim()) == ((0, 300), (0, 4))
    assert f"{int((ds['ws'] >= 4).sum()):,} of 8,760" in " ".join(words(ax).split())
    assert ds.cyl.plot.percentile_rose(linear="nox", threshold=99, rmax=0.9).get_ylim() == (0, 0.9)


def refuse_to_compute(*arguments, **options):
    raise AssertionError("computed")


TABLES = {
    "polar": lambda ds, fit: ds.cyl.polar(linear="nox", percentile=90, sectors=12, bins=range(9)),
    "percentile_rose": lambda ds, fit: ds.cyl.percentile_rose(linear="nox", above=75, sectors=12),
    "timeline": lambda ds, fit: fit.cyl.timeline("QS"),
    "profile": lambda ds, fit: fit.cyl.profile("month"),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_is_lazy_survives_a_file_and_draws_itself(ds, name, tmp_path):
    network = xr.concat([ds, ds.assign(nox=2 * ds["nox"])], pd.Index(["a", "b"], name="station"))
    fit = network.cyl.kmeans(linear="nox", k=2, n_init=1)
    with dask.config.set(scheduler=refuse_to_compute):
        lazy = TABLES[name](network.chunk(station=1, time=3000), fit.chunk(station=1))
    assert lazy["count"].chunks is not None
    table = TABLES[name](network, fit)
    xr.testing.assert_allclose(lazy.compute(), table)
    table.to_netcdf(tmp_path / "table.nc")
    draw = getattr(xr.load_dataset(tmp_path / "table.nc").cyl.plot, name)
    assert [ax.get_title() for ax in draw().axs.flat] == ["a", "b"]


def test_a_series_beyond_memory_gives_the_same_table(ds):
    whole, streamed = (ds.cyl.polar(linear="nox", percentile=90, memory=size) for size in ("1GiB", "200kB"))
    xr.testing.assert_allclose(whole, streamed)


@pytest.mark.parametrize("grouping", [{}, {"window": "YS"}, {"by": "time.season"}])
def test_regimes_add_up_to_each_periods_mean(ds, grouping):
    fit = ds.cyl.kmeans(linear="nox", k=2, n_init=1, **grouping)
    monthly = fit.cyl.timeline("MS")["contribution"].sum("cluster")
    monthly = monthly.drop_vars("period_end").rename(period="time")
    xr.testing.assert_allclose(monthly, ds["nox"].resample(time="MS").mean())
    by_day = fit.cyl.profile("weekday")["contribution"].sum("cluster")
    xr.testing.assert_allclose(by_day, ds["nox"].groupby("time.weekday").mean())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"statistic": "slope"}, "needs two variables"),
        ({"threshold": 1, "percentile": 2}, "give one of them"),
        ({"percentile": (75, 50)}, "rising ends"),
        ({"statistic": "percentile", "threshold": 3}, "takes one percentile"),
        ({"radial": "time.minute"}, "'time.hour'"),
        ({"radial": "time.hour", "daily": "mean"}, "drop one"),
        ({"linear": "temp", "statistic": "contribution"}, "often negative"),
    ],
)
def test_arguments_that_make_no_table_are_explained(ds, arguments, message):
    with pytest.raises(CylgeoError, match=message):
        ds.cyl.polar(**{"linear": "nox", **arguments})


def test_an_argument_with_no_effect_is_not_ignored(ds):
    with pytest.warns(CylgeoWarning, match="percentile= has no effect"):
        table = ds.cyl.polar(linear="nox", statistic="mean", percentile=95)
    with pytest.raises(CylgeoError, match=r"give smooth= to ds\.cyl\.polar"):
        table.cyl.plot.polar(smooth=False)


@pytest.mark.filterwarnings("ignore::cylgeo.CylgeoWarning")
@pytest.mark.parametrize("arguments", [{}, {"percentile": 90}])
def test_marylebones_so2_peaks_in_moderate_easterlies(marylebone, arguments):
    value = marylebone.cyl.polar(linear="so2", **arguments)["value"]
    direction, speed = value.stack(cell=value.dims).idxmax().item()
    assert 70 <= direction <= 110
    assert 3 < speed < 9
    assert value.sel(direction=220, radial=14, method="nearest").notnull()


@pytest.mark.parametrize(
    ("part", "kept"), [("month", range(4, 10)), ("weekday", range(5)), ("hour", range(8, 18, 2))]
)
def test_a_ring_of_time_with_no_records_is_blank(ds, part, kept):
    some = ds.isel(time=ds[f"time.{part}"].isin(list(kept)))
    table = some.cyl.polar(linear="nox", radial=f"time.{part}")
    assert table["value"].dropna("radial", how="all")["radial"].values.tolist() == list(kept)
    table.cyl.plot.polar()


@pytest.mark.parametrize("bins", [None, range(8)])
def test_weekdays_are_not_blended(ds, bins):
    closed_on_sundays = ds.assign(nox=xr.where(ds["time.weekday"] == 6, 10.0, 100.0))
    table = closed_on_sundays.cyl.polar(linear="nox", radial="time.weekday", bins=bins)
    np.testing.assert_allclose(table["value"], np.tile([100] * 6 + [10], (36, 1)), atol=0.01)


def test_a_season_is_not_supported_by_the_next(ds):
    no_summer_easterlies = ds.isel(time=~((ds["time.season"] == "JJA") & (abs(ds["wd"] - 90) < 60)))
    table = no_summer_easterlies.cyl.polar(linear="nox", radial="time.season")
    assert table["value"].sel(direction=90).isnull().values.tolist() == [False, False, True, False]


def test_a_wild_value_does_not_move_the_smooth_median(ds):
    wild = ds.copy(deep=True)
    wild["nox"][100] = 1e6
    with pytest.warns(CylgeoWarning):
        table = wild.cyl.polar(linear="nox", statistic="median")
    clean = ds.cyl.polar(linear="nox", statistic="median")
    assert table["width_direction"] == clean["width_direction"]
    np.testing.assert_allclose(table["value"].mean("radial"), clean["value"].mean("radial"), rtol=0.03)


def test_panels_say_when_their_kernels_differ_and_can_share_one(ds):
    flat_later = ds.assign(nox=ds["nox"].where(ds["time.year"] == 2021, ds["temp"] + 30))
    own = flat_later.cyl.polar(linear="nox", by="time.year")
    assert "smoothed more" in words(own.cyl.plot.polar().figure)
    shared = flat_later.cyl.polar(linear="nox", by="time.year", widths=(10, 0.5))
    np.testing.assert_allclose(shared[["width_direction", "width_radial"]].to_dataarray().T, [[10, 0.5]] * 2)
    assert "smoothed more" not in words(shared.cyl.plot.polar().figure)
    for refused in ({"widths": 10}, {"widths": (10, 0)}, {"widths": (10, 1), "smooth": False}):
        with pytest.raises(CylgeoError, match="widths="):
            ds.cyl.plot.polar(linear="nox", **refused)


@pytest.mark.parametrize("table", ["polar", "percentile_rose"])
def test_a_band_whose_ends_tie_is_announced(ds, table):
    at_limit = ds.assign(nox=ds["nox"].clip(min=100))
    with pytest.warns(CylgeoWarning, match="25 and 75 are both 100"):
        getattr(at_limit.cyl, table)(linear="nox", percentile=(25, 75))


def test_another_figure_of_a_table_names_the_right_one(ds):
    with pytest.raises(CylgeoError, match=r"cyl\.plot\.polar\(\)"):
        ds.cyl.polar(linear="nox", **ONE_RING).cyl.plot.rose()


def test_an_hour_with_no_records_has_no_profile(ds):
    profile = ds.isel(time=slice(600)).cyl.kmeans(linear="nox", k=2).cyl.profile()
    mean = profile["contribution"].sum("cluster", min_count=1)
    assert mean.dropna("hour")["hour"].values.tolist() == list(range(0, 24, 2))

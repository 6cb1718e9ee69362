import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made import plumed

import cylgeo
from cylgeo import CylgeoError, CylgeoWarning, attribution, narrative

UNLIKE_SEASONS = pytest.mark.filterwarnings("ignore:.*different times of year")
YEARS = {"before": "2021", "after": slice("2022-01-01", "2022-12-31")}


def two_years(before, after):
    ds = xr.concat([before, after], "time")
    return ds.assign_coords(time=np.arange("2021", "2023", dtype="M8[h]").astype("M8[ns]"))


def test_a_stronger_source_is_level():
    ds = two_years(plumed([60]), plumed([60], seed=1, height=50))
    found = ds.cyl.change(linear="nox", **YEARS)
    assert float(found.total) == pytest.approx(float(ds.nox[8760:].mean() - ds.nox[:8760].mean()))
    assert float(found.from_wind + found.from_level) == pytest.approx(float(found.total))
    assert (
        found.from_level_low > 0 and found.from_wind_low < 0 < found.from_wind_high and found.p_value < 0.05
    )
    assert found.difference_low.sel(direction=60) > 20 > found.difference_high.sel(direction=240)
    assert float(found.surface.sel(direction=60, speed=4)) == pytest.approx(26, abs=5)
    assert found.surface.sel(speed=30).isnull().all()


def test_more_of_the_same_wind_is_wind():
    after = plumed([60], seed=1)
    after = after.isel(
        time=np.sort(
            np.random.default_rng(0).choice(8760, 8760, p=(w := 1 + after.plume.values / 8) / w.sum())
        )
    )
    found = two_years(plumed([60]), after).cyl.change(linear="nox", **YEARS)
    assert found.from_wind_low > 1 and found.from_level_low < 0 < found.from_level_high


@UNLIKE_SEASONS
@pytest.mark.filterwarnings("ignore:.*no room")
def test_periods_drawn_alike_seldom_differ():
    periods = {"before": slice(None, "2021-03-31"), "after": slice("2021-04-01", None)}
    found = [
        plumed([60], 4320, seed).drop_vars("ws").cyl.change(linear="nox", **periods) for seed in range(100)
    ]
    assert sum(each.total_low > 0 or each.total_high < 0 for each in found) <= 8


@UNLIKE_SEASONS
@pytest.mark.parametrize("options", [{}, {"daily": "mean"}, {"by": "time.season"}, {"tz": "+08:00"}])
def test_lazy_and_stored_results_are_the_same_and_account_for_every_record(options, tmp_path):
    ds = two_years(plumed([60]), plumed([60], seed=1))
    periods = {"before": slice("2021-01", "2021-11"), "after": "2022"}
    found = ds.cyl.change(linear="nox", **periods, **options)
    xr.testing.assert_allclose(
        ds.chunk(time=5000).cyl.change(linear="nox", **periods, **options).compute(), found
    )
    assert (found.n_before + found.n_after == found.n_used).all()
    assert found.n_not_sampled.sum() == {"daily": 31, "tz": 31 * 24 + 8}.get(next(iter(options), ""), 31 * 24)
    found.to_netcdf(tmp_path / "change.nc")
    assert xr.load_dataset(tmp_path / "change.nc").identical(found)


@pytest.mark.filterwarnings("ignore:.*no room")
def test_lighter_winds_are_wind_even_with_a_speed_missing():
    ds = two_years(plumed([]), plumed([], seed=1))
    ds.ws[8760:] *= 0.7
    ds["nox"] = 200 / (ds.ws + 0.5)
    ds.ws[5] = np.nan
    found = ds.cyl.change(linear="nox", calm=None, before="2021", after="2022-01/2022-12")
    assert found.from_wind > 0.9 * found.total > 0


@UNLIKE_SEASONS
def test_unequal_gaps_draw_a_warning():
    ds = two_years(plumed([]), plumed([], seed=1))
    ds.ws[11_000:] = np.nan
    with pytest.warns(CylgeoWarning, match="100% of the period before, and 26%"):
        ds.cyl.change(linear="nox", **YEARS)


def test_short_periods_get_no_verdict():
    with pytest.warns(CylgeoWarning, match="28 days"):
        found = plumed([60]).cyl.change(linear="nox", before="2021-01-05", after="2021-03")
    assert np.isfinite(found.total) and np.isnan(found.total_low) and np.isnan(found.p_value)


@pytest.mark.parametrize(
    ("before", "message"),
    [
        (slice("2021-01", "2021-03"), "overlap"),
        ("1999", "holds no record"),
        ("spring", "a period such"),
        (3, "before=3"),
    ],
)
def test_bad_periods(before, message):
    with pytest.raises(CylgeoError, match=message):
        plumed([]).cyl.change(linear="nox", before=before, after="2021-03")


def test_the_fire_at_liberty_raised_the_level(liberty):
    periods = {"before": slice("2017-12-24", "2018-04-04"), "after": slice("2018-12-24", "2019-04-04")}
    with pytest.warns(CylgeoWarning, match="is unusual, but"):  # later winters differ nearly as much
        found = liberty.cyl.change(linear="so2", **periods)
    assert (1000 * float(found.mean_before), 1000 * float(found.mean_after)) == pytest.approx(
        (3.43, 5.98), abs=0.01
    )
    assert found.total_low > 0 and found.from_level_low > 0 and found.from_wind < 0


def said(found):
    return narrative.change_sentences(found, narrative.Quantity.of(found))


def years(n, seed=0):
    """A steady source, and a background that is higher in winter."""
    ds = plumed([60], n * 8760, seed)
    return ds.assign(nox=ds.nox + 6 * np.cos(2 * np.pi * ds.time.dt.dayofyear / 365) + 6)


def test_the_direction_that_changed_is_named():
    found = two_years(plumed([60, 200]), plumed([60], seed=1)).cyl.change(linear="nox", **YEARS)
    assert abs(found.bearing - 200) <= 4 and "greatest change is with wind from the south-south-west" in said(
        found
    )
    after = plumed([60], seed=1)
    everywhere = two_years(plumed([60]), after.assign(nox=after.nox + 5)).cyl.change(linear="nox", **YEARS)
    assert everywhere.from_level_low > 0 and np.isnan(everywhere.bearing)


def test_unlike_seasons_are_said_first():
    with pytest.warns(CylgeoWarning, match="different times of year"):
        found = years(1).cyl.change(linear="nox", before="2021-01/2021-03", after="2021-04/2021-06")
    assert said(found).startswith("The periods cover different times of year")
    assert found.cyl.summary().caution.tolist() == ["season"]


def test_capture_is_of_the_period_that_was_asked_for():
    with pytest.warns(CylgeoWarning) as caught:
        found = years(2).sel(time=slice("2021-10", None)).cyl.change(linear="nox", **YEARS)
    assert (float(found.capture_before), float(found.capture_after)) == pytest.approx((92 / 365, 1))
    assert any("cover 25% of the period before" in str(each.message) for each in caught)


@pytest.mark.parametrize("is_alone", [True, False], ids=["alone", "beside a station that stays hourly"])
def test_a_faster_logger_is_no_change(is_alone):
    ds = years(2)
    times = ds.indexes["time"].union(pd.date_range("2022-11", "2022-12-31 23:45", freq="15min"))
    faster = ds.reindex(time=times, method="ffill" if is_alone else None)
    found, expected = (each.cyl.change(linear="nox", **YEARS) for each in (faster, ds))
    assert float(found.total) == pytest.approx(float(expected.total), abs=0.01)
    assert float(found.capture_after) == pytest.approx(1, abs=0.005)


def test_a_steady_trend_is_no_intervention_but_a_step_is():
    ds = plumed([60], 5 * 8760)
    periods = {"before": "2023", "after": "2024"}
    with pytest.warns(CylgeoWarning, match="no evidence of an intervention"):
        found = ds.assign(nox=ds.nox + 8 * np.arange(5 * 8760) / 8760).cyl.change(linear="nox", **periods)
    assert float(found.placebo_level) == pytest.approx(8, abs=0.8)
    with warnings.catch_warnings(action="error"):
        assert (
            ds.assign(nox=ds.nox + 8 * (ds.time.dt.year >= 2024))
            .cyl.change(linear="nox", **periods)
            .total_low
            > 0
        )


@pytest.mark.filterwarnings("ignore:.*no room")
def test_a_warmer_year_is_weather_with_adjust():
    ds = two_years(plumed([60]), plumed([60], seed=1))
    temp = np.random.default_rng(0).normal(10, 4, 17520) + 3 * (ds.time.dt.year == 2022)
    ds = ds.assign(temp=temp, nox=ds.nox * np.exp(0.08 * temp))
    assert ds.cyl.change(linear="nox", **YEARS).from_level_low > 3
    found = ds.cyl.change(linear="nox", adjust=["temp"], **YEARS)
    assert float(found.from_wind + found.from_level + found.from_weather) == pytest.approx(float(found.total))
    assert found.from_level_low < 0 < found.from_level_high and found.from_weather_low > 4
    assert "differences in temp for" in said(found)


def test_ends_may_carry_a_zone_and_must_not_be_ambiguous():
    ds = years(2)
    cut = pd.Timestamp("2022-01-01", tz="Asia/Tokyo")
    found = ds.cyl.change(linear="nox", before=slice(None, cut), after=slice("2022-01-01T01:00+09:00", None))
    assert (int(found.n_before), int(found.n_after)) == (8760 - 8, 8760 + 8)
    with pytest.raises(CylgeoError, match="day or the month first"):
        ds.cyl.change(linear="nox", before=slice("1/2/2021", "30/4/2021"), after="2022")


def test_the_surface_resolves_slow_speeds():
    ds = years(2)
    surface = ds.assign(ws=ds.ws / 20).cyl.change(linear="nox", **YEARS).surface
    assert surface.notnull().any("direction").sum() > 10


def test_a_step_at_another_date_is_not_put_down_to_this_one():
    ds = plumed([60], 4 * 8760)
    ds = ds.assign(nox=ds.nox + 8 * (ds.time >= np.datetime64("2023-05-01")))
    with pytest.warns(CylgeoWarning, match="may not date from"):
        found = ds.cyl.change(linear="nox", before="2022", after="2023")
    assert float(found.nearby_level) == pytest.approx(8, abs=1)


def test_a_step_in_the_gap_between_the_periods_is_not_its_own_placebo():
    ds = plumed([60], 7 * 8760)
    ds = ds.assign(nox=ds.nox + 30 * (ds.time.dt.year >= 2025))
    with warnings.catch_warnings(action="error"):
        found = ds.cyl.change(linear="nox", before="2024", after="2026")
    assert found.placebo_level < 2 and float(found.from_level) == pytest.approx(30, abs=1.5)


@pytest.mark.parametrize(("first", "last"), [("2022", "2026"), ("2025", "2029")])
def test_a_step_between_periods_of_unequal_length_gets_no_warning(first, last):
    ds = plumed([60], 10 * 8760)
    ds = ds.assign(nox=ds.nox + 30 * (ds.time.dt.year >= 2026))
    with warnings.catch_warnings(action="error"):
        found = ds.cyl.change(linear="nox", before=slice(first, "2025"), after=slice("2026", last))
    assert float(found.nearby_level / found.from_level) == pytest.approx(2 / 3, abs=0.05)


def test_a_trend_across_a_gap_is_still_no_intervention_in_a_short_series():
    ds = plumed([60], 5 * 8760)
    with pytest.warns(CylgeoWarning, match="does not stand out"):
        ds.assign(nox=ds.nox + 8 * np.arange(5 * 8760) / 8760).cyl.change(
            linear="nox", before="2023", after="2025"
        )


def test_a_gradual_rise_is_not_put_down_to_a_day_within_it():
    ds = plumed([60], 7 * 8760)
    days = (ds.time - np.datetime64("2024-01-01")) / np.timedelta64(1, "D")
    rise = 4.0 * (days >= -150) + 4.0 * (days >= 150)
    with pytest.warns(CylgeoWarning, match="may not date from"):
        found = ds.assign(nox=ds.nox + rise).cyl.change(linear="nox", before="2023", after="2024")
    assert float(found.nearby_level / found.from_level) == pytest.approx(1, abs=0.09)


def test_gaps_at_other_hours_of_the_day_are_a_warning():
    ds = plumed([], 2 * 8760)
    is_gap = xr.where(ds.time.dt.year == 2021, ds.time.dt.hour < 5, abs(ds.time.dt.hour - 10) < 3)
    with pytest.warns(CylgeoWarning, match="different times of day"):
        ds.where(~is_gap).cyl.change(linear="nox", before="2021", after="2022")


WINTERS = {"before": slice("2024-01-01", "2024-03-10"), "after": slice("2025-01-01", "2025-03-10")}


def with_spells(ds, factors):
    """The values multiplied by a factor from January to 10 March of some years."""
    is_spell = 100 * ds.time.dt.month + ds.time.dt.day <= 310
    factor = 1 + sum((each - 1) * (is_spell & (ds.time.dt.year == year)) for year, each in factors.items())
    return ds.assign(nox=ds.nox * factor)


def test_a_spell_not_far_beyond_an_earlier_one_proves_nothing():
    ds = plumed([60], 6 * 8760)
    with pytest.warns(CylgeoWarning, match="spell of odd weather"):
        found = with_spells(ds, {2022: 1.5, 2025: 1.8}).cyl.change(linear="nox", **WINTERS)
    assert found.from_level > 2.5 * found.placebo_level and found.n_days == 69
    assert said(found).startswith("The change is unusual for this series, but")
    assert found.cyl.summary().caution.tolist() == ["episode"]
    with warnings.catch_warnings(action="error"):
        with_spells(ds, {2022: 1.5, 2025: 4}).cyl.change(linear="nox", **WINTERS)


def test_a_change_that_undoes_an_earlier_one_is_doubted():
    ds = plumed([60], 6 * 8760).assign(nox=lambda each: 10 + 0 * each.nox)
    with pytest.warns(CylgeoWarning, match="undoes an earlier one"):
        found = with_spells(ds, {2024: 1.3, 2025: 0.6}).cyl.change(linear="nox", **WINTERS)
    assert float(found.previous_level) == pytest.approx(3, rel=0.05)
    assert said(found).startswith("The change undoes an earlier one")
    assert found.cyl.summary().caution.tolist() == ["rebound"]
    with warnings.catch_warnings(action="error"):  # a fall that goes on is no rebound
        with_spells(ds, {2024: 0.8, 2025: 0.3}).cyl.change(linear="nox", **WINTERS)


@pytest.mark.parametrize("after", ["2021", "2021/2023", "2022"])
def test_an_odd_leap_year_is_compared_with_the_first_year_of_the_series(after):
    ds = plumed([60], 5 * 8766)
    ds = ds.assign_coords(time=pd.date_range("2019", periods=ds.sizes["time"], freq="h"))
    ds["nox"] = 10 + 5 * (ds.time.dt.year == 2020) + 0 * ds.nox
    with pytest.warns(CylgeoWarning, match="intervention|may not date"):
        found = ds.cyl.change(linear="nox", before="2020", after=after)
    assert float(found.previous_level) == pytest.approx(5, rel=0.01)
    with warnings.catch_warnings(action="ignore"):
        assert np.isnan(ds.cyl.change(linear="nox", before="2021", after="2020").previous_level)


def test_teddingtons_ozone_after_the_hot_summer_of_2006_is_no_intervention(real_file):
    ds = cylgeo.open_dataset(real_file("sources/teddington.rds"))
    with pytest.warns(CylgeoWarning, match="undoes an earlier one"):
        ds.cyl.change(linear="o3", before="2006-06-24/2006-12-22", after="2007-06-23/2007-12-21")


def test_the_greatest_change_at_other_dates_is_in_proportion_to_the_mean():
    ds = plumed([60], 6 * 8760).assign(nox=lambda each: 10 + 0 * each.nox)
    found = with_spells(ds, {2022: 1.2, 2025: 3}).cyl.change(linear="nox", **WINTERS)
    assert float(found.placebo_max) == pytest.approx(2 * 20 / 11, rel=0.1)  # of 10 to 12, at a mean of 20
    huge = with_spells(ds, {2022: 4, 2025: 100}).cyl.change(linear="nox", **WINTERS)
    assert float(huge.placebo_max) == pytest.approx(2 * 30, rel=0.1)
    below_zero = with_spells(ds, {2022: 1.5, 2025: 5}).assign(nox=lambda each: each.nox - 12)
    assert float(below_zero.cyl.change(linear="nox", **WINTERS).placebo_max) == pytest.approx(5, rel=0.1)


def test_a_few_other_dates_are_enough_to_doubt_a_change_but_not_to_trust_it():
    ds = plumed([60], 5 * 8760).sel(time=slice("2023-06-15", "2025-03-10"))
    with pytest.warns(CylgeoWarning, match="enough other dates"):
        found = with_spells(ds, {2025: 1.45}).cyl.change(linear="nox", **WINTERS)
    assert 6 <= found.n_placebos < 24 and found.from_level > 2 * found.placebo_max
    summer = 1 + 0.6 * ((ds.time >= np.datetime64("2024-08-01")) & (ds.time < np.datetime64("2024-09-15")))
    with pytest.warns(CylgeoWarning, match="odd weather"):
        with_spells(ds.assign(nox=ds.nox * summer), {2025: 2}).cyl.change(linear="nox", **WINTERS)


@pytest.mark.parametrize(
    ("facts", "doubts"),
    [
        ({}, []),
        ({"n_days": 70}, ["unchecked"]),
        ({"n_days": 70, "from_level_high": 5.0}, []),
        ({"n_days": 70, "season_mismatch": 0.5}, ["season"]),
        ({"from_level_low": -1.0, "from_level_high": 9.0}, ["unchecked"]),  # only the total is significant
        ({"from_level_low": -1.0, "from_level_high": 9.0, "from_wind_low": 1.0, "from_wind": 5.0}, []),
        (
            {"from_level_low": -1.0, "from_level_high": 9.0, "from_wind_low": 1.0, "from_wind": 3.0},
            ["unchecked"],
        ),
        ({"n_days": 70, "previous_level": -2.0}, ["rebound"]),
        ({"previous_level": -2.0, "placebo_max": 3.0}, ["episode"]),
        ({"previous_level": -1.0}, []),
        ({"from_level_low": -1.0, "placebo_max": 3.0, "n_placebos": 50}, ["episode"]),
    ],
)
def test_which_doubts_apply(facts, doubts):
    level = {"from_level": 4.0, "from_level_low": 2.0, "from_level_high": 6.0, "total_low": 1.0}
    found = {"status": 0, "mean_before": 10.0, "n_days": 365} | level | facts
    assert [kind for kind, applies in attribution.change_doubts(found).items() if applies] == doubts


def test_a_season_with_no_other_dates_needs_a_clearer_change_than_a_year():
    ds = plumed([60], 2 * 8760)
    ds["nox"] = ds.nox + 0.8 * ds.plume * (ds.time.dt.year == 2022)
    with warnings.catch_warnings(action="error"):
        ds.cyl.change(linear="nox", **YEARS)
    with pytest.warns(CylgeoWarning, match="no room to compare"):
        ds.sel(time=slice("2021-07", "2022-10")).cyl.change(
            linear="nox", before=slice("2021-07", "2021-10"), after=slice("2022-07", "2022-10")
        )


def test_a_modest_change_that_cannot_be_checked_is_a_warning():
    ds = plumed([], 2 * 8760)
    ds["nox"] = ds.nox * xr.where(ds.time.dt.year == 2021, 1, 0.8)
    with pytest.warns(CylgeoWarning, match="no room to compare"):
        ds.cyl.change(linear="nox", before="2021", after="2022")


@pytest.mark.filterwarnings("ignore:.*no room")
def test_a_slower_stretch_is_the_same_with_its_rows_absent_or_empty():
    ds = plumed([120], 2 * 8760)
    is_kept = (ds.time.dt.month > 6) | (ds.time.dt.hour % 3 == 0)
    absent, empty = (
        each.cyl.change(linear="nox", before="2021", after="2022")
        for each in (ds.isel(time=is_kept), ds.where(is_kept))
    )
    assert absent.total == pytest.approx(float(empty.total))
    assert absent.n_speed_bands >= 3

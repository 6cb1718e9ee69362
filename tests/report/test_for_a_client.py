"""What the report must say, and must not, to be sent unedited."""

import html
import re

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made import grid, plumed
from typer.testing import CliRunner

import cylgeo
from cylgeo import CylgeoWarning
from cylgeo.cli import app


@pytest.fixture
def page(tmp_path):
    def write(result, **options):
        options = {"n_boot": 0, "detail": 0} | options
        return result.cyl.report(tmp_path / "page.html", **options).read_text(encoding="utf-8")

    return write


def text(page):
    return " ".join(html.unescape(re.sub(r"<(style|svg).*?</\1>|<[^>]+>", " ", page, flags=re.S)).split())


def cautions(page):
    return [html.unescape(each) for each in re.findall(r'<td class="text flag cautions">(.*?)</td>', page)]


def waves():
    rng = np.random.default_rng(0)
    direction, height = rng.uniform(0, 360, 3000), rng.gamma(4, 0.2, 3000)
    direction[1000:1030], height[1000:1030] = np.linspace(121, 139, 30), np.linspace(4, 6, 30)
    time = pd.date_range("2021", periods=3000, freq="3h")
    return xr.Dataset({"mwd": ("time", direction), "hs": ("time", height, {"units": "m"})}, {"time": time})


@pytest.mark.parametrize("method", ["kmeans", "peaks"])
def test_the_highest_waves_are_told_by_time_and_sector(page, method):
    ds = waves()
    ds["mwd"][5], ds["hs"][5] = np.nan, 7
    said = text(page(ds.cyl.fit(method, "mwd", "hs"), data=ds, detail=1))
    assert "was 6.00 m on 9 May 2021 at 15:00, from the south-east (139°)" in said
    assert re.search(r"Of them, [5-7]\d% came from 1[23]\d° to 1[34]\d°, against [3-6]", said)
    assert "was higher: 7.00 m , in a spell from 1 Jan 2021" in said
    own = ds.hs.values[abs(ds.mwd.values - 135) < 11.25]
    assert "SE " + " ".join(f"{each:.2f}" for each in np.percentile(own, [100, 99, 90, 50])) in said


def test_a_part_year_is_called_one(page):
    ds = plumed([120], 8760 + 1500)
    written = page(ds.cyl.peaks(linear="nox", window="YS"))
    assert ["Part year" in each for each in cautions(written)] == [False, True]
    assert "1 Jan 2021 to 4 Mar 2022 ·" in text(written)
    assert "(part year)" in text(page(ds.isel(time=slice(3000)).cyl.kmeans(linear="nox", k=2)))


def test_an_extract_of_some_months_is_complete(page):
    ds = plumed([120], 2 * 8760)
    said = text(page(ds.sel(time=ds.time.dt.month.isin([2, 3])).cyl.kmeans(linear="nox", k=2)))
    assert "in Feb and Mar only (part year)" in said
    assert "Data capture is 100" in said


def test_a_sections_caution_is_in_the_table(page):
    ds = xr.concat([plumed([], 3000), plumed([120], 3000)], pd.Index(["none", "plume"], name="station"))
    written = page(ds.cyl.kmeans(linear="nox", k=2))
    assert "Do not read the regimes as bearings" in cautions(written)[0]


@pytest.mark.parametrize("method", ["kmeans", "peaks"])
def test_a_place_is_given_only_when_it_is_sure(page, method):
    ds = cylgeo.open_dataset("demo-source").isel(time=slice(2400))
    assert "The stations point to 53.2" in text(page(ds.cyl.fit(method, linear="so2"), data=ds))
    turned = ds.assign(wd=(ds.wd + xr.DataArray([0, 90, 200, 40, 300], dims="station")) % 360)
    assert "no place is given" in text(page(turned.cyl.fit(method, linear="so2"), data=turned))


def test_the_code_repeats_the_answer(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    waves().rename(mwd="wave_direction_towards").to_dataframe().to_csv("buoy.csv")
    ds = cylgeo.open_dataset("buoy.csv", stamp="end").sel(time=slice("2021-03", "2021-10"))
    ds["wave_direction_towards"].attrs["cylgeo_points"] = "from"
    fit = ds.cyl.kmeans(linear="hs", k=2)
    written = page(fit, data=ds, limit=3)
    assert "was reversed" not in written
    names = {}
    exec(html.unescape(re.search("<pre><code>(.*?)</code>", written, re.S)[1]), names)
    xr.testing.assert_identical(names["fit"], fit)
    assert text((tmp_path / "report.html").read_text(encoding="utf-8")) == text(written)


def test_a_reversed_direction_is_said_first(page):
    ds = waves().rename(mwd="wave_direction_towards")
    assert "The direction was reversed" in text(page(ds.cyl.kmeans(linear="hs", k=2)))[:300]


def test_peaks_are_not_reported_with_other_data(page):
    ds = plumed([120], 6000)
    with pytest.warns(CylgeoWarning, match="does not hold the records"):
        assert "The highest values" not in page(ds.isel(time=slice(3000)).cyl.peaks(linear="nox"), data=ds)


def test_the_highest_values_are_counted_as_they_are_described(page):
    ds = waves()
    ds["hs"] = np.ceil(ds.hs.clip(max=1.2) + (ds.hs > 5.2) * 2)  # many tie at the percentile
    count, least = re.search(
        r"The (\d+) highest values were at or above ([\d.]+)", text(page(ds.cyl.kmeans(linear="hs", k=2)))
    ).groups()
    assert int(count) == (ds.hs >= float(least)).sum() == 12


def test_the_heading_names_a_gap_of_years(page):
    ds = plumed([60], 4 * 365, freq="D")
    found = ds.sel(time=ds.time.dt.year.isin([2021, 2024])).cyl.kmeans(linear="nox", k=2)
    assert "with no records between 31 Dec 2021 and 1 Jan 2024" in text(page(found))


def test_a_broad_peak_says_so_if_the_mean_is_highest_away_from_its_bearing(page):
    found = plumed([180], width=55).cyl.peaks(linear="nox")
    assert "around the south (180°" in text(page(found))
    assert "rough centre" not in page(found)
    found["curve"] = found["curve"] + 30 * (found["direction"] == 220)
    assert "that peak is highest at 220°" in text(page(found))
    ds = plumed([180], width=55)
    assert "rough centre" not in page(ds.assign(nox=ds.nox + 2 * plumed([240]).plume).cyl.peaks(linear="nox"))


def test_the_command_gives_all_cells_of_a_grid_one_k_and_names_the_maximum(tmp_path):
    ds = grid(2, 2)
    ds["wd"][:, 0, 1] = np.arange(300) % 3 * 120  # three regimes in one cell
    ds["ws"][:, 0, 1] = 4 + np.arange(300) % 3 * 3 + np.linspace(0, 0.5, 300)
    ds["ws"][5, 1, 0] = 13.5
    assert ds.cyl.kmeans(linear="ws").k.values.ravel().tolist() == [2, 3, 2, 2]
    ds.to_netcdf(tmp_path / "grid.nc")
    flags = f"--linear ws --n-boot 0 --detail 0 -o {tmp_path / 'page.html'}".split()
    done = CliRunner().invoke(app, ["report", str(tmp_path / "grid.nc"), *flags])
    assert "Took the k that most cells chose, 2," in done.output
    written = text((tmp_path / "page.html").read_text("utf-8"))
    assert "Four cells each have two regimes." in written and "k=2" in written
    assert "The maximum among the used records, 13.5, is that of 50.25°N, 1°W." in written


def test_a_grid_keeps_its_own_k_if_a_cell_could_not_have_the_common_one(tmp_path):
    ds = grid(2, 2)
    ds["wd"][:], ds["ws"][:] = (
        (np.arange(300) % 3 * 120)[:, None, None],
        (4 + np.arange(300) % 3 * 3)[:, None, None],
    )
    ds["wd"][:, 0, 1], ds["ws"][:, 0, 1] = np.arange(300) % 2 * 120, 4 + np.arange(300) % 2
    ds.to_netcdf(tmp_path / "grid.nc")
    flags = f"--linear ws --n-boot 0 --detail 0 -o {tmp_path / 'page.html'}".split()
    assert "Took the k" not in CliRunner().invoke(app, ["report", str(tmp_path / "grid.nc"), *flags]).output
    written = text((tmp_path / "page.html").read_text("utf-8"))
    assert "Four cells each have two to three regimes." in written
    assert "is that of 50°N, 1°W and others." in written


def test_a_grid_has_its_field_and_is_thinned_if_large(page):
    ds = grid(16, 16, 40)
    ds["ws"][:, 1, 1] += 20  # a cell that is not in the sample
    written = page(ds.cyl.kmeans(linear="ws", k=2, n_init=1))
    assert "Each regime across the grid" in written
    assert len(cautions(written)) == 64
    assert "50.5°N, 0.5°W" in written
    assert "The maximum among the used records" not in written  # that would be the sample's
    assert (
        f"to {ds.ws[:, 1, 1].mean().item():.1f}, at 50.25°N, 0.75°W. The maximum was {ds.ws.max().item():.1f}"
        in written
    )


@pytest.mark.filterwarnings("ignore::cylgeo.CylgeoWarning")
def test_the_buoys_hurricane_and_londons_traffic(page, real_file):
    buoy = cylgeo.open_dataset(real_file("NOAA_NDBC_42035_2008met.nc"))
    said = text(page(buoy.cyl.kmeans("mean_wv_dir", "sig_wvht", k=2), data=buoy))
    assert "6.03 m on 13 Sep 2008" in said
    assert "probably wrong" in said
    london = cylgeo.open_dataset(real_file("openairmaps_polar_data.rda"))
    assert "no place is given" in page(london.cyl.kmeans(linear="no2", k=2), data=london)


def test_a_lost_month_counts_against_capture(page):
    ds = plumed([120], 8760)
    assert "Data capture is 91.8%" in text(
        page(ds.sel(time=ds.time.dt.month != 6).cyl.kmeans(linear="nox", k=1))
    )


def test_a_station_that_opened_late_has_its_own_period(page):
    whole = plumed([120], 8760)
    ds = xr.concat([whole, whole.where(whole.time.dt.month > 10)], pd.Index(["old", "new"], name="station"))
    written = page(ds.cyl.kmeans(linear="nox", k=1))
    assert ["Part year" in each for each in cautions(written)] == [False, True]
    assert "from 1 Nov 2021 to 31 Dec 2021" in text(written)


def test_the_code_never_gives_another_answer_in_silence(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    network = cylgeo.open_dataset("demo-source").sel(time="2022-01")

    def repeated(fit, data):
        names = {}
        exec(html.unescape(re.search("<pre><code>(.*?)</code>", page(fit, data=data), re.S)[1]), names)
        return names["fit"]

    one = network.cyl.kmeans(linear="so2", k=2).cyl.align("station").isel(station=2)
    xr.testing.assert_equal(repeated(one, network), one)
    weekdays = network.isel(station=0, time=network.time.dt.weekday < 5)
    with pytest.raises(AssertionError):
        repeated(weekdays.cyl.kmeans(linear="so2", k=2), weekdays)


@pytest.mark.parametrize(("method", "records"), [("peaks", True), ("peaks", False), ("kmeans", False)])
def test_missing_timestamps_count_in_every_report(page, method, records):
    ds = plumed([120], 8760)
    ds = ds.sel(time=ds.time.dt.day <= 12)
    assert "Data capture is 41.6%" in text(page(ds.cyl.fit(method, linear="nox", records=records), data=ds))


def test_the_heading_says_how_records_were_chosen(page):
    ds = plumed([120], 8760)
    assert "· Each day's record at 12:00 ·" in text(page(ds.cyl.kmeans(linear="nox", k=1, daily="12:00")))
    summer = ds.cyl.kmeans(linear="nox", k=1, window="QS").isel(window=2)
    assert "1 Jul 2021 to 30 Sep 2021 (part year)" in text(page(summer))


def test_a_lazy_fit_is_computed_once(page):
    calls = []

    def counting(graph, keys, **options):
        calls.append(keys)
        return dask.get(graph, keys)

    fit = plumed([120], 3000).chunk().cyl.kmeans(linear="nox", k=2)
    with dask.config.set(scheduler=counting):
        page(fit)
    assert len(calls) == 1

import html
import re

import numpy as np
import pytest
import xarray as xr
from made import network, series, station

import cylgeo
from cylgeo import CylgeoError
from cylgeo.prepare import CleaningRules
from cylgeo.report import _map, _page, _sentences, write_report
from cylgeo.report._findings import read_findings, reported_groups


def text_of(path):
    page = re.sub(r"<(style|script)>.*?</\1>", "", path.read_text(encoding="utf-8"), flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", re.sub(r"</?(span|b)\b[^>]*>", "", page))).split())


def findings(fit, n_boot=0):
    return [read_findings(group, n_boot) for group, _ in reported_groups(fit, 100, 100)]


def cautions(fit, n_boot=0):
    return [each.title for each in _sentences.cautions(findings(fit, n_boot)[0])]


@pytest.fixture(scope="module")
def one(tmp_path_factory):
    ds = station(1200, freq="7h").assign_attrs(cylgeo_reading="Took the time from 'when'.", source="mine.csv")
    fit = ds.cyl.kmeans("wd", "nox", k=[2, 3], n_init=3, calm=0.5)
    return ds, fit, fit.cyl.report(tmp_path_factory.mktemp("one") / "a.html", data=ds, n_boot=20)


def test_the_sentences_and_table_hold_the_fits_numbers(one):
    _, fit, path = one
    text, boot = text_of(path), fit.cyl.bootstrap(n_boot=20)
    high, low = fit.mean_linear.values
    assert (
        f"with wind from the north ({round(float(fit.mean_direction[0])) % 360}°), averages {high:.0f} ppb"
        in text
    )
    assert f"{high / low:.1f} times the {low:.1f} ppb of the lowest, from the south-west" in text
    assert f"contribution, background included, is {float(fit.contribution[0]):.0%}" in text
    assert (
        f"{float(fit.share[1]):.1%} {float(boot.share_low[1]):.1%} to {float(boot.share_high[1]):.1%}" in text
    )
    assert f"Direction explains {float(fit.cyl.describe().r_squared):.0%} of the variance" in text
    assert 'class="caution"' not in path.read_text(encoding="utf-8")


def test_it_accounts_for_every_record_and_says_how_to_repeat_it(one, monkeypatch, tmp_path):
    ds, fit, path = one
    text = text_of(path)
    for phrase in (
        f"{int(fit.n_used):,} of 1,200 records were used, from 1 Jan 2020 to 15 Dec 2020",
        f"{int(fit.n_calm)} calm (no direction, speed below 0.5)",
        f"{int(fit.n_missing)} missing",
        "Took the time from 'when'.",
        f"Fitted by cylgeo {cylgeo.__version__}",
    ):
        assert phrase in text
    monkeypatch.setattr(cylgeo, "open_dataset", {"mine.csv": ds}.get)
    repeated = {}
    monkeypatch.chdir(tmp_path)  # the code writes a report too
    exec(html.unescape(re.search("<pre><code>(.*?)</code>", path.read_text("utf-8"), re.DOTALL)[1]), repeated)
    xr.testing.assert_identical(repeated["fit"], fit)


def test_the_page_is_self_contained(one):
    page = one[2].read_text(encoding="utf-8")
    assert page.count("<img ") == 11 and "by direction and speed" in page
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page))


def test_it_says_when_direction_explains_little_and_regimes_are_unstable():
    rng = np.random.default_rng(0)
    noise = series(rng.uniform(0, 360, 300), rng.normal(50, 5, 300))
    said = cautions(noise.cyl.kmeans("wd", "nox", k=5, n_init=3), n_boot=30)
    assert "Direction explains little" in said
    assert any(re.match(r"Regimes? \d.* (unstable|doubtful)", each) for each in said)


def test_it_says_when_records_are_few_or_skipped_or_k_is_at_its_limit():
    ds = station(400)
    gappy = ds.isel(time=[*range(40), *range(360, 400)]).cyl.kmeans("wd", "nox", k=2)
    assert findings(gappy)[0].spacing.absent == 320
    assert cautions(gappy) == ["Data capture is low", "There are few records"]
    four = series(np.tile([0, 90, 180, 270], 50) + np.arange(200) % 7, np.tile([1, 2, 3, 2], 50))
    assert "k is at its limit" in cautions(four.cyl.kmeans("wd", "nox", k=[2, 3, 4]))


def test_hourly_values_in_a_ten_minute_file_are_not_low_capture():
    ds = station(1200, freq="10min")
    fit = ds.assign(nox=ds.nox.where(ds.time.dt.minute == 50)).cyl.kmeans("wd", "nox", k=2, calm=None)
    (found,) = findings(fit)
    assert found.capture == pytest.approx(int(fit.n_used) / 200) and not cautions(fit)


@pytest.mark.parametrize(
    ("directions", "values", "k", "phrase"),
    [
        ([90, 95, 90, 95], [10, 11, 50, 51], 2, "differ in level more than in direction"),
        ([90, 90, 270, 270], [50, 51, 50, 52], 2, "differ little in level"),
        ([0, 90, 180, 270], [5, 5, 5, 5], 1, "averages 5.00, with wind from no one direction"),
        ([90, 90, 270, 270], [-5, -6, 10, 11], 2, "averages 10.5, against the −5.50 of the lowest"),
    ],
)
def test_headlines_claim_no_more_than_the_numbers(directions, values, k, phrase):
    fit = series(directions, values).cyl.kmeans("wd", "nox", k=k, radius=3)
    assert phrase in _sentences.headline(findings(fit)[0])


def test_waves_are_neither_wind_nor_pollution(tmp_path):
    fit = station(300).drop_vars("ws").rename(wd="MWD", nox="WVHT").cyl.kmeans("MWD", "WVHT", k=2)
    text = text_of(fit.cyl.report(tmp_path / "a.html", n_boot=0, detail=0))
    assert "Wave height falls into two regimes" in text and not re.search(
        r"wind\b|pollut", text, re.IGNORECASE
    )


def test_an_archive_says_what_it_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr(_page, "MOST_REPORTED_GROUPS", 3)
    ds = network(5, 300)
    ds.nox[1] = np.nan
    with pytest.warns(cylgeo.CylgeoWarning):
        path = (
            ds.chunk(station=2)
            .cyl.kmeans("wd", "nox", k=2, n_init=2)
            .cyl.report(tmp_path / "a.html", n_boot=5, detail=1)
        )
    text, page = text_of(path), path.read_text(encoding="utf-8")
    assert (page.count('<section id="group-'), page.count("<img "), page.count("95% intervals")) == (3, 2, 1)
    for phrase in (
        "The highest regime of all is that of s2",
        "One station had too few",
        "leaves out two stations",
        "first 1 of 3",
    ):
        assert phrase in text


def test_windows_get_a_section_each_and_their_drift(tmp_path):
    fit = station(700, freq="D").cyl.kmeans("wd", "nox", k=2, n_init=2, window="YS", records=False)
    text = text_of(fit.cyl.report(tmp_path / "a.html", detail=1))
    assert all(
        phrase in text
        for phrase in ("Two windows each have two regimes", "s0, 2021", "Centres across windows")
    )


def test_the_map_has_north_up_and_keeps_a_network_across_the_date_line_whole():
    ds = network(4, 200).assign_coords(
        lon=("station", [179, -179, 180, np.nan]), lat=("station", [0, 0, 1, 0])
    )
    groups = findings(ds.cyl.kmeans("wd", "nox", k=2, n_init=2))
    placed = _map.station_map_layout(groups)
    west, east, north = placed.marks
    assert west.x < north.x < east.x and north.y < west.y == east.y and placed.unplaced == 1
    assert east.x - west.x == pytest.approx(2 * (west.y - north.y), rel=0.01)
    first, *_ = _map.wedges(groups[0]).values()
    x0, y0, *_, x1, y1 = map(float, re.findall(r"-?\d\.\d+", first))
    assert x0 < 0 < x1 and max(y0, y1) < -0.8  # the highest regime is northerly
    assert _map.station_map_layout(groups[:1]) is None


def test_a_damaged_fit_among_many_is_listed_not_fatal(tmp_path):
    good = station(200).cyl.kmeans("wd", "nox", k=2, n_init=2)
    path = write_report(
        {"s0": good, "bad": xr.Dataset()}, tmp_path / "a.html", detail=0, failures={"lost": "No wind."}
    )
    assert "Two stations failed" in text_of(path) and "lost No wind." in text_of(path)


def test_bad_arguments_write_nothing(one, tmp_path):
    ds, fit, _ = one
    for dataset, name, more, message in (
        (ds, "a.html", {}, "A fit is needed"),
        (network(2, 50).cyl.kmeans("wd", "nox", k=1).isel(station=[]), "a.html", {}, "no group"),
        (fit, "a.nc", {}, r"ends in \.html"),
        (fit, "a.html", {"n_boot": 1}, "n_boot=1"),
        (fit, "a.html", {"data": "mine.csv"}, "the Dataset that was fitted"),
    ):
        with pytest.raises(CylgeoError, match=message):
            dataset.cyl.report(tmp_path / name, **more)
    assert not list(tmp_path.iterdir())


def test_marylebone_in_words(marylebone):
    (found,) = findings(marylebone.cyl.kmeans("wd", "nox", daily="12:00"))
    assert _sentences.headline(found) == (
        "NOₓ falls into two regimes. The highest, with wind from the south-south-west (212°), averages "
        "284 ppb: 2.8 times the 103 ppb of the lowest, from the north (357°)."
    )
    assert "explains 39%" in _sentences.context(found)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"window": "YS"}, {"daily": "mean"}])
def test_the_data_is_cleaned_once_and_nothing_forks(options, tmp_path, monkeypatch):
    ds = xr.concat([station(1500, freq="7h")] * 2, "station").assign_coords(station=["a", "b"])
    fit = ds.cyl.kmeans("wd", "nox", k=2, n_init=1, **options)
    cleanings = []
    read = CleaningRules.read

    def counted(rules, *arguments):
        cleanings.append(rules.names["direction"])
        return read(rules, *arguments)

    monkeypatch.setattr(CleaningRules, "read", counted)
    monkeypatch.setattr("os.fork", lambda: pytest.fail("The report forked."), raising=False)
    page = fit.cyl.report(tmp_path / "r.html", data=ds, n_boot=0, detail=2).read_text("utf-8")
    assert "by direction and speed" in page
    assert cleanings.count("wd") == 1


@pytest.mark.slow
@pytest.mark.parametrize("detail", [0, 1])
def test_a_fit_that_was_chunked_afterwards_has_the_same_report(tmp_path, detail):
    ds = cylgeo.open_dataset("demo-source").isel(time=slice(1920), station=slice(3))
    fit = ds.cyl.kmeans(linear="so2", k=2)
    lazy = fit.chunk(station=2, time=700)
    eager = text_of(fit.cyl.report(tmp_path / "eager.html", n_boot=0, detail=detail))
    assert text_of(lazy.cyl.report(tmp_path / "lazy.html", n_boot=0, detail=detail)) == eager
    assert lazy["label"].chunks is not None

"""Peaks, places and changes in figures, reports, commands and batches."""

import html
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made import plumed
from typer.testing import CliRunner

from cylgeo import CylgeoError
from cylgeo.cli import app
from cylgeo.fit import Fit
from cylgeo.narrative import restates_wind_climate


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def artist(ax, gid):
    return next(each for each in ax.get_children() if each.get_gid() == gid)


def paragraphs(path):
    found = re.findall(r"<p\b[^>]*>(.*?)</p>", path.read_text("utf-8").partition("<main>")[2], re.DOTALL)
    return [html.unescape(re.sub("<[^>]+>", "", each)) for each in found]


def run(*words):
    result = CliRunner().invoke(app, list(map(str, words)))
    assert result.exit_code == 0, result.output
    return result.stdout


def test_the_figure_of_peaks_draws_its_table():
    found = plumed([120], 2000).cyl.peaks(linear="nox")
    flat, polar = found.cyl.plot.peaks(view="both").axs[0]
    x, y = artist(flat, "curve").get_data()
    np.testing.assert_array_equal(y[(x >= 0) & (x < 360)], found.curve)
    assert artist(polar, "peak 0").get_xdata()[0] == pytest.approx(np.radians(float(found.bearing[0])))
    assert artist(flat, "background").get_ydata()[0] == found.background
    assert "No direction stands out" in [
        each.get_text() for each in plumed([]).cyl.peaks(linear="nox").cyl.plot.peaks().texts
    ]
    with pytest.raises(CylgeoError, match=r"ds\.cyl\.peaks"):
        plumed([], 50).cyl.plot.peaks()


def test_the_map_has_the_source_among_its_stations(ring):
    ax = ring().cyl.locate(linear="nox").cyl.plot.locate()
    distances = np.hypot(*(artist(ax, "stations").get_xydata() - artist(ax, "source").get_xydata()).T)
    np.testing.assert_allclose(distances / distances.mean(), 1, atol=0.05)
    ax = ring((0, 180)).cyl.locate(linear="nox").cyl.plot.locate()
    assert artist(ax, "verdict").get_text() == "No place: parallel bearings"


@pytest.mark.filterwarnings("ignore:.*different times of year")
def test_the_figure_of_a_change_draws_its_parts():
    found = plumed([120], 2000).cyl.change(linear="nox", before="2021-01", after="2021-02")
    parts, _, surface = found.cyl.plot.change().axs[0]
    assert [bar.get_height() for bar in parts.patches] == [found.total, found.from_level, found.from_wind]
    assert artist(surface, "surface").zmax == pytest.approx(float(found.surface.max()))


def test_a_report_leads_with_the_peak(tmp_path):
    ds = plumed([135])
    top = ds.cyl.peaks(linear="nox").isel(peak=0)
    lead = paragraphs(ds.cyl.kmeans(linear="nox", k=2).cyl.report(tmp_path / "a.html", n_boot=0, detail=0))[0]
    assert "from the south-east (135°; 130° to 140°)" in lead
    assert f"increment is {top.increment:.2f} ppb" in lead and "statistically significant" in lead


def test_a_report_says_when_regimes_restate_the_wind_or_cannot_be_tested(tmp_path):
    def said(ds):
        return paragraphs(
            ds.cyl.kmeans(linear="nox", k=2).cyl.report(tmp_path / "a.html", n_boot=0, detail=0)
        )

    first, _highest, second, *_ = said(plumed([]))
    assert first.startswith("No wind direction stands out") and "only restate the wind climate" in second
    assert "too short to tell" in said(plumed([60], 100))[0]
    assert not restates_wind_climate(Fit(plumed([200], height=300).cyl.kmeans(linear="nox", k=3)))


def test_marylebones_report_names_the_east_first(marylebone, tmp_path, recwarn):
    fit = marylebone.cyl.kmeans(linear="so2")
    for data in (marylebone, None):
        said = paragraphs(fit.cyl.report(tmp_path / "a.html", data=data, n_boot=0, detail=0))
        assert "highest with wind from the east (90°" in said[0] and "north" not in said[0]
    assert restates_wind_climate(Fit(fit))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*different times of year")
def test_commands_batches_and_a_networks_report(ring, tmp_path):
    ds = ring()
    ds.to_netcdf(source := tmp_path / "ring.nc")
    options = (source, "--linear", "nox")
    outputs = ("-o", tmp_path / "out.nc", "--plot", tmp_path / "out.png")
    for command, more, expected, phrase in (
        (
            "peaks",
            ["--max-peaks", 2],
            ds.cyl.peaks(linear="nox", max_peaks=2),
            "s0: The mean nox depends on wind direction",
        ),
        ("locate", [], ds.cyl.locate(linear="nox"), "The stations point to "),
        (
            "change",
            ["--before", "2021-01", "--after", "2021-02-01/"],
            ds.cyl.change(linear="nox", before="2021-01", after=slice("2021-02", None)),
            "explain the change. Mean nox went from",
        ),
    ):
        assert phrase in run(command, *options, *more, *outputs)
        saved = xr.load_dataset(tmp_path / "out.nc")
        xr.testing.assert_allclose(saved, expected)
    printed = run("fit", *options, "-k", 2)
    assert printed.index("from the south (") < printed.index("Regimes of nox")

    run("batch", *options, "--method", "peaks", "--figures", "--workers", 1, "-o", tmp_path / "peaks")
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "peaks" / "summary.csv").query("peak == 0").bearing,
        [180, 280, 10, 100],
        atol=3,
    )
    assert len(list((tmp_path / "peaks" / "figures").glob("*.png"))) == 4
    run("batch", *options, "-k", 2, "--workers", 1, "-o", tmp_path / "fits")
    for folder, has_place in (("peaks", False), ("fits", True)):
        run("report", tmp_path / folder, "--n-boot", 0, "--detail", 1, "-o", tmp_path / "a.html")
        said = paragraphs(tmp_path / "a.html")
        assert "in all four stations" in said[0] and said[1].startswith("The stations point to") == has_place

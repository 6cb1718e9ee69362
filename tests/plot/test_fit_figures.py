import numpy as np
import pandas as pd
import pytest
import xarray as xr
from drawn import assert_tidy, marked, words
from made import network, series, station
from matplotlib import dates
from matplotlib.colors import to_hex

import cylgeo
from cylgeo import CylgeoError
from cylgeo.plot.frame.style import regime_color


def layer(ax, cluster):
    """The heights and left edges of one regime's bars."""
    top, edges, bottom = marked(ax, f"regime {cluster}")[0].get_data()
    return (top - bottom)[::2], edges[::2]


def test_scatter_draws_each_record_in_its_colour_and_repeats_the_seam(fit):
    unrolled, above = fit.cyl.plot.scatter(jitter=False).axs[0]
    (points,) = marked(above, "records")
    colors = [to_hex(color) for color in points.get_facecolors()]
    drawn = sorted(
        zip(np.degrees(points.get_offsets()[:, 0]).round(), points.get_offsets()[:, 1], colors, strict=True)
    )
    low, high = above.get_ylim()
    kept = fit[["direction", "linear", "label"]].to_dataframe()
    kept = kept[kept.linear.between(low, high)]
    assert drawn == sorted(zip(kept.direction, kept.linear, kept.label.map(regime_color), strict=True))
    x = marked(unrolled, "records")[0].get_offsets()[:, 0]
    assert (x == -10).sum() == (x == 350).sum() > 0
    centers = marked(above, "centers")[0].get_offsets()
    np.testing.assert_allclose(
        centers, np.column_stack([np.radians(fit.center_direction), fit.center_linear])
    )


def test_boundaries_are_equally_far_from_both_centres(fit):
    ax = fit.cyl.plot.scatter(view="unrolled")
    x, y = np.concatenate([line.get_paths()[0].vertices for line in marked(ax, "boundary")]).T
    turn = np.radians((x[:, None] - fit.center_direction.values + 180) % 360 - 180)
    distance = np.hypot(turn, (y[:, None] - fit.center_linear.values) / float(fit["scale"]))
    assert len(x) > 100 and np.abs(np.diff(distance)).max() < 0.05


def test_a_long_tail_is_capped_and_a_crowd_sampled_and_the_figure_says_so():
    values = np.random.default_rng(0).lognormal(4, 1, 3000)
    ax = (
        series(np.arange(3000) % 360, values)
        .cyl.kmeans("wd", "nox", k=2, n_init=2)
        .cyl.plot.scatter(view="polar", max_points=500)
    )
    cap = np.percentile(values, 99)
    assert ax.get_ylim() == pytest.approx((0, cap))
    assert 480 < len(marked(ax, "records")[0].get_offsets()) <= 500
    assert f"Capped at the 99th percentile, {cap:.0f}." in words(ax) and "500 of 3,000" in words(ax)


def test_the_density_peaks_at_a_regime_on_both_sides_of_the_seam():
    rng = np.random.default_rng(0)
    ds = series(rng.normal(0, 12, 500) % 360, rng.normal(50, 5, 500))
    unrolled, above = ds.cyl.plot.kde("wd", "nox").axs[0]
    darkest = marked(unrolled, "density")[0].get_paths()[-1]
    assert darkest.contains_points([(-2, 50), (2, 50), (358, 50), (362, 50), (180, 50)]).tolist() == [
        1,
        1,
        1,
        1,
        0,
    ]
    assert unrolled.get_xlim() == (-45, 405) and above.get_theta_direction() == -1


def test_the_density_of_a_fit_shows_its_regimes_and_a_table_its_grid(fit, ds):
    ax = fit.cyl.plot.kde(view="polar", concentration=15)
    assert len(marked(ax, "centers")[0].get_offsets()) == 2 and marked(ax, "boundary")
    assert "κ = 15.0" in words(ax)
    ax = ds.cyl.kde("wd", "nox", grid=np.linspace(0, 100, 21)).cyl.plot.kde(view="unrolled")
    assert ax.get_ylim() == (0, 100) and "of the records are beyond the values shown" in words(ax)


def test_the_cylinder_has_east_to_the_left_of_a_reader_facing_its_north_side(fit):
    ax = fit.cyl.plot.cylinder(facing=0)
    for points in marked(ax, "records"):
        np.testing.assert_allclose(np.hypot(*points.get_offsets().T), 1)
    assert_tidy(ax.figure)
    box = {text.get_text(): text.get_window_extent() for text in ax.texts}
    ax.figure.canvas.draw()
    east, west, north, south = (ax.get_proj() @ [*xy, 0, 1] for xy in ((1, 0), (-1, 0), (0, 1), (0, -1)))
    assert east[0] < west[0] and north[1] < south[1] and set("NESW01") <= set(box)


def test_selection_draws_the_scores_and_marks_the_winner(fit, fits):
    ax = fit.cyl.plot.selection()
    np.testing.assert_array_equal(ax.lines[0].get_xydata().T, [fit.candidate, fit.silhouette])
    assert marked(ax, "chosen")[0].get_xdata() == 2
    with pytest.raises(CylgeoError, match="k='auto'"):
        fits.cyl.plot.selection()


def test_a_mixture_shows_its_bic_and_boundaries(ds):
    mixture = ds.cyl.mixture("wd", "nox", k=[1, 2, 3], n_init=2, model="shared")
    ax = mixture.cyl.plot.selection()
    np.testing.assert_allclose(ax.lines[0].get_ydata(), mixture.candidate_bic - mixture.candidate_bic.min())
    assert marked(mixture.cyl.plot.scatter(view="polar"), "boundary")


def test_timeline_layers_add_up_to_each_months_mean(fit):
    ax = fit.cyl.plot.timeline(period="MS")
    (high, left), (low, _) = layer(ax, 0), layer(ax, 1)
    monthly = fit.linear.resample(time="MS")
    np.testing.assert_allclose(high + low, monthly.mean())
    np.testing.assert_allclose(
        high, fit.linear.where(fit.label == 0).resample(time="MS").sum() / monthly.count()
    )
    assert dates.num2date(left[1]).strftime("%Y-%m") == "2020-02"


@pytest.mark.parametrize(
    "options", [{"window": "QS"}, {"window": "180D", "step": "90D"}, {"by": "time.season"}]
)
def test_windows_and_seasons_share_one_timeline_and_count_each_record_once(ds, options):
    fit = ds.cyl.kmeans("wd", "nox", k=2, n_init=2, **options)
    ax = fit.cyl.plot.timeline(period="YS")
    np.testing.assert_allclose(layer(ax, 0)[0] + layer(ax, 1)[0], fit.linear.resample(time="YS").mean())


def test_profiles_are_on_the_local_clock():
    time = pd.date_range("2021-01-04", periods=24 * 56, freq="h")
    local = time + pd.Timedelta(hours=8)
    high = (local.hour == 7) & (local.day_of_week == 0) & (local.month == 2)
    fit = series(np.where(high, 90, 270), np.where(high, 100, 1), time=time).cyl.kmeans(
        "wd", "nox", k=2, tz="Asia/Shanghai"
    )
    axes = fit.cyl.plot.profile(statistic="share").axs[0]
    assert [np.flatnonzero(layer(ax, 0)[0]).tolist() for ax in axes] == [[7], [0], [1]]
    assert axes[0].get_xlabel() == "Hour (Asia/Shanghai)"


def test_a_model_calendar_has_years_on_its_axis_and_no_weekdays():
    time = xr.date_range("0101-01-01", periods=720, freq="D", calendar="360_day", use_cftime=True)
    fit = station(720).assign_coords(time=time).cyl.kmeans("wd", "nox", k=2, n_init=2)
    assert fit.cyl.plot.timeline().get_xlim() == (101, 103)
    assert fit.cyl.plot.profile().get_xlabel() == "Month"


def test_a_signed_value_gets_shares_and_undated_records_an_explanation(ds):
    signed = ds.assign(nox=ds.nox - 80).cyl.kmeans("wd", "nox", k=2, n_init=2)
    assert signed.cyl.plot.timeline().get_ylabel() == "Share of records (%)"
    with pytest.raises(CylgeoError, match="needs the time of each record"):
        ds.drop_vars("time").cyl.kmeans("wd", "nox", k=2, n_init=2).cyl.plot.timeline()


def test_drift_keeps_a_northerly_regime_in_one_piece(ds, fit):
    windowed = ds.cyl.kmeans("wd", "nox", k=2, n_init=2, window="MS", records=False)
    turning, rising = windowed.cyl.plot.drift().axs[0]
    y = marked(turning, "regime 0")[0].get_offsets()[:, 1]
    assert np.ptp(windowed.center_direction[:, 0].values) > 300 and np.ptp(y) < 40
    np.testing.assert_allclose(y % 360, windowed.center_direction[:, 0])
    np.testing.assert_allclose(
        marked(rising, "regime 1")[0].get_offsets()[:, 1], windowed.center_linear[:, 1]
    )
    with pytest.raises(CylgeoError, match="window="):
        fit.cyl.plot.drift()


def test_the_overview_is_one_tidy_page(fit, fits):
    page = fit.cyl.plot.overview()
    assert page.axs.size == 8 and tuple(page.fig.get_size_inches()) == (8.27, 11.69)
    assert_tidy(page.fig)
    with pytest.raises(CylgeoError, match=r"fit.isel\(station=0\)"):
        fits.cyl.plot.overview()


def test_methods_side_by_side_share_a_scale(ds, fit):
    euclidean = ds.cyl.kmeans("wd", "nox", k=3, n_init=2, metric="euclidean")
    panels = cylgeo.plot.compare([fit, euclidean])
    assert [ax.get_title() for ax in panels.axs[0]] == ["Geodesic k-means", "Euclidean k-means"]
    assert [len(marked(ax, "centers")[0].get_offsets()) for ax in panels.axs[1]] == [2, 3]
    assert len({ax.get_ylim() for ax in panels.axs.flat}) == 1
    assert_tidy(panels.fig)
    with pytest.raises(CylgeoError, match="cannot share a scale"):
        cylgeo.plot.compare([fit, ds.cyl.kmeans("wd", "ws", k=1)])


def test_spare_clusters_anywhere_and_unfitted_groups_are_drawn():
    ds = network(2, 400)
    ds.nox[1] = np.nan
    with pytest.warns(cylgeo.CylgeoWarning):
        fit = ds.cyl.kmeans("wd", "nox", k=[2, 3], n_init=2)
    fit = fit.roll(cluster=1).assign(label=fit.label.where(fit.label < 0, fit.label + 1))
    first, second = fit.cyl.plot.scatter(view="polar").axs[0]
    assert [text.get_text()[0] for text in first.get_legend().get_texts()] == ["1", "2"]
    assert [to_hex(color) for color in marked(first, "centers")[0].get_edgecolors()] == [
        regime_color(1),
        regime_color(2),
    ]
    assert "Too few records to fit" in [text.get_text() for text in second.texts]


def test_marylebone_is_capped_as_in_the_paper(marylebone):
    panels = marylebone.cyl.kmeans("wd", "nox", k=2, daily="12:00").cyl.plot.scatter()
    for phrase in ("99th percentile, 569 ppb", "SSW (212°) mean 284 ppb, 59%", "N (357°) mean 103 ppb, 41%"):
        assert phrase in words(panels)


def test_a_calendar_year_in_weeks_is_labelled_with_that_year_alone():
    ds = series(np.arange(8760) % 36 * 10, start="2019-01-01")
    assert ds.cyl.kmeans("wd", "nox", k=2).cyl.plot.timeline(period="W").get_xlabel() == "2019"

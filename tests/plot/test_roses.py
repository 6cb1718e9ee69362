import numpy as np
import pytest
from drawn import marked, petals, words
from made import series

from cylgeo import CylgeoError
from cylgeo.plot.frame.style import regime_color


def lengths(ax):
    return {degrees: sum(parts.values()) for degrees, parts in petals(ax).items()}


@pytest.mark.parametrize(("degrees", "label", "side"), [(90, "E", (1, 0)), (0, "N", (0, 1))])
def test_a_petal_lies_by_its_compass_label_on_screen(degrees, label, side):
    ax = series([degrees] * 5).cyl.plot.rose("wd", "nox", bins=[100])
    ax.figure.draw_without_rendering()
    (name,) = (text for text in ax.get_xticklabels() if text.get_text() == label)
    (petal,) = ax.patches
    for artist in (petal, name):
        offset = artist.get_window_extent().get_points().mean(axis=0) - ax.bbox.get_points().mean(axis=0)
        np.testing.assert_allclose(offset / np.hypot(*offset), side, atol=0.05)


@pytest.mark.parametrize(
    ("statistic", "north", "south", "axis"),
    [
        ("frequency", 200 / 3, 100 / 3, "Frequency (% of records)"),
        ("contribution", 20, 80, "Contribution (% of total NOₓ)"),
        ("normalized", 100, 100, "Normalised"),
    ],
)
def test_petals_have_the_length_that_the_axis_names(statistic, north, south, axis):
    ax = series([0, 0, 180], [10, 10, 80]).cyl.plot.rose("wd", "nox", statistic=statistic)
    assert lengths(ax) == pytest.approx({0: north, 180: south})
    assert axis in ax.get_xlabel() and ax.get_ylim()[1] >= max(north, south)


def test_a_wind_rose_names_its_bands_calms_and_correction(ds):
    ax = ds.cyl.plot.rose(bins=[0, 2, 4])
    table = ds.cyl.rose(bins=[0, 2, 4])
    assert [text.get_text() for text in ax.figure.legends[0].get_texts()] == [
        "4 or more",
        "2 to 4",
        "below 2",
    ]
    for phrase in ("Wind speed (m s⁻¹)", f"Calm: {float(table.calm):.1f}%", "steps of 10°"):
        assert phrase in words(ax)
    assert petals(table.cyl.plot.rose()) == petals(ax)


def test_a_fit_rose_gives_each_regime_its_share_and_colour(fit):
    ax = fit.cyl.plot.rose()
    for cluster, share in enumerate(fit.share.values):
        drawn = sum(parts.get(regime_color(cluster), 0) for parts in petals(ax).values())
        assert drawn == pytest.approx(100 * share)
    assert list(petals(ax)[0]) == [regime_color(0)]
    assert f"mean {float(fit.mean_linear[0]):.0f} ppb" in words(ax)


def test_a_selected_window_shows_only_its_own_records():
    ds = series([90] * 31 + [270] * 28, freq="D")
    ax = ds.cyl.kmeans("wd", "nox", k=1, window="MS").isel(window=1).cyl.plot.rose()
    assert lengths(ax) == {270: 100}
    assert ax.get_title() == "Feb 2021"


def test_contributions_of_a_signed_value_are_refused():
    with pytest.raises(CylgeoError, match="statistic='frequency'"):
        series([0, 180], [-10, 30]).cyl.plot.rose("wd", "nox", statistic="contribution")


def test_percentile_rose_reaches_each_sectors_percentile():
    ds = series([90] * 101 + [270] * 101 + [0] * 3, [*range(101), *range(0, 202, 2), 900, 900, 900])
    ax = ds.cyl.plot.percentile_rose("wd", "nox", percentiles=[50, 90], sectors=4)
    for gid, expected in (("p50", [50, 100]), ("p90", [90, 180])):
        assert [path.vertices[:, 1].max() for path in marked(ax, gid)[0].get_paths()] == expected
    assert "fewer than 10 records are blank" in words(ax)


def test_probability_rose_is_the_chance_of_exceeding_a_percentile_of_all():
    ds = series([90] * 50 + [270] * 50, [*range(50), *range(50, 100)])
    ax = ds.cyl.plot.percentile_rose("wd", "nox", above=75, sectors=4)
    assert lengths(ax) == {0: 0, 90: 0, 180: 0, 270: 0.5}
    assert "74.2 (75th percentile)" in words(ax)


@pytest.fixture(scope="module")
def plume():
    """Simulated: high values in strong easterlies; no strong wind from the west."""
    rng = np.random.default_rng(0)
    wd = rng.integers(36, size=20000) * 10
    ws = rng.uniform(0.1, np.where(wd < 180, 10, 4))
    return series(wd, np.where((abs(wd - 90) < 45) & (ws > 5), 100.0, 10), ws)


def test_polar_cells_hold_the_statistic_and_hide_sparse_ones(plume):
    ax = plume.cyl.plot.polar("wd", "nox", smooth=False, statistic="max")
    (mesh,) = ax.collections
    corners = mesh.get_coordinates()[:-1, :-1]

    def at(degrees, speed):
        gap = abs(corners[..., 0] - np.radians(degrees)) + abs(corners[..., 1] - speed)
        return mesh.get_array()[np.unravel_index(gap.argmin(), gap.shape)]

    assert (at(90, 8), at(90, 2), at(270, 2)) == (100, 10, 10)
    assert at(270, 8) is np.ma.masked
    assert "Greatest NOₓ" in words(ax)


def test_the_smooth_surface_follows_the_cells_and_stops_where_they_do(plume):
    value = plume.cyl.polar("wd", "nox")["value"].interp(direction=[90, 270], radial=[2, 8]).values
    np.testing.assert_allclose(value, [[10, 100], [10, np.nan]], atol=1)
    ax = plume.cyl.plot.polar("wd", "nox")
    outline = marked(ax, "surface")[0].get_clip_path().get_fully_transformed_path()
    places = ax.transData.transform([(np.radians(90), 8), (np.radians(270), 8)])
    assert outline.contains_points(places).tolist() == [True, False]

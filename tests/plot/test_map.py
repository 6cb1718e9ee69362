"""Glyphs at the stations' positions."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest
from drawn import marked, petals, words
from made import network

import cylgeo
from cylgeo import CylgeoError, CylgeoWarning
from cylgeo.plot.maps import _push_apart


def placed(longitude=(-1.0, 0.0, 1.0), latitude=(51.0, 52.0, 51.2)):
    ds = network(3, 600, freq="7h")
    return ds.assign_coords(longitude=("station", list(longitude)), latitude=("station", list(latitude)))


def glyphs(ax):
    ax.figure.draw_without_rendering()
    return [each for each in ax.child_axes if each.name == "polar"]


def middles(ax):
    """Of the glyphs, in the map's coordinates."""
    pixels = [each.bbox.corners().mean(axis=0) for each in glyphs(ax)]
    return ax.transData.inverted().transform(pixels)


def test_each_rose_is_its_stations_and_stands_at_its_position():
    ds = placed()
    ax = ds.cyl.plot.map("wd", "nox", bins=[80])
    np.testing.assert_allclose(middles(ax), [[-1, 51], [0, 52], [1, 51.2]], atol=1e-3)
    assert petals(glyphs(ax)[1]) == petals(ds.isel(station=1).cyl.plot.rose("wd", "nox", bins=[80]))
    assert len({each.get_ylim() for each in glyphs(ax)}) == 1
    assert "s2" in words(ax) and "80 or more" in words(ax) and "at its rim" in words(ax)
    assert ax.get_aspect() == pytest.approx(1 / np.cos(np.radians(51.4)))


@pytest.mark.parametrize(("kind", "gid", "rmax"), [("polar", "surface", 6), ("peaks", "curve", 300)])
def test_the_other_kinds(kind, gid, rmax):
    ax = placed().cyl.plot.map("wd", "nox", kind=kind, rmax=rmax)
    assert [len(marked(each, gid)) for each in glyphs(ax)] == [1, 1, 1]
    assert {each.get_ylim()[1] for each in glyphs(ax)} == {rmax}


def test_a_fit_and_found_peaks_draw_their_own_maps():
    ds = placed()
    assert "Regime 1" in words(ds.cyl.kmeans("wd", "nox", k=2, n_init=2).cyl.plot.map())
    assert marked(glyphs(ds.cyl.peaks("wd", "nox").cyl.plot.map())[0], "curve")


def test_a_table_of_an_annulus_draws_its_own_map():
    text = words(placed().cyl.polar("wd", "nox", radial="time.hour").cyl.plot.map())
    assert "Hour of the day runs from the centre of each circle outwards" in text


def test_the_users_map_keeps_its_limits_and_glyphs_follow_a_zoom():
    ax = plt.subplot(xlim=(357, 363), ylim=(49, 54))  # longitudes from 0 to 360
    assert placed().cyl.plot.map("wd", "nox", ax=ax, size=0.5) is ax and ax.get_xlim() == (357, 363)
    ax.set_xlim(358, 362)
    np.testing.assert_allclose(middles(ax)[:, 0], [359, 360, 361], atol=1e-3)
    assert glyphs(ax)[0].bbox.width == pytest.approx(0.5 * ax.figure.dpi)


def test_glyphs_that_are_moved_apart_stay_within_the_frame():
    ds = cylgeo.open_dataset("demo-source").isel(time=slice(500))
    ds = ds.assign_coords(
        latitude=("station", [52, 52.001, 52.002, 52.03, 52.05]),
        longitude=("station", [0, 0.001, 0, 0.08, 0.02]),
    )
    ax = ds.cyl.plot.map(linear="so2", kind="rose")
    ax.figure.canvas.draw()
    assert len(ax.child_axes) >= 5
    assert all(ax.bbox.contains(*corner) for glyph in ax.child_axes[:5] for corner in glyph.bbox.corners())


@pytest.mark.parametrize("count", [10, 50])
def test_a_crowd_in_a_corner_is_parted(count):
    places = np.append(5 + 5j + 0.003 * (1 + 1j) * np.arange(count), 1 + 1j)
    moved = _push_apart(places, 0.6, np.array([[0, 0], [5.5, 5.5]]))
    assert np.abs(moved[:, None] - moved)[np.triu_indices(count + 1, 1)].min() > 0.55
    assert count > 20 or np.maximum(moved.real, moved.imag).max() < 5.5  # a larger crowd may spill out


def test_stations_at_one_spot_are_moved_apart_with_leaders():
    ax = placed((0, 0, 1), (51, 51, 52)).cyl.plot.map("wd", "nox", size=1)
    centres = [each.bbox.corners().mean(axis=0) / ax.figure.dpi for each in glyphs(ax)]
    assert all(np.hypot(*(a - b)) >= 1 for a, b in itertools.combinations(centres, 2))
    assert len(marked(ax, "leader")) == 2


def test_a_network_across_the_date_line_stays_together():
    ax = placed((179, -179, 180)).cyl.plot.map("wd", "nox")
    assert np.ptp(ax.get_xlim()) < 10


def test_stations_that_cannot_be_shown_are_announced():
    with pytest.warns(CylgeoWarning, match="no position is known: 's1'"):
        assert len(glyphs(placed((0, np.nan, 1)).cyl.plot.map("wd", "nox"))) == 2
    with pytest.warns(CylgeoWarning, match="1 of the stations lie beyond"):
        placed().cyl.plot.map("wd", "nox", ax=plt.figure().add_subplot(xlim=(-2, 0.5), ylim=(50, 53)))


def test_on_cartopy_glyphs_are_projected_and_point_to_true_north():
    crs = pytest.importorskip("cartopy.crs")
    ax = plt.subplot(projection=crs.NorthPolarStereo())
    ax.set_extent([-180, 180, 40, 90], crs.PlateCarree())
    placed((0, 90, 180), (60, 60, 60)).cyl.plot.map("wd", "nox", ax=ax, size=0.5)
    np.testing.assert_allclose(
        middles(ax)[1], ax.projection.transform_point(90, 60, crs.Geodetic()), atol=3e3
    )
    norths = np.array([each.get_theta_offset() for each in glyphs(ax)])
    np.testing.assert_allclose(np.exp(1j * norths), [1j, -1, -1j], atol=1e-3)  # each towards the pole


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "pie"}, "'rose', 'polar'"),
        ({"vmax": 3}, "does not apply to kind='rose'"),
        ({"size": 0}, "size=0"),
    ],
)
def test_bad_arguments_are_explained(options, message):
    with pytest.raises(CylgeoError, match=message):
        placed().cyl.plot.map("wd", "nox", **options)
    assert not plt.get_fignums()


def test_a_map_needs_positions():
    with pytest.raises(CylgeoError, match="need a latitude"):
        network(2, 50).cyl.plot.map("wd", "nox")

"""Maps of grids, of several panels, and of changes."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from made import grid, plumed

import cylgeo
from cylgeo import CylgeoError

CELLS = ["latitude", "longitude"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def network():
    return cylgeo.open_dataset("demo-source").isel(time=slice(2400))


def drawn(ax, gid):
    return next(each for each in ax.collections if each.get_gid() == gid)


@pytest.mark.parametrize("handle", [lambda ds: ds, lambda ds: ds.chunk(latitude=1)])
def test_align_gives_a_regime_one_number_in_every_cell(handle):
    fit = handle(grid()).cyl.kmeans(linear="ws", k=2)
    assert np.ptp(fit.mean_direction.values[..., 0]) > 170
    aligned = fit.cyl.align(CELLS).compute()
    np.testing.assert_allclose(aligned.mean_direction, np.broadcast_to([240, 60], (3, 4, 2)), atol=5)
    xr.testing.assert_equal((aligned.label == 0).sum("time"), aligned.n_members.sel(cluster=0, drop=True))


@pytest.mark.parametrize("dim", [None, [*CELLS, "time"]])
def test_a_field_shades_each_share_and_points_downwind(dim):
    ds = grid()
    ax = ds.cyl.kmeans(linear="ws", k=2, dim=dim).cyl.plot.map(kind="field").axs[0, 0]
    np.testing.assert_allclose(drawn(ax, "share").get_array(), 100 * (ds.wd > 150).mean("time"), atol=0.5)
    arrows = drawn(ax, "direction")
    np.testing.assert_allclose(np.degrees(np.arctan2(arrows.U, arrows.V)), 60, atol=5)
    assert "WSW" in ax.get_title()


def test_a_large_grid_is_a_field_with_few_arrows():
    panels = grid(30, 30, 30).cyl.kmeans(linear="ws", k=2, n_init=1).cyl.plot.map()
    assert 50 < drawn(panels.axs[0, 0], "direction").N < 200


def test_a_field_needs_a_fit_of_a_grid(network):
    for source in (grid(), network.cyl.kmeans(linear="so2", k=2)):
        with pytest.raises(CylgeoError, match="a fit of a grid"):
            source.cyl.plot.map(kind="field")


def test_a_pooled_fit_has_a_rose_at_each_place():
    assert len(grid().cyl.kmeans(linear="ws", k=2, dim=[*CELLS, "time"]).cyl.plot.map().child_axes) == 12


@pytest.mark.parametrize("grouping", [{"by": "time.weekend"}, {"col": "time.weekend"}])
@pytest.mark.parametrize("kind", ["rose", "peaks"])
def test_panels_share_one_scale(network, kind, grouping):
    maps = network.cyl.plot.map(linear="so2", kind=kind, **grouping).axs.ravel()
    assert [len(each.child_axes) for each in maps] == [5, 5]
    assert len({glyph.get_ylim() for each in maps for glyph in each.child_axes}) == 1
    assert len({each.get_title() for each in maps}) == 2


def test_each_listed_variable_has_a_map(network):
    ds = network.assign(no2=2 * network.so2.drop_attrs())
    for panels in (
        ds.cyl.plot.map(linear=["so2", "no2"]),
        ds.cyl.polar(linear=["so2", "no2"]).cyl.plot.map(),
    ):
        assert [(each.get_title(), len(each.child_axes)) for each in panels.axs.flat] == [
            ("SO₂", 5),
            ("NO₂", 5),
        ]


@pytest.mark.filterwarnings("ignore::cylgeo.CylgeoWarning")
def test_a_change_is_drawn_at_each_station(network):
    found = network.cyl.change(linear="so2", before="2022-01", after="2022-03")
    glyph = found.cyl.plot.map().child_axes[2]
    np.testing.assert_allclose(
        [bar.get_height() for bar in glyph.patches], abs(found.difference[2]).fillna(0)
    )


def test_no_latitude_lies_beyond_a_pole(network):
    ax = network.assign_coords(latitude=("station", [-90, -71, -69, -78, -80])).cyl.plot.map(linear="so2")
    ax.figure.canvas.draw()
    assert not [each for each in ax.get_yticklabels() if each.get_position()[1] < -90 and each.get_text()]


def test_a_peak_at_north_says_that_its_two_parts_are_one():
    ax = plumed([5], 4000).cyl.peaks(linear="nox").cyl.plot.peaks()
    assert ax.get_xlim() == (0, 360)
    assert [each.get_text()[:9] for each in ax.texts if each.get_gid() == "wraps"] == ["Same peak"]


def test_a_field_across_greenwich_is_in_order():
    ds = grid().assign_coords(longitude=[0, 1, 358, 359])
    mesh = drawn(ds.cyl.kmeans(linear="ws", k=2).cyl.plot.map(kind="field").axs[0, 0], "share")
    assert mesh.get_coordinates()[0, :, 0].tolist() == [-2.5, -1.5, -0.5, 0.5, 1.5]
    np.testing.assert_allclose(mesh.get_array(), 100 * (ds.wd > 150).mean("time")[:, [2, 3, 0, 1]], atol=0.5)

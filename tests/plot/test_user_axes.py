"""Figures on the user's axes, in the user's style, colours and scales."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from drawn import assert_tidy, marked, petals, words
from matplotlib.colors import to_hex, to_rgb
from matplotlib.text import Text

import cylgeo
from cylgeo import CylgeoError
from cylgeo.plot.frame.style import Halo

FIT_FIGURES = ["rose", "kde", "scatter", "cylinder", "selection", "timeline", "profile", "overview"]


def grey(color):
    return np.mean(to_rgb(color))


def rings(ax):
    ax.figure.draw_without_rendering()
    return [label.get_text() for label in ax.get_yticklabels() if label.get_text()]


def petal_colors(ax):
    return {color for petal in petals(ax).values() for color in petal}


@pytest.fixture(scope="module")
def change(ds):
    with pytest.warns(cylgeo.CylgeoWarning, match="times of year"):
        return ds.cyl.change(
            "wd", "nox", before=slice("2020-01", "2020-06"), after=slice("2020-07", "2020-12")
        )


@pytest.mark.parametrize("name", FIT_FIGURES)
def test_all_text_reads_in_a_dark_style(fit, name):
    with plt.style.context("dark_background"):
        figure = getattr(fit.cyl.plot, name)().figure
        figure.draw_without_rendering()
    assert grey(figure.get_facecolor()) == 0
    assert not [text for text in figure.findobj(Text) if text.get_text() and grey(text.get_color()) < 0.5]


def test_dark_axes_on_a_white_page_have_pale_text_within_and_dark_around(fit):
    ax = plt.subplot(projection="polar", facecolor="#101820")
    (own,) = ax.plot([0, 1], [5, 5], color="white")
    fit.cyl.plot.rose(ax=ax)
    assert grey(ax.get_yticklabels()[0].get_color()) > 0.8 and grey(ax.get_xticklabels()[0].get_color()) < 0.2
    assert to_hex(ax.patches[0].get_edgecolor()) == "#101820" and own.get_color() == "white"


def test_the_styles_text_colour_is_kept_and_high_values_are_bright_on_dark(ds):
    with plt.rc_context({"text.color": "navy"}):
        assert to_hex(ds.cyl.plot.rose("wd", "nox").xaxis.get_ticklabels()[0].get_color()) == "#000080"
    with plt.style.context("dark_background"):
        high, low = ds.cyl.plot.rose("wd", "nox", bins=[80]).figure.legends[0].legend_handles
    assert grey(high.get_facecolor()) > grey(low.get_facecolor()) > 0.15


def test_ring_labels_follow_the_limits_and_the_ticks(ds):
    ax = ds.cyl.plot.rose("wd", "nox")
    ax.set_ylim(0, 80)
    assert rings(ax) == ["20%", "40%", "60%", "80%"]
    ax.set_yticks([5, 15, 25, 35, 45])
    assert rings(ax) == ["5%", "15%", "25%", "35%", "45%"]


def test_the_user_can_make_the_legend_again(ds, fit):
    ax = ds.cyl.plot.rose("wd", "nox", bins=[80], colors=["green", "red"], add_legend=False)
    key = ax.legend(title="Mine")
    assert [text.get_text() for text in key.get_texts()] == ["80 or more", "below 80"]
    assert [to_hex(each.get_facecolor()) for each in key.legend_handles] == ["#ff0000", "#008000"]
    for name in ("scatter", "cylinder", "timeline"):
        ax = np.ravel(getattr(drawn := getattr(fit.cyl.plot, name)(), "axs", drawn))[0]
        assert len(ax.get_legend_handles_labels()[1]) == int(fit.k)


@pytest.mark.slow
@pytest.mark.parametrize("layout", [None, "constrained", "tight_layout afterwards"])
def test_legends_bars_and_notes_stay_off_the_neighbours(ds, fit, layout):
    figure, axs = plt.subplots(2, 2, figsize=(9, 8), subplot_kw={"projection": "polar"})
    if layout == "constrained":
        figure.set_layout_engine(layout)
    ds.cyl.plot.rose("wd", "nox", ax=axs[0, 0])
    fit.cyl.plot.scatter(ax=axs[0, 1])
    ds.cyl.plot.kde("wd", "nox", ax=axs[1, 0])
    ds.cyl.plot.rose(ax=axs[1, 1])
    if layout == "tight_layout afterwards":
        figure.tight_layout()
    assert_tidy(figure)


def test_regimes_take_a_list_a_dict_or_a_colour_map(ds):
    fit = ds.cyl.kmeans("wd", "nox", k=2, n_init=2)
    assert petal_colors(fit.cyl.plot.rose(colors=["black", "gold"])) == {"#000000", "#ffd700"}
    assert petal_colors(fit.cyl.plot.rose(colors={1: "gold"})) == {"#d55e00", "#ffd700"}
    assert petal_colors(fit.cyl.plot.rose(colors="tab10")) == {"#1f77b4", "#ff7f0e"}
    swapped = fit.cyl.plot.scatter(colors=["#0072b2", "gold"], view="polar")
    (dots,) = marked(swapped, "records")
    assert {to_hex(color) for color in np.unique(dots.get_facecolors(), axis=0)} == {"#0072b2", "#ffd700"}
    assert to_hex(swapped.figure.legends[0].legend_handles[0].get_facecolor()) == "#0072b2"
    assert (
        to_hex(marked(fit.cyl.plot.timeline(colors=["red", "gold"]), "regime 1")[0].get_facecolor())
        == "#ffd700"
    )
    assert petal_colors(fit.cyl.plot.overview(colors=["red", "gold"]).axs[0, 0]) == {"#ff0000", "#ffd700"}
    assert "#ffd700" in map(
        to_hex,
        marked(cylgeo.plot.compare([fit], colors=["red", "gold"]).axs[0, 0], "records")[0].get_facecolors(),
    )


def test_unrolled_figures_stay_off_the_users_own_panel(ds, fit):
    figure, axs = plt.subplots(2, 2, figsize=(10, 8))
    fit.cyl.plot.scatter(ax=axs[0, 0])
    fit.cyl.plot.timeline(ax=axs[0, 1])
    ds.cyl.plot.kde("wd", "nox", ax=axs[1, 0])
    axs[1, 1].plot([1, 2])
    assert_tidy(figure)


@pytest.mark.parametrize("suffix", ["png", "pdf", "svg"])
def test_recoloured_figures_are_saved(fit, tmp_path, suffix):
    for draw in (fit.cyl.plot.cylinder, fit.cyl.plot.rose):
        draw(colors=["#123456"] * 3).figure.savefig(tmp_path / f"a.{suffix}", dpi=40)
    assert (tmp_path / f"a.{suffix}").stat().st_size > 1000
    assert suffix != "svg" or "#123456" in (tmp_path / "a.svg").read_text()


def test_the_users_white_stays_white_on_dark(ds):
    with plt.style.context("dark_background"):
        assert petal_colors(ds.cyl.plot.rose("wd", "nox", bins=[80], colors=["w", "r"])) == {
            "#ffffff",
            "#ff0000",
        }


def test_rmax_sets_the_rim_and_what_it_cuts_is_said(ds, fit):
    assert "cut off" not in words(ds.cyl.plot.rose("wd", "nox", rmax=90))
    ax = ds.cyl.plot.rose("wd", "nox", rmax=3)
    assert ax.get_ylim() == (0, 3) and "Petals are cut off at 3%" in words(ax)
    for draw in (fit.cyl.plot.scatter, fit.cyl.plot.kde, ds.cyl.kde("wd", "nox").cyl.plot.kde):
        ax = draw(view="polar", rmax=90)
        assert ax.get_ylim()[1] == 90 and "Values above 90" in words(ax)


def test_a_surface_takes_a_fixed_scale_levels_and_colours(change):
    (surface,) = marked(change.cyl.plot.change(view="surface", vmax=7), "surface")
    assert surface.get_clim() == (-7, 7)
    ax = change.cyl.plot.change(view="surface", levels=[-1, 0, 1], colors=["blue", "red"], rmax=4)
    (surface,) = marked(ax, "surface")
    assert [to_hex(surface.to_rgba(value)) for value in (-0.5, 0.5)] == ["#0000ff", "#ff0000"]
    assert ax.get_ylim() == (0, 4)
    with pytest.raises(CylgeoError, match="vmax= applies to the surface"):
        change.cyl.plot.change(view="parts", vmax=7)


def test_regions_take_colours_and_a_rim(ds):
    ax = ds.cyl.polar_cluster("wd", "nox", k=2).cyl.plot.regions(colors=["red", "gold"], rmax=4)
    ax.figure.draw_without_rendering()
    assert [to_hex(each.get_facecolor()[0]) for each in marked(ax, "region")] == ["#ff0000", "#ffd700"]
    assert ax.get_ylim() == (0, 4)


def test_densities_share_a_scale_by_vmax(ds):
    table = ds.cyl.kde("wd", "nox")
    ax = table.cyl.plot.kde(view="polar", vmax=2 * float(table.density.max()), levels=[0.1, 0.4, 1])
    (filled,) = marked(ax, "density")
    assert list(filled.levels) == [0.1, 0.4, 1] and filled.zmax == pytest.approx(0.5)


@pytest.mark.parametrize("name", ["rose", "kde", "scatter"])
def test_bare_draws_nothing_beyond_the_data(fit, name):
    ax = plt.subplot().inset_axes([0.1, 0.3, 0.2, 0.2], projection="polar")
    getattr(fit.cyl.plot, name)(ax=ax, bare=True)
    assert ax.has_data() and ax.get_legend() is None and not ax.axison
    assert not [text for text in ax.findobj(Text) if len(text.get_text()) > 5]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("rose", {"bins": [80], "colors": ["red"]}, "1 colours for 2 bands"),
        ("rose", {"colors": ["red", "rad"]}, "matplotlib colours"),
        ("rose", {"colors": ["red"], "cmap": "viridis"}, "give one of them"),
        ("rose", {"rmax": 0}, "must be above"),
        ("rose", {"vmax": 3}, "vmax"),
        ("kde", {"levels": [3, 1]}, "rising values"),
        ("kde", {"levels": [1, 3]}, "fractions of its peak"),
    ],
)
def test_options_that_cannot_take_effect_are_refused(ds, name, options, message):
    with pytest.raises(CylgeoError, match=message):
        getattr(ds.cyl.plot, name)("wd", "nox", **options)
    assert not plt.get_fignums()


@pytest.mark.parametrize("letter", "ETLHI")
def test_a_name_of_straight_strokes_shows_through_its_halo(letter):
    figure = plt.figure(figsize=(4, 0.4), dpi=80)
    for place in range(10):  # each at another fraction of a pixel
        figure.text((place + 0.3) / 10 + place / 3200, 0.3, letter, size=7, path_effects=[Halo(2.5)])
    figure.canvas.draw()
    darkness = 255 - np.asarray(figure.canvas.buffer_rgba())[:, :, 0].astype(int)
    ink = darkness.reshape(32, 10, 32).sum(axis=(0, 2))
    assert ink.min() > 0.9 * ink.max()

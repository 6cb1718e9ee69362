import matplotlib as mpl
import matplotlib.pyplot as plt
import pytest
import xarray as xr
from drawn import assert_tidy, petals, words
from made import network, station
from PIL import Image

from cylgeo import CylgeoError, narrative
from cylgeo.fit import Fit
from cylgeo.plot import _save, save_regimes


def test_groups_get_panels_on_one_scale(fits):
    panels = fits.cyl.plot.scatter(col="station", col_wrap=2)
    assert panels.axs.shape == (2, 2) and not panels.axs[1, 1].get_visible()
    shown = panels.axs.flat[:3]
    assert [ax.get_title() for ax in shown] == ["s0", "s1", "s2"]
    assert len({ax.get_ylim() for ax in shown}) == 1
    assert_tidy(panels.fig)


def test_rows_and_columns_with_keys_and_long_names_do_not_collide():
    names = ["A kerbside station with a very long name indeed, moved in 2019", "B"]
    ds = network(2, 200, freq="D").assign_coords(station=names)
    panels = ds.cyl.kmeans("wd", "nox", k=4, n_init=2, window="2QS").cyl.plot.rose(
        row="window", col="station"
    )
    assert panels.axs[0, 1].get_title() == "Jan – Jun 2020\nB"
    assert len({ax.get_ylim() for ax in panels.axs.flat}) == 1
    assert_tidy(panels.fig)


def test_col_makes_the_groups_of_records(ds):
    panels = ds.cyl.plot.rose("wd", "nox", col="time.season", bins=[80])
    assert [ax.get_title() for ax in panels.axs[0]] == ["DJF", "MAM", "JJA", "SON"]
    summer = ds.sel(time=ds.time.dt.season == "JJA").cyl.plot.rose("wd", "nox", bins=[80])
    assert petals(panels.axs[0, 2]) == petals(summer)


def test_drawing_on_given_axes_makes_no_figure_and_changes_no_setting(fit):
    figure = plt.figure()
    left, right = figure.add_subplot(121, projection="polar"), figure.add_subplot(122)
    before = dict(mpl.rcParams)
    assert fit.cyl.plot.rose(ax=left) is left and fit.cyl.plot.scatter(ax=right, add_legend=False) is right
    assert left.get_legend() and not right.get_legend()
    assert plt.get_fignums() == [figure.number] and dict(mpl.rcParams) == before
    with pytest.raises(CylgeoError, match="'projection': 'polar'"):
        fit.cyl.plot.rose(ax=right)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"col": "site"}, "no such dimension of groups"),
        ({"colwrap": 2}, "Did you mean 'col_wrap'"),
        ({"col_wrap": 0}, "col_wrap=0"),
        ({"row": "station", "col": "station"}, "give it to one"),
        ({"ax": "here"}, "ax= holds one group"),
        ({"statistic": "mean"}, "'frequency', 'contribution'"),
        ({"daily": "mean"}, "does not apply to a fit"),
    ],
)
def test_bad_arguments_are_explained_and_leave_no_figure(fits, arguments, message):
    with pytest.raises(CylgeoError, match=message):
        fits.cyl.plot.rose(**arguments)
    assert not plt.get_fignums()


def test_the_wrong_kind_of_dataset_is_explained(ds, fit):
    with pytest.raises(CylgeoError, match="A fit is needed"):
        ds.cyl.plot.scatter()
    with pytest.raises(CylgeoError, match="holds no speeds"):
        fit.cyl.plot.polar()
    with pytest.raises(CylgeoError, match="records=True"):
        ds.cyl.kmeans("wd", "nox", k=2, records=False).cyl.plot.rose()
    with pytest.raises(CylgeoError, match=r"70 groups .* select some"):
        network(70, 20).cyl.plot.rose()


def test_dollars_in_names_stay_text(ds):
    named = ds.assign_coords(station=r"Pay $5 \nowhere$ road").assign(cost=ds.nox.assign_attrs(units=r"$\x$"))
    ax = named.cyl.plot.rose("wd", "cost")
    ax.figure.draw_without_rendering()  # as mathematics, neither would parse
    assert ax.get_title() == r"Pay $5 \nowhere$ road" and r"($\x$)" in words(ax)


def test_waves_are_not_called_wind(ds):
    waves = ds.rename(wd="MWD", nox="WVHT").cyl.kmeans("MWD", "WVHT", k=2, n_init=2)
    text = words(waves.cyl.plot.scatter()) + words(waves.cyl.plot.rose())
    assert "Wave height" in text and "wind" not in text.lower() and "calm" not in text.lower()


@pytest.mark.parametrize(
    ("name", "units", "label"),
    [
        ("nox", "ppb", "NOₓ (ppb)"),
        ("PM2.5", "ug/m3", "PM₂.₅ (µg m⁻³)"),
        ("Nitrogen dioxide", "ugm-3", "NO₂ (µg m⁻³)"),
        ("PM10 particulate matter (Hourly measured)", "ug m**-3", "PM₁₀ (µg m⁻³)"),
        ("SO2 (mg/m³)", "mg/m³", "SO₂ (mg m⁻³)"),
        ("gust", "m/s", "Gust (m s⁻¹)"),
        ("pH", "unknown", "pH"),
        ("Radon", "Bq/m3", "Radon (Bq m⁻³)"),
        ("mono2x", "degC", "Mono2x (°C)"),
    ],
)
def test_labels_carry_units_and_subscripts(name, units, label):
    ds = station(20).rename(nox=name)
    ds[name].attrs["units"] = units
    assert narrative.Quantity.of(ds.cyl.rose("wd", name)).label == label


def test_numbers_keep_the_digits_that_tell_them_apart():
    assert [narrative.number(each) for each in (284.37, 0.01234, 12345.6, 0)] == [
        "284",
        "0.0123",
        "12,346",
        "0",
    ]
    assert narrative.number(1013.26, spread=2) == "1,013.3"
    assert [narrative.percent(each) for each in (0.591, 0.034, 0.0001, 0.998)] == [
        "59%",
        "3.4%",
        "<0.1%",
        "99.8%",
    ]
    assert narrative.bearing(359.7) == "N (0°)"


def test_lazy_and_reopened_fits_draw_the_same(ds, fit, tmp_path):
    fit.to_netcdf(tmp_path / "fit.nc")
    lazy = ds.chunk().cyl.kmeans("wd", "nox", k=[2, 3], n_init=3)
    with xr.open_dataset(tmp_path / "fit.nc") as reopened:
        assert petals(reopened.cyl.plot.rose()) == petals(lazy.cyl.plot.rose()) == petals(fit.cyl.plot.rose())


@pytest.mark.parametrize("records", [True, False])
def test_save_regimes_shows_each_regimes_colour_without_pyplot(ds, tmp_path, records):
    save_regimes(ds.cyl.kmeans("wd", "nox", k=2, n_init=2, records=records), tmp_path / "a.png")
    with Image.open(tmp_path / "a.png") as image:
        common = [color for count, color in image.convert("RGB").getcolors(1 << 24) if count > 1000]
    assert any(r > 200 > g > 80 > b for r, g, b in common) and any(r < 40 < g < b for r, g, b in common)
    assert not plt.get_fignums() and [path.name for path in tmp_path.iterdir()] == ["a.png"]
    with pytest.raises(CylgeoError, match=r"\.png"):
        save_regimes(ds.cyl.kmeans("wd", "nox", k=1), tmp_path / "a.txt")


@pytest.mark.parametrize(
    ("options", "shape", "note"),
    [({}, (12,), "first 12 of 20 "), ({"window": "D"}, (3, 4), "first 12 of 200 ")],
)
def test_save_regimes_takes_the_first_of_many_groups_and_says_so(options, shape, note):
    taken, (said,) = _save._first_groups(
        Fit(network(20, 240).cyl.kmeans("wd", "nox", k=1, n_init=1, **options))
    )
    assert taken.status.shape == shape and note in said

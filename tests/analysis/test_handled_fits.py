"""Whatever xarray did to a result, each method gives the right numbers or a CylgeoError."""

import contextlib
import functools
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from made import network

from cylgeo import CylgeoError, CylgeoWarning

DATA = network(2, 1500)
NAMES = ["road", "works", "clean"]


@pytest.fixture
def fits():
    return made_fits()


@functools.cache
def made_fits():
    options = {"linear": "nox", "k": 3, "n_init": 3}
    return [
        DATA.cyl.kmeans(**options),
        DATA.isel(station=0).cyl.kmeans(**options),
        DATA.cyl.kmeans(window="MS", **options),
        DATA.isel(station=0).cyl.mixture(by="time.month", model="shared", **options),
        DATA.cyl.kmeans(**options | {"linear": ["nox", "ws"]}),
        DATA.cyl.polar_cluster(**options),
    ]


def joined(fit):
    parts = [fit.isel(time=slice(900)), fit.isel(time=slice(300, None))]
    return xr.concat(parts, xr.DataArray(["a", "b"], dims="run"), join="outer", data_vars="all")


OPERATIONS = {
    "period": lambda fit: fit.sel(time="2020-02"),
    "moment": lambda fit: fit.isel(time=5),
    "thin": lambda fit: fit.thin(time=3),
    "reverse": lambda fit: fit.isel({dim: slice(None, None, -1) for dim in fit.dims}),
    "night": lambda fit: fit.groupby("time.hour")[3],
    "nothing": lambda fit: fit.isel(time=slice(0)),
    "sort": lambda fit: fit.isel(cluster=[2, 0, 1]),
    "name": lambda fit: fit.assign_coords(cluster=NAMES),
    "number": lambda fit: fit.assign_coords(cluster=[1, 2, 3]),
    "renumber": lambda fit: fit.assign_coords(cluster=[0, 1, 2]),
    "pick": lambda fit: fit.isel(cluster=[0, 2]),
    "one cluster": lambda fit: fit.isel(cluster=1),
    "station": lambda fit: fit.isel(station=1),
    "window": lambda fit: fit.isel(window=1),
    "bare window": lambda fit: fit.isel(window=1, drop=True),
    "transpose": lambda fit: fit.transpose(),
    "where": lambda fit: fit.where(fit.linear < 100),
    "where station": lambda fit: fit.where(fit.station == "s1"),
    "where cluster": lambda fit: fit.where(fit.share > 0.3),
    "mask": lambda fit: fit.assign(linear=fit.linear.where(fit.linear < 130)),
    "concat": joined,
    "concat in time": lambda fit: xr.concat([fit, fit], "time", data_vars="all"),
    "stack": lambda fit: fit.stack(group=fit.status.dims),
    "mean": lambda fit: fit.mean("station", keep_attrs=True),
    "resample": lambda fit: fit.resample(time="D").max(keep_attrs=True),
    "drop": lambda fit: fit.drop_vars("label"),
    "table": lambda fit: fit.drop_dims("time"),
    "one variable": lambda fit: fit.isel(variable=1),
    "pick variable": lambda fit: fit.isel(variable=[1]),
    "where variable": lambda fit: fit.where(fit["variable"] == "nox"),
    "crop": lambda fit: fit.isel(from_north=slice(10, None)),
    "node": lambda fit: fit.isel(from_east=3),
    "drop speed": lambda fit: fit.drop_vars("speed"),
    "convert": lambda fit: fit.assign(linear=fit.linear * 1.91),
    "chunk": lambda fit: fit.chunk(),
}
FIGURES = ["rose", "scatter", "timeline", "profile", "drift", "kde", "cylinder", "percentile_rose"]


def handled(result, names):
    for name in names:
        with contextlib.suppress(Exception):  # xarray refuses what does not apply
            result = OPERATIONS[name](result)
    return result


def check_summary(fit):
    """Each row has the count and mean of the records that carry its cluster's label."""
    for row in fit.cyl.summary().query("k > 0").to_dict("records"):
        one = fit.unstack().compute()
        one = one.sel({dim: row[dim] for dim in (*one.status.dims, "cluster") if dim in one.dims})
        if "variable" in one.dims and "nox" in one["variable"]:
            one = one.sel(variable="nox")
        one = one.isel(variable=0, missing_dims="ignore")
        assert one.center_linear == row["center_linear"]
        if "label" in one and "exclusion" in one:
            is_member = (one.label == one.cluster_label) & one.linear.notnull()
            if "window" in one.coords:
                is_member &= (one.time >= one.window) & (one.time < one.window_end)
            if "month" in one.coords:
                is_member &= one.time.dt.month == one.month
            assert row["n_members"] == is_member.sum()
            assert row["mean_linear"] == pytest.approx(float(one.linear.where(is_member).mean()), nan_ok=True)


@pytest.mark.slow
@settings(max_examples=40)
@given(st.integers(0, 5), st.lists(st.sampled_from(list(OPERATIONS)), min_size=1, max_size=3), st.data())
def test_no_method_crashes_on_a_handled_fit(tmp_path_factory, which, names, data):
    """The summary is checked here. test_equivalences.py compares the numbers of every analysis."""
    fit = handled(made_fits()[which], names)
    slow = {
        **{name: lambda name=name: getattr(fit.cyl.plot, name)() for name in FIGURES},
        "report": lambda: fit.cyl.report(tmp_path_factory.mktemp("page") / "r.html", n_boot=2, detail=0),
        "bootstrap": lambda: fit.cyl.bootstrap(2).compute(),
        "peaks": lambda: fit.cyl.peaks().compute(),
    }
    calls = [
        lambda: check_summary(fit),
        lambda: check_summary(fit.cyl.align("station")),
        lambda: DATA.cyl.predict(fit).compute(),
        lambda: fit.cyl.describe().compute(),
        lambda: fit.cyl.rose().compute(),
        fit.cyl.locate,
        lambda: fit.cyl.change(before=slice("2020-01", "2020-01"), after=slice("2020-02", "2020-02")),
        slow[data.draw(st.sampled_from(list(slow)))],
    ]
    for call in calls:
        with (
            contextlib.suppress(CylgeoError),
            warnings.catch_warnings(action="ignore", category=CylgeoWarning),
        ):
            call()
    plt.close("all")


@pytest.mark.slow
@pytest.mark.parametrize(
    "names", [["period"], ["chunk", "night"], ["sort", "renumber"], ["pick", "period"], ["concat"], ["mask"]]
)
def test_everyday_operations_are_not_refused(fits, names):
    for fit in fits:
        check_summary(handled(fit, names))


@pytest.mark.parametrize("which", [4, 5])
@pytest.mark.parametrize(
    "name", ["reverse", "transpose", "crop", "node", "pick variable", "drop speed", "sort"]
)
def test_a_handled_model_gives_its_own_labels_or_refuses(fits, which, name):
    with contextlib.suppress(CylgeoError):
        np.testing.assert_array_equal(DATA.cyl.predict(handled(fits[which], [name])), fits[which].label)


def test_names_follow_their_regimes_everywhere(fits, tmp_path):
    fit = fits[1]
    named = handled(fit, ["name", "sort"])
    assert named.cyl.summary().set_index("cluster").mean_linear["road"] == fit.mean_linear[0]
    assert named.cyl.bootstrap(2).share.sel(cluster="clean") == fit.share[2]
    np.testing.assert_array_equal(DATA.isel(station=0).cyl.predict(named), fit.label)
    plain, keys = (each.cyl.plot.rose().figure.legends[0].get_texts() for each in (fit, named))
    assert keys[0].get_text() == plain[0].get_text().replace("Regime 0", "Regime road")
    assert "Regime works" in named.cyl.report(tmp_path / "r.html", n_boot=0, detail=0).read_text("utf-8")
    plt.close("all")


def test_a_cut_fit_has_no_intervals_and_its_report_says_so(fits, tmp_path):
    part = fits[1].sel(time="2020-02")
    with pytest.raises(CylgeoError, match="cut to some of its records"):
        part.cyl.bootstrap(2)
    assert "part of a larger fit" in part.cyl.report(tmp_path / "r.html", detail=0).read_text("utf-8")


def test_labels_that_were_changed_are_refused(fits):
    with pytest.raises(CylgeoError, match="labels were changed"):
        fits[1].assign(label=fits[1].label + 1).assign_coords(cluster=[1, 2, 3]).cyl.summary()


def test_contributions_that_cancel_are_not_shown():
    fit = DATA.assign(nox=DATA.nox - 75).cyl.kmeans(linear="nox", k=2).isel(station=0)
    assert fit.cyl.summary().contribution.isna().all()


def test_peaks_are_right_or_refused():
    found = DATA.cyl.peaks(linear="nox")
    with pytest.raises(CylgeoError, match="cut to some of its records"):
        found.sel(time="2020-02").cyl.summary()
    assert found.direction.encoding == {"_FillValue": None}  # CF forbids one on a coordinate
    bearings = set(found.bearing.values.ravel())
    for name in OPERATIONS:
        with contextlib.suppress(CylgeoError):
            assert set(handled(found, [name]).cyl.summary().bearing.dropna()) <= bearings, name


def test_a_fit_carries_what_cf_asks(fits):
    for fit in fits:
        assert fit.Conventions == "CF-1.11" and fit.time.standard_name == "time"
        assert all({"long_name", "standard_name"} & set(each.attrs) for each in fit.variables.values())


def test_peaks_with_a_station_masked_have_a_report(tmp_path):
    found = handled(DATA.cyl.peaks(linear="nox"), ["where station"])
    assert "s1" in found.cyl.report(tmp_path / "r.html", detail=0).read_text("utf-8")


ONE = DATA.isel(station=0)


@pytest.mark.parametrize("options", [{"transform": "log1p"}, {"metric": "euclidean"}])
def test_a_fit_is_not_used_in_silence_with_anothers_options(options):
    data = ONE.assign(wd=ONE.wd.copy(data=np.arange(ONE.wd.size) * 37.0 % 360))
    first, other = (data.cyl.kmeans(linear="nox", k=3, n_init=3, **each) for each in ({}, options))
    both = xr.concat([first, other], xr.DataArray(["a", "b"], dims="run"), data_vars="all")
    np.testing.assert_array_equal(both.cyl.summary().mean_linear[3:], other.mean_linear)
    np.testing.assert_array_equal(data.cyl.predict(both.sel(run="a")), first.label)
    with pytest.warns(CylgeoWarning, match="different options were joined"):
        data.cyl.predict(both.sel(run="b"))
    with pytest.raises(CylgeoError, match="different options were joined"):
        both.cyl.bootstrap(2)


def test_edited_records_are_refused(fits):
    for fit in fits:
        for edited in (
            fit.assign(linear=fit.linear * 1.91),
            fit.assign(direction=(fit.direction + 30) % 360),
        ):
            with pytest.raises(CylgeoError, match="records were edited"):
                edited.cyl.summary()
            with pytest.raises(CylgeoError, match="records were edited"):
                edited.cyl.bootstrap(2)
    with pytest.warns(CylgeoWarning, match="were edited"):
        handled(fits[1], ["convert", "period"]).cyl.summary()


@pytest.mark.slow
@pytest.mark.parametrize("lost", ["label", "direction", "exclusion", ["exclusion", "direction", "linear"]])
def test_a_cut_fit_that_cannot_be_recounted_is_refused(fits, lost):
    for fit in fits:
        assert fit.drop_vars(lost).cyl.summary().equals(fit.cyl.summary())
        with pytest.raises(CylgeoError, match="cut to some of its records"):
            fit.drop_vars(lost).sel(time="2020-02").cyl.summary()


def test_clusters_can_be_picked_where_windows_overlap():
    fit = ONE.cyl.kmeans(linear="nox", k=3, n_init=3, window="30D", step="15D")
    np.testing.assert_array_equal(fit.sel(cluster=[2]).cyl.summary().n_members, fit.n_members.sel(cluster=2))


def test_predict_warns_of_a_speed_in_other_units(fits):
    metres = DATA.assign(ws=DATA.ws.assign_attrs(units="m/s"))
    kilometres = DATA.assign(ws=(DATA.ws * 3.6).assign_attrs(units="km/h"))
    options = {"linear": "nox", "k": 3, "n_init": 3}
    for fit in (metres.cyl.kmeans(calm=1, **options), metres.cyl.polar_cluster(**options)):
        with pytest.warns(CylgeoWarning, match="speed is in km/h and the fit's is in m/s"):
            kilometres.cyl.predict(fit)
    kilometres.cyl.predict(metres.cyl.kmeans(**options))  # a speed of zero has no units


def test_numbers_as_names_are_tied_to_the_labels(fits):
    fit = handled(fits[1], ["number"])
    assert fit.cyl.summary()[["cluster", "cluster_label"]].values.tolist() == [[1, 0], [2, 1], [3, 2]]
    with pytest.warns(CylgeoWarning, match="the fit's own numbers"):
        ONE.cyl.predict(fit)
    with pytest.raises(CylgeoError, match="the same name"):
        fit.assign_coords(cluster=["a", "a", "b"]).cyl.summary()


def test_one_cluster_has_a_summary_and_one_moment_is_explained(fits):
    for fit in fits:
        assert fit.sel(cluster=1).cyl.summary().equals(fit.sel(cluster=[1]).cyl.summary())
    with pytest.raises(CylgeoError, match="one moment"):
        fits[1].isel(time=5).cyl.summary()


def test_groups_that_were_masked_or_cut_away_did_not_fail(fits):
    masked = handled(fits[0], ["where station"]).cyl.summary()
    assert masked.groupby("station").status.first().tolist() == ["no records", "ok"]
    february = fits[2].isel(station=0).sel(time="2020-02")
    assert february.cyl.summary().groupby("window").status.first().tolist()[:2] == ["no records", "ok"]
    for fit in (february, february.chunk()):
        with pytest.raises(CylgeoError, match="cut to some of its records"):
            fit.cyl.bootstrap(2).compute()


def test_stacked_data_is_labelled_by_each_stations_own_fit(fits):
    stacked = DATA.stack(row=("station", "time")).isel(row=slice(None, None, -7))
    labels = stacked.cyl.predict(fits[0])
    assert labels.indexes["row"].equals(stacked.indexes["row"])
    expected = fits[0].label.stack(row=("station", "time"))[::-7]
    np.testing.assert_array_equal(labels, expected)


def test_a_report_warns_of_other_data_and_not_of_gaps_that_were_chosen(fits, tmp_path):
    for fit in fits:
        fit.cyl.report(tmp_path / "r.html", data=DATA, n_boot=0, detail=0)
    with pytest.warns(CylgeoWarning, match="does not hold the records of this fit"):
        fits[1].cyl.report(tmp_path / "r.html", data=ONE.assign(nox=ONE.nox * 10), n_boot=0, detail=0)
    weekdays = fits[1].sel(time=ONE.time.dt.dayofweek < 5)
    assert "capture is low" not in weekdays.cyl.report(tmp_path / "r.html", detail=0).read_text("utf-8")


@pytest.mark.filterwarnings("error::FutureWarning")
@pytest.mark.parametrize("lazy", [False, True])
def test_a_fit_of_stacked_cells_unstacks_and_is_saved(lazy, tmp_path):
    grid = DATA.rename(station="lat").assign_coords(lat=[50.0, 51.0]).expand_dims(lon=[0.0, 1.0])
    cells = grid.stack(cell=["lat", "lon"])
    fit = (cells.chunk(cell=1) if lazy else cells).cyl.kmeans(linear="nox", k=2, n_init=3)
    expected = grid.cyl.kmeans(linear="nox", k=2, n_init=3)
    xr.testing.assert_equal(fit.share.unstack("cell").transpose(*expected.share.dims), expected.share)
    for result in (fit.cyl.align("cell"), fit.cyl.bootstrap(2), fit.cyl.describe()):
        assert {"lat", "lon"} <= set(result.unstack("cell").dims)
    assert cells.assign(label=fit.label).nox.where(fit.label == 0).shape == cells.nox.shape
    assert fit.sel(lat=51).sizes["cell"] == 2
    assert (fit.share - fit.share.sel(lat=slice(50.5, 52))).sizes["cell"] == 2
    fit.compute().to_zarr(tmp_path / "fit.zarr", zarr_format=2)
    fit.compute().to_netcdf(tmp_path / "fit.nc")
    assert xr.load_dataset(tmp_path / "fit.nc").cyl.summary().equals(fit.cyl.summary())


def test_a_mask_holds_beside_a_station_that_was_not_fitted():
    with pytest.warns(CylgeoWarning, match="could not be fitted"):
        fit = DATA.where(DATA.station == "s0").cyl.kmeans(linear="nox", k=2, n_init=3)
    masked = fit.assign(label=fit.label.where(fit.time.dt.day < 20, -1))
    assert masked.cyl.describe().n_used.values.tolist() == [int((masked.label >= 0).sum()), 0]


def test_prepared_records_are_described_as_the_data_are():
    xr.testing.assert_allclose(
        DATA.cyl.prepare(linear="nox").cyl.describe(), DATA.cyl.describe(linear="nox"), rtol=0.05
    )


@pytest.mark.parametrize("lazy", [False, True])
def test_a_mask_takes_the_calms_and_gaps_of_its_period_too(lazy):
    fit = (DATA.chunk(station=1) if lazy else DATA).cyl.kmeans(linear="nox", k=2, n_init=3, calm=2)
    rose = fit.assign(linear=fit.linear.where(fit.time.dt.month == 1)).cyl.rose()
    calms = (DATA.ws.sel(time="2020-01") < 2).sum("time")
    assert calms.min() > 100
    np.testing.assert_allclose(rose.n_calm, calms, atol=2)


def test_prepared_records_that_were_masked_whole_are_refused():
    prepared = DATA.cyl.prepare(linear="nox")
    assert (prepared.cyl.rose().n_used == prepared.n_used).all()
    with pytest.raises(CylgeoError, match="can no longer be told from its groups"):
        prepared.where(prepared.time.dt.day < 9).cyl.peaks()

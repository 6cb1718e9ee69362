"""k-means on a list of variables, and regimes described by other variables."""

import made
import numpy as np
import oracle
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import cylgeo
from cylgeo import CylgeoError, CylgeoWarning
from cylgeo.cli import app

BOTH = ["nox", "o3"]


def with_ozone(ds):
    rng = np.random.default_rng(5)
    o3 = 60 - 0.2 * ds.nox.fillna(50) + 8 * rng.normal(size=ds.nox.shape)
    return ds.assign(
        o3=o3.where(rng.random(o3.shape) > 0.05).assign_attrs(units="ug m-3", long_name="ozone"),
        pm=(ds.nox.dims, rng.gamma(2, 9, o3.shape), {"units": "ug m-3"}),
    )


@pytest.fixture(scope="module")
def network():
    return with_ozone(made.network(2, 1500))


@pytest.fixture(scope="module")
def ds(network):
    return network.isel(station=0)


@pytest.fixture(scope="module")
def fit(ds):
    return ds.cyl.kmeans("wd", BOTH, k=3, n_init=5)


def assert_fixed_point(fit, metric="geodesic", radius=1.0):
    """Plain Lloyd, on values that are scaled here, does not move from the fit."""
    used = fit.label.values >= 0
    values = fit.linear.values[used]
    mean, deviation = values.mean(axis=0), values.std(axis=0, ddof=1)
    start = np.column_stack([np.radians(fit.center_direction), (fit.center_linear - mean) / deviation])
    theta = np.radians(fit.direction.values[used])
    labels, centers, history = oracle.lloyd(theta, (values - mean) / deviation, start, metric, radius)
    np.testing.assert_array_equal(fit.label.values[used], labels)
    np.testing.assert_allclose(centers[:, 1:], start[:, 1:], atol=1e-9)
    assert oracle.arcs(centers[:, 0], start[:, 0]).max() < 1e-9
    assert float(fit.inertia) == pytest.approx(history[-1])


@pytest.mark.parametrize("metric", oracle.METRICS)
def test_the_fit_is_a_fixed_point_of_plain_lloyd(ds, metric):
    fit = ds.cyl.kmeans("wd", ["nox", "o3", "speed"], k=4, metric=metric, radius=0.7, n_init=5)
    assert_fixed_point(fit, metric, 0.7)
    assert (np.diff(fit.center_linear.sel(variable="nox")) < 0).all()


def test_the_layout_of_the_fit(ds, fit):
    assert fit["variable"].values.tolist() == BOTH
    assert fit.variable_units.values.tolist() == [ds.nox.units, "ug m-3"]
    for name in ("linear", "center_linear", "mean_linear", "contribution", "offset", "scale"):
        assert fit[name].dims[-1] == "variable"
    assert (fit.attrs["cylgeo_format"], ds.cyl.kmeans("wd", "nox", k=2).attrs["cylgeo_format"]) == (2, 1)
    used = ds.wd.notnull() & ds.nox.notnull() & ds.o3.notnull() & (ds.ws > 0)
    np.testing.assert_array_equal(fit.label >= 0, used)
    assert int(fit.n_calm) == int((ds.ws == 0).sum())
    members = ds[BOTH].where(used).groupby(fit.label).sum().sel(label=[0, 1, 2]).to_dataarray().T
    np.testing.assert_allclose(fit.contribution, members / members.sum("label"))


@pytest.mark.parametrize("options", [{}, {"k": 3, "radius": "auto"}, {"k": 3, "memory": "20kB"}])
def test_a_list_of_one_name_gives_the_labels_of_that_name(ds, options):
    listed = ds.cyl.kmeans("wd", ["nox"], **options)
    np.testing.assert_array_equal(listed.label, ds.cyl.kmeans("wd", "nox", **options).label)
    np.testing.assert_array_equal(ds.cyl.predict(listed), listed.label)
    assert listed.center_linear.dims == ("cluster", "variable")
    assert listed.cyl.bootstrap(3).stability.min() > 0.3


def test_k_is_chosen_by_the_silhouette_of_all_the_variables(ds):
    from sklearn.metrics import silhouette_score

    fit = ds.cyl.kmeans("wd", ["nox", "o3", "pm", "speed"], k=[2, 3], metric="chordal", n_init=5)
    used = fit.isel(time=fit.label >= 0)
    theta = np.radians(used.direction)
    placed = np.column_stack([np.cos(theta), np.sin(theta), (used.linear - fit.offset) / fit.scale])
    assert float(fit.silhouette.max()) == pytest.approx(silhouette_score(placed, used.label))


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{}, {"window": "20D"}, {"window": "20D", "step": "10D"}, {"by": "time.month"}, {"daily": "mean"}],
)
def test_groups_windows_and_dask(network, options):
    fit = network.cyl.kmeans("wd", BOTH, k=2, n_init=3, **options)
    lazy = network.chunk(station=1, time=400).cyl.kmeans("wd", BOTH, k=2, n_init=3, **options)
    assert lazy.center_linear.chunks is not None
    xr.testing.assert_equal(lazy.compute(), fit)
    alone = network.isel(station=1).cyl.kmeans("wd", BOTH, k=2, n_init=3, **options)
    np.testing.assert_array_equal(fit.label[1], alone.label)
    np.testing.assert_array_equal(network.cyl.predict(fit), fit.label)
    table = fit.cyl.summary(network[["o3"]].rename(o3="again"))
    np.testing.assert_allclose(table.mean_again, table.mean_o3, rtol=0.05 if "daily" in options else 1e-9)
    pd.testing.assert_frame_equal(lazy.cyl.summary(), fit.cyl.summary())


@pytest.mark.parametrize("metric", oracle.METRICS)
def test_a_series_beyond_memory_ends_at_a_fixed_point_of_all_its_records(monkeypatch, metric):
    for module in ("_beyond_memory", "_kmeans"):
        monkeypatch.setattr(f"cylgeo.methods.{module}.most_points", lambda options: 1500)
    ds = with_ozone(made.station(6000, stepped=False))
    fit = ds.chunk(time=2000).cyl.kmeans("wd", BOTH, k=3, metric=metric, memory="50kB", n_init=3).compute()
    assert fit.status == 0
    assert_fixed_point(fit, metric)


def test_align_uses_every_variable(fit):
    swapped = fit.isel(cluster=[2, 0, 1]).assign_coords(cluster=[0, 1, 2])
    swapped["label"] = fit.label.copy(data=np.array([1, 2, 0, -1], np.int16)[fit.label])
    swapped["cluster_label"] = fit.cluster_label
    aligned = xr.concat([fit, swapped], "run", data_vars="all").cyl.align("run")
    for name in ("label", "center_linear", "contribution"):
        np.testing.assert_array_equal(aligned[name][1], fit[name])


def test_bootstrap_has_intervals_for_each_variable(fit):
    boot = fit.cyl.bootstrap(20)
    assert ((boot.mean_linear_low < fit.mean_linear) & (fit.mean_linear < boot.mean_linear_high)).all()
    assert (boot.mean_linear_high - boot.mean_linear_low < 0.5 * fit.mean_linear).all()


def test_a_fit_that_was_cut_sorted_or_narrowed(ds, fit):
    part = fit.isel(time=slice(500), variable=[1, 0]).transpose()
    expected = ds.o3[:500].groupby(fit.label[:500]).mean().sel(label=[0, 1, 2])
    np.testing.assert_allclose(part.cyl.summary().mean_o3, expected)
    np.testing.assert_allclose(part.sel(variable="o3").cyl.summary().mean_linear, expected)
    np.testing.assert_array_equal(ds.cyl.predict(part), fit.label)
    for use in (ds.cyl.predict, lambda narrowed: narrowed.cyl.bootstrap(2)):
        with pytest.raises(CylgeoError, match="All the fit's variables"):
            use(fit.sel(variable="o3"))


def test_figures_show_the_chosen_variable_without_boundaries(ds, fit):
    windows = ds.cyl.kmeans("wd", BOTH, k=2, n_init=2, window="40D", step="20D").isel(window=1)
    for shown, label in ((fit, "NOₓ"), (fit.sel(variable="o3"), "O₃"), (windows, "NOₓ")):
        ax = shown.cyl.plot.scatter(view="unrolled")
        assert ax.get_ylabel().startswith(label)
        assert {each.get_gid() for each in ax.collections} - {"key"} == {"records", "centers"}


@pytest.mark.parametrize("method", ["mixture", "peaks", "polar_cluster", "sweep", "kde", "describe"])
def test_a_method_of_one_variable_says_so(ds, method):
    with pytest.raises(CylgeoError, match="takes one variable"):
        getattr(ds.cyl, method)("wd", BOTH)


def test_bad_lists_and_doubts(ds, fit):
    for linear, message in (([], "list of different"), (["ws", "speed"], "twice"), (["nox", "no"], "'no'")):
        with pytest.raises(CylgeoError, match=message):
            ds.cyl.kmeans("wd", linear)
    with pytest.raises(CylgeoError, match="one variable"):
        ds.cyl.kmeans("wd", BOTH, radius="auto")
    for linear in ("nox", ["o3", "nox"], ["pm", "NOX"]):
        with pytest.raises(CylgeoError, match="same form and order"):
            ds.cyl.predict(fit, linear=linear)
    with pytest.warns(CylgeoWarning, match="'o3' holds -999"):
        ds.assign(o3=ds.o3.fillna(-999)).cyl.kmeans("wd", BOTH, k=2, n_init=1)
    with pytest.warns(CylgeoWarning, match="'o3' is in ppb"):
        ds.assign(o3=ds.o3.assign_attrs(units="ppb")).cyl.predict(fit)


def test_summary_of_other_variables(network):
    fit = network.cyl.kmeans("wd", "nox", k=2)
    expected = (
        network.assign(cluster=fit.label)
        .to_dataframe()
        .groupby(["station", "cluster"])
        .mean()
        .drop(-1, level=1)
    )
    shuffled = network[["pm", "o3"]].isel(time=slice(None, None, -1), station=[1, 0])
    table = fit.cyl.summary(shuffled)
    np.testing.assert_allclose(table[["mean_pm", "mean_o3"]], expected[["pm", "o3"]])
    named = fit.isel(station=1, cluster=[1, 0]).assign_coords(cluster=["clean", "dirty"])
    np.testing.assert_allclose(named.cyl.summary(network.pm).mean_pm, expected.pm.iloc[[3, 2]])
    coded = network.o3.fillna(-700).assign_attrs(valid_min=-500)
    np.testing.assert_allclose(fit.cyl.summary(coded).mean_o3, table.mean_o3)
    np.testing.assert_allclose(fit.cyl.summary(network).mean_pm, table.mean_pm)
    with pytest.raises(CylgeoError, match="'swell' has no plain mean"):
        fit.cyl.summary(network.assign(swell=network.wd.assign_attrs(units="degree")))
    with pytest.raises(CylgeoError, match="does not line up"):
        fit.cyl.summary(network[["pm"]].assign_coords(time=network.time + np.timedelta64(1, "m")))


@pytest.mark.slow
def test_the_command_a_batch_and_the_report(network, tmp_path):
    network.to_netcdf(source := tmp_path / "network.nc")
    flags = [str(source), "--linear", "nox", "--linear", "o3", "-k", "2", "--n-init", "3"]
    expected = network.cyl.kmeans("wd", BOTH, k=2, n_init=3)
    said = CliRunner().invoke(app, ["fit", *flags, "-o", str(tmp_path / "fit.nc")])
    assert said.exit_code == 0, said.output
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "fit.nc").center_linear, expected.center_linear)
    cylgeo.batch.run_batch(source, tmp_path / "batch", linear=BOTH, k=2, n_init=3, workers=1)
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "batch" / "summary.csv").mean_o3, expected.cyl.summary().mean_o3
    )
    np.testing.assert_array_equal(
        network.cyl.predict(xr.load_dataset(tmp_path / "batch" / "summary.nc")), expected.label
    )
    page = expected.cyl.report(tmp_path / "report.html", data=network, n_boot=3, detail=1).read_text("utf-8")
    assert "Taken with O₃" in page
    assert f"<td>{expected.cyl.summary(network.pm).mean_pm[0]:.1f}</td>" in page


def test_sea_states_read_as_waves(real_file, tmp_path):
    ds = cylgeo.open_dataset(real_file("ndbc_46097h201908qc.txt"))
    path = ds.cyl.kmeans("MWD", ["WVHT", "DPD"], k=3).cyl.report(tmp_path / "waves.html", data=ds, n_boot=5)
    text = path.read_text("utf-8").partition("<main>")[2].lower()
    assert "dominant wave period averages" in text
    assert not [
        word
        for word in ("pollut", "with wind", "wind climate", "only restate", "contribution")
        if word in text
    ]


@pytest.mark.parametrize("level", [0.1, -1013.3])
def test_the_daily_means_of_a_constant_do_not_change_the_regimes(ds, level):
    options = {"k": 3, "n_init": 5, "daily": "mean"}
    fit = ds.assign(flat=ds.pm * 0 + level).cyl.kmeans("wd", ["nox", "flat"], **options)
    assert fit.scale[1] == 1
    exactly_flat = ds.assign(flat=ds.pm * 0).cyl.kmeans("wd", ["nox", "flat"], **options)
    np.testing.assert_array_equal(fit.label, exactly_flat.label)


@pytest.mark.parametrize("daily", [None, "mean"])
def test_a_code_in_another_variable_is_pointed_out(ds, daily):
    coded = ds.pm.where(np.arange(ds.pm.size) % 50 > 0, -999)
    fit = ds.cyl.kmeans("wd", "nox", k=2, n_init=2, daily=daily)
    for other in (coded, coded.chunk(time=800)):
        with pytest.warns(CylgeoWarning, match="'pm' holds -999"):
            fit.cyl.summary(other)


def test_other_variables_of_another_step_or_station(network, ds, fit):
    daily = ds.pm.resample(time="D").mean()
    for other in (daily, daily.reindex(time=ds.time)):
        with pytest.warns(CylgeoWarning, match=r"Only 4\.\d% of the regimes' members"):
            fit.cyl.summary(other)
    with pytest.warns(CylgeoWarning, match="recorded more often"):
        ds.isel(time=slice(None, None, 24)).cyl.kmeans("wd", "nox", k=2).cyl.summary(ds.pm)
    with pytest.warns(CylgeoWarning, match="is of station"):
        fit.cyl.summary(network.pm.isel(station=1))


@pytest.mark.slow
def test_windows_drift_and_are_reported_with_cautions(ds, tmp_path):
    fit = ds.cyl.kmeans("wd", BOTH, k=2, n_init=2, window="32D").cyl.align("window")
    for shown, name in ((fit, "nox"), (fit.sel(variable="o3"), "o3")):
        lines = shown.cyl.plot.drift().axs.ravel()[1].collections[0].get_segments()
        assert lines
        assert np.isin(np.array(lines)[..., 1], fit.center_linear.sel(variable=name)).all()
    coded = ds.assign(pm=ds.pm.where(np.arange(ds.pm.size) % 50 > 0, -999))
    page = fit.cyl.report(tmp_path / "r.html", data=coded, n_boot=0, detail=1).read_text("utf-8")
    assert "Centres across windows" in page
    assert "include -999, which may be a code" in page
    assert "with or without the other fitted variables" in page


def test_what_is_said_of_a_list_that_cannot_be_fitted(network, ds):
    with pytest.raises(CylgeoError, match=r"no values of '?o3"):
        ds.assign(o3=ds.o3 * np.nan).cyl.kmeans("wd", BOTH, k=2)
    half = network.assign(o3=network.o3.where(network.station == network.station[0]))
    with pytest.warns(CylgeoWarning, match="At least 1 of 2 groups"):
        half.chunk(station=1).cyl.kmeans("wd", BOTH, k=2, n_init=1).compute()
    with pytest.warns(CylgeoWarning, match="'wd' is a direction"):
        ds.assign(wd=ds.wd % 360).cyl.kmeans("wd", ["nox", "wd"], k=2, n_init=1)


def test_names_may_come_in_any_ordered_collection(ds, fit):
    for names in (np.array(BOTH), pd.Index(BOTH), ds[BOTH].data_vars, ds[BOTH].keys()):
        xr.testing.assert_identical(ds.cyl.kmeans("wd", names, k=3, n_init=5), fit)

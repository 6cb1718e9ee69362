"""Regions of the plane of direction and speed."""

import made
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import cylgeo
from cylgeo import CylgeoError
from cylgeo.cli import app


def in_patch(ds):
    return (abs(ds.wd - 90) < 30) & (ds.ws > 5)


@pytest.fixture(scope="module")
def ds():
    """Simulated: high values come only with strong easterlies."""
    rng = np.random.default_rng(0)
    ds = made.series(rng.uniform(0, 360, 8000), rng.gamma(2, 2, 8000), rng.uniform(0.5, 10, 8000))
    return ds.assign(so2=ds[next(name for name in ds if name not in ("wd", "ws"))] + 30 * in_patch(ds))


@pytest.fixture(scope="module")
def fit(ds):
    return ds.cyl.polar_cluster(linear="so2", k=5, n_init=10)


def test_the_top_region_is_the_patch(ds, fit):
    top = fit.label == 0
    assert (top & in_patch(ds)).sum() / (top | in_patch(ds)).sum() > 0.85
    assert abs(fit.center_direction[0] - 90) < 3
    assert 7 < fit.center_speed[0] < 8.5
    np.testing.assert_allclose(fit.mean_linear, ds.so2.groupby(fit.label).mean())
    assert fit.attrs["cylgeo_format"] == 2


def test_a_label_depends_on_the_wind_alone(ds, fit, tmp_path):
    fit.to_netcdf(tmp_path / "fit.nc")
    np.testing.assert_array_equal(
        ds.assign(so2=ds.so2 * 0).cyl.predict(xr.load_dataset(tmp_path / "fit.nc")), fit.label
    )
    np.testing.assert_array_equal(ds[["wd", "ws"]].cyl.predict(fit), fit.label)
    gale = made.series([90], ws=[60.0]).assign(so2=("time", [0.0]))
    assert gale.cyl.predict(fit) == 0


def test_regions_of_pure_noise_have_the_same_mean(ds):
    fit = ds.assign(so2=ds.so2 - 30 * in_patch(ds)).cyl.polar_cluster(linear="so2", k=5, n_init=5)
    assert np.ptp(fit.mean_linear.values) < 0.8  # k-means splits these values into means 7 apart


def test_groups_dask_memory_and_alignment(ds, fit):
    pair = xr.concat([ds, ds.assign(so2=ds.so2 + 1)], pd.Index(["a", "b"], name="station"))
    lazy = pair.chunk(station=1).cyl.polar_cluster(linear="so2", k=5, n_init=10)
    np.testing.assert_array_equal(lazy.label[0], fit.label)
    aligned = lazy.compute().cyl.align("station")
    np.testing.assert_array_equal(pair.cyl.predict(aligned), aligned.label)
    assert (aligned.label[0] == aligned.label[1]).mean() > 0.95
    streamed = ds.cyl.polar_cluster(linear="so2", k=5, n_init=10, memory="100kB")
    np.testing.assert_array_equal(streamed.label, fit.label)
    windows = ds.cyl.polar_cluster(linear="so2", k=3, n_init=3, window="180D", step="90D")
    np.testing.assert_allclose(*windows.cyl.summary(ds.so2)[["mean_linear", "mean_so2"]].values.T)


@pytest.mark.slow
def test_bootstrap_figure_report_and_command(ds, fit, tmp_path):
    assert fit.cyl.bootstrap(4).stability[0] > 0.85
    ax = fit.cyl.plot.regions()
    assert sum(each.get_gid() == "region" for each in ax.collections) == 5
    assert any(each.get_gid() == "region" for each in fit.cyl.plot.overview().fig.findobj())
    page = fit.cyl.report(tmp_path / "r.html", n_boot=2).read_text("utf-8")
    assert "The regions of direction and speed" in page
    speeds = ds.ws.groupby(fit.label).mean().values
    assert f"at a mean speed of {speeds[0]:.2f}" in page
    ds.to_netcdf(source := tmp_path / "data.nc")
    flags = ["--method", "polar-cluster", "--linear", "so2", "-k", "5", "--n-init", "10"]
    said = CliRunner().invoke(app, ["fit", str(source), *flags, "-o", str(tmp_path / "fit.nc")])
    assert said.exit_code == 0, said.output
    assert all(f" {speed:.2f} " in said.output for speed in speeds)
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "fit.nc").label, fit.label)
    cylgeo.batch.run_batch(
        source, tmp_path / "batch", method="polar_cluster", linear="so2", k=5, n_init=10, workers=1
    )
    np.testing.assert_allclose(pd.read_csv(tmp_path / "batch" / "summary.csv").center_speed, fit.center_speed)


def test_what_it_refuses(ds, fit):
    with pytest.raises(CylgeoError, match="No wind speed"):
        ds.drop_vars("ws").cyl.polar_cluster(linear="so2")
    with pytest.raises(CylgeoError, match="too few for k=6 regions"):
        ds.isel(time=slice(7)).cyl.polar_cluster(linear="so2")
    with pytest.raises(CylgeoError, match="polar_cluster"):
        ds.cyl.kmeans(linear="so2", k=2).cyl.plot.regions()
    with pytest.raises(CylgeoError, match=r"plot\.regions"):
        fit.cyl.plot.polar()


@pytest.mark.filterwarnings("ignore:.*look like a code")
def test_marylebone_has_openairs_easterly_cluster(marylebone, real_file):
    from scipy.spatial import KDTree

    theirs = pd.read_csv(real_file("../openair/polarCluster_so2_8_grid.csv"))
    fit = marylebone.cyl.polar_cluster(linear="so2", k=8)
    used = fit.isel(time=fit.label >= 0)
    theta = np.radians(used.direction)
    nearest = KDTree(theirs[["u", "v"]]).query(
        np.column_stack([used.speed * np.sin(theta), used.speed * np.cos(theta)])
    )[1]
    easterly = theirs.cluster.values[nearest] == 6
    top = used.label.values == 0
    assert (top & easterly).sum() / (top | easterly).sum() >= 0.75

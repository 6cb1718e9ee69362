import numpy as np
import pytest
import xarray as xr
from made import network, persistent, series, station

from cylgeo import CylgeoError


def test_describe_equals_a_regression():
    ds = station()
    told, clean = (
        ds.cyl.describe(linear="nox"),
        ds.cyl.prepare(linear="nox").dropna("time", subset=["linear"]),
    )
    theta, x = np.radians(clean.direction.values), clean.linear.values
    residual = np.linalg.lstsq(np.column_stack([np.ones_like(x), np.cos(theta), np.sin(theta)]), x)[1][0]
    variance = 1 - abs(np.exp(1j * theta).mean())
    assert told.r_squared == pytest.approx(1 - residual / (len(x) * x.var()))
    assert told.circular_variance == pytest.approx(variance)
    assert told.wrap_ratio == pytest.approx(theta.var(ddof=1) / (2 * variance))
    xr.testing.assert_allclose(ds.chunk(time=300).cyl.describe(linear="nox", memory="10kB").compute(), told)
    xr.testing.assert_allclose(ds.cyl.kmeans(linear="nox", k=2).cyl.describe(), told)


def test_describe_of_one_direction_or_one_value():
    assert series([90] * 5).cyl.describe(linear="nox").r_squared == 0
    assert np.isnan(series([10, 50, 90], [0.1] * 3).cyl.describe(linear="nox").r_squared)


def test_marylebone_r_squared(marylebone):
    assert marylebone.cyl.describe(linear="nox", daily="12:00").r_squared == pytest.approx(0.389, abs=5e-4)


def test_sweep_equals_separate_fits():
    ds = network(2, 600)
    swept = ds.cyl.sweep(linear="nox", k=[2, 4], radius=[0.5, 2], metric=["geodesic", "chordal"], n_init=5)
    assert swept.silhouette.dims == ("station", "metric", "radius", "k")
    for at in ({"k": 2, "radius": 0.5, "metric": "chordal"}, {"k": 4, "radius": 2, "metric": "geodesic"}):
        fit = ds.cyl.kmeans(linear="nox", n_init=5, **at | {"k": [at["k"]]})
        np.testing.assert_allclose(swept.inertia.sel(at), fit.inertia)
        np.testing.assert_allclose(swept.silhouette.sel(at), fit.silhouette[:, 0])


def test_automatic_radius_is_stored_and_used_by_predict():
    ds = station()
    ds["wd"] = ds.wd.copy(data=np.random.default_rng(99).uniform(0, 360, 2000))
    fit = ds.cyl.kmeans(linear="nox", k=2, radius="auto")
    assert fit.radius < 1
    assert fit.mean_linear.round(-1).values.tolist() == [120, 40]
    np.testing.assert_array_equal(ds.cyl.predict(fit), fit.label)


@pytest.mark.slow
def test_intervals_cover_the_truth_on_dependent_data():
    truth = persistent(1_000_000, 0).cyl.kmeans(linear="nox", k=2, n_init=3)
    covered, naive = [], []
    for seed in range(1, 41):
        fit = persistent(2000, seed).cyl.kmeans(linear="nox", k=2, n_init=3)
        for hits, block in [(covered, None)] + [(naive, 1)] * (seed <= 15):
            found = fit.cyl.bootstrap(60, block=block)
            for name in ("center_direction", "center_linear", "share", "contribution"):
                low, high = found[f"{name}_low"].values, found[f"{name}_high"].values
                hits.append((truth[name].values - low) % 360 <= (high - low) % 360)
    assert 0.90 <= np.mean(covered) <= 0.98
    assert np.mean(naive) < 0.75


def test_real_clusters_are_stable_and_imposed_ones_are_not():
    assert (station().cyl.kmeans(linear="nox", k=2).cyl.bootstrap(30).stability > 0.98).all()
    even = series(np.random.default_rng(0).uniform(0, 360, 500), np.ones(500))
    assert (even.cyl.kmeans(linear="nox", k=3).cyl.bootstrap(60).stability < 0.85).all()


@pytest.mark.parametrize("method", ["kmeans", "mixture"])
def test_bootstrap_of_groups_lazy_or_narrowed(method):
    fit = getattr(network(2, 1400).cyl, method)(linear="nox", k=2, n_init=3, window="MS")
    found = fit.cyl.bootstrap(20)
    assert ((found.share_low < fit.share) & (fit.share < found.share_high)).all()
    north = found.sel(cluster=0)
    assert ((north.center_direction_high - north.center_direction_low) % 360 < 15).all()
    xr.testing.assert_identical(fit.chunk(station=1).cyl.bootstrap(20).compute(), found)
    xr.testing.assert_identical(
        fit.isel(station=1, window=1).cyl.bootstrap(20), found.isel(station=1, window=1)
    )


def test_bootstrap_needs_the_records():
    with pytest.raises(CylgeoError, match="records=True"):
        station().cyl.kmeans(linear="nox", k=2, records=False).cyl.bootstrap()

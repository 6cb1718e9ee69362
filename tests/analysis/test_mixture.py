import numpy as np
import pytest
import xarray as xr
from made import network, station

from cylgeo import CylgeoWarning

NOON = {"direction": "wd", "linear": "nox", "daily": "12:00"}


@pytest.mark.parametrize("init", ["kmeans", "random"])
def test_marylebone(marylebone, init):
    fit = marylebone.cyl.mixture(**NOON, k=2, model="shared", init=init)
    assert fit.n_members.values.tolist() == [343, 2197]
    assert fit.mean_linear.round().values.tolist() == [441, 174]
    assert fit.mean_direction[0].round() == 219
    assert fit.log_likelihood == pytest.approx(-7292.03, abs=0.005)


def test_marylebone_bic_falls_to_the_last_candidate(marylebone):
    with pytest.warns(CylgeoWarning, match="largest candidate, k=6"):
        fit = marylebone.cyl.mixture(**NOON, model="shared")
    assert (fit.candidate_bic.diff("candidate") < 0).all()


def test_bic_chooses_k_and_warns_at_the_largest():
    fit = station().cyl.mixture(linear="nox", k=[1, 2, 3], n_init=5)
    assert (fit.k, fit.bic, fit.sizes["cluster"]) == (2, fit.candidate_bic.min(), 2)
    with pytest.warns(CylgeoWarning, match="largest candidate"):
        station().cyl.mixture(linear="nox", k=[1, 2], n_init=5)


def test_groups_chunks_files_and_predict(tmp_path):
    ds, options = (
        network(n=1400),
        {"linear": "nox", "k": [2, 3], "n_init": 3, "window": "MS", "model": "shared-flat"},
    )
    fit = ds.cyl.mixture(**options)
    xr.testing.assert_identical(ds.chunk(station=1, time=500).cyl.mixture(**options).compute(), fit)
    used = fit.label >= 0
    np.testing.assert_allclose(fit.probability.sum("cluster"), used)
    np.testing.assert_array_equal(fit.probability.fillna(0).argmax("cluster").where(used, -1), fit.label)
    fit.to_netcdf(tmp_path / "fit.nc")
    reopened = xr.load_dataset(tmp_path / "fit.nc")
    xr.testing.assert_identical(reopened, fit)
    xr.testing.assert_identical(ds.cyl.predict(reopened), fit.label)
    assert reopened.cyl.summary().compass.tolist() == ["N", "SW"] * 6


def test_align_moves_probabilities_with_their_clusters():
    ds = network()
    ds.nox[2] = -ds.nox[2]
    aligned = ds.cyl.mixture(linear="nox", k=2, n_init=3).cyl.align("station")
    used = aligned.label >= 0
    np.testing.assert_array_equal(
        aligned.probability.fillna(0).argmax("cluster").where(used, -1), aligned.label
    )
    np.testing.assert_array_equal(ds.cyl.predict(aligned), aligned.label)


def test_a_series_beyond_the_budget_reaches_the_same_peak():
    ds, options = station(300_000, stepped=False, freq="min"), {"k": 2, "model": "full", "n_init": 2}
    streamed = ds.chunk(time=70_000).cyl.mixture(linear="nox", memory="1MB", **options).compute()
    whole = ds.cyl.mixture(linear="nox", **options)
    assert streamed.log_likelihood == pytest.approx(float(whole.log_likelihood), abs=0.3)
    assert (streamed.label != whole.label).sum() < 5

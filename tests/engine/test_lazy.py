import threading
from collections import Counter

import dask
import numpy as np
import oracle
import pytest
import xarray as xr
from distributed import Client
from hypothesis import given, settings
from hypothesis import strategies as st
from made import network, station

import cylgeo
from cylgeo import CylgeoError, CylgeoWarning, core

OPTIONS = [
    {},
    {"window": "MS"},
    {"window": "20D", "step": "10D", "by": "time.dayofweek"},
    {"daily": "12:00"},
    {"daily": "mean", "window": "MS", "tz": "Europe/Paris"},
    {"dim": ["station", "time"], "by": "kind"},
]


def fit_of(ds, **options):
    return ds.cyl.kmeans(**{"linear": "nox", "k": 3, "n_init": 3} | options)


def counted(ds):
    """`ds`, and a count of how often each chunk of nox is read."""
    reads, lock = Counter(), threading.Lock()

    def read(block, block_id=None):
        with lock:
            reads[block_id] += 1
        return block

    return ds.assign(nox=ds.nox.copy(data=ds.nox.data.map_blocks(read, meta=ds.nox.data._meta))), reads


@pytest.mark.slow
@pytest.mark.parametrize("options", OPTIONS)
@settings(max_examples=5)
@given(stations=st.integers(1, 4), hours=st.integers(200, 2000), memory=st.sampled_from(["1GB", "50kB"]))
def test_chunks_and_budget_do_not_change_the_fit(options, stations, hours, memory):
    ds = network(4).assign(kind=(("station", "time"), np.arange(8000).reshape(4, -1) % 3))
    lazy = ds.chunk(station=stations, time=hours)
    xr.testing.assert_equal(fit_of(lazy, memory=memory, **options).compute(), fit_of(ds, **options))


@pytest.mark.parametrize("memory", ["1GB", "50kB"])
@pytest.mark.parametrize("options", OPTIONS[:5])
def test_the_lazy_call_computes_nothing(options, memory):
    def refuse(*_, **__):
        raise AssertionError("computed")

    ds = network().chunk(station=1, time=500)
    with dask.config.set(scheduler=refuse):
        fit = fit_of(ds, memory=memory, **options)
        results = [*fit.values(), ds.cyl.predict(fit), ds.cyl.prepare(linear="nox", **options).scaled]
    assert all(variable.chunks is not None for variable in results)
    xr.testing.assert_equal(results[-2].compute(), fit.label.compute())


@pytest.mark.parametrize("chunks", [{"station": 1}, {"time": 300}, {"station": 2, "time": 700}])
def test_each_chunk_is_read_once(chunks):
    ds, reads = counted(network(4).chunk(chunks))
    fit_of(ds, window="MS").compute()
    assert list(reads.values()) == [1] * ds.nox.data.npartitions


def test_tasks_are_per_chunk_and_not_per_group():
    few, many = (fit_of(network(n, 100).chunk(station=n // 2)) for n in (4, 400))
    assert len(few.__dask_graph__()) == len(many.__dask_graph__())


@pytest.mark.slow
def test_a_station_alone_in_a_group_and_on_workers_gets_the_same_labels():
    from distributed import Client

    ds = network(5, stepped=False)
    together = fit_of(ds, k="auto")
    for i in range(5):
        np.testing.assert_array_equal(fit_of(ds.isel(station=i), k="auto").label, together.label[i])
    lazy = ds.chunk(station=2, time=600)
    with Client(
        n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1", protocol="tcp://"
    ) as client:
        xr.testing.assert_identical(fit_of(lazy, k="auto").compute(), together)
        xr.testing.assert_equal(fit_of(lazy.persist(), k="auto", memory="50kB").compute(), together)
        long = station(250_000, stepped=False, freq="min")
        streamed = fit_of(long.chunk(time=60_000), memory="1MB").compute()
        assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    np.testing.assert_array_equal(streamed.label, fit_of(long, memory="1MB").label)


def test_lazy_problems_show_when_computed():
    ds = network(40, 100)
    ds.ws[::2] = 0
    fit = fit_of(ds.chunk(station=1))
    with pytest.warns(CylgeoWarning, match="could not be fitted") as caught:
        assert fit.compute().status.values.tolist() == [1, 0] * 20
    assert len(caught) == 1
    with pytest.raises(CylgeoError, match="100 calm"):
        fit_of(ds.isel(station=0).chunk()).compute()


def test_stepped_series_beyond_the_budget_needs_one_pass():
    ds, reads = counted(station(20_000).chunk(time=1500))
    fit = fit_of(ds, memory="100kB", records=False).compute()
    assert set(reads.values()) == {1}
    xr.testing.assert_equal(fit, fit_of(station(20_000), records=False))


@pytest.mark.parametrize("metric", oracle.METRICS)
def test_continuous_series_beyond_the_budget_ends_at_a_fixed_point(metric):
    ds = station(600_000, stepped=False, freq="min")
    fit = fit_of(ds.chunk(time=70_000), metric=metric, k=4, memory="1MB").compute()
    assert fit.status == 0
    assert fit.inertia < fit_of(ds, metric=metric, k=4).inertia * 1.001
    mean = {"geodesic": core.frechet_mean, "chordal": core.mean_direction, "euclidean": np.mean}[metric]
    for j in range(4):
        own = fit.label.values == j
        assert own.sum() == fit.n_members[j]
        assert fit.center_linear[j] == pytest.approx(fit.linear.values[own].mean(), rel=1e-11)
        assert (
            oracle.arcs(np.radians(fit.center_direction[j]), mean(np.radians(fit.direction.values[own])))
            < 1e-10
        )
    if metric == "geodesic":
        np.testing.assert_array_equal(fit_of(ds, k=4, memory="1MB").label, fit.label)


def test_labelling_a_long_series_reads_no_piece_before_the_fit_is_done(monkeypatch):
    from cylgeo.methods._kmeans import KMeans

    ds, reads = counted(station(20_000).chunk(time=1000))
    seen, solve = [], KMeans.solve
    monkeypatch.setattr(KMeans, "solve", lambda *given: (solve(*given), seen.append(max(reads.values()))))
    fit_of(ds, memory="100kB").compute()
    assert (seen, set(reads.values())) == ([1], {2})


def test_four_london_sites(real_file):
    fit = cylgeo.open_dataset(real_file("openairmaps_polar_data.rda")).cyl.kmeans(linear="nox", calm=None)
    assert (fit.status.values.tolist(), fit.n_used.sum()) == ([0] * 4, 33220)


def test_marine_stations_many_of_them_empty(real_file):
    import warnings

    with warnings.catch_warnings(action="ignore"):
        ds = cylgeo.open_dataset(real_file("camps_reduced_nbd201305.nc"), chunks={})
    with pytest.warns(CylgeoWarning, match="could not be fitted"):
        fit = ds.cyl.kmeans(direction="WvDir_instant__", linear="WvHght_instant__", k=2).compute()
    assert (fit.sizes["station"], fit.n_used.sum()) == (614, 68178)
    assert (fit.status.where(fit.n_used > 20) != 1).all()


def test_reanalysis_grid(real_file):
    fit = cylgeo.open_dataset(real_file("era5_nain.nc")).cyl.kmeans(linear="speed", k=3)
    assert fit.center_linear.dims == ("latitude", "longitude", "cluster")
    assert (fit.status == 0).all()
    assert fit.n_used.sum() == 77976


def test_beyond_memory_with_a_shared_wind_and_computed_values():
    ds = network(2, 3000)
    ds["wd"] = ds.wd.isel(station=0, drop=True)
    expected = ds.cyl.kmeans("wd", "nox", k=2).label
    for handed in (ds, (ds.chunk(time=1000) * 1).isel(time=slice(None, None, -1))):
        found = handed.cyl.kmeans("wd", "nox", k=2, memory="50kB").label.sortby("time")
        np.testing.assert_array_equal(found, expected)


@pytest.mark.slow
def test_a_fit_that_is_persisted_on_a_cluster_can_be_used():
    ds = network(2, 1500)
    with Client(n_workers=1, processes=False, dashboard_address=None, host="127.0.0.1", protocol="tcp://"):
        fit = ds.chunk(station=1).cyl.kmeans(linear="nox", k=2, n_init=2).persist()
        assert fit.cyl.summary().n_members.sum() == fit.cyl.peaks().n_used.sum().compute()

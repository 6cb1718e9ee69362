import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import KINDS, METRICS, TURN, arcs, cloud

from cylgeo import CylgeoError, core
from cylgeo._runtime import threads
from cylgeo.core.geometry import assign, index_points, merge
from cylgeo.core.lloyd import PointsSearch

seeds = st.integers(0, 10**6)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=20)
@given(seed=seeds, n=st.integers(40, 500), k=st.integers(1, 6), radius=st.sampled_from([0.1, 1.0, 4.0]))
def test_fast_path_equals_plain_lloyd(metric, kind, seed, n, k, radius):
    theta, z = cloud(kind, n, seed)
    search = PointsSearch(index_points(theta.copy(), z.copy()), metric)
    start = search.seeds(k, radius, 1, seed)
    labels, centers, history = oracle.lloyd(theta, z, start[0], metric, radius)
    found = search.descend(start, radius, 300)
    assert found.converged
    np.testing.assert_array_equal(assign(theta, z, found.centers, metric, radius)[0], labels)
    assert arcs(found.centers[:, 0], centers[:, 0]).max() < 1e-9
    np.testing.assert_allclose(found.centers[:, 1], centers[:, 1], atol=1e-9)
    assert (np.diff(history) <= 1e-9).all()


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("kind", KINDS)
def test_large_fits_end_at_a_fixed_point(metric, kind):
    theta, z = cloud(kind, 30_000, 1)
    fit = core.kmeans(theta, z, 4, metric=metric, radius=0.5, n_init=2, max_iter=1000)
    np.testing.assert_array_equal(fit.labels, oracle.nearest(theta, z, fit.centers, metric, 0.5)[0])
    mean = {"geodesic": core.frechet_mean, "chordal": core.mean_direction, "euclidean": np.mean}[metric]
    for j, (angle, value) in enumerate(fit.centers):
        assert value == pytest.approx(z[fit.labels == j].mean(), abs=1e-10)
        assert arcs(angle, np.nan_to_num(mean(theta[fit.labels == j]))) < 1e-9


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("kind", KINDS)
def test_empty_clusters_are_repaired_as_in_plain_lloyd(metric, kind):
    theta, z = cloud(kind, 200, 3)
    start = np.array([[1.0, 1.0], [1.0, 1.0], [2.0, 90.0], [3.0, -90.0]])
    found = PointsSearch(index_points(theta.copy(), z.copy()), metric).descend(start[None], 1.0, 300)
    labels = assign(theta, z, found.centers, metric, 1.0)[0]
    np.testing.assert_array_equal(labels, oracle.lloyd(theta, z, start, metric, 1.0)[0])
    assert set(labels) == {0, 1, 2, 3}


@given(seed=seeds, kind=st.sampled_from(KINDS), metric=st.sampled_from(METRICS))
def test_objective_never_rises(seed, kind, metric):
    theta, z = cloud(kind, 400, seed)
    path = [core.kmeans(theta, z, 4, metric=metric, n_init=1, max_iter=n, seed=seed) for n in range(1, 9)]
    assert (np.diff([fit.inertia for fit in path]) <= 1e-9).all()


@given(seed=seeds, turn=st.floats(0, TURN), metric=st.sampled_from(METRICS[:2]))
def test_rotating_the_directions_rotates_the_centres(seed, turn, metric):
    theta, z = cloud("continuous", 300, seed)
    start = np.column_stack([theta[:3], z[:3]])[None]
    turned = start.copy()
    turned[..., 0] = (turned[..., 0] + turn) % TURN
    one = PointsSearch(index_points(theta.copy(), z.copy()), metric).descend(start, 1.0, 300).centers
    two = (
        PointsSearch(index_points((theta + turn) % TURN, z.copy()), metric).descend(turned, 1.0, 300).centers
    )
    assert arcs(one[:, 0] + turn, two[:, 0]).max() < 1e-9
    np.testing.assert_allclose(one[:, 1], two[:, 1], atol=1e-9)


@given(seed=seeds, kind=st.sampled_from(KINDS), metric=st.sampled_from(METRICS))
def test_weights_equal_repeats_in_any_order(seed, kind, metric):
    theta, z = cloud(kind, 150, seed)
    rng = np.random.default_rng(seed)
    weights = rng.integers(0, 4, 150)
    repeats = rng.permutation(np.repeat(np.arange(150), weights))
    weighted = core.kmeans(theta, z, 3, metric=metric, n_init=2, weights=weights)
    repeated = core.kmeans(theta[repeats], z[repeats], 3, metric=metric, n_init=2)
    np.testing.assert_array_equal(weighted.centers, repeated.centers)
    np.testing.assert_array_equal(weighted.labels[repeats], repeated.labels)
    assert weighted.inertia == pytest.approx(repeated.inertia)


@given(seed=seeds, kind=st.sampled_from(KINDS), cut=st.integers(0, 2000))
def test_indexes_of_chunks_merge_into_the_index_of_the_whole(seed, kind, cut):
    theta, z = cloud(kind, 2000, seed)
    parts = [index_points(theta[part].copy(), z[part].copy()) for part in (slice(cut), slice(cut, None))]
    for merged, whole in zip(merge(parts), index_points(theta, z), strict=True):
        np.testing.assert_array_equal(merged, whole)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("n", [3, 200])
def test_seeding_follows_the_kmeans_plus_plus_law(metric, n):
    theta, z = cloud("continuous", n, 0)
    weight = 1.0 + np.arange(n) % 3
    starts = PointsSearch(index_points(theta.copy(), z.copy(), weight.copy()), metric).seeds(
        2, 1.0, 40_000, 0
    )
    pair = oracle.costs(theta, z, np.column_stack([theta, z]), metric, 1.0) * weight
    first = weight / weight.sum()
    for j, expected in enumerate([first, first @ (pair / pair.sum(axis=1, keepdims=True))]):
        seen = (starts[:, j, 0, None] == theta).sum(axis=0)
        assert ((seen - 40_000 * expected) ** 2 / (40_000 * expected)).sum() < n + 5 * np.sqrt(2 * n)


def test_threads_do_not_change_the_answer():
    theta, z = cloud("continuous", 50_000, 0)
    with threads.serial():
        alone = core.kmeans(theta, z, 5, n_init=12)
    np.testing.assert_array_equal(alone.centers, core.kmeans(theta, z, 5, n_init=12).centers)


@pytest.mark.parametrize(("offset", "scale"), [(1e9, 1.0), (0.0, 1e-9), (0.0, 1e12)])
def test_the_size_of_the_values_does_not_matter(offset, scale):
    theta, z = cloud("continuous", 500, 2)
    moved = core.kmeans(theta, offset + scale * z, 3, radius=scale)
    np.testing.assert_array_equal(moved.labels, core.kmeans(theta, z, 3).labels)


def test_as_many_clusters_as_distinct_points():
    fit = core.kmeans([0, 0, 1, 2, TURN], [1, 1, 1, 1, 1], 3)
    assert fit.labels.tolist() == [0, 0, 1, 2, 0]
    assert fit.inertia == pytest.approx(0)


def test_input_is_not_modified():
    theta, z = cloud("continuous", 100, 0)
    kept = theta.copy(), z.copy()
    core.kmeans(theta, z, 2, seed=2**70)
    np.testing.assert_array_equal((theta, z), kept)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"k": 4}, "3 distinct points"),
        ({"k": 0}, "k=0"),
        ({"z": [1, 2]}, "one for each"),
        ({"z": [1, np.nan, 2]}, "NaN"),
        ({"z": np.ma.array([1, 2, 3], mask=[0, 1, 0])}, "NaN"),
        ({"z": ["a", "b", "c"]}, "other than numbers"),
        ({"metric": "arc"}, "'geodesic'"),
        ({"radius": 0}, "radius=0"),
        ({"weights": [1, -1, 1]}, "negative"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(CylgeoError, match=message):
        core.kmeans(**{"theta": [0, 1, 2], "z": [1, 2, 3], "k": 2} | change)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("kind", ["continuous", "degrees"])
def test_restarts_that_join_an_earlier_one_change_nothing(monkeypatch, metric, kind):
    from cylgeo._runtime.threads import serial
    from cylgeo.core.geometry import index_points
    from cylgeo.core.lloyd import PointsSearch

    search = PointsSearch(index_points(*oracle.cloud(kind, 5000, 2)), metric)
    with serial():
        found = [search.best(k, 1.0, 30, 300, 0) for k in range(2, 7)]
        monkeypatch.setattr("cylgeo.core.lloyd._iterate._MIN_POINTS_TO_SKIP", np.inf)
        for k, quick in enumerate(found, 2):
            plain = search.best(k, 1.0, 30, 300, 0)
            assert quick.n_iter == plain.n_iter
            np.testing.assert_array_equal(quick.centers, plain.centers)


@pytest.mark.parametrize("metric", ["geodesic", "euclidean"])
def test_the_call_made_ahead_compiles_the_kernel_that_fits_use(metric):
    import made

    from cylgeo.core.lloyd import _search

    _search._run_no_restart()
    made.station().cyl.kmeans(linear="nox", k=2, metric=metric)
    assert len(_search.lloyd.signatures) == 1

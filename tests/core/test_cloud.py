"""k-means with several values, against the plain algorithm."""

import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import KINDS, METRICS, arcs

from cylgeo.core.lloyd import CloudSearch, assign_cloud, index_cloud

seeds = st.integers(0, 10**6)


def cloud(kind, n, seed, n_values):
    """Angles, and (record, variable) values that are partly related."""
    theta, first = oracle.cloud(kind, n, seed)
    others = [oracle.cloud(kind, n, seed + i)[1] + first * (i % 2) for i in range(1, n_values)]
    return theta, np.column_stack([first, *others])


def assert_plain(theta, z, start, metric, radius):
    labels, centers, history = oracle.lloyd(theta, z, start, metric, radius, max_iter=1000)
    found = CloudSearch(index_cloud(theta, z.T), metric).descend(start[None], radius, 1000)
    assert found.converged
    np.testing.assert_array_equal(assign_cloud(theta, z.T, found.centers, metric, radius)[0], labels)
    assert arcs(found.centers[:, 0], centers[:, 0]).max() < 1e-9
    np.testing.assert_allclose(found.centers[:, 1:], centers[:, 1:], atol=1e-9, rtol=1e-12)
    return found, history


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=15)
@given(
    seed=seeds,
    n=st.integers(40, 500),
    n_values=st.integers(2, 6),
    k=st.integers(1, 6),
    radius=st.sampled_from([0.1, 1.0, 4.0]),
)
def test_it_equals_plain_lloyd(metric, kind, seed, n, n_values, k, radius):
    theta, z = cloud(kind, n, seed, n_values)
    start = CloudSearch(index_cloud(theta, z.T), metric).seeds(k, radius, 1, seed)[0]
    assert_plain(theta, z, start, metric, radius)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "metric"), [("degrees", "geodesic"), ("continuous", "chordal"), ("uniform", "euclidean")]
)
def test_a_long_run_through_the_bands_takes_the_same_steps(kind, metric):
    theta, z = cloud(kind, 12_000, 1, 3)
    found, history = assert_plain(theta, z, np.column_stack([theta, z])[:5], metric, 0.7)
    assert found.n_iter == len(history) > 15


@pytest.mark.parametrize("metric", METRICS)
def test_empty_clusters_an_outlier_and_a_large_offset(metric):
    theta, z = cloud("continuous", 300, 3, 2)
    z[0, 0] = 1e6
    z[:, 1] += 1e4
    start = np.array([[1.0, 1, 1e4], [1, 1, 1e4], [2, -90, 0], [3, 2, 1e4]])
    assert_plain(theta, z, start, metric, 1.0)


@given(seed=seeds, kind=st.sampled_from(KINDS))
def test_the_index_depends_only_on_the_points_and_their_weights(seed, kind):
    theta, z = cloud(kind, 200, seed, 3)
    rng = np.random.default_rng(seed)
    weight = rng.integers(1, 4, 200)
    repeats = rng.permutation(np.repeat(np.arange(200), weight))
    for one, other in zip(
        index_cloud(theta, z.T, weight), index_cloud(theta[repeats], z[repeats].T), strict=True
    ):
        np.testing.assert_array_equal(one, other)


def test_seeds_follow_the_law_of_kmeans_plus_plus():
    theta, z = cloud("continuous", 6, 0, 2)
    points = index_cloud(theta, z.T, np.arange(1.0, 7))
    starts = CloudSearch(points, "geodesic").seeds(2, 1.0, 20_000, 0)
    first, second = (np.searchsorted(points.theta, starts[:, j, 0]) for j in (0, 1))
    odds = points.weight * oracle.costs(
        points.theta, points.z.T, np.vstack([points.theta, points.z]).T, "geodesic", 1.0
    )
    expected = points.weight[:, None] / 21 * odds / odds.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(
        np.bincount(6 * first + second, minlength=36) / 20_000, expected.ravel(), atol=0.008
    )

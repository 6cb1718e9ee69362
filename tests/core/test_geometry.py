import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import KINDS, METRICS, TURN, arcs, cloud
from sklearn.metrics import silhouette_score

from cylgeo import core


@pytest.mark.parametrize(
    ("degrees", "mean", "cost"), [([20, 100, 250], 3.33, 6.844), ([0, 0, 0, 135, 180], 63.00, 9.376)]
)
def test_frechet_means_of_the_paper(degrees, mean, cost):
    theta = np.radians(degrees)
    found = core.frechet_mean(theta)
    assert np.degrees(found) == pytest.approx(mean, abs=0.005)
    assert (core.distance(theta, 0, found, 0) ** 2).sum() == pytest.approx(cost, abs=0.0005)


def test_mean_direction_of_the_paper():
    theta = np.radians([0, 0, 0, 135, 180])
    found = core.mean_direction(theta)
    assert np.degrees(found) == pytest.approx(28.68, abs=0.005)
    assert (core.distance(theta, 0, found, 0, metric="chordal") ** 2).sum() == pytest.approx(7.053, abs=5e-4)


def test_means_across_north_are_zero_and_opposites_cancel():
    assert core.mean_direction(np.radians([350, 10])) == pytest.approx(0, abs=1e-12)
    assert core.frechet_mean(np.radians([350, 10])) == pytest.approx(0, abs=1e-12)
    assert np.isnan(core.mean_direction(np.radians([90, 270])))
    assert core.frechet_mean(np.radians([0, 180])) == pytest.approx(np.pi / 2)


@given(seed=st.integers(0, 10**6), kind=st.sampled_from(KINDS), n=st.integers(1, 800))
def test_frechet_mean_is_never_beaten(seed, kind, n):
    theta = cloud(kind, n, seed)[0]
    weight = np.random.default_rng(seed).uniform(0.9, 1.1, n)
    rivals = np.append(np.linspace(0, TURN, 720), oracle.frechet(theta, weight))
    found = core.frechet_mean(theta, weight)
    assert 0 <= found < TURN
    assert weight @ arcs(theta, found) ** 2 <= (weight @ arcs(theta[:, None], rivals) ** 2).min() + 1e-9


def test_distances_across_north():
    a, b = np.radians([350, 10])
    gaps = {"geodesic": np.radians(20), "chordal": 2 * np.sin(np.radians(10)), "euclidean": np.radians(340)}
    for metric, gap in gaps.items():
        assert core.distance(a, 1, b, 4, metric=metric, radius=2) == pytest.approx(np.hypot(2 * gap, 3))


@pytest.mark.parametrize("metric", METRICS)
def test_silhouette_equals_scikit_learn_and_weights_equal_repeats(metric):
    theta, z = cloud("stepped", 1200, 0)
    labels = core.kmeans(theta, z, 4, metric=metric).labels
    labels[0] = 9
    matrix = np.sqrt(oracle.costs(theta, z, np.column_stack([theta, z]), metric, 1.5))
    np.fill_diagonal(matrix, 0)
    options = {"metric": metric, "radius": 1.5}
    assert core.silhouette(theta, z, labels, **options) == pytest.approx(
        silhouette_score(matrix, labels, metric="precomputed")
    )
    weights = 1 + np.arange(1200) % 3
    repeated = (np.repeat(column, weights) for column in (theta, z, labels))
    assert core.silhouette(theta, z, labels, weights=weights, **options) == pytest.approx(
        core.silhouette(*repeated, **options)
    )


def test_silhouette_of_many_points_is_a_seeded_sample():
    theta, z = cloud("continuous", 20_000, 0)
    labels = core.kmeans(theta, z, 3, n_init=3).labels
    first, again, other = (core.silhouette(theta, z, labels, seed=seed) for seed in (0, 0, 1))
    assert first == again != other
    assert first == pytest.approx(other, abs=0.02)

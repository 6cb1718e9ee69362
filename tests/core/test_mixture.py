import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import KINDS, arcs, cloud
from scipy import special, stats
from sklearn.metrics import adjusted_rand_score

from cylgeo import CylgeoError, core, simulate
from cylgeo._util.checks import MODELS
from cylgeo.core.em import Frame, Likelihood, _steps
from cylgeo.core.geometry import index_points


def arrays(ds):
    return np.radians(ds.direction.values), ds.linear.values


@pytest.mark.parametrize("model", MODELS)
def test_likelihood_probabilities_and_bic_equal_scipy(model):
    theta, z = cloud("continuous", 700, 0)
    fit = core.mixture(theta, 30 + 7 * z, 3, model=model, n_init=3)
    means = np.column_stack([np.ones(700), np.cos(theta), np.sin(theta)]) @ fit.coefficients.T
    joint = np.log(fit.weights) + stats.vonmises.logpdf(theta[:, None], fit.concentration, fit.centers[:, 0])
    joint += stats.norm.logpdf(30 + 7 * z[:, None], means, np.sqrt(fit.variance))
    assert fit.log_likelihood == pytest.approx(special.logsumexp(joint, axis=1).sum(), rel=1e-11)
    np.testing.assert_allclose(fit.probability, special.softmax(joint, axis=1), atol=1e-11)
    free = 3 * 2 + 6 * ("flat" not in model) + 2 * ("equal" not in model) + (6 if "full" in model else 2)
    assert fit.bic == pytest.approx(free * np.log(700) - 2 * fit.log_likelihood)
    assert (np.diff(fit.centers[:, 1]) <= 0).all()


@given(seed=st.integers(0, 10**6), kind=st.sampled_from(KINDS), form=st.integers(0, 7), k=st.integers(1, 5))
def test_likelihood_never_falls(seed, kind, form, k):
    points = index_points(*cloud(kind, 300, seed))
    likelihood = Likelihood(*points[:3], Frame.of(points))
    start = sums = likelihood.partition_sums(np.random.default_rng(seed).permutation(points.size) % k, k)
    parameters, plain = np.empty((k, 7)), []
    for _ in range(60):
        _steps.maximize(sums, form, *likelihood.frame.limits(form), parameters)
        height, sums = likelihood.expect(parameters)
        plain.append(height)
    assert np.diff(plain).min() > -1e-6
    with_leaps = [likelihood.climb(start, form, steps, 0).log_likelihood for steps in range(1, 30)]
    assert with_leaps[:2] == pytest.approx(plain[:2])
    assert np.diff(with_leaps).min() >= 0


def test_large_samples_recover_their_parameters():
    kappa, variance, rho = np.array([3, 30, 300]), np.array([0.5, 0.2, 1.0]), np.array([0.5, -0.6, 0])
    center = np.radians([355, 120, 240])
    ds = simulate.mardia_sutton(
        [150_000, 100_000, 50_000], [355, 120, 240], [4, 2, 0], kappa, variance, 0, rho
    )
    fit = core.mixture(*arrays(ds), 3, n_init=5)
    assert (fit.model, fit.converged) == ("full", True)
    np.testing.assert_allclose(fit.weights, [3 / 6, 2 / 6, 1 / 6], atol=0.005)
    assert arcs(fit.centers[:, 0], center).max() < 0.02
    np.testing.assert_allclose(fit.centers[:, 1], [4, 2, 0], atol=0.03)
    np.testing.assert_allclose(fit.concentration, kappa, rtol=0.04)
    np.testing.assert_allclose(fit.variance, variance * (1 - rho**2), rtol=0.04)
    np.testing.assert_allclose(fit.coefficients[0, 1:], [0, 0.5 * np.sqrt(1.5)], atol=0.04)


@pytest.mark.parametrize("model", ["full", "auto", "shared"])
def test_no_component_collapses_onto_one_step_or_one_value(model):
    theta, z = cloud("stepped", 2000, 0)
    theta[:400], z[400:700] = np.radians(270), 0
    fit = core.mixture(theta, z, 5, model=model)
    assert np.degrees(fit.concentration.max() ** -0.5) >= 5 - 1e-6
    assert fit.variance.min() ** 0.5 >= 0.05 - 1e-6


@pytest.mark.parametrize(("theta", "z"), [([1, 1, 1], [1, 2, 3]), ([0, 1, 2], [5, 5, 5]), ([0, 3], [0, 1])])
def test_degenerate_data_gives_finite_answers(theta, z):
    fit = core.mixture(theta, z, 2)
    assert np.isfinite(fit.log_likelihood)
    np.testing.assert_allclose(fit.probability.sum(axis=1), 1)


def test_weights_equal_repeats():
    theta, z = cloud("continuous", 200, 1)
    weights = 1 + np.arange(200) % 3
    repeated = core.mixture(np.repeat(theta, weights), np.repeat(z, weights), 2, n_init=3)
    assert core.mixture(theta, z, 2, n_init=3, weights=weights).bic == repeated.bic


def mean_agreement(make, k, method, **options):
    samples = [make(seed) for seed in range(8)]
    fits = (method(*arrays(ds), k, n_init=5, **options) for ds in samples)
    return np.mean([adjusted_rand_score(ds.label, fit.labels) for ds, fit in zip(samples, fits, strict=True)])


@pytest.mark.parametrize(("name", "ceiling"), [("HL3", 0.995), ("LH6", 0.81), ("COR6", 0.882)])
def test_automatic_model_comes_near_the_ceiling(name, ceiling):
    assert (
        mean_agreement(lambda seed: simulate.design(name, seed=seed), int(name[-1]), core.mixture)
        > ceiling - 0.04
    )


@pytest.mark.parametrize(
    "design",
    [
        {"direction": [0, 90, 180, 270], "concentration": 12, "variance": 4},
        {"direction": [10, 10], "mean": [0, 1], "concentration": 0.2, "variance": 0.04},
    ],
)
def test_automatic_radius_mends_a_poor_scale(design):
    def make(seed):
        return simulate.mardia_sutton(100, **design, seed=seed)

    k = len(design["direction"])
    assert mean_agreement(make, k, core.kmeans) < 0.5
    assert mean_agreement(make, k, core.kmeans, radius="auto") > 0.9


def test_automatic_radius_keeps_1_when_nothing_is_clearly_better():
    assert core.kmeans(*arrays(simulate.design("LL3")), 3, radius="auto").radius == 1


def test_unknown_model():
    with pytest.raises(CylgeoError, match="'shared'"):
        core.mixture([0, 1], [0, 1], 1, model="tied")

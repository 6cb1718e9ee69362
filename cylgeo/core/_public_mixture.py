"""The public mixture on bare arrays."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from cylgeo._util import checks
from cylgeo._util.arrays import Array, Floats
from cylgeo._util.checks import Init, Model
from cylgeo.core import _inputs, em
from cylgeo.core.em import MixtureSearch, centers_of, probabilities


@dataclass(frozen=True)
class MixtureResult:
    """What `mixture` found. Components are numbered from the highest centre value down."""

    labels: Array
    """The most probable component of each point."""
    probability: Floats
    """Of each component, for each point."""
    centers: Floats
    """One row for each component: its mean direction in radians, and its mean value in that direction."""
    weights: Floats
    """The mixing weights."""
    concentration: Floats
    """The von Mises concentration of each component."""
    coefficients: Floats
    """One row for each component: intercept, slope on cos and slope on sin."""
    variance: Floats
    """Of the value about that regression, for each component."""
    model: str
    """The form that was fitted."""
    log_likelihood: float
    """In radians and the units of `z`."""
    bic: float
    """Parameters times the log of the total weight, less twice the log-likelihood. Lower is better."""
    n_iter: int
    """EM steps of the winner's final run."""
    converged: bool
    """False if that run stopped at `max_iter`."""


def mixture(
    theta: ArrayLike,
    z: ArrayLike,
    k: int,
    *,
    model: Model = "auto",
    init: Init = "kmeans",
    n_init: int = 50,
    max_iter: int = 300,
    seed: int | None = 0,
    weights: ArrayLike | None = None,
) -> MixtureResult:
    """Fit a mixture of Mardia-Sutton components by EM.

    In each component the angle is von Mises, and the value is normal about
    `b0 + b1 cos(theta) + b2 sin(theta)`. See `Dataset.cyl.mixture` for `model` and `init`, and
    `kmeans` for the other arguments.

    Examples
    --------
    >>> from cylgeo import simulate
    >>> import numpy as np
    >>> ds = simulate.design("COR3")
    >>> mixture(np.radians(ds.direction), ds.linear, 3).model
    'shared-equal'
    """
    theta = _inputs.angles(theta)
    z = _inputs.column("z", z, theta)
    weight = _inputs.frequencies(weights, theta)
    k = checks.integer("k", k)
    checks.model(model)
    checks.init(init)
    n_init = checks.integer("n_init", n_init)
    max_iter = checks.integer("max_iter", max_iter)
    search = MixtureSearch(_inputs.indexed(theta, z, weight, k), checks.seed(seed))
    found = search.best(k, model, init, n_init, max_iter)
    parameters = found.parameters
    probability = probabilities(theta, z, parameters)
    return MixtureResult(
        labels=probability.argmax(axis=1),
        probability=probability,
        centers=centers_of(parameters),
        weights=parameters[:, em.WEIGHT],
        concentration=parameters[:, em.CONCENTRATION],
        coefficients=parameters[:, em.INTERCEPT : em.VARIANCE],
        variance=parameters[:, em.VARIANCE],
        model=checks.MODELS[found.form],
        log_likelihood=found.log_likelihood,
        bic=found.bic,
        n_iter=found.n_iter,
        converged=found.converged,
    )

"""The public functions on bare arrays. They check their arguments, so the routines behind them need not."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from cylgeo._util import checks
from cylgeo._util.arrays import LARGEST, TURN, Array, Floats, resultant_direction, wrap_angle
from cylgeo._util.checks import Init, Metric, Model
from cylgeo._util.errors import CylgeoError, Message
from cylgeo.core import em
from cylgeo.core.em import MixtureSearch, centers_of, choose_radius, probabilities
from cylgeo.core.geometry import Points, assign, index_points, squared_distance
from cylgeo.core.lloyd import MOST_EXACT, PointsSearch, mean_widths


@dataclass(frozen=True)
class KMeansResult:
    """What `kmeans` found. Clusters are numbered from the highest centre value down."""

    labels: Array
    """The cluster of each point."""
    centers: Floats
    """One row of (angle in radians, value) for each cluster."""
    inertia: float
    """Weighted sum of squared distances to the centres."""
    radius: float
    """The radius used."""
    n_iter: int
    """Lloyd steps of the winning restart."""
    converged: bool
    """False if that restart stopped at `max_iter`."""


def kmeans(
    theta: ArrayLike,
    z: ArrayLike,
    k: int,
    *,
    metric: Metric = "geodesic",
    radius: float | Literal["auto"] = 1.0,
    n_init: int = 50,
    max_iter: int = 300,
    seed: int | None = 0,
    weights: ArrayLike | None = None,
) -> KMeansResult:
    """Exact k-means on the cylinder (Pandolfo, Coraggio and D'Ambrosio, Algorithm 1).

    Parameters
    ----------
    theta
        Angles in radians.
    z
        Values, which are used as they are: scale them first.
    k
        Number of clusters, from 1.
    metric, radius
        See `distance`. `radius="auto"` estimates the radius from the data.
    n_init
        Number of k-means++ restarts.
    max_iter
        The most Lloyd steps in a restart.
    seed
        Seeds the restarts.
    weights
        Weight of each point; a whole number acts as that many repeats.

    Examples
    --------
    >>> fit = kmeans(np.radians([350, 10, 170, 190]), [5, 5, 1, 1], 2)
    >>> fit.labels.tolist(), np.degrees(fit.centers[:, 0]).round().tolist()
    ([0, 0, 1, 1], [0.0, 180.0])
    """
    theta = _checked_angles(theta)
    z = _checked_array("z", z, theta)
    weight = _checked_weights(weights, theta)
    k = checks.integer("k", k)
    checks.metric(metric)
    n_init = checks.integer("n_init", n_init)
    max_iter = checks.integer("max_iter", max_iter)
    seed = checks.seed(seed)
    asked_radius = checks.radius(radius)
    search = PointsSearch(_checked_index(theta, z, weight, k), metric)
    if isinstance(asked_radius, str):
        radius, found = choose_radius(search, k, n_init, max_iter, seed)
    else:
        radius = asked_radius
        found = search.best(k, radius, n_init, max_iter, seed)
    labels, cost = assign(theta, z, found.centers, metric, radius)
    inertia = float((weight * cost).sum())
    return KMeansResult(labels, found.centers, inertia, radius, found.n_iter, found.converged)


def frechet_mean(theta: ArrayLike, weights: ArrayLike | None = None) -> float:
    """The angle in [0, 2 pi) with the least sum of squared arcs to `theta`, in radians.

    The minimum is the global one. Where several angles reach it, the smallest is returned.

    Examples
    --------
    >>> round(np.degrees(frechet_mean(np.radians([20, 100, 250]))).item(), 2)
    3.33
    """
    theta = _checked_angles(theta)
    points = _checked_index(theta, np.zeros_like(theta), _checked_weights(weights, theta), 1)
    # With one cluster, one step of k-means from anywhere ends at the mean.
    found = PointsSearch(points, "geodesic").descend(np.zeros((1, 1, 2)), radius=1.0, max_iter=1)
    return float(found.centers[0, 0])


def mean_direction(theta: ArrayLike, weights: ArrayLike | None = None) -> float:
    """The direction of the mean unit vector, `atan2(sum sin, sum cos)`, in [0, 2 pi).

    NaN where the vectors cancel.

    Examples
    --------
    >>> round(np.degrees(mean_direction(np.radians([0, 0, 0, 135, 180]))).item(), 2)
    28.68
    """
    theta = _checked_angles(theta)
    mean = np.average(np.exp(1j * theta), weights=_checked_weights(weights, theta))
    return float(wrap_angle(resultant_direction(mean.imag, mean.real, 1)))


def distance(
    theta1: ArrayLike,
    z1: ArrayLike,
    theta2: ArrayLike,
    z2: ArrayLike,
    *,
    metric: Metric = "geodesic",
    radius: float = 1.0,
) -> Floats:
    """Distance between points of the cylinder, `sqrt((radius * delta)**2 + (z1 - z2)**2)`.

    `delta` is the shorter arc between the angles for `"geodesic"`, its chord for `"chordal"`, and
    their plain difference within [0, 2 pi) for `"euclidean"`. Angles are in radians; the arguments
    broadcast.

    Examples
    --------
    >>> distance(0, 0, np.pi, 0, metric="chordal").item()
    2.0
    """
    difference = wrap_angle(np.asarray(theta1, np.float64)) - wrap_angle(np.asarray(theta2, np.float64))
    rise = np.asarray(z1, np.float64) - np.asarray(z2, np.float64)
    return np.sqrt(squared_distance(difference, rise, checks.metric(metric), _fixed_radius(radius)))


def silhouette(
    theta: ArrayLike,
    z: ArrayLike,
    labels: ArrayLike,
    *,
    metric: Metric = "geodesic",
    radius: float = 1.0,
    seed: int | None = 0,
    weights: ArrayLike | None = None,
) -> float:
    """Mean silhouette width (Rousseeuw, 1987) of a partition, under `distance`.

    Exact up to 5,000 points; above, that of a seeded sample of 5,000. Weights count as repeats.
    NaN when there is only one cluster.

    Examples
    --------
    >>> round(silhouette(np.radians([350, 10, 170, 190]), [5, 5, 1, 1], [0, 0, 1, 1]), 2)
    0.93
    """
    theta = _checked_angles(theta)
    z = _checked_array("z", z, theta)
    weight = _checked_weights(weights, theta)
    if np.shape(labels) != theta.shape:
        raise CylgeoError(f"labels has shape {np.shape(labels)}: give one for each of {len(theta)} angles.")
    codes = np.unique(np.asarray(labels), return_inverse=True)[1]
    if len(theta) > MOST_EXACT:
        chosen = np.random.default_rng(checks.seed(seed)).choice(len(theta), MOST_EXACT, replace=False)
        theta = theta[chosen]
        z = z[chosen]
        weight = weight[chosen]
        codes = codes[chosen]
    return float(mean_widths(theta, z, weight, [codes], checks.metric(metric), _fixed_radius(radius))[0])


def _fixed_radius(radius: float) -> float:
    """A checked radius, where "auto" is no choice."""
    return checks.number("radius", radius, "a number above 0", 1e-50)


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
    theta = _checked_angles(theta)
    z = _checked_array("z", z, theta)
    weight = _checked_weights(weights, theta)
    k = checks.integer("k", k)
    checks.model(model)
    checks.init(init)
    n_init = checks.integer("n_init", n_init)
    max_iter = checks.integer("max_iter", max_iter)
    search = MixtureSearch(_checked_index(theta, z, weight, k), checks.seed(seed))
    found = search.best(k, model, init, n_init, max_iter)
    parameters = found.parameters
    probability = probabilities(theta, z, parameters)
    return MixtureResult(
        labels=probability.argmax(axis=1),
        probability=probability,
        centers=centers_of(parameters),
        weights=parameters[:, em.MIXING_WEIGHT],
        concentration=parameters[:, em.CONCENTRATION],
        coefficients=parameters[:, em.INTERCEPT : em.VARIANCE],
        variance=parameters[:, em.VARIANCE],
        model=checks.MODELS[found.form],
        log_likelihood=found.log_likelihood,
        bic=found.bic,
        n_iter=found.n_iter,
        converged=found.converged,
    )


def _checked_array(name: str, values: ArrayLike, like: Floats | None = None) -> Floats:
    """A new one-dimensional array of finite numbers, as long as `like` if that is given."""
    try:
        array = np.ma.filled(np.ma.array(values, dtype=np.float64, copy=True), np.nan)
    except (TypeError, ValueError):
        raise CylgeoError(f"{name} holds something other than numbers: convert it to floats.") from None
    if array.ndim != 1 or not array.size:
        raise CylgeoError(f"{name} has shape {array.shape}: give a one-dimensional array that is not empty.")
    if like is not None and len(array) != len(like):
        raise CylgeoError(f"{name} has {len(array)} entries and theta {len(like)}: give one for each angle.")
    if bad := np.count_nonzero(~(np.abs(array) <= LARGEST)):
        raise CylgeoError(
            f"{name} has {bad} entries that are NaN, infinite or too large: drop those records."
        )
    return np.ascontiguousarray(array)


def _checked_angles(theta: ArrayLike) -> Floats:
    """Checked angles, brought into [0, 2 pi)."""
    array = _checked_array("theta", theta)
    return wrap_angle(array) if array.min() < 0 or array.max() >= TURN else array


def _checked_weights(weights: ArrayLike | None, theta: Floats) -> Floats:
    """A checked weight for each angle: 1 if none are given."""
    if weights is None:
        return np.ones(len(theta))
    array = _checked_array("weights", weights, theta)
    if array.min() < 0 or array.max() == 0:
        raise CylgeoError("weights are negative or all zero: give weights from 0, at least one above it.")
    if array.max() < 1 / LARGEST:
        raise CylgeoError("weights are too small to compute with: multiply them all by one number.")
    return array


def _checked_index(theta: Floats, z: Floats, weight: Floats, k: int) -> Points:
    """The index of the points that have any weight, which must be enough for `k` clusters."""
    counted = weight > 0
    points = index_points(theta[counted], z[counted], weight[counted])
    if points.size < k:
        cause = Message("{k} is more than the {} distinct points:", points.size, k=k)
        raise CylgeoError(cause, "choose a smaller k.")
    return points

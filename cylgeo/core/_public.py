"""The public functions on bare arrays: check the arguments, then call the index."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from cylgeo._util import checks
from cylgeo._util.arrays import Array, Floats, resultant_direction, wrap_angle
from cylgeo._util.checks import Metric
from cylgeo._util.errors import CylgeoError
from cylgeo.core import _inputs
from cylgeo.core.em import choose_radius
from cylgeo.core.geometry import assign, squared_distance
from cylgeo.core.lloyd import MOST_EXACT, Search, mean_widths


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
    theta = _inputs.angles(theta)
    z = _inputs.column("z", z, theta)
    weight = _inputs.frequencies(weights, theta)
    k = checks.integer("k", k)
    checks.metric(metric)
    n_init = checks.integer("n_init", n_init)
    max_iter = checks.integer("max_iter", max_iter)
    seed = checks.seed(seed)
    asked_radius = checks.radius(radius)
    search = Search(_inputs.indexed(theta, z, weight, k), metric)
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
    theta = _inputs.angles(theta)
    points = _inputs.indexed(theta, np.zeros_like(theta), _inputs.frequencies(weights, theta), 1)
    # With one cluster, one step of k-means from anywhere ends at the mean.
    found = Search(points, "geodesic").descend(np.zeros((1, 1, 2)), radius=1.0, max_iter=1)
    return float(found.centers[0, 0])


def mean_direction(theta: ArrayLike, weights: ArrayLike | None = None) -> float:
    """The direction of the mean unit vector, `atan2(sum sin, sum cos)`, in [0, 2 pi).

    NaN where the vectors cancel.

    Examples
    --------
    >>> round(np.degrees(mean_direction(np.radians([0, 0, 0, 135, 180]))).item(), 2)
    28.68
    """
    theta = _inputs.angles(theta)
    mean = np.average(np.exp(1j * theta), weights=_inputs.frequencies(weights, theta))
    return float(resultant_direction(mean.imag, mean.real, 1))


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
    theta = _inputs.angles(theta)
    z = _inputs.column("z", z, theta)
    weight = _inputs.frequencies(weights, theta)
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

"""Choosing the radius, which the k-means objective cannot do: it always prefers a smaller one.

Each radius gives a partition, and each partition the start of a von Mises by normal mixture, with
shared spreads or each component's own. Likelihoods, less BIC's penalty, do compare across radii.
"""

import numpy as np

from cylgeo._util.arrays import Floats
from cylgeo.core.em._likelihood import Frame, Likelihood, n_parameters
from cylgeo.core.em._steps import COUNT, FLAT, OWN_SPREADS
from cylgeo.core.geometry import assign, sample
from cylgeo.core.lloyd import Search, Solution

_RADII = 2.0 ** np.arange(-4, 5)
"""Candidates, in standard deviations of the value."""

_STEPS = 2
"""EM steps before scoring. Hard edges understate the spreads; many steps would forget the partition."""
_MARGIN = 10.0
"""Log-likelihood by which a radius must beat radius 1."""
_FORMS = (FLAT, FLAT | OWN_SPREADS)
_SAMPLE_SIZE = 100_000
"""The most records on which a partition is scored."""


def choose_radius(search: Search, k: int, n_init: int, max_iter: int, seed: int) -> tuple[float, Solution]:
    """The radius whose partition scores best, and the k-means solution at that radius."""
    points = sample(search.points, _SAMPLE_SIZE, seed)
    likelihood = Likelihood(*points[:3], Frame.of(points))
    radii = [1.0]
    if k > 1:
        radii += [float(f"{radius:.3g}") for radius in search.variance**0.5 * _RADII]
    radii = list(dict.fromkeys(radii))
    found = [search.best(k, radius, n_init, max_iter, seed) for radius in radii]
    scores = np.empty(len(radii))
    for i, (radius, solution) in enumerate(zip(radii, found, strict=True)):
        labels = assign(points.theta, points.z, solution.centers, search.metric, radius)[0]
        scores[i] = _score(likelihood, likelihood.partition_sums(labels, k))
    scores[0] += _MARGIN
    best = int(scores.argmax())
    return radii[best], found[best]


def _score(likelihood: Likelihood, sums: Floats) -> float:
    """The log-likelihood, less half BIC's penalty, of the better mixture that starts from a partition."""
    if not sums[:, COUNT].all():
        return -np.inf
    price = np.log(likelihood.total) / 2
    return max(
        likelihood.climb(sums, form, _STEPS, 0).log_likelihood - n_parameters(form, len(sums)) * price
        for form in _FORMS
    )

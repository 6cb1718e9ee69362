"""The values as they would have been in equal weather.

The mean is modelled as a product: a smooth factor for each weather variable, times a level for each
direction, hour of the day and block of time. The levels keep a source, the daily cycle and slow changes from
being put down to the weather. Dividing by the weather's factors then holds the weather equal. For a value
that is often negative the terms are added, and the weather's are subtracted.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import linalg

from cylgeo._conventions.time import HOUR_SECONDS
from cylgeo._util.arrays import Array, Floats
from cylgeo.core._jit import kernel
from cylgeo.core.sources.strata import Series

SPEED_HOURS = (3, 8)
"""Pollution builds up while the air is still, so the mean speeds over these last hours count too."""
_MOSTLY_POSITIVE = 0.8
_KNOTS = np.array([0.002, 0.02, 0.08, 0.22, 0.45, 0.72, 0.92, 0.998])
"""Quantiles of a weather variable, between which its term is a straight line. Light winds need most."""
_FEW_KNOTS = np.array([0.01, 0.2, 0.6, 0.99])
_FEW_RECORDS = 1500
_HIGHEST_QUANTILE = 0.999
"""Higher values are capped while the model is fitted, so that a few spikes do not decide it."""
_RIDGE = 0.3
"""In records. It settles the terms that the records leave open."""
_LARGEST_FACTOR = 10.0
_LONGEST_MOVE = 2.0
_TOLERANCE = 0.15
"""After a move this short, Newton's method is within about its square."""
_MOST_STEPS = 30


def is_mostly_positive(values: Floats) -> bool:
    """Whether the mean is most of the mean size, so that shares and factors of it have a meaning."""
    return bool(values.mean() >= _MOSTLY_POSITIVE * np.abs(values).mean() > 0)


def recent_means(values: Floats, series: Series, weight: Floats) -> list[Floats]:
    """A value of each record, and its means over the last `SPEED_HOURS` at the record's own station."""
    seconds, member = series.seconds, series.member
    clock = seconds if member is None else seconds + member * (np.ptp(seconds) + 24 * HOUR_SECONDS)
    order = np.argsort(clock, kind="stable")
    clock = clock[order]
    is_known = np.isfinite(values[order])
    total = np.append(0, np.cumsum(np.where(is_known, (values * weight)[order], 0)))
    count = np.append(0, np.cumsum(is_known * weight[order]))
    # A record takes the means to the end of its hour, which are the same however often it is logged.
    hour = clock // HOUR_SECONDS
    last = np.searchsorted(hour, hour, "right")
    means = [values]
    for hours in SPEED_HOURS:
        first = np.searchsorted(hour, hour - hours, "right")
        mean = np.empty(len(values))
        with np.errstate(invalid="ignore"):
            mean[order] = (total[last] - total[first]) / (count[last] - count[first])
        means.append(mean)
    return means


class WeatherModel:
    """Fitted by Poisson's quasi-likelihood, which is right for the mean whatever the values' distribution.

    Parameters
    ----------
    weather
        The variables to hold equal. Records that lack one share a term of their own for it.
    weight
        The time that each record stands for, with 1 for a usual one.
    stage
        Each record's stage of time, from 0, if the sources are known to have changed between stages.
    """

    def __init__(
        self, series: Series, weather: Sequence[Floats], weight: Floats, stage: Array | int = 0
    ) -> None:
        self.values = values = series.values
        self.weight = weight
        self.block = series.strata.block
        levels = [
            self.block,
            series.bins.of_record + series.bins.size * stage,
            series.seconds // HOUR_SECONDS % 24,
        ]
        levels += [] if series.member is None else [series.member]
        self.is_product = is_mostly_positive(values)
        knots = _KNOTS if weight.sum() >= _FEW_RECORDS else _FEW_KNOTS
        # The design is sparse: each record has a few `columns`, and its `entries` in them.
        self.columns = np.empty((len(values), 2 * len(weather) + len(levels)), np.int32)
        self.entries = np.ones(self.columns.shape)
        size = 0
        for place, variable in enumerate(weather):
            position = _position_among_knots(variable, weighted_quantiles(variable, knots, weight))
            below = position.astype(np.int32)
            self.columns[:, 2 * place] = size + below
            self.columns[:, 2 * place + 1] = size + below + 1
            self.entries[:, 2 * place + 1] = position - below
            self.entries[:, 2 * place] = 1 - (position - below)
            size += len(knots) + 2
        self.n_weather = 2 * len(weather)
        for place, level in enumerate(levels, self.n_weather):
            self.columns[:, place] = size + level
            size += int(level.max()) + 1
        self.terms = np.zeros(size)
        self._fit()

    def _fit(self) -> None:
        """Newton's method."""
        if self.is_product:
            target = self.values.clip(
                0, weighted_quantiles(self.values, _HIGHEST_QUANTILE, self.weight) or None
            )
            target = target / np.average(target, weights=self.weight)
        else:
            target = self.values - np.average(self.values, weights=self.weight)
        self.misfit = np.empty(len(target))
        for _ in range(_MOST_STEPS):
            self.curvature = np.diag(np.full(len(self.terms), _RIDGE))
            slope = -_RIDGE * self.terms
            _normal_equations(
                self.columns, self.entries, self.terms, target, self.weight, self.is_product,
                self.curvature, slope, self.misfit,
            )  # fmt: skip
            move = self._solve(slope)
            longest = np.abs(move).max() if self.is_product else 0
            self.terms += move * _LONGEST_MOVE / max(longest, _LONGEST_MOVE)
            if longest < _TOLERANCE:
                break

    def _solve(self, slopes: Array) -> Floats:
        return linalg.cho_solve(linalg.cho_factor(self.curvature, check_finite=False), slopes)

    def adjusted(self, terms: Floats | None = None) -> Floats:
        """The values in equal weather. They keep their mean."""
        own = (slice(None), slice(self.n_weather))
        terms = self.terms if terms is None else terms
        effect = np.einsum("ij,ij->i", terms[self.columns[own]], self.entries[own])
        effect -= np.average(effect, weights=self.weight)
        if not self.is_product:
            return self.values - effect
        adjusted = self.values / np.exp(effect).clip(1 / _LARGEST_FACTOR, _LARGEST_FACTOR)
        return adjusted * (self.values @ self.weight) / (adjusted @ self.weight)

    def resampled(self, n: int, rng: np.random.Generator) -> Iterator[Floats]:
        """The adjusted values under `n` other plausible models, from a wild bootstrap of the blocks."""
        for signs in rng.choice([-1.0, 1.0], (n, int(self.block.max()) + 1)):
            slopes = self.entries * (signs[self.block] * self.misfit)[:, None]
            move = self._solve(np.bincount(self.columns.ravel(), slopes.ravel(), len(self.terms)))
            yield self.adjusted(self.terms + move)


def weighted_quantiles(values: Floats, shares: Floats | float, weight: Floats) -> Floats:
    """Quantiles of the finite values, or of an even sample if they are many."""
    known = np.flatnonzero(np.isfinite(values))
    known = known[:: 1 + 6 * (len(known) // 40_000)]  # a stride that sees every hour of the day
    if not len(known):
        return np.zeros(np.shape(shares))
    return np.asarray(np.quantile(values[known], shares, weights=weight[known], method="inverted_cdf"))


def _position_among_knots(values: Floats, knots: Floats) -> Floats:
    """Such as 2.5, halfway from knot 2 to knot 3. A missing value is one past the last knot."""
    distinct = np.unique(knots)
    return np.nan_to_num(np.interp(values, distinct, np.arange(len(distinct))), nan=len(knots))


@kernel
def _normal_equations(
    columns: Array,
    entries: Floats,
    terms: Floats,
    target: Floats,
    weight: Floats,
    is_product: bool,
    curvature: Floats,
    slope: Floats,
    misfit: Floats,
) -> None:
    """Add each record to `slope` and to the upper triangle of `curvature`. Its columns must rise."""
    for record in range(len(target)):
        mean = 0.0
        for i in range(columns.shape[1]):
            mean += terms[np.uint32(columns[record, i])] * entries[record, i]
        information = weight[record]
        if is_product:
            mean = np.exp(mean)
            information *= mean
        misfit[record] = weight[record] * (target[record] - mean)
        for i in range(columns.shape[1]):
            row = np.uint32(columns[record, i])
            slope[row] += entries[record, i] * misfit[record]
            scaled = entries[record, i] * information
            for j in range(i, columns.shape[1]):
                curvature[row, np.uint32(columns[record, j])] += scaled * entries[record, j]

"""A mixture of Mardia-Sutton components, fitted by EM."""

from __future__ import annotations

import functools
from collections.abc import Mapping

import numpy as np

from cylgeo._util import checks
from cylgeo._util.arrays import RADIAN, Array, Floats
from cylgeo._util.errors import Message
from cylgeo._util.options import Option
from cylgeo.core import em, geometry
from cylgeo.engine import Column, Group, Row, add_up
from cylgeo.fit import flag_attributes
from cylgeo.methods._beyond_memory import LongSeries
from cylgeo.methods._clustering import CLUSTER, Clustering
from cylgeo.methods._method import Score, clustering_method
from cylgeo.methods._search_options import Settings
from cylgeo.prepare import Records

_PARAMETERS = {
    "weight": "mixing weight",
    "concentration": "von Mises concentration of the direction",
    "intercept": "intercept of the scaled value",
    "slope_cos": "slope of the scaled value on the cosine of the direction",
    "slope_sin": "slope of the scaled value on the sine of the direction",
    "variance": "variance of the scaled value about its regression",
}
_PASS_TOLERANCE = 1e-6
"""Gain for each record below which another pass over a series beyond memory is not worth its time."""
_REFIT_TOLERANCE = 1e-7


def _parameter_places() -> dict[str, int]:
    """The column of each stored parameter in the core's array of (component, parameter)."""
    return {
        "weight": em.MIXING_WEIGHT,
        "concentration": em.CONCENTRATION,
        "intercept": em.INTERCEPT,
        "slope_cos": em.SLOPE_COS,
        "slope_sin": em.SLOPE_SIN,
        "variance": em.VARIANCE,
    }


class Mixture(Clustering):
    model_columns = (*Clustering.model_columns, *_PARAMETERS, "chosen_model")

    def __init__(self, records: Records, settings: Settings) -> None:
        super().__init__(records, settings)
        forms = flag_attributes(["none", *checks.MODELS], np.int8, first=-1)
        self.columns = {
            **self.columns,
            **{name: Column(long_name, dims=CLUSTER) for name, long_name in _PARAMETERS.items()},
            "chosen_model": Column("form of the mixture", dtype=np.int8, fill=-1, attrs=forms),
            "log_likelihood": Column("log-likelihood, in radians and scaled units"),
            "bic": Column("Bayesian information criterion"),
        }
        if self.search.chooses_k:
            self.columns["candidate_bic"] = Column("Bayesian information criterion", dims=("candidate",))
        if self.search.records:
            probability = Column("probability of membership", dims=CLUSTER)
            self.per_record = {**self.per_record, "probability": probability}

    def solve(self, points: geometry.Points, row: Row) -> None:
        search = em.MixtureSearch(points, self.search.seed)
        found = [
            search.best(
                k, self.settings["model"], self.settings["init"], self.search.n_init, self.search.max_iter
            )
            for k in self.search.candidates
            if k <= points.size
        ]
        if self.search.chooses_k:
            row["candidate_bic"][: len(found)] = [each.bic for each in found]
        self._store_components(min(found, key=lambda each: each.bic), row)

    def _store_components(self, found: em.Components, row: Row) -> None:
        self.store(row, em.centers_of(found.parameters), 1.0, found.n_iter, found.converged, keep_order=True)
        for name, place in _parameter_places().items():
            row[name][: len(found.parameters)] = found.parameters[:, place]
        row["chosen_model"] = found.form
        row["log_likelihood"] = found.log_likelihood
        row["bic"] = found.bic

    def _parameters(self, row: Row) -> tuple[Array, Floats]:
        """The numbers of the clusters that are not spare, and their parameters as the core holds them."""
        present = np.flatnonzero(np.isfinite(row["weight"]))
        parameters = np.empty((len(present), 1 + len(_PARAMETERS)))
        parameters[:, em.MEAN_ANGLE] = row["center_direction"][present] * RADIAN
        for name, place in _parameter_places().items():
            parameters[:, place] = row[name][present]
        return present, parameters

    def refine(self, series: LongSeries, row: Row) -> None:
        """EM on all the records, with one pass for each step."""
        frame = em.Frame.of(series.sample)
        form = int(row["chosen_model"])
        parameters = frame.from_data_units(self._parameters(row)[1])
        previous = -np.inf
        for step in range(1, self.search.max_iter + 1):
            totals = series.reduce(functools.partial(_expectation, frame, parameters), add_up)
            log_likelihood = totals[0]
            sums = totals[1:].reshape(-1, em.N_STATISTICS)
            converged = log_likelihood - previous < _PASS_TOLERANCE * series.count
            optimum = em.Optimum(form, parameters.copy(), sums, log_likelihood, step, converged)
            if converged:
                break
            previous = log_likelihood
            em.maximize(sums, form, *frame.limits(form), parameters)
        self._store_components(em.components(optimum, frame, series.count), row)

    def refit(self, points: geometry.Points, start: Floats, original: Row, row: Row, seed: int) -> None:
        # The original's coefficients are in its own scaled units: convert them to the resample's.
        old = self.scaling(original)
        new = self.scaling(row)
        rescale = em.Frame((old.offset - new.offset) / new.scale, old.scale / new.scale, 0, 0)
        parameters = rescale.to_data_units(self._parameters(original)[1])

        frame = em.Frame.of(points)
        likelihood = em.Likelihood(points.theta, points.z, points.weight, frame)
        sums = likelihood.expect(frame.from_data_units(parameters))[1]
        optimum = likelihood.climb(
            sums, int(original["chosen_model"]), self.search.max_iter, _REFIT_TOLERANCE
        )
        self._store_components(em.components(optimum, frame, likelihood.total), row)

    def _posterior(self, theta: Floats, z: Floats, row: Row) -> tuple[Array, Array, Floats]:
        """Each point's likeliest cluster; the clusters that are not spare; and its probability in those."""
        present, parameters = self._parameters(row)
        probability = em.probabilities(theta, z, parameters)
        labels = np.where(np.isnan(theta + z), -1, present[probability.argmax(axis=1)])
        return labels.astype(np.int32), present, probability

    def classify(self, theta: Floats, z: Floats, row: Row) -> tuple[Array, Floats]:
        labels = self._posterior(theta, z, row)[0]
        own = self.centers(row)[labels]
        return labels, geometry.squared_distance(theta - own[:, 0], z - own[:, 1], "geodesic", 1.0)

    def label(self, group: Group, row: Row) -> Mapping[str, Array]:
        if not row["k"]:
            return {}
        z = self.scaling(row).apply(group.linear)
        labels, present, probability = self._posterior(group.direction * RADIAN, z, row)
        if "probability" not in self.per_record:
            return {"label": labels}
        with_spares = np.full((len(z), len(row["weight"])), np.nan)
        with_spares[:, present] = probability
        return {"label": labels, "probability": with_spares}

    def problems(self, table: Array, single: bool) -> dict[str, str]:
        problems = super().problems(table, single)
        largest = self.search.candidates[-1]
        if self.fits and len(self.search.candidates) > 1 and (at_end := int((table["k"] == largest).sum())):
            where = "" if single else f" in {at_end:,} of {table.size:,} groups"
            cause = Message("BIC is lowest at the largest candidate, {k}{},", where, k=largest)
            problems["largest"] = cause + Message(
                " so it has not chosen: components may be tracing a skewed value, not regimes. "
                "Set k, or try {transform}.",
                transform="log1p",
            )
        return problems


def _expectation(frame: em.Frame, parameters: Floats, theta: Floats, z: Floats) -> Floats:
    """The log-likelihood of some records, then EM's sums, in one flat array that adds up across pieces."""
    log_likelihood, sums = em.Likelihood(theta, z, np.ones(len(z)), frame).expect(parameters)
    return np.append(log_likelihood, sums)


MIXTURE = clustering_method(
    "mixture",
    Mixture,
    title="Mardia–Sutton mixture",
    options=[
        Option("model", "auto", "The mixture's form, such as shared or full.", checks.model),
        Option("init", "kmeans", "The mixture's starts: kmeans or random.", checks.init),
    ],
    score=Score("candidate_bic", "BIC", "BIC", higher_is_better=False),
)

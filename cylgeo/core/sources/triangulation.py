"""The place whose plume best explains a network's values, how far it might be off, and whether to believe it.

Places are complex numbers, as in `Plane.project`.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from cylgeo._util.arrays import Array, Floats, angle_difference
from cylgeo.core.sources.bins import interpolate_maximum
from cylgeo.core.sources.model import USUAL_VANE_ERROR, Model
from cylgeo.core.sources.network import BEARINGS, WIDTHS, Matches, NetworkEvidence, whole_bearings
from cylgeo.core.sources.several import SourceSearch
from cylgeo.core.sources.significance import N_BOOT, t_multiplier
from cylgeo.core.sources.strata import resampling_weights

STATUSES = (
    "ok",
    "too_few_records",
    "too_few_stations",
    "no_signal",
    "parallel_bearings",
    "stations_disagree",
    "several_sources",
    "diffuse",
)
LOCATED, NO_RECORDS, TOO_FEW_STATIONS, NO_SIGNAL, PARALLEL, DISAGREE, SEVERAL, DIFFUSE = range(8)

_SIGNAL_LEVEL = 0.02
_CROSSING_LEVEL = 0.05
_LEAST_CROSSING = 10.0
"""Degrees. Bearings that cross more finely than this fix no distance."""
_FARTHEST = 20.0
"""In lengths of the network. From farther off, all its bearings are within three degrees."""
_NEARLY_PARALLEL = 25.0
"""Degrees. Bearings within this that fix no place are called parallel, and others are said to disagree."""
_MOST_UNEXPLAINED = 0.4
"""If plumes leave more than this share of the stations' curves, the value has no one place."""
_LARGEST_MISS = 12.0
"""Degrees. A station whose own bearing is farther than this from a place does not point to it."""
_MAP_STEPS = 101
_MAP_REACH = 1.25
"""Half the side of a map, in lengths of the network."""
_LEAST_AGREEMENT = 0.5
"""The share of a station's own best fit that it must keep, to count as pointing to a place."""
_LEAST_CONSENSUS = 0.75
"""The same share, for the stations that have a signal taken together."""
_TRUST_IN_DILUTION = 30.0
"""The weight, in units of information, of the belief that a plume's height falls with distance."""
_DECAYS = (0.5, 1.5)
"""The range of the power of distance in that belief, over the resamples. The estimate itself takes 1."""
_LEAST_INFORMATION = 1.0
"""Added to every station's, so that a bearing from which the wind hardly blew explains nothing."""


def _at_bearings(table: Floats, bearing: Floats) -> Floats:
    """Interpolate (problem, station, width, degree) at (problem, station, place) bearings."""
    below = np.floor(bearing)
    part = (bearing - below)[:, :, None].astype(np.float32)
    rows = np.arange(0, table.size, 360).reshape(*table.shape[:3], 1)
    degree = below.astype(np.intp)[:, :, None]
    return table.take(rows + degree % 360) * (1 - part) + table.take(rows + (degree + 1) % 360) * part


def _gain(overlap: Floats, information: Floats) -> Floats:
    """The fall in squared error from a bump of the best height, which may not be negative."""
    return np.maximum(overlap, 0) ** 2 / (information + _LEAST_INFORMATION)


@dataclass(frozen=True)
class Problems:
    """Several versions of one network's evidence: the records themselves, or their resamples."""

    matches: Matches
    stations: Array
    decay: Floats
    """For each problem, the power of distance by which the signal is expected to fall."""
    vane_error: Floats
    """(problem, station), in degrees."""
    length: float
    """The greatest distance between two stations that have a signal."""

    def score(self, places: Array) -> Floats:
        """The fall in squared error from a source at each of (problem, place), at the best width.

        Each station's height is drawn towards one that falls with distance. Over a few hours, when the
        wind sweeps few bearings, that helps to fix the place. Over months the bearings alone decide.
        """
        towards = places[:, None] - self.stations[:, None]
        bearing = np.angle(towards, deg=True) + self.vane_error[..., None]
        overlap = _at_bearings(self.matches.overlap, bearing)
        information = _at_bearings(self.matches.information, bearing)
        nearness = (np.maximum(np.abs(towards) / self.length, 0.04) ** -self.decay[:, None, None])[:, :, None]
        trust = _TRUST_IN_DILUTION / (information + _TRUST_IN_DILUTION)
        strength = np.maximum((trust * overlap * nearness).sum(axis=1, keepdims=True), 0) / (
            (trust * information * nearness**2).sum(axis=1, keepdims=True) + 1e-12
        )
        expected = strength * nearness
        height = np.maximum(trust * (expected + overlap / _TRUST_IN_DILUTION), 0)
        gain = height * (2 * overlap - height * information) - _TRUST_IN_DILUTION * (height - expected) ** 2
        return gain.sum(axis=1).max(axis=1)

    def best(self, starts: Array) -> Array:
        """Each problem's best place: the best of the `starts`, improved on ever finer grids."""
        n_problems = len(self.decay)
        scores = [self.score(np.tile(part, (n_problems, 1))) for part in _batches(starts, n_problems)]
        place = starts[np.hstack(scores).argmax(axis=1)]
        step = 0.02 * np.maximum(self.length, 3 * np.abs(place))
        # A finer grid does not stall on a narrow ridge. For many resamples it would be too slow.
        ticks = np.linspace(-2, 2, 17 if n_problems == 1 else 5)
        around = (ticks[:, None] + 1j * ticks).ravel()
        around = around[np.argsort(np.abs(around))]
        for _ in range(16):
            move = around[self.score(place[:, None] + step[:, None] * around).argmax(axis=1)]
            place = place + step * move
            step *= np.where(np.abs(move) < 2, 0.55, 1.2)
        return place


def network_length(stations: Array) -> float:
    """The greatest distance between two stations."""
    return float(np.abs(stations[:, None] - stations).max(initial=0))


def map_steps(length: float) -> Floats:
    """The metres from the middle of a network of this length to each row and column of its map."""
    return _MAP_REACH * length * np.linspace(-1, 1, _MAP_STEPS)


def _batches(places: Array, n_problems: int) -> list[Array]:
    """Parts small enough to score at once."""
    return np.array_split(places, 1 + len(places) * n_problems // 5000)


class Location(NamedTuple):
    status: int
    places: Array
    """Of the sources that can be placed, the strongest first."""
    radii: Floats
    score: Floats
    """At each place of the map."""
    bearing: Floats
    """Each station's own best bearing on the map; NaN if it has no signal."""
    p_value: Floats
    agrees: Array
    """(station, source)."""


class Triangulation:
    """One group's search. `stations` are the places of those in the evidence, and must not all coincide."""

    def __init__(self, evidence: NetworkEvidence, stations: Array) -> None:
        self.evidence = evidence
        self.stations = stations
        self.n_blocks = len(evidence.by_block.overlap)
        whole = evidence.by_block.added_up(np.ones((1, self.n_blocks), np.float32))
        # (records and then each shift, station, bearing): the explained share of a station's variance.
        overlaps = np.concatenate([whole.overlap, evidence.shifted])
        gain = _gain(overlaps, whole.information).max(axis=2)
        self.explained = gain / np.maximum(evidence.squares, 1e-300)[:, None]
        self.best_gain = gain.max(axis=2)
        # Stations differ in persistence, so each is measured against its own results by chance.
        self.standard = (
            self.explained / np.maximum(self.explained[1:].max(axis=2).mean(axis=0), 1e-300)[:, None]
        )
        self.p_value = _p_value(self.standard.max(axis=2))
        self.has_signal = self.p_value <= _SIGNAL_LEVEL
        # A background station far away must not make the search coarse.
        near = stations[self.has_signal] if network_length(stations[self.has_signal]) else stations
        self.middle = complex(near.mean())
        self.problem = Problems(
            whole, stations, np.ones(1), np.zeros((1, len(stations))), network_length(near)
        )

    def run(
        self, map_places: Array, max_sources: int, confidence: float, rng: np.random.Generator
    ) -> Location:
        steps = map_steps(self.problem.length)
        nearby = (self.middle + steps[:, None] + 1j * steps).ravel()
        rings = self.problem.length * np.geomspace(1, 2 * _FARTHEST, 30)
        beyond = self.middle + (rings[:, None] * np.exp(1j * np.radians(BEARINGS[::2]))).ravel()
        candidates = np.concatenate([nearby, beyond])
        scores, on_map = (self._scores(each) for each in (candidates, map_places.ravel()))
        ranked = candidates[np.argsort(-scores)]
        place = complex(self.problem.best(ranked[:1])[0])
        own_bearing = BEARINGS[self.explained[0].argmax(axis=1)]
        attainable = max(self.best_gain[0].sum(), scores.max(), on_map.max(), 1e-300)
        found = Location(
            status=self._why_no_place(own_bearing),
            places=np.empty(0, complex),
            radii=np.empty(0),
            score=np.maximum(on_map, 0).reshape(map_places.shape) / attainable,
            bearing=np.where(self.has_signal, own_bearing, np.nan),
            p_value=self.p_value,
            agrees=np.empty((len(self.stations), 0), bool),
        )
        if found.status == NO_SIGNAL:
            return found
        if self.has_signal.sum() < 2:
            return self._with_one(found, place, ranked, confidence, rng)
        search = SourceSearch(self.evidence, self.stations, nearby)
        model = search.run(place, max_sources)
        # A few hours show too little of each curve to judge how well it is fitted.
        is_diffuse = not model.is_plume.any() or (
            self.evidence.is_long and model.unexplained(self.has_signal) > _MOST_UNEXPLAINED
        )
        # A station's own source would draw the search for one place towards itself.
        has_others = len(model.places) > 1 and model.is_seen.sum(axis=0).max() >= 3
        if (model.is_shared.sum() > 1 or has_others) and not is_diffuse:
            if model.is_plume.sum() > max_sources:
                return found._replace(status=SEVERAL)
            return self._with_several(found, search, model, confidence, rng)
        one = self._with_one(found, place, ranked, confidence, rng)
        if one.status != LOCATED:
            return one
        if is_diffuse:
            return found._replace(status=DIFFUSE)
        one = one._replace(radii=one.radii + search.rival_distances(one.places))
        is_too_wide = len(search.rivals) and one.radii[0] > np.median(np.abs(place - self.stations))
        return found._replace(status=SEVERAL) if is_too_wide else one

    def _scores(self, places: Array) -> Floats:
        return np.hstack([self.problem.score(part[None])[0] for part in _batches(places, 1)])

    def _with_one(
        self, found: Location, place: complex, ranked: Array, confidence: float, rng: np.random.Generator
    ) -> Location:
        towards = self._towards(np.array([place]))[:, 0]
        at_place = self.explained[:, np.arange(len(towards)), towards]
        kept_share = at_place[0] / np.maximum(self.explained[0].max(axis=1), 1e-300)
        if not self._can_be_believed(place, kept_share):
            return found
        supports = (_p_value(at_place) <= _CROSSING_LEVEL) & (kept_share >= _LEAST_AGREEMENT)
        radius = self._radius(place, ranked, supports, confidence, rng)
        if not radius < np.abs(place - self.stations).max():
            return found
        agrees = supports & (np.abs(self._misses(place, self.problem.matches)[0]) <= _LARGEST_MISS)
        if agrees.sum() < 2:
            return found._replace(status=DISAGREE if supports.sum() > 1 else found.status)
        return found._replace(
            status=LOCATED, places=np.array([place]), radii=np.array([radius]), agrees=agrees[:, None]
        )

    def _with_several(
        self, found: Location, search: SourceSearch, model: Model, confidence: float, rng: np.random.Generator
    ) -> Location:
        """Any two bearings cross somewhere, so each of several sources needs three stations."""
        is_seen = model.is_seen & self.has_signal[:, None]
        radii = model.radii(confidence, rng)
        radii[model.is_plume] += search.rival_distances(model.places[model.is_plume])
        distances = np.abs(model.places - self.stations[:, None])
        is_placed = model.is_plume & (is_seen.sum(axis=0) >= 3) & (radii < np.median(distances, axis=0) / 2)
        kept = [
            each for each in np.argsort(-model.heights.sum(axis=0) * model.sources.widths) if is_placed[each]
        ]
        status = LOCATED if is_placed[model.is_plume].all() else SEVERAL
        return found._replace(
            status=status, places=model.places[kept], radii=radii[kept], agrees=is_seen[:, kept]
        )

    def _towards(self, places: Array) -> Array:
        """(station, place): the whole degree in which each place lies."""
        return whole_bearings(places - self.stations[:, None])

    def _has_any_signal(self) -> bool:
        """Whether the clearest station, or all together, stand out. The two tests share the level."""
        clearest = self.standard.max(axis=(1, 2))
        return bool(min(_p_value(clearest), _p_value(self.best_gain.sum(axis=1))) <= _SIGNAL_LEVEL / 2)

    def _can_be_believed(self, place: complex, kept_share: Floats) -> bool:
        """Whether a place is near enough, has two bearings, and suits the stations that have a signal."""
        is_near = abs(place - self.middle) <= _FARTHEST * self.problem.length
        weight = self.best_gain[0] * self.has_signal
        suits_them = weight @ kept_share >= _LEAST_CONSENSUS * weight.sum()
        return bool(is_near and suits_them and self._has_second_bearing(place))

    def _why_no_place(self, own_bearing: Floats) -> int:
        if not self._has_any_signal():
            return NO_SIGNAL
        clearness = self.standard.max(axis=2)
        best_by_chance = clearness[1:].max(axis=1, keepdims=True)
        clear = own_bearing[_share_as_high(best_by_chance, clearness[0]) <= _SIGNAL_LEVEL]
        if len(clear) < 2:
            return TOO_FEW_STATIONS
        return DISAGREE if _cross(clear[:, None], clear, _NEARLY_PARALLEL).any() else PARALLEL

    def _has_second_bearing(self, place: complex) -> bool:
        """Whether other stations, from the side, pick out the place on the strongest station's line to it.

        By chance they could have picked any point of that line, so the shifts are given that freedom.
        """
        numbers = np.arange(len(self.stations))
        towards = self._towards(np.array([place]))[:, 0]
        lead = (self.explained[0, numbers, towards] * self.evidence.squares).argmax()
        along = (
            self.problem.length * np.geomspace(0.05, _FARTHEST, 40) * np.exp(1j * np.radians(towards[lead]))
        )
        bearing = self._towards(np.append(place, self.stations[lead] + along))
        support = self.standard[:, numbers[:, None], bearing] * _cross(bearing, towards[lead])
        support = support.sum(axis=1)
        return bool(
            _share_as_high(support[1:].max(axis=1), support[0, 0]) <= _CROSSING_LEVEL and support[0, 0] > 0
        )

    def _radius(
        self, place: complex, ranked: Array, agrees: Array, confidence: float, rng: np.random.Generator
    ) -> float:
        """The distance within which resamples put the source, with other rates of dilution and vane
        errors.
        """
        weights = resampling_weights(self.n_blocks, N_BOOT, rng).astype(np.float32)
        matches = self.evidence.by_block.added_up(weights)
        vane_error = self._vane_error(place, matches, agrees) * rng.normal(size=(N_BOOT, len(self.stations)))
        problems = Problems(
            matches, self.stations, rng.uniform(*_DECAYS, N_BOOT), vane_error, self.problem.length
        )
        # Starts are densest near the best place, and reach to rivals far down the ranking.
        starts = np.append(place, ranked[np.unique(np.geomspace(1, len(ranked) // 4, 80).astype(int))])
        misses = np.abs(problems.best(starts) - place)
        widening = t_multiplier(self.n_blocks, confidence) / special.ndtri((1 + confidence) / 2)
        return float(widening * np.quantile(misses, confidence, method="weibull"))

    def _misses(self, place: complex, matches: Matches) -> Floats:
        """(problem, station): the degrees from a place to the station's best bearing near it."""
        towards = np.angle(place - self.stations, deg=True)
        is_near = np.abs(angle_difference(towards[:, None], BEARINGS)) <= WIDTHS[3]
        gain = _gain(matches.overlap, matches.information).max(axis=2)
        return angle_difference(towards, interpolate_maximum(np.where(is_near, gain, 0))[0])

    def _vane_error(self, place: complex, resampled: Matches, agrees: Array) -> float:
        """The scatter of the stations' bearings about the place, in degrees, beyond that of sampling.

        Vanes are misaligned and winds bend, and no length of record averages that out. Two bearings always
        meet, so with fewer than three a usual error is assumed.
        """
        if agrees.sum() < 3:
            return USUAL_VANE_ERROR
        miss = self._misses(place, self.problem.matches)[0, agrees]
        sampling = self._misses(place, resampled)[:, agrees].var(axis=0) + 0.01
        # DerSimonian and Laird's estimate of a variance between studies, with two parameters fitted.
        weight = 1 / sampling
        freedom = len(miss) - 2
        excess = (weight * miss**2).sum() - freedom
        return float(np.sqrt(max(excess, 0) / (weight.mean() * freedom)))


def _cross(one: Any, other: Any, least: float = _LEAST_CROSSING) -> Array:
    """Whether lines on these bearings cross at `least` degrees or more."""
    return np.abs(np.sin(np.radians(one - other))) >= np.sin(np.radians(least))


def _share_as_high(by_chance: Floats, observed: Any) -> Any:
    """The p-value of an observed statistic, against its values under the shifts along the first axis."""
    return (1 + (by_chance >= observed).sum(axis=0)) / (1 + len(by_chance))


def _p_value(statistic: Floats) -> Any:
    """The same, for a statistic that holds the records' own value first and then the shifts'."""
    return _share_as_high(statistic[1:], statistic[0])

"""Whether a network sees more than one source, and where each of them is.

Each station's curve of mean value by direction is fitted with a bump towards every place. Places are complex
numbers, as in `Plane.project`.
"""

import numpy as np

from cylgeo._util.arrays import RADIAN, Array, Floats, angle_difference
from cylgeo.core.sources.curves import LARGEST_DISTORTION, USUAL_WIDTH, Curve, Distortion, Plumes
from cylgeo.core.sources.model import SLIGHT, Model, fit_model, usual_sources
from cylgeo.core.sources.network import BEARINGS, NetworkEvidence, whole_bearings

_PLAIN_NETWORKS = (Distortion(2.5, SLIGHT, SLIGHT), Distortion(0.5, SLIGHT, SLIGHT))
_NETWORKS = (
    *(Distortion(turn, 0.2, skew) for turn in (2.5, 0.5) for skew in (SLIGHT, 0.2)),
    *_PLAIN_NETWORKS,
)
"""The usual distortion in some kinds of network, of which the data choose. The search starts in the first."""
_REMAINING_MISFIT = 0.65
_STANDARD_ERRORS = 2.7
"""A further source is proved if it cuts the misfit to this share, by so many standard errors."""
_ENOUGH_EVIDENCE = 20.0
"""A second needs only this much `_evidence`, if both are solid and about Gaussian. Noise gives about 2."""
_RIVAL_EVIDENCE = 12.0
"""From this, a model with one more source widens the radii, so that they hold its solid places."""
_LEAST_STRENGTH = 0.3
"""Of the strongest source's height. A weaker one may only draw that plume's skirts."""
_POLISHED_STARTS = 3
_OWN_SHARE = 0.1
"""Of the usual distance and strength: where the search for a station's own source starts."""
_MOST_HARMONICS = 3
_HARMONICS_GAIN = 20.0
"""In squared error, beyond a further plume's. Harmonics that are free for no reason would blur the plumes."""


def _with_own_road(curve: Curve, place: complex) -> Curve:
    """The curve, with more harmonics free if it has a rise away from the place, and too broad for a plume."""
    near = curve.place + (place - curve.place) * np.exp(1j * RADIAN * USUAL_WIDTH * np.arange(-3, 4))
    freer = Curve(curve.sums, curve.place, _MOST_HARMONICS)
    gain = curve.squares_beside(near) - freer.squares_beside(near)
    return freer if gain > curve.gains(near).max() + _HARMONICS_GAIN else curve


class SourceSearch:
    """Adds sources while each improves the fit clearly. New ones are sought among the `candidates`."""

    def __init__(self, evidence: NetworkEvidence, stations: Array, candidates: Array) -> None:
        self.curves = [Curve(*each) for each in zip(evidence.sums, stations, strict=True)]
        self.is_long = evidence.is_long
        """If not, the curves are too rough to show the finer shape of a plume."""
        self.stations = stations
        self.candidates = candidates
        self.rivals = np.empty(0, complex)
        """After `run`, the solid places of a model with one more source, which is better but not proved."""
        self.towards = whole_bearings(candidates - stations[:, None])

    def run(self, first: complex, most: int) -> Model:
        """The sources, from the `first` place on. It stops at one plume more than the `most` wanted.

        There may be two broad sources besides, and two that are a station's own.
        """
        if self.is_long:
            self.curves = [_with_own_road(curve, first) for curve in self.curves]
        model = self._best([usual_sources(np.array([first]))])
        while (
            model.is_plume.sum() <= most and model.is_shared.sum() < most + 2 and len(model.places) < most + 4
        ):
            larger = self._best(self._starts(model))
            evidence = self._evidence(larger, model) if self.is_long else 0
            if not self._is_needed(larger, model, evidence):
                self.rivals = larger.places[self._is_solid(larger) & (evidence >= _RIVAL_EVIDENCE)]
                break
            model = larger
        return model

    def _is_needed(self, larger: Model, smaller: Model, evidence: float) -> bool:
        is_likely = evidence >= _ENOUGH_EVIDENCE
        if larger.is_shared.sum() <= smaller.is_shared.sum():
            return is_likely  # a station's own source gets no place, but would hide the others
        is_clean_pair = self._is_solid(larger).sum() == larger.is_shared.sum() == 2 and larger.is_gaussian
        is_better = (is_likely and is_clean_pair) or self._is_proved(larger, smaller)
        return is_better and self._are_distinct(larger, smaller.places)

    def rival_distances(self, places: Array) -> Floats:
        """From each place, the distance to the farthest of the `rivals` that are nearest to it; or 0."""
        distances = np.abs(self.rivals[:, None] - places)
        is_nearest = distances == distances.min(axis=1, keepdims=True, initial=np.inf)
        return np.max(distances * is_nearest, axis=0, initial=0)

    def _best(self, starts: list[Plumes]) -> Model:
        """From the most promising starts, and then in each kind of network."""
        first, *others = _NETWORKS if self.is_long else _PLAIN_NETWORKS

        def squares(start: Plumes) -> float:
            return sum(np.square(curve.fit(start, first).residuals).sum() for curve in self.curves)

        polished = (
            fit_model(self.curves, start, first) for start in sorted(starts, key=squares)[:_POLISHED_STARTS]
        )
        best = min(polished, key=lambda each: each.misfit)
        return min(
            best,
            *(fit_model(self.curves, best.sources, usual) for usual in others),
            key=lambda each: each.misfit,
        )

    def _starts(self, model: Model) -> list[Plumes]:
        """Sets with one more source: an old one split, all placed again in turn, or a station's own."""
        n = len(model.places) + 1
        splits = []
        for number, (place, width) in enumerate(zip(model.places, model.sources.widths, strict=True)):
            order = [*np.delete(np.arange(n - 1), number), number, number]
            places, widths, strengths, tails = (each[order] for each in model.sources)
            widths[-2:] = min(width, USUAL_WIDTH)
            reach = np.median(np.abs(place - self.stations)) * np.tan(0.7 * RADIAN * width)
            for step in reach * np.exp(1j * np.pi * np.arange(6) / 6):
                splits.append(
                    Plumes(np.append(places[:-2], [place - step, place + step]), widths, strengths, tails)
                )
        placed = []
        for places in (model.places, model.places[:-1], *(each.places[1:] for each in splits[::3])):
            for _ in range(3 * n):
                places = places[1:] if len(places) == n else places
                gains = np.array([curve.gains(places) for curve in self.curves])
                score = np.take_along_axis(gains, self.towards, axis=1).sum(axis=0)
                places = np.append(places, self.candidates[score.argmax()])
            placed.append(tuple(np.sort(places)))
        return (
            splits
            + [usual_sources(np.array(places)) for places in dict.fromkeys(placed)]
            + [self._with_own_source(model)]
        )

    def _with_own_source(self, model: Model) -> Plumes:
        """The sources, and a weak one beside the station that has the clearest bump away from them."""
        bearings = whole_bearings(model.places - self.stations[:, None])
        is_away = (np.abs(angle_difference(bearings[:, :, None], BEARINGS)) > 2 * USUAL_WIDTH).all(axis=1)
        gains = is_away * [curve.gains(model.places) for curve in self.curves]
        station, degree = np.unravel_index(gains.argmax(), gains.shape)
        distance = _OWN_SHARE * np.median(np.abs(model.places - self.stations[:, None]))
        own = usual_sources(self.stations[[station]] + distance * np.exp(1j * RADIAN * degree))
        return Plumes(*map(np.append, model.sources, own._replace(strengths=_OWN_SHARE * own.strengths)))

    def _evidence(self, larger: Model, smaller: Model) -> float:
        """The cut in the misfit from a further source, less 2 for each station's new height, as in the AIC.

        It counts for less if the curves are noisier, or fit worse, than their standard errors allow.
        """
        freedom = sum(len(curve.target) for curve in self.curves)
        noise = np.square(np.hstack([*map(Curve.block_residuals, self.curves, larger.fits)])).sum()
        dispersion = max(noise / freedom, 1) * max(larger.misfit / freedom, 1)
        return (smaller.misfit - larger.misfit) / dispersion - 2 * len(self.curves)

    def _is_proved(self, larger: Model, smaller: Model) -> bool:
        """Whether a further source cuts much of the misfit, steadily through the blocks of time."""
        gains = np.zeros(len(self.curves[0].sums.contrast))
        for sign, model in ((1, larger), (-1, smaller)):
            for curve, fit in zip(self.curves, model.fits, strict=True):
                excess, left = curve.remainder(fit)
                gains += sign * (curve.sums.contrast + left) @ excess
        is_steady = gains.sum() > _STANDARD_ERRORS * gains.std(ddof=1) * np.sqrt(len(gains))
        return bool(is_steady and larger.misfit <= _REMAINING_MISFIT * smaller.misfit)

    def _is_solid(self, model: Model) -> Array:
        """Whether each source is a plume that is strong, near the network, and seen by three stations."""
        strength = model.heights.sum(axis=0)
        middle = self.candidates.mean()
        is_near = np.abs(model.places - middle) <= np.abs(self.candidates - middle).max()
        is_strong = strength >= _LEAST_STRENGTH * strength[model.is_shared].max(initial=0)
        return model.is_plume & is_strong & is_near & (model.is_seen.sum(axis=0) >= 3)

    def _are_distinct(self, model: Model, old_places: Array) -> bool:
        """Whether two stations tell each pair of shared sources apart, and see what `old_places` cannot give.

        That is a bump well away from them all, or two that are a width apart. Closer bumps only draw the
        shape of one plume, or follow a misaligned vane.
        """
        is_seen, places, widths = (each[..., model.is_shared] for each in (model.is_seen, *model.sources[:2]))
        new, old = (np.angle(each - self.stations[:, None], deg=True) for each in (places, old_places))
        from_old = np.abs(angle_difference(new[:, :, None], old[:, None])).min(axis=2)
        is_away = from_old > 1.5 * LARGEST_DISTORTION.turn
        is_apart = np.abs(angle_difference(new[:, :, None], new[:, None])) >= np.minimum.outer(widths, widths)
        sees_two = (is_apart & is_seen[:, :, None] & is_seen[:, None]).any(axis=(1, 2))
        sees_new = sees_two | (is_away & is_seen).any(axis=1)
        by_pair = is_apart.sum(axis=0)[np.triu_indices(len(widths), 1)]
        return bool(min([*by_pair, sees_new.sum()]) >= 2)

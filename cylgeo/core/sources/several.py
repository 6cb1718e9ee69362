"""Whether a network sees more than one source, and where each of them is.

Each station's curve of mean value by direction is fitted with a bump towards every place. A source has one
width for all stations, and each station gives it a height of its own, which may be zero. Places are complex
numbers, as in `Plane.project`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from cylgeo._util.arrays import RADIAN, Array, Floats, angle_difference
from cylgeo.core.sources.bins import bump
from cylgeo.core.sources.network import BEARINGS, StationSums
from cylgeo.core.sources.significance import N_BOOT, t_multiplier
from cylgeo.core.sources.strata import resampling_weights

USUAL_VANE_ERROR = 2.0
_LARGEST_VANE_ERROR = 8.0
_TURN_STEPS = 2
_TURN_COST = 2.0
"""A degree of misalignment counts as a residual of this many standard errors."""
_FREE_TURN_COST = 0.1
"""In its place, when asking whether misaligned vanes could explain what a further source does."""
_STRETCHES = (0.8, 0.9, 1, 1.11, 1.25)
"""Of a plume's width, which differs between stations with their distance and surroundings."""
_WIDTH_LIMITS = (4.0, 45.0)
_WIDEST_PLUME = 28.0
"""Degrees. Traffic, a street canyon or a whole town raises a wider sector."""
_FIRST_WIDTH = 13.0
_REMAINING_MISFIT = 0.65
"""A further source must cut the misfit of the curves to this share."""
_STANDARD_ERRORS = 2.7
"""And the cut must be this clear, judged by how it varies between blocks of time."""
_MISFIT_BESIDE_TURNS = 0.88
_MISFIT_BESIDE_WIDTHS = 0.985
"""It must also beat the misfit without it when vanes turn freely, and when widths stretch as well."""
_RIVAL_MISFIT = 0.85
_RIVAL_MISFIT_BESIDE_TURNS = 0.93
_RIVAL_STANDARD_ERRORS = 1.5
"""Short of those, a pair that does this well widens the radius of the one place, so as to hold both."""
_RIVAL_STRENGTH = 0.4
"""If the weaker has this share of the stronger's height. A weaker one only draws a plume's skirts."""
_SEEN_HEIGHT = 0.15
"""A station sees a source that has this share of the height of its highest one."""
_SEEN_GAIN = 0.02
"""And which explains this share of what the source explains at its best station."""
_POLISHED_STARTS = 3


class _Curve:
    """One station's curve, in coordinates in which its squared error is a plain sum of squares.

    One cosine round the compass is left free, as regional air can differ between its sides.
    """

    def __init__(self, sums: StationSums, place: complex) -> None:
        self.sums = sums
        self.place = place
        size, axes = np.linalg.eigh(sums.gram.sum(axis=0, dtype=float))
        kept = size > max(1e-5 * size.max(), 1e-9)
        root = np.sqrt(size[kept, None]) * axes.T[kept]
        cosines = np.array([np.cos(RADIAN * sums.direction), np.sin(RADIAN * sums.direction)]).T
        self.regional = cosines @ np.linalg.pinv(root @ cosines)
        without_cosine = np.eye(len(root)) - root @ self.regional
        self.of_excess = without_cosine @ root
        self.of_contrast = without_cosine @ (axes.T[kept] / np.sqrt(size[kept, None]))
        self.target = self.of_contrast @ sums.contrast.sum(axis=0)

    def shapes(self, places: Array, widths: Floats, turn: float = 0) -> Floats:
        """(source, bin): bumps of height 1, as a vane that is turned by some degrees would see them."""
        bearings = np.angle(places - self.place, deg=True) + turn
        return bump(self.sums.direction, bearings[:, None], widths[:, None])

    def turned(self, places: Array, widths: Floats, heights: Floats, turn: float) -> Floats:
        """How the fitted curve changes for each further degree that the vane is turned."""
        change = self.shapes(places, widths, turn + 0.5) - self.shapes(places, widths, turn - 0.5)
        return self.of_excess @ (heights @ change)

    def fit(self, places: Array, widths: Floats, cost: float = _TURN_COST) -> tuple[Floats, float, Floats]:
        """The sources' heights, the vane's misalignment in degrees, and the residuals.

        A misaligned vane shifts a curve, which must not pass for a second source. The last residual is the
        misalignment times its `cost`.
        """
        turn = 0.0
        for step in range(_TURN_STEPS, -1, -1):
            design = self.of_excess @ self.shapes(places, widths, turn).T
            # Without the added rows, a bump towards where the wind never blew could take any height.
            padded = np.vstack([design, np.eye(len(places))])
            heights = optimize.nnls(padded, np.append(self.target, np.zeros(len(places))))[0]
            left = self.target - design @ heights
            if step:
                slope = self.turned(places, widths, heights, turn)
                active = design[:, heights > 0]
                slope -= active @ np.linalg.lstsq(active, slope)[0]
                turn += (slope @ left - turn * cost**2) / (slope @ slope + cost**2)
                turn = float(np.clip(turn, -_LARGEST_VANE_ERROR, _LARGEST_VANE_ERROR))
        return heights, turn, np.append(left, turn * cost)

    def gains(self, places: Array, widths: Floats) -> Floats:
        """For each whole degree, the fall in squared error from one more bump there."""
        others = np.linalg.qr(self.of_excess @ self.shapes(places, widths).T)[0]
        new = self.of_excess @ bump(self.sums.direction, BEARINGS[:, None], _FIRST_WIDTH).T
        new -= others @ (others.T @ new)
        return np.maximum(self.target @ new, 0) ** 2 / ((new**2).sum(axis=0) + 1)


class Model(NamedTuple):
    """Some sources, fitted to every station."""

    places: Array
    widths: Floats
    jacobian: Floats
    """Of the stations' residuals, by the places' northings, their eastings, and the logs of the widths."""
    turns: Floats
    """The degrees by which each station's vane is best taken to be turned."""
    heights: Floats
    """(station, source)."""
    misfit: float

    @property
    def is_plume(self) -> Array:
        """Whether each source is narrow enough to be at one place."""
        return self.widths < _WIDEST_PLUME


class SourceSearch:
    """Adds sources while each improves the fit clearly. New ones are sought among the `candidates`."""

    def __init__(self, sums: Sequence[StationSums], stations: Array, candidates: Array) -> None:
        self.curves = [_Curve(*each) for each in zip(sums, stations, strict=True)]
        self.stations = stations
        self.candidates = candidates
        self.rivals = np.empty(0, complex)
        """After `run`, the places of a model with one more source that fits better, but is not proved."""
        self.towards = np.rint(np.angle(candidates - stations[:, None], deg=True)).astype(np.intp) % 360

    def run(self, first: complex, most: int) -> Model:
        """The sources, from the `first` place on. It stops at one plume more than the `most` wanted."""
        model = self._polished(np.array([first]), np.array([_FIRST_WIDTH]))
        while model.is_plume.sum() <= most and len(model.places) < most + 2:
            starts = sorted(self._starts(model), key=lambda each: np.square(self._residuals(*each)).sum())
            larger = min(
                (self._polished(*each) for each in starts[:_POLISHED_STARTS]), key=lambda each: each.misfit
            )
            misfit, clearness = larger.misfit / (model.misfit + 1e-300), self._clearness(larger, model)
            beside_turns = larger.misfit / self._lenient_misfit(model, [1])
            beside_widths = larger.misfit / self._lenient_misfit(model, _STRETCHES)
            is_better = misfit <= _REMAINING_MISFIT and clearness >= _STANDARD_ERRORS
            is_needed = beside_turns <= _MISFIT_BESIDE_TURNS and beside_widths <= _MISFIT_BESIDE_WIDTHS
            if not (is_better and is_needed and self._are_distinct(larger, model.places)):
                is_rival = misfit <= _RIVAL_MISFIT and clearness >= _RIVAL_STANDARD_ERRORS
                if is_rival and beside_turns <= _RIVAL_MISFIT_BESIDE_TURNS:
                    strength = larger.heights.sum(axis=0)
                    is_strong = (strength >= _RIVAL_STRENGTH * strength.max()) & larger.is_plume
                    self.rivals = larger.places[is_strong & (self.is_seen(larger).sum(axis=0) >= 3)]
                break
            model = larger
        return model

    def _residuals(self, places: Array, widths: Floats) -> Floats:
        return np.concatenate([curve.fit(places, widths)[2] for curve in self.curves])

    def _lenient_misfit(self, model: Model, stretches: Sequence[float]) -> float:
        """The misfit if each station may turn its vane freely, and take its best of the `stretches`."""
        total = 1e-300
        for curve in self.curves:
            fits = [curve.fit(model.places, model.widths * each, _FREE_TURN_COST) for each in stretches]
            total += min(float(residuals @ residuals) for _, _, residuals in fits)
        return total

    def _starts(self, model: Model) -> list[tuple[Array, Floats]]:
        """Sets with one more source: an old one split in two, or all of them placed again in turn."""
        widths = np.full(len(model.places) + 1, _FIRST_WIDTH)
        starts = []
        for number, place in enumerate(model.places):
            reach = np.median(np.abs(place - self.stations)) * np.tan(0.7 * RADIAN * model.widths[number])
            for step in reach * np.exp(1j * np.pi * np.arange(6) / 6):
                starts.append(np.append(np.delete(model.places, number), [place - step, place + step]))
        for places in (model.places, model.places[:-1], *(each[1:] for each in starts[::3])):
            for _ in range(3 * len(widths)):
                places = places[1:] if len(places) == len(widths) else places
                gains = np.array([curve.gains(places, widths[: len(places)]) for curve in self.curves])
                score = np.take_along_axis(gains, self.towards, axis=1).sum(axis=0)
                places = np.append(places, self.candidates[score.argmax()])
            starts.append(places)
        return [
            (np.array(places), widths) for places in dict.fromkeys(tuple(np.sort(each)) for each in starts)
        ]

    def _polished(self, places: Array, widths: Floats) -> Model:
        """By least squares from a start."""
        n = len(places)

        def unpacked(flat: Floats) -> tuple[Array, Floats]:
            return flat[:n] + 1j * flat[n : 2 * n], np.exp(flat[2 * n :])

        scale = np.tile(np.median(np.abs(places - self.stations[:, None]), axis=0), 2)
        low, high = (
            np.append(np.full(2 * n, side * np.inf), np.full(n, np.log(limit)))
            for side, limit in zip((-1, 1), _WIDTH_LIMITS, strict=True)
        )
        solution = optimize.least_squares(
            lambda flat: self._residuals(*unpacked(flat)),
            np.concatenate([places.real, places.imag, np.log(widths)]),
            bounds=(low, high), x_scale=np.append(scale, np.ones(n)), ftol=1e-3, max_nfev=15,
        )  # fmt: skip
        places, widths = unpacked(solution.x)
        heights, turns, _ = zip(*(curve.fit(places, widths) for curve in self.curves), strict=True)
        return Model(places, widths, solution.jac, np.array(turns), np.array(heights), 2 * solution.cost)

    def _remainders(self, model: Model) -> list[tuple[Floats, Floats]]:
        """For each station, its fitted excess by bin, and each block's contrast less what that explains."""
        found = []
        for curve, turn, heights in zip(self.curves, model.turns, model.heights, strict=True):
            excess = heights @ curve.shapes(model.places, model.widths, turn)
            gram = curve.sums.gram.sum(axis=0, dtype=float)
            cosines = np.array([np.cos(RADIAN * curve.sums.direction), np.sin(RADIAN * curve.sums.direction)])
            left = curve.sums.contrast.sum(axis=0) - gram @ excess
            excess = excess + np.linalg.lstsq(cosines @ gram @ cosines.T, cosines @ left)[0] @ cosines
            found.append((excess, curve.sums.contrast - curve.sums.gram @ excess))
        return found

    def _clearness(self, larger: Model, smaller: Model) -> float:
        """The cut in the misfit from a further source, in standard errors."""
        gains = np.zeros(len(self.curves[0].sums.contrast))
        for sign, model in ((1, larger), (-1, smaller)):
            for curve, (excess, left) in zip(self.curves, self._remainders(model), strict=True):
                gains += sign * (curve.sums.contrast + left) @ excess
        return float(gains.sum() / max(gains.std(ddof=1) * np.sqrt(len(gains)), 1e-300))

    def _are_distinct(self, model: Model, old_places: Array) -> bool:
        """Whether two stations see each source, and two see what the `old_places` cannot give.

        That is a bump well away from them all, or two that are a width apart. Closer bumps only draw the
        shape of one plume, or follow a misaligned vane.
        """
        is_seen = self.is_seen(model)
        new, old = (np.angle(each - self.stations[:, None], deg=True) for each in (model.places, old_places))
        is_away = (np.abs(angle_difference(new[:, :, None], old[:, None])) > 1.5 * _LARGEST_VANE_ERROR).all(
            axis=2
        )
        is_apart = np.abs(angle_difference(new[:, :, None], new[:, None])) >= np.minimum.outer(
            model.widths, model.widths
        )
        sees_two = (is_apart & is_seen[:, :, None] & is_seen[:, None]).any(axis=(1, 2))
        return bool(
            (is_seen.sum(axis=0) >= 2).all() and np.sum(sees_two | (is_away & is_seen).any(axis=1)) >= 2
        )

    def unexplained(self, model: Model) -> float:
        """The share of the curves that the model leaves, beyond noise, at the stations that see a source."""
        left = whole = 0.0
        for curve, (_, remainder), sees in zip(
            self.curves, self._remainders(model), self.is_seen(model), strict=True
        ):
            by_block = remainder @ curve.of_contrast.T
            noise = np.square(by_block).sum()
            left += sees.any() * (np.square(by_block.sum(axis=0)).sum() - noise)
            whole += sees.any() * (curve.target @ curve.target - noise)
        return left / whole if whole > 0 else 0.0

    def is_seen(self, model: Model) -> Array:
        """(station, source): whether the station's curve has a part from the source."""
        parts = [
            heights * (curve.of_excess @ curve.shapes(model.places, model.widths).T)
            for curve, heights in zip(self.curves, model.heights, strict=True)
        ]
        gain = np.array([np.square(each).sum(axis=0) for each in parts])
        is_high = model.heights > _SEEN_HEIGHT * model.heights.max(axis=1, keepdims=True)
        return is_high & (gain > _SEEN_GAIN * gain.max(axis=0))

    def radii(self, model: Model, confidence: float, rng: np.random.Generator) -> Floats:
        """The distance within which each source stays, when blocks are resampled and vanes are turned."""
        n_blocks = len(self.curves[0].sums.contrast)
        weights = resampling_weights(n_blocks, N_BOOT, rng) - 1
        changes = []
        for curve, (_, left) in zip(self.curves, self._remainders(model), strict=True):
            changes += [
                weights @ left @ curve.of_contrast.T,
                rng.normal(0, USUAL_VANE_ERROR * _TURN_COST, (N_BOOT, 1)),
            ]
        n = len(model.places)
        moves = np.linalg.lstsq(model.jacobian, np.hstack(changes).T, rcond=1e-12)[0]
        widening = t_multiplier(n_blocks, confidence) / special.ndtri((1 + confidence) / 2)
        return widening * np.quantile(
            np.hypot(moves[:n], moves[n : 2 * n]), confidence, axis=1, method="weibull"
        )

"""One station's curve of mean value by direction, fitted with a bump towards each of some sources.

Places are complex numbers, as in `Plane.project`.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from cylgeo._util.arrays import RADIAN, Array, Floats, angle_difference
from cylgeo.core.sources.bins import bump
from cylgeo.core.sources.network import BEARINGS, StationSums, whole_bearings

USUAL_WIDTH = 13.0
"""Degrees, for a plume that is not yet fitted."""
_STEPS = 3
_HEIGHT_COST = 0.1
"""Without it, a bump towards where the wind never blew could take any height."""
_UNEVEN_HEIGHTS = 0.3
"""The usual share by which a station's heights depart from each source's strength over its distance."""
_LOWEST_HEIGHT = 0.05
"""In units of the station's scatter. Lower bumps are noise, whose proportions mean nothing."""


class Plumes(NamedTuple):
    """What all stations share of some sources."""

    places: Array
    widths: Floats
    """Of their plumes, in degrees, at a usual station."""
    strengths: Floats
    """Only their ratios count."""
    tails: Floats
    """From near 0 for a Gaussian plume to 1 for a Lorentzian. The meandering of light winds raises it."""


class Distortion(NamedTuple):
    """How one station sees all plumes differently from the others. This must not pass for a source."""

    turn: float
    """The degrees by which its vane is misaligned."""
    stretch: float
    """The log of the factor by which its surroundings widen them."""
    skew: float
    """The same for their clockwise side, as the other side is narrowed."""


LARGEST_DISTORTION = Distortion(8.0, 0.7, 0.7)


def _plumes(offsets: Floats, sources: Plumes, distortion: Distortion) -> tuple[Floats, Floats]:
    """Bumps of height 1 at (source, bin) degrees from their axes; and their slopes by turn, stretch, skew and
    tails.

    Each is a Student's t curve, scaled so that its tails leave its width at half height alone.
    """
    side = np.sign(offsets - distortion.turn)
    widths = sources.widths[:, None] * np.exp(distortion.stretch + distortion.skew * side)
    off_axis = (offsets - distortion.turn) / widths
    tails = sources.tails[:, None]
    scale = (2**tails - 1) / (2 * np.log(2))
    base = 1 + scale * off_axis**2
    shapes = base ** (-1 / tails)
    fall = 2 * shapes * scale * off_axis / (tails * base)
    by_tails = shapes * (np.log(base) / tails - 2**tails * off_axis**2 / (2 * base)) / tails
    return shapes, np.array([fall / widths, fall * off_axis, fall * off_axis * side, by_tails])


def _by_source(towards: Array, changes: Floats, by_dilution: Floats) -> Floats:
    """How a fit changes with the sources' northings, eastings, log widths, log strengths and tails."""
    by_bearing, by_width, _, by_tails = changes
    # A move changes the distance and turns the bearing: the two parts of the log of `towards`.
    by_place = (by_dilution - 1j * by_bearing / RADIAN) / towards
    return np.hstack([by_place.real, -by_place.imag, by_width, -by_dilution, by_tails])


class CurveFit(NamedTuple):
    heights: Floats
    bumps: Floats
    """(source, bin), at those heights."""
    residuals: Floats
    """In standard errors: the curve's, then those of the heights, and last those of the `Distortion`."""
    jacobian: Floats
    """Of the residuals, by the sources' northings, eastings, log widths, log strengths and tails."""
    complexity: float
    """The squared error that the freedom to distort is worth: twice the log of its Occam factor."""


class Curve:
    """One station's curve, in coordinates in which its squared error is a plain sum of squares.

    One cosine round the compass is left free, as regional air can differ between its sides. More `harmonics`
    also take up a road or a street canyon.
    """

    def __init__(self, sums: StationSums, place: complex, harmonics: int = 1) -> None:
        self.sums = sums
        self.place = place
        size, axes = np.linalg.eigh(sums.gram.sum(axis=0, dtype=float))
        kept = size > max(1e-5 * size.max(), 1e-9)
        root = np.sqrt(size[kept, None]) * axes.T[kept]
        angles = RADIAN * np.outer(sums.direction, 1 + np.arange(harmonics))
        cosines = np.hstack([np.cos(angles), np.sin(angles)])
        self.standardised = axes.T[kept] / np.sqrt(size[kept, None])
        regional = cosines @ np.linalg.pinv(root @ cosines, 1e-6)
        self.regional = regional @ self.standardised
        """(bin, bin): the cosines that best fit a contrast."""
        without_cosine = np.eye(len(root)) - root @ regional
        self.of_excess = without_cosine @ root
        self.of_contrast = without_cosine @ self.standardised
        self.target = self.of_contrast @ sums.contrast.sum(axis=0)
        self.usual_bumps = self.of_excess @ bump(sums.direction, BEARINGS[:, None], USUAL_WIDTH).T

    def fit(self, sources: Plumes, usual: Distortion) -> CurveFit:
        """The best heights and distortion, by Gauss-Newton steps. The `usual` one costs a standard error."""
        n = len(sources.places)
        towards = np.where(sources.places == self.place, 1, sources.places - self.place)
        offsets = angle_difference(np.angle(towards, deg=True)[:, None], self.sums.direction)
        dilution = np.abs(towards) / sources.strengths
        dilution /= dilution.mean()
        rows = np.arange(len(self.target) + 2 * n + 3)
        of_curve, of_size, of_unevenness, of_distortion = np.split(rows, len(self.target) + n * np.arange(3))
        design, target = np.zeros((len(rows), n)), np.append(self.target, np.zeros(2 * n + 3))
        design[of_size] = _HEIGHT_COST * np.eye(n)
        distortion, largest, mean_height = np.zeros(3), np.array(LARGEST_DISTORTION), 1 / _HEIGHT_COST
        for step in range(_STEPS, -1, -1):
            shapes, slopes = _plumes(offsets, sources, Distortion(*distortion))
            design[of_curve] = self.of_excess @ shapes.T
            design[of_unevenness] = (np.eye(n) - 1 / n) * dilution / (_UNEVEN_HEIGHTS * mean_height)
            target[of_distortion] = -distortion / usual
            heights = optimize.nnls(design, target)[0]
            residuals = target - design @ heights
            # (parameter, residual, source): how the fit changes with each plume's shape.
            changes = np.zeros((len(slopes), *design.shape))
            changes[:, of_curve] = heights * (self.of_excess @ slopes.swapaxes(1, 2))
            is_free = np.abs(distortion) < largest
            by_station = np.hstack([changes[:3].sum(axis=2).T * is_free, design[:, heights > 0]])
            by_station[of_distortion, :3] = np.diag(1 / np.array(usual))
            covariance = np.linalg.inv(by_station.T @ by_station)
            if step:
                move = is_free * (covariance[:3] @ (residuals @ by_station))
                distortion = np.clip(distortion + move, -largest, largest)
                mean_height = np.mean(heights * dilution) + _LOWEST_HEIGHT
        by_dilution = np.zeros_like(design)
        by_dilution[of_unevenness] = design[of_unevenness] * heights
        by_source = _by_source(towards, changes, by_dilution)
        # The station's own parameters take up what they can of any change in the sources'.
        jacobian = by_station @ (covariance @ (by_station.T @ by_source)) - by_source
        complexity = -np.linalg.slogdet(covariance[:3, :3] / np.outer(usual, usual))[1]
        return CurveFit(heights, heights[:, None] * shapes, residuals, jacobian, float(complexity))

    def remainder(self, fit: CurveFit) -> tuple[Floats, Floats]:
        """The fitted excess by bin, with the cosines; and each block's contrast less what that explains."""
        excess = fit.bumps.sum(axis=0)
        excess += self.regional @ (self.sums.contrast - self.sums.gram @ excess).sum(axis=0)
        return excess, self.sums.contrast - self.sums.gram @ excess

    def block_residuals(self, fit: CurveFit) -> Floats:
        """(block, residual): each block's part of the curve's residuals. Their scatter is its noise."""
        return self.remainder(fit)[1] @ self.of_contrast.T

    def signal(self, excess: Floats) -> float:
        """The curve's sum of squares, cosines and all, beyond its noise and an `excess` by bin."""
        by_block = (self.sums.contrast - self.sums.gram @ excess) @ self.standardised.T
        return float(np.square(by_block.sum(axis=0)).sum() - np.square(by_block).sum())

    def _span(self, places: Array) -> Floats:
        """Orthonormal columns that span the usual bumps towards some places."""
        bumps = self.usual_bumps[:, whole_bearings(places - self.place)]
        axes, sizes, _ = np.linalg.svd(bumps, full_matrices=False)
        return axes[:, sizes > 1e-6 * sizes.max(initial=0)]

    def squares_beside(self, places: Array) -> float:
        """The squared error that bumps towards some places leave, whatever their signs."""
        return float(self.target @ self.target - np.square(self.target @ self._span(places)).sum())

    def gains(self, places: Array) -> Floats:
        """For each whole degree, the fall in squared error from one more bump there, beside the `places`."""
        others = self._span(places)
        new = self.usual_bumps - others @ (others.T @ self.usual_bumps)
        return np.maximum(self.target @ new, 0) ** 2 / ((new**2).sum(axis=0) + 1)

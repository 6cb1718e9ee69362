"""From bumps to peaks, and each peak's measures. A skewed or flat-topped peak takes several bumps."""

from typing import NamedTuple

import numpy as np

from cylgeo._util.arrays import Array, Floats, angle_difference
from cylgeo.core.sources.bins import Bins, interpolate_maximum
from cylgeo.core.sources.bumps import BEARING, LOG_WIDTH, shapes_of

_LEAST_DIP = 0.15
"""In standard deviations of the value. Vanes and nearby walls put smaller ripples in any long series."""
_BROAD = 35.0
"""Degrees. Wider bumps side by side are how a plateau is drawn, and only a dip parts them."""
_GRID_STEP = 2.0
_GRID = np.arange(0, 360, _GRID_STEP)


def leading_bumps(bumps: Floats) -> list[int]:
    """The bumps that head a peak, from the highest down. The others are shoulders of those."""
    degrees = np.arange(360.0)
    shapes = shapes_of(bumps, degrees)
    total = shapes.sum(axis=0)
    excess = total - total.min()
    middle = np.rint(bumps[:, BEARING]).astype(int) % 360
    width = np.exp(bumps[:, LOG_WIDTH])

    def stands_apart(lower: int, higher: int) -> bool:
        level = excess[middle[lower]]
        from_lower = np.roll(excess, -middle[lower])
        apart = (middle[higher] - middle[lower]) % 360
        dip = level - max(from_lower[: apart + 1].min(), from_lower[apart:].min())
        # A clear dip parts two peaks: a tenth of the highest excess, or half of a small one's own.
        if dip >= max(_LEAST_DIP, min(0.1 * excess.max(), 0.5 * level)):
            return True
        # So does distance, for a bump that is high enough and is most of the excess at its own bearing.
        is_far = min(apart, 360 - apart) >= 1.2 * (width[lower] + width[higher])
        is_own = shapes[lower, middle[lower]] >= 0.7 * total[middle[lower]]
        return bool(is_far and is_own and width[lower] < _BROAD and level >= 0.4 * excess[middle[higher]])

    leaders: list[int] = []
    for candidate in np.argsort(-excess[middle], kind="stable").tolist():
        if shapes[candidate].any() and all(stands_apart(candidate, leader) for leader in leaders):
            leaders.append(candidate)
    return leaders


def peak_shapes(bumps: Floats, leaders: list[int], directions: Floats, bins: Bins) -> Floats:
    """Each peak's excess over the background: (problem, bump, 3) gives (problem, peak, direction).

    A peak is its leading bump and its share of the shoulders, which go to the nearest leader. The
    background is the lowest that the fitted value falls, in any direction that the wind came from.
    """
    shapes = shapes_of(bumps, directions)
    total = shapes.sum(axis=1, keepdims=True)
    peaks = shapes[:, leaders]
    if len(leaders) < bumps.shape[1]:
        own = bumps[:, leaders, :, None]
        distance = angle_difference(own[:, :, BEARING], directions) / np.exp(own[:, :, LOG_WIDTH])
        pull = 1 / ((distance * distance) ** 2 + 1e-9)
        shoulders = total - peaks.sum(axis=1, keepdims=True)
        peaks = peaks + shoulders * pull / pull.sum(axis=1, keepdims=True)
    floor = shapes_of(bumps, bins.direction[bins.count > 0]).sum(axis=1).min(axis=1)
    return peaks * np.maximum(1 - floor[:, None, None] / np.maximum(total, 1e-300), 0)


class Measures(NamedTuple):
    """Each is (problem, peak)."""

    bearing: Floats
    height: Floats
    increment: Floats


def measure(bumps: Floats, leaders: list[int], bins: Bins, frequency: Floats) -> Measures:
    """Each peak's top, and what it adds to the mean if the wind is in each bin with this `frequency`."""
    shapes = peak_shapes(bumps, leaders, _GRID, bins)
    # A top is sought only where there was wind: beyond that, a bump's height is a guess.
    gaps = np.abs(angle_difference(_GRID[:, None], bins.direction[frequency > 0])).min(axis=1)
    top, height = interpolate_maximum(np.where(gaps <= bins.step, shapes, 0))
    return Measures(
        bearing=_GRID_STEP * top % 360,
        height=height,
        increment=peak_shapes(bumps, leaders, bins.direction, bins) @ frequency,
    )


def widths_and_sectors(
    bumps: Floats, leaders: list[int], bins: Bins, heights: Floats
) -> tuple[Floats, Array]:
    """Each peak's width, and for each half degree from north the peak whose sector holds it, or -1.

    The width is the standard deviation of the Gaussian that is as wide at half its height. A sector
    reaches to where a Gaussian is two standard deviations out, or to where another peak is higher.
    """
    shapes = peak_shapes(bumps[None], leaders, np.arange(0.25, 360, 0.5), bins)[0]
    at_half_height = 0.5 * (shapes >= 0.5 * heights[:, None]).sum(axis=1)
    inside = shapes >= np.exp(-2) * heights[:, None]
    sectors = np.where(inside.any(axis=0), (shapes * inside).argmax(axis=0), -1)
    return at_half_height / np.sqrt(8 * np.log(2)), sectors


_CLASSES = 40
_RANKS = np.linspace(0.03, 0.97, 25)
"""Where a peak's height is measured, as quantiles of the speeds in its own sector."""
_BAND = 0.08
"""The standard deviation, in those quantiles, of the band of speeds that each measure takes in."""


def strongest_speeds(values: Floats, speed: Floats, bins: Bins, shapes: Floats, is_genuine: Array) -> Floats:
    """For each of the (peak, bin) `shapes`, the speed at which that shape's fitted height is greatest.

    Each band of speeds has its own background, as light winds raise values from every side.
    """
    known = (speed >= 0) & (speed < np.inf) & is_genuine[bins.of_record]
    if known.sum() < _CLASSES:
        return np.full(len(shapes), np.nan)
    speed = speed[known]
    edges = np.unique(np.quantile(speed[:: 1 + len(speed) // 20_000], np.arange(1, _CLASSES) / _CLASSES))
    speed_class = np.searchsorted(edges, speed)
    cell = speed_class * bins.size + bins.of_record[known]
    size = (len(edges) + 1) * bins.size
    count, total, summed_speed = (
        np.bincount(cell, each, size).reshape(-1, bins.size) for each in (None, values[known], speed)
    )
    terms = np.vstack([shapes, np.ones(bins.size)])
    strongest = np.full(len(shapes), np.nan)
    for number, shape in enumerate(shapes):
        in_sector = count @ shape
        if in_sector.sum() > 0:
            rank = (in_sector.cumsum() - in_sector / 2) / in_sector.sum()
            bands = np.exp(-0.5 * ((rank - _RANKS[:, None]) / _BAND) ** 2)
            normal = (terms * (bands @ count)[:, None]) @ terms.T
            fitted = np.linalg.pinv(normal, hermitian=True) @ (bands @ total @ terms.T)[..., None]
            best = bands[fitted[:, number, 0].argmax()]
            strongest[number] = best @ summed_speed @ shape / (best @ in_sector)
    return strongest

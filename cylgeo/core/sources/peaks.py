"""From bumps to peaks, and each peak's measures. A skewed or flat-topped peak takes several bumps."""

from typing import NamedTuple

import numpy as np

from cylgeo._util.arrays import Array, Floats, angle_difference
from cylgeo.core.sources.bins import Bins, interpolate_maximum
from cylgeo.core.sources.bumps import BEARING, HEIGHT, LOG_WIDTH, shapes_of

_LEAST_DIP = 0.15
"""In standard deviations of the value. Vanes and nearby walls put smaller ripples in any long series."""
_BROAD = 35.0
"""Degrees. Wider bumps side by side are how a plateau is drawn, and only a dip parts them."""
_WIDEST_PLUME = 27.0
_GRID_STEP = 2.0
_GRID = np.arange(0, 360, _GRID_STEP)


def leading_bumps(bumps: Floats) -> list[int]:
    """The bumps that head a peak, from the highest down. The others are shoulders of those."""
    if not len(bumps):
        return []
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
        if _is_plume_beside_broad_source(bumps[[lower, higher]]):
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


def _is_plume_beside_broad_source(pair: Floats) -> bool:
    """Whether one of two bumps is narrow and high, and the other is broad and is centred well clear of it."""
    plume, broad = pair[np.argsort(pair[:, LOG_WIDTH])]
    narrow, wide = np.exp([plume[LOG_WIDTH], broad[LOG_WIDTH]])
    apart = abs(angle_difference(plume[BEARING], broad[BEARING]))
    is_unlike = (
        narrow <= _WIDEST_PLUME and wide >= max(1.5 * narrow, 30) and plume[HEIGHT] >= 0.7 * broad[HEIGHT]
    )
    return bool(is_unlike and apart >= max(2 * narrow, 35))


def peak_shapes(bumps: Floats, leaders: list[int], directions: Floats, bins: Bins) -> Floats:
    """Each peak's excess over the background: (problem, bump, 3) gives (problem, peak, direction).

    A peak is its leading bump and its shoulders. A narrow shoulder joins the nearest leader, and a broad one
    is shared out by direction, to the leader that is fewest widths away. The background is the lowest that
    the fitted value falls, in any direction that the wind came from.
    """
    shapes = shapes_of(bumps, directions)
    total = shapes.sum(axis=1, keepdims=True)
    peaks = shapes[:, leaders]
    if len(leaders) < bumps.shape[1]:
        bearing, width = bumps[..., BEARING], np.exp(bumps[..., LOG_WIDTH])
        apart = np.abs(angle_difference(bearing[:, leaders, None], bearing[:, None]))
        is_joined = (apart == apart.min(axis=1, keepdims=True)) & (width[:, None] < _WIDEST_PLUME)
        is_joined[:, :, leaders] = np.eye(len(leaders), dtype=bool)
        peaks = is_joined @ shapes
        distance = angle_difference(bearing[:, leaders, None], directions) / width[:, leaders, None]
        pull = 1 / ((distance * distance) ** 2 + 1e-9)
        peaks += (total - peaks.sum(axis=1, keepdims=True)) * pull / pull.sum(axis=1, keepdims=True)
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


HALF_DEGREES = np.arange(0.25, 360, 0.5)


def widths_and_sectors(shapes: Floats, heights: Floats) -> tuple[Floats, Floats, Floats]:
    """Each peak's width, and the start and end of its sector, from its excess at `HALF_DEGREES`.

    The width is the standard deviation of the Gaussian that is as wide at half its height. A sector
    reaches to where a Gaussian is two standard deviations out, or to where another peak is higher.
    """
    at_half_height = 0.5 * (shapes >= 0.5 * heights[:, None]).sum(axis=1)
    inside = shapes >= np.exp(-2) * heights[:, None]
    owner = np.where(inside.any(axis=0), (shapes * inside).argmax(axis=0), -1)
    edges = np.flatnonzero(owner != np.roll(owner, 1))
    starts, ends = np.full((2, len(shapes)), np.nan)
    greatest = np.zeros(len(shapes))
    for start, end in zip(edges, np.roll(edges, -1), strict=True):
        # A narrow peak can cut a broad one in two, which then keeps the greater part.
        if (peak := owner[start]) >= 0:
            excess = np.roll(shapes[peak], -start)[: (end - start) % len(owner)].sum()
            if excess > greatest[peak]:
                greatest[peak], starts[peak], ends[peak] = excess, start / 2, end / 2
    return at_half_height / np.sqrt(8 * np.log(2)), starts, ends


def in_sector(direction: Floats, start: Floats | float, end: Floats | float) -> Array:
    """Whether directions lie clockwise from `start`, which is included, to `end`, which is not."""
    return (direction - start) % 360 < (end - start) % 360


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
        n_inside = count @ shape
        if n_inside.sum() > 0:
            rank = (n_inside.cumsum() - n_inside / 2) / n_inside.sum()
            bands = np.exp(-0.5 * ((rank - _RANKS[:, None]) / _BAND) ** 2)
            normal = (terms * (bands @ count)[:, None]) @ terms.T
            fitted = np.linalg.pinv(normal, hermitian=True) @ (bands @ total @ terms.T)[..., None]
            best = bands[fitted[:, number, 0].argmax()]
            strongest[number] = best @ summed_speed @ shape / (best @ n_inside)
    return strongest

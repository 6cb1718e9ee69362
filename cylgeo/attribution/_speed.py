"""The wind speed at which each peak is strongest."""

import numpy as np

from cylgeo._util.arrays import Array, Floats
from cylgeo.attribution._bins import Bins
from cylgeo.engine import Group

_CLASSES = 40
_RANKS = np.linspace(0.03, 0.97, 25)
"""Where a peak's height is measured, as quantiles of the speeds in its own sector."""
_BAND = 0.08
"""The standard deviation, in those quantiles, of the band of speeds that each measure takes in."""


def strongest_speeds(series: Group, bins: Bins, shapes: Floats, is_genuine: Array) -> Floats:
    """For each of the (peak, bin) `shapes`, the speed at which that shape's fitted height is greatest.

    Each band of speeds has its own background, as light winds raise values from every side.
    """
    speed = series.extras["speed"]
    known = (speed >= 0) & (speed < np.inf) & is_genuine[bins.of_record]
    if known.sum() < _CLASSES:
        return np.full(len(shapes), np.nan)
    speed = speed[known]
    edges = np.unique(np.quantile(speed[:: 1 + len(speed) // 20_000], np.arange(1, _CLASSES) / _CLASSES))
    speed_class = np.searchsorted(edges, speed)
    cell = speed_class * bins.size + bins.of_record[known]
    size = (len(edges) + 1) * bins.size
    count, total, summed_speed = (
        np.bincount(cell, each, size).reshape(-1, bins.size) for each in (None, series.linear[known], speed)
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

"""Sharing directions among sectors without favouring any.

An instrument that reports in steps of 10 degrees puts three of its 36 readings in some of 16 sectors
and two in others. Each such reading stands for a whole step, so it is shared among the sectors that
the step overlaps.
"""

import math
from typing import Any

import numpy as np

from cylgeo._util import checks
from cylgeo._util.arrays import Array, Floats

_REPORTING_STEPS = (45, 30, 22.5, 20, 15, 11.25, 10, 5, 2, 1)
_QUARTERS = 1440
_DEGREE_TOLERANCE = 1e-3


def checked_sectors(sectors: Any) -> int:
    if not 4 <= checks.integer("sectors", sectors, 4) <= 360:
        raise checks.invalid_argument("sectors", sectors, "a whole number from 4 to 360")
    return int(sectors)


def quarter_counts(direction: Floats) -> Array:
    """Records at each quarter degree, then those at none. These add up across pieces of a series."""
    quarters = direction * 4
    nearest = np.rint(quarters)
    place = np.where(np.abs(quarters - nearest) < 4 * _DEGREE_TOLERANCE, nearest % _QUARTERS, _QUARTERS)
    return np.bincount(place.astype(np.intp), minlength=_QUARTERS + 1)


def _on_step(direction: Floats, step: float) -> tuple[Array, Array]:
    """The nearest multiple of the step, and whether the direction is at it."""
    nearest = np.rint(direction / step)
    slack = (
        0.5 + _DEGREE_TOLERANCE if step % 1 else _DEGREE_TOLERANCE
    )  # compass points are often rounded: 22.5 as 22 or 23
    return nearest.astype(np.intp) % round(360 / step), np.abs(direction - nearest * step) <= slack


def step_of(counts: Array) -> float:
    """The step in which nearly all directions are reported; 0 if there is none, or too little to tell."""
    for step in _REPORTING_STEPS:
        place, on = _on_step(np.arange(_QUARTERS) / 4, step)
        at = np.bincount(place[on], counts[:-1][on])
        seen = at > 0
        if at.sum() >= 0.95 * counts.sum() and seen.sum() >= 4 and (seen & np.roll(seen, 1)).any():
            return float(step)
    return 0.0


def direction_step(direction: Floats) -> float:
    return step_of(quarter_counts(direction))


def natural_sectors(step: float) -> int:
    """As many sectors as the directions can fill, up to 36."""
    return round(360 / max(step, 10))


def sector_of(direction: Floats, sectors: int) -> Array:
    """The first sector is centred on north. A direction on an edge belongs to the clockwise side."""
    return np.floor(direction * (sectors / 360) + (0.5 + 1e-9)).astype(np.intp) % sectors


def overlaps(step: float, sectors: int) -> Floats:
    """The fraction of each step (rows) that lies in each sector."""
    width = 360 / sectors
    gap = (np.arange(round(360 / step))[:, None] * step - np.arange(sectors) * width + 180) % 360 - 180
    inside = np.minimum(gap + step / 2, width / 2) - np.maximum(gap - step / 2, -width / 2)
    return np.round(np.maximum(inside, 0) / step, 12)


def sector_sums(
    direction: Floats, linear: Floats, kind: Array, kinds: int, sectors: int, step: float
) -> Floats:
    """The number of records and the sum of their values: (2, sector, kind)."""
    # Records are counted in cells, and each row of `shares` divides one cell among the sectors.
    cell = sector_of(direction, sectors)
    shares = np.eye(sectors)
    if step:
        place, on = _on_step(direction, step)
        cell = np.where(on, sectors + place, cell)
        shares = np.vstack([shares, overlaps(step, sectors)])
    cell = cell * kinds + kind
    sums = [np.bincount(cell, weights, len(shares) * kinds).reshape(-1, kinds) for weights in (None, linear)]
    return shares.T @ np.array(sums)


def round_step(least: float) -> float:
    """The smallest of 1, 2, 2.5 and 5 times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 2.5, 5, 10) if factor * power >= least * (1 - 1e-9))

"""Drawing a table's cells on polar axes, as they are or as a smooth surface."""

from typing import Any

import numpy as np

from cylgeo._util.arrays import Array, Floats
from cylgeo.plot._scales import ColorScale

_ARC = 6
"""Slices of each cell, so that its edges follow the rings."""
_AROUND = 145
_OUTWARD = 61
_OUTLINE = 0.42
"""The level of the blurred mask that bounds a surface. A lone cell reaches 0.44, and so is drawn."""


def draw_cells(ax: Any, value: Floats, edges: Floats, scale: ColorScale) -> None:
    """`value` is (sector, ring), and `edges` are those of the rings."""
    sectors = len(value)
    theta = (np.arange(sectors * _ARC + 1) / _ARC - 0.5) * 2 * np.pi / sectors
    sliced = np.ma.masked_invalid(np.repeat(value, _ARC, axis=0).T)
    ax.pcolormesh(theta, edges, sliced, cmap=scale.cmap, norm=scale.norm, rasterized=True, gid="cells")


def _through(gap: Floats) -> Floats:
    """Catmull and Rom's weights, for a curve that passes through the cells' values."""
    return np.where(gap < 1, 1 + gap**2 * (1.5 * gap - 2.5), -0.5 * (gap - 1) * (gap - 2) ** 2)


def _rounded(gap: Floats) -> Floats:
    """The weights of a cubic B-spline, which rounds corners."""
    return np.where(gap < 1, 2 / 3 + gap**2 * (gap / 2 - 1), (2 - gap) ** 3 / 6)


def _resampler(places: Floats, size: int, weigh: Any, wraps: bool) -> Floats:
    """(place, cell): weights for the four cells around each place, which is counted in cells."""
    cells = np.floor(places).astype(int)[:, None] + np.arange(-1, 3)
    weights = np.zeros((len(places), size))
    within = cells % size if wraps else np.clip(cells, 0, size - 1)
    np.add.at(weights, (np.arange(len(places))[:, None], within), weigh(np.abs(places[:, None] - cells)))
    return weights


def _spread_into_blanks(value: Floats) -> Floats:
    """Blank cells take their neighbours' mean, so that a curve near the outline is not pulled aside."""
    for _ in range(3):
        padded = np.pad(value, ((0, 0), (1, 1)), mode="edge")
        sides: Array = np.array([np.roll(value, 1, 0), np.roll(value, -1, 0), padded[:, 2:], padded[:, :-2]])
        known = np.isfinite(sides).sum(axis=0)
        value = np.where(np.isnan(value), np.nansum(sides, axis=0) / np.where(known, known, np.nan), value)
    return np.nan_to_num(value, nan=float(np.nanmean(value)))


def draw_smooth(ax: Any, value: Floats, edges: Floats, scale: ColorScale, meets: bool) -> None:
    """Interpolate between the cells, within a rounded outline and the limits that the axes have.

    `meets` says that all directions meet at the centre.
    """
    sectors, rings = value.shape
    around = np.linspace(0, sectors, _AROUND)
    inner, outer = np.interp(ax.get_ylim(), edges, np.arange(rings + 1)).tolist()
    outward = np.linspace(inner, outer, max(_OUTWARD, rings))
    grid = (around * 2 * np.pi / sectors, np.interp(outward, np.arange(rings + 1), edges))

    def resampled(cells: Floats, weigh: Any) -> Floats:
        along = _resampler(outward - 0.5, rings, weigh, wraps=False)
        return along @ cells.T @ _resampler(around, sectors, weigh, wraps=True).T

    surface = np.clip(resampled(_spread_into_blanks(value), _through), np.nanmin(value), np.nanmax(value))
    if meets:
        surface[0] = surface[0].mean()
    filled = scale.fill(ax, *grid, surface)
    outline = ax.contourf(*grid, resampled(np.isfinite(value).astype(float), _rounded), [_OUTLINE, 2])
    filled.set_clip_path(outline.get_paths()[0], ax.transData)
    outline.remove()

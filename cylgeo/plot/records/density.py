"""The kernel density, unrolled and from above."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import BoundaryNorm, ListedColormap

from cylgeo._util.errors import CylgeoError
from cylgeo.fit import Result
from cylgeo.narrative import Quantity, number, percent
from cylgeo.plot.frame.axes import clearest_bearing, label_empty_panel, periodic_positions, value_axes
from cylgeo.plot.frame.canvas import POLAR, Canvas, Drawn, choose_views
from cylgeo.plot.frame.layout import Layout
from cylgeo.plot.frame.scales import ColorScale, ValueRange, band_colors, level_edges
from cylgeo.plot.frame.style import colormap_part
from cylgeo.prepare import Records
from cylgeo.tables import Kernels, density, survey

DENSITY_POINTS = 160
"""Points of the grid along the value's axis."""
_DENSITY_LEVELS = np.array([0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 1.0])
"""The edges of the filled contours, as fractions of the peak."""


def density_range(records: Sequence[Records], layout: Layout) -> ValueRange:
    found = [survey(each) for each in records]
    names = ("least", "p01", "p99", "greatest")
    ends = [np.concatenate([each[name] for each in found]) for name in names]
    return ValueRange.of(*ends).up_to_rmax(layout, ends[-1].max(initial=-np.inf))


def draw_data_density(
    records: Records, layout: Layout, kernels: Kernels, view: str | None, cmap: Any
) -> Drawn:
    """The density of records, over the values that hold all but their long tails."""
    shown = density_range([records], layout)
    table = density(records, kernels, np.linspace(shown.low, shown.high, DENSITY_POINTS))
    return draw_table_density(table, layout, view, cmap, shown)


def draw_table_density(
    table: xr.Dataset, layout: Layout, view: str | None, cmap: Any, shown: ValueRange | None = None
) -> Drawn:
    """A table from `ds.cyl.kde`, over the values `shown`: by default, all of its grid."""
    groups = layout.split(table, Result(table).group_dims)
    scale = density_scale(layout, cmap)
    is_whole_grid = shown is None
    if shown is None:
        low, high = table["linear"].values[[0, -1]]
        shown = ValueRange(low, high).up_to_rmax(layout, high)
    canvas = Canvas(layout, groups, choose_views(view, layout, groups, POLAR), side=0.9)
    outside = 1 - min(float(group["coverage"].fillna(1)) for group in groups.each)
    if is_whole_grid and outside > 0:
        share = f"{'Up to ' * canvas.many}{percent(outside)}"
        canvas.note(f"{share} of the records are beyond the values shown.")
    draw_densities(canvas, groups.each, shown, scale)
    return canvas.finish()


def density_scale(layout: Layout, cmap: Any) -> ColorScale:
    """Colours for fractions of the peak. Below the lowest level the background shows."""
    if layout.vmax is not None and layout.vmax <= 0:
        raise CylgeoError(f"vmax={layout.vmax:g} must be a density, above 0.")
    levels = _DENSITY_LEVELS if layout.levels is None else layout.levels
    edges = level_edges(Layout(levels=levels, vmin=0.02), 0.02, 1)
    if edges is None or edges[0] < 0 or edges[-1] > 1:
        raise CylgeoError("levels= of a density are fractions of its peak: give values from 0 to 1.")
    usual = colormap_part("YlGnBu", *((0.95, 0.3) if layout.is_dark else (0.06, 0.84)))
    colors = ListedColormap(band_colors(layout, cmap, usual, len(edges) - 1))
    return ColorScale(colors, BoundaryNorm(edges, colors.N), edges, "neither")


def draw_densities(
    canvas: Canvas, tables: Sequence[xr.Dataset], shown: ValueRange, scale: ColorScale
) -> None:
    quantity = Quantity.of(tables[0])
    highest = max(float(table["density"].fillna(0).max()) for table in tables)
    peak = canvas.layout.vmax or highest or 1.0
    extend = "max" if highest / peak > scale.levels[-1] else "neither"
    for table, (group, axes) in zip(tables, canvas, strict=True):
        surface = table["density"].transpose("linear", "direction").values / peak
        directions = table["direction"].values
        values = table["linear"].values
        for ax in axes:
            if not table["n_used"]:
                label_empty_panel(ax)
            else:
                x, around = periodic_positions(ax, directions)
                scale.fill(ax, x, values, surface[:, around], gid="density", extend=extend)
            reach = np.sqrt(surface).T @ (values - values[0])
            free = clearest_bearing(reach, directions, group.get("center_direction", ()))
            value_axes(ax, shown, quantity, free)
    label = f"Density, relative to {'the highest' if canvas.many else 'its'} peak"
    if canvas.layout.vmax is not None:
        label = f"Density, relative to {peak:g}"
    canvas.colorbar(scale, label, ticks=scale.levels, format="%.2g", extend=extend)
    canvas.note(shown.note(quantity))
    if not canvas.many and tables[0]["n_used"]:
        kappa, width = (float(tables[0][name]) for name in ("concentration", "bandwidth"))
        canvas.note(f"Kernels: von Mises, κ = {number(kappa)}; Gaussian, {quantity.amount(width)}.")

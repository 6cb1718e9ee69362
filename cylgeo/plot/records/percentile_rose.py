"""Percentiles of the value in each sector, and the chance of exceeding one."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.lines import Line2D

from cylgeo._util.arrays import RADIAN, TURN, Floats
from cylgeo.fit import Result
from cylgeo.narrative import Quantity, ordinal
from cylgeo.plot.frame.axes import clearest_bearing, compass_axes, label_empty_panel, ring_label, rose_radius
from cylgeo.plot.frame.canvas import POLAR, Canvas, Drawn
from cylgeo.plot.frame.layout import Layout
from cylgeo.plot.frame.scales import band_colors, extent
from cylgeo.plot.frame.style import BACKGROUND, FOREGROUND, Halo, swatch, value_colors, wrapped
from cylgeo.plot.records.polar import ARC_POINTS, exceedance_words, split_table


def _stairs(values: Floats) -> tuple[Floats, Floats]:
    """A closed outline that is level across each sector, and broken where one is NaN."""
    across = np.arange(len(values))[:, None] + np.linspace(-0.5, 0.5, ARC_POINTS)
    theta = across.ravel() * 2 * np.pi / len(values)
    radius = np.repeat(values, ARC_POINTS)
    return np.append(theta, theta[-1]), np.append(radius, radius[0])


def _draw_percentiles(ax: Any, group: xr.Dataset, colors: Floats, shown: tuple[float, float]) -> None:
    """A band for each percentile, and a line for the mean."""
    levels = group["percentile"].values
    for index in reversed(range(len(levels))):
        theta, radius = _stairs(group["value"].values[:, index])
        ax.fill_between(theta, shown[0], radius, color=colors[index], linewidth=0, gid=f"p{levels[index]:g}")
    ax.plot(*_stairs(group["mean"].values), color=FOREGROUND, linewidth=1, path_effects=[Halo(1.8)])
    free = clearest_bearing(group["value"].values[:, -1] - shown[0], group["sector"].values)
    compass_axes(ax, *shown, labels_at=free, hole=0.07)
    quantity = Quantity.of(group)
    ring_label(ax, wrapped(f"Rings: {quantity.with_units(quantity.name)}", 42))


def _draw_probabilities(ax: Any, group: xr.Dataset, color: Floats, top: float) -> None:
    """The conditional probability function: how often each sector's values are high."""
    chance = group["probability"].fillna(0).values
    sectors = group["sector"].values
    ax.bar(sectors * RADIAN, chance, TURN / len(sectors), color=color, edgecolor=BACKGROUND, linewidth=0.4)
    compass_axes(ax, 0, top, labels_at=clearest_bearing(chance, sectors), hole=0.07)
    quantity = Quantity.of(group)
    verb, which = exceedance_words(group, quantity).split(" ", 1)
    ring_label(ax, wrapped(f"Probability that {quantity.name} {verb}", 42), wrapped(which, 36))


def draw_percentile_rose(table: xr.Dataset, layout: Layout, cmap: Any = None) -> Drawn:
    """A table from `ds.cyl.percentile_rose`: its probabilities if it has any, or else its percentiles."""
    options = Result(table).options
    groups = split_table(table, layout, ("sector", "percentile"))
    usual = value_colors(Quantity.of(table), layout.is_dark)
    if "probability" in table:
        color = band_colors(layout, cmap, usual, 1 if layout.colors is not None else 2, top=0.55)[-1]
        canvas = Canvas(layout, groups, [POLAR])
        longest = max(float(group["probability"].fillna(0).max()) for group in groups.each)
        top = layout.rim(min(1, rose_radius(longest or 1)))
        for group, (ax,) in canvas:
            _draw_probabilities(ax, group, color, top)
    else:
        levels = table["percentile"].values
        colors = band_colors(layout, cmap, usual, len(levels), top=0.85)
        canvas = Canvas(layout, groups, [POLAR], side=1.3)
        low, high = extent([np.append(group["value"], group["mean"]) for group in groups.each])
        for group, (ax,) in canvas:
            _draw_percentiles(ax, group, colors, (low, layout.rim(high, low)))
        keys = [swatch(color, ordinal(at)) for color, at in zip(colors, levels, strict=True)]
        mean = Line2D([], [], color=FOREGROUND, linewidth=1, label="mean")
        canvas.legend([*keys[::-1], mean], "Percentile", labelspacing=0.25)
    for group, (ax,) in canvas:
        if group["mean"].isnull().all():
            label_empty_panel(ax, "Too few records")
        if group["mean"].isnull().any():
            canvas.note(f"Sectors with fewer than {options['min_count']} records are blank.")
    return canvas.finish()

"""The drift of a fit's centres across its windows."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.collections import LineCollection

from cylgeo._conventions.directions import compass_point
from cylgeo._util.arrays import Floats
from cylgeo._util.errors import CylgeoError
from cylgeo.analysis import align
from cylgeo.fit import Fit, all_variables, one_variable
from cylgeo.narrative import Quantity
from cylgeo.plot.fits.regimes import RegimeCanvas
from cylgeo.plot.frame.axes import plain_axes, set_time_axis, time_positions
from cylgeo.plot.frame.canvas import HALF_PAGE, Drawn
from cylgeo.plot.frame.layout import Layout
from cylgeo.plot.frame.scales import extent
from cylgeo.plot.frame.style import regime_color, text_style, wrapped
from cylgeo.prepare import Clock, time_zone


def draw_drift(fit: Fit, layout: Layout) -> Drawn:
    """Two panels for each series: the direction of its centres in each window, and their value."""
    if "window" not in fit.group_dims:
        raise CylgeoError(
            "drift follows centres across windows, and this fit has none: fit with window='YS'."
        )
    # One variable is drawn, but regimes are matched by all.
    table = one_variable(Fit(all_variables(fit.ds)).table.compute(), fit.linear_names[0])
    quantity = Quantity.of(table)
    groups = layout.split(table, [dim for dim in fit.group_dims if dim != "window"])
    tz = fit.options["tz"]
    clock = Clock(table["window"].values, time_zone(tz) if tz else None)
    starts = time_positions(clock, clock.local(table["window"].values))
    ends = time_positions(clock, clock.local(table["window_end"].values))
    middles = (starts + ends) / 2
    cut = _least_used_bearing(table["center_direction"].values)
    ticks = np.arange(cut, cut + 361, 45)
    canvas = RegimeCanvas(layout, groups, [HALF_PAGE, HALF_PAGE], numbers=False)
    for group, (direction_ax, value_ax) in canvas:
        _join_windows(direction_ax, value_ax, group, middles, cut)
        _draw_centers(direction_ax, value_ax, group, middles, cut)
        for ax in (direction_ax, value_ax):
            plain_axes(ax)
            set_time_axis(ax, clock, starts.min(), ends.max(), ticks=7)
        direction_ax.set_yticks(ticks, [compass_point(tick) for tick in ticks.tolist()])
        direction_ax.set_ylim(cut - 8, cut + 368)
        direction_ax.set_ylabel("Direction of the centre", **text_style())
        if table["center_linear"].notnull().any():
            value_ax.set_ylim(*extent(table["center_linear"].values, pad=0.08))
        value_ax.set_ylabel(wrapped(quantity.with_units(f"Centre's {quantity.name}"), 26), **text_style())
    canvas.note("Points are at the middle of each window; larger ones hold more of its records.")
    canvas.note("Lines join matching regimes, and are grey where the number changes.")
    return canvas.finish()


def _draw_centers(direction_ax: Any, value_ax: Any, group: xr.Dataset, middles: Floats, cut: int) -> None:
    """A point for each centre in each window, sized by its share."""
    for cluster in Fit(group).clusters:
        one = group.isel(cluster=cluster)
        direction = (one["center_direction"].values - cut) % 360 + cut
        sizes = (8 + 70 * one["share"].fillna(0).values) * min(1, 30 / len(middles)) ** 0.7
        style = {"edgecolors": "white", "linewidths": 0.5, "zorder": 3, "gid": f"regime {cluster}"}
        for ax, values in ((direction_ax, direction), (value_ax, one["center_linear"].values)):
            ax.scatter(middles, values, sizes, color=regime_color(cluster), **style)


def _join_windows(direction_ax: Any, value_ax: Any, fit: xr.Dataset, middles: Floats, cut: int) -> None:
    """Lines from each centre to its match in the next window: grey where that has another number."""
    fit = fit.transpose("window", "cluster", ...).drop_vars("cluster_name", errors="ignore")
    numbers = fit["cluster"].broadcast_like(fit["center_linear"])
    shown = fit["center_linear"].variable
    followed = align(all_variables(fit).assign(number=numbers.variable, shown=shown), "window")
    number = followed["number"].values
    linear = followed["shown"].values
    direction = (followed["center_direction"].values - cut) % 360 + cut
    steps = np.argwhere(np.abs(np.diff(direction, axis=0)) < 60)  # a larger step is to another regime
    colors = [regime_color(number[i, j]) if number[i, j] == number[i + 1, j] else "#aab0b7" for i, j in steps]
    for ax, values in ((direction_ax, direction), (value_ax, linear)):
        lines = [np.column_stack([middles[i : i + 2], values[i : i + 2, j]]) for i, j in steps]
        ax.add_collection(LineCollection(lines, colors=colors, linewidths=1.1), autolim=False)


def _least_used_bearing(directions: Floats) -> int:
    """Where to cut the direction axis, so that no regime jumps from its top to its bottom."""
    cuts = np.arange(0, 360, 45)
    known = directions[np.isfinite(directions)]
    crowding = np.exp(12 * (np.cos(np.radians(cuts[:, None] - known)) - 1)).sum(axis=1)
    return int(cuts[np.argmin(crowding)])

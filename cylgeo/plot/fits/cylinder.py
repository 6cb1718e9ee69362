"""A fit's records on the cylinder itself, in three dimensions."""

from typing import Any

import numpy as np
import xarray as xr

from cylgeo._util import checks
from cylgeo._util.arrays import RADIAN, resultant_direction
from cylgeo.fit import Fit
from cylgeo.narrative import Quantity, plain
from cylgeo.plot.fits import scatter
from cylgeo.plot.fits.regimes import UNFITTED, RegimeCanvas, groups_with_records
from cylgeo.plot.fits.scatter import PointSample
from cylgeo.plot.frame.axes import round_ticks
from cylgeo.plot.frame.canvas import THREE_D, Drawn
from cylgeo.plot.frame.layout import Layout
from cylgeo.plot.frame.scales import ValueRange
from cylgeo.plot.frame.style import GRID_COLOR, MUTED, Halo, regime_color, text_style, wrapped


def draw_cylinder(fit: Fit, layout: Layout, *, facing: float | None, max_points: int, jitter: bool) -> Drawn:
    """A cylinder for each group, turned so that the direction `facing` is towards the reader."""
    groups = groups_with_records(fit, layout)
    quantity = Quantity.of(fit.ds)
    if facing is None:  # the side from which most of the first group's centres can be seen
        east, north = _east_north(groups.each[0]["center_direction"].dropna("cluster").values)
        facing = float(np.nan_to_num(resultant_direction(east.sum(), north.sum(), len(east))) / RADIAN)
    else:
        facing = checks.number("facing", facing, "a direction in degrees, or None", 0, 360)
    samples = [scatter.sample_points(group, max_points, jitter) for group in groups.each]
    shown = scatter.shared_value_range(samples, layout)
    canvas = RegimeCanvas(layout, groups, [THREE_D])
    for (group, (ax,)), sample in zip(canvas, samples, strict=True):
        _aim_camera(ax, shown, facing)
        _draw_frame(ax, shown, facing, quantity)
        _draw_records(ax, group, sample, shown, facing=facing, small=canvas.many)
        _draw_centers(ax, group, shown, facing)
    canvas.note("Numbered circles are centres; the far side is paler.")
    scatter.note_sampling(canvas, samples, shown)
    return canvas.finish()


def _east_north(degrees: Any, radius: float = 1.0) -> tuple[Any, Any]:
    angle = np.multiply(degrees, RADIAN)
    return radius * np.sin(angle), radius * np.cos(angle)


def _is_near(degrees: Any, facing: float) -> Any:
    return np.cos((degrees - facing) * RADIAN) > 0


def _aim_camera(ax: Any, shown: ValueRange, facing: float) -> None:
    ax.computed_zorder = False
    ax.set_proj_type("ortho")
    ax.view_init(elev=20, azim=90 - facing)
    ax.set_axis_off()
    ax.patch.set_visible(False)
    ax.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(shown.low, shown.high))
    ax.set_box_aspect((1, 1, 1.05), zoom=1.14)


def _draw_frame(ax: Any, shown: ValueRange, facing: float, quantity: Quantity) -> None:
    """Rings at round values, the outline, and a line for each cardinal point."""
    ring = _east_north(np.linspace(0, 360, 121))
    ends = [shown.low, shown.high]
    text = text_style(fontsize="small", va="center")
    for level in round_ticks(*ends):
        ax.plot(*ring, level, color=GRID_COLOR, linewidth=0.5, zorder=1)
        ax.text(*_east_north(facing + 90, 1.06), level, plain(level), ha="right", **text)
    for level in ends:
        ax.plot(*ring, level, color=MUTED, linewidth=0.8, zorder=4 if level == shown.high else 1)
    for side in (facing - 90, facing + 90):
        ax.plot(*_east_north([side, side]), ends, color=MUTED, linewidth=0.8, zorder=1)
    above_rim = shown.high + 0.05 * (shown.high - shown.low)
    letter = text | {"fontweight": "bold", "path_effects": [Halo()], "zorder": 6}
    for direction, name in zip(range(0, 360, 90), "NESW", strict=True):
        ax.plot(*_east_north([direction, direction]), ends, color=GRID_COLOR, linewidth=0.6, zorder=1)
        ax.text(*_east_north(direction), above_rim, name, ha="center", **letter)
    upright = text_style(va="center", ha="center", rotation=90)
    ax.text2D(0.0, 0.5, wrapped(quantity.label), transform=ax.transAxes, **upright)


def _draw_records(
    ax: Any, group: xr.Dataset, sample: PointSample, shown: ValueRange, *, facing: float, small: bool
) -> None:
    inside = (sample.linear >= shown.low) & (sample.linear <= shown.high)
    dots = scatter.dot_style(sample, small)
    for near in (False, True):
        some = inside & (_is_near(sample.direction, facing) == near)
        if some.any():
            style = dots | {"alpha": dots["alpha"] * (1 if near else 0.3), "zorder": 3 if near else 2}
            x, y = _east_north(sample.direction[some])
            colors = scatter.regime_rgba(group)[sample.label[some]]
            ax.scatter(x, y, sample.linear[some], c=colors, depthshade=False, gid="records", **style)


def _draw_centers(ax: Any, group: xr.Dataset, shown: ValueRange, facing: float) -> None:
    clusters = Fit(group).clusters
    for cluster in clusters:
        direction = float(group["center_direction"][cluster])
        level = min(max(float(group["center_linear"][cluster]), shown.low), shown.high)
        circle = {
            "boxstyle": "circle,pad=0.3",
            "facecolor": "white",
            "edgecolor": regime_color(cluster),
            "linewidth": 1.8,
            "alpha": 1 if _is_near(direction, facing) else 0.7,
        }
        style = text_style(fontsize=8, fontweight="bold", ha="center", va="center", bbox=circle, zorder=7)
        ax.text(*_east_north(direction), level, Fit(group).names[cluster][:2], **style)
    if not clusters:
        style = text_style(fontsize="small", ha="center", va="center")
        ax.text2D(0.5, 0.5, UNFITTED, transform=ax.transAxes, **style)

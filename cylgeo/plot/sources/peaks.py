"""The mean value by direction, with its peaks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cylgeo._util.arrays import RADIAN, Floats, angle_difference
from cylgeo.fit import TOO_FEW, TOO_SHORT, Result
from cylgeo.narrative import Quantity, bearing, degrees, ordinal, percent
from cylgeo.plot.frame import axes
from cylgeo.plot.frame.canvas import UNROLLED, Canvas, Drawn, choose_views
from cylgeo.plot.frame.layout import Layout
from cylgeo.plot.frame.scales import ValueRange, extent, named_colors
from cylgeo.plot.frame.style import FOREGROUND, MUTED, Halo, peak_color, swatch, text_style, wrapped

_BACKGROUND_LINE: dict[str, Any] = {"color": FOREGROUND, "linewidth": 0.8, "linestyle": (0, (4, 2))}


def draw_peaks(found: Result, layout: Layout, view: str | None = None) -> Drawn:
    """The result of `peaks`: its curve with the interval, and each peak's excess over the background."""
    quantity = Quantity.of(found.ds)
    groups = layout.split(found.table, found.group_dims)
    usual = "unrolled" if layout.ax is None and not layout.bare else None
    views = choose_views(view or usual, layout, groups, UNROLLED)
    drawn = ["curve", "curve_low", "curve_high", "background"]
    low, high = extent(np.hstack([group[name].values for group in groups.each for name in drawn]), pad=0.12)
    if all(group["curve"].min() >= 0 for group in groups.each):
        low = max(low, 0)
    greatest = max(float(group["curve"].max()) for group in groups.each)
    shown = ValueRange(low, high).up_to_rmax(layout, greatest)
    drawn_peaks = {int(j) for group in groups.each for j in group["peak"][group["bearing"].notnull()]}
    user_colors = named_colors(layout.colors, {j: str(j) for j in drawn_peaks}, "peaks")
    has_one_legend = len(groups.each) == 1 and layout.ax is None and not layout.on_map
    most = max(int(group["n_peaks"]) for group in groups.each)
    canvas = Canvas(
        layout, groups, views, side=2.3 * has_one_legend, below=(0.2 * most + 0.1) * (not has_one_legend)
    )
    canvas.user_colors = user_colors
    canvas.note(shown.note(quantity))
    for group, axs in canvas:
        for ax in axs:
            _draw_curve(ax, group, quantity, shown)
        if has_one_legend:
            canvas.legend(
                [*_peak_handles(group, quantity, "\n"), *_curve_handles(group, quantity)], labelspacing=0.9
            )
        elif not layout.on_map:
            canvas.legend(_peak_handles(group, quantity, " "), beneath=axs[0], labelspacing=0.3)
        if np.isfinite(group["set_aside"]):
            canvas.note(
                f"Readings of {degrees(float(group['set_aside']))} look like a code, and are left out."
            )
    if layout.on_map:
        ranks = [(j, f"{ordinal(j + 1)} highest" if j else "Highest") for j in sorted(drawn_peaks)]
        canvas.legend([swatch(peak_color(j), rank, alpha=0.75) for j, rank in ranks], "Peak")
    confidence = percent(found.options["confidence"])
    canvas.note(f"The grey band and the bars on the bearings are {confidence} intervals.")
    if not (has_one_legend and layout.add_legend):
        canvas.note("The dashed line is the background.")
    return canvas.finish()


def _draw_curve(ax: Any, group: xr.Dataset, quantity: Quantity, shown: ValueRange) -> None:
    directions = group["direction"].values
    x, index = axes.periodic_positions(ax, directions)
    curve = group["curve"].values[index]
    background = float(group["background"])
    band = (group[name].values[index] for name in ("curve_low", "curve_high"))
    ax.fill_between(x, *band, color=MUTED, alpha=0.2, linewidth=0, zorder=2, gid="interval")
    owner = _nearest_peak(group, directions)[index]
    for number in np.flatnonzero(group["bearing"].notnull()):
        inside = (owner == number) | (np.roll(owner, 1) == number)
        style = {"color": peak_color(int(group["peak"][number])), "alpha": 0.55, "linewidth": 0}
        ax.fill_between(x, background, np.fmax(curve, background), where=inside & np.isfinite(curve), **style)
        _mark_bearing(ax, group.isel(peak=number), shown)
    ax.plot(x, curve, color=FOREGROUND, linewidth=1.3, zorder=3, gid="curve")
    ax.plot(x, np.full(len(x), background), gid="background", **_BACKGROUND_LINE)
    if ax.name == "polar":
        free = axes.clearest_bearing(group["curve"].values - shown.low, directions, group["bearing"].values)
        axes.compass_axes(ax, shown.low, shown.high, labels_at=free, hole=0.07)
        axes.ring_label(ax, wrapped(quantity.with_units(f"Rings: mean {quantity.name}"), 42))
    else:
        axes.unrolled_axes(ax, shown, quantity, quantity.with_units(f"Mean {quantity.name}"))
    if group["status"] == TOO_FEW:
        axes.label_empty_panel(ax)
    elif not group["n_peaks"]:
        verdict = "Too short to test" if group["status"] == TOO_SHORT else "No direction stands out"
        style = text_style(color=MUTED, ha="center", va="top", path_effects=[Halo(4)], zorder=7)
        ax.text(0.5, 0.93, verdict, transform=ax.transAxes, gid="empty", **style)


def _nearest_peak(group: xr.Dataset, directions: Floats) -> Any:
    """For each direction, the place of the peak that is fewest widths away, or -1 beyond two."""
    turn = angle_difference(group["bearing"].values, directions[:, None])
    widths_away = np.nan_to_num(np.abs(turn) / group["width"].values, nan=np.inf)
    return np.where(widths_away.min(axis=1) <= 2, widths_away.argmin(axis=1), -1)


def _mark_bearing(ax: Any, peak: xr.Dataset, shown: ValueRange) -> None:
    """A point near the top of the panel, with a bar for its interval and a line down to the background."""
    middle = float(peak["bearing"])
    half = (float(peak["bearing_high"]) - middle) % 360
    level = shown.low + 0.95 * (shown.high - shown.low)
    color = peak_color(int(peak["peak"]))
    is_polar = ax.name == "polar"
    for turn in (0,) if is_polar else (-360, 0, 360):
        x = (middle + turn + np.linspace(-half, half, 21)) * (RADIAN if is_polar else 1)
        ax.plot(x, np.full(len(x), level), color=color, linewidth=2.2, solid_capstyle="butt", zorder=5)
        ax.plot(x[[10, 10]], [float(peak["background"]), level], color=color, linewidth=0.8, zorder=2)
        ax.plot(x[10], level, "o", color=color, markersize=4.5, zorder=5, gid=f"peak {int(peak['peak'])}")


def _peak_handles(group: xr.Dataset, quantity: Quantity, gap: str) -> Sequence[Patch]:
    keys = []
    for number in np.flatnonzero(group["bearing"].notnull()):
        peak = group.isel(peak=number)
        added = quantity.amount(float(peak["increment"]))
        label = f"From {bearing(float(peak['bearing']))}:{gap}adds {added}"
        if quantity.is_amount and np.isfinite(peak["contribution"]):
            label += f" ({percent(float(peak['contribution']))})"
        keys.append(swatch(peak_color(int(peak["peak"])), label, alpha=0.75))
    return keys


def _curve_handles(group: xr.Dataset, quantity: Quantity) -> list[Line2D]:
    background = f"Background: {quantity.amount(float(group['background']))}"
    return [
        Line2D([], [], color=FOREGROUND, linewidth=1.3, label="Mean by direction"),
        Line2D([], [], label=background, **_BACKGROUND_LINE),
    ]

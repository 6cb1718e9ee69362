"""The mean value by direction, with its peaks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cylgeo._util.arrays import RADIAN
from cylgeo.attribution import MOSTLY_SPEED, complete_peaks
from cylgeo.fit import TOO_FEW, TOO_SHORT, Result
from cylgeo.narrative import Quantity, bearing, degrees, listed, ordinal, percent, read_answer, vane_bearing
from cylgeo.plot.frame import axes
from cylgeo.plot.frame.canvas import UNROLLED, Canvas, Drawn, choose_views
from cylgeo.plot.frame.layout import Layout
from cylgeo.plot.frame.scales import ValueRange, extent, named_colors
from cylgeo.plot.frame.style import FOREGROUND, MUTED, Halo, peak_color, swatch, text_style, wrapped

_BACKGROUND_LINE: dict[str, Any] = {"color": FOREGROUND, "linewidth": 0.8, "linestyle": (0, (4, 2))}


def draw_peaks(found: Result, layout: Layout, view: str | None = None) -> Drawn:
    """The result of `peaks`: its curve with the interval, and each peak's excess over the background."""
    quantity = Quantity.of(found.ds)
    groups = layout.split(complete_peaks(found.table), found.group_dims)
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
    most = max(
        sum(str(each.get_label()).count("\n") + 1 for each in _peak_handles(group, quantity, " "))
        for group in groups.each
    )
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
    if adjusted_for := found.options.get("adjust"):
        canvas.note(f"Values are at equal {listed(adjusted_for)}.")
    if layout.on_map and any((group["from_speed"] >= MOSTLY_SPEED).any() for group in groups.each):
        canvas.note("Wind speed may explain the hatched peaks.")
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
    for number in np.flatnonzero(group["bearing"].notnull()):
        _draw_peak(ax, group.isel(peak=number))
    ax.plot(x, curve, color=FOREGROUND, linewidth=1.3, zorder=3, gid="curve")
    ax.plot(x, np.full(len(x), background), gid="background", **_BACKGROUND_LINE)
    if ax.name == "polar":
        free = axes.clearest_bearing(group["curve"].values - shown.low, directions, group["bearing"].values)
        axes.compass_axes(ax, shown.low, shown.high, labels_at=free, hole=0.07)
        axes.ring_label(ax, wrapped(quantity.with_units(f"Rings: mean {quantity.name}"), 42))
    else:
        axes.unrolled_axes(ax, shown, quantity, quantity.with_units(f"Mean {quantity.name}"))
        ax.set_xlim(0, 360)  # with no repeats, in which a peak would read as a second one
    if group["status"] == TOO_FEW:
        axes.label_empty_panel(ax)
    elif not group["n_peaks"]:
        verdict = "Too short to test" if group["status"] == TOO_SHORT else "No direction stands out"
        style = text_style(color=MUTED, ha="center", va="top", path_effects=[Halo(4)], zorder=7)
        ax.text(0.5, 0.93, verdict, transform=ax.transAxes, gid="empty", **style)


def _draw_peak(ax: Any, peak: xr.Dataset) -> None:
    """Its sector, shaded under the curve, and a point on the curve with a bar for the bearing's interval."""
    color = peak_color(int(peak["peak"]))
    background = float(peak["background"])
    is_polar = ax.name == "polar"
    unit = RADIAN if is_polar else 1

    def curve_at(directions: Any) -> Any:
        return np.interp(directions, peak["direction"].values, peak["curve"].values, period=360)

    start, middle = float(peak["sector_start"]), float(peak["bearing"])
    sector = start + np.linspace(0, (float(peak["sector_end"]) - start) % 360, 181)
    interval = middle + np.linspace(-1, 1, 21) * ((float(peak["bearing_high"]) - middle) % 360)
    level = np.fmax(curve_at(middle), background)
    for turn in (0,) if is_polar else (-360, 0, 360):
        top = np.maximum(curve_at(sector), background)
        ax.fill_between(unit * (sector + turn), background, top, linewidth=0, **_peak_style(peak))
        ax.plot(
            unit * (interval + turn),
            np.full(21, level),
            color=color,
            linewidth=2.2,
            solid_capstyle="butt",
            zorder=5,
        )
    if (
        not is_polar and sector[0] < 355 and sector[-1] > 365
    ):  # the axis cuts it in two, so the lesser part says whose it is
        style = text_style(fontsize="x-small", va="bottom", path_effects=[Halo(2.5)], zorder=7, gid="wraps")
        x, side = (0.99, "right") if middle < 180 else (0.01, "left")
        ax.text(
            x,
            background,
            f"Same peak\nas at {degrees(vane_bearing(middle).value)}",
            ha=side,
            transform=ax.get_yaxis_transform(),
            **style,
        )
    ax.plot([unit * middle] * 2, [background, level], color=color, linewidth=0.8, zorder=2)
    ax.plot(unit * middle, level, "o", color=color, markersize=4.5, zorder=5, gid=f"peak {int(peak['peak'])}")


def _peak_style(peak: xr.Dataset) -> dict[str, Any]:
    """A peak that speed may explain is hatched."""
    color = peak_color(int(peak["peak"]))
    if peak["from_speed"] >= MOSTLY_SPEED:
        return {"facecolor": to_rgba(color, 0.15), "edgecolor": color, "hatch": "////"}
    return {"facecolor": to_rgba(color, 0.6)}


def _peak_handles(group: xr.Dataset, quantity: Quantity, gap: str) -> Sequence[Patch]:
    keys = []
    for peak in read_answer(group).peaks:
        label = f"From {bearing(peak.bearing.value)}:{gap}increment {quantity.amount(peak.increment.value)}"
        if quantity.is_amount and np.isfinite(peak.contribution.value):
            label += f" ({percent(peak.contribution.value)})"
        label += f";\n{wrapped(peak.note, 28)}" if peak.note else ""
        keys.append(Patch(label=label, linewidth=0, **_peak_style(group.sel(peak=peak.number))))
    return keys


def _curve_handles(group: xr.Dataset, quantity: Quantity) -> list[Line2D]:
    background = f"Background: {quantity.amount(float(group['background']))}"
    return [
        Line2D([], [], color=FOREGROUND, linewidth=1.3, label="Mean by direction"),
        Line2D([], [], label=background, **_BACKGROUND_LINE),
    ]

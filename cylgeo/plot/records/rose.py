"""The rose of records, with petals divided by band of the value, and the parts that a fit's rose shares."""

from collections.abc import Sequence
from typing import Any, Literal, get_args

import numpy as np
import xarray as xr

from cylgeo._util import checks
from cylgeo._util.arrays import RADIAN, Floats
from cylgeo._util.errors import CylgeoError
from cylgeo.fit import Result
from cylgeo.narrative import Quantity, capital, percent, plain
from cylgeo.plot.frame.axes import clearest_bearing, compass_axes, label_empty_panel, ring_label, rose_radius
from cylgeo.plot.frame.canvas import POLAR, Canvas, Drawn
from cylgeo.plot.frame.layout import Layout
from cylgeo.plot.frame.scales import band_colors
from cylgeo.plot.frame.style import swatch, value_colors, wrapped

RoseStatistic = Literal["frequency", "contribution", "normalized"]


def draw_band_rose(
    table: xr.Dataset, layout: Layout, statistic: str = "frequency", cmap: Any = None
) -> Drawn:
    """A table from `ds.cyl.rose`, with each petal divided by band of the value."""
    quantity = Quantity.of(table)
    checks.choice("statistic", statistic, get_args(RoseStatistic))
    groups = layout.split(table, Result(table).group_dims)
    shares = [petal_lengths(group, statistic, quantity) for group in groups.each]
    usual = value_colors(quantity, layout.is_dark)
    colors = band_colors(layout, cmap, usual, table.sizes["band"])
    top = layout.rim(shared_radius(shares, statistic))
    canvas = Canvas(layout, groups, [POLAR], side=1.5)
    note_cut_petals(canvas, shares, top)
    for (group, (ax,)), own in zip(canvas, shares, strict=True):
        draw_petals(ax, own, colors, top)
        calm = f"Calm: {percent(float(group['calm']) / 100)}" if counts_calms(group) else ""
        ring_label(ax, statistic_label(statistic, quantity), calm)
        if not group["n_used"]:
            label_empty_panel(ax, "All calm" if group["n_calm"] else "No usable records")
        if group["corrected"] and group["direction_step"] >= 5:
            step = plain(float(group["direction_step"]))
            canvas.note(f"Corrected for directions reported in steps of {step}°.")
    edges = zip(table["band_lower"].values, table["band_upper"].values, strict=True)
    keys = [swatch(color, _band_label(*ends)) for color, ends in zip(colors, edges, strict=True)]
    width = int(np.clip(max(map(len, quantity.name.split()), default=0), 16, 28))  # words stay whole
    title = wrapped(capital(quantity.name), width) + (f"\n({quantity.units})" if quantity.units else "")
    canvas.legend(keys[::-1], title, labelspacing=0.25)
    return canvas.finish()


def counts_calms(table: xr.Dataset) -> bool:
    """Whether calms were looked for. A pair of components carries its own speed."""
    options = Result(table).options
    has_speed = options["speed"] is not None or not isinstance(options["direction"], str)
    filtered = options["calm"] is not None and has_speed
    return bool(table["n_calm"] or (filtered and table["n_used"]))


def petal_lengths(table: xr.Dataset, statistic: str, quantity: Quantity) -> Floats:
    """The length of each part of each petal, as (sector, layer) in percent."""
    shares = np.nan_to_num(table[statistic].transpose("sector", ...).values)
    if shares[shares < 0].sum() < -1:
        raise CylgeoError(
            f"{quantity.name} is often negative, so has no shares of a total: use statistic='frequency'."
        )
    return np.maximum(shares, 0)


def shared_radius(shares: Sequence[Floats], statistic: str) -> float:
    """The value at the rim, which all panels share."""
    longest = max(own.sum(axis=1).max() for own in shares)
    return 100.0 if statistic == "normalized" else rose_radius(longest or 9.0)


def note_cut_petals(canvas: Canvas, shares: Sequence[Floats], top: float) -> None:
    longest = max(own.sum(axis=1).max() for own in shares)
    if longest > 1.001 * top:
        canvas.note(f"Petals are cut off at {plain(top)}%; the longest is {percent(longest / 100)}.")


def statistic_label(statistic: str, quantity: Quantity) -> str:
    meanings = {
        "frequency": "Frequency (% of records)",
        "contribution": f"Contribution (% of total {quantity.name})",
        "normalized": "Normalised (% of each sector's records)",
    }
    return wrapped(meanings[statistic], 42)


def _band_label(lower: float, upper: float) -> str:
    if np.isinf(lower):
        return "all" if np.isinf(upper) else f"below {plain(upper)}"
    return f"{plain(lower)} or more" if np.isinf(upper) else f"{plain(lower)} to {plain(upper)}"


def draw_petals(ax: Any, shares: Floats, colors: Any, top: float) -> None:
    """`shares` is (sector, layer), innermost first."""
    directions = np.arange(len(shares)) * 360 / len(shares)
    bottoms = shares.cumsum(axis=1) - shares
    style = {"width": 0.9 * 2 * np.pi / len(shares), "edgecolor": "white", "linewidth": 0.35}
    for heights, bottom, color in zip(shares.T, bottoms.T, colors, strict=True):
        if (some := heights > 0).any():
            ax.bar(directions[some] * RADIAN, heights[some], bottom=bottom[some], color=color, **style)
    free = clearest_bearing(shares.sum(axis=1), directions)
    compass_axes(ax, 0, top, labels_at=free, suffix="%", hole=0.07)

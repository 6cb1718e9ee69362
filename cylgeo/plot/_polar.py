"""A statistic of the value by direction, and by speed or another radial variable."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr

from cylgeo._util.arrays import Floats
from cylgeo._util.errors import CylgeoError
from cylgeo.fit import Result
from cylgeo.plot import _axes, _style
from cylgeo.plot._canvas import POLAR, Canvas, Drawn
from cylgeo.plot._group_names import MONTHS, WEEKDAYS
from cylgeo.plot._layout import Layout
from cylgeo.plot._numbers import ordinal
from cylgeo.plot._scales import ColorScale, color_scale
from cylgeo.plot._statistics import exceedance_words, split_table
from cylgeo.plot._surface import draw_cells, draw_smooth
from cylgeo.plot._words import Quantity, units_text
from cylgeo.prepare import SEASONS
from cylgeo.tables import SEPARATE_RINGS, SHARES, about

_STATISTIC_WORDS = {"mean": "Mean", "median": "Median", "max": "Greatest", "std": "Standard deviation of"}
_HOLE = 0.4
"""The radius of an annulus's hole, as a share of the annulus's width."""
_DAY_RINGS = {day: WEEKDAYS[day] for day in (0, 2, 4, 6)}
_TIME_RINGS = {
    "time.hour": {hour: f"{hour:02}" for hour in (0, 6, 12, 18)},
    "time.dayofweek": _DAY_RINGS,
    "time.weekday": _DAY_RINGS,
    "time.month": {month: MONTHS[month - 1] for month in (1, 4, 7, 10)},
    "time.quarter": {quarter: f"Q{quarter}" for quarter in (1, 2, 3, 4)},
    "time.season": dict(enumerate(SEASONS)),
}


def _color_label(group: xr.Dataset, quantity: Quantity) -> str:
    options = Result(group).options
    statistic = options["statistic"]
    if statistic in _STATISTIC_WORDS:
        return quantity.with_units(f"{_STATISTIC_WORDS[statistic]} {quantity.name}")
    if statistic == "percentile":
        return quantity.with_units(f"{ordinal(options['percentile'])} percentile of {quantity.name}")
    if statistic == "probability":
        return f"Probability that {quantity.name} {exceedance_words(group, quantity)}"
    if statistic in SHARES:
        return "Share of records (%)" if statistic == "frequency" else f"Share of total {quantity.name} (%)"
    named = (options["linear"][1], group.attrs["second_long_name"], group.attrs["second_units"])
    second = Quantity.of(about(group, *named))
    if statistic == "correlation":
        return f"Correlation of {quantity.name} with {second.name}"
    units = f" ({quantity.units} per {second.units})" if quantity.units and second.units else ""
    return f"Slope of {quantity.name} on {second.name}{units}"


def _radial_quantity(group: xr.Dataset) -> Quantity:
    options = Result(group).options
    long_name, units = (group["radial"].attrs.get(key, "") for key in ("long_name", "units"))
    if options["radial"] == "speed":
        return Quantity("wind speed" if Result(group).is_wind else "speed", units_text(units))
    if options["radial"] == "time.hour" and options["tz"]:
        return Quantity(long_name, options["tz"])
    return Quantity.of(about(group, options["radial"], long_name, units))


def _shown_values(group: xr.Dataset) -> Floats:
    """(sector, ring), NaN where the figure is blank. A share of nothing is."""
    is_share = Result(group).options["statistic"] in SHARES
    return np.where(is_share & (group["count"].values == 0), np.nan, group["value"].values)


def _shown_range(values: Sequence[Floats], edges: Floats, radial: str, layout: Layout) -> tuple[float, float]:
    """The radial variable at the centre and at the rim: as far as any panel has something to show."""
    rings = np.flatnonzero(np.isfinite(values).any(axis=(0, 1)))
    if not len(rings) or radial.startswith("time."):
        rings = np.arange(len(edges) - 1)
    low = min(edges[0], 0) if radial == "speed" else edges[rings[0]]
    return low, layout.rim(edges[rings[-1] + 1], low)


def _has_steps(groups: Sequence[xr.Dataset]) -> bool:
    """Whether to draw cells. Contours would run across categories, and miss a ring between blank ones."""
    radial = Result(groups[0]).options["radial"]
    filled = [group["count"].values.any(axis=0) for group in groups]
    has_gaps = any(rings.any() and not rings.all() for rings in filled)
    return radial in SEPARATE_RINGS or (radial.startswith("time.") and has_gaps)


def _color_scale(
    layout: Layout, cmap: Any, values: list[Floats], quantity: Quantity, name: str
) -> ColorScale:
    known = np.concatenate([each[np.isfinite(each)] for each in values])
    has_sides = name in ("correlation", "slope") and known.min(initial=0) < -0.25 * known.max(initial=0)
    usual = mpl.colormaps["RdBu_r"] if has_sides else _style.value_colors(None, quantity, layout.is_dark)
    return color_scale(layout, cmap, usual, values, centered=has_sides)


def _radial_axes(ax: Any, group: xr.Dataset, shown: tuple[float, float], labels_at: float) -> None:
    radial = Result(group).options["radial"]
    _axes.compass_axes(ax, *shown, labels_at=labels_at, hole=0 if radial == "speed" else _HOLE)
    rings = _TIME_RINGS.get(radial, {})
    if radial == "time.year":
        rings = {int(year): f"{year:.0f}" for year in _axes.round_ticks(*shown) if year % 1 == 0}
    if rings := {at: name for at, name in rings.items() if shown[0] <= at <= shown[1]}:
        ax.set_yticks(list(rings), list(rings.values()))
    quantity = _radial_quantity(group)
    _axes.ring_label(ax, _style.wrapped(f"Rings: {quantity.with_units(quantity.name)}", 42))


def _support_note(groups: Sequence[xr.Dataset]) -> str:
    """What a place needs in order to be shown."""
    options = Result(groups[0]).options
    if options["statistic"] in SHARES:
        return ""
    needed = sorted({int(group["min_days"]) for group in groups} - {0}) or [1]
    days = " to ".join(map(str, dict.fromkeys([needed[0], needed[-1]])))
    few = f"fewer than {options['min_count']} records"
    if needed[-1] > 1:
        few += f" or {days} separate days"
    has_episode = options["smooth"] and any(group["one_episode"].any() for group in groups)
    nearby = "nearby, or where one episode sets the value" if has_episode else "nearby"
    note = f"Smoothed; blank with {few} {nearby}." if options["smooth"] else f"Cells with {few} are blank."
    return note + " With so few days, one episode can make a peak." * (needed[0] < 3)


def _kernel_note(groups: Sequence[xr.Dataset]) -> str:
    """A caution, if panels are smoothed so differently that one source would look unlike itself."""
    if "width_direction" not in groups[0]:
        return ""
    widths = np.array([[group["width_direction"], group["width_radial"]] for group in groups])
    widths = widths[[bool(group["value"].notnull().any()) for group in groups]]
    if not len(widths) or (widths.max(axis=0) <= 1.5 * widths.min(axis=0)).all():
        return ""
    return "Some are smoothed more than others, which lowers their peaks."


def _left_out_note(groups: Sequence[xr.Dataset], values: Sequence[Floats], rim: float) -> str:
    """How many records the figure does not show; empty if it shows all."""
    within = groups[0]["radial_lower"].values < rim
    used = sum(int(group["n_used"]) for group in groups)
    counts = [group["count"].values for group in groups]
    drawn = sum(count[np.isfinite(value) & within].sum() for count, value in zip(counts, values, strict=True))
    left_out = []
    if used > drawn:
        left_out.append(f"{used - drawn:,} of {used:,} records, in blank places or beyond the rings")
    if calms := sum(int(group["n_calm"]) for group in groups):
        left_out.append(f"{calms:,} calm{'s' * (calms > 1)}")
    return f"Not shown: {'; '.join(left_out)}." if left_out else ""


def draw_polar(table: xr.Dataset, layout: Layout, cmap: Any = None) -> Drawn:
    """A table of one variable or pair, from `ds.cyl.polar`."""
    options = Result(table).options
    quantity = Quantity.of(table)
    groups = split_table(table, layout, ("direction", "radial"))
    edges = np.append(table["radial_lower"].values, table["radial_upper"].values[-1])
    if not np.array_equal(edges[1:], table["radial_upper"]):
        raise CylgeoError("This figure needs rings that adjoin: blank others with .where().")
    values = [_shown_values(group) for group in groups.each]
    shown = _shown_range(values, edges, options["radial"], layout)
    visible = [value[:, edges[:-1] < shown[1]] for value in values]
    scale = _color_scale(layout, cmap, visible, quantity, options["statistic"])
    has_steps = _has_steps(groups.each)

    canvas = Canvas(layout, groups, [POLAR], side=1.0)
    for (group, (ax,)), value in zip(canvas, values, strict=True):
        darkness = np.nansum(np.clip((value - scale.levels[0]) / np.ptp(scale.levels), 0, 1) + 0.2, axis=1)
        _radial_axes(ax, group, shown, _axes.clearest_bearing(darkness, table["direction"].values))
        if np.isnan(value).all():
            _axes.say_empty(ax, "Too few records")
        elif options["smooth"] and not has_steps:
            draw_smooth(ax, value, edges, scale, meets=options["radial"] == "speed" and edges[0] == 0)
        else:
            draw_cells(ax, value, edges, scale)
        ax.set(xlim=(0, 2 * np.pi), ylim=shown)
    for ax in canvas.grid[:-1].flat:  # all share their rings, which the last row names
        ax.set_xlabel("")
    canvas.colorbar(scale, _color_label(groups.each[0], quantity))
    canvas.note(_support_note(groups.each))
    canvas.note(_kernel_note(groups.each))
    canvas.note(_left_out_note(groups.each, values, shown[1]))
    return canvas.finish()

"""A statistic of the value by direction, and by speed or another radial variable."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr

from cylgeo._util.arrays import Array, Floats
from cylgeo._util.errors import CylgeoError
from cylgeo.fit import Result
from cylgeo.narrative import MONTHS, WEEKDAYS, Quantity, number, ordinal, plain, units_text
from cylgeo.plot.frame.axes import clearest_bearing, compass_axes, label_empty_panel, ring_label, round_ticks
from cylgeo.plot.frame.canvas import POLAR, Canvas, Drawn
from cylgeo.plot.frame.layout import Groups, Layout
from cylgeo.plot.frame.scales import ColorScale, color_scale
from cylgeo.plot.frame.style import value_colors, wrapped
from cylgeo.prepare import SEASONS
from cylgeo.tables import PAIRS, SEPARATE_RINGS, SHARES, with_variable_attributes

_STATISTIC_WORDS = {"mean": "Mean", "median": "Median", "max": "Greatest", "std": "Standard deviation of"}
_ANNULUS_HOLE = 0.4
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
    second = Quantity.of(with_variable_attributes(group, *named))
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
    return Quantity.of(with_variable_attributes(group, options["radial"], long_name, units))


def _shown_values(group: xr.Dataset) -> Floats:
    """(sector, ring), NaN where the figure is blank, as it is for the share of a cell with no records."""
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


def _radial_axes(ax: Any, group: xr.Dataset, shown: tuple[float, float], labels_at: float) -> None:
    radial = Result(group).options["radial"]
    compass_axes(ax, *shown, labels_at=labels_at, hole=0 if radial == "speed" else _ANNULUS_HOLE)
    rings = _TIME_RINGS.get(radial, {})
    if radial == "time.year":
        rings = {int(year): f"{year:.0f}" for year in round_ticks(*shown) if year % 1 == 0}
    if rings := {at: name for at, name in rings.items() if shown[0] <= at <= shown[1]}:
        ax.set_yticks(list(rings), list(rings.values()))
    quantity = _radial_quantity(group)
    ring_label(ax, wrapped(f"Rings: {quantity.with_units(quantity.name)}", 42))


def _support_note(groups: Sequence[xr.Dataset]) -> str:
    """A note on the records and days that a cell needs in order to be shown."""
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
    """A caution, if panels are smoothed so differently that the same source would look different in each."""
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
    visible = np.array(values)[..., edges[:-1] < shown[1]]
    known = visible[np.isfinite(visible)]
    has_sides = options["statistic"] in PAIRS and known.min(initial=0) < -0.25 * known.max(initial=0)
    usual = mpl.colormaps["RdBu_r"] if has_sides else value_colors(quantity, layout.is_dark)
    scale = color_scale(layout, cmap, usual, [known], centered=has_sides)
    has_steps = _has_steps(groups.each)

    canvas = Canvas(layout, groups, [POLAR], side=1.0)
    for (group, (ax,)), value in zip(canvas, values, strict=True):
        darkness = np.nansum(np.clip((value - scale.levels[0]) / np.ptp(scale.levels), 0, 1) + 0.2, axis=1)
        _radial_axes(ax, group, shown, clearest_bearing(darkness, table["direction"].values))
        if np.isnan(value).all():
            label_empty_panel(ax, "Too few records")
        elif options["smooth"] and not has_steps:
            _draw_smooth(ax, value, edges, scale, meets=options["radial"] == "speed" and edges[0] == 0)
        else:
            _draw_cells(ax, value, edges, scale)
        ax.set(xlim=(0, 2 * np.pi), ylim=shown)
    for ax in canvas.grid[:-1].flat:  # all share their rings, which the last row names
        ax.set_xlabel("")
    canvas.colorbar(scale, _color_label(groups.each[0], quantity))
    canvas.note(_support_note(groups.each))
    canvas.note(_kernel_note(groups.each))
    canvas.note(_left_out_note(groups.each, values, shown[1]))
    return canvas.finish()


def split_table(table: xr.Dataset, layout: Layout, own_dims: tuple[str, str]) -> Groups:
    """The panels of a table. `own_dims` are those within a panel, and the first goes round the circle."""
    if lost := [dim for dim in own_dims if not table.sizes.get(dim)]:
        raise CylgeoError(f"This figure needs the table's {lost[0]!r} dimension: select only among groups.")
    sectors = Result(table).options["sectors"]
    if not np.array_equal(table[own_dims[0]], np.arange(sectors) * 360 / sectors):
        raise CylgeoError(f"This figure needs every {own_dims[0]}, in order: blank others with .where().")
    return layout.split(table.transpose(..., *own_dims), Result(table).group_dims)


def exceedance_words(group: xr.Dataset, quantity: Quantity) -> str:
    """Which values a probability counts: "exceeds 200 ppb", or "is between 4 and 7 ppb"."""
    options = Result(group).options
    ends = [float(group[name]) for name in ("threshold", "threshold_upper") if name in group]
    written = plain if "threshold" in options else number
    amounts = f"{' and '.join(map(written, ends))} {quantity.units}".strip()
    words = f"exceeds {amounts}" if len(ends) == 1 else f"is between {amounts}"
    if "threshold" in options:
        return words
    return f"{words} ({' to '.join(map(ordinal, np.atleast_1d(options['percentile'])))} percentile)"


ARC_POINTS = 6
"""Points along the arc of each sector, so that its edges follow the rings."""
_POINTS_AROUND = 145
_POINTS_OUTWARD = 61
_OUTLINE = 0.42
"""The level of the blurred mask that bounds a surface. A lone cell reaches 0.44, and so is drawn."""


def _draw_cells(ax: Any, value: Floats, edges: Floats, scale: ColorScale) -> None:
    """`value` is (sector, ring), and `edges` are those of the rings."""
    sectors = len(value)
    theta = (np.arange(sectors * ARC_POINTS + 1) / ARC_POINTS - 0.5) * 2 * np.pi / sectors
    sliced = np.ma.masked_invalid(np.repeat(value, ARC_POINTS, axis=0).T)
    ax.pcolormesh(theta, edges, sliced, cmap=scale.cmap, norm=scale.norm, rasterized=True, gid="cells")


def _catmull_rom(gap: Floats) -> Floats:
    """Weights at `gap` cells away, up to 2, for a curve that passes through the cells' values."""
    return np.where(gap < 1, 1 + gap**2 * (1.5 * gap - 2.5), -0.5 * (gap - 1) * (gap - 2) ** 2)


def _b_spline(gap: Floats) -> Floats:
    """Weights at `gap` cells away, up to 2, of a cubic B-spline, which rounds corners."""
    return np.where(gap < 1, 2 / 3 + gap**2 * (gap / 2 - 1), (2 - gap) ** 3 / 6)


def _resampler(places: Floats, size: int, kernel: Any, wraps: bool) -> Floats:
    """(place, cell): weights for the four cells around each place, which is counted in cells."""
    cells = np.floor(places).astype(int)[:, None] + np.arange(-1, 3)
    weights = np.zeros((len(places), size))
    within = cells % size if wraps else np.clip(cells, 0, size - 1)
    np.add.at(weights, (np.arange(len(places))[:, None], within), kernel(np.abs(places[:, None] - cells)))
    return weights


def _fill_blanks(value: Floats) -> Floats:
    """Blank cells take their neighbours' mean, so that a curve near the outline is not pulled aside."""
    for _ in range(3):
        padded = np.pad(value, ((0, 0), (1, 1)), mode="edge")
        sides: Array = np.array([np.roll(value, 1, 0), np.roll(value, -1, 0), padded[:, 2:], padded[:, :-2]])
        known = np.isfinite(sides).sum(axis=0)
        value = np.where(np.isnan(value), np.nansum(sides, axis=0) / np.where(known, known, np.nan), value)
    return np.nan_to_num(value, nan=float(np.nanmean(value)))


def _draw_smooth(ax: Any, value: Floats, edges: Floats, scale: ColorScale, meets: bool) -> None:
    """Interpolate between the cells, within a rounded outline and the limits that the axes have.

    `meets` says that all directions meet at the centre.
    """
    sectors, rings = value.shape
    around = np.linspace(0, sectors, _POINTS_AROUND)
    inner, outer = np.interp(ax.get_ylim(), edges, np.arange(rings + 1)).tolist()
    outward = np.linspace(inner, outer, max(_POINTS_OUTWARD, rings))
    grid = (around * 2 * np.pi / sectors, np.interp(outward, np.arange(rings + 1), edges))

    def resampled(cells: Floats, kernel: Any) -> Floats:
        along = _resampler(outward - 0.5, rings, kernel, wraps=False)
        return along @ cells.T @ _resampler(around, sectors, kernel, wraps=True).T

    surface = np.clip(resampled(_fill_blanks(value), _catmull_rom), np.nanmin(value), np.nanmax(value))
    if meets:
        surface[0] = surface[0].mean()
    filled = scale.fill(ax, *grid, surface)
    outline = ax.contourf(*grid, resampled(np.isfinite(value).astype(float), _b_spline), [_OUTLINE, 2])
    filled.set_clip_path(outline.get_paths()[0], ax.transData)
    outline.remove()

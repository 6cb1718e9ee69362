"""The parts of a series through time: their trends and steps, and their exceedances."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.ticker import MaxNLocator

from cylgeo._util.arrays import Floats
from cylgeo._util.errors import CylgeoError
from cylgeo.attribution import BACKGROUND, MOSTLY_SPEED, SHORT_TREND
from cylgeo.fit import TOO_SHORT, Result
from cylgeo.narrative import (
    Quantity,
    capital,
    day,
    listed,
    local_date,
    number,
    percent,
    present_parts,
    values_noun,
    vane_bearing,
)
from cylgeo.narrative import bearing as bearing_text
from cylgeo.plot.frame import axes
from cylgeo.plot.frame.canvas import Canvas, Drawn, View
from cylgeo.plot.frame.layout import Layout
from cylgeo.plot.frame.scales import extent
from cylgeo.plot.frame.style import (
    FOREGROUND,
    MUTED,
    NO_PEAK_COLOR,
    Halo,
    peak_color,
    regime_color,
    text_style,
    wrapped,
)
from cylgeo.prepare import Clock, time_zone

_WINDLESS_COLORS = {"calm": "#8fb8d0", "no wind": "#c5cad1"}


def _label(part: xr.Dataset) -> str:
    name, bearing = str(part["part"].values), float(part["bearing"])
    if np.isnan(bearing) or part.attrs["part_kind"] == "sectors":
        return name[0].upper() + name[1:] if name[0].isalpha() else f"{name}°"
    origin = bearing_text(vane_bearing(bearing).value)
    label = f"Peak from {origin}" if name.startswith("peak") else f"{capital(name)}, {origin}"
    return label + ("; speed may explain it" if part["from_speed"] >= MOSTLY_SPEED else "")


def _color(part: xr.Dataset) -> str:
    """A peak or a regime has the colour that it has in every figure."""
    name = str(part["part"].values)
    if name in (BACKGROUND, *_WINDLESS_COLORS):
        return _WINDLESS_COLORS.get(name, NO_PEAK_COLOR)
    return (peak_color if name.startswith("peak") else regime_color)(int(part["place"]))


class _LocalAxis:
    """Places stored times on the local clock."""

    def __init__(self, found: Result, times: xr.DataArray) -> None:
        self.clock = Clock(times.values, time_zone(found.options["tz"]) if found.options["tz"] else None)

    def __call__(self, times: xr.DataArray) -> Floats:
        return axes.time_positions(self.clock, self.clock.local(np.atleast_1d(times.values)))


def draw_trend(found: Result, layout: Layout) -> Drawn:
    """A panel for each part and group: the levels with their intervals, and the steps or the slope."""
    quantity = Quantity.of(found.ds)
    ds = found.ds.compute()
    if "part" in ds.dims:
        has_levels = ds["mean_level"].notnull().any(found.group_dims).values
        ds = ds.assign_coords(place=("part", np.arange(ds.sizes["part"])))
        ds = ds.isel(part=has_levels if has_levels.any() else [-1])
    groups = layout.split(
        ds.assign_coords(place=ds.get("place", 0)), [*found.group_dims, *{"part"} & set(ds.dims)]
    )
    if groups.dims == ("part",) and layout.col_wrap is None and layout.col is None:
        groups = groups._replace(columns=1 + (len(groups.each) > 4))
    groups = groups._replace(dims=tuple(dim for dim in groups.dims if dim != "part"))
    canvas = Canvas(layout, groups, [View("rectilinear", 9.4 / groups.columns**0.6, 2.3)])
    place = _LocalAxis(found, ds["period"])
    for part, (ax,) in canvas:
        _draw_course(ax, part, place, quantity)
        ax.set_ylabel(wrapped(quantity.with_units(f"Part of the mean {quantity.name}"), 18), **text_style())
    held = listed(["winds", *(found.options["adjust"] or [])])
    canvas.note(
        f"Points are what each part adds to the mean at equal {held}, with "
        f"{percent(found.options['confidence'])} intervals. The line is its steps, with a band for each "
        "date, or else its slope, dashed if that is not statistically significant. Each panel has its own "
        "scale."
    )
    canvas.note(SHORT_TREND if (ds["status"] == TOO_SHORT).any() else "")
    return canvas.finish()


def _draw_course(ax: Any, part: xr.Dataset, place: _LocalAxis, quantity: Quantity) -> None:
    starts, ends = place(part["period"]), place(part["period_end"])
    x = (starts + ends) / 2
    level, low, high = (part["level" + end].values for end in ("", "_low", "_high"))
    axes.plain_axes(ax)
    has_level = np.isfinite(level)
    first, last = (starts[has_level][0], ends[has_level][-1]) if has_level.any() else (starts[0], ends[-1])
    axes.set_time_axis(ax, place.clock, starts[0], ends[-1], ticks=8)
    if not has_level.any():
        axes.label_empty_panel(ax, "No such peak" if part["n_used"] else "No usable records")
        return
    ax.vlines(x, low, high, color=_color(part), alpha=0.4, linewidth=1, gid="interval")
    ax.plot(x, level, "o", color=_color(part), markersize=3, gid="level")
    bottom, top = extent(np.hstack([0, level, np.nanquantile(np.fmax(high, level), 0.9)]), pad=0.06)
    ax.set_ylim(bottom, top + 0.2 * (top - bottom))
    year = 1 if place.clock.calendar else place.clock.year_days
    steps = part.isel(step=slice(int(part["n_steps"])))
    if part["n_steps"]:
        stages = float(part["first_level"]) + np.append(0, steps["step_size"].values.cumsum())
        edges = np.array([first, *place(steps["step_time"]), last]).repeat(2)[1:-1]
        line = stages.repeat(2) + float(part["slope_between_steps"]) * (edges - starts[0]) / year
        ax.plot(edges, line, color=FOREGROUND, linewidth=1.3, gid="steps")
        for earliest, latest in zip(
            place(steps["step_time_low"]), place(steps["step_time_high"]), strict=True
        ):
            ax.axvspan(earliest, latest, color=MUTED, alpha=0.2, linewidth=0)
        dates = [day(local_date(each, part)) for each in steps["step_time"].values]
        said = f"{'steps' if len(dates) > 1 else 'step'} on {listed(dates)}"
    elif np.isfinite(slope := float(part["slope"])):
        rise = np.where((x > first) & (x < last), slope * x / year, np.nan)
        is_significant = part["slope_low"] > 0 or part["slope_high"] < 0
        style = "-" if is_significant else "--"
        ax.plot(x, np.nanmean(level - rise) + rise, style, color=FOREGROUND, linewidth=1.1, gid="slope")
        said = f"{'+' * (slope > 0)}{quantity.amount(slope)} a year"
        said += "" if is_significant else ", not significant"
    else:
        said = ""
    style_of_text = text_style(fontsize="small", va="top", path_effects=[Halo(3)], transform=ax.transAxes)
    ax.text(0.01, 0.98, wrapped(": ".join(filter(None, [_label(part), said])), 80), **style_of_text)


def draw_exceedances(found: Result, layout: Layout) -> Drawn:
    """For each group: the count of each part, and the episodes through time."""
    quantity = Quantity.of(found.ds)
    ds = found.ds
    if "part" not in ds.dims:
        raise CylgeoError("This figure compares parts:", "select a list of them, as in sel(part=[...]).")
    stored = ds["episode_part"].attrs["flag_meanings"].split()[1:]  # the user may have selected among them
    ds = ds.assign_coords(
        place=("part", [stored.index("_".join(name.split())) for name in ds["part"].values])
    )
    groups = layout.split(ds, found.group_dims)
    canvas = Canvas(layout, groups, [View("rectilinear", 3.2, 3.0), View("rectilinear", 5.6, 3.0)])
    limit = found.options["limit"]
    for group, (bars, timeline) in canvas:
        axes.plain_axes(bars, grid=False)
        axes.plain_axes(timeline)
        if not group["n_values"]:
            axes.label_empty_panel(timeline)
            continue
        parts = {int(group["place"][at]): group.isel(part=at) for at in present_parts(group)}
        drawn = bars.barh(
            range(len(parts)),
            [int(each["count"]) for each in parts.values()],
            color=[_color(each) for each in parts.values()],
        )
        bars.bar_label(drawn, fmt="{:,.0f}", padding=2, **text_style(fontsize="small"))
        bars.set_yticks(
            range(len(parts)), [wrapped(_label(each), 20) for each in parts.values()], parse_math=False
        )
        bars.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        bars.set(xlim=(0, 1.25 * max(int(group["count"].max()), 1)), ylim=(len(parts) - 0.4, -0.6))
        bars.set_xlabel(f"{capital(values_noun(group))} above {limit:g} {quantity.units}", **text_style())
        episodes = group.isel(episode=np.isin(group["episode_part"], list(parts)))
        place = _LocalAxis(found, group["first_time"])
        x, highest = place(episodes["episode_start"]), episodes["episode_highest"].values
        colors = [_color(parts[at]) for at in episodes["episode_part"].values.tolist()]
        timeline.vlines(x, limit, highest, colors=colors, linewidth=0.9)
        timeline.scatter(x, highest, 9, colors, linewidths=0, zorder=3, gid="episodes")
        timeline.axhline(limit, color=FOREGROUND, linewidth=0.8)
        first, last = (place(group[name])[0] for name in ("first_time", "last_time"))
        margin = (last - first) / 100 or 1
        axes.set_time_axis(timeline, place.clock, first - margin, last + margin, ticks=7)
        timeline.set_ylabel(wrapped(quantity.label, 26), **text_style())
        if not group["n_episodes"]:
            axes.label_empty_panel(timeline, f"The highest value is {number(float(group['highest']))}")
        if group["n_episodes"] > group.sizes["episode"]:
            canvas.note(f"Only the {group.sizes['episode']} highest episodes are drawn.")
    canvas.note(
        "Each stem is an episode, from the limit to its highest value, in the colour of that value's part."
    )
    return canvas.finish()

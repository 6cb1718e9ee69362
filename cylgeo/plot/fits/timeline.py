"""Regimes through time: the timeline, and the profiles by hour, weekday and month."""

from collections.abc import Sequence
from typing import Any, Literal, get_args

import numpy as np
import xarray as xr

from cylgeo._util import checks
from cylgeo._util.arrays import Array, Floats
from cylgeo._util.errors import CylgeoError
from cylgeo.fit import Fit, Result, is_fit, kind_of
from cylgeo.narrative import MONTHS, WEEKDAYS, Quantity
from cylgeo.plot.fits.regimes import UNFITTED, RegimeCanvas, require_records
from cylgeo.plot.frame.axes import label_empty_panel, plain_axes, set_time_axis, time_positions
from cylgeo.plot.frame.canvas import HALF_PAGE, Canvas, Drawn, View
from cylgeo.plot.frame.layout import Groups, Layout
from cylgeo.plot.frame.scales import named_colors
from cylgeo.plot.frame.style import NO_PEAK_COLOR, peak_color, regime_color, swatch, text_style, wrapped
from cylgeo.prepare import Clock, time_zone
from cylgeo.tables import (
    CYCLES,
    LabelledSeries,
    is_signed,
    known_time_zone,
    labelled_series,
    time_dims,
    usual_period,
)
from cylgeo.tables import profile as profile_table
from cylgeo.tables import timeline as timeline_table

_FULL_PAGE = View("rectilinear", 7.6, 3.1)
_CYCLE_WIDTHS = {"hour": 3.5, "weekday": 2.7, "month": 3.1}
_PERIOD_NAMES = {"h": "hour", "D": "day", "W": "week", "MS": "month", "QS": "quarter", "YS": "year"}
_MOST_BARS = 5000

TimeStatistic = Literal["contribution", "share"]
Cycle = Literal["hour", "weekday", "month"]


def _split_series(fit: Fit, layout: Layout) -> tuple[Groups, list[LabelledSeries]]:
    """The panels, and the dated records of each. Windows and seasons share a panel unless they are placed."""
    require_records(fit)
    pooled = time_dims(fit.ds)
    placed = [str(name).rpartition(".")[2] for name in (layout.row, layout.col)]
    groups = layout.split(fit.ds, [dim for dim in fit.group_dims if dim not in pooled or dim in placed])
    return groups, [labelled_series(group) for group in groups.each]


def _chosen_statistic(statistic: str | None, signed: bool, quantity: Quantity) -> str:
    """The user's statistic; by default the contribution, unless the value is `signed`."""
    statistic = checks.choice("statistic", statistic, (None, *get_args(TimeStatistic)))
    if signed and statistic == "contribution":
        raise CylgeoError(
            f"{quantity.name} is often negative, so its mean has no parts to stack: use statistic='share'."
        )
    return statistic or ("share" if signed else "contribution")


def _canvas(layout: Layout, groups: Groups, views: Sequence[View]) -> Canvas:
    """For the groups of a fit, whose legend describes each regime, or of a table, whose legend names them."""
    first = groups.each[0]
    canvas: Canvas
    if is_fit(first) and kind_of(first) != "peaks":
        pooled = Fit(first).group_dims
        canvas = RegimeCanvas(layout, groups, views, numbers=len(groups.each) == 1 and not pooled)
    else:
        pooled = Fit(first).group_dims if is_fit(first) else Result(first).options["pooled"]
        named = first["cluster_name" if "cluster_name" in first.coords else "cluster"].values
        names = dict(zip(first["cluster"].values.tolist(), map(str, named), strict=True))
        canvas = Canvas(layout, groups, views, side=1.2)
        seen = [j for j in names if any(_has_members(group, j) for group in groups.each)]
        if _is_of_peaks(first):
            rest = Result(first).options["max_peaks"]
            colors = {regime_color(j): peak_color(j) for j in names} | {regime_color(rest): NO_PEAK_COLOR}
            own = named_colors(layout.colors, {j: names[j] for j in seen if j != rest}, "peaks")
            canvas.user_colors = {usual: own.get(color, color) for usual, color in colors.items()}
            labels = {j: f"Sector of peak {j}" for j in names} | {rest: "Other directions"}
        else:
            canvas.user_colors = named_colors(layout.colors, names, "regimes")
            labels = {j: f"Regime {name}" for j, name in names.items()}
        canvas.legend([swatch(regime_color(j), labels[j]) for j in seen])
    if pooled:
        canvas.note(f"Each record counts under the {_noun(first)}s of its own {' and '.join(pooled)}.")
    return canvas


def _is_of_peaks(ds: xr.Dataset) -> bool:
    return "max_peaks" in Result(ds).options


def _noun(ds: xr.Dataset) -> str:
    return "sector" if _is_of_peaks(ds) else "regime"


def _has_members(group: xr.Dataset, cluster: int) -> bool:
    return bool(
        (group["label"] == cluster if is_fit(group) else group["share"].sel(cluster=cluster) > 0).any()
    )


def _split_table(table: xr.Dataset, layout: Layout, along: str, statistic: str | None) -> tuple[Groups, str]:
    """The panels of a table from `fit.cyl.timeline` or `fit.cyl.profile`, and the statistic to draw."""
    if "peak" in table.dims:
        table = table.rename(peak="cluster").assign_coords(
            cluster=table["peak"].values % (Result(table).options["max_peaks"] + 1)
        )
    if lost := [dim for dim in (along, "cluster") if not table.sizes.get(dim)]:
        raise CylgeoError(
            f"This figure needs the table's {lost[0]!r} dimension: select with a list or a slice."
        )
    groups = layout.split(table.transpose(..., along, "cluster"), Result(table).group_dims)
    signed = any(group["is_signed"] for group in groups.each)
    return groups, _chosen_statistic(statistic, signed, Quantity.of(table))


def _layers(table: xr.Dataset, statistic: str) -> Floats:
    """The tops of the stacked layers, with the lowest regime at the bottom: (cluster, place)."""
    return np.maximum(np.nan_to_num(table[statistic].values), 0)[:, ::-1].cumsum(axis=1)[:, ::-1].T


def _draw_stack(ax: Any, table: xr.Dataset, statistic: str, left: Array, right: Array) -> None:
    """A bar from each `left` to each `right`, divided by regime."""
    tops = _layers(table, statistic)
    gap = (right - left) * (0.07 if len(left) <= 130 else 0)
    # One outline for each regime draws far faster than a bar for each period.
    edges = np.column_stack([left + gap, right - gap]).ravel()
    bottoms = [*tops[1:], 0 * tops[0]]
    for cluster, top, bottom in zip(table["cluster"].values.tolist(), tops, bottoms, strict=True):
        if (top > bottom).any():
            upper, lower = (np.column_stack([each, 0 * each]).ravel()[:-1] for each in (top, bottom))
            style = {"color": regime_color(cluster), "linewidth": 0, "gid": f"regime {cluster}"}
            ax.stairs(upper, edges, baseline=lower, fill=True, **style)
    if not table["count"].any():
        label_empty_panel(ax, UNFITTED)


def _value_axis(
    ax: Any, tables: Sequence[xr.Dataset], statistic: str, quantity: Quantity, named: bool
) -> None:
    plain_axes(ax)
    highest = max(_layers(table, statistic).max() for table in tables)
    is_share = statistic == "share"
    ax.set_ylim(0, 100 if is_share else 1.05 * highest or 1)
    if named:
        label = "Share of records (%)" if is_share else quantity.with_units(f"Mean {quantity.name}")
        ax.set_ylabel(wrapped(label, 26), **text_style())


def draw_timeline(
    fit: Fit, layout: Layout, *, period: str | None = None, statistic: str | None = None
) -> Drawn:
    """A bar for each period from the first record to the last."""
    groups, series = _split_series(fit, layout)
    statistic = _chosen_statistic(statistic, any(map(is_signed, series)), Quantity.of(fit.ds))
    moments = [end for each in series if len(each.local) for end in (each.local.min(), each.local.max())]
    first = int(min(moments, default=0))
    last = int(max(moments, default=0))
    period = period or usual_period(first, last, fit.options["daily"] is not None)
    tables = [timeline_table(each, period, first, last) for each in series]
    return _draw_periods(layout, groups, tables, series[0].clock, period, statistic)


def draw_timeline_table(table: xr.Dataset, layout: Layout, statistic: str | None) -> Drawn:
    """A table from `fit.cyl.timeline`."""
    groups, statistic = _split_table(table, layout, "period", statistic)
    options = Result(table).options
    clock = Clock(table["period"].values, time_zone(options["tz"]) if options["tz"] else None)
    start, end = (("period", clock.local(table[name].values)) for name in ("period", "period_end"))
    tables = [group.assign_coords(start=start, end=end) for group in groups.each]
    return _draw_periods(layout, groups, tables, clock, options["period"], statistic)


def _draw_periods(
    layout: Layout, groups: Groups, tables: Sequence[xr.Dataset], clock: Clock, period: str, statistic: str
) -> Drawn:
    """Each panel has a table, whose periods have a `start` and an `end` on the local clock."""
    quantity = Quantity.of(groups.each[0])
    if (count := tables[0].sizes["period"]) > _MOST_BARS:
        raise CylgeoError(f"period={period!r} gives {count:,} bars, too many to see: choose a longer one.")
    if layout.col_wrap is None and len(groups.dims) == 1:
        groups = groups._replace(columns=1 + len(groups.each) // 7)
    canvas = _canvas(layout, groups, [_FULL_PAGE])
    left, right = (time_positions(clock, tables[0][name].values) for name in ("start", "end"))
    for (_, (ax,)), table in zip(canvas, tables, strict=True):
        _draw_stack(ax, table, statistic, left, right)
        _value_axis(ax, tables, statistic, quantity, named=True)
        set_time_axis(ax, clock, left[0], right[-1], ticks=9)
    what = (
        f"mean, split into what each {_noun(groups.each[0])} adds to it"
        if statistic == "contribution"
        else "records"
    )
    canvas.note(f"Each bar is one {_PERIOD_NAMES.get(period, f'{period} period')}'s {what}.")
    return canvas.finish()


def varying_cycles(fit: Fit, series: Sequence[LabelledSeries]) -> list[str]:
    """The cycles along which the records vary. Daily records have no hours, and model calendars no weeks."""
    skipped = {"hour": fit.options["daily"] is not None, "weekday": bool(series[0].clock.calendar)}
    usable = [cycle for cycle in CYCLES if not skipped.get(cycle)]
    varied = [c for c in usable if any((profile_table(each, c)["count"] > 0).sum() > 1 for each in series)]
    return varied or usable[:1]


def draw_profile(fit: Fit, layout: Layout, *, cycle: Any = None, statistic: str | None = None) -> Drawn:
    """A panel for each cycle, with a bar for each of its hours, weekdays or months."""
    groups, series = _split_series(fit, layout)
    statistic = _chosen_statistic(statistic, any(map(is_signed, series)), Quantity.of(fit.ds))
    cycles = varying_cycles(fit, series) if cycle is None else np.atleast_1d(cycle).tolist()
    for each in cycles or [cycle]:
        checks.choice("cycle", each, tuple(CYCLES))
    tables = [[profile_table(each, name) for name in cycles] for each in series]
    return _draw_cycles(layout, groups, tables, statistic, known_time_zone(fit))


def draw_profile_table(table: xr.Dataset, layout: Layout, statistic: str | None) -> Drawn:
    """A table from `fit.cyl.profile`."""
    options = Result(table).options
    cycle = options["cycle"]
    groups, statistic = _split_table(table, layout, cycle, statistic)
    whole = {cycle: np.arange(CYCLES[cycle]) + (cycle == "month")}
    tables = [[group.reindex(whole, fill_value=0)] for group in groups.each]
    return _draw_cycles(layout, groups, tables, statistic, options["zone"])


def _draw_cycles(
    layout: Layout, groups: Groups, tables: Sequence[Sequence[xr.Dataset]], statistic: str, tz: str | None
) -> Drawn:
    """Each group has a table for each cycle."""
    quantity = Quantity.of(groups.each[0])
    cycles = [str(table["count"].dims[0]) for table in tables[0]]
    views = [HALF_PAGE._replace(width=_CYCLE_WIDTHS[name]) for name in cycles]
    canvas = _canvas(layout, groups, views if len(cycles) > 1 else [HALF_PAGE])
    every = [table for own in tables for table in own]
    for (_, axes), own in zip(canvas, tables, strict=True):
        for ax, table, name in zip(axes, own, cycles, strict=True):
            places = np.arange(CYCLES[name])
            _draw_stack(ax, table, statistic, places - 0.5, places + 0.5)
            _value_axis(ax, every, statistic, quantity, named=ax is axes[0])
            _cycle_axis(ax, name, tz, canvas.many)
    if statistic == "contribution":
        canvas.note(f"Each bar is a mean, split into what each {_noun(groups.each[0])} adds to it.")
    return canvas.finish()


def _cycle_axis(ax: Any, cycle: str, tz: str | None, small: bool) -> None:
    ax.set_xlim(-0.6, CYCLES[cycle] - 0.4)
    if cycle == "hour":
        ax.set_xticks(range(0, 24, 6 if small else 3))
        ax.set_xlabel(f"Hour ({tz})" if tz else "Hour", **text_style())
    else:
        names = [name[0] for name in MONTHS] if cycle == "month" else [name[:2] for name in WEEKDAYS]
        ax.set_xticks(range(len(names)), names)
        ax.set_xlabel(cycle.capitalize(), **text_style())

"""The kinds of axes that figures share: polar with a compass, unrolled, rectangular, and time."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import dates
from matplotlib.ticker import FormatStrFormatter, Formatter, FuncFormatter, Locator, MaxNLocator

from cylgeo._conventions.directions import COMPASS_POINTS
from cylgeo._util.arrays import RADIAN, Array, Floats
from cylgeo.narrative import Quantity, plain
from cylgeo.plot.frame.colors import colors_on, inner_background, outer_background
from cylgeo.plot.frame.scales import ValueRange
from cylgeo.plot.frame.style import (
    BACKGROUND,
    FOREGROUND,
    GRID_COLOR,
    MUTED,
    Halo,
    TextBackground,
    text_style,
    wrapped,
)
from cylgeo.prepare import Clock

SEAM_MARGIN = 45
"""Degrees that an unrolled view repeats beyond each end, so that a northerly regime is seen whole."""
_VALUE_HOLE = 0.1
"""Views from above keep the lowest values off the centre, where their directions could not be seen."""


def _is_sideways(degrees: Any) -> Any:
    return np.abs(np.sin(degrees * RADIAN)) > 0.5


def clearest_bearing(weights: Floats, directions: Floats, avoid: Any = ()) -> float:
    """The bearing between two compass labels that has least drawn near it, for the rings' labels."""
    candidates = np.arange(22.5, 360, 45)
    near = np.exp(8 * (np.cos((candidates[:, None] - directions) * RADIAN) - 1))
    # Labels stacked upwards have more room than labels side by side.
    weights = np.nan_to_num(weights)
    crowding = near @ weights + 0.02 * weights.sum() * _is_sideways(candidates)
    blocked = (np.cos((candidates[:, None] - np.asarray(avoid)) * RADIAN) > 0.72).any(axis=1)
    return float(candidates[np.lexsort((crowding, blocked))[0]])


def round_ticks(low: float, high: float) -> Floats:
    """Up to about six round values between two limits."""
    ticks = np.asarray(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high))
    slack = 1e-9 * (high - low)
    return ticks[(ticks >= low - slack) & (ticks <= high + slack)]


def rose_radius(longest: float) -> float:
    """The radius of a rose: a round number, if one lies just beyond the longest petal."""
    ticks = round_ticks(0, 1.14 * longest)
    return float(ticks[-1] if ticks[-1] >= 1.01 * longest else 1.07 * longest)


def set_title(ax: Any, text: str, size: str | float = "medium") -> None:
    """A title at a stated height, which avoids matplotlib's slow search for one at every draw."""
    pad = {"polar": 2.3, "3d": 3.6}.get(ax.name, 0.8) * mpl.rcParams["font.size"]
    ax.set_title(text, y=1.0, pad=pad, **text_style(fontsize=size, fontweight="bold"))


class _Rings(Locator):
    """Rings at round values between whatever limits the axes have, but none close to the centre."""

    def __call__(self) -> Any:
        return self.tick_values(*self.axis.get_view_interval())  # type: ignore[union-attr]

    def tick_values(self, vmin: float, vmax: float) -> Any:
        ticks = round_ticks(vmin, vmax)
        return ticks[ticks > vmin + 0.08 * (vmax - vmin)]


class _RingLabels(Formatter):
    """Labels every ring, or every other one where they would run together."""

    def __init__(self, suffix: str) -> None:
        self.suffix = suffix

    def __call__(self, x: float, pos: int | None = None) -> str:
        return plain(x) + self.suffix

    def format_ticks(self, values: Any) -> list[str]:
        labels = [self(value) for value in values]
        ax: Any = self.axis.axes  # type: ignore[union-attr]
        are_default = np.array_equal(values, _Rings().tick_values(*ax.get_ylim()))
        # Side by side, long labels would run together; and on a rose, many would hide a petal.
        crowded = len(labels) > 4 and (_is_sideways(ax.get_rlabel_position()) or bool(self.suffix))
        if are_default and crowded and len(labels[-1]) > 2:
            return [label if index % 2 else "" for index, label in enumerate(labels)]
        return labels


def compass_axes(
    ax: Any, low: float, high: float, *, labels_at: float = 67.5, suffix: str = "", hole: float = 0.0
) -> None:
    """North up and clockwise, with rings from `low` to `high`. Every polar figure is set up here."""
    ax.set_theta_zero_location("N")
    set_title(ax, ax.get_title(), ax.title.get_fontsize())
    ax.set_theta_direction(-1)
    around = colors_on(outer_background(ax))
    within = colors_on(inner_background(ax))
    ax.tick_params(axis="x", pad=0, labelcolor=around[FOREGROUND])
    ax.set_xticks(np.arange(0, 360, 45) * RADIAN, COMPASS_POINTS[::2])
    for label in ax.get_xticklabels()[1::2]:
        label.set(fontsize="x-small", color=around[MUTED])
    ax.set_xlim(0, 2 * np.pi)
    ax.set_ylim(low, high)
    ax.set_rorigin(low - hole * (high - low))
    ax.set_axisbelow(False)
    ax.grid(True, color=within[FOREGROUND], alpha=0.16, linewidth=0.6, linestyle="-")
    for spine in ax.spines.values():
        spine.set(color=GRID_COLOR, linewidth=0.8)

    ax.yaxis.set_major_locator(_Rings())
    ax.yaxis.set_major_formatter(_RingLabels(suffix))
    ax.yaxis.set_zorder(6)  # the labels sit above the data
    ax.set_rlabel_position(labels_at)
    ax.tick_params(axis="y", labelsize="x-small", labelcolor=within[FOREGROUND], length=0)
    behind = TextBackground(within[BACKGROUND])
    for tick in ax.yaxis.get_major_ticks():  # rings that are added later copy the first
        tick.label1.set(ha="center", va="center", path_effects=[behind], gid="ring")


def plain_axes(ax: Any, grid: bool = True) -> None:
    """Rectangular axes in the package's style, with round values along y."""
    around = colors_on(outer_background(ax))
    set_title(ax, ax.get_title(), ax.title.get_fontsize())
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set(color=MUTED, linewidth=0.7)
    ax.tick_params(color=around[MUTED], labelcolor=around[FOREGROUND], labelsize="small", length=3, width=0.7)
    value_ticks(ax.yaxis)
    ax.set_axisbelow(True)
    ax.grid(False)
    if grid:
        ax.grid(True, axis="y", color=colors_on(inner_background(ax))[GRID_COLOR], alpha=0.6, linewidth=0.6)


def value_ticks(axis: Any) -> None:
    """Round ticks, written as `plain` writes numbers."""
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: plain(value)))


def unrolled_axes(ax: Any, shown: ValueRange, quantity: Quantity, label: str) -> None:
    """Direction along x, a little over one turn. The repeats lie beyond dashed lines."""
    plain_axes(ax, grid=False)
    ax.set_xticks(range(0, 361, 90), [f"{'NESWN'[i]}\n{90 * i}°" for i in range(5)])
    for seam in (0, 360):
        ax.axvline(seam, color=MUTED, linewidth=0.7, linestyle=(0, (4, 3)), zorder=4)
    ax.set(xlim=(-SEAM_MARGIN, 360 + SEAM_MARGIN), ylim=(shown.low, shown.high))
    ax.set_xlabel(quantity.direction_label, **text_style())
    ax.set_ylabel(wrapped(label, 26), **text_style())


def ring_label(ax: Any, *lines: str) -> None:
    """Say beneath polar axes what their rings measure, in the first line. Empty lines are left out."""
    ax.set_label(" ".join(lines[0].split()))  # for a map, which says it once for all its glyphs
    ax.set_xlabel("\n".join(filter(None, lines)), **text_style(fontsize="small", color=MUTED))


def label_empty_panel(ax: Any, why: str = "No usable records") -> None:
    """Write in the middle of a panel why it shows nothing."""
    style = text_style(color=MUTED, ha="center", va="center", path_effects=[Halo(5)], zorder=7)
    ax.text(0.5, 0.5, why, transform=ax.transAxes, gid="empty", **style)


def value_axes(ax: Any, shown: ValueRange, quantity: Quantity, labels_at: float) -> None:
    """Set up polar or unrolled axes to show the value against direction."""
    if ax.name == "polar":
        compass_axes(ax, shown.low, shown.high, labels_at=labels_at, hole=_VALUE_HOLE)
        ring_label(ax, wrapped(f"Rings: {quantity.with_units(quantity.name)}", 42))
    else:
        unrolled_axes(ax, shown, quantity, quantity.label)


def periodic_positions(ax: Any, directions: Floats) -> tuple[Floats, Array]:
    """x values for evenly spaced directions, repeated to fill the axes, and the direction's index at each."""
    is_polar = ax.name == "polar"
    margin = 0 if is_polar else int(SEAM_MARGIN / 360 * len(directions)) + 1
    turns, index = np.divmod(np.arange(-margin, len(directions) + margin + 1), len(directions))
    return (directions[index] + 360 * turns) * (RADIAN if is_polar else 1), index


def time_positions(clock: Clock, local: Array) -> Floats:
    """Matplotlib's days, or years for a model calendar, whose dates it does not know."""
    if not clock.calendar:
        return np.asarray(dates.date2num(clock.dates(local)))
    months = np.array([clock.month(moment) for moment in local.tolist()])
    starts, ends = (np.array([clock.month_start(month + i) for month in months.tolist()]) for i in (0, 1))
    return 1970 + (months + (local - starts) / (ends - starts)) / 12


def set_time_axis(ax: Any, clock: Clock, first: float, last: float, ticks: int) -> None:
    """Label the x axis between two `time_positions`, with at most about `ticks` ticks."""
    ax.set_xlim(first, last)
    if clock.calendar:
        ax.xaxis.set_major_formatter(FormatStrFormatter("%g"))
        ax.set_xlabel(f"Year ({clock.calendar} calendar)", **text_style())
    else:
        locator = dates.AutoDateLocator(minticks=3, maxticks=ticks, tz="UTC")  # times are local already
        ax.xaxis.set_major_locator(locator)
        formats = {
            "formats": ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"],
            "zero_formats": ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"],
        }
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, "UTC", show_offset=False, **formats))
        if last - first < 380:  # no tick need show the year
            inset = (last - first) / 50  # the first and last weeks of a year reach a little beyond it
            years = (str(dates.num2date(each, "UTC").year) for each in (first + inset, last - inset))
            ax.set_xlabel(" – ".join(dict.fromkeys(years)), **text_style())

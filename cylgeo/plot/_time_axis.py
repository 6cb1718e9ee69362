"""A time axis, in any calendar."""

from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.ticker import FormatStrFormatter

from cylgeo._util.arrays import Array, Floats
from cylgeo.plot._style import text_style
from cylgeo.prepare import Clock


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

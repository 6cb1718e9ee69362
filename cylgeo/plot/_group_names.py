"""Dates, and the names of stations, windows and categories, as people write them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cylgeo.fit import Result
from cylgeo.plot._words import units_text
from cylgeo.prepare import time_zone

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def local_date(value: Any, ds: xr.Dataset) -> Any:
    """A stored time on the clock of the fit or table, as something with a year, month and day."""
    if hasattr(value, "calendar"):
        return value
    stamp = pd.Timestamp(value)
    tz = Result(ds).options["tz"]
    return stamp if tz is None else stamp.tz_localize("UTC").tz_convert(time_zone(tz)).tz_localize(None)


def day(date: Any) -> str:
    """A date as "1 Jan 2020"."""
    return f"{date.day} {MONTHS[date.month - 1]} {date.year}"


def _window_name(ds: xr.Dataset) -> str:
    """One window, as briefly as its ends allow: "2020", "Jan – Mar 2020" or two days."""
    start, end = (local_date(ds[name].values[()], ds) for name in ("window", "window_end"))
    if start.hour or start.minute or end.hour or end.minute:
        return f"{day(start)} {start.hour:02}:{start.minute:02}"
    last = end - pd.Timedelta(seconds=1).to_pytimedelta()
    if start.day != 1 or end.day != 1:
        ends = day(start), day(last)
    elif start.month == end.month == 1:
        ends = str(start.year), str(last.year)
    else:
        within_year = start.year == last.year and start.month != last.month
        first = MONTHS[start.month - 1] + ("" if within_year else f" {start.year}")
        ends = first, f"{MONTHS[last.month - 1]} {last.year}"
    return " – ".join(dict.fromkeys(ends))


def _coordinate_name(ds: xr.Dataset, name: str) -> str:
    """The value of one scalar coordinate, in words."""
    if name == "window" and "window_end" in ds.coords:
        return _window_name(ds)
    value = ds[name].values[()]
    if isinstance(value, bytes | str):
        return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    if isinstance(value, np.datetime64):
        return day(pd.Timestamp(value))
    if str(ds[name].attrs.get("by", Result(ds).options["by"])).endswith(f".{name}"):
        if name == "month":
            return MONTHS[value - 1]
        if name in ("weekday", "dayofweek"):
            return WEEKDAYS[value]
        if name in ("hour", "year"):
            return f"{value:02}:00" if name == "hour" else str(value)
    if name == "station":
        return str(value)
    text = f"{value:g}" if isinstance(value, float | np.floating) else str(value)
    units = units_text(ds[name].attrs.get("units", ""))
    return f"{name} {text}" + ("°" if units.startswith("degree") else f" {units}").rstrip()


def group_name(ds: xr.Dataset, names: Iterable[str]) -> str:
    """The scalar coordinates among `names`, in words."""
    return ", ".join(_coordinate_name(ds, name) for name in names if name in ds.coords and not ds[name].dims)


def selection_name(ds: xr.Dataset) -> str:
    """The station, category and window to which a fit or table has been narrowed."""
    by = str(Result(ds).options["by"])
    second = [str(name) for name, coord in ds.coords.items() if "by" in coord.attrs]
    return group_name(ds, dict.fromkeys(["station", by, by.rpartition(".")[2], *second, "window"]))

"""`peaks` with its intervals, against the default k-means fit of the same records."""

import functools
import os
import warnings

import numpy as np
import xarray as xr

from benchmarks.common import duration, on_cores, seconds
from reproduce import Table, marylebone


def repeated(ds, times):
    """The series end to end, as one that is several times as long."""
    longer = ds.isel(time=np.tile(np.arange(ds.sizes["time"]), times))
    return longer.assign_coords(time=ds["time"].values[0] + np.arange(longer.sizes["time"]).astype("m8[h]"))


def two_cores(ds):
    """Stations made of overlapping stretches of one real series."""
    table = Table("Peaks of many stations, two cores against one", "work", "one core", "two", "faster by")
    for count, years in ((32, 1), (8, 6)):
        time = ds["time"].values[: 8760 * years]
        stretches = (ds.isel(time=slice(240 * each, 240 * each + len(time))) for each in range(count))
        stations = xr.concat([each.assign_coords(time=time) for each in stretches], "station")
        call = functools.partial(stations.cyl.peaks, linear="nox")
        one, two = seconds(on_cores(1, call), on_cores(2, call), repeats=7)
        work = f"{count} stations of {len(time):,} hours"
        table.row(work, duration(one), duration(two), f"**{one / two:.2f}×**")


def main():
    if (ds := marylebone()) is None:
        return
    table = Table(
        "Peaks on Marylebone", "value", "peaks", "k-means", "ratio", "ten times the records", "growth"
    )
    longer = repeated(ds, 10)
    with warnings.catch_warnings(action="ignore"):
        for name in ("so2", "nox"):
            peaks, kmeans, tenfold = seconds(
                lambda name=name: ds.cyl.peaks(linear=name),
                lambda name=name: ds.cyl.kmeans(linear=name),
                lambda name=name: longer.cyl.peaks(linear=name),
                repeats=5,
            )
            cells = (f"**{peaks / kmeans:.1f}**", duration(tenfold), f"{tenfold / peaks:.1f}×")
            table.row(name, duration(peaks), duration(kmeans), *cells)
        table = Table("Trends on Marylebone", "value", "peaks", "trend, peaks included", "ratio")
        for name in ("so2", "nox"):
            calls = (functools.partial(each, linear=name) for each in (ds.cyl.peaks, ds.cyl.trend))
            peaks, trend = seconds(*calls, repeats=5)
            table.row(name, duration(peaks), duration(trend), f"**{trend / peaks:.1f}**")
        if hasattr(os, "sched_setaffinity"):
            two_cores(ds[["wd", "ws", "nox"]].reset_coords(drop=True))

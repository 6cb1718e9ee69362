"""Many stations from netCDF files, one file each."""

import functools
import os
import tempfile
from pathlib import Path

import netCDF4
import xarray as xr
from distributed import Client
from sklearn.cluster import KMeans

import cylgeo
from benchmarks.common import (
    chordal_objective,
    duration,
    embedded,
    fastest,
    in_process,
    on_cores,
    seconds,
    simulated,
    typical_seconds,
)
from reproduce import Table

HOURS = 87_600
NAMES = ("wd", "ws", "nox")


def write(folder, count, zlib=False, unlimited_dims=None):
    folder.mkdir()
    encoding = {name: {"zlib": zlib} for name in NAMES} | {"time": {"dtype": "i4", "zlib": zlib}}
    for number in range(count):
        ds = simulated(HOURS, seed=number, freq="h").astype("f4").assign_coords(station=f"S{number:04}")
        ds.to_netcdf(folder / f"{number:04}.nc", encoding=encoding, unlimited_dims=unlimited_dims)


def first(folder, count):
    return sorted(Path(folder).glob("*.nc"))[:count]


def fit(folder, count, metric="geodesic", records=False, scheduler=None):
    paths = first(folder, count)
    for path in paths:
        path.touch()  # so that nothing cylgeo remembers of an earlier call can be used
    ds = cylgeo.open_dataset(paths, chunks={})
    return ds.cyl.kmeans("wd", "nox", 3, metric=metric, n_init=10, records=records).compute(
        scheduler=scheduler
    )


def batch(folder, count):
    with tempfile.TemporaryDirectory() as output:
        cylgeo.run_batch(first(folder, count), output, linear="nox", k=3, n_init=10, progress=False)


def loop(paths):
    objective = 0.0
    for path in paths:
        with xr.open_dataset(path) as ds:
            points = embedded(*(ds[name].values for name in NAMES))
        objective += chordal_objective(points, KMeans(3, n_init=10, random_state=0).fit(points).labels_)
    return objective


def read_with_xarray(paths):
    for path in paths:
        with xr.open_dataset(path) as ds:
            ds[list(NAMES)].load()


def read_with_netcdf4(paths):
    for path in paths:
        with netCDF4.Dataset(path) as file:
            for name in NAMES:
                file[name][:]


def against_reading(plain, compressed, unlimited):
    table = Table(
        "200 stations of 10 hourly years from netCDF, k=3, 10 restarts", "work", "time", "against netCDF4"
    )
    calls = {
        "only reading, with netCDF4": lambda: read_with_netcdf4(first(plain, 200)),
        "only reading, with xarray": lambda: read_with_xarray(first(plain, 200)),
        "only opening, with cylgeo": lambda: cylgeo.open_dataset(first(plain, 200), chunks={}),
        "the fit, `records=False`": lambda: fit(plain, 200),
        "the fit, with labels": lambda: fit(plain, 200, records=True),
    }

    def stored_as(kind, folder):
        return {
            f"{kind}: only reading, with netCDF4": lambda: read_with_netcdf4(first(folder, 200)),
            f"{kind}: the fit, with labels": lambda: fit(folder, 200, records=True),
        }

    for each in (
        calls,
        stored_as("compressed with zlib", compressed),
        stored_as("unlimited time", unlimited),
    ):
        times = typical_seconds(*each.values())
        for name, taken in zip(each, times, strict=True):
            table.row(name, duration(taken), f"{taken / times[0]:.1f}")


def against_scikit_learn(folder):
    table = Table("That archive, against scikit-learn", "work", "time", "faster by")
    theirs, objective = fastest(lambda: loop(first(folder, 200)), repeats=1)
    quality = float(fit(folder, 200, "chordal").inertia.sum()) / objective
    ours, in_batch = seconds(lambda: fit(folder, 200, "chordal", records=True), lambda: batch(folder, 200))
    table.row("a loop of xarray and scikit-learn", duration(theirs), "")
    table.row(
        "the accessor, chordal, with labels",
        duration(ours),
        f"**{theirs / ours:.0f}×**; objective {quality:.4f}",
    )
    table.row("`run_batch`, which also writes each fit", duration(in_batch), f"**{theirs / in_batch:.0f}×**")


def two_cores(plain, compressed):
    table = Table("That archive, two cores against one", "way", "one", "two", "faster by")

    def row(name, one, two):
        table.row(name, duration(one), duration(two), f"**{one / two:.2f}×**")

    if hasattr(os, "sched_setaffinity"):
        for name, folder in (("dask's threads, with labels", plain), ("the same, compressed", compressed)):
            call = functools.partial(fit, folder, 200, records=True)
            row(name, *typical_seconds(on_cores(1, call), on_cores(2, call)))
        call = functools.partial(batch, plain, 200)
        row("`run_batch`, on processes", *seconds(on_cores(1, call), on_cores(2, call)))
    options = {
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "set_as_default": False,
    }
    with Client(n_workers=1, **options) as one, Client(n_workers=2, **options) as two:
        for name, records in (("a local cluster, with labels", True), ("the same, `records=False`", False)):
            calls = [
                functools.partial(fit, plain, 200, records=records, scheduler=each) for each in (one, two)
            ]
            row(name, *typical_seconds(*calls, repeats=5))


def ten_times(folder):
    table = Table(
        "Ten times the stations", "way", "200", "2,000", "time ratio", "peak memory", "memory ratio"
    )
    for name, call in (("accessor, `records=False`", "fit"), ("`run_batch` (its main process)", "batch")):
        few, many = (in_process("archive", f"{call}({str(folder)!r}, {count})") for count in (200, 2000))
        memory = f"{few[1] / 1e6:.0f} and {many[1] / 1e6:.0f} MB"
        ratios = (f"{b / a:.2f}" for a, b in zip(few, many, strict=True))
        table.row(name, duration(few[0]), duration(many[0]), next(ratios), memory, next(ratios))


def main():
    with tempfile.TemporaryDirectory() as folder:
        plain, compressed, unlimited = (Path(folder, name) for name in ("plain", "compressed", "unlimited"))
        write(plain, 2000)
        write(compressed, 200, zlib=True)
        write(unlimited, 200, unlimited_dims=["time"])
        against_reading(plain, compressed, unlimited)
        against_scikit_learn(plain)
        two_cores(plain, compressed)
        ten_times(plain)

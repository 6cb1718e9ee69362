"""Timing, simulated data and the scikit-learn baseline."""

import os
import subprocess
import sys
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import xarray as xr

import cylgeo  # noqa: F401  (registers the accessor)

ROOT = Path(__file__).parent.parent


def all_seconds(calls, repeats):
    """Times as (repeat, call). The calls take turns, so that a busy moment falls on all alike."""
    times = np.empty((repeats, len(calls)))
    for repeat, index in np.ndindex(times.shape):
        start = time.perf_counter()
        calls[index]()
        times[repeat, index] = time.perf_counter() - start
    return times


def seconds(*calls, repeats=3):
    """The best time of each call."""
    return all_seconds(calls, repeats).min(axis=0).tolist()


def typical_seconds(*calls, repeats=9):
    """The median time of each call, for calls of such unlike lengths that the shortest would get the luck."""
    return np.median(all_seconds(calls, repeats), axis=0).tolist()


def peak_bytes(call):
    """The peak of what Python and numpy allocate during a call. Kernels allocate nothing themselves."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def in_process(module, call):
    """Seconds that `call` takes in a fresh, warmed process, and that process's peak resident bytes."""
    code = f"from benchmarks import common, {module}; common.report_cost(lambda: {module}.{call})"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True
    )
    return tuple(map(float, done.stdout.split()[-2:]))


def report_cost(call):
    import psutil

    simulated(1000).cyl.kmeans(linear="nox", k=2)  # loads the kernels
    (taken,) = seconds(call, repeats=1)
    status = Path("/proc/self/status")
    if status.exists():  # getrusage would report the parent's peak
        print(taken, 1024 * int(status.read_text().split("VmHWM:")[1].split()[0]))
    else:
        print(taken, psutil.Process().memory_info().rss)


def duration(value):
    return f"{value * 1e3:.3g} ms" if value < 0.9995 else f"{value:.3g} s"


def draw(shape, seed, stepped=True, rounded=True):
    """Simulated direction, speed and value: six overlapping regimes, skewed values, calms and gaps."""
    rng = np.random.default_rng(seed)
    regime = rng.choice(6, shape, p=[0.25, 0.2, 0.2, 0.15, 0.1, 0.1])
    wd = rng.normal(np.array([0, 65, 130, 200, 235, 290])[regime], 28) % 360
    nox = rng.lognormal(np.log([60, 110, 80, 260, 150, 70])[regime], 0.4)
    ws = np.round(rng.gamma(3, 1.4, shape), 1)
    nox[rng.random(shape) < 0.02] = np.nan
    return {"wd": np.round(wd, -1) if stepped else wd, "ws": ws, "nox": np.round(nox) if rounded else nox}


def simulated(n, stations=None, seed=0, freq="min", **kind):
    shape, dims = ((stations, n), ("station", "time")) if stations else (n, ("time",))
    variables = {name: (dims, values) for name, values in draw(shape, seed, **kind).items()}
    return xr.Dataset(variables, {"time": pd.date_range("2000", periods=n, freq=freq)})


def embedded(wd, ws, nox):
    """The usable records as (cos, sin, scaled value)."""
    used = np.isfinite(wd + nox) & (ws > 0)
    theta, value = np.radians(wd[used], dtype=np.float64), nox[used].astype(np.float64)
    return np.column_stack([np.cos(theta), np.sin(theta), (value - value.mean()) / value.std(ddof=1)])


def chordal_objective(points, labels):
    """Of a partition, with each centre at its best place on the cylinder."""
    count = np.bincount(labels)
    cos, sin, *totals = (np.bincount(labels, column) for column in points.T)
    return (
        2 * (count - np.hypot(cos, sin)).sum()
        + (points[:, 2:] ** 2).sum()
        - (np.square(totals) / count).sum()
    )


def fastest(call, repeats=2):
    """Time and result of a peer on one thread or two, whichever is faster."""
    from threadpoolctl import threadpool_limits

    best, results = np.inf, []
    for threads in (1, 2):
        with threadpool_limits(threads):
            best = min(best, *seconds(lambda: results.append(call()), repeats=repeats))
    return best, results[-1]


def on_cores(count, call):
    """A call that dask and cylgeo run with so many threads, on as many cores."""

    def limited():
        every = os.sched_getaffinity(0)
        os.sched_setaffinity(0, sorted(every)[:count])
        try:
            with ThreadPoolExecutor(count) as pool, dask.config.set(pool=pool, num_workers=count):
                call()
        finally:
            os.sched_setaffinity(0, every)

    return limited

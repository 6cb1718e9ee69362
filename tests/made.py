"""Small simulated datasets for tests."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter


def series(wd, value=None, ws=None, time=None, freq="h", start="2021-01-01"):
    """One station from lists."""
    time = pd.date_range(start, periods=len(wd), freq=freq) if time is None else time
    value = np.arange(len(wd), dtype=float) if value is None else value
    columns = {"wd": wd, "nox": value} | ({} if ws is None else {"ws": ws})
    return xr.Dataset({name: ("time", np.asarray(each)) for name, each in columns.items()}, {"time": time})


def network(stations=3, n=2000, freq="h", stepped=True, seed=0, start="2020-01-01"):
    """Stations with a polluted regime across north and a clean one from the south-west, calms and gaps."""
    rng = np.random.default_rng(seed)
    shape = (stations, n)
    north = rng.random(shape) < 0.4
    wd = np.degrees(rng.vonmises(np.where(north, 0, np.radians(220)), 6)) % 360
    nox = rng.normal(np.where(north, 120, 40), 14) * (1 + np.arange(stations))[:, None]
    ws = np.where(rng.random(shape) < 0.03, 0, rng.gamma(4, 1, shape))
    if stepped:
        wd, nox = np.round(wd, -1), np.round(nox)
    nox[rng.random(shape) < 0.02] = np.nan
    dims = ("station", "time")
    return xr.Dataset(
        {
            "wd": (dims, wd, {"units": "degree"}),
            "ws": (dims, ws, {"units": "m s-1"}),
            "nox": (dims, nox, {"units": "ppb"}),
        },
        {"station": [f"s{i}" for i in range(stations)], "time": pd.date_range(start, periods=n, freq=freq)},
    )


def station(n=2000, **options):
    return network(1, n, **options).isel(station=0)


def persistent(n, seed, memory=0.9):
    """Two regimes that last, with autoregressive noise in direction and value."""
    rng = np.random.default_rng(seed)
    noise = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=(3, n + 200)))[:, 200:]
    north = noise[0] > 0.25
    wd = (np.where(north, 0, 200) + 30 * noise[1]) % 360
    return series(np.round(wd, -1), np.round(np.where(north, 120, 50) + 20 * noise[2]), freq="min")


def plumed(bearings, n=8760, seed=0, *, noise_seed=0, height=20, width=12, freq="h"):
    """Persistent wind, a skewed and persistent background near 10, and a Gaussian plume at each bearing."""

    def wander(rng, memory):
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=n + 200))[200:]

    rng = np.random.default_rng([seed, 0])
    wind = 0.3 + wander(rng, 0.9) + 1j * wander(rng, 0.9)
    wd = np.angle(wind, deg=True) % 360
    plume = np.zeros(n)
    for bearing in bearings:
        plume += height * np.exp(-0.5 * (((wd - bearing + 180) % 360 - 180) / width) ** 2)
    background = 10 * np.exp(0.4 * wander(np.random.default_rng([seed, 1, noise_seed]), 0.95))
    ds = series(wd, background + plume, 3 * np.abs(wind), freq=freq).assign(plume=("time", plume))
    ds.nox.attrs["units"] = "ppb"
    return ds


def grid(n_latitudes=3, n_longitudes=4, n_times=300):
    """Two winds, from 240 and 60 degrees. The first is faster in the south, and commoner in the east."""
    rng = np.random.default_rng(0)
    shape = (n_times, n_latitudes, n_longitudes)
    is_first = rng.random(shape) < np.linspace(0.3, 0.7, n_longitudes)
    speed = (
        8 + np.where(is_first, 1, -1) * np.linspace(1, -0.9, n_latitudes)[:, None] + rng.normal(0, 1, shape)
    )
    dims = ("time", "latitude", "longitude")
    return xr.Dataset(
        {"wd": (dims, np.where(is_first, 240, 60) + rng.normal(0, 10, shape)), "ws": (dims, speed)},
        {
            "time": pd.date_range("2020", periods=n_times, freq="6h"),
            "latitude": 50 + np.arange(n_latitudes) / 4,
            "longitude": np.arange(n_longitudes) / 4 - 1,
        },
    )

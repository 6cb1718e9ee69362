"""The simulated catalog entries: `demo` has sources at known bearings, `demo-source` one at a known place."""

from typing import Any

import numpy as np
import xarray as xr

from cylgeo.io._parts import POSITION_ATTRS
from cylgeo.io.times import ZONE_ATTRIBUTE

_NETWORK_SEED = 1998
# Name, longitude, latitude, the bearings that the wind comes from, and the NOx (µg/m³) that each brings.
# The first bearing is the main source's; those that bring nothing are clean air.
_NETWORK_STATIONS: tuple[Any, ...] = (
    ("Ashwick Kerb", -1.62, 52.41, (0, 200), (150, 0)),
    ("Brindle Docks", -1.48, 52.33, (120, 290), (110, 0)),
    ("Corvale Works", -1.55, 52.52, (230, 110, 350), (170, 80, 0)),
    ("Dunmere Park", -1.71, 52.47, (70, 250), (60, 0)),
)
_ATTRS = {
    "wd": {"long_name": "wind direction", "units": "degree", "standard_name": "wind_from_direction"},
    "ws": {"long_name": "wind speed", "units": "m s-1", "standard_name": "wind_speed"},
    "nox": {"long_name": "nitrogen oxides", "units": "µg m-3"},
    "no2": {"long_name": "nitrogen dioxide", "units": "µg m-3"},
    "pm10": {"long_name": "PM10", "units": "µg m-3"},
    "so2": {"long_name": "sulphur dioxide", "units": "µg m-3"},
}


def _simulate_network() -> xr.Dataset:
    """Four stations, hourly over 2021 to 2023. Always the same values."""
    time = np.arange("2021-01-01", "2024-01-01", dtype="M8[h]")
    hour = np.arange(len(time)) % 24
    day = np.arange(len(time)) // 24
    winter = np.cos(2 * np.pi * (day - 15) / 365.25)
    rush = np.exp(-0.5 * ((hour - 8) / 2) ** 2) + 0.8 * np.exp(-0.5 * ((hour - 17.5) / 2.5) ** 2)
    weekend = (day + 4) % 7 >= 5  # 1 January 2021 was a Friday.
    activity = (0.85 + 0.45 * rush) * np.where(weekend, 0.8, 1.05) * (1 + 0.15 * winter)
    breeze = 1 + 0.2 * np.cos(2 * np.pi * (hour - 14) / 24) + 0.1 * winter

    rngs = np.random.default_rng(_NETWORK_SEED).spawn(len(_NETWORK_STATIONS) + 1)
    weather = _red_noise(rngs.pop(), len(time), 20)
    series = [
        _simulate_station(rng, np.array(bearings), np.array(loads), weather, breeze, activity)
        for rng, (*_, bearings, loads) in zip(rngs, _NETWORK_STATIONS, strict=True)
    ]
    names, longitude, latitude, bearings, loads = zip(*_NETWORK_STATIONS, strict=True)
    second = [float(own[1]) if load[1] else np.nan for own, load in zip(bearings, loads, strict=True)]
    return _as_dataset(
        time,
        list(names),
        values={name: np.array([each[name] for each in series]) for name in series[0]},
        positions={"longitude": longitude, "latitude": latitude},
        bearings={
            "source_bearing": ([own[0] for own in bearings], "bearing of the main simulated source"),
            "second_source_bearing": (second, "bearing of a weaker simulated source"),
        },
    ).assign_attrs(title="Simulated network of four invented stations")


def _as_dataset(
    time: np.ndarray,
    stations: list[str],
    *,
    values: dict[str, np.ndarray],
    positions: dict[str, Any],
    bearings: dict[str, tuple[Any, str]],
) -> xr.Dataset:
    """Simulated `values`, by station and time, with their attributes. Each bearing has its long name."""
    coords: dict[str, Any] = {
        "time": ("time", time.astype("M8[ns]"), {ZONE_ATTRIBUTE: "UTC"}),
        "station": ("station", np.array(stations), {"cf_role": "timeseries_id"}),
    }
    for axis, degrees in positions.items():
        coords[axis] = ("station", np.array(degrees), POSITION_ATTRS[axis])
    for name, (degrees, long_name) in bearings.items():
        coords[name] = ("station", np.array(degrees, float), {"long_name": long_name, "units": "degree"})
    return xr.Dataset({name: (("station", "time"), values[name], _ATTRS[name]) for name in values}, coords)


def _red_noise(rng: np.random.Generator, n: int, hours: float) -> np.ndarray:
    """Hourly Gaussian noise of unit variance, whose autocorrelation is about `exp(-lag / hours)`."""
    memory = np.exp(-np.arange(int(5 * hours)) / hours)
    return np.convolve(rng.standard_normal(n + len(memory) - 1), memory / np.linalg.norm(memory), "valid")


def _simulate_station(
    rng: np.random.Generator,
    bearings: np.ndarray,
    loads: np.ndarray,
    weather: np.ndarray,
    breeze: np.ndarray,
    activity: np.ndarray,
) -> dict[str, np.ndarray]:
    n = len(weather)
    spell = np.cumsum(rng.random(n) < 1 / 18)
    odds = np.where(loads > 0, 1.0, 1.5)
    prevailing = rng.choice(len(bearings), spell[-1] + 1, p=odds / odds.sum())[spell]
    direction = bearings[prevailing] + 27 * _red_noise(rng, n, 4)
    speed = np.maximum(breeze * (3.6 + 1.4 * weather + 0.8 * _red_noise(rng, n, 3)), 0)
    calm = speed < 0.5

    plumes = (np.exp(2 * (np.cos(np.radians(direction[:, None] - bearings)) - 1)) * loads).sum(axis=1)
    dilution = (4.5 / (speed + 1)) ** 0.25
    nox = (
        (22 + np.where(calm, loads.mean(), plumes))
        * activity
        * dilution
        * np.exp(0.18 * _red_noise(rng, n, 5))
    )
    values = {
        "wd": np.where(calm, 0, (np.round(direction / 10) * 10 - 10) % 360 + 10),
        "ws": np.where(calm, 0, speed),
        "nox": nox,
        "no2": nox * 75 / (nox + 85) * np.exp(0.08 * _red_noise(rng, n, 8)),
        "pm10": (10 + 0.13 * nox) * np.exp(0.22 * _red_noise(rng, n, 30)),
    }
    for instrument in (("wd", "ws"), ("nox", "no2"), ("pm10",)):
        down = rng.random(n) < 0.004
        for start, hours in zip(rng.integers(n, size=9), rng.integers(6, 200, size=9), strict=True):
            down[start : start + hours] = True
        for name in instrument:
            values[name] = np.where(down, np.nan, np.round(values[name], 1))
    return values


_SOURCE_SEED = 2002
_SOURCE_LATITUDE = 53.21
_SOURCE_LONGITUDE = -1.3
_METRES_PER_DEGREE = 111_195.0
# Each station's metres east and north of the source.
_OFFSETS_METRES = {
    "Eastfold School": (1900, 1100),
    "Norbeck Farm": (-500, 2600),
    "Southey Lock": (700, -2100),
    "Westleigh Green": (-2400, -600),
    "Marl Hill": (3600, -900),
}
_ABATED = np.datetime64("2023-01-01")


def _simulate_source() -> xr.Dataset:
    """Five stations, hourly over 2022 and 2023. The source is cut by 40% in 2023. Always the same values."""
    time = np.arange("2022-01-01", "2024-01-01", dtype="M8[h]")
    hours = np.arange(len(time))
    rng = np.random.default_rng(_SOURCE_SEED)
    # A prevailing south-westerly, as the vector from which the wind comes: north + i east.
    wind = (-1.1 + 2.8 * _red_noise(rng, len(time), 30)) + 1j * (-1.5 + 2.8 * _red_noise(rng, len(time), 30))
    winter = 1 + 0.3 * np.cos(2 * np.pi * (hours / 24 - 15) / 365.25)
    daytime = 1 + 0.15 * np.cos(2 * np.pi * (hours - 13) / 24)
    regional = 4 * winter * daytime * np.exp(0.4 * _red_noise(rng, len(time), 40))
    emission = np.where(time < _ABATED, 1, 0.6) * np.exp(0.4 * _red_noise(rng, len(time), 12))

    east, north = np.array(list(_OFFSETS_METRES.values()), float).T
    to_source = -(north + 1j * east)[:, None]
    off_axis = np.angle(wind / to_source, deg=True)
    plume = 60_000 / np.abs(to_source) * np.exp(-0.5 * (off_axis / 10) ** 2) * (4 / (np.abs(wind) + 1)) ** 0.5
    local = np.exp(0.2 * np.array([_red_noise(rng, len(time), 4) for _ in _OFFSETS_METRES]))
    so2 = (regional + emission * plume) * local
    so2[rng.random(so2.shape) < 0.02] = np.nan
    measured = wind * np.exp(0.1 * rng.normal(size=so2.shape) + 1j * np.radians(rng.normal(0, 7, so2.shape)))

    bearing = np.angle(to_source[:, 0], deg=True) % 360
    latitude = _SOURCE_LATITUDE + north / _METRES_PER_DEGREE
    longitude = _SOURCE_LONGITUDE + east / (_METRES_PER_DEGREE * np.cos(np.radians(_SOURCE_LATITUDE)))
    ds = _as_dataset(
        time,
        list(_OFFSETS_METRES),
        values={
            "wd": np.round(np.angle(measured, deg=True)) % 360,
            "ws": np.round(np.abs(measured), 1),
            "so2": np.round(so2, 1),
        },
        positions={"latitude": latitude, "longitude": longitude},
        bearings={"source_bearing": (bearing, "bearing of the simulated source")},
    )
    title = "Simulated network of five invented stations around one source"
    return ds.assign_attrs(title=title, source_latitude=_SOURCE_LATITUDE, source_longitude=_SOURCE_LONGITUDE)


# By the `location` of a catalog entry.
SIMULATIONS = {"simulated": _simulate_network, "simulated source": _simulate_source}

"""`locate` on METEC's controlled releases, and on simulated networks."""

import os
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

from reproduce.common import Table, real_file
from reproduce.plumes import REPORTING_SEED, plume, real_series, unlinked
from reproduce.weather import other_sites

TRIALS = 100
METRES_PER_DEGREE = 111_195.0
DESIGNS = {
    "3 months of hours": {"length": 2190, "step": "h"},
    "the same, vanes misaligned by 3°": {"length": 2190, "step": "h", "misaligned": 3.0},
    "two stations, vanes misaligned by 2°": {"length": 2190, "step": "h", "misaligned": 2.0, "stations": 2},
    "8 hours of minutes": {"length": 480, "step": "min"},
    "3 months, no source": {"length": 2190, "step": "h", "strength": 0},
    "8 hours, no source": {"length": 480, "step": "min", "strength": 0},
    "3 months, one station sees it": {"length": 2190, "step": "h", "seen_by": 1},
}


def miss(found, latitude, longitude):
    """Metres from the place that was found; NaN if none was."""
    north = float(found["source_latitude"]) - latitude
    east = (float(found["source_longitude"]) - longitude) * np.cos(np.radians(latitude))
    return METRES_PER_DEGREE * np.hypot(north, east)


def network(rng, length, step, misaligned=0.0, strength=1.0, seen_by=8, stations=None):
    """Three to six simulated stations, 0.5 to 3 km from a source at 0 N, 0 E, which may be outside them."""

    def noise(memory, *shape):
        white = rng.normal(size=(*shape, length + 200))
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], white)[..., 200:]

    count = stations or rng.integers(3, 7)
    side = rng.uniform(120, 360) * (np.arange(count) + rng.random(count)) / count + rng.uniform(0, 360)
    place = rng.uniform(500, 3000, count) * np.exp(1j * np.radians(side))
    wind = 0.4 + noise(0.93) + 1j * noise(0.93)
    off_axis = np.angle(wind / -place[:, None], deg=True) + rng.normal(0, 6, (count, length))
    height = strength * 15 * (np.abs(place) / 1500) ** -rng.uniform(0.5, 2) * (np.arange(count) < seen_by)
    plume = height[:, None] * np.exp(-0.5 * (off_axis / rng.uniform(8, 20)) ** 2 + 0.4 * noise(0.8))
    value = 10 * np.exp(0.4 * noise(0.97) + 0.2 * noise(0.7, count)) + plume
    direction = (np.angle(wind, deg=True) + rng.normal(0, misaligned, (count, 1))) % 360
    return xr.Dataset(
        {"wd": (("station", "time"), direction), "value": (("station", "time"), value)},
        {
            "time": pd.date_range("2020-01-01", periods=length, freq=step),
            "latitude": ("station", place.real / METRES_PER_DEGREE),
            "longitude": ("station", place.imag / METRES_PER_DEGREE),
        },
    )


class Site(NamedTuple):
    misaligned: float = 0
    """The standard deviation of the vanes' errors, in degrees."""
    widths: tuple[float, float] = (8, 16)
    is_uneven: bool = False
    """Three months of strong sources that vary by day and hour. Each station has its own plume width."""
    meanders: bool = False
    """Whether light winds make a plume wider and higher."""


SITES = {
    "true vanes, plumes 8–16° wide": Site(),
    "vanes misaligned by 2°": Site(misaligned=2),
    "plumes 16–20° wide": Site(widths=(16, 20)),
    "3 months, varying sources, a width for each station": Site(is_uneven=True),
    "the same, vanes misaligned by 3°": Site(misaligned=3, is_uneven=True),
    "plumes wider and higher in light wind": Site(meanders=True),
}


def on_real_wind(ds, rng, apart, site):
    """Five stations 1.2 to 2.5 km from two sources that are `apart` metres from each other, or from one.

    They share a year of real wind, or three months. Each has its own real values.
    """
    ds = unlinked(ds, 1, rng).isel(time=slice(90 * 24 if site.is_uneven else None))
    hours = ds.sizes["time"]
    sources = apart * np.array([-0.5, 0.5] if apart else [0]) * np.exp(2j * np.pi * rng.random())
    places = rng.uniform(1200, 2500, 5) * np.exp(2j * np.pi * (np.arange(5) + rng.uniform(0, 0.8, 5)) / 5)
    strengths, widths = (
        rng.uniform(0.7, 1.4, (2, 1)) * np.ones((5, 2, hours)),
        [rng.uniform(*site.widths)] * 5,
    )
    if site.is_uneven:
        strengths *= (
            4 * rng.lognormal(0, 0.4, (2, 90)).repeat(24, axis=1) * rng.lognormal(0, 0.4, (5, 2, hours))
        )
        widths = rng.uniform(*site.widths, 5)
    speed = (ds["ws"] / ds["ws"].median()).fillna(1).clip(0.25, 4).values
    spread = speed**-0.7 if site.meanders else 1
    values = [
        np.roll(ds["value"].values, 24 * rng.integers(365))
        + sum(
            strength
            * spread
            * 1800
            / abs(source - place)
            * plume(ds, np.angle(source - place, deg=True), width * spread, rng).values
            for source, strength in zip(sources, own_strengths, strict=False)
        )
        for place, width, own_strengths in zip(places, widths, strengths, strict=True)
    ]
    direction = (ds["wd"].values + rng.normal(0, site.misaligned, (5, 1))) % 360
    stations = xr.Dataset(
        {
            "wd": (("station", "time"), direction),
            "value": (("station", "time"), values),
            "ws": ds["ws"].reset_coords(drop=True),
        },
        {
            "latitude": ("station", places.real / METRES_PER_DEGREE),
            "longitude": ("station", places.imag / METRES_PER_DEGREE),
        },
    )
    return stations, sources


def distances(found, sources):
    """(place that was found, true source), in metres."""
    places = METRES_PER_DEGREE * np.ravel(found["source_latitude"] + 1j * found["source_longitude"])
    return np.abs(places[np.isfinite(places), None] - sources)


def pair_trial(ds, rng, site):
    stations, sources = on_real_wind(ds, rng, 800, site)
    both, one = (stations.cyl.locate("wd", "value", max_sources=most) for most in (3, 1))
    misses = distances(both, sources)
    is_found = len(misses) == 2 and (misses.min(axis=0) <= 150).all()
    is_held = (
        np.mean(misses.min(axis=1) <= both["uncertainty"].values[: len(misses)]) if len(misses) else np.nan
    )
    is_false = (distances(one, sources).min(axis=1) > float(one["uncertainty"])).any()
    alone = on_real_wind(ds, rng, 0, site)[0].cyl.locate("wd", "value", max_sources=3)
    return is_found, is_held, is_false, int(alone["n_sources"]) == 1


def pairs(seed, trials):
    series = real_series() | other_sites()
    table = Table(
        f"Two simulated sources 800 m apart and five stations, {trials} trials at each of {len(series)} "
        "sites",
        *("site", "both within 150 m", "within their 95% radius"),
        *("a circle that holds neither, with `max_sources=1`", "one source stays one"),
    )
    for name, site in SITES.items() if series else ():
        with warnings.catch_warnings(action="ignore"):
            outcomes = [
                pair_trial(ds, np.random.default_rng([seed, number, i]), site)
                for number, ds in enumerate(series.values())
                for i in range(trials)
            ]
        table.row(name, *(f"{share:.0%}" for share in np.nanmean(outcomes, axis=0)))


def metec():
    if (ds := real_file("sources/metec.nc")) is None:
        return
    releases = pd.read_csv(Path(os.environ["CYLGEO_DATA_DIR"], "sources", "metec_releases.csv"))
    table = Table("METEC's releases of methane", "start (UTC)", "miss (m)", "radius (m)", "status")
    misses = []
    for release in releases.itertuples():
        with warnings.catch_warnings(action="ignore"):  # the plumes are far above the other values
            found = ds.sel(time=slice(release.start, release.end)).cyl.locate(linear="methane")
        misses.append(miss(found, release.latitude, release.longitude))
        status = found["status"].attrs["flag_meanings"].split()[int(found["status"])]
        table.row(release.start[:16], f"{misses[-1]:.1f}", f"{float(found['uncertainty']):.0f}", status)
    table.row(
        "median, with no place as a miss", f"{np.median(np.nan_to_num(misses, nan=np.inf)):.1f}", "", ""
    )


def main(folder, seed=REPORTING_SEED, trials=TRIALS):
    metec()
    pairs(seed, trials // 4)
    table = Table(
        f"Simulated networks, {trials} for each row",
        *(
            "records",
            "given a place",
            "of which within the 95% radius",
            "median miss (m)",
            "median radius (m)",
        ),
    )
    for number, (name, design) in enumerate(DESIGNS.items()):
        rng = np.random.default_rng([seed, number])
        found = [network(rng, **design).cyl.locate("wd", "value") for _ in range(trials)]
        placed = np.array([(miss(each, 0, 0), each["uncertainty"]) for each in found if each["status"] == 0])
        cells = ["", "", ""]
        if len(placed) > trials / 4:
            cells = [
                f"{np.mean(placed[:, 0] <= placed[:, 1]):.0%}",
                *(f"{x:.0f}" for x in np.median(placed, axis=0)),
            ]
        table.row(name, f"{len(placed) / trials:.0%}", *cells)

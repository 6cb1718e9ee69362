"""Simulated plumes, planted on real wind and on real values that were shifted in time.

The shift breaks the values' own link with the wind, and keeps their skew, persistence, seasons and gaps.
"""

import warnings

import numpy as np
import xarray as xr

from reproduce.common import Table, marylebone, real_file

TUNING_SEED = 1
"""The trials on which the method's constants were chosen. The table reports others."""
REPORTING_SEED = 2
TRIALS = 100
VANE_ERROR = 8.0
YEAR = 8760


def real_series():
    """Direction, speed and value of each real series, by name."""
    found = {}
    if (ds := marylebone()) is not None:
        found["Marylebone NOx"] = ds[["wd", "ws", "nox"]].rename(nox="value")
    if (ds := real_file("PRSA_Data_Dongsi_20130301-20170228.csv")) is not None:
        found["Dongsi PM2.5"] = ds[["wd", "WSPM", "PM2.5"]].rename({"WSPM": "ws", "PM2.5": "value"})
    return found


def unlinked(ds, years, rng):
    """Some years of wind, with values from elsewhere in the series: half the time, from the same season."""
    length = ds.sizes["time"]
    days = 365 * rng.integers(1, 3) + rng.integers(-7, 8) if rng.random() < 0.5 else rng.integers(30, 700)
    start = 24 * rng.integers((length - years * YEAR) // 24)
    shifted = ds.assign(value=("time", np.roll(ds["value"].values, 24 * days)))
    return shifted.isel(time=slice(start, start + years * YEAR))


def plume(ds, bearing, width, rng):
    """An excess of 1 to 2 standard deviations of the value, seen through a vane that errs."""
    true_direction = ds["wd"].values + rng.normal(0, VANE_ERROR, ds.sizes["time"])
    height = rng.uniform(1, 2) * float(ds["value"].std())
    return xr.DataArray(height * np.exp(-0.5 * (turn(bearing, true_direction) / width) ** 2), dims="time")


def turn(start, end):
    return (end - start + 180) % 360 - 180


def search(ds, *plumes):
    with warnings.catch_warnings(action="ignore"):
        return ds.assign(value=ds["value"] + sum(plumes)).cyl.peaks("wd", "value", records=False)


def one_plume(ds, rng):
    """Whether the bearing and the increment are near the truth, whether their intervals hold it, and if
    alone.
    """
    bearing = rng.uniform(0, 360)
    planted = plume(ds, bearing, rng.uniform(8, 20), rng)
    found = search(ds, planted)
    increment = float(planted.where(ds["value"].notnull() & (ds["ws"] > 0)).mean())
    top = {name: float(values[0]) for name, values in found.items() if values.dims == ("peak",)}
    return (
        abs(turn(bearing, top["bearing"])) <= 5,
        abs(top["increment"] / increment - 1) <= 0.25,
        (bearing - top["bearing_low"]) % 360 <= (top["bearing_high"] - top["bearing_low"]) % 360,
        top["increment_low"] <= increment <= top["increment_high"],
        int(found["n_peaks"]) == 1,
    )


def two_plumes(ds, apart, rng):
    """Whether each of two plumes has a peak within 10 degrees."""
    bearings = rng.uniform(0, 360) + np.array([0, apart])
    found = search(ds, *(plume(ds, each, rng.uniform(8, 20), rng) for each in bearings))
    return (np.abs(turn(bearings[:, None], found["bearing"].values)) <= 10).any(axis=1).all()


def trial(ds, years, rng):
    return (
        *one_plume(unlinked(ds, years, rng), rng),
        two_plumes(unlinked(ds, years, rng), 60, rng),
        two_plumes(unlinked(ds, years, rng), 180, rng),
        int(search(unlinked(ds, years, rng))["n_peaks"]) > 0,
    )


def main(folder, seed=REPORTING_SEED, trials=TRIALS):
    table = Table(
        f"Simulated plumes on real wind and shifted real values, {trials} trials for each figure",
        *("series", "years", "bearing within 5°", "increment within 25%", "interval holds the bearing"),
        *(
            "and the increment",
            "one peak only",
            "two found, 60° apart",
            "two found, opposite",
            "a peak with no plume",
        ),
    )
    everything = []
    for number, (name, ds) in enumerate(real_series().items()):
        for years in (1, 2):
            outcomes = [
                trial(ds, years, np.random.default_rng([seed, number, years, i])) for i in range(trials)
            ]
            table.row(name, years, *(f"{share:.0%}" for share in np.mean(outcomes, axis=0)))
            everything += outcomes
    if everything:
        table.row("all", "", *(f"{share:.1%}" for share in np.mean(everything, axis=0)))

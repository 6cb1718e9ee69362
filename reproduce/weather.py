"""Simulated sources as real sites have them: in stagnant air, brief, and beside a broad one.

They are planted on real wind and shifted real values, as in `plumes`. The constants were chosen at Marylebone
and Dongsi, so the table reports other sites too.
"""

import numpy as np
import pandas as pd
import xarray as xr

from reproduce.common import Table, real_file
from reproduce.plumes import REPORTING_SEED, plume, real_series, search, turn, unlinked

TRIALS = 100
WEEK = np.timedelta64(7, "D")


def other_sites():
    found = {}
    if (ds := real_file("sources/teddington.rds")) is not None:
        found["Teddington NOx"] = ds[["wd", "ws", "nox"]].rename(nox="value")
    if (ds := real_file("sources/Feed_28_Liberty_ACHD.csv")) is not None:
        names = {"3.feed_28.SONICWD_DEG": "wd", "3.feed_28.SONICWS_MPH": "ws", "3.feed_28.SO2_PPM": "value"}
        found["Liberty SO2"] = ds[list(names)].rename(names)
    return found


def stagnant(ds, rng):
    """The values times a power of the mean speed over the last 1 to 12 hours."""
    speed = pd.Series(ds["ws"].values).rolling(rng.integers(1, 13), min_periods=1).mean()
    factor = (speed / speed.median() + rng.uniform(0.1, 0.5)) ** -rng.uniform(0.7, 1.3)
    return ds.assign(value=ds["value"] * xr.DataArray((factor / factor.mean()).values, dims="time"))


def false_peak_in_stagnant_air(ds, rng):
    found = search(stagnant(ds, rng))
    return bool((found["bearing"].notnull() & ~(found["from_speed"] >= 0.5)).any())


def plume_in_stagnant_air(ds, rng):
    ds, bearing = stagnant(ds, rng), rng.uniform(0, 360)
    found = search(ds, plume(ds, bearing, rng.uniform(8, 20), rng))
    return bool(((abs(turn(bearing, found["bearing"])) <= 10) & (found["from_speed"] < 0.5)).any())


def brief_source(ds, rng):
    """Whether a source of six weeks, 2 to 4 standard deviations high, is found with both ends within 14 days.

    Its bearing is one that the wind came from in that time.
    """
    time = ds["time"]
    start = time.values[rng.integers(time.size - 6 * 168)]
    is_active = (time >= start) & (time < start + 6 * WEEK)
    winds = ds["wd"].where(is_active & ds["value"].notnull()).dropna("time").values
    if len(winds) < 3 * 168:
        return np.nan
    bearing = rng.choice(winds)
    found = search(ds, 2 * is_active * plume(ds, bearing, rng.uniform(8, 20), rng))
    misses = [abs(found["active_start"] - start), abs(found["active_end"] - start - 6 * WEEK)]
    return bool(((abs(turn(bearing, found["bearing"])) <= 15) & (np.maximum(*misses) <= 2 * WEEK)).any())


def beside_a_broad_source(ds, rng):
    """Whether a plume's increment is within 25%, with a source 35 to 55 degrees wide to one side."""
    bearing = rng.uniform(0, 360)
    narrow = plume(ds, bearing, rng.uniform(8, 20), rng)
    broad = plume(ds, bearing + rng.choice([-1, 1]) * rng.uniform(60, 120), rng.uniform(35, 55), rng)
    found = search(ds, narrow, rng.uniform(0.3, 0.6) * broad)
    increment = float(narrow.where(ds["value"].notnull() & (ds["ws"] > 0)).mean())
    return bool(
        (
            (abs(turn(bearing, found["bearing"])) <= 10) & (abs(found["increment"] / increment - 1) <= 0.25)
        ).any()
    )


def any_peak(ds, rng):
    return int(search(ds)["n_peaks"]) > 0


CASES = {
    "stagnant air, no source: a peak not put down to speed": (false_peak_in_stagnant_air, 1),
    "a plume in such air is found, and not put down to speed": (plume_in_stagnant_air, 1),
    "a source of six weeks is found, with its dates": (brief_source, 1),
    "a plume beside a broad source: increment within 25%": (beside_a_broad_source, 2),
    "any peak with no link at all": (any_peak, 1),
}


def main(folder, seed=REPORTING_SEED, trials=TRIALS):
    series = real_series() | other_sites()
    table = Table(f"Simulated sources on real wind, {trials} trials for each figure", "case", *series, "all")
    for number, (name, (case, years)) in enumerate(CASES.items()):
        shares = []
        for site, ds in enumerate(series.values()):
            rngs = (np.random.default_rng([seed, number, site, i]) for i in range(trials))
            shares.append(np.nanmean([case(unlinked(ds, years, rng), rng) for rng in rngs]))
        table.row(name, *(f"{share:.0%}" for share in [*shares, np.mean(shares)]))

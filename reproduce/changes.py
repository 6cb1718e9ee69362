"""`change` on the fire at the Clairton coke works, and on periods that were drawn alike."""

import warnings

import numpy as np

from reproduce.common import Table, real_file
from reproduce.plumes import REPORTING_SEED, real_series
from reproduce.weather import other_sites

TRIALS = 200
FORTNIGHT = 14 * 24


def finds_change(ds, fortnights, rng):
    """Two periods, each made of real fortnights drawn at random from the same series."""
    starts = FORTNIGHT * rng.choice(ds.sizes["time"] // FORTNIGHT, 2 * fortnights, replace=False)
    drawn = ds.isel(time=(starts[:, None] + np.arange(FORTNIGHT)).ravel())
    time = np.datetime64("2000-01-01T00", "ns") + np.arange(drawn.sizes["time"]) * np.timedelta64(1, "h")
    middle = len(time) // 2
    drawn = drawn.assign_coords(time=time)
    with warnings.catch_warnings(action="ignore"):
        found = drawn.cyl.change(
            "wd", "value", before=slice(None, time[middle - 1]), after=slice(time[middle], None)
        )
    return bool(found["total_low"] > 0 or found["total_high"] < 0)


def passes_in_silence(ds, weeks, cut, rng):
    """Whether a date drawn at random gives a significant change in level with no warning.

    The weeks after it are compared with the same weeks a year before. From that date, values are `cut` by a
    share.
    """
    time, week = ds["time"].values, np.timedelta64(7, "D")
    date = time[rng.integers(8760, len(time) - 168 * weeks)]
    before, after = (slice(start, start + weeks * week - 1) for start in (date - 52 * week, date))
    ds = ds.assign(value=ds["value"] * (1 - cut * (time >= date)))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = ds.cyl.change("wd", "value", before=before, after=after)
    is_significant = bool(found["from_level_low"] > 0 or found["from_level_high"] < 0)
    is_doubted = any(word in str(each.message) for each in caught for word in ("periods", "intervention"))
    return is_significant, is_significant and not is_doubted


def untuned_series():
    """Real series that played no part in choosing the rules for warnings."""
    found = {}
    if (ds := real_file("PRSA_Data_Dingling_20130301-20170228.csv")) is not None:
        for name in ("PM2.5", "NO2", "O3"):
            found[f"Dingling {name}"] = ds[["wd", "WSPM", name]].rename({"WSPM": "ws", name: "value"})
    return found


def placebos(seed, trials):
    table = Table(
        f"Significant changes in level at {trials} random dates, and those with no warning",
        *("series", "10 weeks", "52 weeks", "10 weeks, cut by 50%", "52 weeks, cut by 50%"),
    )
    for number, (name, ds) in enumerate((real_series() | other_sites() | untuned_series()).items()):
        rng = np.random.default_rng([seed, number])
        rates = [
            np.mean([passes_in_silence(ds, *case, rng) for _ in range(trials)], axis=0)
            for case in ((10, 0), (52, 0), (10, 0.5), (52, 0.5))
        ]
        table.row(name, *(f"{significant:.0%}, {silent:.0%}" for significant, silent in rates))


def main(folder, seed=REPORTING_SEED, trials=TRIALS):
    series = real_series()
    if (ds := other_sites().get("Liberty SO2")) is not None:
        series["Liberty SO2"] = ds
        found = ds.cyl.change(
            "wd", "value", before=slice("2017-12-24", "2018-04-04"), after=slice("2018-12-24", "2019-04-04")
        )
        table = Table("SO2 at Liberty after the fire, against a year before", "part", "ppb", "95% interval")
        for name in ("total", "from_level", "from_wind"):
            value, low, high = (1000 * float(found[name + end]) for end in ("", "_low", "_high"))
            table.row(name, f"{value:+.2f}", f"{low:+.2f} to {high:+.2f}")
    lengths = (2, 7, 26)
    table = Table(
        f"Changes found between periods drawn alike, {trials} pairs for each figure",
        "series",
        *(f"{2 * each} weeks" for each in lengths),
    )
    for number, (name, ds) in enumerate(series.items()):
        rng = np.random.default_rng([seed, number])
        rates = [np.mean([finds_change(ds, each, rng) for _ in range(trials)]) for each in lengths]
        table.row(name, *(f"{rate:.1%}" for rate in rates))
    placebos(seed, trials // 4)

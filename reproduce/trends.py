"""Simulated sources that change through time, on three years of real wind and shifted real values."""

import warnings

import numpy as np
import xarray as xr

from reproduce.common import Table
from reproduce.plumes import REPORTING_SEED, plume, real_series, turn, unlinked
from reproduce.weather import WEEK, other_sites

TRIALS = 50


def years_of(ds):
    return (ds["time"] - ds["time"][0]) / np.timedelta64(8766, "h")


def source(ds, rng, bearing=None):
    """A plume whose strength varies from day to day, at a bearing that the wind does come from."""
    bearing = rng.choice(ds["wd"].dropna("time").values) if bearing is None else bearing
    by_day = rng.lognormal(-0.045, 0.3, ds.sizes["time"] // 24 + 1).repeat(24)[: ds.sizes["time"]]
    return bearing, plume(ds, bearing, rng.uniform(8, 20), rng) * by_day


def cut(ds, rng):
    """A date at least six months from the ends, and the factor that cuts a source by 60% from then."""
    date = ds["time"].values[rng.integers(4380, ds.sizes["time"] - 4380)]
    return date, xr.where(ds["time"] >= date, 0.4, 1)


def yearly_cycle(ds, rng):
    return 1 + 0.5 * np.cos(2 * np.pi * (years_of(ds) - rng.random()))


def smooth_trend(ds, rng):
    """A rise or fall to between 0.4 and 2.5 times the start: straight, or at a steady rate."""
    ratio, share = np.exp(rng.choice([-1, 1]) * rng.uniform(0.4, 0.92)), years_of(ds) / 3
    return ratio**share if rng.random() < 0.5 else 1 + (ratio - 1) * share


def with_turned_wind(ds, rng):
    """From some date the wind is turned by 40 to 120 degrees, so that each source is seen more or less."""
    turned = ds["wd"] + (ds["time"] >= cut(ds, rng)[0]) * rng.choice([-10, 10]) * rng.integers(4, 13)
    return ds.assign(wd=(turned - 1e-9) % 360 + 1e-9)


def follow(ds, *sources):
    """The trend of the peak that is nearest to each (bearing, excess); None for one that is not found."""
    with warnings.catch_warnings(action="ignore"):
        found = ds.assign(value=ds["value"] + sum(excess for _, excess in sources)).cyl.trend("wd", "value")
    misses = [abs(turn(bearing, found["bearing"])).fillna(180) for bearing, _ in sources]
    return [found.isel(part=int(miss.argmin("part"))) if miss.min() <= 20 else None for miss in misses]


def dated_within(weeks):
    def case(ds, rng):
        (bearing, excess), (date, factor) = source(ds, rng), cut(ds, rng)
        (found,) = follow(ds, (bearing, excess * factor))
        return found is not None and bool((abs(found["step_time"] - date) <= weeks * WEEK).any())

    return case


def false_step(factor=lambda ds, rng: 1, wind=lambda ds, rng: ds):
    def case(ds, rng):
        ds = wind(ds, rng)
        bearing, excess = source(ds, rng)
        (found,) = follow(ds, (bearing, excess * factor(ds, rng)))
        return found is not None and bool(found["n_steps"])

    return case


def slope_is_held(ds, rng):
    """A source that changes by up to 25% of its mean a year, on top of a yearly cycle."""
    (bearing, excess), rate = source(ds, rng), rng.uniform(-0.25, 0.25)
    factor = rate * (years_of(ds) - 1.5) + 1 + (yearly_cycle(ds, rng) - 1) * rng.random()
    (found,) = follow(ds, (bearing, excess * factor))
    slope = rate * float(excess.where(ds["value"].notnull() & (ds["ws"] > 0)).mean())
    return found is not None and bool(found["slope_low"] <= slope <= found["slope_high"])


def other_is_left_alone(ds, rng):
    bearing, excess = source(ds, rng)
    other = source(ds, rng, bearing + rng.choice([-1, 1]) * rng.uniform(60, 180))
    found = follow(ds, (bearing, excess * cut(ds, rng)[1]), other)[1]
    return np.nan if found is None else not found["n_steps"]


CASES = {
    "a cut of 60% is dated within three weeks": dated_within(3),
    "within one week": dated_within(1),
    "a false step: a steady source": false_step(),
    "a yearly cycle": false_step(yearly_cycle),
    "a smooth trend": false_step(smooth_trend),
    "only the wind changes": false_step(wind=with_turned_wind),
    "the slope's 95% interval holds the truth": slope_is_held,
    "one of two sources is cut: the other has no step": other_is_left_alone,
}


def main(folder, seed=REPORTING_SEED, trials=TRIALS):
    series = real_series() | other_sites()
    table = Table(f"Simulated sources through time, {trials} trials for each figure", "case", *series, "all")
    for number, (name, case) in enumerate(CASES.items()):
        shares = []
        for site, ds in enumerate(series.values()):
            rngs = (np.random.default_rng([seed, number, site, i]) for i in range(trials))
            shares.append(np.nanmean([case(unlinked(ds, 3, rng), rng) for rng in rngs]))
        table.row(name, *(f"{share:.0%}" for share in [*shares, np.mean(shares)]))

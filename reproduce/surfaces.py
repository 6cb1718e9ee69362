"""How well the polar surface predicts days that it has not seen, beside the fixed kernel that it replaced."""

import numpy as np

from cylgeo.core.sectors import direction_step, natural_sectors, round_step, sector_of
from cylgeo.core.surface import mean_surface
from reproduce.changes import LIBERTY
from reproduce.common import Table, real_file

DONGSI = "PRSA_Data_Dongsi_20130301-20170228.csv"
DINGLING = "PRSA_Data_Dingling_20130301-20170228.csv"
TUNING = {
    "Marylebone NOx": ("mydata.rda", "wd", "ws", "nox"),
    "Marylebone SO2": ("mydata.rda", "wd", "ws", "so2"),
    "Dingling NO2": (DINGLING, "wd", "WSPM", "NO2"),
    "Dingling PM2.5": (DINGLING, "wd", "WSPM", "PM2.5"),
}
"""The series on which the smoother's constants were chosen."""
REPORTING = {
    "Dongsi PM2.5": (DONGSI, "wd", "WSPM", "PM2.5"),
    "Dongsi SO2": (DONGSI, "wd", "WSPM", "SO2"),
    "Liberty SO2": (LIBERTY, "3.feed_28.SONICWD_DEG", "3.feed_28.SONICWS_MPH", "3.feed_28.SO2_PPM"),
    "Buoy 42035, wave height": ("NOAA_NDBC_42035_2008met.nc", "wdir", "wspd", "sig_wvht"),
    "Marylebone 2020, ozone": ("aurn_MY1_2020.RData", "wd", "ws", "O3"),
}
FOLDS = 5


def fixed_kernel(direction, speed, values, at_direction, at_speed):
    """The surface of release 7946aa1 at some places: NaN where it was blank."""
    gaps = np.diff(np.unique(speed))
    top = np.percentile(speed, 99)
    ring = round_step(max(top / 24, 0.95 * np.median(gaps)))
    rings = int(top / ring + 1e-6) + 1
    sectors = natural_sectors(direction_step(direction))
    cell = (speed / ring + 1e-6).astype(int) * sectors + sector_of(direction, sectors)
    cells = np.flatnonzero(np.bincount(cell)[: rings * sectors])
    count = np.bincount(cell)[cells]
    mean = np.bincount(cell, values)[cells] / count
    cell_speed = (cells // sectors + 0.5) * ring

    width = max(rings * ring / 16, 0.7 * ring)
    across = np.maximum(0.6 * at_speed * 2 * np.pi / sectors, width)[:, None]
    turn = 2 - 2 * np.cos(np.radians(at_direction[:, None] - cells % sectors * 360 / sectors))
    squares = ((at_speed[:, None] - cell_speed) / width) ** 2
    squares += turn * at_speed[:, None] * cell_speed / across**2
    near = np.exp(-0.5 * np.minimum(squares, 150))
    surface = near @ (np.sqrt(count) * mean) / (near @ np.sqrt(count))
    is_shown = (near @ np.minimum(count, 7.5) >= 5) & (at_speed <= rings * ring)
    return np.where(is_shown, surface, np.nan)


def series(file, *names):
    """Direction, speed, value and day of the complete records that are not calm; None without the file."""
    if (ds := real_file(file)) is None:
        return None
    direction, speed, values = (ds[name].values.ravel().astype(float) for name in names)
    day = ds["time"].values.astype("M8[D]").astype(int)
    used = np.isfinite([direction, speed, values]).all(axis=0) & (speed > 0)
    return direction[used] % 360, speed[used], values[used], day[used]


def held_out(direction, speed, values, day):
    """Each record's prediction by the fixed kernel and by ours, from the fortnights of the other folds."""
    predicted = np.empty((2, len(day)))
    for fold in range(FOLDS):
        unseen = day // 14 % FOLDS == fold
        seen = [each[~unseen] for each in (direction, speed, values, day)]
        predicted[0, unseen] = fixed_kernel(*seen[:3], direction[unseen], speed[unseen])
        predicted[1, unseen] = mean_surface(*seen).at(direction[unseen], speed[unseen])
    return predicted


def scores(records):
    """For each method: the variance explained where both predict, and the share of records predicted."""
    predicted = held_out(*records)
    both = np.isfinite(predicted).all(axis=0)
    values = records[2][both]
    explained = 1 - ((predicted[:, both] - values) ** 2).mean(axis=1) / values.var()
    return [*explained, *np.isfinite(predicted).mean(axis=1)]


def main(folder):
    columns = ("explained: fixed", "cross-validated", "records covered: fixed", "cross-validated")
    for title, chosen in (("used in tuning", TUNING), ("not used in tuning", REPORTING)):
        table = Table(f"Held-out days, on series {title}", "series", "days", *columns)
        for name, source in chosen.items():
            if (records := series(*source)) is not None:
                day = records[3]
                for part in (records, [each[day < day.min() + 140] for each in records]):
                    table.row(name, len(np.unique(part[3])), *(f"{each:.1%}" for each in scores(part)))

"""From timestamps as written to UTC at the start of each interval."""

import datetime
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from cylgeo._util.errors import Alternatives, Message
from cylgeo.io._notes import Notes, count

HOUR = np.timedelta64(3600 * 10**9, "ns")
# Attributes of the time coordinate.
ZONE_ATTRIBUTE = "time_zone"
SHIFT_ATTRIBUTE = "shifted_by_seconds"
# These two say how the file wrote its times. They are set where another column gives each record's end.
WRITTEN_ZONE_ATTRIBUTE = "written_in_zone"
WRITTEN_ORDER_ATTRIBUTE = "written_with_first"  # "day" or "month"


def describe_step(step: np.timedelta64) -> str:
    """A step in words, such as "10 minutes"."""
    seconds = float(step / np.timedelta64(1, "s"))
    for size, unit in ((86_400, "day"), (3600, "hour"), (60, "minute"), (1, "second")):
        if seconds % size == 0:
            return count(int(seconds // size), unit)
    return f"{seconds:g} seconds"


def record_shift(step: np.timedelta64, attrs: dict[str, Any], notes: Notes) -> None:
    """Record, in the time's attributes and in the notes, that timestamps are being moved back by `step`."""
    attrs[SHIFT_ATTRIBUTE] = -float(step / np.timedelta64(1, "s"))
    notes.add(
        f"The timestamps mark the end of each interval, so were moved back {describe_step(step)} to its "
        "start; stamp='start' leaves them."
    )


def show_time(time: object) -> str:
    """A time for a message, without seconds that are zero."""
    text = str(pd.Timestamp(time) if isinstance(time, np.datetime64) else time)
    return text.removesuffix(":00") if text.count(":") == 2 else text


def to_utc(
    wall: np.ndarray,
    zone: datetime.tzinfo,
    series: np.ndarray,
    content: Callable[[np.ndarray], np.ndarray] | None = None,
) -> np.ndarray:
    """Wall-clock times in UTC; NaT for those that the clocks skipped.

    Within a series, of two equal timestamps in a repeated hour only the first is summer time.
    `content` gives a number for each of some rows, equal for equal rows, to tell copies from that pair.
    """
    index = pd.DatetimeIndex(wall)

    def convert(summer: np.ndarray) -> np.ndarray:
        local = index.tz_localize(zone, ambiguous=summer, nonexistent="NaT")
        return local.tz_convert("UTC").tz_localize(None).to_numpy()

    as_summer = convert(np.ones(len(wall), bool))
    as_winter = convert(np.zeros(len(wall), bool))
    early = np.minimum(as_summer, as_winter)
    late = np.maximum(as_summer, as_winter)
    rows = np.flatnonzero(early < late)
    if not rows.size:
        return early
    steps = np.diff(wall)
    if (steps < np.timedelta64(0, "s")).sum() > (steps > np.timedelta64(0, "s")).sum():
        rows = rows[::-1]  # The file runs from its newest record to its oldest.
    table = pd.DataFrame({"series": series[rows], "wall": wall[rows], "day": wall[rows].astype("M8[D]")})
    table["content"] = content(rows) if content else rows
    same = table.groupby(["series", "wall"])["content"]
    copies = same.transform("size") > 2
    second = np.where(copies, same.transform("first") != table["content"], same.cumcount() > 0)
    # A timestamp that occurs once is the later one if the clock has already gone back.
    gone_back = table["wall"] < table.groupby(["series", "day"])["wall"].cummax()
    second |= (gone_back & (same.transform("size") == 1)).to_numpy()
    early[rows[second]] = late[rows[second]]
    return early


def check_times_exist(times: np.ndarray, zone: datetime.tzinfo, notes: Notes) -> None:
    """Raise if there are records at times that never showed on the zone's clocks."""
    if times.size:
        examples = Alternatives("tz='UTC' or tz='+01:00'", "--file-tz UTC or --file-tz +01:00")
        raise notes.error(
            f"the time {show_time(times[0])} does not exist in {zone}, where the clocks went forward, so the "
            "file's clock does not follow summer time.",
            Message("Give its fixed offset, such as {}.", examples),
        )

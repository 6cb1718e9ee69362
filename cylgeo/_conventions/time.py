"""Time zones and time steps, as reading, preparing and reporting all understand them."""

import datetime
import re
import zoneinfo
from typing import Any, Literal

import numpy as np

HOUR_SECONDS = 3600
DAY_SECONDS = 24 * HOUR_SECONDS
YEAR_DAYS = 365.2425

_OFFSET = re.compile(r"(?i:UTC|GMT)?\s*(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?")


def parse_zone(zone: object, *, max_hours: float = 20) -> datetime.tzinfo | None:
    """A zone from its IANA name, or from a fixed offset such as ``+01:00`` or ``UTC-5``.

    Gives None for anything else, and for an offset of more than `max_hours`.
    """
    if isinstance(zone, datetime.tzinfo):
        return zone
    text = str(zone).strip()
    if text.upper() in ("UTC", "GMT", "UT", "Z"):
        return datetime.UTC
    if found := _OFFSET.fullmatch(text):
        offset = datetime.timedelta(hours=int(found["hours"]), minutes=int(found["minutes"] or 0))
        if offset > datetime.timedelta(hours=max_hours):
            return None
        return datetime.timezone(offset if found["sign"] == "+" else -offset)
    try:
        return zoneinfo.ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        return None


def zone_name(zone: object) -> str:
    """Text that `parse_zone` reads, for a zone of the standard library, pytz or dateutil; else its `str`."""
    if not isinstance(zone, datetime.tzinfo) or parse_zone(str(zone)) is not None:
        return str(zone).removeprefix("dateutil/")
    # dateutil knows a zone only by the path of its file, which ends in the IANA name.
    parts = re.split(r"[/\\]+", str(zone).removeprefix("tzfile('").removesuffix("')"))
    for name in ("/".join(parts[-count:]) for count in (3, 2, 1)):
        if parse_zone(name) is not None:
            return name
    if (offset := zone.utcoffset(None)) is not None:
        return str(datetime.timezone(offset))
    return str(zone)


def usual_step(
    times: np.ndarray,
    series: np.ndarray | None = None,
    *,
    rule: Literal["commonest", "median"] = "commonest",
) -> Any:
    """The usual gap between successive distinct times, or None when there is no gap.

    Parameters
    ----------
    times : one-dimensional array
        In any order. Either datetime64, whose NaT are skipped and whose step is a timedelta64, or
        integers, whose step is a number.
    series : array of int, optional
        The series, such as the station, of each time. Gaps are measured only within a series.
    rule : {"commonest", "median"}
        The commonest gap is the instrument's own interval. The median also suits irregular times.
    """
    if times.dtype.kind == "M":
        known = ~np.isnat(times)
        times = times[known]
        series = None if series is None else series[known]
    if series is None:
        gaps = np.diff(np.sort(times))
    else:
        order = np.lexsort((times, series))
        gaps = np.diff(times[order])[np.diff(series[order]) == 0]
    gaps = gaps[gaps.astype(bool)]
    if not gaps.size:
        return None
    if rule == "median":
        return np.median(gaps)
    distinct, counts = np.unique(gaps, return_counts=True)
    return distinct[counts.argmax()]

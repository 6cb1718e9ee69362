"""`peaks` as a method, so that the command line and batches can run it."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from cylgeo import attribution
from cylgeo._conventions.directions import compass_point
from cylgeo._util import checks
from cylgeo._util.options import Option
from cylgeo.fit import TEST_STATUSES, Result
from cylgeo.methods import RECORDS, SEED, Method, flat_table

_MOST_PEAKS = 12
_MOST_SOURCES = 5
_ESTIMATES = [
    name + end for name in ("bearing", "height", "increment", "contribution") for end in ("", "_low", "_high")
]
_COLUMNS = (
    *_ESTIMATES, "width", "p_value", "speed", "background", "n_peaks", "n_used", "status",
    "from_speed", "sector_start", "sector_end", "active_start", "active_end",
)  # fmt: skip


def _checked_max_peaks(value: Any) -> int:
    if checks.integer("max_peaks", value) > _MOST_PEAKS:
        raise checks.invalid_argument("max_peaks", value, f"a whole number from 1 to {_MOST_PEAKS}")
    return int(value)


def _checked_max_sources(value: Any) -> int:
    if checks.integer("max_sources", value) > _MOST_SOURCES:
        raise checks.invalid_argument("max_sources", value, f"a whole number from 1 to {_MOST_SOURCES}")
    return int(value)


def _checked_adjust(value: Any) -> list[str] | None:
    names = [value] if isinstance(value, str) else () if value is None else value
    if not (isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)):
        raise checks.invalid_argument("adjust", type(value), "names of variables, such as ['speed', 'temp']")
    return list(names) or None


def _checked_confidence(value: Any) -> float:
    """The test draws 999 sets of signs, so it cannot give a p-value below 0.001."""
    return checks.number("confidence", value, "a share from 0.5 to 0.998, such as 0.95", 0.5, 0.998)


def _summary(result: Result) -> pd.DataFrame:
    """A row for each group and peak. A group with no peak keeps one row, for its background and status."""
    frame = flat_table(Result(attribution.complete_peaks(result.ds)), "peak", _COLUMNS)
    is_first = np.arange(len(frame)) % result.ds.sizes["peak"] == 0
    frame = frame[frame["bearing"].notna() | (is_first & (frame["n_peaks"] == 0))].reset_index(drop=True)
    frame["peak"] = frame["peak"].astype("Int64").where(frame["bearing"].notna())
    frame.insert(list(frame).index("peak") + 1, "compass", frame["bearing"].map(compass_point))
    frame["status"] = [TEST_STATUSES[code].replace("_", " ") for code in frame["status"]]
    frame["caution"] = np.where(frame["from_speed"] >= attribution.MOSTLY_SPEED, "speed may explain it", "")
    return frame


def plain_summary(result: Result) -> pd.DataFrame:
    """The result of `change` or `locate` with a row for each group, and for each of several sources."""
    ds = result.ds
    names = [str(name) for name in ds.data_vars if set(ds[name].dims) <= {*result.group_dims, "source"}]
    listed = ds if "source" in ds.dims else ds.assign({names[0]: ds[names[0]].expand_dims("source", -1)})
    frame = flat_table(Result(listed), "source", names)
    meanings = ds["status"].attrs["flag_meanings"].split()
    frame["status"] = [meanings[code].replace("_", " ") for code in frame["status"]]
    if result.method == "change":
        doubts = attribution.change_doubts(ds[names].transpose(*result.group_dims))
        rows = zip(
            *(np.broadcast_to(each, ds["status"].shape).ravel() for each in doubts.values()), strict=True
        )
        frame["caution"] = [", ".join(itertools.compress(doubts, row)) for row in rows]
    return frame if "source" in ds.dims else frame.drop(columns="source")


CONFIDENCE = Option(
    "confidence",
    0.95,
    "Of the intervals; one less this is the level of the test.",
    _checked_confidence,
    "SHARE",
    float,
)
ADJUST = Option(
    "adjust",
    None,
    "A variable to hold equal, such as speed or a temperature; repeat it for several.",
    _checked_adjust,
    flag_type=list[str],
)
MAX_SOURCES = Option("max_sources", 1, "The most sources to place.", _checked_max_sources, "N", int)
PEAKS = Method(
    name="peaks",
    title=lambda settings: "peaks in direction",
    options=(
        Option("max_peaks", 4, "The most peaks to report.", _checked_max_peaks, "N", int),
        ADJUST,
        CONFIDENCE,
        SEED,
        RECORDS,
    ),
    # In lambdas, so that the command line can list the options without importing scipy.
    select=lambda ds, data, settings: attribution.series_records(ds, data, adjust=settings["adjust"]),
    run=lambda records, settings: attribution.peaks(records, settings),
    summary=_summary,
    item="peak",
    scales=False,
)

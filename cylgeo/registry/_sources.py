"""`peaks`, `trend` and `exceedances` as methods, so that the command line and batches can run them."""

import itertools
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cylgeo import attribution
from cylgeo._conventions.directions import compass_point
from cylgeo._util import checks
from cylgeo._util.options import Option
from cylgeo.fit import TEST_STATUSES, Result, is_fit, kind_of
from cylgeo.methods import RECORDS, SEED, Method, flat_table
from cylgeo.prepare import DAY_MICROSECONDS, Span

_MOST_PEAKS = 12
_MOST_SOURCES = 5
_MOST_SECTORS = 36
_ESTIMATES = [
    name + end for name in ("bearing", "height", "increment", "contribution") for end in ("", "_low", "_high")
]
_COLUMNS = (
    *_ESTIMATES, "width", "p_value", "speed", "background", "n_peaks", "n_used", "status",
    "from_speed", "sector_start", "sector_end", "is_brief", "active_start", "active_end", "active_height",
)  # fmt: skip


def _count_up_to(name: str, most: int, value: Any) -> int:
    if checks.integer(name, value) > most:
        raise checks.invalid_argument(name, value, f"a whole number from 1 to {most}")
    return int(value)


def _checked_parts(value: Any) -> Any:
    if value is None or (isinstance(value, xr.Dataset) and (is_fit(value) or kind_of(value) == "peaks")):
        return value
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        return _count_up_to("parts", _MOST_SECTORS, value)
    wanted = "a number of sectors, a fit, or a result of peaks"
    raise checks.invalid_argument("parts", value if np.isscalar(value) else type(value), wanted)


def _checked_period(value: Any) -> str:
    if Span.parse("period", value).micros % DAY_MICROSECONDS:
        raise checks.invalid_argument("period", value, "whole days or longer, such as 'W', 'MS' or 'YS'")
    return str(value)


def _checked_average(value: Any) -> str | None:
    if value is not None:
        Span.parse("average", value)
    return value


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
    frame["peak"] = frame["peak"].convert_dtypes().where(frame["bearing"].notna())
    return _with_words(frame, "peak")


def _with_words(frame: pd.DataFrame, item: str) -> pd.DataFrame:
    """A table of peaks or parts with their compass points, their statuses in words, and any caution."""
    frame.insert(list(frame).index(item) + 1, "compass", frame["bearing"].map(compass_point))
    frame["status"] = [TEST_STATUSES[code].replace("_", " ") for code in frame["status"]]
    frame["caution"] = np.where(frame["from_speed"] >= attribution.MOSTLY_SPEED, "speed may explain it", "")
    return frame


def _summary_of_parts(result: Result, names: list[str]) -> pd.DataFrame:
    """A row for each group and part, but for spare peaks and regimes."""
    frame = flat_table(result, "part", ["bearing", *names, "from_speed", "n_used", "status"])
    is_spare = frame["bearing"].isna() & frame["part"].str.match("peak|regime")
    if result.ds.attrs["part_kind"] == "regimes":  # a group that has none keeps a row, for its status
        is_spare &= frame["part"] != frame["part"][0]
    return _with_words(frame[~is_spare].reset_index(drop=True), "part")


def _summary_of_trend(result: Result) -> pd.DataFrame:
    """With the date and size of each step that any part has, as `step_time_0`, `step_size_0` and so on."""
    ds = result.ds.compute()
    steps = {
        f"{name}_{step}": ds[name].isel(step=step, drop=True).where(ds["n_steps"] > step)
        for step in range(int(ds["n_steps"].max()))
        for name in ("step_time", "step_size")
    }
    names = ["mean_level", "slope", "slope_low", "slope_high", "p_value", "n_steps", *steps]
    return _summary_of_parts(Result(ds.assign(steps)), names)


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
MAX_SOURCES = Option(
    "max_sources",
    1,
    "The most sources to place.",
    partial(_count_up_to, "max_sources", _MOST_SOURCES),
    "N",
    int,
)
PEAKS = Method(
    name="peaks",
    title=lambda settings: "peaks in direction",
    options=(
        Option(
            "max_peaks",
            4,
            "The most peaks to report.",
            partial(_count_up_to, "max_peaks", _MOST_PEAKS),
            "N",
            int,
        ),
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
PARTS = Option(
    "parts", None, "A number of compass sectors, in place of the data's own peaks.", _checked_parts, "N", int
)
TREND = Method(
    name="trend",
    title=lambda settings: "trends and steps",
    options=(
        PARTS,
        Option("period", "MS", "The period of each level, such as W, MS or YS.", _checked_period, "FREQ"),
        ADJUST,
        CONFIDENCE,
        SEED,
    ),
    select=lambda ds, data, settings: attribution.part_records(ds, data, settings),
    run=lambda records, settings: attribution.trend(records, settings),
    summary=_summary_of_trend,
    item="part",
    scales=False,
)
LIMIT = Option(
    "limit",
    None,
    "Count the values above this.",
    partial(checks.number, "limit", wanted="a number in the value's units"),
    "VALUE",
    float,
)
AVERAGE = Option(
    "average", None, "First take means over this period, such as D or 8h.", _checked_average, "FREQ"
)
EXCEEDANCES = Method(
    name="exceedances",
    title=lambda settings: "exceedances",
    options=(LIMIT, AVERAGE, PARTS),
    select=lambda ds, data, settings: attribution.exceedance_records(ds, data, settings),
    run=lambda records, settings: attribution.exceedances(records, settings),
    summary=partial(_summary_of_parts, names=["count", "count_without", "n_values"]),
    item="part",
    scales=False,
)

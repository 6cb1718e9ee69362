"""`peaks` as a method, so that the command line and batches can run it."""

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
_ESTIMATES = [
    name + end for name in ("bearing", "height", "increment", "contribution") for end in ("", "_low", "_high")
]
_COLUMNS = (*_ESTIMATES, "width", "p_value", "speed", "background", "n_peaks", "n_used", "status")


def _checked_max_peaks(value: Any) -> int:
    if checks.integer("max_peaks", value) > _MOST_PEAKS:
        raise checks.invalid_argument("max_peaks", value, f"a whole number from 1 to {_MOST_PEAKS}")
    return int(value)


def _checked_confidence(value: Any) -> float:
    """The test draws 999 sets of signs, so it cannot give a p-value below 0.001."""
    return checks.number("confidence", value, "a share from 0.5 to 0.998, such as 0.95", 0.5, 0.998)


def _summary(result: Result) -> pd.DataFrame:
    """A row for each group and peak. A group with no peak keeps one row, for its background and status."""
    frame = flat_table(result, "peak", _COLUMNS)
    is_first = np.arange(len(frame)) % result.ds.sizes["peak"] == 0
    frame = frame[frame["bearing"].notna() | (is_first & (frame["n_peaks"] == 0))].reset_index(drop=True)
    frame["peak"] = frame["peak"].astype("Int64").where(frame["bearing"].notna())
    frame.insert(list(frame).index("peak") + 1, "compass", frame["bearing"].map(compass_point))
    frame["status"] = [TEST_STATUSES[code].replace("_", " ") for code in frame["status"]]
    return frame


CONFIDENCE = Option(
    "confidence",
    0.95,
    "Of the intervals; one less this is the level of the test.",
    _checked_confidence,
    "SHARE",
    float,
)
PEAKS = Method(
    name="peaks",
    title=lambda settings: "peaks in direction",
    options=(
        Option("max_peaks", 4, "The most peaks to report.", _checked_max_peaks, "N", int),
        CONFIDENCE,
        SEED,
        RECORDS,
    ),
    # In lambdas, so that the command line can list the options without importing scipy.
    select=lambda ds, data: attribution.series_records(ds, data),
    run=lambda records, settings: attribution.peaks(records, settings),
    summary=_summary,
    item="peak",
    scales=False,
)

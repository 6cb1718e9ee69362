"""A result as a flat table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cylgeo._conventions.directions import compass_point
from cylgeo._util.errors import CylgeoError
from cylgeo.fit import STATUSES, Fit, Result, one_variable

_MOST_CANCELLING = 1.1
"""The most that contributions may add up to without their signs. Slightly negative readings are real."""
_CLUSTER_COLUMNS = (
    "mean_direction",
    "mean_linear",
    "n_members",
    "share",
    "contribution",
    "center_direction",
    "center_linear",
    "spread",
)
_OF_EACH_VARIABLE = {"mean_linear": "mean", "center_linear": "center", "contribution": "contribution"}


def flat_table(result: Result, item: str, names: Sequence[str]) -> pd.DataFrame:
    """The named variables, with a row for each group and `item`, after the columns that say which."""
    table = result.table[list(result.variables(names))].compute()
    # A result that was narrowed to one station or window still says which.
    narrowed = [name for name in ("station", "window") if name in table.coords and not table[name].dims]
    index = [*result.group_dims, item]
    if item not in table.dims:
        raise CylgeoError(f"A table needs the {item!r} dimension: select with a list, as in sel({item}=[0]).")
    frame = table.reset_coords()[[*narrowed, *names]].to_dataframe(index).reset_index()
    return frame[[*narrowed, *index, *names]]


def cluster_summary(result: Result) -> pd.DataFrame:
    """A fit with a row for each group and cluster. The usual columns are of the first of listed variables."""
    whole = Fit(result.ds)
    frame = _summary_of_one(Fit(one_variable(whole.ds)))
    for name in whole.linear_names if whole.lists_variables else ():
        own = _summary_of_one(Fit(one_variable(whole.ds, name)))
        for column, prefix in _OF_EACH_VARIABLE.items():
            frame.insert(list(frame).index("k"), free_column(frame, f"{prefix}_{name}"), own[column])
    return frame


def free_column(frame: pd.DataFrame, name: str) -> str:
    """A name for a new column. One that is taken, as by a variable called "linear", gains an underscore."""
    return free_column(frame, name + "_") if name in frame else name


def _summary_of_one(fit: Fit) -> pd.DataFrame:
    of_wind = ["center_speed"] if fit.has_regions else []
    frame = flat_table(fit, "cluster", [*_CLUSTER_COLUMNS, *of_wind, "k", "n_used", "status"])
    # Spare clusters are dropped. A group that was not fitted keeps its rows, to show its status.
    rows_if_unfitted = (int(frame["k"].max()) if len(frame) else 0) or (1 if fit.chose_k else fit.size)
    place = np.arange(len(frame)) % fit.size
    # Where regimes' totals cancel each other, a fraction of their sum is no share of anything.
    parts = frame["contribution"].abs().groupby(np.arange(len(frame)) // fit.size).transform("sum")
    frame["contribution"] = frame["contribution"].where(parts <= _MOST_CANCELLING)
    kept = np.where(frame["k"] > 0, frame["center_linear"].notna(), place < rows_if_unfitted)
    frame = frame[kept].reset_index(drop=True)
    frame.insert(list(frame).index("cluster") + 1, "compass", frame["mean_direction"].map(compass_point))
    frame["status"] = [STATUSES[code].replace("_", " ") for code in frame["status"]]
    return frame

"""What goes into summary.nc and summary.csv. The method lays out the rows, so any method's will do."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import xarray as xr

from cylgeo._util.names import quoted_names
from cylgeo.batch._format import STATUS_FAILED, STATUS_OK, STATUS_TOO_FEW, spreadsheet_safe
from cylgeo.batch._stack import StationStack, stacks, view_of
from cylgeo.io import unit_key
from cylgeo.methods import Method
from cylgeo.prepare import UNKNOWN_UNITS


class RunSummary(NamedTuple):
    combined: xr.Dataset | None
    """For summary.nc. None if every station failed."""
    frame: pd.DataFrame
    """For summary.csv."""
    run_warnings: list[str]
    """What the user should be warned of."""


def summarise(
    method: Method, results: Mapping[str, bytes], failures: Mapping[str, str], too_few: Mapping[str, str]
) -> RunSummary:
    """Sum up a run from its stations' packed `results`, and the reasons of those that have no answer."""
    stacked = stacks(results)
    units = {station: each for stack in stacked for station, each in stack.units.items()}
    statuses = (
        dict.fromkeys(results, STATUS_OK)
        | dict.fromkeys(too_few, STATUS_TOO_FEW)
        | dict.fromkeys(failures, STATUS_FAILED)
    )
    frame = _one_table(method, stacked, statuses)
    for column, texts in (("units", units), ("reason", {**too_few, **failures})):
        name = column + "_" if column in frame else column  # `by` may have named a column so
        frame[name] = [str(texts.get(station, "")) for station in frame["station"]]
    frame = frame.sort_values("station", kind="stable", ignore_index=True)
    return RunSummary(stacked[0].ds if stacked else None, frame, _run_warnings(stacked, units))


def save_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write the table so that a spreadsheet takes its text as text."""
    texts = {name: frame[name].map(spreadsheet_safe) for name in frame if frame[name].dtype.kind == "O"}
    safe = frame.assign(**texts).rename(columns=spreadsheet_safe)
    safe.to_csv(path, index=False, encoding="utf-8", errors="backslashreplace", lineterminator="\r\n")


def _one_table(method: Method, stacked: Sequence[StationStack], statuses: Mapping[str, str]) -> pd.DataFrame:
    """The rows of every stack, and one with just its status for each station that has no other."""
    frames = [_rows(method, stack, statuses) for stack in stacked]
    listed = {station for frame in frames for station in frame["station"].unique()}
    unlisted = [station for station in statuses if station not in listed]
    bare = pd.DataFrame({"station": unlisted, "status": [statuses[station] for station in unlisted]})
    table = pd.concat([frame for frame in (*frames, bare) if len(frame)], ignore_index=True)

    # Columns that only the smaller stacks have are their groups, and go with the others before the item.
    columns = list(frames[0]) if frames else ["station", method.item, "status"]
    at = columns.index(method.item)
    columns[at:at] = [name for name in table if name not in columns]
    # Counts stay whole numbers, though the status-only rows have none.
    groups = {dim for stack in stacked for dim in stack.present.dims}
    whole = {name for frame in frames for name in frame if frame[name].dtype.kind in "iu"} - groups
    return table.reindex(columns=columns).astype(dict.fromkeys(whole if frames else [method.item], "Int64"))


def _rows(method: Method, stack: StationStack, statuses: Mapping[str, str]) -> pd.DataFrame:
    """The method's own summary of a stack, without the groups that a station has only as padding."""
    frame = method.summary(view_of(stack.ds))
    if "status" not in frame:
        frame = frame.assign(status=frame["station"].map(statuses))
    if stack.present.values.all():
        return frame
    places = tuple(stack.ds.get_index(dim).get_indexer(frame[dim]) for dim in stack.present.dims)
    return frame[stack.present.values[places]]


def _run_warnings(stacked: Sequence[StationStack], units: Mapping[str, str]) -> list[str]:
    run_warnings = []
    if left_out := [station for stack in stacked[1:] for station in stack.units]:
        run_warnings.append(
            f"summary.nc leaves out {quoted_names(left_out, 10)}, whose dimensions, grid or calendar differ "
            "from the other stations'. They are in summary.csv, and have their own files."
        )
    distinct = {unit_key(each): each for each in sorted(set(units.values()) - {UNKNOWN_UNITS})}
    if len(distinct) > 1:
        run_warnings.append(
            f"The stations' values are in different units ({quoted_names(distinct.values(), 5)}): see the "
            "units column of summary.csv before comparing them."
        )
    return run_warnings

"""Python that repeats a report's analyses."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._conventions.directions import POINTS_ATTRIBUTE
from cylgeo.fit import Result, is_fit
from cylgeo.registry import Request, call_text

_MOST_LISTED = 30


def literal(value: Any) -> str:
    """A value as Python code."""
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(literal, value)) + "]"
    if value is ...:
        return "your_data"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)


def _arguments(given: Mapping[str, Any]) -> list[str]:
    return [f"{name}={literal(value)}" for name, value in given.items()]


def repeat_code(
    result: Result, data: xr.Dataset | None, report_options: Mapping[str, Any], is_whole: bool
) -> str:
    """From the file to the page, with only the arguments that differ from their defaults.

    Unless it `is_whole`, the result is only the first of a batch.
    """
    opened = ({} if data is None else data.encoding).get("cylgeo_opened")
    source, reading = (opened["source"], opened["options"]) if opened else (result.source or "your file", {})
    lines = [
        "import cylgeo",
        "",
        f"ds = cylgeo.open_dataset({', '.join([literal(source), *_arguments(reading)])})",
    ]
    if opened and data is not None:
        lines += _changes(result, data, opened)
    else:
        lines.append("# Here, repeat any options of reading and any selection of the data.")
    if isinstance(direction := result.options["direction"], str) and result.ds.attrs.get("is_turned") == 0:
        lines.append(f'ds[{literal(direction)}].attrs["{POINTS_ATTRIBUTE}"] = "from"')
    elif (
        data is not None
        and isinstance(direction, str)
        and direction in data
        and POINTS_ATTRIBUTE in data[direction].attrs
    ):
        lines.append(f'ds[{literal(direction)}].attrs["{POINTS_ATTRIBUTE}"] = "towards"')
    usual = Request.by_name(result.method, {}).arguments
    given = {
        name: value for name, value in result.options.items() if literal(value) != literal(usual.get(name))
    }
    lines.append(f"fit = {call_text(result.method, ', '.join(_arguments(given)))}")
    along = str(result.ds.attrs.get("aligned_along", "")).split(", ") if is_fit(result.ds) else [""]
    if all(along):
        can_align = all(dim in result.ds.dims or (data is not None and dim in data.dims) for dim in along)
        lines.append(
            f"{'' if can_align else '# Before it was selected: '}fit = fit.cyl.align({literal(along)})"
        )
    if chosen := _selection(result, data):
        lines.append(
            "fit = "
            f"fit.sel({{{', '.join(f'{literal(dim)}: {literal(each)}' for dim, each in chosen.items())}}})"
        )
    if is_whole and result.ds["n_used"].chunks is None:
        lines.append(
            f"assert fit.n_used.sum() == {int(result.ds['n_used'].sum())}  # or the data are not the same"
        )
    more = ["data=ds"] * (data is not None) + _arguments(report_options)
    return "\n".join([*lines, f"fit.cyl.report({', '.join([literal('report.html'), *more])})"])


def _is_unbroken(times: np.ndarray, gaps: tuple[Any, Any] | None) -> bool:
    """Whether times could be one run of an axis whose least and greatest `gaps` are these."""
    own = np.diff(times)
    return gaps is not None and own.min() == gaps[0] and own.max() <= gaps[1]


def _selection(result: Result, data: xr.Dataset | None) -> dict[str, Any]:
    """The groups to which the result was narrowed after it was made."""
    chosen = {}
    for name, coord in result.ds.coords.items():
        is_own = not coord.dims and name in ("window", str(result.options["by"]).rpartition(".")[2])
        is_fewer = (
            data is not None
            and name in data.indexes
            and name != result.time_name
            and coord.size < data[name].size
        )
        if (is_own or is_fewer) and coord.size <= _MOST_LISTED:
            chosen[str(name)] = (
                coord.values.astype("M8[s]").astype(str) if coord.dtype.kind == "M" else coord.values
            ).tolist()
    return chosen


def _changes(result: Result, data: xr.Dataset, opened: Mapping[str, Any]) -> list[str]:
    """What was done to the data after it was opened, as far as that shows."""
    lines = []
    for dim, size in opened["sizes"].items():
        if dim not in data.coords or data[dim].size == size:
            continue
        labels = data[dim].values
        if labels.dtype.kind == "M" and labels.size > 1 and _is_unbroken(labels, opened.get("gaps")):
            ends = (literal(str(each.astype("M8[s]"))) for each in (labels.min(), labels.max()))
            lines.append(
                f"ds = ds.sel({{{literal(dim)}: slice({', '.join(ends)})}})  # {labels.size:,} times"
            )
        elif labels.size <= _MOST_LISTED and labels.dtype.kind != "M":
            lines.append(f"ds = ds.sel({{{literal(dim)}: {literal(labels.tolist())}}})")
        else:
            lines.append(f"# Here, select the same {labels.size:,} along {literal(dim)}.")
    used = np.hstack([result.options[role] or [] for role in ("direction", "linear", "speed")]).tolist()
    if made := [name for name in dict.fromkeys(used) if name in data and name not in opened["names"]]:
        lines.append(f"# Here, make {literal(made)} as before: the file has other names.")
    return lines

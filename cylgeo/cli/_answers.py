"""Fits, peaks, places and changes as text for a terminal."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd
import xarray as xr
from rich import box
from rich.table import Table
from rich.text import Text

from cylgeo import narrative
from cylgeo._conventions.time import parse_zone
from cylgeo.cli._console import console
from cylgeo.core.sources.triangulation import STATUSES
from cylgeo.fit import Fit, Result, one_variable
from cylgeo.narrative import Quantity
from cylgeo.prepare import UNKNOWN_UNITS
from cylgeo.registry import method_of
from cylgeo.tables import group_positions

_MOST_ROWS = 200


def print_fit(ds: xr.Dataset) -> None:
    fit = Fit(ds)
    out = console()
    out.print(_heading(fit), soft_wrap=True)
    frame = ds.cyl.summary(ds["speed"] if fit.has_regions and fit.has_records else None)
    out.print(_table(fit, frame.head(_MOST_ROWS)))
    if len(frame) > _MOST_ROWS:
        out.print(f"{len(frame) - _MOST_ROWS:,} more rows are not shown: save the fit with -o to keep them.")
    out.print(f"{narrative.columns_sentence(fit)}\n{counts_sentence(fit)}", soft_wrap=True)


def _heading(fit: Fit) -> str:
    method = method_of(fit)
    how = [method.title(fit.options).replace("–", "-")]  # not every console has the long dash
    single = not fit.group_dims
    if fit.chose_k and method.score:
        k = f"k={int(fit.ds['k'])}" if single else "k"
        how.append(f"{k} chosen by {method.score.name}")
    if single and fit.options.get("radius") == "auto":
        how.append(f"radius {float(fit.ds['radius']):.3g}")
    source = f" in {fit.source}" if fit.source else ""
    return f"Regimes of {fit.ds.attrs['linear']} by {fit.ds.attrs['direction']}{source} ({', '.join(how)})"


def _table(fit: Fit, frame: pd.DataFrame) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for name in fit.group_dims:
        table.add_column(Text(name), overflow="fold")
    means = _mean_columns(fit)
    for title in ("regime", "from", "degrees", "centre", *means.values(), "records", "share", "contribution"):
        table.add_column(Text(title), justify="left" if title == "from" else "right")
    previous = None
    for row in frame.to_dict("records"):
        group = [group_text(row[name], fit.options["tz"]) for name in fit.group_dims]
        names = [Text(name if group != previous else "") for name in group]
        if row["k"]:
            table.add_row(
                *names,
                str(row["cluster"]),
                row["compass"],
                *(_degrees(row[name]) for name in ("mean_direction", "center_direction")),
                *(_format_number(row[name], _three_digits(frame[name])) for name in means),
                f"{row['n_members']:,}",
                *(_format_number(row[name], ".1%") for name in ("share", "contribution")),
            )
        elif group != previous:
            table.add_row(*names, "", row["status"])
        previous = group
    return table


def _mean_columns(fit: Fit) -> dict[str, str]:
    """The heading of each column of the summary that gives a level."""

    def heading(name: str, units: str) -> str:
        return name if units == UNKNOWN_UNITS else f"{name} ({units})"

    if len(fit.linear_names) > 1:
        return {
            f"mean_{name}": heading(name, Fit(one_variable(fit.ds, name)).units) for name in fit.linear_names
        }
    columns = {}
    if fit.has_regions:
        name, title = ("mean_speed", "mean speed") if fit.has_records else ("center_speed", "centre speed")
        columns[name] = heading(title, fit.ds["center_speed"].attrs["units"])
    return columns | {"mean_linear": heading("mean", fit.units)}


def _three_digits(values: pd.Series) -> str:
    """The format that gives the largest of the values three digits."""
    largest = values.abs().max()
    return f",.{max(0, 2 - math.floor(math.log10(largest))) if largest > 0 else 0}f"


def group_text(value: Any, tz: str | None) -> str:
    """A station, window or category as a terminal shows it."""
    if isinstance(value, pd.Timestamp) and tz:
        value = value.tz_localize("UTC").tz_convert(parse_zone(tz)).tz_localize(None)
    return f"{value:g}" if isinstance(value, float) else str(value).removesuffix(" 00:00:00")


def _degrees(value: float) -> str:
    return "" if math.isnan(value) else str(round(value) % 360)


def _format_number(value: float, spec: str) -> str:
    return "" if math.isnan(value) else format(value, spec)


def counts_sentence(result: Result) -> str:
    """How many records were used, and why the others were not."""
    counts = result.counts
    total = sum(counts.values())
    used = counts.pop("used")
    left_out = [f"{count:,} {reason.replace('_', ' ')}" for reason, count in counts.items() if count]
    what = "days" if result.data_options.averages_days else "records"
    overlap = ", counted once in each window" if result.options["step"] else ""
    return f"Used {used:,} of {total:,} {what}{overlap}. Left out: {', '.join(left_out) or 'none'}."


_MOST_PRINTED_GROUPS = 50


def _quantity(result: Result) -> Quantity:
    """The value under the name and units that the data gave it, which any console can show."""
    units = "" if result.units in ("unknown", "1") else result.units
    return Quantity.of(result.ds)._replace(name=result.linear_names[0], units=units)


def _groups(result: Result) -> Iterator[tuple[str, dict[str, int]]]:
    """The first groups: a name with a colon, if there are several, and the arguments of `isel`."""
    dims = result.group_dims
    for at in group_positions(result.ds, dims, _MOST_PRINTED_GROUPS):
        names = [group_text(result.ds.get_index(dim)[at[dim]], result.options["tz"]) for dim in dims]
        yield f"{', '.join(names)}: " if names else "", at


def _count_groups(result: Result) -> int:
    return math.prod(result.ds.sizes[dim] for dim in result.group_dims)


def _print_paragraph(*sentences: str) -> None:
    console().print(" ".join(filter(None, sentences)) + "\n", soft_wrap=True)


def _print_groups(result: Result, describe: Callable[[xr.Dataset], str]) -> None:
    for name, at in _groups(result):
        _print_paragraph(name + describe(result.ds.isel(at)))
    if (more := _count_groups(result) - _MOST_PRINTED_GROUPS) > 0:
        _print_paragraph(f"{more:,} more groups are not shown: save the result with -o to keep them.")
    console().print(f"{narrative.columns_sentence(result)}\n{counts_sentence(result)}", soft_wrap=True)


def print_sources(ds: xr.Dataset) -> None:
    """The result of `peaks`, `trend` or `exceedances`."""
    result = Result(ds)
    quantity = _quantity(result)

    def describe(group: xr.Dataset) -> str:
        if result.method == "trend":
            return narrative.trend_sentences(group, quantity)
        if result.method == "exceedances":
            return narrative.exceedance_sentences(group, quantity)
        answer = narrative.read_answer(group)
        return f"{narrative.answer_lead(answer, quantity)} {narrative.code_sentence(answer)}".strip()

    _print_groups(Result(result.table), describe)


def print_location(ds: xr.Dataset) -> None:
    _print_groups(Result(ds), narrative.location_sentence)
    if (ds["status"] == STATUSES.index("several_sources")).any() and "source" not in ds.dims:
        console().print("To place several sources, give --max-sources 3.")


def print_change(ds: xr.Dataset) -> None:
    result = Result(ds)
    quantity = _quantity(result)
    before, after = (" to ".join(result.options[name]) for name in ("before", "after"))
    _print_paragraph(
        f"Before: {before}. After: {after}. Ranges are {result.options['confidence']:.0%} intervals."
    )
    _print_groups(result, lambda group: narrative.change_sentences(group, quantity))


def print_lead(ds: xr.Dataset, data: xr.Dataset) -> None:
    """What comes before a fit's regimes: whether direction matters, and whether they say any more."""
    fit = Fit(ds)
    if _count_groups(fit) > _MOST_PRINTED_GROUPS:
        _print_paragraph(
            f"To test whether direction matters in more than {_MOST_PRINTED_GROUPS} groups, run cylgeo peaks."
        )
        return
    found = narrative.find_answers(fit, narrative.fitted_records(fit, data))
    if found is None:
        return
    quantity = _quantity(fit)
    climates: dict[str, list[str]] = {}
    for name, at in _groups(fit):
        answer = narrative.read_answer(found.isel(at))
        group = Fit(ds.isel(at))
        if group.clusters:
            top = float(group.ds["mean_direction"][one_variable(group.ds)["mean_linear"].argmax("cluster")])
            climate = narrative.climate_sentence(
                answer, narrative.restates_wind_climate(group, answer), top, quantity
            )
            _print_paragraph(name + narrative.answer_lead(answer, quantity), narrative.code_sentence(answer))
            if len(fit.linear_names) == 1:  # further variables make regimes of their own
                climates.setdefault(climate, []).append(name.removesuffix(": "))
    for climate, names in climates.items():
        if climate:
            _print_paragraph(f"{'; '.join(names)}:" if any(names) else "", climate)

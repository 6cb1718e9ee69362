"""Peaks, places and changes as text for a terminal."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr

from cylgeo.cli._console import console
from cylgeo.cli._regimes import account, group_text
from cylgeo.fit import Fit, Result, one_variable
from cylgeo.narrative import (
    Quantity,
    answer_lead,
    answer_of,
    change_sentences,
    climate_sentence,
    code_sentence,
    find_answers,
    fitted_records,
    location_sentence,
    restates_wind_climate,
)

MOST_GROUPS = 50


def _quantity(result: Result) -> Quantity:
    """The value under the name and units that the data gave it, which any console can show."""
    units = "" if result.units in ("unknown", "1") else result.units
    return Quantity.of(result.ds)._replace(name=result.linear_names[0], units=units)


def _groups(result: Result) -> Iterator[tuple[str, dict[str, int]]]:
    """The first groups: a name with a colon, if there are several, and the arguments of `isel`."""
    dims = result.group_dims
    for _, place in zip(
        range(MOST_GROUPS), np.ndindex(*(result.ds.sizes[dim] for dim in dims)), strict=False
    ):
        at = dict(zip(dims, place, strict=True))
        names = [group_text(result.ds.get_index(dim)[at[dim]], result.options["tz"]) for dim in dims]
        yield f"{', '.join(names)}: " if names else "", at


def _count_groups(result: Result) -> int:
    return math.prod(result.ds.sizes[dim] for dim in result.group_dims)


def _say(*sentences: str) -> None:
    console().print(" ".join(filter(None, sentences)) + "\n", soft_wrap=True)


def _print_groups(result: Result, describe: Callable[[xr.Dataset], str]) -> None:
    for name, at in _groups(result):
        _say(name + describe(result.ds.isel(at)))
    if (more := _count_groups(result) - MOST_GROUPS) > 0:
        _say(f"{more:,} more groups are not shown: save the result with -o to keep them.")
    console().print(account(result), soft_wrap=True)


def print_peaks(ds: xr.Dataset) -> None:
    result = Result(ds)
    quantity = _quantity(result)

    def describe(group: xr.Dataset) -> str:
        answer = answer_of(group)
        return f"{answer_lead(answer, quantity)} {code_sentence(answer)}".strip()

    _print_groups(Result(result.table), describe)


def print_location(ds: xr.Dataset) -> None:
    _print_groups(Result(ds), location_sentence)


def print_change(ds: xr.Dataset) -> None:
    result = Result(ds)
    quantity = _quantity(result)
    before, after = (" to ".join(result.options[name]) for name in ("before", "after"))
    _say(f"Before: {before}. After: {after}. Ranges are {result.options['confidence']:.0%} intervals.")
    _print_groups(result, lambda group: change_sentences(group, quantity))


def print_lead(ds: xr.Dataset, data: xr.Dataset) -> None:
    """What comes before a fit's regimes: whether direction matters, and whether they say any more."""
    fit = Fit(ds)
    if _count_groups(fit) > MOST_GROUPS:
        _say(f"To test whether direction matters in more than {MOST_GROUPS} groups, run cylgeo peaks.")
        return
    found = find_answers(fit, fitted_records(fit, data))
    if found is None:
        return
    quantity = _quantity(fit)
    climates: dict[str, list[str]] = {}
    for name, at in _groups(fit):
        answer = answer_of(found.isel(at))
        group = Fit(ds.isel(at))
        if group.clusters:
            top = float(group.ds["mean_direction"][one_variable(group.ds)["mean_linear"].argmax("cluster")])
            climate = climate_sentence(answer, restates_wind_climate(group, answer), top, quantity)
            _say(name + answer_lead(answer, quantity), code_sentence(answer))
            if len(fit.linear_names) == 1:  # further variables make regimes of their own
                climates.setdefault(climate, []).append(name.removesuffix(": "))
    for climate, names in climates.items():
        if climate:
            _say(f"{'; '.join(names)}:" if any(names) else "", climate)

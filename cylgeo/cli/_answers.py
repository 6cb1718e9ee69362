"""Peaks, places and changes as text for a terminal."""

import math
from collections.abc import Callable, Iterator

import xarray as xr

from cylgeo import narrative
from cylgeo.cli._console import console
from cylgeo.cli._regimes import counts_sentence, group_text
from cylgeo.fit import Fit, Result, one_variable
from cylgeo.narrative import Quantity
from cylgeo.tables import group_positions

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
    console().print(counts_sentence(result), soft_wrap=True)


def print_peaks(ds: xr.Dataset) -> None:
    result = Result(ds)
    quantity = _quantity(result)

    def describe(group: xr.Dataset) -> str:
        answer = narrative.read_answer(group)
        return f"{narrative.answer_lead(answer, quantity)} {narrative.code_sentence(answer)}".strip()

    _print_groups(Result(result.table), describe)


def print_location(ds: xr.Dataset) -> None:
    _print_groups(Result(ds), narrative.location_sentence)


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

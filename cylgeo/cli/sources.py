"""The commands about sources: `peaks`, `locate`, `change`, `trend` and `exceedances`."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from cylgeo._util.options import Option
from cylgeo.cli._files import Reading, check_outputs, write_outputs
from cylgeo.cli._flags import OptionFlags, as_bad_usage, data_flags, flag, with_flag_sets
from cylgeo.prepare import SCALING_OPTIONS, DataOptions
from cylgeo.registry import ADJUST, EXCEEDANCES, MAX_SOURCES, TREND, Request, find_method

Sources = Annotated[list[str], typer.Argument(help="Files, globs, a folder or a catalog name.")]
Output = Annotated[Path | None, flag("Save the result as netCDF.", "FILE", "-o", "--output")]
Plot = Annotated[Path | None, flag("Draw the result: .png, .pdf or .svg.", "FILE")]

_OF_PEAKS = {option.name: option for option in find_method("peaks").options}
_OF_INTERVALS = {name: _OF_PEAKS[name] for name in ("confidence", "seed")}


class PeakFlags(OptionFlags):
    @classmethod
    def options(cls) -> dict[str, Option]:
        return data_flags(*SCALING_OPTIONS) | _OF_PEAKS


class TrendFlags(OptionFlags):
    @classmethod
    def options(cls) -> dict[str, Option]:
        return data_flags(*SCALING_OPTIONS, "window", "step") | {each.name: each for each in TREND.options}


class ExceedanceFlags(OptionFlags):
    @classmethod
    def options(cls) -> dict[str, Option]:
        return data_flags(*SCALING_OPTIONS, "daily") | {each.name: each for each in EXCEEDANCES.options}


class LocateFlags(OptionFlags):
    @classmethod
    def options(cls) -> dict[str, Option]:
        return data_flags(*SCALING_OPTIONS, "dim") | {"max_sources": MAX_SOURCES} | _OF_INTERVALS


class ChangeFlags(OptionFlags):
    @classmethod
    def options(cls) -> dict[str, Option]:
        return data_flags(*SCALING_OPTIONS, "window", "step") | {"adjust": ADJUST} | _OF_INTERVALS


def _checked(flags: OptionFlags, reading: Reading) -> dict[str, Any]:
    """The flags as arguments. A bad one is bad usage, found before any file is read."""
    arguments = flags.given_with(reading.tz)
    with as_bad_usage():
        DataOptions.among(arguments)
        for name in arguments.keys() & flags.options().keys():
            flags.options()[name].check(arguments[name])
    return arguments


def _run(
    method: str, source: list[str], flags: OptionFlags, reading: Reading, output: Output, plot: Plot
) -> None:
    from cylgeo.cli._answers import print_sources

    with as_bad_usage():
        request = Request.by_name(method, flags.given_with(reading.tz))
    check_outputs(output, plot, source, reading)
    found = request.run(reading.open_for(source, request.arguments)).compute()
    print_sources(found)
    write_outputs(found, output, plot)


@with_flag_sets
def peaks(
    source: Sources, flags: PeakFlags, reading: Reading, output: Output = None, plot: Plot = None
) -> None:
    """Find the directions in which a value is raised, and what each adds."""
    _run("peaks", source, flags, reading, output, plot)


@with_flag_sets
def trend(
    source: Sources, flags: TrendFlags, reading: Reading, output: Output = None, plot: Plot = None
) -> None:
    """Follow each source through time, and date its steps."""
    _run("trend", source, flags, reading, output, plot)


@with_flag_sets
def exceedances(
    source: Sources, flags: ExceedanceFlags, reading: Reading, output: Output = None, plot: Plot = None
) -> None:
    """Count the values above a limit, by source."""
    _run("exceedances", source, flags, reading, output, plot)


@with_flag_sets
def locate(
    source: Sources, flags: LocateFlags, reading: Reading, output: Output = None, plot: Plot = None
) -> None:
    """Find the place that several stations point to."""
    from cylgeo.cli._answers import print_location

    arguments = _checked(flags, reading)
    check_outputs(output, plot, source, reading)
    found = reading.open_for(source, arguments).cyl.locate(**arguments).compute()
    print_location(found)
    write_outputs(found, output, plot)


@with_flag_sets
def change(
    source: Sources,
    before: Annotated[str, flag("The first period: 2018, 2018-03, or 2018-01-15/2018-04-30.", "PERIOD")],
    after: Annotated[str, flag("The second period, written likewise.", "PERIOD")],
    flags: ChangeFlags,
    reading: Reading,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """Compare two periods, and split the change between wind and level."""
    from cylgeo.cli._answers import print_change

    arguments = _checked(flags, reading) | {
        "before": _period(before, "--before"),
        "after": _period(after, "--after"),
    }
    check_outputs(output, plot, source, reading)
    found = reading.open_for(source, arguments).cyl.change(**arguments).compute()
    print_change(found)
    write_outputs(found, output, plot)


def _period(text: str, flag_name: str) -> slice:
    """A year, month or day; or a first and last, joined by a slash, of which one may be left out."""
    ends = [each.strip() for each in re.split(r"/|\.\.|,|:(?=\d{4})", text)]
    if len(ends) > 2 or not any(ends) or not all(re.match(r"\d{4}(-|$)|$", each) for each in ends):
        raise typer.BadParameter(
            "give a period such as 2018, or 2018-01-15/2018-04-30.", param_hint=flag_name
        )
    return slice(ends[0] or None, ends[-1] or None)

"""`cylgeo inspect`: what was found in a source, and how it was read."""

from typing import TYPE_CHECKING, Annotated

import typer
import xarray as xr
from rich.table import Table

from cylgeo._conventions.variables import Direction, direction_candidates, is_wind, speed_candidates
from cylgeo.cli._console import console
from cylgeo.cli._files import Reading
from cylgeo.cli._flags import with_flag_sets

if TYPE_CHECKING:
    from cylgeo.io import Inventory

_MOST_STATIONS = 12


@with_flag_sets
def inspect(
    source: Annotated[list[str], typer.Argument(help="A catalog name, files, a glob or a folder.")],
    reading: Reading,
) -> None:
    """Show what a source holds, and every guess made in reading it."""
    from cylgeo.fit import is_result
    from cylgeo.io import take_inventory

    ds = reading.open(source, chunks={})
    if is_result(ds.attrs):
        sizes = ", ".join(f"{dim} {size:,}" for dim, size in ds.sizes.items())
        origin = {name.capitalize(): ds.attrs[name] for name in ("method", "source") if name in ds.attrs}
        _show_facts({"Format": "a saved cylgeo fit", **origin, "Sizes": sizes})
        return
    found = take_inventory(ds)
    directions = direction_candidates(ds)
    others = [f"{dim} {size:,}" for dim, size in ds.sizes.items() if dim not in ("station", "time", "obs")]
    _show_facts(
        {
            "Source": ds.attrs.get("source"),
            "Format": ds.attrs.get("source_format"),
            "Stations": _stations(ds),
            "Dimensions": ", ".join(others),
            "Time": found.span,
            "Step": found.step,
            "Direction": _directions(directions),
            "Speed": _speeds(ds, directions),
        }
    )
    typer.echo()
    console().print(_variables_table(found))
    if sentences := ds.attrs.get("cylgeo_reading", "").splitlines():
        typer.echo("\n".join(["", "How it was read", *(f"- {sentence}" for sentence in sentences)]))


def _variables_table(found: "Inventory") -> Table:
    table = Table("Variable", "Units", box=None, pad_edge=False)
    for heading in ("Values", "Capture", "Min", "Max"):
        table.add_column(heading, justify="right")
    table.columns[0].overflow = "fold"
    for name, each in found.variables.items():
        limits = ("", "") if each.limits is None else (f"{limit:.6g}" for limit in each.limits)
        table.add_row(name, each.units, f"{each.n_values:,}", f"{each.capture:.1%}", *limits)
    return table


def _show_facts(facts: dict[str, object]) -> None:
    typer.echo("\n".join(f"{label:<11} {text}" for label, text in facts.items() if text))


def _stations(ds: xr.Dataset) -> str:
    if "station" not in ds.coords:
        return "none named"
    names = [str(name) for name in ds["station"].to_numpy().ravel()]
    return f"{len(names):,}: {', '.join(names[:_MOST_STATIONS])}{', ...' * (len(names) > _MOST_STATIONS)}"


def _directions(directions: list[Direction]) -> str:
    if not directions:
        return "none found; name it with --direction, or take the wind from another file with --wind"
    shown = [
        each if isinstance(each, str) else f"from the components {' and '.join(each)}" for each in directions
    ]
    return " or ".join(shown) + " (choose with --direction)" * (len(shown) > 1)


def _speeds(ds: xr.Dataset, directions: list[Direction]) -> str:
    winds = [each for each in directions if is_wind(ds, each)]
    speeds = dict.fromkeys(name for each in winds for name in speed_candidates(ds, each))
    if speeds:
        return " or ".join(speeds) + " (choose with --speed)" * (len(speeds) > 1)
    return "from the components" if any(isinstance(each, tuple) for each in winds) else "none found"

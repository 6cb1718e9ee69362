"""`cylgeo catalog`: the sources that can be opened by name."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cylgeo._util.names import match_name

if TYPE_CHECKING:
    from cylgeo.io import Entry


def catalog(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Show only this entry.")] = None,
    catalog: Annotated[Path | None, typer.Option(metavar="FILE", help="A catalog of your own.")] = None,
) -> None:
    """List the sources that can be opened by name."""
    from cylgeo.io import load_catalog

    entries = load_catalog(catalog)
    chosen = list(entries) if name is None else [match_name(entries, name, "name", "catalog entry")]
    typer.echo("\n\n".join(_describe(entries[each]) for each in chosen))


def _describe(entry: "Entry") -> str:
    facts = {
        "variables": ", ".join(f"{role} {name}" for role, name in entry.variables.items()),
        "units": ", ".join(f"{name} ({units})" for name, units in entry.units.items()),
        "location": entry.location,
        "status": entry.status(),
        "licence": entry.licence,
        "citation": entry.citation,
    }
    lines = [f"  {label:<10} {text.strip()}" for label, text in facts.items() if text]
    return "\n".join([f"{entry.name}: {entry.description.strip()}".removesuffix(": "), *lines])

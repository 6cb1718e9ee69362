"""Sets of flags that several commands share."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any

import typer


def with_flag_sets(command: Callable[..., None]) -> Callable[..., None]:
    """Show each dataclass parameter of a command to typer as that class's fields.

    Typer has no option groups, and the reading and fitting flags are the same in every command.
    """
    sets: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        if dataclasses.is_dataclass(parameter.annotation):
            sets[parameter.name] = parameter.annotation
            parameters += inspect.signature(sets[parameter.name]).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def run(**given: Any) -> None:
        for name, flags in sets.items():
            given[name] = flags(**{field.name: given.pop(field.name) for field in dataclasses.fields(flags)})
        command(**given)

    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def flag(text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


def number_or_word(text: str) -> float | str | None:
    try:
        return None if text.lower() in ("none", "off") else float(text)
    except ValueError:
        return text

"""What every command prints: plain text, one message per error or warning."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import typer
from rich.console import Console

from cylgeo._errors import CylgeoError, CylgeoWarning


def console(*, stderr: bool = False) -> Console:
    """A console that never reads users' text as markup, and does not fold lines in a pipe."""
    out = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not out.is_terminal:
        out.width = 200
    return out


def reporting(command: Callable[..., None]) -> Callable[..., None]:
    """Print the command's warnings as single lines, and turn its errors into exit status 1."""

    @functools.wraps(command)
    def run(*args: Any, **kwargs: Any) -> None:
        @functools.cache  # a file that is read twice gives its warnings twice
        def show(message: str) -> None:
            typer.echo(f"Warning: {message}", err=True)

        with warnings.catch_warnings():
            warnings.simplefilter("always", CylgeoWarning)
            warnings.showwarning = lambda message, *_, **__: show(str(message))
            try:
                command(*args, **kwargs)
            except (CylgeoError, OSError) as error:
                typer.echo(f"Error: {error}", err=True)
                raise typer.Exit(1) from None

    return run

"""What every command prints: plain text, one message per error or warning."""

import functools
import inspect
import io
import sys
import warnings
from collections.abc import Callable
from typing import Any

import typer
from rich.console import Console

from cylgeo._util.errors import CylgeoError, CylgeoWarning, message_of
from cylgeo.cli._wording import in_flags


def console(*, stderr: bool = False) -> Console:
    """A console that never reads users' text as markup, and does not fold lines in a pipe."""
    out = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not out.is_terminal:
        out.width = 200
    return out


def _escape_what_cannot_be_printed() -> None:
    """Redirected output on Windows is in a code page that lacks most letters, and must not end the run."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors != "backslashreplace":
            stream.reconfigure(errors="backslashreplace")


def reporting(command: Callable[..., None]) -> Callable[..., None]:
    """Print the command's warnings as single lines, and turn its errors into exit status 1."""
    flags = list(inspect.signature(command).parameters)

    @functools.wraps(command)
    def run(*args: Any, **kwargs: Any) -> None:
        @functools.cache  # a file that is read twice gives its warnings twice
        def show(message: str) -> None:
            typer.echo(f"Warning: {in_flags(message, flags)}", err=True)

        _escape_what_cannot_be_printed()
        with warnings.catch_warnings():
            warnings.simplefilter("always", CylgeoWarning)
            warnings.showwarning = lambda message, *_, **__: show(message_of(message))
            try:
                command(*args, **kwargs)
            except (CylgeoError, OSError) as error:
                typer.echo(f"Error: {in_flags(error, flags)}", err=True)
                raise typer.Exit(1) from None
            except typer.BadParameter as error:
                error.message = in_flags(error.message, flags)
                raise

    return run

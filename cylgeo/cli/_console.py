"""What every command prints: plain text, and each error or warning with flags in place of arguments."""

import functools
import inspect
import io
import shlex
import sys
import warnings
from collections.abc import Callable, Collection
from typing import Any

import typer
from rich.console import Console

from cylgeo._util.errors import Alternatives, Argument, CylgeoError, CylgeoWarning, Part, message_of


def console(*, stderr: bool = False) -> Console:
    """A console that never reads users' text as markup, and does not fold lines in a pipe."""
    out = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not out.is_terminal:
        out.width = 200
    return out


def reporting(command: Callable[..., None]) -> Callable[..., None]:
    """Print the command's warnings as single lines, and turn its errors into exit status 1."""
    flags = list(inspect.signature(command).parameters)

    @functools.wraps(command)
    def run(*args: Any, **kwargs: Any) -> None:
        @functools.cache  # a file that is read twice gives its warnings twice
        def show(message: str) -> None:
            typer.echo(f"Warning: {in_flags(message, flags)}", err=True)

        # Redirected output on Windows is in a code page that lacks most letters, and must not end the run.
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper) and stream.errors != "backslashreplace":
                stream.reconfigure(errors="backslashreplace")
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


def in_flags(problem: BaseException | str, flags: Collection[str]) -> str:
    """The message of an error or a warning, with each argument among `flags` written as its flag."""

    def written(part: Part) -> str:
        if isinstance(part, Alternatives):
            return "".join(map(written, message_of(part.shell).parts))
        if isinstance(part, Argument) and part.name in flags:
            return _as_flag(part)
        return str(part)

    return "".join(map(written, message_of(problem).parts))


def _as_flag(argument: Argument) -> str:
    name, value = argument
    flag = "-k" if name == "k" else "--" + name.replace("_", "-")
    if value is ... or value is True:
        return flag
    if value is False:
        return f"--no-{flag[2:]}"
    words = [_as_word(item) for item in (value if isinstance(value, list | tuple) else [value])]
    if name != "na_values":  # that flag is repeated, since a mark may hold a comma
        words = [",".join(words)]
    return " ".join(f"{flag}{'=' if word.startswith('-') else ' '}{word}" for word in words)


def _as_word(value: Any) -> str:
    """A Python value as it is typed in a shell: in quotes only if it needs them."""
    if isinstance(value, slice):  # a period
        return "/".join(dict.fromkeys(str(end or "") for end in (value.start, value.stop)))
    if value is None:
        return "none"
    return f"{value:.15g}" if isinstance(value, float) else shlex.quote(str(value))

"""An option described once, from which its check, its default and its flag all come."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar


def _unchanged(value: Any) -> Any:
    return value


@dataclass(frozen=True)
class Option:
    """An argument in Python, and the flag of the same name on the command line.

    Attributes
    ----------
    name, default
        As in a function's signature.
    help
        One sentence, for `--help`.
    check
        Returns the value in its standard form, or raises `CylgeoError`.
    metavar
        Stands for the value in `--help`.
    flag_type
        What the command line reads: str, int, float, bool, or list[str] for a flag that may be repeated.
    from_flag
        Turns what the command line read into the Python value.
    """

    name: str
    default: Any
    help: str
    check: Callable[[Any], Any] = _unchanged
    metavar: str = "NAME"
    flag_type: Any = str
    from_flag: Callable[[Any], Any] = _unchanged


def number_or_word(text: str) -> float | str | None:
    """The text of a flag that takes a number, a word such as auto, or none."""
    try:
        return None if text.lower() in ("none", "off") else float(text)
    except ValueError:
        return text


P = ParamSpec("P")
R = TypeVar("R")


def suggests_keywords(function: Callable[P, R]) -> Callable[P, R]:
    """Answer an unknown keyword with a `CylgeoError` that offers the near ones, not Python's TypeError."""

    @functools.wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> R:
        from cylgeo._util.names import check_keywords

        check_keywords(kwargs, _argument_names(function))
        return function(*args, **kwargs)

    return checked


@functools.cache
def _argument_names(function: Callable[..., object]) -> list[str]:
    return [name for name in inspect.signature(function).parameters if name != "self"]

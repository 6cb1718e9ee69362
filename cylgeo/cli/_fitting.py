"""The flags that choose records and describe a fit. They are made from the options of the Python API."""

import contextlib
import inspect
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from cylgeo._util.errors import CylgeoError, message_of
from cylgeo._util.options import Option
from cylgeo.cli._flags import FlagSet, flag
from cylgeo.prepare import DataOptions
from cylgeo.registry import DEFAULT_METHOD, METHODS, Request


@contextlib.contextmanager
def as_bad_usage() -> Iterator[None]:
    """Report an error in the arguments as bad usage, with exit status 2."""
    try:
        yield
    except CylgeoError as error:
        raise typer.BadParameter(message_of(error)) from None


class OptionFlags(FlagSet):
    """A flag for each of some options.

    One that is not given is None, and leaves its option at the default.
    """

    @classmethod
    def options(cls) -> dict[str, Option]:
        raise NotImplementedError

    @classmethod
    def parameters(cls) -> list[inspect.Parameter]:
        return [_parameter(option) for option in cls.options().values()]

    def given(self) -> dict[str, Any]:
        """The flags that were given, as Python arguments, unchecked."""
        options = self.options()
        return {
            name: options[name].from_flag(value)
            for name, value in self.values.items()
            if value not in (None, [])
        }

    def given_with(self, tz: str | None) -> dict[str, Any]:
        """The flags that were given, with the zone that the reading flags hold. `--linear` is required."""
        if not self.values["linear"]:
            raise typer.BadParameter("name the quantity, as in --linear nox.", param_hint="--linear")
        return self.given() | {"tz": tz}


def data_flags(*left_out: str) -> dict[str, Option]:
    """The data options, `linear` first. `--tz` is among the reading flags, as it also concerns the file."""
    options = DataOptions.described()
    options = {"linear": options["linear"]} | options
    return {name: option for name, option in options.items() if name not in ("tz", *left_out)}


class Fitting(OptionFlags):
    """`--method`, the options of every method, and the data options."""

    @classmethod
    def options(cls) -> dict[str, Option]:
        data = data_flags()
        options = {name: data[name] for name in ("linear", "direction")}
        options["method"] = Option(
            "method", DEFAULT_METHOD.name, f"One of {', '.join(METHODS).replace('_', '-')}."
        )
        for method in METHODS.values():
            options |= {option.name: option for option in method.options if option.name not in options}
        return options | data

    @property
    def method(self) -> str:
        return self.values["method"] or DEFAULT_METHOD.name

    def request(self, tz: str | None) -> Request:
        """The method with all its arguments. A bad one is bad usage, found before any file is read."""
        arguments = self.given_with(tz)
        arguments.pop("method", None)
        with as_bad_usage():
            return Request.by_name(self.method, arguments)


def _parameter(option: Option) -> inspect.Parameter:
    """An option as typer reads it from a signature."""
    text = option.help
    if option.default is not None and option.flag_type is not bool:
        shown = f"{option.default:g}" if isinstance(option.default, float) else option.default
        text += f"  [default: {shown}]"
    metavar = None if option.flag_type is bool else option.metavar
    names = [f"-{option.name}", f"--{option.name}"] if len(option.name) == 1 else []
    annotation: Any = Annotated[option.flag_type | None, flag(text, metavar, *names)]
    return inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)

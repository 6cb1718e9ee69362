"""Sets of flags that several commands share. Most are made from the options of the Python API."""

import contextlib
import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterator
from typing import Annotated, Any

import typer

from cylgeo._runtime.progress import hidden
from cylgeo._util.errors import CylgeoError, message_of
from cylgeo._util.options import Option
from cylgeo.prepare import DataOptions
from cylgeo.registry import DEFAULT_METHOD, METHODS, Request


class OptionFlags:
    """A flag for each of some options. One that is not given is None, and leaves its option at the default.

    A set of flags that is written out by hand is simply a dataclass.
    """

    def __init__(self, **values: Any) -> None:
        self.values = values

    @classmethod
    def options(cls) -> dict[str, Option]:
        raise NotImplementedError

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


def _flags_of(annotation: Any) -> list[inspect.Parameter]:
    """The flags that a parameter stands for, if its type is a set of them."""
    if inspect.isclass(annotation) and issubclass(annotation, OptionFlags):
        return [_parameter(option) for option in annotation.options().values()]
    if dataclasses.is_dataclass(annotation) and callable(annotation):
        return list(inspect.signature(annotation).parameters.values())
    return []


def with_flag_sets(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer each parameter that is a set of flags as those flags, and gather them again for the command.

    Typer has no option groups, and the reading and fitting flags are the same in every command.
    """
    sets: dict[str, tuple[type, list[str]]] = {}
    parameters: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        if flags := _flags_of(parameter.annotation):
            sets[parameter.name] = (parameter.annotation, [each.name for each in flags])
        parameters += flags or [parameter]

    names = [parameter.name for parameter in parameters]
    if taken := [name for name in names if names.count(name) > 1]:
        raise RuntimeError(
            f"cylgeo {command.__name__} has two flags called {taken[0]!r}: rename the method's option."
        )

    @functools.wraps(command)
    def run(**given: Any) -> None:
        for name, (flag_set, flag_names) in sets.items():
            given[name] = flag_set(**{each: given.pop(each) for each in flag_names})
        command(**given)

    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def flag(text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


_FLAG = inspect.Parameter(
    "no_progress",
    inspect.Parameter.KEYWORD_ONLY,
    default=False,
    annotation=Annotated[bool, flag("Show no progress on the terminal.", None, "--no-progress")],
)


def with_progress_flag(command: Callable[..., None]) -> Callable[..., None]:
    """The command with one more flag."""

    @functools.wraps(command)
    def run(*, no_progress: bool, **given: Any) -> None:
        with hidden(no_progress):
            command(**given)

    parameters = [*inspect.signature(command).parameters.values(), _FLAG]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


@contextlib.contextmanager
def as_bad_usage() -> Iterator[None]:
    """Report an error in the arguments as bad usage, with exit status 2."""
    try:
        yield
    except CylgeoError as error:
        raise typer.BadParameter(message_of(error)) from None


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

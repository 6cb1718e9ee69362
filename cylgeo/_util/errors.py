"""The one error and the one warning that cylgeo shows to users, and the parts of their messages.

A remedy often names an argument, which is `calm=None` in Python and `--calm none` in a shell. So a
`Message` keeps its arguments as data, and the command line writes them in its own way.
"""

import string
import sys
import warnings
from collections.abc import Iterable
from types import FrameType
from typing import Any, NamedTuple


class Argument(NamedTuple):
    """An argument that a message names. A `value` of `...` leaves the value to the user."""

    name: str
    value: Any = ...

    def __str__(self) -> str:
        return f"{self.name}=" if self.value is ... else f"{self.name}={self.value!r}"


class Alternatives(NamedTuple):
    """Advice that differs altogether between Python and the command line."""

    python: str
    shell: str

    def __str__(self) -> str:
        return self.python


Part = str | Argument | Alternatives


class Message(str):
    """The text of a message for Python, which also keeps the `parts` that it was made of.

    The `template` is as for `str.format`. Each keyword becomes an `Argument`. Text from users must go in
    `values`, never in the template. `+` and `Message.joined` keep the parts; an f-string loses them.

    Examples
    --------
    >>> message = Message("{!r} needs a speed: give {speed}, or {calm}.", "wd", speed=..., calm=None)
    >>> print(message)
    'wd' needs a speed: give speed=, or calm=None.
    >>> message.arguments
    [Argument(name='speed', value=Ellipsis), Argument(name='calm', value=None)]
    """

    parts: tuple[Part, ...]

    def __new__(cls, template: str, /, *values: Any, **arguments: Any) -> "Message":
        formatter = string.Formatter()
        remaining = iter(values)
        parts: list[Part] = []
        for text, field, spec, conversion in formatter.parse(template):
            parts.append(text)
            if field in arguments:
                parts.append(Argument(str(field), arguments[str(field)]))
            elif field is not None:
                value = formatter.convert_field(values[int(field)] if field else next(remaining), conversion)
                is_part = isinstance(value, Message | Argument | Alternatives)
                parts.append(value if is_part else format(value, spec or ""))
        return cls.joined(parts, "")

    @classmethod
    def joined(cls, pieces: Iterable[Part], separator: str = " ") -> "Message":
        """One message from several pieces, like `separator.join`. Empty pieces are left out."""
        parts: list[Part] = []
        for piece in filter(None, pieces):
            if parts and separator:
                parts.append(separator)
            parts += piece.parts if isinstance(piece, Message) else [piece]
        message = str.__new__(cls, "".join(map(str, parts)))
        message.parts = tuple(parts)
        return message

    @property
    def arguments(self) -> list[Argument]:
        """The arguments that the message names, in order."""
        return [part for part in self.parts if isinstance(part, Argument)]

    def __add__(self, other: str) -> "Message":
        return Message.joined([self, other], "")

    def __radd__(self, other: str) -> "Message":
        return Message.joined([other, self], "")

    def __reduce__(self) -> tuple[Any, ...]:
        return Message.joined, (self.parts, "")


class CylgeoError(ValueError):
    """Something that the user can put right. The message gives the cause, and then the remedy."""

    def __init__(self, cause: Any = "", remedy: Any = "") -> None:
        self.cause, self.remedy = (Message("{}", each) for each in (cause, remedy))
        super().__init__(Message.joined([self.cause, self.remedy]))


class CylgeoWarning(UserWarning):
    """The work was done, but something in the data deserves a look."""


def message_of(problem: BaseException | str) -> Message:
    """The message of any error or warning, with its parts if it has them."""
    is_ours = isinstance(problem, CylgeoError | CylgeoWarning) and len(problem.args) == 1
    return Message("{}", problem.args[0] if is_ours else problem)  # type: ignore[union-attr]


def warn(cause: str, remedy: str = "") -> None:
    """Issue a `CylgeoWarning` that points at the user's line, however deep the call."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "cylgeo":
        frame = frame.f_back
        level += 1
    warnings.warn(Message.joined([cause, remedy]), CylgeoWarning, stacklevel=level)

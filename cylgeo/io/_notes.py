"""The record of how a file was read: its guesses, warnings and errors."""

import contextlib
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from cylgeo._conventions.variables import may_be_wind
from cylgeo._util.errors import Alternatives, Argument, CylgeoError, Message, Part, message_of, warn
from cylgeo._util.names import normalize_name

# The two options whose flags have other names.
_ZONE_OPTIONS = {"tz": Alternatives("tz=", "--file-tz"), "default_tz": Alternatives("default_tz=", "--tz")}
_MOST_IN_A_WARNING = 6  # sentences
_IN_USE: ContextVar[frozenset[str] | None] = ContextVar("columns in use", default=None)


@contextlib.contextmanager
def using_columns(arguments: Mapping[str, Any]) -> Iterator[None]:
    """While reading for an analysis with these `arguments`, what concerns other columns is only noted."""
    given = (arguments.get(name) or () for name in ("linear", "direction", "speed", "by", "adjust"))
    names = (name for each in given for name in ([each] if isinstance(each, str) else each))
    token = _IN_USE.set(frozenset(map(normalize_name, names)))
    try:
        yield
    finally:
        _IN_USE.reset(token)


def _may_be_used(column: str) -> bool:
    in_use = _IN_USE.get()
    return in_use is None or normalize_name(column) in in_use or may_be_wind(column)


@dataclass
class Notes:
    """Collects one file's guesses as sentences, and puts the file's name on its warnings and errors.

    Warnings and errors keep the parts of a `Message`. The `sentences` are stored with the data and read from
    both Python and the command line, so they are plain text that gives both spellings.
    """

    name: str
    format: str = ""
    sentences: list[str] = field(default_factory=list)
    legend: dict[str, str] = field(default_factory=dict)  # the description of each column that has one
    _pending: list[tuple[int, str]] | None = None  # the warnings that wait for the end of `one_warning`

    def add(self, sentence: str) -> None:
        """Record a guess, once."""
        if (text := _with_both_spellings(sentence)) not in self.sentences:
            self.sentences.append(text)

    def warn(self, cause: str, remedy: str = "", *, gravity: int = 0) -> None:
        """Record a sentence and issue it as a warning, once. In `one_warning`, the gravest come first."""
        sentence = Message.joined([cause, remedy])
        if _with_both_spellings(sentence) in self.sentences:
            return
        self.add(sentence)
        if self._pending is None:
            warn(f"{self.name}: " + cause, remedy)
        else:
            self._pending.append((gravity, sentence))

    def warn_of(
        self, columns: Iterable[str], say: str | Callable[[list[str]], str], *, gravity: int = 0
    ) -> None:
        """Warn of the columns that an analysis may use, and note the others. `say` words either set."""
        is_used = {name: _may_be_used(name) or may_be_wind(self.legend.get(name, "")) for name in columns}
        if used := [name for name in is_used if is_used[name]]:
            self.warn(say(used) if callable(say) else say, gravity=gravity)
        if others := [name for name in is_used if not is_used[name]]:
            self.add(say(others) if callable(say) else say)

    @contextlib.contextmanager
    def one_warning(self) -> Iterator[None]:
        """Issue the warnings of a block of code as one, at its end. If the block raises, they are dropped."""
        pending: list[tuple[int, str]] = []
        self._pending = pending
        try:
            yield
        finally:
            self._pending = None
        shown = [text for _, text in sorted(pending, key=lambda each: -each[0])][:_MOST_IN_A_WARNING]
        if len(pending) > len(shown):
            shown.append(f"`cylgeo inspect` lists {len(pending) - len(shown):,} more.")
        if shown:
            warn(Message.joined([f"{self.name}:", *shown]))

    def error(self, cause: str, remedy: str = "") -> CylgeoError:
        """An error to raise, with the file's name before the cause."""
        return CylgeoError(f"{self.name}: " + cause, remedy)

    def damaged(self, kind: str, cause: object) -> CylgeoError:
        """The error for a truncated or damaged file of this `kind`, quoting the `cause`."""
        detail = " ".join(str(cause).split())[:160].rstrip(".") or type(cause).__name__
        return self.error(f"this {kind} is truncated or damaged ({detail}). Download or export it again.")

    def needs(self, extra: str, kind: str) -> CylgeoError:
        """The error for a `kind` of file that needs an optional package."""
        return self.error(f"reading {kind} needs an extra package: pip install 'cylgeo[{extra}]'")


def with_options(template: str, *values: object) -> Message:
    """A `Message` in which each named field is a reading option, with its value after any equals sign.

    Examples
    --------
    >>> print(with_options("{!r} is no time. Give {time}, or {time=none}.", "wd"))
    'wd' is no time. Give time=, or time='none'.
    """

    def as_option(part: Part) -> Part:
        if isinstance(part, Argument):
            return _ZONE_OPTIONS.get(part.name) or Argument(*part.name.split("="))
        return part

    fields = dict.fromkeys(re.findall(r"{([a-z_=]+)}", template), ...)
    return Message.joined(map(as_option, Message(template, *values, **fields).parts), "")


def turned_off(option: str) -> Alternatives:
    """An option that is set to False, for a note that gives its flag too."""
    return Alternatives(f"{option}=False", f"--no-{option.replace('_', '-')}")


def _with_both_spellings(sentence: str) -> str:
    """Plain text in which an argument left to the user is followed by its flag, as in ``sep= (--sep)``."""

    def written(part: Part) -> str:
        if isinstance(part, Alternatives):
            return f"{part.python} ({part.shell})"
        if isinstance(part, Argument) and part.value is ...:
            return f"{part} (--{part.name.replace('_', '-')})"
        return str(part)

    return "".join(map(written, message_of(sentence).parts))


def count(number: int, noun: str) -> str:
    """A number with its noun: "1 row", "1,200 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"

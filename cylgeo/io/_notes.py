"""The account of how a file was read."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field

from cylgeo._util.errors import CylgeoError, warn

_MOST_IN_A_WARNING = 6  # sentences


@dataclass
class Notes:
    """Collects one file's guesses as sentences, and puts its name on its warnings and errors."""

    name: str
    format: str = ""
    sentences: list[str] = field(default_factory=list)
    _held: list[str] | None = None  # the warnings that wait for the end of `one_warning`

    def add(self, sentence: str) -> None:
        """Record a guess, once."""
        if sentence not in self.sentences:
            self.sentences.append(sentence)

    def warn(self, sentence: str) -> None:
        """Record a sentence and issue it as a warning, once."""
        if sentence in self.sentences:
            return
        self.sentences.append(sentence)
        if self._held is None:
            warn(f"{self.name}: {sentence}")
        else:
            self._held.append(sentence)

    @contextlib.contextmanager
    def one_warning(self) -> Iterator[None]:
        """Issue the warnings of a block of code as one, at its end. An error takes their place."""
        held: list[str] = []
        self._held = held
        try:
            yield
        finally:
            self._held = None
        shown = held[:_MOST_IN_A_WARNING]
        if len(held) > len(shown):
            shown.append(f"`cylgeo inspect` lists {len(held) - len(shown):,} more.")
        if shown:
            warn(f"{self.name}: {' '.join(shown)}")

    def error(self, sentence: str) -> CylgeoError:
        """An error to raise, with the file's name before the sentence."""
        return CylgeoError(f"{self.name}: {sentence}")

    def damaged(self, kind: str, cause: object) -> CylgeoError:
        """The error for a truncated or damaged file of this `kind`, quoting the `cause`."""
        detail = " ".join(str(cause).split())[:160].rstrip(".") or type(cause).__name__
        return self.error(f"this {kind} is truncated or damaged ({detail}). Download or export it again.")

    def needs(self, extra: str, kind: str) -> CylgeoError:
        """The error for a `kind` of file that needs an optional package."""
        return self.error(f"reading {kind} needs an extra package: pip install 'cylgeo[{extra}]'")


def override(name: str) -> str:
    """An override as it is typed in Python and on the command line."""
    return f"{name}= (--{'file-tz' if name == 'tz' else name.replace('_', '-')})"


def count(number: int, noun: str) -> str:
    """A number with its noun: "1 row", "1,200 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"

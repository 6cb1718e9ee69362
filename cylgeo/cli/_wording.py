"""Messages as the command line shows them, with flags in place of Python's arguments."""

import shlex
from collections.abc import Collection
from typing import Any

from cylgeo._util.errors import Alternatives, Argument, Part, message_of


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

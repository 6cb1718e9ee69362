"""Station names as file names and as spreadsheet cells: harmless, and as distinct as they were."""

import hashlib
import re
import sys
import unicodedata
from collections import Counter
from collections.abc import Collection
from typing import Any

from cylgeo._util.errors import Message, Part, message_of

_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\.|$)")  # devices on Windows
_MOST_BYTES = 100


def file_stems(names: Collection[str]) -> dict[str, str]:
    """Each station's file name, without a suffix.

    That is its own name if every file system keeps it apart, and otherwise its safe part, `~` and a digest.
    """
    twins = Counter(map(_caseless, names))
    stems = {}
    for name in names:
        stem = _safe(name)
        if stem != name or twins[_caseless(name)] > 1:
            # No name that is kept as it is holds a tilde, so the two kinds cannot meet.
            stem += "~" + hashlib.sha256(name.encode(errors="backslashreplace")).hexdigest()[:12]
        stems[name] = stem
    return stems


def _caseless(name: str) -> str:
    """A key that is equal for names that some file system takes for one."""
    return unicodedata.normalize("NFKC", name).upper().casefold()


def _safe(name: str) -> str:
    """The name, shortened, with only the characters that every file system takes."""
    encoding = sys.getfilesystemencoding()
    text = name.encode(encoding, "replace")[:_MOST_BYTES].decode(encoding, "ignore")
    text = re.sub(r"[^\w .,()+-]", "_", text).lstrip(" .+-").rstrip(" .") or "station"
    return "_" + text if _RESERVED.match(_caseless(text)) else text


def spreadsheet_safe(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    Text that starts with an apostrophe gets one too, so that removing one always gives the text back.
    """
    return "'" + value if isinstance(value, str) and re.match(r"\s*[-=+@]|['\t\r\n]", value) else value


def printable(text: str) -> Message:
    """Text that cannot move a terminal's cursor, or start a line of its own. A `Message` keeps its parts."""

    def escaped(part: Part) -> Part:
        if not isinstance(part, str) and "\\" not in repr(part):  # repr escapes all that is not printable
            return part
        return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in str(part))

    return Message.joined(map(escaped, message_of(text).parts), "")

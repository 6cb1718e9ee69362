"""Bytes in any usual encoding to UTF-8 with plain line ends."""

import codecs
import contextlib
import re

from cylgeo.io import _limits
from cylgeo.io._notes import Notes, with_options

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What a log copied from a terminal holds, to set colours or move the cursor (ECMA-48's control sequences).
_TERMINAL_CODE = re.compile(rb"\x1b(\[[0-?]*[ -/]*[@-~]|\(B)\x0f?")
# The code pages among which an encoding is guessed.
_OTHER_SCRIPTS = [
    "cp1251", "gb18030", "cp932", "cp949", "big5", "cp1253", "cp1255", "cp1256", "cp874", "koi8_r",
]  # fmt: skip


class NotTextError(Exception):
    """The bytes are binary. `read_table` reports it, with the list of formats that can be read."""


def decode(data: bytes, encoding: str | None, notes: Notes) -> bytes:
    """Text as UTF-8; an error if it is not text."""
    encoding = encoding or _wide_encoding(data)
    if encoding:
        data = _transcode(data, encoding, notes)
    elif _is_binary(data):
        raise NotTextError
    elif not data.isascii():
        data = _from_unknown(data, notes)
    return data.removeprefix(codecs.BOM_UTF8)


def to_utf8(data: bytes, encoding: str | None, notes: Notes) -> bytes:
    """Text as UTF-8 with newlines for line ends; an error if it is not text, or has an endless line."""
    data = decode(data, encoding, notes)
    if b"\x1b" in data:
        data = _TERMINAL_CODE.sub(b"", data)
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data or data.endswith(b"\x1a"):
        # Loggers pad a file's end with NULs, and fixed-width exports pad their text.
        data = re.sub(rb'(?<=[A-Za-z\x80-\xff])\0{1,64}(?=[,;\t"\n])', b"", data.rstrip(b"\0\x1a"))
        if (at := data.find(b"\0")) >= 0:
            raise notes.damaged("file", f"line {line_at(data, at):,} holds NUL bytes")
    start = 0
    while len(data) - start > _limits.LINE_BYTES:
        end = data.rfind(b"\n", start, start + _limits.LINE_BYTES + 1)
        if end < 0:
            raise notes.error(
                f"line {line_at(data, start):,} is longer than the limit of {_limits.LINE_BYTES:,} bytes, "
                "so this is not a table with one record to a line."
            )
        start = end + 1
    return data


def line_at(data: bytes, offset: int) -> int:
    """The number, counting from 1, of the line that holds a byte."""
    return data.count(b"\n", 0, offset) + 1


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte order mark or a zero in every other byte shows it."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    even = data[:400:2]
    odd = data[1:400:2]
    for zeros, letters, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and 0 not in letters:
            return name
    return None


def _is_binary(data: bytes) -> bool:
    """Whether over one in a hundred of the first bytes are control characters, a terminal's codes apart."""
    head = _TERMINAL_CODE.sub(b"", data[:8192].rstrip(b"\0"))
    return len(re.findall(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]", head)) > 0.01 * len(head) or not head


def _transcode(data: bytes, encoding: str, notes: Notes) -> bytes:
    try:
        text = data.decode(encoding).encode()
    except UnicodeError as error:
        raise notes.error(
            f"the text is not valid {encoding} ({getattr(error, 'reason', error)}). The file may be "
            "truncated or damaged;",
            with_options("if not, give the right {encoding}."),
        ) from None
    notes.add(f"Read the text as {encoding}.")
    return text


def _from_unknown(data: bytes, notes: Notes) -> bytes:
    """Text that is not ASCII as UTF-8: as it is, repaired, from cp1252, or from a guessed code page."""
    with contextlib.suppress(UnicodeDecodeError):
        data.decode()
        return data
    sample = b"\n".join(dict.fromkeys(line for line in data[:2_000_000].splitlines() if not line.isascii()))
    text = sample[:100_000].decode(errors="surrogateescape")
    strays = len(re.findall("[\udc80-\udcff]", text))
    if len(re.findall("[\x80-\udc7f\udd00-\U0010ffff]", text)) >= max(2 * strays, 1):
        notes.add("Read the text as UTF-8, and its few stray bytes as cp1252.")
        text = data.decode(errors="surrogateescape")
        return re.sub("[\udc80-\udcff]", lambda m: _from_cp1252(bytes([ord(m[0]) - 0xDC00])), text).encode()
    # Western text has its accents one or two at a time; other scripts come in runs.
    if not re.search(rb"[\x80-\xff]{4}|([\x81-\x9f][\x40-\xfc]){2}", sample):
        notes.add(with_options("Read the text as cp1252, since it is not UTF-8; {encoding} overrides."))
        return _from_cp1252(data).encode()
    from charset_normalizer import from_bytes

    phrases = re.findall(rb'[^\n,;\t"]*[\x80-\xff][^\n,;\t"]*', sample[:20_000])
    best = from_bytes(b" ".join(dict.fromkeys(phrases)), cp_isolation=_OTHER_SCRIPTS).best()
    if best is None:
        raise notes.error(
            "the text is not UTF-8 and its encoding is not evident.",
            with_options(
                "Give {encoding}, such as 'cp1251' or 'gbk'. If it should be plain text, the file is damaged."
            ),
        )
    notes.warn(
        f"The text is not UTF-8, and its encoding was guessed to be {best.encoding}.",
        with_options("If names look wrong, give {encoding}."),
    )
    return _transcode(data, best.encoding, notes)


def _from_cp1252(data: bytes) -> str:
    """Text in cp1252, or in Latin-1 if it has bytes that cp1252 leaves undefined."""
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:
        return data.decode("latin-1")

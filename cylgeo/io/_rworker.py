"""Runs as a script in a child process, and parses the R files whose paths arrive on standard input."""

import os
import pickle
import sys
import warnings
from typing import Any


def parse(path: str, encoding: str | None) -> dict[str | None, Any] | str:
    """The file's objects by name, or why they cannot be read."""
    import pyreadr

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return dict(pyreadr.read_r(path, **({"encoding": encoding} if encoding else {})))
    except Exception as error:  # a damaged file fails anywhere in pyreadr, numpy or pandas
        return f"{type(error).__name__}: {error}"


def serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever the parser prints must not get into the replies.
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        pickle.dump(parse(*pickle.load(sys.stdin.buffer)), replies, protocol=5)
        replies.flush()


if __name__ == "__main__":
    serve()

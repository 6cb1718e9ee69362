"""Writing outputs whole or not at all, and never over an input."""

import contextlib
import os
import secrets
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from cylgeo._util.errors import CylgeoError


@contextlib.contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which becomes `path` if the block succeeds."""
    target = Path(path).expanduser()
    partial = target.with_name(f".partial-{secrets.token_hex(6)}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("r+b") as written:
            os.fsync(written.fileno())
        _move_into_place(partial, target)
    except (OSError, RuntimeError) as error:  # netCDF reports a failed write as a RuntimeError
        cause = getattr(error, "strerror", None) or error
        raise CylgeoError(
            f"Could not write {target}: {cause}. Check that the folder is writable and the disk is not full."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def _move_into_place(partial: Path, target: Path) -> None:
    """Replace `target`. Windows refuses while a program has it open, and the work is then kept beside it."""
    try:
        os.replace(partial, target)
    except PermissionError as error:
        if not target.is_file():
            raise
        kept = target.with_name(f"{target.stem}-new-{secrets.token_hex(3)}{target.suffix}")
        os.replace(partial, kept)
        raise CylgeoError(
            f"Could not replace {target}: {error.strerror}. Close it in any program that has it open. "
            f"The new file was saved as {kept}."
        ) from error


def check_not_inputs(outputs: Iterable[Path | None], inputs: Iterable[str | os.PathLike[str]]) -> None:
    """Raise if an output is one of the inputs, under any name."""
    existing = [output for output in outputs if output is not None and output.exists()]
    for source in inputs if existing else ():
        for output in existing:
            if os.path.exists(source) and output.samefile(source):
                raise CylgeoError(f"{output} is an input of this run: choose another name for the output.")


def is_unsafe_netcdf_path(path: str | os.PathLike[str]) -> bool:
    """Whether the netCDF library may fail to open this path: on Windows, one that is not all ASCII."""
    return sys.platform == "win32" and not os.path.abspath(path).isascii()


def netcdf_source(path: str | os.PathLike[str]) -> Path | bytes:
    """What xarray should read a saved result from: its path, or its bytes if that path is unsafe."""
    return Path(path).read_bytes() if is_unsafe_netcdf_path(path) else Path(path)

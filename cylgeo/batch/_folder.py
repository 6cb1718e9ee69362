"""Writing a batch folder: its lock, the journal that lets a run resume, and publishing finished files.

Workers write only in the run's scratch folder. Only the process that holds the lock *publishes* a file, by
moving it to its final name. So a worker that outlives its run, or repeats a call, does no harm.
"""

import ast
import contextlib
import json
import os
import secrets
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import filelock

from cylgeo._util.errors import Alternatives, Argument, CylgeoError, Message, Part, message_of
from cylgeo._version import __version__
from cylgeo.batch import _format
from cylgeo.batch._format import (
    FIGURES_FOLDER,
    FITS_FOLDER,
    INDEX_FILE,
    PREVIOUS_FOLDER,
    PRIVATE_FOLDER,
    SUMMARY_CSV,
    SUMMARY_NC,
)
from cylgeo.batch._inputs import Input


class FatalBatchError(CylgeoError):
    """An error that every other station would have too, so it ends the run."""


class WrittenFile(NamedTuple):
    """A whole file, and its `checksum` when it was written."""

    path: str
    checksum: str


def cannot_write(folder: str | Path, error: OSError) -> FatalBatchError:
    return FatalBatchError(
        f"Could not write in {folder}: {error.strerror or error}. Check that the disk is not full and the "
        "folder is writable, then run the batch again: it keeps the stations that are finished."
    )


def checksum(path: str | Path) -> str:
    """A file's size and CRC, to detect damage or replacement. Empty if it cannot be read."""
    value = 0
    try:
        with open(path, "rb") as file:
            while block := file.read(2**18):
                value = zlib.crc32(block, value)
            return f"{file.tell()}-{value:08x}"
    except OSError:
        return ""


def write(scratch: str, save: Callable[[Path], object], *, durable: bool = True) -> WrittenFile:
    """Have `save` write a new file. One that is not `durable` is only for another worker to read."""
    path = Path(scratch, secrets.token_hex(8))  # with no suffix, so that no search for outputs finds it
    try:
        try:
            save(path)
        except Exception:
            # Libraries hide the system's reason ("HDF error"), so ask the system whether it has one.
            with path.open("ab") as file:
                file.write(os.urandom(2**20))
                file.flush()
                os.fsync(file.fileno())
            discard(str(path))
            raise
        if durable:
            with path.open("r+b") as file:
                os.fsync(file.fileno())
    except OSError as error:
        raise cannot_write(Path(scratch).parents[1], error) from None
    return WrittenFile(str(path), checksum(path) if durable else "")


def discard(path: str) -> None:
    with contextlib.suppress(OSError):
        os.unlink(path)


_OUTPUT_NAMES = (INDEX_FILE, SUMMARY_CSV, SUMMARY_NC, FITS_FOLDER, FIGURES_FOLDER, PREVIOUS_FOLDER)
_JOURNAL = "journal-1"
"""Only a cache: a release that changes its lines takes a new name, and the stations are fitted again."""


class Journal:
    """What is known of each input and output, as lines of JSON. A partly written line only costs a fit.

    A line is `[kind, name, facts]`, where the kind is "input" or "output". The last for a name is used.
    """

    def __init__(self, folder: Path) -> None:
        self.path = folder / PRIVATE_FOLDER / _JOURNAL
        self.known: dict[str, dict[str, Any]] = {"input": {}, "output": {}}
        self.checksums: set[str] = set()
        """The checksum of every output ever noted, since a run can die before it publishes one."""
        with contextlib.suppress(OSError), self.path.open("rb") as lines:
            for line in lines:
                with contextlib.suppress(ValueError, TypeError, KeyError):
                    kind, name, facts = json.loads(line)
                    self.known[kind][name] = dict(facts)
                    self.checksums.add(facts.get("checksum"))

    def get(self, kind: str, name: str) -> dict[str, Any]:
        return self.known[kind].get(name, {})

    def add(self, kind: str, name: str, **facts: Any) -> None:
        if self.get(kind, name) != facts:
            self.known[kind][name] = facts
            with self.path.open("a") as file:
                file.write("\n" + json.dumps([kind, name, facts]))

    def messages(self, name: str) -> tuple[str, list[str]]:
        """The reason for too few records and the warnings of a stored fit, with their parts restored."""
        facts = self.get("output", name)
        restored = {text: _from_json(parts) for text, parts in facts.get("parts", {}).items()}
        too_few, *warnings = (restored.get(text, text) for text in (facts["too_few"], *facts["warnings"]))
        return too_few, warnings

    def compact(self, scratch: str) -> None:
        """Rewrite the file with only the last line for each name."""
        lines = (json.dumps([kind, *each]) for kind, known in self.known.items() for each in known.items())
        os.replace(write(scratch, lambda path: path.write_text("\n".join(lines))).path, self.path)


def message_facts(too_few: str, warnings: list[str]) -> dict[str, Any]:
    """The facts from which `Journal.messages` restores a station's messages in a later run."""
    parts = {str(text): _to_json(text) for text in (too_few, *warnings) if text}
    return {"too_few": too_few, "warnings": warnings, "parts": parts}


def _to_json(text: str) -> list[Any]:
    """A message's parts: text as it is, an `Argument` as a dict, and `Alternatives` as a list."""

    def plain(part: Part) -> Any:
        if isinstance(part, Argument):
            return {"name": part.name, "value": "..." if part.value is ... else repr(part.value)}
        return [part.python, _to_json(part.shell)] if isinstance(part, Alternatives) else part

    return [plain(part) for part in message_of(text).parts]


def _from_json(parts: list[Any]) -> Message:
    def restored(part: Any) -> Part:
        if isinstance(part, dict):
            try:
                return Argument(part["name"], ast.literal_eval(part["value"]))
            except (ValueError, SyntaxError):  # not a literal, such as a numpy array
                return f"{part['name']}={part['value']}"
        return Alternatives(part[0], _from_json(part[1])) if isinstance(part, list) else part

    return Message.joined(map(restored, parts), "")


class Folder:
    """A batch folder that this process has locked."""

    def __init__(self, path: Path, scratch: str) -> None:
        self.path = path
        self.scratch = scratch
        self.journal = Journal(path)
        self._begun = False

    def write_index(self, **content: Any) -> None:
        index = {_format.FORMAT_KEY: _format.BATCH_FORMAT, "cylgeo_version": __version__, **content}
        text = json.dumps(index, indent=1, ensure_ascii=False) + "\n"
        written = write(self.scratch, lambda path: path.write_text(text, "utf-8", "backslashreplace"))
        os.replace(written.path, self.path / INDEX_FILE)

    def _move(self, source: str | Path, name: str) -> None:
        if not self._begun:  # from here until the run ends, the old index does not describe the folder
            self.write_index(complete=False)
            self._begun = True
        (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        try:
            os.replace(source, self.path / name)
        except PermissionError as error:  # as on Windows, while another program has either file open
            held = self.path / name if (self.path / name).exists() else source
            raise FatalBatchError(
                f"Could not replace {held}: {error.strerror}. Close it in any program that has it open, such "
                "as a spreadsheet, then run the batch again: it keeps the stations that are finished."
            ) from error

    def publish(self, name: str, written: WrittenFile, **facts: Any) -> None:
        """Move a file from the scratch folder to `name`, and record it in the journal."""
        self.journal.add("output", name, checksum=written.checksum, **facts)
        self._move(written.path, name)

    def stored(self, name: str, key: str) -> WrittenFile | None:
        """The output that was made from the inputs and options with this key, if it is still there."""
        facts = self.journal.get("output", name)
        if facts.get("key") == key:
            for path in (self.path / name, self.path / PREVIOUS_FOLDER / name):
                if path.is_file():
                    return WrittenFile(str(path), facts["checksum"])
        return None

    def restore(self, name: str, stored: WrittenFile) -> None:
        """Move a stored output back to its name, if it had been set aside."""
        if stored.path != str(self.path / name):
            self._move(stored.path, name)

    def set_aside(self, keep: set[str]) -> None:
        """Move earlier outputs that are not part of this run to `previous/`. None is deleted."""
        current = {name.casefold(): self.path / name for name in keep}
        for folder in ("", FITS_FOLDER, FIGURES_FOLDER):
            for path in sorted((self.path / folder).glob("*")):
                name = path.relative_to(self.path).as_posix()
                if name in keep or not self.journal.get("output", name):
                    continue
                # Where the file system ignores case, a.nc may be the A.nc that replaced it.
                if name.casefold() not in current or not path.samefile(current[name.casefold()]):
                    self._move(path, f"{PREVIOUS_FOLDER}/{name}")


@contextlib.contextmanager
def locked(path: Path) -> Iterator[Folder]:
    """The folder, for this run alone. The system frees the lock however the process ends."""
    private = path / PRIVATE_FOLDER
    with contextlib.ExitStack() as stack:
        try:
            private.mkdir(parents=True, exist_ok=True)
            stack.enter_context(filelock.FileLock(private / "lock", timeout=0))
            for stale in private.glob("scratch-*"):
                shutil.rmtree(stale, ignore_errors=True)
            # For its owner only, because workers unpickle what they find there.
            scratch = tempfile.mkdtemp(prefix="scratch-", dir=private)
            stack.callback(shutil.rmtree, scratch, ignore_errors=True)
            yield Folder(path, scratch)
        except filelock.Timeout:
            raise CylgeoError(
                f"Another run is writing to {path}. Wait for it to end, or choose another output folder."
            ) from None
        except OSError as error:
            raise cannot_write(path, error) from error


def check_output(path: Path, sources: list[Input], other_files: Iterable[str]) -> list[Input]:
    """Refuse an output folder of a later format, or where a run could destroy an input or others' files.

    Returns the sources without the folder's own outputs, which a glob or a parent folder takes in.
    """
    if os.path.lexists(path) and not path.is_dir():
        raise CylgeoError(f"The output {path} is a file, and a batch writes a folder: choose another name.")
    real_path = os.path.realpath(path)
    targets = {os.path.realpath(path / name) for name in (*_OUTPUT_NAMES, PRIVATE_FOLDER)}
    checksums = Journal(path).checksums

    def at_risk(file: str) -> bool:
        folder, name = os.path.split(file)
        # If the file is a link, both its target and the link itself count.
        for place in {os.path.realpath(file), os.path.join(os.path.realpath(folder), name)}:
            holds_output = _is_within(real_path, place)  # as a Zarr store, which is a folder, can
            if holds_output or any(_is_within(place, target) for target in targets):
                return True
        return False

    def is_own_output(source: Input) -> bool:
        if source.entry or not at_risk(source.source):
            return False
        folder, name = os.path.split(source.source)
        return checksum(source.source) in checksums or (name == INDEX_FILE and _format.is_batch(folder))

    kept = [source for source in sources if not is_own_output(source)]
    source_files = [file for source in kept or sources for file in source.files]
    for file in (*source_files, *other_files):
        if at_risk(file):
            raise CylgeoError(
                f"{file} is an input, and a batch in {path} would write there: choose another output folder."
            )
    never_written = not checksums - {None}
    if (index := _format.read_index(path)) is not None:
        _format.check_format(path, index)
    elif never_written and (taken := [name for name in _OUTPUT_NAMES if _holds_something(path / name)]):
        raise CylgeoError(
            f"{path} is not a batch folder, and its {taken[0]} could be overwritten. Move that away, or "
            "choose another output folder."
        )
    return kept


def _is_within(path: str, folder: str) -> bool:
    """Whether `path` is `folder`, or lies inside it."""
    return (path + os.sep).startswith(folder + os.sep)


def _holds_something(path: Path) -> bool:
    return bool(os.listdir(path)) if path.is_dir() else os.path.lexists(path)

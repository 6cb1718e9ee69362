"""The inputs of a run, and how to tell that one has changed."""

import dataclasses
import hashlib
import json
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from cylgeo._util.errors import CylgeoError
from cylgeo.io import Entry, expand_sources, is_bare_name, load_catalog, locate

_MOST_HASHED = 256 * 2**20
"""A fit may read little of a larger file, so that is judged by its size and time alone."""


class _Stat(NamedTuple):
    name: str
    size: int
    modified: int
    touched: int
    """When the file was last changed in any way, which unlike `modified` cannot be set back."""


@dataclass(frozen=True, slots=True)
class Input:
    """A file, or a catalog entry, which is always opened whole."""

    source: str
    """An absolute path, or the entry's name."""
    files: tuple[str, ...]
    entry: str = ""
    """For an entry, a digest of all that the catalog says of it. Empty for a file."""

    def size(self) -> int:
        return sum(stat.size for stat in self._stats())

    def fingerprint(self) -> str:
        """A digest that changes whenever the input is touched, and is found without reading it."""
        return digest(self.entry, self._stats())

    def content(self) -> str:
        """A digest of what the input holds. A file that is moved, or fetched again, keeps it."""
        if self.size() > _MOST_HASHED:
            return digest(self.entry, [(stat.name, stat.size, stat.modified) for stat in self._stats()])
        hashes = []
        for name, path in self._members():
            with open(path, "rb") as file:
                hashes.append((name, hashlib.file_digest(file, "sha256").hexdigest()))
        return digest(self.entry, hashes)

    def _members(self) -> Iterable[tuple[str, str]]:
        """Each file as its name, which a move does not change, and its path."""
        for file in self.files:
            inside = sorted(os.path.join(top, name) for top, _, names in os.walk(file) for name in names)
            for path in inside or [file]:  # a Zarr store is a folder
                yield path[len(os.path.dirname(file)) :], path

    def _stats(self) -> list[_Stat]:
        rows = []
        for name, path in self._members():
            try:
                stat = os.stat(path)
            except OSError:  # gone since it was listed, which reading it will report
                continue
            rows.append(_Stat(name, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns))
        return rows


def digest(*values: Any) -> str:
    """A short hash of plain values, the same in every process."""
    return hashlib.sha256(json.dumps(values, sort_keys=True, default=repr).encode()).hexdigest()[:32]


def find_inputs(sources: Any, catalog: str | None) -> list[Input]:
    """What files, globs, folders and catalog names stand for, each once."""
    sources = _checked_sources(sources)
    entries = load_catalog(catalog) if catalog or any(map(is_bare_name, sources)) else {}
    named = {each for each in sources if is_bare_name(each) and each in entries}
    files = _file_inputs([each for each in sources if each not in named])
    return [_of_entry(entries[name], entries) for name in sorted(named)] + files


def _checked_sources(sources: Any) -> list[Any]:
    """One source or several as a list, which is not empty and holds only text and paths."""
    several = isinstance(sources, Iterable) and not isinstance(sources, str) and not hasattr(sources, "keys")
    sources = list(sources) if several else [sources]
    if not sources:
        raise CylgeoError("sources is an empty list. Give at least one file, glob, folder or catalog name.")
    if invalid := [each for each in sources if not isinstance(each, str | os.PathLike)]:
        raise CylgeoError(
            f"sources must be files, globs, folders or catalog names, not {type(invalid[0]).__name__}. "
            "For data that is already open, use ds.cyl.kmeans(...), which fits every station too."
        )
    return sources


def _file_inputs(sources: list[Any]) -> list[Input]:
    """An input for each distinct file that these paths, globs and folders take in, in order of path."""
    paths: dict[str, str] = {}
    for path in expand_sources(sources) if sources else ():
        # A link to another input, such as latest.nc, is not more data.
        real = os.path.realpath(path)
        if real not in paths or not path.is_symlink():
            paths[real] = os.path.abspath(path)
    return [Input(path, (path,)) for path in sorted(paths.values(), key=Path)]


def _of_entry(entry: Entry, entries: dict[str, Entry]) -> Input:
    """A catalog entry, with its own files and those of the entries that it takes its wind from."""
    chain = [entry]
    while (wind := chain[-1].wind) in entries and entries[wind] not in chain:
        chain.append(entries[wind])
    places = [locate(each) for each in chain if not each.is_simulated]
    if wind and wind not in entries:
        places.append(chain[-1].folder / wind)
    files = tuple(map(os.path.abspath, expand_sources(places))) if places else ()
    return Input(entry.name, files, digest([dataclasses.asdict(each) | {"folder": ""} for each in chain]))

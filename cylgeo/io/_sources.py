"""Expanding paths, globs and folders to a list of files."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path

from cylgeo._util.errors import CylgeoError
from cylgeo.io._notes import count
from cylgeo.io.formats import has_data_suffix, is_auxiliary_file, is_zarr

Source = str | os.PathLike[str]


def expand_sources(sources: Source | Iterable[Source]) -> list[Path]:
    """The files that paths, globs and folders stand for: sorted, and each once.

    A folder stands for the data files directly inside it, and a Zarr store counts as one file.
    """
    if isinstance(sources, str | os.PathLike) or not isinstance(sources, Iterable):
        sources = [sources]
    found = {os.path.abspath(path): path for source in sources for path in _expand(source)}
    if not found:
        raise CylgeoError("source is an empty list. Give at least one file.")
    return sorted(found.values())


def _expand(source: Source) -> list[Path]:
    if not isinstance(source, str | os.PathLike):
        raise CylgeoError(
            f"source must be a catalog name, a path, a glob or a list of paths, not {type(source).__name__}. "
            "For a pandas DataFrame use cylgeo.from_dataframe."
        )
    text = os.path.expanduser(source)
    if re.match(r"\w\w+://", text):
        raise CylgeoError(f"{text} is a URL. Download the file, or list it in a catalog with its sha256.")
    path = Path(text)
    if os.path.isfile(text) or is_zarr(path):
        return [path]
    if os.path.isdir(text):
        inside = [each for each in path.iterdir() if has_data_suffix(each.name)]
        if files := _files_among(inside):
            return files
        raise CylgeoError(f"The folder {text} holds no data files. Name the files, or use a glob.")
    if re.search(r"[*?[]", text):
        if files := _files_among(map(Path, glob.glob(text, recursive=True))):
            return files
        raise CylgeoError(f"No file matches {text}. Check the folder and the pattern.")
    raise CylgeoError(f"There is no file or catalog entry {text!r}. `cylgeo catalog` lists the entries.")


def _files_among(paths: Iterable[Path]) -> list[Path]:
    return [path for path in paths if not is_auxiliary_file(path.name) and (path.is_file() or is_zarr(path))]


def is_bare_name(source: object) -> bool:
    """Whether a source could be the name of a catalog entry: text that is no path, glob or file."""
    return isinstance(source, str) and not re.search(r"[/\\*]", source) and not os.path.isfile(source)


def file_labels(paths: list[Path]) -> list[str]:
    """A short name for each file: its stem, with as many folders as it takes to tell the files apart."""
    stems = [re.sub(r"(\.[A-Za-z]\w{1,6})(\.(gz|bz2|xz|zip))?$", "", os.path.abspath(path)) for path in paths]
    for depth in range(1, 4):
        labels = ["/".join(stem.split(os.sep)[-depth:]) for stem in stems]
        if len(set(labels)) == len(labels):
            return labels
    names = [path.name for path in paths]
    return names if len(set(names)) == len(names) else list(map(str, paths))


def source_name(paths: list[Path]) -> str:
    """What to call some files together, in messages and in the attribute `source`."""
    names = [path.name for path in paths]
    return ", ".join(names) if len(names) <= 5 else f"{names[0]} to {names[-1]} ({count(len(names), 'file')})"

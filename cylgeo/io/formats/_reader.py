"""The interface between cylgeo and a reader of one format, which other packages may implement."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd
import xarray as xr

from cylgeo._util.errors import CylgeoError
from cylgeo.io._notes import Notes
from cylgeo.io._options import Options
from cylgeo.io.table import RawTable


@dataclass(frozen=True)
class RawFile:
    """A file as a `Reader` receives it. Only `data`, `name` and `note` are public.

    Attributes
    ----------
    data : bytes
        The whole content, with any compression undone.
    """

    data: bytes = field(repr=False)
    options: Options
    notes: Notes
    trusted: bool = False  # its checksum is that of an entry in the built-in catalog

    @property
    def name(self) -> str:
        """The file's name, without its folder."""
        return self.notes.name

    def note(self, sentence: str) -> None:
        """Record a guess, to be shown by ``cylgeo inspect`` and in ``ds.attrs["cylgeo_reading"]``."""
        self.notes.add(sentence)


@dataclass(frozen=True)
class Reader:
    """A file format. Another package offers one as an entry point in ``cylgeo.readers``.

    Parameters
    ----------
    name : str
        What the format is called in ``ds.attrs["source_format"]``.
    signature : bytes or None
        A regular expression that matches at the start of every such file, within 256 bytes, and of no
        other. None is for the built-in formats that are told in another way.
    read : callable
        Takes a `RawFile` and returns a pandas DataFrame with named columns. Its time, stations and values
        are then found as by `from_dataframe`, with the user's overrides. A reader of grids returns an
        xarray Dataset instead, which is then read by the rules for netCDF.
    suffixes : tuple of str
        Endings, such as ``".toy"``, by which such files are picked from a folder or a zip archive.
    """

    name: str
    signature: bytes | None
    read: Callable[[RawFile], pd.DataFrame | RawTable | xr.Dataset]
    suffixes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        signature = self.signature
        if signature is not None and (not isinstance(signature, bytes) or re.match(signature, b"")):
            raise CylgeoError(f"The signature of {self.name!r} must be bytes that only its files start with.")
        if not all(re.fullmatch(r"\.[^.A-Z]+", suffix) for suffix in self.suffixes):
            raise CylgeoError(f"The suffixes of {self.name!r} must be in lower case, as in ('.toy',).")

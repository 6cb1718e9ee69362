"""What a run does to every station: its checked arguments, and the keys that tell when those change."""

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from cylgeo._util import checks
from cylgeo._util.errors import Alternatives, CylgeoError, Message, message_of
from cylgeo._util.names import normalize_name
from cylgeo._version import __version__
from cylgeo.batch._inputs import Input, digest, find_inputs
from cylgeo.io import Options
from cylgeo.registry import Request


@dataclass(frozen=True)
class RunOptions:
    """The checked arguments of a run. They are plain values, since every worker gets a pickled copy."""

    method: str
    arguments: dict[str, Any]
    """Every argument of the method, defaults included."""
    figures: bool
    overrides: dict[str, Any]
    """The arguments of `open_dataset`, but for the next two."""
    catalog: str | None
    wind: list[Input] | xr.Dataset | pd.DataFrame | None

    @classmethod
    def of(cls, request: Request, figures: bool, reading: Any) -> "RunOptions":
        """From a `station_request`, and those two arguments of `run_batch`."""
        if not isinstance(reading, Mapping | None):
            raise checks.invalid_argument("reading", reading, "a dict of open_dataset's arguments")
        overrides = dict(reading or {})
        overrides.pop("chunks", None)  # they never change a fit, and the run chooses its own
        catalog = overrides.pop("catalog", None)
        wind = overrides.pop("wind", None)
        Options.parse(overrides)  # to refuse a bad one now
        if not isinstance(catalog, str | os.PathLike | None):
            raise checks.invalid_argument("catalog", catalog, "the path of a catalog")
        if catalog is not None:  # workers may have another working directory
            catalog = os.path.abspath(Path(catalog).expanduser())
        if not isinstance(wind, xr.Dataset | pd.DataFrame | None):
            try:
                wind = find_inputs(wind, catalog)
            except CylgeoError as error:
                raise CylgeoError("wind: " + message_of(error)) from None
        figures = checks.flag("figures", figures)
        return cls(request.method.name, request.arguments, figures, overrides, catalog, wind)

    @property
    def request(self) -> Request:
        return Request.by_name(self.method, self.arguments)

    def other_files(self) -> list[str]:
        """The files that the run reads besides its sources: the wind's and the catalog."""
        wind = self.wind if isinstance(self.wind, list) else []
        files = [file for each in wind for file in each.files]
        return [*files, self.catalog] if self.catalog else files

    def reading_key(self) -> str:
        """A digest that changes with any option that can change which stations a file holds."""
        catalog = self.catalog and Input(self.catalog, (self.catalog,)).content()
        return digest(__version__, repr(Options.parse(self.overrides)), catalog)

    def fitting_key(self) -> str:
        """A digest that changes with anything but the sources that can change a fit."""
        if isinstance(self.wind, list | None):
            wind: Any = [each.content() for each in self.wind or ()]
        else:
            wind = _content_token(self.wind)
        # The budget decides how a series is read, and a finished fit is valid under any budget.
        arguments = {name: value for name, value in self.arguments.items() if name != "memory"}
        return digest(self.reading_key(), self.method, arguments, wind)


def _content_token(data: xr.Dataset | pd.DataFrame) -> str:
    """A digest of the values: a lazy array's name may be random, or outlive a change of its file."""
    from dask.base import tokenize

    if isinstance(data, pd.DataFrame):
        return tokenize(data)
    parts = []
    for name, variable in data.variables.items():
        if variable.chunks is None:
            content = [tokenize(variable.values)]
        else:  # a chunk at a time, as the whole may not fit in memory
            content = [tokenize(block.compute()) for block in variable.data.blocks.ravel()]
        parts.append((str(name), variable.dims, variable.attrs, content))
    return tokenize(parts, data.attrs)


def station_request(request: Request) -> Request:
    """The request as it applies to one station. Refuses arguments that make no sense for one at a time."""
    data = request.data
    if data.linear is None:
        raise CylgeoError("Name the quantity to cluster,", Message("as in {linear}.", linear="nox"))
    if "station" in map(normalize_name, data.dim or ()):
        remedy = Message(
            "To pool stations, give that dim to {}cylgeo fit.", Alternatives("ds.cyl.kmeans or ", "")
        )
        raise CylgeoError("A batch fits each station alone.", remedy)
    if isinstance(request.settings.get("parts"), xr.Dataset):
        cause = Message("A batch cannot take a result as {parts}:", parts=...)
        raise CylgeoError(cause, "leave it out, so that each station has its own peaks, or give a number.")
    if normalize_name(data.by or "") == "station":  # which a batch does anyway
        return Request(request.method, dataclasses.replace(data, by=None), **request.settings)
    return request

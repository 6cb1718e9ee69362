"""The guard that keeps a command's outputs off its inputs."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

from cylgeo._errors import CylgeoError
from cylgeo._files import refuse_overwrite
from cylgeo.cli._reading import Reading


def protect_inputs(outputs: Sequence[Path | None], sources: Sequence[str], reading: Reading) -> None:
    from cylgeo.io import expand_sources

    for source in filter(None, [*sources, reading.wind, reading.catalog]):
        files = []
        with contextlib.suppress(CylgeoError):  # a catalog name, or a mistake that opening will explain
            files = expand_sources(str(source))
        refuse_overwrite(outputs, files)

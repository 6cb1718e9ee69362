"""A command's outputs: kept off its inputs, and written whole."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

import typer
import xarray as xr

from cylgeo._util.errors import CylgeoError
from cylgeo._util.files import atomic_write, check_not_inputs, is_unsafe_netcdf_path
from cylgeo.cli._reading import Reading


def protect_inputs(outputs: Sequence[Path | None], sources: Sequence[str], reading: Reading) -> None:
    from cylgeo.io import expand_sources

    for source in filter(None, [*sources, reading.wind, reading.catalog]):
        files = []
        with contextlib.suppress(CylgeoError):  # a catalog name, or a mistake that opening will explain
            files = expand_sources(str(source))
        check_not_inputs(outputs, files)


def check_outputs(output: Path | None, plot: Path | None, sources: Sequence[str], reading: Reading) -> None:
    """Refuse names for the result and its picture that cannot work, before anything is read."""
    if plot is not None and plot.suffix.lower() not in (".png", ".pdf", ".svg", ".jpg", ".jpeg"):
        raise typer.BadParameter("give a name that ends in .png, .pdf or .svg.", param_hint="--plot")
    if plot is not None and plot == output:
        raise typer.BadParameter("give it a name other than that of -o.", param_hint="--plot")
    protect_inputs([output, plot], sources, reading)


def write_outputs(result: xr.Dataset, output: Path | None, plot: Path | None) -> None:
    if output is not None:
        with atomic_write(output) as partial:
            if is_unsafe_netcdf_path(partial):
                partial.write_bytes(result.to_netcdf(engine="netcdf4"))
            else:
                result.to_netcdf(partial)
        typer.echo(f"Wrote {output}")
    if plot is not None:
        from cylgeo.plot import save_regimes

        save_regimes(result, plot)
        typer.echo(f"Wrote {plot}")

"""A command's files: the flags that say how to read a source, and outputs that never overwrite one."""

import contextlib
import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer
import xarray as xr

from cylgeo._util.errors import CylgeoError
from cylgeo._util.files import atomic_write, check_not_inputs, is_unsafe_netcdf_path
from cylgeo.cli._flags import as_bad_usage, flag


@dataclass(frozen=True)
class Reading:
    """`open_dataset`'s arguments, under their own names but for two.

    ``--tz`` is also the zone of a fit, so it yields to a file's own and is `default_tz`. ``--file-tz``
    is `tz`.
    """

    catalog: Annotated[Path | None, flag("A catalog of your own.", "FILE")] = None
    wind: Annotated[str | None, flag("Take the wind from this file, glob or catalog entry.", "SOURCE")] = None
    wind_station: Annotated[str | None, flag("The station to use when --wind holds several.", "NAME")] = None
    tz: Annotated[
        str | None,
        flag(
            "The zone of --daily, --window and --by, and of timestamps in a file that states none.",
            "ZONE",
            "--tz",
        ),
    ] = None
    file_tz: Annotated[str | None, flag("The zone of the file's timestamps, whatever it states.", "ZONE")] = (
        None
    )
    time: Annotated[list[str] | None, flag("The time's column; repeat for several.", "COLUMN", "--time")] = (
        None
    )
    time_format: Annotated[str | None, flag("A strptime pattern for the time.", "PATTERN")] = None
    dayfirst: Annotated[bool | None, flag("The order in 01/02/2024.", None, "--dayfirst/--monthfirst")] = None
    stamp: Annotated[str | None, flag("Which end of its interval a timestamp marks.", "start|end")] = None
    station: Annotated[
        list[str] | None,
        flag("The column that names the station; 'columns' if each is one.", "COLUMN", "--station"),
    ] = None
    parameter: Annotated[str | None, flag("A long table's column of variable names.", "COLUMN")] = None
    value: Annotated[str | None, flag("A long table's column of values.", "COLUMN")] = None
    na_values: Annotated[
        list[str] | None,
        flag("A mark of a missing value, or wd=0 for one column; repeat for several.", "MARK"),
    ] = None
    encoding: Annotated[str | None, flag("The text encoding, such as cp1252.", "NAME")] = None
    sep: Annotated[str | None, flag("The separator: a character, tab or space.", "CHAR")] = None
    decimal: Annotated[str | None, flag("The decimal mark.", ".|,")] = None
    header: Annotated[int | None, flag("The line with the column names, counting from 1.", "LINE")] = None
    sheet: Annotated[str | None, flag("A workbook's sheet, by name or counting from 1.", "NAME")] = None
    table: Annotated[str | None, flag("The data frame in an R workspace, or file in a zip.", "NAME")] = None
    network: Annotated[str | None, flag("The network whose format rules apply, or none.", "NAME")] = None
    valid_range: Annotated[bool | None, flag("Apply netCDF valid ranges (the default).")] = None
    quality_flags: Annotated[bool | None, flag("Drop values flagged as bad (the default).")] = None
    join: Annotated[str | None, flag("How files that name no station are joined.", "time|station")] = None
    below_detection: Annotated[
        str | None, flag("What a cell such as <0.5 becomes (missing by default).", "half|limit|zero|missing")
    ] = None
    names: Annotated[str | None, flag("Column names for a table that has none.", "A,B,C")] = None
    group: Annotated[str | None, flag("The group to read in a netCDF file.", "NAME")] = None
    turn_directions: Annotated[bool | None, flag("Turn a direction labelled 'towards' (the default).")] = None
    direction_units: Annotated[
        str | None, flag("What directions are written in; points are 1 to 16.", "degrees|tens|radians|points")
    ] = None

    def options(self) -> dict[str, Any]:
        """The flags that were given, as picklable keyword arguments for `open_dataset`."""
        from cylgeo.io import Options

        renamed = {"tz": "default_tz", "file_tz": "tz"}
        given = {
            renamed.get(name, name): str(value) if isinstance(value, Path) else value
            for name, value in dataclasses.asdict(self).items()
            if value is not None and value != []
        }
        with as_bad_usage():
            Options.parse({name: value for name, value in given.items() if name not in ("catalog", "wind")})
        return given

    def open(self, sources: str | Path | Sequence[str | Path], **more: Any) -> xr.Dataset:
        """Open the sources named on a command line."""
        from cylgeo.io import open_dataset

        return open_dataset(sources, **self.options() | more)

    def open_for(self, sources: Sequence[str], arguments: Mapping[str, Any]) -> xr.Dataset:
        """The same, with warnings about only the columns that an analysis with these arguments may use."""
        from cylgeo.io import using_columns

        with using_columns(arguments):
            return self.open(sources)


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

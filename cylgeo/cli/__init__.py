"""The `cylgeo` command: one module per subcommand."""

import gc
from typing import Annotated

import typer

from cylgeo._version import __version__
from cylgeo.cli._console import reporting
from cylgeo.cli._flags import with_progress_flag
from cylgeo.cli.batch import batch
from cylgeo.cli.catalog import catalog
from cylgeo.cli.fit import fit
from cylgeo.cli.inspect import inspect
from cylgeo.cli.quantize import quantize
from cylgeo.cli.report import report
from cylgeo.cli.sources import change, exceedances, locate, peaks, trend

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"cylgeo {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find where a quantity comes from, and its regimes, in data that pair it with a direction."""


_COMMANDS: list = [peaks, locate, change, trend, exceedances, fit, batch, report, inspect, catalog, quantize]
for _command in _COMMANDS:
    if _command not in (batch, catalog):  # the one has the flag already, and the other is instant
        _command = with_progress_flag(_command)
    app.command()(reporting(_command))


def main() -> None:
    # A short run is mostly imports, whose objects last: searching them for cycles is wasted time.
    gc.set_threshold(200_000)
    try:
        app(prog_name="cylgeo")
    finally:
        gc.freeze()

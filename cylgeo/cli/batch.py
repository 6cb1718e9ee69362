"""`cylgeo batch`."""

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cylgeo.cli._console import in_flags
from cylgeo.cli._files import Reading
from cylgeo.cli._flags import Fitting, as_bad_usage, flag, with_flag_sets

if TYPE_CHECKING:
    from cylgeo.batch import BatchResult

_MOST_REASONS = 20


@with_flag_sets
def batch(
    source: Annotated[list[str], typer.Argument(help="Files, globs, folders or catalog names.")],
    output: Annotated[Path, flag("The folder for the fits and summaries.", "FOLDER", "-o", "--output")],
    fitting: Fitting,
    reading: Reading,
    workers: Annotated[int | None, flag("Processes on this machine.  [default: one a core]", "N")] = None,
    scheduler: Annotated[str | None, flag("Run on this dask.distributed cluster.", "ADDRESS")] = None,
    figures: Annotated[bool, flag("Draw each station's regimes.")] = False,
    progress: Annotated[bool, flag("Show progress on the terminal (the default).")] = True,
) -> None:
    """Fit every station of an archive into a folder. Run it again to resume."""
    from cylgeo.batch import run_batch, station_request, worker_count

    with as_bad_usage():
        request = station_request(fitting.request(reading.tz))
        worker_count(workers, scheduler)
    result = run_batch(
        source,
        output,
        method=request.method.name,
        workers=workers,
        scheduler=scheduler,
        figures=figures,
        reading=reading.options(),
        progress=progress,
        **request.arguments,
    )
    _print_outcome(result, output)
    if not result.ok:
        raise typer.Exit(1)


def _print_outcome(result: "BatchResult", output: Path) -> None:
    import xarray as xr

    from cylgeo._util.files import netcdf_source
    from cylgeo._util.names import quoted_names
    from cylgeo.batch import printable
    from cylgeo.fit import Result
    from cylgeo.narrative import columns_sentence

    def line(title: str, names: list[str]) -> None:
        if names:
            typer.echo(printable(f"{title} ({len(names):,}): {quoted_names(names, 10)}"))

    line("Succeeded", [name for name in result.succeeded if name not in result.too_few])
    line("Skipped, being up to date", [name for name in result.skipped if name not in result.too_few])
    line("Too few records", list(result.too_few))
    if result.failures:
        typer.echo(f"Failed ({len(result.failures):,}):")
    # If no station has regimes, say why the records were too few.
    reasons = result.failures or ({} if result.ok else result.too_few)
    sharing = defaultdict(list)
    for name, reason in reasons.items():
        sharing[reason].append(name)
    flags = [*Fitting.options(), *vars(Reading())]
    for reason, names in list(sharing.items())[:_MOST_REASONS]:
        typer.echo(printable(f"  {quoted_names(names, 10)}: {in_flags(reason, flags)}"))
    if len(sharing) > _MOST_REASONS:
        typer.echo(f"  {len(sharing) - _MOST_REASONS:,} more reasons are in summary.csv.")
    if result.succeeded or result.skipped:
        with xr.open_dataset(netcdf_source(output / "summary.nc"), engine="netcdf4") as combined:
            typer.echo(printable(columns_sentence(Result(combined))))
    typer.echo(printable(f"Wrote {output / 'summary.csv'}"))

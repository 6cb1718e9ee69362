"""`cylgeo fit`."""

from pathlib import Path
from typing import Annotated

import typer

from cylgeo._util.errors import CylgeoError
from cylgeo.cli._files import Reading, check_outputs, write_outputs
from cylgeo.cli._flags import Fitting, flag, with_flag_sets
from cylgeo.fit import Result, is_fit


@with_flag_sets
def fit(
    source: Annotated[list[str], typer.Argument(help="Files, globs, a folder or a catalog name.")],
    fitting: Fitting,
    reading: Reading,
    output: Annotated[Path | None, flag("Save the fit as netCDF.", "FILE", "-o", "--output")] = None,
    plot: Annotated[Path | None, flag("Draw the regimes: .png, .pdf or .svg.", "FILE")] = None,
) -> None:
    """Say whether direction matters in a source, then find its regimes."""
    from cylgeo.cli._answers import print_fit, print_lead, print_sources

    request = fitting.request(reading.tz)
    check_outputs(output, plot, source, reading)
    data = reading.open_for(source, request.arguments)
    result = request.run(data).compute()
    if is_fit(result):
        print_lead(result, data)
        print_fit(result)
    else:
        print_sources(result)
    if not Result(result).answered.any():
        raise CylgeoError("No group could be fitted: see what was left out, or choose a smaller k.")
    write_outputs(result, output, plot)

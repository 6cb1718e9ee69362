"""`cylgeo report`."""

import contextlib
from pathlib import Path
from typing import Annotated, Any

import typer
import xarray as xr

from cylgeo._util.errors import CylgeoError
from cylgeo._util.files import netcdf_source
from cylgeo.cli._files import Reading, protect_inputs
from cylgeo.cli._flags import Fitting, flag, with_flag_sets
from cylgeo.fit import OK, Result, is_result
from cylgeo.registry import DEFAULT_METHOD, METHODS, Request


@with_flag_sets
def report(
    source: Annotated[
        list[str], typer.Argument(help="Data as for cylgeo fit, a saved fit, or the folder of a batch.")
    ],
    fitting: Fitting,
    reading: Reading,
    output: Annotated[
        Path, flag("The page to write.  [default: report.html]", "FILE", "-o", "--output")
    ] = Path("report.html"),
    title: Annotated[str | None, flag("The page's heading.", "TEXT")] = None,
    n_boot: Annotated[int, flag("Resamples for the intervals; 0 for none.  [default: 200]", "N")] = 200,
    detail: Annotated[int, flag("Groups that get figures and intervals.  [default: 12]", "N")] = 12,
) -> None:
    """Write the peaks, trends and regimes as one HTML page. --limit adds the exceedances."""
    from cylgeo.batch import is_batch, open_batch
    from cylgeo.narrative import columns_sentence
    from cylgeo.report import write_report

    if output.suffix.lower() not in (".html", ".htm"):
        raise typer.BadParameter("give a name that ends in .html.", param_hint="--output")
    if n_boot < 0 or n_boot == 1:
        raise typer.BadParameter("give 0 for no intervals, or a number from 2.", param_hint="--n-boot")
    if detail < 0:
        raise typer.BadParameter("give a number from 0.", param_hint="--detail")
    paths = [Path(each).expanduser() for each in source]
    fits: Any
    more: dict[str, Any] = {}
    if fitting.method in ("trend", "exceedances"):
        raise typer.BadParameter(
            "leave it out: every report has trends, and --limit adds exceedances.", param_hint="--method"
        )
    over = {name: fitting.values.pop(name) for name in ("limit", "average")}  # they add a section
    if finished := [path for path in paths if is_batch(path) or _saved_result_attrs(path)]:
        if len(paths) > 1:
            raise typer.BadParameter(
                f"{finished[0]} is fitted already: report on it alone.", param_hint="SOURCE"
            )
        saved = _saved_result_attrs(paths[0])
        if saved and saved.get("method") not in METHODS:  # the output of `prepare`, a rose or the like
            raise CylgeoError(
                f"{paths[0]} holds the output of {saved.get('method')}, on which no report can be made. "
                "Give the data that it came from, or a file that cylgeo fit or cylgeo peaks saved."
            )
        _refuse_flags(finished[0], fitting, reading)
        if is_batch(paths[0]):
            fits = open_batch(paths[0])
            more = {"failures": fits.failures}
        else:
            fits = xr.load_dataset(netcdf_source(paths[0]), engine="netcdf4")
            typer.echo(columns_sentence(Result(fits)))
    else:
        request = fitting.request(reading.tz)
        protect_inputs([output], source, reading)
        data = reading.open_for(source, request.arguments)
        fits = request.run(data).compute()
        typer.echo(columns_sentence(Result(fits)))
        fits = _with_one_k(fits, request, data)
        data.encoding["cylgeo_opened"]["source"] = source[0] if len(source) == 1 else source  # as typed
        more = {"data": data}

    write_report(fits, output, title=title, n_boot=n_boot, detail=detail, **over, **more)
    typer.echo(f"Wrote {output}")


def _with_one_k(fit: xr.Dataset, request: Request, data: xr.Dataset) -> xr.Dataset:
    """A grid fitted again with the k that most cells chose, unless a cell would then fare worse."""
    from cylgeo.narrative import suppress_warnings
    from cylgeo.report import common_k

    if (k := common_k(Result(fit))) is None:
        return fit
    with suppress_warnings():  # the first fit has warned of the records
        again = Request(request.method, request.data, **request.settings | {"k": k}).run(data).compute()
    if ((fit["status"] == OK) & (again["status"] != OK)).any():
        return fit
    typer.echo(
        f"Took the k that most cells chose, {k}, for all of them, so that they compare. -k sets another."
    )
    return again


def _saved_result_attrs(path: Path) -> dict[Any, Any]:
    """The attributes of a saved result; empty for any other path."""
    with contextlib.suppress(OSError, ValueError, RuntimeError):  # the readers explain what it is instead
        with path.open("rb") as file:
            netcdf = file.read(4).startswith((b"CDF", b"\x89HDF"))
        if netcdf:
            with xr.open_dataset(netcdf_source(path), engine="netcdf4", decode_cf=False) as ds:
                return ds.attrs if is_result(ds.attrs) else {}
    return {}


def _refuse_flags(path: Path, fitting: Fitting, reading: Reading) -> None:
    given = [name for name in fitting.given() if name != "method" or fitting.method != DEFAULT_METHOD.name]
    given += [name for name, value in vars(reading).items() if value not in (None, [])]
    if given:
        raise typer.BadParameter(
            f"{path} is fitted already: leave this out, or report on the data instead.",
            param_hint="--" + given[0].replace("_", "-"),
        )

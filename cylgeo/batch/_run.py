"""`run_batch`: check the arguments, start the workers, lock the folder, and start a `Runner`."""

import contextlib
import os
import sys
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from cylgeo._runtime import threads
from cylgeo._runtime.progress import hidden
from cylgeo._util import checks
from cylgeo._util.checks import Transform
from cylgeo._util.errors import CylgeoError, warn
from cylgeo._util.names import quoted_names
from cylgeo.batch._format import BatchResult, printable

_Path = str | os.PathLike[str]


def run_batch(
    sources: _Path | Iterable[_Path],
    output: _Path,
    *,
    linear: str | Sequence[str],
    method: str = "kmeans",
    direction: str | tuple[str, str] | None = None,
    standardize: bool = True,
    transform: Transform | None = None,
    daily: str | None = None,
    min_capture: float = 0.75,
    speed: str | None = None,
    calm: float | None = 0.0,
    dim: str | Sequence[str] | None = None,
    window: str | None = None,
    step: str | None = None,
    by: str | None = None,
    tz: str | None = None,
    wrap: bool = False,
    memory: int | str = "1GiB",
    workers: int | None = None,
    scheduler: Any = None,
    figures: bool = False,
    reading: Mapping[str, Any] | None = None,
    progress: bool = True,
    **method_options: Any,
) -> BatchResult:
    """Fit every station of an archive, each into a file of its own.

    A station that fails does not stop the others. A second run into the same folder skips the stations
    whose inputs and options are unchanged, so a run that was stopped is finished by running it again.

    Parameters
    ----------
    sources
        Files, globs, folders or catalog names. A station may have many files, and a file many stations.
        A file that names no station is one, named after the file.
    output
        The folder for `stations/NAME.nc`, `summary.csv`, `summary.nc` and `batch.json`.
    linear
        The quantity, as for `ds.cyl.kmeans`.
    method
        The name of a method, such as `"kmeans"` or `"mixture"`.
    direction, daily, min_capture, speed, calm, wrap
        Which records are used, as for `ds.cyl.kmeans`.
    dim, window, step, by, tz
        How each station's records are grouped, as for `ds.cyl.kmeans`.
    standardize, transform, memory
        How the value is scaled, and the budget for one series, as for `ds.cyl.kmeans`.
    workers
        The number of processes on this machine; by default, one for each core.
    scheduler
        Run on a dask.distributed cluster instead: its scheduler's address, a `Client` or the cluster.
    figures
        Draw `figures/NAME.png` for each station.
    reading
        Arguments for `open_dataset`, such as `{"na_values": [999]}`.
    progress
        False shows no progress for this run. See `set_progress`.
    **method_options
        The method's own arguments, such as `k` and `metric` of `ds.cyl.kmeans`.

    Returns
    -------
    BatchResult
        The stations that `succeeded` or were `skipped`, the `failures` with their reasons, and the
        `summary` table. `cylgeo.batch.open_batch(output)` gives the fits.

    Raises
    ------
    CylgeoError
        For a bad argument, a source that does not exist, a folder that another run is using, a full
        disk or a lost scheduler. The stations that were finished are kept.

    Examples
    --------
    >>> import cylgeo, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:  # the demo is simulated
    ...     result = cylgeo.run_batch("demo", folder, linear="nox", k=3, progress=False)
    >>> len(result.succeeded), result.failures
    (4, {})
    """
    # Imported here, so that opening a finished batch loads none of this.
    from cylgeo.batch import _folder, _inputs, _options, _pools, _runner
    from cylgeo.prepare import DataOptions
    from cylgeo.registry import Request

    data = DataOptions(
        direction, linear, standardize=standardize, transform=transform, daily=daily,
        min_capture=min_capture, speed=speed, calm=calm, dim=dim, window=window, step=step, by=by, tz=tz,
        wrap=wrap, memory=memory,
    )  # fmt: skip
    request = _options.station_request(Request.by_name(method, asdict(data) | method_options))
    options = _options.RunOptions.of(request, figures, reading)
    count = worker_count(workers, scheduler)
    progress = checks.flag("progress", progress)
    if not isinstance(output, str | os.PathLike) or not os.fspath(output):
        raise checks.invalid_argument("output", output, "the name of a folder")
    path = Path(output).expanduser().resolve()
    inputs = _folder.check_output(path, _inputs.find_inputs(sources, options.catalog), options.other_files())
    pool = _pools.LocalPool(count) if scheduler is None else _pools.DaskPool(scheduler)
    with contextlib.ExitStack() as stack:
        try:
            folder = stack.enter_context(_folder.locked(path))
        finally:  # entered last, so the workers are stopped before the folder is unlocked
            stack.callback(pool.close)
        stack.enter_context(hidden(not progress))
        if pool.waiting_for_workers and progress:
            print("The scheduler has no workers yet. Waiting for them.", file=sys.stderr)
        whole_machine = workers is None and scheduler is None
        runner = _runner.Runner(options, folder, pool, whole_machine=whole_machine)
        result = runner.run(inputs)
    _repeat_warnings({name: station.warnings for name, station in runner.stations.items()})
    if result.too_few:
        warn(f"{_stations(list(result.too_few))}: too few records to fit. See the reason in summary.csv.")
    for message in runner.run_warnings:
        warn(message)
    return result


def worker_count(workers: Any, scheduler: Any) -> int:
    """The checked number of local workers: by default, one for each core."""
    if workers is not None and scheduler is not None:
        raise CylgeoError("Give workers or scheduler, not both: a cluster has its own workers.")
    return threads.thread_count() if workers is None else checks.integer("workers", workers)


def _repeat_warnings(by_station: Mapping[str, list[str]]) -> None:
    """Give each of the workers' warnings once, with the stations that it is about."""
    about = defaultdict(list)
    for station, messages in by_station.items():
        for message in messages:
            about[message].append(station)
    for message, names in about.items():
        warn(printable(f"{_stations(names)}: " + message))


def _stations(names: list[str]) -> str:
    return f"Station{'s' * (len(names) > 1)} {quoted_names(names, 10)}"

"""What workers do: list an input's stations, split an input into stations, and fit a station.

Each public function takes the run's scratch folder first, and returns a `WorkerOutcome`. It raises only
`FatalBatchError`: any other failure concerns one input or station, and is reported in the outcome.
"""

import contextlib
import faulthandler
import functools
import os
import pickle
import signal
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import filelock
import numpy as np
import xarray as xr

from cylgeo._runtime.threads import serial, slices
from cylgeo._util.errors import CylgeoError, CylgeoWarning, Message, message_of, warn
from cylgeo._util.files import netcdf_source
from cylgeo.batch._folder import FatalBatchError, WrittenFile, checksum, write
from cylgeo.batch._inputs import Input
from cylgeo.batch._netcdf import save
from cylgeo.batch._options import RunOptions
from cylgeo.batch._stack import pack, view_of
from cylgeo.fit import Result, is_result
from cylgeo.io import Notes, Options, format_of, open_dataset, open_wind, station_names, using_columns
from cylgeo.prepare import DataOptions
from cylgeo.registry import Request

BLOCK_BYTES = 256 * 2**20
"""How much of a many-station file is read at once."""
UNNAMED = ""
"""The name of the one station of an input that names none."""

_OPTIONS_FILE = "options"
_HEADER_SECONDS = 20
"""Processor time allowed for a file's header. An intact one takes milliseconds, however slow the disk."""
_CLOCK_ALLOWANCE = 5
"""Where only the clock can be watched, the time allowed is this much longer, for slow disks."""


@dataclass(slots=True)
class WorkerOutcome:
    """What a worker reports. Each function fills the fields that concern it."""

    error: str = ""
    """Like `warnings` and `too_few`, it may be a `Message`, whose parts the command line needs."""
    warnings: list[str] = field(default_factory=list)

    # Of an input. `InputContents` explains the first three.
    stations: list[str] = field(default_factory=list)
    content: str = ""
    lazy: bool = False
    pieces: dict[str, str] = field(default_factory=dict)
    """For each station, the file in the scratch folder that holds its records."""

    # Of a station.
    file: WrittenFile | None = None
    """The netCDF file that was written, if one was."""
    figure: WrittenFile | None = None
    too_few: str = ""
    """Why the station has no answer for any group; empty if it has one."""
    packed: bytes = b""
    """The result as `pack` gives it."""


def share_options(scratch: str, options: RunOptions) -> None:
    """Leave the run's options where its workers find them. The run itself calls this, first."""
    Path(scratch, _OPTIONS_FILE).write_bytes(pickle.dumps(options))


def list_stations(scratch: str, source: Input, only_input: bool) -> WorkerOutcome:
    """An input's stations. One that has to be read whole for that is split too, to be read only once."""
    options = _options(scratch)
    with _reporting() as outcome:
        path = Path(source.source)
        outcome.lazy = not source.entry and format_of(path, Notes(path.name)) in ("netcdf", "zarr")
        outcome.content = source.content()
        # The wind may miss one of a station's files and still suit them all, joined.
        wind_must_wait = options.wind is not None and not only_input and not source.entry
        if outcome.lazy or wind_must_wait:
            with _processor_time(_HEADER_SECONDS + source.size() / 1e6 if outcome.lazy else 0):
                outcome.stations = station_names(path, catalog=options.catalog, **options.overrides)
        else:
            ds = _open(scratch, [source.source])
            if "station" in ds.coords and ds["station"].dims in ((), ("station",)):
                outcome.stations = [str(name) for name in np.atleast_1d(ds["station"])]
            outcome.pieces = _write_pieces(scratch, ds, outcome.stations or [UNNAMED])
    return outcome


def split_into_stations(scratch: str, sources: Sequence[str], stations: Sequence[str]) -> WorkerOutcome:
    """Open the sources together, and write a piece for each of these stations."""
    with _reporting() as outcome:
        outcome.pieces = _write_pieces(scratch, _open(scratch, sources), stations)
    return outcome


def fit_station(
    scratch: str, name: str, sources: Sequence[str], piece: str | None, threads: bool
) -> WorkerOutcome:
    """Fit a station from its `piece`, or else from its `sources`, on several `threads` or just this one."""
    options = _options(scratch)
    with serial(not threads), _reporting() as outcome:
        ds = pickle.loads(Path(piece).read_bytes()) if piece else _open(scratch, sources)
        ds = _as_station(ds, name)
        _compile_once(scratch)
        result, outcome.too_few = _fit(ds, options.request)
        outcome.file = write(scratch, functools.partial(save, result.ds))
        outcome.packed = pack(result)
        if options.figures and not outcome.too_few:
            outcome.figure = _draw(scratch, result.ds)
    return outcome


def check_station(scratch: str, stored: WrittenFile, draw: bool) -> WorkerOutcome:
    """Pack a stored fit, and `draw` it if asked. It is an error if the file is not what was written."""
    _options(scratch)  # to stop the run if this worker cannot see the folder
    with serial(), _reporting() as outcome:
        if checksum(stored.path) != stored.checksum:
            raise CylgeoError(f"{stored.path} has changed.")
        with xr.open_dataset(netcdf_source(stored.path), engine="netcdf4") as ds:
            outcome.packed = pack(view_of(ds))
            if draw:
                outcome.figure = _draw(scratch, ds.load())
    return outcome


def save_summary(scratch: str, combined: xr.Dataset) -> WorkerOutcome:
    """Write summary.nc. A worker does it, as a failed write can leave the netCDF library unfit for use."""
    with _reporting() as outcome:
        outcome.file = write(scratch, functools.partial(save, combined))
    return outcome


@functools.lru_cache(maxsize=1)
def _options(scratch: str) -> RunOptions:
    try:
        return pickle.loads(Path(scratch, _OPTIONS_FILE).read_bytes())
    except OSError as error:
        raise FatalBatchError(
            f"A worker cannot read {Path(scratch).parents[1]} ({error.strerror}). Workers must run as the "
            "same user, and see the inputs and the output folder at the same paths."
        ) from None


@contextlib.contextmanager
def _reporting() -> Iterator[WorkerOutcome]:
    """Yield an outcome to fill. It gets the block's warnings, and its error in place of an exception."""
    outcome = WorkerOutcome()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CylgeoWarning)
        try:
            yield outcome
        except FatalBatchError:
            raise
        except MemoryError:
            outcome.error = Message(
                "There was not enough memory. Use fewer workers, or a lower {memory}.", memory=...
            )
        except CylgeoError as error:
            outcome.error = message_of(error)
        except Exception as error:  # whatever error one file causes, the others are still fitted
            outcome.error = f"{type(error).__name__}: {error}"
    messages = [message_of(each.message) for each in caught if issubclass(each.category, UserWarning)]
    outcome.warnings = list(dict.fromkeys(messages))


@contextlib.contextmanager
def _processor_time(seconds: float) -> Iterator[None]:
    """End this process if it works for longer, unless given 0: HDF5 can loop for ever on damaged bytes."""
    if hasattr(signal, "setitimer"):
        signal.setitimer(signal.ITIMER_PROF, seconds)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
        return
    # Windows has no such timer. This watchdog needs no lock of Python's, but counts time on the clock.
    with open(os.devnull, "w") as nowhere:
        if seconds:
            faulthandler.dump_traceback_later(_CLOCK_ALLOWANCE * seconds, exit=True, file=nowhere)
        try:
            yield
        finally:
            faulthandler.cancel_dump_traceback_later()


@functools.lru_cache(maxsize=1)
def _wind(scratch: str) -> tuple[xr.Dataset | None, list[str]]:
    """The run's wind, which each worker opens once, and the warnings from opening it."""
    options = _options(scratch)
    if options.wind is None:
        return None, []
    source = [each.source for each in options.wind] if isinstance(options.wind, list) else options.wind
    with warnings.catch_warnings(record=True) as caught:
        wind = open_wind(source, options.catalog, Options.parse(options.overrides), ())
    return wind, [message_of(each.message) for each in caught if each.category is CylgeoWarning]


def _open(scratch: str, sources: Sequence[str]) -> xr.Dataset:
    options = _options(scratch)
    wind, wind_warnings = _wind(scratch)
    for message in wind_warnings:
        warn(message)
    seconds = 0.0  # no limit for a catalog entry, whose size is not known here
    if os.path.isabs(sources[0]):
        seconds = 6 * _HEADER_SECONDS + Input("", tuple(sources)).size() / 1e4
    with _processor_time(seconds), using_columns(options.request.arguments):
        ds = open_dataset(list(sources), catalog=options.catalog, wind=wind, **options.overrides)
    if is_result(ds.attrs):
        raise CylgeoError(f"{Path(sources[0]).name} is a saved fit, not data. Leave it out of the sources.")
    return ds


def _write_pieces(scratch: str, ds: xr.Dataset, stations: Sequence[str]) -> dict[str, str]:
    """Pickle each station's records into the scratch folder. Returns the files by station."""
    ds = _without_unused(ds, _options(scratch).request)
    several = "station" in ds.dims and "station" in ds.coords
    stations_at_once = BLOCK_BYTES * ds.sizes.get("station", 1) // max(1, ds.nbytes)
    pieces = {}
    for part in slices(len(stations), max(1, stations_at_once)):
        block = ds.sel(station=list(stations[part])) if several else ds
        # What is too large or is damaged stays unread, for each station's own fit to deal with.
        if stations_at_once:
            with contextlib.suppress(CylgeoError):
                block = block.compute()
        for index, name in enumerate(stations[part]):
            data = pickle.dumps(block.isel(station=index) if several else block)
            pieces[name] = write(scratch, functools.partial(Path.write_bytes, data=data), durable=False).path
    return pieces


def _without_unused(ds: xr.Dataset, request: Request) -> xr.Dataset:
    """Only the variables that the fit reads; all of them if it cannot be made, so that it can say why."""
    try:
        with warnings.catch_warnings(action="ignore"):
            records = request.select(ds.isel(station=0, missing_dims="ignore"))
    except CylgeoError:
        return ds
    assert records.cleaner.rules is not None
    used = {*records.cleaner.names.values(), records.options.by, records.time}
    return ds.drop_vars([name for name in ds.data_vars if name not in used])


def _as_station(ds: xr.Dataset, name: str) -> xr.Dataset:
    """The records of one station, with its name as the scalar coordinate `station`."""
    if "station" in ds.dims:
        ds = ds.sel(station=name)
    elif "station" in ds.variables and ds["station"].dims:
        ds = ds.rename(station="station_column")
    if "station" not in ds.coords or str(ds["station"].values) != name:
        ds = ds.assign_coords(station=((), name, {"cf_role": "timeseries_id"}))
    return ds


def _fit(ds: xr.Dataset, request: Request) -> tuple[Result, str]:
    """A station's result, and the reason if no group of it has an answer."""
    reason = ""
    with warnings.catch_warnings(record=True) as caught:
        try:
            result = view_of(request.run(ds))
        except CylgeoError as error:
            # Too few records are an error for a series alone, and a status for one of a group.
            try:
                as_group = request.run(ds.expand_dims("station"))
            except CylgeoError:
                raise error from None
            result = view_of(as_group.isel(station=0))
            reason = message_of(error)
    answered = result.answered.values
    for each in caught:
        if answered.any() or "too few records" not in str(each.message):  # the reason will say that
            warnings.warn(each.message, stacklevel=1)
    if answered.any():
        return result, ""
    return result, reason or f"None of its {answered.size:,} groups has enough usable records."


def _draw(scratch: str, ds: xr.Dataset) -> WrittenFile | None:
    """A result's figure; None, with a warning, if it cannot be drawn."""
    from cylgeo.plot import save_regimes

    def draw(path: Path) -> None:
        save_regimes(ds, path.with_suffix(".png"))
        path.with_suffix(".png").replace(path)

    try:
        return write(scratch, draw)
    except FatalBatchError:
        raise
    except Exception as error:  # the fit is still good
        warn("The figure could not be drawn: " + message_of(error))
        return None


@functools.lru_cache(maxsize=1)
def _compile_once(scratch: str) -> None:
    """Let one worker of the run fill numba's disk cache with a tiny fit, while the others wait for it."""
    import numba  # noqa: F401  (before the lock, since it is slow and all workers can do it at once)

    request = _options(scratch).request
    done = Path(scratch, "compiled")
    # This only saves time, so if it fails, the real fit can say why.
    with contextlib.suppress(Exception), filelock.FileLock(f"{done}.lock", timeout=120):
        if not done.exists():
            done.touch()
            steps = np.arange(200.0)
            tiny = xr.Dataset({"wd": ("time", steps * 47 % 360), "value": ("time", steps % 17)})
            with warnings.catch_warnings(action="ignore"):
                Request(request.method, DataOptions("wd", "value"), **request.settings).run(tiny)

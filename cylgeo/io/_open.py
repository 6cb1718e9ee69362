"""The public functions, which open a source or convert a data frame to a Dataset."""

import datetime
import difflib
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cylgeo._conventions.time import parse_zone, zone_name
from cylgeo._util.errors import Argument, CylgeoError, Message, message_of
from cylgeo.io._catalog import Entry, apply_entry, find_by_checksum, is_built_in, load_catalog, locate
from cylgeo.io._demo import SIMULATIONS
from cylgeo.io._direction_units import with_direction_overrides
from cylgeo.io._labels import stations_of
from cylgeo.io._notes import Notes, with_options
from cylgeo.io._options import (
    BelowDetection,
    DecimalMark,
    DirectionUnits,
    JoinAlong,
    MissingMarks,
    Options,
    StampEnd,
    unused_options,
)
from cylgeo.io._read import ChunkSizes, SourceReader, apply_chunks
from cylgeo.io._sources import Source, expand_sources, is_bare_name, source_name
from cylgeo.io._wind import attach_wind
from cylgeo.io.cf import find_structure, open_store
from cylgeo.io.combine import join_files, join_rows
from cylgeo.io.formats import STORE_FORMATS, format_of
from cylgeo.io.table import RawTable, interpret_table

# Stores up to this size in all are read at once, and larger ones on demand.
_PRELOAD_BYTES = 128 * 2**20


def open_dataset(
    source: Source | Iterable[Source],
    *,
    chunks: ChunkSizes = None,
    catalog: Source | None = None,
    wind: Source | Iterable[Source] | xr.Dataset | None = None,
    time: str | Sequence[str] | None = None,
    time_format: str | None = None,
    dayfirst: bool | None = None,
    tz: str | datetime.tzinfo | None = None,
    default_tz: str | datetime.tzinfo | None = None,
    stamp: StampEnd | None = None,
    station: str | Sequence[str] | None = None,
    parameter: str | None = None,
    value: str | None = None,
    na_values: MissingMarks | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: DecimalMark | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
    table: str | None = None,
    network: str | None = None,
    valid_range: bool | None = None,
    quality_flags: bool | None = None,
    join: JoinAlong | None = None,
    wind_station: str | int | None = None,
    below_detection: BelowDetection | None = None,
    names: str | Sequence[str] | None = None,
    group: str | None = None,
    turn_directions: bool | None = None,
    direction_units: DirectionUnits | None = None,
    **overrides: Any,
) -> xr.Dataset:
    """Open station or gridded data as it was downloaded.

    The content decides the format: delimited text, a workbook, netCDF, Zarr, GRIB, R, Parquet, ICARTT,
    NASA Ames, EPW or ISD-Lite, compressed or not. Every guess is written in ``ds.attrs["cylgeo_reading"]``
    and has an override.

    Parameters
    ----------
    source : str, path or list of them
        A catalog name, a file, a glob or a folder. Files are joined by station and time.
    chunks : dict, int or "auto", optional
        Give dask arrays. ``{}`` makes one chunk of each file; netCDF and Zarr are then read only on demand.
    catalog : path, optional
        A catalog of your own, whose entries add to the built-in ones.
    wind : source or Dataset, optional
        Take the direction and speed from here, averaged as vectors over each record's interval.

    Other Parameters
    ----------------
    time : str or list of str
        The time's column; a date and a time of day; or year, month, day, hour and so on. "none" for no time.
    time_format : str
        A ``strptime`` pattern for those columns, joined by spaces.
    dayfirst : bool
        Whether 01/02/2024 is in February.
    tz : str
        The zone of the file's timestamps, whatever the file says: "Europe/London", "UTC" or "+01:00".
    default_tz : str
        The zone of the timestamps in files that state none, the wind's included.
    stamp : {"start", "end"}
        Which end of its interval a timestamp marks. Timestamps at the end are moved to the start.
    station : str or list of str
        The column or variable that names the station; "columns" if each column is one; or "none".
    parameter : str
        The column of a long table that names the quantity. "none" reads the table as wide.
    value : str
        The column of a long table that holds the readings. With ``station="columns"``, a name for them.
    na_values : list or dict of lists
        More marks of a missing value, as numbers or text: for all columns, or by column, which "wd=0" also
        says. Those given for a column of quality flags are its codes for a bad value.
    encoding : str
        The text encoding.
    sep : str
        The separator: a character, "tab" or "space".
    decimal : str
        The decimal mark.
    header : int
        The line or row that holds the column names, counting from 1.
    sheet : str or int
        A workbook's sheet, by name or counting from 1.
    table : str
        The data frame in an R workspace, or the file in a zip archive.
    network : str
        The network whose format rules apply, such as "knmi", or "none".
    valid_range : bool
        False keeps values outside a file's valid range.
    quality_flags : bool
        False keeps values that a file's quality flags would remove, and undeclared codes such as -9999.
    join : {"time", "station"}
        Whether files that name no station are one series or one station each.
    wind_station : str
        The station to use when `wind` holds several.
    below_detection : {"half", "limit", "zero", "missing"}
        What a cell such as ``<0.5`` becomes: 0.25, 0.5, 0 or, by default, a missing value.
    names : list of str
        A name for each column of a table that has none. With `header`, they replace the names on that line.
    group : str
        The group to read in a netCDF file.
    turn_directions : bool
        False takes every direction as the one that the flow comes from, whatever its label says.
    direction_units : {"degrees", "tens", "radians", "points"}
        What the directions are written in: tens of degrees, or 16 numbered points with 1 for NNE.
    **overrides
        The same names in another case, such as ``TZ``. Any other name is an error that offers the nearest.

    Returns
    -------
    xarray.Dataset
        With `time` at the start of each interval, in UTC where the zone is known, and `station` as a
        dimension or, for one station, a scalar. Stations that share few times have the dimensions
        ``(station, obs)`` and a two-dimensional `time`. A saved fit is returned as it is.

    Examples
    --------
    >>> import cylgeo
    >>> dict(cylgeo.open_dataset("demo").sizes)
    {'station': 4, 'time': 26280}
    """
    given = {
        "time": time,
        "time_format": time_format,
        "dayfirst": dayfirst,
        "tz": tz,
        "default_tz": default_tz,
        "stamp": stamp,
        "station": station,
        "parameter": parameter,
        "value": value,
        "na_values": na_values,
        "encoding": encoding,
        "sep": sep,
        "decimal": decimal,
        "header": header,
        "sheet": sheet,
        "table": table,
        "network": network,
        "valid_range": valid_range,
        "quality_flags": quality_flags,
        "join": join,
        "wind_station": wind_station,
        "below_detection": below_detection,
        "names": names,
        "group": group,
        "turn_directions": turn_directions,
        "direction_units": direction_units,
        **overrides,
    }
    ds = _open(source, given, chunks=chunks, catalog=catalog, wind=wind)
    ds.encoding["cylgeo_opened"] = _how_opened(ds, source, given | {"catalog": catalog, "wind": wind})
    return ds


def _how_opened(ds: xr.Dataset, source: Any, arguments: dict[str, Any]) -> dict[str, Any]:
    """What a report needs to repeat the call. It goes in the encoding, which follows selections."""
    usual = {"valid_range": True, "quality_flags": True, "turn_directions": True}
    given = {
        name: each for name, each in arguments.items() if each is not None and each is not usual.get(name)
    }
    gaps = np.diff(ds.indexes["time"].values) if "time" in ds.indexes and ds.sizes["time"] > 1 else None
    return {
        "source": _plain(source),
        "options": {name: _plain(each) for name, each in given.items()},
        "sizes": dict(ds.sizes),
        "names": list(ds.variables),
        "gaps": None if gaps is None else (gaps.min(), gaps.max()),
    }


def _plain(argument: Any) -> Any:
    """An argument as plain data, with `...` for anything else. A client need not see the author's folders."""
    if isinstance(argument, list | tuple):
        return list(map(_plain, argument))
    if isinstance(argument, str | os.PathLike):
        text = str(os.fspath(argument))
        return Path(text).name if os.path.isabs(text) else text
    return argument if isinstance(argument, int | float | dict) else ...


def from_dataframe(
    frame: pd.DataFrame,
    *,
    wind: Source | Iterable[Source] | xr.Dataset | None = None,
    time: str | Sequence[str] | None = None,
    time_format: str | None = None,
    dayfirst: bool | None = None,
    tz: str | datetime.tzinfo | None = None,
    default_tz: str | datetime.tzinfo | None = None,
    stamp: StampEnd | None = None,
    station: str | Sequence[str] | None = None,
    parameter: str | None = None,
    value: str | None = None,
    na_values: MissingMarks | None = None,
    decimal: DecimalMark | None = None,
    network: str | None = None,
    quality_flags: bool | None = None,
    wind_station: str | int | None = None,
    below_detection: BelowDetection | None = None,
    turn_directions: bool | None = None,
    direction_units: DirectionUnits | None = None,
    **overrides: Any,
) -> xr.Dataset:
    """Turn a pandas DataFrame into a Dataset, by the rules for a table in a file.

    Parameters
    ----------
    frame : pandas.DataFrame
        Wide or long, with the time and any station in columns or in the index. It is not modified.
    wind, wind_station, time, time_format, dayfirst, tz, default_tz, stamp
        As for `open_dataset`.
    station, parameter, value, na_values, decimal, network, quality_flags, below_detection
        As for `open_dataset`.
    turn_directions, direction_units
        As for `open_dataset`.
    **overrides
        The other overrides of `open_dataset` concern files. They have no effect, and draw a warning.

    Returns
    -------
    xarray.Dataset
        As from `open_dataset`, so times that carry a zone become UTC. The zone's name is kept in
        ``attrs["source_time_zone"]``: give it as `tz` to an analysis for local days. A frame with no time
        gives the one dimension `record`.

    Examples
    --------
    >>> import cylgeo, pandas as pd
    >>> frame = pd.DataFrame({"date": ["2024-03-01 00:00", "2024-03-01 01:00"], "wd": ["N", "SW"]})
    >>> cylgeo.from_dataframe(frame)["wd"].values.tolist()
    [0.0, 225.0]
    """
    if not isinstance(frame, pd.DataFrame):
        raise CylgeoError(f"frame must be a pandas DataFrame, not {type(frame).__name__}.")
    given = {
        "time": time,
        "time_format": time_format,
        "dayfirst": dayfirst,
        "tz": tz,
        "default_tz": default_tz,
        "stamp": stamp,
        "station": station,
        "parameter": parameter,
        "value": value,
        "na_values": na_values,
        "decimal": decimal,
        "network": network,
        "quality_flags": quality_flags,
        "wind_station": wind_station,
        "below_detection": below_detection,
        "turn_directions": turn_directions,
        "direction_units": direction_units,
        **overrides,
    }
    options = Options.parse(given)
    notes = Notes("DataFrame", "pandas DataFrame")
    _check_wind_station_applies(options, wind)
    _warn_unused_options(given, {"dataframe"}, notes)
    ds = join_rows(interpret_table(RawTable.of(frame), options, notes, needs_time=False), notes)
    ds = with_direction_overrides(ds, options, notes)
    if wind is not None:
        ds = attach_wind(ds, open_wind(wind, None, options), options, notes)
    if "time" in ds.coords and (zone := _zone_of(frame)):
        ds.attrs["source_time_zone"] = zone
    return _with_provenance(ds, notes)


def _zone_of(frame: pd.DataFrame) -> str | None:
    """The name of the one zone that a frame's times carry, unless that is UTC."""
    levels = frame.index.levels if isinstance(frame.index, pd.MultiIndex) else [frame.index]
    types = [*frame.dtypes, *(level.dtype for level in levels)]
    names = {zone_name(each.tz) for each in types if isinstance(each, pd.DatetimeTZDtype)}
    if len(names) != 1:
        return None
    name = names.pop()
    zone = parse_zone(name)
    return None if zone is None or zone.utcoffset(None) == datetime.timedelta(0) else name


def _check_wind_station_applies(options: Options, wind: Any) -> None:
    if options.wind_station is not None and wind is None:
        given = Argument("wind_station", options.wind_station)
        raise CylgeoError(
            Message("{} chooses among the stations of another source:", given),
            with_options("give that with {wind}, or leave it out."),
        )


def _warn_unused_options(given: dict[str, Any], formats: set[str], notes: Notes) -> None:
    """Warn of options with no effect. It is no error, as a batch gives the same options to all formats."""
    names = [name.lower() for name, value in given.items() if value is not None]
    if unused := unused_options(names, formats):
        listed = Message.joined(map(Argument, unused), " and ")
        notes.warn(listed + f" had no effect on this format ({notes.format}), and can be left out.")


def station_names(path: Source, *, catalog: Source | None = None, **overrides: Any) -> list[str]:
    """The stations that a file names; none if it names none. Of netCDF and Zarr only the ids are read."""
    unneeded = ("chunks", "wind", "wind_station")
    overrides = {name: value for name, value in overrides.items() if name not in unneeded}
    path = Path(path)
    notes = Notes(path.name)
    if path.exists() and (kind := format_of(path, notes)) in STORE_FORMATS:
        options = Options.parse(overrides)
        with open_store(str(path), kind, notes, options.group) as store:
            return find_structure(store, options, notes).stations
    ds = open_dataset(path if path.exists() else str(path), catalog=catalog, **overrides)
    return stations_of(ds)


def _open(
    source: Any,
    overrides: dict[str, Any],
    *,
    chunks: ChunkSizes = None,
    catalog: Source | None = None,
    wind: Any = None,
    within: tuple[str, ...] = (),
) -> xr.Dataset:
    """Find a source's files, read and combine them, and add what the catalog and `wind` give.

    `within` holds the catalog entries that led here through their own `wind`, to stop a loop.
    """
    if isinstance(source, list | tuple) and len(source) == 1:
        source = source[0]
    entries = load_catalog(catalog) if catalog is not None or is_bare_name(source) else {}
    entry, paths, notes = _find_files(source, entries, within)
    stated = entry.options if entry else {}  # An override of None leaves the entry's option as it is.
    given = {name: value for name, value in overrides.items() if value is not None or name not in stated}
    options = Options.parse(stated | given)

    natural_chunks: dict[str, Any] = {}
    if entry is None or not entry.is_simulated:
        reader = SourceReader(
            options, notes, chunks, preload_bytes=_PRELOAD_BYTES, trusted=is_built_in(entry)
        )
        if (untouched := reader.read(paths)) is not None:
            return untouched
        ds, natural_chunks = join_files(reader.files, options, notes)
        ds.attrs = reader.attrs
        _warn_unused_options(overrides, reader.formats, notes)
    else:
        ds = SIMULATIONS[entry.location]()
        notes.format = "simulated"
        notes.add("The data are simulated, and the stations invented.")
        _warn_unused_options(overrides, {"simulated"}, notes)
    if entry:
        ds = apply_entry(ds, entry)
        within = (*within, entry.name)
        if wind is None and entry.wind:
            wind = entry.wind if entry.wind in entries else entry.folder / entry.wind
    _check_wind_station_applies(options, wind)
    ds = apply_chunks(with_direction_overrides(ds, options, notes), chunks, natural_chunks)
    if wind is not None:
        ds = attach_wind(ds, open_wind(wind, catalog, options, within), options, notes)
        ds = apply_chunks(ds, chunks, natural_chunks)
    return _with_provenance(ds, notes)


def _find_files(
    source: Any, entries: dict[str, Entry], within: tuple[str, ...]
) -> tuple[Entry | None, list[Path], Notes]:
    """A source's catalog entry if it has one, its files (none if it is simulated), and notes in its name."""
    if is_bare_name(source):
        if entry := entries.get(source):
            if entry.name in within:
                raise CylgeoError(f"The catalog entry {entry.name!r} takes its wind from itself.")
            paths = [] if entry.is_simulated else expand_sources(locate(entry))
            return entry, paths, Notes(entry.name)
        if not os.path.exists(source) and (near := difflib.get_close_matches(source.lower(), entries, 1)):
            raise CylgeoError(f"There is no file or catalog entry {source!r}. Did you mean {near[0]!r}?")
    paths = expand_sources(source)
    notes = Notes(source_name(paths))
    entry = find_by_checksum(paths[0], entries or load_catalog()) if len(paths) == 1 else None
    if entry:
        notes.add(f"Recognised the catalog entry {entry.name!r} by its checksum.")
    return entry, paths, notes


def open_wind(
    wind: Any, catalog: Source | None, options: Options, within: tuple[str, ...] = ()
) -> xr.Dataset:
    """The Dataset that `wind=` stands for. Of the data's `options`, only `default_tz` applies to it."""
    if isinstance(wind, xr.Dataset):
        return wind
    if isinstance(wind, pd.DataFrame):
        return from_dataframe(wind, default_tz=options.default_tz)
    try:
        return _open(wind, {"default_tz": options.default_tz}, catalog=catalog, within=within)
    except CylgeoError as error:
        names_option = not all(isinstance(part, str) for part in message_of(error).parts)
        advice = "Overrides for the wind's file go in its own catalog entry or open_dataset call."
        raise CylgeoError("wind: " + message_of(error), advice if names_option else "") from None


def _with_provenance(ds: xr.Dataset, notes: Notes) -> xr.Dataset:
    """The Dataset with the attributes that say where it came from and how it was read."""
    return ds.assign_attrs(
        source=notes.name, source_format=notes.format, cylgeo_reading="\n".join(notes.sentences)
    )

"""Finding and reading the time of a netCDF file or Zarr store."""

import datetime
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cylgeo._conventions.time import usual_step
from cylgeo._util.errors import CylgeoError
from cylgeo._util.names import match_name, quoted_names
from cylgeo.io._notes import Notes, with_options
from cylgeo.io._options import Options
from cylgeo.io._parts import TimeAxis
from cylgeo.io.cf._decode_time import decode_times, has_time_units, states_offset
from cylgeo.io.cf._store import Store, StoredVariable
from cylgeo.io.times import (
    HOUR,
    SHIFT_ATTRIBUTE,
    ZONE_ATTRIBUTE,
    Timestamps,
    as_nanoseconds,
    check_times_exist,
    is_time_name,
    parse_with_format,
    record_shift,
    timestamps_from_numbers,
    timestamps_from_text,
    to_utc,
)

# On the time coordinate: how long each record lasts, where bounds say that it is less than the step.
INTERVAL_ATTRIBUTE = "cylgeo_interval_seconds"

_CACHED_TIMES = 12
_WRF_TIMESTAMP = re.compile(r"\d{4}-\d\d-\d\d_\d\d:\d\d:\d\d")
_SPACED_DATE = re.compile(r"^(\d{4}) (\d\d) (\d\d)\b")
_END_IN_ATTRIBUTE = re.compile(
    r"(?i)\bend of (the |each )?(averaging|measurement|sampling) (interval|period)|hour[- ]ending"
)


@dataclass
class DecodedTimes:
    """A time variable, decoded. `axis` is set when it is one strictly increasing series."""

    values: np.ndarray
    axis: TimeAxis | None
    attrs: dict[str, Any]
    sentences: list[str]  # for the notes of each file that has these times


@dataclass
class _TimeBounds:
    """The two ends of each record's interval, as they are stored."""

    name: str
    stored: np.ndarray
    attrs: dict[str, Any]


def find_time_variable(store: Store, options: Options, notes: Notes) -> str:
    """The variable that gives each record its time."""
    variables = store.variables
    if options.time:
        return match_name(variables, options.time[0], "time", f"variable in {notes.name}")
    bounds = {str(variable.attrs.get("bounds")) for variable in variables.values()}
    names = [name for name in variables if name not in bounds and has_time_units(variables[name].attrs)]
    names = names or [name for name in variables if is_time_name(name) and variables[name].dims]
    names = names or [name for name in variables if variables[name].dtype.kind == "M"]
    if not names:
        raise notes.error(
            f"no variable holds times, among {quoted_names(variables, 20)}.",
            with_options("Name one with {time}, or give {time=none} to open the file as it is."),
        )

    def score(name: str) -> tuple[bool, ...]:
        dims = variables[name].dims
        attrs = variables[name].attrs
        marked = attrs.get("standard_name") == "time" or attrs.get("axis") == "T"
        is_array = bool(dims)
        is_index = dims == (name,)
        # WRF has its Times as text, beside a count of steps and minutes with no origin.
        is_readable = has_time_units(attrs) or variables[name].is_text or variables[name].dtype.kind == "M"
        return is_array, is_readable, name.lower() == "time", is_index, marked, len(dims) <= 1

    return max(names, key=score)


class TimeReader:
    """Reads the times of many files. Stations' files often hold the same times, which are decoded once."""

    def __init__(self, options: Options) -> None:
        self.options = options
        # How each of the last few was to be decoded, its stored numbers, and the result.
        self._recent: list[tuple[Any, np.ndarray, DecodedTimes]] = []

    def read(self, store: Store, name: str, notes: Notes) -> DecodedTimes:
        """The times in the variable `name`: at the start of each interval, and in UTC if that is known."""
        variable = store.variables[name]
        stored = store.text(name) if variable.is_text else store.read(name, ...)
        bounds = _read_bounds(store, variable) if not self.options.stamp else None
        says_end = bounds is None and _states_interval_end(store, variable)
        bounds_key = bounds and (bounds.stored.tobytes(), repr(bounds.attrs))
        key = (says_end, stored.dtype, repr(variable.attrs), bounds_key)
        cached = (times for known, old, times in self._recent if known == key and np.array_equal(old, stored))
        if (times := next(cached, None)) is None:
            times = _decode(stored, name, variable.attrs, bounds, says_end, self.options, Notes(notes.name))
            self._recent = [(key, stored, times), *self._recent][:_CACHED_TIMES]
        for sentence in times.sentences:
            notes.add(sentence)
        return times


def _read_bounds(store: Store, time: StoredVariable) -> _TimeBounds | None:
    name = str(time.attrs.get("bounds"))
    bounds = store.variables.get(name)
    if bounds is None or bounds.shape != (*time.shape, 2) or bounds.is_text:
        return None
    # CF has bounds take the time's units, but xarray gives them units of their own.
    inherited = {key: time.attrs[key] for key in ("units", "calendar") if key in time.attrs}
    attrs = inherited | bounds.attrs if has_time_units(bounds.attrs) else bounds.attrs | inherited
    return _TimeBounds(name, store.read(name, ...), attrs) if has_time_units(attrs) else None


def _starts_of(
    bounds: _TimeBounds, times: np.ndarray, time_attrs: dict[str, Any], notes: Notes
) -> np.ndarray:
    """The start of each interval, or `times` if the bounds are unusable. `time_attrs` may gain a length."""
    quiet = Notes(notes.name)
    try:
        edges = np.stack([decode_times(bounds.stored[..., end], bounds.attrs, quiet) for end in (0, 1)])
    except CylgeoError:
        edges = None
    has_time = times == times  # NaT is not equal to itself.
    if edges is None or edges.dtype != times.dtype or (has_time & (edges != edges)).any():
        notes.add(f"Did not use the bounds {bounds.name!r}, some of which are missing or unreadable.")
        return times
    starts = np.asarray(edges.min(axis=0))
    if (has_time & (starts != times)).any():
        notes.add(f"Took the start of each interval from {bounds.name!r}; stamp='start' does not.")
    if times.dtype.kind == "M":
        lengths = np.unique(np.asarray(edges.max(axis=0) - starts)[has_time])
        step = usual_step(starts.ravel())
        if len(lengths) == 1 and step is not None and np.timedelta64(0, "s") < lengths[0] < step:
            time_attrs[INTERVAL_ATTRIBUTE] = float(lengths[0] / np.timedelta64(1, "s"))
    return starts


def _states_interval_end(store: Store, time: StoredVariable) -> bool:
    """Whether an attribute states that timestamps mark the ends of intervals, and they are not yet moved."""
    if SHIFT_ATTRIBUTE in time.attrs:
        return False
    of_file = [value for name, value in store.attrs.items() if re.search("(?i)time|averag", name)]
    texts = [value for value in (*time.attrs.values(), *of_file) if isinstance(value, str)]
    return any(map(_END_IN_ATTRIBUTE.search, texts))


def _decode(
    stored: np.ndarray,
    name: str,
    attrs: dict[str, Any],
    bounds: _TimeBounds | None,
    says_end: bool,
    options: Options,
    notes: Notes,
) -> DecodedTimes:
    if not stored.size:
        raise notes.error(f"it holds no records: {name!r} is empty.")
    # A file that cylgeo wrote says what was known of its zone, and whether its times were moved.
    time_attrs = {ZONE_ATTRIBUTE: attrs.get(ZONE_ATTRIBUTE, "UTC")}
    time_attrs |= {key: attrs[key] for key in (SHIFT_ATTRIBUTE, INTERVAL_ATTRIBUTE) if key in attrs}
    if has_time_units(attrs) and stored.dtype.kind in "iuf":
        values = decode_times(stored, attrs, notes)
        if bounds is not None:
            values = _starts_of(bounds, values, time_attrs, notes)
        has_offset = states_offset(attrs)
    else:
        timestamps = _read_timestamps(stored.ravel(), name, options, notes)
        offset = 0 if timestamps.offset is None else timestamps.offset
        values = (timestamps.wall - np.asarray(offset).astype("m8[s]")).reshape(stored.shape)
        time_attrs[ZONE_ATTRIBUTE] = "unknown" if timestamps.offset is None else "UTC"
        has_offset = bool(np.any(offset))
    if name != "time":
        notes.add(f"Took the time from {name!r}.")
    if values.dtype.kind == "M":
        if np.isnat(values).all():
            raise notes.error(
                f"{name!r} holds no readable time.",
                with_options("Name another with {time}, or describe this one with {time_format}."),
            )
        if not has_offset:
            values = _apply_zone(values, time_attrs, options, notes)
        elif options.tz:
            notes.add(f"Did not use tz={str(options.tz)!r}, since the times carry their own offset.")
        if options.stamp == "end" or (options.stamp is None and says_end):
            step = usual_step(values.ravel()) or HOUR
            record_shift(step, time_attrs, notes)
            values = np.asarray(values - step)
    elif options.tz or options.stamp == "end":
        raise notes.error(
            with_options("{tz} and {stamp} cannot be applied to a model's calendar."), "Leave them out."
        )
    one_series = values.size == max(values.shape, default=1)
    axis = TimeAxis.of(values.ravel()) if one_series else None
    return DecodedTimes(values, axis, time_attrs, notes.sentences)


def _apply_zone(times: np.ndarray, time_attrs: dict[str, Any], options: Options, notes: Notes) -> np.ndarray:
    """Times in UTC, if the user gives their zone. `time_attrs` is changed to say so."""
    zone = options.tz or (options.default_tz if time_attrs[ZONE_ATTRIBUTE] != "UTC" else None)
    if zone is None:
        return times
    time_attrs[ZONE_ATTRIBUTE] = "UTC"
    if zone is datetime.UTC:
        return times
    wall = times.ravel()
    series = np.arange(wall.size) // (times.shape[-1] if times.ndim else 1)
    utc = to_utc(wall, zone, series)
    check_times_exist(wall[np.isnat(utc) & ~np.isnat(wall)], zone, notes)
    notes.add(f"Converted times from {zone} to UTC.")
    return utc.reshape(times.shape)


def _read_timestamps(cells: np.ndarray, name: str, options: Options, notes: Notes) -> Timestamps:
    """Times that are not counted from an origin."""
    in_utc = np.zeros(len(cells))
    if cells.dtype.kind == "M":
        return Timestamps(as_nanoseconds(cells), in_utc)
    if pattern := options.time_format:
        index = pd.Index([str(cell).removesuffix(".0") for cell in cells.tolist()], dtype=object)
        wall = as_nanoseconds(parse_with_format(index, pattern, notes, utc=True).tz_localize(None))
        return Timestamps(wall, in_utc if re.search("%[zZ]|UTC|GMT|Z$", pattern) else None)
    if cells.dtype.kind == "O":
        texts = np.array([_SPACED_DATE.sub(r"\1-\2-\3", cell) for cell in cells], dtype=object)
        written = timestamps_from_text(texts, options.dayfirst, None, notes)
        if name == "Times" and _WRF_TIMESTAMP.fullmatch(cells[0]):
            notes.add("Times are UTC, as WRF writes them.")
            return Timestamps(written.wall, in_utc)
        return written
    if (timestamps := timestamps_from_numbers(cells.astype(float), name, notes)) is None:
        raise notes.error(
            f"{name!r} has no units such as 'hours since 2020-01-01'.",
            with_options("Name another variable with {time}, or give {time=none} to open the file as it is."),
        )
    return timestamps

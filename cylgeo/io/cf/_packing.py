"""Stored numbers to values: missing codes, valid ranges, packing and quality flags."""

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cylgeo._conventions.validity import (
    FlagState,
    attribute_numbers,
    bad_flag_states,
    declared_missing_codes,
    declared_valid_range,
    flag_names,
    is_flagged_bad,
    limits_are_unpacked,
)
from cylgeo._util.errors import Message
from cylgeo._util.names import quoted_names
from cylgeo.io._notes import Notes, turned_off
from cylgeo.io._options import Options
from cylgeo.io.cf._reopen import OpenedFile
from cylgeo.io.cf._store import ReadSlice, Store, StoredVariable

_WARNING_SHARE = 0.1  # A range or flag that removes more than this share of the values draws a warning.
_MOST_SHOWN = 3


@dataclass
class RemovalLog:
    """Collects the values that flags, valid ranges and missing codes remove from a file, for one warning."""

    clauses: dict[str, str] = field(default_factory=dict)  # by variable: what removes how much of it
    options: set[str] = field(default_factory=set)  # those that would keep the values

    def remove(self, values: np.ndarray, bad: np.ndarray, name: str, cause: str, option: str) -> None:
        """Make the `bad` values of the variable `name` NaN in place, and remember the `cause` if many are."""
        if not bad.any():
            return
        present = ~np.isnan(values)
        if (removed := (bad & present).sum()) > _WARNING_SHARE * present.sum():
            self.clauses[name] = f"{cause} {removed / present.sum():.0%} of the values of {name!r}"
            self.options.add(option)
        values[bad] = np.nan

    def remove_codes(self, values: np.ndarray, coded: np.ndarray, name: str) -> None:
        """Make undeclared missing codes NaN in place. That is a guess, so it is always remembered."""
        if coded.any():
            self.clauses.setdefault(name, f"{values[coded][0]:g} in {name!r} is taken as a missing value")
            self.options.add("valid_range")
            values[coded] = np.nan

    def report(self, notes: Notes) -> bool:
        """Issue the file's one warning, if it needs one, and say whether it did."""
        if self.clauses:
            shown = "; ".join(list(self.clauses.values())[:_MOST_SHOWN])
            others = list(self.clauses)[_MOST_SHOWN:]
            more = f"; and likewise for {quoted_names(others, 8)}" if others else ""
            notes.warn(f"{shown[0].upper()}{shown[1:]}{more}.", self._remedy)
        return bool(self.clauses)

    def warn_briefly(self, notes: Notes) -> None:
        """For a part that is read on demand. Its text never varies, so Python shows it once."""
        if self.clauses:
            notes.warn("Its flags, valid ranges or missing codes remove values.", self._remedy)

    @property
    def _remedy(self) -> str:
        return Message.joined(map(turned_off, sorted(self.options)), " with ") + " keeps them."


# Attributes that decoding uses up, or that name variables which may not be kept.
DECODING_ATTRS = {
    "_FillValue", "missing_value", "scale_factor", "add_offset", "valid_range", "valid_min", "valid_max",
    "_Unsigned", "_Encoding", "_ChunkSizes", "coordinates", "bounds", "dtype",
}  # fmt: skip
# netCDF's own fills. Bytes have none that a reader may assume.
_DEFAULT_FILL = {
    "i2": -32767, "u2": 2**16 - 1, "i4": -2147483647, "u4": 2**32 - 1, "i8": 2 - 2**63, "u8": 2**64 - 2,
    "f4": 9.969209968386869e36, "f8": 9.969209968386869e36,
}  # fmt: skip
# The codes that writers use without declaring them.
_USUAL_CODES = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0)


@dataclass(frozen=True, slots=True)
class QualityFlag:
    """A variable that says which of another's values are bad."""

    name: str
    bad: tuple[FlagState, ...]
    fills: tuple[float, ...] = ()  # a flag that is itself missing says nothing

    def invalid_mask(self, stored: np.ndarray) -> np.ndarray:
        """True where the flag's `stored` values are in one of the bad states."""
        bad = is_flagged_bad(stored, self.bad)
        for fill in self.fills:
            bad &= ~_equals(stored, fill)
        return bad


def _equals(stored: np.ndarray, code: float) -> np.ndarray:
    """Where stored numbers are a code, compared in their own precision."""
    with np.errstate(over="ignore"):
        return np.asarray(stored == (stored.dtype.type(code) if stored.dtype.kind == "f" else code))


@dataclass(frozen=True, slots=True)
class Packing:
    """How to decode one variable. Codes and limits are in stored units, as in CF's section 2.5.1."""

    dtype: np.dtype
    integer_kind: str = ""  # "u" or "i", where _Unsigned says that the stored type has the wrong sign
    codes: tuple[float, ...] = ()  # for a missing value
    low: float | None = None
    high: float | None = None
    scale: float = 1
    offset: float = 0
    limits_unpacked: bool = False  # `low` and `high` are in the units of the values after all
    flags: tuple[QualityFlag, ...] = ()
    user_codes: tuple[float, ...] = ()  # from na_values, in the units of the values
    usual_codes: bool = False  # the variable declares no code, so those such as -9999 are missing

    def decode(self, read: ReadSlice, name: str, key: Any, removals: RemovalLog) -> np.ndarray:
        """The values of the part `key` of the variable `name`, with NaN for all that is missing or bad."""
        stored = read(name, key)
        if self.dtype.kind != "f":
            return stored.astype(self.dtype)
        numbers = stored.astype(f"{self.integer_kind}{stored.itemsize}") if self.integer_kind else stored
        values = numbers.astype(self.dtype, copy=not numbers.flags.owndata)
        for code in self.codes:
            values[_equals(stored, code)] = np.nan
            if self.integer_kind:
                values[_equals(numbers, code)] = np.nan
        if not self.limits_unpacked:
            self._apply_limits(values, name, removals)
        if (self.scale, self.offset) != (1, 0):
            values *= self.scale
            values += self.offset
        if self.limits_unpacked:
            self._apply_limits(values, name, removals)
        for code in self.user_codes:
            values[np.isclose(values, code, rtol=1e-7, atol=0)] = np.nan
        for flag in self.flags:
            bad = flag.invalid_mask(read(flag.name, key))
            removals.remove(values, bad, name, f"the flags in {flag.name!r} remove", "quality_flags")
        if self.usual_codes and np.fmin.reduce(values, axis=None, initial=0) <= _USUAL_CODES[0]:
            removals.remove_codes(values, np.isin(values, np.array(_USUAL_CODES, values.dtype)), name)
        return values

    def _apply_limits(self, values: np.ndarray, name: str, removals: RemovalLog) -> None:
        if not self.has_limits:
            return
        low = -np.inf if self.low is None else self.low
        high = np.inf if self.high is None else self.high
        cause = f"the file's valid range, {low:g} to {high:g}, removes"
        removals.remove(values, (values < low) | (values > high), name, cause, "valid_range")

    @property
    def has_limits(self) -> bool:
        return self.low is not None or self.high is not None


def packing_of(store: Store, name: str, options: Options, *, timed: bool = False) -> Packing:
    """How to decode a variable, from its attributes. Files that are packed alike share the result.

    Undeclared codes are looked for only in a `timed` variable: a depth or a projected position may be -999.
    """
    variable = store.variables[name]
    attrs = variable.attrs
    stored = variable.dtype
    codes = declared_missing_codes(attrs)
    scale = next(iter(attribute_numbers(attrs, "scale_factor")), 1)
    offset = next(iter(attribute_numbers(attrs, "add_offset")), 0)
    packed = (scale, offset) != (1, 0)
    is_flag = "flag_meanings" in attrs or name.startswith("qc_") or attrs.get("dtype") == "bool"
    is_plain_flag = is_flag and stored.kind != "f" and not packed and not codes
    if stored.kind not in "iuf" or is_plain_flag:
        return _shared(Packing(np.dtype(bool) if attrs.get("dtype") == "bool" else stored))
    if not codes and not packed and stored.kind != "u":
        codes = declared_missing_codes(store.attrs)  # Some files state one code for all their variables.
    declares_codes = bool(codes)
    unsigned = str(attrs.get("_Unsigned")).lower()
    integer_kind = {("i", "true"): "u", ("u", "false"): "i"}.get((stored.kind, unsigned), "")
    if not integer_kind:
        codes += _default_codes(store, variable)
    low, high = declared_valid_range(attrs) if options.valid_range else (None, None)
    if integer_kind == "u":
        low, high = (limit and limit % 2 ** (8 * stored.itemsize) for limit in (low, high))
    # Whole numbers of small units, such as mm/s, do pass through -999.
    may_hide_codes = timed and stored.kind == "f" and not (packed or declares_codes) and low is None
    fits_float32 = not packed and (stored == np.float32 or stored.itemsize <= 2)
    packing = Packing(
        dtype=np.dtype(np.float32 if fits_float32 else np.float64),
        integer_kind=integer_kind,
        codes=tuple(dict.fromkeys(codes)),
        low=low,
        high=high,
        scale=scale,
        offset=offset,
        limits_unpacked=packed and limits_are_unpacked(attrs, stored),
        flags=_linked_flags(store, name) if options.quality_flags else (),
        user_codes=tuple(options.codes(name)),
        usual_codes=may_hide_codes and options.valid_range and store.kind != "memory",
    )
    return _shared(packing)


def _default_codes(store: Store, variable: StoredVariable) -> list[float]:
    """What netCDF leaves where nothing was written, in a variable with no fill value of its own."""
    fill = _DEFAULT_FILL.get(variable.dtype.str[1:])
    return [fill] if fill and store.kind == "netcdf" and "_FillValue" not in variable.attrs else []


@functools.lru_cache(maxsize=256)
def _shared(packing: Packing) -> Packing:
    """One object for equal packings, so that thousands of files do not each keep their own."""
    return packing


def _linked_flags(store: Store, name: str) -> tuple[QualityFlag, ...]:
    """The variables of flags that belong to the variable `name` and call some state bad."""
    variable = store.variables[name]
    return tuple(
        QualityFlag(other, bad, _flag_fills(store, flag))
        for other in flag_names(name, variable.attrs)
        if (flag := store.variables.get(other))
        and flag.dims == variable.dims
        and not flag.is_text
        and (bad := bad_flag_states(flag.attrs, store.attrs))
    )


def _flag_fills(store: Store, flag: StoredVariable) -> tuple[float, ...]:
    """A flag's fill values, less any to which its flag_values give a meaning."""
    fills = declared_missing_codes(flag.attrs) + _default_codes(store, flag)
    return tuple(fill for fill in fills if fill not in attribute_numbers(flag.attrs, "flag_values"))


@dataclass(frozen=True, slots=True)
class LazyVariable:
    """A variable in a file, seen with the axes (station, time, ...). The file is not kept open."""

    file: OpenedFile
    name: str
    packing: Packing
    axes: tuple[int | None, ...]  # where each of those axes is in the file; None where it has none
    shape: tuple[int, ...]  # in the file
    reported: bool = False  # what it loses to flags and ranges was warned of on opening

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        notes = Notes(self.file.path.replace("\\", "/").rpartition("/")[2])
        removals = RemovalLog()
        with self.file.reader(self.shape, notes) as read:
            values = self.read(read, key, removals)
        if not self.reported:
            removals.warn_briefly(notes)
        return values

    def read(self, read: ReadSlice, key: tuple[slice, ...], removals: RemovalLog) -> np.ndarray:
        """The part `key` of (station, time, ...), through a file that is already open."""
        own = [slice(None)] * len(self.shape)
        for axis, part in zip(self.axes, key, strict=False):
            if axis is not None:
                own[axis] = part
        return arrange(self.packing.decode(read, self.name, tuple(own) or ..., removals), self.axes)


def arrange(values: np.ndarray, axes: tuple[int | None, ...]) -> np.ndarray:
    """Put an array's axes in order, adding those that it lacks and dropping its others, of length one."""
    used = [axis for axis in axes if axis is not None]
    ordered = values.transpose(*used, *(axis for axis in range(values.ndim) if axis not in used))
    return ordered.reshape([1 if axis is None else values.shape[axis] for axis in axes])

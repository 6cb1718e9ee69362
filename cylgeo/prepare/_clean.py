"""Cleaning a block of records, with a reason for each one left out."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from cylgeo._conventions.directions import clean_directions, from_components, parse_compass
from cylgeo._runtime.threads import CACHE_RECORDS, map_threads, slices, thread_count
from cylgeo._util.arrays import LARGEST, Array, Floats
from cylgeo._util.errors import CylgeoError, Message
from cylgeo.prepare import _quality
from cylgeo.prepare._declared import Validity

USED, NOT_SAMPLED, CALM, INVALID, MISSING = range(5)
REASONS = ("used", "not_sampled", "calm", "invalid", "missing")
"""The name of each code that `exclusion` holds."""
CLEAN_VARIABLES = ("direction", "linear", "exclusion")
"""The arrays of `CleanRecords`, which a fit stores under the same names."""
_MEASURED = ("direction", "u", "v", "linear", "speed", "calm_flag")
_MUCH_DECLARED = 0.1
"""The user is told when flags or ranges remove more than this share of a variable's values."""


@dataclass
class CleanRecords:
    """Arrays of one shape, time last. `direction` (degrees) and `linear` are NaN unless used."""

    direction: Floats
    linear: Floats
    exclusion: Array
    """Why each record was left out, as a position in `REASONS`; `USED` if it was not."""
    extras: dict[str, Array] = field(default_factory=dict)
    """Further values of each record that a task asked for; they broadcast to the same shape."""
    evidence: Floats | None = None
    """What is suspected of each series, as `_quality` lays it out; None if nothing was looked for."""

    def exclude(self, where: Array, reason: int | Array) -> None:
        """Leave out the records `where`, for this reason, in place of any that they had."""
        if where.any():
            np.copyto(self.exclusion, reason, where=where)
            np.copyto(self.direction, np.nan, where=where)
            np.copyto(self.linear, np.nan, where=where)


@dataclass(frozen=True)
class CleaningRules:
    """How to read the inputs of a block: `direction` or `u` and `v`, `linear`, `speed`, `calm_flag`."""

    names: Mapping[str, str]
    """The variable that plays each of those roles."""
    calm: float | None
    """Speeds below this are calm; 0 means a speed of exactly zero, and None no filter."""
    wrap: bool
    """Whether directions may run from -180."""
    radians: bool
    towards: bool
    """Whether directions say where the flow goes, not where it comes from."""
    linear_is_speed: bool
    """If so, a negative value is invalid."""
    validity: Mapping[str, Validity] = field(default_factory=dict)
    """What the Dataset calls bad, for the roles of which it says anything."""
    has_units: bool = True
    """Whether the direction states its units."""

    def read(self, inputs: Mapping[str, Array], evidence: Floats) -> dict[str, Array]:
        """The inputs as numbers by role, NaN where declared bad. Components also give "length"."""
        given = {role: self._numbers(inputs, role) for role in self.names if role in _MEASURED}
        for role, validity in self.validity.items():
            values = given[role]
            present = ~np.isnan(values)
            bad = validity.invalid_mask(values, inputs) & present
            given[role] = np.where(bad, np.nan, values)
            share = (bad & ~np.isin(values, validity.codes)).sum(axis=-1) / np.maximum(
                present.sum(axis=-1), 1
            )
            found = evidence[..., _quality.DECLARED, 0]
            np.fmax(found, np.where(share > _MUCH_DECLARED, share, np.nan), out=found)
        if "u" in given:
            given["direction"], given["length"] = from_components(given["u"], given["v"])
            given.setdefault("speed", given["length"])
        if "linear" not in given:
            given["linear"] = given["speed"]
        return given

    def clean(self, given: Mapping[str, Array], shape: tuple[int, ...]) -> CleanRecords:
        """The clean records, from what `read` gave."""
        clean = CleanRecords(np.empty(shape), np.empty(shape), np.empty(shape, np.int8))
        whole = {
            role: each if each.shape == shape else np.broadcast_to(each, shape)
            for role, each in given.items()
        }

        def fill(part: tuple[slice, ...]) -> None:
            piece = {role: values[part] for role, values in whole.items()}
            self._fill(piece, clean.direction[part], clean.linear[part], clean.exclusion[part])

        map_threads(fill, _cache_sized_parts(shape))
        return clean

    def _fill(self, given: Mapping[str, Array], direction: Floats, linear: Floats, exclusion: Array) -> None:
        """Clean one part into the three output arrays. `given["length"]` is that of a (u, v) pair."""
        direction[...] = given["direction"]
        linear[...] = given["linear"]
        from_vector = "length" in given  # such directions are in degrees of origin already
        invalid = clean_directions(
            direction,
            radians=self.radians and not from_vector,
            towards=self.towards and not from_vector,
            wrap=self.wrap,
        )
        invalid |= linear > LARGEST
        invalid |= linear < (0 if self.linear_is_speed else -LARGEST)
        missing = np.isnan(direction)
        missing |= np.isnan(linear)
        calms = []
        if from_vector:
            calms.append(given["length"] == 0)
            invalid |= np.isinf(given["length"])
        if "calm_flag" in given and self.calm is not None:
            calms.append(given["calm_flag"] == 1)
        if "speed" in given and self.calm is not None:
            speed = given["speed"]
            # The comparison is in the speed's own precision: 0.7 in float32 is not below calm=0.7.
            calms.append((speed >= 0) & (speed < self.calm) if self.calm else speed == 0)
            invalid |= (speed < 0) | (speed == np.inf)
            missing |= np.isnan(speed)

        # Calm outranks invalid, which outranks missing. Arithmetic is quicker here than assigning by mask.
        np.multiply(missing.view(np.int8), MISSING, out=exclusion)
        exclusion += invalid.view(np.int8) * (INVALID - exclusion)
        for calm in calms:
            exclusion += calm.view(np.int8) * (CALM - exclusion)
        unused = np.flatnonzero(exclusion != USED)
        direction.ravel()[unused] = np.nan
        linear.ravel()[unused] = np.nan

    def _numbers(self, inputs: Mapping[str, Array], role: str) -> Array:
        """One input as numbers, whatever type it is stored in."""
        values = inputs[role]
        if values.dtype.kind in "iuf":
            return values
        if role == "direction":
            return _directions_from_text(values, self.names[role])
        if values.dtype.kind == "b":
            return values.astype(np.float64)
        return _numbers_from_text(values, self.names[role])


def _cache_sized_parts(shape: tuple[int, ...]) -> list[tuple[slice, ...]]:
    """Contiguous parts of an array, each small enough for its temporary arrays to stay in a cache."""
    size = 2 * CACHE_RECORDS
    if shape[-1] <= size and thread_count() == 1:
        size *= 4  # no threads share these short series, and fewer calls mean fewer waits for the GIL
    axis = next(axis for axis in range(len(shape)) if math.prod(shape[axis + 1 :]) <= size)
    parts = slices(shape[axis], size // max(math.prod(shape[axis + 1 :]), 1))
    return [(*(slice(i, i + 1) for i in at), part) for at in np.ndindex(shape[:axis]) for part in parts]


def _directions_from_text(values: Array, name: str) -> Floats:
    """Degrees of compass points. A few other texts are invalid, and many are refused."""
    degrees = parse_compass(values)
    if np.isinf(degrees).sum() > max(np.isfinite(degrees).sum(), 2):
        example = str(values[np.isinf(degrees)][0])[:40]
        raise CylgeoError(
            f"{name!r} is text that does not read as compass points, such as {example!r}.",
            "Write it in degrees, or as N, NNE and so on, or name another direction.",
        )
    return degrees


def _numbers_from_text(values: Array, name: str) -> Floats:
    """Numbers that the variable `name` holds as text. Blanks are NaN, and any other text is refused."""
    if values.dtype.kind not in "OSTU":
        raise CylgeoError(f"{name!r} holds {values.dtype} values: convert it to plain numbers.")
    decoded = np.char.decode(values) if values.dtype.kind == "S" else values
    cells = pd.Series(decoded.ravel(), dtype=object)
    numbers = pd.to_numeric(cells, errors="coerce")
    unread = cells[numbers.isna() & cells.notna()].astype(str)
    text = unread[~unread.str.strip().str.lower().isin(["", "nan"])]
    if len(text):
        example = text.iloc[0][:40]
        raise CylgeoError(
            f"{name!r} should hold numbers, but {len(text):,} of its values are text, such as {example!r}.",
            Message(
                "If that means missing, {}; otherwise choose a numeric variable.",
                _quality.mark_as_missing(example),
            ),
        )
    return numbers.to_numpy(np.float64, na_value=np.nan).reshape(values.shape)

"""Cleaning a block of records, with a reason for each one left out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from cylgeo._arrays import LARGEST, RADIAN, TURN, Array, Floats
from cylgeo._directions import from_components, parse_compass
from cylgeo._errors import CylgeoError

USED, NOT_SAMPLED, CALM, INVALID, MISSING = range(5)
REASONS = ("used", "not_sampled", "calm", "invalid", "missing")
CLEAN = ("direction", "linear", "exclusion")


@dataclass
class Clean:
    """Arrays of one shape, time last. `direction` (degrees) and `linear` are NaN unless used."""

    direction: Floats
    linear: Floats
    exclusion: Array
    extras: dict[str, Array] = field(default_factory=dict)
    """Further values of each record that a task asked for; they broadcast to the same shape."""
    like_radians: bool = False

    def exclude(self, where: Array, reason: int) -> None:
        if where.any():
            np.copyto(self.exclusion, reason, where=where)
            np.copyto(self.direction, np.nan, where=where)
            np.copyto(self.linear, np.nan, where=where)


@dataclass(frozen=True)
class Rules:
    """How to read the inputs of a block: `direction` or `u` and `v`, `linear`, `speed`, `calm_flag`."""

    names: Mapping[str, str]
    calm: float | None
    wrap: bool
    radians: bool
    towards: bool
    linear_is_speed: bool

    def clean(self, inputs: Mapping[str, Array], shape: tuple[int, ...]) -> tuple[Clean, Array | None]:
        """The clean records, and the speed of each where it is known."""
        speed = self._numbers(inputs, "speed") if "speed" in inputs else None
        calm, like_radians = [], False
        if "u" in inputs:
            direction, length = from_components(self._numbers(inputs, "u"), self._numbers(inputs, "v"))
            direction = _own(direction, shape)
            speed = length if speed is None else speed
            invalid = _own(np.isinf(length), shape, bool)
            calm.append(length == 0)
        else:
            given = inputs["direction"]
            direction = _own(given if given.dtype.kind in "iuf" else parse_compass(given), shape)
            invalid, like_radians = self._to_degrees(direction)
        linear = _own(self._numbers(inputs, "linear") if "linear" in inputs else speed, shape)
        invalid |= linear > LARGEST
        invalid |= linear < (0 if self.linear_is_speed else -LARGEST)
        missing = np.isnan(direction)
        missing |= np.isnan(linear)
        if "calm_flag" in inputs and self.calm is not None:
            calm.append(inputs["calm_flag"] == 1)
        if speed is not None and self.calm is not None:
            # The comparison is in the speed's own precision: 0.7 in float32 is not below calm=0.7.
            calm.append((speed >= 0) & (speed < self.calm) if self.calm else speed == 0)
            invalid |= (speed < 0) | (speed == np.inf)
            missing |= np.isnan(speed)

        exclusion = missing.view(np.int8) * np.int8(MISSING)
        for reason, where in [(INVALID, invalid), *((CALM, each) for each in calm)]:
            exclusion += where.view(np.int8) * (np.int8(reason) - exclusion)
        unused = np.flatnonzero(exclusion)
        direction.ravel()[unused] = linear.ravel()[unused] = np.nan
        return Clean(direction, linear, exclusion, like_radians=like_radians), speed

    def _to_degrees(self, direction: Floats) -> tuple[Array, bool]:
        """Convert in place. Returns where it is invalid, and whether a series looks like radians."""
        like_radians = False
        if self.radians:
            direction /= RADIAN
            # Rounding, above all in float32, must not carry a whole or half turn out of range.
            direction[np.abs(direction - 360) < 1e-4] = 360
            direction[np.abs(direction + 180) < 1e-4] = -180
        elif direction.size:
            rows = direction.reshape(-1, direction.shape[-1])
            for row in np.flatnonzero(~(rows[:, :64] > TURN + 0.02).any(axis=1)):
                values = rows[row][np.abs(rows[row]) <= 360]
                like_radians |= bool(
                    len(values) >= 8 and np.abs(values).max() <= TURN + 0.02 and (values % 1).any()
                )
        invalid = direction > 360
        invalid |= direction < (-180 if self.wrap else 0)
        if self.towards:
            direction += 180
        if self.wrap:
            np.add(direction, 360, out=direction, where=direction < 0)
        flat = direction.ravel()
        flat[np.flatnonzero(flat >= 360)] -= 360
        return invalid, like_radians

    def _numbers(self, inputs: Mapping[str, Array], role: str) -> Array:
        values = inputs[role]
        if values.dtype.kind in "iuf":
            return values
        if values.dtype.kind == "b":
            return values.astype(np.float64)
        name = self.names[role]
        if values.dtype.kind not in "OSTU":
            raise CylgeoError(f"{name!r} holds {values.dtype} values: convert it to plain numbers.")
        cells = pd.Series(
            (np.char.decode(values) if values.dtype.kind == "S" else values).ravel(), dtype=object
        )
        numbers = pd.to_numeric(cells, errors="coerce")
        lost = cells[numbers.isna() & cells.notna()].astype(str)
        if len(text := lost[~lost.str.strip().str.lower().isin(["", "nan"])]):
            raise CylgeoError(
                f"{name!r} should hold numbers, but {len(text):,} of its values are text, such as "
                f"{text.iloc[0][:40]!r}. If that means missing, open the file with "
                f"na_values=[{text.iloc[0][:40]!r}]; otherwise choose a numeric variable."
            )
        return numbers.to_numpy(np.float64, na_value=np.nan).reshape(values.shape)


def _own(values: Any, shape: tuple[int, ...], dtype: Any = np.float64) -> Array:
    copy = np.empty(shape, dtype)
    copy[...] = values
    return copy

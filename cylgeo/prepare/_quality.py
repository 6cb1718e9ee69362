"""Quality checks: signs of a stuck vane, wrong units, missing-value codes and outliers.

The checks leave no record out, and but for wrong units they only warn. Their evidence for a block is an array
of shape (series..., kind, 3), which is NaN where nothing was found. Its numbers are the suspect reading, a
count or a limit, and the variable's place in a list, if it is not the first.

Each check first screens all series at once, so that clean data cost only a few passes.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from cylgeo._conventions.directions import is_like_tens
from cylgeo._conventions.validity import COMMON_CODES, is_common_code, is_outlying_code
from cylgeo._util.arrays import TURN, Array, Floats
from cylgeo._util.errors import Alternatives, CylgeoError, Message

QUALITY_WARNINGS = (
    "like_radians",
    "like_tens_of_degrees",
    "stuck_vane",
    "code_at_north",
    "code_in_value",
    "code_in_wind",
    "absurd_value",
    "many_declared_bad",
)
"""The kinds of quality warning. Each is a bit of a fit's `doubts`, so new kinds go at the end."""
RADIANS, TENS, STUCK, NORTH, VALUE_CODE, WIND_CODE, OUTLIER, DECLARED = range(len(QUALITY_WARNINGS))
SUSPECT_READINGS = {"doubted_direction": (STUCK, NORTH), "doubted_value": (VALUE_CODE, OUTLIER, WIND_CODE)}
"""The variables in which a result keeps suspect readings. Each holds that of the first kind that applies."""
EVIDENCE_SHAPE = (len(QUALITY_WARNINGS), 3)
GRAVEST_FIRST = (RADIANS, TENS, VALUE_CODE, OUTLIER, STUCK, NORTH, WIND_CODE, DECLARED)

Finding = tuple[float, float] | None

_MIN_RECORDS = 100
"""A series with fewer records says too little of what is usual for it."""
_SHORTEST_STUCK = 48
_STUCK_OVER_USUAL = 40
"""A stuck run is this many times as long as the series' mean run of one reading."""
_FLICKER = 0.25
"""The degrees by which a stuck vane's reading may change from one record to the next."""
_WIDEST_STUCK = 1.0
"""The degrees that its readings may span."""
_NORTH_EXCESS = 4
"""North is suspect when it is this many times as common as the readings beside it."""
_OUTLIER_FACTOR = 10
"""An outlier is this many times as far from the median as all but a few others."""
FEW_RECORDS = 3
_SAMPLE_PLACES = np.sort(np.arange(1, _MIN_RECORDS + 1) ** 2 * math.sqrt(2) % 1)
"""Where a series is sampled, as fractions of its length. Even steps could fall in with a daily fault."""


def no_evidence(shape: tuple[int, ...]) -> Floats:
    """Blank evidence for records of this shape, time last."""
    return np.full((*shape[:-1], *EVIDENCE_SHAPE), np.nan)


def merge_evidence(evidence: Floats, n_kept: int = 0) -> Floats:
    """The evidence of pooled series as one: the first of each kind. The first `n_kept` axes stay."""
    flat = evidence.reshape(*evidence.shape[:n_kept], -1, *EVIDENCE_SHAPE)
    first = np.isnan(flat[..., :1]).argmin(axis=n_kept, keepdims=True)
    return np.take_along_axis(flat, first, axis=n_kept).squeeze(n_kept)


def _search(
    evidence: Floats, kind: int, suspects: Array, find: Callable[..., Finding], *arrays: Array
) -> None:
    """Write what `find` sees in each suspect series of `arrays` into `evidence`."""
    if not suspects.any():
        return
    series = evidence.shape[:-2]
    places: Iterable[tuple[int, ...]] = [()]
    if series:
        arrays = tuple(np.broadcast_to(array, (*series, array.shape[-1])) for array in arrays)
        places = map(tuple, np.argwhere(np.broadcast_to(suspects, series)))
    for at in places:
        if (finding := find(*(array[at] for array in arrays))) is not None:
            evidence[(*at, kind)][:2] = finding


def _are_many_and_short(records: Array) -> bool:
    """Whether to screen all the series at once. A long one is cleared more quickly from a sample."""
    length = records.shape[-1]
    return records.size > length and length < 10_000


def check_radians(written: Array, name: str) -> None:
    """Refuse directions that are said to be in radians, when most can only be degrees."""
    beyond_turn = (written > TURN + 1) & (written <= 360)
    is_most = np.count_nonzero(beyond_turn) > np.count_nonzero(~np.isnan(written)) / 2
    if is_most and len(np.unique(written[beyond_turn])) >= 8:
        raise CylgeoError(
            f"{name!r} says that it is in radians, but most of its values are beyond a full turn of 6.28.",
            "If they are degrees, " + set_units(name, "degree") + ".",
        )


def detect_wrong_units(evidence: Floats, written: Array, name_without_units: str | None) -> None:
    """Look for directions, taken to be in degrees, that are in radians or in tens of degrees.

    Tens give a confident wrong bearing, so they are refused in a variable that states no units.
    """
    start = written[..., :64]  # the first few records clear nearly every series that is in degrees
    suspects = ((start > 36) & (start <= 360) & (start != 99)).sum(axis=-1) <= 0.5 * (start <= 360).sum(
        axis=-1
    )
    _search(evidence, RADIANS, suspects, _find_radians, written)
    _search(evidence, TENS, suspects, _find_tens, written)
    if name_without_units and not np.isnan(largest := np.fmax.reduce(evidence[..., TENS, 0], axis=None)):
        raise CylgeoError(
            f"The directions of a series in {name_without_units!r} are numbers up to {largest:g}, like "
            "tens of degrees or the numbers of 16 compass points.",
            Message(
                "{} {direction_units} for tens, or 'points' or 'degrees'.{}",
                Alternatives("Open the file with", "Give"),
                Alternatives(" In a Dataset, convert them to degrees and set their units to 'degree'.", ""),
                direction_units="tens",
            ),
        )
    _search(evidence, TENS, suspects, _find_averaged_tens, written)  # less sure, so only a warning
    evidence[..., TENS, :][evidence[..., TENS, 1] < 24] = np.nan  # a short spell of northerlies


def _find_radians(written: Array) -> Finding:
    values = written[np.abs(written) <= 360]
    limit = TURN + 0.02  # room for a turn rounded up to 6.3
    if len(values) >= 8 and np.abs(values).max() <= limit and (values % 1).any():
        return values.max(), len(values)
    return None


def _find_tens(written: Array) -> Finding:
    low = written[(written >= 0) & (written <= 36)]
    return (np.ceil(low.max()), len(low)) if is_like_tens(written) else None


def _find_averaged_tens(written: Array) -> Finding:
    """Means of tens are not whole, but a long series of them still runs from near 0 to near 36 and stops."""
    values = written[(written >= 0) & (written <= 360)]
    is_like = len(values) >= _MIN_RECORDS and values.min() < 6 and 33 < values.max() <= 36
    return (np.ceil(values.max()), len(values)) if is_like and (values % 1 > 0).mean() > 0.2 else None


def detect_stuck_vane(
    evidence: Floats, direction: Floats, written: Array, time_rank: Array | None = None
) -> None:
    """Look for a long run of one direction, in a series that otherwise varies.

    `time_rank` rises with each record's time, and is given if the records are not in that order.
    """
    if direction.shape[-1] < _MIN_RECORDS:
        return
    if time_rank is not None:
        order = np.argsort(time_rank.ravel())
        direction = direction[..., order]
        written = written[..., order]
    suspects = np.array(True)
    if _are_many_and_short(direction):
        suspects = (np.abs(np.diff(direction)) <= _FLICKER).sum(axis=-1) >= _SHORTEST_STUCK // 2
    _search(evidence, STUCK, suspects, _find_stuck_run, direction, written)


def _find_stuck_run(direction: Floats, written: Array) -> Finding:
    used = ~np.isnan(direction)
    n_used = int(np.count_nonzero(used))
    # A long series has long runs by chance, and those of a small share of it change no answer.
    shortest = max(_SHORTEST_STUCK, n_used // 500)
    # Such a run holds about 16 readings of this sample, unless the sample fell on the series' gaps.
    # Searching bytes is the quickest way to find so many true values in a row.
    sample = direction[:: shortest // 16]
    sample = sample[~np.isnan(sample)]
    is_still = np.abs(np.diff(sample)) <= _WIDEST_STUCK
    if len(sample) * (shortest // 16) > 0.9 * n_used and b"\1" * 8 not in is_still.tobytes():
        return None
    readings = direction[used]
    steps = np.abs(np.diff(readings))
    if b"\1" * (shortest - 1) not in (steps <= _FLICKER).tobytes():
        return None
    for flicker in (0, _FLICKER):
        changes = np.flatnonzero(steps > flicker) + 1
        if len(changes) < _SHORTEST_STUCK // 2:
            return None
        edges = np.concatenate([[0], changes, [len(readings)]])
        runs = np.diff(edges)
        longest = runs.argmax()
        usual = (len(readings) - runs[longest]) / len(changes)
        run = slice(edges[longest], edges[longest + 1])
        is_long = runs[longest] >= max(shortest, _STUCK_OVER_USUAL * usual)
        if is_long and np.ptp(readings[run]) <= _WIDEST_STUCK:
            return np.sort(written[used][run])[runs[longest] // 2], runs[longest]
    return None


def detect_code_at_north(evidence: Floats, direction: Floats, linear: Floats, written: Array) -> None:
    """Look for a 0 or 360 that stands for calm, variable or missing."""
    suspects = np.array(True)
    if _are_many_and_short(direction):
        suspects = ((written == 0) | (written == 360)).sum(axis=-1) >= 20
    _search(evidence, NORTH, suspects, _find_code_at_north, direction, linear, written)


def _find_code_at_north(direction: Floats, linear: Floats, written: Array) -> Finding:
    is_used = direction == direction  # quicker than `not isnan`
    north = np.flatnonzero(((written == 0) | (written == 360)) & is_used)
    count = len(north)
    if count < 20:
        return None
    is_zero = written.take(north) == 0
    at_north = linear.take(north)
    as_zero = at_north.compress(is_zero)
    as_360 = at_north.compress(~is_zero)
    if min(len(as_zero), len(as_360)) >= 20:
        # Both mean north, so their values should be alike.
        gap = abs(as_zero.mean() - as_360.mean())
        error = math.sqrt(as_zero.var() / len(as_zero) + as_360.var() / len(as_360))
        rounding = 1e-5 * abs(as_360.mean())
        if gap > max(6 * error, 0.5 * as_360.std(), rounding):
            return 0, len(as_zero)
    if count < 0.01 * np.count_nonzero(is_used):
        return None
    # A sample clears most long series. Its stride has no factor of 24, so that it sees every hour of the day.
    stride = 6 * (len(direction) // 20_000) + 1
    if (
        stride > 1
        and count
        < _NORTH_EXCESS / 2 * stride * _usual_near_north(direction[::stride], written[::stride])
        < np.inf
    ):
        return None
    if count > _NORTH_EXCESS * _usual_near_north(direction, written) + 20:
        return (0, len(as_zero)) if len(as_zero) >= len(as_360) else (360, len(as_360))
    return None


def _usual_near_north(direction: Floats, written: Array) -> float:
    """How many readings of north those beside it would lead one to expect; infinite if they cannot tell."""
    readings = written[~np.isnan(direction)]
    away = np.minimum(readings, 360 - readings.astype(float))
    away = np.abs(away[away != 0])
    if len(np.unique(away[:2000])) < 8 or (step := max(away.min(), 1)) > 45:
        return np.inf
    reach = max(step, 10)
    return (away <= reach).sum() * step / (2 * reach)


def detect_bad_values(evidence: Floats, linear: Floats, wind: Mapping[str, Array]) -> None:
    """Look for missing codes in the value and in the `wind`'s speed or components, and for outliers."""
    for role, values in wind.items():
        if role == "speed":  # a negative speed is invalid, so it is left out already
            suspects = _may_be_code(np.fmax.reduce(values, axis=-1))
            _search(evidence, WIND_CODE, suspects, _find_code_in_speed, values)
        else:
            _search(evidence, WIND_CODE, _may_be_code(*_extremes(values)), _find_code_in_wind, values)
    low, high = _extremes(linear)
    _search(evidence, VALUE_CODE, _may_be_code(low, high), _find_code, linear)
    if linear.shape[-1] < _MIN_RECORDS:
        return
    sample = np.sort(_sample(linear), axis=-1)  # NaN sorts last
    known = (~np.isnan(sample)).sum(axis=-1, keepdims=True)
    quartiles = np.take_along_axis(sample, known * np.array([1, 3]) // 4, axis=-1)
    lower = quartiles[..., 0]
    upper = quartiles[..., 1]
    # An outlier lies far beyond the middle half of a sample, unless it is so common as to be part of that.
    suspects = ~(high - low <= _OUTLIER_FACTOR * (upper - lower)) | (upper == high) | (lower == low)
    suspects &= np.isnan(evidence[..., VALUE_CODE, 0])
    _search(evidence, OUTLIER, suspects, _find_outlier, linear, np.stack([low, high], axis=-1))
    is_clear = np.isnan(evidence[..., [VALUE_CODE, OUTLIER], 0]).all(axis=-1)
    _search(evidence, VALUE_CODE, is_clear & (low <= -9) & (upper >= 0), _find_negative_code, linear)


def _may_be_code(*extremes: Array) -> Array:
    """For each series, whether one of these extremes is a common code."""
    ends = np.array(extremes)
    is_large = np.abs(ends) >= min(COMMON_CODES)
    return (is_common_code(ends) if is_large.any() else is_large).any(axis=0)


def _sample(values: Array) -> Array:
    return values[..., (_SAMPLE_PLACES * values.shape[-1]).astype(int)]


def _extremes(values: Array) -> tuple[Array, Array]:
    return np.fmin.reduce(values, axis=-1), np.fmax.reduce(values, axis=-1)


def _find_code(values: Array, can_peak: bool = True) -> Finding:
    for extreme in map(float, _extremes(values)):
        if is_common_code(extreme) and is_outlying_code(values, extreme, can_peak=can_peak):
            return extreme, (values == extreme).sum()
    return None


def _find_code_in_wind(values: Array) -> Finding:
    return _find_code(values, can_peak=False)


def _find_code_in_speed(values: Array) -> Finding:
    return _find_code_in_wind(np.maximum(values, 0))


def _find_negative_code(linear: Floats) -> Finding:
    """One repeated negative number, such as -200, in a quantity that is otherwise hardly ever negative."""
    lowest = np.fmin.reduce(linear)
    count = int(np.count_nonzero(linear == lowest))
    if count <= FEW_RECORDS:
        return None
    rest = linear[linear > lowest]
    is_apart = len(rest) >= _MIN_RECORDS and rest.min() > lowest / _OUTLIER_FACTOR
    # A quantity of a few levels, such as -10, 0 and 10, is taken as meant.
    return (lowest, count) if is_apart and len(np.unique(_sample(rest))) >= 8 else None


def _find_outlier(linear: Floats, extremes: Floats) -> Finding:
    """The farthest value, and a limit between it and the rest, if it stands alone or is one number."""
    known = ~np.isnan(linear)
    n_known = np.count_nonzero(known)
    if n_known < _MIN_RECORDS:
        return None
    low, high = extremes
    sample = _sample(linear if n_known > 0.75 * len(linear) else linear[known])
    # A fill value may be most of the series, and must not be taken for its middle.
    sample = np.sort(sample[~np.isnan(sample) & (sample != max(low, high, key=abs))])
    if len(sample) < 8:
        return None
    middle = sample[len(sample) // 2]
    farthest = high if high - middle >= middle - low else low
    reach = abs(farthest - middle) / _OUTLIER_FACTOR
    is_far = (linear > middle + reach) | (linear < middle - reach)
    n_far = np.count_nonzero(is_far)
    if n_far > FEW_RECORDS and n_far != np.count_nonzero(linear == farthest):
        # Then it must be a burst, with a wide gap between it and the rest.
        if n_far > n_known / 100:
            return None
        near = np.abs(linear[is_far] - middle).min() / _OUTLIER_FACTOR
        if np.count_nonzero((linear > middle + near) | (linear < middle - near)) > n_far:
            return None
    # Rain is mostly nothing, and then any shower is far from the rest.
    n_rest = n_known - n_far
    others_vary = n_rest - np.count_nonzero(linear == middle) > n_rest / 4
    return (farthest, middle + (farthest - middle) / _OUTLIER_FACTOR) if others_vary else None


def warning_bits(evidence: Floats) -> Array:
    """The kinds that there is evidence of, as the bits of an integer."""
    return ~np.isnan(evidence[..., 0]) @ (1 << np.arange(len(QUALITY_WARNINGS)))


def warning_message(
    kind: int, reading: float, amount: float, names: Mapping[str, str], role: str = "linear"
) -> str:
    """The text of one quality warning. `names` gives the variable in each role, and `role` is the value's."""
    wind = [names[role] for role in ("u", "v", "speed") if role in names]
    vane = [names["direction"]] if "direction" in names else wind[:2]
    value = [names[role]] if role in names else wind
    number = _exact_text(reading)
    if kind == RADIANS:
        return (
            f"All directions of a series in {vane[0]!r} are within 6.3 of zero: they look like radians, but "
            "were read as degrees. If they are radians, " + set_units(vane[0], "radians") + "."
        )
    if kind == TENS:
        multiply = Alternatives(
            f"use ds[{vane[0]!r}] = ds[{vane[0]!r}] * 10", f"multiply {vane[0]!r} by 10 in the file"
        )
        return Message(
            "All directions of a series in {!r} are numbers up to {}, and were read as degrees. If "
            "they are tens of degrees, {}; if they number the 16 compass points, multiply by 22.5.",
            vane[0], number, multiply,
        )  # fmt: skip
    if kind == STUCK:
        said = f"The direction stays at {reading:g} for {amount:,.0f} records on end, like a stuck vane."
        every = ", or every such reading with " + _mask_code(vane, number) if len(vane) == 1 else ""
        return f"{said} If it was stuck, leave that period out" + every + "."
    if kind == NORTH:
        return (
            f"{amount:,.0f} directions of exactly {number} in {vane[0]!r} are unlike the others near north, "
            "in number or in value. They look like a code for calm, variable or missing, and were read as "
            "north. If they are one, leave them out with " + _mask_code(vane, number) + "."
        )
    if kind in (VALUE_CODE, WIND_CODE):
        holders = value if kind == VALUE_CODE else wind
        return (
            f"{' or '.join(map(repr, holders))} holds {reading:g} in {amount:,.0f} of its records, which "
            "looks like a code for a missing value and was kept as a number. If it is one, leave it out with "
            + _mask_code(holders, number)
            + "."
        )
    if kind == OUTLIER:
        remedy = (
            " with " + _mask_beyond(value[0], amount, is_upper=reading > amount) if len(value) == 1 else ""
        )
        return (
            f"{' or '.join(map(repr, value))} reaches {reading:g}, so far from its other values that it can "
            "decide a mean or take a regime to itself. If it is an error, leave it out" + remedy + "."
        )
    return (
        f"Quality flags, valid ranges or missing codes that the Dataset declares remove {reading:.0%} of a "
        "variable's values. If they are out of date, as after a change of units, delete its valid_range, "
        "valid_min and valid_max attributes, or drop the variable of flags."
    )


def _exact_text(number: float) -> str:
    """The shortest text that compares equal to a number that may have been stored in single precision."""
    with np.errstate(over="ignore"):
        single = np.float32(number)
    return str(single if float(single) == number else float(number)).removesuffix(".0")


def set_units(name: str, units: str) -> Message:
    """How to give a variable its units, as part of a remedy."""
    in_file = (
        f"give {name!r} the units {units!r} in the file (in a table, head its column '{name} ({units})')"
    )
    return Message("{}", Alternatives(f"set ds[{name!r}].attrs['units'] = {units!r}", in_file))


def mark_as_missing(mark: Any) -> Message:
    """How to read a mark as a missing value, as part of a remedy."""
    return Message("{} {na_values}", Alternatives("open the file with", "give"), na_values=[mark])


def _where(name: str, test: str) -> str:
    return f"ds[{name!r}] = ds[{name!r}].where(ds[{name!r}] {test})"


def _mask_code(names: list[str], number: str) -> Message:
    """How to leave one reading out of some variables."""
    is_plausible = 0 <= float(number) <= 360  # so other columns may hold it as a real reading
    marks = [f"{name}={number}" for name in names] if is_plausible else [number]
    python = "; ".join(_where(name, f"!= {number}") for name in names)
    return Message("{}", Alternatives(python, Message("{na_values}", na_values=marks)))


def _mask_beyond(name: str, limit: float, *, is_upper: bool) -> Message:
    """How to leave out the values beyond a limit."""
    sign, side = ("<", "above") if is_upper else (">", "below")
    in_file = f"--na-values, or by blanking {name!r} {side} {limit:.6g} in the file"
    return Message("{}", Alternatives(_where(name, f"{sign} {limit:.6g}"), in_file))


class SuspectValue(NamedTuple):
    """A suspect reading, as `warning_message` takes it."""

    kind: int
    reading: float
    amount: float


def find_suspect_value(values: xr.DataArray) -> SuspectValue | None:
    """The first missing code or absurd value that a variable seems to hold. A lazy one is read by chunk."""
    for block in [values.values] if values.chunks is None else values.data.blocks.ravel():
        if not block.size:
            continue
        evidence = no_evidence((block.size,))
        detect_bad_values(evidence, np.asarray(block).ravel(), {})
        for kind in (VALUE_CODE, OUTLIER):
            if not np.isnan(evidence[kind, 0]):
                return SuspectValue(kind, *evidence[kind, :2].tolist())
    return None

"""What a variable's attributes say of its bad values, and the numbers that often stand for a missing one."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from cylgeo._util.names import words

Attributes = Mapping[Any, Any]
FlagState = tuple[int, int | None]
"""A bit mask, and the value that a flag has under it. None stands for any value but zero."""

COMMON_CODES = (
    99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999, 9999999,
    7999, 6999, 32767, 32768,
)  # fmt: skip
"""Numbers that often stand for "missing", with either sign."""

_MISSING_ATTRS = ("missing_value", "_FillValue", "FillValue", "fill_value", "MissingValue", "missing_values")
# A flag's meaning that marks a value as bad, unless it is negated, as in "not failed".
_BAD = re.compile(
    r"(?!no |not (?!valid)).*\b(bad|fail(ed|ure)?|invalid|not valid|missing|erroneous|rejected)\b"
)


def attribute_numbers(attrs: Attributes, name: str) -> list[float]:
    """An attribute's numbers, even if they were written as text."""
    if (value := attrs.get(name)) is None:
        return []
    if isinstance(value, str):
        return [float(text) for text in re.findall(r"[-+]?\d*\.?\d+(?:[eE][-+]?\d+)?", value)]
    array = np.ravel(value)
    return array.tolist() if array.dtype.kind in "iuf" else []


def declared_missing_codes(attrs: Attributes) -> list[float]:
    """The numbers that a variable says stand for a missing value."""
    codes = [code for name in _MISSING_ATTRS if name in attrs for code in attribute_numbers(attrs, name)]
    return [code for code in codes if not math.isnan(code)]


def declared_valid_range(attrs: Attributes) -> list[Any]:
    """The lowest and highest valid numbers, as written; None for one that is not stated."""
    if len(limits := attribute_numbers(attrs, "valid_range")) == 2:
        return limits
    return [next(iter(attribute_numbers(attrs, end)), None) for end in ("valid_min", "valid_max")]


def limits_are_unpacked(attrs: Attributes, stored: np.dtype) -> bool:
    """CF wants limits in stored units, but a writer who gives float limits for integers means the values."""
    stated = [attrs[name] for name in ("valid_range", "valid_min", "valid_max") if name in attrs]
    return stored.kind != "f" and any(np.asarray(limit).dtype.kind == "f" for limit in stated)


def flag_names(name: str, attrs: Attributes) -> list[str]:
    """The variables that may hold a variable's quality flags: its ancillaries, and those named after it."""
    ancillary = str(attrs.get("ancillary_variables", "")).replace(",", " ").split()
    return list(dict.fromkeys([*ancillary, f"qc_{name}", f"{name}_qc"]))


def bad_flag_states(flag_attrs: Attributes, file_attrs: Attributes) -> tuple[FlagState, ...]:
    """The states that the data itself calls bad. Suspect values, and flags with no stated meaning, stay."""
    verdicts = flag_attrs.get("flag_assessments", flag_attrs.get("flag_meanings", ""))
    meanings = verdicts.split() if isinstance(verdicts, str) else [str(each) for each in np.ravel(verdicts)]
    masks = [int(number) for number in attribute_numbers(flag_attrs, "flag_masks")]
    values = [int(number) for number in attribute_numbers(flag_attrs, "flag_values")]
    if not meanings or len(meanings) != len(masks or values):
        return _bad_bits(flag_attrs, file_attrs)
    wanted: list[Any] = values or [None] * len(masks)
    states = zip(masks or [-1] * len(values), wanted, meanings, strict=False)  # -1 has every bit set.
    return tuple((mask, value) for mask, value, meaning in states if _BAD.match(" ".join(words(meaning))))


def _bad_bits(flag_attrs: Attributes, file_attrs: Attributes) -> tuple[FlagState, ...]:
    """ARM assesses each bit, counting from 1, in an attribute of the flag or else of the file."""
    for attrs in (flag_attrs, file_attrs):
        verdicts = {
            int(found[1]): str(attrs[name]).lower()
            for name in attrs
            if (found := re.fullmatch(r"(?:qc_)?bit_([1-5]?\d|6[0-4])_assessment", str(name)))
        }
        if verdicts:
            mask = sum(1 << (bit - 1) for bit, verdict in verdicts.items() if bit and verdict == "bad")
            return ((mask, None),) if mask else ()
    return ()


def is_flagged_bad(flags: np.ndarray, states: tuple[FlagState, ...]) -> np.ndarray:
    """Where `flags` are in one of the bad `states`. A flag that is NaN marks nothing."""
    # Bits are compared in the flag's own width, so that 128 and -128 are one mask for a byte.
    every_bit = 2 ** (8 * flags.itemsize if flags.dtype.kind in "iu" else 64) - 1
    with np.errstate(invalid="ignore"):
        marks = flags.astype(np.int64).view(np.uint64) & every_bit
    bad = np.zeros(marks.shape, bool)
    for mask, value in states:
        masked = marks & (mask & every_bit)
        bad |= masked != 0 if value is None else masked == (value & every_bit)
    return bad & ~np.isnan(flags)


def is_common_code(numbers: Any) -> Any:
    """Whether each number is one of `COMMON_CODES`, in single or double precision."""
    with np.errstate(over="ignore"):
        return np.isin(np.abs(numbers).astype(np.float32), np.array(COMMON_CODES, np.float32))


def is_outlying_code(values: np.ndarray, code: float, *, can_peak: bool) -> bool:
    """Whether a common code, which is an extreme of `values`, is too far from the others to be a reading.

    `can_peak` is for a quantity such as a concentration, of which a lone 99 or 999 is a plausible peak.
    """
    at_code = values == code
    rest = np.abs(values[~at_code & (values > 0 if code > 0 else values < 0)])
    rest = rest[~is_common_code(rest)]
    lone_peak = can_peak and 0 < code < 1000 and at_code.sum() < 3
    only_level = 0 < code < 100 and not rest.size
    return not (lone_peak or only_level or (rest > 0.6 * abs(code)).any())

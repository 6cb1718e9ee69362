"""Detecting missing-value codes, such as -999, in a table that does not declare them."""

import re
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from cylgeo._conventions.stations import position_name
from cylgeo._conventions.validity import COMMON_CODES, is_common_code
from cylgeo._conventions.variables import role_of
from cylgeo._util.errors import Alternatives, Message
from cylgeo._util.names import name_key, quoted_names
from cylgeo.io._notes import Notes, count, turned_off

# A number is isolated if no other of its sign reaches this share of it.
_ISOLATED_SHARE = 0.6
_FLOAT32_MARGIN = 1 + 1e-7  # the rounding of single precision


@dataclass
class MissingCodeDetector:
    """Finds the codes in each column of one table, and reports them once for all columns."""

    remove: bool  # False only reports them
    # By code, the number of records in each column.
    _removed: dict[float, dict[str, int]] = field(default_factory=dict)
    _kept: dict[float, dict[str, int]] = field(default_factory=dict)

    def check_column(self, values: np.ndarray, name: str) -> None:
        """Make missing, in place, the codes that cannot be measurements, and remember those that may be."""
        lowest = np.fmin.reduce(values, initial=0)
        highest = np.fmax.reduce(values, initial=0)
        # A code such as -999.9 is inexact if it was ever stored in single precision.
        codes = [-code for code in COMMON_CODES if -code >= lowest * _FLOAT32_MARGIN]
        if is_common_code(highest):
            codes += [code for code in COMMON_CODES if code <= highest * _FLOAT32_MARGIN]
        elif _is_repeated_high_outlier(values, highest):
            self._kept.setdefault(highest, {})[name] = int((values == highest).sum())
        if not is_common_code(lowest) and _is_repeated_low_outlier(values, lowest):
            self._kept.setdefault(lowest, {})[name] = int((values == lowest).sum())
        for code in codes:
            at = (values == code) | (values == float(np.float32(code)))
            if not at.any():
                continue
            verdict = _classify_code(code, int(at.sum()), values, name)
            if verdict == "code" and self.remove:
                values[at] = np.nan
                self._removed.setdefault(code, {})[name] = int(at.sum())
            elif verdict != "value":
                self._kept.setdefault(code, {})[name] = int(at.sum())

    def report(self, notes: Notes) -> None:
        for code, counts in self._removed.items():
            notes.warn_of(counts, partial(_removed_sentence, code, counts))
        for code, counts in self._kept.items():
            notes.warn_of(counts, partial(_kept_sentence, code, counts), gravity=1)


def _removed_sentence(code: float, counts: dict[str, int], columns: list[str]) -> str:
    n_values = count(sum(counts[name] for name in columns), "value")
    return f"Read {code:.10g} as missing in {n_values} of {quoted_names(columns, 5)}. " + Message(
        "{na_values} confirms it, and {} keeps it.", turned_off("quality_flags"), na_values=[code]
    )


def _kept_sentence(code: float, counts: dict[str, int], columns: list[str]) -> str:
    return (
        f"{quoted_names(columns, 5)} {'holds' if len(columns) == 1 else 'hold'} {code:.10g} in "
        f"{count(sum(counts[name] for name in columns), 'record')}, which looks like a code for a missing "
        "value and was kept as a number. "
    ) + Message(
        "If it is one, give {}.", Alternatives(f"na_values=[{code:.10g}]", f"--na-values={code:.10g}")
    )


def _classify_code(code: float, n_records: int, values: np.ndarray, name: str) -> str:
    """Whether a usual code is, in this column, a "code", a "value" or "uncertain"."""
    role = role_of(name)
    if abs(code) < 360 and position_name(name):
        return "value"
    if code == 9999 and re.match(r"vis|vsby", name_key(name)):
        return "value"  # 10 km or more, in an airport's report
    if role and abs(code) >= 999:
        return "code"
    # The other values of the same sign, as shares of the code.
    shares = values[values * code > 0]
    shares = shares[~is_common_code(shares)] / code
    if code <= -999:
        # A flux or a length may range past the code, but rarely equals it exactly.
        return "code" if n_records > (np.abs(shares - 1) < 0.1).sum() else "value"
    if (shares > _ISOLATED_SHARE).any():
        return "value"
    if code < 0:
        return "uncertain" if n_records < 3 and (shares > _ISOLATED_SHARE / 2).any() else "code"
    if code >= 9999:
        return "code"
    # A lone 99 or 999 is a plausible peak of a concentration.
    lone_peak = code < 1000 and n_records < 3 and not role
    plausible = code < 100 and (role == "direction" or not shares.size)
    return "value" if lone_peak or plausible else "uncertain"


def _is_repeated_high_outlier(values: np.ndarray, highest: float) -> bool:
    """Whether a large value recurs far above varied others, as an instrument's own error value does."""
    if not 500 <= highest < np.inf or np.count_nonzero(values == highest) < 3:
        return False
    rest = values[values < highest]
    return bool(len(np.unique(rest[:5000])) >= 10 and rest.max() < highest / 3)


def _is_repeated_low_outlier(values: np.ndarray, lowest: float) -> bool:
    """Whether a whole negative number recurs far below varied others, which are hardly ever negative."""
    if not -np.inf < lowest <= -50 or lowest % 1 or np.count_nonzero(values == lowest) < 2:
        return False
    rest = values[values > lowest]
    return bool(len(np.unique(rest[:5000])) >= 10 and rest.min() > lowest / 10)

"""Columns of validity and quality flags: which values each describes, and which of those it calls bad."""

import itertools
import re
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from cylgeo._conventions.variables import role_of
from cylgeo._util.errors import Alternatives, Message
from cylgeo._util.names import name_key, normalize_name, quoted_names, words
from cylgeo.io._labels import labels
from cylgeo.io._notes import count
from cylgeo.io.table._context import TableContext

_VALIDITY_WORD = re.compile(r"valid(ity|o|ez|ite|ita|ade)?|isvalid|gultig(keit)?")
_FLAG_WORD = re.compile(
    rf"q[ac]|qaqc|qartod|qf|(qc?|num)?flags?|status|quality|qualifiers?|invalid|{_VALIDITY_WORD.pattern}"
)
# Words that may occur with those, and do not name a variable.
_PLAIN_WORDS = {"code", "cd", "is", "data", "value", "agg", "indicator", "control", "record", "sample"}
_NULL_CODE = re.compile(r"null(data)?(code|cd)")  # AQS gives one in place of a value
_BAD_FLAG_TEXT = re.compile(
    r"(invalid(ated|o|e)?|invld|not valid|no valido|ungultig|bad|fail(ed|ure)?|reject(ed)?|err(or|oneous)?|"
    r"fault(y)?|void(ed)?|missing|calib(ration|rating)?|maint(enance)?)( data| value)?|"
    r"(instrument|sensor|power) (fault|failure|error|malfunction)"
)
# Under "quality", these show that "bad" is said of the air and not of the measurement.
_AIR_QUALITY_BAND = re.compile(r"(?i)moderate|unhealthy.*|hazardous|(very|extremely) (good|poor|bad)")
_FAILURE_WORDS = {"invalid", "failed", "fail", "bad", "rejected"}  # a flag so named is true for a bad value
_YES = {"1", "true", "t", "yes", "y", "v", "valid", "s", "si", "ok"}
_NO = {"0", "false", "f", "no", "n", "i"}


@dataclass
class _BadCodes:
    """The codes of one column that mark a bad value."""

    bad: set[str]
    is_guess: bool = False  # they follow a common scheme that the file does not name


def is_flag(name: str) -> bool:
    """Whether a column is named as one of flags."""
    return any(map(_FLAG_WORD.fullmatch, words(name))) or bool(_NULL_CODE.fullmatch(name_key(name)))


def find_flagged_columns(frame: pd.DataFrame, headings: dict[str, str]) -> dict[str, list[str]]:
    """For each column of flags in a wide table, the columns that it describes. `headings` are by column.

    A flag belongs to the column that it names, or else to the one before it. The only such flag of a table
    describes the whole row if it stands before or after all the values.
    """
    flags = [name for name, heading in headings.items() if is_flag(heading)]
    if not flags:
        return {}
    values = [
        name for name in headings if name not in flags and _may_be_measured(frame[name], headings[name])
    ]
    subjects = {name: _subject(headings[name]) for name in values}
    unnamed = [flag for flag in flags if not _subject(headings[flag])]
    order = {name: index for index, name in enumerate(headings)}
    owners = {}
    for flag in flags:
        if flag not in unnamed:
            owners[flag] = _columns_named_by(_subject(headings[flag]), subjects)
            continue
        before = [name for name in values if order[name] < order[flag]]
        is_outside = len(before) in (0, len(values))
        if len(unnamed) == 1 and is_outside:
            owners[flag] = values
        elif name_key(headings[flag]).startswith("numflag"):  # EBAS's: for all columns since the last one
            last = max((order[other] for other in flags if order[other] < order[flag]), default=-1)
            owners[flag] = [name for name in before if order[name] > last]
        else:
            owners[flag] = before[-1:]
    return owners


def _may_be_measured(cells: pd.Series, heading: str) -> bool:
    """Whether a column may hold measurements, and not units, names or remarks."""
    if name_key(heading) in ("unit", "units") or cells.dtype.kind == "M":
        return False
    if cells.dtype.kind != "O" or role_of(heading):
        return True
    return any(re.match(r"\W*\d", str(cell)) for cell in cells.dropna().unique()[:50])


def _columns_named_by(subject: str, subjects: dict[str, str]) -> list[str]:
    """The columns that a flag's `subject` names, given each column's own: no2 names no2, or else no2_ppb."""
    if same := [name for name, own in subjects.items() if own == subject]:
        return same[:1]
    if subject == "wind":
        return [name for name in subjects if role_of(name)]
    longer = [name for name in subjects if subject in itertools.accumulate(words(name)[:-1])]
    return longer if len(longer) == 1 else []


def marked_below(values: pd.Series, flags: pd.Series) -> pd.Series:
    """The values, with those whose flag is "<" written as cells such as ``<0.5``, for `below_detection`."""
    if flags.dtype.kind != "O":
        return values
    codes, texts = labels(flags)
    if "<" not in texts:
        return values
    below = (codes == texts.index("<")) & values.notna().to_numpy()
    return values.astype(object).mask(below, "<" + values.astype(str).str.lstrip("< "))


def _subject(heading: str) -> str:
    """What a heading is about, less units and words for a flag: no2 for ``NO2_QC`` and ``NO2 (ppb)``."""
    if _NULL_CODE.fullmatch(name_key(heading)):
        return ""
    parts = words(re.sub(r"[(\[].*?[)\]]", "", heading))
    return "".join(
        word for word in parts if not _FLAG_WORD.fullmatch(word) and word not in _PLAIN_WORDS | _FAILURE_WORDS
    )


def long_flags(names: list[str], value: str) -> list[str]:
    """The columns of a long table that flag its column of values."""
    return [name for name in names if is_flag(name) and _subject(name) in ("", _subject(value))]


def rejected_rows(table: TableContext, flag: str, owners: list[str]) -> np.ndarray | None:
    """Where the column `flag` says that the values of `owners` are bad; None if it says so nowhere."""
    if not table.options.quality_flags:
        return None
    codes, texts = labels(table.frame[flag])
    counts = dict(zip(texts, np.bincount(codes, minlength=len(texts)), strict=True))
    verdict = _bad_codes(table, flag, counts)
    rejected = np.isin(texts, list(verdict.bad))[codes]
    if not owners:
        if rejected.any():
            table.notes.warn(
                f"{flag!r} marks {count(int(rejected.sum()), 'row')} as not valid, but names no column, so "
                "nothing was left out. Name it after the column that it describes, as in no2_flag."
            )
        return None
    if len(owners) == 1 and not any(map(_VALIDITY_WORD.fullmatch, words(flag))):
        _report_unexplained(table, flag, owners[0], codes, texts, rejected)
    n_lost = int(table.frame.loc[rejected, owners].notna().sum().sum()) if rejected.any() else 0
    if not n_lost:
        return None
    report = partial(table.notes.warn_of, owners) if verdict.is_guess or len(owners) > 1 else table.notes.add
    report(
        f"Left out {count(n_lost, 'value')} of {quoted_names(owners, 5)} that {flag!r} marks as not valid "
        f"({quoted_names(sorted(verdict.bad), 5)}); "
        + Message("{quality_flags} keeps them.", quality_flags=False)
    )
    return rejected


def _bad_codes(table: TableContext, flag: str, counts: dict[str, int]) -> _BadCodes:
    """Which of a column's codes are bad: by the user's list, the network's, their text or a usual scheme."""
    if given := {mark.lower() for column, mark in table.options.na_values if column == normalize_name(flag)}:
        return _BadCodes({code for code in counts if code.lower() in given})
    if table.network.rejected and name_key(flag) == table.network.rejected[0]:
        return _BadCodes(counts.keys() & set(table.network.rejected[1]))
    codes = {code for code in counts if code not in ("", "NA")}
    if _NULL_CODE.fullmatch(name_key(flag)):
        return _BadCodes(codes)
    if any(map(_AIR_QUALITY_BAND.fullmatch, codes)):
        return _BadCodes(set())
    if stated := {code for code in codes if _BAD_FLAG_TEXT.fullmatch(" ".join(words(code)))}:
        return _BadCodes(stated)
    if "flag" in flag.lower() and all(map(_EBAS_CELL.fullmatch, codes)):
        return _BadCodes(set(filter(_is_ebas_invalid, codes)), is_guess=True)
    keywords = set(words(table.heading_of(flag) or flag))
    yes = {code for code in codes if code.lower() in _YES}
    no = {code for code in codes if code.lower() in _NO}
    if keywords & _FAILURE_WORDS and codes == yes | no:
        return _BadCodes(yes)
    if any(map(_VALIDITY_WORD.fullmatch, keywords)) and (yes or "0" not in no):
        return _BadCodes(no | {code for code in codes if re.fullmatch(r"-\d+", code)})
    # Under "status", N is UK-AIR's "not verified".
    if codes == {"V", "I"} or (codes == {"V", "N"} and "flag" in keywords):
        return _BadCodes(codes - {"V"}, is_guess=True)
    if keywords & {"qc", "qartod", "qcflag"} and all(re.fullmatch(r"\d", code) for code in codes):
        if table.network.grades_quality or len(codes) > 6:  # grades from best to worst, and no verdicts
            return _BadCodes(set())
        # Where 1 is good, as in QARTOD (ioos_qc's QartodFlags), 4 fails and 9 is missing. Where 0 is good,
        # 9 is taken as invalid: that is how AirNow-Tech's files use it, though they have no legend.
        one_is_good = counts.get("1", 0) >= counts.get("0", 0) and ("1" in codes or codes <= {"4", "9"})
        if one_is_good:
            return _BadCodes(codes & {"4", "9"}, is_guess=True)
        if "0" in codes:
            return _BadCodes(codes & {"9"}, is_guess=True)
    return _BadCodes(set())


def _report_unexplained(
    table: TableContext, flag: str, owner: str, codes: np.ndarray, texts: list[str], rejected: np.ndarray
) -> None:
    """Name the rarer codes whose values were kept, with a warning if those lie far from all the others."""
    kept = ~rejected & table.frame[owner].notna().to_numpy()
    counts = np.bincount(codes[kept], minlength=len(texts))
    if not 1 < np.count_nonzero(counts) <= 50:
        return
    values = pd.to_numeric(table.frame[owner], errors="coerce").to_numpy(float, na_value=np.nan)
    is_usual = codes == counts.argmax()
    usual = values[kept & is_usual & np.isfinite(values)]
    marked = kept & ~is_usual & np.isfinite(values)
    if not (usual.size and marked.any()):
        return
    margin = max(np.ptp(usual), np.abs(usual).max())
    far = (values[marked] > usual.max() + margin) | (values[marked] < usual.min() - margin)
    rare = [texts[code] for code in np.unique(codes[marked])]
    is_raised = "flag" in words(flag) and {text.lower() for text in rare} <= {"1", "true"}
    in_python = f"na_values={{{flag!r}: [{rare[-1]!r}]}}"
    in_shell = Message("{na_values}", na_values=f"{flag}={rare[-1]}")
    remedy = Alternatives(in_python, in_shell) if rare[-1].isdigit() else in_python  # the flag takes numbers
    is_grave = is_raised or (far.mean() > 0.5 and usual.size > 2)
    report = partial(table.notes.warn_of, [owner]) if is_grave else table.notes.add
    report(
        f"Kept {count(int(marked.sum()), 'value')} of {owner!r} that {flag!r} marks with "
        f"{quoted_names(rare, 5)}, whose meaning is not known. "
        + Message("{} leaves out such values.", remedy)
    )


# EBAS is the database of EMEP and ACTRIS. These are its flags of the classes invalid, missing and hidden,
# from pyaerocom's copy of the list (pyaerocom/data/ebas_flags.csv).
_EBAS_NOT_VALID = frozenset(
    (
        251, 256, 259, 260, 277, 278, 389, 391, 393, 395, 451, 452, 456, 459, 460, 471, 477, 478, 530, 533,
        534, 540, 541, 549, 565, 566, 567, 568, 578, 591, 593, 599, 620, 635, 641, 646, 658, 659, 663, 664,
        666, 669, 670, 677, 681, 682, 683, 684, 685, 699, 701, 750, 783, 784, 799, 890, 899, 900, 980, 990,
        999,
    )
)  # fmt: skip
_EBAS_CELL = re.compile(r"0(\.\d+)?")  # "0." and then three digits for each flag
_EBAS_CHECKED = 100  # the originator has confirmed the value, whatever its other flags


def _is_ebas_invalid(cell: str) -> bool:
    """Whether a cell's flags call its value bad. As a number, it has lost its last zeros: 0.46 is 460."""
    flags = {int(digits.ljust(3, "0")) for digits in re.findall(r"\d{1,3}", cell[2:])}
    return _EBAS_CHECKED not in flags and not flags.isdisjoint(_EBAS_NOT_VALID)

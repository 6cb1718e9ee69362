"""Cells to numbers: decimal marks, words for a missing value, compass points, and a count of the rest."""

import re
import unicodedata
from dataclasses import dataclass, field
from numbers import Real

import numpy as np
import pandas as pd

from cylgeo._conventions.directions import compass_bearing
from cylgeo._conventions.variables import role_of
from cylgeo._util.errors import CylgeoError
from cylgeo._util.names import quoted_names, words
from cylgeo.io._labels import labels
from cylgeo.io._networks import NetworkRules
from cylgeo.io._notes import Notes, count, with_options
from cylgeo.io._options import Options

# Spelt as they are usually met, so that the CSV parser can skip them at full speed.
BLANKS = ("", "NA", "NaN", "nan", "NAN", "N/A", "n/a", "#N/A", "null", "NULL", "None")
_MISSING_CELL = re.compile(
    r"n[./]?a\.?|#n/a|<na>|-?nan|nat|null|none|nil|no[ _]?data|n[./]?d\.?|missing|not available|m|mm|"
    r"[-–—.*/?]+|<samp|invld|invalid|down|zero|span|calib|purge|offscan|failpwr|pwrfail|rs232|maint(ain|enance)?|s/d"
)
_CALM_WORDS = {"calm", "calma", "calme", "windstil", "windstille", "静风", "静穏", "штиль", "calm, no wind"}
# A wind too variable to have a direction.
_VARIABLE_WIND_WORDS = {"vrb", "var", "variable", "variable wind direction", "cv"}
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[-+]?inf(inity)?", re.IGNORECASE | re.ASCII)
# By decimal mark: a number whose thousands may be set apart by the other mark, a space or an apostrophe.
_GROUPED = {
    mark: re.compile(
        rf"[-+]?(\d*|[1-9]\d{{0,2}}([{other} '\u2019]\d{{3}})+)(\{mark}\d*)?([eE][-+]?\d+)?", re.ASCII
    )
    for mark, other in (".,", ",.")
}
# Below the detection limit: with the limit, and without.
_BELOW = re.compile(r"(?:<=?|≤|\uff1c)\s*([\d.,].*)")
_BELOW_UNSTATED = re.compile(r"< ?(l?lod|loq|m?dl|ld|lq)|bdl|blod")
_SHARE_OF_LIMIT = {"half": 0.5, "limit": 1.0, "zero": 0.0, "missing": np.nan}


@dataclass
class DistinctCells:
    """A column's distinct cells, each read with a decimal point and with a decimal comma."""

    codes: np.ndarray  # each row's place in the other four
    texts: list[str]
    with_point: np.ndarray
    with_comma: np.ndarray
    below: np.ndarray  # the cell is like "<0.5", and its numbers are the limit

    @classmethod
    def scan(cls, column: pd.Series) -> "DistinctCells":
        codes, distinct = pd.factorize(column.to_numpy(object))
        # The blank at the end is for missing cells, whose code is -1.
        cells = [*distinct, ""]
        both = np.array([read_number(cell) for cell in cells], dtype=float)
        texts = [str(cell).strip() for cell in cells]
        below = np.zeros(len(cells), bool)
        for index in np.flatnonzero(np.isnan(both).all(axis=1)):
            both[index] = read_limit(texts[index])
            below[index] = not np.isnan(both[index]).all()
        return cls(codes % len(cells), texts, both[:, 0], both[:, 1], below)

    def are_numbers(self, decimal: str | None) -> np.ndarray:
        """Which distinct cells are numbers with this decimal mark, or with either if it is None."""
        if decimal:
            return ~np.isnan(self.with_point if decimal == "." else self.with_comma)
        return ~np.isnan(self.with_point) | ~np.isnan(self.with_comma)

    def marks(self) -> set[str]:
        """The decimal marks that some cell can only be read with, if the column is one of numbers."""
        point = ~np.isnan(self.with_point)
        comma = ~np.isnan(self.with_comma)
        if 2 * (point | comma).sum() < len(self.texts) - 1:
            return set()
        return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


@dataclass
class ParsedColumn:
    """A column as numbers or as text, and where it said "calm"."""

    values: np.ndarray
    attrs: dict[str, object] = field(default_factory=dict)
    calm: np.ndarray | None = None
    unreadable: dict[str, int] = field(default_factory=dict)  # how often each cell that was lost occurs


def read_number(cell: object) -> tuple[float, float]:
    """A cell's value if the decimal mark is a point, and if it is a comma; NaN where that reading fails."""
    if not isinstance(cell, str):
        if isinstance(cell, Real | np.bool_):
            return float(cell), float(cell)
        cell = str(cell)
    text = cell.strip()
    if len(text) > 80:
        return np.nan, np.nan
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").removesuffix("°")
    if _PLAIN.fullmatch(text):
        value = float(text)
        if "." not in text:
            return value, value
        if text[-4:-3] != ".":
            return value, np.nan
    return _with_mark(text, "."), _with_mark(text, ",")


def read_limit(text: str) -> tuple[float, float]:
    """The detection limit in a cell such as ``<0.5``, as `read_number` gives it; NaN for any other cell."""
    found = _BELOW.fullmatch(text)
    return read_number(found[1]) if found else (np.nan, np.nan)


def _with_mark(text: str, mark: str) -> float:
    """A cell's value if `mark` is its decimal mark; NaN if it cannot be."""
    if not _GROUPED[mark].fullmatch(text):
        return np.nan
    try:
        return float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
    except ValueError:
        return np.nan


def is_missing(text: str) -> bool:
    """Whether a cell is empty, or one of the usual words for a missing value."""
    return not text or bool(_MISSING_CELL.fullmatch(text.lower()))


@dataclass
class _TextMeanings:
    """What a column's cells that are not numbers mean. Each is a place among its distinct cells."""

    bearings: dict[int, float]
    calm: list[int]
    trace: list[int]
    missing: list[int]
    unreadable: list[int]
    below: list[int] = field(default_factory=list)  # the detection limit


def parse_column(
    cells: DistinctCells, name: str, marks: set[str], network: NetworkRules, options: Options, notes: Notes
) -> ParsedColumn:
    """Numbers if most cells are numbers or compass points; otherwise the text as it stands.

    `marks` are the decimal marks that the whole table shows.
    """
    decimal = options.decimal or ("." if network.decimal == "." else None)
    rule = options.below_detection
    counts = np.bincount(cells.codes, minlength=len(cells.texts))
    numeric = cells.are_numbers(decimal)
    role = role_of(name)
    user_marks = {marker.lower() for marker in options.markers(name)}
    texts = {int(index): cells.texts[index].lower() for index in np.flatnonzero(~numeric & (counts > 0))}
    meanings = _read_words(texts, role, user_marks, network.trace)
    below = [int(index) for index in np.flatnonzero(cells.below & numeric)]
    below += [index for index in meanings.unreadable if _BELOW_UNSTATED.fullmatch(texts[index])]
    meanings.unreadable = sorted(set(meanings.unreadable) - set(below))
    n_read = counts[numeric & ~cells.below].sum() + counts[[*meanings.bearings, *below]].sum()
    is_flag = not n_read and {"flag", "status", "qc"} & set(words(name)) and any(texts.values())
    if counts[meanings.unreadable].sum() > n_read or is_flag:
        return ParsedColumn(np.array(cells.texts, dtype=object)[cells.codes])

    values = _choose_mark(cells, name, decimal, marks or set(network.decimal or ""), notes)
    for index, bearing in meanings.bearings.items():
        values[index] = np.nan if texts[index] in user_marks else bearing
    values[meanings.trace] = 0
    values[below] = 0 if rule == "zero" else values[below] * _SHARE_OF_LIMIT[rule or "missing"]
    marked = [index for index in below if cells.texts[index].lower() in user_marks]
    values[marked] = np.nan
    meanings.below = [index for index in below if index not in marked]
    _note_below(meanings, values, counts, rule, name, notes)
    calm = None
    if meanings.calm and role == "speed":
        values[meanings.calm] = 0
        notes.add(f"Read the calms in {name!r} as a speed of 0.")
    elif meanings.calm:
        calm = np.isin(cells.codes, meanings.calm)
    if meanings.bearings:
        notes.add(f"Converted the compass points in {name!r} to degrees.")
    if worded := {cells.texts[index] for index in meanings.missing} - set(BLANKS):
        notes.add(f"Read {quoted_names(sorted(worded), 8)} as missing.")
    unreadable = {cells.texts[index]: int(counts[index]) for index in meanings.unreadable}
    attrs: dict[str, object] = {"units": "degree"} if meanings.bearings else {}
    return ParsedColumn(values[cells.codes], attrs, calm, unreadable)


def _read_words(texts: dict[int, str], role: str, user_marks: set[str], trace: str | None) -> _TextMeanings:
    """Sort the lower-case `texts` of a column by what they mean."""
    bearings = _bearings(texts, role)
    calm_words = _CALM_WORDS | {"c"} if bearings else _CALM_WORDS
    missing_words = user_marks | _VARIABLE_WIND_WORDS if bearings or role == "direction" else user_marks
    calm = [index for index, text in texts.items() if text in calm_words]
    traces = [index for index, text in texts.items() if trace and text == trace.lower()]
    missing = [index for index, text in texts.items() if is_missing(text) or text in missing_words]
    unreadable = sorted(texts.keys() - {*bearings, *calm, *traces, *missing})
    return _TextMeanings(bearings, calm, traces, missing, unreadable)


def _note_below(
    meanings: _TextMeanings, values: np.ndarray, counts: np.ndarray, rule: str | None, name: str, notes: Notes
) -> None:
    """Note what the cells below detection became. Any lost without a `rule` are counted as unreadable."""
    lost = [index for index in meanings.below if np.isnan(values[index]) and rule != "missing"]
    meanings.unreadable = sorted(meanings.unreadable + lost)
    if n_replaced := counts[meanings.below].sum() - counts[lost].sum():
        became = {"half": "half the limit", "limit": "the limit"}.get(str(rule), rule)
        notes.add(f"Read {count(n_replaced, 'cell')} of {name!r} below the detection limit as {became}.")
    if lost and rule is None:
        advice = with_options(
            "Values of {!r} below the detection limit are low, not unknown, so leaving them out raises every "
            "mean. Choose 'half', 'limit', 'zero' or 'missing' with {below_detection}.",
            name,
        )
        notes.warn_of([name], advice)


def _choose_mark(
    cells: DistinctCells, name: str, decimal: str | None, table_marks: set[str], notes: Notes
) -> np.ndarray:
    """The values of a column's distinct cells, with the decimal mark that it or its table shows."""
    point = cells.with_point
    comma = cells.with_comma
    if decimal:
        return (point if decimal == "." else comma).copy()
    marks = cells.marks() or table_marks
    either = np.flatnonzero(~np.isnan(point) & ~np.isnan(comma) & (point != comma))
    ambiguous = [
        cells.texts[index] for index in either if "," in cells.texts[index] or len(cells.marks()) == 2
    ]
    if ambiguous and len(marks) != 1:
        raise ambiguous_decimal_error(ambiguous[0], name, notes)
    if "," in marks:
        notes.add("Read commas in numbers as decimal marks.")
    if marks == {","}:
        return np.where(np.isnan(comma), point, comma)
    return np.where(np.isnan(point), comma, point)


def ambiguous_decimal_error(cell: str, name: str, notes: Notes) -> CylgeoError:
    """The error for a cell such as ``1,234`` when nothing shows which mark it has."""
    return notes.error(
        f"{cell!r} in {name!r} may have a decimal mark or a thousands mark.",
        with_options("Give the decimal mark, '.' or ',', with {decimal}."),
    )


def _bearings(texts: dict[int, str], role: str) -> dict[int, float]:
    """Degrees of the cells that are compass points, if the column is one of directions."""
    points = {text for text in texts.values() if re.fullmatch("[nsewozl]{1,3}", text)}
    letters = set("".join(points))
    # O is east in German and Dutch, which keep W; it is west in the Romance languages, which have none.
    foreign = {"z": "s", "l": "e"} if "o" in letters else {}
    if "o" in letters and ("w" in letters) != bool(letters & {"e", "l"}):
        foreign["o"] = "e" if "w" in letters else "w"
    to_english = str.maketrans(foreign)
    found = {
        index: bearing
        for index, text in texts.items()
        if (bearing := compass_bearing(text.translate(to_english) if text in points else text)) is not None
    }
    # Under another name, a few letters such as N and S are more likely to be flags.
    n_between_cardinals = sum(bearing % 90 > 0 for bearing in set(found.values()))
    return found if role == "direction" or n_between_cardinals > 2 else {}


def blank_cells(column: pd.Series) -> np.ndarray:
    """Where a column is empty, or says NA."""
    if column.dtype.kind != "O":
        return column.isna().to_numpy()
    codes, names = labels(column)
    return np.isin(names, ("", "NA"))[codes]

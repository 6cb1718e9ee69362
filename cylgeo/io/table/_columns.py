"""A table's columns to variables: numbers, units, a network's codes and scales, and calms."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from cylgeo._conventions.directions import LIKE_TENS, covers_circle, declared_sense, is_like_tens
from cylgeo._conventions.variables import ROLE_ATTRIBUTE, is_false_direction, role_of
from cylgeo._util.names import name_key, quoted_names
from cylgeo.io._direction_units import IS_CONVERTED, in_given_units
from cylgeo.io._labels import unbracket, unit_in_name, unit_key
from cylgeo.io._networks import ColumnRules, NetworkRules
from cylgeo.io._notes import Notes, count, with_options
from cylgeo.io._options import Options
from cylgeo.io._parts import CALM_ATTRS
from cylgeo.io.table._cells import DistinctCells, ParsedColumn, parse_column
from cylgeo.io.table._missing_codes import MissingCodeDetector
from cylgeo.io.times import as_nanoseconds

_SIXTEEN_POINTS = re.compile(r"(?i)\b16 ?(dir|方位)")
_TENS_OF_DEGREES = re.compile(
    r"(?i)\b(10\W?s|tens)( of)? deg|(?<!nearest )\b10 ?(deg|°)|(deg\w*|°) ?[x*] ?10\b|\b36 ?points"
)


@dataclass
class RawColumn:
    """A variable's cells as the file has them."""

    cells: pd.Series
    units: str = ""
    rejected: np.ndarray | None = None  # where the table's flags say that the value is bad


@dataclass
class ColumnGroup:
    """Variables that share some of a table's rows."""

    columns: dict[str, RawColumn]
    rows: np.ndarray | slice
    station: str | None = None  # when the columns, not the rows, tell the station


@dataclass
class ColumnConverter:
    """Turns the columns of one table into variables. It sees them all first, to learn the decimal mark."""

    network: NetworkRules
    options: Options
    notes: Notes
    declared: tuple[float, ...]  # the codes for a missing value that the file states
    usual_codes: MissingCodeDetector
    _unreadable: dict[str, Counter[str]] = field(default_factory=dict)  # by variable
    _scanned: dict[int, DistinctCells] = field(default_factory=dict)
    _marks: set[str] = field(default_factory=set)

    def scan(self, columns: list[RawColumn]) -> None:
        """Look at all of a table's columns, before any is converted, for the decimal marks that they use."""
        for raw in columns:
            kind = raw.cells.dtype.kind
            if kind not in "iufbmM":
                self._scanned[id(raw)] = cells = DistinctCells.scan(raw.cells)
                self._marks |= cells.marks()
            elif kind == "f" and "." not in self._marks and (raw.cells.iloc[:1000] % 1 > 0).any():
                self._marks.add(".")

    def convert(
        self, columns: dict[str, RawColumn]
    ) -> tuple[dict[str, np.ndarray], dict[str, dict[str, Any]]]:
        """The values and the attributes of each variable, with a flag for any calms that the cells mark."""
        parsed = {name: self._convert(name, raw) for name, raw in columns.items()}
        values = {name: each.values for name, each in parsed.items()}
        attrs: dict[str, dict[str, Any]] = {name: each.attrs for name, each in parsed.items()}
        directions = [
            name
            for name in parsed
            if values[name].dtype.kind == "f"
            and (role_of(name) == "direction" or attrs[name].get("units") == "degree")
        ]
        for name in directions:
            calm = parsed[name].calm
            if calm is not None:
                flag = "calm" if len(directions) == 1 and "calm" not in values else f"{name}_calm"
                attrs[name]["calm_flag"] = flag
                values[flag] = calm.astype(np.int8)
                attrs[flag] = dict(CALM_ATTRS)
                self.notes.add(f"Where {name!r} marks a calm it is missing, and {flag!r} is 1.")
        return values, attrs

    def _convert(self, name: str, raw: RawColumn) -> ParsedColumn:
        cells = raw.cells
        if cells.dtype.kind == "M":
            return ParsedColumn(as_nanoseconds(cells.dt.tz_convert(None) if cells.dt.tz else cells))
        if cells.dtype.kind == "m":
            return ParsedColumn(cells.dt.total_seconds().to_numpy(float), {"units": "s"})
        if scanned := self._scanned.pop(id(raw), None):
            parsed = parse_column(scanned, name, self._marks, self.network, self.options, self.notes)
        else:
            parsed = ParsedColumn(cells.to_numpy(float, na_value=np.nan, copy=True))
        if parsed.values.dtype.kind != "f":
            return parsed
        if parsed.unreadable:
            self._unreadable.setdefault(name, Counter()).update(parsed.unreadable)
        if _SIXTEEN_POINTS.search(f"{name} {raw.units}") and not parsed.attrs:
            self._from_sixteen_points(name, parsed)
        if described := self.notes.legend.get(name, ""):
            parsed.attrs["long_name"] = (
                re.sub(r"\s*\([^()]*\)$", "", described) if unit_in_name(described) else described
            )
        if units := _plain_units(raw.units) or unit_in_name(name) or unit_in_name(described):
            is_bearing = unit_key(units) == "degree" and role_of(name) == "direction"
            parsed.attrs.setdefault("units", "degree" if is_bearing else units)
            if is_bearing and declared_sense({"units": units}):  # as in "deg (towards)"
                parsed.attrs["convention"] = units
        if codes := self.options.codes(name):
            parsed.values[np.isin(parsed.values, codes)] = np.nan
        if raw.rejected is not None:
            parsed.values[raw.rejected] = np.nan
            parsed.calm = None if parsed.calm is None else parsed.calm & ~raw.rejected
        self._remove_declared(name, parsed.values)
        rules = self.network.columns.get(name_key(name))
        if rules is None and _TENS_OF_DEGREES.search(f"{name} {raw.units}"):
            rules = ColumnRules("degree", missing=(99,), scale=10)
        self._apply_rules(name, parsed, rules or ColumnRules())
        if role_of(name) == "direction":
            _judge_direction(name, parsed, self.options.direction_units, self.notes)
        return parsed

    def _from_sixteen_points(self, name: str, parsed: ParsedColumn) -> None:
        """Numbers of compass points to degrees, in place: 1 is NNE, 16 is north, 0 and 17 are calm."""
        values = parsed.values
        if np.isin(values, range(18)).sum() > 0.9 * np.isfinite(values).sum():
            parsed.calm = np.isin(values, (0, 17))
            parsed.values = np.where(np.isin(values, range(1, 17)), values * 22.5, np.nan)
            parsed.attrs["units"] = "degree"
            self.notes.add(f"Read {name!r} as the numbers of 16 compass points, with 16 for north.")

    def report_unreadable(self) -> None:
        """Warn of the cells that were lost, once for all columns."""

        def say(columns: list[str]) -> str:
            cells = sum((self._unreadable[name] for name in columns), Counter[str]())
            return (
                f"{count(cells.total(), 'cell')} of {quoted_names(columns, 5)} could not be read as a "
                f"number and became missing: {quoted_names(dict.fromkeys(text[:30] for text in cells), 6)}. "
            ) + with_options("List them in {na_values} if that is right.")

        self.notes.warn_of(self._unreadable, say)

    def _remove_declared(self, name: str, values: np.ndarray) -> None:
        """Make the file's own codes missing, in place."""
        for code in self.declared:
            # A code such as 99 is declared for the columns that cannot reach it.
            is_in_range = 0 < code < 360 and (role_of(name) == "direction" or (values > code).any())
            if not is_in_range and (values == code).any():
                values[values == code] = np.nan
                self.notes.add(f"Read {code:.10g} as missing, as the lines above the table say.")

    def _apply_rules(self, name: str, parsed: ParsedColumn, rules: ColumnRules) -> None:
        """Apply a network's codes, scale, units and standard name to one column, in place."""
        values = parsed.values
        codes = [code for code in (*rules.missing, *self.network.missing) if (values == code).any()]
        if codes:
            values[np.isin(values, codes)] = np.nan
            where = f" in {name!r}" if rules.missing else ""
            self.notes.add(f"Read {' and '.join(f'{code:g}' for code in codes)}{where} as missing.")
        self.usual_codes.check_column(values, name)  # a network's own codes add to the usual ones
        if rules.trace is not None:
            values[values == rules.trace] = 0
        if rules.calm is not None:
            parsed.calm = values == rules.calm
            values[parsed.calm] = np.nan
        if rules.scale != 1:
            # The network writes whole numbers, so anything else has been scaled by its user already.
            if (values % 1 > 0).any() or (rules.scale == 10 and np.fmax.reduce(values, initial=0) > 99):
                self.notes.add(f"Left {name!r} unscaled, since it is not in the network's own whole units.")
                return
            parsed.values = values * rules.scale if rules.scale > 1 else values / round(1 / rules.scale)
            parsed.attrs["units"] = rules.units
            self.notes.add(f"Multiplied {name!r} by {rules.scale:g}, to give {rules.units}.")
        if rules.units:
            parsed.attrs.setdefault("units", rules.units)
        if rules.standard_name:
            parsed.attrs["standard_name"] = rules.standard_name


def _plain_units(text: str) -> str:
    """Units without their brackets, and with powers as others write them: ``[m+1s-1]`` is m s-1."""
    units = unbracket(text)
    if re.fullmatch(r"([^\W\d]+[-+]\d)+", units) and "+" in units:
        units = " ".join(re.findall(r"[^\W\d]+[-+]\d", units)).replace("+1", "").replace("+", "")
    return units


def _judge_direction(name: str, parsed: ParsedColumn, given_units: str | None, notes: Notes) -> None:
    """Record what the whole column shows, which an analysis of a selection or of many files cannot see."""
    sample = parsed.values[:: 1 + len(parsed.values) // 5000]
    if is_false_direction(name, parsed.attrs, sample) and given_units in (None, "tens", "points"):
        parsed.attrs[ROLE_ATTRIBUTE] = "none"
    elif given_units is not None:
        parsed.values, attrs = in_given_units(name, parsed.values, parsed.attrs, given_units, notes)
        parsed.attrs = attrs | {IS_CONVERTED: 1}
    elif is_like_tens(sample):  # whatever its heading says
        parsed.attrs["units"] = LIKE_TENS
    elif covers_circle(sample):
        parsed.attrs.setdefault("units", "degree")


def unpack_fields(frame: pd.DataFrame, network: NetworkRules, options: Options, notes: Notes) -> pd.DataFrame:
    """Split columns that pack several values, each followed by its quality code, between commas."""
    for name in [name for name in frame if name_key(name) in network.packed]:
        fields = frame[name].astype(str).str.split(",", n=8, expand=True).reindex(columns=range(9))
        for part, index in network.packed[name_key(name)]:
            erroneous = fields[index + 1].isin(network.erroneous) & options.quality_flags
            cells = fields[index].mask(erroneous)
            if network.packed_calm and part == network.packed_calm[0]:
                _, place, code = network.packed_calm
                cells = cells.mask((fields[place] == code) & ~erroneous, "0")
            frame = frame.assign(**{part: cells})
        parts = quoted_names(part for part, _ in network.packed[name_key(name)])
        notes.add(f"Took {parts} from {name!r}, without the values that its quality codes call erroneous.")
        frame = frame.drop(columns=name)
    return frame

"""Names and units from cells and headings, and the comparison of their spellings."""

import re
import unicodedata
from collections import Counter

import numpy as np
import pandas as pd
import xarray as xr

# Headings of columns that describe the column before them.
COMPANION = re.compile(r"(?i)status|flags?|units?|qc|qa|quality|validity|method")


def label(cell: object) -> str:
    """A cell as the name of a station or a parameter."""
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    text = cell.decode("utf-8", "replace") if isinstance(cell, bytes) else str(cell)
    return " ".join(unicodedata.normalize("NFC", text).replace("\0", " ").split())


def labels(column: "pd.Series | np.ndarray") -> tuple[np.ndarray, list[str]]:
    """A code for each row, and the sorted names that the codes stand for. A missing cell is named ""."""
    codes, distinct = pd.factorize(column)
    names = [label(cell) for cell in distinct]
    if (codes < 0).any():
        names.append("")  # A missing cell has the code -1, which picks the last name.
    ordered = sorted(set(names))
    position = {name: index for index, name in enumerate(ordered)}
    return np.array([position[name] for name in names], dtype=np.intp)[codes], ordered


def unique_names(names: list[str]) -> list[str]:
    """Names made unique: a flag takes its column's name, anything else a number."""
    repeats = Counter(names)
    result: dict[str, None] = {}
    owner = ""
    for position, name in enumerate(names, 1):
        if COMPANION.fullmatch(name) and repeats[name] > 1:
            name = f"{owner} {name}".strip()
        else:
            owner = name = name or f"column {position}"
        base = name
        number = 1
        while name in result:
            number += 1
            name = f"{base} ({number})"
        result[name] = None
    return list(result)


def stations_of(ds: xr.Dataset) -> list[str]:
    """The names of a Dataset's stations; none if it names none."""
    return [str(name) for name in np.atleast_1d(ds["station"])] if "station" in ds.coords else []


# One unit with any prefix and power, such as "ug" or "m-3".
_ATOM = (
    r"(?:[munpkhcd]?g|[mckn]?m|[umnp]?mol|s|h|hr|l|pp[mbt][vc]?|[hk]?pa|mb|m?bar|[km]?[wj]|m?v|k|c|f|mi|ft|in|#)"
    r"(?:\^|\*\*)?-?\d?"
)
_UNIT = re.compile(
    rf"{_ATOM}(?:[ /.]?{_ATOM}){{0,2}}|%.{{0,3}}|°.{{0,6}}|o[nc]|deg\w*( \w+)?|rad(ians?)?|kn(ots?)?|kts?|"
    r"[mk]ph|nmi|sec(onds)?|percent|volts?|celsius|mmhg|inhg|meters?(/second)?|utc|gmt|ts|rn|-|1|unitless"
)
# The spellings of one unit, by its key.
_SAME = {
    "degree": r"°[nt]?|on|deg(ree)?s?[nt]?|deg(ree)?s?(true|compass|(from)?north)",
    "ms": r"met(er|re)s?(per)?second|mps",
    "knot": r"kn|kts?|knots",
    "degc": r"°c|oc|c|deg(ree)?s?c(elsius)?|celsius",
    "": r"1|-|unitless|none",
}


def _plain(text: str) -> str:
    """A unit in lower case, with one spelling of each look-alike character."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).strip().lower()
    return text.replace("μ", "u").replace("−", "-")


def unbracket(text: str) -> str:
    """Text without the round or square brackets that enclose it."""
    text = text.strip()
    return text[1:-1].strip() if text[:1] + text[-1:] in ("()", "[]") else text


def is_unit(text: str) -> bool:
    """Whether a cell looks like a unit of measurement."""
    return len(text) < 30 and bool(_UNIT.fullmatch(_plain(unbracket(text))))


def unit_in_name(name: str) -> str | None:
    """The unit of a column named like ``NO2 (µg/m3)`` or ``speed [m/s]``."""
    found = re.search(r"[(\[]([^()[\]]+)[)\]]\s*$", name)
    return found[1].strip() if found and is_unit(found[1]) and not found[1].isdigit() else None


def bare_unit(text: str) -> str:
    """A unit without the remark on the method that may follow it, as in ``ugm-3 (TEOM FDMS)``."""
    return re.split(r" \(| reference| grav", text.strip())[0]


def unit_key(text: object) -> str:
    """Equal for two spellings of one unit, such as ``µg/m³`` and ``ug m-3``."""
    key = re.sub(r" as .*|-1\b|[\s/^*._-]", "", _plain(bare_unit(str(text))))
    return next((name for name, spellings in _SAME.items() if re.fullmatch(spellings, key)), key)

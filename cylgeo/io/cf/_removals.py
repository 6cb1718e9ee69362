"""The account of the values that a file's flags, valid ranges and missing codes take out."""

from dataclasses import dataclass, field

import numpy as np

from cylgeo._util.names import quoted_names
from cylgeo.io._notes import Notes

_MUCH = 0.1  # A range or flag that removes more than this share of the values draws a warning.
_MOST_SHOWN = 3


@dataclass
class Removals:
    """Gathers what is worth a warning in all the variables of a file, so that there is only one."""

    clauses: dict[str, str] = field(default_factory=dict)  # by variable: what removes how much of it
    options: set[str] = field(default_factory=set)  # those that would keep the values

    def remove(self, values: np.ndarray, bad: np.ndarray, name: str, cause: str, option: str) -> None:
        """Make the `bad` values of the variable `name` NaN in place, and remember the `cause` if many are."""
        if not bad.any():
            return
        present = ~np.isnan(values)
        if (removed := (bad & present).sum()) > _MUCH * present.sum():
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
            notes.warn(f"{shown[0].upper()}{shown[1:]}{more}. {self._remedy} keeps them.")
        return bool(self.clauses)

    def warn_briefly(self, notes: Notes) -> None:
        """For a part that is read on demand. The words are alike for each part, so Python shows them once."""
        if self.clauses:
            notes.warn(f"Its flags, valid ranges or missing codes remove values. {self._remedy} keeps them.")

    @property
    def _remedy(self) -> str:
        return " with ".join(f"{name}=False (--no-{name.replace('_', '-')})" for name in sorted(self.options))

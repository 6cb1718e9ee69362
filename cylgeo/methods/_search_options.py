"""The options that every clustering shares: how many clusters, and how hard to search for them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from cylgeo._util import checks
from cylgeo._util.options import Option

Settings = Mapping[str, Any]
"""The checked value of each of a method's own options."""

AUTO_K = (2, 3, 4, 5, 6)
MOST_K = 2**15 - 1
"""Labels are stored in 16 bits."""


def _checked_k(k: Any) -> int | tuple[int, ...] | str:
    """A number of clusters, a rising tuple of candidates, or "auto"."""
    if isinstance(k, str) and k == "auto":
        return k
    if getattr(k, "ndim", None) == 0:  # such as fit.k
        k = k.item()
    is_several = isinstance(k, Iterable) and not isinstance(k, str)
    try:
        candidates = sorted({checks.integer("k", each) for each in (k if is_several else [k])})
    except ValueError:
        candidates = []
    if not candidates or candidates[-1] > MOST_K:
        raise checks.invalid_argument(
            "k", k, f"a whole number from 1 to {MOST_K}, a sequence of them, or 'auto'"
        )
    return tuple(candidates) if is_several else candidates[0]


def _k_from_flag(text: str) -> Any:
    """3, 2,3,5 or 2-8. Any other text is left for the check to refuse."""
    try:
        if "," in text:
            return [int(each) for each in text.split(",")]
        first, dash, last = text.partition("-")
        return range(int(first), int(last) + 1) if dash else int(text)
    except ValueError:
        return text


SEED = Option("seed", 0, "Seed of the random draws.", checks.seed, "N", int)
RECORDS = Option(
    "records",
    True,
    "Keep each record's label in the result (the default).",
    partial(checks.flag, "records"),
    flag_type=bool,
)
ONE_K = Option("k", 4, "Clusters.", partial(checks.integer, "k"), "K", from_flag=_k_from_flag)
"""For a method that has no score by which to choose."""
SEARCH_OPTIONS = (
    Option("k", "auto", "Clusters: 3, 2,3,5, 2-8 or auto.", _checked_k, "K", from_flag=_k_from_flag),
    Option("n_init", 50, "Restarts.", partial(checks.integer, "n_init"), "N", int),
    Option("max_iter", 300, "The most steps in a restart.", partial(checks.integer, "max_iter"), "N", int),
    SEED,
    RECORDS,
)


@dataclass(frozen=True)
class SearchOptions:
    """The checked values of `SEARCH_OPTIONS`."""

    k: int | tuple[int, ...] | str
    n_init: int
    max_iter: int
    seed: int
    records: bool

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "SearchOptions":
        """The search options among a call's arguments. The others are ignored."""
        return cls(
            **{each.name: each.check(arguments.get(each.name, each.default)) for each in SEARCH_OPTIONS}
        )

    @property
    def candidates(self) -> tuple[int, ...]:
        """The numbers of clusters to try, rising."""
        if isinstance(self.k, str):
            return AUTO_K
        return self.k if isinstance(self.k, tuple) else (self.k,)

    @property
    def chooses_k(self) -> bool:
        """Whether candidates were given, even a list of one, and so are scored."""
        return not isinstance(self.k, int)

    @property
    def budget(self) -> tuple[int, int, int]:
        """`n_init`, `max_iter` and `seed`, in the order in which the core's searches take them."""
        return self.n_init, self.max_iter, self.seed

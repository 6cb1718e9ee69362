"""Comparing names regardless of case and punctuation, and finding the one that a user meant."""

import difflib
import functools
import re
import unicodedata
from collections.abc import Collection, Hashable, Iterable

import xarray as xr

from cylgeo._util.errors import Argument, CylgeoError, Message


@functools.lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """A name's lower-case words and numbers, without accents: ``WindDir_10m`` is wind, dir, 10, m."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return tuple(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).lower()))


@functools.lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """A name with only its letters and digits, in lower case: ``Site ID`` is siteid."""
    return "".join(words(name))


def normalize_name(name: object) -> str:
    """A name as it is compared: regardless of case and of spare spaces."""
    return " ".join(unicodedata.normalize("NFC", str(name)).split()).casefold()


def match_name(names: Iterable[Hashable], name: object, argument: str, noun: str = "variable") -> str:
    """The one of `names` that `name` means, or an error that offers the near ones."""
    known = [str(each) for each in names]
    if str(name) in known:
        return str(name)
    alike = [each for each in known if normalize_name(each) == normalize_name(name)]
    if len(alike) == 1:
        return alike[0]
    if alike:
        raise CylgeoError(
            Message("{} could be any of {}.", Argument(argument, name), quoted_names(alike)),
            "Give the exact spelling.",
        )
    near = _near_names(known, normalize_name(name))
    hint = f" Did you mean {' or '.join(map(repr, near[:4]))}?" if near else ""
    raise CylgeoError(
        Message("{}: there is no such {}.{}", Argument(argument, name), noun, hint),
        f"Available: {quoted_names(known)}.",
    )


def _near_names(known: list[str], folded: str) -> list[str]:
    """The names that are spelt much like a folded one, and then those that contain it."""
    close = difflib.get_close_matches(folded, [normalize_name(each) for each in known], n=4, cutoff=0.6)
    near = [each for match in dict.fromkeys(close) for each in known if normalize_name(each) == match]
    return near + [each for each in known if folded and folded in normalize_name(each) and each not in near]


def check_keywords(given: Iterable[str], known: Collection[str]) -> None:
    """Refuse a keyword that is not `known`, and suggest the right one."""
    for name in given:
        if name not in known:
            raise CylgeoError(Message("Write {}.", Argument(match_name(known, name, "option", "option"))))


def quoted_names(names: Iterable[object], most: int = 40) -> str:
    """Names in quotes for a message, cut short when there are many."""
    quoted = [repr(str(name)) for name in names]
    more = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more if quoted else "none"


def find_variable(ds: xr.Dataset, name: str, argument: str) -> str:
    """The variable that `name` means: itself, or the only one that differs in case or outer spaces."""
    if isinstance(name, str) and name in ds.variables:
        return name
    return match_name([*ds.data_vars, *ds.coords], name, argument)

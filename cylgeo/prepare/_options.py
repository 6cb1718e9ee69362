"""The arguments that say which records to use and how to group them: defined and checked here alone."""

import datetime
import re
from collections.abc import KeysView, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from cylgeo._conventions.time import parse_zone, zone_name
from cylgeo._util import checks
from cylgeo._util.checks import invalid_argument
from cylgeo._util.errors import Alternatives, Argument, CylgeoError, Message
from cylgeo._util.options import Option, number_or_word
from cylgeo.prepare._scaling import TRANSFORMS
from cylgeo.prepare._windows import Span

SCALING_OPTIONS = ("standardize", "transform")
BYTES_PER_RECORD = 100
"""What a fit in memory needs at its peak. One of several variables needs as much again for each."""


def _option(default: Any, help: str, **flag: Any) -> Any:
    """A field of `DataOptions`, with the description of its flag."""
    return field(default=default, metadata={"help": help, **flag})


def _name_or_pair(text: str) -> str | tuple[str, ...]:
    """`u10,v10` is a pair. Names that hold a comma, as INMET's do, have a space after it."""
    parts = tuple(text.split(","))
    return parts if len(parts) == 2 and not parts[1].startswith(" ") else text


def _one_or_several(flags: list[str]) -> str | list[str]:
    return flags[0] if len(flags) == 1 else flags


def _split_names(flags: list[str]) -> list[str]:
    return [name for names in flags for name in names.split(",")]


@dataclass
class DataOptions:
    """The one list of the data arguments. `ds.cyl.kmeans` documents each, and the flags are made from it."""

    direction: Any = _option(
        None, "The direction, or components as u10,v10.  [default: found]", from_flag=_name_or_pair
    )
    linear: Any = _option(
        None,
        "The quantity, such as nox; or speed. Repeat it to cluster on several.",
        flag_type=list[str],
        from_flag=_one_or_several,
    )
    standardize: bool = _option(True, "Scale the value to unit deviation (the default).", flag_type=bool)
    transform: str | None = _option(None, "log1p or sqrt, before scaling.")
    daily: str | None = _option(None, "One record a day: nearest HH:MM, or mean, or vector.", metavar="RULE")
    min_capture: float = _option(0.75, "Share of a day that a mean needs.", metavar="SHARE", flag_type=float)
    speed: str | None = _option(None, "The variable that defines calms.  [default: found]")
    calm: float | None = _option(
        0.0,
        "Speeds below this are calm; none turns the filter off.",
        metavar="LIMIT",
        from_flag=number_or_word,
    )
    dim: Any = _option(
        None, "A dimension to cluster along; repeat to pool.", flag_type=list[str], from_flag=_split_names
    )
    window: str | None = _option(None, "A result for each window, such as YS, QS-DEC or 30D.", metavar="FREQ")
    step: str | None = _option(None, "Overlap the windows, starting one this often.", metavar="FREQ")
    by: Any = _option(None, "A result for each category, such as time.season.")
    tz: str | None = _option(None, "The zone of --daily, --window and --by.", metavar="ZONE")
    wrap: bool = _option(False, "Accept directions from -180.", flag_type=bool)
    memory: int | str = _option("1GiB", "Budget for fitting one series.", metavar="SIZE")

    @classmethod
    def described(cls) -> dict[str, Option]:
        """Each data argument with its default and its flag. They are checked together, by the class."""
        return {each.name: Option(each.name, each.default, **each.metadata) for each in fields(cls)}

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "DataOptions":
        """The data options among a call's arguments. The others are ignored."""
        return cls(**{each.name: arguments[each.name] for each in fields(cls) if each.name in arguments})

    def given(self) -> dict[str, Any]:
        """The options that are not at their defaults, by name."""
        defaults = vars(DataOptions())
        return {name: value for name, value in vars(self).items() if value != defaults[name]}

    def __post_init__(self) -> None:
        if self.direction is not None and not isinstance(self.direction, str):
            self.direction = _names("direction", self.direction, "a variable's name, or a pair (u, v)", 2)
        if self.dim is not None:
            dims = [self.dim] if isinstance(self.dim, str) else self.dim
            self.dim = _names("dim", dims, "a dimension's name, or a list of different ones")
        if not isinstance(self.linear, str | None):
            self.linear = _names("linear", self.linear, "a variable's name, or a list of different ones")
        if not isinstance(self.speed, str | None):
            raise invalid_argument("speed", type(self.speed), "a variable's name")
        if not isinstance(self.by, str | None):
            self.by = _one_or_two_groupings(self.by)
        self.standardize = checks.flag("standardize", self.standardize)
        self.wrap = checks.flag("wrap", self.wrap)
        self.transform = checks.choice("transform", self.transform, (None, *TRANSFORMS))
        self.min_capture = checks.number("min_capture", self.min_capture, "a share from 0 to 1", 0, 1)
        if self.calm is not None:
            self.calm = checks.number(
                "calm",
                self.calm,
                Message("a speed from 0, or {} for no filter", Alternatives("None", "none")),
                0,
            )
        if self.daily is not None and not self.averages_days:
            time_of_day(self.daily)
        if self.step is not None and self.window is None:
            raise CylgeoError(
                Message("{step} moves a window:", step=self.step), Message("give {window} too.", window=...)
            )
        for name, frequency in (("window", self.window), ("step", self.step)):
            if frequency is not None:
                Span.parse(name, frequency)
        if self.tz is not None:
            self.tz = zone_name(self.tz)
            time_zone(self.tz)
        self.memory = _bytes(self.memory)

    @property
    def lists_linear(self) -> bool:
        """Whether `linear` is a list, even of one name. A fit then has a dimension `variable`."""
        return isinstance(self.linear, tuple)

    def check_one_variable(self, analysis: str) -> None:
        """Refuse a list for `linear`. `analysis` names what was called, for the message."""
        if self.lists_linear:
            raise CylgeoError(
                f"{analysis} takes one variable, and was given a list:",
                Message(
                    "choose one, as in {linear}. Only kmeans clusters on several.", linear=self.linear[0]
                ),
            )

    @property
    def groupings(self) -> tuple[str, ...]:
        """The names in `by`: none, one, or two for a table."""
        return (self.by,) if isinstance(self.by, str) else self.by or ()

    def check_one_grouping(self) -> None:
        """Refuse two names for `by`, which only tables and figures take."""
        if len(self.groupings) > 1:
            raise invalid_argument("by", list(self.by), "one variable's name, or a part of the time")

    @property
    def averages_days(self) -> bool:
        """Whether the clean records are daily means, and so fewer than their inputs."""
        return isinstance(self.daily, str) and self.daily in ("mean", "vector")

    def check_min_capture_applies(self) -> None:
        """Refuse a `min_capture` that was given where no day is averaged."""
        if self.min_capture != DataOptions.min_capture and not self.averages_days:
            raise CylgeoError(
                Message("{min_capture} applies to daily means:", min_capture=self.min_capture),
                Message(
                    "give {} or {daily} too, or leave it out.", Argument("daily", "mean"), daily="vector"
                ),
            )

    @property
    def capacity(self) -> int:
        """The most records that are fitted in memory at once."""
        is_several = self.lists_linear and len(self.linear) > 1
        needed = BYTES_PER_RECORD * (1 + len(self.linear) if is_several else 1)
        return max(1, int(self.memory) // needed)


def time_of_day(daily: Any) -> int:
    """Microseconds after midnight."""
    if isinstance(daily, str) and (found := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?", daily)):
        return (int(found[1]) * 60 + int(found[2])) * 60_000_000
    raise invalid_argument("daily", daily, "a time of day from '00:00' to '23:59', 'mean' or 'vector'")


def time_zone(name: str) -> datetime.tzinfo:
    """The zone that `tz` names, or an error."""
    if (found := parse_zone(name)) is None:
        raise invalid_argument("tz", name, "a zone such as 'Europe/London', or an offset such as '+08:00'")
    return found


def _names(argument: str, given: Any, wanted: str, count: int | None = None) -> tuple[str, ...]:
    is_ordered = isinstance(given, Sequence | Mapping | KeysView) or getattr(given, "ndim", 0) == 1
    if not is_ordered or not all(isinstance(name, str) for name in given):
        raise invalid_argument(argument, type(given), wanted)
    given = [str(name) for name in given]
    if not given or len(set(given)) != (count or len(given)) or len(set(given)) != len(given):
        raise invalid_argument(argument, given, wanted)
    return tuple(given)


def _one_or_two_groupings(by: Any) -> str | tuple[str, ...]:
    if not (isinstance(by, Sequence) and len(by) in (1, 2) and all(isinstance(name, str) for name in by)):
        shown = by if isinstance(by, Sequence) else type(by)
        raise invalid_argument("by", shown, "one name or two, such as ['time.year', 'time.season']")
    return by[0] if len(by) == 1 else tuple(by)


def _bytes(memory: Any) -> int:
    found = re.fullmatch(r"(\d+(?:\.\d+)?) ?(?:([kmgt])(i?))?b?", str(memory).lower())
    if not found or float(found[1]) == 0:
        raise invalid_argument("memory", memory, "a size such as '500MB' or '2GiB', or a number of bytes")
    return int(float(found[1]) * (1024 if found[3] else 1000) ** " kmgt".index(found[2] or " "))

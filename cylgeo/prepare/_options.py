"""The arguments that say which records to use and how to group them: defined and checked here alone."""

import datetime
import re
import zoneinfo
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypedDict

from cylgeo import _checks
from cylgeo._checks import refuse
from cylgeo._errors import CylgeoError
from cylgeo._names import refuse_unknown
from cylgeo.prepare._scaling import TRANSFORMS
from cylgeo.prepare._windows import Span

BYTES_PER_RECORD = 100
"""What a fit in memory needs at its peak."""


class CleaningArguments(TypedDict, total=False):
    """The data arguments that `predict` may change: they leave the fit's groups and scaling alone."""

    direction: str | tuple[str, str] | None
    linear: str
    speed: str | None
    calm: float | None
    daily: str | None
    min_capture: float
    wrap: bool


class RecordArguments(TypedDict, total=False):
    """The data arguments of `kmeans` that choose and group records."""

    daily: str | None
    min_capture: float
    speed: str | None
    calm: float | None
    dim: str | Sequence[str] | None
    window: str | None
    step: str | None
    by: str | None
    tz: str | None
    wrap: bool
    memory: int | str


class DataArguments(RecordArguments, total=False):
    """Those, and the scaling of the value."""

    standardize: bool
    transform: str | None


@dataclass
class DataOptions:
    """See `CylAccessor.kmeans` for the meaning of each."""

    direction: Any = None
    linear: Any = None
    standardize: bool = True
    transform: str | None = None
    daily: str | None = None
    min_capture: float = 0.75
    speed: str | None = None
    calm: float | None = 0.0
    dim: Any = None
    window: str | None = None
    step: str | None = None
    by: str | None = None
    tz: str | None = None
    wrap: bool = False
    memory: int | str = "1GiB"

    @classmethod
    def of(cls, direction: Any, linear: Any, data: Mapping[str, Any]) -> "DataOptions":
        refuse_unknown(data, DataArguments.__annotations__)
        return cls(direction, linear, **data)

    def __post_init__(self) -> None:
        if self.direction is not None and not isinstance(self.direction, str):
            self.direction = _names("direction", self.direction, "a variable's name, or a pair (u, v)", 2)
        if self.dim is not None:
            dims = [self.dim] if isinstance(self.dim, str) else self.dim
            self.dim = _names("dim", dims, "a dimension's name, or a list of different ones")
        for name in ("linear", "speed", "by"):
            if not isinstance(getattr(self, name), str | None):
                raise refuse(name, type(getattr(self, name)), "a variable's name")
        self.standardize = _checks.flag("standardize", self.standardize)
        self.wrap = _checks.flag("wrap", self.wrap)
        self.transform = _checks.choice("transform", self.transform, (None, *TRANSFORMS))
        self.min_capture = _checks.number("min_capture", self.min_capture, "a share from 0 to 1", 0, 1)
        if self.calm is not None:
            self.calm = _checks.number("calm", self.calm, "a speed from 0, or None for no filter", 0)
        if self.daily not in (None, "mean"):
            time_of_day(self.daily)
        if self.step is not None and self.window is None:
            raise CylgeoError(f"step={self.step!r} moves a window: give window= too.")
        for name in ("window", "step"):
            if getattr(self, name) is not None:
                Span.parse(name, getattr(self, name))
        if self.tz is not None:
            self.tz = str(self.tz)
            zone(self.tz)
        self.memory = _bytes(self.memory)

    @property
    def capacity(self) -> int:
        """The most records that are fitted in memory at once."""
        return max(1, int(self.memory) // BYTES_PER_RECORD)


def time_of_day(daily: Any) -> int:
    """Microseconds after midnight."""
    if isinstance(daily, str) and (found := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?", daily)):
        return (int(found[1]) * 60 + int(found[2])) * 60_000_000
    raise refuse("daily", daily, "a time of day from '00:00' to '23:59', or 'mean'")


def zone(name: str) -> datetime.tzinfo:
    if found := re.fullmatch(r"(?:UTC|GMT)?([+-])([01]?\d)(?::?([0-5]\d))?", name):
        offset = datetime.timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return datetime.timezone(offset if found[1] == "+" else -offset)
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise refuse("tz", name, "a zone such as 'Europe/London', or an offset such as '+08:00'") from None


def _names(argument: str, given: Any, wanted: str, count: int | None = None) -> tuple[str, ...]:
    if not isinstance(given, Sequence) or not all(isinstance(name, str) for name in given):
        raise refuse(argument, type(given), wanted)
    if not given or len(set(given)) != (count or len(given)) or len(set(given)) != len(given):
        raise refuse(argument, given, wanted)
    return tuple(given)


def _bytes(memory: Any) -> int:
    found = re.fullmatch(r"(\d+(?:\.\d+)?) ?(?:([kmgt])(i?))?b?", str(memory).lower())
    if not found or float(found[1]) == 0:
        raise refuse("memory", memory, "a size such as '500MB' or '2GiB', or a number of bytes")
    return int(float(found[1]) * (1024 if found[3] else 1000) ** " kmgt".index(found[2] or " "))

"""Checks of single arguments, shared by `cylgeo.core` and the accessor."""

import math
import numbers
from collections.abc import Sequence
from typing import Any, Literal, get_args

import numpy as np

from cylgeo._util.errors import Argument, CylgeoError, Message

Metric = Literal["geodesic", "chordal", "euclidean"]
# In this order the bits of a form's place say: equal weights (1), no slopes (2), own spreads (4).
Model = Literal[
    "auto",
    "shared",
    "shared-equal",
    "shared-flat",
    "shared-flat-equal",
    "full",
    "full-equal",
    "full-flat",
    "full-flat-equal",
]
Search = Literal["exact", "coarse"]
Init = Literal["kmeans", "random"]
Transform = Literal["log1p", "sqrt"]
PolarStatistic = Literal[
    "mean", "median", "max", "std", "probability", "percentile",
    "frequency", "contribution", "correlation", "slope",
]  # fmt: skip

METRICS: tuple[str, ...] = get_args(Metric)
MODELS: tuple[str, ...] = get_args(Model)[1:]
"""The forms of a mixture, without "auto"."""
STARTS: tuple[str, ...] = get_args(Init)


def invalid_argument(name: str, value: Any, wanted: str) -> CylgeoError:
    """The error for an argument that is not what is `wanted`."""
    return CylgeoError(Message("{} is not valid:", Argument(name, value)), "give " + wanted + ".")


def choice(name: str, value: Any, choices: Sequence[str | None]) -> Any:
    """The value, if it is one of the choices."""
    if not (value is None or isinstance(value, str)) or value not in choices:
        raise invalid_argument(name, value, "one of " + ", ".join(map(repr, choices)))
    return value


def integer(name: str, value: Any, least: int = 1) -> int:
    """The value as an int, if it is a whole number from `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise invalid_argument(name, value, f"a whole number from {least}")
    return int(value)


def number(name: str, value: Any, wanted: str, low: float = -math.inf, high: float = math.inf) -> float:
    """The value as a float, if it is a finite number from `low` to `high`."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and math.isfinite(value) and low <= value <= high):
        raise invalid_argument(name, value, wanted)
    return float(value)


def flag(name: str, value: Any) -> bool:
    """The value as a bool, if it is one, or is 0 or 1."""
    if not isinstance(value, bool | np.bool_ | numbers.Integral) or value not in (0, 1):
        raise invalid_argument(name, value, "True or False")
    return bool(value)


def radius(value: Any) -> float | str:
    if isinstance(value, str) and value == "auto":
        return value
    return number("radius", value, "a number above 0, or 'auto'", 1e-50, 1e50)


def seed(value: Any) -> int:
    """The seed as given, or a fresh one for None, so that the result can record it."""
    return int(np.random.default_rng().integers(2**31)) if value is None else integer("seed", value, 0)


def confidence(value: Any) -> float:
    return number("confidence", value, "a share such as 0.95", 0.01, 0.9999)


def metric(value: Any) -> str:
    return choice("metric", value, METRICS)


def model(value: Any) -> str:
    return choice("model", value, ("auto", *MODELS))


def init(value: Any) -> str:
    return choice("init", value, STARTS)


def search(value: Any) -> str:
    return choice("search", value, get_args(Search))

"""Checks of single arguments, shared by `cylgeo.core` and the accessor."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from cylgeo._errors import CylgeoError

METRICS = ("geodesic", "chordal", "euclidean")
MODELS = tuple(
    spreads + slopes + weights
    for spreads in ("shared", "full")
    for slopes in ("", "-flat")
    for weights in ("", "-equal")
)
STARTS = ("kmeans", "random")


def refuse(name: str, value: Any, wanted: str) -> CylgeoError:
    return CylgeoError(f"{name}={value!r} is not valid: give {wanted}.")


def choice(name: str, value: Any, choices: Sequence[str | None]) -> Any:
    if not (value is None or isinstance(value, str)) or value not in choices:
        raise refuse(name, value, "one of " + ", ".join(map(repr, choices)))
    return value


def whole(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise refuse(name, value, f"a whole number from {least}")
    return int(value)


def number(name: str, value: Any, wanted: str, low: float = -math.inf, high: float = math.inf) -> float:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and math.isfinite(value) and low <= value <= high):
        raise refuse(name, value, wanted)
    return float(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_ | numbers.Integral) or value not in (0, 1):
        raise refuse(name, value, "True or False")
    return bool(value)


def radius(value: Any) -> float | str:
    if isinstance(value, str) and value == "auto":
        return value
    return number("radius", value, "a number above 0, or 'auto'", 1e-50, 1e50)


def seed(value: Any) -> int:
    """The seed as given, or a fresh one for None, so that the result can record it."""
    return int(np.random.default_rng().integers(2**31)) if value is None else whole("seed", value, 0)


def metric(value: Any) -> str:
    return choice("metric", value, METRICS)


def model(value: Any) -> str:
    return choice("model", value, ("auto", *MODELS))


def init(value: Any) -> str:
    return choice("init", value, STARTS)


SETTINGS = {"metric": metric, "radius": radius, "model": model, "init": init}

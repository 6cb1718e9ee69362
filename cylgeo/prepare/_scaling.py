"""From a value in its own units to the scaled coordinate of the cylinder, and back."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cylgeo._util.arrays import Floats

TRANSFORMS: dict[str, Any] = {"log1p": (np.log1p, np.expm1), "sqrt": (np.sqrt, np.square)}
_ROUNDING = 1e-13
"""A deviation below this share of the mean is only rounding, as among the daily means of a constant."""


def transformed(values: Any, transform: str | None, *, inverse: bool = False) -> Any:
    """Transforms are odd, f(-x) = -f(x): slightly negative readings are real, and keep their place."""
    if transform is None:
        return values
    return np.copysign(TRANSFORMS[transform][inverse](np.abs(values)), values)


class Scaling(NamedTuple):
    """The scaled value is `(transform(value) - offset) / scale`. Offset and scale may be arrays."""

    transform: str | None
    offset: Any = 0.0
    scale: Any = 1.0

    @classmethod
    def of(
        cls, transform: str | None, standardize: bool, count: float, mean: float, squares: float
    ) -> "Scaling":
        """The scaling for transformed values with these `moments_of`. Constant values get a scale of 1."""
        if not standardize:
            return cls(transform)
        deviation = (squares / (count - 1)) ** 0.5 if squares > 0 and count > 1 else 0.0
        return cls(transform, offset=mean, scale=deviation if deviation > _ROUNDING * abs(mean) else 1.0)

    def apply(self, values: Any) -> Any:
        """From the source's units to the cylinder."""
        z = transformed(values, self.transform) - self.offset
        z /= self.scale
        return z

    def undo(self, z: Any) -> Any:
        """From the cylinder to the source's units."""
        return transformed(z * self.scale + self.offset, self.transform, inverse=True)


def scaling_columns(transform: str | None, units: str) -> dict[str, tuple[str, str]]:
    """Long name and units of the two variables that store a scaling."""
    units = units if transform is None else "1"
    return {
        "offset": ("subtracted from the transformed value", units),
        "scale": ("divides the transformed value, after the offset", units),
    }


def moments_of(values: Floats) -> Floats:
    """Count, mean and sum of squared deviations."""
    if not len(values):
        return np.zeros(3)
    deviations = values - values[0]  # so that constant values have exactly no spread
    return np.array([len(values), values[0] + deviations.mean(), len(values) * deviations.var()])


def pool_moments(parts: Sequence[Floats]) -> Floats:
    """The moments of several sets of values together."""
    count, mean, squares = np.array(parts).T
    base = mean[count.argmax()]
    overall = base + count @ (mean - base) / max(count.sum(), 1)
    return np.array([count.sum(), overall, squares.sum() + count @ (mean - overall) ** 2])

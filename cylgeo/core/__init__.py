"""Clustering on the cylinder for bare arrays. Angles are in radians here, and only here."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cylgeo.core._public import KMeansResult, distance, frechet_mean, kmeans, mean_direction, silhouette
    from cylgeo.core._public_mixture import MixtureResult, mixture

__all__ = [
    "KMeansResult",
    "MixtureResult",
    "distance",
    "frechet_mean",
    "kmeans",
    "mean_direction",
    "mixture",
    "silhouette",
]


def __getattr__(name: str) -> Any:
    # On first use, so that the parts of this package that need no numba do not load it.
    if name not in __all__:
        raise AttributeError(f"module 'cylgeo.core' has no attribute {name!r}")
    module = "_public_mixture" if name in ("MixtureResult", "mixture") else "_public"
    return getattr(importlib.import_module(f"cylgeo.core.{module}"), name)


def __dir__() -> list[str]:
    return __all__

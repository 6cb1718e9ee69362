"""Find regimes in data that pair a direction with a quantity.

Importing the package gives every xarray Dataset the `cyl` accessor.
"""

import importlib
from typing import TYPE_CHECKING, Any

from cylgeo import accessor as accessor
from cylgeo._runtime.progress import set_progress
from cylgeo._util.errors import CylgeoError, CylgeoWarning
from cylgeo._version import __version__

if TYPE_CHECKING:
    from cylgeo import batch, core, image, io, plot, simulate
    from cylgeo.batch import run_batch
    from cylgeo.io import from_dataframe, open_dataset

__all__ = [
    "CylgeoError",
    "CylgeoWarning",
    "__version__",
    "batch",
    "core",
    "from_dataframe",
    "image",
    "io",
    "open_dataset",
    "plot",
    "run_batch",
    "set_progress",
    "simulate",
]

# Loaded on first use, so that importing cylgeo costs little more than importing xarray.
_MODULES = ("batch", "core", "image", "io", "plot", "simulate")
_FUNCTIONS = {"from_dataframe": "io", "open_dataset": "io", "run_batch": "batch"}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"cylgeo.{name}")
    if name in _FUNCTIONS:
        return getattr(importlib.import_module(f"cylgeo.{_FUNCTIONS[name]}"), name)
    raise AttributeError(f"module 'cylgeo' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)

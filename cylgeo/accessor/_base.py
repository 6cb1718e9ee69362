"""What the accessor's methods share."""

import enum
from typing import TYPE_CHECKING

import xarray as xr

if TYPE_CHECKING:
    from cylgeo.plot import PlotMethods

Direction = str | tuple[str, str] | None


class AsFitted(enum.Enum):
    """The default of an argument that a fit supplies, where None has a meaning of its own."""

    AS_FITTED = enum.auto()

    def __repr__(self) -> str:
        return "<as fitted>"


AS_FITTED = AsFitted.AS_FITTED


class Base:
    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds

    @property
    def plot(self) -> "PlotMethods":
        """The figures, such as `plot.rose()`: see `cylgeo.plot.PlotMethods`."""
        from cylgeo.plot import PlotMethods

        return PlotMethods(self._ds)

"""Figures. Most are methods of `ds.cyl.plot`; the functions here take fits as arguments."""

from cylgeo.plot._canvas import Panels
from cylgeo.plot._methods import PlotMethods
from cylgeo.plot._pages import compare, save_regimes

__all__ = ["Panels", "PlotMethods", "compare", "save_regimes"]

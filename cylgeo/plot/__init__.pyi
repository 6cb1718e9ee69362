from ._methods import PlotMethods as PlotMethods
from ._save import save_regimes as save_regimes
from .fits.selection import compare as compare
from .frame.canvas import Panels as Panels

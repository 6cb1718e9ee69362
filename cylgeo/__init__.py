"""Find regimes in data that pair a direction with a quantity."""

from cylgeo._errors import CylgeoError, CylgeoWarning
from cylgeo._version import __version__

__all__ = ["CylgeoError", "CylgeoWarning", "__version__"]

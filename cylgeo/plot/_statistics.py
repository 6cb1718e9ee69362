"""What the polar plot and the percentile rose share."""

import numpy as np
import xarray as xr

from cylgeo._util.errors import CylgeoError
from cylgeo.fit import Result
from cylgeo.plot._layout import Groups, Layout
from cylgeo.plot._numbers import number, ordinal, plain
from cylgeo.plot._words import Quantity


def split_table(table: xr.Dataset, layout: Layout, own_dims: tuple[str, str]) -> Groups:
    """The panels of a table. `own_dims` are those within a panel, and the first goes round the circle."""
    if lost := [dim for dim in own_dims if not table.sizes.get(dim)]:
        raise CylgeoError(f"This figure needs the table's {lost[0]!r} dimension: select only among groups.")
    sectors = Result(table).options["sectors"]
    if not np.array_equal(table[own_dims[0]], np.arange(sectors) * 360 / sectors):
        raise CylgeoError(f"This figure needs every {own_dims[0]}, in order: blank others with .where().")
    return layout.split(table.transpose(..., *own_dims), Result(table).group_dims)


def exceedance_words(group: xr.Dataset, quantity: Quantity) -> str:
    """Which values a probability counts: "exceeds 200 ppb", or "is between 4 and 7 ppb"."""
    options = Result(group).options
    ends = [float(group[name]) for name in ("threshold", "threshold_upper") if name in group]
    written = plain if "threshold" in options else number
    amounts = f"{' and '.join(map(written, ends))} {quantity.units}".strip()
    words = f"exceeds {amounts}" if len(ends) == 1 else f"is between {amounts}"
    if "threshold" in options:
        return words
    return f"{words} ({' to '.join(map(ordinal, np.atleast_1d(options['percentile'])))} percentile)"

"""Several variables side by side in one figure, each on its own scale."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._util import checks
from cylgeo._util.errors import CylgeoError
from cylgeo.narrative import Quantity, capital
from cylgeo.plot.frame.canvas import Drawn, Panels, headline
from cylgeo.plot.frame.layout import Layout, ParentFigure
from cylgeo.plot.frame.style import wrapped

_MOST_INCHES_ACROSS = 17.0
"""The inches across which the parts may spread before they wrap."""
_MOST_VARIABLES = 16


class _DividedFigure(ParentFigure):
    """A figure that is divided into equal parts when the first of them asks for its size."""

    def __init__(self, layout: Layout, count: int) -> None:
        self.layout = layout
        self.count = count
        self.figure: Any = None
        self.parts: list[Any] = []
        self.across = 1
        self.shared_heading = ""

    def heading(self, source: xr.Dataset, usual: str) -> str:
        self.shared_heading = usual
        return capital(Quantity.of(source).name)

    def new_part(self, width: float, height: float) -> Any:
        if self.figure is None:
            down = math.ceil(self.count / max(1, int(_MOST_INCHES_ACROSS / width)))
            self.across = math.ceil(self.count / down)
            if self.layout.col_wrap is not None:
                self.across = min(self.count, checks.integer("col_wrap", self.layout.col_wrap))
                down = math.ceil(self.count / self.across)
            self.figure = self.layout.new_figure(self.across * width, down * height + 0.3)
            self.parts = list(self.figure.subfigures(down, self.across, squeeze=False).flat)
        return self.parts.pop(0)


def side_by_side(draw: Callable[[str | None, Layout], Drawn], names: Any, layout: Layout) -> Drawn:
    """Call `draw` for each variable in a list of `names`. One name, or None, gets the whole figure."""
    if isinstance(names, str | None):
        return draw(names, layout)
    is_list = isinstance(names, Sequence) and all(isinstance(name, str) for name in names)
    if not is_list or not 0 < len(names) <= _MOST_VARIABLES:
        raise checks.invalid_argument(
            "linear", names, f"a variable's name, or a list of up to {_MOST_VARIABLES}"
        )
    if layout.ax is not None:
        axs = np.ravel(np.array(layout.ax, dtype=object))
        if len(axs) != len(names):
            raise CylgeoError(f"ax= must be {len(names)} matplotlib Axes here, one for each variable.")
        for name, ax in zip(names, axs, strict=True):
            draw(name, replace(layout, ax=ax))
        return Panels(axs[0].figure, axs[None])
    divided = _DividedFigure(layout, len(names))
    part = replace(layout, ax=divided, figsize=None, title=None, col_wrap=None)
    try:
        drawn = [draw(name, part) for name in names]
    except Exception:
        if divided.figure is not None:
            from matplotlib import pyplot

            pyplot.close(divided.figure)
        raise
    if title := divided.shared_heading if layout.title is None else str(layout.title):
        headline(divided.figure, wrapped(title, 70))
    grids = [each.axs if isinstance(each, Panels) else np.array([[each]], object) for each in drawn]
    for spare in divided.parts:  # hidden axes fill out the last row
        grids.append(spare.subplots(*grids[0].shape, squeeze=False))
        for ax in grids[-1].flat:
            ax.set_visible(False)
    rows = [
        np.hstack(grids[first : first + divided.across]) for first in range(0, len(grids), divided.across)
    ]
    return Panels(divided.figure, np.vstack(rows))

"""A wedge for each regime: the figure of a fit that holds no records."""

import numpy as np

from cylgeo._util.arrays import RADIAN
from cylgeo.fit import Fit
from cylgeo.plot import _axes
from cylgeo.plot._canvas import POLAR, Drawn
from cylgeo.plot._layout import Layout
from cylgeo.plot._ranges import extent
from cylgeo.plot._regimes import UNFITTED, RegimeCanvas
from cylgeo.plot._style import regime_color, wrapped
from cylgeo.plot._words import Quantity


def draw_wedges(fit: Fit, layout: Layout) -> Drawn:
    """A wedge for each regime, as wide as its spread and as long as its mean."""
    groups = layout.split(fit.table, fit.group_dims)
    quantity = Quantity.of(fit.ds)
    low, high = extent(np.array([group["mean_linear"].values for group in groups.each]), pad=0.1)
    if 0 < low < 0.8 * high:
        low = 0
    canvas = RegimeCanvas(layout, groups, [POLAR])
    for group, (ax,) in canvas:
        clusters = Fit(group).clusters
        direction = group["mean_direction"].fillna(0).values
        mean = group["mean_linear"].values
        spread = group["spread"].fillna(180).values
        # The longest first, so that it hides none of the others.
        for j in sorted((j for j in clusters if np.isfinite(mean[j])), key=lambda j: -mean[j]):
            width = np.clip(2 * spread[j], 6, 360) * RADIAN
            style = {"color": regime_color(j), "edgecolor": "white", "linewidth": 0.6, "alpha": 0.92}
            ax.bar(direction[j] * RADIAN, mean[j] - low, width, low, **style)
        _axes.compass_axes(ax, low, high, labels_at=_axes.clearest_bearing(mean - low, direction), hole=0.07)
        _axes.ring_label(ax, wrapped(quantity.with_units(f"Mean {quantity.name}"), 42))
        if not clusters:
            _axes.say_empty(ax, UNFITTED)
    canvas.note("Each wedge spans one circular standard deviation either side of its mean direction.")
    return canvas.finish()

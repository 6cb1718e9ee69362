"""A fit's regimes by direction: a rose of its records, or a wedge for each regime if it holds none."""

from typing import Any, get_args

import numpy as np
import xarray as xr

from cylgeo._util import checks
from cylgeo._util.arrays import RADIAN, Floats
from cylgeo.core.sectors import checked_sectors
from cylgeo.fit import Fit
from cylgeo.narrative import Quantity, percent
from cylgeo.plot.fits.regimes import UNFITTED, RegimeCanvas, groups_with_records
from cylgeo.plot.frame.axes import clearest_bearing, compass_axes, label_empty_panel, ring_label
from cylgeo.plot.frame.canvas import POLAR, Drawn
from cylgeo.plot.frame.layout import Layout
from cylgeo.plot.frame.scales import extent
from cylgeo.plot.frame.style import regime_color, wrapped
from cylgeo.plot.records import rose
from cylgeo.tables import calm_share, regime_rose


def draw_fit_rose(fit: Fit, layout: Layout, statistic: str = "frequency", sectors: int = 16) -> Drawn:
    """A rose of a fit's records, with each petal divided by regime."""
    checks.choice("statistic", statistic, get_args(rose.RoseStatistic))
    sectors = checked_sectors(sectors)
    groups = groups_with_records(fit, layout)
    quantity = Quantity.of(fit.ds)
    shares = [rose.petal_lengths(regime_rose(group, sectors), statistic, quantity) for group in groups.each]
    top = layout.rim(rose.shared_radius(shares, statistic))
    canvas = RegimeCanvas(layout, groups, [POLAR])
    rose.note_cut_petals(canvas, shares, top)
    for (group, (ax,)), own in zip(canvas, shares, strict=True):
        draw_regime_petals(ax, group, own, statistic, top)
    return canvas.finish()


def draw_regime_petals(ax: Any, fit: xr.Dataset, shares: Floats, statistic: str, top: float) -> None:
    """One group's rose. `shares` is (sector, cluster) in percent, and `top` is the rim's value."""
    colors = [regime_color(cluster) for cluster in range(fit.sizes["cluster"])]
    # The lowest regime is innermost, as the lowest band is.
    rose.draw_petals(ax, shares[:, ::-1], colors[::-1], top)
    calm = ""
    if rose.counts_calms(fit):
        calm = f"Calm: {percent(calm_share(fit, of_fit=True))}" + (", left out" if fit["n_calm"] else "")
    ring_label(ax, rose.statistic_label(statistic, Quantity.of(fit)), calm)
    if not Fit(fit).clusters:
        label_empty_panel(ax, UNFITTED)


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
        compass_axes(ax, low, high, labels_at=clearest_bearing(mean - low, direction), hole=0.07)
        ring_label(ax, wrapped(quantity.with_units(f"Mean {quantity.name}"), 42))
        if not clusters:
            label_empty_panel(ax, UNFITTED)
    canvas.note("Each wedge spans one circular standard deviation either side of its mean direction.")
    return canvas.finish()

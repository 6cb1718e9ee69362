"""What the figures of a fit share: its groups, and the legend of its regimes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.patches import Patch

from cylgeo._util.errors import CylgeoError, Message
from cylgeo.fit import Fit, Result
from cylgeo.narrative import Quantity, bearing, percent, regimes_title, selection_name
from cylgeo.plot.frame.canvas import Canvas, View
from cylgeo.plot.frame.layout import Groups, Layout
from cylgeo.plot.frame.scales import named_colors
from cylgeo.plot.frame.style import regime_color, swatch

UNFITTED = "Too few records to fit"
_MOST_LEGENDS = 16
"""The most panels that get a legend each."""
_LEGEND_LINE_INCHES = 0.185
"""The height of a line of a legend, in inches."""
_ENTRIES_IN_COLUMN = 18


def require_records(fit: Result) -> None:
    """Refuse a fit that was made without its records."""
    if not fit.has_records:
        raise CylgeoError(
            "This figure draws the fit's records, and it holds none:",
            Message("fit again with {records}.", records=True),
        )


def groups_with_records(fit: Result, layout: Layout) -> Groups:
    """The panels of a figure that draws a fit's records."""
    require_records(fit)
    return layout.split(fit.ds, fit.group_dims)


def only_group(ds: xr.Dataset, figure: str) -> Fit:
    """A fit of one group with its records, in memory. `figure` names what needs it, in an error."""
    fit = Fit(ds)
    require_records(fit)
    if several := [dim for dim in fit.group_dims if ds.sizes[dim] != 1]:
        raise CylgeoError(f"{figure} draws one group of a fit: choose with fit.isel({several[0]}=0).")
    return Fit(ds.isel(dict.fromkeys(fit.group_dims, 0)).compute())


def page_heading(fit: Fit) -> str:
    """What a figure of several parts shows, and of which station."""
    subject = regimes_title(Quantity.of(fit.ds))
    place = selection_name(fit.ds)
    return f"{subject}: {place}" if place else subject


def regime_handles(fit: xr.Dataset, brief: bool) -> list[Patch]:
    """A legend entry for each regime of one group: of one line if `brief`, else of two."""
    quantity = Quantity.of(fit)
    names = Fit(fit).names
    means = fit["mean_linear"].values[np.isfinite(fit["mean_linear"].values)]
    spread = float(np.ptp(means)) if means.size else 0.0  # which sets how many digits the means need
    handles = []
    for cluster in Fit(fit).clusters:
        one = {name: float(fit[name][cluster]) for name in ("mean_direction", "mean_linear", "share")}
        where = bearing(one["mean_direction"])
        share = percent(one["share"])
        mean = quantity.amount(one["mean_linear"], spread)
        if not one["share"]:
            label = f"{names[cluster]}: no members"
        elif brief:
            label = f"{names[cluster]}: {where}, {mean}, {share}"
        else:
            label = f"Regime {names[cluster]}: from {where}\nmean {mean}, {share} of records"
        handles.append(swatch(regime_color(cluster), label))
    return handles


def user_regime_colors(colors: Any, fits: Sequence[xr.Dataset]) -> dict[str, Any]:
    """The user's `colors=`, by the default colour of the regime that each is for."""
    names = {cluster: Fit(fit).names[cluster] for fit in fits for cluster in Fit(fit).clusters}
    return named_colors(colors, names, "regimes")


class RegimeCanvas(Canvas):
    """A canvas that makes room for the legend, and adds it last, when the labels above it are known."""

    def __init__(
        self, layout: Layout, groups: Groups, views: Sequence[View], *, numbers: bool = True
    ) -> None:
        """With `numbers` the legend gives each regime's direction, mean and share."""
        user_colors = user_regime_colors(layout.colors, groups.each)
        count = len(groups.each)
        numbers = numbers and not layout.on_map
        self.numbers = numbers and count <= _MOST_LEGENDS and (count == 1 or len(views) == 1)
        self.beneath = self.numbers and len(views) == 1 and (count > 1 or layout.ax is not None)
        most = max(len(Fit(fit).clusters) for fit in groups.each)
        self.brief = self.beneath or most > 8
        if self.beneath:
            super().__init__(layout, groups, views, below=_LEGEND_LINE_INCHES * most + 0.1)
        else:
            side = 2.7 * math.ceil(most / _ENTRIES_IN_COLUMN) if self.numbers else 1.2
            super().__init__(layout, groups, views, side=side)
        self.user_colors = user_colors

    def finish(self) -> Any:
        if not self.numbers:
            names = Fit(self.groups.each[0]).names
            clusters = sorted({cluster for fit in self.groups.each for cluster in Fit(fit).clusters})
            self.legend([swatch(regime_color(j), f"Regime {names[j]}") for j in clusters])
        elif self.beneath:
            for fit, axes in self:
                self.legend(regime_handles(fit, brief=True), beneath=axes[0], labelspacing=0.3)
        else:
            keys = regime_handles(self.groups.each[0], self.brief)
            columns = math.ceil(len(keys) / _ENTRIES_IN_COLUMN) or 1
            self.legend(keys, labelspacing=0.4 if self.brief else 1.0, ncols=columns)
        if self.numbers and self.brief and self.layout.add_legend:
            name = Quantity.of(self.groups.each[0]).name
            self.note(f"Key: regime, mean direction, mean {name} and share of records.")
        return super().finish()

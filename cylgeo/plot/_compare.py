"""Fits side by side."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._util.errors import CylgeoError
from cylgeo.analysis import validate_and_recount
from cylgeo.fit import one_variable
from cylgeo.plot import _axes
from cylgeo.plot._canvas import POLAR, Panels, footnote
from cylgeo.plot._inks import recolor_axes
from cylgeo.plot._layout import Groups, Layout
from cylgeo.plot._regimes import RegimeCanvas, only_group, own_regime_colors
from cylgeo.plot._scatter import MOST_POINTS, centers_note, cloud_of, draw_points, note_clouds, range_of
from cylgeo.plot._style import wrapped
from cylgeo.plot._words import Quantity, method_title


def compare(
    fits: Mapping[str, xr.Dataset] | Sequence[xr.Dataset],
    *,
    max_points: int = MOST_POINTS,
    jitter: bool = True,
    figsize: tuple[float, float] | None = None,
    rmax: float | None = None,
    colors: Any = None,
) -> Panels:
    """Draw fits of the same quantity side by side: unrolled above, and from above below.

    Parameters
    ----------
    fits
        Fits of one group each, by title. A list takes its titles from the fits' methods.
    max_points, jitter, rmax, colors
        As in `fit.cyl.plot.scatter`.
    figsize
        Width and height in inches.

    Returns
    -------
    Panels
        `axs` has two rows, and a column for each fit.
    """
    if isinstance(fits, xr.Dataset) or not isinstance(fits, Mapping | Sequence) or not len(fits):
        raise CylgeoError("compare takes several fits: give a list, or a dict from title to fit.")
    views = [
        only_group(one_variable(validate_and_recount(fit)), "compare")
        for fit in (fits.values() if isinstance(fits, Mapping) else fits)
    ]
    titles = list(map(str, fits)) if isinstance(fits, Mapping) else [method_title(view) for view in views]
    each = [view.ds for view in views]
    quantity = _shared_quantity(each)
    layout = Layout(figsize=figsize, rmax=rmax)
    own_colors = own_regime_colors(colors, each)
    clouds = [cloud_of(fit, max_points, jitter) for fit in each]
    shown = range_of(clouds, layout)
    shown = shown._replace(several=len({cloud.percentiles[2] for cloud in clouds}) > 1)
    most = max(len(view.clusters) for view in views)
    figure = layout.new_figure(3.4 * len(each) + 0.4, 7.1 + 0.19 * most)
    spec = figure.add_gridspec(2, len(each), height_ratios=[1, 1.25], hspace=0.05)
    axs = np.empty((2, len(each)), object)
    notes = list(dict.fromkeys(map(centers_note, views)))
    for column, (fit, cloud, title) in enumerate(zip(each, clouds, titles, strict=True)):
        flat = axs[0, column] = figure.add_subplot(spec[0, column])
        above = axs[1, column] = figure.add_subplot(spec[1, column], projection="polar")
        canvas = RegimeCanvas(
            Layout(ax=above, notes=notes, colors=colors),
            Groups([fit], dims=(), columns=1, heading=""),
            [POLAR],
        )
        for ax in (flat, above):
            draw_points(ax, fit, cloud, shown, small=True)
        _axes.set_title(flat, wrapped(title, 30))
        flat.set_ylabel("" if column else flat.get_ylabel())
        note_clouds(canvas, clouds, shown, quantity)
        canvas.finish()
        recolor_axes(flat, own_colors)
    footnote(figure, notes)
    return Panels(figure, axs)


def _shared_quantity(fits: Sequence[xr.Dataset]) -> Quantity:
    """The quantity that all the fits are of. Fits of different quantities are refused."""
    labels = dict.fromkeys(Quantity.of(fit).label for fit in fits)
    if len(labels) > 1:
        raise CylgeoError(
            f"These fits cannot share a scale, being of {' and '.join(labels)}: draw each alone."
        )
    return Quantity.of(fits[0])

"""The picture of a fit that commands and batches write."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.backend_bases import FigureCanvasBase

from cylgeo._util.errors import CylgeoError
from cylgeo._util.files import atomic_write
from cylgeo.analysis import validate_and_recount, validate_result
from cylgeo.fit import Fit, Result, kind_of, one_variable
from cylgeo.plot.fits import scatter
from cylgeo.plot.fits.regimes import RegimeCanvas, groups_with_records, page_heading
from cylgeo.plot.fits.regions import draw_regions
from cylgeo.plot.fits.rose import draw_fit_rose, draw_regime_petals, draw_wedges
from cylgeo.plot.frame.canvas import POLAR, UNROLLED, Drawn, footnote
from cylgeo.plot.frame.layout import Layout
from cylgeo.plot.records.rose import shared_radius
from cylgeo.plot.sources.change import draw_change
from cylgeo.plot.sources.locate import draw_location
from cylgeo.plot.sources.peaks import draw_peaks
from cylgeo.plot.sources.through_time import draw_exceedances, draw_trend
from cylgeo.tables import regime_rose

_MOST_SAVED = 12
_OWN_FIGURES: dict[str | None, Any] = {
    "peaks": draw_peaks,
    "locate": draw_location,
    "change": draw_change,
    "trend": draw_trend,
    "exceedances": draw_exceedances,
}
"""For results that are not clusterings."""


def save_regimes(fit: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a picture of any fit, as `cylgeo fit --plot` does.

    One group gets its rose and its records; several get a rose each, up to 12. A fit without records
    gets a wedge for each regime. It does not use pyplot, so it is safe without a screen and in workers.

    Parameters
    ----------
    fit
        A fit. The result of an analysis of sources, such as `peaks`, gets its own figure.
    path
        The file to write. Its suffix, such as `.png`, `.pdf` or `.svg`, sets the format.
    """
    draw_own = _OWN_FIGURES.get(kind_of(fit)) if isinstance(fit, xr.Dataset) else None
    whole = Result(validate_result(fit)) if draw_own else Fit(one_variable(validate_and_recount(fit)))
    if Path(path).suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise CylgeoError(f"{path} names no format of picture: end it with .png, .pdf or .svg.")
    shown, left_out = _first_groups(whole)
    notes: list[str] = []
    layout = Layout(headless=True, notes=notes)
    drawn = draw_own(Result(shown), layout) if draw_own else _draw_fit(Fit(shown), layout)
    figure: Any = drawn.figure
    footnote(figure, [*notes, *left_out])
    with atomic_write(path) as partial:
        figure.savefig(partial, dpi=170)


def _draw_fit(fit: Fit, layout: Layout) -> Drawn:
    layout.title = page_heading(fit)
    if fit.has_regions:
        return draw_regions(fit, layout)
    if not fit.has_records:
        return draw_wedges(fit, layout)
    return draw_fit_rose(fit, layout) if fit.group_dims else _rose_and_records(fit, layout)


def _first_groups(fit: Result) -> tuple[xr.Dataset, list[str]]:
    """As many groups as one picture shows well, and a sentence about the rest."""
    sizes = {dim: fit.ds.sizes[dim] for dim in fit.group_dims}
    room = _MOST_SAVED
    counts: dict[str, int] = {}
    for dim in reversed(sizes):
        grid_is_full = sum(count > 1 for count in counts.values()) == 2
        count = 1 if grid_is_full else min(sizes[dim], room)
        if count > 6 and any(size > 1 for other, size in sizes.items() if other != dim):
            count = 4  # leave room for rows
        counts[dim] = count
        room //= max(count, 1)
    first = fit.ds.isel({dim: slice(count) if count > 1 else 0 for dim, count in counts.items()})
    shown = math.prod(counts.values())
    total = math.prod(sizes.values())
    return first, [f"The first {shown} of {total:,} groups are shown."] if shown < total else []


def _rose_and_records(fit: Fit, layout: Layout) -> Drawn:
    groups = groups_with_records(fit, layout)
    (group,) = groups.each
    shares = np.nan_to_num(regime_rose(group, 16)["frequency"].values)
    sample = scatter.sample_points(group)
    shown = scatter.shared_value_range([sample], layout)
    canvas = RegimeCanvas(layout, groups, [POLAR, UNROLLED])
    rose_ax, records_ax = canvas.axes[0]
    draw_regime_petals(rose_ax, group, shares, "frequency", shared_radius([shares], "frequency"))
    scatter.draw_points(records_ax, group, sample, shown)
    canvas.note(scatter.centers_note(fit))
    scatter.note_sampling(canvas, [sample], shown)
    return canvas.finish()

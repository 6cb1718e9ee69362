"""The overview: one page made of the other figures of a fit."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import setp

from cylgeo.fit import Fit
from cylgeo.narrative import method_title
from cylgeo.plot.fits.regimes import only_group, page_heading, regime_handles, user_regime_colors
from cylgeo.plot.fits.regions import draw_regions
from cylgeo.plot.fits.rose import draw_fit_rose
from cylgeo.plot.fits.scatter import draw_fit_density, draw_scatter
from cylgeo.plot.fits.selection import draw_selection
from cylgeo.plot.fits.timeline import draw_profile, draw_timeline, varying_cycles
from cylgeo.plot.frame.canvas import SIMULATED_NOTE, Panels, footnote, headline
from cylgeo.plot.frame.colors import colors_on, outer_background, recolor
from cylgeo.plot.frame.layout import Layout
from cylgeo.plot.frame.style import LEGEND_STYLE, text_style, wrapped
from cylgeo.tables import Kernels, labelled_series


def draw_overview(ds: xr.Dataset, layout: Layout) -> Panels:
    """An A4 page for a fit of one group; a shorter one if its records have no dates."""
    fit = only_group(ds, "overview")
    dated = fit.time_name is not None
    cycles = varying_cycles(fit, [labelled_series(fit.ds)]) if dated else []
    keys = regime_handles(fit.ds, brief=False)
    user_colors = user_regime_colors(layout.colors, [fit.ds])
    heights = [0.15 + 0.42 * math.ceil(len(keys) / 3), 3.2, 2.5]
    if dated:
        heights += [1.9, 1.9]
    figure = layout.new_figure(8.27, 11.69 if dated else 7.6)
    title = page_heading(fit) if layout.title is None else layout.title
    headline(figure, wrapped(title, width=68, lines=2))
    rows: Any = figure.subfigures(len(heights), 1, height_ratios=heights)

    notes: list[str] = []
    if keys:
        legend = rows[0].legend(handles=keys, loc="center", ncols=min(3, len(keys)), **LEGEND_STYLE)
        setp(legend.get_texts(), **text_style())
    recolor(rows[0].legends, colors_on(outer_background(figure)) | user_colors)
    _draw_round_views(rows[1], layout, fit, notes)
    widths = [2.3, 1] if fit.chose_k else [2.3]
    axes = rows[2].subplots(1, len(widths), width_ratios=widths, squeeze=False)[0]
    draw_scatter(fit, _part(layout, axes[0], notes))
    if fit.chose_k:
        draw_selection(fit, _part(layout, axes[1], notes))
    if dated:
        draw_timeline(fit, _part(layout, rows[3].subplots(), notes))
        # The timeline's note explains these bars too.
        draw_profile(fit, _part(layout, rows[4].subplots(1, len(cycles)), notes=[]), cycle=cycles)
    notes.sort(key=lambda note: note == SIMULATED_NOTE)  # that one goes last
    footnote(figure, [f"{method_title(fit)}; {int(fit.ds['n_used']):,} records.", *notes])
    return Panels(figure, np.array([[ax for row in rows for ax in row.axes]], dtype=object))


def _part(page: Layout, ax: Any, notes: list[str]) -> Layout:
    """The layout of a figure within the page, which has the title, the legend and the footnote."""
    return Layout(ax=ax, title="", add_legend=False, notes=notes, colors=page.colors)


def _draw_round_views(row: Any, layout: Layout, fit: Fit, notes: list[str]) -> None:
    rose_ax, density_ax = row.subplots(1, 2, subplot_kw={"projection": "polar"})
    draw_fit_rose(fit, _part(layout, rose_ax, notes))
    if fit.has_regions:  # their map says more of them than the density does
        draw_regions(fit, _part(layout, density_ax, notes))
        return
    part = replace(_part(layout, density_ax, notes), colors=None)
    draw_fit_density(fit, part, Kernels(None, None), regime_colors=layout.colors)
    shade = "brightest" if part.is_dark else "darkest"
    density_ax.xaxis.label.set_text(f"Density, {shade} at its peak\n{density_ax.get_xlabel()}")

"""Figures for choosing a fit: the score of each candidate k, and several fits side by side."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._util.arrays import Array, Floats
from cylgeo._util.errors import CylgeoError
from cylgeo.analysis import validate_and_recount
from cylgeo.fit import Fit, one_variable
from cylgeo.methods import Score
from cylgeo.narrative import Quantity, capital, method_title, score_extreme
from cylgeo.plot.fits import scatter
from cylgeo.plot.fits.regimes import UNFITTED, RegimeCanvas, only_group, user_regime_colors
from cylgeo.plot.fits.scatter import MOST_POINTS
from cylgeo.plot.frame.axes import label_empty_panel, plain_axes, set_title
from cylgeo.plot.frame.canvas import POLAR, Canvas, Drawn, Panels, View, footnote
from cylgeo.plot.frame.colors import recolor_axes
from cylgeo.plot.frame.layout import Groups, Layout
from cylgeo.plot.frame.style import FOREGROUND, MUTED, Halo, text_style, wrapped
from cylgeo.registry import method_of


def draw_selection(fit: Fit, layout: Layout) -> Drawn:
    """The method's score for each candidate k, with the chosen one marked."""
    score = method_of(fit).score
    if score is None or score.variable not in fit.ds:
        raise CylgeoError("This fit was given its k, so there is no choice to draw: fit with k='auto'.")
    groups = layout.split(fit.table, fit.group_dims)
    candidates = fit.ds["candidate"].values
    scores, label = _shown_scores(score, groups.each)
    canvas = Canvas(layout, groups, [View("rectilinear", 4.2, 3.1)])
    for (group, (ax,)), own in zip(canvas, scores, strict=True):
        _draw_scores(ax, candidates, own, chosen=int(group["k"]))
        ax.set_ylim(*_limits(scores, score))
        ax.set_ylabel(label, **text_style())
    canvas.note(f"The {score_extreme(score)} {score.name} wins.")
    return canvas.finish()


def _shown_scores(score: Score, groups: Sequence[xr.Dataset]) -> tuple[Floats, str]:
    """The values to draw, as (group, candidate), and the label of their axis."""
    scores = np.array([group[score.variable].values for group in groups], float)
    if score.weak_below is not None:
        return scores, capital(groups[0][score.variable].attrs.get("long_name", score.long_name))
    # Without an absolute scale only differences mean anything, and only they can share an axis.
    lowest = np.fmin.reduce(scores, axis=1, keepdims=True)
    return scores - lowest, f"{capital(score.name)} above the lowest"


def _limits(scores: Floats, score: Score) -> tuple[float, float]:
    """Limits that include zero, with room for the word above the chosen point."""
    known = scores[np.isfinite(scores)]
    low = known.min(initial=0)
    high = known.max(initial=0) or 1
    points_at_foot = score.weak_below is None or low < 0
    below = 0.06 * (high - low) if points_at_foot else 0
    return low - below, high + 0.18 * (high - low)


def _draw_scores(ax: Any, candidates: Array, scores: Floats, chosen: int) -> None:
    ax.plot(candidates, scores, "o-", color=MUTED, markerfacecolor="white", markersize=5.5, linewidth=1.2)
    for k, score in zip(candidates, scores, strict=True):
        if k == chosen and np.isfinite(score):
            ax.plot(k, score, "o", color=FOREGROUND, markersize=8, gid="chosen")
            style = text_style(fontsize="small", ha="center", path_effects=[Halo()])
            ax.annotate("chosen", (k, score), (0, 8), textcoords="offset points", **style)
    if not chosen:
        label_empty_panel(ax, UNFITTED)
    plain_axes(ax)
    ax.set_xticks(candidates[:: 1 + len(candidates) // 14])
    ax.set_xlim(candidates.min() - 0.6, candidates.max() + 0.6)
    ax.set_xlabel("Number of regimes, k", **text_style())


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
    if len(labels := dict.fromkeys(Quantity.of(fit).label for fit in each)) > 1:
        raise CylgeoError(
            f"These fits cannot share a scale, being of {' and '.join(labels)}: draw each alone."
        )
    layout = Layout(figsize=figsize, rmax=rmax)
    user_colors = user_regime_colors(colors, each)
    samples = [scatter.sample_points(fit, max_points, jitter) for fit in each]
    shown = scatter.shared_value_range(samples, layout)
    shown = shown._replace(several=len({sample.percentiles[2] for sample in samples}) > 1)
    most = max(len(view.clusters) for view in views)
    figure = layout.new_figure(3.4 * len(each) + 0.4, 7.1 + 0.19 * most)
    spec = figure.add_gridspec(2, len(each), height_ratios=[1, 1.25], hspace=0.05)
    axs = np.empty((2, len(each)), object)
    notes = list(dict.fromkeys(map(scatter.centers_note, views)))
    for column, (fit, sample, title) in enumerate(zip(each, samples, titles, strict=True)):
        flat = axs[0, column] = figure.add_subplot(spec[0, column])
        above = axs[1, column] = figure.add_subplot(spec[1, column], projection="polar")
        alone = Groups([fit], dims=(), columns=1, heading="")
        canvas = RegimeCanvas(Layout(ax=above, notes=notes, colors=colors), alone, [POLAR])
        for ax in (flat, above):
            scatter.draw_points(ax, fit, sample, shown, small=True)
        set_title(flat, wrapped(title, 30))
        flat.set_ylabel("" if column else flat.get_ylabel())
        scatter.note_sampling(canvas, samples, shown)
        canvas.finish()
        recolor_axes(flat, user_colors)
    footnote(figure, notes)
    return Panels(figure, axs)

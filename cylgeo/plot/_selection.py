"""How k was chosen."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._util.arrays import Array, Floats
from cylgeo._util.errors import CylgeoError
from cylgeo.fit import Fit
from cylgeo.methods import Score
from cylgeo.plot import _axes
from cylgeo.plot._canvas import Canvas, Drawn, View
from cylgeo.plot._layout import Layout
from cylgeo.plot._regimes import UNFITTED
from cylgeo.plot._style import INK, MUTED, halo, text_style
from cylgeo.plot._words import capital, score_extreme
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
            ax.plot(k, score, "o", color=INK, markersize=8, gid="chosen")
            style = text_style(fontsize="small", ha="center", path_effects=halo())
            ax.annotate("chosen", (k, score), (0, 8), textcoords="offset points", **style)
    if not chosen:
        _axes.say_empty(ax, UNFITTED)
    _axes.plain_axes(ax)
    _axes.value_ticks(ax.yaxis)
    ax.set_xticks(candidates[:: 1 + len(candidates) // 14])
    ax.set_xlim(candidates.min() - 0.6, candidates.max() + 0.6)
    ax.set_xlabel("Number of regimes, k", **text_style())

"""A fit's records as points or as a density, with the regimes' centres and boundaries."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.colors import to_rgba_array
from scipy.ndimage import gaussian_filter

from cylgeo._util import checks
from cylgeo._util.arrays import RADIAN, Array, Floats
from cylgeo.analysis import classify, members, stored_records
from cylgeo.core.sectors import direction_step
from cylgeo.fit import Fit
from cylgeo.narrative import Quantity, plain
from cylgeo.plot.fits.regimes import UNFITTED, RegimeCanvas, groups_with_records, user_regime_colors
from cylgeo.plot.frame.axes import SEAM_MARGIN, clearest_bearing, label_empty_panel, value_axes
from cylgeo.plot.frame.canvas import POLAR, UNROLLED, Canvas, Drawn, choose_views
from cylgeo.plot.frame.layout import Layout
from cylgeo.plot.frame.scales import ValueRange
from cylgeo.plot.frame.style import FOREGROUND, regime_color, text_style
from cylgeo.plot.records.density import DENSITY_POINTS, density_range, density_scale, draw_densities
from cylgeo.tables import Kernels, density

MOST_POINTS = 12_000


class PointSample(NamedTuple):
    """A sample of one group's records to draw, with the count and percentiles of all of them."""

    direction: Floats
    linear: Floats
    label: Array
    total: int
    """The number of used records, of which those above may be a sample."""
    step: float
    """The degrees within which directions were spread; 0 if they were not."""
    percentiles: Floats
    """The 0th, 1st, 99th and 100th percentiles of all the values."""


def sample_points(fit: xr.Dataset, max_points: int = MOST_POINTS, jitter: bool = True) -> PointSample:
    """Up to `max_points` of the used records of a fit of one group, the same every time."""
    max_points = checks.integer("max_points", max_points)
    records = members(fit)
    used = records["label"].values >= 0
    direction, linear, label = (records[name].values[used] for name in ("direction", "linear", "label"))
    percentiles = np.percentile(linear, [0, 1, 99, 100]) if len(linear) else np.full(4, np.nan)
    rng = np.random.default_rng(0)
    # In random order, so that no regime is painted over the others.
    chosen = rng.choice(len(linear), min(len(linear), max_points), replace=False)
    step = direction_step(direction[chosen]) if checks.flag("jitter", jitter) else 0.0
    step = step if step >= 5 else 0.0
    spread = (direction[chosen] + step * (rng.random(len(chosen)) - 0.5)) % 360
    return PointSample(spread, linear[chosen], label[chosen], len(linear), step, percentiles)


def shared_value_range(samples: Sequence[PointSample], layout: Layout) -> ValueRange:
    """The values to show, on a scale that all the samples share."""
    percentiles = np.array([sample.percentiles for sample in samples if sample.total]).reshape(-1, 4)
    return ValueRange.of(*percentiles.T).up_to_rmax(layout, percentiles.max(initial=-np.inf))


def _places(ax: Any, direction: Floats) -> tuple[Floats, Array]:
    """Where directions go on these axes, and which one each place shows: near the seam, they go twice."""
    index = np.arange(len(direction))
    if ax.name == "polar":
        return direction * RADIAN, index
    x = np.concatenate([direction, direction - 360, direction + 360])
    inside = np.abs(x - 180) <= 180 + SEAM_MARGIN
    return x[inside], np.tile(index, 3)[inside]


def dot_style(sample: PointSample, small: bool) -> dict[str, Any]:
    """Arguments of `scatter`: the more records there are, the smaller and paler their dots."""
    crowd = max(len(sample.linear), 1)
    size = float(np.clip(330 / crowd**0.5, 2.2, 20)) * (0.6 if small else 1)
    alpha = float(np.clip(32 / crowd**0.5, 0.42, 0.85))
    return {"s": size, "alpha": alpha, "linewidths": 0, "rasterized": True}


def regime_rgba(fit: xr.Dataset) -> Floats:
    """The colour of each cluster, as (cluster, 4)."""
    return to_rgba_array([regime_color(cluster) for cluster in range(fit.sizes["cluster"])])


def draw_points(
    ax: Any, fit: xr.Dataset, sample: PointSample, shown: ValueRange, small: bool = False
) -> None:
    """One group's records and regimes, on polar or unrolled axes. `small` suits a panel among many."""
    inside = (sample.linear >= shown.low) & (sample.linear <= shown.high)
    x, which = _places(ax, sample.direction[inside])
    colors = regime_rgba(fit)[sample.label[inside][which]]
    ax.scatter(x, sample.linear[inside][which], c=colors, gid="records", **dot_style(sample, small))
    draw_regimes(ax, fit, shown)
    weights = (sample.linear[inside] - shown.low) ** 2
    free = clearest_bearing(weights, sample.direction[inside], fit["center_direction"].values)
    value_axes(ax, shown, Quantity.of(fit), free)
    if ax.name != "polar":  # the repeats are paler, so that they are not counted twice
        for seam, end in ((0, -SEAM_MARGIN), (360, 360 + SEAM_MARGIN)):
            ax.axvspan(seam, end, color="white", alpha=0.45, linewidth=0, zorder=2)


def draw_regimes(ax: Any, fit: xr.Dataset, shown: ValueRange) -> None:
    """The boundaries between the regimes, and their numbered centres."""
    clusters = Fit(fit).clusters
    if not clusters:
        label_empty_panel(ax, UNFITTED)
        return
    if Fit(fit).is_plane:
        _draw_boundaries(ax, fit, shown)
    _draw_centers(ax, fit, clusters, shown)


def _draw_boundaries(ax: Any, fit: xr.Dataset, shown: ValueRange) -> None:
    """Classify a grid of half degrees, and outline where each regime leads the others."""
    directions = np.linspace(0.25, 359.75, 720)
    values = np.linspace(shown.low, shown.high, 300)
    labels = classify(fit, directions[None], values[:, None])
    margin = 1 if ax.name == "polar" else 2 * SEAM_MARGIN + 1
    around = np.arange(-margin, 720 + margin)
    x = (around + 0.5) / 2 * (RADIAN if ax.name == "polar" else 1)
    # Blurring turns the grid's staircase into the smooth line that it samples.
    inside = np.array([labels == cluster for cluster in np.unique(labels)], np.float32)
    inside = gaussian_filter(inside, (0, 2.5, 4), mode=("nearest", "nearest", "wrap"))
    for index in range(len(inside)) if len(inside) > 1 else ():
        lead = inside[index] - np.delete(inside, index, axis=0).max(axis=0)
        if lead.max() > 0:
            lines = ax.contour(x, values, lead[:, around % 720], [0], colors=FOREGROUND, linewidths=0.7)
            lines.set(gid="boundary", zorder=3)


def _draw_centers(ax: Any, fit: xr.Dataset, clusters: list[int], shown: ValueRange) -> None:
    direction, linear = (fit[f"center_{name}"].values[clusters] for name in ("direction", "linear"))
    x, which = _places(ax, direction)
    y = np.clip(linear, shown.low, shown.high)[which]
    rims = regime_rgba(fit)[clusters][which]
    # A centre beyond the range shown is drawn at the edge, with a dashed rim.
    dashes = ["-" if inside else (0, (1.5, 1)) for inside in y == linear[which]]
    style = {"linewidths": 1.8, "linestyles": dashes, "zorder": 7, "clip_on": False, "gid": "centers"}
    ax.scatter(x, y, s=150, c="white", edgecolors=rims, **style).set_in_layout(False)
    text = text_style(fontsize=8, fontweight="bold", ha="center", va="center_baseline", zorder=8)
    for place, value, index in zip(x, y, which, strict=True):
        ax.text(place, value, Fit(fit).names[clusters[index]][:2], in_layout=False, **text)


def centers_note(fit: Fit) -> str:
    if fit.is_plane:
        return "Numbered circles are centres; lines are boundaries."
    return "Numbered circles are centres. Regimes overlap here, as they also differ in what is not shown."


def note_sampling(canvas: Canvas, samples: Sequence[PointSample], shown: ValueRange) -> None:
    """Say in the footnote how the points differ from the records: capped, sampled or spread."""
    canvas.note(shown.note(Quantity.of(canvas.groups.each[0])))
    if sampled := [sample for sample in samples if sample.total > len(sample.linear)]:
        whole = f"of {sampled[0].total:,} records" if len(samples) == 1 else "records in a panel"
        canvas.note(f"Points are a random {len(sampled[0].linear):,} {whole}.")
    if steps := sorted({sample.step for sample in samples} - {0}):
        canvas.note(f"Directions are spread within their {' or '.join(f'{plain(s)}°' for s in steps)} steps.")


def draw_scatter(
    fit: Fit, layout: Layout, *, view: str | None = None, max_points: int = MOST_POINTS, jitter: bool = True
) -> Drawn:
    """A fit's records in their regimes' colours."""
    groups = groups_with_records(fit, layout)
    samples = [sample_points(group, max_points, jitter) for group in groups.each]
    shown = shared_value_range(samples, layout)
    canvas = RegimeCanvas(layout, groups, choose_views(view, layout, groups, UNROLLED))
    for (group, axes), sample in zip(canvas, samples, strict=True):
        for ax in axes:
            draw_points(ax, group, sample, shown, small=canvas.many)
    canvas.note(centers_note(fit))
    note_sampling(canvas, samples, shown)
    return canvas.finish()


def draw_fit_density(
    fit: Fit,
    layout: Layout,
    kernels: Kernels,
    view: str | None = None,
    cmap: Any = None,
    *,
    regime_colors: Any = None,
) -> Drawn:
    """The density of a fit's records, beneath its centres and boundaries."""
    groups = groups_with_records(fit, layout)
    scale = density_scale(layout, cmap)
    records = [stored_records(Fit(group)) for group in groups.each]
    shown = density_range(records, layout)
    grid = np.linspace(shown.low, shown.high, DENSITY_POINTS)
    # A window or category that was selected is still a dimension, of length 1, in its table.
    tables = [density(each, kernels, grid).squeeze() for each in records]
    canvas = Canvas(layout, groups, choose_views(view, layout, groups, POLAR), side=0.9)
    canvas.user_colors = user_regime_colors(regime_colors, groups.each)
    for group, axes in canvas:
        if group["n_used"]:
            for ax in axes:
                draw_regimes(ax, group, shown)
    canvas.note(centers_note(fit))
    draw_densities(canvas, tables, shown, scale)
    return canvas.finish()

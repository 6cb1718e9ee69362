"""The regions of a `polar_cluster` fit, as a map on the plane of direction and speed."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter, map_coordinates

from cylgeo._util.arrays import RADIAN, Array
from cylgeo._util.errors import CylgeoError
from cylgeo.analysis import region_map
from cylgeo.fit import Fit
from cylgeo.narrative import Quantity, units_text
from cylgeo.plot.fits.regimes import UNFITTED, RegimeCanvas
from cylgeo.plot.frame.axes import clearest_bearing, compass_axes, label_empty_panel, ring_label
from cylgeo.plot.frame.canvas import POLAR, Drawn
from cylgeo.plot.frame.layout import Layout
from cylgeo.plot.frame.style import BACKGROUND, FOREGROUND, regime_color, text_style

_BLUR_NODES = 0.8
"""In nodes. It turns the grid's staircase into the line that it samples."""


def draw_regions(fit: Fit, layout: Layout) -> Drawn:
    """Each group's regions, where the surface has support."""
    if not fit.has_regions:
        raise CylgeoError(
            "This figure draws the result of ds.cyl.polar_cluster(...): for others, use scatter."
        )
    groups = layout.split(fit.table.compute(), fit.group_dims)
    fastest = max((float(each["top_speed"]) for each in groups.each if each["k"]), default=1.0)
    top = layout.rim(fastest)
    canvas = RegimeCanvas(layout, groups, [POLAR])
    canvas.note(f"Speeds above {top:g} are not shown." if top < fastest else "")
    speed = Quantity("speed", units_text(fit.ds["top_speed"].attrs["units"]))
    for group, (ax,) in canvas:
        if group["k"]:
            _draw_map(ax, group, canvas.user_colors)
        else:
            label_empty_panel(ax, UNFITTED)
        free = clearest_bearing(group["center_speed"].values, np.nan_to_num(group["center_direction"].values))
        compass_axes(ax, 0, top, labels_at=free)
        ring_label(ax, speed.with_units("Rings: speed"))
    canvas.note("Blank where too few days support the surface. Records there join the nearest region.")
    return canvas.finish()


def _draw_map(ax: Any, group: xr.Dataset, user_colors: dict[str, Any]) -> None:
    regions: Array = region_map(group)
    theta = np.arange(0, 361) * RADIAN
    reach = np.linspace(0, 1, 121)[:, None]
    middle = len(regions) // 2
    nodes = [middle * (1 + reach * np.cos(theta)), middle * (1 + reach * np.sin(theta))]
    speeds = reach[:, 0] * float(group["top_speed"])
    clusters = [-1, *Fit(group).clusters]
    blurred = [gaussian_filter(1.0 * (regions == each), _BLUR_NODES) for each in clusters]
    inside = np.array([map_coordinates(each, nodes, order=1) for each in blurred])
    box = {"boxstyle": "round", "facecolor": BACKGROUND, "edgecolor": FOREGROUND, "linewidth": 0.6}
    style = text_style(fontweight="bold", ha="center", va="center", zorder=8, clip_on=True, bbox=box)
    for place, cluster in list(enumerate(clusters))[1:]:
        lead = inside[place] - np.delete(inside, place, axis=0).max(axis=0)
        if lead.max() > 0:
            color = user_colors.get(regime_color(cluster), regime_color(cluster))
            ax.contourf(theta, speeds, lead, [0, 2], colors=[color]).set_gid("region")
            ax.contour(theta, speeds, lead, [0], colors=BACKGROUND, linewidths=0.7)
            # A centre may lie outside its own region, so the name goes to the region's thickest part.
            depth = gaussian_filter(1.0 * (regions == cluster), 4) * (regions == cluster)
            north, east = np.array(np.unravel_index(depth.argmax(), depth.shape)) / middle - 1
            name = Fit(group).names[cluster][:12]
            ax.text(np.arctan2(east, north), np.hypot(east, north) * speeds[-1], name, **style)

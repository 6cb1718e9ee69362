"""The regimes of a grid: a map of each one's share, with its mean direction as arrows."""

from typing import Any

import numpy as np
import xarray as xr

from cylgeo._util.arrays import RADIAN, resultant_direction, to_degrees
from cylgeo._util.errors import CylgeoError
from cylgeo.analysis import comparable_places, validate_and_recount
from cylgeo.fit import Fit, is_fit, one_variable
from cylgeo.narrative import Quantity, bearing, group_name
from cylgeo.plot.frame.axes import set_title
from cylgeo.plot.frame.canvas import Canvas, Drawn, View
from cylgeo.plot.frame.layout import Layout
from cylgeo.plot.frame.scales import color_scale
from cylgeo.plot.frame.style import FOREGROUND, colormap_part, wrapped
from cylgeo.plot.maps import in_degrees

_MOST_ARROWS = 13
"""Along a side of the grid."""


def draw_field(ds: xr.Dataset, layout: Layout, cmap: Any = None) -> Drawn:
    """`ds` is a fit, with the coordinates that `with_positions` gives it."""
    along = list(map(str, ds["latitude"].dims))
    if not is_fit(ds) or len(along) != 2 or Fit(ds).time_name in along:
        raise CylgeoError("kind='field' draws a fit of a grid:", "call it on grid.cyl.kmeans(...).")
    if hasattr(layout.ax, "projection"):
        raise CylgeoError("kind='field' draws on axes in degrees:", "leave out ax=, or give plain axes.")
    fit = Fit(one_variable(comparable_places(validate_and_recount(ds), along)))
    quantity = Quantity.of(fit.ds)
    table = fit.table.compute()
    table = table.isel(cluster=table["n_members"].any(fit.group_dims).values)
    latitude, longitude = (ds[name].transpose(*along).values for name in ("latitude", "longitude"))
    if np.isnan(latitude + longitude).any():
        raise CylgeoError("Some cells have no position:", "select a part of the grid in which all have one.")
    longitude = np.unwrap(np.unwrap(longitude, period=360, axis=0), period=360, axis=1)
    for axis, dim in enumerate(along):
        if not np.ptp(longitude, axis=1 - axis).any():  # a regular grid, which may jump from 359 to 0
            order = np.argsort(longitude.take(0, 1 - axis))
            table, latitude, longitude = (
                table.isel({dim: order}),
                latitude.take(order, axis),
                longitude.take(order, axis),
            )
    others = [dim for dim in fit.group_dims if dim not in along]
    groups = layout.split(table, [*others, "cluster"])
    stretch = 1 / max(np.cos(np.radians(latitude.mean())), 0.05)
    shape = np.clip(stretch * (np.ptp(latitude) or 1) / (np.ptp(longitude) or 1), 0.4, 1.6) ** 0.5
    if len(groups.each) == 4 and not others and layout.col_wrap is None and shape <= 1.1:
        groups = groups._replace(columns=2)
    usual = colormap_part("YlGnBu", *((1.0, 0.45) if layout.is_dark else (0.0, 0.7)))
    scale = color_scale(layout, cmap, usual, [[0], 100 * table["share"].values])
    canvas = Canvas(layout, groups, [View("rectilinear", 4.9 / shape, 4.3 * shape + 0.4)], side=1.0)
    strides = [-(-size // _MOST_ARROWS) for size in latitude.shape]
    some = tuple(slice(stride // 2, None, stride) for stride in strides)
    for regime, (ax,) in canvas:
        share, direction = (regime[name].transpose(*along).values for name in ("share", "mean_direction"))
        share = np.where(regime["center_direction"].transpose(*along).notnull(), 100 * share, np.nan)
        ax.pcolormesh(
            longitude, latitude, share, norm=scale.norm, cmap=scale.cmap, rasterized=True, gid="share"
        )
        east, north = (-part(direction[some] * RADIAN) for part in (np.sin, np.cos))
        arrows = {"pivot": "middle", "scale": 1.3 * max(*east.shape, 6), "width": 0.005, "color": FOREGROUND}
        ax.quiver(longitude[some], latitude[some], east, north, gid="direction", **arrows)
        ax.set_aspect(stretch)
        in_degrees(ax)
        ax.locator_params("x", nbins=2 if shape > 1.1 else 4)
        if not layout.bare:
            name = fit.names[int(regime["cluster"])]
            set_title(
                ax,
                "\n".join(
                    filter(None, [wrapped(group_name(regime, others), 34), _title(regime, name, quantity)])
                ),
            )
    canvas.colorbar(scale, "Share of the cell's records (%)")
    canvas.note("Arrows show the regime's mean direction in each cell, and point the way that the flow goes.")
    if len(np.unique(table["k"].values[table["k"].values > 0])) > 1:
        canvas.note(
            "The cells have different numbers of regimes. Where a cell is blank, these records are in its "
            "other regimes, so the edge is no real boundary. With one k for all, the cells would compare."
        )
    if set(along) <= set(fit.group_dims):
        canvas.note(
            "Each cell has its own regimes, matched by their centres, so one panel can hold unlike winds."
        )
    canvas.note("Titles give each regime's direction and mean over the whole grid.")
    return canvas.finish()


def _title(regime: xr.Dataset, name: str, quantity: Quantity) -> str:
    weight = regime["n_members"]
    east, north = (
        float((weight * part(regime["mean_direction"] * RADIAN)).sum()) for part in (np.sin, np.cos)
    )
    direction = float(to_degrees(resultant_direction(east, north, float(weight.sum()))))
    mean = float(regime["mean_linear"].weighted(weight).mean())
    return f"{wrapped(f'Regime {name}', 34, 1)}\nfrom {bearing(direction)}, {quantity.amount(mean)}"

"""A map of the stations, their bearings, the score and the located source."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.lines import Line2D
from matplotlib.patches import Circle

from cylgeo._util.arrays import RADIAN, Array
from cylgeo.attribution import Plane, placed_sources
from cylgeo.fit import Result
from cylgeo.narrative import percent, place_text, position
from cylgeo.plot.frame.axes import plain_axes, value_ticks
from cylgeo.plot.frame.canvas import Canvas, Drawn, View
from cylgeo.plot.frame.layout import Layout
from cylgeo.plot.frame.scales import color_scale
from cylgeo.plot.frame.style import FOREGROUND, MUTED, Halo, colormap_part, peak_color, text_style, wrapped

_LOCATION_VIEW = View("rectilinear", 4.9, 4.9)
_MOST_NAMES = 25
_MAP_POINTS = 260
_DASHES = (0, (3, 2))


def draw_location(found: Result, layout: Layout, cmap: Any = None) -> Drawn:
    """The result of `locate`, in distances east and north of the middle of the network."""
    groups = layout.split(found.ds, found.group_dims)
    usual = colormap_part("YlGnBu", *((1.0, 0.45) if layout.is_dark else (0.0, 0.7)))
    scale = color_scale(layout, cmap, usual, [[0, 1]])
    middle = found.ds.sel(x=0, y=0, method="nearest")
    plane = Plane(float(middle["latitude"]), float(middle["longitude"]))
    stations = plane.project(found.ds["station_latitude"].values, found.ds["station_longitude"].values)
    sources = plane.project(found.ds["source_latitude"].values, found.ds["source_longitude"].values)
    centre, half = _frame(np.append(stations, sources))
    unit, unit_name = (1000, "km") if half > 1500 else (1, "m")

    canvas = Canvas(layout, groups, [_LOCATION_VIEW], side=1.0, below=0.55 * (len(groups.each) == 1))
    for group, (ax,) in canvas:
        score = group["score"].transpose("y", "x").values
        if np.isfinite(score).any():
            scale.fill(ax, group["x"].values / unit, group["y"].values / unit, score.clip(0, 1), gid="score")
        _draw_stations(ax, group, stations / unit, 4 * half / unit, named=not canvas.many)
        for source in placed_sources(group):
            place = plane.project(float(source["source_latitude"]), float(source["source_longitude"]))
            _draw_source(ax, place / unit, float(source["uncertainty"]) / unit)
        plain_axes(ax, grid=False)
        ax.set_xlim((centre.imag - half) / unit, (centre.imag + half) / unit)
        ax.set_ylim((centre.real - half) / unit, (centre.real + half) / unit)
        ax.set_aspect("equal")
        value_ticks(ax.xaxis)
        ax.set_xlabel(f"East ({unit_name})", **text_style())
        ax.set_ylabel(f"North ({unit_name})", **text_style())
        style = text_style(fontsize="small", va="top", path_effects=[Halo(3)], zorder=8)
        ax.text(0.03, 0.97, _location_label(group), transform=ax.transAxes, gid="verdict", **style)
    if not canvas.many:
        canvas.legend(_legend_handles(groups.each[0], found), beneath=canvas.axes[0][0], ncols=2)
    canvas.colorbar(scale, "Share of the signal explained")
    canvas.note(f"Distances are from {position(plane.latitude, plane.longitude)}.")
    if (found.ds.get("n_sources", xr.DataArray(1)) > 1).any():
        canvas.note("The lines and the shading suppose one source, so they may point between the stars.")
    if canvas.many:
        canvas.note(
            "Lines are the stations' own bearings: solid if they point to the place, which is the star."
        )
    return canvas.finish()


def _frame(places: Array) -> tuple[complex, float]:
    """The middle and half the side of a square that holds the places, with room for their names."""
    places = places[np.isfinite(places)]
    if not len(places):
        return 0j, 1000.0
    low = places.real.min() + 1j * places.imag.min()
    high = places.real.max() + 1j * places.imag.max()
    return (low + high) / 2, 0.78 * max((high - low).real, (high - low).imag) or 1000.0


def _draw_stations(ax: Any, group: xr.Dataset, places: Array, length: float, named: bool) -> None:
    points = 2 * _MAP_POINTS / length  # the lines are twice as long as the map is wide
    taken = [(each * points, 7.0) for each in places]
    for place, name, bearing, agrees in zip(
        places, group["station"].values, group["bearing"].values, _agrees(group), strict=True
    ):
        if np.isfinite(bearing):
            ray = place + np.array([0, length * np.exp(1j * bearing * RADIAN)])
            style = {"color": FOREGROUND} if agrees else {"color": MUTED, "linestyle": _DASHES}
            ax.plot(ray.imag, ray.real, linewidth=0.8, gid="bearing", **style)
        if named and len(places) <= _MOST_NAMES and np.isfinite(place):
            text = text_style(fontsize="x-small", ha="center", va="center", path_effects=[Halo()], zorder=7)
            label = wrapped(str(name), 24, 1)
            line = _free_line(place * points, 4.2 * len(label), taken)
            ax.annotate(label, (place.imag, place.real), (0, line), textcoords="offset points", **text)
    marker = {"color": FOREGROUND, "markeredgecolor": "white", "markersize": 7.5}
    ax.plot(places.imag, places.real, "^", zorder=5, gid="stations", **marker)


def _free_line(place: complex, width: float, taken: list[tuple[complex, float]]) -> int:
    """The points above a station at which its name covers nothing that is `taken`. It is then taken too."""

    def is_free(line: int) -> bool:
        gaps = ((place + line - other, (width + its_width) / 2) for other, its_width in taken)
        return not any(abs(gap.real) < 8 and abs(gap.imag) < reach for gap, reach in gaps)

    line = next(filter(is_free, (-10, 10, -19, 19, -28, 28)), -10)
    taken.append((place + line, width))
    return line


def _agrees(group: xr.Dataset) -> Any:
    """Whether each station points to any of the places."""
    return group["agrees"].transpose("station", ...).values.reshape(group.sizes["station"], -1).any(axis=1)


def _draw_source(ax: Any, place: complex, radius: float) -> None:
    ax.add_patch(
        Circle((place.imag, place.real), radius, fill=False, color=peak_color(0), linewidth=1.3, zorder=6)
    )
    style = {"color": peak_color(0), "markeredgecolor": "white", "markeredgewidth": 0.6, "markersize": 12}
    ax.plot(place.imag, place.real, "*", zorder=6, gid="source", **style)


def _location_label(group: xr.Dataset) -> str:
    if sources := placed_sources(group):
        return "\n".join(place_text(each, "\n" if len(sources) == 1 else ", ") for each in sources)
    status = group["status"].attrs["flag_meanings"].split()[int(group["status"])]
    return f"No place: {status.replace('_', ' ')}"


def _legend_handles(group: xr.Dataset, found: Result) -> list[Line2D]:
    keys = [Line2D([], [], marker="^", color=FOREGROUND, linewidth=0, label="Station")]
    is_located = bool(placed_sources(group))
    if is_located:
        label = f"Best place, with its {percent(found.options['confidence'])} radius"
        keys.append(Line2D([], [], marker="*", markersize=10, color=peak_color(0), linewidth=0, label=label))
        keys.append(
            Line2D([], [], color=FOREGROUND, linewidth=0.8, label="Best bearing of a station that agrees")
        )
    if (group["bearing"].notnull() & ~_agrees(group)).any():
        label = "Other bearing" if is_located else "Bearing"
        keys.append(Line2D([], [], color=MUTED, linewidth=0.8, linestyle=_DASHES, label=label))
    return keys

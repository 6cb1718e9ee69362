"""A map with a small round figure, a glyph, at each station's position."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from cylgeo._util import checks
from cylgeo._util.arrays import Array, Floats, angle_difference, resultant_direction
from cylgeo._util.errors import CylgeoError, warn
from cylgeo._util.names import quoted_names
from cylgeo.attribution import find_positions
from cylgeo.fit import Result
from cylgeo.narrative import capital, graticule, group_name, plain
from cylgeo.plot.frame.axes import plain_axes, set_title
from cylgeo.plot.frame.canvas import Canvas, Panels, footnote, headline, notes_beneath, strip
from cylgeo.plot.frame.colors import colors_on, inner_background, recolor_axes
from cylgeo.plot.frame.layout import Groups, Layout, ParentFigure
from cylgeo.plot.frame.style import MUTED, Halo, text_style, wrapped
from cylgeo.plot.frame.user_axes import shrink_to_fit
from cylgeo.tables import group_positions

_MAP_INCHES = 6.2
"""The longer side of a map that has a figure to itself."""
MOST_GLYPHS = 200
_GLYPH_SPACING = 1.22
"""Glyphs stand this many diameters apart, which leaves room for their names."""


def with_positions(ds: xr.Dataset) -> xr.Dataset:
    """The Dataset with its positions as the coordinates `latitude` and `longitude`, which tables keep."""
    latitude, longitude = find_positions(ds)
    return ds.assign_coords(latitude=latitude, longitude=longitude)


def _push_apart(places: Array, distance: float, frame: Floats) -> Array:
    """The places, as complex numbers, pushed apart until no two are nearer than `distance`.

    They are not pushed out of the `frame`, which gives two corners as (x, y), unless it has no room.
    """
    lowest = np.minimum(frame[0] + distance / 2, _xy(places))
    highest = np.maximum(frame[1] - distance / 2, _xy(places))
    turns = np.exp(2j * np.pi * np.arange(len(places)) / len(places))
    nudge = 1e-4 * distance * turns  # so that glyphs at one spot move in different directions
    moved = places + nudge
    for step in range(500):
        apart = moved[:, None] - moved
        overlap = np.maximum(distance - np.abs(apart), 0) * ~np.eye(len(places), dtype=bool)
        if overlap.max() < 0.01 * distance:
            break
        moved = moved + 0.3 * (overlap * np.exp(1j * np.angle(apart))).sum(axis=1)
        if step < 200:
            moved = _xy(moved).clip(lowest, highest) @ [1, 1j] + nudge
    return moved


def in_degrees(ax: Any) -> None:
    """Give a map its frame, and label its longitudes and latitudes."""
    plain_axes(ax, grid=False)
    ax.spines[:].set(visible=True, color=colors_on(inner_background(ax))[MUTED], linewidth=0.7)
    for axis, letters in ((ax.xaxis, "WE"), (ax.yaxis, "SN")):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(lambda value, _, letters=letters: graticule(value, letters, gap=" "))


class StationMap(ParentFigure):
    """Gives each group of a figure its own small polar axes on a map, and holds the figure's legend."""

    is_map = True

    def __init__(self, layout: Layout, size: float | None, labels: bool) -> None:
        """`layout` is the map's own. `size` is a glyph's diameter in inches."""
        if layout.ax is not None and not (
            isinstance(layout.ax, Axes) and layout.ax.name not in ("polar", "3d")
        ):
            raise CylgeoError(
                "ax= must be one Axes here: in degrees of longitude and latitude, or cartopy's."
            )
        self.layout = layout
        self.ax = layout.ax
        self.size = None if size is None else checks.number("size", size, "a diameter in inches", 0.05, 20)
        self.labels = checks.flag("labels", labels)
        self.glyphs: list[Any] = []
        self._norths: list[float] = []
        self._user_artists = [] if self.ax is None else self.ax.get_children()

    def split(self, source: xr.Dataset, dims: Sequence[str]) -> Groups:
        """A group for each place in each panel. Those with no position are left off, with a warning."""
        if "latitude" not in source.coords or not set(source["latitude"].dims) <= set(dims):
            raise CylgeoError(
                "A map needs one fixed position for each station, and here they vary by record."
            )
        along = tuple(map(str, source["latitude"].dims))
        if (count := source["latitude"].size) > MOST_GLYPHS:
            remedy = "select some, or draw a fit of a grid with kind='field'."
            raise CylgeoError(f"There are {count:,} places, and a map holds {MOST_GLYPHS}:", remedy)
        source = source.assign_coords({dim: source[dim] for dim in along})
        self.panels = self.layout.split(source, [dim for dim in dims if dim not in along])
        first = self.panels.each[0]
        everywhere = group_positions(first, along)
        known = (first["latitude"] + first["longitude"]).notnull().transpose(*along).values.ravel()
        if not known.any():
            raise CylgeoError("No station has a known position: give them a latitude and a longitude.")
        if lost := [group_name(first.isel(everywhere[index]), along) for index in np.flatnonzero(~known)]:
            warn(f"Left off the map, as no position is known: {quoted_names(lost)}.")
        self.latitude, self.longitude = (
            first[name].values.ravel()[known] for name in ("latitude", "longitude")
        )
        places = list(itertools.compress(everywhere, known))
        each = [panel.isel(at) for panel in self.panels.each for at in places]
        return Groups(each, dims=along, columns=1, heading="")

    def glyphs_for(self, groups: Groups) -> list[Any]:
        """Polar axes for each group, in a map for each panel."""
        count, across = len(self.panels.each), self.panels.columns
        down = math.ceil(count / across)
        self.grid = np.array([[self.ax]], object)
        if self.ax is None:
            side = _MAP_INCHES * (0.75 if count > 1 or self.layout.parent else 1)
            figure = self.layout.new_figure(across * side + 2, down * side + 0.8)
            self.grid = figure.subplots(down, across, squeeze=False)
        for ax in self.grid.flat[count:]:
            ax.set_visible(False)
        n = len(self.latitude)
        for index, ax in enumerate(self.grid.flat[:count]):
            self.ax = ax
            self._add_glyphs(groups._replace(each=groups.each[index * n : (index + 1) * n]))
            if self.panels.dims:
                set_title(self.ax, wrapped(group_name(self.panels.each[index], self.panels.dims), 50))
        return self.glyphs

    def _add_glyphs(self, groups: Groups) -> None:
        """Put each group at its position on the current map, or as near as the others allow."""
        ax = self.ax
        is_projected = hasattr(ax, "projection")
        has_no_extent = not ax.has_data() and ax.get_autoscale_on()
        is_blank = has_no_extent and not is_projected
        places = self._projected(self.longitude, self.latitude, is_blank)
        a_little_north = self._projected(self.longitude, np.minimum(self.latitude + 1e-3, 90), is_blank)
        size = self.size or float(
            np.clip(0.46 * min(ax.bbox.size) / ax.figure.dpi / len(places) ** 0.5, 0.4, 1.4)
        )
        if is_blank:
            self._frame(places, size)
        elif has_no_extent:
            self._set_limits(places, size, 1.0)
        ax.apply_aspect()
        inches = self._inches(places)
        self._norths += list(np.angle(self._inches(a_little_north) - inches) if is_projected else [])
        inside = [ax.bbox.padded(1).contains(*xy) for xy in ax.transData.transform(_xy(places))]
        if not all(inside):
            warn(
                f"{inside.count(False)} of the stations lie beyond the limits of the map, and are not shown."
            )
        distance = size * (_GLYPH_SPACING if self.labels else 1.02)
        shifts = _push_apart(inches, distance, ax.bbox.get_points() / ax.figure.dpi) - inches
        named = [dim for dim in groups.dims or ["station"] if dim not in ("latitude", "longitude")]
        for group, place, shift, is_inside in zip(groups.each, places, shifts, inside, strict=True):
            self.glyphs.append(
                self._add_glyph(place, shift, size, group_name(group, named) if is_inside else None)
            )

    def _projected(self, longitude: Floats, latitude: Floats, is_blank: bool) -> Array:
        """Positions in the map's own coordinates, as x + iy."""
        if hasattr(self.ax, "projection"):  # cartopy's
            projection = self.ax.projection
            points = projection.transform_points(projection.as_geodetic(), longitude, latitude)
            return points[:, 0] + 1j * points[:, 1]
        # The turn that is nearest the middle of the map, so that a network across 180° stays together.
        theta = np.radians(longitude)
        mean = np.nan_to_num(resultant_direction(np.sin(theta).sum(), np.cos(theta).sum(), len(theta)))
        middle = angle_difference(0, np.degrees(mean)) if is_blank else np.mean(self.ax.get_xlim())
        return longitude - 360 * np.round((longitude - middle) / 360) + 1j * latitude

    def _inches(self, places: Array) -> Array:
        x, y = self.ax.transData.transform(_xy(places)).T
        return (x + 1j * y) / self.ax.figure.dpi

    def _set_limits(self, places: Array, size: float, stretch: float) -> None:
        """Limits that hold every glyph. A unit of y is `stretch` times as long as one of x."""
        width, height = self.ax.bbox.size / self.ax.figure.dpi
        free = np.maximum(np.array([width, height]) - 1.9 * size, 0.25 * min(width, height))
        spans = np.array([np.ptp(places.real), np.ptp(places.imag) * stretch])
        in_metres = hasattr(self.ax, "projection") and self.ax.projection.x_limits[1] > 720
        per_inch = (spans / free).max() or (500 if in_metres else 0.005)
        x = (places.real.min() + places.real.max()) / 2
        y = (places.imag.min() + places.imag.max()) / 2
        self.ax.set_xlim(x - per_inch * width / 2, x + per_inch * width / 2)
        self.ax.set_ylim(y - per_inch * height / 2 / stretch, y + per_inch * height / 2 / stretch)

    def _frame(self, places: Array, size: float) -> None:
        """Make empty axes a map in degrees, on which a kilometre is as long either way."""
        stretch = 1 / max(np.cos(np.radians(self.latitude.mean())), 0.05)
        self._set_limits(places, size, stretch)
        self.ax.set_aspect(stretch)
        in_degrees(self.ax)

    def _add_glyph(self, place: complex, shift: complex, size: float, name: str | None) -> Any:
        """Polar axes of a fixed size that follow a place on the map. With no `name` they are hidden."""
        ax = self.ax
        at_place = ax.figure.dpi_scale_trans + ScaledTranslation(place.real, place.imag, ax.transData)
        corner = shift - size * (1 + 1j) / 2
        glyph = ax.inset_axes((corner.real, corner.imag, size, size), transform=at_place, projection="polar")
        glyph.set(visible=name is not None, in_layout=False, gid=name, facecolor=inner_background(ax))
        if name is None:
            return glyph
        if abs(shift) > 0.05 * size:
            # A cross marks the station. It is beneath the glyphs, as on one it would read as a high value.
            look = {"color": MUTED, "linewidth": 0.7, "marker": "+", "markersize": 5, "markevery": [0]}
            placing = {"transform": at_place, "zorder": 2, "scalex": False, "scaley": False}
            ax.plot([0, shift.real], [0, shift.imag], gid="leader", **look, **placing)
        if self.labels and name:
            is_above = shift.imag > max(0.3 * size, abs(shift.real))  # as the line comes from beneath
            height = corner.imag + size + 0.03 if is_above else corner.imag - 0.03
            style = text_style(fontsize="x-small", ha="center", path_effects=[Halo(2.5)], zorder=7)
            style["va"] = "bottom" if is_above else "top"
            text = wrapped(name, max(14, int(22 * size)), 2)
            ax.text(shift.real, height, text, transform=at_place, in_layout=False, **style)
        return glyph

    def finish(self, canvas: Canvas) -> Any:
        """Reduce each glyph to its data on a faint disc, and write the title and the notes."""
        notes = [self._scale_note(canvas.groups.each[0]), *canvas.notes]
        for index, glyph in enumerate(self.glyphs):
            recolor_axes(glyph, canvas.user_colors)
            glyph.set_xlabel("")
            glyph.tick_params(labelbottom=False, labelleft=False)
            glyph.grid(False)
            glyph.patch.set_alpha(0.6)
            if self._norths:
                glyph.set_theta_offset(self._norths[index])
            for text in glyph.texts:
                text.set(fontsize="xx-small", text=wrapped(text.get_text(), 13))
            if self.layout.bare:
                strip(glyph)
        # A part of a figure of several variables is headed with its own.
        title = self.panels.heading if self.layout.parent else str(self.layout.title or "")
        if title and self.grid.size > 1:
            headline(self.ax.figure, title)
        elif title:
            set_title(self.ax, title)
            self._user_artists = [each for each in self._user_artists if each is not self.ax.title]
        if self.layout.ax is None and not self.layout.bare:
            footnote(self.ax.figure, notes)
        elif not self.layout.bare:
            notes_beneath(self.ax, notes)
        for ax in self.grid.flat:
            recolor_axes(ax, canvas.user_colors, self._user_artists)
        if self.layout.ax is not None and not self.layout.bare:
            shrink_to_fit(self.ax)
        return self.ax if self.grid.size == 1 else Panels(self.ax.figure, self.grid)

    def _scale_note(self, table: xr.Dataset) -> str:
        first = self.glyphs[0]
        measure = first.get_label().removeprefix("Rings: ")
        if str(Result(table).options.get("radial")).startswith("time."):
            return f"{capital(measure)} runs from the centre of each circle outwards."
        low, high = (plain(float(f"{end:.4g}")) for end in first.get_ylim())
        return f"{capital(measure)} runs from {low} at the centre of each circle to {high} at its rim."


def _xy(places: Array) -> Floats:
    return np.column_stack([places.real, places.imag])

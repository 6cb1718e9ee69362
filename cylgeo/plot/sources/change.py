"""The change between two periods: its parts, by direction, and by direction and speed."""

from collections.abc import Sequence
from typing import Any, Literal, get_args

import numpy as np
import xarray as xr

from cylgeo._util import checks
from cylgeo._util.errors import CylgeoError
from cylgeo.fit import TOO_FEW, TOO_SHORT, Result
from cylgeo.narrative import Quantity, change_cautions, listed, percent, units_text
from cylgeo.plot.frame import axes
from cylgeo.plot.frame.canvas import POLAR, UNROLLED, Canvas, Drawn, View
from cylgeo.plot.frame.layout import Layout
from cylgeo.plot.frame.scales import ColorScale, ValueRange, color_scale, extent
from cylgeo.plot.frame.style import (
    FALL,
    FOREGROUND,
    MUTED,
    NO_PEAK_COLOR,
    RISE,
    colormap_part,
    swatch,
    text_style,
    wrapped,
)
from cylgeo.tables import given_arguments

ChangeView = Literal["parts", "direction", "surface"]
_VIEWS = {"parts": View("rectilinear", 2.9, 3.9), "direction": UNROLLED, "surface": POLAR}
_INTERVAL_SUFFIXES = ("", "_low", "_high")


def draw_change(
    found: Result, layout: Layout, view: str | Sequence[str] | None = None, cmap: Any = None
) -> Drawn:
    """The result of `change`, in one view or several."""
    quantity = Quantity.of(found.ds)
    groups = layout.split(found.ds, found.group_dims)
    names = ["petals"] if layout.on_map else _view_names(found, layout, view, len(groups.each))
    label = quantity.with_units(f"Change in mean {quantity.name}")
    parts = _range(groups.each, list(_part_labels(found.ds, quantity)))
    by_direction = _range(groups.each, ["difference"])
    if "surface" in names:
        surfaces = [each["surface"].values for each in groups.each]
        # No change is the colour nearest the background's.
        usual = colormap_part("berlin" if layout.is_dark else "RdBu_r", 0.04, 0.96)
        scale = color_scale(layout, cmap, usual, surfaces, centered=True)
        has_value = np.any([each["surface"].notnull().any("direction") for each in groups.each], axis=0)
        fastest = found.ds["speed"].values[has_value].max(initial=0) or 1
        top = layout.rim(fastest)
    elif not layout.on_map:
        scaling = {"vmin": layout.vmin, "vmax": layout.vmax, "levels": layout.levels, "colors": layout.colors}
        for name in given_arguments(scaling | {"rmax": layout.rmax, "cmap": cmap}):
            raise CylgeoError(
                f"{name}= applies to the surface, which is not drawn: add view='surface', or leave it out."
            )
    canvas = Canvas(
        layout, groups, [_VIEWS.get(name, POLAR) for name in names], side=1.0 * ("surface" in names)
    )
    if "surface" in names:
        canvas.colorbar(scale, label)
        canvas.note(f"Speeds above {top:g} are not shown." if top < fastest else "")
    if layout.on_map:
        largest = layout.rim(extent(np.hstack([0, *(abs(each["difference"]) for each in groups.each)]))[1])
        keys = {"Rise": RISE, "Fall": FALL, "Not statistically\nsignificant": NO_PEAK_COLOR}
        canvas.legend([swatch(color, text) for text, color in keys.items()])
    for group, axs in canvas:
        for name, ax in zip(names, axs, strict=True):
            if name == "parts":
                _draw_parts(ax, group, parts, label, quantity)
            elif name == "petals":
                _draw_petals(ax, group, largest, label)
            elif name == "direction":
                _draw_difference(ax, group, by_direction, label, quantity)
            else:
                _draw_surface(ax, group, scale, top, quantity)
            if group["status"] == TOO_FEW:
                axes.label_empty_panel(ax)
        if group["status"] == TOO_SHORT:
            canvas.note("A period is too short for intervals.")
        for caution in change_cautions(group):
            canvas.note(
                f"{'At some stations' if layout.on_map else 'In some panels'}: {caution}"
                if len(groups.each) > 1
                else caution
            )
    if adjusted_for := found.options.get("adjust"):
        canvas.note(f"Changes by direction are at equal {listed(adjusted_for)}.")
    before, after = (" to ".join(end[:10] for end in found.options[name]) for name in ("before", "after"))
    canvas.note(f"{after}, less {before}.")
    if {"parts", "direction"} & set(names) and any(np.isfinite(group["total_low"]) for group in groups.each):
        canvas.note(f"Bars and bands are {percent(found.options['confidence'])} intervals.")
    return canvas.finish()


def _view_names(found: Result, layout: Layout, view: str | Sequence[str] | None, n_groups: int) -> list[str]:
    if view is None:
        if layout.bare and layout.ax is None and "surface" in found.ds:
            return ["surface"]
        if n_groups > 1 or layout.ax is not None:
            return ["surface" if layout.has_polar_ax else "direction"]
        return [name for name in _VIEWS if name != "surface" or "surface" in found.ds]
    names = [
        checks.choice("view", each, get_args(ChangeView)) for each in np.atleast_1d(view).tolist() or [view]
    ]
    if "surface" in names and "surface" not in found.ds:
        raise CylgeoError("There is no surface, as the data had no speed: name one with speed=.")
    return names


def _range(groups: Sequence[xr.Dataset], names: Sequence[str]) -> ValueRange:
    values = [group[name + end].values for group in groups for name in names for end in _INTERVAL_SUFFIXES]
    low, high = extent(np.hstack([0, *values]), pad=0.06)
    return ValueRange(min(low, -0.04 * high), high)


def _part_labels(found: xr.Dataset, quantity: Quantity) -> dict[str, str]:
    wind = "From\nwind" if quantity.is_wind else "From\ndirection"
    labels = {
        "total": "Total",
        "from_level": "From\nlevel",
        "from_wind": wind,
        "from_weather": "From\nweather",
    }
    return {name: label for name, label in labels.items() if name in found}


def _draw_parts(ax: Any, group: xr.Dataset, shown: ValueRange, label: str, quantity: Quantity) -> None:
    labels = _part_labels(group, quantity)
    places = range(len(labels))
    value, low, high = (np.array([float(group[name + end]) for name in labels]) for end in _INTERVAL_SUFFIXES)
    ax.bar(places, value, 0.62, color=np.where(value > 0, RISE, FALL), alpha=0.6, linewidth=0)
    ax.vlines(places, low, high, color=FOREGROUND, linewidth=1.2)
    ax.axhline(0, color=FOREGROUND, linewidth=0.8)
    axes.plain_axes(ax)
    ax.set_xticks(places, list(labels.values()))
    ax.set_ylim(shown.low, shown.high)
    ax.set_ylabel(wrapped(label), **text_style())


def _draw_difference(ax: Any, group: xr.Dataset, shown: ValueRange, label: str, quantity: Quantity) -> None:
    x, index = axes.periodic_positions(ax, group["direction"].values)
    value, low, high = (group["difference" + end].values[index] for end in _INTERVAL_SUFFIXES)
    ax.fill_between(x, low, high, color=MUTED, alpha=0.2, linewidth=0, gid="interval")
    ax.fill_between(x, 0, value, where=low > 0, color=RISE, alpha=0.6, linewidth=0)
    ax.fill_between(x, 0, value, where=high < 0, color=FALL, alpha=0.6, linewidth=0)
    ax.plot(x, value, color=FOREGROUND, linewidth=1.3, gid="difference")
    ax.axhline(0, color=FOREGROUND, linewidth=0.8)
    axes.unrolled_axes(ax, shown, quantity, label)


def _draw_petals(ax: Any, group: xr.Dataset, largest: float, label: str) -> None:
    """The size of the change in each direction, coloured by its sign where that is sure."""
    value, low, high = (group["difference" + end].values for end in _INTERVAL_SUFFIXES)
    colors = np.select([low > 0, high < 0], [RISE, FALL], NO_PEAK_COLOR)
    theta = np.radians(group["direction"].values)
    ax.bar(
        theta,
        np.abs(np.nan_to_num(value)),
        2.1 * np.pi / len(theta),
        color=colors,
        linewidth=0,
        gid="difference",
    )
    axes.compass_axes(ax, 0, largest)
    axes.ring_label(ax, f"Rings: size of the {label[0].lower()}{label[1:]}")


def _draw_surface(ax: Any, group: xr.Dataset, scale: ColorScale, top: float, quantity: Quantity) -> None:
    theta, index = axes.periodic_positions(ax, group["direction"].values)
    surface = group["surface"].transpose("speed", "direction").values[:, index]
    if np.isfinite(surface).any():
        scale.fill(ax, theta, group["speed"].values, surface)
    free = axes.clearest_bearing(np.nansum(np.abs(surface[:, :-1]), axis=0), group["direction"].values)
    axes.compass_axes(ax, 0, top, labels_at=free)
    speed = Quantity("wind speed" if quantity.is_wind else "speed", units_text(group["speed"].attrs["units"]))
    axes.ring_label(ax, f"Rings: {speed.with_units(speed.name)}")

"""A result's features on folium's interactive map."""

import re
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._util.errors import CylgeoError
from cylgeo.gis._features import Feature, features
from cylgeo.narrative import capital, number
from cylgeo.plot.frame.style import FOREGROUND

_MOST_FEATURES = 20_000
_NOT_SHOWN = ("kind", "name", "group", "fill", "station")
_CAPTION = (
    '<div style="position: absolute; left: 8px; bottom: 52px; z-index: 900; max-width: 22em;'
    ' padding: 4px 8px; font: 12px sans-serif; background: #fffd">{}'
    " Wedges and lines point to where the flow comes from. Their length is no distance to a source."
    " Click one for its numbers.</div>"
)


def explore(ds: xr.Dataset, tiles: Any, length: float | None) -> Any:
    """See `ds.cyl.explore`."""
    try:
        import folium
    except ImportError:
        raise CylgeoError("explore needs folium:", "pip install 'cylgeo[map]'.") from None
    found = features(ds, length)
    if len(found) > _MOST_FEATURES:
        cause = f"That is {len(found):,} shapes, and a page holds {_MOST_FEATURES:,}:"
        raise CylgeoError(cause, "select some places, or use to_geojson.")
    corners = np.vstack([np.reshape(_points(each["geometry"]["coordinates"]), (-1, 2)) for each in found])
    if (
        np.ptp(corners[:, 0] % 360) < np.ptp(corners[:, 0]) - 1
    ):  # it lies across 180°, and Leaflet goes beyond
        corners[:, 0] %= 360
        for each in found:
            each["geometry"]["coordinates"] = _eastward(each["geometry"]["coordinates"])
    layers: dict[str, list[Feature]] = {}
    for feature in found:
        layers.setdefault(feature["properties"]["group"], []).append(_for_page(feature))
    page = folium.Map(tiles=tiles, control_scale=True)
    about = found[0]["properties"]
    for place, (name, shapes) in enumerate(layers.items()):
        folium.GeoJson(
            {"type": "FeatureCollection", "features": shapes},
            name=_as_text(name or about["variable"]),
            show=place == 0,
            style_function=lambda feature: feature["properties"]["look"],
            marker=folium.CircleMarker(radius=4),
            tooltip=folium.GeoJsonTooltip(["title"], labels=False),
            popup=folium.GeoJsonPopup(["table"], labels=False, localize=False, max_height=300),
        ).add_to(page)
    folium.LayerControl(collapsed=len(layers) == 1).add_to(page)
    caption = _CAPTION.format(
        _as_text(
            f"{about['variable']}. {about.get('note', '')} {about.get('verdict', '') * (len(layers) == 1)}"
        )
    )
    page.get_root().html.add_child(folium.Element(caption))  # type: ignore[attr-defined]
    page.fit_bounds([corners.min(axis=0)[::-1].tolist(), corners.max(axis=0)[::-1].tolist()], max_zoom=18)
    return page


def _points(coordinates: Any) -> list[float]:
    return (
        [x for each in coordinates for x in _points(each)] if isinstance(coordinates, list) else [coordinates]
    )


def _eastward(coordinates: list[Any]) -> list[Any]:
    return (
        list(map(_eastward, coordinates))
        if isinstance(coordinates[0], list)
        else [coordinates[0] % 360, coordinates[1]]
    )


def _as_text(text: object) -> str:
    """Text that is inert in HTML, in JavaScript, and in the templates through which folium passes it."""
    return re.sub(r"[^\w .,:()-]", lambda found: f"&#{ord(found[0])};", str(text))


def _for_page(feature: Feature) -> Feature:
    """The feature with only its look, its title and its table, as HTML."""
    own = feature["properties"]
    item = next(
        (f"{own['kind']} {own[key]}" for key in ("cluster", "peak") if key in own), own.get("part", "")
    )
    title = _as_text(": ".join(filter(None, [own["name"], capital(item)])) or capital(own["kind"]))
    cells = {name: number(value) if isinstance(value, float) else value for name, value in own.items()}
    rows = "".join(
        f"<tr><th>{_as_text(name)}</th><td>{_as_text(value)}</td></tr>"
        for name, value in cells.items()
        if name not in _NOT_SHOWN and value not in (None, "")
    )
    color = own.get("fill", FOREGROUND)
    look = {"color": color, "weight": 1.5, "fill": own["kind"] != "bearing", "fillColor": color}
    look["fillOpacity"] = 1 if feature["geometry"]["type"] == "Point" else 0.45
    look["dashArray"] = "4" if own.get("agrees") is False and own["kind"] == "bearing" else None
    return feature | {
        "properties": {"title": title, "table": f"<b>{title}</b><table>{rows}</table>", "look": look}
    }

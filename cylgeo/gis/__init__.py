"""Results on real maps: as GeoJSON, and on folium's interactive map. Private: the accessor calls it."""

from cylgeo.gis._explore import explore
from cylgeo.gis._features import write_geojson

__all__ = ["explore", "write_geojson"]

"""Files, data frames and the catalog to a Dataset. Nothing here knows of clustering."""

from cylgeo.io._open import from_dataframe, open_dataset, station_names
from cylgeo.io._sources import expand_sources

__all__ = ["expand_sources", "from_dataframe", "open_dataset", "station_names"]

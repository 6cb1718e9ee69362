"""Reading files, data frames and catalog entries as a Dataset. Nothing here depends on clustering.

A file passes through each stage once: `formats` (bytes to a raw table), then `table` (a raw table to rows)
or `cf` (a netCDF file or Zarr store to a tile or rows), then `combine` (all files to one Dataset).
`_open` and `_read` call the stages. `_networks` and `times` hold the rules that the stages share.
"""

import lazy_loader

# `__init__.pyi` lists the names. Each is imported on first use.
__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)

# These are public. The other names are for the rest of cylgeo.
__all__ = ["RawFile", "Reader", "expand_sources", "from_dataframe", "open_dataset", "station_names"]

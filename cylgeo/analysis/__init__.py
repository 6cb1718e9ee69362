"""xarray in, xarray out. Private: users reach these through `ds.cyl`.

Modules are imported one by one, so that a table of counts does not load numba.
"""

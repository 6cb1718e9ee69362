"""Runs a `Task` over groups, windows and chunks. The only place that builds dask graphs.

A *series* is the records of one station, or of one place along the dimensions that are not clustered. A
*cell* is a window or category of a series, and gets one row of the result's table. A *block* is some whole
series, which are cleaned and fitted together. A *piece* is a part of one series that is too large to hold.

Start at `Task`, in `_task.py`, which has a worked example.
"""

import lazy_loader

# `__init__.pyi` lists the names. Each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

"""Runs a `Task` over groups, windows and chunks. The only place that builds dask graphs.

A *series* is the records of one station, or of one place along the dimensions that are not clustered. A
*cell* is a window or category of a series, and gets one row of the result's table. A *block* is some whole
series, which are cleaned and fitted together. A *piece* is a part of one series that is too large to hold.

Start at `Task`, in `_task.py`, which has a worked example.
"""

from cylgeo.engine._layout import is_untouched
from cylgeo.engine._run import run
from cylgeo.engine._task import (
    COUNT_COLUMNS,
    QUALITY_COLUMNS,
    Column,
    Group,
    Row,
    Stream,
    Task,
    add_up,
    join_groups,
    with_interval_columns,
)

__all__ = [
    "COUNT_COLUMNS",
    "QUALITY_COLUMNS",
    "Column",
    "Group",
    "Row",
    "Stream",
    "Task",
    "add_up",
    "is_untouched",
    "join_groups",
    "run",
    "with_interval_columns",
]

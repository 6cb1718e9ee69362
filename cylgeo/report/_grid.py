"""What a report says of a grid as a whole, and which of its cells it lists."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from cylgeo._util.errors import CylgeoError
from cylgeo.analysis import comparable_places
from cylgeo.attribution import find_positions
from cylgeo.fit import Fit, Result, is_fit, one_variable
from cylgeo.narrative import Quantity, day, local_date, number
from cylgeo.report._figures import Picture, field_picture
from cylgeo.report._findings import full_group_name

_MOST_CELLS = 200


class ReportedGrid(NamedTuple):
    aligned: Result
    """The whole result. A fit has one numbering of regimes."""
    listed: Result
    """The same, thinned if it has too many cells for a table."""
    figure: Picture | None
    lead: str
    """What holds for all the cells, if only some are listed."""


def _grid_dims(result: Result) -> list[str]:
    """The two dimensions along which a result's places lie; empty if they are no grid."""
    try:
        along = list(map(str, find_positions(result.ds)[0].dims))
    except CylgeoError:
        return []
    is_grid = len(along) == 2 and result.time_name not in along
    return along if is_grid and min(result.ds.sizes[dim] for dim in along) > 1 else []


def common_k(result: Result) -> int | None:
    """The k that most cells of a grid chose, if they disagree. Regimes compare only under one k."""
    if not is_fit(result.ds) or not set(_grid_dims(result)) & set(result.group_dims):
        return None
    chosen = result.ds["k"].values
    candidates, n_cells = np.unique(chosen[chosen > 0], return_counts=True)
    if len(candidates) < 2:
        return None
    common, tried = int(candidates[n_cells.argmax()]), result.ds["candidate"].values
    # The largest candidate may be no choice at all, and a fit with that k given would lose the caution.
    return None if len(tried) > 2 and common == tried.max() else common


def read_grid(result: Result) -> ReportedGrid | None:
    """None unless the result's places lie along two dimensions."""
    ds = result.ds
    if not (along := _grid_dims(result)):
        return None
    is_pooled = not set(along) <= set(result.group_dims)
    if isinstance(result, Fit) and not is_pooled:
        result = Fit(ds := comparable_places(ds, along))
    figure = field_picture(ds) if isinstance(result, Fit) else None
    n_cells = math.prod(ds.sizes[dim] for dim in along)
    stride = math.ceil(math.sqrt(n_cells / _MOST_CELLS))
    if is_pooled or stride == 1:
        return ReportedGrid(result, result, figure, "")
    listed = type(result)(ds.isel(dict.fromkeys(along, slice(None, None, stride))))
    sample = f"The rest of the text is of a sample: one cell in {stride} each way."
    return ReportedGrid(
        result, listed, figure, f"The grid has {n_cells:,} cells. {_extremes(result, along)} {sample}"
    )


def _extremes(result: Result, along: list[str]) -> str:
    """The range of the means, and the maximum, over every cell."""
    ds = one_variable(result.ds) if isinstance(result, Fit) else result.ds
    quantity = Quantity.of(ds)
    means = (
        (ds["mean_linear"] * ds["share"]).sum("cluster", min_count=1)
        if "cluster" in ds.dims
        else ds["mean_linear"]
    )
    if (means := means.compute()).isnull().all():
        return ""

    def at_top(values: xr.DataArray) -> xr.Dataset:
        return ds.isel({dim: int(place) for dim, place in values.argmax(...).items()})  # type: ignore[union-attr]

    said = (
        f"Mean {quantity.name} ranges from {number(float(means.min()))} to "
        f"{quantity.amount(float(means.max()))}, "
        f"at {full_group_name(Result(at_top(means)), along)}."
    )
    if "linear" not in ds or result.time_name is None:
        return said
    top = at_top(ds["linear"].compute())
    when = day(local_date(top[result.time_name].values[()], ds))
    where = full_group_name(Result(top), along)
    return f"{said} The maximum was {quantity.amount(float(top['linear']))}, at {where} on {when}."

"""Dimensions made by `stack`. A result keeps their levels, so that it can be both unstacked and saved."""

from collections.abc import Mapping
from typing import Any

import xarray as xr
from xarray.indexes import PandasIndex, PandasMultiIndex


class StackedLevels(xr.Index):
    """A MultiIndex without its coordinate of tuples, which `to_netcdf` refuses. It only forwards."""

    def __init__(self, multi: PandasMultiIndex) -> None:
        self.multi = multi

    def create_variables(self, variables: Any = None) -> Any:
        created = self.multi.create_variables(variables)
        return {name: created[name].to_base_variable() for name in self.multi.index.names}

    def to_pandas_index(self) -> Any:
        return self.multi.index

    def unstack(self) -> Any:
        return self.multi.unstack()

    def isel(self, indexers: Any) -> Any:
        selected: Any = self.multi.isel(indexers)
        return selected and StackedLevels(selected)

    def sel(self, labels: Any, method: Any = None, tolerance: Any = None) -> Any:
        index: PandasIndex = self.multi
        if len(labels) == 1:  # one level takes any kind of label, as a plain coordinate does
            index = PandasIndex(self.multi.index.get_level_values(*labels), self.multi.dim)
        found = index.sel(labels, method, tolerance)
        return type(found)(found.dim_indexers)

    def join(self, other: Any, how: Any = "inner") -> Any:
        return StackedLevels(self.multi.join(other.multi, how))

    def reindex_like(self, other: Any, **_: Any) -> Any:
        return self.multi.reindex_like(other.multi)

    def equals(self, other: Any, **_: Any) -> bool:
        return isinstance(other, StackedLevels) and self.multi.equals(other.multi)

    def rename(self, name_dict: Any, dims_dict: Any) -> Any:
        return StackedLevels(self.multi.rename(name_dict, dims_dict))

    @classmethod
    def concat(cls, indexes: Any, dim: Any, positions: Any = None) -> Any:
        return cls(PandasMultiIndex.concat([each.multi for each in indexes], dim, positions))


def stacked_indexes(ds: xr.Dataset) -> dict[str, PandasMultiIndex]:
    """The index of each stacked dimension of some data or of a result."""
    indexes = (each.multi if isinstance(each, StackedLevels) else each for each in ds.xindexes.get_unique())
    return {str(index.dim): index for index in indexes if isinstance(index, PandasMultiIndex)}


def with_stacked(result: xr.Dataset, stacked: Mapping[str, PandasMultiIndex]) -> xr.Dataset:
    """The result with `StackedLevels` for each of the `stacked` dimensions that it still has."""
    for dim, multi in stacked.items():
        if dim in result.dims and set(multi.index.names) <= set(result.coords):
            index = StackedLevels(multi)
            coords = index.create_variables(result.variables)
            result = result.assign_coords(xr.Coordinates(coords, dict.fromkeys(coords, index)))
    return result


def without_stacked(result: xr.Dataset) -> xr.Dataset:
    """Undo `with_stacked`. The levels stay, as plain coordinates."""
    levels = [name for name, index in result.xindexes.items() if isinstance(index, StackedLevels)]
    return result.drop_indexes(levels) if levels else result

"""The checked views through which analyses, figures, reports and batches read a result.

A result is a plain Dataset, which its user may have cut down or relabelled. A view is made where such a
Dataset comes in, and says there what is wrong with it.
"""

import dataclasses
import json
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._util.errors import CylgeoError
from cylgeo.fit._format import FORMAT, TOO_FEW, is_fit, kind_of
from cylgeo.prepare import QUALITY_WARNINGS, REASONS, SUSPECT_READINGS, UNKNOWN_UNITS, DataOptions, find_time

MAP_DIMS = ("from_north", "from_east")
"""The dimensions of a surface on the plane of the wind, in a fit of its regions."""
MAP_SIZE = 101
"""The length of each, which is part of the stored format."""

_NOT_A_FIT = (
    "A fit is needed here, and this is not one: use the result of ds.cyl.kmeans(...) or "
    "ds.cyl.mixture(...), with its variables and attributes."
)


class Result:
    """Anything that cylgeo computed for each group of some records: a fit, a table, a list of peaks.

    Attributes
    ----------
    ds
        The Dataset itself.
    method
        The name of what computed it, such as "kmeans" or "rose".
    options
        The arguments that made it, with every variable's name resolved.
    """

    def __init__(self, ds: Any) -> None:
        attrs = ds.attrs if isinstance(ds, xr.Dataset) else {}
        if int(attrs.get("cylgeo_format", 0)) > FORMAT:
            raise CylgeoError(
                f"This fit has format {attrs['cylgeo_format']}, from cylgeo {attrs.get('cylgeo_version')}, "
                f"and this version reads formats up to {FORMAT}: upgrade cylgeo."
            )
        method = kind_of(ds) if attrs else None
        if method is None:
            raise CylgeoError(_NOT_A_FIT)
        self.ds: xr.Dataset = ds
        self.method: str = method
        self.options: dict[str, Any] = json.loads(attrs["cylgeo_options"])

    @property
    def source(self) -> str:
        """The name of the file or catalog entry that the records came from; empty if unknown."""
        return str(self.ds.attrs["source"])

    @property
    def version(self) -> str:
        """The version of cylgeo that computed it."""
        return str(self.ds.attrs["cylgeo_version"])

    @property
    def is_wind(self) -> bool:
        """False when the direction is that of waves, a current or a colour."""
        return bool(self.ds.attrs["is_wind"])

    @property
    def is_simulated(self) -> bool:
        """Whether the records were one of the catalog's simulations. Version 0.1.0 had one, and no mark."""
        return bool(self.ds.attrs.get("is_simulated")) or (self.version, self.source) == ("0.1.0", "demo")

    @property
    def turned_note(self) -> str:
        """That the direction was turned on the word of an attribute; empty if it was not."""
        name = repr(self.options["direction"]) if self.options["direction"] else "A direction"
        said = f"{name} says that it points where the flow goes, so it was turned by 180°."
        doubt = " The waves then oppose the file's strongest winds, so that label is probably wrong."
        return ["", said, said + doubt][self.ds.attrs.get("is_turned") or 0]

    @property
    def linear_names(self) -> tuple[str, ...]:
        """The variables that were paired with the direction. Several make a `variable` dimension."""
        if "variable" in self.ds.coords and not isinstance(self.options["linear"], str):
            return tuple(map(str, np.atleast_1d(self.ds["variable"].values)))
        linear = self.options["linear"]
        return (linear,) if isinstance(linear, str) else tuple(linear)

    @property
    def long_name(self) -> str:
        """What the data called the value."""
        return str(self.ds.attrs.get("linear_long_name") or self.linear_names[0])

    @property
    def units(self) -> str:
        """The value's units; "unknown" if the data gave none."""
        return str(self.ds.attrs.get("linear_units") or UNKNOWN_UNITS)

    @property
    def data_options(self) -> DataOptions:
        """The options that chose, cleaned and grouped the records."""
        names = (field.name for field in dataclasses.fields(DataOptions))
        return DataOptions(**{name: self.options[name] for name in names if name in self.options})

    @property
    def group_dims(self) -> tuple[str, ...]:
        """The dimensions, such as station and window, with one independent result at each place."""
        marker = "status" if "status" in self.ds else "n_used"
        return tuple(map(str, self.variables([marker])[marker].dims))

    @property
    def table(self) -> xr.Dataset:
        """The result without the variables of each record."""
        of_records = {dim for name in ("label", "exclusion") if name in self.ds for dim in self.ds[name].dims}
        return self.ds.drop_dims(of_records - set(self.group_dims))

    @property
    def answered(self) -> xr.DataArray:
        """For each group, whether it had enough records for an answer."""
        return self.ds["status"] != TOO_FEW if "status" in self.ds else self.ds["n_used"] > 0

    @property
    def counts(self) -> dict[str, int]:
        """The records that were used, and those left out for each reason, summed over the groups."""
        stored = self.variables(f"n_{reason}" for reason in REASONS)
        return {reason: int(stored[f"n_{reason}"].sum()) for reason in REASONS}

    @property
    def doubts(self) -> dict[str, float]:
        """What is suspected of one group's series: each kind, with the reading if that was kept, or NaN."""
        bits = int(self.ds.get("doubts", 0))
        found = {kind: math.nan for bit, kind in enumerate(QUALITY_WARNINGS) if bits >> bit & 1}
        for name, kinds in SUSPECT_READINGS.items():
            for kind in [QUALITY_WARNINGS[kind] for kind in kinds if QUALITY_WARNINGS[kind] in found][:1]:
                found[kind] = float(self.ds.get(name, math.nan))
        return found

    @property
    def speed_units(self) -> str:
        """The units of its regions' speeds, or of its limit for calms; "unknown" if it has neither."""
        if self.has_regions:
            return str(self.ds["center_speed"].attrs.get("units", UNKNOWN_UNITS))
        return str(self.ds.attrs.get("calm_units", UNKNOWN_UNITS))

    @property
    def lists_variables(self) -> bool:
        """Whether it was fitted to a list of variables. Its `long_name` and `units` are then the first's."""
        return not isinstance(self.options["linear"], str)

    @property
    def has_regions(self) -> bool:
        """Whether its clusters are regions of the plane of direction and speed."""
        return "center_speed" in self.ds

    @property
    def first_options(self) -> DataOptions:
        """The data options for its first variable alone."""
        return dataclasses.replace(self.data_options, linear=self.linear_names[0])

    @property
    def has_records(self) -> bool:
        """Whether it holds the cleaned direction and value of each record."""
        return "exclusion" in self.ds

    @property
    def time_name(self) -> str | None:
        """The coordinate that dates the records; None without records, or without dates."""
        return find_time(self.ds, self.ds["exclusion"].dims) if self.has_records else None

    def variables(self, names: Iterable[str]) -> dict[str, xr.Variable]:
        """The named variables, or an error if one has been dropped."""
        found = {}
        for name in names:
            if name not in self.ds.variables:
                raise CylgeoError(f"The fit has lost its {name!r} variable: use the whole fit.")
            found[name] = self.ds.variables[name]
        return found


class Fit(Result):
    """A result that is a clustering, with its `cluster` dimension."""

    def __init__(self, ds: Any) -> None:
        super().__init__(ds)
        if not (is_fit(ds) and "center_direction" in ds):
            raise CylgeoError(_NOT_A_FIT)
        if "cluster" not in ds.dims:
            raise CylgeoError(
                "All the fit's clusters are needed here: select a cluster from the result instead."
            )

    @property
    def long_name(self) -> str:
        if self.lists_variables:
            return self._about_first("variable_long_name")
        described = self.ds["center_linear"].attrs.get("long_name", self.linear_names[0])
        return described.removesuffix(" at the centre")

    @property
    def units(self) -> str:
        if self.lists_variables:
            return self._about_first("variable_units")
        return str(self.ds["center_linear"].attrs.get("units", UNKNOWN_UNITS))

    def _about_first(self, name: str) -> str:
        return str(self.variables([name])[name].values.ravel()[0])

    @property
    def is_plane(self) -> bool:
        """Whether a record's direction and its one value decide its cluster, so that boundaries can be
        drawn.
        """
        has_more = self.lists_variables and len(self.options["linear"]) > 1
        return not (has_more or self.has_regions)

    @property
    def table(self) -> xr.Dataset:
        kept = {*self.group_dims, "cluster", "candidate", "variable", *MAP_DIMS}
        return self.ds.drop_dims(set(self.ds.dims) - kept)

    @property
    def size(self) -> int:
        """The length of the `cluster` dimension, spare clusters included."""
        return self.ds.sizes["cluster"]

    @property
    def chose_k(self) -> bool:
        """Whether the number of clusters was chosen among candidates."""
        return "candidate" in self.ds.dims

    @property
    def clusters(self) -> list[int]:
        """The clusters that are not spare in every group. Computes the centres of a lazy fit."""
        present = self.ds["center_direction"].notnull().transpose(..., "cluster").values
        return self.ds["cluster"].values[present.reshape(-1, self.size).any(axis=0)].tolist()

    @property
    def names(self) -> dict[int, str]:
        """What to call each cluster of a fit in stored order: its user's name for it, or else its number."""
        named = self.ds["cluster_name" if "cluster_name" in self.ds.coords else "cluster"]
        return dict(zip(self.ds["cluster"].values.tolist(), map(str, named.values.tolist()), strict=True))

    def require_all_variables(self) -> None:
        """Refuse a fit whose variables were picked: its centres no longer decide its labels."""
        is_whole = "variable" in self.ds.dims and self.linear_names == tuple(self.options["linear"])
        if self.lists_variables and not is_whole:
            raise CylgeoError(
                "All the fit's variables are needed here: use the whole fit, and select from the result."
            )

    def require_all_clusters(self) -> None:
        """Refuse a fit whose clusters were picked or reordered: its labels no longer index them."""
        in_order = np.array_equal(self.ds["cluster"].values, np.arange(self.size))
        k = self.ds["k"]
        if not in_order or (k.chunks is None and k.max() > self.size):
            raise CylgeoError(
                "All the fit's clusters are needed here: use the whole fit, and select from the result."
            )


_KEPT = "all_"
"""Marks the variables in which `one_variable` keeps the rest of the fit."""
_KEPT_DIM = "all_variable"


def one_variable(ds: xr.Dataset, name: str | None = None) -> xr.Dataset:
    """The fit with the dimensions of a fit of one variable: the named one, or else its first.

    `all_variables` undoes it, even after groups were selected. Any other fit is returned as it is.
    """
    ds = ds if name is None else all_variables(ds)
    if not (Fit(ds).lists_variables and "variable" in ds.dims):
        return ds
    kept = {
        f"{_KEPT}{key}": xr.Variable(
            [_KEPT_DIM if dim == "variable" else dim for dim in each.dims], each.data, each.attrs
        )
        for key, each in ds.variables.items()
        if "variable" in each.dims
    }
    return ds.isel(variable=0 if name is None else Fit(ds).linear_names.index(name)).assign(kept)


def all_variables(ds: xr.Dataset) -> xr.Dataset:
    """The fit that `one_variable` was given."""
    if _KEPT_DIM not in ds.dims:
        return ds
    names = {
        key: str(key).removeprefix(_KEPT) for key, each in ds.variables.items() if _KEPT_DIM in each.dims
    }
    whole = ds.drop_vars(list(names.values()), errors="ignore").rename(names)
    return whole.set_coords([name for name in names.values() if name.startswith("variable")])

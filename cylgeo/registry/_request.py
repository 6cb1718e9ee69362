"""Finding a method by its name, and running it with checked arguments."""

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd
import xarray as xr

from cylgeo import analysis, attribution
from cylgeo._util import checks
from cylgeo._util.errors import Argument, CylgeoError, Message
from cylgeo._util.names import check_keywords
from cylgeo.fit import Result, is_fit, kind_of
from cylgeo.methods import CLUSTERINGS, KMEANS, Method, clustering_of, free_column
from cylgeo.prepare import SCALING_OPTIONS, DataOptions, Records
from cylgeo.registry._sources import EXCEEDANCES, PEAKS, TREND, plain_summary

METHODS = ChainMap({each.name: each for each in (PEAKS, TREND, EXCEEDANCES)}, CLUSTERINGS)
"""Every method by name, the clusterings first."""
DEFAULT_METHOD = KMEANS


def find_method(name: str) -> Method:
    """The method that a user named."""
    name = name.replace("-", "_") if isinstance(name, str) else name  # as on the command line
    return METHODS[checks.choice("method", name, tuple(METHODS))]


def method_of(result: Result) -> Method:
    """The method that made a result. One that this version does not have is refused."""
    return METHODS.get(result.method) or clustering_of(result)


class Request:
    """A method with all its arguments, which are checked before any data is read.

    `settings` are the method's own options. Those that are not given take their defaults.
    """

    def __init__(self, method: Method, data: DataOptions, /, **settings: Any) -> None:
        if not method.takes_list:
            data.check_one_variable(method.name)
        data.check_one_grouping()
        for name in SCALING_OPTIONS:
            if name in data.given() and not method.scales:
                cause = "{} does not apply to {}, which works in the value's units:"
                raise CylgeoError(Message(cause, Argument(name), method.name), "leave it out.")
        self.method = method
        self.data = data
        self.settings = {
            each.name: each.check(settings.get(each.name, each.default)) for each in method.options
        }

    @classmethod
    def by_name(cls, method_name: str, arguments: Mapping[str, Any]) -> "Request":
        """From the method's name, and any of its own and the data options in one mapping."""
        method = find_method(method_name)
        known = [*DataOptions.described(), *(option.name for option in method.options)]
        for other in METHODS.values():
            for option in other.options:
                if option.name in arguments and option.name not in known:
                    cause = Message("{} belongs to {method}:", Argument(option.name), method=other.name)
                    raise CylgeoError(cause, "leave it out, or change the method.")
        check_keywords(arguments, known)
        return cls(method, DataOptions.among(arguments), **arguments)

    @property
    def arguments(self) -> dict[str, Any]:
        """Every argument, defaults included, as plain values."""
        return asdict(self.data) | self.settings

    def select(self, ds: xr.Dataset) -> Records:
        """The records of `ds` that the method works on."""
        if self.method.select is not None:
            return self.method.select(ds, self.data, self.settings)
        need_speed = self.method.needs_speed
        return analysis.select_records(
            ds, self.data, need_speed=need_speed, allow_list=True, allow_stored=False
        )

    def run(self, ds: xr.Dataset) -> xr.Dataset:
        """The method's result for a Dataset."""
        return self.method.run(self.select(ds), self.settings)


def summary(ds: xr.Dataset, other: xr.Dataset | xr.DataArray | None = None) -> pd.DataFrame:
    """See `ds.cyl.summary`."""
    if kind_of(ds) in ("change", "locate") and other is None:
        return plain_summary(Result(ds))
    method = method_of(Result(ds))
    if is_fit(ds):
        return analysis.fit_summary(ds, other)
    if other is not None and method is not PEAKS:
        cause = "Only regimes and peaks are described by other variables:"
        raise CylgeoError(cause, f"leave them out for {method.name}.")
    result = Result(analysis.validate_result(ds))
    frame = method.summary(result)
    if other is None:
        return frame
    more = analysis.by_row(
        frame, attribution.other_variables_by_peak(result.ds, other), result.group_dims, "peak"
    )
    return frame.assign(**{free_column(frame, name): more[name].to_numpy() for name in more})


def call_text(method_name: str, arguments: str) -> str:
    """Python that runs a method on `ds`: by its own name if the accessor has that, else through `fit`."""
    if hasattr(xr.Dataset().cyl, method_name):
        return f"ds.cyl.{method_name}({arguments})"
    return f'ds.cyl.fit("{method_name}", {arguments})'

"""The one way from a user's Dataset or fit to records. Every analysis starts here."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._util.errors import Argument, CylgeoError, Message
from cylgeo._util.names import normalize_name
from cylgeo.analysis._recount import validate_and_recount
from cylgeo.analysis._stored import stored_records, with_masks_shared
from cylgeo.fit import Result, is_fit, kind_of, restore_form
from cylgeo.prepare import DataOptions, Records, dataset_records, stacked_indexes

_TABLES = ("rose", "percentile_rose", "polar", "kde", "timeline", "profile")


def select_records(
    ds: xr.Dataset,
    options: DataOptions | None = None,
    *,
    need_speed: bool = False,
    like: xr.Dataset | None = None,
    allow_list: bool = False,
    allow_two_groupings: bool = False,
    allow_stored: bool = True,
    weighs_time: bool = False,
) -> Records:
    """The records that `options` choose from a Dataset, or those that a fit stores, after every check.

    A fit may have been sliced, masked, sorted or joined: it gives the records that are left, or is refused.
    It takes no options, unless the analysis is not `allow_stored`: that reads the variables that it names.

    Parameters
    ----------
    need_speed
        Leave out the records that have no speed, and carry it in the extra `speed`.
    like
        A fit whose windows and categories to use.
    allow_list, allow_two_groupings
        Whether the analysis takes several names for `linear`, and two for `by`.
    allow_stored
        False for an analysis that needs the measurements, and cannot use the records in a fit.
    weighs_time
        Whether the analysis weighs records by the time that they cover. The others warn if the step changes.
    """
    options = options or DataOptions()
    if not allow_list:
        options.check_one_variable("This")
    if not allow_two_groupings:
        options.check_one_grouping()
    kind = kind_of(ds)
    if kind is None:
        return dataset_records(ds, options, need_speed=need_speed, like=like, weighs_time=weighs_time)
    if _names_own_variables(ds, options, also_speed=not allow_stored) and not (is_fit(ds) and allow_stored):
        plain = with_masks_shared(restore_form(ds)) if is_fit(ds) and "exclusion" in ds else ds
        return dataset_records(plain, options, need_speed=need_speed, like=like, weighs_time=weighs_time)
    if kind in _TABLES:
        raise CylgeoError(
            f"This is a table from `{kind}`, and holds no records:",
            f"draw it with .cyl.plot.{kind}(), or call this on the Dataset that it was made from.",
        )
    if not (allow_stored and (is_fit(ds) or Result(ds).has_records)):
        raise CylgeoError(
            f"This needs the measurements, and was given a result of `{kind}`:",
            f"call it on the Dataset that {'was fitted' if is_fit(ds) else 'it was made from'}.",
        )
    check_no_arguments(options.given())
    records = stored_records(Result(validate_and_recount(ds)))
    records.stacked = stacked_indexes(ds)
    return records


def _names_own_variables(ds: xr.Dataset, options: DataOptions, also_speed: bool) -> bool:
    """Whether `linear` names only variables of `ds`. "speed" may stand for the speed under any name."""
    known = {*map(normalize_name, ds.variables), *(["speed"] if also_speed else [])}
    return options.linear is not None and known.issuperset(map(normalize_name, np.atleast_1d(options.linear)))


def check_no_arguments(arguments: Mapping[str, Any]) -> None:
    """Refuse any of these arguments for a fit, whose records were chosen when it was made."""
    for name in arguments:
        if name == "calm" and arguments[name] is None:
            continue  # no further filter is asked for
        raise CylgeoError(
            Message("{} does not apply to a fit:", Argument(name)),
            "leave it out, or call this on the Dataset that was fitted.",
        )

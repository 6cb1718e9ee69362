"""The stored form of a result: its version, its statuses and its attributes."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._util.errors import Alternatives, Message
from cylgeo._version import __version__
from cylgeo.prepare import UNKNOWN_UNITS, Records

FORMAT = 2
"""The newest format that this version reads. A result is written in the oldest that can hold it: 1, but for a
fit of listed variables or of regions of the wind."""

OK, TOO_FEW, NOT_CONVERGED = range(3)
STATUSES = ("ok", "too_few_records", "not_converged")
"""The meanings of a fit's `status`. Other results start with the same two."""
TOO_SHORT = 2
TEST_STATUSES = ("ok", "too_few_records", "too_short_to_test")
"""The meanings of `status` in a result that rests on a test of significance."""
SEE_STATUS = Message("{}", Alternatives(" See the `status` variable.", ""))
"""The end of a warning about some groups. The command line prints their statuses anyway."""

PADDING = {"status": TOO_FEW, "chosen_model": -1, "cluster_label": -1}
"""What an integer variable holds for a group that is not there, where that is not 0."""


def flag_attributes(meanings: Sequence[str], dtype: Any, first: int = 0) -> dict[str, Any]:
    """The CF attributes of a variable whose values, counted from `first`, stand for these words."""
    values = np.arange(first, first + len(meanings), dtype=dtype)
    return {"flag_values": values, "flag_meanings": " ".join(meanings)}


def attributes(records: Records, method: str, /, **settings: Any) -> dict[str, Any]:
    """The attributes that mark a Dataset as the result of `method` on `records`.

    Each option is there as a string or number for people to read, and all of them as JSON for programs.
    """
    options = dataclasses.asdict(records.options) | settings
    speed_units = records.described.get("speed", {}).get("units", UNKNOWN_UNITS)
    limits_speed = records.options.calm and speed_units != UNKNOWN_UNITS
    return {
        "Conventions": "CF-1.11",
        "cylgeo_format": 1,
        "cylgeo_version": __version__,
        "method": method,
        "source": records.attrs["source"],
        **{
            name: records.attrs[name]
            for name in ("is_wind", "is_simulated", "is_turned", "references")
            if name in records.attrs
        },
        **{name: _storable(value) for name, value in options.items()},
        **({"calm_units": speed_units} if limits_speed else {}),
        "cylgeo_options": json.dumps(options, ensure_ascii=False),
    }


def quantity_attributes(records: Records) -> dict[str, str]:
    """The name and units of the value, for a result that has no `center_linear` to carry them."""
    return {f"linear_{key}": records.described["linear"][key] for key in ("long_name", "units")}


def _storable(value: Any) -> str | int | float:
    """An option as netCDF can hold it: that has no None, bool or list of strings."""
    if isinstance(value, tuple | list):
        return ", ".join(map(str, value))
    if isinstance(value, int):  # netCDF-3 has no integer wider than 32 bits
        return int(value) if abs(value) < 2**31 else str(value)
    return value if isinstance(value, float) else str(value)


def is_result(attrs: Mapping[Any, Any]) -> bool:
    """Whether a Dataset or file with these attributes was computed by cylgeo, and so is not raw records."""
    return "cylgeo_format" in attrs


def kind_of(ds: xr.Dataset) -> str | None:
    """The name of the method that computed a Dataset, such as "kmeans" or "rose"; None for raw records."""
    if is_result(ds.attrs) and "cylgeo_options" in ds.attrs:
        return str(ds.attrs.get("method"))
    return None


def is_fit(ds: xr.Dataset) -> bool:
    """Whether a Dataset is a clustering, by whatever method, or a selection from one."""
    if kind_of(ds) in ("timeline", "profile"):  # tables that are by cluster
        return False
    return kind_of(ds) is not None and ("cluster" in ds.coords or "center_direction" in ds)

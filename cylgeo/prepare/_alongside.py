"""Variables that go alongside a fit's records, cleaned and doubted as those were."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from cylgeo.prepare import _quality
from cylgeo.prepare._declared import Validity, flag_role, without_pint


def valid_values(ds: xr.Dataset, name: str) -> xr.DataArray:
    """A variable as floats, NaN where the Dataset's codes, ranges or flags call it bad."""
    ds = without_pint(ds)
    if (validity := Validity.of(ds, name)) is None:
        return ds[name].astype(np.float64)

    def masked(values: np.ndarray, *flags: np.ndarray) -> np.ndarray:
        inputs = dict(zip(map(flag_role, validity.flags), flags, strict=True))
        return np.where(validity.condemns(values, inputs), np.nan, values.astype(np.float64))

    flags = (ds[flag] for flag in validity.flags)
    valid = xr.apply_ufunc(masked, ds[name], *flags, dask="parallelized", output_dtypes=[np.float64])
    return valid.rename(name)


class SuspectValue(NamedTuple):
    """A suspect reading, as `doubt_warning` takes it."""

    kind: int
    reading: float
    amount: float


def find_suspect_value(values: xr.DataArray) -> SuspectValue | None:
    """The first missing code or absurd value that a variable seems to hold. A lazy one is read by chunk."""
    for block in [values.values] if values.chunks is None else values.data.blocks.ravel():
        if not block.size:
            continue
        evidence = _quality.no_evidence((block.size,))
        _quality.detect_bad_values(evidence, np.asarray(block).ravel(), {})
        for kind in (_quality.VALUE_CODE, _quality.OUTLIER):
            if not np.isnan(evidence[kind, 0]):
                return SuspectValue(kind, *evidence[kind].tolist())
    return None

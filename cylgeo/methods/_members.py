"""What a fit's table says of each cluster's members."""

import numpy as np

from cylgeo._util.arrays import RADIAN, Array, Floats, resultant_direction, to_degrees
from cylgeo.core import geometry

MEMBER_COLUMNS = ("n_members", "share", "contribution", "mean_direction", "mean_linear", "spread")
N_SUMS = 5
"""For each cluster, `geometry.tally` adds up: records, values, cosines, sines and squared distances.

A fit of listed variables adds the total of each, in further columns.
"""


def describe_members(sums: Floats, is_spare: Array) -> dict[str, Floats]:
    """Each of `MEMBER_COLUMNS` as (..., cluster), from the sums. Those of the values may add `variable`."""
    count = sums[..., geometry.COUNT]
    is_listed = sums.shape[-1] > N_SUMS
    total = sums[..., N_SUMS:] if is_listed else sums[..., geometry.TOTAL, None]
    own = slice(None) if is_listed else 0
    cos = sums[..., geometry.COS]
    sin = sums[..., geometry.SIN]
    # Only its NaN is used: wrapping in radians first would change the last bit of the degrees.
    cancels = np.isnan(resultant_direction(sin, cos, count))
    unless_spare = np.where(is_spare, np.nan, 1)
    grand_total = total.sum(axis=-2, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        resultant = np.hypot(cos, sin) / count
        contribution = unless_spare[..., None] * total / np.where(grand_total == 0, np.nan, grand_total)
        return {
            "n_members": count,
            "share": unless_spare * count / count.sum(axis=-1, keepdims=True),
            "contribution": contribution[..., own],
            "mean_direction": np.where(cancels, np.nan, to_degrees(np.arctan2(sin, cos))),
            "mean_linear": (total / count[..., None])[..., own],
            "spread": np.where(resultant > 1 - 1e-14, 0, np.sqrt(-2 * np.log(resultant))) / RADIAN,
        }

"""Intervals from bootstrap resamples of a few dozen blocks."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from cylgeo._util.arrays import Floats
from cylgeo.engine import Column

N_BOOT = 200


def t_multiplier(n_blocks: float, confidence: float) -> float:
    """Bootstrap standard errors from an estimate to each end of its interval.

    Student's t allows for the error of the standard error itself, and the second factor for the blocks
    varying about their own mean and not the true one.
    """
    blocks = max(n_blocks, 2)
    return float(special.stdtrit(blocks - 1, (1 + confidence) / 2) / math.sqrt(1 - 1 / blocks))


def standard_error(errors: Floats) -> Floats:
    """The root mean square of (resample, ...) errors. NaN if over a tenth of the resamples have none."""
    known = np.isfinite(errors)
    squares = (np.where(known, errors, 0) ** 2).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    return np.where(known.mean(axis=0) >= 0.9, np.sqrt(squares), np.nan)


def with_interval_columns(columns: dict[str, Column], confidence: float) -> dict[str, Column]:
    """Each column, followed by its `_low` and `_high`."""
    extended = {}
    for name, column in columns.items():
        extended[name] = column
        for end in ("low", "high"):
            long_name = f"{end} end of the {confidence * 100:g}% interval: {column.long_name}"
            extended[f"{name}_{end}"] = replace(column, long_name=long_name)
    return extended

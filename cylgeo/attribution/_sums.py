"""All that the search for peaks needs of a series: a few sums for each block of time and bin of direction.

Suppose that the value is raised by `f[j]` when the wind is in bin j, on top of any level in each stratum.
Fitting those levels by least squares, the sum of squared errors falls by `2 f·contrast - f·gram·f`. So
`contrast` and `gram` stand in for the records, and they add up over blocks.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cylgeo._util.arrays import Array, Floats
from cylgeo.attribution._bins import Bins
from cylgeo.attribution._strata import Strata


@dataclass(frozen=True)
class BlockSums:
    bins: Bins
    count: Floats
    """(block, bin): records."""
    total: Floats
    """(block, bin): the sum of their values."""
    contrast: Floats
    """(block, bin): the sum of their values' departures from their own strata."""
    gram: Floats
    """(block, bin, bin): the contrast that an excess of 1 in one bin would cause in each."""

    @property
    def n_blocks(self) -> int:
        return len(self.count)

    @property
    def n_informative(self) -> int:
        """The blocks in which the wind changed, so that some direction could be compared with another."""
        return int(np.count_nonzero(np.trace(self.gram, axis1=1, axis2=2) > 1e-6))


def block_sums(values: Floats, bins: Bins, strata: Strata) -> BlockSums:
    """Sum records that are in order of time."""
    shape = (strata.n_blocks, bins.size)
    cell = strata.block * bins.size + bins.of_record

    def by_cell(weights: Floats | None = None) -> Floats:
        return np.bincount(cell, weights, shape[0] * shape[1]).reshape(shape).astype(float)

    count = by_cell()
    gram = count[:, :, None] * np.eye(bins.size)
    edges = np.searchsorted(strata.block, np.arange(strata.n_blocks + 1))
    for shape_in_stratum in _nuisance_shapes(strata):
        for block, part in enumerate(slice(*ends) for ends in pairwise(edges)):
            if part.start == part.stop:  # a station of a network can miss a whole block
                continue
            overlap = _crossed(strata.stratum[part], bins.of_record[part], bins.size, shape_in_stratum[part])
            gram[block] -= overlap.T @ overlap
    return BlockSums(bins, count, by_cell(values), by_cell(departures_of(values, strata)), gram)


def departures_of(values: Floats, strata: Strata) -> Floats:
    """The values less the level, and perhaps the slope, of their own strata."""
    departures = values - values[0]  # a constant series then gives zeros exactly
    for shape in _nuisance_shapes(strata):
        departures = departures - shape * np.bincount(strata.stratum, shape * departures)[strata.stratum]
    return departures


def _nuisance_shapes(strata: Strata) -> list[Array]:
    """A level and perhaps a slope, for each record. Within a stratum they are orthogonal and of length 1."""
    size = np.bincount(strata.stratum)[strata.stratum]
    shapes = [size**-0.5]
    if strata.ramp is not None:
        slope = strata.ramp - np.bincount(strata.stratum, strata.ramp)[strata.stratum] / size
        length = np.sqrt(np.bincount(strata.stratum, slope**2))[strata.stratum]
        shapes.append(slope / np.where(length > 1e-9, length, np.inf))
    return shapes


def _crossed(stratum: Array, place: Array, n_bins: int, weights: Floats) -> Array:
    """The sum of the weights in each (stratum, bin)."""
    row = stratum - stratum.min()
    return np.bincount(row * n_bins + place, weights, (row.max() + 1) * n_bins).reshape(-1, n_bins)


def resampling_weights(n_blocks: int, n_boot: int, rng: np.random.Generator) -> Floats:
    """(resample, block): how often each block is drawn in each bootstrap resample."""
    return rng.multinomial(n_blocks, np.full(n_blocks, 1 / n_blocks), n_boot).astype(float)

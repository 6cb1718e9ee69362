"""All the sources of one series: the steady ones, and those that were active in only part of it."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cylgeo._util.arrays import Array, Floats
from cylgeo.core.sources.bins import bump
from cylgeo.core.sources.brief import find_brief_sources
from cylgeo.core.sources.bumps import BumpSearch
from cylgeo.core.sources.peaks import leading_bumps, peak_shapes
from cylgeo.core.sources.significance import random_signs
from cylgeo.core.sources.strata import MIN_TEST_BLOCKS, Series, block_sums


def search_steady(
    series: Series, level: float, most: int, seed: int, briefs: Sequence["Spell"] = ()
) -> BumpSearch:
    """Up to `most` bumps that are there throughout. The p-value is NaN if the series is too short.

    In and beside its dates, each of the `briefs` has a free height and width in each block, so as to leave
    no trace.
    """
    sums = block_sums(series.values, series.bins, series.strata)
    for spell, widening in itertools.product(briefs, (1, 1.5)):
        _, bearing, log_width = spell.search.bumps[0]
        shape = bump(series.bins.direction, bearing, widening * np.exp(log_width))
        first, last = series.strata.block[spell.records][[0, -1]]
        for block in range(max(first - 1, 0), min(last + 2, sums.n_blocks)):
            overlap = sums.gram[block] @ shape
            information = overlap @ shape + 1e-6
            sums.contrast[block] -= overlap * (sums.contrast[block] @ shape) / information
            sums.gram[block] -= np.outer(overlap, overlap) / information
    search = BumpSearch(sums, random_signs(sums.n_blocks, np.random.default_rng([seed, 0])))
    if sums.n_informative < MIN_TEST_BLOCKS:
        search.p_value = np.nan
        return search
    return search.run(level, most)


@dataclass(frozen=True)
class Spell:
    """The peaks that are active in one run of `records`: all of them for the steady peaks."""

    search: BumpSearch
    records: slice
    leaders: list[int]
    """The bump that heads each peak."""

    @property
    def is_brief(self) -> bool:
        return self.records != slice(None)

    def shapes(self, directions: Floats) -> Floats:
        """(peak, direction): each peak's excess over the background."""
        if not self.leaders:
            return np.empty((0, len(directions)))
        return peak_shapes(self.search.bumps[None], self.leaders, directions, self.search.sums.bins)[0]


class Sources(NamedTuple):
    whole: BumpSearch
    """The first search of the whole series, which is the test of whether direction matters."""
    spells: list[Spell]
    """The steady peaks, and then each brief one."""

    def exposures(self, series: Series) -> Floats:
        """(peak, record): each peak's fitted excess."""
        parts = []
        for spell in self.spells:
            shapes = spell.shapes(series.bins.direction) * self.is_genuine
            part = np.zeros((len(shapes), len(series.values)))
            part[:, spell.records] = shapes[:, series.bins.of_record[spell.records]]
            parts.append(part)
        return np.vstack(parts)

    @property
    def is_genuine(self) -> Array:
        """Whether each bin holds directions, and not an instrument's code."""
        return ~np.isin(np.arange(self.whole.sums.bins.size), self.whole.codes)


def find_sources(series: Series, level: float, most: int, seed: int) -> Sources:
    """Search a series whose values are in units of their standard deviation, for up to `most` bumps."""
    steady = whole = search_steady(series, level, most, seed)
    spells = []
    if np.isfinite(whole.p_value):
        briefs = find_brief_sources(series, whole, whole.next_level(level), np.random.default_rng([seed, 2]))
        spells = [Spell(brief.search, brief.records, [0]) for brief in briefs]
    if spells:  # they may have passed for steady sources, or hidden some, so those are sought again
        steady = search_steady(series, level, most, seed, spells)
    return Sources(whole, [Spell(steady, slice(None), leading_bumps(steady.bumps)), *spells])

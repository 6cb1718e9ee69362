"""All the sources of one series: the steady ones, and those that were active in only part of it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cylgeo._util.arrays import Array, Floats
from cylgeo.core.sources.brief import find_brief_sources
from cylgeo.core.sources.bumps import BumpSearch, shapes_of
from cylgeo.core.sources.peaks import leading_bumps, peak_shapes
from cylgeo.core.sources.significance import random_signs
from cylgeo.core.sources.strata import MIN_TEST_BLOCKS, Series, block_sums


def search_steady(series: Series, level: float, most: int, seed: int) -> BumpSearch:
    """Up to `most` bumps that are there throughout. The p-value is NaN if the series is too short."""
    sums = block_sums(series.values, series.bins, series.strata)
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
        values = series.values.copy()
        for spell in spells:
            excess = shapes_of(spell.search.bumps, series.bins.direction)[0]
            values[spell.records] -= excess[series.bins.of_record[spell.records]]
        steady = search_steady(replace(series, values=values), level, most, seed)
    return Sources(whole, [Spell(steady, slice(None), leading_bumps(steady.bumps)), *spells])

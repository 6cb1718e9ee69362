"""A smooth surface over direction and a radial variable, such as wind speed. See docs/polar.md.

Records are summed in cells, and a kernel blends the cells. The records of one day are not independent, so
days are the unit of evidence: the kernel is the one that best predicts days that it has not seen, and a
place is shown only if several days support it. Arrays over cells are (sector, ring).
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from cylgeo._util.arrays import RADIAN, Array, Floats
from cylgeo.core.sectors import direction_step, natural_sectors, round_step, sector_of

RINGS = 36
"""The most rings up to the 99th percentile of the radial variable."""
MIN_COUNT = 5
MIN_DAYS = 8
_N_DAY_FOLDS = 8
_ANGLES = (4.0, 7.0, 12.0, 20.0, 35.0)
"""The kernel's candidate widths round the circle, in degrees."""
_DEPTHS = (0.6, 1.0, 1.6, 2.6, 4.2)
"""Its candidate widths along the radius, in rings."""
_WIDER = 1.8
"""Where days are few, the surface is blended with a kernel that is this many times as wide."""
_EQUAL_WEIGHT_DAYS = 10.0
"""The days under the kernel at which it and the wider one count equally."""
_SUPPORTED = 0.8
"""A kernel is widened until this share of the records has days enough nearby."""
_MOST_DAYS = 8192
"""Days are told apart up to this many, which bounds the memory that counting them takes."""


class PolarGrid(NamedTuple):
    """Equal sectors, the first centred on north, crossed with rings."""

    sectors: int
    edges: Floats
    """Of the rings, rising. A ring holds its lower edge."""
    is_speed: bool = True
    """If so, all directions meet at zero."""
    is_cyclic: bool = False
    """If so, the last ring is next to the first, as with hours of the day."""

    @property
    def directions(self) -> Floats:
        return np.arange(self.sectors) * 360 / self.sectors

    @property
    def radials(self) -> Floats:
        """The middle of each ring."""
        return (self.edges[:-1] + self.edges[1:]) / 2

    @property
    def shape(self) -> tuple[int, int]:
        return self.sectors, len(self.edges) - 1

    def ring_of(self, radial: Floats) -> Array:
        """Each value's ring; -1 if it lies in none."""
        # A reading of 0.7 stored as float32 is just below 0.7, but belongs to the ring that starts there.
        ring = np.searchsorted(self.edges - 1e-7 * np.abs(self.edges), radial, side="right") - 1
        return np.where(ring < len(self.edges) - 1, ring, -1)


class Widths(NamedTuple):
    """The standard deviations of a kernel."""

    angle: float
    """Round the circle, in degrees."""
    depth: float
    """Along the radius, in rings."""


def usual_min_days(n_days: int, wanted: int = MIN_DAYS) -> int:
    """The days that a place needs: those `wanted`, or a fifth of a series that is too short for that."""
    return max(1, min(wanted, n_days // 5))


class PolarCells:
    """One series' records in the cells of a grid. Every record must lie in a ring.

    `day` numbers the day of each record. Without it, each record counts as a day of its own.
    """

    def __init__(self, grid: PolarGrid, direction: Floats, radial: Floats, day: Array | None = None) -> None:
        self.grid = grid
        self.size = math.prod(grid.shape)
        rings = grid.shape[1]
        ring = grid.ring_of(radial)
        self.of_record = sector_of(direction, grid.sectors) * rings + ring
        self.count = self.sums(None)

        day = np.arange(len(ring)) if day is None else np.unique(day, return_inverse=True)[1]
        self.total_days = int(day.max(initial=-1)) + 1
        # A visit is one day in one cell.
        visits = np.sort(day * self.size + self.of_record)
        visits = visits[np.diff(visits, prepend=-1) > 0]
        self.visit_day, self.visit_cell = np.divmod(visits, self.size)
        self.n_days = np.bincount(self.visit_cell, minlength=self.size).reshape(grid.shape)
        self.day = day

        # Readings that come in steps do not lie in the middle of their ring, so each ring is where they are.
        place = np.interp(radial, grid.edges, np.arange(rings + 1))
        in_ring = self.count.sum(axis=0)
        mean_place = np.bincount(ring, place, rings) / np.maximum(in_ring, 1)
        self.ring_places = np.where(in_ring > 0, mean_place, np.arange(rings) + 0.5)

    def sums(self, values: Floats | None) -> Array:
        """The sum of the records' values in each cell; with None, their number."""
        return np.bincount(self.of_record, values, self.size).reshape(self.grid.shape)

    def by_fold(self, values: Floats) -> Floats:
        """(sector, ring, 3, fold): the days, the records and their summed values, in each fold of days."""
        # Neighbouring days share their weather, so runs of up to a week stay together.
        run = min(max(self.total_days // (5 * _N_DAY_FOLDS), 1), 7)
        visit = self.visit_cell * _N_DAY_FOLDS + self.visit_day // run % _N_DAY_FOLDS
        record = self.of_record * _N_DAY_FOLDS + self.day // run % _N_DAY_FOLDS
        size = self.size * _N_DAY_FOLDS
        sums = [np.bincount(at, each, size) for at, each in ((visit, None), (record, None), (record, values))]
        return np.stack([each.reshape(*self.grid.shape, _N_DAY_FOLDS) for each in sums], axis=2)

    def angles(self, widths: Widths) -> Floats:
        """The kernel's width round each ring, in radians. Near a speed of zero it spans all directions."""
        grid = self.grid
        angle = np.full(grid.shape[1], widths.angle * RADIAN)
        if not grid.is_speed:
            return angle
        return np.hypot(angle, 0.5 * widths.depth * np.diff(grid.edges) / np.maximum(grid.radials, 1e-300))

    def blend(self, sums: Array, widths: Widths) -> Floats:
        """At each cell, the kernel's weighted sum of `sums`, which are (sector, ring, ...)."""
        sectors, rings = self.grid.shape
        gap = np.abs(np.arange(rings)[:, None] + 0.5 - self.ring_places)
        if self.grid.is_cyclic:
            gap = np.minimum(gap, rings - gap)
        along = _gaussian((gap / widths.depth) ** 2)
        chords = 2 - 2 * np.cos(self.grid.directions * RADIAN)
        around = _gaussian(chords / self.angles(widths)[:, None] ** 2)
        turns = (np.arange(sectors)[:, None] - np.arange(sectors)) % sectors
        by_ring = along @ sums.swapaxes(0, 1).reshape(rings, -1)
        blended = np.take(around, turns, axis=1) @ by_ring.reshape(rings, sectors, -1)
        return blended.swapaxes(0, 1).reshape(sums.shape)

    def means(self, sums: Floats, widths: Widths) -> Floats:
        """Local means from `sums` of shape (sector, ring, 2 + n, ...): days, records, and n values."""
        near = self.blend(sums, widths)
        far = self.blend(sums[:, :, 1:], Widths(_WIDER * widths.angle, _WIDER * widths.depth))
        near_weight = near[:, :, :1] / (near[:, :, :1] + _EQUAL_WEIGHT_DAYS)
        near_mean = near[:, :, 2:] / np.maximum(near[:, :, 1:2], 1e-300)
        far_mean = far[:, :, 1:] / np.maximum(far[:, :, :1], 1e-300)
        return near_weight * near_mean + (1 - near_weight) * far_mean

    def nearby(self, widths: Widths) -> tuple[Array, Array]:
        """The records, and the separate days, within a kernel's width of each cell or in the next cell."""
        seen = np.zeros((self.size, min(self.total_days, _MOST_DAYS)), bool)
        seen[self.visit_cell, self.visit_day % _MOST_DAYS] = True
        bits = np.packbits(seen, axis=1).reshape(*self.grid.shape, -1)
        days = np.bitwise_count(self._over_neighbours(bits, widths, np.bitwise_or)).sum(2, dtype=np.int64)
        return self._over_neighbours(self.count, widths, np.add), days

    def _over_neighbours(self, values: Array, widths: Widths, join: np.ufunc) -> Array:
        """Each cell's `values` joined with those of its neighbours."""
        sectors, rings = self.grid.shape
        along = values.copy()
        for shift in range(1, min(max(1, round(widths.depth)), (rings - 1) // 2) + 1):
            join(along[:, shift:], values[:, :-shift], out=along[:, shift:])
            join(along[:, :-shift], values[:, shift:], out=along[:, :-shift])
            if self.grid.is_cyclic:
                join(along[:, :shift], values[:, -shift:], out=along[:, :shift])
                join(along[:, -shift:], values[:, :shift], out=along[:, -shift:])
        # Near the centre, where sectors are narrow, neighbours reach as far across as along.
        angles = self.angles(Widths(widths.angle, 2 * max(1, widths.depth)))
        reach = np.clip(np.rint(angles * sectors / (2 * np.pi)), 1, (sectors - 1) // 2)
        around = along.copy()
        for shift in range(1, int(reach.max()) + 1):
            wide = reach >= shift
            sides = join(np.roll(along[:, wide], shift, axis=0), np.roll(along[:, wide], -shift, axis=0))
            around[:, wide] = join(around[:, wide], sides)
        return around

    def has_neighbours(self, widths: Widths) -> Array:
        """Whether a record lies within half a kernel's width of each cell, or in the next cell."""
        return self._over_neighbours(self.count, Widths(widths.angle / 2, widths.depth / 2), np.add) > 0


def _gaussian(squares: Floats) -> Floats:
    """A Gaussian with a floor, so that a place far from every record gets their plain mean."""
    return np.exp(-0.5 * np.minimum(squares, 100))


class Support(NamedTuple):
    """The evidence at each cell."""

    shown: Array
    days: Array
    """The separate days nearby."""
    one_episode: Array
    """Where there are days enough, but the value is that of one episode. These cells are not shown."""


class Smoother:
    """The kernel that best predicts `values` on unseen days, unless `widths` are given.

    `min_days` is the number of separate days that a place needs nearby.
    """

    def __init__(
        self, cells: PolarCells, values: Floats, min_days: int, widths: Widths | None = None
    ) -> None:
        self.cells = cells
        self.min_days = min_days
        self._nearby = functools.cache(cells.nearby)
        # Centred, so that a large constant costs no precision.
        self._folds = cells.by_fold(values - values.mean())
        self._others = self._folds.sum(axis=3, keepdims=True) - self._folds
        self.widths = widths or self._wide_enough(self._best_widths())

    def _wide_enough(self, widths: Widths) -> Widths:
        """Widen a kernel under which few records would have days enough nearby, as with sparse daily data."""
        count = self.cells.count
        for _ in range(4):
            if count[self._nearby(widths)[1] >= self.min_days].sum() >= _SUPPORTED * count.sum():
                break
            widths = Widths(1.4 * widths.angle, 1.4 * widths.depth)
        return widths

    def _without_each_fold(self, widths: Widths) -> Floats:
        """(sector, ring, fold): the surface of the other folds."""
        return self.cells.means(self._others, widths)[:, :, 0]

    def _error(self, widths: Widths) -> float:
        """The squared error in predicting each fold's records from the others, less a constant."""
        predicted = self._without_each_fold(widths)
        return float((predicted * (self._folds[:, :, 1] * predicted - 2 * self._folds[:, :, 2])).sum())

    def _best_widths(self) -> Widths:
        """Search the angle and the depth in turn, from the middle of their ranges."""
        # A kernel much narrower than a sector does not smooth at all.
        angles = sorted({max(angle, 0.4 * 360 / self.cells.grid.sectors) for angle in _ANGLES})
        best = Widths(angles[len(angles) // 2], _DEPTHS[len(_DEPTHS) // 2])
        if self.cells.total_days < _N_DAY_FOLDS:
            return best
        errors: dict[Widths, float] = {}
        for name, choices in (("angle", angles), ("depth", _DEPTHS), ("angle", angles)):
            tried = [best._replace(**{name: choice}) for choice in choices]
            errors |= {widths: self._error(widths) for widths in tried if widths not in errors}
            best = min(errors, key=errors.__getitem__)
        return best

    def means(self, sums: Floats) -> Floats:
        """The local mean of anything, from its sum in each cell: both are (sector, ring, n)."""
        counts = np.stack([self.cells.n_days, self.cells.count], axis=2)
        return self.cells.means(np.concatenate([counts, sums], axis=2), self.widths)

    def support(self, min_count: int) -> Support:
        """Which cells have enough records and separate days nearby."""
        records, days = self._nearby(self.widths)
        enough = (records >= min_count) & (days >= self.min_days) & self.cells.has_neighbours(self.widths)
        one_episode = np.zeros_like(enough)
        if enough.any() and self.min_days > 1 and self.cells.total_days >= _N_DAY_FOLDS:
            one_episode = enough & self._depends_on_one_episode(enough)
        return Support(enough & ~one_episode, days, one_episode)

    def _depends_on_one_episode(self, shown: Array) -> Array:
        """Where leaving out one fold moves the surface by half its range, and no other fold does much."""
        without = np.sort(self._without_each_fold(self.widths), axis=2)
        usual = np.median(without, axis=2)
        # An episode is in every surface but one, so that one stands apart from the rest.
        raised = without[:, :, 1] - without[:, :, 0]
        lowered = without[:, :, -1] - without[:, :, -2]
        apart = np.maximum(raised, lowered)
        is_alone = apart > 2 * (without[:, :, -1] - without[:, :, 0] - apart)
        steady = np.where(is_alone, np.where(raised > lowered, without[:, :, 0], without[:, :, -1]), usual)
        scale = np.ptp(steady[shown]) + 1e-9 * np.abs(without).max()
        return is_alone & (apart > 0.5 * scale)


def usual_gap(readings: Floats) -> float:
    """The step in which readings come, if they take enough different values to tell; else 0."""
    gaps = np.diff(np.unique(readings))
    return float(np.median(gaps)) if len(gaps) > 3 else 0.0


def ring_edges(
    extremes: tuple[float, float], bulk: tuple[float, float], gap: float, rings: int = RINGS
) -> Floats:
    """Round edges for at most `rings` rings across the `bulk` of some readings, none narrower than `gap`.

    More rings reach out to the `extremes`, but not to a far outlier.
    """
    span = bulk[1] - bulk[0] or extremes[1] - extremes[0] or abs(bulk[1]) or 1.0
    width = round_step(max(span / rings, 0.95 * gap))
    first = math.floor(max(extremes[0], bulk[0] - 1.5 * span) / width + 1e-6)
    last = math.floor(min(extremes[1], bulk[1] + 1.5 * span) / width + 1e-6) + 1
    return np.array([float(f"{width * i:.12g}") for i in range(first, last + 1)])  # 0.3, to the last digit


def speed_grid(direction: Floats, speed: Floats) -> PolarGrid:
    """A grid that suits some records: out to the highest speed, or 2.5 times the 99th percentile."""
    edges = ring_edges((0, float(speed.max())), (0, float(np.percentile(speed, 99))), usual_gap(speed))
    return PolarGrid(natural_sectors(direction_step(direction)), edges)


class Surface(NamedTuple):
    """A smooth mean on a grid. `value` is (sector, ring), and NaN where too few days support it."""

    grid: PolarGrid
    value: Floats
    widths: Widths | None
    """None if no record lies on the grid."""

    def at(self, direction: Array, speed: Array) -> Floats:
        """The surface at any places, linearly between its cells. NaN where the place's own cell is."""
        grid = self.grid
        direction, speed = np.broadcast_arrays(direction, speed)
        around = direction * grid.sectors / 360
        outward = np.interp(speed, grid.radials, np.arange(len(grid.radials)))
        total = np.zeros(direction.shape)
        weight = np.zeros(direction.shape)
        for turn, step in itertools.product((0, 1), repeat=2):
            sector = np.floor(around).astype(int) + turn
            ring = np.floor(outward).astype(int) + step
            corner = self.value[sector % grid.sectors, np.minimum(ring, len(grid.radials) - 1)]
            share = (1 - np.abs(around - sector)) * (1 - np.abs(outward - ring)) * np.isfinite(corner)
            total += share * np.nan_to_num(corner)
            weight += share
        ring = grid.ring_of(speed)
        is_known = (ring >= 0) & np.isfinite(self.value[sector_of(direction, grid.sectors), ring])
        return np.where(is_known, total / np.maximum(weight, 1e-300), np.nan)


def mean_surface(
    direction: Floats,
    speed: Floats,
    values: Floats,
    day: Array | None = None,
    *,
    grid: PolarGrid | None = None,
    widths: Widths | None = None,
) -> Surface:
    """The supported mean of one series by direction, in degrees, and speed: that of `ds.cyl.polar`.

    The arrays are flat, finite and not empty. `day` numbers the day of each record; without it each record
    counts as a day. The grid and the kernel's widths are chosen from the records unless they are given.
    """
    grid = grid or speed_grid(direction, speed)
    inside = grid.ring_of(speed) >= 0
    if not inside.any():
        return Surface(grid, np.full(grid.shape, np.nan), None)
    cells = PolarCells(grid, direction[inside], speed[inside], None if day is None else day[inside])
    smoother = Smoother(cells, values[inside], usual_min_days(cells.total_days), widths)
    shown = smoother.support(MIN_COUNT).shown
    mean = smoother.means(cells.sums(values[inside])[:, :, None])[:, :, 0]
    return Surface(grid, np.where(shown, mean, np.nan), smoother.widths)

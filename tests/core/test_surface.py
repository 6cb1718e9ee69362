"""The smoother of the polar surface, on simulated records."""

import numpy as np
import pytest

from cylgeo.core.surface import PolarCells, PolarGrid, Smoother, Widths, mean_surface


def winds(days=400, seed=0):
    rng = np.random.default_rng(seed)
    size = 24 * days
    return rng, rng.uniform(0, 360, size), rng.uniform(0, 10, size), np.arange(size) // 24


def test_a_narrow_plume_gets_a_narrow_kernel_and_noise_a_wide_one():
    rng, direction, speed, day = winds()
    noise = rng.normal(20, 3, len(day))
    plume = 50 * np.exp(-0.5 * (((direction + 180) % 360 - 180) / 12) ** 2) * (speed > 5)
    sharp = mean_surface(direction, speed, noise + plume, day)
    flat = mean_surface(direction, speed, noise, day)
    assert sharp.widths.angle <= 7 < 20 <= flat.widths.angle
    assert sharp.at(np.array([0, 359.9, 180]), 8) == pytest.approx([65, 65, 20], abs=6)
    assert np.nanmax(np.abs(flat.value - 20)) < 0.6


def test_turning_the_directions_turns_the_surface():
    rng, direction, speed, day = winds(60)
    values = rng.gamma(2, 1 + direction / 90)
    turned = mean_surface((direction + 90) % 360, speed, values, day).value
    np.testing.assert_allclose(turned, np.roll(mean_surface(direction, speed, values, day).value, 9, axis=0))


@pytest.mark.parametrize("episode_speed", [7, 13])
def test_one_episode_makes_no_peak_but_the_same_records_on_many_days_do(episode_speed):
    rng, direction, speed, day = winds()
    values = rng.normal(20, 3, len(day)) + 10 * np.cos(np.radians(direction))
    direction[:48] = 90
    speed[:48] = episode_speed
    values[:48] = 500
    assert np.nanmax(mean_surface(direction, speed, values, day).value) < 35
    day[:48] = np.arange(48) * 8
    assert mean_surface(direction, speed, values, day).at(90, episode_speed) > 100


def test_an_episode_among_ordinary_days_is_marked():
    rng, direction, speed, day = winds()
    values = rng.normal(20, 3, len(day)) + 10 * np.cos(np.radians(direction))
    values[(day < 3) & (np.abs(direction - 90) < 40)] = 9000
    cells = PolarCells(PolarGrid(36, np.arange(11.0)), direction, speed, day)
    support = Smoother(cells, values, min_days=8).support(min_count=5)
    assert support.one_episode[9].any()
    assert support.shown[27, 3:].all()  # nearer the centre, the kernel spans all directions


def test_sparse_daily_records_still_give_a_surface():
    rng = np.random.default_rng(0)
    direction = rng.uniform(0, 360, 150)
    speed = rng.gamma(4, 1, 150)
    surface = mean_surface(direction, speed, 10 * np.cos(np.radians(direction)) + speed, np.arange(150))
    assert np.isfinite(surface.at(direction, speed)).mean() >= 0.75


def test_days_nearby_are_counted_once():
    grid = PolarGrid(36, np.arange(11.0))
    cells = PolarCells(grid, np.array([80.0, 90, 100, 90, 200]), np.full(5, 8.5), np.array([3, 3, 3, 9, 4]))
    records, days = cells.nearby(Widths(4, 1))
    assert (cells.count[9, 8], cells.n_days[9, 8], records[9, 8], days[9, 8]) == (2, 2, 4, 2)

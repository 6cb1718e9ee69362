"""The sign-flip test of whether any direction stands out, and intervals from the block bootstrap.

Each block of time gives each trial shape a score: positive if the values were raised where the shape is.
With no link to direction a block's scores are as likely to have the opposite sign, so the best shape is
judged against the best shapes found after flipping the blocks' signs at random. Scores are divided by their
own spread, so one episode cannot make a peak, however high, and noisy seasons count as noisy.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from cylgeo._util.arrays import Floats
from cylgeo.core.sources.bins import Bins, bump
from cylgeo.core.sources.strata import BlockSums

N_FLIPS = 999
WIDEST = 60.0
_WIDTHS = (5.0, 8.0, 12.0, 18.0, 27.0, 40.0, WIDEST)


class Trials(NamedTuple):
    """Bumps all round the circle, at several widths."""

    bearing: Floats
    width: Floats
    shape: Floats
    """(trial, bin)."""


def trial_bumps(bins: Bins, trial_widths: Sequence[float] = _WIDTHS) -> Trials:
    bearings = []
    widths = []
    for trial_width in (each for each in trial_widths if each >= 0.95 * bins.narrowest):
        around = np.linspace(0, 360, int(np.ceil(360 / max(trial_width / 1.5, 5))), endpoint=False)
        bearings.append(around)
        widths.append(np.full(len(around), trial_width))
    bearing = np.concatenate(bearings)
    width = np.concatenate(widths)
    shape = bump(bins.direction, bearing[:, None], width[:, None])
    has_wind = (shape * (bins.count > 0)).max(axis=1) > 0.3
    return Trials(bearing[has_wind], width[has_wind], shape[has_wind])


def random_signs(n_blocks: int, rng: np.random.Generator) -> Floats:
    return rng.integers(2, size=(N_FLIPS, n_blocks)) * 2.0 - 1


class TestResult(NamedTuple):
    """For each trial shape, given what has been fitted already."""

    p_value: Floats
    """The chance of so strong a result from any of the shapes, with no link to direction."""
    height: Floats
    gain: Floats
    """The fall in the sum of squared errors, or 0 for a negative height."""


def sign_flip_test(
    sums: BlockSums, shapes: Floats, signs: Floats, fitted: Floats, free: Floats
) -> TestResult:
    """Test (trial, bin) `shapes` against what remains after the `fitted` excess in each bin.

    `free` is (parameter, bin): the ways in which the fitted excess could change. Only the part of a shape
    that they cannot mimic counts.
    """
    gram = sums.gram.sum(axis=0)
    own_information = np.einsum("tb,tb->t", shapes @ gram, shapes)
    if len(free):
        mimicry = np.linalg.lstsq(free @ gram @ free.T, free @ gram @ shapes.T, rcond=1e-12)[0]
        shapes = shapes - mimicry.T @ free
    information = np.einsum("tb,tb->t", shapes @ gram, shapes)
    is_testable = information > 1e-6 * own_information + 1e-9
    scores = (sums.contrast - sums.gram @ fitted) @ shapes.T * is_testable

    spread = np.sqrt((scores**2).sum(axis=0))
    standard = scores / np.where(spread > 0, spread, np.inf)
    best_by_chance = np.sort((signs @ standard).max(axis=1))
    as_strong = len(signs) - np.searchsorted(best_by_chance, standard.sum(axis=0) - 1e-9)
    height = scores.sum(axis=0) / np.where(is_testable, information, np.inf)
    return TestResult((1 + as_strong) / (1 + len(signs)), height, np.maximum(height, 0) ** 2 * information)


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

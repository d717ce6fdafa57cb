"""Chooses the regulariser and its weight by cross-validation, on patches from all over the input.

A share of the samples is left out. The surface through the others is seen through their footprints, and compared.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Mask, stratified_indices
from ...base.bands import Band
from ...base.threads import Pool
from ...geometry.charts import Chart
from ..energy.potentials import Penalty, Potential
from .patches import FootprintIndex, Patch, seen_nodes, usual_density, weighted_mean
from .sensor import Sensor
from .solver import Problem, Regulariser, minimise
from .sources import split_off_sources

MOST_PATCHES, ENOUGH_SAMPLES = 16, 30_000
FOLDS = 6
FEWEST_TESTS, ENOUGH_TESTS = 10, 2000
# Stiffnesses, for one sample to a node. Their square roots are the lengths, in steps, over which they smooth.
LEAST_STIFFNESS, USUAL_STIFFNESS, MOST_STIFFNESS = 3e-4, 0.1, 100.0
STRIDE = 2.5  # the factor between the stiffnesses that are tried
HUBER_SLOPES, TRUNCATED_SLOPES = 0.3, 2.0  # the default β, in typical slopes
RINGING = 1.01  # a factor on the error of the quadratic, whose rings around an edge the footprints hardly see
SOURCE_ROUNDS = 3
TIKHONOV = Regulariser(Penalty(int(Potential.QUADRATIC), beta=0.0), typical_slope=1.0)


class Choice(NamedTuple):
    """A band's regulariser, and how well it did."""

    regulariser: Regulariser
    smoothing_length: float  # in steps
    rmse: float | None  # of the left-out samples, in the band's unit; None if there were too few


class Wishes(NamedTuple):
    """What the user fixed of the regulariser."""

    potentials: Sequence[Potential]  # to choose among
    alpha: float | None
    beta: float | None
    has_sources: bool


def trial_patches(index: FootprintIndex, band: Band, chart: Chart, step: float) -> list[Patch]:
    """Return patches of one bucket each, around valid samples from all over the band."""
    values = band.unpack(index.footprints.samples)
    valid = np.flatnonzero(np.isfinite(values))
    buckets, starts, counts = np.unique(index.buckets[valid], return_index=True, return_counts=True)
    patch_count = math.ceil(ENOUGH_SAMPLES / counts.max(initial=1))
    chosen = np.unique(index.buckets[valid[stratified_indices(valid.size, min(max(patch_count, 3), MOST_PATCHES))]])
    patches = []
    for place in np.searchsorted(buckets, chosen):
        members = valid[starts[place] : starts[place] + counts[place]]
        patches.append(Patch.of(index.footprints.take(members), values[members], chart, step))
    return patches


def choose(patches: Sequence[Patch], wishes: Wishes, pool: Pool) -> Choice:
    """Return the regulariser that predicts the left-out samples best."""
    if not patches:  # the band has no values here
        return Choice(TIKHONOV.with_stiffness(wishes.alpha or USUAL_STIFFNESS), 1.0, None)
    problems = [patch.problem for patch in patches]
    choice = _Contest(problems, pool).winner(wishes)
    for _ in range(SOURCE_ROUNDS if wishes.has_sources else 0):  # sources make the rest look rougher than it is
        smooth_parts = pool.map(_without_sources, problems, [choice.regulariser] * len(problems))
        choice = _Contest(list(smooth_parts), pool).winner(wishes)
    return choice


def _without_sources(problem: Problem, regulariser: Regulariser) -> Problem:
    glare = split_off_sources(problem, regulariser, weighted_mean(problem)).glare
    return problem._replace(values=(problem.values - glare).astype(np.float32))


def _handicapped(entry: tuple[Regulariser, float]) -> float:
    regulariser, rmse = entry
    return RINGING * rmse if regulariser.penalty.kind == Potential.QUADRATIC else rmse


class _Fold:
    """A patch without some samples. It keeps its last surface, to start the next from."""

    def __init__(self, whole: Problem, is_left_out: Mask) -> None:
        footprints, shape = whole.sensor.footprints, whole.sensor.shape
        kept = np.flatnonzero(~is_left_out)
        self._whole = whole
        self._is_left_out = is_left_out
        self._problem = whole._replace(sensor=Sensor(footprints.take(kept), shape), values=whole.values[kept])
        self._surface = weighted_mean(self._problem)
        self.test_count = int(is_left_out.sum())

    def squared_error(self, regulariser: Regulariser) -> float:
        """Return the sum over the left-out samples, in the band's unit."""
        self._surface = minimise(self._problem, regulariser, self._surface)
        errors = (self._whole.sensor.observe(self._surface) - self._whole.values)[self._is_left_out]
        return float(np.square(errors, dtype=np.float64).sum()) * self._whole.unit**2

    def slopes(self) -> Floats:
        """Return those of the last surface, at the nodes that samples see."""
        return np.asarray(self._problem.slopes(self._surface)[seen_nodes(self._problem.sensor)])


class _Contest:
    """Tries regularisers on the same folds."""

    def __init__(self, problems: Sequence[Problem], pool: Pool) -> None:
        self._pool = pool
        self._density = float(np.median([usual_density(problem.sensor) for problem in problems]))
        sample_count = sum(problem.values.size for problem in problems)
        fold_count = min(math.ceil(ENOUGH_TESTS * FOLDS / sample_count), FOLDS)
        self._folds = []
        for problem in problems:
            fold_of_sample = np.random.default_rng(0).permutation(problem.values.size) % FOLDS
            # The first sample is never left out, so that no fold is empty.
            fold_of_sample[0] = -1
            self._folds += [_Fold(problem, fold_of_sample == number) for number in range(fold_count)]
        self._test_count = sum(fold.test_count for fold in self._folds)

    def winner(self, wishes: Wishes) -> Choice:
        """Return the best of the potentials, each at its best weight. Tikhonov's surface gives the typical slope."""
        tikhonov, tikhonov_rmse = self._best_weight(TIKHONOV.with_stiffness(USUAL_STIFFNESS * self._density))
        slopes = np.concatenate([fold.slopes() for fold in self._folds])
        slope = float(np.sqrt(np.mean(slopes**2))) or 1.0
        entries = []
        for potential in wishes.potentials:
            penalty = potential.penalty(wishes.beta, HUBER_SLOPES * slope, TRUNCATED_SLOPES * slope)
            regulariser = Regulariser(penalty, slope).with_stiffness(tikhonov.typical_stiffness)
            if wishes.alpha is not None:
                regulariser = regulariser._replace(penalty=penalty._replace(weight=wishes.alpha))
                entries.append((regulariser, self._rmse(regulariser)))
            elif potential == Potential.QUADRATIC:
                entries.append((regulariser, tikhonov_rmse))
            else:
                entries.append(self._best_weight(regulariser))
        regulariser, rmse = min(entries, key=_handicapped)
        alpha = wishes.alpha or float(f"{regulariser.penalty.weight:.3g}")  # as the log shows it
        return Choice(
            regulariser=regulariser._replace(penalty=regulariser.penalty._replace(weight=alpha)),
            smoothing_length=math.sqrt(regulariser.typical_stiffness / self._density),
            rmse=rmse if self._test_count >= FEWEST_TESTS else None,
        )

    def _rmse(self, regulariser: Regulariser) -> float:
        total = math.fsum(self._pool.map(lambda fold: fold.squared_error(regulariser), self._folds))
        return math.sqrt(total / max(self._test_count, 1))

    def _best_weight(self, start: Regulariser) -> tuple[Regulariser, float]:
        """Stride from the start while the error falls, and end at the lowest point of a parabola through the best."""

        def after(strides: float) -> Regulariser:
            return start.with_stiffness(start.typical_stiffness * STRIDE**strides)

        def is_allowed(strides: int) -> bool:
            return LEAST_STIFFNESS <= after(strides).typical_stiffness / self._density <= MOST_STIFFNESS

        best = 0
        rmses = {best: self._rmse(start)}
        for direction in (1, -1) if self._test_count >= FEWEST_TESTS else ():
            while best + direction not in rmses and is_allowed(best + direction):
                rmses[best + direction] = self._rmse(after(best + direction))
                if rmses[best + direction] < rmses[best]:
                    best += direction
        below, lowest, above = (rmses.get(best + offset, math.nan) for offset in (-1, 0, 1))
        bend = below - 2 * lowest + above
        if not bend > 0:
            return after(best), lowest
        winner = after(best + (below - above) / (2 * bend))
        return winner, self._rmse(winner)

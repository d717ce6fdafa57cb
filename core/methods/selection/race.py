"""Cross-validates candidates a few folds at a time, and drops those that can no longer be expected to win."""

from __future__ import annotations

import contextlib
import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers
from ...base.errors import GridwrightError
from ...base.run import Run
from ...gridding.contract import Candidate
from .cross_validation import CrossValidation, validate
from .folds import Fold

CHANCE = 2.0  # standard errors that a gain must exceed to put a safer algorithm aside
BENEFIT = 1.5  # standard errors by which the folds that remain might still favour a candidate
STAGES = (1 / 24, 1 / 8, 1 / 4, 1 / 2)  # the shares of the folds after which candidates are dropped
FEWEST_SAMPLES = 1000  # among fewer, every candidate is soon through all folds


class Trial(NamedTuple):
    """A candidate with its tests. One that was dropped has only the first of them."""

    candidate: Candidate
    validated: CrossValidation
    is_dropped: bool = False


def race(candidates: list[Candidate], folds: list[Fold], power: int, run: Run) -> list[Trial]:
    """Return a trial for each candidate that takes the input. The safest come first. Errors count to a `power`."""
    shares = STAGES if folds[0].layout.largest().x.size > FEWEST_SAMPLES else ()
    stops = sorted({math.ceil(share * len(folds)) for share in shares} | {len(folds)})
    trials: dict[int, Trial] = {}
    running = list(range(len(candidates)))
    for start, stop in zip([0, *stops], stops):
        for done, number in enumerate(running):
            earlier = trials.pop(number, None)
            with contextlib.suppress(GridwrightError):  # such as triangles from points on a line
                validated = validate(candidates[number].method, folds[start:stop], run.pool)
                trials[number] = Trial(
                    candidates[number], _joined(earlier.validated, validated) if earlier else validated
                )
            run.feedback.progress((start + (stop - start) * (done + 1) / len(running)) / len(folds))
        running = [number for number in running if number in trials]
        for number in running[1:] if stop < len(folds) else ():
            if _is_hopeless(trials[number].validated, trials[running[0]].validated, power, stop / len(folds)):
                trials[number] = trials[number]._replace(is_dropped=True)
        running = [number for number in running if not trials[number].is_dropped]
    return [trials[number] for number in sorted(trials)]


def standard_error(gains: Floats, samples: Integers) -> float:
    """Return that of the sum of some gains. Tests of one sample are not independent, so they are summed first."""
    _, sample_of_test = np.unique(samples, return_inverse=True)
    return float(np.sqrt(np.sum(np.bincount(sample_of_test, weights=gains - gains.mean()) ** 2)))


def _is_hopeless(challenger: CrossValidation, safest: CrossValidation, power: int, share_done: float) -> bool:
    """Tell whether the challenger is unlikely to end up ahead of the safest candidate by more than chance."""
    gains = abs(safest.predicted - safest.observed) ** power - abs(challenger.predicted - challenger.observed) ** power
    in_both = np.isfinite(gains)
    if not in_both.any():
        return False
    needed = CHANCE * math.sqrt(share_done) - BENEFIT * math.sqrt(1 - share_done)
    return bool(gains[in_both].sum() < needed * standard_error(gains[in_both], challenger.samples[in_both]))


def _joined(first: CrossValidation, second: CrossValidation) -> CrossValidation:
    x, y, observed, predicted, samples = (np.concatenate(arrays) for arrays in zip(first[:-1], second[:-1]))
    return CrossValidation(x, y, observed, predicted, samples, first.seconds + second.seconds)

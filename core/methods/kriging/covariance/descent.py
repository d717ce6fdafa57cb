"""Lowers the deviance of a variogram's kriging errors by damped Fisher scoring."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ....base.arrays import Floats
from .models import Covariance

DIFFERENCE_STEP = 1e-3  # of a setting, for derivatives
LONGEST_STEP = 3  # of a setting, in one iteration
MAX_ITERATIONS = 30
MAX_ATTEMPTS = 6  # in one iteration, each with more damping
CONVERGED = 0.02  # a gain in BIC that is not worth going on for


class Trial(NamedTuple):
    """One model at one setting, which is an array of the numbers that a search moves, and how well it fits."""

    covariance: Covariance
    setting: Floats
    free: tuple[int, ...]  # the entries of the setting that are fitted
    errors: Floats  # (contrasts,): the kriging errors, less the drift's part in them
    variances: Floats  # (contrasts,): what the model expects of the squared errors
    penalty: float  # the part of the deviance that the errors do not show
    bic: float  # the Bayesian information criterion; lower is better


def by_bic(trial: Trial) -> float:
    """Return the key by which trials are ranked."""
    return trial.bic


def descend(
    best: Trial,
    score: Callable[[Floats], Trial],
    bounds: tuple[Floats, Floats],
    curvature: Floats | float = 0.0,
    spread_out: Callable[..., Iterable[Trial]] = map,
    converged: float = CONVERGED,
) -> Trial:
    """Return the best trial that can be reached by moving the free entries of the setting within their `bounds`.

    `curvature` is the Hessian of the penalty in those entries, if it matters. `spread_out` is a kind of `map`.
    """
    free = list(best.free)
    if not free:
        return best
    low, high = bounds
    damping = 0.1
    for _ in range(MAX_ITERATIONS):
        nudged = spread_out(score, best.setting + DIFFERENCE_STEP * np.eye(best.setting.size)[free])
        gradient, information = _derivatives(best, list(nudged))
        current = best.setting[free]
        movable = np.where(gradient > 0, current > low, current < high)  # not pressed against a bound
        information = (information + curvature) * np.outer(movable, movable)
        for _ in range(MAX_ATTEMPTS):
            damped = information + damping * np.diag(np.diag(information) / 10 + abs(gradient) + 1e-3)
            step = np.clip(np.linalg.solve(damped, gradient * movable), -LONGEST_STEP, LONGEST_STEP)
            setting = best.setting.copy()
            setting[free] = np.clip(current - step, low, high)
            trial = score(setting)
            if trial.bic < best.bic:
                damping *= 0.5
                break
            damping *= 5
        gain = best.bic - trial.bic
        best = min(best, trial, key=by_bic)
        if not gain > converged:  # NaN stops it too
            break
    return best


def _derivatives(trial: Trial, nudged: list[Trial]) -> tuple[Floats, Floats]:
    """Return the deviance's gradient and expected Hessian, from the trials a small step along each free entry."""
    deviations = np.sqrt(trial.variances)
    standardised = trial.errors / deviations
    error_slopes = np.array([other.errors - trial.errors for other in nudged]) / deviations / DIFFERENCE_STEP
    log_variance_slopes = np.log([other.variances / trial.variances for other in nudged]) / DIFFERENCE_STEP
    gradient = 2 * error_slopes @ standardised + log_variance_slopes @ (1 - standardised**2)
    gradient += np.array([other.penalty - trial.penalty for other in nudged]) / DIFFERENCE_STEP
    information = 2 * error_slopes @ error_slopes.T + log_variance_slopes @ log_variance_slopes.T
    return gradient, information

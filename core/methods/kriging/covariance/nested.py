"""Fits a variogram of nested structures, with one at every scale from the samples' spacing to their extent.

One model has a single smoothness, which the likelihood takes from the closest pairs. Real fields are often smooth at
one scale and rough at the next. A weak prior keeps the structures' sills near a power law where the samples say little.

The setting holds the anisotropy as in `fitting`, the logarithm of the nugget, and those of all sills but the first.
The nugget and the sills count in units of the first sill.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from ....base.arrays import Floats
from ....base.threads import Pool
from .descent import Trial, descend
from .fitting import anisotropy_of
from .likelihood import Contrasts
from .models import STRUCTURE_STEP, Covariance, Model

COSINE, SINE, NOISE, SILLS = range(4)
SMOOTHNESS = 1.5  # of each Matérn structure
LONGEST_RANGE = 3  # in diameters of the samples
MOST_STRUCTURES = 12
# What the prior adds to the deviance for a squared unit of each.
ANISOTROPY_COST, NOISE_COST, BEND_COST, SILL_COST = 16.0, 0.1, 1.0, 0.002
USUAL_RISE = 1.2  # in the logarithm of the sill, from one structure to the next
TAIL_DEGREES = 12  # of freedom, of the Student distribution by which large errors count for less in the end
LARGEST_ENTRY = 40.0  # of a setting, whose exponential must stay finite
CONVERGED = 0.2  # a gain in deviance that is not worth going on for


def fit_nested(contrasts: Contrasts, residuals: Floats, simple: bool, pool: Pool) -> tuple[Covariance, float]:
    """Return the model for `residuals` at the contrasts' samples, and its deviance under a normal distribution."""
    spans = LONGEST_RANGE * contrasts.diameter / contrasts.spacing
    count = min(math.ceil(math.log(spans, STRUCTURE_STEP)) + 1, MOST_STRUCTURES)
    normal = _Search(contrasts, residuals, simple, count, weights=np.ones(contrasts.size))
    first = normal.descend(normal.usual, pool)
    weights = (TAIL_DEGREES + 1) / (TAIL_DEGREES + first.errors**2 / first.variances)
    robust = replace(normal, weights=weights).descend(first.setting, pool)
    return normal.score(robust.setting).covariance, first.bic - first.penalty


@dataclass(frozen=True)
class _Search:
    """Scores settings by the weighted deviance of the contrasts, plus the prior."""

    contrasts: Contrasts
    residuals: Floats
    simple: bool
    count: int  # of the structures
    weights: Floats  # of the contrasts

    @functools.cached_property
    def usual(self) -> Floats:
        """Return the setting that the prior favours."""
        return np.append(np.zeros(SILLS), USUAL_RISE * np.arange(1, self.count))

    @functools.cached_property
    def costs(self) -> Floats:
        """Return the matrix of the prior's quadratic form."""
        costs = np.diag([ANISOTROPY_COST, ANISOTROPY_COST, NOISE_COST] + [SILL_COST] * (self.count - 1))
        bends = np.diff(np.eye(self.count), 2, axis=0)[:, 1:]
        costs[SILLS:, SILLS:] += BEND_COST * bends.T @ bends
        return costs

    def descend(self, setting: Floats, pool: Pool) -> Trial:
        limits = np.full(setting.size, LARGEST_ENTRY)
        return descend(self.score(setting), self.score, (-limits, limits), 2 * self.costs, pool.map, CONVERGED)

    def score(self, setting: Floats) -> Trial:
        covariance = self._covariance(setting)
        (errors,), variances = self.contrasts.errors(self.residuals[None], covariance, self.simple)
        variances = variances / self.weights
        sill = max(float(np.mean(errors**2 / variances)), 1e-200)
        variances = variances * sill
        penalty = float((setting - self.usual) @ self.costs @ (setting - self.usual))
        deviance = float(np.sum(np.log(2 * np.pi * variances) + 1)) + penalty
        return Trial(covariance.scaled(sill), setting, tuple(range(setting.size)), errors, variances, penalty, deviance)

    def _covariance(self, setting: Floats) -> Covariance:
        """Return the model that a setting stands for, with a sill of 1."""
        sills = np.exp(np.append(0, setting[SILLS:]))
        nugget = math.exp(setting[NOISE])
        azimuth, ratio = anisotropy_of(setting[COSINE], setting[SINE])
        return Covariance(
            model=Model.MATERN,
            range=self.contrasts.spacing * math.sqrt(ratio),
            nugget=nugget / (nugget + float(sills.sum())),
            azimuth=azimuth % 180,
            ratio=ratio,
            smoothness=SMOOTHNESS,
            structures=tuple(sills / sills.sum()),
        )

"""Turns the kriged fields of a batch of targets into each band's estimates and standard errors."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...base.arrays import Floats, Mask
from ...base.bands import Band
from ...gridding.weights import Targets
from ...samples.layout import Samples
from .covariance.drift import combine
from .covariance.likelihood import Regression
from .local import Weights

if TYPE_CHECKING:
    from .fitted import FittedKriging


class Kriged(NamedTuple):
    """One field at the targets, as (packets, WIDTH). Variances are per unit sill, and as in `local.Weights`."""

    estimate: Floats
    variance: Floats
    multiplier: Floats
    nugget: Floats | float  # its part in the variance


class LocalSolution(NamedTuple):
    """The local systems of one leading field, solved for a batch of targets."""

    weights: Weights
    misfit: Floats  # (terms, packets, WIDTH): the drift's terms at the targets, less their kriged values


class Prediction:
    """The `Estimator` for one batch of targets. It has a field kriged when a band asks for it."""

    def __init__(
        self,
        fitted: FittedKriging,
        samples: Samples,
        targets: Targets,
        krige: Callable[[Prediction, int], Kriged],
        empty: Mask | None,
    ) -> None:
        self._fitted = fitted
        self._krige = krige
        self.targets = targets
        self.sites = samples.chart.lift(targets.x, targets.y)
        self.terms = fitted.drift(samples.chart, targets.x, targets.y)
        self.needs_variance = False
        self.solutions: dict[int, LocalSolution] = {}  # by leader
        self.empty = empty
        if fitted.drift.covariates:
            self.leave_empty(np.asarray(np.isnan(self.terms).any(axis=0)))

    def leave_empty(self, flags: Mask | None) -> None:
        """Give the flagged targets no value."""
        if flags is not None:
            self.empty = flags if self.empty is None else self.empty | flags

    def evaluate(
        self, number: int, band: Band, limits: tuple[float, float], with_error: bool
    ) -> tuple[Floats, Floats | None]:
        fitted = self._fitted
        self.needs_variance = with_error or fitted.logarithmic
        loadings = {number: 1.0} if fitted.mixing is None else dict(enumerate(fitted.mixing[number]))
        estimate, variance, multiplier = np.zeros((3, *self.targets.x.shape))
        nugget: Floats | float = 0.0
        with np.errstate(all="ignore"):  # where a band lacks samples, this is discarded and done again
            for field_number, loading in loadings.items():
                kriged = self._krige(self, field_number)
                covariance = fitted.fields[field_number].covariance
                estimate += loading * kriged.estimate
                variance += loading**2 * covariance.sill * kriged.variance
                multiplier += loading**2 * covariance.sill * kriged.multiplier
                nugget = nugget + loading**2 * covariance.sill * kriged.nugget
            error_variance = np.maximum(variance if fitted.with_nugget else variance - nugget, 0)
            if fitted.logarithmic:  # unbiased (Cressie 1993, section 3.2.2)
                estimate = np.exp(estimate + variance / 2 - multiplier)
                error_variance = estimate**2 * np.expm1(error_variance)
            for lowest, highest in (limits, fitted.limits):
                estimate = np.clip(estimate, lowest, highest)
            standard_error = fitted.error_factor * np.sqrt(error_variance) if with_error else None
        return estimate, standard_error

    def draws_on_unusable(self, usable: Mask) -> Mask:
        flags = np.zeros(self.targets.x.shape, np.bool_)
        for solution in self.solutions.values():
            flags |= solution.weights.draws_on_unusable(usable)
        return flags

    def with_drift(self, kriged: Kriged, misfit: Floats, drift: Regression, multiplier_slopes: Floats) -> Kriged:
        """Add what the weights miss of the drift, and what its uncertain coefficients add to the error.

        `misfit` is as in `LocalSolution`. The multiplier falls by `multiplier_slopes` (terms,) for each unit of it.
        """
        if not len(misfit):
            return kriged
        weighted_misfit = [combine(row, misfit) for row in drift.covariance]
        return kriged._replace(
            estimate=kriged.estimate + combine(drift.coefficients, misfit),
            variance=kriged.variance + combine(misfit, weighted_misfit),
            multiplier=kriged.multiplier + combine(self.terms, weighted_misfit) - combine(multiplier_slopes, misfit),
        )

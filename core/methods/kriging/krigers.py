"""The three ways to krige a field: from each target's neighbours, from overlapping patches, and from all samples."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...base.bands import Band
from ...base.threads import Pool
from ...samples.layout import Samples
from ..barriers.sight import Sight
from .covariance.drift import combine
from .covariance.likelihood import Regression
from .local import solve
from .patch_cover import Frame
from .patch_systems import PatchSystems
from .prediction import Kriged, LocalSolution, Prediction
from .search_neighbourhood import neighbour_finder
from .whole import WholeSystem

if TYPE_CHECKING:
    from .fitted import FittedKriging


class LocalKriger:
    """Kriges each target from its own neighbours among the samples of one chart."""

    def __init__(self, fitted: FittedKriging, samples: Samples, pool: Pool, sight: Sight | None) -> None:
        self._fitted = fitted
        self._sites = samples.chart.lift(samples.x, samples.y)
        self._variables = fitted.transform(samples.bands)
        terms = fitted.drift(samples.chart, samples.x, samples.y)
        self._terms: Sequence[Band] = [Band(term) for term in terms]
        # A sample is of no use where it lacks a covariate, or one of the components that make up the factors.
        self._usable = np.asarray(np.isfinite(terms).all(axis=0)) if fitted.drift.covariates else None
        if fitted.mixing is not None and self._variables[0].missing is not None:
            self._usable = ~self._variables[0].missing.reshape(-1)
        self._finders = {
            leader: neighbour_finder(samples, fitted.fields[leader].covariance, fitted.neighbourhood, pool, sight)
            for leader in set(fitted.leaders)
        }

    def krige(self, prediction: Prediction, number: int) -> Kriged:
        leader = self._fitted.leaders[number]
        if leader not in prediction.solutions:
            prediction.solutions[leader] = self._solve(prediction, leader)
        weights, misfit = prediction.solutions[leader]
        field = self._fitted.fields[number]
        estimate = weights.apply(self._variables[number], field.mean)
        kriged = Kriged(estimate, weights.variance, weights.multiplier, field.covariance.nugget_share)
        return prediction.with_drift(kriged, misfit, field.drift, multiplier_slopes=np.zeros(len(misfit)))

    def _solve(self, prediction: Prediction, leader: int) -> LocalSolution:
        targets = prediction.targets
        if self._usable is not None:
            usable = self._usable & targets.usable if targets.usable.size else self._usable
            targets = targets._replace(usable=usable)
        neighbours = self._finders[leader](targets)
        if self._fitted.neighbourhood.window:
            prediction.leave_empty(neighbours.none_found)
        covariance = self._fitted.fields[leader].covariance
        weights = solve(self._sites, neighbours, prediction.sites, covariance, self._fitted.simple)
        kriged_terms = np.array([weights.apply(term, 0.0) for term in self._terms]).reshape(prediction.terms.shape)
        return LocalSolution(weights, misfit=prediction.terms - kriged_terms)


class PatchKriger:
    """Kriges each target from the patches that it lies in."""

    def __init__(self, fitted: FittedKriging, samples: Samples, frame: Frame, pool: Pool) -> None:
        self._fields = fitted.fields
        terms = fitted.drift(samples.chart, samples.x, samples.y)
        has_covariates = np.isfinite(terms).all(axis=0)
        usable = slice(None) if has_covariates.all() else has_covariates
        x, y, terms = samples.x[usable], samples.y[usable], terms[:, usable]
        sites = samples.chart.lift(x, y)
        self._systems = []
        for field, variable in zip(fitted.fields, fitted.transform(samples.bands)):
            residuals = variable.unpack()[usable] - field.mean - combine(field.drift.coefficients, terms)
            models = field.local_models or [field.covariance]
            columns = np.vstack([residuals, terms])
            self._systems.append(
                PatchSystems(x, y, sites, columns, models, frame, fitted.simple, bool(field.local_models), pool)
            )

    def krige(self, prediction: Prediction, number: int) -> Kriged:
        field, targets = self._fields[number], prediction.targets
        blend = self._systems[number].predict(targets.x, targets.y, prediction.sites, prediction.needs_variance)
        residuals, kriged_terms = blend.columns[0], blend.columns[1:]
        estimate = field.mean + residuals + combine(field.drift.coefficients, kriged_terms)
        sill = field.covariance.sill or 1.0
        kriged = Kriged(estimate, blend.variance / sill, blend.multiplier / sill, blend.noise / sill)
        misfit = prediction.terms - kriged_terms
        return prediction.with_drift(kriged, misfit, field.drift, multiplier_slopes=np.zeros(len(misfit)))


class WholeKriger:
    """Kriges each target from all samples."""

    def __init__(self, fitted: FittedKriging) -> None:
        self._fields = [_WholeField(fitted, number) for number in range(len(fitted.fields))]

    def krige(self, prediction: Prediction, number: int) -> Kriged:
        return self._fields[number].krige(prediction)


class _WholeField:
    """One field's system of all samples. Unless the drift counts as known, it is fitted again to all of them."""

    def __init__(self, fitted: FittedKriging, number: int) -> None:
        samples = fitted.observations
        field = fitted.fields[number]
        terms = samples.evaluate(fitted.drift)
        columns = np.vstack([samples.values(number) - field.mean, terms])
        self._system = WholeSystem(samples.sites, columns, field.covariance, fitted.simple)
        self._mean = field.mean
        self._nugget = field.covariance.nugget_share
        self._drift = field.drift
        self._multiplier_slopes = np.zeros(len(terms))
        if not fitted.simple:
            values, *term_rows, to_pivot = self._system.whitened
            whitened_terms = np.array(term_rows).reshape(len(terms), len(values))
            self._drift = Regression.of(values, whitened_terms)
            terms_at_pivot = terms[:, 0]
            self._multiplier_slopes = self._drift.covariance @ (terms_at_pivot + whitened_terms @ to_pivot)

    def krige(self, prediction: Prediction) -> Kriged:
        estimates, variance, multiplier = self._system.predict(prediction.sites, prediction.needs_variance)
        kriged = Kriged(estimates[0] + self._mean, variance, multiplier, self._nugget)
        misfit = prediction.terms - estimates[1:]
        return prediction.with_drift(kriged, misfit, self._drift, self._multiplier_slopes)

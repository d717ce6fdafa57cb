"""Predicts fitted fields at any targets: the drift, plus the kriged remainder."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

import numpy as np

from ...base.arrays import Floats, Mask
from ...base.bands import Band
from ...base.feedback import Feedback
from ...base.run import Run
from ...base.threads import Pool
from ...geometry.charts import Sites
from ...gridding.contract import Halo
from ...gridding.tiles import Extra
from ...gridding.weighting import FittedWeighting
from ...gridding.weights import NO_LIMITS, Targets, Weigher
from ...samples.layout import Layout, Samples
from ..barriers.barriers import Barriers
from ..barriers.sight import Sight
from .covariance.drift import Drift, combine
from .covariance.likelihood import Regression
from .covariance.observations import BandTransform, Observations
from .field import Field
from .local import Weights, solve
from .search_neighbourhood import SearchNeighbourhood, choose_neighbourhood, neighbour_finder
from .whole import WholeSystem


class Kriged(NamedTuple):
    """One field at the targets, as (packets, WIDTH). Variances are per unit sill, and as in `local.Weights`."""

    estimate: Floats
    variance: Floats
    multiplier: Floats


class LocalSolution(NamedTuple):
    """The local systems of one leading field, solved for a batch of targets."""

    weights: Weights
    misfit: Floats  # (terms, packets, WIDTH): the drift's terms at the targets, less their kriged values


@dataclass(frozen=True, eq=False)
class FittedKriging(FittedWeighting):
    """What `Kriging` and `LeastSquares` become once they are fitted."""

    observations: Observations
    fields: list[Field]  # one for each variable of the observations
    leaders: list[int]  # for each field, the one whose weights it uses
    drift: Drift
    simple: bool  # the means are known
    transform: BandTransform = list  # from the bands to the fields' variables
    mixing: Floats | None = None  # (bands, fields), if the fields are independent factors of the bands
    logarithmic: bool = False
    limits: tuple[float, float] = (-np.inf, np.inf)  # on the estimates
    keep_range: bool = False
    stays_positive: bool = False  # the values are amounts
    with_nugget: bool = True  # in the standard error
    outputs: dict[str, float | None] = field(default_factory=dict)  # the summary
    neighbourhood: SearchNeighbourhood = SearchNeighbourhood(neighbours=None)
    barriers: Barriers | None = None  # with the faults

    def limits_for(self, band: Band) -> tuple[float, float]:
        if self.keep_range:
            return band.value_range()
        # The model may have been fitted to a pilot, which need not hold the lowest value.
        return (0.0, np.inf) if self.stays_positive and band.value_range()[0] >= 0 else NO_LIMITS

    @property
    def summary(self) -> dict[str, float | None]:
        return self.outputs

    @property
    def extras(self) -> frozenset[Extra]:
        return frozenset({Extra.STANDARD_ERROR})

    @property
    def halo(self) -> Halo:
        in_each_sector = math.ceil((self.neighbourhood.neighbours or 1) / self.neighbourhood.sectors)
        return Halo(in_each_sector, ratio=max(field.covariance.ratio for field in self.fields))

    def with_neighbourhood(
        self, layout: Layout, neighbours: int | None, sectors: int | None, pool: Pool, feedback: Feedback
    ) -> FittedKriging:
        """Return the model with its search neighbourhood. `neighbours` and `sectors` are derived if they are None."""
        covariances = [self.fields[leader].covariance for leader in set(self.leaders)]
        chosen = choose_neighbourhood(
            layout, self.observations.count, covariances, neighbours, sectors, self.barriers is not None, pool, feedback
        )
        return replace(self, neighbourhood=chosen)

    def for_samples(self, layout: Layout) -> FittedKriging:
        return replace(self, observations=Observations.of(layout, self.transform))

    def without_samples(self) -> FittedKriging:
        return replace(self, observations=cast(Observations, None))

    def residuals(self, number: int) -> tuple[Sites, Floats]:
        """Return the positions at which a field has values, and those values less its mean and drift."""
        samples = self.observations.having(number)
        field = self.fields[number]
        residuals = samples.values(number) - field.mean - field.drift.coefficients @ samples.evaluate(self.drift)
        return samples.sites, residuals

    def prepare(self, samples: Samples, run: Run) -> Weigher:
        sight = Sight(samples, self.barriers, run) if self.barriers else None
        is_whole = self.neighbourhood.neighbours is None
        kriger = _WholeKriger(self) if is_whole else _LocalKriger(self, samples, run.pool, sight)

        def weigh(targets: Targets) -> Prediction:
            is_cut_off = sight.is_cut_off(targets) if sight else None
            return Prediction(self, samples, targets, kriger.krige, is_cut_off)

        return weigh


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
            lacks_covariate = np.asarray(np.isnan(self.terms).any(axis=0))
            self.empty = lacks_covariate if empty is None else lacks_covariate | empty

    def evaluate(
        self, number: int, band: Band, limits: tuple[float, float], with_error: bool
    ) -> tuple[Floats, Floats | None]:
        fitted = self._fitted
        self.needs_variance = with_error or fitted.logarithmic
        loadings = {number: 1.0} if fitted.mixing is None else dict(enumerate(fitted.mixing[number]))
        estimate, variance, multiplier = np.zeros((3, *self.targets.x.shape))
        nugget = 0.0
        with np.errstate(all="ignore"):  # where a band lacks samples, this is discarded and done again
            for field_number, loading in loadings.items():
                kriged = self._krige(self, field_number)
                covariance = fitted.fields[field_number].covariance
                estimate += loading * kriged.estimate
                variance += loading**2 * covariance.sill * kriged.variance
                multiplier += loading**2 * covariance.sill * kriged.multiplier
                nugget += loading**2 * covariance.nugget
            error_variance = np.maximum(variance if fitted.with_nugget else variance - nugget, 0)
            if fitted.logarithmic:  # unbiased (Cressie 1993, section 3.2.2)
                estimate = np.exp(estimate + variance / 2 - multiplier)
                error_variance = estimate**2 * np.expm1(error_variance)
            for lowest, highest in (limits, fitted.limits):
                estimate = np.clip(estimate, lowest, highest)
            standard_error = np.sqrt(error_variance) if with_error else None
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
        return Kriged(
            estimate=kriged.estimate + combine(drift.coefficients, misfit),
            variance=kriged.variance + combine(misfit, weighted_misfit),
            multiplier=kriged.multiplier + combine(self.terms, weighted_misfit) - combine(multiplier_slopes, misfit),
        )


class _LocalKriger:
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
        kriged = Kriged(estimate, weights.variance, weights.multiplier)
        return prediction.with_drift(kriged, misfit, field.drift, multiplier_slopes=np.zeros(len(misfit)))

    def _solve(self, prediction: Prediction, leader: int) -> LocalSolution:
        targets = prediction.targets
        if self._usable is not None:
            usable = self._usable & targets.usable if targets.usable.size else self._usable
            targets = targets._replace(usable=usable)
        neighbours = self._finders[leader](targets)
        covariance = self._fitted.fields[leader].covariance
        weights = solve(self._sites, neighbours, prediction.sites, covariance, self._fitted.simple)
        kriged_terms = np.array([weights.apply(term, 0.0) for term in self._terms]).reshape(prediction.terms.shape)
        return LocalSolution(weights, misfit=prediction.terms - kriged_terms)


class _WholeKriger:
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
        kriged = Kriged(estimates[0] + self._mean, variance, multiplier)
        misfit = prediction.terms - estimates[1:]
        return prediction.with_drift(kriged, misfit, self._drift, self._multiplier_slopes)


def logarithms(bands: Sequence[Band]) -> list[Band]:
    """Return the natural logarithms of the bands' physical values."""
    with np.errstate(all="ignore"):
        return [replace(band, values=np.log(band.unpack()), scale=1.0, offset=0.0) for band in bands]

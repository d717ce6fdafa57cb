"""Predicts fitted fields at any targets: the drift, plus the kriged remainder."""

from __future__ import annotations

import functools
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
from ...gridding.weights import Targets, Weigher
from ...samples.layout import Layout, Samples
from .covariance.drift import Drift, combine
from .covariance.likelihood import Regression
from .covariance.observations import Observations, Recast
from .field import Field
from .local import Weights, solve
from .search_neighbourhood import SearchNeighbourhood, choose_reach, finder
from .whole import WholeSystem


class Kriged(NamedTuple):
    """One variable at the targets. Variances are per unit sill, and as in `local.Weights`."""

    estimate: Floats
    variance: Floats
    multiplier: Floats


@dataclass(frozen=True, eq=False)
class FittedKriging(FittedWeighting):
    """What `Kriging` and `LeastSquares` become once they are fitted."""

    observations: Observations
    fields: list[Field]
    leaders: list[int]  # for each field, the one whose weights it uses
    drift: Drift
    simple: bool  # the means are known
    recast: Recast = list
    mixing: Floats | None = None  # (bands, fields), if the fields are independent parts of the bands
    logarithmic: bool = False
    limits: tuple[float, float] = (-np.inf, np.inf)
    keep_range: bool = False
    with_nugget: bool = True  # in the standard error
    numbers: dict[str, float | None] = field(default_factory=dict)
    reach: SearchNeighbourhood = SearchNeighbourhood(None)

    @property
    def clamps_to_range(self) -> bool:
        return self.keep_range

    @property
    def summary(self) -> dict[str, float | None]:
        return self.numbers

    @property
    def extras(self) -> frozenset[Extra]:
        return frozenset({Extra.STANDARD_ERROR})

    @property
    def halo(self) -> Halo:
        in_each_sector = math.ceil((self.reach.neighbours or 1) / self.reach.sectors)
        return Halo(in_each_sector, ratio=max(field.covariance.ratio for field in self.fields))

    def reaching(
        self, layout: Layout, neighbours: int | None, sectors: int | None, pool: Pool, feedback: Feedback
    ) -> FittedKriging:
        covariances, count = [self.fields[leader].covariance for leader in set(self.leaders)], self.observations.count
        return replace(self, reach=choose_reach(layout, count, covariances, neighbours, sectors, pool, feedback))

    def for_samples(self, layout: Layout) -> FittedKriging:
        return replace(self, observations=Observations.of(layout, self.recast))

    def without_samples(self) -> FittedKriging:
        return replace(self, observations=cast(Observations, None))

    def residuals(self, number: int) -> tuple[Sites, Floats]:
        """Return a field's samples, less its mean and drift."""
        own, fitted = self.observations.having(number), self.fields[number]
        return own.sites, own.values(number) - fitted.mean - fitted.drift.coefficients @ own.evaluate(self.drift)

    @functools.cached_property
    def _wholes(self) -> list[_Whole]:
        return [_Whole(self, number) for number in range(len(self.fields))]

    def prepare(self, samples: Samples, run: Run) -> Weigher:
        if self.reach.neighbours is None:
            wholes = self._wholes
            return lambda targets: Prediction(self, samples, targets, lambda at, number: wholes[number].krige(at))
        local = _Local(self, samples, run.pool)
        return lambda targets: Prediction(self, samples, targets, local.krige)


class Prediction:
    """Works out each field when a band first asks for it."""

    def __init__(
        self, predictor: FittedKriging, samples: Samples, targets: Targets, krige: Callable[[Prediction, int], Kriged]
    ) -> None:
        self.targets, self.sites = targets, samples.chart.lift(targets.x, targets.y)
        self.terms, self.needs_variance = predictor.drift(samples.chart, targets.x, targets.y), False
        self.solved: dict[int, tuple[Weights, Floats]] = {}  # by leader, with what its weights miss of the terms
        self.empty: Mask | None = None
        if predictor.drift.covariates:
            self.empty = np.asarray(np.isnan(self.terms).any(axis=0))
        self._predictor, self._krige = predictor, krige

    def evaluate(
        self, number: int, band: Band, limits: tuple[float, float], with_error: bool
    ) -> tuple[Floats, Floats | None]:
        predictor = self._predictor
        self.needs_variance = with_error or predictor.logarithmic
        shares = {number: 1.0} if predictor.mixing is None else dict(enumerate(predictor.mixing[number]))
        estimate, variance, multiplier = np.zeros((3, *self.targets.x.shape))
        nugget = 0.0
        with np.errstate(all="ignore"):  # where a band lacks samples, this is discarded and done again
            for part, share in shares.items():
                kriged, covariance = self._krige(self, part), predictor.fields[part].covariance
                estimate += share * kriged.estimate
                variance += share**2 * covariance.sill * kriged.variance
                multiplier += share**2 * covariance.sill * kriged.multiplier
                nugget += share**2 * covariance.nugget
            shown = np.maximum(variance - nugget * (not predictor.with_nugget), 0)
            if predictor.logarithmic:  # unbiased (Cressie 1993, section 3.2.2)
                estimate = np.exp(estimate + variance / 2 - multiplier)
                shown = estimate**2 * np.expm1(shown)
            return np.clip(np.clip(estimate, *limits), *predictor.limits), np.sqrt(shown) if with_error else None

    def draws_on_unusable(self, usable: Mask) -> Mask:
        flags = np.zeros(self.targets.x.shape, np.bool_)
        for weights, _ in self.solved.values():
            flags |= weights.draws_on_unusable(usable)
        return flags

    def with_drift(self, plain: Kriged, misfit: Floats, drift: Regression, anchor: Floats) -> Kriged:
        """Add what the weights miss of the drift, and what its uncertain coefficients add to the error."""
        if not len(misfit):
            return plain
        doubt = [combine(row, misfit) for row in drift.covariance]
        variance = plain.variance + combine(misfit, doubt)
        multiplier = plain.multiplier + combine(self.terms, doubt) - combine(anchor, misfit)
        return Kriged(plain.estimate + combine(drift.coefficients, misfit), variance, multiplier)


class _Local:
    def __init__(self, predictor: FittedKriging, samples: Samples, pool: Pool) -> None:
        self._predictor, self._sites = predictor, samples.chart.lift(samples.x, samples.y)
        self._variables = predictor.recast(samples.bands)
        terms = predictor.drift(samples.chart, samples.x, samples.y)
        self._terms: Sequence[Band] = [Band(term) for term in terms]
        self._usable = np.asarray(np.isfinite(terms).all(axis=0)) if predictor.drift.covariates else None
        if predictor.mixing is not None and self._variables[0].missing is not None:
            self._usable = ~self._variables[0].missing.reshape(-1)
        self._finders = {
            leader: finder(samples, predictor.fields[leader].covariance, predictor.reach, pool)
            for leader in set(predictor.leaders)
        }

    def krige(self, at: Prediction, number: int) -> Kriged:
        predictor, leader, targets = self._predictor, self._predictor.leaders[number], at.targets
        if leader not in at.solved:
            if self._usable is not None:
                usable = self._usable & targets.usable if targets.usable.size else self._usable
                targets = targets._replace(usable=usable)
            found = self._finders[leader](targets)
            weights = solve(self._sites, found, at.sites, predictor.fields[leader].covariance, predictor.simple)
            kriged = np.array([weights.apply(term, 0.0) for term in self._terms]).reshape(at.terms.shape)
            at.solved[leader] = weights, at.terms - kriged
        (weights, misfit), own = at.solved[leader], predictor.fields[number]
        plain = Kriged(weights.apply(self._variables[number], own.mean), weights.variance, weights.multiplier)
        return at.with_drift(plain, misfit, own.drift, np.zeros(len(misfit)))


class _Whole:
    def __init__(self, predictor: FittedKriging, number: int) -> None:
        samples, own = predictor.observations, predictor.fields[number]
        terms, self._mean, self._drift = samples.evaluate(predictor.drift), own.mean, own.drift
        columns = np.vstack([samples.values(number) - own.mean, terms])
        self._system = WholeSystem(samples.sites, columns, own.covariance, predictor.simple)
        self._anchor = np.zeros(len(terms))
        if not predictor.simple:
            values, *white, to_pivot = self._system.whitened
            basis = np.array(white).reshape(len(terms), len(values))
            self._drift = Regression.of(values, basis)
            self._anchor = self._drift.covariance @ (terms[:, 0] + basis @ to_pivot)

    def krige(self, at: Prediction) -> Kriged:
        estimates, *errors = self._system.predict(at.sites, at.needs_variance)
        plain = Kriged(estimates[0] + self._mean, *errors)
        return at.with_drift(plain, at.terms - estimates[1:], self._drift, self._anchor)


def logarithms(bands: Sequence[Band]) -> list[Band]:
    with np.errstate(all="ignore"):
        return [replace(band, values=np.log(band.unpack()), scale=1.0, offset=0.0) for band in bands]

"""One variable as a random field: its covariance and drift, and how both are found from the samples."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ...base.arrays import Floats
from ...base.feedback import Feedback
from ...base.threads import Pool
from .covariance.drift import Drift
from .covariance.fitting import ENOUGH, Fitter, Trial, rounded
from .covariance.likelihood import Contrasts, Regression
from .covariance.models import Covariance, Model, Variogram
from .covariance.observations import Observations

FLAT = 1e-12  # of the values: what is left below this is rounding
UNSTABLE = 1.5  # times the errors that a fitted nugget leaves


@dataclass(frozen=True)
class Field:
    covariance: Covariance
    mean: float  # where the drift's terms are zero
    drift: Regression  # its covariance is per unit sill, and zero if the coefficients count as known
    trials: list[Trial] = field(default_factory=list)


def trend_of(values: Floats, terms: Floats) -> tuple[float, Regression]:
    """Fit the mean and the coefficients by ordinary least squares."""
    if not values.size:
        values, terms = np.zeros(1), np.zeros((len(terms), 1))
    centre, middle = float(values[0] + (values - values[0]).mean()), terms.mean(axis=1)
    coefficients = Regression.of(values - centre, terms - middle[:, None]).coefficients
    return centre - float(coefficients @ middle), Regression(coefficients, np.zeros((len(terms),) * 2))


def guide_among(observations: Observations) -> int:
    """Pick the variable that stands for all: one that varies and has the most values, from the middle of the rest."""
    some = observations.thinned(5000)

    def merit(number: int) -> tuple[bool, float, float]:
        values = some.having(number).values(number)
        varies = bool(values.size and np.ptp(values) > 0)
        return varies, round(values.size / some.count, 1), -abs(number - (some.variables - 1) / 2)

    return max(range(some.variables), key=merit)


class Modeller:
    """Fits one variable. Others that are to share its weights can then follow it."""

    def __init__(
        self, observations: Observations, number: int, drift: Drift, worldwide: bool, pool: Pool, feedback: Feedback
    ) -> None:
        self._all, self._drift, self._worldwide, self._pool = observations, drift, worldwide, pool
        self._number, self._own, self._feedback = number, observations.having(number), feedback
        self._contrasts = Contrasts(self._own, number, pool) if self._own.count > 1 else None

    def fit(self, given: Variogram, models: tuple[Model, ...], known: tuple[float, Regression] | None = None) -> Field:
        """Fit the best of `models`. With a `known` mean and trend, only what they leave is modelled."""
        mean, trend, flat = self._rough_trend(self._number, known)
        contrasts, plainest = self._contrasts, Model.EXPONENTIAL if known else Model.LINEAR
        if contrasts is None or flat or given.sill == 0:
            self._feedback.info("The values do not vary beyond their mean or trend, so there is no variogram to fit.")
            reach = given.range or (contrasts.diameter if contrasts else 1.0)
            sill, nugget = given.sill or given.nugget or 0.0, given.nugget or 0.0
            return Field(Covariance(Model(given.model) or plainest, reach, sill, nugget), mean, trend)
        if contrasts.size + 1 < ENOUGH and not (given.model and given.range and given.nugget is not None):
            models = (Model(given.model) or plainest,)
            self._feedback.warn(
                f"{self._own.count} samples are too few to fit a variogram. What is not given is taken as "
                f"{models[0].label}, without nugget, over the samples' extent. The standard error is a rough guide."
            )
        columns = self._columns(contrasts, self._number, mean, known)
        fitter = Fitter(contrasts, columns, given, known is not None, not self._worldwide)
        trials = fitter.rank((Model(given.model),) if given.model else models, self._pool, self._feedback)
        covariance = self._steadied(fitter, trials[0])
        drift = trend if known else _regress(contrasts, covariance, columns)[0]
        return Field(covariance, mean, drift, trials)

    def follow(self, number: int, leader: Field, keeps_sill: bool) -> Field:
        """Give another variable the leader's correlation, with a sill and drift of its own."""
        mean, trend, flat = self._rough_trend(number, None)
        if self._contrasts is None or flat:
            return Field(leader.covariance.scaled(float(keeps_sill)), mean, trend)
        columns = self._columns(self._contrasts, number, mean, None)
        drift, sill = _regress(self._contrasts, leader.covariance, columns)
        if not np.isfinite(sill):  # it has no values where the leader has
            drift, sill = trend, float(self._all.having(number).values(number).var())
        signal, nugget = leader.covariance.shares
        own = replace(leader.covariance, sill=(signal + nugget) * sill, nugget=nugget * sill)
        return Field(leader.covariance if keeps_sill else own, mean, drift)

    def _rough_trend(self, number: int, known: tuple[float, Regression] | None) -> tuple[float, Regression, bool]:
        """Return a mean and trend, and whether they leave nothing to model."""
        some = self._own if number == self._number else self._all.thinned(50_000).having(number)
        values, terms = some.values(number), some.evaluate(self._drift)
        mean, trend = known or trend_of(values, terms)
        left = abs(values - mean - trend.coefficients @ terms).max(initial=0)
        return mean, trend, bool(left <= FLAT * abs(values).max(initial=0))

    def _columns(
        self, contrasts: Contrasts, number: int, mean: float, known: tuple[float, Regression] | None
    ) -> Floats:
        values = contrasts.samples.values(number) - mean
        terms = contrasts.samples.evaluate(self._drift)
        return (values - known[1].coefficients @ terms)[None] if known else np.vstack([values, terms])

    def _steadied(self, fitter: Fitter, best: Trial) -> Covariance:
        """A smooth model that is forced through rough data swings wildly between them. Give it the nugget it needs."""
        found, given = best.covariance, fitter.given
        smooth = found.model == Model.GAUSSIAN or (found.model == Model.MATERN and found.smoothness > 1)
        if smooth and given.nugget is not None and found.shares[1] < 1e-6:
            freed = replace(found.as_variogram(), sill=given.sill, nugget=None)
            other = replace(fitter, given=freed).rank((found.model,), self._pool, Feedback())[0]
            if np.linalg.norm(best.errors) > UNSTABLE * np.linalg.norm(other.errors):
                self._feedback.warn(
                    f"Without a nugget, the {found.model.label} model would swing wildly between these samples, so one "
                    f"of {other.covariance.nugget:g} is fitted. To pass through them, choose the exponential model."
                )
                return rounded(other.covariance, freed)
        return rounded(found, given)


def _regress(contrasts: Contrasts, covariance: Covariance, columns: Floats) -> tuple[Regression, float]:
    """Return the drift by generalised least squares, and the sill that its residuals call for."""
    errors, variances = contrasts.errors(contrasts.weights(covariance, False), columns)
    white = (errors / np.sqrt(variances))[:, np.isfinite(errors[0])]
    drift = Regression.of(white[0], white[1:])
    return drift, float(np.mean((white[0] - drift.coefficients @ white[1:]) ** 2)) if white.size else np.nan

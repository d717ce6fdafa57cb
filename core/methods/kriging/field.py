"""One variable as a random field: its covariance and drift, and how both are found from the samples."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.feedback import Feedback
from ...base.threads import Pool
from ...geometry.segment_tree import SegmentTree
from .covariance.curve_fit import fit_curve
from .covariance.descent import Trial
from .covariance.drift import Drift, combine
from .covariance.experimental import LagClasses
from .covariance.fitting import Fitter, rounded
from .covariance.likelihood import Contrasts, Regression
from .covariance.models import Covariance, Model, Variogram
from .covariance.nested import fit_nested
from .covariance.observations import Observations

FLAT = 1e-12  # of the values: what is left below this is rounding
NO_NUGGET = 1e-6  # of the sill: a smaller nugget does not steady a smooth model
UNSTABLE = 1.5  # a model is unstable if its errors are this many times those with a fitted nugget
LEADER_SAMPLES = 5000  # at most this many decide which variable leads
TREND_SAMPLES = 50_000  # at most this many give a follower's trend
NESTED_SAMPLES = 30  # with fewer, a nested model would be mostly its prior
VARIED_SAMPLES = 20_000  # with more, trying several models in each patch takes too long
CLEAR_LEAD = 0.2  # in the deviance of each contrast: errors a tenth lower, as a very smooth field gives one model
LOCAL_AZIMUTHS, LOCAL_RATIO = (0, 45, 90, 135), 2.0  # the further anisotropies that a patch may choose


@dataclass(frozen=True)
class Field:
    """The fitted model of one variable."""

    covariance: Covariance
    mean: float  # where the drift's terms are zero
    drift: Regression  # its covariance is per unit sill, and zero if the coefficients count as known
    trials: list[Trial] = field(default_factory=list)  # the models that were tried, the best first
    # If the model adapts to each place: those that a patch chooses among, in place of `covariance`.
    local_models: list[Covariance] = field(default_factory=list)

    @property
    def nested_model(self) -> Covariance | None:
        """Return the nested one of the local models, as it was fitted."""
        return next((model for model in self.local_models if len(model.structures) > 1), None)


class Trend(NamedTuple):
    """A mean and coefficients of the drift's terms, as in `Field`, that count as known."""

    mean: float
    drift: Regression

    @classmethod
    def constant(cls, mean: float) -> Trend:
        """Return a trend without terms."""
        return cls(mean, Regression(coefficients=np.zeros(0), covariance=np.zeros((0, 0))))

    @classmethod
    def fit(cls, values: Floats, terms: Floats) -> Trend:
        """Fit `values` (samples,) by a constant and `terms` (terms, samples), with ordinary least squares."""
        term_count = len(terms)
        if not values.size:
            values = np.zeros(1)
            terms = np.zeros((term_count, 1))
        value_mean = float(values[0] + (values - values[0]).mean())  # exact for constant values
        term_means = terms.mean(axis=1)
        coefficients = Regression.of(values - value_mean, terms - term_means[:, None]).coefficients
        mean = value_mean - float(coefficients @ term_means)
        return cls(mean, Regression(coefficients, covariance=np.zeros((term_count, term_count))))

    def residuals(self, values: Floats, terms: Floats) -> Floats:
        """Return `values` (samples,) less the trend, given its `terms` (terms, samples)."""
        return values - self.mean - self.drift.coefficients @ terms


def choose_leader(observations: Observations) -> int:
    """Return the variable whose weights all are to share: the middlemost of those that vary and are most complete."""
    subset = observations.thinned(LEADER_SAMPLES)
    middle = (subset.variables - 1) / 2

    def merit(number: int) -> tuple[bool, float, float]:
        values = subset.having(number).values(number)
        varies = bool(values.size and np.ptp(values) > 0)
        completeness = round(values.size / subset.count, 1)
        return varies, completeness, -abs(number - middle)

    return max(range(subset.variables), key=merit)


class Modeller:
    """Fits the variable `leader`. Others that are to share its weights can then follow it.

    Samples that are `worldwide`, on several charts, are fitted without anisotropy. Pairs that `faults` separate
    do not count.
    """

    def __init__(
        self,
        observations: Observations,
        leader: int,
        drift: Drift,
        worldwide: bool,
        pool: Pool,
        feedback: Feedback,
        faults: SegmentTree | None = None,
    ) -> None:
        self._observations = observations
        self._leader = leader
        self._drift = drift
        self._worldwide = worldwide
        self._pool = pool
        self._feedback = feedback
        self._faults = faults
        self._leader_samples = observations.having(leader)
        self._contrasts = Contrasts.of(self._leader_samples, leader, pool, faults)

    def fit(self, given: Variogram, models: tuple[Model, ...], known_trend: Trend | None = None) -> Field:
        """Return the leader's field, with the `given` model or else the best of `models`.

        With a `known_trend`, only what that leaves is modelled, by simple kriging.
        """
        trend, is_flat = self._rough_trend(self._leader, known_trend)
        contrasts = self._contrasts
        fallback_model = Model(given.model) or (Model.EXPONENTIAL if known_trend else Model.LINEAR)
        if contrasts is None or is_flat or given.sill == 0:
            self._feedback.info("The values do not vary beyond their mean or trend, so there is no variogram to fit.")
            covariance = Covariance(
                model=fallback_model,
                range=given.range or (contrasts.diameter if contrasts else 1.0),
                sill=given.sill or given.nugget or 0.0,
                nugget=given.nugget or 0.0,
            )
            return Field(covariance, trend.mean, trend.drift)

        columns = self._columns(contrasts, self._leader, trend.mean, known_trend)
        fitter = Fitter(
            contrasts, columns, given, simple=known_trend is not None, may_be_anisotropic=not self._worldwide
        )
        if given.model:
            models = (Model(given.model),)
        shape_is_given = given.model and given.range and given.nugget is not None
        if fitter.has_few_samples and not shape_is_given:
            models = (fallback_model,)
            self._feedback.warn(
                f"{self._leader_samples.count} samples are too few to fit a variogram. What is not given is taken as "
                f"{fallback_model.label}, without nugget, over the samples' extent. "
                "The standard error is a rough guide."
            )
        trials = fitter.rank(models, self._pool, self._feedback)
        covariance = self._stabilised(fitter, trials[0])
        if known_trend:
            return Field(covariance, trend.mean, trend.drift, trials)
        drift, _ = _fit_drift(contrasts, covariance, columns)
        return Field(covariance, trend.mean, drift, trials)

    def fitted_to_lags(self, rough: Field, given: Variogram, models: tuple[Model, ...], classes: LagClasses) -> Field:
        """Return the leader's field with a model fitted to the experimental variogram of what its drift leaves."""
        if not rough.trials:
            return rough
        samples = self._leader_samples
        residuals = samples.values(self._leader) - combine(rough.drift.coefficients, samples.evaluate(self._drift))
        # The classes are not to depend on another fit, and a linear model lets them reach a third of the extent.
        unbounded = Covariance(Model.LINEAR, 1.0)
        all_directions = replace(classes, directions=1)
        (lags,) = all_directions.measure(
            samples.sites, residuals, unbounded, self._feedback, samples.in_sight(self._faults)
        )
        return Field(rounded(fit_curve(lags, given, models), given), rough.mean, rough.drift)

    def adapted(self, fitted: Field, simple: bool) -> Field:
        """Return the leader's field with its local models: its own and a nested one, and variants of the better."""
        contrasts, single = self._contrasts, fitted.covariance
        if contrasts is None or contrasts.size < NESTED_SAMPLES or not fitted.trials:
            return fitted
        values, *terms = self._columns(contrasts, self._leader, fitted.mean, known_trend=None)
        residuals = values - combine(fitted.drift.coefficients, terms)
        nested, deviance = fit_nested(contrasts, residuals, simple, self._pool)
        best = fitted.trials[0]
        lead_of_single = deviance - np.sum(np.log(2 * np.pi * best.variances) + best.errors**2 / best.variances)
        if self._observations.count > VARIED_SAMPLES:  # Akaike's criterion decides
            return replace(fitted, local_models=[single if lead_of_single > -2 * len(nested.structures) else nested])
        leading, other = (single, nested) if lead_of_single > CLEAR_LEAD * contrasts.size else (nested, single)
        variants = [leading.stretched(azimuth, LOCAL_RATIO) for azimuth in LOCAL_AZIMUTHS]
        return replace(fitted, local_models=[leading, *variants, other])

    def follow(self, number: int, leader: Field, keeps_sill: bool) -> Field:
        """Return the field of another variable, with the leader's correlation and a drift of its own.

        Its sill is fitted too, unless it `keeps_sill` of the leader.
        """
        trend, is_flat = self._rough_trend(number, known_trend=None)
        shared = leader.covariance
        if self._contrasts is None or is_flat:
            return Field(shared.scaled(1.0 if keeps_sill else 0.0), trend.mean, trend.drift)
        columns = self._columns(self._contrasts, number, trend.mean, known_trend=None)
        drift, sill = _fit_drift(self._contrasts, shared, columns)
        if not np.isfinite(sill):  # it has no values where the leader has
            drift = trend.drift
            sill = float(self._observations.having(number).values(number).var())
        rescaled = replace(
            shared, sill=(shared.signal_share + shared.nugget_share) * sill, nugget=shared.nugget_share * sill
        )
        return Field(shared if keeps_sill else rescaled, trend.mean, drift)

    def _rough_trend(self, number: int, known_trend: Trend | None) -> tuple[Trend, bool]:
        """Return a variable's trend, and whether that leaves nothing to model."""
        if number == self._leader:
            samples = self._leader_samples
        else:
            samples = self._observations.thinned(TREND_SAMPLES).having(number)
        values = samples.values(number)
        terms = samples.evaluate(self._drift)
        trend = known_trend or Trend.fit(values, terms)
        largest_residual = abs(trend.residuals(values, terms)).max(initial=0)
        return trend, bool(largest_residual <= FLAT * abs(values).max(initial=0))

    def _columns(self, contrasts: Contrasts, number: int, mean: float, known_trend: Trend | None) -> Floats:
        """Return a variable as `Fitter.columns`. A known trend is taken off, and leaves no terms to fit."""
        values = contrasts.samples.values(number) - mean
        terms = contrasts.samples.evaluate(self._drift)
        if known_trend:
            return (values - known_trend.drift.coefficients @ terms)[None]
        return np.vstack([values, terms])

    def _stabilised(self, fitter: Fitter, best: Trial) -> Covariance:
        """Return the best covariance, rounded, and with a fitted nugget if it cannot do without.

        A smooth model that is forced through rough samples swings wildly between them.
        """
        covariance = best.covariance
        model = covariance.model
        given = fitter.given
        is_smooth = model == Model.GAUSSIAN or (model == Model.MATERN and covariance.smoothness > 1)
        if is_smooth and given.nugget is not None and covariance.nugget_share < NO_NUGGET:
            open_nugget = replace(covariance.as_variogram(), sill=given.sill, nugget=None)
            refitted = replace(fitter, given=open_nugget).rank((model,), self._pool, Feedback())[0]
            if np.linalg.norm(best.errors) > UNSTABLE * np.linalg.norm(refitted.errors):
                self._feedback.warn(
                    f"Without a nugget, the {model.label} model would swing wildly between these samples, so one "
                    f"of {refitted.covariance.nugget:g} is fitted. To pass through them, choose the exponential model."
                )
                return rounded(refitted.covariance, open_nugget)
        return rounded(covariance, given)


def _fit_drift(contrasts: Contrasts, covariance: Covariance, columns: Floats) -> tuple[Regression, float]:
    """Return the drift by generalised least squares, and the sill that its residuals call for; NaN without any."""
    errors, variances = contrasts.errors(columns, covariance, simple=False)
    whitened = (errors / np.sqrt(variances))[:, np.isfinite(errors[0])]
    values, terms = whitened[0], whitened[1:]
    drift = Regression.of(values, terms)
    if not values.size:
        return drift, np.nan
    return drift, float(np.mean((values - drift.coefficients @ terms) ** 2))

"""Fits what is open of a variogram by restricted maximum likelihood, and chooses among models by BIC.

The search moves a *setting*, which is an array of four numbers:

- `RANGE`: the logarithm of the geometric mean of the ranges along and across the azimuth.
- `NOISE`: the logarithm of the nugget over the signal's semivariance at the samples' spacing.
- `COSINE`, `SINE`: the logarithm of the ratio, as a vector at twice the azimuth, which passes smoothly through
  isotropy. If the ratio is given, `COSINE` is the azimuth in radians. If the azimuth is, `SINE` is the logarithm alone.

The sill is not searched for. It is given, or follows from a given nugget, or is scaled to the kriging errors.
"""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from ....base.arrays import Floats
from ....base.feedback import Feedback
from ....base.threads import Pool
from .descent import CONVERGED, Trial, by_bic, descend
from .likelihood import Contrasts, Regression
from .models import Covariance, Model, Variogram, shape

SETTING_SIZE = 4
RANGE, NOISE, COSINE, SINE = range(SETTING_SIZE)

MATERN_ORDERS = (0.25, 0.35, 0.5, 0.75, 1.0, 1.5, 2.5, 4.0)  # the smoothnesses that are tried
MIN_SAMPLES = 10  # with fewer, the range, nugget and smoothness are not searched for
GREATEST_RATIO = 10
LOWEST_NOISE, HIGHEST_NOISE = -18, 12  # the bounds of a setting's NOISE
# Likelihood hardly tells a long range with a high sill from a short one with a low sill, though they differ far
# from the samples. So the variance that a model expects of the samples is held to theirs, within a factor of 1.6.
SPREAD_WEIGHT = 4.0
RANDOM_PAIRS = 256  # over which that variance is averaged


@dataclass(frozen=True)
class Fitter:
    """Fits variogram models to one variable, and keeps whatever `given` fixes."""

    contrasts: Contrasts
    columns: Floats  # (1 + terms, contrasts' samples): the variable less its mean, and then the drift's terms
    given: Variogram
    simple: bool = False  # the mean is known
    may_be_anisotropic: bool = True

    def rank(self, models: tuple[Model, ...], pool: Pool, feedback: Feedback) -> list[Trial]:
        """Return the best of each model, with and without anisotropy, by rising BIC."""
        slowest_first = sorted(models, key=lambda model: model != Model.MATERN)
        fitted = dict(zip(slowest_first, pool.map(self._fit_model, slowest_first)))
        trials = sorted((fitted[model] for model in models), key=by_bic)
        feedback.progress(0.5)
        given = self.given
        ratio_is_open = given.ratio is None and (given.range is None or given.azimuth is not None)
        if ratio_is_open and self.may_be_anisotropic and self.contrasts.size >= 2 * MIN_SAMPLES:
            trials += pool.map(self._fit_anisotropy, list(trials))
        return sorted(pool.map(self._without_needless_nugget, trials), key=by_bic)

    @property
    def has_few_samples(self) -> bool:
        """Tell whether the samples are too few to fit a range, nugget or smoothness."""
        return self.contrasts.size + 1 < MIN_SAMPLES

    def _without_needless_nugget(self, trial: Trial) -> Trial:
        """Drop a fitted nugget that gains nothing. The search moves its logarithm, so it never reaches zero."""
        if self.given.nugget is not None or NOISE not in trial.free:
            return trial
        setting = np.where(np.arange(SETTING_SIZE) == NOISE, -np.inf, trial.setting)
        without_nugget = self._moved(trial, setting)
        with_nugget = self._moved(trial, trial.setting)  # scored again, since `_fit_anisotropy` adds to the BIC
        if without_nugget.bic < with_nugget.bic + CONVERGED:
            return without_nugget._replace(bic=trial.bic)
        return trial

    def _fit_model(self, model: Model) -> Trial:
        """Fit all but the ratio, starting from the best of a coarse grid of settings."""
        free = self._free_entries(model)
        order = (self.given.smoothness or 1.0) if model == Model.MATERN else 1.0
        trials = (self._score(model, order, setting, free) for setting in self._starting_settings(model, free))
        return self._fit_smoothness(self._descend(min(trials, key=by_bic)))

    def _free_entries(self, model: Model) -> tuple[int, ...]:
        """Return the entries of the setting that `_fit_model` is to fit."""
        given = self.given
        # The linear model has only a slope, which the range sets only where the sill cannot.
        can_fit_range = given.sill is not None if model == Model.LINEAR else not self.has_few_samples
        # Beside a given nugget, the noise's share sets the sill.
        fits_noise = not self.has_few_samples if given.nugget is None else given.nugget > 0 and given.sill is None
        free = []
        if given.range is None and can_fit_range:
            free.append(RANGE)
        if fits_noise:
            free.append(NOISE)
        if given.azimuth is None and (given.ratio or 1) > 1:
            free.append(COSINE)
        return tuple(free)

    def _starting_settings(self, model: Model, free: tuple[int, ...]) -> list[Floats]:
        spacing = self.contrasts.spacing
        diameter = self.contrasts.diameter
        range_count = 18 if model == Model.SPHERICAL else 6  # its likelihood has many peaks
        ranges = np.geomspace(3 * spacing, 2 * diameter, range_count) if RANGE in free else [diameter]
        noises = (-4, 0.5) if NOISE in free else (-np.inf,)
        azimuths = np.arange(0, 3, 0.75) if COSINE in free else (0,)  # radians, over half a turn
        return [np.array(setting) for setting in itertools.product(np.log(ranges), noises, azimuths, (0.0,))]

    def _fit_anisotropy(self, isotropic: Trial) -> Trial:
        """Fit the ratio too, and the azimuth unless it is given."""
        added = (COSINE, SINE) if self.given.azimuth is None else (SINE,)
        start = self._moved(isotropic._replace(free=isotropic.free + added), isotropic.setting)
        trial = self._fit_smoothness(self._descend(start))
        # A few blunders along one track can feign a direction. Heavy tails widen what chance can gain, by this factor.
        squares = isotropic.errors**2 / isotropic.variances
        variance_if_normal = max(2 * float(squares.mean()) ** 2, 1e-300)
        dispersion = max(float(squares.var()) / variance_if_normal, 1)
        surcharge = (dispersion - 1) * len(added) * math.log(len(squares))
        return trial._replace(bic=trial.bic + surcharge)

    def _fit_smoothness(self, best: Trial) -> Trial:
        """Try higher Matérn orders for as long as that pays; if it does not at all, try lower ones."""
        if not self._order_is_free(best.covariance.model):
            return best
        start = MATERN_ORDERS.index(best.covariance.smoothness)
        smoother = MATERN_ORDERS[start + 1 :]
        rougher = MATERN_ORDERS[:start][::-1]
        for orders in (smoother, rougher):
            for order in orders:
                trial = self._descend(self._score(Model.MATERN, order, best.setting, best.free))
                if trial.bic >= best.bic:
                    break
                best = trial
            if best.covariance.smoothness != MATERN_ORDERS[start]:
                break
        return best

    def _order_is_free(self, model: Model) -> bool:
        return model == Model.MATERN and self.given.smoothness is None and not self.has_few_samples

    def _descend(self, start: Trial) -> Trial:
        bounds = self._bounds(start.covariance.model, list(start.free))
        return descend(start, functools.partial(self._moved, start), bounds)

    def _bounds(self, model: Model, free: list[int]) -> tuple[Floats, Floats]:
        """Return the lowest and the highest value of each free entry."""
        shortest = math.log(self.contrasts.spacing)
        longest = math.log(self.contrasts.diameter * (1e4 if model == Model.LINEAR else 10))
        log_ratio = math.log(GREATEST_RATIO)
        low = np.array([shortest, LOWEST_NOISE, -np.inf, -log_ratio])
        high = np.array([longest, HIGHEST_NOISE, np.inf, log_ratio])
        return low[free], high[free]

    def _moved(self, trial: Trial, setting: Floats) -> Trial:
        """Score a trial's model at another setting."""
        return self._score(trial.covariance.model, trial.covariance.smoothness, setting, trial.free)

    def _score(self, model: Model, order: float, setting: Floats, free: tuple[int, ...]) -> Trial:
        """Krige the contrasts with one model, and turn its restricted likelihood into a BIC."""
        given = self.given
        covariance = self._covariance(model, order, setting)
        errors, variances = self.contrasts.errors(self.columns, covariance, self.simple)
        whitened = errors / np.sqrt(variances)
        whitened_terms = whitened[1:]
        term_count = len(whitened_terms)
        drift = Regression.of(whitened[0], whitened_terms)
        residuals = errors[0] - drift.coefficients @ errors[1:]

        scales_sill = given.sill is None and not given.nugget
        if scales_sill:
            degrees_of_freedom = max(len(residuals) - term_count, 1)
            covariance = covariance.scaled(float(np.sum(residuals**2 / variances)) / degrees_of_freedom)
        sill = max(covariance.sill, 1e-200)
        variances = np.maximum(variances * sill, 1e-300)

        normal_matrix = whitened_terms @ whitened_terms.T + 1e-12 * np.eye(term_count)
        _, log_determinant = np.linalg.slogdet(normal_matrix)
        penalty = float(log_determinant) - term_count * np.log(sill)
        if given.sill is None:
            penalty += SPREAD_WEIGHT * self._spread_misfit(covariance) ** 2
        deviance = np.sum(np.log(2 * np.pi * variances) + residuals**2 / variances) + penalty

        # The linear model is the others' limit for an endless range, and gets no credit for lacking one.
        has_endless_range = model == Model.LINEAR and given.range is None and RANGE not in free
        unknowns = len(free) + [scales_sill, has_endless_range, self._order_is_free(model)].count(True)
        bic = float(deviance) + unknowns * math.log(len(residuals))
        return Trial(covariance, setting, free, residuals, variances, penalty, bic)

    @functools.cached_property
    def _random_pairs(self) -> Floats:
        """Return dx², 2 dx dy, dy² and dz² of pairs of samples drawn at random, as (4, pairs)."""
        first, second = np.random.default_rng(0).integers(self.columns.shape[1], size=(2, RANDOM_PAIRS))
        x, y, z = self.contrasts.samples.sites
        dx, dy = x[first] - x[second], y[first] - y[second]
        dz = z[first] - z[second] if z.size else np.zeros(RANDOM_PAIRS)
        return np.array([dx * dx, 2 * dx * dy, dy * dy, dz * dz])

    @functools.cached_property
    def _variance_about_drift(self) -> float:
        centred = self.columns - self.columns.mean(axis=1, keepdims=True)
        values, terms = centred[0], centred[1:]
        residuals = values - Regression.of(values, terms).coefficients @ terms
        return float(residuals.var())

    def _spread_misfit(self, covariance: Covariance) -> float:
        """Return the logarithm of the variance that a model expects of the samples, over the one that they have."""
        lags = np.sqrt(abs(np.array(covariance.form) @ self._random_pairs))
        semivariances = shape(covariance.model, covariance.smoothness, lags)
        expected = covariance.nugget + (covariance.sill - covariance.nugget) * float(semivariances.mean())
        return math.log(max(expected, 1e-300)) - math.log(max(self._variance_about_drift, 1e-300))

    def _covariance(self, model: Model, order: float, setting: Floats) -> Covariance:
        """Return the model that a setting stands for. A sill that nothing fixes is 1."""
        given = self.given
        azimuth, ratio = self._anisotropy(setting)
        long_range = given.range or math.exp(setting[RANGE]) * ratio**0.5
        spacing_in_ranges = self.contrasts.spacing * ratio**0.5 / long_range
        semivariance_at_spacing = float(shape(model, order, np.array([spacing_in_ranges]))[0])
        nugget_to_signal = max(semivariance_at_spacing, 1e-14) * math.exp(setting[NOISE])
        nugget_share = nugget_to_signal / (1 + nugget_to_signal) if given.nugget != 0 else 0.0
        if given.sill is not None:
            sill = given.sill
        elif given.nugget:
            sill = given.nugget / nugget_share
        else:
            sill = 1.0
        nugget = nugget_share * sill if given.nugget is None else given.nugget
        return Covariance(model, long_range, sill, nugget, azimuth=azimuth % 180, ratio=ratio, smoothness=order)

    def _anisotropy(self, setting: Floats) -> tuple[float, float]:
        """Return the azimuth in degrees and the ratio that a setting stands for."""
        given = self.given
        if given.ratio is not None:
            azimuth = math.degrees(setting[COSINE]) if given.azimuth is None else given.azimuth
            return azimuth, given.ratio
        if given.azimuth is not None:  # the long axis may turn out to lie across it, unless the range is given too
            log_ratio = max(setting[SINE], 0) if given.range else abs(setting[SINE])
            lies_across = setting[SINE] < 0 and not given.range
            return given.azimuth + 90 * lies_across, math.exp(log_ratio)
        return anisotropy_of(setting[COSINE], setting[SINE])


def anisotropy_of(cosine: float, sine: float) -> tuple[float, float]:
    """Return the azimuth in degrees and the ratio, from the ratio's logarithm as a vector at twice the azimuth."""
    return math.degrees(math.atan2(sine, cosine)) / 2, min(math.exp(math.hypot(cosine, sine)), GREATEST_RATIO)


def rounded(fitted: Covariance, given: Variogram) -> Covariance:
    """Round what was not `given` to the digits that the log shows, so that typing them in gives the same map."""
    names = [name for name in ("range", "sill", "nugget", "azimuth", "ratio") if getattr(given, name) is None]
    as_logged: dict[str, float] = {name: float(f"{getattr(fitted, name):g}") for name in names}
    covariance = replace(fitted, **as_logged)  # type: ignore[arg-type]
    return replace(covariance, nugget=min(covariance.nugget, covariance.sill))

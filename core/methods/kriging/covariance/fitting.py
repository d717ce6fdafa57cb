"""Fits what is open of a variogram by restricted maximum likelihood, and chooses among models by BIC."""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ....base.arrays import Floats
from ....base.feedback import Feedback
from ....base.threads import Pool
from .likelihood import Contrasts, Regression
from .models import Covariance, Model, Variogram, shape

ORDERS = (0.25, 0.35, 0.5, 0.75, 1.0, 1.5, 2.5, 4.0)  # the Matérn smoothnesses that are tried
ENOUGH = 10  # samples; with fewer, only the sill is fitted
GREATEST_RATIO = 10
# Logarithms: of the mean range; of the nugget over the signal's semivariance at the spacing; of
# the ratio, as a vector at twice the azimuth, which passes smoothly through isotropy.
RANGE, NOISE, COSINE, SINE = range(4)
# Likelihood hardly tells a long range with a high sill from a short one with a low sill, though they differ far
# from the samples. So the variance that a model expects of the samples is held to theirs, within a factor of 1.6.
SPREAD_WEIGHT = 4.0
STEP, CONVERGED = 1e-3, 0.02


class Trial(NamedTuple):
    """One model at one setting."""

    covariance: Covariance
    setting: Floats
    free: tuple[int, ...]
    errors: Floats
    variances: Floats
    penalty: float  # the part of the deviance that the errors do not show
    bic: float


@dataclass(frozen=True)
class Fitter:
    """`columns` holds, at the contrasts' samples and less their means, the variable and then the drift terms."""

    contrasts: Contrasts
    columns: Floats
    given: Variogram
    simple: bool = False  # the mean is known
    may_stretch: bool = True

    def rank(self, models: tuple[Model, ...], pool: Pool, feedback: Feedback) -> list[Trial]:
        """Return the best of each model, with and without anisotropy, by rising BIC."""
        trials = sorted(pool.map(self._fit, models), key=lambda trial: trial.bic)
        feedback.progress(0.5)
        given = self.given
        wanted = given.ratio is None and (given.range is None or given.azimuth is not None)
        if wanted and self.may_stretch and self.contrasts.size >= 2 * ENOUGH:
            trials += pool.map(self._stretch, list(trials))
        return sorted(map(self._without_needless_nugget, trials), key=lambda trial: trial.bic)

    def _without_needless_nugget(self, trial: Trial) -> Trial:
        """Its logarithm can only approach zero."""
        if self.given.nugget is not None or NOISE not in trial.free:
            return trial
        plain = self._moved(trial, np.where(np.arange(4) == NOISE, -np.inf, trial.setting))
        fits = plain.bic < self._moved(trial, trial.setting).bic + CONVERGED
        return plain._replace(bic=trial.bic) if fits else trial

    def _fit(self, model: Model) -> Trial:
        given, contrasts, few = self.given, self.contrasts, self.contrasts.size + 1 < ENOUGH
        # The linear model has only a slope, which the range sets only where the sill cannot.
        ranged = given.range is None and (given.sill is not None if model == Model.LINEAR else not few)
        noisy = not few if given.nugget is None else given.nugget > 0 and given.sill is None
        turned = given.azimuth is None and (given.ratio or 1) > 1
        free = (RANGE,) * ranged + (NOISE,) * noisy + (COSINE,) * turned
        tries = 18 if model == Model.SPHERICAL else 6  # its likelihood has many peaks
        ranges = np.geomspace(3 * contrasts.spacing, 2 * contrasts.diameter, tries) if ranged else [contrasts.diameter]
        noises, turns = (-4, 0.5) if noisy else (-np.inf,), np.arange(0, 3, 0.75) if turned else (0,)
        starts = itertools.product(np.log(ranges), noises, turns, (0.0,))
        order = (given.smoothness or 1.0) if model == Model.MATERN else 1.0
        trials = (self._try(model, order, np.array(start), free) for start in starts)
        return self._smoothen(self._descend(min(trials, key=lambda trial: trial.bic)))

    def _stretch(self, plain: Trial) -> Trial:
        free = (*plain.free, COSINE, SINE) if self.given.azimuth is None else (*plain.free, SINE)
        trial = self._smoothen(self._descend(self._moved(plain._replace(free=free), plain.setting)))
        # A few blunders along one track can feign a direction. Heavy tails widen what chance can gain, by this factor.
        squares = plain.errors**2 / plain.variances
        dispersion = max(float(squares.var()) / max(2 * float(squares.mean()) ** 2, 1e-300), 1)
        return trial._replace(bic=trial.bic + (dispersion - 1) * (len(free) - len(plain.free)) * math.log(len(squares)))

    def _smoothen(self, best: Trial) -> Trial:
        """Climb the ladder of Matérn orders for as long as that pays."""
        if not self._order_is_free(best.covariance.model):
            return best
        at = ORDERS.index(best.covariance.smoothness)
        for rungs in (ORDERS[at + 1 :], ORDERS[:at][::-1]):
            for order in rungs:
                trial = self._descend(self._try(Model.MATERN, order, best.setting, best.free))
                if trial.bic >= best.bic:
                    break
                best = trial
            if best.covariance.smoothness != ORDERS[at]:
                break
        return best

    def _order_is_free(self, model: Model) -> bool:
        return model == Model.MATERN and self.given.smoothness is None and self.contrasts.size + 1 >= ENOUGH

    def _descend(self, best: Trial) -> Trial:
        """Fisher scoring, damped, with derivatives from differences."""
        free, stretch, damping = list(best.free), math.log(GREATEST_RATIO), 0.1
        longest = math.log(self.contrasts.diameter * (1e4 if best.covariance.model == Model.LINEAR else 10))
        low = np.array([math.log(self.contrasts.spacing), -18, -np.inf, -stretch])[free]
        high = np.array([longest, 12, np.inf, stretch])[free]
        for _ in range(30 if free else 0):
            nudged = [self._moved(best, best.setting + STEP * np.eye(4)[index]) for index in free]
            errors = np.array([trial.errors - best.errors for trial in nudged]) / np.sqrt(best.variances) / STEP
            widths = np.log([trial.variances / best.variances for trial in nudged]) / STEP
            standard = best.errors / np.sqrt(best.variances)
            slope = 2 * errors @ standard + widths @ (1 - standard**2)
            slope += np.array([trial.penalty - best.penalty for trial in nudged]) / STEP
            at = best.setting[free]
            movable = np.where(slope > 0, at > low, at < high)
            information = (2 * errors @ errors.T + widths @ widths.T) * np.outer(movable, movable)
            for _ in range(6):
                damped = information + damping * np.diag(np.diag(information) / 10 + abs(slope) + 1e-3)
                setting = best.setting.copy()
                setting[free] = np.clip(at - np.clip(np.linalg.solve(damped, slope * movable), -3, 3), low, high)
                trial = self._moved(best, setting)
                damping *= 0.5 if trial.bic < best.bic else 5
                if trial.bic < best.bic:
                    break
            gain, best = best.bic - trial.bic, min(best, trial, key=lambda trial: trial.bic)
            if not gain > CONVERGED:
                break
        return best

    def _moved(self, trial: Trial, setting: Floats) -> Trial:
        return self._try(trial.covariance.model, trial.covariance.smoothness, setting, trial.free)

    def _try(self, model: Model, order: float, setting: Floats, free: tuple[int, ...]) -> Trial:
        covariance, given = self._covariance(model, order, setting), self.given
        errors, variances = self.contrasts.errors(self.contrasts.weights(covariance, self.simple), self.columns)
        white = errors / np.sqrt(variances)
        drift = Regression.of(white[0], white[1:])
        residuals, terms = errors[0] - drift.coefficients @ errors[1:], len(white) - 1
        scaled = given.sill is None and not given.nugget
        if scaled:
            covariance = covariance.scaled(float(np.sum(residuals**2 / variances)) / max(len(residuals) - terms, 1))
        sill = max(covariance.sill, 1e-200)
        variances = np.maximum(variances * sill, 1e-300)
        penalty = float(np.linalg.slogdet(white[1:] @ white[1:].T + 1e-12 * np.eye(terms))[1]) - terms * np.log(sill)
        if given.sill is None:
            penalty += SPREAD_WEIGHT * self._spread_misfit(covariance) ** 2
        deviance = np.sum(np.log(2 * np.pi * variances) + residuals**2 / variances) + penalty
        # The linear model is the others' limit for an endless range, and gets no credit for lacking one.
        endless = model == Model.LINEAR and given.range is None and RANGE not in free
        unknowns = len(free) + scaled + endless + self._order_is_free(model)
        bic = float(deviance) + unknowns * math.log(len(residuals))
        return Trial(covariance, setting, free, residuals, variances, penalty, bic)

    @functools.cached_property
    def _far_pairs(self) -> tuple[Floats, float]:
        """Return dx², 2 dx dy, dy² and dz² of pairs drawn at random, and the variance about the drift."""
        first, second = np.random.default_rng(0).integers(self.columns.shape[1], size=(2, 256))
        dx, dy, dz = (axis[first] - axis[second] if axis.size else 0.0 * first for axis in self.contrasts.samples.sites)
        centred = self.columns - self.columns.mean(axis=1, keepdims=True)
        residuals = centred[0] - Regression.of(centred[0], centred[1:]).coefficients @ centred[1:]
        return np.array([dx * dx, 2 * dx * dy, dy * dy, dz * dz]), float(residuals.var())

    def _spread_misfit(self, covariance: Covariance) -> float:
        squares, variance = self._far_pairs
        rise = shape(covariance.model, covariance.smoothness, np.sqrt(abs(np.array(covariance.form) @ squares)))
        expected = covariance.nugget + (covariance.sill - covariance.nugget) * float(rise.mean())
        return math.log(max(expected, 1e-300)) - math.log(max(variance, 1e-300))

    def _covariance(self, model: Model, order: float, setting: Floats) -> Covariance:
        given = self.given
        if given.ratio is not None:
            ratio, azimuth = given.ratio, math.degrees(setting[COSINE]) if given.azimuth is None else given.azimuth
        elif given.azimuth is not None:  # the long axis may turn out to lie across it, unless the range is given too
            ratio = math.exp(max(setting[SINE], 0) if given.range else abs(setting[SINE]))
            azimuth = given.azimuth + 90 * (setting[SINE] < 0 and not given.range)
        else:
            ratio = min(math.exp(math.hypot(setting[COSINE], setting[SINE])), GREATEST_RATIO)
            azimuth = math.degrees(math.atan2(setting[SINE], setting[COSINE])) / 2
        reach = given.range or math.exp(setting[RANGE]) * ratio**0.5
        rise = float(shape(model, order, np.array([self.contrasts.spacing * ratio**0.5 / reach]))[0])
        odds = max(rise, 1e-14) * math.exp(setting[NOISE])
        share = odds / (1 + odds) if given.nugget != 0 else 0.0
        sill = given.sill if given.sill is not None else given.nugget / share if given.nugget else 1.0
        nugget = share * sill if given.nugget is None else given.nugget
        return Covariance(model, reach, sill, nugget, azimuth % 180, ratio, order)


def rounded(fitted: Covariance, given: Variogram) -> Covariance:
    """Keep the digits that the log shows, so that typing them in gives the same map."""
    names = [name for name in ("range", "sill", "nugget", "azimuth", "ratio") if getattr(given, name) is None]
    short: dict[str, float] = {name: float(f"{getattr(fitted, name):g}") for name in names}
    result = replace(fitted, **short)  # type: ignore[arg-type]
    return replace(result, nugget=min(result.nugget, result.sill))

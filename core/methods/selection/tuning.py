"""Tunes a swath method's widths by cross-validation (Ringaby et al. 2014, section IV-D)."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.dependencies import require
from ...base.errors import GridwrightError
from ...base.feedback import Feedback
from ...base.gdal_setup import gdal_errors
from ...base.run import Run
from ...base.threads import Pool
from ...geometry.grid import Grid
from ...gridding.contract import Fitted, Method
from ...samples.layout import Layout
from ...samples.swath.metric import UNKNOWN, Anisotropy, Metric, Widths
from ...samples.swath.projected import SwathLayout
from ...samples.swath.swath import Swath
from .. import splat
from ..kriging.method import Kriging
from ..metric_method import MetricMethod
from .cross import make_folds, validate
from .folds import Fold, Validation
from .scores import relative_errors
from .swath_folds import stacked_layout, swath_windows

NAMES = ("sigma_surface", "sigma_tangent", "sigma_normal")
FACTORS, FARTHEST = (0.5, 1.0, 2.0), 8.0  # of the default widths: on the coarse grid, and at most
TENTH = 4000  # tests at most, among the most structured tenth
WORTHWHILE = 0.05  # of the error: halving the swath misjudges widths by about as much as a smaller gain


class Tuning(NamedTuple):
    """Errors are relative (eq. 30): on all tests, on the most structured tenth, and on the least structured."""

    method: MetricMethod  # with the optimum if that is clearly better, and otherwise as it was given
    improved: bool
    optimum: dict[str, float]
    brackets: dict[str, tuple[float, float]]  # where the error has risen by 1 %
    profiles: dict[str, tuple[Floats, Floats]]  # the error along each parameter
    isotropic_sigma: float
    errors: dict[str, tuple[float, float, float]]  # of "Default", "Optimum" and "Isotropic"

    @property
    def summary(self) -> dict[str, float | None]:
        """Widths that are left out are left to follow the local spacing."""
        chosen = {name.upper(): self.optimum.get(name) if self.improved else None for name in NAMES}
        best = {f"OPTIMUM_{name.upper()}": value for name, value in self.optimum.items()}
        kinds = ("", "_STRUCTURED", "_FLAT")
        errors = {
            f"ERROR_{name.upper()}{kind}": 100 * error
            for name, own in self.errors.items()
            for kind, error in zip(kinds, own)
        }
        return {**chosen, **best, **errors, "IMPROVED": int(self.improved)}


@dataclass(frozen=True)
class Tuned(Method):
    """Tunes `method`, which is `Kriging`, `InverseDistance`, `Splat` or `Nearest`, to a swath and then applies it."""

    name = "tuned"

    method: MetricMethod = Kriging()
    validation: Validation = Validation()

    @property
    def copies_values(self) -> bool:
        return self.method.copies_values

    def check_angles(self) -> None:
        self.method.check_angles()

    def fit(self, layout: Layout, grid: Grid | None, run: Run) -> Fitted:
        return self.tune(layout, run.pool, run.feedback).method.fit(layout, grid, run)

    def study(self, swath: Swath, threads: int | None = None) -> Tuning:
        """Return the optimum, its brackets and the scores, without making a raster."""
        with gdal_errors(), Pool(threads) as pool:
            return self.tune(SwathLayout(swath, pool, Feedback()), pool, Feedback())

    def tune(self, layout: Layout, pool: Pool, feedback: Feedback) -> Tuning:
        method, metric = self.method, self.method.metric or Metric()
        if not (isinstance(layout, SwathLayout) and isinstance(metric, Metric)) or getattr(method, "variogram", None):
            raise GridwrightError("Tuning finds the widths of a swath's METRIC. It does not apply with a variogram.")
        if not (folds := make_folds(layout, self.validation, pool)):
            raise GridwrightError("The swath has too few valid samples to tune on. Use the default widths.")
        defaults = _default_widths(method, metric, layout)
        if not defaults:
            raise GridwrightError("No width is left to tune. Leave the sigmas empty, and METRIC anisotropic.")
        every, structured, flat = _by_structure(layout, folds, self.validation, pool)
        starts, names = np.array(list(defaults.values())), list(defaults)

        def errors(own: Metric, on: list[Fold]) -> Floats:
            found = validate(replace(method, metric=own), on, pool)
            return relative_errors(found.predicted, found.observed)

        def at(logs: Floats) -> Metric:
            widths = (starts * np.exp(np.clip(logs, -np.log(FARTHEST), np.log(FARTHEST)))).tolist()
            rounded: dict[str, Any] = {name: float(f"{width:.4g}") for name, width in zip(names, widths)}
            return replace(metric, **rounded)

        def cost(logs: Floats) -> float:
            return float(np.nanmean(errors(at(logs), structured)))

        coarse = min((np.log(own) for own in itertools.product(FACTORS, repeat=len(names))), key=cost)
        feedback.progress(0.3)
        simplex = np.vstack([coarse, coarse + 0.35 * np.eye(len(names))])
        options = {"initial_simplex": simplex, "xatol": 0.05, "fatol": 1e-3 * cost(coarse), "maxfev": 50}
        best = require("scipy.optimize").minimize(cost, coarse, method="Nelder-Mead", options=options).x
        best, optimum = np.clip(best, -np.log(FARTHEST), np.log(FARTHEST)), at(best)
        feedback.progress(0.7)

        steps, profiles = np.log([0.6, 0.8, 1, 1.25, 1.6]), {}
        for name in names:
            widths = getattr(optimum, name) * np.exp(steps)
            costs = [np.nanmean(errors(replace(optimum, **{name: width}), structured)) for width in widths.tolist()]
            profiles[name] = widths, np.array(costs)
        mean_step = float(np.hypot(*next(filter(None, layout.projected)).spacing)) / 2**0.5
        rounds = [
            Metric(Anisotropy.ISOTROPIC, sigma_surface=width)
            for width in map(float, mean_step * np.geomspace(0.3, 2.5, 9))
        ]
        isotropic = min(rounds, key=lambda own: float(np.nanmean(errors(own, structured))))
        compared = {"Default": metric, "Optimum": optimum, "Isotropic": isotropic}
        table = {}
        for label, own in compared.items():
            overall, most, least = (float(np.nanmean(errors(own, on))) for on in (every, structured, flat))
            table[label] = overall, most, least
        improved = table["Optimum"][0] < (1 - WORTHWHILE) * table["Default"][0]
        found = {name: float(getattr(optimum, name)) for name in names}
        listed = ", ".join(f"{name.upper()} {width:g}" for name, width in found.items())
        verdict = "They are used." if improved else "That is no clear gain, so the default widths stay."
        feedback.info(
            f"Tuning found {listed}: a relative error of {table['Optimum'][0]:.2%}, against {table['Default'][0]:.2%} "
            f"by default and {table['Isotropic'][0]:.2%} if isotropic. {verdict}"
        )
        brackets = {name: _rise_bracket(*profile) for name, profile in profiles.items()}
        chosen = replace(method, metric=optimum) if improved else method
        return Tuning(chosen, improved, found, brackets, profiles, isotropic.sigma_surface or 0.0, table)


def _default_widths(method: MetricMethod, metric: Metric, layout: SwathLayout) -> dict[str, float]:
    """Return the widths that are open, as the method has them at the median spacing."""
    widths = method.swath_widths.get(Anisotropy(metric.kind), Widths())
    tangent, normal, _, surface = map(float, metric.derived_widths(next(filter(None, layout.projected)), widths))
    return {name: width for name, width in zip(NAMES, (surface, tangent, normal)) if width}


def _by_structure(layout: SwathLayout, folds: list[Fold], validation: Validation, pool: Pool) -> list[list[Fold]]:
    """Return tests from all over, from the tenth with the largest trace of the structure tensor, and the smallest."""
    stack = swath_windows(layout, validation.seed)[0]
    whole, strengths = stacked_layout(stack, layout, pool), np.zeros(stack[0].size)
    for sheet in filter(None, whole.projected):
        contrast = Metric().field(sheet, splat.WIDTHS, pool, Feedback()).contrast
        own = strengths[sheet.first_sample :][: contrast.size]
        np.maximum(own, np.where(contrast < 0.9 * UNKNOWN, contrast, 0), out=own)
    tested = np.concatenate([fold.samples for fold in folds])
    ranks = np.zeros(strengths.size)
    ranks[tested[np.argsort(strengths[tested], kind="stable")]] = np.linspace(0, 1, tested.size)
    lots = np.random.default_rng(validation.seed).random(ranks.size) * tested.size
    groups = []
    for chosen in (lots < 5 * TENTH, (ranks >= 0.9) & (lots < 10 * TENTH), (ranks <= 0.1) & (lots < 10 * TENTH)):
        groups.append([fold.testing(chosen[fold.samples]) for fold in folds if chosen[fold.samples].any()])
    return groups


def _rise_bracket(widths: Floats, costs: Floats) -> tuple[float, float]:
    """Return where a parabola through the middle three has risen by 1 %; unbounded if it does not curve up."""
    bend, slope, level = np.polyfit(widths[1:4], costs[1:4], 2)
    if not bend * widths[2] ** 2 > 1e-9 * costs[2]:
        return 0.0, np.inf
    middle, reach = -slope / (2 * bend), (0.01 * abs(level - slope**2 / (4 * bend)) / bend) ** 0.5
    return float(max(min(middle - reach, widths[2]), 0)), float(max(middle + reach, widths[2]))

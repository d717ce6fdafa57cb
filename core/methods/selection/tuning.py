"""Tunes a swath method's widths by cross-validation (Ringaby et al. 2014, section IV-D)."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Floats, Mask
from ...base.dependencies import require
from ...base.errors import GridwrightError
from ...base.feedback import Feedback
from ...base.gdal_setup import gdal_errors
from ...base.run import Run
from ...base.threads import Pool
from ...geometry.grid import Grid
from ...gridding.contract import Fitted, Method
from ...gridding.tiles import Extra
from ...samples.layout import Layout
from ...samples.swath.metric import UNKNOWN, Anisotropy, Metric, Widths
from ...samples.swath.projected import SwathLayout
from ...samples.swath.swath import Swath
from .. import splat
from ..kriging.method import Kriging
from ..metric_method import MetricMethod
from .cross_validation import make_folds, validate
from .folds import Fold, Validation
from .scores import relative_errors
from .swath_folds import stacked_layout, swath_windows

WIDTH_NAMES = ("sigma_surface", "sigma_tangent", "sigma_normal")  # the fields of `Metric` that can be tuned
COARSE_FACTORS = (0.5, 1.0, 2.0)  # of the default widths, on the grid that the search starts from
LARGEST_FACTOR = 8.0  # by which a width may differ from its default, either way
SIMPLEX_STEP = 0.35  # the size of the first simplex, in the widths' logarithms
PROFILE_FACTORS = (0.6, 0.8, 1, 1.25, 1.6)  # of the optimum
BRACKET_RISE = 0.01  # of the least error
TESTS_PER_TENTH = 4000  # about the most among the most structured tenth, and among the least structured
TESTS_OVERALL = 20_000  # about the most from all over
WORTHWHILE = 0.05  # of the error: halving the swath misjudges widths by about as much as a smaller gain

Cost = Callable[[Metric], float]


class RelativeErrors(NamedTuple):
    """Mean relative errors (eq. 30), as fractions."""

    overall: float
    structured: float  # on the most structured tenth of the tests
    flat: float  # on the least structured tenth


class Tuning(NamedTuple):
    """The best widths for a swath, and the evidence for them. Widths go by the names of `Metric`'s fields."""

    method: MetricMethod  # with the optimum if that is clearly better, and otherwise as it was given
    improved: bool
    optimum: dict[str, float]
    brackets: dict[str, tuple[float, float]]  # the widths at which the error has risen by 1 %
    profiles: dict[str, tuple[Floats, Floats]]  # widths around the optimum, and their errors on the structured tenth
    isotropic_sigma: float  # the best width of an isotropic metric
    errors: dict[str, RelativeErrors]  # of "Default", "Optimum" and "Isotropic"

    @property
    def summary(self) -> dict[str, float | None]:
        """Return the algorithm's outputs, with errors in per cent. A width of None is to be left as it was."""
        summary = {name.upper(): self.optimum.get(name) if self.improved else None for name in WIDTH_NAMES}
        for name, width in self.optimum.items():
            summary[f"OPTIMUM_{name.upper()}"] = width
        for label, errors in self.errors.items():
            output = f"ERROR_{label.upper()}"
            summary[output] = 100 * errors.overall
            summary[f"{output}_STRUCTURED"] = 100 * errors.structured
            summary[f"{output}_FLAT"] = 100 * errors.flat
        summary["IMPROVED"] = int(self.improved)
        return summary


class _TestSets(NamedTuple):
    """The folds, narrowed to each set of tests that `RelativeErrors` reports on."""

    overall: list[Fold]
    structured: list[Fold]
    flat: list[Fold]


@dataclass(frozen=True)
class Tuned(Method):
    """Tunes `method`, which is `Kriging`, `InverseDistance`, `Splat` or `Nearest`, to a swath and then applies it."""

    name = "tuned"
    label = "tuned method"
    extras = frozenset({Extra.STANDARD_ERROR, Extra.PROBABILITY})

    method: MetricMethod = Kriging()
    validation: Validation = Validation()

    @property
    def copies_values(self) -> bool:
        return self.method.copies_values

    def recorded(self) -> tuple[str, dict[str, Any]]:
        name, parameters = self.method.recorded()
        return name, {**parameters, "tune": True}

    def check_angles(self) -> None:
        self.method.check_angles()

    def fit(self, layout: Layout, grid: Grid | None, run: Run) -> Fitted:
        return self.tune(layout, run.pool, run.feedback).method.fit(layout, grid, run)

    def study(self, swath: Swath, threads: int | None = None) -> Tuning:
        """Return the optimum, its brackets and the scores, without making a raster."""
        with gdal_errors(), Pool(threads) as pool:
            return self.tune(SwathLayout(swath, pool, Feedback()), pool, Feedback())

    def tune(self, layout: Layout, pool: Pool, feedback: Feedback) -> Tuning:
        """Find the widths with the least error on the most structured tenth of the tests. Given widths are kept.

        Anything but a swath with enough samples and a width left open raises a `GridwrightError`.
        """
        method = self.method
        metric = method.metric or Metric()
        if not (isinstance(layout, SwathLayout) and isinstance(metric, Metric)) or getattr(method, "variogram", None):
            raise GridwrightError("Tuning finds the widths of a swath's METRIC. It does not apply with a variogram.")
        folds = make_folds(layout, self.validation, pool)
        if not folds:
            raise GridwrightError("The swath has too few valid samples to tune on. Use the default widths.")
        defaults = _default_widths(method, metric, layout)
        if not defaults:
            raise GridwrightError("No width is left to tune. Leave the sigmas empty, and METRIC anisotropic.")
        tests = _tests_by_structure(layout, folds, self.validation.seed, pool)
        cost = functools.partial(self._mean_error, folds=tests.structured, pool=pool)

        optimum = _minimise(cost, metric, defaults, feedback)
        widths = {name: float(getattr(optimum, name)) for name in defaults}
        profiles = {name: _profile(cost, optimum, name) for name in defaults}
        isotropic = _best_isotropic(cost, layout)
        errors = {
            "Default": self._errors(metric, tests, pool),
            "Optimum": self._errors(optimum, tests, pool),
            "Isotropic": self._errors(isotropic, tests, pool),
        }
        improved = errors["Optimum"].overall < (1 - WORTHWHILE) * errors["Default"].overall
        feedback.info(_describe(widths, errors, improved))
        return Tuning(
            method=replace(method, metric=optimum) if improved else method,
            improved=improved,
            optimum=widths,
            brackets={name: _rise_bracket(tried, costs) for name, (tried, costs) in profiles.items()},
            profiles=profiles,
            isotropic_sigma=isotropic.sigma_surface or 0.0,
            errors=errors,
        )

    def _mean_error(self, metric: Metric, folds: list[Fold], pool: Pool) -> float:
        """Return the method's mean relative error with this metric."""
        validated = validate(replace(self.method, metric=metric), folds, pool)
        return float(np.nanmean(relative_errors(validated.predicted, validated.observed)))

    def _errors(self, metric: Metric, tests: _TestSets, pool: Pool) -> RelativeErrors:
        return RelativeErrors(
            overall=self._mean_error(metric, tests.overall, pool),
            structured=self._mean_error(metric, tests.structured, pool),
            flat=self._mean_error(metric, tests.flat, pool),
        )


def _default_widths(method: MetricMethod, metric: Metric, layout: SwathLayout) -> dict[str, float]:
    """Return the widths that are left open, as the method has them at the median spacing."""
    widths = method.swath_widths.get(Anisotropy(metric.kind), Widths())
    projected = next(filter(None, layout.projected))
    tangent, normal, _, surface = map(float, metric.derived_widths(projected, widths))
    return {name: width for name, width in zip(WIDTH_NAMES, (surface, tangent, normal)) if width}


def _tests_by_structure(layout: SwathLayout, folds: list[Fold], seed: int, pool: Pool) -> _TestSets:
    """Pick tests from all over, from the tenth with the strongest structure, and from that with the weakest."""
    strengths = _structure_strengths(layout, seed, pool)
    tested = np.concatenate([fold.samples for fold in folds])
    weakest_first = tested[np.argsort(strengths[tested], kind="stable")]
    quantiles = np.zeros(strengths.size)
    quantiles[weakest_first] = np.linspace(0, 1, tested.size)
    # About n of the tests draw a lot below n, which thins out a large set at random.
    lots = np.random.default_rng(seed).random(quantiles.size) * tested.size
    drawn_for_tenths = lots < 10 * TESTS_PER_TENTH

    def narrowed(chosen: Mask) -> list[Fold]:
        return [fold.with_tests(chosen[fold.samples]) for fold in folds if chosen[fold.samples].any()]

    return _TestSets(
        overall=narrowed(lots < TESTS_OVERALL),
        structured=narrowed((quantiles >= 0.9) & drawn_for_tenths),
        flat=narrowed((quantiles <= 0.1) & drawn_for_tenths),
    )


def _structure_strengths(layout: SwathLayout, seed: int, pool: Pool) -> Floats:
    """Return the trace of the structure tensor at each sample of the swath's windows; zero where it is unknown."""
    stack, _ = swath_windows(layout, seed)
    windows = stacked_layout(stack, layout, pool)
    strengths = np.zeros(stack[0].size)
    for projected in filter(None, windows.projected):
        contrast = Metric().field(projected, splat.WIDTHS, pool, Feedback()).contrast
        is_known = contrast < 0.9 * UNKNOWN
        on_chart = strengths[projected.first_sample :][: contrast.size]
        np.maximum(on_chart, np.where(is_known, contrast, 0), out=on_chart)
    return strengths


def _minimise(cost: Cost, metric: Metric, defaults: dict[str, float], feedback: Feedback) -> Metric:
    """Return the metric with the best widths: those of a coarse grid, refined by the Nelder-Mead method.

    The search runs over the logarithms of the factors by which the widths differ from their `defaults`.
    """
    default_widths = np.array(list(defaults.values()))
    limit = np.log(LARGEST_FACTOR)

    def metric_at(log_factors: Floats) -> Metric:
        widths = (default_widths * np.exp(np.clip(log_factors, -limit, limit))).tolist()
        rounded: dict[str, Any] = {name: float(f"{width:.4g}") for name, width in zip(defaults, widths)}
        return replace(metric, **rounded)

    def cost_at(log_factors: Floats) -> float:
        return cost(metric_at(log_factors))

    coarse_grid = [np.log(factors) for factors in itertools.product(COARSE_FACTORS, repeat=len(defaults))]
    start = min(coarse_grid, key=cost_at)
    feedback.progress(0.3)
    options = {
        "initial_simplex": np.vstack([start, start + SIMPLEX_STEP * np.eye(len(defaults))]),
        "xatol": 0.05,  # about 5 % of a width
        "fatol": 1e-3 * cost_at(start),
        "maxfev": 50,
    }
    solution = require("scipy.optimize").minimize(cost_at, start, method="Nelder-Mead", options=options)
    optimum = metric_at(solution.x)
    feedback.progress(0.7)
    return optimum


def _profile(cost: Cost, optimum: Metric, name: str) -> tuple[Floats, Floats]:
    """Return values of one width around its optimum, and the cost at each."""
    widths = getattr(optimum, name) * np.exp(np.log(PROFILE_FACTORS))
    costs = [cost(replace(optimum, **{name: width})) for width in widths.tolist()]
    return widths, np.array(costs)


def _best_isotropic(cost: Cost, layout: SwathLayout) -> Metric:
    """Return the best isotropic metric among nine, whose widths run from 0.3 to 2.5 sample spacings."""
    along, across = next(filter(None, layout.projected)).spacing
    rms_spacing = float(np.hypot(along, across)) / 2**0.5
    widths = rms_spacing * np.geomspace(0.3, 2.5, 9)
    return min((Metric(Anisotropy.ISOTROPIC, sigma_surface=float(width)) for width in widths), key=cost)


def _rise_bracket(widths: Floats, costs: Floats) -> tuple[float, float]:
    """Return where a parabola through a profile's middle three has risen by 1 %; unbounded if it does not curve up."""
    optimum = widths[2]
    curvature, slope, intercept = np.polyfit(widths[1:4], costs[1:4], 2)
    curves_up = curvature * optimum**2 > 1e-9 * costs[2]
    if not curves_up:
        return 0.0, np.inf
    vertex = -slope / (2 * curvature)
    least_cost = intercept - slope**2 / (4 * curvature)
    half_width = (BRACKET_RISE * abs(least_cost) / curvature) ** 0.5
    # The parabola's vertex may lie off the optimum, which the bracket must hold all the same.
    low = max(min(vertex - half_width, optimum), 0)
    high = max(vertex + half_width, optimum)
    return float(low), float(high)


def _describe(widths: dict[str, float], errors: dict[str, RelativeErrors], improved: bool) -> str:
    """Return the log's account of a tuning."""
    listed = ", ".join(f"{name.upper()} {width:g}" for name, width in widths.items())
    verdict = "They are used." if improved else "That is no clear gain, so the default widths stay."
    return (
        f"Tuning found {listed}: a relative error of {errors['Optimum'].overall:.2%}, against "
        f"{errors['Default'].overall:.2%} by default and {errors['Isotropic'].overall:.2%} if isotropic. {verdict}"
    )

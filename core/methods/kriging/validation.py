"""Tells how far a kriged map of points can be trusted, and widens a self-fitted model's errors if need be."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers, Mask
from ...base.feedback import Feedback
from ...base.run import Run
from ...base.threads import Pool
from ...samples.projected_points import PointLayout
from ..selection.cross_validation import FEWEST_POSITIONS, CrossValidation
from ..selection.folds import Fold, Scheme, Validation
from ..selection.point_folds import point_folds, window_fold
from ..selection.race import standard_error
from .fitted import FittedKriging
from .patch_cover import MEMBERS, Frame
from .search_neighbourhood import SMALL_SET, SearchNeighbourhood

OUTPUTS = ("RMSE", "COVERAGE")
TESTS = 800
FEWEST_TESTED = 15  # samples. Between far clusters, all cells lie nearest to the same few.
ALL_NUGGET = 0.9  # of the sill
ROUNDING = 1e-9  # of the values
LEVEL, DEVIATIONS = 0.95, 1.96  # of the interval
PRIOR_TESTS = 40  # the model's own errors count as much as so many tested samples
MOST_WIDENING = 3  # errors are never narrowed, because the tests miss the widest gaps
ON_TRACKS = 1.2  # the least widening, since little shows how the field varies from one track to the next
PARTS = 5  # of the tests, each judged by the widening that the others call for
# Shares of the squared error of the mean. Between the two, a gain counts if it is beyond chance.
NO_GAIN, SURE_GAIN = 0.04, 0.2


class _Tests(NamedTuple):
    """Samples that were left out and predicted. The arrays have an entry for each test."""

    errors: Floats
    standard_errors: Floats
    errors_of_mean: Floats  # if the mean of the other samples were the estimate
    samples: Integers  # a sample that is tested twice has one number
    left_out: CrossValidation  # the same tests, and those that got no prediction

    def error_factor(self, chosen: Mask, least: float) -> float:
        """Return what the standard errors of some tests are to be multiplied by, for the interval to hold its share."""
        ratios = abs(self.errors[chosen]) / np.maximum(DEVIATIONS * self.standard_errors[chosen], 1e-300)
        if not ratios.size:
            return least
        count = np.unique(self.samples[chosen]).size
        return float(np.clip(np.quantile(ratios, LEVEL) ** (count / (count + PRIOR_TESTS)), least, MOST_WIDENING))


def validated(fitted: FittedKriging, layout: PointLayout, run: Run) -> FittedKriging:
    """Return the model with the scores of its first band among its outputs, and log them."""
    tests = _test(fitted, layout, run)
    if tests is None:
        run.feedback.info(f"Fewer than {FEWEST_POSITIONS} positions are too few to cross-validate.")
        if fitted.fields[0].covariance.nugget_share > ALL_NUGGET:
            run.feedback.warn(
                "The variogram is nearly all nugget, so the map is almost flat, and no better than the samples' mean. "
                "To pass through the samples, set NUGGET to 0 or use natural neighbour."
            )
        return fitted
    factor = 1.0
    factors = np.ones(tests.errors.size)
    if fitted.fields[0].local_models:
        least = ON_TRACKS if layout.largest().pattern(run.pool).on_lines else 1.0
        factor = tests.error_factor(np.ones(factors.size, np.bool_), least)
        for part in range(PARTS):
            is_own = tests.samples % PARTS == part
            factors[is_own] = tests.error_factor(~is_own, least)
    rmse = float(np.sqrt(np.mean(tests.errors**2)))
    coverage = float(np.mean(abs(tests.errors) <= DEVIATIONS * factors * tests.standard_errors))
    _report(tests, rmse, coverage, factor, run.feedback)
    _compare_with_mean(tests, fitted.logarithmic, run.feedback)
    outputs = fitted.outputs | dict(zip(OUTPUTS, (rmse, coverage)))
    return replace(fitted, error_factor=factor, outputs=outputs, left_out=tests.left_out)


def _test(fitted: FittedKriging, layout: PointLayout, run: Run) -> _Tests | None:
    """Leave out samples that lie as far from the others as cells do. None if they are too few."""
    samples = layout.largest()
    if samples.x.size < FEWEST_POSITIONS:
        return None
    model = replace(fitted, with_nugget=True)
    if model.neighbourhood.is_whole and samples.x.size > SMALL_SET and len(layout.projected) == 1:
        # Patches give all but the same as one large system, which would have to be solved for every fold.
        model = replace(model, neighbourhood=SearchNeighbourhood(MEMBERS, frame=Frame.around(samples.x, samples.y)))
    is_large = layout.fitting_sample is not None
    folds = [window_fold(layout, run.pool)] if is_large else point_folds(layout, Validation(), run.pool, TESTS)
    if folds and np.unique(np.concatenate([fold.samples for fold in folds])).size < FEWEST_TESTED:
        folds = point_folds(layout, Validation(Scheme.K_FOLD), run.pool)

    def test(fold: Fold) -> Floats:
        without_tests = model.for_samples(fold.layout)
        with Pool(1) as own_pool:  # the run's threads are busy with the folds, and cannot wait for each other
            results = without_tests.values_at(fold.layout, [0], fold.x, fold.y, Run(own_pool, Feedback()))
        estimates, standard_errors = results[:, 0]
        mean = fold.layout.bands[0].unpack().mean()
        standard_errors = np.maximum(standard_errors, ROUNDING * abs(fold.observed).max())
        return np.array([estimates, standard_errors, np.full(estimates.size, mean)])

    if not folds:
        return None
    start = time.perf_counter()
    results = np.hstack(list(run.pool.map(test, folds)))
    is_predicted = np.isfinite(results).all(axis=0)
    if not is_predicted.any():
        return None
    left_out = CrossValidation.of(folds, predicted=results[0], seconds=time.perf_counter() - start)
    estimates, standard_errors, means = results[:, is_predicted]
    observed = left_out.observed[is_predicted]
    return _Tests(estimates - observed, standard_errors, means - observed, left_out.samples[is_predicted], left_out)


def _report(tests: _Tests, rmse: float, coverage: float, factor: float, feedback: Feedback) -> None:
    rmse_of_mean = float(np.sqrt(np.mean(tests.errors_of_mean**2)))
    scaled = f", once those are widened by {factor:.2f} as on the map" if factor != 1 else ""
    feedback.info(
        f"Cross-validation on {np.unique(tests.samples).size:,} samples: RMSE {rmse:.4g}, against {rmse_of_mean:.4g} "
        f"for their mean. {coverage:.0%} lie within {DEVIATIONS} standard errors{scaled}."
    )


def _compare_with_mean(tests: _Tests, is_logarithmic: bool, feedback: Feedback) -> None:
    loss_of_mean = float(np.mean(tests.errors_of_mean**2))
    gains = tests.errors_of_mean**2 - tests.errors**2
    chance = standard_error(gains, tests.samples) / gains.size
    if loss_of_mean > 0 and gains.mean() <= np.clip(chance, NO_GAIN * loss_of_mean, SURE_GAIN * loss_of_mean):
        remedy = (
            "Try it without LOG_TRANSFORM, which overestimates if the lowest values are far below the rest."
            if is_logarithmic
            else "Check the field, look for gross errors, or sample more densely."
        )
        feedback.warn(
            f"Kriging predicts left-out samples no better than their mean does, so do not trust the map. {remedy}"
        )

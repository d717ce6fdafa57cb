"""Cross-validates any method: fits it to the samples that each fold keeps, and predicts those left out."""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers
from ...base.errors import GridwrightError
from ...base.feedback import Feedback
from ...base.gdal_setup import gdal_errors
from ...base.run import Run
from ...base.threads import Pool
from ...gridding.contract import Fitted, Method
from ...samples.kinds import lay_out
from ...samples.layout import Layout
from ...samples.points import Points
from ...samples.projected_points import PointLayout
from ...samples.swath.projected import SwathLayout
from ...samples.swath.swath import Swath
from .folds import Fold, Validation
from .point_folds import point_folds
from .scores import Scores
from .swath_folds import swath_folds

FEWEST_POSITIONS = 20  # with fewer, scores are mostly chance
FEWEST_TESTS = FEWEST_POSITIONS // 2  # in all folds together
SHORTEST_SWATH_SIDE = 8  # in lines and in samples


class CrossValidation(NamedTuple):
    """The result of a cross-validation. The arrays have an entry for each test; positions are in the input's CRS."""

    x: Floats
    y: Floats
    observed: Floats
    predicted: Floats  # NaN where the method does not reach
    samples: Integers  # a sample that is tested twice has one number
    seconds: float  # that fitting and predicting took, over all folds

    @classmethod
    def of(cls, folds: list[Fold], predicted: Floats, seconds: float) -> CrossValidation:
        """Join the tests of the folds with what was `predicted` for them, in the folds' order."""
        return cls(
            x=np.concatenate([fold.x for fold in folds]),
            y=np.concatenate([fold.y for fold in folds]),
            observed=np.concatenate([fold.observed for fold in folds]),
            predicted=predicted,
            samples=np.concatenate([fold.samples for fold in folds]),
            seconds=seconds,
        )

    @property
    def scores(self) -> Scores:
        """Return the scores of the tests that have a prediction."""
        return Scores.of(self.predicted, self.observed)


def cross_validate(
    data: Points | Swath, method: Method, validation: Validation | None = None, *, threads: int | None = None
) -> CrossValidation:
    """Predict left-out samples of the first band of points, or of a swath's cleanest band.

    The method is fitted anew in each fold. Too few samples raise a `GridwrightError`.
    """
    with gdal_errors(), Pool(threads) as pool:
        folds = make_folds(lay_out(data, pool, Feedback()), validation or Validation(), pool)
        if not folds:
            raise GridwrightError(
                f"Cross-validation needs {FEWEST_POSITIONS} positions or more, spread over several folds."
            )
        return validate(method, folds, pool)


def make_folds(layout: Layout, validation: Validation, pool: Pool, band: int | None = None) -> list[Fold]:
    """Split points or a swath into folds. The list is empty if the samples are too few to validate.

    `band` is the one to test, from 0. By default it is the first of points, and the cleanest of a swath.
    """
    if isinstance(layout, SwathLayout):
        if min(layout.x.shape) < SHORTEST_SWATH_SIDE:
            return []
        folds = swath_folds(layout, validation, pool, band)
    elif isinstance(layout, PointLayout):
        if layout.largest().x.size < FEWEST_POSITIONS:
            return []
        folds = point_folds(layout, validation, pool, band=band or 0)
    else:
        raise GridwrightError("Cross-validation takes points or a swath, not an image. Give its cells as a Swath.")
    test_count = sum(fold.x.size for fold in folds)
    return folds if test_count >= FEWEST_TESTS else []


def validate(method: Method, folds: list[Fold], pool: Pool) -> CrossValidation:
    """Return the method's predictions of the tests of all folds, in the folds' order."""
    start = time.perf_counter()
    predicted = np.concatenate([_predict(method, fold, pool) for fold in folds])
    return CrossValidation.of(folds, predicted, time.perf_counter() - start)


def validate_fitted(fitted: Fitted, folds: list[Fold], pool: Pool) -> CrossValidation:
    """Return the predictions of a model of points that is kept as it is, whichever samples a fold leaves it."""
    start = time.perf_counter()
    predicted = np.concatenate([_estimates(fitted.for_samples(fold.layout), fold, pool) for fold in folds])
    return CrossValidation.of(folds, predicted, time.perf_counter() - start)


def _predict(method: Method, fold: Fold, pool: Pool) -> Floats:
    """Fit the method to what a fold keeps, and return its estimates at the samples that the fold leaves out."""
    method.check_input(fold.layout.kind)
    fitted = method.for_coarser_samples(fold.coarseness).fit(fold.layout, None, Run(pool, Feedback()))
    return _estimates(fitted, fold, pool)


def _estimates(fitted: Fitted, fold: Fold, pool: Pool) -> Floats:
    estimates, _ = fitted.values_at(fold.layout, [fold.band], fold.x, fold.y, Run(pool, Feedback()), with_error=False)
    return np.asarray(estimates[0])

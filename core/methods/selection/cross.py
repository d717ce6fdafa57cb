"""One cross-validation for every method."""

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
from ...gridding.contract import Method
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

FEWEST = 20  # positions; with fewer, scores are mostly chance


class Validated(NamedTuple):
    """One entry for each test. `predicted` is NaN where the method does not reach."""

    x: Floats
    y: Floats
    observed: Floats
    predicted: Floats
    samples: Integers
    seconds: float

    @property
    def scores(self) -> Scores:
        return Scores.of(self.predicted, self.observed)


def cross_validate(
    data: Points | Swath, method: Method, validation: Validation | None = None, *, threads: int | None = None
) -> Validated:
    """Predict left-out samples of the first band of points, or of a swath's cleanest. Each fold is fitted anew."""
    with gdal_errors(), Pool(threads) as pool:
        folds = make_folds(lay_out(data, pool, Feedback()), validation or Validation(), pool)
        if not folds:
            raise GridwrightError(f"Cross-validation needs {FEWEST} positions or more, spread over several folds.")
        return validate(method, folds, pool)


def make_folds(layout: Layout, validation: Validation, pool: Pool) -> list[Fold]:
    """Return none if the samples are too few."""
    if isinstance(layout, SwathLayout):
        folds = swath_folds(layout, validation, pool) if min(layout.x.shape) >= 8 else []
    elif isinstance(layout, PointLayout):
        enough = max(sheet.x.size for sheet in layout.projected if sheet) >= FEWEST
        folds = point_folds(layout, validation, pool) if enough else []
    else:
        raise GridwrightError("Cross-validation takes points or a swath, not an image. Give its cells as a Swath.")
    return folds if sum(fold.x.size for fold in folds) >= FEWEST / 2 else []


def validate(method: Method, folds: list[Fold], pool: Pool) -> Validated:
    start = time.perf_counter()
    predicted = np.concatenate([_predict(method, fold, pool) for fold in folds])
    x, y, observed, samples = (np.concatenate(part) for part in zip(*(fold[1:5] for fold in folds)))
    return Validated(x, y, observed, predicted, samples, time.perf_counter() - start)


def _predict(method: Method, fold: Fold, pool: Pool) -> Floats:
    """Fit the method to what a fold keeps, and return its estimates at the samples that the fold leaves out."""
    run = Run(pool, Feedback())
    method.check_input(fold.layout.kind)
    fitted = method.for_coarser_samples(fold.coarseness).fit(fold.layout, None, run)
    estimates, _ = fitted.values_at(fold.layout, [0], fold.x, fold.y, run, with_error=False)
    return np.asarray(estimates[0])

"""One cross-validation for every method."""

from __future__ import annotations

import dataclasses
import time
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..errors import GridwrightError
from ..feedback import Feedback
from ..gdal_setup import gdal_errors
from ..geometry.planning import Planner
from ..gridding.choice import gridder_for, lay_out
from ..gridding.positions import predict_at
from ..gridding.tiles import Order
from ..methods.base import Method
from ..methods.binning import Binning
from ..methods.energy import Energy
from ..points.cloud import PointLayout
from ..points.points import Points
from ..samples import Layout
from ..swath.metric import Metric
from ..swath.sheet import SwathLayout
from ..swath.swath import Swath
from ..threads import Pool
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
        enough = max(sheet.x.size for sheet in layout.sheets if sheet) >= FEWEST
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
    own: Any = method
    if isinstance(metric := getattr(method, "metric", None), Metric):
        method = dataclasses.replace(own, metric=metric.scaled(fold.coarseness))
    fitted = method.fit(fold.layout, pool, Feedback())
    if not isinstance(fitted, (Energy, Binning)):
        return np.asarray(predict_at(fitted, fold.layout, [0], fold.x, fold.y, pool, with_error=False)[0, 0])
    # These two exist only on a grid.
    planner = Planner(fold.layout.survey(), fold.layout.crs, fold.layout.crs, fitted.needs_samples)
    grid, predicted = planner.plan(None, None, Feedback()), np.full(fold.x.size, np.nan)
    rows, columns = (np.floor(axis).astype(np.intp) for axis in grid.cell_positions(fold.x, fold.y))
    gridder = gridder_for(fold.layout, fitted, Order(grid, dtype="float64"), pool, Feedback())
    for tile, (values,), _ in gridder.blocks(Feedback()):
        row, column = rows - tile.row, columns - tile.column
        inside = (row >= 0) & (row < tile.rows) & (column >= 0) & (column < tile.columns)
        predicted[inside] = values[0, row[inside], column[inside]]
    return predicted

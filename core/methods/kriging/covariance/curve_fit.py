"""Fits a model to the experimental variogram by weighted least squares, as Zinger (2004, section 3.5) does.

A class weighs as its pairs over its squared distance, since short distances decide the map (Pebesma 2004).
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ....base.arrays import Floats
from ....base.dependencies import require
from .experimental import Lags
from .models import Covariance, Model, Variogram

TRIED_RANGES = 60  # before the best is refined
LONGEST_RANGE = 10  # times the distance of the last class


def fit_curve(lags: Lags, given: Variogram, models: tuple[Model, ...]) -> Covariance:
    """Return the model nearest to the `lags` of all directions. Its anisotropy and smoothness are not fitted."""
    fits = [_fit_range(lags, given, model) for model in ((Model(given.model),) if given.model else models)]
    return min(fits, key=lambda fit: fit[0])[1]


def _fit_range(lags: Lags, given: Variogram, model: Model) -> tuple[float, Covariance]:
    if given.range or (model == Model.LINEAR and given.sill is None):  # a line has only its slope
        return _fit_sills(lags, given, model, given.range or float(lags.distance[-1]))

    def misfit(log_range: float) -> float:
        return _fit_sills(lags, given, model, math.exp(log_range))[0]

    tried = np.log(np.geomspace(lags.distance[0], LONGEST_RANGE * lags.distance[-1], TRIED_RANGES))
    best = int(np.argmin([misfit(log_range) for log_range in tried]))
    bracket = tried[max(best - 1, 0)], tried[min(best + 1, TRIED_RANGES - 1)]
    refined = require("scipy.optimize").minimize_scalar(misfit, bounds=bracket, method="bounded")
    return _fit_sills(lags, given, model, math.exp(refined.x))


def _fit_sills(lags: Lags, given: Variogram, model: Model, practical_range: float) -> tuple[float, Covariance]:
    """Return the weighted sum of squares, and the model with the best sill and nugget for this range."""
    unit = Covariance(
        model,
        practical_range,
        azimuth=given.azimuth or 0.0,
        ratio=given.ratio or 1.0,
        smoothness=given.smoothness or 1.0,
    )
    roots = np.sqrt(lags.pairs) / lags.distance  # of the weights
    measured, of_nugget, of_signal = roots * lags.semivariance, roots, roots * unit.semivariance(lags.distance)

    def best_factors(target: Floats, *terms: Floats) -> list[float]:
        return list(map(float, require("scipy.optimize").nnls(np.column_stack(terms), target)[0]))

    if given.sill is not None and given.nugget is not None:
        nugget, signal = given.nugget, given.sill - given.nugget
    elif given.sill is not None:
        nugget = min(*best_factors(measured - given.sill * of_signal, of_nugget - of_signal), given.sill)
        signal = given.sill - nugget
    elif given.nugget is not None:
        nugget, (signal,) = given.nugget, best_factors(measured - given.nugget * of_nugget, of_signal)
    else:
        nugget, signal = best_factors(measured, of_nugget, of_signal)
    squares = float(np.sum((measured - nugget * of_nugget - signal * of_signal) ** 2))
    sill = nugget + signal if given.sill is None else given.sill
    return squares, replace(unit, sill=sill, nugget=nugget)

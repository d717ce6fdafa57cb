"""Measures and fits a variogram, without gridding."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...base.errors import GridwrightError
from ...base.feedback import Feedback
from ...base.gdal_setup import gdal_errors
from ...base.jit import announcing_compilation
from ...base.threads import Pool
from ...geometry.segment_tree import tree_of
from ...samples.kinds import lay_out
from ...samples.layout import Layout
from ...samples.points import Points
from ...samples.swath.swath import Swath
from .covariance.experimental import LagClasses, Lags
from .covariance.models import Fitting, Variogram
from .fitted import FittedKriging
from .method import Kriging


class Variography(NamedTuple):
    """A fitted variogram model, and the experimental variogram to compare it with."""

    variogram: Variogram  # complete, and fit to be given to `Kriging`
    lags: list[Lags]  # all directions together, then each direction


def fit_variogram(
    data: Points | Swath,
    kriging: Kriging | None = None,
    classes: LagClasses | None = None,
    *,
    threads: int | None = None,
    feedback: Feedback | None = None,
) -> Variography:
    """Return the single model that `kriging` would report, and the experimental variogram of what its drift leaves."""
    feedback = feedback or Feedback()
    with gdal_errors(), announcing_compilation(feedback.info), Pool(threads) as pool:
        layout = lay_out(data, pool, feedback)
        fitted, lags = study(layout, kriging or Kriging(), classes or LagClasses(), pool, feedback)
    covariance = fitted.fields[fitted.leaders[0]].covariance
    return Variography(covariance.as_variogram(), lags)


def study(
    layout: Layout, kriging: Kriging, classes: LagClasses, pool: Pool, feedback: Feedback
) -> tuple[FittedKriging, list[Lags]]:
    """Return the fitted model, and the experimental variogram of the band that leads the first band."""
    if len(layout.projected) > 1 and (classes.directions or 1) > 1:
        raise GridwrightError("The samples span too much of the globe for directions. Leave DIRECTIONS empty.")
    fitted = kriging.fit_model(layout, pool, feedback, classes=classes)
    if kriging.fitting == Fitting.LEAST_SQUARES and classes.longest is None:
        classes = replace(
            classes, longest=float(np.linalg.norm(np.ptp(fitted.observations.sites.matrix(), axis=0))) / 3
        )
    return fitted, lags_of(fitted, fitted.leaders[0], classes, feedback)


def lags_of(fitted: FittedKriging, number: int, classes: LagClasses, feedback: Feedback) -> list[Lags]:
    """Return the experimental variogram of one field, on the pairs that no fault separates."""
    samples, residuals = fitted.residuals(number)
    faults = tree_of(fitted.barriers.faults) if fitted.barriers else None
    return classes.measure(
        samples.sites, residuals, fitted.fields[number].covariance, feedback, samples.in_sight(faults)
    )

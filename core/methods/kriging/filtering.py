"""Least-squares filtering at points: signal, noise and gross errors, and predictions at other points."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Floats, Mask
from ...base.errors import GridwrightError, check_range
from ...base.feedback import Feedback, Phase
from ...base.gdal_setup import gdal_errors
from ...base.jit import announcing_compilation
from ...base.run import Run
from ...base.threads import Pool
from ...geometry.charts import Sites
from ...samples.layout import Layout
from ...samples.points import Points
from ...samples.projected_points import PointLayout
from .covariance.drift import combine
from .covariance.fitting import ENOUGH
from .fitted import FittedKriging
from .least_squares import LeastSquares
from .snooping import culprits, standardised_errors

THRESHOLD = 3.29  # standard deviations, which one sound value in a thousand exceeds
ROUNDS = 6


class Estimates(NamedTuple):
    """Arrays are (components, points)."""

    signal: Floats  # with the trend restored
    trend: Floats
    standard_error: Floats  # of the signal


class Filtered(NamedTuple):
    """Arrays are (components, points), in the order of `Points.x`."""

    reference: Estimates
    noise: Floats  # the value less the signal
    test: Floats  # the error when predicted from the other sound points, in standard deviations
    gross: Mask  # (points,): some component's test exceeds the threshold
    predicted: Estimates | None
    fitted: dict[str, float | None]


def filter_points(
    points: Points,
    method: LeastSquares | None = None,
    at: tuple[ArrayLike, ArrayLike] | None = None,
    *,
    threshold: float = THRESHOLD,
    exclude: bool = False,
    threads: int | None = None,
    feedback: Feedback | None = None,
) -> Filtered:
    """Split each point's values into signal and noise (Kraus and Mikhail 1972, eqs. 22 to 24).

    Args:
        points: the reference points, with one to three components.
        at: x and y, in the points' CRS, of further positions to predict the signal at.
        threshold: the test value above which a point is flagged as a gross error.
        exclude: leaves the flagged points out of the fit and of every prediction.
    """
    method, feedback = method or LeastSquares(), feedback or Feedback()
    check_range("THRESHOLD", threshold, 1)
    if at is not None and np.shape(at[0]) != np.shape(at[1]):
        raise GridwrightError("The x and y to predict at differ in shape. Give one y for each x.")
    with gdal_errors(), announcing_compilation(feedback.info), Pool(threads) as pool:
        layout = PointLayout(points, pool, feedback)
        test = _snoop(points, layout, method, threshold, pool, Phase(feedback, 0, 0.7))
        gross = np.asarray((abs(test) > threshold).any(axis=0))
        if gross.any():
            fate = "They are left out." if exclude else "They still count; EXCLUDE_GROSS_ERRORS leaves them out."
            feedback.warn(f"{gross.sum():,} points are over {threshold:g} standard deviations off. {fate}")
            layout = PointLayout(points.take(~gross), pool, Feedback()) if exclude else layout
        predictor = method.fit(layout, None, Run(pool, Phase(feedback, 0.7, 0.8)))

        def estimates(x: ArrayLike, y: ArrayLike) -> Estimates:
            x, y = (np.asarray(axis, np.float64).ravel() for axis in (x, y))
            signal, error = predictor.values_at(layout, range(len(points.bands)), x, y, Run(pool, feedback))
            trend = _located(predictor, layout, x, y)[1]
            return Estimates(signal, trend if predictor.mixing is None else predictor.mixing @ trend, error)

        reference = estimates(points.x, points.y)
        noise = np.array([band.unpack() for band in points.bands]) - reference.signal
        return Filtered(reference, noise, test, gross, None if at is None else estimates(*at), predictor.summary)


def _snoop(
    points: Points, layout: Layout, method: LeastSquares, threshold: float, pool: Pool, feedback: Feedback
) -> Floats:
    """Set the worst points aside and fit again, so that they neither hide each other nor blame their neighbours."""
    sound = np.ones(points.x.size, np.bool_)
    test: Floats = np.full((len(points.bands), points.x.size), np.nan)
    for done in range(ROUNDS):
        predictor = method.model_of(layout, pool, Feedback())
        if predictor.observations.count < ENOUGH:
            if not done:
                feedback.warn(f"Fewer than {ENOUGH} positions cannot be tested for gross errors.")
            break
        sites, trends = _located(predictor, layout, points.x, points.y)
        residuals = np.array([band.unpack() for band in predictor.recast(points.bands)]) - trends
        test, around = standardised_errors(predictor, sites, residuals, sound)
        worst = culprits(np.where(sound, abs(test).max(axis=0), 0), around, threshold)
        feedback.progress((done + 1) / ROUNDS)
        if not worst:
            break
        sound[worst] = False
        layout = PointLayout(points.take(sound), pool, Feedback())
    return test


def _located(predictor: FittedKriging, layout: Layout, x: Floats, y: Floats) -> tuple[Sites, Floats]:
    """Return positions in space, and each field's trend there."""
    places = np.full((3, x.size), np.nan)
    trends = np.full((len(predictor.fields), x.size), np.nan)
    for number, chosen, chart_x, chart_y in layout.atlas.place_targets(x, y):
        chart = layout.atlas.charts[number]
        lifted, terms = chart.lift(chart_x, chart_y).matrix().T, predictor.drift(chart, chart_x, chart_y)
        places[: len(lifted), chosen] = lifted
        for trend, own in zip(trends, predictor.fields):
            trend[chosen] = own.mean + combine(own.drift.coefficients, terms)
    return Sites(places[0], places[1], places[2, : x.size if predictor.observations.sites.z.size else 0]), trends

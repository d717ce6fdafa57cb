"""Least-squares filtering at points: signal, noise and gross errors, and predictions at other points."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Floats, Mask
from ...base.errors import GridwrightError, check_range
from ...base.feedback import Feedback, Phase, counted
from ...base.gdal_setup import gdal_errors
from ...base.jit import announcing_compilation
from ...base.run import Run
from ...base.threads import Pool
from ...geometry.charts import Sites
from ...samples.layout import Layout
from ...samples.points import Points
from ...samples.projected_points import PointLayout
from .covariance.drift import combine
from .covariance.fitting import MIN_SAMPLES
from .fitted import FittedKriging
from .least_squares import LeastSquares
from .snooping import standardised_errors, worst_points

THRESHOLD = 3.29  # standard deviations, which one sound value in a thousand exceeds
MAX_ROUNDS = 6  # of setting points aside and fitting again
TESTED, FITTED = 0.7, 0.8  # shares of the progress


class Estimates(NamedTuple):
    """The filtered values at some points. Arrays are (components, points)."""

    signal: Floats  # with the trend restored
    trend: Floats
    standard_error: Floats  # of the signal


class Filtered(NamedTuple):
    """What `filter_points` returns. Arrays are (components, points), in the order of `Points.x`."""

    reference: Estimates  # at the given points
    noise: Floats  # the value less the signal
    test: Floats  # the error when predicted from the other sound points, in standard deviations
    gross: Mask  # (points,): some component's test exceeds the threshold
    predicted: Estimates | None  # at the further positions
    fitted: dict[str, float | None]  # the covariance function, under the names of the algorithm's outputs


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
    method = method or LeastSquares()
    feedback = feedback or Feedback()
    check_range("THRESHOLD", threshold, 1)
    if at is not None and np.shape(at[0]) != np.shape(at[1]):
        raise GridwrightError("The x and y to predict at differ in shape. Give one y for each x.")
    with gdal_errors(), announcing_compilation(feedback.info), Pool(threads) as pool:
        layout = PointLayout(points, pool, feedback)
        test = _snoop(points, layout, method, threshold, pool, Phase(feedback, 0, TESTED))
        gross = np.asarray((abs(test) > threshold).any(axis=0))
        if gross.any():
            fate = "They are left out." if exclude else "They still count; EXCLUDE_GROSS_ERRORS leaves them out."
            feedback.warn(f"Found {counted(gross.sum(), 'point')} over {threshold:g} standard deviations off. {fate}")
            if exclude:
                layout = PointLayout(points.take(~gross), pool, Feedback())
        run = Run(pool, feedback)
        fitted = method.fit(layout, None, run.phase(TESTED, FITTED))

        def estimates_at(x: ArrayLike, y: ArrayLike) -> Estimates:
            x, y = np.asarray(x, np.float64).ravel(), np.asarray(y, np.float64).ravel()
            signal, standard_error = fitted.values_at(layout, range(len(points.bands)), x, y, run)
            trend = _sites_and_trends(fitted, layout, x, y)[1]
            if fitted.mixing is not None:
                trend = fitted.mixing @ trend
            return Estimates(signal, trend, standard_error)

        reference = estimates_at(points.x, points.y)
        noise = np.array([band.unpack() for band in points.bands]) - reference.signal
        predicted = None if at is None else estimates_at(*at)
        return Filtered(reference, noise, test, gross, predicted, fitted=fitted.summary)


def _snoop(
    points: Points, layout: Layout, method: LeastSquares, threshold: float, pool: Pool, feedback: Feedback
) -> Floats:
    """Return the test values as (components, points); NaN if there are too few points.

    Each round sets the worst points aside and fits again, so that they neither hide each other nor blame neighbours.
    """
    is_sound = np.ones(points.x.size, np.bool_)
    test: Floats = np.full((len(points.bands), points.x.size), np.nan)
    for rounds_done in range(MAX_ROUNDS):
        fitted = method.fit_model(layout, pool, Feedback())
        if fitted.observations.count < MIN_SAMPLES:
            if rounds_done == 0:
                feedback.warn(f"Fewer than {MIN_SAMPLES} positions cannot be tested for gross errors.")
            break
        sites, trends = _sites_and_trends(fitted, layout, points.x, points.y)
        residuals = np.array([band.unpack() for band in fitted.transform(points.bands)]) - trends
        test, nearby = standardised_errors(fitted, sites, residuals, is_sound)
        worst = worst_points(np.where(is_sound, abs(test).max(axis=0), 0), nearby, threshold)
        feedback.progress((rounds_done + 1) / MAX_ROUNDS)
        if not worst:
            break
        is_sound[worst] = False
        layout = PointLayout(points.take(is_sound), pool, Feedback())
    return test


def _sites_and_trends(fitted: FittedKriging, layout: Layout, x: Floats, y: Floats) -> tuple[Sites, Floats]:
    """Take flat positions in the layout's CRS. Return them in space, and the trends there as (fields, positions)."""
    positions = np.full((3, x.size), np.nan)
    trends = np.full((len(fitted.fields), x.size), np.nan)
    for chart_number, on_chart, chart_x, chart_y in layout.atlas.place_targets(x, y):
        chart = layout.atlas.charts[chart_number]
        lifted = chart.lift(chart_x, chart_y).matrix().T
        positions[: len(lifted), on_chart] = lifted
        terms = fitted.drift(chart, chart_x, chart_y)
        for trend, field in zip(trends, fitted.fields):
            trend[on_chart] = field.mean + combine(field.drift.coefficients, terms)
    site_x, site_y, site_z = positions
    if not fitted.observations.sites.z.size:  # on a plane
        site_z = site_z[:0]
    return Sites(site_x, site_y, site_z), trends

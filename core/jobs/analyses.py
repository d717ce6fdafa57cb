"""Jobs whose results are tables: a variogram, least-squares filtering at points, and tuning."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.bands import component_name
from ..base.feedback import Feedback, Phase
from ..base.threads import Pool
from ..geometry.crs import Transform, parse_crs, to_wkt
from ..gridding.contract import Method
from ..io.readers.options import PointInput
from ..io.readers.points.vector import read_vertices
from ..methods.kriging.covariance.experimental import LagClasses, Lags
from ..methods.kriging.covariance.models import Covariance
from ..methods.kriging.filtering import Estimates, filter_points
from ..methods.kriging.least_squares import LeastSquares
from ..methods.kriging.method import Kriging
from ..methods.kriging.variography import study
from ..methods.selection.folds import Validation
from ..methods.selection.tuning import Tuned
from ..samples.points import Points
from ..samples.projected_points import PointLayout
from ..samples.swath.projected import SwathLayout
from ..samples.swath.swath import Swath
from .job import Job
from .reports.page import Page
from .reports.validation import tuning_page
from .reports.variogram import variogram_page

Columns = dict[str, Array]  # a table, as flat arrays of one length under their columns' names


class Analysis(NamedTuple):
    """What an analysis has to write and to tell."""

    tables: dict[str, Columns]  # by output. Point tables start with "row" in the source, "x" and "y"
    summary: dict[str, float | None]  # the algorithm's numeric outputs
    page: Page | None = None  # the report, if one is wanted
    crs: str = ""  # of the input's points, as WKT


def _variogram(job: Job, points: Points, method: Method, feedback: Feedback) -> Analysis:
    """Measure the points' variogram, and tabulate it beside the fitted model."""
    assert isinstance(method, Kriging)  # nosec B101 # the algorithm always names this method
    classes = LagClasses(**job.options)
    with Pool() as pool:
        fitted, directions = study(PointLayout(points, pool, feedback), method, classes, pool, feedback)
    tables = [_lag_table(lags, fitted.fields[0].covariance) for lags in directions]
    joined = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    band_names = [band.info.name for band in points.bands]
    page = variogram_page(fitted, band_names, directions) if job.output.report_path else None
    return Analysis(tables={"OUTPUT": joined}, summary=fitted.summary, page=page)


def _lag_table(lags: Lags, model: Covariance) -> Columns:
    """Return a row for each class of distance. The azimuth is NaN for all directions together."""
    return {
        "azimuth": np.full(lags.distance.size, np.nan if lags.azimuth is None else lags.azimuth),
        "distance": lags.distance,
        "pairs": lags.pairs,
        "semivariance": lags.semivariance,
        "covariance": lags.covariance,
        "model": model.semivariance(lags.distance, lags.azimuth),
    }


def _least_squares_at_points(job: Job, points: Points, method: Method, feedback: Feedback) -> Analysis:
    """Split the points' values into trend, signal and noise, and predict at PREDICT_AT's points if there are any."""
    assert isinstance(method, LeastSquares)  # nosec B101 # the algorithm always names this method
    options = dict(job.options)
    target_input = options.pop("targets", None)
    tables: dict[str, Columns] = {}
    target_positions = None
    if target_input:
        targets = read_vertices(PointInput(**target_input), Phase(feedback, 0, 0))
        target_crs = parse_crs(target_input["crs"])
        if (target_crs is None) != (points.crs is None):
            feedback.warn("Only one of the two point inputs has a CRS, so both are taken to be in it.")
        target_positions = Transform(target_crs, points.crs)(targets.x, targets.y)
        tables["OUTPUT_PREDICTED"] = {"row": targets.rows, "x": targets.x, "y": targets.y}
    filtered = filter_points(points, method, target_positions, **options, feedback=feedback)

    quantities: Columns = {}
    if points.contours or not getattr(job.source, "is_layer", False):
        quantities["value"] = np.atleast_2d(points.values).astype(float)
    quantities |= _quantities_of(filtered.reference)
    quantities |= {"noise": filtered.noise, "test": filtered.test}
    tables["OUTPUT"] = {
        "row": points.rows,
        "x": points.x,
        "y": points.y,
        **_by_component(quantities),
        "gross": filtered.gross.astype(np.int32),
    }
    if filtered.predicted:
        tables["OUTPUT_PREDICTED"] |= _by_component(_quantities_of(filtered.predicted))
        unpredicted = int(np.isnan(filtered.predicted.signal[0]).sum())
        if unpredicted:
            feedback.warn(f"{unpredicted:,} of PREDICT_AT's points have no position, or lie across the globe.")
    summary = filtered.fitted | {"GROSS_ERRORS": int(filtered.gross.sum())}
    return Analysis(tables=tables, summary=summary, crs=to_wkt(points.crs))


def _quantities_of(estimates: Estimates) -> Columns:
    return {"trend": estimates.trend, "signal": estimates.signal, "error": estimates.standard_error}


def _by_component(quantities: Columns) -> Columns:
    """Turn arrays of (components, points) into columns: trend, signal and so on, then trend_2, signal_2."""
    columns = {}
    for component in range(len(quantities["signal"])):
        for name, values in quantities.items():
            columns[component_name(name, component)] = values[component]
    return columns


def _tune_swath(job: Job, swath: Swath, method: Any, feedback: Feedback) -> Analysis:
    """Tune the method's widths, and tabulate the relative errors in per cent."""
    with Pool() as pool:
        tuned = Tuned(method, Validation(**job.options["validation"]))
        tuning = tuned.tune(SwathLayout(swath, pool, feedback), pool, feedback)
    overall, structured, flat = 100 * np.array(list(tuning.errors.values())).T
    table = {"widths": np.array(list(tuning.errors)), "all": overall, "structured": structured, "flat": flat}
    page = tuning_page(tuning) if job.output.report_path else None
    return Analysis(tables={"OUTPUT": table}, summary=tuning.summary, page=page)


# By `Job.analysis`. Each takes the job, the samples of its input, its method and the feedback.
ANALYSES: dict[str, Callable[[Job, Any, Method, Feedback], Analysis]] = {
    "variogram": _variogram,
    "leastsquaresatpoints": _least_squares_at_points,
    "tuneswath": _tune_swath,
}

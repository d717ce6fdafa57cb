"""Jobs whose results are tables: a variogram, least-squares filtering at points, and tuning."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.bands import numbered
from ..base.feedback import Feedback, Phase
from ..base.threads import Pool
from ..geometry.crs import Transform, parse_crs, to_wkt
from ..gridding.contract import Method
from ..io.readers.options import PointInput
from ..io.readers.vector import read_vertices
from ..methods.kriging.covariance.experimental import LagClasses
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

Columns = dict[str, Array]


class Analysis(NamedTuple):
    tables: dict[str, Columns]  # by output. Point tables start with "row" in the source, "x" and "y"
    numbers: dict[str, float | None]
    page: Page | None = None
    crs: str = ""


def _variogram(job: Job, points: Points, method: Method, feedback: Feedback) -> Analysis:
    assert isinstance(method, Kriging)  # nosec B101 # the algorithm always names this method
    classes = LagClasses(**job.options)
    with Pool() as pool:
        predictor, measured = study(PointLayout(points, pool, feedback), method, classes, pool, feedback)
    model, parts = predictor.fields[0].covariance, []
    for azimuth, distance, *counted in measured:
        direction = np.full(distance.size, np.nan if azimuth is None else azimuth)
        parts.append([direction, distance, *counted, model.semivariance(distance, azimuth)])
    names = ("azimuth", "distance", "pairs", "semivariance", "covariance", "model")
    table = {name: np.concatenate(column) for name, column in zip(names, zip(*parts))}
    bands = [band.info.name for band in points.bands]
    page = variogram_page(predictor, bands, measured) if job.output.report_path else None
    return Analysis({"OUTPUT": table}, predictor.summary, page)


def _at_points(job: Job, points: Points, method: Method, feedback: Feedback) -> Analysis:
    assert isinstance(method, LeastSquares)  # nosec B101 # the algorithm always names this method
    options, at, tables = dict(job.options), None, {}
    if wanted := options.pop("targets", None):
        vertices, crs = read_vertices(PointInput(**wanted), Phase(feedback, 0, 0)), parse_crs(wanted["crs"])
        if (crs is None) != (points.crs is None):
            feedback.warn("Only one of the two point inputs has a CRS, so both are taken to be in it.")
        at = Transform(crs, points.crs)(vertices.x, vertices.y)
        tables["OUTPUT_PREDICTED"] = {"row": vertices.rows, "x": vertices.x, "y": vertices.y}
    result = filter_points(points, method, at, **options, feedback=feedback)
    own = tables["OUTPUT"] = {"row": points.rows, "x": points.x, "y": points.y}
    values = {} if getattr(job.source, "is_layer", False) else {"value": np.atleast_2d(points.values).astype(float)}
    own |= _by_component({**values, **_named(result.reference), "noise": result.noise, "test": result.test})
    own["gross"] = result.gross.astype(np.int32)
    if result.predicted:
        tables["OUTPUT_PREDICTED"] |= _by_component(_named(result.predicted))
        if lost := int(np.isnan(result.predicted.signal[0]).sum()):
            feedback.warn(f"{lost:,} of PREDICT_AT's points have no position, or lie across the globe.")
    return Analysis(tables, result.fitted | {"GROSS_ERRORS": int(result.gross.sum())}, crs=to_wkt(points.crs))


def _named(estimates: Estimates) -> Columns:
    return {"trend": estimates.trend, "signal": estimates.signal, "error": estimates.standard_error}


def _by_component(quantities: Columns) -> Columns:
    count = len(quantities["signal"])
    return {numbered(name, place): rows[place] for place in range(count) for name, rows in quantities.items()}


def _tune_swath(job: Job, swath: Swath, method: Any, feedback: Feedback) -> Analysis:
    with Pool() as pool:
        tuned = Tuned(method, Validation(**job.options["validation"]))
        tuning = tuned.tune(SwathLayout(swath, pool, feedback), pool, feedback)
    errors = dict(zip(("all", "structured", "flat"), 100 * np.array(list(tuning.errors.values())).T))
    table = {"widths": np.array(list(tuning.errors)), **errors}
    return Analysis({"OUTPUT": table}, tuning.summary, tuning_page(tuning) if job.output.report_path else None)


ANALYSES: dict[str, Callable[[Job, Any, Method, Feedback], Analysis]] = {
    "variogram": _variogram,
    "leastsquaresatpoints": _at_points,
    "tuneswath": _tune_swath,
}

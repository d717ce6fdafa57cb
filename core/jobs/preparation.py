"""Fits, tunes or chooses a raster job's method, and gathers what there is to tell about that."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..errors import GridwrightError
from ..feedback import Feedback
from ..gridding.tiles import Tiles
from ..methods.base import Method
from ..prediction.predictor import Predictor
from ..reports.page import Page
from ..reports.validation import choice_page, comparison_page
from ..reports.variogram import variogram_page
from ..samples import Layout
from ..threads import Pool
from ..validation.choosing import Auto
from ..validation.comparison import Comparer, Comparison
from ..validation.tuning import Tuned
from .analyses import Columns
from .job import Job


class Prepared(NamedTuple):
    method: Method
    findings: dict[str, Any]
    page: Callable[[Tiles], Page]  # to be called once the raster is made
    tables: dict[str, Columns]


def prepare(job: Job, asked: Method, layout: Layout, pool: Pool, feedback: Feedback) -> Prepared:
    if isinstance(asked, Auto):
        choice = asked.choose(layout, pool, feedback)
        residuals: Columns = {name: np.empty(0) for name in ("x", "y", "observed", "predicted", "residual")}
        if choice.entry:  # a sample that was tested twice is listed once
            once = np.unique(choice.entry.validated.samples, return_index=True)[1]
            x, y, observed, predicted = (part[once] for part in choice.entry.validated[:4])
            residuals = dict(zip(residuals, (x, y, observed, predicted, predicted - observed)))
        method = choice.winner.method.fit(layout, pool, feedback)
        return Prepared(method, choice.findings, lambda _: choice_page(choice), {"OUTPUT_RESIDUALS": residuals})
    own: Any = asked
    method = (Tuned(own) if job.options.get("tune") else asked).fit(layout, pool, feedback)
    if job.output.report_path and not isinstance(method, (Predictor, Comparison)):
        raise GridwrightError("OUTPUT_REPORT shows a variogram, and this run uses none. Turn USE_VARIOGRAM on.")

    def page(gridder: Tiles) -> Page:
        if isinstance(gridder, Comparer):
            return comparison_page(gridder.findings, gridder.pairs)
        assert isinstance(method, Predictor)  # nosec B101 # a report of any other is refused above
        return variogram_page(method, [band.info.name for band in layout.bands])

    return Prepared(method, method.findings, page, {})

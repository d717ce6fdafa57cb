"""Finds each target's neighbours in a method's metric, for swaths and points alike."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..base.arrays import Floats
from ..base.errors import GridwrightError
from ..base.feedback import Feedback
from ..base.threads import Pool
from ..geometry.search import EUCLIDEAN, Neighbours
from ..gridding.weights import Targets
from ..samples.layout import Samples
from ..samples.stretch import Stretch
from ..samples.swath.metric import Anisotropy, Metric, Widths
from ..samples.swath.projected import ProjectedSwath

Kind = TypeVar("Kind", Metric, Stretch)
SPARSE = 10_000  # points on a chart

# Ranking and inverse distances depend on the metric's shape alone, so one set of widths serves both.
WIDTHS = {
    Anisotropy.STRUCTURE: Widths(0.4, 0.1, 0.15, 1.2),
    Anisotropy.FOOTPRINT: Widths(1.0, 0.7, 0.7),
}


def metric_or(default: Kind, given: Metric | Stretch | None) -> Kind:
    if given is not None and not isinstance(given, type(default)):
        raise GridwrightError("A Metric is for swaths, and a Stretch for points. Give the other, or none.")
    return default if given is None else given


def check_sectors(sectors: int | None) -> None:
    if sectors not in (None, 1, 4, 8):
        raise GridwrightError(f"SECTORS must be 1, 4 or 8, not {sectors}. Leave it empty for the default.")


def neighbourhood(
    samples: Samples,
    metric: Metric | Stretch,
    count: int,
    radius: float | None,
    sectors: int,
    pool: Pool,
    feedback: Feedback,
) -> Callable[[Targets], Neighbours]:
    """Return a search for `count` neighbours in all, shared evenly among the sectors."""
    search, own_forms = samples.search(pool), EUCLIDEAN
    if isinstance(samples, ProjectedSwath) and isinstance(metric, Metric):
        if radius is not None:
            raise GridwrightError("A radius applies to points. For a swath, give max_distance.")
        if metric.kind != Anisotropy.ISOTROPIC:
            own_forms = metric.field(samples, WIDTHS, pool, feedback).forms

    scales = _varying_scales(samples)
    spare = bool(scales.size) and sectors == 1  # candidates, since the order may change

    def find(targets: Targets) -> Neighbours:
        forms, form_of = own_forms, targets.home
        if isinstance(metric, Stretch) and metric.ratio != 1:
            forms = metric.forms(samples.chart, targets.x, targets.y)
            form_of = np.arange(targets.x.size, dtype=np.int32).reshape(targets.x.shape) % len(forms)
        reach = None if radius is None else radius * samples.chart.scale(targets.x, targets.y)
        share = 2 * count + 4 if spare else -(-count // sectors)
        found = search.nearest(targets.x, targets.y, share, targets.usable, forms, form_of, reach, sectors)
        if not scales.size:
            return found
        # On a stereographic chart, a distance is the chord times the geometric mean of the scales at its ends.
        squares = found.squared_distances * (samples.chart.scale(targets.x, targets.y)[:, None] / scales[found.indices])
        order = np.argsort(squares, axis=1, kind="stable")[:, : count if spare else None]
        return Neighbours(np.take_along_axis(found.indices, order, 1), np.take_along_axis(squares, order, 1))

    return find


def _varying_scales(samples: Samples) -> Floats:
    """Return the chart's scale at each sample if they are so sparse that it changes between neighbours."""
    if samples.has_footprint or samples.x.size > SPARSE:
        return np.empty(0)
    scales = samples.chart.scale(samples.x, samples.y)
    return scales if scales.max() > 1.1 * scales.min() else np.empty(0)

"""Finds each target's neighbours in a method's metric, for swaths and points alike."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..errors import GridwrightError
from ..feedback import Feedback
from ..geometry.search import EUCLIDEAN, Neighbours
from ..points.stretch import Stretch
from ..samples import Samples
from ..swath.metric import Anisotropy, Metric, Widths
from ..swath.sheet import Sheet
from ..threads import Pool
from .base import Targets

Kind = TypeVar("Kind", Metric, Stretch)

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
    if isinstance(samples, Sheet) and isinstance(metric, Metric):
        if radius is not None:
            raise GridwrightError("A radius applies to points. For a swath, give max_distance.")
        if metric.kind != Anisotropy.ISOTROPIC:
            own_forms = metric.field(samples, WIDTHS, pool, feedback).forms

    def find(targets: Targets) -> Neighbours:
        forms, form_of = own_forms, targets.home
        if isinstance(metric, Stretch) and metric.ratio != 1:
            forms = metric.forms(samples.chart, targets.x, targets.y)
            form_of = np.arange(targets.x.size, dtype=np.int32).reshape(targets.x.shape) % len(forms)
        reach = None if radius is None else radius * samples.chart.scale(targets.x, targets.y)
        return search.nearest(
            targets.x, targets.y, -(-count // sectors), targets.usable, forms, form_of, reach, sectors
        )

    return find

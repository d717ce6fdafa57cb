"""Finds each target's neighbours in a method's metric, for swaths and points alike."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..base.arrays import Floats, Integers
from ..base.errors import GridwrightError
from ..base.feedback import Feedback
from ..base.threads import Pool
from ..geometry.search import EUCLIDEAN, Neighbours
from ..gridding.weights import MAX_NEIGHBOURS, Targets
from ..samples.layout import Samples
from ..samples.stretch import Stretch
from ..samples.swath.metric import Anisotropy, Metric, Widths
from ..samples.swath.projected import ProjectedSwath
from .barriers.sight import Sight

MetricType = TypeVar("MetricType", Metric, Stretch)
SPARSE = 10_000  # up to so many points on a chart, its scale may change between neighbours
SPARE_FACTOR, SPARE_CANDIDATES = 3, 28  # give the candidates among which hidden neighbours are replaced
EVEN_SCALE = 1.1  # up to this ratio of the largest scale to the least, that change is ignored

# Ranking and inverse distances depend on the metric's shape alone, so one set of widths serves both.
WIDTHS = {
    Anisotropy.STRUCTURE: Widths(tangent=0.4, normal=0.1, motion=0.15, surface=1.2),
    Anisotropy.FOOTPRINT: Widths(tangent=1.0, normal=0.7, motion=0.7),
}


def metric_or(default: MetricType, given: Metric | Stretch | None) -> MetricType:
    """Return the `given` metric, or the `default` for None. Refuse one of another type than the default."""
    if given is not None and not isinstance(given, type(default)):
        raise GridwrightError("A Metric is for swaths, and a Stretch for points. Give the other, or none.")
    return default if given is None else given


def check_sectors(sectors: int | None) -> None:
    """Refuse a number of sectors that the search does not offer."""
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
    sight: Sight | None = None,
) -> Callable[[Targets], Neighbours]:
    """Return a search for `count` neighbours in all, shared evenly among the sectors and rounded up in each.

    For points, it looks no farther than `radius` on the ground. A swath takes no radius.
    With a `sight`, it finds only the samples that no fault hides.
    """
    if sight:
        more = max(count, min(SPARE_FACTOR * count + SPARE_CANDIDATES, MAX_NEIGHBOURS))
        find_nearest, find_more = (
            neighbourhood(samples, metric, own, radius, sectors, pool, feedback) for own in (count, more)
        )
        return sight.finder(find_nearest, find_more, sectors, reaches_round_corners=radius is None)
    search = samples.search(pool)
    sample_forms = EUCLIDEAN
    if isinstance(samples, ProjectedSwath) and isinstance(metric, Metric):
        if radius is not None:
            raise GridwrightError("A radius applies to points. For a swath, give max_distance.")
        if metric.kind != Anisotropy.ISOTROPIC:
            sample_forms = metric.field(samples, WIDTHS, pool, feedback).forms

    scales = _varying_scales(samples)
    # Correcting for the scale may change the order, so more candidates are sought and the nearest are kept.
    seeks_extra = bool(scales.size) and sectors == 1
    sought_per_sector = 2 * count + 4 if seeks_extra else math.ceil(count / sectors)

    def find(targets: Targets) -> Neighbours:
        if isinstance(metric, Stretch) and metric.ratio != 1:
            forms = metric.forms(samples.chart, targets.x, targets.y)
            # Each target has a row of its own, or all share the only one.
            form_of: Integers = np.arange(targets.x.size, dtype=np.int32).reshape(targets.x.shape) % len(forms)
        else:
            forms = sample_forms
            form_of = targets.home
        reach = None if radius is None else radius * samples.chart.scale(targets.x, targets.y)
        nearest = search.nearest(
            targets.x, targets.y, sought_per_sector, targets.usable, forms, form_of, reach, sectors
        )
        if not scales.size:
            return nearest

        # On a stereographic chart, a distance is the chord times the geometric mean of the scales at its ends.
        target_scales = samples.chart.scale(targets.x, targets.y)[:, None]
        squared_distances = nearest.squared_distances * (target_scales / scales[nearest.indices])
        order = np.argsort(squared_distances, axis=1, kind="stable")
        if seeks_extra:
            order = order[:, :count]
        return Neighbours(
            indices=np.take_along_axis(nearest.indices, order, axis=1),
            squared_distances=np.take_along_axis(squared_distances, order, axis=1),
        )

    return find


def _varying_scales(samples: Samples) -> Floats:
    """Return the chart's scale at each sample if they are so sparse that it changes between neighbours; else none."""
    if samples.has_footprint or samples.x.size > SPARSE:
        return np.empty(0)
    scales = samples.chart.scale(samples.x, samples.y)
    return scales if scales.max() > EVEN_SCALE * scales.min() else np.empty(0)

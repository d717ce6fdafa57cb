"""Nearest neighbour (Ringaby et al. 2014, eq. 24), and the nearest vertex of the triangle (Zinger 2004, 3.3)."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..base.errors import GridwrightError, check_range
from ..base.run import Run
from ..geometry.grid import Grid
from ..gridding.contract import Candidate, Halo
from ..gridding.stencil import Stencil
from ..gridding.weighting import FittedWeighting
from ..gridding.weights import Estimator, Targets, Weigher
from ..samples.layout import Layout, Samples
from ..samples.lines import Lines
from ..samples.stretch import Stretch
from ..samples.swath.metric import Anisotropy, Metric
from .barriers.barriers import Barriers
from .barriers.fitted import with_its_lines
from .barriers.sight import Sight
from .metric_method import MetricMethod
from .neighbourhood import metric_or, neighbourhood
from .triangles import Triangles, weigh_on_triangles


@dataclass(frozen=True)
class Nearest(MetricMethod):
    """Copies the nearest sample, so that classes and spectra stay as they were measured.

    `metric` is a `Metric` for swaths and a `Stretch` for points; by default distance is plain.
    Points farther than `radius` are not used. With `in_triangle`, only the corners of the
    Delaunay triangle around the target compete. A point behind one of the `faults` does not.
    """

    name = "nearest"
    label = "nearest neighbour"
    ignores_values = True

    radius: float | None = None
    in_triangle: bool = False
    faults: Lines | None = None

    def __post_init__(self) -> None:
        check_range("RADIUS", self.radius, 0, open_below=True)
        if self.in_triangle and (_is_anisotropic(self.metric) or self.radius or self.faults):
            raise GridwrightError(
                "IN_TRIANGLE measures plain distance to three corners. Leave METRIC isotropic, and RATIO, RADIUS "
                "and FAULTS empty; MAX_DISTANCE limits its reach."
            )

    @property
    def copies_values(self) -> bool:
        return True

    def candidates(self, layout: Layout, run: Run) -> Iterable[Candidate]:
        yield Candidate(self, {}, risk=90)

    @property
    def halo(self) -> Halo:
        return self.halo_of_search(1, self.radius)

    def fit(self, layout: Layout, grid: Grid | None, run: Run) -> FittedWeighting:
        return with_its_lines(self, layout, run)

    def prepare(self, samples: Samples, run: Run, barriers: Barriers | None = None) -> Weigher:
        if self.in_triangle:
            return weigh_on_triangles(samples, max_edge=None, pool=run.pool, prepare=_nearest_corner)
        isotropic = Metric(Anisotropy.ISOTROPIC)
        metric = metric_or(isotropic, self.metric) if samples.has_footprint else metric_or(Stretch(), self.metric)
        find_nearest = neighbourhood(
            samples,
            metric,
            count=1,
            radius=self.radius,
            sectors=1,
            pool=run.pool,
            feedback=run.feedback,
            sight=Sight(samples, barriers, run) if barriers else None,
        )

        def weigh(targets: Targets) -> Stencil:
            nearest = find_nearest(targets)
            weights = np.ones(nearest.indices.shape, np.float32)
            return Stencil.uniform(nearest.indices, weights, empty=nearest.none_found)

        return weigh


def _is_anisotropic(metric: Metric | Stretch | None) -> bool:
    if isinstance(metric, Stretch):
        return metric.ratio != 1
    return metric is not None and metric.kind != Anisotropy.ISOTROPIC


def _nearest_corner(triangles: Triangles) -> Weigher:
    """Return a weigher that gives each target the nearest corner of its triangle."""

    def weigh(targets: Targets) -> Estimator:
        location = triangles.locate(targets.x, targets.y)
        dx = triangles.x[location.vertices] - targets.x[:, None]
        dy = triangles.y[location.vertices] - targets.y[:, None]
        nearest_corner = (dx * dx + dy * dy).argmin(axis=1)
        vertex = np.take_along_axis(location.vertices, nearest_corner[:, None], axis=1)
        stencil = Stencil.uniform(vertex, np.ones(vertex.shape, np.float32))
        return triangles.finish(stencil, location, targets)

    return weigh

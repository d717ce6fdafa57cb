"""Nearest neighbour (Ringaby et al. 2014, eq. 24), and the nearest vertex of the triangle (Zinger 2004, 3.3)."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..base.errors import GridwrightError, check_range
from ..base.run import Run
from ..gridding.contract import Candidate, Halo
from ..gridding.stencil import Stencil
from ..gridding.weights import Targets, Weigher
from ..samples.layout import Layout, Samples
from ..samples.stretch import Stretch
from ..samples.swath.metric import Anisotropy, Metric
from .metric_method import MetricMethod
from .neighbourhood import metric_or, neighbourhood
from .triangles import Triangles, weigh_on_triangles


@dataclass(frozen=True)
class Nearest(MetricMethod):
    """Copies the nearest sample, so that classes and spectra stay as they were measured.

    `metric` is a `Metric` for swaths and a `Stretch` for points; by default distance is plain.
    Points farther than `radius` are not used. With `in_triangle`, only the corners of the
    Delaunay triangle around the target compete.
    """

    name = "nearest"
    ignores_values = True

    radius: float | None = None
    in_triangle: bool = False

    def __post_init__(self) -> None:
        check_range("RADIUS", self.radius, 0, open_below=True)
        if self.in_triangle and (_is_anisotropic(self.metric) or self.radius):
            raise GridwrightError(
                "IN_TRIANGLE measures plain distance to three corners. Leave METRIC isotropic, and RATIO and RADIUS "
                "empty; MAX_DISTANCE limits its reach."
            )

    @property
    def copies_values(self) -> bool:
        return True

    @classmethod
    def candidates(cls, layout: Layout, run: Run) -> Iterable[Candidate]:
        yield Candidate(cls(), {}, risk=90)

    @property
    def halo(self) -> Halo:
        return self.halo_of_search(1, self.radius)

    def prepare(self, samples: Samples, run: Run) -> Weigher:
        if self.in_triangle:
            return weigh_on_triangles(samples, max_edge=None, pool=run.pool, prepare=_nearest_corner)
        isotropic = Metric(Anisotropy.ISOTROPIC)
        metric = metric_or(isotropic, self.metric) if samples.has_footprint else metric_or(Stretch(), self.metric)
        find_nearest = neighbourhood(
            samples, metric, count=1, radius=self.radius, sectors=1, pool=run.pool, feedback=run.feedback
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

    def weigh(targets: Targets) -> Stencil:
        location = triangles.locate(targets.x, targets.y)
        dx = triangles.x[location.vertices] - targets.x[:, None]
        dy = triangles.y[location.vertices] - targets.y[:, None]
        nearest_corner = (dx * dx + dy * dy).argmin(axis=1)
        vertex = np.take_along_axis(location.vertices, nearest_corner[:, None], axis=1)
        stencil = Stencil.uniform(vertex, np.ones(vertex.shape, np.float32))
        return triangles.finish(stencil, location, targets)

    return weigh

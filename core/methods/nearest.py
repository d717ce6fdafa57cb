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
from .triangles import Triangles


@dataclass(frozen=True)
class Nearest(MetricMethod):
    """Copies the nearest sample, so that classes and spectra stay as they were measured.

    `metric` is a `Metric` for swaths and a `Stretch` for points; by default distance is plain.
    Points farther than `radius` are not used. With `in_triangle`, only the corners of the
    Delaunay triangle around the target compete.
    """

    name = "nearest"

    radius: float | None = None
    in_triangle: bool = False

    def __post_init__(self) -> None:
        check_range("RADIUS", self.radius, 0, open_below=True)
        stretched = (
            self.metric.ratio != 1 if isinstance(self.metric, Stretch) else self.metric and self.metric.kind != 2
        )
        if self.in_triangle and (stretched or self.radius):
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
            return _nearest_corner(Triangles(samples, None, run.pool))
        isotropic = Metric(Anisotropy.ISOTROPIC)
        metric = metric_or(isotropic, self.metric) if samples.has_footprint else metric_or(Stretch(), self.metric)
        find = neighbourhood(samples, metric, 1, self.radius, 1, run.pool, run.feedback)

        def weigh(targets: Targets) -> Stencil:
            found = find(targets)
            return Stencil.uniform(found.indices, np.ones(found.indices.shape, np.float32), empty=found.none_found)

        return weigh


def _nearest_corner(triangles: Triangles) -> Weigher:
    def weigh(targets: Targets) -> Stencil:
        found = triangles.locate(targets.x, targets.y)
        dx, dy = triangles.x[found.vertices] - targets.x[:, None], triangles.y[found.vertices] - targets.y[:, None]
        corner = np.take_along_axis(found.vertices, (dx * dx + dy * dy).argmin(axis=1)[:, None], axis=1)
        return triangles.finish(Stencil.uniform(corner, np.ones(corner.shape, np.float32)), found, targets)

    return weigh

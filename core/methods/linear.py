"""Linear interpolation on the Delaunay triangulation (Zinger 2004, section 3.4)."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from ..base.run import Run
from ..gridding.contract import Candidate
from ..gridding.stencil import Stencil
from ..gridding.weights import Targets, Weigher
from ..samples.layout import Layout, Samples
from .triangles import OnTriangles, Triangles, weigh_on_triangles


@dataclass(frozen=True)
class Linear(OnTriangles):
    """Interpolates on the plane through the three samples of the triangle around each target."""

    name = "linear"
    ignores_values = True

    @classmethod
    def candidates(cls, layout: Layout, run: Run) -> Iterable[Candidate]:
        yield Candidate(cls(), {}, risk=40)

    def prepare(self, samples: Samples, run: Run) -> Weigher:
        return weigh_on_triangles(samples, self.max_edge, run.pool, _barycentric)


def _barycentric(triangles: Triangles) -> Weigher:
    def weigh(targets: Targets) -> Stencil:
        location = triangles.locate(targets.x, targets.y)
        stencil = Stencil.uniform(location.vertices, location.weights)
        return triangles.finish(stencil, location, targets)

    return weigh

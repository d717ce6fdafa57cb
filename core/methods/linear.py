"""Linear interpolation on the Delaunay triangulation (Zinger 2004, section 3.4)."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from ..base.run import Run
from ..gridding.contract import Candidate
from ..gridding.stencil import Stencil
from ..gridding.weights import LARGE_BATCH, Estimator, Targets, Weigher
from ..samples.layout import Layout
from .on_triangles import OnTriangles
from .triangles import Triangles


@dataclass(frozen=True)
class Linear(OnTriangles):
    """Interpolates on the plane through the three samples of the triangle around each target.

    Triangles with a side longer than `max_edge`, on the ground, stay empty. None crosses `breaklines` or `faults`.
    """

    name = "linear"
    label = "linear interpolation"
    ignores_values = True
    batch_size = LARGE_BATCH

    def candidates(self, layout: Layout, run: Run) -> Iterable[Candidate]:
        yield Candidate(self, {}, risk=40)

    def weigher(self, triangles: Triangles) -> Weigher:
        def weigh(targets: Targets) -> Estimator:
            location = triangles.locate(targets.x, targets.y)
            stencil = Stencil.uniform(location.vertices, location.weights)
            return triangles.finish(stencil, location, targets)

        return weigh

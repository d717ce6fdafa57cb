"""Linear interpolation on the Delaunay triangulation (Zinger 2004, section 3.4)."""

from __future__ import annotations

from dataclasses import dataclass

from ..feedback import Feedback
from ..samples import Samples
from ..threads import Pool
from .base import Targets, Weigher
from .stencil import Stencil
from .triangles import OnTriangles, Triangles


@dataclass(frozen=True)
class Linear(OnTriangles):
    """A plane through each triangle."""

    name = "linear"

    def prepare(self, samples: Samples, pool: Pool, feedback: Feedback) -> Weigher:
        triangles = Triangles(samples, self.max_edge, pool)

        def weigh(targets: Targets) -> Stencil:
            found = triangles.locate(targets.x, targets.y)
            return triangles.finish(Stencil.uniform(found.vertices, found.weights), found, targets)

        return weigh

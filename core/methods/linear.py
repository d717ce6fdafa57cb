"""Linear interpolation on the Delaunay triangulation (Zinger 2004, section 3.4)."""

from __future__ import annotations

from dataclasses import dataclass

from ..errors import check_range
from ..feedback import Feedback
from ..samples import Samples
from ..threads import Pool
from .base import Method, Targets, Weigher
from .stencil import Stencil
from .triangles import Triangles


@dataclass(frozen=True)
class Linear(Method):
    """A plane through each triangle. Triangles with a side over `max_edge`, on the ground, stay empty."""

    name = "linear"

    max_edge: float | None = None

    def __post_init__(self) -> None:
        check_range("MAX_EDGE", self.max_edge, 0, open_below=True)

    def prepare(self, samples: Samples, pool: Pool, feedback: Feedback) -> Weigher:
        triangles = Triangles(samples, self.max_edge, pool)

        def weigh(targets: Targets) -> Stencil:
            found = triangles.locate(targets.x, targets.y)
            return triangles.finish(Stencil.uniform(found.vertices, found.weights), found, targets)

        return weigh

"""What the methods on the Delaunay triangulation share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Integers, Mask
from ..base.errors import check_range
from ..base.threads import Pool
from ..geometry.hilbert import hilbert_order
from ..geometry.triangulation.delaunay import triangulate
from ..geometry.triangulation.location import Location, Locator
from ..gridding.stencil import Stencil
from ..gridding.weighting import WeightingMethod
from ..gridding.weights import Targets
from ..samples.layout import Samples


@dataclass(frozen=True)
class OnTriangles(WeightingMethod):
    """Targets in a triangle with a side over `max_edge`, on the ground, stay empty."""

    max_edge: float | None = None

    def __post_init__(self) -> None:
        check_range("MAX_EDGE", self.max_edge, 0, open_below=True)


class Triangles:
    """One triangulation for all bands, of the samples that are valid in any."""

    def __init__(self, samples: Samples, max_edge: float | None, pool: Pool) -> None:
        self._samples, self._max_edge = samples, max_edge
        self._members: Integers | None = samples.members()
        self.x, self.y = samples.x, samples.y
        if self._members is not None:
            order, self.x, self.y = hilbert_order(samples.x[self._members], samples.y[self._members], pool)
            self._members = self._members[order].astype(np.int32)
        self.locate = Locator(triangulate(self.x, self.y))

    def finish(self, stencil: Stencil, found: Location, targets: Targets) -> Stencil:
        """Turn weights on vertices into weights on usable samples, and settle the targets that have no triangle."""
        starts, indices, weights = stencil[:3]
        if self._members is not None:
            indices = self._members[indices]
        lost = found.longest > self._samples.local_scale(targets.home)
        if self._samples.has_footprint and (lost.any() or targets.usable.size):
            indices, weights = _without_unusable(starts, indices, weights, lost, targets)
        return Stencil(starts, indices, weights, empty=self.discarded(found, targets))

    def discarded(self, found: Location, targets: Targets) -> Mask:
        """Flag the targets that stay empty: in too long a triangle or, unless a footprint says otherwise, in none."""
        outside = np.isinf(found.longest)
        limit = np.inf if self._max_edge is None else self._max_edge * self._samples.chart.scale(targets.x, targets.y)
        too_long = found.longest > limit
        return too_long & ~outside if self._samples.has_footprint else too_long | outside


def _without_unusable(
    starts: Integers, indices: Integers, weights: Floats, lost: Mask, targets: Targets
) -> tuple[Integers, Floats]:
    """Share a missing sample's weight among the rest. A target with none left takes its home sample."""
    packet = np.repeat(np.arange(len(lost)), np.diff(starts))
    dropped = lost[packet] | ~targets.usable[indices] if targets.usable.size else lost[packet]
    removed = np.add.reduceat(np.where(dropped, weights, 0), starts[:-1])
    weights = np.where(dropped, 0, weights)
    total = np.add.reduceat(weights, starts[:-1], dtype=np.float64)
    lost = total == 0
    indices = np.where(dropped | lost[packet], targets.home[packet], indices)
    return indices, (weights / np.where(lost | (removed == 0), 1, total)[packet]).astype(np.float32)

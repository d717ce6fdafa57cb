"""What the methods on the Delaunay triangulation share."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..base.arrays import Floats, Integers, Mask
from ..base.threads import Pool
from ..geometry.hilbert import hilbert_order
from ..geometry.triangulation.delaunay import triangulate
from ..geometry.triangulation.location import Location, Locator
from ..gridding.stencil import Stencil
from ..gridding.weights import Estimator, Targets, Weigher
from ..samples.layout import Samples


class Triangles:
    """A triangulation of the samples `members`, or of all if that is None.

    `x` and `y` are its vertices on the chart, and `locate(x, y)` returns the `Location` of targets in it.
    """

    def __init__(self, samples: Samples, members: Integers | None, max_edge: float | None, pool: Pool) -> None:
        self._samples = samples
        self._max_edge = max_edge
        self._members = members  # each vertex's sample; None if they are the same
        self.x, self.y = samples.x, samples.y
        if self._members is not None:
            order, self.x, self.y = hilbert_order(samples.x[self._members], samples.y[self._members], pool)
            self._members = self._members[order].astype(np.int32)
        self.locate = Locator(triangulate(self.x, self.y))

    def finish(self, stencil: Stencil, location: Location, targets: Targets) -> Estimator:
        """Turn weights on vertices into weights on usable samples, and settle the targets that have no triangle."""
        indices = stencil.indices
        weights = stencil.weights
        if self._members is not None:
            indices = self._members[indices]
        # A triangle that spans a bay or a gap counts as none.
        no_triangle = location.longest > self._samples.local_scale(targets.home)
        if self._samples.has_footprint and (no_triangle.any() or targets.usable.size):
            indices, weights = _without_unusable(stencil.starts, indices, weights, no_triangle, targets)
        return Stencil(stencil.starts, indices, weights, empty=self.discarded(location, targets))

    def discarded(self, location: Location, targets: Targets) -> Mask:
        """Flag the targets that stay empty: in too long a triangle or, unless a footprint says otherwise, in none."""
        outside = np.isinf(location.longest)
        limit = np.inf if self._max_edge is None else self._max_edge * self._samples.chart.scale(targets.x, targets.y)
        too_long = location.longest > limit
        return too_long & ~outside if self._samples.has_footprint else too_long | outside


def weigh_on_triangles(
    samples: Samples, max_edge: float | None, pool: Pool, prepare: Callable[[Triangles], Weigher]
) -> Weigher:
    """Return the weigher that `prepare` makes for the triangulation of the samples that are valid in any band.

    Frames lie over one another, so each gets a triangulation of its own.
    """
    members = samples.valid_samples()
    frames = samples.frames
    if members is None or frames is None:
        return prepare(Triangles(samples, members, max_edge, pool))
    weighers = {
        frame: prepare(Triangles(samples, members[frames[members] == frame], max_edge, pool))
        for frame in map(int, np.unique(frames[members]))
    }
    any_weigher = next(iter(weighers.values()))  # for a frame without values
    # Targets come frame by frame. Those without a home have 0 for it.
    return lambda targets: weighers.get(frames[targets.home.max()], any_weigher)(targets)


def _without_unusable(
    starts: Integers, indices: Integers, weights: Floats, no_triangle: Mask, targets: Targets
) -> tuple[Integers, Floats]:
    """Return a stencil's indices and weights, with each unusable sample's weight shared among the rest.

    A target that has none left, or that is flagged in `no_triangle`, takes its home sample at weight zero.
    """
    packet_of_row = np.repeat(np.arange(len(no_triangle)), np.diff(starts))
    dropped = no_triangle[packet_of_row]
    if targets.usable.size:
        dropped |= ~targets.usable[indices]
    dropped_weight = np.add.reduceat(np.where(dropped, weights, 0), starts[:-1])
    weights = np.where(dropped, 0, weights)
    kept_weight = np.add.reduceat(weights, starts[:-1], dtype=np.float64)
    none_left = kept_weight == 0
    indices = np.where(dropped | none_left[packet_of_row], targets.home[packet_of_row], indices)
    # A target that lost no weight keeps its weights bit for bit.
    divisor = np.where(none_left | (dropped_weight == 0), 1, kept_weight)
    return indices, (weights / divisor[packet_of_row]).astype(np.float32)

"""Lets linear interpolation and natural neighbour work on a triangulation with breaklines and faults."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers, Mask
from ...base.bands import Band
from ...base.feedback import WithoutRepeats
from ...base.run import Run
from ...geometry.hull import hull_sides
from ...geometry.planes import plane_weights
from ...geometry.triangulation.location import Location, Locator
from ...gridding.stencil import Stencil
from ...gridding.weights import Estimator, Targets
from ...samples.layout import Samples
from ..triangles import Triangles
from .barriers import EMPTY_BLOCK, Barriers, FlatPolygons
from .cut_mesh import CutMesh


class CutTriangles(Triangles):
    """Triangles that cross no line. A vertex on a fault gets its value from the samples on its own side."""

    def __init__(self, samples: Samples, barriers: Barriers, max_edge: float | None, run: Run) -> None:
        self._samples = samples
        self._max_edge = max_edge
        self._feedback = WithoutRepeats(run.feedback)
        self._flat_polygons = barriers.flat_polygons
        outline = _hull(samples, barriers) if len(barriers.faults) else np.empty((0, 3))
        cut = CutMesh(samples.x, samples.y, barriers, outline, corners=np.empty((0, 2)), pool=run.pool)
        self.x, self.y = cut.x, cut.y
        self.locate = Locator(cut.mesh)
        values = [np.where(np.isnan(cut.heights), band.unpack(cut.samples), cut.heights) for band in samples.bands]
        self._is_cut_off: Mask = np.zeros(cut.x.size, np.bool_)
        if len(barriers.faults):
            nearest = cut.nearest_with_value()
            self._is_cut_off = nearest < 0
            _extend_to_faults(cut, nearest, values)
        self._bands = [Band(own) for own in values]

    def finish(self, stencil: Stencil, location: Location, targets: Targets) -> Estimator:
        empty = self.discarded(location, targets)
        is_cut_off = self._is_cut_off[location.vertices[:, 0]] & ~empty
        if is_cut_off.any():
            self._feedback.warn(EMPTY_BLOCK)
        return _OnVertices(stencil, self._bands, self._flat_polygons, targets, empty | is_cut_off)


class _OnVertices(NamedTuple):
    """Weights on the vertices of a mesh, which has `bands` of its own since not all its vertices are samples."""

    stencil: Stencil
    bands: Sequence[Band]
    flat_polygons: FlatPolygons
    targets: Targets
    empty: Mask

    def evaluate(self, number: int, band: Band, limits: tuple[float, float], with_error: bool) -> tuple[Floats, None]:
        estimates, _ = self.stencil.evaluate(number, self.bands[number], limits, with_error=False)
        return self.flat_polygons.level(estimates, self.targets.x, self.targets.y), None

    def draws_on_unusable(self, usable: Mask) -> Mask:
        return np.zeros_like(self.empty)  # points have a value in every band


def _hull(samples: Samples, barriers: Barriers) -> Floats:
    """Return the convex hull of the samples and the breaklines as half-planes."""
    on_breaklines = barriers.breaklines[:, :, :2].reshape(-1, 2)
    return hull_sides(np.concatenate([np.column_stack([samples.x, samples.y]), on_breaklines]))


def _extend_to_faults(cut: CutMesh, nearest: Integers, bands: list[Floats]) -> None:
    """Fill in each band at the vertices that have no value, from a plane through those within two edges of them."""
    has_value = cut.has_value
    unknown = np.flatnonzero(~has_value & (nearest >= 0))
    if not unknown.size:
        return
    first_ring = cut.links(~has_value)[unknown]
    is_near = ~has_value
    is_near[first_ring.indices] = True
    rings = (first_ring + first_ring @ cut.links(is_near)).tocoo()
    # The nearest vertex with a value counts in any case, so that each has one.
    owners = np.append(rings.row[has_value[rings.col]], np.arange(unknown.size))
    known = np.append(rings.col[has_value[rings.col]], nearest[unknown])
    order = np.argsort(owners, kind="stable")
    owners, known = owners[order], known[order]
    starts = np.searchsorted(owners, np.arange(unknown.size))

    def total(values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(values, starts)[owners])

    dx, dy = cut.x[known] - cut.x[unknown[owners]], cut.y[known] - cut.y[unknown[owners]]
    squared = dx**2 + dy**2
    nearness = 1 / (squared + 0.01 * total(squared) / total(np.ones_like(dx))) ** 2
    weights = plane_weights(dx, dy, nearness / total(nearness), total)
    for values in bands:
        around = values[known]
        lowest, highest = np.minimum.reduceat(around, starts), np.maximum.reduceat(around, starts)
        estimates = lowest + np.add.reduceat(weights * (around - lowest[owners]), starts)
        # A plane may go on rising up to the fault, but neither without bound nor from amounts to below zero.
        spread = highest - lowest
        floor = np.where(lowest >= 0, np.maximum(lowest - spread, 0), lowest - spread)
        values[unknown] = estimates.clip(floor, highest + spread)

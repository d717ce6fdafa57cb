"""Lets a target draw only on the samples that no fault hides from it."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from ...base.arrays import Array, Floats, Integers, Mask
from ...base.feedback import WithoutRepeats
from ...base.run import Run
from ...geometry.search import Neighbours
from ...geometry.segment_tree import tree_of
from ...geometry.segments import sides_of_box
from ...geometry.triangulation.location import Locator
from ...gridding.weights import Targets
from ...samples.layout import Samples
from .barriers import EMPTY_BLOCK, Barriers
from .cut_mesh import NO_SAMPLE, CutMesh

Finder = Callable[[Targets], Neighbours]
DIMMEST = 1e-3  # a sample that is seen less clearly than this is hidden


class Sight:
    """What can be seen among the faults of `barriers`, and which ground they cut off from all samples."""

    def __init__(self, samples: Samples, barriers: Barriers, run: Run) -> None:
        self._samples = samples
        self._feedback = WithoutRepeats(run.feedback)
        self._tree = tree_of(barriers.faults)
        west, south, east, north = self._frame = barriers.frame
        corners = np.array([[west, south], [east, south], [east, north], [west, north]])
        faults_alone = dataclasses.replace(barriers, breaklines=barriers.breaklines[:0])
        self._cut = CutMesh(samples.x, samples.y, faults_alone, sides_of_box(*self._frame), corners, run.pool)
        self._locate = Locator(self._cut.mesh)
        nearest = self._cut.nearest_with_value()
        self._sample_of_vertex = np.where(nearest < 0, NO_SAMPLE, self._cut.samples[nearest])

    def is_cut_off(self, targets: Targets) -> Mask:
        """Flag the targets in a block without samples, and warn if there are any."""
        return self._round_the_corner(targets) == NO_SAMPLE

    def finder(self, find: Finder, find_more: Finder, sectors: int, reaches_round_corners: bool) -> Finder:
        """Return a search like `find`, which replaces hidden neighbours from those of `find_more`.

        If it `reaches_round_corners`, a target that sees no sample at all takes one that can be reached from it.
        """

        def find_visible(targets: Targets) -> Neighbours:
            indices, squared_distances, clearness = self._looked_at(find(targets), targets)
            reached = self._round_the_corner(targets)
            is_blocked = (clearness == 0) & np.isfinite(squared_distances) & (reached != NO_SAMPLE)[:, None]
            squared_distances[clearness == 0] = np.inf
            packets = np.flatnonzero(is_blocked.any(axis=(1, 2)))
            if packets.size:
                some = targets._replace(x=targets.x[packets], y=targets.y[packets], home=targets.home[packets])
                more = self._looked_at(find_more(some), some)
                best = self._nearest_visible(more, some, indices.shape[1], sectors)
                for whole, part in zip((indices, squared_distances, clearness), best):
                    whole[packets] = np.where(is_blocked[packets].any(axis=1, keepdims=True), part, whole[packets])
            if reaches_round_corners:
                is_blind = np.isinf(squared_distances[:, 0]) & (reached != NO_SAMPLE)
                indices[:, 0][is_blind] = reached[is_blind]
                squared_distances[:, 0][is_blind] = clearness[:, 0][is_blind] = 1.0
            # Absent neighbours repeat the nearest, so that a hidden value is never even multiplied by zero.
            is_absent = np.isinf(squared_distances)
            indices = np.where(is_absent, indices[:, :1], indices)
            return Neighbours(indices, squared_distances, np.where(is_absent, 1.0, clearness))

        return find_visible

    def _looked_at(self, neighbours: Neighbours, targets: Targets) -> tuple[Integers, Floats, Floats]:
        """Return the neighbours' indices, their squared distances and how clearly each is seen."""
        x, y = self._samples.x[neighbours.indices], self._samples.y[neighbours.indices]
        clearness = self._tree.clearness(targets.x[:, None], targets.y[:, None], x, y)
        clearness[clearness < DIMMEST] = 0
        return neighbours.indices, neighbours.squared_distances, clearness

    def _nearest_visible(
        self, candidates: tuple[Integers, Floats, Floats], targets: Targets, count: int, sectors: int
    ) -> list[Array]:
        """Keep `count` of the candidates, shared among the sectors. Where they run out, the distance is infinite."""
        indices, squared_distances, clearness = candidates
        is_visible = (clearness > 0) & np.isfinite(squared_distances)
        sector_of: Integers | int = 0
        if sectors > 1:
            dx, dy = self._samples.x[indices] - targets.x[:, None], self._samples.y[indices] - targets.y[:, None]
            sector_of = np.floor(np.arctan2(dy, dx) * (sectors / (2 * np.pi))).astype(np.int8) % sectors
        is_kept = np.zeros_like(is_visible)
        for sector in range(sectors):
            in_sector = is_visible & (sector_of == sector)
            is_kept |= in_sector & (in_sector.cumsum(axis=1) <= count // sectors)
        order = np.argsort(~is_kept, axis=1, kind="stable")[:, :count]
        kept = indices, np.where(is_kept, squared_distances, np.inf), clearness
        return [np.take_along_axis(own, order, axis=1) for own in kept]

    def _round_the_corner(self, targets: Targets) -> Integers:
        """Return a sample near each target that can be reached without crossing a fault, or `NO_SAMPLE`."""
        west, south, east, north = self._frame
        x, y = targets.x.clip(west, east), targets.y.clip(south, north)
        corners = self._locate(x, y).vertices
        squared_distances = (self._cut.x[corners] - x[:, None]) ** 2 + (self._cut.y[corners] - y[:, None]) ** 2
        nearest_corner = np.take_along_axis(corners, squared_distances.argmin(axis=1)[:, None], axis=1)[:, 0]
        reached: Integers = self._sample_of_vertex[nearest_corner]
        if (reached == NO_SAMPLE).any():
            self._feedback.warn(EMPTY_BLOCK)
        return reached

"""Finds the samples that pull on each cell: its natural neighbours, or all within a radius."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers
from ...base.feedback import Feedback
from ...base.jit import kernel
from ...base.lanes import WIDTH, packets
from ...base.run import Run
from ...base.threads import Pool
from ...geometry.search import Neighbours
from ...gridding.stencil import Stencil
from ...gridding.weights import MAX_NEIGHBOURS, Targets
from ...samples.layout import Samples
from ..natural_neighbour import NaturalNeighbour

MOST_NATURAL = 16  # in a wide gap there are hundreds; those with the largest areas stand for them
# In spacings. Deeper in a void, a cell's distances shrink until the nearest is this. Otherwise the regulariser would
# reach as far as the void is wide, beyond any tile's margin.
FARTHEST = 4.0
STAND_INS = 4  # the nearest samples serve a cell that has no others
FIRST_SEARCH = 16  # samples asked for within a radius; doubled until all are found
LEAST_WEIGHT = 1e-9  # a sample that merely lies on a circle through the target is no neighbour
SKIPPED = -1  # in place of a cell's number


class SampleLists(NamedTuple):
    """The samples that pull on each cell of a frame."""

    counts: Integers  # (cells,)
    indices: Integers  # (packets of cells, slots, WIDTH)
    nearness: Floats  # of the same shape: one over the distance, or zero in an empty slot

    @classmethod
    def blank(cls, cells: int, slots: int) -> SampleLists:
        """Return empty lists, with room for `slots` samples for each cell."""
        shape = (cells // WIDTH, slots, WIDTH)
        return cls(np.zeros(cells, np.int32), np.zeros(shape, np.int32), np.zeros(shape, np.float32))


class Neighbourhoods:
    """Finds a chart's samples within `radius` of each cell, or its natural neighbours if that is None.

    Lengths are on the ground, and `offset` is added to each distance.

    Attributes:
        max_samples: the most that are listed for a cell.
        overflowed: whether some cell so far had at least that many within the radius.
    """

    def __init__(self, samples: Samples, radius: float | None, offset: float, spacing: float, pool: Pool) -> None:
        self._samples = samples
        self._radius = radius
        self._offset = offset
        self._least_nearness = 1 / (FARTHEST * spacing + offset)
        self._search = samples.search(pool)
        self._natural = NaturalNeighbour().prepare(samples, Run(pool, Feedback())) if radius is None else None
        self.max_samples = MOST_NATURAL if radius is None else MAX_NEIGHBOURS
        self.overflowed = False

    def fill(self, lists: SampleLists, targets: Targets, cells: Integers, first_sample: int) -> None:
        """List the samples of the frame's `cells`, which lie at `targets`. They are numbered from `first_sample`."""
        if self._natural:
            stencil = self._natural(targets)
            assert isinstance(stencil, Stencil)  # nosec B101 # natural neighbour always gives one
            reached = cells
            if stencil.empty is not None:
                reached = np.where(stencil.empty.reshape(-1)[: cells.size], SKIPPED, cells)
            self._record(lists, stencil, targets, reached, first_sample)
        else:
            self._record(lists, self._within_radius(targets), targets, cells, first_sample)

        unserved = np.flatnonzero(lists.counts[cells] == 0)
        if unserved.size:
            targets = Targets(
                x=packets(targets.x.take(unserved)),
                y=packets(targets.y.take(unserved)),
                home=packets(targets.home.take(unserved)),
                usable=targets.usable,
            )
            stand_ins = self._search.nearest(targets.x, targets.y, STAND_INS, targets.usable)
            self._record(lists, _equally_weighted(stand_ins), targets, cells[unserved], first_sample)

    def _within_radius(self, targets: Targets) -> Stencil:
        """Return the samples within the radius, or the nearest `MAX_NEIGHBOURS` of them."""
        reach = (self._radius or 0) * self._samples.chart.scale(targets.x, targets.y)
        count = FIRST_SEARCH
        while True:
            neighbours = self._search.nearest(targets.x, targets.y, count, targets.usable, reach=reach)
            may_be_more = bool(np.isfinite(neighbours.squared_distances[:, -1]).any())
            if not may_be_more or count == MAX_NEIGHBOURS:
                break
            count *= 2
        self.overflowed |= may_be_more
        return _equally_weighted(neighbours)

    def _record(
        self, lists: SampleLists, stencil: Stencil, targets: Targets, cells: Integers, first_sample: int
    ) -> None:
        """Write a stencil's samples into the lists of its targets' cells."""
        samples = self._samples
        chart_scales = np.broadcast_to(samples.chart.scale(targets.x, targets.y), targets.x.shape).flatten()
        x, y = targets.x.reshape(-1), targets.y.reshape(-1)
        slot_weights = np.empty(self.max_samples, np.float32)
        _list_samples(
            stencil.starts, stencil.indices, stencil.weights, samples.x, samples.y,
            x, y, chart_scales, self._offset, self._least_nearness,
            cells, first_sample, slot_weights,
            lists.counts, lists.indices, lists.nearness,
        )  # fmt: skip


def _equally_weighted(neighbours: Neighbours) -> Stencil:
    """Return a stencil with weight one for each sample that the search found."""
    return Stencil.uniform(neighbours.indices, np.isfinite(neighbours.squared_distances).astype(np.float32))


@kernel
def _list_samples(
    starts: Integers, samples: Integers, weights: Floats, sample_x: Floats, sample_y: Floats,
    x: Floats, y: Floats, chart_scales: Floats, offset: float, least_nearness: float,
    cells: Integers, first_sample: int, slot_weights: Floats,
    counts: Integers, indices: Integers, nearness: Floats,
) -> None:  # fmt: skip
    """List each target's samples of largest weight, with nearness = 1 / (distance on the ground + offset).

    If even the largest is below `least_nearness`, all are scaled up until it is that. `slot_weights` is scratch.
    """
    for target in range(len(cells)):
        cell = cells[target]
        if cell < 0:  # skipped
            continue
        lane = target % WIDTH
        cell_packet = cell // WIDTH
        cell_lane = cell % WIDTH
        count = 0
        for row in range(starts[target // WIDTH], starts[target // WIDTH + 1]):
            weight = weights[row, lane]
            slot = count
            if count == len(slot_weights):  # the list is full, so its lightest sample may have to go
                slot = 0
                for other in range(count):
                    if slot_weights[other] < slot_weights[slot]:
                        slot = other
            if weight > (slot_weights[slot] if slot < count else LEAST_WEIGHT):
                sample = samples[row, lane]
                dx, dy = sample_x[sample] - x[target], sample_y[sample] - y[target]
                distance = np.sqrt(dx * dx + dy * dy) / chart_scales[target]
                slot_weights[slot] = weight
                count = max(count, slot + 1)
                indices[cell_packet, slot, cell_lane] = first_sample + sample
                nearness[cell_packet, slot, cell_lane] = 1 / (distance + offset)
        counts[cell] = count

        largest = 0.0
        for slot in range(count):
            largest = max(largest, nearness[cell_packet, slot, cell_lane])
        if largest < least_nearness:
            for slot in range(count):
                nearness[cell_packet, slot, cell_lane] *= least_nearness / largest

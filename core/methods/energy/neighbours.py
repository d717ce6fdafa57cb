"""Finds the samples that pull on each cell: its natural neighbours, or all within a radius."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...base.arrays import Floats, Integers
from ...base.feedback import Feedback
from ...base.jit import kernel
from ...base.lanes import WIDTH, packets
from ...base.run import Run
from ...base.threads import Pool
from ...gridding.stencil import Stencil
from ...gridding.weights import MAX_NEIGHBOURS, Targets
from ...samples.layout import Samples
from ..natural_neighbour import NaturalNeighbour

MOST_NATURAL = 16  # in a wide gap there are hundreds; those with the largest areas stand for them
# In spacings. Deeper in a void, a cell's distances shrink until the nearest is this. Otherwise the regulariser would
# reach as far as the void is wide, beyond any tile's margin.
FARTHEST = 4.0
STAND_INS = 4  # the nearest samples serve a cell that has no others


class Neighbourhoods:
    """With `radius` None, natural neighbours. Distances are on the ground, and lengthened by `offset`."""

    def __init__(self, samples: Samples, radius: float | None, offset: float, spacing: float, pool: Pool) -> None:
        self._samples, self._radius, self._offset = samples, radius, offset
        self._weakest = 1 / (FARTHEST * spacing + offset)
        self._search, self.most = samples.search(pool), MOST_NATURAL if radius is None else MAX_NEIGHBOURS
        self.natural = NaturalNeighbour().prepare(samples, Run(pool, Feedback())) if radius is None else None
        self.overflowed = False

    def fill(
        self, targets: Targets, cells: Integers, first: int, counts: Integers, indices: Integers, nearness: Floats
    ) -> None:
        """List the samples of `cells`, numbered from `first`, in arrays of (packets of cells, `most`, WIDTH)."""
        for own, at, (starts, samples, weights, *_) in self._stencils(targets, cells, counts):
            scales = np.broadcast_to(self._samples.chart.scale(at.x, at.y), at.x.shape).flatten()
            geometry = self._samples.x, self._samples.y, at.x.reshape(-1), at.y.reshape(-1), scales, self._offset
            kept = np.empty(self.most, np.float32)
            _fill(starts, samples, weights, *geometry, self._weakest, own, first, kept, counts, indices, nearness)

    def _stencils(
        self, targets: Targets, cells: Integers, counts: Integers
    ) -> Iterator[tuple[Integers, Targets, Stencil]]:
        if self.natural:
            stencil = self.natural(targets)
            assert isinstance(stencil, Stencil)  # nosec B101 # natural neighbour always gives one
            outside = (
                np.zeros(cells.size, np.bool_) if stencil.empty is None else stencil.empty.reshape(-1)[: cells.size]
            )
            yield np.where(outside, -1, cells), targets, stencil
        else:
            reach, count = (self._radius or 0) * self._samples.chart.scale(targets.x, targets.y), 8
            while True:
                count *= 2
                found = self._search.nearest(targets.x, targets.y, count, targets.usable, reach=reach)
                full = bool(np.isfinite(found.squared_distances[:, -1]).any())
                if not full or count == MAX_NEIGHBOURS:
                    break
            self.overflowed |= full
            yield (
                cells,
                targets,
                Stencil.uniform(found.indices, np.isfinite(found.squared_distances).astype(np.float32)),
            )
        if (lonely := np.flatnonzero(counts[cells] == 0)).size:
            at = Targets._make([*(packets(part.take(lonely)) for part in targets[:3]), targets.usable])
            found = self._search.nearest(at.x, at.y, STAND_INS, targets.usable)
            yield (
                cells[lonely],
                at,
                Stencil.uniform(found.indices, np.isfinite(found.squared_distances).astype(np.float32)),
            )


@kernel
def _fill(
    starts: Integers, samples: Integers, weights: Floats, sample_x: Floats, sample_y: Floats,
    x: Floats, y: Floats, scales: Floats, offset: float, weakest: float,
    cells: Integers, first: int, kept: Floats,
    counts: Integers, indices: Integers, nearness: Floats,
) -> None:  # fmt: skip
    for target in range(len(cells)):
        cell, lane, count = cells[target], target % WIDTH, 0
        if cell < 0:
            continue
        for row in range(starts[target // WIDTH], starts[target // WIDTH + 1]):
            weight, slot = weights[row, lane], count
            if count == len(kept):
                slot = 0
                for other in range(count):
                    if kept[other] < kept[slot]:
                        slot = other
            # A sample that merely lies on a circle through the target is no neighbour.
            if weight > (kept[slot] if slot < count else 1e-9):
                sample = samples[row, lane]
                dx, dy = sample_x[sample] - x[target], sample_y[sample] - y[target]
                kept[slot], count = weight, max(count, slot + 1)
                indices[cell // WIDTH, slot, cell % WIDTH] = first + sample
                nearness[cell // WIDTH, slot, cell % WIDTH] = 1 / (np.sqrt(dx * dx + dy * dy) / scales[target] + offset)
        counts[cell], strongest = count, 0.0
        for slot in range(count):
            strongest = max(strongest, nearness[cell // WIDTH, slot, cell % WIDTH])
        for slot in range(count if strongest < weakest else 0):
            nearness[cell // WIDTH, slot, cell % WIDTH] *= weakest / strongest

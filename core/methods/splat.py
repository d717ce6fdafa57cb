"""Splatting (Ringaby et al. 2014, eqs. 19 to 22): every sample spreads a Gaussian of its own shape.

The sums are gathered at the targets, not scattered from the samples. The result is the same,
but targets need not be a regular grid on the chart, and tiles never write to each other.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Floats, Integers, Mask
from ..compiled.jit import inlined, kernel
from ..compiled.lanes import WIDTH, decay, first_lane, lane_bits, load, maximum, spread, store, unsigned
from ..feedback import Feedback
from ..geometry.tree import Regions, packet_box, reaching
from ..swath.metric import Anisotropy, Metric, Widths
from ..swath.sheet import Sheet
from ..threads import Pool
from .base import Method, Targets, Weigher
from .stencil import Stencil

WIDTHS = {
    Anisotropy.STRUCTURE: Widths(0.45, 0.14, 0.48, 0.7),
    Anisotropy.FOOTPRINT: Widths(0.63, 0.2, 0.61),
    Anisotropy.ISOTROPIC: Widths(surface=0.64),
}
# Kernels end where they fall to this (eq. 21), and are lowered by it so that they end without a step.
RIM = 0.05
RIM_DISTANCE = math.sqrt(-math.log(RIM))
ROWS_PER_PACKET = 12  # a first guess; wide kernels get more


@dataclass(frozen=True)
class Splat(Method):
    """A normalised sum of Gaussians. A target that none reaches takes the sample whose pixel it lies in."""

    name = "splat"

    metric: Metric = Metric()

    def prepare(self, samples: Sheet, pool: Pool, feedback: Feedback) -> Weigher:
        forms, reach, _ = self.metric.field(samples, WIDTHS, pool, feedback)
        reach *= RIM_DISTANCE * (1 + 1e-5)
        kernels = Regions.of(samples.tree, samples.x, samples.y, reach, pool)

        def weigh(targets: Targets) -> Stencil:
            count, done = len(targets.x), 0
            starts = np.zeros(count + 1, np.int64)
            scratch = *kernels.scratch(), np.empty((1, WIDTH), np.float32), np.empty(WIDTH, np.int64)
            indices: Array = np.empty((0, WIDTH), np.int32)
            weights: Array = np.empty((0, WIDTH), np.float32)
            while done < count:
                filled, rows = starts[done], max(2 * len(indices), ROWS_PER_PACKET * count)
                indices, weights = (_extended(array[:filled], rows) for array in (indices, weights))
                done = _splat(kernels, forms, *targets, *scratch, done, starts, indices, weights)
            return Stencil(starts, indices, weights)

        return weigh


def _extended(array: Array, rows: int) -> Array:
    longer = np.empty((rows, WIDTH), array.dtype)
    longer[: len(array)] = array
    return longer


@kernel
def _splat(
    kernels: Regions, forms: Floats, target_x: Floats, target_y: Floats, home: Integers, usable: Mask,
    stack: Integers, found: Integers, scratch: Floats, ends: Integers,
    first: int, starts: Integers, indices: Integers, weights: Floats,
) -> int:  # fmt: skip
    """Fill the stencil from packet `first` on, and return the packet at which it ran out of rows."""
    for packet in range(first, len(target_x)):
        x, y, start = load(target_x, packet), load(target_y, packet), starts[packet]
        count = reaching(kernels, packet_box(target_x, target_y, packet), usable, stack, found)
        if start + count >= len(indices):
            return packet
        for lane in range(WIDTH):
            ends[lane] = start
        for index in range(count):
            sample = unsigned(found[index])
            dx, dy = x - kernels.x[sample], y - kernels.y[sample]
            square = dx * (forms[sample, 0] * dx + 2 * forms[sample, 1] * dy) + forms[sample, 2] * dy * dy
            store(scratch, 0, square)
            reached = lane_bits(square < RIM_DISTANCE**2 - 1e-4)
            while reached:
                lane = unsigned(first_lane(reached))
                reached &= reached - 1
                row = unsigned(ends[lane])
                indices[row, lane], weights[row, lane] = sample, scratch[0, lane]
                ends[lane] += 1
        starts[packet + 1] = _to_weights(start, ends, home[packet], indices, weights)
    return len(target_x)


@inlined
def _to_weights(start: int, ends: Integers, home: Integers, indices: Integers, weights: Floats) -> int:
    """Pad a packet's lanes to one length, turn squared distances into weights, and return the next free row."""
    stop = start + 1
    for lane in range(WIDTH):
        if ends[lane] == start:
            indices[start, lane], weights[start, lane], ends[lane] = home[lane], 0.0, start + 1
        stop = max(stop, ends[lane])
    for row in range(start + 1, stop):
        for lane in range(WIDTH):
            own = row < ends[lane]
            indices[row, lane] = indices[row, lane] if own else indices[start, lane]
            weights[row, lane] = weights[row, lane] if own else np.float32(np.inf)
    total = spread(0.0)
    for row in range(start, stop):
        store(weights, row, maximum(decay(load(weights, row)) - RIM, 0.0))
        total = total + load(weights, row)
    share = 1.0 / total
    for row in range(start, stop):
        store(weights, row, load(weights, row) * share)
    return stop

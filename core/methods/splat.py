"""Splatting (Ringaby et al. 2014, eqs. 19 to 22): every sample spreads a Gaussian of its own shape.

The sums are gathered at the targets, not scattered from the samples. The result is the same,
but targets need not be a regular grid on the chart, and tiles never write to each other.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers, Mask
from ..compiled.jit import inlined, kernel
from ..compiled.lanes import WIDTH, decay, first_lane, lane_bits, load, spread, store
from ..feedback import Feedback
from ..geometry.tree import STACK_SIZE, enclose, overlaps, packet_box, touches
from ..swath.metric import Anisotropy, Metric, Widths
from ..swath.sheet import Sheet
from ..threads import Pool
from .base import Method, Targets, Weigher
from .stencil import Stencil

WIDTHS = {
    Anisotropy.STRUCTURE: Widths(0.42, 0.13, 0.45, 0.66),
    Anisotropy.FOOTPRINT: Widths(0.6, 0.2, 0.58),
    Anisotropy.ISOTROPIC: Widths(surface=0.6),
}
# Kernels end where they fall to this (eq. 21), and are lowered by it so that they end without a step.
RIM = 0.02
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
        boxes = enclose(samples.tree, samples.x, samples.y, reach)
        kernels = (*samples.tree, boxes, samples.x, samples.y, forms, reach)

        def weigh(targets: Targets) -> Stencil:
            count, done = len(targets.x), 0
            starts = np.zeros(count + 1, np.int64)
            scratch = np.empty(STACK_SIZE, np.int32), np.empty((1, WIDTH), np.float32), np.empty(WIDTH, np.int64)
            indices, weights = np.empty((0, WIDTH), np.int32), np.empty((0, WIDTH), np.float32)
            while done < count:
                filled, rows = starts[done], max(2 * len(indices), ROWS_PER_PACKET * count)
                indices, weights = (_extended(array[:filled], rows) for array in (indices, weights))
                done = _splat(*kernels, *targets, *scratch, done, starts, indices, weights)
            return Stencil(starts, indices, weights)

        return weigh


def _extended(array: Floats, rows: int) -> Floats:
    longer = np.empty((rows, WIDTH), array.dtype)
    longer[: len(array)] = array
    return longer


@kernel
def _splat(
    order: Integers, nodes: Integers, boxes: Floats, sample_x: Floats, sample_y: Floats, forms: Floats, reach: Floats,
    target_x: Floats, target_y: Floats, home: Integers, usable: Mask,
    stack: Integers, scratch: Floats, ends: Integers, first: int, starts: Integers, indices: Integers, weights: Floats,
) -> int:  # fmt: skip
    """Fill the stencil from packet `first` on, and return the packet at which it ran out of rows."""
    for packet in range(first, len(target_x)):
        x, y, box = load(target_x, packet), load(target_y, packet), packet_box(target_x, target_y, packet)
        start, hits = starts[packet], 0
        for lane in range(WIDTH):
            ends[lane] = start
        stack[0], depth = 0, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if not overlaps(box, x, y, boxes, node):
                continue
            child = nodes[node, 0]
            if child:
                stack[depth], stack[depth + 1] = child + 1, child
                depth += 2
            for slot in range(nodes[node, 1], nodes[node, 2]):
                sample = order[slot]
                cx, cy, width, height = sample_x[sample], sample_y[sample], reach[sample, 0], reach[sample, 1]
                if not touches(box, cx - width, cy - height, cx + width, cy + height):
                    continue
                dx, dy = x - cx, y - cy
                square = dx * (forms[sample, 0] * dx + 2 * forms[sample, 1] * dy) + forms[sample, 2] * dy * dy
                reached = lane_bits(square < RIM_DISTANCE**2 - 1e-6)
                if not reached or (len(usable) and not usable[sample]):
                    continue
                hits += 1
                if start + hits > len(indices):
                    return packet
                store(scratch, 0, decay(square) - RIM)
                while reached:
                    lane = first_lane(reached)
                    reached &= reached - 1
                    indices[ends[lane], lane], weights[ends[lane], lane] = sample, scratch[0, lane]
                    ends[lane] += 1
        if start == len(indices):
            return packet
        starts[packet + 1] = _normalise(start, ends, home[packet], indices, weights)
    return len(target_x)


@inlined
def _normalise(start: int, ends: Integers, home: Integers, indices: Integers, weights: Floats) -> int:
    """Pad a packet's lanes to one length, scale their weights to sum to one, and return the next free row."""
    stop = start + 1
    for lane in range(WIDTH):
        if ends[lane] == start:
            indices[start, lane], weights[start, lane], ends[lane] = home[lane], 1.0, start + 1
        stop = max(stop, ends[lane])
    for lane in range(WIDTH):
        for row in range(ends[lane], stop):
            indices[row, lane], weights[row, lane] = indices[start, lane], 0.0
    total = spread(0.0)
    for row in range(start, stop):
        total = total + load(weights, row)
    share = 1.0 / total
    for row in range(start, stop):
        store(weights, row, load(weights, row) * share)
    return stop

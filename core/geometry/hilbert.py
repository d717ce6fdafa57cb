"""Orders points along a Hilbert curve, so that neighbours in the array are neighbours on the ground."""

from __future__ import annotations

import functools

import numpy as np

from ..base.arrays import Floats, Integers
from ..base.jit import inlined, kernel
from ..base.lanes import unsigned
from ..base.threads import Pool

MAX_BITS = 4  # a range is cut into at most 16 x 16 buckets at a time
BUCKETS = 4**MAX_BITS
# Each cut at least halves a range's box, which doubles allow about 2100 times.
STACK_SIZE = 600 * BUCKETS


def hilbert_order(x: Floats, y: Floats, pool: Pool) -> tuple[Integers, Floats, Floats]:
    """Return the order, and x and y in it. Equal positions end up side by side, as they came.

    Each bucket is cut again within its own bounds, so clusters and outliers cost little.
    """
    points, spare = np.empty((2, 3, x.size))
    points[0], points[1], points[2] = x, y, np.arange(x.size)
    ranges: Integers = np.array([[0, x.size, 0]], np.int64)
    tables = (*_curve(), np.empty(x.size, np.uint8))

    def sort(first: int, last: int, deep: bool = True) -> Integers:
        stack = np.empty((STACK_SIZE, 3), np.int64)
        stack[: last - first] = ranges[first:last]
        return stack[: _sort(points, spare, *tables, np.empty(BUCKETS + 1, np.int64), stack, last - first, deep)]

    ranges = sort(0, 1, deep=False)
    list(pool.map(sort, range(0, len(ranges), 16), [*range(16, len(ranges), 16), len(ranges)]))
    return points[2].astype(np.int64), points[0], points[1]


@functools.cache
def _curve() -> tuple[Integers, Integers]:
    """Tabulate, by bits and orientation: each bucket's place on the curve, and the orientation at each place."""
    places, turns = np.zeros((2, MAX_BITS + 1, 4, BUCKETS), np.uint8)
    for bits in range(1, MAX_BITS + 1):
        start, bucket = np.mgrid[:4, : 4**bits]
        swap, flip, place = start & 1, start >> 1, 0 * bucket
        for bit in reversed(range(bits)):
            right, up = (bucket >> bit & 1) ^ flip, (bucket >> bits + bit & 1) ^ flip
            right, up = np.where(swap, up, right), np.where(swap, right, up)
            place, swap, flip = 4 * place + (3 * right ^ up), swap ^ 1 ^ up, flip ^ (right & ~up)
        places[bits, start, bucket], turns[bits, start, place] = place, swap + 2 * flip
    return places, turns


@inlined
def _square_around(points: Floats, start: int, stop: int) -> tuple[float, float, float]:
    west, south, east, north = np.inf, np.inf, -np.inf, -np.inf
    for index in range(unsigned(start), unsigned(stop)):
        west, east = min(west, points[0, index]), max(east, points[0, index])
        south, north = min(south, points[1, index]), max(north, points[1, index])
    return west, south, max(east - west, north - south)


@kernel
def _sort(
    points: Floats, spare: Floats, places: Integers, turns: Integers, buckets: Integers, ends: Integers,
    stack: Integers, depth: int, deep: bool,
) -> int:  # fmt: skip
    """Sort the stacked (start, stop, orientation) ranges; unless `deep`, stop after one cut and leave its parts."""
    while depth:
        depth -= 1
        start, stop, orientation = stack[depth, 0], stack[depth, 1], stack[depth, 2]
        west, south, side = _square_around(points, start, stop)
        if side > 1e-300:
            bits = 1
            while bits < MAX_BITS and 1 << 2 * bits < stop - start:
                bits += 1
            count, scale, place = 1 << 2 * bits, ((1 << bits) - 1e-6) / side, places[bits, orientation]
            ends[: count + 1] = 0
            for index in range(unsigned(start), unsigned(stop)):
                column, row = int((points[0, index] - west) * scale), int((points[1, index] - south) * scale)
                buckets[index] = place[unsigned(row << bits | column)]
                ends[buckets[index] + 1] += 1
            ends[0] = start
            for bucket in range(count):
                size = ends[bucket + 1]
                ends[bucket + 1] += ends[bucket]
                stack[depth, 0], stack[depth, 1] = ends[bucket], ends[bucket + 1]
                stack[depth, 2] = turns[bits, orientation, bucket]
                depth += size > 1
            for index in range(unsigned(start), unsigned(stop)):
                to = unsigned(ends[buckets[index]])
                ends[buckets[index]] += 1
                spare[0, to], spare[1, to], spare[2, to] = points[0, index], points[1, index], points[2, index]
            for row in range(3):
                for index in range(unsigned(start), unsigned(stop)):
                    points[row, index] = spare[row, index]
        if not deep:
            break
    return depth

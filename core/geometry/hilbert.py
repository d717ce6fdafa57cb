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
RANGES_PER_TASK = 16
# The curve enters a square in one of four ways: bit 0 says that x and y are swapped, bit 1 that both are flipped.
ORIENTATIONS = 4
SMALLEST_SIDE = 1e-300  # points within a smaller square count as one position


def hilbert_order(x: Floats, y: Floats, pool: Pool) -> tuple[Integers, Floats, Floats]:
    """Return the indices that sort flat positions along the curve, and x and y in that order.

    Equal positions end up side by side, as they came. Each bucket is cut again within its own
    bounds, so clusters and outliers cost little.
    """
    points, scratch = np.empty((2, 3, x.size))  # the rows are x, y and the original index
    points[0] = x
    points[1] = y
    points[2] = np.arange(x.size)
    places, orientations = _curve_tables()
    point_places = np.empty(x.size, np.uint8)

    def sort(ranges: Integers, recurse: bool = True) -> Integers:
        """Sort rows of (start, stop, orientation), and return those that are left to sort."""
        stack = np.empty((STACK_SIZE, 3), np.int64)
        stack[: len(ranges)] = ranges
        starts = np.empty(BUCKETS + 1, np.int64)
        depth = _sort(points, scratch, places, orientations, point_places, starts, stack, len(ranges), recurse)
        return stack[:depth]

    # The first cut gives ranges that threads can sort apart.
    buckets = sort(np.array([[0, x.size, 0]], np.int64), recurse=False)
    tasks = [buckets[first : first + RANGES_PER_TASK] for first in range(0, len(buckets), RANGES_PER_TASK)]
    list(pool.map(sort, tasks))
    return points[2].astype(np.int64), points[0], points[1]


@functools.cache
def _curve_tables() -> tuple[Integers, Integers]:
    """Tabulate the curve through a square of 2**bits x 2**bits buckets, which are numbered row by row.

    `places[bits, orientation, bucket]` is a bucket's place on the curve, and
    `orientations[bits, orientation, place]` is the curve's orientation within the bucket at a place.
    """
    places, orientations = np.zeros((2, MAX_BITS + 1, ORIENTATIONS, BUCKETS), np.uint8)
    for bits in range(1, MAX_BITS + 1):
        orientation, bucket = np.mgrid[:ORIENTATIONS, : 4**bits]
        swap = orientation & 1
        flip = orientation >> 1
        place = np.zeros_like(bucket)
        for bit in reversed(range(bits)):  # into ever smaller quadrants
            right = ((bucket >> bit) & 1) ^ flip
            up = ((bucket >> (bits + bit)) & 1) ^ flip
            right, up = np.where(swap, up, right), np.where(swap, right, up)
            place = 4 * place + ((3 * right) ^ up)
            swap = swap ^ 1 ^ up  # in both lower quadrants
            flip = flip ^ (right & ~up)  # in the lower right one
        places[bits, orientation, bucket] = place
        orientations[bits, orientation, place] = swap + 2 * flip
    return places, orientations


@inlined
def _square_around(points: Floats, start: int, stop: int) -> tuple[float, float, float]:
    """Return the west edge, south edge and side of a square that holds a range of points."""
    west, south, east, north = np.inf, np.inf, -np.inf, -np.inf
    for index in range(unsigned(start), unsigned(stop)):
        west, east = min(west, points[0, index]), max(east, points[0, index])
        south, north = min(south, points[1, index]), max(north, points[1, index])
    return west, south, max(east - west, north - south)


@kernel
def _sort(
    points: Floats, scratch: Floats, places: Integers, orientations: Integers, point_places: Integers,
    starts: Integers, stack: Integers, depth: int, recurse: bool,
) -> int:  # fmt: skip
    """Sort the `depth` stacked (start, stop, orientation) ranges, by a counting sort on each point's bucket.

    Unless `recurse`, stop after one cut and leave its buckets on the stack. Return the depth of the stack.
    """
    while depth:
        depth -= 1
        start, stop, orientation = stack[depth, 0], stack[depth, 1], stack[depth, 2]
        west, south, side = _square_around(points, start, stop)
        if side > SMALLEST_SIDE:
            bits = 1
            while bits < MAX_BITS and (1 << (2 * bits)) < stop - start:
                bits += 1
            bucket_count = 1 << (2 * bits)
            scale = ((1 << bits) - 1e-6) / side  # keeps the far edges within the last buckets
            place_of_bucket = places[bits, orientation]

            # Count the points at each place on the curve.
            starts[: bucket_count + 1] = 0
            for index in range(unsigned(start), unsigned(stop)):
                column = int((points[0, index] - west) * scale)
                row = int((points[1, index] - south) * scale)
                point_places[index] = place_of_bucket[unsigned((row << bits) | column)]
                starts[point_places[index] + 1] += 1

            # Turn the counts into starts, and stack each bucket that has several points.
            starts[0] = start
            for place in range(bucket_count):
                size = starts[place + 1]
                starts[place + 1] += starts[place]
                stack[depth, 0] = starts[place]
                stack[depth, 1] = starts[place + 1]
                stack[depth, 2] = orientations[bits, orientation, place]
                depth += size > 1  # keeps the entry, without a branch

            # Move the points to their buckets.
            for index in range(unsigned(start), unsigned(stop)):
                slot = unsigned(starts[point_places[index]])
                starts[point_places[index]] += 1
                x, y, original = points[0, index], points[1, index], points[2, index]
                scratch[0, slot], scratch[1, slot], scratch[2, slot] = x, y, original
            for row in range(3):
                for index in range(unsigned(start), unsigned(stop)):
                    points[row, index] = scratch[row, index]
        if not recurse:
            break
    return depth

"""A tree of straight segments, which tells what a sight line meets."""

from __future__ import annotations

import math

import numpy as np

from ..base.arrays import Floats, Integers, Mask
from ..base.jit import inlined, kernel
from ..base.lanes import unsigned
from ..base.threads import Pool
from .z_order import z_codes

WEST, SOUTH, EAST, NORTH = range(4)
ROOT = 1  # node n has the children 2n and 2n + 1, and the second half of the nodes are the leaves
BATCH = 8192  # segments that one thread compares with the rest
CURVE_BITS = 16  # of each coordinate, in the order of the leaves
# A sight line starts to dim where it has to bend by less than this angle, in radians, to touch a vertex.
DIMMING_ANGLE = math.radians(60)
LENS_WIDTH = math.tan(DIMMING_ANGLE / 2) / 2  # how far such a vertex can lie from the line, over its length


class SegmentTree:
    """Segments as (count, 4): x and y of one end, then of the other. They keep their numbers in all answers."""

    def __init__(self, segments: Floats) -> None:
        self.segments = np.ascontiguousarray(segments, np.float64)
        self._order = _z_order((segments[:, :2] + segments[:, 2:]) / 2)
        leaves = 1 << max(len(segments) - 1, 0).bit_length()
        self._boxes = np.tile([np.inf, np.inf, -np.inf, -np.inf], (2 * leaves, 1))
        starts, ends = np.hsplit(self.segments.take(self._order, axis=0), 2)
        self._boxes[leaves : leaves + len(ends)] = np.hstack([np.minimum(starts, ends), np.maximum(starts, ends)])
        while leaves > ROOT:
            children = self._boxes[leaves : 2 * leaves]
            self._boxes[leaves // 2 : leaves, :EAST] = np.minimum(children[::2, :EAST], children[1::2, :EAST])
            self._boxes[leaves // 2 : leaves, EAST:] = np.maximum(children[::2, EAST:], children[1::2, EAST:])
            leaves //= 2

    def first_met(self, x: Floats, y: Floats, to_x: Floats, to_y: Floats) -> Integers:
        """Return the first segment that each sight line crosses, or -1. The four arrays are broadcast together."""
        shape, lines = _flat(x, y, to_x, to_y)
        met = np.empty(shape, np.int64)
        _first_met(self._boxes, self._order, self.segments, lines, met.reshape(-1))
        return met

    def hidden(self, x: Floats, y: Floats, centre_x: Floats, centre_y: Floats, offsets: Floats) -> Mask:
        """Flag the places around each centre that a segment hides from the position that goes with it.

        `offsets` gives the places as (places, 2), and the result is (centres, places). It is quick if they lie close.
        """
        is_hidden = np.zeros((x.size, len(offsets)), np.bool_)
        _, views = _flat(x, y, centre_x, centre_y)
        reach = float(abs(offsets).max())
        _hide(self._boxes, self._order, self.segments, views, np.array(offsets, order="C"), reach, is_hidden)
        return is_hidden

    def clearness(self, x: Floats, y: Floats, to_x: Floats, to_y: Floats) -> Floats:
        """Return 0 for each sight line that crosses a segment, and 1 for one that passes well clear of all.

        In between it falls smoothly as the line nears a vertex, so that no shadow has a sharp edge.
        """
        shape, lines = _flat(x, y, to_x, to_y)
        clearness = np.empty(shape)
        _clearness(self._boxes, self._order, self.segments, lines, clearness.reshape(-1))
        return clearness

    def meetings(self, suspects: Mask, tolerance: float, pool: Pool) -> tuple[Integers, Floats]:
        """Return where segments are to be split, because another crosses them or ends within `tolerance` of them.

        Two segments are compared if either is among the `suspects`. The result is the segment of each split, and its
        position as (splits, 2).
        """

        def of_batch(batch: Integers) -> tuple[Integers, Floats]:
            count, capacity = batch.size + 1, 0
            while count > capacity:
                capacity = count
                numbers, positions = np.empty(capacity, np.int64), np.empty((capacity, 2))
                tree = self._boxes, self._order, self.segments
                count = _meetings(*tree, batch, suspects, tolerance, numbers, positions)
            return numbers[:count], positions[:count]

        in_order = self._order[suspects[self._order]]
        numbers, positions = zip(*pool.map(of_batch, np.array_split(in_order, in_order.size // BATCH + 1)))
        return np.concatenate(numbers), np.concatenate(positions)


def tree_of(segments: Floats) -> SegmentTree:
    """Return the tree of (count, 2, values) segments."""
    return SegmentTree(segments[:, :, :2].reshape(-1, 4))


def _flat(*arrays: Floats) -> tuple[tuple[int, ...], Floats]:
    """Return the shape that some arrays broadcast to, and each as a flat row."""
    shape = np.broadcast_shapes(*map(np.shape, arrays))
    return shape, np.array(np.broadcast_arrays(*arrays), np.float64).reshape(len(arrays), -1)


def _z_order(positions: Floats) -> Integers:
    """Return an order of (count, 2) positions in which those that follow each other mostly lie close."""
    if not len(positions):
        return np.empty(0, np.int64)
    offsets = positions - positions.min(axis=0)
    cells = (offsets * ((2**CURVE_BITS - 1) / (offsets.max() or 1))).astype(np.int64)
    return np.argsort(z_codes(*cells.T), kind="stable").astype(np.int64)


@inlined
def _after(node: int) -> int:
    """Return the node to visit once all below this one is done; 0 at the end."""
    while node & 1:
        node >>= 1
    return node + 1 if node else 0


@inlined
def _leaf_near(boxes: Floats, node: int, ax: float, ay: float, bx: float, by: float, reach: float) -> int:
    """Return the next leaf, from `node` on, whose box may come within `reach` of the line a to b, or else 0."""
    dx, dy = bx - ax, by - ay
    while node:
        box = unsigned(node)
        # Seen from a, so that large coordinates cost no precision.
        west, east = boxes[box, WEST] - ax - reach, boxes[box, EAST] - ax + reach
        south, north = boxes[box, SOUTH] - ay - reach, boxes[box, NORTH] - ay + reach
        is_near = west <= max(dx, 0) and east >= min(dx, 0) and south <= max(dy, 0) and north >= min(dy, 0)
        if is_near:  # the box must also reach across the line
            off_line = abs(dx * (south + north) - dy * (west + east))
            is_near = off_line <= abs(dx) * (north - south) + abs(dy) * (east - west) + 1e-9 * (dx * dx + dy * dy)
        if not is_near:
            node = _after(node)
        elif 2 * node >= len(boxes):
            return node
        else:
            node *= 2
    return 0


@inlined
def _crossing(segments: Floats, number: int, ax: float, ay: float, bx: float, by: float) -> float:
    """Return the share of the way from a to b at which a segment is crossed; infinity if it is not.

    A vertex on the line counts as to its right, so that only one of the two segments that meet there is crossed.
    """
    px, py = segments[number, 0] - ax, segments[number, 1] - ay
    qx, qy = segments[number, 2] - ax, segments[number, 3] - ay
    dx, dy = bx - ax, by - ay
    if (dx * py - dy * px > 0) == (dx * qy - dy * qx > 0):
        return np.inf
    side_of_a = (qy - py) * px - (qx - px) * py
    side_of_b = (qy - py) * (px - dx) - (qx - px) * (py - dy)
    return side_of_a / (side_of_a - side_of_b) if (side_of_a > 0) != (side_of_b > 0) else np.inf


@kernel
def _first_met(boxes: Floats, order: Integers, segments: Floats, lines: Floats, met: Integers) -> None:
    for line in range(len(met)):
        ax, ay, bx, by = lines[0, line], lines[1, line], lines[2, line], lines[3, line]
        met[line] = -1
        nearest = np.inf
        leaf = _leaf_near(boxes, ROOT, ax, ay, bx, by, 0.0)
        while leaf:
            number = order[leaf - len(boxes) // 2]
            share = _crossing(segments, number, ax, ay, bx, by)
            if share < nearest:
                nearest = share
                met[line] = number
            left = min(nearest, 1.0)  # of the line, in which a nearer crossing could lie
            leaf = _leaf_near(boxes, _after(leaf), ax, ay, ax + left * (bx - ax), ay + left * (by - ay), 0.0)


@kernel
def _hide(
    boxes: Floats, order: Integers, segments: Floats, views: Floats, offsets: Floats, reach: float, is_hidden: Mask
) -> None:
    for view in range(len(is_hidden)):
        x, y, centre_x, centre_y = views[0, view], views[1, view], views[2, view], views[3, view]
        still_seen = len(offsets)
        leaf = _leaf_near(boxes, ROOT, x, y, centre_x, centre_y, reach)
        while leaf and still_seen:
            number = order[leaf - len(boxes) // 2]
            for place in range(len(offsets)):
                to_x, to_y = centre_x + offsets[place, 0], centre_y + offsets[place, 1]
                if not is_hidden[view, place] and _crossing(segments, number, x, y, to_x, to_y) <= 1:
                    is_hidden[view, place] = True
                    still_seen -= 1
            leaf = _leaf_near(boxes, _after(leaf), x, y, centre_x, centre_y, reach)


@kernel
def _clearness(boxes: Floats, order: Integers, segments: Floats, lines: Floats, out: Floats) -> None:
    for line in range(len(out)):
        ax, ay, bx, by = lines[0, line], lines[1, line], lines[2, line], lines[3, line]
        reach = LENS_WIDTH * math.sqrt((bx - ax) ** 2 + (by - ay) ** 2)
        straightest = math.cos(DIMMING_ANGLE)  # the cosine of the least bend on a way from a over a vertex to b
        leaf = _leaf_near(boxes, ROOT, ax, ay, bx, by, reach)
        while leaf:
            number = order[leaf - len(boxes) // 2]
            if _crossing(segments, number, ax, ay, bx, by) <= 1:
                straightest = 1.0
                break
            for end in (0, 2):
                ux, uy = segments[number, end] - ax, segments[number, end + 1] - ay
                vx, vy = bx - segments[number, end], by - segments[number, end + 1]
                along = ux * vx + uy * vy
                if along > 0:
                    straightest = max(straightest, along / math.sqrt((ux * ux + uy * uy) * (vx * vx + vy * vy)))
            leaf = _leaf_near(boxes, _after(leaf), ax, ay, bx, by, reach)
        share = math.acos(min(straightest, 1.0)) / DIMMING_ANGLE
        out[line] = 1.0 if share > 1 - 1e-9 else share * share * (3 - 2 * share)


@inlined
def _lies_on(segments: Floats, number: int, x: float, y: float, tolerance: float) -> bool:
    """Tell whether a position is within `tolerance` of a segment, and farther than that from both its ends."""
    dx, dy = segments[number, 2] - segments[number, 0], segments[number, 3] - segments[number, 1]
    ux, uy = x - segments[number, 0], y - segments[number, 1]
    length = math.sqrt(dx * dx + dy * dy)
    along, across = (ux * dx + uy * dy) / length, (uy * dx - ux * dy) / length
    is_clear_of_ends = min(along, length - along) ** 2 + across**2 > tolerance**2
    return abs(across) <= tolerance and 0 < along < length and is_clear_of_ends


@inlined
def _note(numbers: Integers, positions: Floats, count: int, number: int, x: float, y: float) -> int:
    """Record a split if there is room, and count it in any case."""
    if count < len(numbers):
        numbers[count] = number
        positions[count, 0], positions[count, 1] = x, y
    return count + 1


@kernel
def _meetings(
    boxes: Floats, order: Integers, segments: Floats, batch: Integers, suspects: Mask, tolerance: float,
    numbers: Integers, positions: Floats,
) -> int:  # fmt: skip
    """Record the splits that a batch of the suspects takes part in as far as there is room, and count them all."""
    count = 0
    for own in batch:
        ax, ay, bx, by = segments[own, 0], segments[own, 1], segments[own, 2], segments[own, 3]
        leaf = _leaf_near(boxes, ROOT, ax, ay, bx, by, tolerance)
        while leaf:
            other = order[leaf - len(boxes) // 2]
            leaf = _leaf_near(boxes, _after(leaf), ax, ay, bx, by, tolerance)
            if suspects[other] and other <= own:  # this pair has another turn
                continue
            touches = False
            for ending, passing in ((own, other), (other, own)):
                for end in (0, 2):
                    x, y = segments[ending, end], segments[ending, end + 1]
                    touches |= (x == segments[passing, 0] and y == segments[passing, 1]) or (
                        x == segments[passing, 2] and y == segments[passing, 3]
                    )
                    if _lies_on(segments, passing, x, y, tolerance):
                        touches = True
                        count = _note(numbers, positions, count, passing, x, y)
            share = _crossing(segments, other, ax, ay, bx, by)
            if share <= 1 and not touches:
                x, y = ax + share * (bx - ax), ay + share * (by - ay)
                count = _note(numbers, positions, count, own, x, y)
                count = _note(numbers, positions, count, other, x, y)
    return count

"""A tree of bounding boxes over samples, built from their line order without sorting."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers, Mask
from ..compiled.jit import inlined, kernel
from ..compiled.lanes import WIDTH, Lanes, any_lane

LEAF_SIZE = 12
STACK_SIZE = 128  # above the depth of any tree that 32-bit indices can number


class Tree(NamedTuple):
    """Node 0 is the root, and children follow their parents."""

    order: Integers  # sample indices, leaf by leaf
    nodes: Integers  # first child (the second is next; 0 in a leaf), then a leaf's range in `order`


def tree_from_lines(located: Mask, aspect: float) -> Tree:
    """Halve the (lines, samples) array again and again, across its longer side on the ground.

    `aspect` is line spacing over sample spacing. Line order only makes the boxes tight: they
    are measured from true positions, so crossing, reversed or curved lines cost time, never
    a wrong answer.
    """
    order = np.empty(np.count_nonzero(located), np.int32)
    nodes = np.empty((2 * located.size // (LEAF_SIZE // 3) + 1, 3), np.int32)
    count = _bisect(located, float(aspect), order, nodes, np.empty((STACK_SIZE, 5), np.int64))
    return Tree(order, nodes[:count])


def enclose(tree: Tree, x: Floats, y: Floats, reach: Floats | None = None) -> Floats:
    """Return each node's (west, south, east, north); `reach` is each sample's (half width, half height)."""
    boxes = np.empty((len(tree.nodes), 4))
    _enclose(tree.order, tree.nodes, x, y, np.empty((0, 2), np.float32) if reach is None else reach, boxes)
    return boxes


@kernel
def _bisect(located: Mask, aspect: float, order: Integers, nodes: Integers, stack: Integers) -> int:
    lines, samples = located.shape
    _push_patch(stack, 0, 0, 0, lines, 0, samples)
    depth, count, filled = 1, 1, 0
    while depth:
        depth -= 1
        node, top, bottom = stack[depth, 0], stack[depth, 1], stack[depth, 2]
        left, right = stack[depth, 3], stack[depth, 4]
        height, width = bottom - top, right - left
        nodes[node, 0], nodes[node, 1] = 0, filled
        if height * width <= LEAF_SIZE:
            for line in range(top, bottom):
                for sample in range(left, right):
                    if located[line, sample]:
                        order[filled] = line * samples + sample
                        filled += 1
        else:
            if width == 1 or (height > 1 and height * aspect > width):
                _push_patch(stack, depth, count + 1, top + height // 2, bottom, left, right)
                _push_patch(stack, depth + 1, count, top, top + height // 2, left, right)
            else:
                _push_patch(stack, depth, count + 1, top, bottom, left + width // 2, right)
                _push_patch(stack, depth + 1, count, top, bottom, left, left + width // 2)
            nodes[node, 0] = count
            depth, count = depth + 2, count + 2
        nodes[node, 2] = filled
    return count


@inlined
def _push_patch(stack: Integers, depth: int, node: int, top: int, bottom: int, left: int, right: int) -> None:
    stack[depth, 0], stack[depth, 1], stack[depth, 2] = node, top, bottom
    stack[depth, 3], stack[depth, 4] = left, right


@kernel
def _enclose(order: Integers, nodes: Integers, x: Floats, y: Floats, reach: Floats, boxes: Floats) -> None:
    for node in range(len(nodes) - 1, -1, -1):
        west, south, east, north = np.inf, np.inf, -np.inf, -np.inf
        child = nodes[node, 0]
        if child:
            west, south = min(boxes[child, 0], boxes[child + 1, 0]), min(boxes[child, 1], boxes[child + 1, 1])
            east, north = max(boxes[child, 2], boxes[child + 1, 2]), max(boxes[child, 3], boxes[child + 1, 3])
        for slot in range(nodes[node, 1], nodes[node, 2]):
            sample = order[slot]
            dx = dy = 0.0
            if len(reach):
                dx, dy = reach[sample, 0], reach[sample, 1]
            west, east = min(west, x[sample] - dx), max(east, x[sample] + dx)
            south, north = min(south, y[sample] - dy), max(north, y[sample] + dy)
        boxes[node, 0], boxes[node, 1], boxes[node, 2], boxes[node, 3] = west, south, east, north


Box = tuple[float, float, float, float]


@inlined
def packet_box(x: Floats, y: Floats, packet: int) -> Box:
    west, south, east, north = np.inf, np.inf, -np.inf, -np.inf
    for lane in range(WIDTH):
        west, east = min(west, x[packet, lane]), max(east, x[packet, lane])
        south, north = min(south, y[packet, lane]), max(north, y[packet, lane])
    return west, south, east, north


@inlined
def touches(box: Box, west: float, south: float, east: float, north: float) -> bool:
    return (west <= box[2]) & (east >= box[0]) & (south <= box[3]) & (north >= box[1])


@inlined
def overlaps(box: Box, x: Lanes, y: Lanes, boxes: Floats, node: int) -> bool:
    """Tell whether a node's box holds any target of a packet, trying the packet's own box first."""
    west, south, east, north = boxes[node, 0], boxes[node, 1], boxes[node, 2], boxes[node, 3]
    return touches(box, west, south, east, north) and any_lane((x >= west) & (x <= east) & (y >= south) & (y <= north))

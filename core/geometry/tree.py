"""A tree of bounding boxes over samples, built from the order that they come in.

A node has up to `WIDTH` children, so that one comparison of lanes tests them all.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Integers, Mask
from ..base.jit import inlined, kernel
from ..base.lanes import WIDTH, first_lane, gather, highest, lane_bits, load, lowest, spread
from ..base.threads import Pool

STACK_SIZE = 32 * WIDTH  # above what any tree that 32-bit indices can number needs
NO_REACH: Floats = np.empty((2, 0), np.float32)
Box = tuple[float, float, float, float]  # west, south, east, north


class Tree(NamedTuple):
    """Leaves are nodes 0 to len(leaves) - 1, and branches follow."""

    leaves: Integers  # (leaves, WIDTH) sample indices; empty places repeat another
    filled: Integers  # for each leaf, one bit for each place that holds a sample
    branches: Integers  # (branches, WIDTH) node numbers, or -1; children come before parents, the root last


def tree_from_lines(located: Mask, aspect: float) -> Tree:
    """Group neighbours in the (lines, samples) array into patches, and patches into larger ones.

    `aspect` is line spacing over sample spacing. Line order only makes the boxes tight: they
    are measured from true positions, so crossing, reversed or curved lines cost time, never
    a wrong answer.
    """
    members: Integers = np.arange(located.size, dtype=np.int32).reshape(located.shape)
    members[~located] = -1
    levels: list[Integers] = []
    while len(levels) < 2 or members.size > 1:
        lines, samples = members.shape
        height = _patch_height(lines, samples, aspect)
        width, first = WIDTH // height, sum(map(len, levels))
        if lines % height or samples % width:
            members = np.pad(members, [(0, -lines % height), (0, -samples % width)], constant_values=-1)
        patches = members.reshape(-1, height, members.shape[1] // width, width).swapaxes(1, 2)
        levels.append(patches.reshape(-1, WIDTH))
        members = np.arange(first, first + len(levels[-1]), dtype=np.int32).reshape(patches.shape[:2])
        aspect *= height / width
    filled = np.packbits(levels[0] >= 0, bitorder="little").view("<u2")
    leaves, partial = np.ascontiguousarray(levels[0]), filled != 2**WIDTH - 1
    short = leaves[partial]
    leaves[partial] = np.where(short < 0, short.max(axis=1, keepdims=True, initial=0), short)
    return Tree(leaves, filled, np.concatenate(levels[1:]))


def tree_from_order(count: int) -> Tree:
    """Group runs of samples that are in a spatial order: one long scan line."""
    return tree_from_lines(np.ones((1, count), np.bool_), 1.0)


def _patch_height(lines: int, samples: int, aspect: float) -> int:
    """Return how many lines make a patch that is full, and about square on the ground."""
    heights = [2**power for power in range(WIDTH.bit_length())]
    fitting = [height for height in heights if height < 2 * lines and WIDTH // height < 2 * samples]
    fitting = fitting or [height for height in heights if height >= lines]
    return min(fitting, key=lambda height: abs(math.log(height * height * aspect / WIDTH) - 0.1))


def enclose(tree: Tree, x: Floats, y: Floats, pool: Pool, reach: Floats = NO_REACH) -> Floats:
    """Return (branches, 4, WIDTH): the box of each child. `reach` is (2, samples): half widths and heights."""
    boxes = np.empty((len(tree.branches), 4, WIDTH))
    lowest_level = int(np.count_nonzero(tree.branches[:, 0] < len(tree.leaves)))
    pool.split(_enclose, lowest_level, *tree, x, y, reach, boxes)
    _enclose(lowest_level, len(boxes), *tree, x, y, reach, boxes)
    return boxes


@kernel
def _enclose(
    first: int, last: int, leaves: Integers, filled: Integers, branches: Integers,
    x: Floats, y: Floats, reach: Floats, boxes: Floats,
) -> None:  # fmt: skip
    for branch in range(first, last):
        for place in range(WIDTH):
            west, south, east, north = np.inf, np.inf, -np.inf, -np.inf
            child = branches[branch, place]
            if child >= len(leaves):
                inner = boxes[child - len(leaves)]
                for lane in range(WIDTH):
                    west, south = min(west, inner[0, lane]), min(south, inner[1, lane])
                    east, north = max(east, inner[2, lane]), max(north, inner[3, lane])
            elif child >= 0 and filled[child]:
                xs, ys, dx, dy = gather(x, leaves, child), gather(y, leaves, child), spread(0.0), spread(0.0)
                if reach.size:
                    dx, dy = gather(reach[0], leaves, child), gather(reach[1], leaves, child)
                west, south, east, north = lowest(xs - dx), lowest(ys - dy), highest(xs + dx), highest(ys + dy)
            boxes[branch, 0, place], boxes[branch, 1, place] = west, south
            boxes[branch, 2, place], boxes[branch, 3, place] = east, north


@inlined
def packet_box(x: Floats, y: Floats, packet: int) -> Box:
    xs, ys = load(x, packet), load(y, packet)
    return lowest(xs), lowest(ys), highest(xs), highest(ys)


@inlined
def children_touching(box: Box, boxes: Floats, branch: int) -> int:
    """Return one bit for each child of a branch whose box meets `box`."""
    own = boxes[branch]
    west, south, east, north = load(own, 0), load(own, 1), load(own, 2), load(own, 3)
    return lane_bits((west <= box[2]) & (east >= box[0]) & (south <= box[3]) & (north >= box[1]))


class Regions(NamedTuple):
    """Samples that each reach over a box of their own, such as a pixel or a kernel."""

    leaves: Integers
    filled: Integers
    branches: Integers
    boxes: Floats
    x: Floats
    y: Floats
    reach: Floats

    @classmethod
    def of(cls, tree: Tree, x: Floats, y: Floats, reach: Floats, pool: Pool) -> Regions:
        return cls(*tree, enclose(tree, x, y, pool, reach), x, y, reach)

    def scratch(self) -> tuple[Integers, Integers]:
        """Return the `stack` and `found` that `reaching` needs."""
        return np.empty(STACK_SIZE, np.int32), np.empty(self.x.size + 1, np.int32)


@inlined
def reaching(regions: Regions, box: Box, usable: Mask, stack: Integers, found: Integers) -> int:
    """Put the usable samples that reach into `box` in `found`, always in the tree's order. Return how many."""
    leaves, x, y, reach = regions.leaves, regions.x, regions.y, regions.reach
    stack[0], depth, count = len(regions.branches) - 1, 1, 0
    while depth:
        depth -= 1
        branch = stack[depth]
        touching = children_touching(box, regions.boxes, branch)
        while touching:
            child = regions.branches[branch, first_lane(touching)]
            touching &= touching - 1
            if child >= len(leaves):
                stack[depth] = child - len(leaves)
                depth += 1
                continue
            xs, ys = gather(x, leaves, child), gather(y, leaves, child)
            width, height = gather(reach[0], leaves, child), gather(reach[1], leaves, child)
            near = (xs - width <= box[2]) & (xs + width >= box[0]) & (ys - height <= box[3]) & (ys + height >= box[1])
            members = lane_bits(near) & regions.filled[child]
            while members:
                found[count] = leaves[child, first_lane(members)]
                members &= members - 1
                count += len(usable) == 0 or usable[found[count]]
    return count

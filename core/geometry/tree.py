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
Box = tuple[float, float, float, float]
WEST, SOUTH, EAST, NORTH = 0, 1, 2, 3  # the order of a box's edges
FULL_LEAF = 2**WIDTH - 1  # one bit for each place


class Tree(NamedTuple):
    """Which samples and nodes are grouped together. Leaves are nodes 0 to len(leaves) - 1, and branches follow."""

    leaves: Integers  # (leaves, WIDTH) sample indices; empty places repeat another
    filled: Integers  # for each leaf, one bit for each place that holds a sample
    branches: Integers  # (branches, WIDTH) node numbers, or -1; children come before parents, the root last


def tree_from_lines(located: Mask, aspect: float) -> Tree:
    """Group neighbours in the (lines, samples) array into patches, and patches into larger ones.

    `located` flags the samples that have a position, and `aspect` is line spacing over sample spacing.
    Line order only makes the boxes tight: they are measured from true positions, so crossing, reversed
    or curved lines cost time, never a wrong answer.
    """
    members: Integers = np.arange(located.size, dtype=np.int32).reshape(located.shape)
    members[~located] = -1
    levels: list[Integers] = []
    while len(levels) < 2 or members.size > 1:
        lines, samples = members.shape
        height = _patch_height(lines, samples, aspect)
        width = WIDTH // height
        first_node = sum(len(level) for level in levels)
        if lines % height or samples % width:
            members = np.pad(members, [(0, -lines % height), (0, -samples % width)], constant_values=-1)
        patches = members.reshape(-1, height, members.shape[1] // width, width).swapaxes(1, 2)
        levels.append(patches.reshape(-1, WIDTH))
        members = np.arange(first_node, first_node + len(levels[-1]), dtype=np.int32).reshape(patches.shape[:2])
        aspect *= height / width
    leaves, filled = _fill_leaves(levels[0])
    return Tree(leaves=leaves, filled=filled, branches=np.concatenate(levels[1:]))


def _fill_leaves(patches: Integers) -> tuple[Integers, Integers]:
    """Return a tree's `leaves` and `filled` from (leaves, WIDTH) sample indices, which are -1 in empty places."""
    filled = np.packbits(patches >= 0, bitorder="little").view("<u2")
    leaves = np.ascontiguousarray(patches)
    is_partial = filled != FULL_LEAF
    partial_leaves = leaves[is_partial]
    stand_ins = partial_leaves.max(axis=1, keepdims=True, initial=0)
    leaves[is_partial] = np.where(partial_leaves < 0, stand_ins, partial_leaves)
    return leaves, filled


def tree_from_order(count: int) -> Tree:
    """Return the tree for `count` samples that are in a spatial order, by taking them as one long scan line."""
    return tree_from_lines(np.ones((1, count), np.bool_), 1.0)


def _patch_height(lines: int, samples: int, aspect: float) -> int:
    """Return how many lines make a patch that is full, and about square on the ground."""
    heights = [2**power for power in range(WIDTH.bit_length())]
    fitting = [height for height in heights if height < 2 * lines and WIDTH // height < 2 * samples]
    fitting = fitting or [height for height in heights if height >= lines]
    # A patch is height² * aspect / WIDTH times as tall as wide. The 0.1 settles a tie for the taller one.
    return min(fitting, key=lambda height: abs(math.log(height * height * aspect / WIDTH) - 0.1))


def enclose(tree: Tree, x: Floats, y: Floats, pool: Pool, reach: Floats = NO_REACH) -> Floats:
    """Return the box of each child of each branch, as (branches, 4, WIDTH).

    `reach` is (2, samples): the half width and half height of a box around each sample.
    """
    boxes = np.empty((len(tree.branches), 4, WIDTH))
    # The branches just above the leaves come first, and need no other's boxes.
    lowest_count = int(np.count_nonzero(tree.branches[:, 0] < len(tree.leaves)))
    pool.split(_enclose, lowest_count, *tree, x, y, reach, boxes)
    _enclose(lowest_count, len(boxes), *tree, x, y, reach, boxes)
    return boxes


@kernel
def _enclose(
    first: int, last: int, leaves: Integers, filled: Integers, branches: Integers,
    x: Floats, y: Floats, reach: Floats, boxes: Floats,
) -> None:  # fmt: skip
    """Fill in the boxes of a range of branches. An empty place gets an inverted box, which touches nothing."""
    for branch in range(first, last):
        for place in range(WIDTH):
            west, south, east, north = np.inf, np.inf, -np.inf, -np.inf
            child = branches[branch, place]
            if child >= len(leaves):
                inner = boxes[child - len(leaves)]
                for lane in range(WIDTH):
                    west, south = min(west, inner[WEST, lane]), min(south, inner[SOUTH, lane])
                    east, north = max(east, inner[EAST, lane]), max(north, inner[NORTH, lane])
            elif child >= 0 and filled[child]:
                xs, ys = gather(x, leaves, child), gather(y, leaves, child)
                reach_x, reach_y = spread(0.0), spread(0.0)
                if reach.size:
                    reach_x, reach_y = gather(reach[0], leaves, child), gather(reach[1], leaves, child)
                west, south = lowest(xs - reach_x), lowest(ys - reach_y)
                east, north = highest(xs + reach_x), highest(ys + reach_y)
            boxes[branch, WEST, place], boxes[branch, SOUTH, place] = west, south
            boxes[branch, EAST, place], boxes[branch, NORTH, place] = east, north


@inlined
def packet_box(x: Floats, y: Floats, packet: int) -> Box:
    """Return the box around one packet of (packets, WIDTH) positions."""
    xs, ys = load(x, packet), load(y, packet)
    return lowest(xs), lowest(ys), highest(xs), highest(ys)


@inlined
def children_touching(box: Box, boxes: Floats, branch: int) -> int:
    """Return one bit for each child of a branch whose box meets `box`."""
    child_boxes = boxes[branch]
    west, south = load(child_boxes, WEST), load(child_boxes, SOUTH)
    east, north = load(child_boxes, EAST), load(child_boxes, NORTH)
    return lane_bits((west <= box[EAST]) & (east >= box[WEST]) & (south <= box[NORTH]) & (north >= box[SOUTH]))


class Regions(NamedTuple):
    """Samples that each reach over a box of their own, such as a pixel or a kernel, with their `Tree`."""

    leaves: Integers
    filled: Integers
    branches: Integers
    boxes: Floats  # from `enclose`
    x: Floats
    y: Floats
    reach: Floats  # (2, samples): the half width and half height of each sample's box

    @classmethod
    def of(cls, tree: Tree, x: Floats, y: Floats, reach: Floats, pool: Pool) -> Regions:
        """Return the regions of the samples at flat x and y, which `tree` groups."""
        boxes = enclose(tree, x, y, pool, reach)
        return cls(leaves=tree.leaves, filled=tree.filled, branches=tree.branches, boxes=boxes, x=x, y=y, reach=reach)

    def scratch(self) -> tuple[Integers, Integers]:
        """Return the `stack` and `samples` that `reaching` needs. Each thread needs its own."""
        return np.empty(STACK_SIZE, np.int32), np.empty(self.x.size + 1, np.int32)


@inlined
def reaching(regions: Regions, box: Box, usable: Mask, stack: Integers, samples: Integers) -> int:
    """Put the usable samples that reach into `box` in `samples`, always in the tree's order. Return how many.

    An empty `usable` stands for all samples.
    """
    leaves = regions.leaves
    x, y = regions.x, regions.y
    reach = regions.reach
    stack[0] = len(regions.branches) - 1  # the root
    depth = 1
    count = 0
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
            reach_x, reach_y = gather(reach[0], leaves, child), gather(reach[1], leaves, child)
            meets_in_x = (xs - reach_x <= box[EAST]) & (xs + reach_x >= box[WEST])
            meets = meets_in_x & (ys - reach_y <= box[NORTH]) & (ys + reach_y >= box[SOUTH])
            members = lane_bits(meets) & regions.filled[child]
            while members:
                samples[count] = leaves[child, first_lane(members)]
                members &= members - 1
                count += len(usable) == 0 or usable[samples[count]]  # keeps the entry, without a branch
    return count

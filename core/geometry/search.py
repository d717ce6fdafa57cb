"""Exact nearest neighbours, in a metric that may differ from target to target.

The search sorts keys. A key is a squared distance whose lowest bits are replaced by the index of
the sample (see `lanes.tag`), so that one comparison orders both.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Floats, Integers, Mask
from ..base.jit import inlined, kernel
from ..base.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    first_lane,
    gather,
    highest,
    lane_bits,
    load,
    lowest,
    maximum,
    minimum,
    spread,
    sqrt,
    store,
    tag,
    unsigned,
    where,
)
from ..base.threads import Pool
from .tree import EAST, NORTH, SOUTH, STACK_SIZE, WEST, Box, Tree, children_touching, enclose, packet_box

FEW_NEIGHBOURS = 7  # below this many, sorting a sample in costs less than asking whether to
FAR = 1e200  # stands for infinity where that could not carry a tag
TINY = 1e-200  # a tagged distance of zero is a denormal number, and multiplying those is slow
# Factors on squared distances, so that neither rounding nor a tag loses a neighbour.
SLACK = 1 + 1e-6
FIRST_BOUND_SLACK = 1 + 1e-5
# Where sectors meet. Whole numbers, so that two sectors agree on a sample that lies between them.
RAYS = np.array([[1.0, 0], [1, 1], [0, 1], [-1, 1], [-1, 0], [-1, -1], [0, -1], [1, -1]])
# Kernels take an empty array where an argument does not apply.
EVERY_SAMPLE: Mask = np.empty(0, np.bool_)
EUCLIDEAN: Floats = np.empty((0, 3), np.float32)


class Neighbours(NamedTuple):
    """The neighbours of targets, nearest first. Both arrays are (packets, count, WIDTH).

    Where samples run out, the nearest is repeated at an infinite distance.
    """

    indices: Integers
    squared_distances: Floats
    clearness: Floats | None = None  # among faults: how clearly each is seen, above 0 and up to 1

    @property
    def none_found(self) -> Mask | None:
        """Flag the targets without any neighbour, as (packets, WIDTH); None if all have one."""
        has_none = np.isinf(self.squared_distances[:, 0])
        return has_none if has_none.any() else None


class NeighbourSearch:
    """Finds the nearest samples. Packets of nearby targets go down the tree together, sharing the descent."""

    def __init__(self, tree: Tree, x: Floats, y: Floats, pool: Pool) -> None:
        """Take the flat positions of the samples that `tree` groups."""
        self._tree = tree
        self._boxes = enclose(tree, x, y, pool)
        self._x, self._y = x, y
        self._index_bits = index_bits(x.size)

    def nearest(
        self,
        x: Floats,
        y: Floats,
        count: int,
        usable: Mask = EVERY_SAMPLE,
        forms: Floats = EUCLIDEAN,
        form_of: Integers | None = None,
        reach: Floats | None = None,
        sectors: int = 1,
    ) -> Neighbours:
        """Find the `count` nearest usable samples, in each sector, of targets given as (packets, WIDTH).

        A target measures with row `form_of[target]` of `forms`, the (xx, xy, yy) of an inverse
        metric tensor, and looks no farther than `reach`. Distances are compared on all but their
        last log2(samples) bits, and ties go to the lower index, so the answer is the same in any packet.
        """
        if form_of is None:
            form_of = np.zeros(x.shape, np.int32)
        squared_reach: Floats = np.empty((0, WIDTH))
        if reach is not None:
            squared_reach = np.broadcast_to(reach**2 * SLACK, x.shape).copy()
        form_scratch = np.empty((3, WIDTH))
        stack = np.empty(STACK_SIZE, np.int32)
        stack_distances = np.empty(STACK_SIZE)

        keys_by_sector = np.empty((sectors, len(x), count, WIDTH))
        for sector, keys in enumerate(keys_by_sector):
            _search(
                *self._tree, self._boxes, self._x, self._y, usable, self._index_bits,
                x, y, forms, form_of, squared_reach, _wedge(sector, sectors),
                form_scratch, stack, stack_distances, keys, keys.view(np.int64),
            )  # fmt: skip
        keys = keys_by_sector[0]
        if sectors > 1:
            keys = np.full((len(x), sectors * count, WIDTH), np.inf)
            _merge(keys_by_sector, keys)

        indices = untag(keys, self._index_bits)
        samples_ran_out = indices[:, -1].min(initial=0) < 0
        if samples_ran_out:
            indices = np.where(indices < 0, np.maximum(indices[:, :1], 0), indices)
        return Neighbours(indices=indices, squared_distances=keys)


def _wedge(sector: int, sectors: int) -> Floats:
    """Return x and y of the ray where a sector starts, and of that where it ends; empty for the whole circle."""
    if sectors <= 1:
        return np.empty(0)
    rays = RAYS[:: len(RAYS) // sectors]
    return np.append(rays[sector - 1], rays[sector])


def as_packets(rows: Array) -> Array:
    """Turn (targets, count) into (packets, count, WIDTH), filling the last packet with the last target."""
    rows = np.concatenate([rows, np.repeat(rows[-1:], -len(rows) % WIDTH, axis=0)])
    return np.ascontiguousarray(rows.reshape(-1, WIDTH, rows.shape[1]).swapaxes(1, 2))


def as_rows(packed: Array) -> Array:
    """Turn (packets, count, WIDTH) into (targets, count)."""
    return packed.swapaxes(1, 2).reshape(-1, packed.shape[1])


def index_bits(count: int) -> int:
    """Return the mask under which `lanes.tag` can carry the indices of `count` samples."""
    return (1 << count.bit_length()) - 1


def untag(keys: Floats, bits: int) -> Integers:
    """Return the sample indices in keys, and leave the squared distances in their place. Infinity gives -1.

    `bits` is the mask from `index_bits`.
    """
    indices = np.empty(keys.shape, np.int32)
    _untag(keys.reshape(-1).view(np.int64), bits, indices.reshape(-1))
    return indices


@inlined
def _load_form(forms: Floats, form_of: Integers, packet: int, scratch: Floats) -> tuple[Lanes, Lanes, Lanes]:
    """Return the (xx, xy, yy) that each target of a packet measures with."""
    if not len(forms):
        return spread(1.0), spread(0.0), spread(1.0)
    for lane in range(WIDTH):
        row = form_of[packet, lane]
        scratch[0, lane], scratch[1, lane], scratch[2, lane] = forms[row, 0], forms[row, 1], forms[row, 2]
    return load(scratch, 0), load(scratch, 1), load(scratch, 2)


@inlined
def _push_children(
    boxes: Floats, branch: int, search_box: Box, target_box: Box, stack: Integers, distances: Floats, depth: int
) -> int:
    """Stack the children that meet `search_box`, as branch * WIDTH + place, and return the new depth.

    They are sorted by the distance of their centres from that of `target_box`, with the nearest on top.
    """
    touching = children_touching(search_box, boxes, branch)
    bottom = depth
    while touching:
        place = first_lane(touching)
        touching &= touching - 1
        dx = target_box[WEST] + target_box[EAST] - boxes[branch, WEST, place] - boxes[branch, EAST, place]
        dy = target_box[SOUTH] + target_box[NORTH] - boxes[branch, SOUTH, place] - boxes[branch, NORTH, place]
        distance = dx * dx + dy * dy  # doubled and squared, which keeps the order
        slot = depth
        while slot > bottom and distances[slot - 1] < distance:
            stack[slot] = stack[slot - 1]
            distances[slot] = distances[slot - 1]
            slot -= 1
        stack[slot] = branch * WIDTH + place
        distances[slot] = distance
        depth += 1
    return depth


@inlined
def _insert(best: Floats, key: Lanes) -> None:
    """Sort a key into each lane's ascending list, without branches."""
    for rank in range(len(best)):
        held = load(best, rank)
        store(best, rank, minimum(held, key))
        key = maximum(held, key)


@inlined
def _within(wedge: Floats, dx: Lanes, dy: Lanes, squared_distances: Lanes) -> Lanes:
    """Return the squared distances, but `FAR` for offsets outside a wedge. It runs anticlockwise from its first ray."""
    if not len(wedge):
        return squared_distances
    inside = (wedge[0] * dy >= wedge[1] * dx) & (wedge[2] * dy < wedge[3] * dx)
    # A sample on the target lies in no direction. The sector that starts due east takes it.
    on_target = squared_distances <= (0.0 if wedge[0] == 1 and wedge[1] == 0 else -1.0)
    return where(inside | on_target, squared_distances, FAR)


@inlined
def _may_meet(wedge: Floats, west: Lanes, south: Lanes, east: Lanes, north: Lanes) -> Mask:
    """Tell whether a box of offsets reaches the inner side of a wedge's two rays, and lies ahead of its tip."""
    start_x, start_y = wedge[0], wedge[1]
    after_start = maximum(start_x * south, start_x * north) >= minimum(start_y * west, start_y * east)
    end_x, end_y = wedge[2], wedge[3]
    before_end = minimum(end_x * south, end_x * north) <= maximum(end_y * west, end_y * east)
    ahead_x, ahead_y = start_x + end_x, start_y + end_y
    farthest_ahead = maximum(ahead_x * west, ahead_x * east) + maximum(ahead_y * south, ahead_y * north)
    return after_start & before_end & (farthest_ahead >= 0.0)


@kernel
def _search(
    leaves: Integers, filled: Integers, branches: Integers, boxes: Floats, sample_x: Floats, sample_y: Floats,
    usable: Mask, bits: int,
    target_x: Floats, target_y: Floats, forms: Floats, form_of: Integers, squared_reach: Floats, wedge: Floats,
    form_scratch: Floats, stack: Integers, stack_distances: Floats, keys: Floats, key_bits: Integers,
) -> None:  # fmt: skip
    """Fill (packets, count, WIDTH) `keys` with each target's nearest samples in a wedge, by branch and bound.

    The squared distance of an offset is xx dx² + 2 xy dx dy + yy dy². `key_bits` is `keys` seen as integers.
    """
    count = keys.shape[1]
    to_west, to_south, to_east, to_north = 1.0, 1.0, 1.0, 1.0  # 0 for a side that need not be searched
    if len(wedge):  # it lies within one quadrant
        to_east = 1.0 if wedge[0] + wedge[2] > 0 else 0.0
        to_north = 1.0 if wedge[1] + wedge[3] > 0 else 0.0
        to_west, to_south = 1 - to_east, 1 - to_north
    for packet in range(len(target_x)):
        x, y = load(target_x, packet), load(target_y, packet)
        target_box = packet_box(target_x, target_y, packet)

        # The ellipse at a squared distance of 1: its half width, half height and major semi-axis, all squared.
        xx, xy, yy = _load_form(forms, form_of, packet, form_scratch)
        per_determinant = SLACK / (xx * yy - xy * xy)
        two_xy = xy + xy
        squared_width = yy * per_determinant
        squared_height = xx * per_determinant
        slope_x = (0 - xy) / xx  # the distance is least at dx = slope_x * dy for a given dy
        slope_y = (0 - xy) / yy  # and at dy = slope_y * dx for a given dx
        squared_major = (xx + yy + sqrt((xx - yy) * (xx - yy) + two_xy * two_xy)) * 0.5 * per_determinant

        # Any `count` samples bound the search, and the neighbours of the last packet's last targets are close by.
        bound = load(squared_reach, packet) if len(squared_reach) else spread(FAR / 2)
        for lane in (WIDTH - 1, WIDTH - 4):
            if packet and keys[packet - 1, count - 1, lane] < np.inf:
                farthest = spread(TINY)
                for rank in range(count):
                    sample = key_bits[packet - 1, rank, lane] & bits
                    dx, dy = sample_x[sample] - x, sample_y[sample] - y
                    squared_distance = dx * (xx * dx + two_xy * dy) + yy * dy * dy
                    farthest = maximum(farthest, _within(wedge, dx, dy, squared_distance))
                bound = minimum(bound, farthest * FIRST_BOUND_SLACK)
        reach_x, reach_y = sqrt(bound * squared_width), sqrt(bound * squared_height)
        search_box = (
            lowest(x - reach_x * to_west),
            lowest(y - reach_y * to_south),
            highest(x + reach_x * to_east),
            highest(y + reach_y * to_north),
        )

        best = keys[packet]
        worst = bound  # the key that a sample has to beat
        for rank in range(count):
            store(best, rank, np.inf)
        depth = _push_children(boxes, len(branches) - 1, search_box, target_box, stack, stack_distances, 0)
        while depth:
            depth -= 1
            branch = unsigned(stack[depth] // WIDTH)
            place = stack[depth] & (WIDTH - 1)

            # Skip a node whose box is too far from every target.
            west, east = boxes[branch, WEST, place] - x, boxes[branch, EAST, place] - x
            south, north = boxes[branch, SOUTH, place] - y, boxes[branch, NORTH, place] - y
            dx, dy = minimum(maximum(west, 0.0), east), minimum(maximum(south, 0.0), north)
            squared_gap: Lanes = dx * dx + dy * dy
            if len(forms):  # the box's nearest point is on one of the two sides that face the target
                side_y = minimum(maximum(south, dx * slope_y), north)
                side_x = minimum(maximum(west, dy * slope_x), east)
                squared_gap = minimum(
                    dx * (xx * dx + two_xy * side_y) + yy * side_y * side_y,
                    side_x * (xx * side_x + two_xy * dy) + yy * dy * dy,
                )
            is_near = squared_gap <= worst * SLACK
            if len(wedge):
                is_near = is_near & _may_meet(wedge, west, south, east, north)
            if not any_lane(is_near):
                continue
            child = branches[branch, place]
            if child >= len(leaves):
                depth = _push_children(
                    boxes, child - len(leaves), search_box, target_box, stack, stack_distances, depth
                )
                continue

            # With the leaf's samples in the lanes, keep those that could matter to any target.
            leaf_x, leaf_y = gather(sample_x, leaves, child), gather(sample_y, leaves, child)
            members = lane_bits(
                (leaf_x >= search_box[WEST])
                & (leaf_y >= search_box[SOUTH])
                & (leaf_x <= search_box[EAST])
                & (leaf_y <= search_box[NORTH])
            )
            dx = maximum(maximum(target_box[WEST] - leaf_x, leaf_x - target_box[EAST]), 0.0)
            dy = maximum(maximum(target_box[SOUTH] - leaf_y, leaf_y - target_box[NORTH]), 0.0)
            is_in_range = dx * dx + dy * dy <= highest(where(is_near, worst * squared_major, 0.0))
            members &= lane_bits(is_in_range) & filled[child]

            # With the targets in the lanes again, sort in each of those samples.
            while members:
                sample = unsigned(leaves[child, first_lane(members)])
                members &= members - 1
                if len(usable) and not usable[sample]:
                    continue
                dx, dy = sample_x[sample] - x, sample_y[sample] - y
                squared_distance = dx * (xx * dx + two_xy * dy) + yy * dy * dy
                key = tag(_within(wedge, dx, dy, squared_distance), bits, sample)
                if count < FEW_NEIGHBOURS or any_lane(key < worst):
                    _insert(best, key)
                    worst = maximum(minimum(load(best, count - 1), bound), TINY)
        for rank in range(count):
            store(best, rank, where(load(best, rank) <= bound, load(best, rank), np.inf))


@kernel
def _merge(keys_by_sector: Floats, keys: Floats) -> None:
    """Sort (sectors, packets, count, WIDTH) keys into (packets, sectors * count, WIDTH), which start infinite."""
    for packet in range(len(keys)):
        for sector in range(len(keys_by_sector)):
            for rank in range(keys_by_sector.shape[2]):
                _insert(keys[packet], load(keys_by_sector[sector, packet], rank))


_INFINITY_BITS = int(np.array(np.inf).view(np.int64))


@kernel
def _untag(keys: Integers, bits: int, indices: Integers) -> None:
    """Move the low `bits` of each key, seen as an integer, to `indices`."""
    for slot in range(len(keys)):
        key = keys[slot]
        indices[slot] = -1 if key == _INFINITY_BITS else key & bits
        keys[slot] = key & ~bits

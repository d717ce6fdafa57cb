"""Exact nearest neighbours, in a metric that may differ from target to target."""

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
from .tree import STACK_SIZE, Box, Tree, children_touching, enclose, packet_box

FEW = 7  # below this many neighbours, sorting a sample in costs less than asking whether to
FAR = 1e200  # stands for infinity where that could not carry a tag
TINY = 1e-200  # a tagged distance of zero is a denormal number, and multiplying those is slow
# Where sectors meet. Whole numbers, so that two sectors agree on a sample that lies between them.
RAYS = np.array([[1.0, 0], [1, 1], [0, 1], [-1, 1], [-1, 0], [-1, -1], [0, -1], [1, -1]])
EVERY_SAMPLE: Mask = np.empty(0, np.bool_)
EUCLIDEAN: Floats = np.empty((0, 3), np.float32)


class Neighbours(NamedTuple):
    """Both (packets, count, WIDTH), nearest first. Where samples run out: the nearest again, at infinity."""

    indices: Integers
    squared_distances: Floats

    @property
    def none_found(self) -> Mask | None:
        """Flag the targets without any neighbour; None if all have one."""
        lonely = np.isinf(self.squared_distances[:, 0])
        return lonely if lonely.any() else None


class NeighbourSearch:
    """Sends packets of nearby targets down the tree together, sharing the descent."""

    def __init__(self, tree: Tree, x: Floats, y: Floats, pool: Pool) -> None:
        self._arrays = (*tree, enclose(tree, x, y, pool), x, y)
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
        limits = np.empty((0, WIDTH)) if reach is None else np.broadcast_to(reach**2 * (1 + 1e-6), x.shape).copy()
        scratch = (np.empty((3, WIDTH)), np.empty(STACK_SIZE, np.int32), np.empty(STACK_SIZE))
        found = np.empty((sectors, len(x), count, WIDTH))
        for sector, keys in enumerate(found):
            wedge = np.append(*RAYS[:: len(RAYS) // sectors][[sector - 1, sector]]) if sectors > 1 else np.empty(0)
            targets = x, y, forms, form_of, limits, wedge
            _search(*self._arrays, usable, self._index_bits, *targets, *scratch, keys, keys.view(np.int64))
        keys = found[0]
        if sectors > 1:
            keys = np.full((len(x), sectors * count, WIDTH), np.inf)
            _merge(found, keys)
        indices = untag(keys, self._index_bits)
        if indices[:, -1].min(initial=0) < 0:
            indices = np.where(indices < 0, np.maximum(indices[:, :1], 0), indices)
        return Neighbours(indices, keys)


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
    """Take the sample indices out of tagged distances, in place. Infinity gives -1."""
    indices = np.empty(keys.shape, np.int32)
    _untag(keys.reshape(-1).view(np.int64), bits, indices.reshape(-1))
    return indices


@inlined
def load_form(forms: Floats, form_of: Integers, packet: int, scratch: Floats) -> tuple[Lanes, Lanes, Lanes]:
    """Return the (xx, xy, yy) that each target of a packet measures with."""
    if not len(forms):
        return spread(1.0), spread(0.0), spread(1.0)
    for lane in range(WIDTH):
        row = form_of[packet, lane]
        scratch[0, lane], scratch[1, lane], scratch[2, lane] = forms[row, 0], forms[row, 1], forms[row, 2]
    return load(scratch, 0), load(scratch, 1), load(scratch, 2)


@inlined
def _push_children(
    boxes: Floats, branch: int, wanted: Box, packet: Box, stack: Integers, spans: Floats, depth: int
) -> int:
    """Stack the children that meet `wanted`, as branch * WIDTH + place, with the nearest to the packet on top."""
    touching, bottom = children_touching(wanted, boxes, branch), depth
    while touching:
        place = first_lane(touching)
        touching &= touching - 1
        dx = packet[0] + packet[2] - boxes[branch, 0, place] - boxes[branch, 2, place]
        dy = packet[1] + packet[3] - boxes[branch, 1, place] - boxes[branch, 3, place]
        span, slot = dx * dx + dy * dy, depth
        while slot > bottom and spans[slot - 1] < span:
            stack[slot], spans[slot] = stack[slot - 1], spans[slot - 1]
            slot -= 1
        stack[slot], spans[slot] = branch * WIDTH + place, span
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
def _within(wedge: Floats, dx: Lanes, dy: Lanes, squares: Lanes) -> Lanes:
    """Put offsets outside a wedge, which runs anticlockwise from its first ray, at infinity."""
    if not len(wedge):
        return squares
    inside = (wedge[0] * dy >= wedge[1] * dx) & (wedge[2] * dy < wedge[3] * dx)
    hit = squares <= (0.0 if wedge[0] == 1 and wedge[1] == 0 else -1.0)  # one sector takes it
    return where(inside | hit, squares, FAR)


@inlined
def _may_meet(wedge: Floats, west: Lanes, south: Lanes, east: Lanes, north: Lanes) -> Mask:
    """Tell whether a box of offsets reaches the inner side of a wedge's two rays, and lies ahead of its tip."""
    first = maximum(wedge[0] * south, wedge[0] * north) >= minimum(wedge[1] * west, wedge[1] * east)
    second = minimum(wedge[2] * south, wedge[2] * north) <= maximum(wedge[3] * west, wedge[3] * east)
    ahead_x, ahead_y = wedge[0] + wedge[2], wedge[1] + wedge[3]
    return first & second & (maximum(ahead_x * west, ahead_x * east) + maximum(ahead_y * south, ahead_y * north) >= 0.0)


@kernel
def _search(
    leaves: Integers, filled: Integers, branches: Integers, boxes: Floats, sample_x: Floats, sample_y: Floats,
    usable: Mask, bits: int, target_x: Floats, target_y: Floats, forms: Floats, form_of: Integers, limits: Floats,
    wedge: Floats, scratch: Floats, stack: Integers, spans: Floats, keys: Floats, key_bits: Integers,
) -> None:  # fmt: skip
    count, to_west, to_south, to_east, to_north = keys.shape[1], 1.0, 1.0, 1.0, 1.0
    if len(wedge):  # it lies within one quadrant
        to_east, to_north = 1.0 * (wedge[0] + wedge[2] > 0), 1.0 * (wedge[1] + wedge[3] > 0)
        to_west, to_south = 1 - to_east, 1 - to_north
    for packet in range(len(target_x)):
        x, y, box = load(target_x, packet), load(target_y, packet), packet_box(target_x, target_y, packet)
        xx, xy, yy = load_form(forms, form_of, packet, scratch)
        # A squared distance of 1 reaches this far, squared: in x, in y, and at most. The margin absorbs tags.
        margin, xy2 = (1 + 1e-6) / (xx * yy - xy * xy), xy + xy
        wide, tall, slope_x, slope_y = yy * margin, xx * margin, (0 - xy) / xx, (0 - xy) / yy
        long = (xx + yy + sqrt((xx - yy) * (xx - yy) + xy2 * xy2)) * 0.5 * margin

        # Any `count` samples bound the search, and the last packet's neighbours are close by.
        bound = load(limits, packet) if len(limits) else spread(FAR / 2)
        for lane in (WIDTH - 1, WIDTH - 4):
            if packet and keys[packet - 1, count - 1, lane] < np.inf:
                worst = spread(TINY)
                for rank in range(count):
                    sample = key_bits[packet - 1, rank, lane] & bits
                    dx, dy = sample_x[sample] - x, sample_y[sample] - y
                    worst = maximum(worst, _within(wedge, dx, dy, dx * (xx * dx + xy2 * dy) + yy * dy * dy))
                bound = minimum(bound, worst * (1 + 1e-5))
        dx, dy = sqrt(bound * wide), sqrt(bound * tall)
        wanted = (
            lowest(x - dx * to_west),
            lowest(y - dy * to_south),
            highest(x + dx * to_east),
            highest(y + dy * to_north),
        )

        best, worst = keys[packet], bound
        for rank in range(count):
            store(best, rank, np.inf)
        depth = _push_children(boxes, len(branches) - 1, wanted, box, stack, spans, 0)
        while depth:
            depth -= 1
            branch, place = unsigned(stack[depth] // WIDTH), stack[depth] & (WIDTH - 1)
            west, east = boxes[branch, 0, place] - x, boxes[branch, 2, place] - x
            south, north = boxes[branch, 1, place] - y, boxes[branch, 3, place] - y
            dx, dy = minimum(maximum(west, 0.0), east), minimum(maximum(south, 0.0), north)
            gap: Lanes = dx * dx + dy * dy
            if len(forms):  # the box's nearest point is on one of the two sides that face the target
                on_side = minimum(maximum(south, dx * slope_y), north)
                on_end = minimum(maximum(west, dy * slope_x), east)
                gap = minimum(
                    dx * (xx * dx + xy2 * on_side) + yy * on_side * on_side,
                    on_end * (xx * on_end + xy2 * dy) + yy * dy * dy,
                )
            near = gap <= worst * (1 + 1e-6)
            if len(wedge):
                near = near & _may_meet(wedge, west, south, east, north)
            if not any_lane(near):
                continue
            child = branches[branch, place]
            if child >= len(leaves):
                depth = _push_children(boxes, child - len(leaves), wanted, box, stack, spans, depth)
                continue
            # With the leaf's samples in the lanes, keep those that could matter to any target.
            dx, dy = gather(sample_x, leaves, child), gather(sample_y, leaves, child)
            members = lane_bits((dx >= wanted[0]) & (dy >= wanted[1]) & (dx <= wanted[2]) & (dy <= wanted[3]))
            dx, dy = maximum(maximum(box[0] - dx, dx - box[2]), 0.0), maximum(maximum(box[1] - dy, dy - box[3]), 0.0)
            members &= lane_bits(dx * dx + dy * dy <= highest(where(near, worst * long, 0.0))) & filled[child]
            while members:
                sample = unsigned(leaves[child, first_lane(members)])
                members &= members - 1
                if len(usable) and not usable[sample]:
                    continue
                dx, dy = sample_x[sample] - x, sample_y[sample] - y
                key = tag(_within(wedge, dx, dy, dx * (xx * dx + xy2 * dy) + yy * dy * dy), bits, sample)
                if count < FEW or any_lane(key < worst):
                    _insert(best, key)
                    worst = maximum(minimum(load(best, count - 1), bound), TINY)
        for rank in range(count):
            store(best, rank, where(load(best, rank) <= bound, load(best, rank), np.inf))


@kernel
def _merge(sectors: Floats, keys: Floats) -> None:
    for packet in range(len(keys)):
        for sector in range(len(sectors)):
            for rank in range(sectors.shape[2]):
                _insert(keys[packet], load(sectors[sector, packet], rank))


_INFINITY_BITS = int(np.array(np.inf).view(np.int64))


@kernel
def _untag(keys: Integers, bits: int, indices: Integers) -> None:
    for slot in range(len(keys)):
        key = keys[slot]
        indices[slot] = -1 if key == _INFINITY_BITS else key & bits
        keys[slot] = key & ~bits

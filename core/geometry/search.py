"""Exact nearest neighbours, in a metric that may differ from target to target."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers, Mask
from ..compiled.jit import inlined, kernel
from ..compiled.lanes import (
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
)
from ..threads import Pool
from .tree import STACK_SIZE, Box, Tree, children_touching, enclose, packet_box

FEW = 7  # below this many neighbours, sorting a sample in costs less than asking whether to
TINY = 1e-200  # a tagged distance of zero is a denormal number, and multiplying those is slow
EVERY_SAMPLE: Mask = np.empty(0, np.bool_)
EUCLIDEAN: Floats = np.empty((0, 3), np.float32)


class Neighbours(NamedTuple):
    """Both (packets, count, WIDTH), nearest first. Where samples run out: the nearest again, at infinity."""

    indices: Integers
    squared_distances: Floats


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
    ) -> Neighbours:
        """Find the `count` nearest usable samples of targets given as (packets, WIDTH).

        A target measures with row `form_of[target]` of `forms`, the (xx, xy, yy) of an inverse
        metric tensor. Distances are compared on all but their last log2(samples) bits, and
        ties go to the lower index, so the answer is the same in any packet.
        """
        keys = np.empty((len(x), count, WIDTH))
        if form_of is None:
            form_of = np.zeros(x.shape, np.int32)
        scratch = (np.empty((3, WIDTH)), np.empty(STACK_SIZE, np.int32), np.empty(STACK_SIZE))
        _search(*self._arrays, usable, self._index_bits, x, y, forms, form_of, *scratch, keys, keys.view(np.int64))
        indices = untag(keys, self._index_bits)
        if indices[:, -1].min(initial=0) < 0:
            indices = np.where(indices < 0, indices[:, :1], indices)
        return Neighbours(indices, keys)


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


@kernel
def _search(
    leaves: Integers, filled: Integers, branches: Integers, boxes: Floats, sample_x: Floats, sample_y: Floats,
    usable: Mask, bits: int, target_x: Floats, target_y: Floats, forms: Floats, form_of: Integers,
    scratch: Floats, stack: Integers, spans: Floats, keys: Floats, key_bits: Integers,
) -> None:  # fmt: skip
    count = keys.shape[1]
    for packet in range(len(target_x)):
        x, y, box = load(target_x, packet), load(target_y, packet), packet_box(target_x, target_y, packet)
        xx, xy, yy = load_form(forms, form_of, packet, scratch)
        # A sample at squared distance d lies within sqrt(d M_xx) in x; the margin absorbs rounding and tags.
        margin = (1 + 1e-6) / (xx * yy - xy * xy)
        wide, tall, xy2 = yy * margin, xx * margin, xy + xy

        # Any `count` samples bound the search, and the last target's neighbours are close by.
        worst = spread(np.inf)
        if packet and keys[packet - 1, count - 1, WIDTH - 1] < np.inf:
            worst = spread(TINY)
            for rank in range(count):
                sample = key_bits[packet - 1, rank, WIDTH - 1] & bits
                dx, dy = sample_x[sample] - x, sample_y[sample] - y
                worst = maximum(worst, (dx * (xx * dx + xy2 * dy) + yy * dy * dy) * (1 + 1e-5))
        dx, dy = sqrt(minimum(worst * wide, 1e300)), sqrt(minimum(worst * tall, 1e300))
        wanted = lowest(x - dx), lowest(y - dy), highest(x + dx), highest(y + dy)

        best, bound = keys[packet], worst
        for rank in range(count):
            store(best, rank, np.inf)
        depth = _push_children(boxes, len(branches) - 1, wanted, box, stack, spans, 0)
        while depth:
            depth -= 1
            branch, place = unsigned(stack[depth] // WIDTH), stack[depth] & (WIDTH - 1)
            dx = maximum(maximum(boxes[branch, 0, place] - x, x - boxes[branch, 2, place]), 0.0)
            dy = maximum(maximum(boxes[branch, 1, place] - y, y - boxes[branch, 3, place]), 0.0)
            child = branches[branch, place]
            if not any_lane((dx * dx <= worst * wide) & (dy * dy <= worst * tall)):
                continue
            if child >= len(leaves):
                depth = _push_children(boxes, child - len(leaves), wanted, box, stack, spans, depth)
                continue
            # With the leaf's samples in the lanes, keep those that could matter to any target.
            dx, dy = gather(sample_x, leaves, child), gather(sample_y, leaves, child)
            dx, dy = maximum(maximum(box[0] - dx, dx - box[2]), 0.0), maximum(maximum(box[1] - dy, dy - box[3]), 0.0)
            members = lane_bits((dx * dx <= highest(worst * wide)) & (dy * dy <= highest(worst * tall))) & filled[child]
            while members:
                sample = unsigned(leaves[child, first_lane(members)])
                members &= members - 1
                if len(usable) and not usable[sample]:
                    continue
                dx, dy = sample_x[sample] - x, sample_y[sample] - y
                key = tag(dx * (xx * dx + xy2 * dy) + yy * dy * dy, bits, sample)
                if count < FEW or any_lane(key < worst):
                    for rank in range(count):  # an insertion sort without branches
                        held = load(best, rank)
                        store(best, rank, minimum(held, key))
                        key = maximum(held, key)
                    worst = maximum(minimum(load(best, count - 1), bound), TINY)


_INFINITY_BITS = int(np.array(np.inf).view(np.int64))


@kernel
def _untag(keys: Integers, bits: int, indices: Integers) -> None:
    for slot in range(len(keys)):
        key = keys[slot]
        indices[slot] = -1 if key == _INFINITY_BITS else key & bits
        keys[slot] = key & ~bits

"""Exact nearest neighbours, in a metric that may differ from target to target."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers, Mask
from ..compiled.jit import inlined, kernel
from ..compiled.lanes import WIDTH, Lanes, any_lane, load, maximum, minimum, spread, store, tag
from .tree import STACK_SIZE, Box, Tree, enclose, packet_box

EVERY_SAMPLE: Mask = np.empty(0, np.bool_)
EUCLIDEAN: Floats = np.empty((0, 3), np.float32)


class Neighbours(NamedTuple):
    """Both (packets, count, WIDTH), nearest first. Where samples run out: the nearest again, at infinity."""

    indices: Integers
    squared_distances: Floats


class NeighbourSearch:
    """Sends packets of nearby targets down the tree together, sharing the descent."""

    def __init__(self, tree: Tree, x: Floats, y: Floats) -> None:
        self._arrays = (tree.order, tree.nodes, enclose(tree, x, y), x, y)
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
        scratch = (np.empty((3, WIDTH)), np.empty(STACK_SIZE, np.int32))
        _search(*self._arrays, usable, self._index_bits, x, y, forms, form_of, *scratch, keys)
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
def _separation(box: Box, boxes: Floats, node: int) -> float:
    dx = box[0] + box[2] - boxes[node, 0] - boxes[node, 2]
    dy = box[1] + box[3] - boxes[node, 1] - boxes[node, 3]
    return float(dx * dx + dy * dy)


@kernel
def _search(
    order: Integers, nodes: Integers, boxes: Floats, sample_x: Floats, sample_y: Floats, usable: Mask, bits: int,
    target_x: Floats, target_y: Floats, forms: Floats, form_of: Integers,
    scratch: Floats, stack: Integers, keys: Floats,
) -> None:  # fmt: skip
    count = keys.shape[1]
    for packet in range(len(target_x)):
        x, y, box = load(target_x, packet), load(target_y, packet), packet_box(target_x, target_y, packet)
        xx, xy, yy = load_form(forms, form_of, packet, scratch)
        # An offset dx costs at least dx² / M_xx, whatever dy is; the margin absorbs rounding.
        determinant = (xx * yy - xy * xy) * (1 - 1e-9)
        least_x, least_y, xy2 = determinant / yy, determinant / xx, xy + xy
        best, worst = keys[packet], spread(np.inf)
        for rank in range(count):
            store(best, rank, worst)
        stack[0], depth = 0, 1
        while depth:
            depth -= 1
            node = stack[depth]
            dx = maximum(maximum(boxes[node, 0] - x, x - boxes[node, 2]), 0.0)
            dy = maximum(maximum(boxes[node, 1] - y, y - boxes[node, 3]), 0.0)
            if not any_lane(tag(maximum(dx * dx * least_x, dy * dy * least_y), bits, 0) < worst):
                continue
            child = nodes[node, 0]
            if child:
                nearer = _separation(box, boxes, child + 1) < _separation(box, boxes, child)
                stack[depth], stack[depth + 1] = child + 1 - nearer, child + nearer
                depth += 2
            for slot in range(nodes[node, 1], nodes[node, 2]):
                sample = order[slot]
                if len(usable) and not usable[sample]:
                    continue
                dx, dy = sample_x[sample] - x, sample_y[sample] - y
                key = tag(dx * (xx * dx + xy2 * dy) + yy * dy * dy, bits, sample)
                if any_lane(key < worst):
                    for rank in range(count):  # an insertion sort without branches
                        held = load(best, rank)
                        worst = minimum(held, key)
                        key = maximum(held, key)
                        store(best, rank, worst)


_INFINITY_BITS = int(np.array(np.inf).view(np.int64))


@kernel
def _untag(keys: Integers, bits: int, indices: Integers) -> None:
    for slot in range(len(keys)):
        key = keys[slot]
        indices[slot] = -1 if key == _INFINITY_BITS else key & bits
        keys[slot] = key & ~bits

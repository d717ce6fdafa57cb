"""The patch of ground that each sample stands for. Together they are the swath's footprint."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers, Mask
from ..compiled.jit import inlined, kernel
from ..compiled.lanes import Lanes, load, minimum, spread, store, tag, where
from ..geometry.search import index_bits, untag
from ..geometry.tree import STACK_SIZE, Tree, enclose, overlaps, packet_box, touches
from ..threads import Pool
from .links import NEXT_LINE, NEXT_SAMPLE, PREVIOUS_LINE, PREVIOUS_SAMPLE, Spacing

OVERLAP = 1 + 1e-5  # so that rounding opens no crack between two pixels


class Pixels(NamedTuple):
    """Quadrilaterals whose corners lie midway between linked samples, and half a step beyond the outer ones."""

    corners: Floats  # (samples, 8): x, y from the sample; back left, back right, front right, front left
    reach: Floats  # (samples, 2): half width and half height of a box around them


def outline_pixels(x: Floats, y: Floats, links: Integers, spacing: Spacing, pool: Pool) -> Pixels:
    pixels = Pixels(np.empty((x.size, 8), np.float32), np.empty((x.size, 2), np.float32))
    flat = x.reshape(-1), y.reshape(-1), links.reshape(-1)
    pool.split(_outline, x.size, *flat, x.shape[1], spacing.along, spacing.across, *pixels)
    return pixels


class Footprint:
    """Finds the pixel that a target lies in."""

    def __init__(self, tree: Tree, x: Floats, y: Floats, pixels: Pixels) -> None:
        self._arrays = (tree.order, tree.nodes, enclose(tree, x, y, pixels.reach), x, y, *pixels)
        self._index_bits = index_bits(x.size)

    def locate(self, x: Floats, y: Floats, usable: Mask) -> Integers:
        """Return each target's usable pixel, or -1. Where pixels overlap, the nearest sample's wins."""
        keys = np.empty(x.shape)
        _locate(*self._arrays, usable, self._index_bits, x, y, np.empty(STACK_SIZE, np.int32), keys)
        return untag(keys, self._index_bits)


@inlined
def pixel_axes(corners: Floats, sample: int) -> tuple[float, float, float, float]:
    """Return a pixel's extent as two vectors: along the line, and towards the next line."""
    px, py = corners[sample, 4] - corners[sample, 0], corners[sample, 5] - corners[sample, 1]
    qx, qy = corners[sample, 2] - corners[sample, 6], corners[sample, 3] - corners[sample, 7]
    return (px + qx) * 0.5, (py + qy) * 0.5, (px - qx) * 0.5, (py - qy) * 0.5


@inlined
def _stride(x: Floats, y: Floats, links: Integers, at: int, offset: int, link: int, back: int) -> tuple[float, float]:
    """Return the step to a neighbour; failing that, the opposite step mirrored."""
    if links[at] & link:
        return x[at + offset] - x[at], y[at + offset] - y[at]
    if links[at] & back:
        return x[at] - x[at - offset], y[at] - y[at - offset]
    return np.nan, np.nan


@inlined
def _border_corner(
    x: Floats, y: Floats, links: Integers, at: int, right: int, down: int, along: float, across: float
) -> tuple[float, float]:
    """Return four times the offset of the corner towards `at + right + down`, with steps made up where they lack."""
    sideways, onward = NEXT_SAMPLE if right > 0 else PREVIOUS_SAMPLE, NEXT_LINE if down > 0 else PREVIOUS_LINE
    other_side, other_way = NEXT_SAMPLE + PREVIOUS_SAMPLE - sideways, NEXT_LINE + PREVIOUS_LINE - onward
    ux, uy = _stride(x, y, links, at, right, sideways, other_side)
    vx, vy = _stride(x, y, links, at, down, onward, other_way)
    turn = 1.0 if right * down > 0 else -1.0
    if math.isnan(ux):
        ratio = turn * along / math.sqrt(vx * vx + vy * vy)
        ux, uy = vy * ratio, -vx * ratio
    elif math.isnan(vx):
        ratio = turn * across / math.sqrt(ux * ux + uy * uy)
        vx, vy = -uy * ratio, ux * ratio
    # The diagonal neighbour, reached as the adjoining pixel reaches it, so that both share the corner.
    dx, dy = np.nan, np.nan
    if links[at] & sideways:
        dx, dy = _stride(x, y, links, at + right, down, onward, other_way)
        dx, dy = dx + ux, dy + uy
    elif links[at] & onward:
        dx, dy = _stride(x, y, links, at + down, right, sideways, other_side)
        dx, dy = dx + vx, dy + vy
    return (2 * (ux + vx), 2 * (uy + vy)) if math.isnan(dx) else (ux + vx + dx, uy + vy + dy)


@kernel
def _outline(
    first: int, last: int, x: Floats, y: Floats, links: Integers, samples: int, along: float, across: float,
    corners: Floats, reach: Floats,
) -> None:  # fmt: skip
    for at in range(first, last):
        inner = links[at] == 15 and (links[at - 1] & links[at + 1]) >= NEXT_LINE + PREVIOUS_LINE
        width, height = 0.0, 0.0
        for corner in range(4):
            right, down = 1 if 1 <= corner <= 2 else -1, samples if corner >= 2 else -samples
            if inner:
                dx = (x[at + right] - x[at]) + (x[at + down] - x[at]) + (x[at + right + down] - x[at])
                dy = (y[at + right] - y[at]) + (y[at + down] - y[at]) + (y[at + right + down] - y[at])
            else:
                dx, dy = _border_corner(x, y, links, at, right, down, along, across)
                if math.isnan(dx):
                    dx = dy = 0.0
            dx, dy = dx * (OVERLAP / 4), dy * (OVERLAP / 4)
            corners[at, 2 * corner], corners[at, 2 * corner + 1] = dx, dy
            width, height = max(width, abs(dx)), max(height, abs(dy))
        reach[at, 0], reach[at, 1] = width, height


@inlined
def _side(corners: Floats, sample: int, start: int, end: int, x: Lanes, y: Lanes) -> Lanes:
    """Return a number whose sign tells on which side of an edge the targets lie."""
    ax, ay = float(corners[sample, 2 * start]), float(corners[sample, 2 * start + 1])
    return (corners[sample, 2 * end] - ax) * (y - ay) - (corners[sample, 2 * end + 1] - ay) * (x - ax)


@inlined
def _agree(a: Lanes, b: Lanes, c: Lanes) -> Mask:
    """Tell whether targets lie on the same side of a triangle's edges, whichever way round it goes."""
    total = a + b + c
    return (minimum(minimum(a * total, b * total), c * total) >= 0.0) & (total * total > 0.0)


@kernel
def _locate(
    order: Integers, nodes: Integers, boxes: Floats, sample_x: Floats, sample_y: Floats, corners: Floats, reach: Floats,
    usable: Mask, bits: int, target_x: Floats, target_y: Floats, stack: Integers, keys: Floats,
) -> None:  # fmt: skip
    for packet in range(len(target_x)):
        x, y, box = load(target_x, packet), load(target_y, packet), packet_box(target_x, target_y, packet)
        best = spread(np.inf)
        stack[0], depth = 0, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if not overlaps(box, x, y, boxes, node):
                continue
            child = nodes[node, 0]
            if child:
                stack[depth], stack[depth + 1] = child + 1, child
                depth += 2
            for slot in range(nodes[node, 1], nodes[node, 2]):
                sample = order[slot]
                cx, cy, width, height = sample_x[sample], sample_y[sample], reach[sample, 0], reach[sample, 1]
                if not touches(box, cx - width, cy - height, cx + width, cy + height):
                    continue
                if len(usable) and not usable[sample]:
                    continue
                dx, dy = x - cx, y - cy
                diagonal = _side(corners, sample, 0, 2, dx, dy)
                back = _agree(_side(corners, sample, 0, 1, dx, dy), _side(corners, sample, 1, 2, dx, dy), 0 - diagonal)
                front = _agree(_side(corners, sample, 2, 3, dx, dy), _side(corners, sample, 3, 0, dx, dy), diagonal)
                best = minimum(best, where(back | front, tag(dx * dx + dy * dy, bits, sample), np.inf))
        store(keys, packet, best)

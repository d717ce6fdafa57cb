"""The patch of ground that each sample stands for. Together they are the swath's footprint."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers, Mask
from ...base.jit import inlined, kernel, shared
from ...base.lanes import Lanes, load, maximum, minimum, spread, store, tag, unsigned, where
from ...base.threads import Pool
from ...geometry.search import index_bits, untag
from ...geometry.tree import Regions, Tree, packet_box, reaching
from .links import NEXT_LINE, NEXT_SAMPLE, PREVIOUS_LINE, PREVIOUS_SAMPLE, Spacing

OVERLAP = 1 + 1e-5  # so that rounding opens no crack between two pixels


class Pixels(NamedTuple):
    """Quadrilaterals whose corners lie midway between linked samples, and half a step beyond the outer ones."""

    corners: Floats  # (samples, 8): x, y from the sample; back left, back right, front right, front left
    reach: Floats  # (2, samples): half width and half height of a box around them


def outline_pixels(x: Floats, y: Floats, links: Integers, spacing: Spacing, pool: Pool) -> Pixels:
    pixels = Pixels(np.empty((x.size, 8), np.float32), np.empty((2, x.size), np.float32))
    flat = x.reshape(-1), y.reshape(-1), links.reshape(-1)
    pool.split(_outline, x.size, *flat, x.shape[1], spacing.along, spacing.across, *pixels)
    return pixels


class Footprint:
    """Finds the pixel that a target lies in."""

    def __init__(self, tree: Tree, x: Floats, y: Floats, pixels: Pixels, pool: Pool) -> None:
        self._regions, self._corners = Regions.of(tree, x, y, pixels.reach, pool), pixels.corners
        self._index_bits = index_bits(x.size)

    def locate(self, x: Floats, y: Floats, usable: Mask) -> Integers:
        """Return each target's usable pixel, or -1. Where pixels overlap, the nearest sample's wins."""
        keys = np.empty(x.shape)
        _locate(self._regions, self._corners, usable, self._index_bits, x, y, *self._regions.scratch(), keys)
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


@inlined
def _square_off_fold(x: Floats, y: Floats, at: int, samples: int, corners: Floats) -> None:
    """Where lines turn back, a pixel's corners all lie to one side. Grow it to a rectangle around its sample."""
    ux, uy, _, _ = pixel_axes(corners, at)
    ahead, behind = unsigned(at + samples), unsigned(at - samples)
    ax, ay, bx, by = x[ahead] - x[at], y[ahead] - y[at], x[behind] - x[at], y[behind] - y[at]
    if (ux * ay - uy * ax) * (ux * by - uy * bx) <= 0:
        return
    left, right, back, front = 0.0, 0.0, 0.0, 0.0
    for corner in range(4):
        dx, dy = corners[at, 2 * corner], corners[at, 2 * corner + 1]
        left, right = min(left, ux * dx + uy * dy), max(right, ux * dx + uy * dy)
        back, front = min(back, ux * dy - uy * dx), max(front, ux * dy - uy * dx)
    share, margin = 1 / (ux * ux + uy * uy), (front - back) / 2
    for corner in range(4):
        along = (right if 1 <= corner <= 2 else left) * share
        across = (max(front, margin) if corner >= 2 else min(back, -margin)) * share
        corners[at, 2 * corner], corners[at, 2 * corner + 1] = ux * along - uy * across, uy * along + ux * across


@shared
def _border_corners(
    x: Floats, y: Floats, links: Integers, at: int, samples: int, along: float, across: float, corners: Floats
) -> None:
    for corner in range(4):
        right, down = 1 if 1 <= corner <= 2 else -1, samples if corner >= 2 else -samples
        dx, dy = _border_corner(x, y, links, at, right, down, along, across)
        share = OVERLAP / 4
        corners[at, 2 * corner] = 0.0 if math.isnan(dx) else dx * share
        corners[at, 2 * corner + 1] = 0.0 if math.isnan(dx) else dy * share


@inlined
def _inner_corners(coordinate: Floats, at: int, samples: int, corners: Floats, axis: int) -> None:
    """Put each corner at the mean of the four samples around it."""
    own, behind, ahead = coordinate[at], unsigned(at - samples), unsigned(at + samples)
    left, right = coordinate[unsigned(at - 1)] - own, coordinate[unsigned(at + 1)] - own
    back, front, share = coordinate[behind] - own, coordinate[ahead] - own, OVERLAP / 4
    corners[at, axis] = (left + back + (coordinate[unsigned(behind - 1)] - own)) * share
    corners[at, axis + 2] = (right + back + (coordinate[unsigned(behind + 1)] - own)) * share
    corners[at, axis + 4] = (right + front + (coordinate[unsigned(ahead + 1)] - own)) * share
    corners[at, axis + 6] = (left + front + (coordinate[unsigned(ahead - 1)] - own)) * share


@kernel
def _outline(
    first: int, last: int, x: Floats, y: Floats, links: Integers, samples: int, along: float, across: float,
    corners: Floats, reach: Floats,
) -> None:  # fmt: skip
    for index in range(first, last):
        at = unsigned(index)
        inner = links[at] == 15 and (links[unsigned(at - 1)] & links[unsigned(at + 1)]) >= NEXT_LINE + PREVIOUS_LINE
        if inner:
            _inner_corners(x, at, samples, corners, 0)
            _inner_corners(y, at, samples, corners, 1)
        else:
            _border_corners(x, y, links, index, samples, along, across, corners)
        if links[at] >= NEXT_LINE + PREVIOUS_LINE:
            _square_off_fold(x, y, at, samples, corners)
        for axis in range(2):
            back = max(abs(corners[at, axis]), abs(corners[at, axis + 2]))
            reach[axis, at] = max(back, abs(corners[at, axis + 4]), abs(corners[at, axis + 6])) * OVERLAP**4


@inlined
def _depth_in_triangle(corners: Floats, sample: int, apex: int, x: Lanes, y: Lanes) -> Lanes:
    """Return a number that is negative outside the triangle of a corner and the diagonal, whichever way it winds."""
    ax, ay, bx, by = corners[sample, 0], corners[sample, 1], corners[sample, 4], corners[sample, 5]
    cx, cy = np.float64(corners[sample, 2 * apex]), np.float64(corners[sample, 2 * apex + 1])
    ux, uy, vx, vy = ax - cx, ay - cy, bx - cx, by - cy
    area = ux * vy - uy * vx
    if area == 0:
        return spread(-1.0)
    sign = math.copysign(1.0, area)
    s = sign * vy * x + (sign * (vx * cy - vy * cx) - sign * vx * y)
    t = sign * ux * y + (sign * (uy * cx - ux * cy) - sign * uy * x)
    return minimum(minimum(s, t), abs(area) * OVERLAP - s - t)


@kernel
def _locate(
    pixels: Regions, corners: Floats, usable: Mask, bits: int, target_x: Floats, target_y: Floats,
    stack: Integers, found: Integers, keys: Floats,
) -> None:  # fmt: skip
    for packet in range(len(target_x)):
        x, y, best = load(target_x, packet), load(target_y, packet), spread(np.inf)
        for index in range(reaching(pixels, packet_box(target_x, target_y, packet), usable, stack, found)):
            sample = unsigned(found[index])
            dx, dy = x - pixels.x[sample], y - pixels.y[sample]
            depth = maximum(
                _depth_in_triangle(corners, sample, 1, dx, dy), _depth_in_triangle(corners, sample, 3, dx, dy)
            )
            best = minimum(best, where(depth >= 0.0, tag(dx * dx + dy * dy, bits, sample), np.inf))
        store(keys, packet, best)

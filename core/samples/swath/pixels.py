"""The patch of ground that each sample stands for. Together they are the swath's footprint.

The kernels take flat arrays, in which neighbouring lines lie `line_length` samples apart. Corner c of a pixel has
its x in column 2c of `corners` and its y in column 2c + 1. "Right" is towards the next sample, and "front" towards
the next line.
"""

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
from .links import ALL_LINKS, BOTH_LINES, NEXT_LINE, NEXT_SAMPLE, PREVIOUS_LINE, PREVIOUS_SAMPLE, Spacing

OVERLAP = 1 + 1e-5  # so that rounding opens no crack between two pixels

# The numbers of the corners. The back left one is 0.
_BACK_RIGHT = 1
_FRONT_RIGHT = 2
_FRONT_LEFT = 3


class Pixels(NamedTuple):
    """Quadrilaterals whose corners lie midway between linked samples, and half a step beyond the outer ones."""

    corners: Floats  # (samples, 8): x, y from the sample; back left, back right, front right, front left
    reach: Floats  # (2, samples): half width and half height of a box around them


def outline_pixels(x: Floats, y: Floats, links: Integers, spacing: Spacing, pool: Pool) -> Pixels:
    """Return each sample's pixel, in chart lengths. `x`, `y` and `links` are (lines, samples)."""
    pixels = Pixels(corners=np.empty((x.size, 8), np.float32), reach=np.empty((2, x.size), np.float32))
    line_length = x.shape[1]
    x, y = x.reshape(-1), y.reshape(-1)
    pool.split(_outline, x.size, x, y, links.reshape(-1), line_length, spacing.along, spacing.across, *pixels)
    return pixels


class Footprint:
    """Finds the pixel that a target lies in."""

    def __init__(self, tree: Tree, x: Floats, y: Floats, pixels: Pixels, pool: Pool) -> None:
        self._regions = Regions.of(tree, x, y, pixels.reach, pool)
        self._corners = pixels.corners
        self._index_bits = index_bits(x.size)

    def locate(self, x: Floats, y: Floats, usable: Mask) -> Integers:
        """Return each target's usable pixel, or -1, as (packets, WIDTH). Where pixels overlap, the nearest wins."""
        keys = np.empty(x.shape)
        stack, candidates = self._regions.scratch()
        _locate(self._regions, self._corners, usable, self._index_bits, x, y, stack, candidates, keys)
        return untag(keys, self._index_bits)


@inlined
def pixel_axes(corners: Floats, sample: int) -> tuple[float, float, float, float]:
    """Return a pixel's extent as two vectors: along the line, and towards the next line."""
    # The diagonals: p from back left to front right, and q from front left to back right.
    px, py = corners[sample, 4] - corners[sample, 0], corners[sample, 5] - corners[sample, 1]
    qx, qy = corners[sample, 2] - corners[sample, 6], corners[sample, 3] - corners[sample, 7]
    return (px + qx) * 0.5, (py + qy) * 0.5, (px - qx) * 0.5, (py - qy) * 0.5


@inlined
def _stride(
    x: Floats, y: Floats, links: Integers, sample: int, offset: int, link: int, opposite_link: int
) -> tuple[float, float]:
    """Return the step to the neighbour at `sample + offset`; failing that, the opposite step mirrored, or NaN."""
    if links[sample] & link:
        return x[sample + offset] - x[sample], y[sample + offset] - y[sample]
    if links[sample] & opposite_link:
        return x[sample] - x[sample - offset], y[sample] - y[sample - offset]
    return np.nan, np.nan


@inlined
def _border_corner(
    x: Floats, y: Floats, links: Integers, sample: int, right: int, down: int, along: float, across: float
) -> tuple[float, float]:
    """Return four times the offset of the corner towards `sample + right + down`, making up the steps that lack."""
    sample_link = NEXT_SAMPLE if right > 0 else PREVIOUS_SAMPLE
    line_link = NEXT_LINE if down > 0 else PREVIOUS_LINE
    opposite_sample_link = NEXT_SAMPLE + PREVIOUS_SAMPLE - sample_link
    opposite_line_link = NEXT_LINE + PREVIOUS_LINE - line_link
    ux, uy = _stride(x, y, links, sample, right, sample_link, opposite_sample_link)
    vx, vy = _stride(x, y, links, sample, down, line_link, opposite_line_link)

    # A step that lacks is put at right angles to the other, and is as long as the median spacing.
    turn = 1.0 if right * down > 0 else -1.0
    if math.isnan(ux):
        ratio = turn * along / math.sqrt(vx * vx + vy * vy)
        ux, uy = vy * ratio, -vx * ratio
    elif math.isnan(vx):
        ratio = turn * across / math.sqrt(ux * ux + uy * uy)
        vx, vy = -uy * ratio, ux * ratio

    # The diagonal neighbour, reached as the adjoining pixel reaches it, so that both share the corner.
    dx, dy = np.nan, np.nan
    if links[sample] & sample_link:
        dx, dy = _stride(x, y, links, sample + right, down, line_link, opposite_line_link)
        dx, dy = dx + ux, dy + uy
    elif links[sample] & line_link:
        dx, dy = _stride(x, y, links, sample + down, right, sample_link, opposite_sample_link)
        dx, dy = dx + vx, dy + vy
    return (2 * (ux + vx), 2 * (uy + vy)) if math.isnan(dx) else (ux + vx + dx, uy + vy + dy)


@inlined
def _square_off_fold(x: Floats, y: Floats, sample: int, line_length: int, corners: Floats) -> None:
    """Where lines turn back, a pixel's corners all lie to one side. Grow it to a rectangle around its sample."""
    ux, uy, _, _ = pixel_axes(corners, sample)
    ahead = unsigned(sample + line_length)
    behind = unsigned(sample - line_length)
    ahead_x, ahead_y = x[ahead] - x[sample], y[ahead] - y[sample]
    behind_x, behind_y = x[behind] - x[sample], y[behind] - y[sample]
    if (ux * ahead_y - uy * ahead_x) * (ux * behind_y - uy * behind_x) <= 0:
        return  # the two lines lie on opposite sides, as usual

    # The corners' bounds along and across the line, times the length of u.
    left, right, back, front = 0.0, 0.0, 0.0, 0.0
    for corner in range(4):
        dx, dy = corners[sample, 2 * corner], corners[sample, 2 * corner + 1]
        left = min(left, ux * dx + uy * dy)
        right = max(right, ux * dx + uy * dy)
        back = min(back, ux * dy - uy * dx)
        front = max(front, ux * dy - uy * dx)
    inverse_square = 1 / (ux * ux + uy * uy)
    margin = (front - back) / 2
    for corner in range(4):
        along = (right if _BACK_RIGHT <= corner <= _FRONT_RIGHT else left) * inverse_square
        across = (max(front, margin) if corner >= _FRONT_RIGHT else min(back, -margin)) * inverse_square
        corners[sample, 2 * corner] = ux * along - uy * across
        corners[sample, 2 * corner + 1] = uy * along + ux * across


@shared
def _border_corners(
    x: Floats, y: Floats, links: Integers, sample: int, line_length: int, along: float, across: float, corners: Floats
) -> None:
    """Set the corners of a pixel beside an edge or a gap. Without any link, they all lie on the sample."""
    for corner in range(4):
        right = 1 if _BACK_RIGHT <= corner <= _FRONT_RIGHT else -1
        down = line_length if corner >= _FRONT_RIGHT else -line_length
        dx, dy = _border_corner(x, y, links, sample, right, down, along, across)
        quarter = OVERLAP / 4
        corners[sample, 2 * corner] = 0.0 if math.isnan(dx) else dx * quarter
        corners[sample, 2 * corner + 1] = 0.0 if math.isnan(dx) else dy * quarter


@inlined
def _inner_corners(coordinate: Floats, sample: int, line_length: int, corners: Floats, axis: int) -> None:
    """Put each corner at the mean of the four samples around it. `axis` is 0 for x and 1 for y."""
    centre = coordinate[sample]
    behind = unsigned(sample - line_length)
    ahead = unsigned(sample + line_length)
    left = coordinate[unsigned(sample - 1)] - centre
    right = coordinate[unsigned(sample + 1)] - centre
    back = coordinate[behind] - centre
    front = coordinate[ahead] - centre
    quarter = OVERLAP / 4
    corners[sample, axis] = (left + back + (coordinate[unsigned(behind - 1)] - centre)) * quarter
    corners[sample, axis + 2] = (right + back + (coordinate[unsigned(behind + 1)] - centre)) * quarter
    corners[sample, axis + 4] = (right + front + (coordinate[unsigned(ahead + 1)] - centre)) * quarter
    corners[sample, axis + 6] = (left + front + (coordinate[unsigned(ahead - 1)] - centre)) * quarter


@kernel
def _outline(
    first: int, last: int, x: Floats, y: Floats, links: Integers, line_length: int, along: float, across: float,
    corners: Floats, reach: Floats,
) -> None:  # fmt: skip
    """Fill in the `Pixels` of samples `first` to `last`. `along` and `across` are the median spacing."""
    for index in range(first, last):
        sample = unsigned(index)
        has_eight_neighbours = (
            links[sample] == ALL_LINKS and (links[unsigned(sample - 1)] & links[unsigned(sample + 1)]) >= BOTH_LINES
        )
        if has_eight_neighbours:
            _inner_corners(x, sample, line_length, corners, 0)
            _inner_corners(y, sample, line_length, corners, 1)
        else:
            _border_corners(x, y, links, index, line_length, along, across, corners)
        if links[sample] >= BOTH_LINES:
            _square_off_fold(x, y, sample, line_length, corners)
        for axis in range(2):
            back = max(abs(corners[sample, axis]), abs(corners[sample, axis + 2]))
            reach[axis, sample] = max(back, abs(corners[sample, axis + 4]), abs(corners[sample, axis + 6])) * OVERLAP**4


@inlined
def _depth_in_triangle(corners: Floats, sample: int, apex: int, x: Lanes, y: Lanes) -> Lanes:
    """Return a number that is negative outside the triangle of a corner and the diagonal, whichever way it winds.

    It is the least barycentric weight of (x, y), seen from the sample, times twice the triangle's area.
    """
    ax, ay = corners[sample, 0], corners[sample, 1]  # back left
    bx, by = corners[sample, 4], corners[sample, 5]  # front right
    cx, cy = np.float64(corners[sample, 2 * apex]), np.float64(corners[sample, 2 * apex + 1])
    ux, uy = ax - cx, ay - cy
    vx, vy = bx - cx, by - cy
    area = ux * vy - uy * vx
    if area == 0:
        return spread(-1.0)
    sign = math.copysign(1.0, area)
    weight_a = sign * vy * x + (sign * (vx * cy - vy * cx) - sign * vx * y)
    weight_b = sign * ux * y + (sign * (uy * cx - ux * cy) - sign * uy * x)
    return minimum(minimum(weight_a, weight_b), abs(area) * OVERLAP - weight_a - weight_b)


@kernel
def _locate(
    pixels: Regions, corners: Floats, usable: Mask, bits: int, target_x: Floats, target_y: Floats,
    stack: Integers, candidates: Integers, keys: Floats,
) -> None:  # fmt: skip
    """Find the nearest sample whose pixel holds each target.

    Its key is the squared distance, tagged with the sample's index, or infinity if there is none.
    """
    for packet in range(len(target_x)):
        x, y = load(target_x, packet), load(target_y, packet)
        nearest = spread(np.inf)
        count = reaching(pixels, packet_box(target_x, target_y, packet), usable, stack, candidates)
        for index in range(count):
            sample = unsigned(candidates[index])
            dx, dy = x - pixels.x[sample], y - pixels.y[sample]
            depth = maximum(
                _depth_in_triangle(corners, sample, _BACK_RIGHT, dx, dy),
                _depth_in_triangle(corners, sample, _FRONT_LEFT, dx, dy),
            )
            nearest = minimum(nearest, where(depth >= 0.0, tag(dx * dx + dy * dy, bits, sample), np.inf))
        store(keys, packet, nearest)

"""Draws pixels of the globe on the plane of longitude and latitude, in radians.

An edge is a great circle, or a parallel if its ends have the same latitude. It is drawn in pieces so short that they
are as good as straight on any map, and neighbouring pixels cut the edge that they share alike. A pixel around a pole is
closed along the edge of the plane, and one that crosses the longitude of ±π is drawn on both sides.
"""

from __future__ import annotations

import math

import numpy as np

from ...base.arrays import Floats, Integers
from ...base.jit import inlined, kernel, shared
from .overlaps import Polygons

# The most that a piece of an edge spans. It then strays from the great circle by under 0.2 % of its length.
LONGITUDE_STEP, LATITUDE_STEP = 4e-3, 1e-2
BENT_STEP = 2e-4  # a piece that spans more longitude is bent in its middle, to enclose the area that the circle does
POLAR = math.radians(60)  # a latitude, beyond which a grid on a polar map has corners at equal latitudes by symmetry
AT_POLE = math.pi / 2 - 1e-7  # a latitude, within a metre of it
SEAM = math.pi * (1 - 1e-10)  # just short, so that a projection knows which side is meant
MOST_HALVINGS = 64


def spherical_polygons(samples: Integers, longitudes: Floats, latitudes: Floats) -> Polygons:
    """Return the pixels with these (4, pixels) corners as polygons whose longitudes, `x`, lie within ±π."""
    starts = np.zeros(samples.size + 1, np.int64)
    pending = np.empty((MOST_HALVINGS, 2))
    vertices = np.empty((2, 0))
    count = 12 * samples.size
    while count > vertices.shape[1]:  # a second time if the first guess was too small
        vertices = np.empty((2, count))
        count = _trace(longitudes, latitudes, pending, starts, *vertices)
    whole = Polygons(samples, starts, *(axis[:count].copy() for axis in vertices))
    return whole if not count or abs(whole.x).max() <= SEAM else _cut_at_seam(whole)


def _cut_at_seam(polygons: Polygons) -> Polygons:
    # A polygon has at most three parts, and each edge crosses the seam at most once.
    samples = np.empty(3 * polygons.samples.size, np.int64)
    starts = np.zeros(samples.size + 1, np.int64)
    vertices = np.empty((2, 6 * polygons.x.size))
    count = _wrap(*polygons, samples, starts, *vertices)
    x, y = (axis[: starts[count]].copy() for axis in vertices)
    return Polygons(samples[:count].copy(), starts[: count + 1].copy(), x, y)


@inlined
def _nearest_turn(longitude: float, other: float) -> float:
    """Return a longitude plus the whole turns that bring it nearest to another."""
    return float(longitude - math.tau * np.rint((longitude - other) / math.tau))


@shared
def _great_circle_middle(x0: float, y0: float, x1: float, y1: float) -> tuple[float, float]:
    """Return the longitude and latitude of the sum of two unit vectors."""
    towards_first = math.cos(y0) + math.cos(y1) * math.cos(x1 - x0)
    sideways = math.cos(y1) * math.sin(x1 - x0)
    upwards = math.sin(y0) + math.sin(y1)
    return x0 + math.atan2(sideways, towards_first), math.atan2(upwards, math.hypot(towards_first, sideways))


@inlined
def _bent_latitude(dx: float, y0: float, y1: float) -> float:
    """Return the latitude at which two lines enclose what a short great circle does, on a map that keeps areas."""
    middle = (y0 + y1) / 2
    tangent = math.tan(middle)
    bend = tangent * (dx * dx / (6 + 6 * tangent * tangent) + 3 * (y1 - y0) ** 2 / 8)
    return min(max(middle + bend, -math.pi / 2), math.pi / 2)


@inlined
def _append(longitude: float, latitude: float, x: Floats, y: Floats, count: int) -> int:
    if count < len(x):
        x[count], y[count] = longitude, latitude
    return count + 1


@inlined
def _follow(
    x0: float, y0: float, x1: float, y1: float, is_straight: bool, pending: Floats, x: Floats, y: Floats, count: int
) -> int:
    """Append an edge without its end, halving it until the pieces are short. Return the new number of vertices."""
    depth = 0
    while True:
        is_short = abs(x1 - x0) <= LONGITUDE_STEP and abs(y1 - y0) <= LATITUDE_STEP
        if not is_short and depth < len(pending):
            pending[depth, 0], pending[depth, 1] = x1, y1
            depth += 1
            if is_straight or min(abs(y0), abs(y1)) > AT_POLE:
                x1, y1 = (x0 + x1) / 2, (y0 + y1) / 2
            else:
                x1, y1 = _great_circle_middle(x0, y0, x1, y1)
            continue
        count = _append(x0, y0, x, y, count)
        if not is_straight and abs(x1 - x0) > BENT_STEP:
            count = _append((x0 + x1) / 2, _bent_latitude(x1 - x0, y0, y1), x, y, count)
        if not depth:
            return count
        depth -= 1
        x0, y0 = x1, y1
        x1, y1 = pending[depth, 0], pending[depth, 1]


@inlined
def _is_box(longitudes: Floats, latitudes: Floats, pixel: int) -> bool:
    """Tell whether a pixel lies between two meridians and two parallels, as the cell of a regular grid does."""
    for corner in range(4):
        same_longitude = longitudes[corner, pixel] == longitudes[corner - 1, pixel]
        if not (same_longitude or latitudes[corner, pixel] == latitudes[corner - 1, pixel]):
            return False
    return bool(latitudes[0, pixel] != latitudes[2, pixel])


@kernel
def _trace(longitudes: Floats, latitudes: Floats, pending: Floats, starts: Integers, x: Floats, y: Floats) -> int:
    """Fill in the polygons as far as they have room, with no jump in longitude. Return how many vertices they have."""
    count = 0
    for pixel in range(longitudes.shape[1]):
        is_box = _is_box(longitudes, latitudes, pixel)
        first_x = _nearest_turn(longitudes[0, pixel], 0.0)
        x0, y0 = first_x, latitudes[0, pixel]
        for corner in (1, 2, 3, 0):
            x1, y1 = _nearest_turn(longitudes[corner, pixel], x0), latitudes[corner, pixel]
            is_straight = is_box or (y0 == y1 and abs(y0) < POLAR)
            count = _follow(x0, y0, x1, y1, is_straight, pending, x, y, count)
            x0, y0 = x1, y1
        if abs(x0 - first_x) > math.pi:  # it went round a pole
            pole = math.copysign(math.pi / 2, y0 + latitudes[2, pixel])
            count = _follow(x0, y0, x0, pole, True, pending, x, y, count)
            count = _follow(x0, pole, first_x, pole, True, pending, x, y, count)
            count = _follow(first_x, pole, first_x, y0, True, pending, x, y, count)
        starts[pixel + 1] = count
    return count


@kernel
def _wrap(
    samples: Integers, starts: Integers, x: Floats, y: Floats,
    part_samples: Integers, part_starts: Integers, part_x: Floats, part_y: Floats,
) -> int:  # fmt: skip
    """Fill in the parts that lie within the seams once they are moved by whole turns, and return how many there are.

    What lies beyond a seam is pressed flat against it, and so has no area.
    """
    parts = count = 0
    for polygon in range(len(samples)):
        start, stop = starts[polygon], starts[polygon + 1]
        west = east = x[start]
        for vertex in range(start, stop):
            west, east = min(west, x[vertex]), max(east, x[vertex])
        for shift in (-math.tau, 0.0, math.tau):
            if east + shift <= -SEAM or west + shift >= SEAM:
                continue
            x0, y0 = x[stop - 1] + shift, y[stop - 1]
            for vertex in range(start, stop):
                x1, y1 = x[vertex] + shift, y[vertex]
                seam = math.copysign(SEAM, x1)
                if (x0 - seam) * (x1 - seam) < 0:
                    part_x[count], part_y[count] = seam, y0 + (y1 - y0) * (seam - x0) / (x1 - x0)
                    count += 1
                part_x[count], part_y[count] = min(max(x1, -SEAM), SEAM), y1
                count += 1
                x0, y0 = x1, y1
            part_samples[parts] = samples[polygon]
            parts += 1
            part_starts[parts] = count
    return parts

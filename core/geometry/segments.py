"""Measures, divides and clips straight segments.

Segments are (count, 2, values): both ends, each with its x and y. Any further values, such as a height, are
interpolated along them.
"""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats


def lengths_of(segments: Floats) -> Floats:
    """Return the length of each segment."""
    return np.asarray(np.hypot(*(segments[:, 1, :2] - segments[:, 0, :2]).T))


def between(segments: Floats, shares: Floats) -> Floats:
    """Return a point on each segment, as (count, values), at a share of the way. The ends come out exactly."""
    start, end = segments[:, 0], segments[:, 1]
    return np.where(shares[:, None] == 1, end, start + shares[:, None] * (end - start))


def moved(segments: Floats, x: Floats, y: Floats) -> Floats:
    """Return segments with their ends at other (count, 2) positions, less those that have none."""
    has_position = np.isfinite(x + y).all(axis=1)
    return np.concatenate([x[:, :, None], y[:, :, None], segments[:, :, 2:]], axis=2)[has_position]


def subdivided(segments: Floats, longest: float) -> Floats:
    """Cut each segment into equal pieces that are no longer than `longest`."""
    counts = np.maximum(np.ceil(lengths_of(segments) / longest), 1).astype(np.int64)
    if (counts == 1).all():
        return segments
    owners = np.repeat(np.arange(len(segments)), counts)
    places = np.arange(owners.size) - np.repeat(np.cumsum(counts) - counts, counts)
    wholes = segments.take(owners, axis=0)
    return np.stack([between(wholes, (places + end) / counts[owners]) for end in (0, 1)], axis=1)


def clipped(segments: Floats, half_planes: Floats) -> Floats:
    """Return what lies inside a convex polygon. Each of its (sides, 3) `half_planes` has a x + b y + c <= 0."""
    first: Floats = np.zeros(len(segments))
    last: Floats = np.ones(len(segments))
    for a, b, c in half_planes:
        start, end = (a * segments[:, :, 0] + b * segments[:, :, 1] + c).T
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.where((start > 0) & (end > 0), np.inf, start / (start - end))
        first = np.where(start > 0, np.maximum(first, share), first)
        last = np.where(end > 0, np.minimum(last, share), last)
    is_kept = first < last
    is_shortened = is_kept & ((first > 0) | (last < 1))
    pieces = segments.astype(np.float64)
    for end, shares in enumerate((first, last)):
        pieces[is_shortened, end] = between(segments[is_shortened], shares[is_shortened])
    return pieces.compress(is_kept, axis=0)


def sides_of_box(west: float, south: float, east: float, north: float) -> Floats:
    """Return a rectangle as the half-planes that `clipped` takes."""
    return np.array([[-1, 0, west], [0, -1, south], [1, 0, -east], [0, 1, -north]], np.float64)

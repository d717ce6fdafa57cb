"""Chooses the points of a large set that a model is fitted to, by their positions alone.

The same points are chosen from any part of the set that holds them, in any order. So a source that cannot hold all
points has only to put these into its pilot, and the fit does not depend on the memory.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Floats, Mask
from ..base.dependencies import require
from ..geometry.crs import degrees_per_unit, is_geographic
from .points import Points

FITTED_WHOLE = 100_000  # up to so many positions, all are used
SCATTERED = 10_000  # positions from all over, which show the long distances
WINDOWS, WINDOW_POINTS = 400, 128  # at full density around the first of those, which show the short ones
LOTS_AT_ONCE = 16_384  # so that the steps between stay in the processor's cache


class FittingSample(NamedTuple):
    """The chosen points, in the order of their `lots`."""

    points: Points
    is_centre: Mask  # of a window


def lots(x: Floats, y: Floats) -> Array:
    """Return a random-looking 64-bit number for each flat position, which depends on nothing else."""
    drawn = np.empty(x.size, np.uint64)
    for start in range(0, x.size, LOTS_AT_ONCE):
        piece = slice(start, start + LOTS_AT_ONCE)
        x_bits, y_bits = ((axis[piece] + 0.0).view(np.uint64) for axis in (x, y))  # adding zero turns -0 into 0
        drawn[piece] = _scrambled(_scrambled(x_bits) + y_bits)
    return drawn


def _scrambled(bits: Array) -> Array:
    for odd_factor in (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93):
        bits = (bits ^ bits >> np.uint64(32)) * np.uint64(odd_factor)
    return bits


def among_lowest(drawn: Array, count: int) -> Mask:
    """Flag the lots that are among the `count` lowest that differ."""
    likely_limit = np.uint64(min(2 * count / drawn.size, 0.99) * 2.0**64)  # spares sorting them all
    lowest = np.unique(drawn[drawn <= likely_limit])
    if lowest.size < count:
        lowest = np.unique(drawn)
    return np.asarray(drawn <= lowest[:count][-1])


def fitting_sample(points: Points) -> FittingSample:
    """Return the scattered points and the windows of a large set."""
    drawn = lots(points.x, points.y)
    is_chosen = among_lowest(drawn, SCATTERED)
    scattered = np.flatnonzero(is_chosen)
    centre_lots, firsts = np.unique(drawn[scattered], return_index=True)
    centres = scattered[firsts[:WINDOWS]]

    positions = np.column_stack([points.x, points.y])
    if is_geographic(points.crs):
        positions[:, 0] *= math.cos(math.radians(np.median(points.y[centres]) * degrees_per_unit(points.crs)))
    tree = require("scipy.spatial").cKDTree(positions, leafsize=64, balanced_tree=False, compact_nodes=False)
    radii, _ = tree.query(positions[centres], [WINDOW_POINTS])
    for members in tree.query_ball_point(positions[centres], radii[:, 0] * (1 + 1e-9)):
        is_chosen[members] = True

    chosen = np.flatnonzero(is_chosen)
    chosen = chosen[np.lexsort([points.bands[0].values[chosen], drawn[chosen]])]
    return FittingSample(points.take(chosen), is_centre=drawn[chosen] <= centre_lots[:WINDOWS][-1])

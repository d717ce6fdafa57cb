"""The convex hull of some positions."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats
from ..base.dependencies import require

HAIR = 1e-9  # of the positions' extent


def hull_sides(positions: Floats) -> Floats:
    """Return the hull of (count, 2) positions as (sides, 3) half-planes, within each of which a x + b y + c <= 0."""
    origin = positions[0]
    # A tiny triangle around the first position keeps Qhull from refusing those that lie on one line.
    padding = HAIR * (np.ptp(positions, axis=0).max() or 1) * np.array([[1, 0], [0, 1], [-1, -1]])
    sides: Floats = require("scipy.spatial").ConvexHull(np.concatenate([positions - origin, padding])).equations
    sides[:, 2] -= sides[:, :2] @ origin
    return sides


def random_places_in_hull(positions: Floats, count: int, generator: np.random.Generator) -> Floats:
    """Return up to `count` uniform places, as (places, 2), within the hull of (count, 2) positions."""
    places = generator.uniform(positions.min(axis=0), positions.max(axis=0), (4 * count, 2))  # many will fall outside
    sides = hull_sides(positions)
    is_inside = (places @ sides[:, :2].T + sides[:, 2] <= 0).all(axis=1)
    return places[is_inside][:count]

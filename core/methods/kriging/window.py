"""Finds all samples within a square window around each target, as Zinger's (2004, section 3.5) kriging does."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...base.errors import GridwrightError
from ...base.threads import Pool
from ...geometry.search import Neighbours
from ...gridding.weights import MAX_NEIGHBOURS, Targets
from ...samples.layout import Samples

FIRST_COUNT = 16
MOST_CANDIDATES = 4 * MAX_NEIGHBOURS  # in the circle around a window
MOST_SAMPLES = 2 * MAX_NEIGHBOURS


def window_finder(samples: Samples, side: float, pool: Pool) -> Callable[[Targets], Neighbours]:
    """Return a search for the samples in a square, nearest first. Its `side` is on the ground."""
    search = samples.search(pool)

    def find(targets: Targets) -> Neighbours:
        half_sides = np.broadcast_to(side / 2 * samples.chart.scale(targets.x, targets.y), targets.x.shape)
        count = FIRST_COUNT
        while True:
            indices, squared_distances, _ = search.nearest(
                targets.x, targets.y, count, targets.usable, reach=math.sqrt(2) * half_sides
            )
            is_complete = np.isinf(squared_distances[:, -1]).all()
            if is_complete or count >= MOST_CANDIDATES:
                break
            count *= 2
        dx, dy = samples.x[indices] - targets.x[:, None], samples.y[indices] - targets.y[:, None]
        is_inside = np.isfinite(squared_distances) & (np.maximum(abs(dx), abs(dy)) <= half_sides[:, None])
        most = max(int(is_inside.sum(axis=1).max()), 1)
        if most > MOST_SAMPLES or not is_complete:
            raise GridwrightError(
                f"A WINDOW of {side:g} holds over {MOST_SAMPLES} samples, which are too many to solve for every cell. "
                "Give a smaller one, or leave it empty."
            )
        order = np.argsort(~is_inside, axis=1, kind="stable")[:, :most]
        indices, squared_distances = (
            np.take_along_axis(own, order, axis=1) for own in (indices, np.where(is_inside, squared_distances, np.inf))
        )
        # Absent neighbours repeat the nearest.
        return Neighbours(np.where(np.isinf(squared_distances), indices[:, :1], indices), squared_distances)

    return find

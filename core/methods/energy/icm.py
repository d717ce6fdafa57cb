"""Iterated conditional modes (Zinger 2004, section 3.6.4): each cell in turn takes the cheapest level."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Floats, Mask
from ...base.jit import kernel
from ...base.lanes import WIDTH, first_lane, lane_bits, load, lowest, spread, where
from .potentials import penalise
from .problem import Problem


def iterate_modes(problem: Problem, start: Floats, step: float, most: int) -> tuple[Floats, bool]:
    """Return a surface on multiples of `step`, and whether a sweep left it unchanged."""
    surface, stale, ramp = np.rint(start / step) * step, np.ones(start.size, np.bool_), np.arange(WIDTH, dtype=float)
    return surface, any(_sweep(problem, step, ramp, stale, surface) == 0 for _ in range(most))


@kernel
def _sweep(problem: Problem, step: float, ramp: Floats, stale: Mask, surface: Floats) -> int:
    steps, links, changes = problem.steps, problem.links, 0
    for cell in range(steps[3], len(surface) - steps[3]):
        if not stale[cell]:
            continue
        stale[cell], lane = False, cell % WIDTH
        first, last = problem.starts[cell // WIDTH], problem.starts[cell // WIDTH + 1]
        # No level beyond all that pull on the cell can be cheaper than the last one within.
        low, high = surface[cell], surface[cell]
        for row in range(first, last):
            if problem.nearness[row, lane]:
                low, high = min(low, problem.heights[row, lane]), max(high, problem.heights[row, lane])
        for way in range(2 * len(steps)):
            other = cell + steps[way >> 1] * (1 - 2 * (way & 1))
            if links[way >> 1, min(cell, other)]:
                low, high = min(low, surface[other]), max(high, surface[other])

        present = round(surface[cell] / step)
        best, least, held = present, np.inf, 0.0
        for level in range(int(np.floor(low / step)) - 1, int(np.ceil(high / step)) + 2, WIDTH):
            heights, costs = (load(ramp, 0) + level) * step, spread(0.0)
            for row in range(first, last):
                slopes = (heights - problem.heights[row, lane]) * problem.nearness[row, lane]
                costs = costs + penalise(problem.data, slopes)
            for way in range(2 * len(steps)):
                other = cell + steps[way >> 1] * (1 - 2 * (way & 1))
                slopes = (heights - surface[other]) * links[way >> 1, min(cell, other)]
                costs = costs + penalise(problem.smoothness, slopes)
            if lowest(costs) < least:
                least = lowest(costs)
                best = level + first_lane(lane_bits(costs <= least))
            if level <= present < level + WIDTH:
                own = (load(ramp, 0) >= present - level) & (load(ramp, 0) <= present - level)
                held = lowest(where(own, costs, np.inf))
        if least < held * (1 - 1e-12):
            surface[cell], changes = best * step, changes + 1
            for way in range(len(steps)):
                stale[cell + steps[way]] = stale[cell - steps[way]] = True
    return changes

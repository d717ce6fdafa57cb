"""Iterated conditional modes (Zinger 2004, section 3.6.4): each cell in turn takes the cheapest level."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Floats, Mask
from ...base.jit import kernel
from ...base.lanes import WIDTH, first_lane, lane_bits, load, lowest, spread, where
from .potentials import penalise
from .problem import SOUTH_EAST, Problem

LEAST_GAIN = 1e-12  # of a cell's cost; rounding alone must not move a cell


def iterate_modes(problem: Problem, start: Floats, height_step: float, max_sweeps: int) -> tuple[Floats, bool]:
    """Return a surface on multiples of `height_step`, and whether a sweep left it unchanged.

    `start` and the surface are flat arrays over the problem's frame.
    """
    surface = np.rint(start / height_step) * height_step
    stale = np.ones(start.size, np.bool_)
    lane_numbers = np.arange(WIDTH, dtype=float)
    for _ in range(max_sweeps):
        if _sweep(problem, height_step, lane_numbers, stale, surface) == 0:
            return surface, True
    return surface, False


@kernel
def _sweep(problem: Problem, height_step: float, lane_numbers: Floats, stale: Mask, surface: Floats) -> int:
    """Move each stale cell to its cheapest level, with its neighbours held fixed. Return how many moved.

    A cell is stale if a neighbour has moved since its last visit. `WIDTH` levels are tried at a time.
    """
    steps = problem.steps
    links = problem.links
    changes = 0
    for cell in range(steps[SOUTH_EAST], len(surface) - steps[SOUTH_EAST]):
        if not stale[cell]:
            continue
        stale[cell] = False
        lane = cell % WIDTH
        first_row = problem.starts[cell // WIDTH]
        stop_row = problem.starts[cell // WIDTH + 1]

        # The cheapest level lies between the lowest and the highest of all that pull on the cell.
        low = high = surface[cell]
        for row in range(first_row, stop_row):
            if problem.nearness[row, lane]:
                low = min(low, problem.heights[row, lane])
                high = max(high, problem.heights[row, lane])
        for side in range(2 * len(steps)):  # each step forwards, then backwards
            direction = side >> 1
            neighbour = cell + steps[direction] * (-1 if side & 1 else 1)
            if links[direction, min(cell, neighbour)]:
                low = min(low, surface[neighbour])
                high = max(high, surface[neighbour])

        current_level = round(surface[cell] / height_step)
        current_cost = 0.0
        best_level = current_level
        best_cost = np.inf
        for level in range(int(np.floor(low / height_step)) - 1, int(np.ceil(high / height_step)) + 2, WIDTH):
            heights = (load(lane_numbers, 0) + level) * height_step
            costs = spread(0.0)
            for row in range(first_row, stop_row):
                slopes = (heights - problem.heights[row, lane]) * problem.nearness[row, lane]
                costs = costs + penalise(problem.data, slopes)
            for side in range(2 * len(steps)):
                direction = side >> 1
                neighbour = cell + steps[direction] * (-1 if side & 1 else 1)
                slopes = (heights - surface[neighbour]) * links[direction, min(cell, neighbour)]
                costs = costs + penalise(problem.smoothness, slopes)
            if lowest(costs) < best_cost:
                best_cost = lowest(costs)
                best_level = level + first_lane(lane_bits(costs <= best_cost))
            if level <= current_level < level + WIDTH:
                current_lane = current_level - level
                # Lanes have no ==.
                is_current = (load(lane_numbers, 0) >= current_lane) & (load(lane_numbers, 0) <= current_lane)
                current_cost = lowest(where(is_current, costs, np.inf))

        if best_cost < current_cost * (1 - LEAST_GAIN):
            surface[cell] = best_level * height_step
            changes += 1
            for direction in range(len(steps)):
                stale[cell + steps[direction]] = True
                stale[cell - steps[direction]] = True
    return changes

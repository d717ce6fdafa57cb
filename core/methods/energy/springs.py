"""The kernels of the continuous solver: primal-dual steps on a sheet of cells that is held by springs.

Data springs tie each cell to its samples, and link springs tie it to its eight neighbours.
`steps`, `starts` and `heights` are laid out as in `Problem`.
"""

from __future__ import annotations

from typing import NamedTuple

from ...base.arrays import Floats, Integers
from ...base.jit import inlined, kernel
from ...base.lanes import WIDTH, Lanes, load, maximum, minimum, spread, store
from .problem import RIM, SOUTH

WAVE = 5  # iterations that follow each other down the rows, while those are in the cache


class Springs(NamedTuple):
    """All terms of one kind. At rest, a spring of strength w and force f is stretched by (give + softness / w) f / w.

    Its force is at most `limit` times w. At most one of `give` and `softness` is above zero.
    """

    strengths: Floats  # shaped like the problem's `nearness` or `links`
    forces: Floats  # of the same shape: the dual variables, updated in place
    give: float
    softness: float
    limit: float
    rate: float  # the forces' step, per unit of strength and stretch


@inlined
def _next_force(springs: Springs, strength: Lanes, force: Lanes, stretch: Lanes) -> Lanes:
    """Take the dual step: add rate * strength * stretch, shrink by what the spring yields, and clip to its limit."""
    force = force + springs.rate * strength * stretch
    if springs.softness:
        force = force * strength / (strength + springs.rate * springs.softness)
    else:
        force = force * (1 / (1 + springs.rate * springs.give))
    limit = springs.limit * strength
    return minimum(maximum(force, 0.0 - limit), limit)


@kernel
def iterate_wave(
    steps: Integers, starts: Integers, heights: Floats, data: Springs, links: Springs, step_sizes: Floats,
    extrapolated: Floats, surface: Floats,
) -> None:  # fmt: skip
    """Run `WAVE` iterations of Chambolle and Pock (2011) in place, each one row behind the one before.

    The forces follow the stretches of `extrapolated`. Each cell of `surface` then moves by its step size
    times the net force on it, and `extrapolated` is set one such move further on.
    """
    stride = steps[SOUTH]
    stop_row = len(surface) // stride - RIM
    for front in range(RIM, stop_row + WAVE - 1):
        for row in range(min(front, stop_row - 1), max(front - WAVE, RIM - 1), -1):
            for direction in range(len(steps)):
                strengths = links.strengths[direction]
                forces = links.forces[direction]
                for cell in range(row * stride, (row + 1) * stride, WIDTH):
                    stretch = load(extrapolated, cell) - load(extrapolated, cell + steps[direction])
                    store(forces, cell, _next_force(links, load(strengths, cell), load(forces, cell), stretch))
            for cell in range(row * stride, (row + 1) * stride, WIDTH):
                height = load(extrapolated, cell)
                net_force = spread(0.0)
                for term in range(starts[cell // WIDTH], starts[cell // WIDTH + 1]):
                    strength = load(data.strengths, term)
                    force = _next_force(data, strength, load(data.forces, term), height - load(heights, term))
                    store(data.forces, term, force)
                    net_force = net_force + force
                for direction in range(len(steps)):
                    forces = links.forces[direction]
                    net_force = net_force + load(forces, cell) - load(forces, cell - steps[direction])
                move = load(step_sizes, cell) * net_force
                store(surface, cell, load(surface, cell) - move)
                store(extrapolated, cell, load(surface, cell) - move)


@kernel
def fill_step_sizes(steps: Integers, starts: Integers, data: Springs, links: Springs, step_sizes: Floats) -> None:
    """Give each cell the longest step that the springs on it allow (Pock and Chambolle 2011).

    That is 1 / Σ rate * strength, in which links count twice.
    """
    step_sizes[:] = 1
    for cell in range(RIM * steps[SOUTH], len(step_sizes) - RIM * steps[SOUTH], WIDTH):
        total = spread(0.0)
        for term in range(starts[cell // WIDTH], starts[cell // WIDTH + 1]):
            total = total + data.rate * load(data.strengths, term)
        for direction in range(len(steps)):
            strengths = links.strengths[direction]
            both_sides = load(strengths, cell) + load(strengths, cell - steps[direction])
            total = total + 2 * links.rate * both_sides
        store(step_sizes, cell, 1.0 / maximum(total, 1e-20))

"""The cost of a surface on one block of cells (Zinger 2004, section 3.6.2)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers, Mask
from ...base.jit import kernel
from ...base.lanes import WIDTH, load, store
from .potentials import Penalty, penalise

RIM = 2  # idle rows above and below the block, so that no neighbour lies outside the arrays
SOUTH, SOUTH_EAST = 2, 3  # their places in `Frame.steps`


class Frame(NamedTuple):
    """Numbers a block's cells row by row, with idle cells at each row's end that fill its last packet."""

    rows: int
    columns: int

    @property
    def stride(self) -> int:
        """Return the length of a row, with its one or more idle cells."""
        return (self.columns // WIDTH + 1) * WIDTH

    @property
    def size(self) -> int:
        """Return the length of a flat array of all cells, the idle ones included."""
        return (self.rows + 2 * RIM) * self.stride

    @property
    def cells(self) -> Integers:
        """Return the number of each of the block's cells, as (rows, columns)."""
        return (np.arange(self.rows)[:, None] + RIM) * self.stride + np.arange(self.columns)

    @property
    def steps(self) -> Integers:
        """Return what to add to a cell's number to reach its east, south-west, south and south-east neighbour."""
        return np.array([1, self.stride - 1, self.stride, self.stride + 1])

    def links(self, positions: Floats, active: Mask) -> Floats:
        """Return (4, size): one over the distance to the neighbour at each step, or zero unless both are active.

        `positions` are those of the block's cells in space, as (axes, rows * columns). `active` is (size,).
        """
        framed = np.zeros((len(positions), self.size))
        framed[:, self.cells.ravel()] = positions
        links = np.zeros((len(self.steps), self.size), np.float32)
        for nearness, step in zip(links, self.steps):
            lengths = np.sqrt(((framed[:, step:] - framed[:, :-step]) ** 2).sum(axis=0))
            np.divide(1, lengths, out=nearness[:-step], where=active[step:] & active[:-step] & (lengths > 0))
        return links


class Problem(NamedTuple):
    """The terms of the cost, for a surface that is a flat array over a `Frame`.

    Each term is the potential of a slope: a difference in height times a nearness. That is one over
    the distance, or zero where there is no term. Each pair of cells is listed once, so `smoothness` weighs twice α.
    """

    steps: Integers  # the frame's
    starts: Integers  # packet `p` of cells owns rows `starts[p]` to `starts[p + 1]` of the data terms
    heights: Floats  # (rows, WIDTH): the value of each data term's sample
    nearness: Floats  # (rows, WIDTH): of that sample to the cell
    links: Floats  # (4, cells): the nearness of the neighbour at each of the steps
    data: Penalty
    smoothness: Penalty

    def cost(self, surface: Floats, cells: Integers | slice = np.s_[:]) -> float:
        """Return the sum of the terms of some cells, by default all. A pair of cells counts with its first."""
        costs = np.zeros(surface.size)
        _cell_costs(self, surface, costs)
        return float(costs[cells].sum())


@kernel
def _cell_costs(problem: Problem, surface: Floats, costs: Floats) -> None:
    """Add to each cell's cost Σ data((u - z) nearness) over its samples and Σ smoothness((u - u') link)."""
    for cell in range(0, len(surface) - problem.steps[SOUTH_EAST] - WIDTH, WIDTH):
        height = load(surface, cell)
        total = load(costs, cell)
        for row in range(problem.starts[cell // WIDTH], problem.starts[cell // WIDTH + 1]):
            rise = height - load(problem.heights, row)
            total = total + penalise(problem.data, rise * load(problem.nearness, row))
        for direction in range(len(problem.steps)):
            rise = height - load(surface, cell + problem.steps[direction])
            total = total + penalise(problem.smoothness, rise * load(problem.links[direction], cell))
        store(costs, cell, total)

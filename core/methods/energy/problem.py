"""The cost of a surface on one block of cells (Zinger 2004, section 3.6.2)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers
from ...base.jit import kernel
from ...base.lanes import WIDTH, load, store
from .potentials import Penalty, penalise

RIM = 2  # idle rows above and below the block, so that no neighbour lies outside the arrays


class Frame(NamedTuple):
    """Numbers a block's cells row by row, with idle cells at each row's end that fill its last packet."""

    rows: int
    columns: int

    @property
    def stride(self) -> int:
        return (self.columns // WIDTH + 1) * WIDTH

    @property
    def size(self) -> int:
        return (self.rows + 2 * RIM) * self.stride

    @property
    def cells(self) -> Integers:
        return (np.arange(self.rows)[:, None] + RIM) * self.stride + np.arange(self.columns)

    @property
    def steps(self) -> Integers:
        """Return the way to the east, south-west, south and south-east neighbour."""
        return np.array([1, self.stride - 1, self.stride, self.stride + 1])


class Problem(NamedTuple):
    """Each term is a difference in height times a nearness, which is one over its distance, or zero for no term.

    Packet `p` of cells owns rows `starts[p]` to `starts[p + 1]` of the data terms. Each pair of
    cells is listed once, so `smoothness` weighs twice α.
    """

    steps: Integers
    starts: Integers
    heights: Floats  # (rows, WIDTH): the samples'
    nearness: Floats  # (rows, WIDTH)
    links: Floats  # (4, cells): the nearness of the neighbour at each of the steps
    data: Penalty
    smoothness: Penalty

    def cost(self, surface: Floats, counted: Integers | slice = np.s_[:]) -> float:
        """Sum the terms of some cells. A pair belongs to its first."""
        costs = np.zeros(surface.size)
        _costs(self, surface, costs)
        return float(costs[counted].sum())


@kernel
def _costs(problem: Problem, surface: Floats, costs: Floats) -> None:
    for cell in range(0, len(surface) - problem.steps[3] - WIDTH, WIDTH):
        own, total = load(surface, cell), load(costs, cell)
        for row in range(problem.starts[cell // WIDTH], problem.starts[cell // WIDTH + 1]):
            total = total + penalise(problem.data, (own - load(problem.heights, row)) * load(problem.nearness, row))
        for way in range(len(problem.steps)):
            rise = own - load(surface, cell + problem.steps[way])
            total = total + penalise(problem.smoothness, rise * load(problem.links[way], cell))
        store(costs, cell, total)

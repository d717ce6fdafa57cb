"""Solves for the spline's coefficients by conjugate gradients, with a multigrid cycle as the preconditioner.

Every coarser lattice sets up the same problem anew, so that it knows of the faults too.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers, Mask
from ...base.jit import inlined, kernel
from ...base.lanes import WIDTH, lane_sum, load, spread, store, unsigned
from .equations import COEFFICIENTS, Data, Stiffness, assemble
from .lattice import PADDING, Lattice, Sums
from .relaxation import Relaxation

COARSEST_NODES = 150  # up to this many are solved directly
MAX_ITERATIONS = 200
# Beside cuts, a coarse lattice may miss what holds the fine one, and would swing far if it were not held back.
RESTRAINT = 0.03
STIFFEST = 1e5  # the weight of a sample on a coarse lattice, beside that of the differences


class Solution(NamedTuple):
    """The coefficients at the flat nodes of a lattice."""

    coefficients: Floats
    has_converged: bool


def solve(
    lattice: Lattice, stiffness: Stiffness, data: Data, tolerance: float, start: Floats | None = None
) -> Solution:
    """Return the coefficients, whose root-mean-square error is about `tolerance`. All `data` lie within the lattice."""
    level = _Level(lattice, stiffness, data)
    values = level.first_guess() if start is None else start.copy()
    residual = level.loads - level.relaxation.times(values)
    allowed = tolerance**2 * lattice.rows * lattice.columns
    direction = np.zeros(values.size)
    last_product = np.inf
    for _ in range(MAX_ITERATIONS):
        correction = level.cycle(residual)
        product = _dot(residual, correction)
        if product <= 0:
            break
        direction *= product / last_product
        direction += correction
        response = level.relaxation.times(direction)
        step = product / _dot(direction, response)
        if _advance(step, direction, response, values, residual) <= allowed:
            break
        last_product = product
    else:
        return Solution(values, has_converged=False)
    return Solution(values, has_converged=True)


class _Level:
    """The equations on one lattice, and through `_coarser` on all that follow."""

    def __init__(self, lattice: Lattice, stiffness: Stiffness, data: Data, restraint: float = 0.0) -> None:
        self._lattice = lattice
        sums = lattice.sums_at(data.x, data.y)
        weights = np.minimum(data.weights, STIFFEST * sum(stiffness.on(lattice)))
        matrix = assemble(lattice, stiffness, sums, weights, restraint)
        self.relaxation = Relaxation(lattice, matrix)
        self.loads = np.zeros(lattice.is_inside.size)
        lattice.scatter(sums, weights * data.values, self.loads)
        self._coarser: _Level | None = None
        if lattice.rows * lattice.columns <= COARSEST_NODES:
            self._nodes = np.flatnonzero(lattice.is_inside)
            self._inverse = _dense_inverse(matrix.coefficients, lattice)
            return
        coarse = lattice.coarser()
        self._coarser = _Level(coarse, stiffness, data.merged(lattice), RESTRAINT)
        self._is_plain, self._beside_cuts, self._their_sums = _nodes_beside_cuts(lattice, coarse)

    def first_guess(self) -> Floats:
        """Return the coarser lattice's solution, roughly, carried over to this one."""
        if self._coarser is None:
            return self.cycle(self.loads)
        coarser = self._coarser
        rough = coarser.first_guess()
        # The step is scaled to do the most good, since the lattices agree only roughly on the problem.
        residual = coarser.loads - coarser.relaxation.times(rough)
        correction = coarser.cycle(residual)
        curvature = _dot(correction, coarser.relaxation.times(correction))
        if curvature > 0:
            rough += correction * (_dot(correction, residual) / curvature)
        values = np.zeros(self.loads.size)
        self._add_refined(coarser._lattice, rough, values)
        return values

    def cycle(self, loads: Floats) -> Floats:
        """Return an approximate solution for some loads. As an operator it is symmetric and positive definite."""
        values = np.zeros(loads.size)
        if self._coarser is None:
            values[self._nodes] = (self._inverse * loads[self._nodes]).sum(axis=1)
            return values
        coarse = self._coarser._lattice
        self.relaxation.relax(values, loads, backwards=False)
        residual = loads - self.relaxation.times(values)
        coarse_loads = np.zeros(self._coarser.loads.size)
        _restrict(residual.reshape(self._lattice.shape), self._is_plain, coarse_loads.reshape(coarse.shape))
        coarse.scatter(self._their_sums, residual[self._beside_cuts], coarse_loads)
        self._add_refined(coarse, self._coarser.cycle(coarse_loads), values)
        self.relaxation.relax(values, loads, backwards=True)
        return values

    def _add_refined(self, coarse: Lattice, coarse_values: Floats, values: Floats) -> None:
        _refine(coarse_values.reshape(coarse.shape), self._is_plain, values.reshape(self._lattice.shape))
        values[self._beside_cuts] += coarse.gather(self._their_sums, coarse_values)


def _nodes_beside_cuts(fine: Lattice, coarse: Lattice) -> tuple[Mask, Integers, Sums]:
    """Return which nodes are refined plainly, the others, and the sums of coarse nodes that those take instead."""
    is_plain = fine.is_inside.copy()
    rows, columns = ((np.arange(count) + 1) // 2 + PADDING for count in (fine.rows, fine.columns))
    if coarse.cuts:
        is_plain[fine.inside] = ~coarse.is_near_cut.reshape(coarse.shape)[np.ix_(rows, columns)]
    others = np.flatnonzero(fine.is_inside & ~is_plain)
    return is_plain, others, coarse.sums_at(*fine.positions(others))


def _dense_inverse(matrix: Floats, lattice: Lattice) -> Floats:
    """Return the inverse of the matrix among the nodes inside, less the directions that nothing settles."""
    nodes = np.flatnonzero(lattice.is_inside)
    places = np.full(matrix.shape[1], -1)
    places[nodes] = np.arange(nodes.size)
    dense = np.zeros((nodes.size, nodes.size))
    for coefficient in range(COEFFICIENTS):
        rows, columns = divmod(coefficient + 2, 5)
        others = places[nodes + rows * lattice.shape[1] + columns - 2]
        own = np.flatnonzero(others >= 0)
        dense[own, others[own]] = dense[others[own], own] = matrix[coefficient, nodes[own]]
    dense[np.diag_indices(nodes.size)] += 1e-12 * dense.diagonal().max()
    inverse = np.linalg.inv(dense)
    return np.asarray(inverse + inverse.T) / 2


@inlined
def _coarse_pair(fine: int) -> tuple[int, int]:
    """Return the nearer and the farther of the two coarse rows, or columns, that a fine one lies between."""
    near = unsigned((fine - PADDING + 1) // 2 + PADDING)
    return near, unsigned(near - 1 if fine & 1 else near + 1)


@kernel
def _refine(coarse: Floats, is_plain: Mask, fine: Floats) -> None:
    """Add the coarse spline to the fine one. Each coefficient is 3/4 of the nearer coarse one, and 1/4 of the next."""
    for row in range(PADDING, fine.shape[0] - PADDING):
        near_row, far_row = _coarse_pair(row)
        for column in range(PADDING, fine.shape[1] - PADDING):
            if is_plain[row, column]:
                near, far = _coarse_pair(column)
                in_near_row = 0.75 * coarse[near_row, near] + 0.25 * coarse[near_row, far]
                in_far_row = 0.75 * coarse[far_row, near] + 0.25 * coarse[far_row, far]
                fine[row, column] += 0.75 * in_near_row + 0.25 * in_far_row


@kernel
def _restrict(fine: Floats, is_plain: Mask, coarse: Floats) -> None:
    """Do the transpose of `_refine`."""
    for row in range(PADDING, fine.shape[0] - PADDING):
        near_row, far_row = _coarse_pair(row)
        for column in range(PADDING, fine.shape[1] - PADDING):
            if is_plain[row, column]:
                near, far = _coarse_pair(column)
                sixteenth = fine[row, column] / 16
                coarse[near_row, near] += 9 * sixteenth
                coarse[near_row, far] += 3 * sixteenth
                coarse[far_row, near] += 3 * sixteenth
                coarse[far_row, far] += sixteenth


@kernel
def _dot(first: Floats, second: Floats) -> float:
    """Return the scalar product, summed in an order that, unlike BLAS's, does not depend on any threads."""
    totals = spread(0.0)
    for start in range(0, len(first), WIDTH):
        totals = totals + load(first, start) * load(second, start)
    return lane_sum(totals)


@kernel
def _advance(step: float, direction: Floats, response: Floats, values: Floats, residual: Floats) -> float:
    """Take a step of conjugate gradients, and return the sum of the squared changes."""
    totals = spread(0.0)
    for start in range(0, len(values), WIDTH):
        change = step * load(direction, start)
        store(values, start, load(values, start) + change)
        store(residual, start, load(residual, start) - step * load(response, start))
        totals = totals + change * change
    return lane_sum(totals)

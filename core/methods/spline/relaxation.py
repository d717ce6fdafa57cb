"""Multiplies by the `Matrix` of the equations, and relaxes them block by block.

A sample ties its nine nodes tightly together, so a node cannot move alone. Blocks of 4 x 4 nodes can, and the 16 nodes
of one fill the lanes. A second set of blocks, shifted by half, frees what lies across the edges of the first.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers, Mask
from ...base.jit import inlined, kernel
from ...base.lanes import WIDTH, Lanes, load, spread, store, unsigned, where
from .equations import COEFFICIENTS, Matrix
from .lattice import BLOCK, PADDING, Lattice

SHIFTS = (0, BLOCK // 2)
RELAXATION = 0.9  # of each change, since the blocks of one row move at once
DAMPING = 2e-6  # of a block's diagonal, which keeps its inverse positive definite in single precision
IDENTITY = np.eye(WIDTH)
# The pairs of a block's nodes that the matrix links: both nodes, their coefficient, and the first's row and column.
PAIRS = np.array(
    [
        (BLOCK * row + column, BLOCK * (row + up) + column + across, 5 * up + across, row, column)
        for row, column, up, across in itertools.product(range(BLOCK), range(BLOCK), range(3), range(-2, 3))
        if 5 * up + across >= 0 and row + up < BLOCK and 0 <= column + across < BLOCK
    ],
    np.int64,
)


class _Blocks(NamedTuple):
    """One set of blocks. All that hold only plain nodes share one inverse."""

    start: int  # the first row and column of the first block
    kinds: Integers  # (rows, columns): the number of each block's inverse
    inverses: Floats  # (kinds, WIDTH, WIDTH)


class Relaxation:
    """The `matrix` of one lattice, with the inverses of its blocks. All vectors are flat, and 0 outside the lattice."""

    def __init__(self, lattice: Lattice, matrix: Matrix) -> None:
        self._matrix = matrix
        self._lattice = lattice
        self._is_inside = lattice.is_inside.ravel()
        self._strip = np.empty(BLOCK * matrix.stride)
        self._block_sets = [self._blocks(shift) for shift in SHIFTS]

    def _blocks(self, shift: int) -> _Blocks:
        start = PADDING - shift
        rows, columns = (-(-(count + shift) // BLOCK) for count in (self._lattice.rows, self._lattice.columns))
        kinds = np.empty((rows, columns), np.int32)
        corners = np.empty(kinds.size, np.int64)
        count = _sort_blocks(self._matrix.is_plain, self._matrix.stride, start, kinds, corners)
        inverses = np.empty((count, WIDTH, WIDTH), np.float32)
        _invert_blocks(self._matrix, self._is_inside, corners[:count], np.empty((WIDTH, WIDTH)), inverses)
        return _Blocks(start, kinds, inverses)

    def times(self, values: Floats) -> Floats:
        """Return the product of the matrix and some values."""
        product = np.zeros(values.size)
        stride = self._matrix.stride
        _multiply(
            self._matrix, PADDING * stride, self._lattice.rows * stride, values, self._is_inside.view(np.uint8), product
        )
        return product

    def relax(self, values: Floats, loads: Floats, backwards: bool) -> None:
        """Bring `values` nearer to solving the equations for `loads`. Going backwards is the transpose of forwards."""
        for blocks in self._block_sets[::-1] if backwards else self._block_sets:
            _sweep(self._matrix, blocks, backwards, loads, values, self._strip, np.empty(WIDTH))


@inlined
def _run_times(matrix: Matrix, values: Floats, node: int) -> Lanes:
    """Return the matrix times the values, at the run of 16 nodes from `node` on."""
    if matrix.is_plain_run[unsigned(node // WIDTH)]:
        total = matrix.plain[0] * load(values, node)
        for coefficient in range(1, COEFFICIENTS):
            offset = (coefficient + 2) // 5 * matrix.stride + (coefficient + 2) % 5 - 2
            total = total + matrix.plain[coefficient] * (load(values, node + offset) + load(values, node - offset))
        return total
    total = load(matrix.coefficients[0], node) * load(values, node)
    earlier = spread(0.0)
    for coefficient in range(1, COEFFICIENTS):
        offset = (coefficient + 2) // 5 * matrix.stride + (coefficient + 2) % 5 - 2
        own = matrix.coefficients[coefficient]
        total = total + load(own, node) * load(values, node + offset)
        earlier = earlier + load(own, node - offset) * load(values, node - offset)
    return total + earlier


@kernel
def _multiply(matrix: Matrix, first: int, count: int, values: Floats, is_inside: Integers, product: Floats) -> None:
    for node in range(first, first + count, WIDTH):
        store(product, node, _run_times(matrix, values, node) * load(is_inside, node))


@kernel
def _sort_blocks(is_plain: Mask, stride: int, start: int, kinds: Integers, corners: Integers) -> int:
    """Number the kinds of block, and note the first node of one block of each kind. Return how many there are."""
    count = 0
    plain_kind = -1
    for block_row in range(kinds.shape[0]):
        for block_column in range(kinds.shape[1]):
            corner = (start + BLOCK * block_row) * stride + start + BLOCK * block_column
            are_all_plain = True
            for row in range(BLOCK):
                for column in range(BLOCK):
                    are_all_plain &= is_plain[unsigned(corner + row * stride + column)]
            if are_all_plain and plain_kind >= 0:
                kinds[block_row, block_column] = plain_kind
                continue
            plain_kind = count if are_all_plain else plain_kind
            kinds[block_row, block_column] = count
            corners[count] = corner
            count += 1
    return count


@inlined
def _copy_block(matrix: Matrix, corner: int, block: Floats) -> None:
    """Fill in the part of the matrix among the nodes of one block, which count row by row."""
    for first in range(WIDTH):
        store(block, first, 0.0)
    for pair in range(len(PAIRS)):
        first, second, coefficient = unsigned(PAIRS[pair, 0]), unsigned(PAIRS[pair, 1]), unsigned(PAIRS[pair, 2])
        value = matrix.coefficients[coefficient, unsigned(corner + PAIRS[pair, 3] * matrix.stride + PAIRS[pair, 4])]
        block[first, second] = block[second, first] = value if coefficient else value * (1 + DAMPING)


@kernel
def _invert_blocks(matrix: Matrix, is_inside: Mask, corners: Integers, block: Floats, inverses: Floats) -> None:
    """Invert some blocks' own parts of the matrix, by Gauss-Jordan elimination. Nodes outside get rows of zeros."""
    for kind in range(len(corners)):
        _copy_block(matrix, corners[kind], block)
        for pivot in range(WIDTH):
            is_used = is_inside[unsigned(corners[kind] + (pivot >> 2) * matrix.stride + (pivot & 3))]
            unit = load(IDENTITY, pivot)
            new_row = where(unit > 0, 1.0, load(block, pivot)) * (1 / block[pivot, pivot] if is_used else 0.0)
            # With one more at the pivot, the same subtraction also leaves the inverse's column in its place.
            eliminator = new_row + unit
            for other in range(WIDTH):
                store(block, other, load(block, other) - block[other, pivot] * eliminator)
            store(block, pivot, new_row)
        for first in range(WIDTH):
            store(inverses[kind], first, load(block, first))


@kernel
def _sweep(
    matrix: Matrix, blocks: _Blocks, backwards: bool, loads: Floats, values: Floats, strip: Floats, change: Floats
) -> None:
    """Solve each block for the values around it, one row of blocks after another."""
    block_rows, block_columns = blocks.kinds.shape
    stride = matrix.stride
    for turn in range(block_rows):
        block_row = block_rows - 1 - turn if backwards else turn
        first = (blocks.start + BLOCK * block_row) * stride
        for place in range(0, len(strip), WIDTH):
            store(strip, place, load(loads, first + place) - _run_times(matrix, values, first + place))
        for block_column in range(block_columns):
            corner = blocks.start + BLOCK * block_column
            inverse = blocks.inverses[unsigned(blocks.kinds[block_row, block_column])]
            total = spread(0.0)
            for row in range(BLOCK):
                of_row = spread(0.0)
                for column in range(BLOCK):
                    residual = strip[unsigned(corner + row * stride + column)]
                    of_row = of_row + load(inverse, BLOCK * row + column) * residual
                total = total + of_row
            store(change, 0, RELAXATION * total)
            for row in range(BLOCK):
                for column in range(BLOCK):
                    values[unsigned(first + corner + row * stride + column)] += change[BLOCK * row + column]

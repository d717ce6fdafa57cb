"""The normal equations of the spline on one lattice.

The surface minimises a sum of squares: its misfits at the samples, its second differences and, with tension, its first
differences (Briggs 1974; Smith and Wessel 1990). Each square involves nine nodes at most, so a node's equation has
5 x 5 coefficients. The matrix is symmetric, so only the 13 from a node to itself and to later ones are kept.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers, Mask
from ...base.jit import kernel
from ...base.lanes import WIDTH, unsigned
from .lattice import PADDING, Lattice, Sums

COEFFICIENTS = 13  # the one for an offset of (rows, columns) is at 5 * rows + columns
# Of a node's own coefficient. It settles the nodes that cuts part from every sample.
ANCHORING = 1e-13
HINGE_TENSION = 0.1  # beside the weight of a bend

# Differences over nine nodes.
ALONG_X = np.array([0, 0, 0, 0, -1, 1, 0, 0, 0.0])
ALONG_Y = np.array([0, 0, 0, 0, -1, 0, 0, 1, 0.0])
BEND_X = np.array([0, 0, 0, 1, -2, 1, 0, 0, 0.0])
BEND_Y = np.array([0, 1, 0, 0, -2, 0, 0, 1, 0.0])
TWIST = np.array([0, 0, 0, 0, 1, -1, 0, -1, 1.0])
# A node's coefficients if the squares of these are taken everywhere: the biharmonic and the Laplace operator.
PLAIN_BENDING = np.array([20, -8, 1, 0, 2, -8, 2, 0, 0, 0, 1, 0, 0.0])
PLAIN_STRETCHING = np.array([4, -1, 0, 0, 0, -1, 0, 0, 0, 0, 0, 0, 0.0])


class Data(NamedTuple):
    """Values that the surface is drawn to, at flat positions on the chart."""

    x: Floats
    y: Floats
    values: Floats
    weights: Floats  # of their squared misfits

    def take(self, chosen: Mask | Integers) -> Data:
        """Return some of the data."""
        return Data(*(array[chosen] for array in self))

    def __add__(self, other: Data) -> Data:  # type: ignore[override]
        return Data(*map(np.concatenate, zip(self, other)))

    def on(self, lattice: Lattice) -> Data:
        """Return the data that a lattice holds."""
        is_held = lattice.holds(self.x, self.y)
        return self if is_held.all() else self.take(np.flatnonzero(is_held))

    def merged(self, lattice: Lattice) -> Data:
        """Return one weighted mean for the data nearest to each node, unless a cut may lie between them."""
        nodes = lattice.nodes_near(self.x, self.y)
        merged = np.empty((4, nodes.size))
        count = _merge(nodes, lattice.is_near_cut, *self, np.full(lattice.is_near_cut.size, -1, np.int32), merged)
        return Data(*merged[:, :count])


class Stiffness(NamedTuple):
    """The weights of the integrals of squared curvature and of squared slope, beside those of the `Data`."""

    curvature: float
    slope: float

    def on(self, lattice: Lattice) -> tuple[float, float]:
        """Return the weights of the squared second and first differences on a lattice."""
        return self.curvature / lattice.step**2, self.slope


class Matrix(NamedTuple):
    """The left side of the equations. A node is plain if no sample, cut or edge is near, as most nodes are."""

    coefficients: Floats  # (COEFFICIENTS, nodes)
    stride: int  # the nodes in a row
    plain: Floats  # (COEFFICIENTS,): those of a plain node
    is_plain: Mask  # (nodes,)
    is_plain_run: Mask  # for each 16 nodes


def assemble(lattice: Lattice, stiffness: Stiffness, sums: Sums, weights: Floats, restraint: float) -> Matrix:
    """Return the matrix for data with these `weights`, whose misfits the `sums` give.

    `restraint` holds the nodes beside cuts near 0, as a share of the weight of the differences.
    """
    bending, stretching = stiffness.on(lattice)
    east, north = lattice.open_links
    is_whole_cell = east & north & np.roll(east, -1, axis=0) & np.roll(north, -1, axis=1)
    bends_x, bends_y = east & np.roll(east, 1, axis=1), north & np.roll(north, 1, axis=0)
    terms = [
        (ALONG_X, stretching, east),
        (ALONG_Y, stretching, north),
        (BEND_X, bending, bends_x),
        (BEND_Y, bending, bends_y),
        (TWIST, 2 * bending, is_whole_cell),
    ]
    # Nearly all nodes have every term, so it is quicker to start from that and take the absent ones away.
    plain = bending * PLAIN_BENDING + stretching * PLAIN_STRETCHING
    plain[0] *= 1 + ANCHORING
    stride = lattice.shape[1]
    coefficients = np.repeat(plain[:, None], east.size, axis=1)
    is_plain = lattice.is_inside.flatten()
    reaches_inside = np.zeros(lattice.shape, np.bool_)
    reaches_inside[PADDING - 1 : PADDING + lattice.rows + 1, PADDING - 1 : PADDING + lattice.columns + 1] = True
    for difference, weight, is_present in terms:
        absent = np.flatnonzero(reaches_inside & ~is_present)
        _add_squares(absent, difference[None], np.array([-weight]), stride, coefficients, is_plain)
    if lattice.cuts:
        # In a sliver between cuts, a link may be in no bend or no cell. It would then be a hinge, so it gets tension.
        is_firm_x = (bends_x | np.roll(bends_x, -1, axis=1)) & (is_whole_cell | np.roll(is_whole_cell, 1, axis=0))
        is_firm_y = (bends_y | np.roll(bends_y, -1, axis=0)) & (is_whole_cell | np.roll(is_whole_cell, 1, axis=1))
        tension = np.array([HINGE_TENSION * bending])
        for difference, is_loose in ((ALONG_X, east & ~is_firm_x), (ALONG_Y, north & ~is_firm_y)):
            _add_squares(np.flatnonzero(is_loose), difference[None], tension, stride, coefficients, is_plain)
        beside_cuts = np.flatnonzero(lattice.is_near_cut & lattice.is_inside.ravel())
        coefficients[0, beside_cuts] += restraint * (bending + stretching)
        is_plain[beside_cuts] = False
    _add_squares(sums.centres, sums.weights, weights, stride, coefficients, is_plain)
    # A run that lies outside has no say, and is spared the reading of its coefficients too.
    is_plain_run = (is_plain | ~lattice.is_inside.ravel()).reshape(-1, WIDTH).all(axis=1)
    return Matrix(coefficients, stride, plain, is_plain, np.asarray(is_plain_run))


@kernel
def _add_squares(
    centres: Integers, factors: Floats, weights: Floats, stride: int, matrix: Floats, is_plain: Mask
) -> None:
    """Add the weighted square of a sum at each centre. `factors` (sums, 9) and `weights` may have one row for all."""
    for index in range(len(centres)):
        own = unsigned(min(index, len(factors) - 1))
        for row in range(3):
            for column in range(3):
                scaled = weights[own] * factors[own, 3 * row + column]
                if scaled == 0:
                    continue
                node = unsigned(centres[index] + (row - 1) * stride + column - 1)
                is_plain[node] = False
                for other_row in range(3):
                    for other_column in range(3):
                        coefficient = 5 * (other_row - row) + other_column - column
                        if coefficient >= 0:
                            matrix[unsigned(coefficient), node] += scaled * factors[own, 3 * other_row + other_column]


@kernel
def _merge(
    nodes: Integers, stays_apart: Mask, x: Floats, y: Floats, values: Floats, weights: Floats,
    place_of_node: Integers, merged: Floats,
) -> int:  # fmt: skip
    """Fill the rows of `merged` with running means of x, y and the values, and with total weights. Return how many."""
    count = 0
    for index in range(len(nodes)):
        node = nodes[index]
        place = place_of_node[node]
        if place < 0 or stays_apart[node]:
            place_of_node[node] = count
            merged[0, count], merged[1, count] = x[index], y[index]
            merged[2, count], merged[3, count] = values[index], weights[index]
            count += 1
        else:
            merged[3, place] += weights[index]
            share = weights[index] / merged[3, place]
            merged[0, place] += share * (x[index] - merged[0, place])
            merged[1, place] += share * (y[index] - merged[1, place])
            merged[2, place] += share * (values[index] - merged[2, place])
    return count

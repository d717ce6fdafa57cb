"""The square lattice that carries the spline's coefficients, and the value at any position as a sum over nine."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers, Mask
from ...base.dependencies import require
from ...base.jit import inlined, kernel
from ...base.lanes import WIDTH, unsigned
from ...geometry.grid import Bounds
from ...geometry.planes import plane_weights
from ...geometry.segment_tree import SegmentTree, tree_of
from ...geometry.segments import clipped, sides_of_box, subdivided

BLOCK = 4  # nodes along a side of the blocks that are solved at once
PADDING = 6  # unused nodes before the first row and column. Two shifted blocks and their stencils fit into them.
# The nine nodes around one, row by row.
NINE_ROWS, NINE_COLUMNS = (axis.ravel() for axis in np.mgrid[-1:2, -1:2])
NEAREST_DISTANCE = 0.6  # in steps; beside a cut, a node that is nearer than this counts for little more


class Sums(NamedTuple):
    """Weighted sums, each over the nine nodes around one."""

    centres: Integers  # (sums,): flat nodes
    weights: Floats  # (sums, 9)

    def take(self, chosen: Mask | Integers) -> Sums:
        """Return some of the sums."""
        return Sums(self.centres[chosen], self.weights[chosen])


class Lattice:
    """Nodes `step` apart, from (x, y) eastwards and northwards. No link between two nodes crosses one of the `cuts`.

    Of the cuts, only the `faults` carry over to coarser lattices. Along a breakline the surface is held on both sides,
    so the solver gains nothing there from a coarse lattice that knows of it.

    Arrays over the nodes have the padded `shape`, of which `inside` is used. Their flat index is called a node.
    """

    def __init__(
        self, x: float, y: float, step: float, rows: int, columns: int,
        cuts: SegmentTree | None = None, faults: SegmentTree | None = None,
    ) -> None:  # fmt: skip
        self.x, self.y, self.step = x, y, step
        self.rows, self.columns = rows, columns
        self.cuts, self._faults = cuts, faults
        self.shape = _padded(rows, BLOCK), _padded(columns, WIDTH)
        self.inside = np.s_[PADDING : PADDING + rows, PADDING : PADDING + columns]

    @classmethod
    def over(cls, box: Bounds, step: float, anchor: tuple[float, float]) -> Lattice:
        """Return a lattice that has nine nodes around every position in a box. A node would lie at `anchor`."""
        west, south, east, north = box
        x = anchor[0] + step * (math.floor((west - anchor[0]) / step) - 1)
        y = anchor[1] + step * (math.floor((south - anchor[1]) / step) - 1)
        return cls(x, y, step, math.ceil((north - y) / step) + 2, math.ceil((east - x) / step) + 2)

    def cut_by(self, breaklines: Floats, faults: Floats) -> Lattice:
        """Return the same nodes, without the links that cross some segments."""
        lines = np.concatenate([breaklines, faults])
        trees = [tree_of(segments) if len(segments) else None for segments in (lines, faults)]
        return Lattice(self.x, self.y, self.step, self.rows, self.columns, *trees)

    def coarser(self) -> Lattice:
        """Return the lattice of twice the step. Each of its nodes lies amid four of this one's."""
        x, y = self.x - self.step / 2, self.y - self.step / 2
        return Lattice(x, y, 2 * self.step, self.rows // 2 + 2, self.columns // 2 + 2, self._faults, self._faults)

    @functools.cached_property
    def is_inside(self) -> Mask:
        """Flag the nodes that are used."""
        flags = np.zeros(self.shape, np.bool_)
        flags[self.inside] = True
        return flags

    def box(self, margin: float) -> Bounds:
        """Return the box around the nodes, with a margin of so many steps."""
        west, south = self.x - margin * self.step, self.y - margin * self.step
        east, north = self.x + (self.columns - 1) * self.step, self.y + (self.rows - 1) * self.step
        return west, south, east + margin * self.step, north + margin * self.step

    def positions(self, nodes: Integers) -> tuple[Floats, Floats]:
        """Return x and y of some nodes."""
        row, column = np.divmod(nodes, self.shape[1])
        return self.x + (column - PADDING) * self.step, self.y + (row - PADDING) * self.step

    def all_positions(self) -> tuple[Floats, Floats]:
        """Return x and y of every flat node."""
        return self.positions(np.arange(self.is_inside.size))

    def nodes_near(self, x: Floats, y: Floats) -> Integers:
        """Return the nearest node to each position. They must lie within the box of the nodes."""
        nodes = np.empty(x.size, np.int64)
        _nearest_nodes(*self._in_steps(x, y), self.shape[1], nodes)
        return nodes

    def _in_steps(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return the fractional columns and rows of flat positions."""
        return (x - self.x) / self.step, (y - self.y) / self.step

    def holds(self, x: Floats, y: Floats) -> Mask:
        """Flag the positions that have all their nine nodes."""
        west, south, east, north = self.box(margin=-0.5)
        return (x > west) & (x < east) & (y > south) & (y < north)

    def links_across(self, lines: SegmentTree) -> tuple[Mask, Mask]:
        """Flag the nodes whose link to the next node eastwards crosses a line, and likewise northwards."""
        nodes = self._nodes_beside(lines)
        x, y = self.positions(nodes)
        east, north = np.zeros((2, *self.shape), np.bool_)
        east.flat[nodes] = lines.first_met(x, y, *self.positions(nodes + 1)) >= 0
        north.flat[nodes] = lines.first_met(x, y, *self.positions(nodes + self.shape[1])) >= 0
        east[:, PADDING + self.columns - 1] = north[PADDING + self.rows - 1] = False
        return east, north

    def _nodes_beside(self, lines: SegmentTree) -> Integers:
        """Return the nodes within a step of a line, and some more."""
        on_lattice = clipped(lines.segments.reshape(-1, 2, 2), sides_of_box(*self.box(margin=0.25)))
        x, y = subdivided(on_lattice, self.step / 2).reshape(-1, 2).T
        is_near: Mask = np.zeros(self.shape, np.bool_)
        is_near.flat[self.nodes_near(x, y)] = True
        for axis in (0, 1):
            is_near = is_near | np.roll(is_near, 1, axis) | np.roll(is_near, -1, axis)
        return np.flatnonzero(is_near & self.is_inside)

    @functools.cached_property
    def cut_links(self) -> tuple[Mask, Mask]:
        """Return `links_across` for the cuts."""
        return self.links_across(self.cuts) if self.cuts else (np.zeros(self.shape, np.bool_),) * 2

    @functools.cached_property
    def open_links(self) -> tuple[Mask, Mask]:
        """Flag the nodes that are linked to the next node eastwards, and those that are linked northwards."""
        cut_east, cut_north = self.cut_links
        east = self.is_inside & np.roll(self.is_inside, -1, axis=1) & ~cut_east
        north = self.is_inside & np.roll(self.is_inside, -1, axis=0) & ~cut_north
        return east, north

    @functools.cached_property
    def is_near_cut(self) -> Mask:
        """Flag the flat nodes that may have a cut between two of their nine."""
        near = self.cut_links[0] | self.cut_links[1]
        for axis in (0, 1) if self.cuts else ():
            near = near | np.roll(near, 1, axis) | np.roll(near, -1, axis)
        return near.ravel()

    def parts(self, east: Mask, north: Mask, members: Mask) -> Integers:
        """Number the flat nodes by the parts that some links join the `members` into, from 1. The others get 0."""
        picture = np.zeros(np.multiply(self.shape, 2), np.bool_)  # with a pixel for each node and for each link
        picture[::2, ::2], picture[::2, 1::2], picture[1::2, ::2] = members, east, north
        return np.asarray(require("scipy.ndimage").label(picture)[0][::2, ::2]).ravel()

    @functools.cached_property
    def _ranked_parts(self) -> Integers:
        """Number the flat nodes by the parts that the cuts leave, the smallest part first. Those outside get -1."""
        parts = self.parts(*self.open_links, self.is_inside)
        ranks = np.argsort(np.argsort(np.bincount(parts), kind="stable"))
        return np.where(parts > 0, ranks[parts], -1)

    def parts_without(self, x: Floats, y: Floats) -> Mask:
        """Flag the flat nodes that the cuts part from all of some positions."""
        sums = self.sums_at(x, y)
        return np.asarray(~np.isin(self._ranked_parts, self._ranked_parts[self.nine(sums.centres)[sums.weights != 0]]))

    def nine(self, centres: Integers) -> Integers:
        """Return the nodes around each of some, as (centres, 9)."""
        return np.asarray(centres[:, None] + (NINE_ROWS * self.shape[1] + NINE_COLUMNS))

    def sums_at(self, x: Floats, y: Floats) -> Sums:
        """Return the sums that give the surface at flat positions. All weights are 0 where cuts hide all nine nodes.

        The weights are those of a quadratic B-spline. Beside a cut, they fit a plane to the nodes that can be seen.
        """
        sums = self.sums_ignoring_cuts(x, y)
        if self.cuts is None:
            return sums
        near = np.flatnonzero(self.is_near_cut[sums.centres])
        is_visible = self._visible(x[near], y[near], sums.centres[near])
        is_cut = ~is_visible.all(axis=1)
        if is_cut.any():
            cut = near[is_cut]
            sums.centres[cut], sums.weights[cut] = self._planes(x[cut], y[cut], sums.centres[cut], is_visible[is_cut])
        return sums

    def sums_ignoring_cuts(self, x: Floats, y: Floats) -> Sums:
        """Return the sums of a quadratic B-spline at flat positions."""
        sums = Sums(np.empty(x.size, np.int64), np.empty((x.size, 9)))
        columns, rows = self._in_steps(x, y)
        _nearest_nodes(columns, rows, self.shape[1], sums.centres)
        _spline_weights(columns, rows, sums.weights)
        return sums

    def _visible(self, x: Floats, y: Floats, centres: Integers) -> Mask:
        """Flag those of the nine nodes around each centre that can be seen from its position, and hang together.

        A sharp corner between cuts may hold a node that is linked to no other. The largest part in sight wins.
        """
        parts = self._ranked_parts[self.nine(centres)]
        if self.cuts:
            offsets = self.step * np.column_stack([NINE_COLUMNS, NINE_ROWS])
            parts[self.cuts.hidden(x, y, *self.positions(centres), offsets)] = -1
        return np.asarray((parts >= 0) & (parts == parts.max(axis=1, keepdims=True)))

    def _planes(self, x: Floats, y: Floats, centres: Integers, is_visible: Mask) -> Sums:
        """Return the sums that fit a plane to the visible nodes near each position, and give its value there."""
        # A single row of nodes would leave the slope open, so the centre moves in among those that are visible.
        counts = np.maximum(is_visible.sum(axis=1), 1)
        rows, columns = (
            np.rint(1.1 * (is_visible @ axis) / counts).astype(np.int64) for axis in (NINE_ROWS, NINE_COLUMNS)
        )
        centres = centres + rows * self.shape[1] + columns
        moved = np.flatnonzero(rows | columns)
        is_visible[moved] = self._visible(x[moved], y[moved], centres[moved])
        centre_x, centre_y = self.positions(centres)
        dx = ((centre_x - x) / self.step)[:, None] + NINE_COLUMNS
        dy = ((centre_y - y) / self.step)[:, None] + NINE_ROWS
        shares = is_visible / (NEAREST_DISTANCE**2 + dx**2 + dy**2) ** 2
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-9)

        def total(values: Floats) -> Floats:
            return np.asarray(values.sum(axis=1, keepdims=True))

        return Sums(centres, plane_weights(dx, dy, shares, total))

    def gather(self, sums: Sums, values: Floats) -> Floats:
        """Return the sums of some flat values at the nodes."""
        totals = np.empty(sums.centres.size)
        _gather(sums.centres, sums.weights, self.shape[1], values, totals)
        return totals

    def scatter(self, sums: Sums, amounts: Floats, values: Floats) -> None:
        """Share out each sum's amount among its nodes, and add those to flat `values`: the transpose of `gather`."""
        _scatter(sums.centres, sums.weights, self.shape[1], amounts, values)


def _padded(count: int, multiple: int) -> int:
    """Return room for so many nodes, with their last block and the padding on both sides."""
    return -(-(count + 2 * PADDING + BLOCK) // multiple) * multiple


@inlined
def _three_weights(coordinate: float) -> tuple[float, float, float]:
    """Return the weights of the node nearest to a coordinate, in steps, and of those before and after it."""
    offset = coordinate - (int(coordinate + (PADDING + 0.5)) - PADDING)
    return 0.5 * (0.5 - offset) ** 2, 0.75 - offset * offset, 0.5 * (0.5 + offset) ** 2


@kernel
def _nearest_nodes(columns: Floats, rows: Floats, stride: int, nodes: Integers) -> None:
    for index in range(len(nodes)):
        nodes[index] = int(rows[index] + (PADDING + 0.5)) * stride + int(columns[index] + (PADDING + 0.5))


@kernel
def _spline_weights(columns: Floats, rows: Floats, weights: Floats) -> None:
    for index in range(len(weights)):
        across, up = _three_weights(columns[index]), _three_weights(rows[index])
        for row in range(3):
            for column in range(3):
                weights[index, 3 * row + column] = up[row] * across[column]


@kernel
def _gather(centres: Integers, weights: Floats, stride: int, values: Floats, totals: Floats) -> None:
    for index in range(len(centres)):
        corner = centres[index] - stride - 1
        total = 0.0
        for row in range(3):
            for column in range(3):
                total += weights[index, 3 * row + column] * values[unsigned(corner + row * stride + column)]
        totals[index] = total


@kernel
def _scatter(centres: Integers, weights: Floats, stride: int, amounts: Floats, values: Floats) -> None:
    for index in range(len(centres)):
        corner = centres[index] - stride - 1
        for row in range(3):
            for column in range(3):
                values[unsigned(corner + row * stride + column)] += weights[index, 3 * row + column] * amounts[index]

"""Measures exactly how much of each polygon lies in each cell.

By Green's theorem, the area that a polygon shares with a cell is a sum over its edges, so nothing has to be clipped,
and the polygon need not be convex. Columns are 1 wide, while each row may have a height of its own.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers
from ...base.jit import inlined, kernel
from ...base.lanes import unsigned

# A smaller piece is taken for rounding in an edge: as a share of the smaller of polygon and cell, and of the cell.
SLIVER, SPECK = 1e-6, 1e-10


class Polygons(NamedTuple):
    """Polygon p has the vertices `starts[p]` to `starts[p + 1]`, and is all or part of the pixel of `samples[p]`."""

    samples: Integers
    starts: Integers
    x: Floats
    y: Floats

    def without(self, vertices: Integers) -> Polygons:
        """Return the polygons that have none of these vertices."""
        if not vertices.size:
            return self
        is_kept = np.ones(self.samples.size, np.bool_)
        is_kept[np.searchsorted(self.starts, vertices, side="right") - 1] = False
        counts = np.diff(self.starts)
        kept_vertices = np.repeat(is_kept, counts)
        starts = np.append(0, np.cumsum(counts[is_kept]))
        return Polygons(self.samples[is_kept], starts, self.x[kept_vertices], self.y[kept_vertices])


class Overlaps(NamedTuple):
    """One entry for each piece of a polygon. Cells are numbered row by row."""

    cells: Integers
    samples: Integers
    areas: Floats


class MeasuredPolygons:
    """At least one polygon, ready to be cut up. `box` holds their lowest x and y, and then their highest."""

    def __init__(self, polygons: Polygons) -> None:
        self._polygons = polygons
        self._areas = np.empty(polygons.samples.size)  # whose sign tells which way each is drawn
        self._boxes = np.empty((4, polygons.samples.size))
        _measure(polygons.starts, polygons.x, polygons.y, self._areas, self._boxes)
        self.box = np.append(self._boxes[:2].min(axis=1), self._boxes[2:].max(axis=1))

    def overlaps(self, first_column: int, columns: int, row_edges: Floats) -> Overlaps:
        """Return the pieces in a block of cells, which starts at x = `first_column`. `row_edges` are ascending y."""
        partial, whole = np.zeros((2, columns + 1))
        origin = float(first_column)
        capacity = 6 * self._areas.size + columns * len(row_edges)
        while True:
            pieces = Overlaps(np.empty(capacity, np.int64), np.empty(capacity, np.int64), np.empty(capacity))
            count = _cut_up(self._polygons, self._areas, self._boxes, origin, row_edges, partial, whole, pieces)
            if count <= capacity:
                return Overlaps(pieces.cells[:count], pieces.samples[:count], pieces.areas[:count])
            capacity = count


@inlined
def _add_edge(x0: float, x1: float, height: float, first: int, last: int, partial: Floats, whole: Floats) -> None:
    """Add the area to the left of an edge, which rises by `height` within one row, to columns `first` to `last`.

    A column that it passes through gets its area in `partial`. `whole[c]` takes what all columns before c get in full.
    """
    left, right = min(x0, x1), max(x0, x1)
    start = int(min(max(left, first), last + 1))
    stop = int(min(max(right + 1, first), last + 1))
    whole[unsigned(start)] += height
    for column in range(start, stop):
        entry, leaving = max(left, column), min(right, column + 1)
        middle = (entry + leaving) / 2 - column
        within, beyond = leaving - entry, right - leaving
        mean_width = (within * middle + beyond) / (right - left) if right > left else middle
        partial[unsigned(column)] += height * mean_width


@inlined
def _row_of(y: float, row_edges: Floats, row: int) -> int:
    """Return the row that holds y, or else the nearest, by walking from a `row` nearby."""
    while row > 0 and y < row_edges[unsigned(row)]:
        row -= 1
    while row < len(row_edges) - 2 and y >= row_edges[unsigned(row + 1)]:
        row += 1
    return row


@kernel
def _measure(starts: Integers, x: Floats, y: Floats, areas: Floats, boxes: Floats) -> None:
    """Fill in the `areas` and `boxes` of `MeasuredPolygons`."""
    for polygon in range(len(areas)):
        start, stop = unsigned(starts[polygon]), unsigned(starts[polygon + 1])
        left, top, right, bottom = x[start], y[start], x[start], y[start]
        doubled_area = 0.0
        before = unsigned(starts[polygon + 1] - 1)
        for vertex in range(start, stop):
            doubled_area += ((x[vertex] - x[start]) + (x[before] - x[start])) * (y[vertex] - y[before])
            left, right = min(left, x[vertex]), max(right, x[vertex])
            top, bottom = min(top, y[vertex]), max(bottom, y[vertex])
            before = vertex
        areas[polygon] = doubled_area / 2
        boxes[0, polygon], boxes[1, polygon], boxes[2, polygon], boxes[3, polygon] = left, top, right, bottom


@inlined
def _append(pieces: Overlaps, count: int, cell: int, sample: int, area: float) -> int:
    if count < len(pieces.cells):
        pieces.cells[unsigned(count)] = cell
        pieces.samples[unsigned(count)] = sample
        pieces.areas[unsigned(count)] = area
    return count + 1


@inlined
def _add_row(
    polygons: Polygons, polygon: int, origin: float, low: float, high: float, first: int, last: int,
    partial: Floats, whole: Floats,
) -> None:  # fmt: skip
    """Add the parts of a polygon's edges that lie between y = `low` and `high`."""
    _, starts, x, y = polygons
    before = unsigned(starts[polygon + 1] - 1)
    y0 = min(max(y[before], low), high)
    for vertex in range(unsigned(starts[polygon]), unsigned(starts[polygon + 1])):
        y1 = min(max(y[vertex], low), high)
        if y0 != y1:
            slope = (x[vertex] - x[before]) / (y[vertex] - y[before])
            x0 = x[before] - origin + slope * (y0 - y[before])
            x1 = x[before] - origin + slope * (y1 - y[before])
            _add_edge(x0, x1, y1 - y0, first, last, partial, whole)
        before = vertex
        y0 = y1


@kernel
def _cut_up(
    polygons: Polygons, areas: Floats, boxes: Floats, origin: float, row_edges: Floats, partial: Floats, whole: Floats,
    pieces: Overlaps,
) -> int:  # fmt: skip
    """Fill in the `pieces` as far as they have room, and return how many there are."""
    columns = len(partial) - 1
    count = row = 0
    for polygon in range(len(areas)):
        area, sample = areas[polygon], polygons.samples[polygon]
        left, top, right, bottom = boxes[0, polygon], boxes[1, polygon], boxes[2, polygon], boxes[3, polygon]
        if area == 0 or right <= origin or left >= origin + columns or bottom <= row_edges[0] or top >= row_edges[-1]:
            continue
        first = int(max(left - origin, 0))
        last = int(min(right - origin, columns - 1))
        row = _row_of(top, row_edges, row)
        is_in_one_row = row_edges[row] <= top and bottom <= row_edges[row + 1]
        if is_in_one_row and origin + first <= left and right <= origin + first + 1:
            count = _append(pieces, count, row * columns + first, sample, abs(area))
            continue
        for own_row in range(row, _row_of(bottom, row_edges, row) + 1):
            low, high = row_edges[own_row], row_edges[own_row + 1]
            _add_row(polygons, polygon, origin, low, high, first, last, partial, whole)
            least_area = max(SLIVER * min(abs(area), high - low), SPECK * (high - low))
            passed = 0.0
            for column in range(last, first - 1, -1):
                passed += whole[unsigned(column + 1)]
                shared = math.copysign(1.0, area) * (passed + partial[unsigned(column)])
                whole[unsigned(column + 1)] = 0.0
                partial[unsigned(column)] = 0.0
                if shared > least_area:
                    count = _append(pieces, count, own_row * columns + column, sample, shared)
            whole[unsigned(first)] = 0.0
    return count

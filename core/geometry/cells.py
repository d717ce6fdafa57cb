"""Cell centres in the source's coordinates, in an order that suits packets."""

from __future__ import annotations

import functools

import numpy as np

from ..base.arrays import Floats, Integers, Mask
from .crs import Crs, Transform
from .grid import Grid, Tile

STRIP = 4  # rows; sixteen cells in a row of this order form a square
BLOCK = 32  # cells between the corners of an interpolated block
# How far a block may bend from bilinear, in cells. Interpolation is quadratic, so its own error is far smaller.
BEND = 0.25


@functools.lru_cache(maxsize=8)
def packet_order(rows: int, columns: int) -> Integers:
    """Return a tile's flat cell indices, winding to and fro through strips, so that any run of them lies close."""
    cells = np.arange(rows * columns).reshape(rows, columns)
    strips = (cells[row : row + STRIP].T for row in range(0, rows, STRIP))
    return np.concatenate([strip[:: -1 if number % 2 else 1].ravel() for number, strip in enumerate(strips)])


class CellCentres:
    """Transforms a sparse lattice and interpolates within it, except where the projection bends or tears.

    The lattice belongs to the grid, not to the tile, so tiling does not move a position.
    """

    def __init__(self, grid: Grid, source: Crs | None) -> None:
        self._grid, self._transform = grid, Transform(grid.crs, source)

    def __call__(self, tile: Tile) -> tuple[Floats, Floats]:
        """Return x and y as (rows, columns), NaN where a cell is off the globe."""
        rows, columns = tile.row + np.arange(tile.rows), tile.column + np.arange(tile.columns)
        if self._transform.is_identity:
            return self._exact(rows[:, None], columns)
        first_row, first_column = rows[0] // BLOCK, columns[0] // BLOCK
        node_rows, node_columns = (
            np.arange(cells[0] // BLOCK * 2, cells[-1] // BLOCK * 2 + 3) * (BLOCK // 2) for cells in (rows, columns)
        )
        nodes = np.array(self._exact(node_rows[:, None], node_columns))
        x, y = (_quadratic(_quadratic(plane, rows).T, columns).T.copy() for plane in nodes)
        rough = ~_is_smooth(nodes)[np.ix_(rows // BLOCK - first_row, columns // BLOCK - first_column)]
        row, column = np.nonzero(rough)
        x[rough], y[rough] = self._exact(rows[row], columns[column])
        return x, y

    def _exact(self, rows: Integers, columns: Integers) -> tuple[Floats, Floats]:
        return self._transform(*self._grid.position(rows + 0.5, columns + 0.5))


def _quadratic(nodes: Floats, cells: Integers) -> Floats:
    """Interpolate along the first axis, through each block's three nodes."""
    start = 2 * (cells // BLOCK - cells[0] // BLOCK)
    t = (cells % BLOCK / (BLOCK / 2))[:, None]
    first, middle, last = nodes[start], nodes[start + 1], nodes[start + 2]
    return np.asarray(first + t * ((middle - first) + (t - 1) / 2 * ((last - middle) - (middle - first))))


def _is_smooth(nodes: Floats) -> Mask:
    """Judge each block of a (2, rows, columns) lattice by its 3 x 3 nodes."""
    blocks = np.lib.stride_tricks.sliding_window_view(nodes, (1, 3, 3))[:, ::2, ::2, 0]
    bends, cells = [], []
    for axis in (-1, -2):
        bends.append(np.hypot(*np.diff(blocks, 2, axis)).max(axis=(-1, -2)) / 2)
        cells.append(np.hypot(*np.diff(blocks, 1, axis)).min(axis=(-1, -2)) / (BLOCK / 2))
    return np.asarray(np.maximum(*bends) <= BEND * np.minimum(*cells))

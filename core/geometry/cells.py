"""Cell centres in the source's coordinates, in an order that suits packets."""

from __future__ import annotations

import functools

import numpy as np

from ..base.arrays import Floats, Integers, Mask
from .crs import Crs, Transform
from .grid import Grid, Tile

STRIP_ROWS = 4  # so that a packet of sixteen consecutive cells forms a square
BLOCK = 32  # cells between the corners of an interpolated block
# How far a block may bend from bilinear, in cells. Interpolation is quadratic, so its own error is far smaller.
MAX_BEND = 0.25


@functools.lru_cache(maxsize=8)
def packet_order(rows: int, columns: int) -> Integers:
    """Return a tile's flat cell indices, winding to and fro through strips, so that any run of them lies close."""
    cells = np.arange(rows * columns).reshape(rows, columns)
    strips = []
    for number, row in enumerate(range(0, rows, STRIP_ROWS)):
        by_column = cells[row : row + STRIP_ROWS].T
        strips.append(by_column[::-1] if number % 2 else by_column)
    return np.concatenate([strip.ravel() for strip in strips])


class CellCentres:
    """Gives the centres of a grid's cells in the CRS of the source.

    It transforms a sparse lattice and interpolates within it, except where the projection bends or tears.
    The lattice belongs to the grid, not to the tile, so tiling does not move a position.
    """

    def __init__(self, grid: Grid, source: Crs | None) -> None:
        self._grid = grid
        self._transform = Transform(grid.crs, source)

    def __call__(self, tile: Tile) -> tuple[Floats, Floats]:
        """Return x and y as (rows, columns), NaN where a cell is off the globe."""
        rows = tile.row + np.arange(tile.rows)
        columns = tile.column + np.arange(tile.columns)
        if self._transform.is_identity:
            return self._exact(rows[:, None], columns)

        nodes = np.array(self._exact(_node_cells(rows)[:, None], _node_cells(columns)))
        x = _interpolate_tile(nodes[0], rows, columns)
        y = _interpolate_tile(nodes[1], rows, columns)

        # Blocks that reach off the globe go apart from the other rough ones, which are transformed faster without them.
        is_on_globe = np.asarray(np.isfinite(_blocks_of(nodes)).all(axis=(0, -1, -2)))
        for blocks in (is_on_globe & ~_is_smooth(nodes), ~is_on_globe):
            if blocks.any():
                is_rough = blocks[np.ix_(_block_numbers(rows), _block_numbers(columns))]
                rough_rows, rough_columns = np.nonzero(is_rough)
                x[is_rough], y[is_rough] = self._exact(rows[rough_rows], columns[rough_columns])
        return x, y

    def _exact(self, rows: Integers, columns: Integers) -> tuple[Floats, Floats]:
        return self._transform(*self._grid.position(rows + 0.5, columns + 0.5))


def _block_numbers(cells: Integers) -> Integers:
    """Return the block of each of a tile's rows or columns, counted from the tile's first block."""
    return np.asarray(cells // BLOCK - cells[0] // BLOCK)


def _node_cells(cells: Integers) -> Integers:
    """Return the rows or columns of the lattice: both ends and the middle of each block that `cells` touch."""
    first_node = cells[0] // BLOCK * 2
    last_node = cells[-1] // BLOCK * 2 + 2
    return np.arange(first_node, last_node + 1) * (BLOCK // 2)


def _interpolate_tile(nodes: Floats, rows: Integers, columns: Integers) -> Floats:
    """Interpolate one coordinate from the lattice to (rows, columns)."""
    at_rows = _quadratic(nodes, rows)
    return _quadratic(at_rows.T, columns).T.copy()


def _quadratic(nodes: Floats, cells: Integers) -> Floats:
    """Interpolate along the first axis, through each block's three nodes, by Newton's forward differences."""
    start = 2 * _block_numbers(cells)
    t = (cells % BLOCK / (BLOCK / 2))[:, None]  # 0, 1 and 2 at the nodes
    first, middle, last = nodes[start], nodes[start + 1], nodes[start + 2]
    return np.asarray(first + t * ((middle - first) + (t - 1) / 2 * ((last - middle) - (middle - first))))


def _blocks_of(nodes: Floats) -> Floats:
    """Return a (2, rows, columns) lattice as the nodes of each block: (2, blocks down, blocks across, 3, 3)."""
    return np.lib.stride_tricks.sliding_window_view(nodes, (1, 3, 3))[:, ::2, ::2, 0]


def _is_smooth(nodes: Floats) -> Mask:
    """Flag the blocks of a (2, rows, columns) lattice that may be interpolated, judging each by its 3 x 3 nodes."""
    blocks = _blocks_of(nodes)
    bends = []
    cell_sides = []
    for axis in (-1, -2):
        bends.append(np.hypot(*np.diff(blocks, n=2, axis=axis)).max(axis=(-1, -2)) / 2)
        cell_sides.append(np.hypot(*np.diff(blocks, n=1, axis=axis)).min(axis=(-1, -2)) / (BLOCK / 2))
    return np.asarray(np.maximum(*bends) <= MAX_BEND * np.minimum(*cell_sides))

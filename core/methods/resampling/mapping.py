"""Finds where a grid's cells lie in a raster, and how many of its samples each spans."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Floats, Mask
from ...geometry.cells import CellCentres
from ...geometry.crs import Transform
from ...geometry.grid import Grid, Tile
from .apply import Places
from .filters import SAME_SIZE

WIDEST = 200.0  # between projections, where a cell at a pole could span the whole raster
SNAP = 2.0**-24  # of a sample. Rounding in the geotransforms must not move a cell off a sample, or across a border


class CellLocator:
    """Places the cells of the `target` grid in the `source` raster, whose samples lie at whole numbers.

    With `widens`, a cell that spans several samples gets that span as its filter's scale. Otherwise all scales are 1.

    Attributes:
        is_aligned: whether the two share a CRS and neither is rotated, so that rows map to rows.
    """

    def __init__(self, source: Grid, target: Grid, widens: bool) -> None:
        self._source = source
        self._target = target
        self._widens = widens
        self._centres = CellCentres(target, source.crs)
        self._is_affine = Transform(target.crs, source.crs).is_identity
        self.is_aligned = self._is_affine and not (source.is_rotated or target.is_rotated)
        # The source's column and row, by the target's column and row.
        jacobian = np.linalg.solve(_linear_part(source), _linear_part(target))
        column_span, row_span = np.hypot(jacobian[:, 0], jacobian[:, 1])
        self._affine_scales = self._widening(np.array([row_span, column_span]))

    def __call__(self, tile: Tile) -> tuple[Places, Mask]:
        """Return the places of a tile's cells, and which of them lie on the raster. All arrays are (rows, columns)."""
        row_scales, column_scales = self._affine_scales
        if self.is_aligned:
            rows, columns = self._aligned_positions(tile)
        elif self._is_affine:
            rows, columns = self._in_source(*self._centres(tile))
        else:
            with_rim = Tile(tile.row - 1, tile.column - 1, tile.rows + 2, tile.columns + 2)
            rows, columns = self._in_source(*self._centres(with_rim))
            row_scales = self._widening(np.minimum(_spans(rows), WIDEST))
            column_scales = self._widening(np.minimum(_spans(columns), WIDEST))
            rows, columns = rows[1:-1, 1:-1], columns[1:-1, 1:-1]

        within_rows = (rows >= -0.5) & (rows < self._source.rows - 0.5)
        within_columns = (columns >= -0.5) & (columns < self._source.columns - 0.5)
        shape = (tile.rows, tile.columns)
        places = Places(
            rows=np.broadcast_to(rows, shape),
            columns=np.broadcast_to(columns, shape),
            row_scales=np.broadcast_to(row_scales, shape),
            column_scales=np.broadcast_to(column_scales, shape),
        )
        return places, within_rows & within_columns

    def span(self, positions: Floats, scales: Floats, inside: Mask) -> tuple[float, float, float]:
        """Return the lowest and highest position, and the largest scale, of the cells that are `inside`.

        `positions` and `scales` are those of `Places` along one axis of the raster.
        """
        if self.is_aligned:  # then positions are broadcast from one row or column, and all scales are equal
            varies_down = positions.strides[1] == 0 or positions.shape[1] == 1
            positions = positions[:, 0] if varies_down else positions[0]
            inside = np.asarray(inside.any(axis=1 if varies_down else 0))
            scales = scales[:1, 0]
        else:
            scales = scales[inside]
        return float(positions[inside].min()), float(positions[inside].max()), float(scales.max())

    def typical_scale(self) -> float:
        """Return the larger scale of the target's middle cell, or 1 if that is off the raster."""
        middle = Tile(row=self._target.rows // 2, column=self._target.columns // 2, rows=1, columns=1)
        places, inside = self(middle)
        return float(max(places.row_scales.item(), places.column_scales.item())) if inside.item() else 1.0

    def _widening(self, spans: Floats) -> Floats:
        """Return the filter's scales for cells that span so many samples."""
        return np.where((spans > SAME_SIZE) & self._widens, spans.round(9), 1.0)

    def _aligned_positions(self, tile: Tile) -> tuple[Floats, Floats]:
        """Return the raster's row for each of the tile's rows, as (rows, 1), and its column for each column."""
        row_centres = tile.row + np.arange(tile.rows) + 0.5
        column_centres = tile.column + np.arange(tile.columns) + 0.5
        rows, _ = self._in_source(*self._target.position(row_centres, np.full(tile.rows, 0.5)))
        _, columns = self._in_source(*self._target.position(np.full(tile.columns, 0.5), column_centres))
        return rows[:, None], columns

    def _in_source(self, x: Floats, y: Floats) -> list[Floats]:
        """Return the raster's fractional rows and columns at positions in its CRS."""
        return [(np.rint(axis / SNAP) * SNAP - 0.5).reshape(x.shape) for axis in self._source.cell_positions(x, y)]


def _linear_part(grid: Grid) -> Floats:
    """Return the 2 x 2 matrix that turns a step in column and row into one in x and y."""
    return np.reshape(grid.geotransform, (2, 3))[:, 1:]


def _spans(positions: Floats) -> Floats:
    """Return the length of the gradient within the rim. The shorter of two steps does not cross a tear in the map."""
    down = abs(np.diff(positions[:, 1:-1], axis=0))
    across = abs(np.diff(positions[1:-1], axis=1))
    return np.asarray(np.hypot(np.fmin(down[1:], down[:-1]), np.fmin(across[:, 1:], across[:, :-1])))

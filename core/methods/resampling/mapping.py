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


class Mapping:
    def __init__(self, source: Grid, target: Grid, widens: bool) -> None:
        self._source, self._target, self._widens = source, target, widens
        self._centres = CellCentres(target, source.crs)
        self._is_affine = Transform(target.crs, source.crs).is_identity
        self.is_aligned = self._is_affine and not (source.is_rotated or target.is_rotated)
        into, out_of = (np.reshape(grid.geotransform, (2, 3))[:, 1:] for grid in (source, target))
        self._scales = self._widening(np.hypot(*np.linalg.solve(into, out_of).T)[::-1])

    def _widening(self, spans: Floats) -> Floats:
        return np.where((spans > SAME_SIZE) & self._widens, spans.round(9), 1.0)

    def __call__(self, tile: Tile) -> tuple[Places, Mask]:
        """Return (rows, columns) arrays, and which cells lie on the raster."""
        shape, grid = (tile.rows, tile.columns), self._source
        scales: list[Floats] = list(self._scales)
        if self.is_aligned:
            rows, columns = tile.row + np.arange(tile.rows) + 0.5, tile.column + np.arange(tile.columns) + 0.5
            down = self._in_source(*self._target.position(rows, np.full(tile.rows, 0.5)))[0][:, None]
            across = self._in_source(*self._target.position(np.full(tile.columns, 0.5), columns))[1]
        elif self._is_affine:
            down, across = self._in_source(*self._centres(tile))
        else:
            padded = self._in_source(
                *self._centres(Tile(tile.row - 1, tile.column - 1, tile.rows + 2, tile.columns + 2))
            )
            down, across = (axis[1:-1, 1:-1] for axis in padded)
            scales = [self._widening(np.minimum(_spans(axis), WIDEST)) for axis in padded]
        inside = ((down >= -0.5) & (down < grid.rows - 0.5)) & ((across >= -0.5) & (across < grid.columns - 0.5))
        return Places(*(np.broadcast_to(part, shape) for part in (down, across, *scales))), inside

    def _in_source(self, x: Floats, y: Floats) -> list[Floats]:
        return [(np.rint(axis / SNAP) * SNAP - 0.5).reshape(x.shape) for axis in self._source.cell_positions(x, y)]

    def span(self, positions: Floats, scales: Floats, inside: Mask) -> tuple[float, float, float]:
        """Return the lowest and highest position, and the largest scale, of the cells on the raster."""
        if self.is_aligned:  # then positions vary along one axis alone
            down = positions.strides[1] == 0 or positions.shape[1] == 1
            positions, scales = positions[:, 0] if down else positions[0], scales[:1, 0]
            inside = np.asarray(inside.any(int(down)))
        else:
            scales = scales[inside]
        return float(positions[inside].min()), float(positions[inside].max()), float(scales.max())

    def typical_scale(self) -> float:
        places, inside = self(Tile(self._target.rows // 2, self._target.columns // 2, 1, 1))
        return float(max(places.row_scales.item(), places.column_scales.item())) if inside.item() else 1.0


def _spans(positions: Floats) -> Floats:
    """Return the length of the gradient within the rim. The shorter of two steps does not cross a tear in the map."""
    down, across = abs(np.diff(positions[:, 1:-1], axis=0)), abs(np.diff(positions[1:-1], axis=1))
    return np.asarray(np.hypot(np.fmin(down[1:], down[:-1]), np.fmin(across[:, 1:], across[:, :-1])))

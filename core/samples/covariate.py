"""A raster of another quantity, which can be read at any position."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, Floats
from ..base.errors import GridwrightError
from ..geometry.grid import Grid


class Covariate:
    """A raster that the values follow linearly, such as height for temperature. NaN or masked cells have no value."""

    def __init__(self, values: ArrayLike, grid: Grid, name: str = "covariate") -> None:
        array: Any = np.ma.asarray(values)
        if array.shape != (grid.rows, grid.columns):
            raise GridwrightError(f"'{name}' has shape {array.shape}, but its grid has {(grid.rows, grid.columns)}.")
        self.values = array.astype(np.result_type(array.dtype, np.float32)).filled(np.nan)
        self.grid, self.name = grid, name

    def at(self, x: Floats, y: Floats) -> Floats:
        """Interpolate bilinearly among the cells that have a value; NaN within a cell that has none."""
        row, column = self.grid.cell_positions(x, y)
        inside = (row >= 0) & (row <= self.grid.rows) & (column >= 0) & (column <= self.grid.columns)
        row, column = (np.where(inside, axis - 0.5, 0.0) for axis in (row, column))
        total, weights = np.zeros((2, row.size))
        for down, right in itertools.product((0, 1), repeat=2):
            rows, columns = np.floor(row) + down, np.floor(column) + right
            values = self._cells(rows, columns)
            weight = (1 - abs(row - rows)) * (1 - abs(column - columns)) * np.isfinite(values)
            total, weights = total + weight * np.nan_to_num(values, posinf=0, neginf=0), weights + weight
        inside &= np.isfinite(self._cells(np.floor(row + 0.5), np.floor(column + 0.5)))
        return np.asarray(total / np.where(inside, weights, np.nan)).reshape(x.shape)

    def _cells(self, rows: Array, columns: Array) -> Floats:
        rows, columns = np.clip(rows, 0, self.grid.rows - 1), np.clip(columns, 0, self.grid.columns - 1)
        return np.asarray(self.values[rows.astype(np.intp), columns.astype(np.intp)])

"""The output grid and its tiles."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from osgeo import gdal

from ..base.arrays import Floats
from ..base.errors import GridwrightError
from .crs import Crs, is_geographic, parse_crs, units_per_turn

Bounds = tuple[float, float, float, float]  # west, south, east, north
TILE_SIZE = 256  # cells along a side
SNAP = 1e-3  # of a cell: rounding in the coordinates must not add a row or column


class Tile(NamedTuple):
    """A rectangle of cells: its first row and column, and how many of each it has."""

    row: int
    column: int
    rows: int
    columns: int

    @property
    def window(self) -> tuple[slice, slice]:
        """Return the slices that cut the tile out of a (rows, columns) array."""
        return slice(self.row, self.row + self.rows), slice(self.column, self.column + self.columns)


@dataclass(frozen=True)
class Grid:
    """Cells laid out by a GDAL geotransform. `crs` is a code, WKT or `osr.SpatialReference`."""

    geotransform: tuple[float, float, float, float, float, float]
    columns: int
    rows: int
    crs: Crs | str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "crs", parse_crs(self.crs))
        if self.columns < 1 or self.rows < 1:
            raise GridwrightError(f"A grid of {self.columns} x {self.rows} cells is empty. Give a larger extent.")

    @classmethod
    def from_extent(cls, bounds: Bounds, cell_size: float, crs: Crs | str | None = None) -> Grid:
        """Keep the upper-left corner of (west, south, east, north), and grow to whole cells."""
        west, south, east, north = bounds
        if not (math.isfinite(cell_size) and cell_size > 0):
            raise GridwrightError(f"The cell size must be above zero, not {cell_size:g}.")
        if not (np.isfinite(bounds).all() and east > west and north > south):
            raise GridwrightError(f"The extent {describe_bounds(bounds)} has no area. Give minima below the maxima.")
        columns = max(math.ceil((east - west) / cell_size - SNAP), 1)
        rows = max(math.ceil((north - south) / cell_size - SNAP), 1)
        geotransform = (west, cell_size, 0.0, north, 0.0, -cell_size)
        return cls(geotransform, columns, rows, crs)

    @classmethod
    def around(cls, bounds: Bounds, cell_size: float, crs: Crs | str | None = None) -> Grid:
        """Cover (west, south, east, north) with cells whose edges are multiples of their size."""
        west, south, east, north = (edge / cell_size for edge in bounds)  # in cells from the origin
        left = math.floor(west + SNAP)
        bottom = math.floor(south + SNAP)
        right = math.ceil(east - SNAP)
        top = math.ceil(north - SNAP)
        geotransform = (left * cell_size, cell_size, 0.0, top * cell_size, 0.0, -cell_size)
        return cls(geotransform, columns=max(right - left, 1), rows=max(top - bottom, 1), crs=crs)

    @property
    def bounds(self) -> Bounds:
        """Return (west, south, east, north) around the grid's four outer corners."""
        corner_rows = np.array([0, 0, self.rows, self.rows])
        corner_columns = np.array([0, self.columns, 0, self.columns])
        x, y = self.position(corner_rows, corner_columns)
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())

    @property
    def is_rotated(self) -> bool:
        """Tell whether the rows or the columns run askew to the axes of the CRS."""
        _, _, x_per_row, _, y_per_column, _ = self.geotransform
        return bool(x_per_row or y_per_column)

    @property
    def circles_globe(self) -> bool:
        """Tell whether the last column borders on the first."""
        if self.is_rotated or not is_geographic(self.crs):
            return False
        cell_width, _ = self.cell_sides
        columns_per_turn = units_per_turn(self.crs) / cell_width
        return abs(columns_per_turn - self.columns) < 0.01

    @property
    def cell_sides(self) -> tuple[float, float]:
        """Return the width and height of a cell, in the unit of the CRS."""
        _, x_per_column, x_per_row, _, y_per_column, y_per_row = self.geotransform
        return math.hypot(x_per_column, y_per_column), math.hypot(x_per_row, y_per_row)

    def position(self, row: Floats, column: Floats) -> tuple[Floats, Floats]:
        """Return map coordinates x and y; the first cell's centre is at row 0.5, column 0.5."""
        origin_x, x_per_column, x_per_row, origin_y, y_per_column, y_per_row = self.geotransform
        x = (origin_x + column * x_per_column) + row * x_per_row
        y = (origin_y + column * y_per_column) + row * y_per_row
        return x, y

    def cell_positions(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return flat fractional rows and columns: the inverse of `position`.

        Longitudes are first moved by whole turns to lie nearest to the middle of the grid.
        """
        if is_geographic(self.crs):
            turn = units_per_turn(self.crs)
            west, _, east, _ = self.bounds
            middle = (west + east) / 2
            x = x - turn * np.round((x - middle) / turn)
        origin_x, _, _, origin_y, _, _ = self.geotransform
        _, columns_per_x, columns_per_y, _, rows_per_x, rows_per_y = gdal.InvGeoTransform(self.geotransform)
        dx, dy = x.ravel() - origin_x, y.ravel() - origin_y
        return dx * rows_per_x + dy * rows_per_y, dx * columns_per_x + dy * columns_per_y

    def tiles(self, size: int = TILE_SIZE) -> list[Tile]:
        """Return tiles of at most `size` x `size` cells that cover the grid, row by row."""
        return [
            Tile(row, column, rows=min(size, self.rows - row), columns=min(size, self.columns - column))
            for row in range(0, self.rows, size)
            for column in range(0, self.columns, size)
        ]


def box_around(x: Floats, y: Floats) -> Bounds:
    """Return west, south, east and north of some positions."""
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def grown(box: Bounds, margin: float) -> Bounds:
    """Return a box with a margin all round."""
    west, south, east, north = box
    return west - margin, south - margin, east + margin, north + margin


def describe_bounds(bounds: Bounds) -> str:
    """Return the ranges of x and y as text, for messages."""
    west, south, east, north = bounds
    return f"x {west:.9g} to {east:.9g}, y {south:.9g} to {north:.9g}"

"""The output grid and its tiles."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from osgeo import gdal

from ..base.arrays import Floats
from ..base.errors import GridwrightError
from .crs import Crs, degrees_per_unit, is_geographic, parse_crs

Bounds = tuple[float, float, float, float]  # west, south, east, north
TILE_SIZE = 256
SNAP = 1e-3  # of a cell: rounding in the coordinates must not add a row or column


class Tile(NamedTuple):
    row: int
    column: int
    rows: int
    columns: int

    @property
    def window(self) -> tuple[slice, slice]:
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
        columns, rows = (max(math.ceil(side / cell_size - SNAP), 1) for side in (east - west, north - south))
        return cls((west, cell_size, 0.0, north, 0.0, -cell_size), columns, rows, crs)

    @classmethod
    def around(cls, bounds: Bounds, cell_size: float, crs: Crs | str | None = None) -> Grid:
        """Cover (west, south, east, north) with cells whose edges are multiples of their size."""
        west, south = (math.floor(edge / cell_size + SNAP) for edge in bounds[:2])
        east, north = (math.ceil(edge / cell_size - SNAP) for edge in bounds[2:])
        geotransform = (west * cell_size, cell_size, 0.0, north * cell_size, 0.0, -cell_size)
        return cls(geotransform, max(east - west, 1), max(north - south, 1), crs)

    @property
    def bounds(self) -> Bounds:
        x, y = self.position(np.array([0, 0, self.rows, self.rows]), np.array([0, self.columns, 0, self.columns]))
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())

    @property
    def is_rotated(self) -> bool:
        return bool(self.geotransform[2] or self.geotransform[4])

    @property
    def circles_globe(self) -> bool:
        """Tell whether the last column borders on the first."""
        if self.is_rotated or not is_geographic(self.crs):
            return False
        return abs(360 / degrees_per_unit(self.crs) / self.cell_sides[0] - self.columns) < 0.01

    @property
    def cell_sides(self) -> tuple[float, float]:
        return math.hypot(*self.geotransform[1::3]), math.hypot(*self.geotransform[2::3])

    def position(self, row: Floats, column: Floats) -> tuple[Floats, Floats]:
        """Return map coordinates; the first cell's centre is at row 0.5, column 0.5."""
        west, column_x, row_x, north, column_y, row_y = self.geotransform
        return (west + column * column_x) + row * row_x, (north + column * column_y) + row * row_y

    def cell_positions(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return flat fractional rows and columns: the inverse of `position`."""
        if is_geographic(self.crs):
            turn, middle = 360 / degrees_per_unit(self.crs), (self.bounds[0] + self.bounds[2]) / 2
            x = x - turn * np.round((x - middle) / turn)
        _, column_x, column_y, _, row_x, row_y = gdal.InvGeoTransform(self.geotransform)
        dx, dy = x.ravel() - self.geotransform[0], y.ravel() - self.geotransform[3]
        return dx * row_x + dy * row_y, dx * column_x + dy * column_y

    def tiles(self, size: int = TILE_SIZE) -> list[Tile]:
        return [
            Tile(row, column, min(size, self.rows - row), min(size, self.columns - column))
            for row in range(0, self.rows, size)
            for column in range(0, self.columns, size)
        ]


def describe_bounds(bounds: Bounds) -> str:
    return "x {0:.9g} to {2:.9g}, y {1:.9g} to {3:.9g}".format(*bounds)

"""A regular raster as an input, read a window at a time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats
from ..base.bands import Band, as_bands, rearranged
from ..base.errors import GridwrightError
from ..geometry.charts import Plane
from ..geometry.crs import Crs, Transform, is_geographic, parse_crs
from ..geometry.grid import Grid, Tile
from ..geometry.planning import DataExtent, Probes
from .layout import Kind, Layout


class Image:
    """Values on a grid, as (rows, columns) or (bands, rows, columns). NaN, masked and `nodata` ones are missing."""

    crs: Crs | None

    def __init__(self, values: ArrayLike | Sequence[Band], grid: Grid, nodata: float | None = None) -> None:
        self.grid, self.crs, self.bands = grid, grid.crs, as_bands(values, nodata)
        if (shape := self.bands[0].values.shape) != (grid.rows, grid.columns):
            raise GridwrightError(f"The values have shape {shape}, but their grid has {(grid.rows, grid.columns)}.")

    def window(self, tile: Tile, numbers: Sequence[int]) -> list[Band]:
        """Return some bands, numbered from 0, within the grid. Any thread may ask."""
        return rearranged([self.bands[number] for number in numbers], lambda plane: plane[tile.window].copy())

    def every_value(self) -> list[Band]:
        """Return bands in which each valid value occurs, so that a nodata value can be chosen."""
        return self.bands

    def planes(self, row: int, column: int, rows: int, columns: int) -> list[Floats]:
        bands = self.window(Tile(row, column, rows, columns), range(len(self.bands)))
        return [band.unpack().reshape(rows, columns) for band in bands]


class ImageLayout(Layout):
    """`bands` may hold only a sample of the values, and `x` and `y` outline the image."""

    kind = Kind.IMAGE

    def __init__(self, image: Image) -> None:
        grid = image.grid
        self.image, self.crs, self.bands, self.atlas, self.projected = image, image.crs, image.bands, Plane(), []
        rows, columns = (np.linspace(0, size, 129) for size in (grid.rows, grid.columns))
        self.x, self.y = (axis.ravel() for axis in grid.position(rows[:, None], columns))
        if is_geographic(self.crs):
            self.y = self.y.clip(-90, 90)  # a row of cells may be centred on the pole
        elif self.crs is not None and self.crs.IsProjected():
            poles = Transform(parse_crs(self.crs.CloneGeogCS()), self.crs)(np.zeros(2), np.array([90.0, -90.0]))
            row, column = grid.cell_positions(*poles)
            within = (row > 0) & (row < grid.rows) & (column > 0) & (column < grid.columns)
            self.x, self.y = np.append(self.x, poles[0][within]), np.append(self.y, poles[1][within])

    def survey(self) -> DataExtent:
        x, y = self.x[130:-130:37], self.y[130:-130:37]
        side = np.full(x.size, min(self.image.grid.cell_sides))
        return DataExtent(self.x, self.y, [Probes(Plane(), x, y, side, side)], self.image.grid)

"""Gathers tiles into arrays in memory."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array
from ..base.feedback import Feedback
from ..geometry.grid import Grid
from ..gridding.contract import Fitted
from ..gridding.sink import Sink
from ..gridding.tiles import Block, Tiles


class ArraySink(Sink):
    """After a run, `rasters` holds the values and then any extra raster, each as (bands, rows, columns)."""

    def __init__(self) -> None:
        self.rasters: list[Array] = []
        self.nodata: float | None = None  # of the values; None if they use every value of their type
        self._filled = np.zeros((0, 0), np.bool_)

    def open(self, grid: Grid, fitted: Fitted, tiles: Tiles, feedback: Feedback) -> None:
        shape = (grid.rows, grid.columns)
        self._filled = np.zeros(shape, np.bool_)
        self.nodata = tiles.layers[0].encoding.nodata
        covers_grid = sum(tile.rows * tile.columns for tile in tiles.tiles) == self._filled.size
        for encoding, bands in tiles.layers:
            size = (len(bands), *shape)
            self.rasters.append(np.empty(size, encoding.dtype) if covers_grid else encoding.blank(size))

    def write(self, block: Block) -> None:
        rows, columns = block.tile.window
        self._filled[rows, columns] = block.filled
        for raster, part in zip(self.rasters, block.rasters):
            raster[:, rows, columns] = part

    def finish(self, feedback: Feedback) -> None:
        if self.nodata is None:
            values = self.rasters[0]
            self.rasters[0] = np.ma.array(values, mask=np.broadcast_to(~self._filled, values.shape).copy())

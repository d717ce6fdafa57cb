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
        self._filled = np.zeros((grid.rows, grid.columns), np.bool_)
        self.nodata = tiles.layers[0].encoding.nodata
        covers_grid = sum(tile.rows * tile.columns for tile in tiles.tiles) == self._filled.size
        for encoding, bands in tiles.layers:
            shape = (len(bands), grid.rows, grid.columns)
            self.rasters.append(np.empty(shape, encoding.dtype) if covers_grid else encoding.blank(shape))

    def write(self, block: Block) -> None:
        rows, columns = block.tile.window
        self._filled[rows, columns] |= block.filled
        for raster, tile_values, first_band in zip(self.rasters, block.rasters, block.first_bands):
            raster[first_band : first_band + len(tile_values), rows, columns] = tile_values

    def finish(self, feedback: Feedback) -> None:
        if self.nodata is None:
            values = self.rasters[0]
            empty = np.broadcast_to(~self._filled, values.shape).copy()
            self.rasters[0] = np.ma.array(values, mask=empty)

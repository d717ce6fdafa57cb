"""Sorts samples into a grid's cells, and reduces each cell to a statistic."""

from __future__ import annotations

import math

import numpy as np

from ...base.arrays import Array, Floats, Integers
from ...base.bands import Band, BandInfo
from ...base.errors import GridwrightError
from ...base.feedback import Feedback
from ...base.jit import kernel
from ...base.run import Run
from ...geometry.crs import Transform
from ...geometry.grid import SNAP, Tile
from ...geometry.sorting import counting_order
from ...gridding.encoding import COUNTS
from ...gridding.tiles import Block, Layer, ThreadedTiles, TileSpec
from ...samples.layout import Layout
from ...samples.statistics import Statistic, reduce_groups

ON_EDGE = 1e-7  # of a cell: 0.3 / 0.1 must not fall short of 3
BATCH = 65_536  # samples that are placed in one go


class Binner(ThreadedTiles):
    """Makes tiles of a statistic of the samples in each cell, and if asked for, of their number."""

    takes_large_tiles = True

    def __init__(self, layout: Layout, statistic: Statistic, spec: TileSpec, run: Run) -> None:
        if spec.max_distance is not None:
            raise GridwrightError("Binning fills only the cells that hold a sample. Leave MAX_DISTANCE empty.")
        typical_bands = spec.bands_with_extremes or layout.bands  # decide the output's data type
        infos = [band.info for band in layout.bands]
        if statistic == Statistic.COUNT:
            typical_bands = [Band(np.zeros(1, np.uint8))]
            infos = [BandInfo(f"{info.name} count".strip()) for info in infos]
        super().__init__(typical_bands, infos, False, spec, run)
        self._layout = layout
        self._statistic = statistic
        self._tiles_across = math.ceil(spec.grid.columns / self.tile_size)
        if spec.extra:
            self.layers.append(Layer(COUNTS, [BandInfo("Samples")]))
            self.fills_empty_tiles = True  # with a count of 0

    def _prepare(self, feedback: Feedback) -> None:
        """Find each sample's tile and cell, and sort the samples by tile."""
        grid = self._spec.grid
        x, y = self._layout.x.reshape(-1), self._layout.y.reshape(-1)
        to_grid_crs = Transform(self._layout.crs, grid.crs)
        tiles, self._cells = np.empty((2, x.size), np.int32)

        def place_batch(start: int) -> None:
            batch = slice(start, start + BATCH)
            rows, columns = grid.cell_positions(*to_grid_crs(x[batch], y[batch]))
            _place_samples(rows, columns, grid.rows, grid.columns, self.tile_size, tiles[batch], self._cells[batch])

        list(self._pool.map(place_batch, range(0, x.size, BATCH)))
        tiles_down = math.ceil(grid.rows / self.tile_size)
        self._samples_by_tile, self._tile_starts = counting_order(tiles, self._tiles_across * tiles_down)

    def _block(self, tile: Tile) -> Block:
        number = tile.row // self.tile_size * self._tiles_across + tile.column // self.tile_size
        samples = self._samples_by_tile[self._tile_starts[number] : self._tile_starts[number + 1]]
        cells = self._cells.take(samples).astype(np.int64)
        in_mask = self._spec.mask.inside(tile).reshape(-1) if self._spec.mask else None
        if in_mask is not None:
            kept = in_mask[cells]
            samples = samples[kept]
            cells = cells[kept]

        planes, hits = self._reduce(samples, cells, tile.rows * tile.columns)
        rasters: list[Array] = [planes.reshape(-1, tile.rows, tile.columns)]
        if self._spec.extra:
            masked_hits = hits if in_mask is None else np.where(in_mask, hits, COUNTS.blank(()))
            rasters.append(masked_hits.reshape(-1, tile.rows, tile.columns))
        return Block(tile, rasters, filled=(hits > 0).reshape(tile.rows, tile.columns))

    def _reduce(self, samples: Integers, cells: Integers, cell_count: int) -> tuple[Array, Array]:
        """Return the encoded statistic as (bands, cells), and each cell's number of samples with any value."""
        encoding = self.layers[0].encoding
        planes = encoding.blank((len(self._layout.bands), cell_count))
        any_valid = np.zeros(cells.size, np.bool_)
        for plane, band in zip(planes, self._layout.bands):
            values = band.unpack(samples)
            valid = np.isfinite(values)
            any_valid |= valid
            if valid.any():
                kept = slice(None) if valid.all() else valid  # a slice copies nothing
                encoding.put(plane, *reduce_groups(cells[kept], values[kept], self._statistic))
        hit_cells = cells if any_valid.all() else cells[any_valid]
        return planes, np.bincount(hit_cells, minlength=cell_count).astype(COUNTS.dtype)


@kernel
def _place_samples(
    rows: Floats, columns: Floats, height: int, width: int, tile_size: int, tiles: Integers, cells: Integers
) -> None:
    """Give each sample its tile, or -1, and its cell there. Both are numbered row by row.

    `rows` and `columns` are the samples' positions in a grid of `height` x `width` cells.
    A sample on a line between cells goes east or south, but the grid's own border belongs to it.
    """
    tiles_across = (width + tile_size - 1) // tile_size
    for sample in range(len(rows)):
        tiles[sample] = -1
        if -SNAP <= rows[sample] <= height + SNAP and -SNAP <= columns[sample] <= width + SNAP:
            row = min(int(rows[sample] + ON_EDGE), height - 1)
            column = min(int(columns[sample] + ON_EDGE), width - 1)
            tile_row, tile_column = int(row / tile_size), int(column / tile_size)
            tiles[sample] = tile_row * tiles_across + tile_column
            top, left = tile_row * tile_size, tile_column * tile_size
            tile_width = min(tile_size, width - left)
            cells[sample] = (row - top) * tile_width + column - left

"""Sorts samples into a grid's cells, and reduces each cell to a statistic."""

from __future__ import annotations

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
from ...gridding.encoding import Encoding
from ...gridding.tiles import Block, Layer, TileSource, TileSpec
from ...samples.layout import Layout
from ...samples.statistics import Statistic, reduce_groups

HITS = Encoding(np.dtype(np.uint32), 2**32 - 1)  # an empty cell counts 0; only the mask gives nodata
ON_EDGE = 1e-7  # of a cell: 0.3 / 0.1 must not fall short of 3
CHUNK = 65_536


class Binner(TileSource):
    def __init__(self, layout: Layout, statistic: Statistic, order: TileSpec, run: Run) -> None:
        if order.max_distance is not None:
            raise GridwrightError("Binning fills only the cells that hold a sample. Leave MAX_DISTANCE empty.")
        bands, infos = order.like or layout.bands, [band.info for band in layout.bands]
        if statistic == Statistic.COUNT:
            bands, infos = [Band(np.zeros(1, np.uint8))], [BandInfo(f"{info.name} count".strip()) for info in infos]
        super().__init__(bands, infos, False, order, run)
        self._layout = layout
        self._statistic = statistic
        self._across = -(-order.grid.columns // self.tile_size)
        if order.extra:
            self.layers.append(Layer(HITS, [BandInfo("Samples")]))
            self.fills_empty_tiles = True  # with a count of 0

    def _prepare(self, feedback: Feedback) -> None:
        grid, x, y = self._order.grid, self._layout.x.reshape(-1), self._layout.y.reshape(-1)
        transform, (tiles, self._cells) = Transform(self._layout.crs, grid.crs), np.empty((2, x.size), np.int32)

        def file(start: int) -> None:
            own = slice(start, start + CHUNK)
            places = grid.cell_positions(*transform(x[own], y[own]))
            _file(*places, grid.rows, grid.columns, self.tile_size, tiles[own], self._cells[own])

        list(self._pool.map(file, range(0, x.size, CHUNK)))
        self._samples, self._starts = counting_order(tiles, self._across * -(-grid.rows // self.tile_size))

    def _block(self, tile: Tile) -> Block:
        number = tile.row // self.tile_size * self._across + tile.column // self.tile_size
        samples = self._samples[self._starts[number] : self._starts[number + 1]]
        cells = self._cells.take(samples).astype(np.int64)
        wanted = self._order.mask.inside(tile).reshape(-1) if self._order.mask else None
        if wanted is not None:
            cells, samples = cells[wanted[cells]], samples[wanted[cells]]
        encoding, any_valid = self.layers[0].encoding, np.zeros(cells.size, np.bool_)
        planes = encoding.blank((len(self._layout.bands), tile.rows * tile.columns))
        for plane, band in zip(planes, self._layout.bands):
            values = band.unpack(samples)
            valid = np.isfinite(values)
            any_valid |= valid
            if valid.all() and valid.size:
                encoding.put(plane, *reduce_groups(cells, values, self._statistic))
            elif valid.any():
                encoding.put(plane, *reduce_groups(cells[valid], values[valid], self._statistic))
        hits = np.bincount(cells if any_valid.all() else cells[any_valid], minlength=planes.shape[1]).astype(HITS.dtype)
        flats: list[Array] = [planes]
        if self._order.extra:
            flats.append(hits if wanted is None else np.where(wanted, hits, HITS.blank(())))
        rasters: list[Array] = [flat.reshape(-1, tile.rows, tile.columns) for flat in flats]
        return Block(tile, rasters, (hits > 0).reshape(tile.rows, tile.columns))


@kernel
def _file(rows: Floats, columns: Floats, height: int, width: int, size: int, tiles: Integers, cells: Integers) -> None:
    """Give each sample its tile, or -1, and its cell there.

    A sample on a line between cells goes east or south, but the grid's own border belongs to it.
    """
    across = (width + size - 1) // size
    for at in range(len(rows)):
        tiles[at] = -1
        if -SNAP <= rows[at] <= height + SNAP and -SNAP <= columns[at] <= width + SNAP:
            row, column = min(int(rows[at] + ON_EDGE), height - 1), min(int(columns[at] + ON_EDGE), width - 1)
            down, along = int(row / size), int(column / size)
            tiles[at] = down * across + along
            cells[at] = (row - down * size) * min(size, width - along * size) + column - along * size

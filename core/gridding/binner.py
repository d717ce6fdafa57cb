"""Sorts samples into a grid's cells, and reduces each cell to a statistic."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Integers
from ..bands import Band, BandInfo
from ..errors import GridwrightError
from ..feedback import Feedback
from ..geometry.crs import Transform
from ..geometry.grid import SNAP, Tile
from ..methods.binning import Binning, Statistic
from ..output.encoding import Encoding
from ..samples import Layout
from ..threads import Pool
from .tiles import Block, Layer, Order, TileSource

HITS = Encoding(np.dtype(np.uint32), 2**32 - 1)  # an empty cell counts 0; only the mask gives nodata
ON_EDGE = 1e-7  # of a cell: 0.3 / 0.1 must not fall short of 3


class Binner(TileSource):
    def __init__(self, layout: Layout, method: Binning, order: Order, pool: Pool, feedback: Feedback) -> None:
        if order.max_distance is not None:
            raise GridwrightError("Binning fills only the cells that hold a sample. Leave MAX_DISTANCE empty.")
        bands, infos = layout.bands, [band.info for band in layout.bands]
        if method.statistic == Statistic.COUNT:
            bands, infos = [Band(np.zeros(1, np.uint8))], [BandInfo(f"{info.name} count".strip()) for info in infos]
        super().__init__(bands, infos, False, order, pool, feedback)
        self._layout, self._method = layout, method
        self._samples: Integers = np.empty(0, np.int64)
        self._keys: Integers = np.empty(0, np.int64)
        if order.with_extra:
            self.layers.append(Layer(HITS, [BandInfo("Samples")]))

    def _key(self, row: Integers | int, column: Integers | int) -> Integers:
        """Number cells tile by tile, so that a tile's samples are one stretch of the sorted keys."""
        size = self.tile_size
        tile = row // size * -(-self._order.grid.columns // size) + column // size
        return np.asarray((tile * size + row % size) * size + column % size)

    def _prepare(self, feedback: Feedback) -> None:
        grid = self._order.grid
        row, column = grid.cell_positions(*Transform(self._layout.crs, grid.crs)(self._layout.x, self._layout.y))
        # A sample on a line between cells goes east or south, but the grid's own border belongs to it.
        within = (row >= -SNAP) & (row <= grid.rows + SNAP) & (column >= -SNAP) & (column <= grid.columns + SNAP)
        inside = np.flatnonzero(within)
        rows = np.clip(row[inside] + ON_EDGE, 0, grid.rows - 1).astype(np.int64)
        keys = self._key(rows, np.clip(column[inside] + ON_EDGE, 0, grid.columns - 1).astype(np.int64))
        order = np.argsort(keys, kind="stable")
        self._samples, self._keys = inside[order], keys[order]

    def _block(self, tile: Tile) -> Block:
        first = self._key(tile.row, tile.column)
        own = slice(*np.searchsorted(self._keys, [first, first + self.tile_size**2]))
        row, column = np.divmod(self._keys[own] - first, self.tile_size)
        cells, samples = row * tile.columns + column, self._samples[own]
        wanted = self._order.mask.inside(tile).reshape(-1) if self._order.mask else None
        if wanted is not None:
            cells, samples = cells[wanted[cells]], samples[wanted[cells]]
        encoding, any_valid = self.layers[0].encoding, np.zeros(cells.size, np.bool_)
        planes = encoding.blank((len(self._layout.bands), tile.rows * tile.columns))
        for plane, band in zip(planes, self._layout.bands):
            values = band.unpack(samples)
            valid = np.isfinite(values)
            any_valid |= valid
            if valid.any():
                encoding.put(plane, *self._method.reduce(cells[valid], values[valid]))
        hits = np.bincount(cells[any_valid], minlength=planes.shape[1]).astype(HITS.dtype)
        flats: list[Array] = [planes]
        if self._order.with_extra:
            flats.append(hits if wanted is None else np.where(wanted, hits, HITS.blank(())))
        rasters: list[Array] = [flat.reshape(-1, tile.rows, tile.columns) for flat in flats]
        return Block(tile, rasters, (hits > 0).reshape(tile.rows, tile.columns))

"""Evaluates a method's weights at the centres of a grid's cells."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array
from ..base.bands import Band
from ..base.feedback import Feedback
from ..base.run import Run
from ..geometry.cells import CellCentres, packet_order
from ..geometry.grid import Tile
from ..samples.layout import Layout
from .applier import Canvas, StencilApplier
from .encoding import Encoding
from .tiles import Block, Layer, TileSource, TileSpec, standard_errors
from .weights import BATCH, Weighting


class Gridder(TileSource):
    """A cell's value depends on nothing but the cell."""

    def __init__(self, layout: Layout, method: Weighting, order: TileSpec, run: Run) -> None:
        # Merging repeats can turn whole numbers into fractions, so the sheets say what will be copied.
        bands = order.like or [band for sheet in layout.projected if sheet for band in sheet.bands]
        super().__init__(bands, [band.info for band in layout.bands], method.copies_values, order, run)
        self._layout, self._method = layout, method
        self._centres = CellCentres(order.grid, layout.crs)
        self._painters: dict[int, StencilApplier] = {}
        if order.extra:
            errors = standard_errors(self.layers[0].bands)
            self.layers.append(Layer(Encoding(np.dtype(np.float32), order.float_nodata[1]), errors))

    def _prepare(self, feedback: Feedback) -> None:
        limits = [(-np.inf, np.inf)] * len(self._layout.bands)
        if self._method.clamps_to_range:
            limits = list(self._pool.map(Band.value_range, self._order.like or self._layout.bands))
        for number, sheet in enumerate(self._layout.projected):
            if sheet:  # one chart's derived values stand for all in the log
                weigh = self._method.prepare(sheet, Run(self._pool, Feedback() if self._painters else feedback))
                encoding, reach = self.layers[0].encoding, self._order.max_distance
                self._painters[number] = StencilApplier(sheet, weigh, encoding, reach, limits, self._pool)

    def _block(self, tile: Tile) -> Block:
        shape = (len(self._layout.bands), tile.rows * tile.columns)
        errors = np.full(shape, np.nan, np.float32) if self._order.extra else None
        canvas = Canvas(self.layers[0].encoding.blank(shape), errors, np.zeros(shape[1], np.bool_))
        cells = packet_order(tile.rows, tile.columns)
        if self._order.mask:
            cells = cells[self._order.mask.inside(tile).reshape(-1)[cells]]
        if cells.size:
            x, y = (plane.take(cells) for plane in self._centres(tile))
            for number, chosen, chart_x, chart_y in self._layout.atlas.place_targets(x, y):
                if painter := self._painters.get(number):
                    own = cells[chosen]
                    for start in range(0, own.size, BATCH):
                        batch = slice(start, start + BATCH)
                        painter.paint(canvas, own[batch], chart_x[batch], chart_y[batch])
        flats: list[Array] = [canvas.values]
        if errors is not None:
            flats.append(np.nan_to_num(errors, copy=False, nan=self._order.float_nodata[1]))
        rasters: list[Array] = [flat.reshape(-1, tile.rows, tile.columns) for flat in flats]
        return Block(tile, rasters, canvas.filled.reshape(tile.rows, tile.columns))

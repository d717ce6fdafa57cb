"""Evaluates any method on a grid, tile by tile."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Mask
from ..bands import Band
from ..errors import GridwrightError, check_range
from ..feedback import Feedback
from ..geometry.cells import CellCentres, packet_order
from ..geometry.grid import Grid, Tile
from ..geometry.mask import PolygonMask
from ..methods.base import Method
from ..output.encoding import Encoding
from ..swath.sheet import SwathLayout
from ..threads import Pool
from .painter import Canvas, Painter

# Targets weighed in one go. Their stencil is read again for every band, so it should stay in the cache.
BATCH = 16_384


class Block(NamedTuple):
    """One finished tile. Its rasters are (bands, rows, columns)."""

    tile: Tile
    rasters: list[Array]  # the values, then the standard errors if asked for
    filled: Mask  # (rows, columns): cells with a value in any band


class Gridder:
    """A method, prepared on the samples. A cell's value depends on nothing but the cell."""

    def __init__(
        self,
        layout: SwathLayout,
        method: Method,
        grid: Grid,
        encoding: Encoding,
        pool: Pool,
        feedback: Feedback,
        max_distance: float | None = None,
        mask: PolygonMask | None = None,
        with_error: bool = False,
    ) -> None:
        check_range("MAX_DISTANCE", max_distance, 0, open_below=True)
        if with_error and not method.estimates_error:
            raise GridwrightError(f"The method '{method.name}' gives no standard error. Use kriging.")
        self._layout, self._grid, self._encoding, self._pool = layout, grid, encoding, pool
        self._mask, self._with_error = mask, with_error
        self._centres = CellCentres(grid, layout.crs)
        limits = [(-np.inf, np.inf)] * len(layout.bands)
        if method.clamps_to_range:
            limits = list(pool.map(Band.value_range, layout.bands))
        self._painters: dict[int, Painter] = {}
        for number, sheet in enumerate(layout.sheets):
            if sheet:  # one chart's derived values stand for all in the log
                weigh = method.prepare(sheet, pool, Feedback() if self._painters else feedback)
                self._painters[number] = Painter(sheet, weigh, encoding, max_distance, limits, pool)

    def blocks(self, tile_size: int, feedback: Feedback) -> Iterator[Block]:
        """Yield every tile in order, and refuse a result without any value."""
        tiles, any_value = self._grid.tiles(tile_size), False
        for done, block in enumerate(self._pool.stream(self._block, tiles, self._pool.threads + 2), 1):
            any_value = any_value or bool(block.filled.any())
            yield block
            feedback.progress(done / len(tiles))
        if not any_value:
            raise GridwrightError(
                "Every cell would be nodata: no cell centre lies on valid samples. Check that the bands hold data, "
                "that EXTENT and MASK overlap them, and that CELL_SIZE is not too large or MAX_DISTANCE too small."
            )

    def _block(self, tile: Tile) -> Block:
        shape = (len(self._layout.bands), tile.rows * tile.columns)
        errors = np.full(shape, np.nan, np.float32) if self._with_error else None
        canvas = Canvas(self._encoding.blank(shape), errors, np.zeros(shape[1], np.bool_))
        cells = packet_order(tile.rows, tile.columns)
        if self._mask:
            cells = cells[self._mask.inside(tile).reshape(-1)[cells]]
        if cells.size:
            x, y = (plane.take(cells) for plane in self._centres(tile))
            for number, chosen, chart_x, chart_y in self._layout.atlas.place_targets(x, y):
                if painter := self._painters.get(number):
                    own = cells[chosen]
                    for start in range(0, own.size, BATCH):
                        batch = slice(start, start + BATCH)
                        painter.paint(canvas, own[batch], chart_x[batch], chart_y[batch])
        flats = [canvas.values] if errors is None else [canvas.values, errors]
        rasters: list[Array] = [flat.reshape(-1, tile.rows, tile.columns) for flat in flats]
        return Block(tile, rasters, canvas.filled.reshape(tile.rows, tile.columns))

"""Evaluates a method's weights at the centres of a grid's cells."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator

import numpy as np

from ..base.arrays import Array, Floats, Integers
from ..base.bands import BandInfo
from ..base.feedback import Feedback
from ..base.run import Run
from ..geometry.cells import CellCentres, packet_order
from ..geometry.grid import Tile
from ..samples.layout import Layout
from .applier import Canvas, StencilApplier
from .encoding import Encoding
from .tiles import Block, Layer, ThreadedTiles, TileSpec, probabilities, standard_errors
from .weights import Weighting


class Gridder(ThreadedTiles):
    """Makes the tiles of a method that weighs samples. A cell's value depends on no other cell."""

    takes_large_tiles = True

    def __init__(self, layout: Layout, method: Weighting, spec: TileSpec, run: Run) -> None:
        # Merging repeats can turn whole numbers into fractions, so the projected samples say what will be copied.
        bands = spec.bands_with_extremes or [band for samples in layout.projected if samples for band in samples.bands]
        infos = [band.info for band in layout.bands]
        super().__init__(bands, infos, method.copies_values, spec, run)
        self._layout = layout
        self._method = method
        self._centres = CellCentres(spec.grid, layout.crs)
        self._appliers: dict[int, StencilApplier] = {}  # by chart number
        self._derivations: list[Callable[[Floats, Floats], Floats]] = []  # one for each extra layer
        if spec.extra:
            self._add_layer(standard_errors(infos), lambda estimates, errors: errors)
        if spec.exceeds is not None:
            self._add_layer(probabilities(infos, spec.exceeds), functools.partial(method.chance_above, spec.exceeds))

    def _add_layer(self, infos: list[BandInfo], derive: Callable[[Floats, Floats], Floats]) -> None:
        encoding = Encoding(np.dtype(np.float32), self._spec.float_nodata[len(self.layers)])
        self.layers.append(Layer(encoding, infos))
        self._derivations.append(derive)

    def blocks(self, feedback: Feedback) -> Iterator[Block]:
        yield from super().blocks(feedback)
        self._appliers.clear()  # they hold what the method prepared, and thousands of maps may follow

    def _prepare(self, feedback: Feedback) -> None:
        limits = list(self._pool.map(self._method.limits_for, self._spec.bands_with_extremes or self._layout.bands))
        for chart_number, samples in enumerate(self._layout.projected):
            if not samples:
                continue
            # The first chart's derived values stand for all in the log.
            chart_feedback = Feedback() if self._appliers else feedback
            self._appliers[chart_number] = StencilApplier(
                samples,
                weigh=self._method.prepare(samples, Run(self._pool, chart_feedback)),
                encoding=self.layers[0].encoding,
                max_distance=self._spec.max_distance,
                limits=limits,
                pool=self._pool,
            )

    def _block(self, tile: Tile) -> Block:
        canvas = self._blank_canvas(tile)
        cells = packet_order(tile.rows, tile.columns)
        if self._spec.mask:
            cells = cells[self._spec.mask.inside(tile).reshape(-1)[cells]]
        if cells.size:
            self._fill(canvas, tile, cells)
        shape = (-1, tile.rows, tile.columns)
        rasters: list[Array] = [canvas.values.reshape(shape)]
        for (extra, _), nodata in zip(canvas.extras, self._spec.float_nodata[1:]):
            rasters.append(np.nan_to_num(extra, copy=False, nan=nodata).reshape(shape))
        return Block(tile, rasters, canvas.filled.reshape(tile.rows, tile.columns))

    def _blank_canvas(self, tile: Tile) -> Canvas:
        cell_count = tile.rows * tile.columns
        shape = (len(self._layout.bands), cell_count)
        return Canvas(
            values=self.layers[0].encoding.blank(shape),
            extras=[(np.full(shape, np.nan, np.float32), derive) for derive in self._derivations],
            filled=np.zeros(cell_count, np.bool_),
        )

    def _fill(self, canvas: Canvas, tile: Tile, cells: Integers) -> None:
        """Estimate some cells of a tile, given by flat index, chart by chart and in batches."""
        batch_size = self._method.batch_size
        x, y = (plane.take(cells) for plane in self._centres(tile))
        for chart_number, on_chart, chart_x, chart_y in self._layout.atlas.place_targets(x, y):
            applier = self._appliers.get(chart_number)
            if applier is None:
                continue
            chart_cells = cells[on_chart]
            for start in range(0, chart_cells.size, batch_size):
                batch = slice(start, start + batch_size)
                applier.fill(canvas, chart_cells[batch], chart_x[batch], chart_y[batch])

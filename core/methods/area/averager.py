"""Fills a grid with the means of a swath's pixels, weighted by the area that each shares with a cell."""

from __future__ import annotations

from collections.abc import Iterator
from typing import cast

import numpy as np

from ...base.arrays import Array, Floats
from ...base.bands import BandInfo, has_any_value
from ...base.feedback import Feedback, counted
from ...base.run import Run
from ...geometry.grid import Tile
from ...gridding.encoding import Encoding
from ...gridding.tiles import Block, Layer, ThreadedTiles, TileSpec
from ...samples.layout import Layout
from ...samples.swath.projected import SwathLayout
from .corners import corner_reader
from .grid_plane import GridPlane
from .overlaps import MeasuredPolygons

BATCH = 16_384  # pixels that are outlined in one go


class AreaAverager(ThreadedTiles):
    """Makes tiles of the weighted means and, if asked for, of the share of each cell that valid pixels cover."""

    def __init__(self, layout: Layout, spec: TileSpec, run: Run) -> None:
        infos = [band.info for band in layout.bands]
        copies_values = False
        super().__init__(spec.bands_with_extremes or layout.bands, infos, copies_values, spec, run)
        self._layout = cast(SwathLayout, layout)
        self._plane = GridPlane(spec.grid, layout.crs)
        self._batches: list[MeasuredPolygons] = []
        self._boxes: Floats = np.empty((0, 4))  # around each batch
        if spec.extra:
            self.layers.append(Layer(Encoding(np.dtype(np.float32), spec.float_nodata[1]), [BandInfo("Coverage")]))

    def blocks(self, feedback: Feedback) -> Iterator[Block]:
        yield from super().blocks(feedback)
        self._batches = []  # many maps may follow

    def _prepare(self, feedback: Feedback) -> None:
        """Outline each pixel that has a value, on the plane of the grid."""
        if self._spec.max_distance is not None:
            feedback.warn("Area weighting fills just the cells that a pixel overlaps, so MAX_DISTANCE is not used.")
        corners_of = corner_reader(self._layout, feedback)
        samples = np.flatnonzero(np.isfinite(self._layout.x) & has_any_value(self._layout.bands))

        def outline(start: int) -> tuple[MeasuredPolygons | None, int]:
            pixels = corners_of(samples[start : start + BATCH])
            polygons = self._plane.polygons(pixels)
            return MeasuredPolygons(polygons) if polygons.samples.size else None, pixels.unusable

        outlined = list(self._pool.map(outline, range(0, samples.size, BATCH)))
        self._batches = [polygons for polygons, _ in outlined if polygons]
        self._boxes = np.reshape([polygons.box for polygons in self._batches], (-1, 4))
        if unusable := sum(count for _, count in outlined):
            feedback.warn(
                f"Left out {counted(unusable, 'pixel')} whose corners are missing, or lie far from their centre."
            )

    def _block(self, tile: Tile) -> Block:
        row_edges = self._plane.row_edges(tile)
        cell_count = tile.rows * tile.columns
        integrals, areas = np.zeros((2, len(self._layout.bands), cell_count))
        covered = np.zeros(cell_count)
        for polygons in self._batches_over(tile, row_edges):
            cells, samples, shared = polygons.overlaps(tile.column, tile.columns, row_edges)
            if not cells.size:
                continue
            shared_with_any = np.bincount(cells, shared, cell_count)
            covered += shared_with_any
            for number, band in enumerate(self._layout.bands):
                values = band.unpack(samples)
                is_missing = np.isnan(values)
                values[is_missing] = 0
                integrals[number] += np.bincount(cells, shared * values, cell_count)
                has_gaps = is_missing.any()
                areas[number] += np.bincount(cells, shared * ~is_missing, cell_count) if has_gaps else shared_with_any

        filled = covered.reshape(tile.rows, tile.columns) > 0
        if self._spec.mask:
            filled &= self._spec.mask.inside(tile)
        with np.errstate(divide="ignore", invalid="ignore"):
            means = (integrals / areas).reshape(-1, *filled.shape)
            coverage = covered.reshape(1, *filled.shape) / np.diff(row_edges)[:, None]
        rasters: list[Array] = [
            layer.encoding.encode(np.where(filled, raster, np.nan))
            for layer, raster in zip(self.layers, (means, coverage))
        ]
        return Block(tile, rasters, filled)

    def _batches_over(self, tile: Tile, row_edges: Floats) -> list[MeasuredPolygons]:
        left, top, right, bottom = self._boxes.T
        meets_columns = (right > tile.column) & (left < tile.column + tile.columns)
        meets_rows = (bottom > row_edges[0]) & (top < row_edges[-1])
        return [self._batches[number] for number in np.flatnonzero(meets_columns & meets_rows)]

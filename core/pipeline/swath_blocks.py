"""Finds the windows of a swath that the cells of some tiles can depend on, by boxes around blocks of its samples."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats, Integers
from ..geometry.charts import ConformalSphere
from ..geometry.crs import Crs, is_geographic
from ..geometry.grid import Tile
from ..io.readers.swath.files import SwathFiles
from ..samples.swath.spacing import STEADY_LINES
from .source import ChunkRequest
from .tiling import tile_boxes

BLOCK_LINES, BLOCK_SAMPLES = 16, 32  # one more block on either side is wider than any kernel
MARGIN_LINES = STEADY_LINES + 8  # that are read above and below the blocks


class SwathBlocks:
    """The bounding boxes of a swath's blocks, which are numbered row by row."""

    def __init__(self, files: SwathFiles) -> None:
        self._files = files
        self._boxes: list[Floats] = []  # for each run of lines: (low and high, axes, rows, columns)

    def add_lines(self, x: Floats, y: Floats) -> None:
        """Take the positions of the next whole lines, as (lines, samples). All runs but the last must fill blocks."""
        positions = self._place(x, y)
        lines, samples = x.shape
        first_lines = np.arange(0, lines, BLOCK_LINES)
        first_samples = np.arange(0, samples, BLOCK_SAMPLES)
        low = np.fmin.reduceat(np.fmin.reduceat(positions, first_samples, axis=2), first_lines, axis=1)
        high = np.fmax.reduceat(np.fmax.reduceat(positions, first_samples, axis=2), first_lines, axis=1)
        # The samples' pixels reach beyond their centres.
        rim = (high - low).max(axis=0) / 4
        self._boxes.append(np.array([low - rim, high + rim]))

    def _place(self, x: Floats, y: Floats) -> Floats:
        """Return positions as (axes, ...), in a space without seams or poles."""
        crs = self._files.locator.crs
        if crs and is_geographic(crs):
            return ConformalSphere(crs).directions(x, y) * crs.GetSemiMajor()
        return np.array([x, y])

    def met_by(self, tiles: list[Tile], request: ChunkRequest, crs: Crs | None) -> list[Integers]:
        """Return, for each tile, the numbers of the blocks that it or its halo meets. `crs` is the swath's."""
        axes = self._boxes[0].shape[1]
        block_low, block_high = np.concatenate(self._boxes, axis=2).reshape(2, axes, -1)
        tile_low, tile_high = tile_boxes(request, tiles, crs, self._place)
        radius = request.halo.radius if request.halo else 0.0
        blocks_by_tile: list[Integers] = [np.empty(0, np.int64)] * len(tiles)
        # Runs of tiles are halved, and each half is tested only against the blocks that the whole run met.
        pending = [(0, len(tiles), np.arange(block_low.shape[1]))]
        while pending:
            start, stop, blocks = pending.pop()
            run_low = np.fmin.reduce(tile_low[:, start:stop], axis=1)
            run_high = np.fmax.reduce(tile_high[:, start:stop], axis=1)
            overlaps = (run_high + radius >= block_low[:, blocks].T) & (run_low - radius <= block_high[:, blocks].T)
            blocks = blocks[overlaps.all(axis=1)]
            middle = (start + stop) // 2
            if middle == start:
                blocks_by_tile[start] = blocks
            elif blocks.size:
                pending += [(start, middle, blocks), (middle, stop, blocks)]
        return blocks_by_tile

    def windows(self, blocks: Integers, whole_lines: bool) -> list[Tile]:
        """Return the windows of the swath that hold some blocks and their margins: runs of lines of one width."""
        if not blocks.size:
            return []
        whole = self._files.whole
        blocks_across = self._boxes[0].shape[-1]
        block_rows, block_columns = np.divmod(blocks, blocks_across)
        if whole_lines:
            left, right = 0, whole.columns
        else:
            left = max(int(block_columns.min()) - 1, 0) * BLOCK_SAMPLES
            right = min((int(block_columns.max()) + 2) * BLOCK_SAMPLES, whole.columns)
        first_lines = np.flatnonzero(np.bincount(block_rows)) * BLOCK_LINES
        starts = (first_lines - MARGIN_LINES).clip(0)
        stops = (first_lines + BLOCK_LINES + MARGIN_LINES).clip(0, whole.rows)
        # Rows of blocks whose margins touch are merged into one window.
        is_apart = starts[1:] > stops[:-1]
        tops = starts[np.append(True, is_apart)].tolist()
        bottoms = stops[np.append(is_apart, True)].tolist()
        return [Tile(top, left, bottom - top, right - left) for top, bottom in zip(tops, bottoms)]

"""Finds the windows of a swath that the cells of some tiles can depend on, by boxes around blocks of its samples."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Integers
from ..geometry.charts import ConformalSphere
from ..geometry.crs import Crs, is_geographic
from ..geometry.grid import Tile
from ..samples.swath.spacing import STEADY_LINES
from .source import ChunkRequest
from .tiling import tile_boxes

BLOCK_LINES, BLOCK_SAMPLES = 16, 32  # one more block on either side is wider than any kernel
RIM_SAMPLES = 4  # steps between samples, by which a box is grown
MARGIN_LINES = STEADY_LINES + 8  # that are read above and below the blocks


class Boxes(NamedTuple):
    """The low and the high corners of some boxes, as (axes, boxes), in a space without seams or poles."""

    low: Floats
    high: Floats


class SwathBlocks:
    """The bounding boxes of the blocks of a swath in `crs`, of the size of `whole`. They are numbered row by row."""

    def __init__(
        self, crs: Crs | None, whole: Tile, block_lines: int = BLOCK_LINES, block_samples: int = BLOCK_SAMPLES
    ) -> None:
        self.block_lines = block_lines
        self._block_samples = block_samples
        self._crs = crs
        self._whole = whole
        self._boxes: list[Floats] = []  # for each run of lines: (low and high, axes, rows, columns)

    def add_lines(self, x: Floats, y: Floats) -> None:
        """Take the positions of the next whole lines, as (lines, samples). All runs but the last must fill blocks."""
        positions = self.place(x, y)
        lines, samples = x.shape
        first_lines = np.arange(0, lines, self.block_lines)
        first_samples = np.arange(0, samples, self._block_samples)
        low = np.fmin.reduceat(np.fmin.reduceat(positions, first_samples, axis=2), first_lines, axis=1)
        high = np.fmax.reduceat(np.fmax.reduceat(positions, first_samples, axis=2), first_lines, axis=1)
        # The samples' pixels reach beyond their centres.
        rim = (high - low).max(axis=0) * RIM_SAMPLES / min(self.block_lines, self._block_samples)
        self._boxes.append(np.array([low - rim, high + rim]))

    def place(self, x: Floats, y: Floats) -> Floats:
        """Return positions as (axes, ...), in a space without seams or poles."""
        crs = self._crs
        if crs and is_geographic(crs):
            return ConformalSphere(crs).directions(x, y) * crs.GetSemiMajor()
        return np.array([x, y])

    def _block_boxes(self) -> Boxes:
        axes = self._boxes[0].shape[1]
        return Boxes(*np.concatenate(self._boxes, axis=2).reshape(2, axes, -1))

    @property
    def is_empty(self) -> bool:
        """Tell whether no sample has a position."""
        return bool(np.isnan(self._block_boxes().low).all())

    def middle_block(self) -> Boxes:
        """Return the box of a block near the middle of the swath."""
        low, high = self._block_boxes()
        located = np.flatnonzero(np.isfinite(low[0]))
        middle = located[[located.size // 2]]
        return Boxes(low[:, middle], high[:, middle])

    def boxes_around(self, tiles: list[Tile], request: ChunkRequest) -> Boxes:
        """Return the box of each tile with its halo. They serve any swath in the same CRS."""
        low, high = tile_boxes(request, tiles, self._crs, self.place)
        radius = request.halo.radius if request.halo else 0.0
        return Boxes(low - radius, high + radius)

    def met_by(self, boxes: Boxes) -> list[Integers]:
        """Return, for each of some tiles' boxes, the numbers of the blocks that it meets."""
        block_low, block_high = self._block_boxes()
        tile_low, tile_high = boxes
        tile_count = tile_low.shape[1]
        blocks_by_tile: list[Integers] = [np.empty(0, np.int64)] * tile_count
        # Runs of tiles are halved, and each half is tested only against the blocks that the whole run met.
        pending = [(0, tile_count, np.arange(block_low.shape[1]))]
        while pending:
            start, stop, blocks = pending.pop()
            run_low = np.fmin.reduce(tile_low[:, start:stop], axis=1)
            run_high = np.fmax.reduce(tile_high[:, start:stop], axis=1)
            overlaps = (run_high >= block_low[:, blocks].T) & (run_low <= block_high[:, blocks].T)
            blocks = blocks[overlaps.all(axis=1)]
            middle = (start + stop) // 2
            if middle == start:
                blocks_by_tile[start] = blocks
            elif blocks.size:
                pending += [(start, middle, blocks), (middle, stop, blocks)]
        return blocks_by_tile

    def rows_of(self, blocks: Integers) -> Integers:
        """Return the rows that some blocks lie in, each once."""
        return np.unique(blocks // self._boxes[0].shape[-1])

    def line_runs(self, rows: Integers, margin: int) -> list[tuple[int, int]]:
        """Return the starts and stops of the lines in some rows of blocks, with a margin, merged where they touch."""
        first_lines = np.unique(rows) * self.block_lines
        starts = (first_lines - margin).clip(0)
        stops = (first_lines + self.block_lines + margin).clip(0, self._whole.rows)
        is_apart = starts[1:] > stops[:-1]
        return list(zip(starts[np.append(True, is_apart)].tolist(), stops[np.append(is_apart, True)].tolist()))

    def windows(self, blocks: Integers, whole_lines: bool) -> list[Tile]:
        """Return the windows of the swath that hold some blocks and their margins: runs of lines of one width."""
        if not blocks.size:
            return []
        block_rows, block_columns = np.divmod(blocks, self._boxes[0].shape[-1])
        if whole_lines:
            left, right = 0, self._whole.columns
        else:
            left = max(int(block_columns.min()) - 1, 0) * self._block_samples
            right = min((int(block_columns.max()) + 2) * self._block_samples, self._whole.columns)
        return [Tile(top, left, bottom - top, right - left) for top, bottom in self.line_runs(block_rows, MARGIN_LINES)]

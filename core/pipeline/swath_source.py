"""A swath in files, as a source. It is held in memory if it fits, and is otherwise read in runs of lines."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Integers, Mask
from ..base.errors import GridwrightError
from ..base.feedback import Feedback
from ..base.threads import Pool
from ..geometry.charts import atlas_for
from ..geometry.grid import Grid, Tile
from ..geometry.planning import DataExtent
from ..io.readers.options import SwathInput
from ..io.readers.swath.files import SwathFiles, open_swath
from ..io.readers.swath.frames import SwathWindow
from ..io.readers.swath.locator import CoordinateConvention
from ..io.readers.swath.stacking import stacked
from ..samples.layout import Layout, SharedGeometry
from ..samples.swath.projected import SwathLayout
from ..samples.swath.scene_windows import choose_windows, cut_window, valid_counts
from ..samples.swath.swath import Swath
from .extremes import Extremes
from .source import Chunk, ChunkRequest, Division, Portion, Skipped, Source
from .swath_blocks import BLOCK_LINES, SwathBlocks
from .tiling import fitting_tile_size, group_tiles

GEOMETRY_BYTES = 200  # for each sample
STRIP_LINES = 32  # the pilot is made of strips of this many lines
PILOT_SAMPLES = 400_000
PILOTS_PER_MEMORY = 6  # the pilot takes no more than one part in this many of the samples that fit
MIN_STRIPS = 2
# Empty tiles are looked for only in a grid of at least this many tiles, and this many cells for each sample.
MANY_TILES = 64
MANY_CELLS_PER_SAMPLE = 1.5


@dataclass(frozen=True)
class Windows:
    """A portion of a swath: some windows of its files."""

    options: SwathInput
    convention: CoordinateConvention | None  # how the coordinates are to be read, as judged for the whole swath
    windows: list[Tile]
    with_corners: bool

    def read(self, skipped: Skipped) -> Swath | None:
        """Return the windows as one swath, or None if there are none."""
        if not self.windows:
            return None
        files = open_swath(self.options, Feedback(), self.with_corners)
        files.locator.convention = self.convention
        return files.swath(stacked([files.piece(window, Feedback()) for window in self.windows]))


class _FullestLine(NamedTuple):
    """The line with the most valid samples. These records compare by that count first."""

    valid_samples: int
    line: int


class _PilotLayout(SwathLayout):
    """A pilot's layout. It reads the scene's windows from the files, so that they do not depend on the memory."""

    def __init__(
        self, pilot: Swath, pool: Pool, feedback: Feedback, shared_geometry: SharedGeometry | None,
        files: SwathFiles, windows: list[Tile],
    ) -> None:  # fmt: skip
        super().__init__(pilot, pool, feedback, shared_geometry)
        self._files = files
        self._windows = windows

    def scene_windows(self) -> list[Floats]:
        pieces = [self._files.piece(window, Feedback()) for window in self._windows]
        return [cut_window(piece.x, piece.y, piece.bands, Tile(0, 0, *piece.x.shape)) for piece in pieces]


class SwathSource(Source):
    """Reads the swath whole if it needs no more than `usable_bytes`, and otherwise scans it for a pilot."""

    def __init__(self, files: SwathFiles, usable_bytes: float, pool: Pool, feedback: Feedback) -> None:
        self._files = files
        self._max_samples = usable_bytes / (files.sample_bytes + GEOMETRY_BYTES)
        self.is_whole = files.whole.rows * files.whole.columns <= self._max_samples
        if self.is_whole:
            self.pilot = self._swath = files.read(feedback)
            return
        self._valid_counts: list[Integers] = []  # of each piece that is scanned
        self._has_turned_lines = False  # some were scanned backwards, so only whole lines can be read
        files.announce(feedback)
        strips = self._pilot_strips()
        files.settle(strips, feedback)
        self._blocks = SwathBlocks(files.locator.crs, files.whole)
        extremes, extents, fullest = self._scan(pool, feedback)
        self.pilot = self._read_pilot(strips, fullest)
        self._extent = _merged(extents or [SwathLayout(self.pilot, pool, Feedback()).data_extent()])
        self.bands_with_extremes = extremes.added_to(self.pilot.bands)
        feedback.info(
            f"The swath is more than MEMORY holds, so it is rectified in parts. Defaults are derived from "
            f"{len(self.pilot.x):,} of its {files.whole.rows:,} lines."
        )

    def _pilot_strips(self) -> list[Tile]:
        """Return strips of whole lines, spread evenly along the swath."""
        lines, samples = self._files.whole.rows, self._files.whole.columns
        pilot_samples = min(PILOT_SAMPLES, self._max_samples / PILOTS_PER_MEMORY)
        max_strips = max(lines // STRIP_LINES, MIN_STRIPS)
        count = int(np.clip(pilot_samples // (STRIP_LINES * samples), MIN_STRIPS, max_strips))
        fractions = (np.arange(count) + 0.5) / count
        first_lines = np.unique((fractions * max(lines - STRIP_LINES, 0)).astype(int)).tolist()
        return [Tile(first, 0, min(STRIP_LINES, lines), samples) for first in first_lines]

    def _scan(self, pool: Pool, feedback: Feedback) -> tuple[Extremes, list[DataExtent], _FullestLine]:
        """Pass once through the files, in pieces that take half of the memory, and note the blocks' boxes.

        Return the bands' extremes, the extent of each piece that has one, and the fullest line.
        """
        files = self._files
        lines, samples = files.whole.rows, files.whole.columns
        piece_lines = max(int(self._max_samples / 2 / samples) // BLOCK_LINES, 1) * BLOCK_LINES
        extremes = Extremes()
        extents = []
        fullest = _FullestLine(valid_samples=0, line=0)
        losses: Integers = np.zeros(3, np.int64)  # as `SwathWindow.losses` counts them
        for first in range(0, lines, piece_lines):
            piece = files.piece(Tile(first, 0, min(piece_lines, lines - first), samples), Feedback())
            extremes.add(piece.bands)
            self._blocks.add_lines(piece.x, piece.y)
            losses = losses + piece.losses
            self._valid_counts.append(valid_counts(_is_valid(piece)))
            valid_by_line = self._valid_counts[-1].sum(axis=1)
            fullest = max(fullest, _FullestLine(int(valid_by_line.max()), first + int(valid_by_line.argmax())))
            if np.isfinite(piece.x).any():
                one_band = files.swath(piece._replace(bands=piece.bands[:1]))
                self._has_turned_lines |= one_band.turned
                with contextlib.suppress(GridwrightError):  # a last line by itself covers no area
                    extents.append(SwathLayout(one_band, pool, Feedback()).data_extent())
            del piece  # before the next is read
            feedback.progress(min((first + piece_lines) / lines, 1))
        files.report(losses, feedback)
        return extremes, extents, fullest

    def _read_pilot(self, strips: list[Tile], fullest: _FullestLine) -> Swath:
        """Read the strips. If they meet little but gaps, add one around the fullest line."""
        files = self._files
        pieces = [files.piece(strip, Feedback()) for strip in strips]
        valid_samples = sum(_is_valid(piece).sum() for piece in pieces)
        if valid_samples < STRIP_LINES * fullest.valid_samples / 2:
            last_start = max(files.whole.rows - STRIP_LINES, 0)
            first = int(np.clip(fullest.line - STRIP_LINES // 2, 0, last_start))
            pieces.append(files.piece(strips[0]._replace(row=first), Feedback()))
        return files.swath(stacked(pieces))

    def lay_out(self, pilot: Any, pool: Pool, feedback: Feedback) -> Layout:
        shared_geometry = None
        if not self.is_whole:
            shared_geometry = SharedGeometry(atlas_for(self._extent.x, self._extent.y, pilot.crs))
        if self.is_whole or pilot is not self.pilot:  # the files do not hold the sines and cosines of angles
            return SwathLayout(pilot, pool, feedback, shared_geometry)
        windows = choose_windows(np.concatenate(self._valid_counts), self._files.whole.columns)
        return _PilotLayout(pilot, pool, feedback, shared_geometry, self._files, windows)

    def data_extent(self, layout: Layout) -> DataExtent:
        return layout.data_extent() if self.is_whole else self._extent

    def may_be_sparse(self, grid: Grid) -> bool:
        return grid.rows * grid.columns >= MANY_CELLS_PER_SAMPLE * self._swath.x.size

    def tiles_reached(self, request: ChunkRequest) -> list[Tile]:
        tiles = super().tiles_reached(request)
        is_large_grid = len(tiles) >= MANY_TILES and self.may_be_sparse(request.grid)
        if request.every_tile or not is_large_grid:
            return tiles
        swath_blocks = SwathBlocks(self.pilot.crs, self._files.whole)
        swath_blocks.add_lines(self._swath.x, self._swath.y)
        blocks_by_tile = swath_blocks.met_by(swath_blocks.boxes_around(tiles, request))
        return [tile for tile, blocks in zip(tiles, blocks_by_tile) if blocks.size]

    def everything(self) -> Portion:
        return self._portion([self._files.whole])

    def _portion(self, windows: list[Tile]) -> Windows:
        files = self._files
        return Windows(files.source.with_absolute_paths(), files.locator.convention, windows, files.reads_corners)

    def _windows(self, blocks: Integers) -> list[Tile]:
        return self._blocks.windows(blocks, whole_lines=self._has_turned_lines)

    def _samples_to_read(self, blocks: Integers) -> float:
        return sum(window.rows * window.columns for window in self._windows(blocks))

    def divide(self, request: ChunkRequest, feedback: Feedback) -> Division:
        def blocks_met_by(tiles: list[Tile]) -> list[Integers]:
            return self._blocks.met_by(self._blocks.boxes_around(tiles, request))

        def most_samples(tiles: list[Tile]) -> float:
            return max(map(self._samples_to_read, blocks_met_by(tiles)))

        tile_size = fitting_tile_size(request, most_samples, self._max_samples, feedback)
        tiles = request.grid.tiles(tile_size)
        blocks_by_tile = blocks_met_by(tiles)

        def blocks_of(numbers: Integers) -> Integers:
            return np.concatenate([blocks_by_tile[number] for number in numbers])

        def samples_needed(numbers: Integers) -> float:
            return self._samples_to_read(blocks_of(numbers))

        wanted_tiles = np.flatnonzero([blocks.size > 0 or request.every_tile for blocks in blocks_by_tile])
        chunks = []
        for numbers in group_tiles(tiles, wanted_tiles, samples_needed, self._max_samples):
            portion = self._portion(self._windows(blocks_of(numbers)))
            chunks.append(Chunk([tiles[number] for number in numbers], portion))
        return Division(chunks, tile_size, request.max_distance)


def _is_valid(piece: SwathWindow) -> Mask:
    """Flag the samples that have a position, and a value in the first band, as (lines, samples)."""
    return np.isfinite(piece.x + piece.bands[0].unpack().reshape(piece.x.shape))


def _merged(extents: list[DataExtent]) -> DataExtent:
    return DataExtent(
        x=np.concatenate([extent.x for extent in extents]),
        y=np.concatenate([extent.y for extent in extents]),
        probes=[probes for extent in extents for probes in extent.probes],
    )

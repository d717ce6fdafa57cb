"""Supplies a swath, as the runs of lines that each region's cells can depend on."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Floats, Integers
from ..base.bands import Band, MissingMasks
from ..base.errors import GridwrightError
from ..base.feedback import Feedback
from ..base.threads import Pool
from ..geometry.charts import ConformalSphere, atlas_for
from ..geometry.crs import is_geographic
from ..geometry.grid import Tile
from ..geometry.planning import DataExtent
from ..io.readers.coordinates import Convention
from ..io.readers.options import SwathInput
from ..io.readers.swath import Piece, SwathFiles, open_swath
from ..samples.layout import Layout, SharedGeometry
from ..samples.swath.projected import SwathLayout
from ..samples.swath.spacing import STEADY_LINES
from ..samples.swath.swath import Swath
from .extremes import Extremes
from .source import Chunk, ChunkRequest, Division, Portion, Source
from .tiling import fitting_size, group, tile_boxes

GEOMETRY_BYTES = 200  # for each sample
LINES, SAMPLES = 16, 32  # of a block; one more on either side is wider than any kernel
MARGIN = STEADY_LINES + 8
STRIP, PILOT = 32, 400_000  # lines; samples
SOME_CORNERS = 1.5  # cells for each sample's own, from which empty tiles are looked for


@dataclass(frozen=True)
class Windows:
    source: SwathInput
    convention: Convention | None
    windows: list[Tile]

    def read(self) -> Swath | None:
        if not self.windows:
            return None
        files = open_swath(self.source, Feedback())
        files.locator.convention = self.convention
        return _stacked([files.piece(window, Feedback()) for window in self.windows], files)


class SwathSource(Source):
    def __init__(self, files: SwathFiles, room: float, pool: Pool, feedback: Feedback) -> None:
        self._files, self._whole = files, files.whole
        self._limit = room / (files.sample_bytes + GEOMETRY_BYTES)
        self._boxes: list[Floats] = []
        if self._whole.rows * self._whole.columns <= self._limit:
            self.pilot = self._swath = files.read(feedback)
        else:
            self._scan(pool, feedback)

    def _scan(self, pool: Pool, feedback: Feedback) -> None:
        """Pass once through the files, for the outline, the blocks' boxes, the extremes and the pilot."""
        files, (_, _, lines, samples) = self._files, self._whole
        files.announce(feedback)
        count = int(np.clip(min(PILOT, self._limit / 6) // (STRIP * samples), 2, max(lines // STRIP, 2)))
        firsts = np.unique(((np.arange(count) + 0.5) / count * max(lines - STRIP, 0)).astype(int)).tolist()
        strips = [Tile(first, 0, min(STRIP, lines), samples) for first in firsts]
        files.locator.settle(strips, feedback)
        step, extremes, surveys = max(int(self._limit / 2 / samples) // LINES, 1) * LINES, Extremes(), []
        self.is_whole, self._turned, fullest = False, False, (0, 0)
        losses: Integers = np.zeros(3, np.int64)
        for first in range(0, lines, step):
            piece = files.piece(Tile(first, 0, min(step, lines - first), samples), Feedback())
            extremes.add(piece.bands)
            self._boxes.append(self._block_boxes(piece.x, piece.y))
            losses, valid = losses + piece.losses, np.isfinite(piece.x + piece.bands[0].unpack().reshape(-1, samples))
            fullest = max(fullest, (int(valid.sum(axis=1).max()), first + int(valid.sum(axis=1).argmax())))
            if np.isfinite(piece.x).any():
                outline = files.swath(piece._replace(bands=piece.bands[:1]))
                self._turned |= outline.turned
                with contextlib.suppress(GridwrightError):  # a last line by itself covers no area
                    surveys.append(SwathLayout(outline, pool, Feedback()).survey())
            del piece
            feedback.progress(min((first + step) / lines, 1))
        files.report(losses, feedback)
        pieces = [files.piece(strip, Feedback()) for strip in strips]
        if sum(np.isfinite(own.x.ravel() + own.bands[0].unpack()).sum() for own in pieces) < STRIP * fullest[0] / 2:
            first = int(np.clip(fullest[1] - STRIP // 2, 0, max(lines - STRIP, 0)))
            pieces.append(files.piece(strips[0]._replace(row=first), Feedback()))  # the strips met little but gaps
        self.pilot = _stacked(pieces, files)
        surveys = surveys or [SwathLayout(self.pilot, pool, Feedback()).survey()]
        x, y, probes, _ = zip(*surveys)
        self._survey = DataExtent(np.concatenate(x), np.concatenate(y), [own for some in probes for own in some])
        self.like = extremes.added_to(self.pilot.bands)
        feedback.info(
            f"The swath is more than MEMORY holds, so it is rectified in parts. Defaults are derived from "
            f"{len(self.pilot.x):,} of its {lines:,} lines."
        )

    def lay_out(self, pilot: Any, pool: Pool, feedback: Feedback) -> Layout:
        shared_geometry = (
            None if self.is_whole else SharedGeometry(atlas_for(self._survey.x, self._survey.y, pilot.crs))
        )
        return SwathLayout(pilot, pool, feedback, shared_geometry)

    def survey(self, layout: Layout) -> DataExtent:
        return layout.survey() if self.is_whole else self._survey

    def _place(self, x: Floats, y: Floats) -> Floats:
        """Return positions in a space without seams or poles."""
        crs = self._files.locator.crs
        return (
            ConformalSphere(crs).directions(x, y) * crs.GetSemiMajor()
            if crs and is_geographic(crs)
            else np.array([x, y])
        )

    def _block_boxes(self, x: Floats, y: Floats) -> Floats:
        """Return (low and high, axes, rows, columns), wide enough for the pixels of the blocks' samples."""
        places, starts = self._place(x, y), (np.arange(0, len(x), LINES), np.arange(0, x.shape[1], SAMPLES))
        low, high = (end.reduceat(end.reduceat(places, starts[1], 2), starts[0], 1) for end in (np.fmin, np.fmax))
        rim = (high - low).max(axis=0) / 4
        return np.array([low - rim, high + rim])

    def _blocks_of(self, demand: ChunkRequest, tiles: list[Tile]) -> list[Integers]:
        """Return the flat numbers of the blocks that each tile meets."""
        low, high = np.concatenate(self._boxes, axis=2).reshape(2, len(self._boxes[0][0]), -1)
        reach = demand.halo.radius if demand.halo else 0.0
        near, far = tile_boxes(demand, tiles, self.pilot.crs, self._place)
        found: list[Integers] = [np.empty(0, np.int64)] * len(tiles)
        pending = [(0, len(tiles), np.arange(low.shape[1]))]
        while pending:
            first, last, blocks = pending.pop()
            start, stop = np.fmin.reduce(near[:, first:last], 1), np.fmax.reduce(far[:, first:last], 1)
            meets = (stop + reach >= low[:, blocks].T) & (start - reach <= high[:, blocks].T)
            blocks, middle = blocks[meets.all(axis=1)], (first + last) // 2
            if middle == first:
                found[first] = blocks
            elif blocks.size:
                pending += [(first, middle, blocks), (middle, last, blocks)]
        return found

    def _windows(self, blocks: Integers) -> list[Tile]:
        if not blocks.size:
            return []
        (_, _, lines, samples), (rows, columns) = self._whole, np.divmod(blocks, self._boxes[0].shape[-1])
        left, right = max(int(columns.min()) - 1, 0) * SAMPLES, min((int(columns.max()) + 2) * SAMPLES, samples)
        left, right = (0, samples) if self._turned else (left, right)
        met = np.flatnonzero(np.bincount(rows)) * LINES
        starts, stops = (met - MARGIN).clip(0), (met + LINES + MARGIN).clip(0, lines)
        apart = starts[1:] > stops[:-1]
        runs = zip(starts[np.append(True, apart)].tolist(), stops[np.append(apart, True)].tolist())
        return [Tile(top, left, bottom - top, right - left) for top, bottom in runs]

    def reached(self, demand: ChunkRequest) -> list[Tile]:
        tiles = super().reached(demand)
        if (
            demand.every_tile
            or len(tiles) < 64
            or demand.grid.rows * demand.grid.columns < SOME_CORNERS * self._swath.x.size
        ):
            return tiles
        self._boxes = [self._block_boxes(self._swath.x, self._swath.y)]
        return [tile for tile, blocks in zip(tiles, self._blocks_of(demand, tiles)) if blocks.size]

    def everything(self) -> Portion:
        return self._portion([self._whole])

    def _portion(self, windows: list[Tile]) -> Windows:
        return Windows(self._files.source.with_absolute_paths(), self._files.locator.convention, windows)

    def divide(self, demand: ChunkRequest, feedback: Feedback) -> Division:
        def size_of(blocks: Integers) -> float:
            return sum(window.rows * window.columns for window in self._windows(blocks))

        size = fitting_size(demand, lambda own: max(map(size_of, self._blocks_of(demand, own))), self._limit, feedback)
        tiles = demand.grid.tiles(size)
        blocks = self._blocks_of(demand, tiles)

        def of(own: Integers) -> Integers:
            return np.concatenate([blocks[number] for number in own])

        groups = group(
            tiles,
            np.flatnonzero([own.size or demand.every_tile for own in blocks]),
            lambda own: size_of(of(own)),
            self._limit,
        )
        parts = [Chunk([tiles[number] for number in own], self._portion(self._windows(of(own)))) for own in groups]
        return Division(parts, size, demand.max_distance)


def _stacked(pieces: list[Piece], files: SwathFiles) -> Swath:
    """Put runs of lines below each other, with a line without positions between them."""
    if len(pieces) == 1:
        return files.swath(pieces[0])
    masks = MissingMasks()

    def stack(planes: Sequence[Any], between: float | None = None) -> Any:
        gap = planes[0][:1] if between is None else np.full_like(planes[0][:1], between)  # it brings no new value
        return np.concatenate([part for plane in planes for part in (gap, plane)][1:])

    def joined(parts: Sequence[Band]) -> Band:
        values, missing = stack([own.values for own in parts]), None
        if any(own.missing is not None for own in parts):
            missing = stack([np.zeros(own.values.shape, bool) if own.missing is None else own.missing for own in parts])
        return replace(parts[0], values=values, missing=masks.find(values, masked=missing))

    x, y = stack([own.x for own in pieces], np.nan), stack([own.y for own in pieces], np.nan)
    return files.swath(Piece([joined(parts) for parts in zip(*(own.bands for own in pieces))], x, y))

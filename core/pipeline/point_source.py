"""Supplies points, and works out which of them a region's cells can depend on.

Where buckets are full, a search or a triangle ends within a few of them. Only across a gap can it reach
further, and then it ends on the gap's shore. So a region needs its margin, and the shores of the gaps it meets.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Array, Integers, Mask, spread_picks
from ..base.dependencies import require
from ..base.feedback import Feedback, Phase
from ..base.threads import Pool
from ..geometry.charts import atlas_for
from ..geometry.grid import Tile
from ..geometry.planning import DataExtent
from ..io.readers.options import PointInput
from ..io.readers.points import point_batches
from ..samples.layout import Layout, SharedGeometry
from ..samples.points import Points, join
from ..samples.projected_points import RIM_DEGREES, PointLayout
from .extremes import Extremes
from .source import Chunk, ChunkRequest, Division, Portion, Source
from .spool import Buckets, Spool
from .tiling import fitting_size, group, tile_boxes

POINT_BYTES, FILE_POINTS = 250, 1_000_000
PILOT, WINDOWS, STREWN = 300_000, 32, 3000
# In buckets. A circle through a point holds a whole bucket within SHORE of it, and a 45° sector one within MARGIN.
SHORE, MARGIN = 3, 6
SHORE_SHARE = 0.3  # of a part's points


class PointSource(Source):
    reads_ahead = True

    def __init__(self, source: PointInput, room: float, folder: Path, pool: Pool, feedback: Feedback) -> None:
        self._limit, self._spool, self._extremes = room / POINT_BYTES, Spool(folder, pool), Extremes()
        held, skipped = list[Points](), 0
        for batch in point_batches(source, Phase(feedback, 0, 0.85)):
            held.append(batch)
            skipped += batch.skipped
            if sum(own.x.size for own in held) > (
                min(FILE_POINTS / 2, self._limit) if self._spool.count else self._limit
            ):
                self._set_aside(held)
        if not self._spool.count:
            self.pilot = self._whole = join(held)
            return
        self._set_aside(held)
        glimpse = self._spool.glimpse(50_000)
        self._atlas = atlas_for(glimpse.x, glimpse.y, glimpse.crs, RIM_DEGREES)
        if len(self._atlas.charts) > 1:
            feedback.warn("Points from all over the globe are held at once, which takes more than MEMORY.")
            self.pilot = self._read(None)
            self.pilot.skipped = skipped
            return
        self.is_whole, self._buckets = False, Buckets.over(self._atlas, glimpse.x, glimpse.y, self._spool.count)
        self._counts = self._spool.sort(self._buckets, Phase(feedback, 0.85, 1))
        self.pilot = self._read(None) if self._spool.count <= PILOT else self._windows()
        self.like = self._extremes.added_to(self.pilot.bands)
        feedback.info(
            f"{self._spool.count:,} points are more than MEMORY holds, so they are gridded in parts. "
            f"Defaults are derived from {self.pilot.x.size:,} of them."
        )
        if skipped:
            feedback.warn(f"Skipped {skipped:,} points without a position or a finite value.")

    def _set_aside(self, held: list[Points]) -> None:
        for batches in _bundles(held):
            points = join(batches)
            self._spool.add(points)
            self._extremes.add(points.bands)

    def _read(self, wanted: Mask | None) -> Points:
        points = self._spool.extract(wanted).read()
        assert points  # nosec B101 # only buckets that hold points are asked for
        return points

    def _windows(self) -> Points:
        """Take squares at full density, which show the spacing and the texture, and a few points from all over."""
        counts, wanted = self._counts, np.zeros(self._counts.shape, np.bool_)
        sums, middles = (
            _Sums(counts),
            np.searchsorted(counts.cumsum(dtype=np.int64), spread_picks(self._spool.count, WINDOWS + 1)[1:]),
        )
        for middle in np.array(np.unravel_index(middles, counts.shape)).T:
            squares = (np.array([middle - half, middle + half]) for half in range(1, max(counts.shape) + 1))
            wanted[_window(next(own for own in squares if sums(own) >= 0.8 * PILOT / WINDOWS))] = True
        strewn = self._spool.glimpse(STREWN)
        return join([self._read(wanted), strewn.take(~wanted[tuple(self._buckets.of(strewn.x, strewn.y))])])

    def lay_out(self, pilot: Any, pool: Pool, feedback: Feedback) -> Layout:
        if self.is_whole:
            return PointLayout(pilot, pool, feedback)
        return PointLayout(pilot, pool, Feedback(), SharedGeometry(self._atlas))

    def survey(self, layout: Layout) -> DataExtent:
        if self.is_whole:
            return layout.survey()
        occupied, outermost = self._counts > 0, np.zeros(self._counts.shape, np.bool_)
        for way in (np.s_[:], np.s_[::-1]):
            outermost[way] |= occupied[way].cumsum(axis=0, dtype=np.int16) <= 2
            outermost[:, way] |= occupied[:, way].cumsum(axis=1, dtype=np.int16) <= 2
        outline = self._read(outermost & occupied)
        return layout.survey()._replace(x=np.append(outline.x, layout.x), y=np.append(outline.y, layout.y))

    def everything(self) -> Portion:
        if not self._spool.count:
            self._spool.add(self._whole)
        return self._spool.extract()

    def divide(self, demand: ChunkRequest, feedback: Feedback) -> Division:
        need, sums, side = demand.halo, _Sums(self._counts), self._buckets.side
        # A search for many points takes larger buckets to fill.
        wide = (
            math.ceil(math.sqrt((2 * need.neighbours + 16) / np.median(self._counts[self._counts > 0]))) if need else 0
        )
        rings = wide * math.ceil(need.ratio) if need else 0
        margin = MARGIN * rings + math.ceil(need.radius / side) if need else 1

        def boxes_of(tiles: list[Tile]) -> Integers:
            """Return (tiles, low and high, row and column), in buckets. A tile beyond them gets the nearest."""
            low, high = (np.nan_to_num(own.T) for own in tile_boxes(demand, tiles, self.pilot.crs, self._buckets.place))
            boxes = np.stack([low, high], axis=1).clip(0, np.array(self._counts.shape) - 1)
            return np.asarray(boxes.astype(np.int64) + np.array([[-margin], [margin]]))

        core = self._limit * (1 - SHORE_SHARE if need else 1)
        size = fitting_size(demand, lambda tiles: float(sums(boxes_of(tiles)).max()), core, feedback)
        tiles = demand.grid.tiles(size)
        boxes, parts, reach = boxes_of(tiles), [], math.inf

        def around(own: Integers) -> Integers:
            return np.array([boxes[own, 0].min(axis=0), boxes[own, 1].max(axis=0)])

        gaps = self._gaps(need.neighbours, wide, rings) if need else None
        for own in group(tiles, np.arange(len(tiles)), lambda own: float(sums(around(own))), core):
            wanted, box = np.zeros(self._counts.shape, np.bool_), around(own)
            wanted[_window(box)] = True
            if gaps is not None:
                room = max(self._limit - float(sums(box)), SHORE_SHARE * self._limit)
                reach = min(reach, (margin + self._add_shores(wanted, box, gaps, room)) * side)
            parts.append(Chunk([tiles[number] for number in own], self._spool.extract(wanted, need is not None)))
        return Division(parts, size, _bounded(demand, reach, feedback))

    def _gaps(self, crowd: int, wide: int, rings: int) -> Integers:
        """Number the connected regions of buckets that are not full, each with its shore. Outside is one too."""
        ndimage, (rows, columns) = require("scipy.ndimage"), self._counts.shape
        merged = np.add.reduceat(np.add.reduceat(self._counts, range(0, rows, wide), 0), range(0, columns, wide), 1)
        thin = np.pad(merged < crowd, 1, constant_values=True)
        labels = ndimage.label(ndimage.maximum_filter(thin, 2 * SHORE * rings // wide + 1))[0][1:-1, 1:-1]
        return np.asarray(labels.repeat(wide, 0).repeat(wide, 1)[:rows, :columns])

    def _add_shores(self, wanted: Mask, box: Integers, gaps: Integers, room: float) -> float:
        """Add the nearest first. Return how many buckets beyond the box they are complete for."""
        met = np.bincount(gaps[_window(box)].ravel(), None, int(gaps.max()) + 1) > 0
        met[0] = False
        places = np.argwhere(met[gaps] & ~wanted & (self._counts > 0))
        distances = np.maximum(box[0] - places, places - box[1]).max(axis=1)
        totals = np.bincount(distances, self._counts[tuple(places.T)]).cumsum()
        fitting = int(np.searchsorted(totals, room, "right"))
        wanted[tuple(places[distances < fitting].T)] = True
        return math.inf if fitting == totals.size else fitting - 1


class _Sums:
    """Counts the points in boxes of (low and high, row and column), both ends included."""

    def __init__(self, counts: Integers) -> None:
        self._table = np.pad(counts, [(1, 0), (1, 0)]).cumsum(axis=0, dtype=np.int64).cumsum(axis=1)

    def __call__(self, boxes: Integers) -> Array:
        ends = (boxes + np.array([[0], [1]])).clip(0, np.array(self._table.shape) - 1)
        (top, left), (bottom, right), table = ends[..., 0, :].T, ends[..., 1, :].T, self._table
        return np.asarray(table[bottom, right] - table[top, right] - table[bottom, left] + table[top, left])


def _window(box: Integers) -> tuple[slice, ...]:
    return tuple(slice(max(low, 0), high + 1) for low, high in box.T)


def _bundles(held: list[Points]) -> Iterator[list[Points]]:
    """Empty the list, in bundles of about a file's worth."""
    while any(own.x.size for own in held):
        count = int(np.searchsorted(np.cumsum([own.x.size for own in held]), FILE_POINTS / 2)) + 1
        yield held[:count]
        del held[:count]


def _bounded(demand: ChunkRequest, reach: float, feedback: Feedback) -> float | None:
    if math.isinf(reach):
        return demand.max_distance
    bound = min(float(f"{reach / 2:.3g}"), demand.max_distance or math.inf)
    feedback.warn(
        f"The shores of the gaps between these points do not all fit in MEMORY. So MAX_DISTANCE is {bound:g}, and "
        f"beside a gap or the outer edge, points over {reach:.4g} away may be left out. Raise MEMORY to lift this."
    )
    return bound
